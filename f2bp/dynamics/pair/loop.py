"""The compiled stepping loop. It returns to Python only for what is rare.

Output between two steps comes from a side step that the trajectory never sees, so what is logged
cannot change what is computed.

It works on four records. `c` holds the system's constants, `o` the driver's orders and `p` the
progress (all in layout.py); `s` is the arc that the monitor samples into (monitor/arc.py).
"""

import math

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.compiler.linking import call_at
from f2bp.dynamics.methods import ADAPTIVE_STAGES
from f2bp.dynamics.pair.layout import POINT_SIZE, TIME, VELOCITY, WORK
from f2bp.dynamics.pair.motion_bounds import least_distance, spheres_stay_apart, surface_travel
from f2bp.dynamics.pair.split8 import drift_pieces
from f2bp.geometry.vectors import Matrix, dot, load, load_matrix, multiply
from f2bp.gravity.model import ATTITUDE, POSITION, POTENTIAL

# Why the loop returned.
PAUSED, REACHED, HELD, NEAR, FAR, UNSOLVED, NON_FINITE, COLLAPSED, WAITING = range(9)
# Its phase: about to step, or with a step taken that it has yet to record, or to log.
STEPPING, RECORDING, LOGGING = range(3)

_GO_ON = -1
# The adaptive method gives up on a step this much smaller than its first.
SMALLEST_STEP = 1e-7


@bare_kernel
def advance(
    constants: Record,
    orders: Record,
    progress: Record,
    arc: Record,
    point: Floats,
    previous: Floats,
    work: Floats,
    rows: Floats,
    times: Floats,
    attempts: int,
    filled: int,
) -> tuple[int, int]:
    """Try up to `attempts` steps. Returns why it stopped, and how many `rows` are `filled`.

    `times` are the next output times, no more of them than there are rows. On NEAR and FAR the
    step from `previous` to `point` awaits the caller's check; after a failure `point` is the last
    good one. On WAITING the caller takes the step `o.awaited`, and calls again.
    """
    c, o, p, s = constants[0], orders[0], progress[0], arc[0]
    while True:
        if p.phase == STEPPING:
            if point[TIME] == o.stop:
                return REACHED, filled
            if attempts <= 0 or filled == len(rows):
                return PAUSED, filled
            attempts -= 1
            if c.stages:
                outcome = _fixed_step(c, o, p, point, previous)
            else:
                outcome = _adaptive_step(c, o, p, point, previous, work)
            if outcome != _GO_ON:
                return outcome, filled
            if p.phase == STEPPING:  # rejected
                continue
            if spheres_stay_apart(c, previous, point):
                p.clearance = 0.0
            else:
                p.clearance -= surface_travel(c, previous, point)
                if not p.clearance > 0:
                    return NEAR, filled
            X = load(point, POSITION)
            if dot(X, X) >= o.escape_distance**2:
                return FAR, filled
        if p.phase == RECORDING:
            _record(c, p, point, previous)
            s.wait -= 1
            if s.wait <= 0:
                call_at(c.sample, (s, point))
            p.phase = LOGGING
        if len(times):
            filled = _log_times(constants, o, p, point, previous, work, times, rows, filled)
            if filled == len(times) and o.more_times:
                return PAUSED, filled
        elif _step_is_due(o, p, point[TIME]):
            _copy(point, rows[filled])
            p.logged_grid, p.logged_time = p.grid, point[TIME]
            filled += 1
        p.phase = STEPPING


@bare_kernel
def side_step(constants: Record, start: Floats, t: float, work: Floats, end: Floats) -> None:
    """Take one step of the method from `start` to the time t. `end` is NaN if it cannot."""
    c = constants[0]
    _copy(start, end)
    if not c.stages:
        call_at(c.step, (c, end, t - start[TIME], work))
    elif not _step(c, end, t - start[TIME]):
        for i in range(POINT_SIZE):
            end[i] = math.nan
    end[TIME] = t


@inlined
def _step(c: Record, point: Floats, seconds: float) -> bool:
    """Advance the point in place, by a fixed-step method. False if it cannot."""
    return bool(call_at(c.step, (c, point, seconds)) == 0)


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for i in range(POINT_SIZE):
        target[i] = source[i]


@inlined
def _same_time(a: float, b: float, h: float) -> bool:
    """Tell whether two times are equal but for the rounding of a sum of steps h."""
    return abs(a - b) <= min(4e-16 * (abs(a) + abs(b)) + 1e-12 * abs(h), 0.01 * abs(h))


@inlined
def _fixed_step(c: Record, o: Record, p: Record, point: Floats, previous: Floats) -> int:
    t, on_grid = o.t0 + (p.grid + 1) * o.h, True
    if _same_time(t, o.stop, o.h):
        t = o.stop
    elif (t - o.stop) * o.h > 0:
        t, on_grid = o.stop, False
    if o.hold and t == o.stop:
        return HELD
    if o.awaited:
        o.awaited, solved = 0.0, True
    else:
        _copy(point, previous)
        seconds = o.h if on_grid and p.on_grid else t - point[TIME]
        if o.in_lanes and drift_pieces(c, point, o.lane_tops[0], o.lane_tops[1], seconds) == 1:
            o.awaited = seconds
            return WAITING
        solved = _step(c, point, seconds)
    if not (solved and _is_finite(point)):
        _copy(previous, point)
        return NON_FINITE if solved else UNSOLVED
    point[TIME] = t
    p.evaluations += c.stages
    if on_grid:
        p.grid += 1
    p.on_grid, p.phase = on_grid, RECORDING
    return _GO_ON


@routine
def _adaptive_step(
    c: Record, o: Record, p: Record, point: Floats, previous: Floats, work: Floats
) -> int:
    t = point[TIME] + p.next_h
    # Once R is far from a rotation the spins can run away, and the run would crawl on for ever.
    smallest = 1.0 if _has_drifted(load_matrix(point, ATTITUDE)) else SMALLEST_STEP
    if t == point[TIME] or abs(p.next_h) < smallest * abs(o.h):
        return COLLAPSED
    clipped = (t - o.stop) * o.h >= 0
    if clipped:
        if o.hold:
            return HELD
        t = o.stop
    h = t - point[TIME]
    _copy(point, previous)
    error = call_at(c.step, (c, point, h, work))
    p.evaluations += ADAPTIVE_STAGES
    if not (math.isfinite(error) and _is_finite(point)):
        error = math.inf
    proposal = h * min(4.0, max(0.1, 0.9 * (o.tol / error) ** 0.125))
    if error > o.tol:
        _copy(previous, point)
        p.next_h = proposal
        return _GO_ON
    if not clipped:
        p.next_h = proposal
    point[TIME] = t
    p.grid += 1
    p.phase = RECORDING
    return _GO_ON


@inlined
def _has_drifted(R: Matrix) -> bool:
    return abs(dot(R[0], R[0]) - 1) + abs(dot(R[1], R[1]) - 1) + abs(dot(R[2], R[2]) - 1) > 0.5


@inlined
def _is_finite(point: Floats) -> bool:
    """Tell whether the velocities and U are finite. Every other variable feeds them in a step."""
    V, primary_spin, secondary_spin = load_matrix(point, VELOCITY)
    squares = dot(V, V) + dot(primary_spin, primary_spin) + dot(secondary_spin, secondary_spin)
    return math.isfinite(squares + point[POTENTIAL])


@inlined
def _record(c: Record, p: Record, point: Floats, previous: Floats) -> None:
    """Keep the closest approach and the energy error, which the logs might miss."""
    p.steps += 1
    r_squared, when = least_distance(c, previous, point)
    if r_squared < p.closest_squared:
        p.closest_squared, p.closest_time = r_squared, when
    V, primary_spin, secondary_spin = load_matrix(point, VELOCITY)
    orbit = c.mass * dot(V, V) / 2
    spins = dot(primary_spin, multiply(load(c.primary.inertia, 0), primary_spin))
    spins += dot(secondary_spin, multiply(load(c.secondary.inertia, 0), secondary_spin))
    energy = spins / 2 + orbit + point[POTENTIAL] - point[WORK]
    p.energy_error = max(p.energy_error, abs(energy - p.initial_energy))
    p.orbit_energy = max(p.orbit_energy, orbit - point[POTENTIAL])


@inlined
def _step_is_due(o: Record, p: Record, t: float) -> bool:
    if t == o.tf:  # The driver logs the last state, after any impulse taken back there.
        return False
    if o.every:
        return p.grid - p.logged_grid >= o.every
    if o.interval:
        return math.floor((t - o.t0) / o.interval) > math.floor((p.logged_time - o.t0) / o.interval)
    return False


@routine
def _log_times(
    constants: Record,
    o: Record,
    p: Record,
    point: Floats,
    previous: Floats,
    work: Floats,
    times: Floats,
    rows: Floats,
    filled: int,
) -> int:
    while filled < len(times):
        t = times[filled]
        if _same_time(t, point[TIME], o.h):
            _copy(point, rows[filled])
            rows[filled, TIME] = t
            p.logged_time = point[TIME]
        elif (t - point[TIME]) * o.h < 0:
            side_step(constants, previous, t, work, rows[filled])
            p.logged_time = t
        else:
            break
        p.times_done += 1
        filled += 1
    return filled
