"""The free parameters of a fit, and the coordinates in which they are varied."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats

# Maps trials, one in each row, to their outputs, residuals first. A trial that fails gives NaN.
Evaluate = Callable[[Floats], Floats]
NEARLY_CIRCULAR = 0.2  # Below this eccentricity, argp and the anomaly are strongly correlated.
_ECCENTRICITY_SIZE = 0.3  # a large change of e cos(argp) or e sin(argp)


class Parameter(NamedTuple):
    """A free parameter of a fit. Its numbers are in the unit of its key in the scenario."""

    name: str  # as the user wrote it
    key: str  # the dotted key of the scenario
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
    """The coordinates `u` of a fit, which are its parameters unless the orbit is nearly circular.

    The periapsis of such an orbit is ill defined. So e, argp and the anomaly are reparametrised as
    the nonsingular elements e cos(argp), e sin(argp) and argp + anomaly.
    """

    def __init__(self, parameters: Sequence[Parameter], values: Floats) -> None:
        self.parameters = parameters
        # The indices of e, argp and the anomaly if they are reparametrised; otherwise empty.
        self.nonsingular = _nonsingular_indices(parameters, values)
        self.periodic = np.array([parameter.periodic for parameter in parameters])
        self.sizes = np.array([parameter.size for parameter in parameters])
        self._limits = np.array([(parameter.low, parameter.high) for parameter in parameters]).T
        self._limits[:, self.periodic] = [[-math.inf], [math.inf]]
        self.low, self.high = self._limits.copy()
        if self.nonsingular:
            vector = self.nonsingular[:2]
            self.low[vector], self.high[vector] = -math.inf, math.inf
            self.sizes[vector] = _ECCENTRICITY_SIZE
            self.periodic[vector] = False

    def from_values(self, values: Floats) -> Floats:
        """Return the coordinates of parameter values, which lie along the last axis."""
        u = np.array(values, dtype=float)
        if self.nonsingular:
            e, argp, anomaly = u.T[self.nonsingular]
            u.T[self.nonsingular] = (
                e * np.cos(np.radians(argp)),
                e * np.sin(np.radians(argp)),
                argp + anomaly,
            )
        return u

    def values(self, u: Floats) -> Floats:
        """Return the parameter values of coordinates, which lie along the last axis."""
        values = np.array(u, dtype=float)
        if self.nonsingular:
            x, y, longitude = values.T[self.nonsingular]
            argp = np.degrees(np.arctan2(y, x))
            values.T[self.nonsingular] = np.hypot(x, y), argp, longitude - argp
        return values

    def allows(self, u: Floats) -> np.ndarray:
        """Tell for each row of coordinates whether all its parameters are within their bounds."""
        values = self.values(u)
        return np.all((values >= self._limits[0]) & (values <= self._limits[1]), axis=-1)

    def jacobian(self, u: Floats) -> Floats:
        """Return the derivatives of the parameters, by rows, with respect to the coordinates."""
        jacobian = np.eye(len(u))
        if self.nonsingular:
            x, y, _ = u[self.nonsingular]
            e = max(math.hypot(x, y), 1e-30)
            argp_gradient = np.degrees([-y / e**2, x / e**2])
            jacobian[np.ix_(self.nonsingular, self.nonsingular)] = [
                [x / e, y / e, 0],
                [*argp_gradient, 0],
                [*-argp_gradient, 1],
            ]
        return jacobian

    def log_density(self, u: Floats) -> Floats:
        """Return the log of a prior that is uniform in each parameter, and isotropic for a pole."""
        values = self.values(u)
        density = np.zeros(u.shape[:-1])
        with np.errstate(all="ignore"):
            for k, parameter in enumerate(self.parameters):
                if parameter.is_latitude:
                    density += np.log(np.cos(np.radians(values[..., k])))
            if self.nonsingular:  # The reparametrisation has the Jacobian determinant e.
                density -= np.log(values[..., self.nonsingular[0]])
        return density


def _nonsingular_indices(parameters: Sequence[Parameter], values: Floats) -> list[int]:
    """Return the indices of e, argp and the anomaly, if all are free and e is small."""
    index_of = {parameter.key: k for k, parameter in enumerate(parameters)}
    anomaly = "orbit.nu_deg" if "orbit.nu_deg" in index_of else "orbit.mean_anomaly_deg"
    indices = [index_of[key] for key in ("orbit.e", "orbit.argp_deg", anomaly) if key in index_of]
    if len(indices) < 3:
        return []
    e, *angles = (parameters[k] for k in indices)
    is_small = e.low <= 0 and values[indices[0]] < min(NEARLY_CIRCULAR, e.high / 2)
    return indices if is_small and all(angle.periodic for angle in angles) else []
