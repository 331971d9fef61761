"""What is free in a fit, and the coordinates in which it is varied."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats

# From trials, one a row, to their outputs: the residuals first. A trial that fails is all NaN.
Evaluate = Callable[[Floats], Floats]
NEARLY_CIRCULAR = 0.2


class Parameter(NamedTuple):
    name: str  # as the user wrote it
    key: str
    start: float
    size: float  # a change that would be large
    low: float = -math.inf
    high: float = math.inf
    prior: tuple[float, float] | None = None  # a Gaussian's mean and sigma
    periodic: bool = False  # an angle in degrees, whose bounds only say where to report it
    unit: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def is_latitude(self) -> bool:
        return self.key.endswith("pole_deg.1")


class Coordinates:
    """The parameters themselves, but for a nearly circular orbit, whose periapsis is ill defined.

    Its e, argp and anomaly then give way to e cos(argp), e sin(argp) and the two angles' sum.
    """

    def __init__(self, parameters: Sequence[Parameter], values: Floats) -> None:
        self.parameters, self.apse = parameters, _apse_places(parameters, values)
        self.periodic = np.array([each.periodic for each in parameters])
        self.sizes = np.array([each.size for each in parameters])
        self._limits = np.array([(each.low, each.high) for each in parameters]).T
        self._limits[:, self.periodic] = [[-math.inf], [math.inf]]
        self.low, self.high = self._limits.copy()
        if self.apse:
            both = self.apse[:2]
            self.low[both], self.high[both] = -math.inf, math.inf
            self.sizes[both], self.periodic[both] = 0.3, False

    def of(self, values: Floats) -> Floats:
        u = np.array(values, dtype=float)
        if self.apse:
            e, argp, anomaly = u.T[self.apse]
            u.T[self.apse] = (
                e * np.cos(np.radians(argp)),
                e * np.sin(np.radians(argp)),
                argp + anomaly,
            )
        return u

    def values(self, u: Floats) -> Floats:
        values = np.array(u, dtype=float)
        if self.apse:
            x, y, total = values.T[self.apse]
            argp = np.degrees(np.arctan2(y, x))
            values.T[self.apse] = np.hypot(x, y), argp, total - argp
        return values

    def allows(self, u: Floats) -> np.ndarray:
        values = self.values(u)
        return np.all((values >= self._limits[0]) & (values <= self._limits[1]), axis=-1)

    def slopes(self, u: Floats) -> Floats:
        """Of the values, by rows, with the coordinates."""
        slopes = np.eye(len(u))
        if self.apse:
            x, y, _ = u[self.apse]
            e = max(math.hypot(x, y), 1e-30)
            turning = np.degrees([-y / e**2, x / e**2])
            slopes[np.ix_(self.apse, self.apse)] = [
                [x / e, y / e, 0],
                [*turning, 0],
                [*-turning, 1],
            ]
        return slopes

    def log_density(self, u: Floats) -> Floats:
        """Of a prior that is even in each value, and over the sphere for a pole."""
        values, density = self.values(u), np.zeros(u.shape[:-1])
        with np.errstate(all="ignore"):
            for k, parameter in enumerate(self.parameters):
                if parameter.is_latitude:
                    density += np.log(np.cos(np.radians(values[..., k])))
            return density - np.log(values[..., self.apse[0]]) if self.apse else density


def _apse_places(parameters: Sequence[Parameter], values: Floats) -> list[int]:
    places = {each.key: k for k, each in enumerate(parameters)}
    anomaly = "orbit.nu_deg" if "orbit.nu_deg" in places else "orbit.mean_anomaly_deg"
    apse = [places[key] for key in ("orbit.e", "orbit.argp_deg", anomaly) if key in places]
    if len(apse) < 3:
        return []
    e, *angles = (parameters[k] for k in apse)
    is_small = e.low <= 0 and values[apse[0]] < min(NEARLY_CIRCULAR, e.high / 2)
    return apse if is_small and all(angle.periodic for angle in angles) else []
