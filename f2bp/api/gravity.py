"""Mutual gravity at poses that the user gives."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from f2bp.api.changes import options_with
from f2bp.api.warning import warn
from f2bp.arrays import Floats
from f2bp.dynamics.pair import columns
from f2bp.dynamics.pair.pose_arrays import evaluate_poses, orthonormalise_attitudes
from f2bp.errors import InputError
from f2bp.gravity.model import ATTITUDE, POTENTIAL, Gravity
from f2bp.gravity.registry import make_gravity
from f2bp.jobs.settings import gravity_options
from f2bp.notices import Notice
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.prepare import check_no_overlap
from f2bp.text.values import LARGEST

_BLOCK = 2**14  # poses; Ctrl-C takes effect between blocks


def chosen_gravity(
    inputs: Inputs, given: Mapping[str, Any], X: Floats, R: Floats, place: str
) -> Gravity:
    """Return the gravity model for these keywords, after checking that the poses X, R suit it."""
    options = options_with(inputs, given)
    system, chosen = inputs.system, gravity_options(options)
    if chosen["order"] == "auto":
        raise InputError(f"{place}: order auto needs a trajectory; give a number")
    distances = np.sqrt(np.einsum("ij,ij->i", X, X))
    for row in np.flatnonzero(distances <= system.bounding_distance):
        name = f"position {row}" if len(X) > 1 else "position"
        check_no_overlap(system, X[row], R[row], f"{place}: {name}")
    if options.gravity != "exact" and (distances < system.bounding_distance).any():
        text = 'the bounding spheres overlap, so the series may diverge; use gravity="exact"'
        warn(Notice("bounding-spheres-overlap", text))
    return make_gravity(options.gravity, system.G, system.primary, system.secondary, **chosen)


def gravity_at(
    inputs: Inputs, positions: ArrayLike, attitudes: ArrayLike, given: Mapping[str, Any]
) -> pd.DataFrame:
    """Return U, dU/dX and M in SI and in the primary's axes, with one row for each pose."""
    poses = _poses(positions, attitudes)
    X, R = poses[:, :ATTITUDE], poses[:, ATTITUDE:].reshape(-1, 3, 3)
    results = np.empty((len(poses), len(columns.POTENTIAL)))
    with closing(chosen_gravity(inputs, given, X, R, "gravity")) as model:
        for start in range(0, len(poses), _BLOCK):
            block = slice(start, start + _BLOCK)
            evaluate_poses(model.address, model.table.ctypes.data, poses[block], results[block])
            model.raise_pending()
    return pd.DataFrame(results, columns=columns.POTENTIAL, copy=False)


def _poses(positions: ArrayLike, attitudes: ArrayLike) -> Floats:
    X, R = stacked(positions, (3,), "positions"), stacked(attitudes, (3, 3), "attitudes")
    if len(X) != len(R) and 1 not in (len(X), len(R)):
        raise InputError(
            f"gravity: there are {len(X)} positions and {len(R)} attitudes; "
            "give equally many, or just one of either"
        )
    if not np.abs(X).max(initial=0) <= LARGEST:
        row = int((np.abs(X) <= LARGEST).all(axis=1).argmin())
        raise InputError(
            f"gravity: position {row}: expected finite, plausible numbers, not {X[row].tolist()}"
        )
    poses = np.empty((len(R) if len(X) == 1 else len(X), POTENTIAL))
    poses[:, :ATTITUDE], poses[:, ATTITUDE:] = X, R.reshape(-1, 9)
    if (row := orthonormalise_attitudes(poses)) >= 0:
        raise InputError(
            f"gravity: attitude {row}: this is no rotation matrix; "
            "give its rows to at least four digits"
        )
    return poses


def stacked(values: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
    """Return one array of this shape, or several, as floats with a leading axis."""
    many = ", ".join(map(str, ("n", *shape)))
    expected = f"gravity: {name}: expected real numbers of shape {shape} or ({many})"
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{expected}, not rows of unequal length") from None
    if array.dtype.kind not in "fiu" or shape not in (array.shape, array.shape[1:]):
        raise InputError(f"{expected}, not {array.dtype} of shape {array.shape}")
    return array.astype(float, copy=False).reshape(-1, *shape)
