"""The memory that Python and the compiled loop share.

Everything is in the units of the system's `Scale`, except times and steps, which stay in seconds.
"""

import numpy as np

from f2bp.dynamics.methods import METHODS
from f2bp.gravity.model import POSE_SIZE
from f2bp.limits import MAX_THIRD_BODIES

# A point of the trajectory starts with the gravity function's pose and results, and goes on:
VELOCITY = POSE_SIZE  # V
SPIN2 = VELOCITY + 3  # Omega2
SPIN1 = SPIN2 + 3  # Omega1
ATTITUDE2 = SPIN1 + 3  # R2 by rows
MOMENTUM1 = ATTITUDE2 + 9  # R J1 Omega1, which RKF7(8) integrates in place of Omega1
WORK = MOMENTUM1 + 3  # done by outside forces
ANGULAR_IMPULSE = WORK + 1  # given by outside forces, inertial frame
TIME = ANGULAR_IMPULSE + 3
POINT_SIZE = TIME + 1

# A third body's row. P and Q point to its periapsis and 90 degrees on, with lengths a and b.
THIRD_GM, THIRD_MOTION, THIRD_E, THIRD_EPOCH, THIRD_P, THIRD_Q = 0, 1, 2, 3, 4, 7
# With a track: the address of its states in SI units, its first node, the nodes' count and spacing,
# and the units of length in a metre.
THIRD_TRACK, THIRD_FIRST, THIRD_NODES, THIRD_SPACING, THIRD_PER_METRE, THIRD_SIZE = range(10, 16)

# A body in sunlight: the address of its table, the force of a unit there at unit distance, its
# unit of length and its axes; a steady force and torque; its like ellipsoid's inverse shape matrix
# and product of semi-axes; and its bounding radius.
LIT_TABLE, LIT_FORCE, LIT_ARM, LIT_AXES, LIT_STEADY, LIT_OUTLINE = 0, 1, 2, 3, 12, 18
LIT_VOLUME, LIT_RADIUS, LIT_SIZE = 27, 28, 29

# The rows of `turns`, in which a splitting's free rotations are worked out. Each holds the
# secondary's number and the primary's.
TURN_TIME, TURN_CONSTANTS, TURN_INCREMENTS, TURN_SPIN, TURN_ROWS = 0, 1, 10, 19, 22

_MOST_STAGES = max(len(method.weights) for method in METHODS.values())

# In these names 2 is the primary and 1 the secondary, as in the paper.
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
        ("m", "f8"),
        ("inverse_m", "f8"),
        ("m1", "f8"),
        ("m2", "f8"),
        ("J1", "f8", 3),
        ("J2", "f8", 3),
        ("inverse_J1", "f8", 3),
        ("inverse_J2", "f8", 3),
        ("euler1", "f8", 3),  # (Jz - Jy) / Jx and its cyclic shifts
        ("euler2", "f8", 3),
        ("rotation", "i8"),  # the address of the function that works on `turns`
        ("turns", "f8", 2 * TURN_ROWS),
        ("top1", "i8"),  # whether it is turned as a symmetric top
        ("top2", "i8"),
        ("top_axis1", "f8", 3),  # a unit vector
        ("top_axis2", "f8", 3),
        ("across1", "f8"),  # the moment across that axis, as the top's free motion takes it
        ("across2", "f8"),
        ("radius1", "f8"),
        ("watch_distance", "f8"),  # within it, the gap between the surfaces is followed
        ("stages", "i8"),  # 0 for the adaptive method
        ("weights", "f8", _MOST_STAGES),
        ("drifts", "f8", _MOST_STAGES),
        ("longest_drift", "f8"),  # 0 unless the method is a splitting
        ("forced", "i8"),  # whether third bodies, tides or sunlight act
        ("first_node", "f8"),  # the share of a splitting's kick that comes before them
        ("tide1", "f8"),  # 3 (k2 / Q) G m_other^2 R^5
        ("tide2", "f8"),
        ("third_count", "i8"),
        ("third_bodies", "f8", MAX_THIRD_BODIES * THIRD_SIZE),
        ("light", "i8"),  # the address of the function that fills `light_load`, or 0
        ("shadows", "i8"),
        ("light_load", "f8", 9),
        ("light_pose", "f8", 22),  # the time, X, R and R2 that gave it
        ("sun", "f8", THIRD_SIZE),  # With sunlight, it is here and not among the third bodies.
        ("lit", "f8", 2 * LIT_SIZE),  # the primary's, then the secondary's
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
        ("lane_tops", "i8", 2),  # whether they turn the secondary, and the primary, as a top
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
