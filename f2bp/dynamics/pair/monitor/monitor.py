"""The stretches of one run: begun, ended, stored and taken up again."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.monitor.arc import ELAPSED, STRETCH, Arc, packed, unpacked
from f2bp.dynamics.pair.monitor.pole import Pair, precession_pole
from f2bp.dynamics.pair.monitor.sampling import SAMPLE_ANGLE, sample_address, sample_points
from f2bp.dynamics.system import Scale, State
from f2bp.geometry.principal import synchronous_axes
from f2bp.geometry.rotations import cross, orbit_frame, plane_frame, unit

# A sample costs about as much as an LGVI step. So samples are spread out to this many evaluations,
# up to an angle that still resolves the fastest motion; to the larger number only while they stay
# close together for the orbit and the secondary.
_EVALUATIONS_A_SAMPLE = 16, 64
_WIDEST_ANGLE = 0.7


class Monitor:
    """The compiled loop samples into `current`. Until `begin`, it takes no samples."""

    def __init__(self, pair: Pair, scale: Scale, direction: float) -> None:
        self.pair, self._scale, self._direction = pair, scale, direction
        self.current = np.zeros(1, STRETCH)
        self.current["wait"] = 2**62
        self._ended: list[dict[str, str]] = []

    def begin(
        self,
        state: State,
        t: float,
        spins_felt: Sequence[bool] = (True, True),
        new_axes: bool = False,
    ) -> None:
        """End the current stretch, if there is one, and set up the next from this state."""
        pair, s = self.pair, self.current[0]
        # These two stay as they were at the start of the run, unless the secondary is reshaped.
        normal, axes = s["first_normal"].copy(), s["axes"].copy()
        if not s["mu"]:
            normal, axes = _first_directions(pair, state)
        elif new_axes:
            axes = _first_directions(pair, state)[1]
        if s["samples"] > 1:
            if self._direction > 0 or self._ended:  # Only the latest libration is reported.
                s["yaw"] = s["yaw_counts"] = 0
            self._ended.append(packed(s))
        if s["mu"]:
            self.current.view(np.uint8)[:] = 0
        s["t0"], s["direction"], s["mu"] = t, self._direction, pair.mu
        s["metres"], s["per_second"] = self._scale.length, 1 / self._scale.time
        s["first_normal"], s["axes"], s["figures"] = normal, axes, pair.figures
        s["first_spin"], s["tidal"] = _direction(state.secondary_spin), pair.tidal
        s["spins_felt"] = spins_felt
        s["stride"] = s["least_stride"] = s["wait"] = s["mean_block"] = s["extreme_block"] = 1
        s["third_motion"] = pair.light_motion
        if tides := pair.distant_tides():
            s["third_tide"], s["third_motion"] = sum(tide[0] for tide in tides), tides[0][1]
        s["frame"], s["pole_fixed"] = np.eye(3).ravel(), (0, 0, 1)
        if cross(state.position, state.velocity).any():
            with np.errstate(all="ignore"):
                pole = precession_pole(pair, state)
            frame = plane_frame(pole.direction).T
            s["frame"], s["pole_fixed"], s["pole_orbit"] = (
                frame.ravel(),
                frame @ pole.fixed,
                pole.orbit,
            )
            s["pole_primary"], s["pole_secondary"] = np.array(pole.spins)[:, None] * pair.inertias

    def pace(self, step_angle: float, own_angle: float, evaluations: int) -> None:
        """For steps of so many evaluations, and these angles: of the fastest motion, and of the
        faster of the orbit and the secondary's spin.
        """
        few, many = (math.ceil(count / evaluations) for count in _EVALUATIONS_A_SAMPLE)
        cheap = max(few, min(many, SAMPLE_ANGLE / own_angle))
        least = max(1, int(min(cheap, _WIDEST_ANGLE / step_angle)))
        stride = max(least, int(min(SAMPLE_ANGLE / step_angle, 2**40)))
        s = self.current[0]
        s["least_stride"], s["stride"], s["wait"] = least, stride, stride

    def sample(self, points: Floats) -> None:
        sample_points(sample_address(), self.current, np.ascontiguousarray(points))

    def finish(self, point: Floats, t: float) -> None:
        """Sample the stretch's last point, unless the loop has."""
        s = self.current[0]
        if s["mu"] and abs(t - s["t0"]) > s["held"][ELAPSED]:
            self.sample(point[None])

    def stretches(self) -> list[Arc]:
        """The last one changes if the run goes on."""
        return [*map(unpacked, self._ended), self.current[0]]

    def snapshot(self) -> list[dict[str, str]]:
        return [*self._ended, packed(self.current[0])]

    def restore(self, snapshot: Any) -> None:
        *self._ended, current = snapshot
        self.current[0] = unpacked(current)


def _direction(vector: Floats) -> Floats:
    return unit(vector) if vector @ vector else np.zeros(3)


def _first_directions(pair: Pair, state: State) -> tuple[Floats, Floats]:
    """The orbit normal; and the secondary's axes, by the ends that lie nearest alignment."""
    frame = orbit_frame(state.position, state.velocity)
    frame[np.isnan(frame)] = 0.0
    axes = synchronous_axes(pair.inertias[1])
    aligned = frame.T @ state.relative_attitude @ axes
    long, short = (-1.0 if aligned[i, i] < 0 else 1.0 for i in (0, 2))
    return state.primary_attitude @ frame[:, 2], (axes * [long, long * short, short]).T.ravel()
