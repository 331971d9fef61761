"""The same run without tides and sunlight. Whatever drifts in it is part of a longer cycle."""

import logging
from collections.abc import Callable
from dataclasses import replace

from f2bp.analysis.observables.drift import Control
from f2bp.dynamics.pair.summary import Summary
from f2bp.errors import InputError
from f2bp.scenario.inputs import Inputs

_ORDER_FOR_EXACT = 8  # Slow cycles come from the low degrees, and the series is far quicker.
_LONG_SECONDS = 10.0  # A shorter repeat is not announced.

log = logging.getLogger(__name__)


def control_run(read_inputs: Callable[[], Inputs], summary: Summary) -> Control:
    from f2bp.dynamics.pair.integration import Integration
    from f2bp.dynamics.pair.summary import stored_settings

    try:
        inputs = read_inputs()
    except InputError:
        return Control(None, "the inputs cannot be read")
    if summary.inputs and not inputs.gave(summary.inputs):
        return Control(None, "the inputs have changed since")
    if summary.t_wall > _LONG_SECONDS:
        log.info("Repeating the run without tides and sunlight, to tell a drift from a slow cycle")
    system = replace(inputs.system, primary_tide=None, secondary_tide=None, sunlight=None)
    settings = replace(
        stored_settings(summary).unlogged(),
        tf=summary.t_end,
        gravity="series",
        order=_ORDER_FOR_EXACT if summary.order is None else summary.order,
        accuracy=None,
        escape_distance=None,
    )
    try:
        with Integration(system, inputs.state, settings) as run:
            run.run()
    except InputError:
        return Control(None, "without tides and sunlight the run cannot start")
    if run.status != "complete":
        return Control(None, f"without tides and sunlight the run ends as {run.status}")
    lasting = [stretch for stretch in run.monitor.stretches() if stretch["samples"] > 1]
    if not lasting:
        return Control(None, "without tides and sunlight the orbit has no plane")
    latest = lasting[-1 if settings.direction > 0 else 0]
    return Control(latest, sunlit=inputs.system.sunlight is not None)
