"""The control run, without secular forces such as tides. What drifts in it is a longer cycle."""

import logging
from collections.abc import Callable
from dataclasses import replace

from f2bp.analysis.observables.drift import Control
from f2bp.dynamics.pair.summary import Summary, stored_settings
from f2bp.errors import InputError
from f2bp.scenario.inputs import Inputs

_ORDER_FOR_EXACT = 8  # Slow cycles come from the low degrees, and the series is far quicker.
_LONG_SECONDS = 10.0  # A shorter repeat is not announced.

log = logging.getLogger(__name__)


def control_run(read_inputs: Callable[[], Inputs], summary: Summary) -> Control:
    """Repeat a run without its secular forces. Return its latest arc, or why there is none."""
    from f2bp.dynamics.pair.integration import Integration

    try:
        inputs = read_inputs()
    except InputError:
        return Control(None, "the inputs cannot be read")
    if summary.inputs and not inputs.matches_digest(summary.inputs):
        return Control(None, "the inputs have changed since")
    without = f"without {inputs.system.drift_names}"
    if summary.t_wall > _LONG_SECONDS:
        log.info("Repeating the run %s, to tell a drift from a slow cycle", without)
    settings = replace(
        stored_settings(summary).unlogged(),
        tf=summary.t_end,
        gravity="series",
        order=_ORDER_FOR_EXACT if summary.order is None else summary.order,
        accuracy=None,
        escape_distance=None,
    )
    try:
        with Integration(inputs.system.without_drifts(), inputs.state, settings) as run:
            run.run()
    except InputError:
        return Control(None, f"{without} the run cannot start")
    if run.status != "complete":
        return Control(None, f"{without} the run ends as {run.status}")
    arcs = [arc for arc in run.monitor.arcs() if arc["samples"] > 1]
    if not arcs:
        return Control(None, f"{without} the orbit has no plane")
    latest = arcs[-1 if settings.direction > 0 else 0]
    return Control(latest, sunlit=inputs.system.sunlight is not None)
