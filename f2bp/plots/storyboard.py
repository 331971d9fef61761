"""What an animation shows: which logged rows, from which direction, and how much of space."""

import math
from collections.abc import Mapping

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.notices import Notice
from f2bp.plots.rendering import view_axes

FEWEST_FRAMES, MOST_FRAMES = 150, 240
# The largest turns from one frame to the next, in radians, that the eye still follows.
_ORBIT_STEP, _SPIN_STEP = math.radians(15), math.radians(45)
_FEW_ORBITS = 3
_ELEVATION = math.radians(30)  # Of the viewer above the orbit plane.
# The view zooms only if the run is this much wider than the pair at its closest.
_ZOOM_RATIO = 6


def running_total(steps: Floats) -> Floats:
    """Return the cumulative sums of the steps between rows, from 0 in the first row."""
    return np.concatenate(([0.0], np.cumsum(steps)))


def choose_rows(
    times: Floats, orbit: Floats, spins: Mapping[str, Floats]
) -> tuple[Ints, list[Notice]]:
    """Choose the rows that become frames, with notes on what they leave out or cannot resolve.

    `orbit` is the angle (rad) swept by each row, and `spins` (rad/s) are by the bodies' names.
    """
    steps = np.abs(np.diff(times))
    elapsed = running_total(steps)
    rates = {name: np.linalg.norm(spin[1:], axis=1) for name, spin in spins.items()}
    turns = {name: running_total(steps * rate) for name, rate in rates.items()}
    count, notes = len(times), []
    if orbit[-1] > MOST_FRAMES * _ORBIT_STEP:
        # A few orbits, or as little as one if that resolves the spins.
        smooth = np.searchsorted(np.max([*turns.values()], 0), 0.9 * MOST_FRAMES * _SPIN_STEP)
        one, few = np.searchsorted(orbit, [2 * np.pi, 2 * np.pi * _FEW_ORBITS])
        count = min(max(int(np.clip(smooth, one, few)) + 1, FEWEST_FRAMES), count)
    if count < len(times):
        text = (
            f"The animation shows the first {orbit[count - 1] / (2 * np.pi):.1f} of "
            f"{orbit[-1] / (2 * np.pi):,.0f} orbits: the whole run would strobe."
        )
        notes.append(Notice("animation-shortened", text))
    rows = _spread(elapsed[:count])
    if count > MOST_FRAMES and np.diff(orbit[rows]).max() > 2 * _ORBIT_STEP:
        swept = orbit[:count] / orbit[count - 1]
        paced = _spread(elapsed[:count] / elapsed[count - 1] + 2 * swept)
        if np.diff(orbit[paced]).max() < np.diff(orbit[rows]).max():
            rows = paced
            text = "The animation slows down where the orbit turns quickly."
            notes.append(Notice("animation-slowed", text))
    for name, angles in [("orbit", orbit), *turns.items()]:
        step = np.diff(angles[rows]).max(initial=0)
        if step > (2 * _ORBIT_STEP if angles is orbit else _SPIN_STEP):
            remedy = "log more often" if len(rows) == count else "animate a shorter run"
            text = (
                f"The {name} turns by up to {math.degrees(step):,.0f} degrees between frames, "
                f"so it may strobe; {remedy} to see it smoothly."
            )
            notes.append(Notice("animation-strobes", text))
    return rows, notes


def _spread(progress: Floats) -> Ints:
    """Choose distinct rows from the first to the last, as evenly in `progress` as they allow."""
    count = min(len(progress), MOST_FRAMES)
    wanted = np.linspace(0, progress[-1], count)
    nearest = np.rint(np.interp(wanted, progress, np.arange(len(progress)))).astype(np.int64)
    nearest[0] = 0
    frames = np.arange(count)
    return frames + np.minimum(np.maximum.accumulate(nearest - frames), len(progress) - count)


def orbit_view(times: Floats, separations: Floats, orbit: Floats) -> Floats:
    """Return the rotation from inertial axes into a view from above the orbit plane.

    `orbit` is the angle (rad) swept by each row.
    The widest separation lies across the picture, and the orbit runs counterclockwise.
    """
    distances = np.linalg.norm(separations, axis=1)
    across = separations[distances.argmax()] / distances.max()
    # Rows more than half a turn apart seem to go backwards.
    senses = np.sign(np.sin(np.diff(orbit)))
    normal = senses @ np.cross(separations[:-1], separations[1:]) * np.sign(times[-1] - times[0])
    normal -= (normal @ across) * across
    if np.linalg.norm(normal) <= 1e-9 * distances.min() ** 2:  # A straight fall has no plane.
        normal = np.eye(3)[2 if abs(across[2]) < 0.9 else 1]
        normal -= (normal @ across) * across
    normal /= np.linalg.norm(normal)
    towards_viewer = math.cos(_ELEVATION) * np.cross(across, normal) + math.sin(_ELEVATION) * normal
    return view_axes(towards_viewer, normal)


def framing(paths: Floats, radii: Floats, pixels: tuple[int, int]) -> tuple[Floats, Floats]:
    """Return each row's centre (x, y) and pixel size (m) that keep all bodies in the picture.

    `paths` (N, T, 3) is in the view's axes. The picture is still unless the bodies go far apart;
    it then widens steadily on either side of the closest approach.
    """
    reach = radii[:, None, None]
    low, high = (paths[..., :2] - reach).min(axis=0), (paths[..., :2] + reach).max(axis=0)
    spans = np.linalg.norm(paths[1] - paths[0], axis=1) + radii.sum()
    closest = spans.argmin()
    if spans.max() > _ZOOM_RATIO * spans[closest]:
        room = spans[closest] * np.array(pixels) / min(pixels)
        low, high = np.minimum(low, -room), np.maximum(high, room)
        for outwards in (slice(closest, None), slice(closest, None, -1)):
            low[outwards] = np.minimum.accumulate(low[outwards])
            high[outwards] = np.maximum.accumulate(high[outwards])
    else:
        low[:], high[:] = low.min(axis=0), high.max(axis=0)
    return (low + high) / 2, 1.1 * ((high - low) / pixels).max(axis=1)
