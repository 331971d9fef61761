"""The arcs of one run: how they begin and end, and how they are stored and restored."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.monitor.arc import ARC_DTYPE, ELAPSED, Arc, decode_arc, encode_arc
from f2bp.dynamics.pair.monitor.pole import SecularModel, precession_pole
from f2bp.dynamics.pair.monitor.sampling import SAMPLE_ANGLE, sample_address, sample_points
from f2bp.dynamics.system import Scale, State
from f2bp.geometry.principal_axes import synchronous_axes
from f2bp.geometry.rotations import cross, orbit_frame, plane_frame, unit

# A sample costs about as much as an LGVI step. So samples are at least the first number of gravity
# evaluations apart, and up to the second while they still resolve the orbit and the secondary.
_EVALUATIONS_PER_SAMPLE = 16, 64
_WIDEST_ANGLE = 0.7  # rad of the fastest motion between samples, which still resolves it
_NEVER = 2**62  # steps


class Monitor:
    """The arcs of one run. The compiled loop samples into `current`, once `begin` is called."""

    def __init__(self, pair: SecularModel, scale: Scale, direction: float) -> None:
        self.pair, self._scale, self._direction = pair, scale, direction
        self.current = np.zeros(1, ARC_DTYPE)
        self.current["wait"] = _NEVER
        self._ended: list[dict[str, str]] = []

    def begin(
        self,
        state: State,
        t: float,
        spins_resolved: Sequence[bool] = (True, True),
        new_axes: bool = False,
    ) -> None:
        """End the current arc, if there is one, and begin the next from this state at t (s).

        `spins_resolved` tells for each body whether the samples must follow its spin.
        `new_axes` tells that the secondary has just been reshaped.
        """
        pair, arc = self.pair, self.current[0]
        # These two stay as they were at the start of the run, unless the secondary is reshaped.
        normal, axes = arc["first_normal"].copy(), arc["axes"].copy()
        if not arc["mu"]:  # This is the first arc.
            normal, axes = _first_directions(pair, state)
        else:
            if new_axes:
                _, axes = _first_directions(pair, state)
            if arc["samples"] > 1:
                if self._direction > 0 or self._ended:  # Only the latest libration is reported.
                    arc["yaw"] = arc["yaw_counts"] = 0
                self._ended.append(encode_arc(arc))
            self.current.view(np.uint8)[:] = 0
        arc["t0"], arc["direction"] = t, self._direction
        arc["metres"], arc["per_second"] = self._scale.length, 1 / self._scale.time
        arc["mu"], arc["figures"], arc["tidal"] = pair.mu, pair.figures, pair.tidal
        arc["first_normal"], arc["axes"] = normal, axes
        if state.secondary_spin @ state.secondary_spin:
            arc["first_spin"] = unit(state.secondary_spin)
        arc["spins_felt"] = spins_resolved
        for counter in ("stride", "least_stride", "wait", "mean_block", "extreme_block"):
            arc[counter] = 1
        arc["third_motion"] = pair.sun_motion
        if tides := pair.distant_tides():
            arc["third_tide"] = sum(tide.strength for tide in tides)
            arc["third_motion"] = tides[0].mean_motion
        arc["frame"], arc["pole_fixed"] = np.eye(3).ravel(), (0, 0, 1)
        if cross(state.position, state.velocity).any():
            with np.errstate(all="ignore"):
                pole = precession_pole(pair, state)
            frame = plane_frame(pole.direction).T
            arc["frame"] = frame.ravel()
            arc["pole_fixed"], arc["pole_orbit"] = frame @ pole.fixed, pole.orbit
            arc["pole_primary"], arc["pole_secondary"] = pole.spins[:, None] * pair.inertias

    def pace(self, step_angle: float, slow_angle: float, evaluations: int) -> None:
        """Choose the number of steps between samples, for steps of so many gravity evaluations.

        In one step, the fastest motion turns by `step_angle` (rad), and the faster of the orbit
        and the secondary's spin by `slow_angle`.
        """
        few, many = (math.ceil(count / evaluations) for count in _EVALUATIONS_PER_SAMPLE)
        cheap = max(few, min(many, SAMPLE_ANGLE / slow_angle))
        arc = self.current[0]
        arc["least_stride"] = least = max(1, int(min(cheap, _WIDEST_ANGLE / step_angle)))
        arc["stride"] = arc["wait"] = max(least, int(min(SAMPLE_ANGLE / step_angle, 2**40)))

    def sample(self, points: Floats) -> None:
        """Add these points of the trajectory, in the loop's layout and units, to the arc."""
        sample_points(sample_address(), self.current, np.ascontiguousarray(points))

    def finish(self, point: Floats, t: float) -> None:
        """Sample the arc's last point, at t (s), unless the loop already has."""
        arc = self.current[0]
        if arc["mu"] and abs(t - arc["t0"]) > arc["held"][ELAPSED]:
            self.sample(point[None])

    def arcs(self) -> list[Arc]:
        """Return all arcs so far. The last one changes if the run goes on."""
        return [*map(decode_arc, self._ended), self.current[0]]

    def snapshot(self) -> list[dict[str, str]]:
        """Return all arcs as text, for a checkpoint or monitor.json."""
        return [*self._ended, encode_arc(self.current[0])]

    def restore(self, snapshot: Any) -> None:
        """Continue from the arcs of a `snapshot`."""
        *self._ended, current = snapshot
        self.current[0] = decode_arc(current)


def _first_directions(pair: SecularModel, state: State) -> tuple[Floats, Floats]:
    """Return the inertial orbit normal, and the secondary's axes with the best aligned signs."""
    frame = orbit_frame(state.position, state.velocity)
    frame[np.isnan(frame)] = 0.0
    axes = synchronous_axes(pair.inertias[1])
    aligned = frame.T @ state.relative_attitude @ axes
    long, short = (-1.0 if aligned[i, i] < 0 else 1.0 for i in (0, 2))
    return state.primary_attitude @ frame[:, 2], (axes * [long, long * short, short]).T.ravel()
