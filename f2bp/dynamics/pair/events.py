"""Contact and escape, located inside a step by side steps from its start."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.layout import TIME
from f2bp.dynamics.pair.motion_bounds import travel_near
from f2bp.dynamics.pair.stepper import Stepper
from f2bp.geometry.rotations import nearest_rotation

if TYPE_CHECKING:
    from f2bp.geometry.contact.proximity import Proximity

# As fractions of the smaller body's radius: a graze shallower than this may pass unseen,
GRAZE_DEPTH = 1e-6
# and a contact is located this closely.
CONTACT_PRECISION = 1e-10
_SLACK = 0.3  # A gap may be underestimated by this much, which makes it far cheaper to find.


class ContactSearch:
    """The search for a contact between the true surfaces, in the units of one stepper."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper = stepper
        self._size = min(stepper.primary.bounding_radius, stepper.secondary.bounding_radius)

    @cached_property
    def _proximity(self) -> "Proximity":
        # Most runs never come this close, and so neither compile nor build it.
        from f2bp.geometry.contact.proximity import proximity_of

        return proximity_of(self._stepper.primary, self._stepper.secondary)

    def _pose(self, point: Floats) -> tuple[Floats, Floats]:
        X, R = self._stepper.pose(point)
        return X, nearest_rotation(R)

    def gap(self, point: Floats) -> float:
        """Give a lower bound on the distance between the surfaces, which is 0 where they touch."""
        if not np.isfinite(point).all():
            return 0.0
        return self._proximity.gap(*self._pose(point), _SLACK).distance

    def is_narrow(self, point: Floats, gap: float) -> bool:
        """Tell whether the true gap, given its lower bound, is too narrow for the gravity model."""
        least = self._stepper.gravity.min_gap
        return gap < least and self._proximity.gap(*self._pose(point)).distance < least

    def first_contact(self, start: Floats, end: Floats, end_gap: float) -> Floats | None:
        """Find the last point before the surfaces touch, if they do within this step.

        An interval is clear if the surfaces cannot travel across the gaps at its two ends; any
        other is halved, the earlier half first.
        """
        left, left_gap = start, self.gap(start)
        ahead = [(end, end_gap)]
        while ahead:
            right, right_gap = ahead[-1]
            finite = np.isfinite(right).all()
            travel = travel_near(self._stepper.constants, left, right) if finite else np.inf
            reach = max(left_gap + right_gap, GRAZE_DEPTH * self._size)
            middle = (left[TIME] + right[TIME]) / 2
            shortest = middle in (left[TIME], right[TIME])
            if right_gap > 0 and (travel < reach or shortest):
                left, left_gap = ahead.pop()
            elif travel < CONTACT_PRECISION * self._size or shortest:
                return left
            else:
                point = self._stepper.side_step(start, middle)
                ahead.append((point, self.gap(point)))
        return None

    def describe(self, point: Floats) -> dict[str, Any]:
        """Give the point of contact in each body's axes, and its relative velocity, in SI units."""
        gap = self._proximity.gap(*self._pose(point))
        state = self._stepper.state(point)
        R = state.relative_attitude
        on_primary = (gap.on_primary + gap.on_secondary) / 2 * self._stepper.system.scale.length
        on_secondary = (on_primary - state.position) @ R
        velocity = (
            state.velocity
            + R @ np.cross(state.secondary_spin, on_secondary)
            - np.cross(state.primary_spin, on_primary)
        )
        return {
            "t": float(point[TIME]),
            "point_on_primary": on_primary.tolist(),
            "point_on_secondary": on_secondary.tolist(),
            "velocity": velocity.tolist(),
            "speed": float(np.linalg.norm(velocity)),
        }


def locate_escape(stepper: Stepper, start: Floats, end: Floats, distance: float) -> Floats:
    """Find by bisection the first point of a step whose separation is at least `distance`."""
    inside = start[TIME]
    while (middle := (inside + end[TIME]) / 2) not in (inside, end[TIME]):
        point = stepper.side_step(start, middle)
        if np.linalg.norm(stepper.pose(point)[0]) >= distance:
            end = point
        else:
            inside = middle
    return end
