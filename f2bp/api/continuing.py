"""A logged row as the start of another run."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from f2bp.arrays import Floats
from f2bp.dynamics.pair import columns
from f2bp.dynamics.pair.stepper import state_from_row
from f2bp.dynamics.pair.summary import Summary
from f2bp.errors import InputError
from f2bp.geometry.rotations import orthogonality_error
from f2bp.jobs.settings import with_flags
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.options import OUTPUT_KEYS, Options
from f2bp.scenario.prepare import check_no_overlap
from f2bp.text.values import LARGEST

_NEEDED_COLUMNS = ("t", *columns.STATE)
_MET_BACKWARDS = "impulses_met_backwards"
# Of |I - R^T R|. RKF7(8) drifts, but a row that is this far off was rounded or edited.
_ROTATION_TOLERANCE = 1e-6


def mark_impulses(frame: pd.DataFrame, summary: Summary) -> None:
    """Note in `attrs`, which go with each row, the impulses that a backward run passed.

    A run starts before any impulse at its t0, but a backward run logs the state after it.
    """
    if met := tuple(t for t in summary.masses.impulse_times if summary.tf < t < summary.t0):
        frame.attrs[_MET_BACKWARDS] = met


def continued_from(
    inputs: Inputs, row: "pd.Series | Mapping[str, float]", given: Mapping[str, Any]
) -> tuple[Inputs, Options]:
    """Return the inputs and the options of a run that continues from a logged row."""
    values = _numbers(row)
    t = float(values[0])
    state = state_from_row(values)
    # A row at a multiple of dt_out is the state at an impulse, even if its time is rounded past it.
    t = next((i.t for i in inputs.system.impulses if math.isclose(i.t, t, rel_tol=1e-15)), t)
    for name, R in (("R", state.relative_attitude), ("R2", state.primary_attitude)):
        if orthogonality_error(R) > _ROTATION_TOLERANCE or np.linalg.det(R) < 0:
            raise InputError(f"start: {name} is no rotation matrix; give the row's full digits")
    check_no_overlap(inputs.system.at(t), state.position, state.relative_attitude, "start")
    if t in getattr(row, "attrs", {}).get(_MET_BACKWARDS, ()):
        raise InputError(
            f"start: a backward run logged this row as it met the impulse at t = {t:g} s, which "
            "would be counted wrongly; start from a row on either side of it"
        )
    return replace(inputs, state=state, first_state=inputs.state), _options_from(inputs, t, given)


def _numbers(row: Any) -> Floats:
    if not isinstance(row, pd.Series | Mapping):
        raise InputError(
            f"start: expected one row, such as run.states.iloc[-1], not a {type(row).__name__}"
        )
    cells = dict(row.items())
    if missing := [name for name in _NEEDED_COLUMNS if name not in cells]:
        raise InputError(f"start: the row has no {missing[0]}; give a row of a run's states")
    try:
        values = np.array([cells[name] for name in _NEEDED_COLUMNS], dtype=float)
        if np.abs(values).max() <= LARGEST:
            return values
    except (TypeError, ValueError):
        pass
    raise InputError("start: the row holds something other than finite numbers; give another")


def _options_from(inputs: Inputs, t: float, given: Mapping[str, Any]) -> Options:
    stated = inputs.options
    if "t0" in given:
        raise InputError(
            "t0 has no effect: the run starts at the row's t; remove t0, or change the row"
        )
    tf = stated.tf
    if "tf" not in given and tf is not None and (tf - t) * (tf - stated.t0) <= 0:
        raise InputError(f"start: the row's t = {t:g} s is not before the end, {tf:g} s; give tf")
    options = with_flags(stated, {**given, "t0": t}, inputs.epoch)
    if options.times and options.tf is not None and not set(given) & set(OUTPUT_KEYS):
        early, late = sorted((t, options.tf))
        inside = tuple(time for time in options.times if early <= time <= late)
        options = options.model_copy(update={"times": inside or (t,)})
    return options
