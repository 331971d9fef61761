"""From a scenario to a DataFrame in one call, without writing a file.

A scenario is a path, the name of a bundled one, or the same tables as nested dictionaries.
"""

from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from f2bp.api.gravity import chosen_gravity
from f2bp.api.run import integrate
from f2bp.dynamics.pair import columns
from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES
from f2bp.jobs.settings import with_flags
from f2bp.scenario.options import given_options
from f2bp.scenario.prepare import body_properties, prepare
from f2bp.scenario.raw import RawScenario, ScenarioSource
from f2bp.text.keys import check_units_suit
from f2bp.text.values import Position, Rotation, Table, validate


def simulate(scenario: ScenarioSource, *, derived: bool = False, **options: Any) -> pd.DataFrame:
    """Integrate a scenario. One row a logged state, in SI units.

    The columns are those of state.csv and potential.csv, of forcing.csv if outside forces act, and
    with `derived` of derived.csv. `options` override the keys of the [integration] table.
    The frame's `attrs` hold "summary" and "metrics", as in summary.json and metrics.csv.
    Raises InputError for bad input and RunError if the run fails; its warnings are RuntimeWarnings.
    """
    draft = RawScenario.load(scenario)
    inputs = prepare(draft).inputs
    run = integrate(
        inputs, with_flags(inputs.options, given_options(options), inputs.epoch), draft.source
    )
    frame = (
        pd.DataFrame(dict(run.states.items()) | dict(run.derived.items()))
        if derived
        else run.states
    )
    frame.attrs = {"summary": run.summary, "metrics": run.metrics}
    return frame


def mass_properties(scenario: ScenarioSource) -> pd.DataFrame:
    """One row a body: area, volume, equivalent radius, mass, density and principal moments."""
    inputs = prepare(RawScenario.load(scenario)).inputs
    rows = {role: body_properties(getattr(inputs, role)) for role in ROLES}
    return pd.DataFrame.from_dict(rows, orient="index")


class _Pose(Table):
    position: Position
    attitude: Rotation


def mutual_gravity(
    scenario: ScenarioSource,
    position: ArrayLike,
    attitude: ArrayLike,
    *,
    gravity: str | None = None,
    order: int | None = None,
    accuracy: float | None = None,
) -> pd.Series:
    """U, dU/dX and M of a scenario's bodies at one pose, named as in potential.csv.

    `position` is X, the secondary from the primary in the primary's axes (m), and `attitude` is R,
    secondary to primary. The keywords override the keys of the [integration] table.
    """
    stated = {"position": position, "attitude": attitude}
    pose = validate(_Pose, stated, "mutual_gravity")
    X, R = np.array(pose.position), np.array(pose.attitude)
    inputs = prepare(RawScenario.load(scenario)).inputs
    try:
        check_units_suit(inputs.physics.G, _Pose, stated)
    except ValueError as error:
        raise InputError(f"mutual_gravity: {error}") from None
    given = {"gravity": gravity, "order": order, "accuracy": accuracy}
    model = chosen_gravity(inputs, given, X[None], R[None], "mutual_gravity")
    with closing(model):
        return pd.Series(np.hstack(model(X, R)), index=columns.POTENTIAL)
