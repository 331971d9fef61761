"""The memory that Python and the compiled loop share.

Everything is in the units of the system's `Scale`, except times and steps, which stay in seconds.
"""

from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.dynamics.methods import METHODS
from f2bp.gravity.model import ATTITUDE, POSE_SIZE, POSITION

# A point of the trajectory starts with the gravity function's pose and results, and goes on:
VELOCITY = POSE_SIZE  # the paper's V
PRIMARY_SPIN = VELOCITY + 3  # Omega2
SECONDARY_SPIN = PRIMARY_SPIN + 3  # Omega1
PRIMARY_ATTITUDE = SECONDARY_SPIN + 3  # R2 by rows
SECONDARY_MOMENTUM = PRIMARY_ATTITUDE + 9  # R J1 Omega1, which RKF7(8) takes in place of Omega1
WORK = SECONDARY_MOMENTUM + 3  # done by outside forces
ANGULAR_IMPULSE = WORK + 1  # given by outside forces, inertial frame
TIME = ANGULAR_IMPULSE + 3
POINT_SIZE = TIME + 1

# A point as a force's kernel reads it (forces/interface.py), with and without the velocities.
# The offsets are in bytes.
_PAIR_FIELDS: Any = {
    "time": ("f8", 8 * TIME),
    "position": ("3f8", 8 * POSITION),
    "relative_attitude": ("9f8", 8 * ATTITUDE),
    "primary_attitude": ("9f8", 8 * PRIMARY_ATTITUDE),
    "velocity": ("3f8", 8 * VELOCITY),
    "primary_spin": ("3f8", 8 * PRIMARY_SPIN),
    "secondary_spin": ("3f8", 8 * SECONDARY_SPIN),
}
PAIR_STATE = np.dtype(_PAIR_FIELDS)
PAIR_POSE = PAIR_STATE[["time", "position", "relative_attitude", "primary_attitude"]]

# The rows of `turns`, in which a splitting's free rotations are worked out. Each holds the
# primary's number and the secondary's.
TURN_TIME, TURN_CONSTANTS, TURN_INCREMENTS, TURN_SPIN, TURN_ROWS = 0, 1, 10, 19, 22

_MOST_STAGES = max(len(method.weights) for method in METHODS.values())
_MOST_FORCES = 16  # kinds of force that act in one run

# The constants of one body, in its principal axes
BODY = np.dtype(
    [
        ("inertia", "f8", 3),
        ("inverse_inertia", "f8", 3),
        ("euler", "f8", 3),  # (Jz - Jy) / Jx and its cyclic shifts
        ("is_top", "i8"),  # whether it is turned as a symmetric top
        ("top_axis", "f8", 3),  # a unit vector
        ("transverse_moment", "f8"),  # across that axis, as the top's free motion takes it
        ("radius", "f8"),  # of its bounding sphere
    ]
)
# The addresses of what a force's `Kernel` holds
_FORCE = np.dtype([("add_load", "i8"), ("parameters", "i8"), ("damping_rate", "i8")])

CONSTANTS = np.dtype(
    [
        ("gravity", "i8"),  # the function's address
        ("gravity_table", "i8"),
        # The addresses of the method's step, the outside forces' kick and the monitor's sample
        ("step", "i8"),
        ("forcing_kick", "i8"),
        ("sample", "i8"),
        ("per_second", "f8"),  # time units in a second
        ("mu", "f8"),
        ("mass", "f8"),  # the reduced mass
        ("inverse_mass", "f8"),
        ("primary", BODY),
        ("secondary", BODY),
        ("rotation", "i8"),  # the address of the function that works on `turns`
        ("turns", "f8", 2 * TURN_ROWS),
        ("watch_distance", "f8"),  # within it, the gap between the surfaces is followed
        ("stages", "i8"),  # 0 for the adaptive method
        ("weights", "f8", _MOST_STAGES),
        ("drifts", "f8", _MOST_STAGES),
        ("longest_drift", "f8"),  # 0 unless the method is a splitting
        ("first_node", "f8"),  # the share of a splitting's kick that comes before the forces
        ("force_count", "i8"),
        ("pose_force_count", "i8"),  # The first so many forces do not depend on velocities.
        ("load", "f8", 9),  # the `total` that their kernels add to
        ("forces", _FORCE, _MOST_FORCES),
    ]
)

# What the driver tells the loop.
ORDERS = np.dtype(
    [
        ("t0", "f8"),
        ("tf", "f8"),
        ("h", "f8"),  # signed; the adaptive method's first trial step
        ("tol", "f8"),
        ("stop", "f8"),  # tf, or an impulse or event before it
        ("hold", "i8"),  # return before the step that would reach `stop`
        ("every", "i8"),  # log every so many steps, or 0
        ("interval", "f8"),  # log the first step past each multiple of this, or 0
        ("more_times", "i8"),  # whether output times follow the ones given
        ("escape_distance", "f8"),
        ("in_lanes", "i8"),  # whether to return for a step that the lanes can take
        ("lane_tops", "i8", 2),  # whether they turn the primary, and the secondary, as a top
        ("awaited", "f8"),  # that step's length, from the loop, until it has been taken
    ]
)

# What the loop keeps. With the last two points, it is all that a run needs to go on.
PROGRESS = np.dtype(
    [
        ("phase", "i8"),
        ("steps", "i8"),
        ("evaluations", "i8"),
        ("grid", "i8"),  # whole steps; a step that an impulse splits counts once
        ("on_grid", "i8"),
        ("next_h", "f8"),
        ("logged_grid", "i8"),
        ("logged_time", "f8"),
        ("logged_rows", "i8"),
        ("times_done", "i8"),
        ("impulses_done", "i8"),
        ("clearance", "f8"),  # the surfaces are known to be at least this far apart
        ("narrow", "i8"),  # whether the gap has been too narrow for the gravity model
        ("closest_squared", "f8"),
        ("closest_time", "f8"),
        ("initial_energy", "f8"),
        ("energy_error", "f8"),  # the largest so far
        ("orbit_energy", "f8"),  # the largest |U| + m V^2 / 2 so far
    ]
)


class LoopArrays(NamedTuple):
    """The arrays that one run's loop works on, in the order of `loop.advance`'s arguments."""

    constants: Record  # This and the next three are arrays of one record.
    orders: Record
    progress: Record
    arc: Record  # what the monitor samples into
    point: Floats
    previous: Floats  # the point before the last step
    work: Floats  # the adaptive method's stages
    rows: Floats  # the points that are logged
