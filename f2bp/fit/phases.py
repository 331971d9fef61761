"""How far a key moves the orbit's phase, or its own body's spin, at each of some times."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.fit.model import Model, Stepping
from f2bp.geometry.rotations import cross, dot, unit
from f2bp.observations.datasets import Dataset
from f2bp.scenario.inputs import Inputs

_PROBE = 1e-8  # of a key's size


class _Clocks(Dataset):
    """For the orbit and each body: a hand, and the way in which it moves."""

    def __init__(self, like: Dataset, times: Floats) -> None:
        self.points, self._times = like.points, times

    def aim(self, inputs: Inputs) -> None:
        pass

    def times(self, inputs: Inputs) -> Floats:
        return self._times

    def model(self, inputs: Inputs, path: PairLog, threads: int) -> Floats:
        hands = [(unit(path.position), unit(cross(path.position, path.velocity)))]
        for attitude, spin in zip(path.attitudes, path.spins, strict=True):
            axis = np.abs(spin[0]).argmax()
            hands.append((attitude[:, :, axis - 1], attitude[:, :, axis]))
        return np.ravel([(hand, cross(pole, hand)) for hand, pole in hands])


def is_of_spin(key: str) -> bool:
    return bool(re.match(r"\w+\.(spin|yorp)", key))


def phase_slopes(
    model: Model, values: Floats, places: Sequence[int], stepping: Stepping, times: Floats
) -> dict[int, Floats]:
    """In radians for a unit of each of these keys, unless its run fails."""
    if not places:
        return {}
    steps = _PROBE * np.array([each.size for each in model.parameters])
    watching = replace(model, datasets=[_Clocks(model.datasets[0], times)], targets=())
    base, *others = watching.tried(np.vstack([values, values + np.diag(steps)[places]]), stepping)
    found = {}
    for place, trial in zip(places, others, strict=True):
        if base.values is not None and trial.values is not None:
            key = model.parameters[place].key
            clock = (1 + key.startswith("secondary")) * is_of_spin(key)
            (hand, way), (moved, _) = (
                each.reshape(3, 2, -1, 3)[clock] for each in (base.values, trial.values)
            )
            found[place] = np.nan_to_num(dot(moved - hand, way)) / steps[place]
    return found
