"""From a scenario to a DataFrame in one call, without writing a file.

A scenario is a path, the name of a bundled one, or the same tables as nested dictionaries.
"""

from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from f2bp.api.changes import options_with
from f2bp.api.gravity import chosen_gravity
from f2bp.api.run import integrate
from f2bp.dynamics.pair import columns
from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES
from f2bp.scenario.prepare import body_properties, prepare
from f2bp.scenario.raw import RawScenario, ScenarioSource
from f2bp.text.values import Position, Rotation, Table, check_units_allowed, validate


def simulate(scenario: ScenarioSource, *, derived: bool = False, **options: Any) -> pd.DataFrame:
    """Integrate a scenario in one call. Its warnings are RuntimeWarnings.

    Parameters
    ----------
    scenario : str, path or dict
        A TOML file, the name of a bundled scenario such as "didymos", or the same tables as
        nested dictionaries. Bare numbers are in SI units, and text may have a unit, as in "5d".
    derived : bool, optional
        Whether to add the columns of derived.csv, such as the osculating elements.
    **options
        Keys of the scenario's [integration] table, for this call only: for example `method`,
        the step `h` (s), the end `tf` (s, or text such as "5d") and the series' `order`.

    Returns
    -------
    pandas.DataFrame
        One row for each logged time `t`, in SI units. The secondary's relative position X and
        velocity V, and the gravity U, dUdX and M, are in the primary's principal axes. The spins
        Omega2 (primary) and Omega1 (secondary) are in each body's own. R turns the secondary's axes
        into the primary's, and R2 the primary's into the inertial ones. `attrs` holds "summary" and
        "metrics", as in summary.json and metrics.csv.

    Raises
    ------
    InputError
        If the scenario or an option is not valid.
    RunError
        If the integration fails.

    Examples
    --------
    >>> states = f2bp.simulate("kw4", tf="1h", dt_out=1800)
    >>> states["t"].tolist(), states.attrs["summary"]["status"]
    ([0.0, 1800.0, 3600.0], 'complete')
    """
    raw = RawScenario.load(scenario)
    inputs = prepare(raw).inputs
    run = integrate(inputs, options_with(inputs, options), raw.source)
    frame = run.states
    if derived:
        frame = pd.DataFrame(dict(frame.items()) | dict(run.derived.items()))
    frame.attrs = {"summary": run.summary, "metrics": run.metrics}
    return frame


def mass_properties(scenario: ScenarioSource) -> pd.DataFrame:
    """Give the sizes, masses and moments of inertia of a scenario's two bodies.

    Parameters
    ----------
    scenario : str, path or dict
        A TOML file, the name of a bundled scenario such as "didymos", or the same tables as
        nested dictionaries. Bare numbers are in SI units, and text may have a unit, as in "5d".

    Returns
    -------
    pandas.DataFrame
        The rows "primary" and "secondary", with the area (m^2), volume (m^3), equivalent radius
        (m), mass (kg), density (kg/m^3) and principal moments of inertia (kg m^2).

    Examples
    --------
    >>> masses = f2bp.mass_properties("kw4")["mass"]
    >>> print(round(masses["secondary"] / masses["primary"], 3))
    0.057
    """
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
    """Compute the mutual potential, force and torque of a scenario's bodies at one pose.

    Parameters
    ----------
    scenario : str, path or dict
        A TOML file, the name of a bundled scenario such as "didymos", or the same tables as
        nested dictionaries. Bare numbers are in SI units, and text may have a unit, as in "5d".
    position : array_like, shape (3,)
        The position X (m) of the secondary from the primary, in the primary's principal axes.
    attitude : array_like, shape (3, 3)
        The rotation R from the secondary's principal axes to the primary's.
    gravity : {"series", "pairs", "exact"}, optional
        The gravity model. By default, it and the next two are the scenario's.
    order : int, optional
        The order of the series.
    accuracy : float, optional
        The relative accuracy of exact gravity.

    Returns
    -------
    pandas.Series
        The potential energy U (J), its gradient dUdX (N) and the moment M (N m), in the
        primary's principal axes. The force on the secondary is -dUdX, and the torque is -M.

    Examples
    --------
    >>> field = f2bp.mutual_gravity("kw4", [3000, 0, 0], np.eye(3), order=0)
    >>> print(f"{field['U']:.3e}")
    -7.071e+09
    """
    stated = {"position": position, "attitude": attitude}
    pose = validate(_Pose, stated, "mutual_gravity")
    X, R = np.array(pose.position), np.array(pose.attitude)
    inputs = prepare(RawScenario.load(scenario)).inputs
    try:
        check_units_allowed(inputs.physics.G, _Pose, stated)
    except ValueError as error:
        raise InputError(f"mutual_gravity: {error}") from None
    given = {"gravity": gravity, "order": order, "accuracy": accuracy}
    model = chosen_gravity(inputs, given, X[None], R[None], "mutual_gravity")
    with closing(model):
        return pd.Series(np.hstack(model(X, R)), index=columns.POTENTIAL)
