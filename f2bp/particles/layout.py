"""The records that Python and the particles' compiled loop share. All are in SI units.

Positions and velocities are in inertial axes, about the bodies' barycentre.
"""

import numpy as np

# The compiled loop and the track are laid out for a pair, and `write_track` refuses other counts.
BODY_COUNT = 2
FATES = ("orbiting", "primary", "secondary", "escape", "failed")
# Indices into FATES. Body k's is IMPACT + k. The edge of a shadow is an event, but not a fate.
IN_FLIGHT, IMPACT = 0, 1
ESCAPE, FAILURE, SHADOW_EDGE = range(IMPACT + BODY_COUNT, IMPACT + BODY_COUNT + 3)

# The columns of a table of initial states
COLUMNS = ("t", "x", "y", "z", "vx", "vy", "vz", "area_to_mass")
TIME, POSITION, VELOCITY, AREA_TO_MASS = 0, slice(1, 4), slice(4, 7), 7

# The columns of the propagator's results, which stored batches have too. A node is a sample that
# is followed by the number of its segment.
END_COLUMNS = (*COLUMNS[:-1], "fate", "impact_speed", "latitude_deg", "longitude_deg")
SAMPLE_COLUMNS = ("particle", *COLUMNS[:-1])
NUMBER, SAMPLE_TIME, NODE_SEGMENT = 0, 1, 8
SAMPLE_POSITION, SAMPLE_STATE = slice(2, 5), slice(2, 8)

# A "configuration" is a row of the track at one time. It has the secondary's position from the
# primary, each attitude as a quaternion, and each third body's position. The Sun is the last.
SEPARATION, QUATERNIONS = 0, 3
THIRD_BODIES = QUATERNIONS + 4 * BODY_COUNT

PARTICLE = np.dtype(
    [
        ("t", "f8"),
        ("position", "f8", 3),
        ("velocity", "f8", 3),
        ("area_to_mass", "f8"),
        ("h", "f8"),  # its next step size, or 0 until it has been initialised in a segment
        ("t_event", "f8"),  # It steps up to this time,
        ("event", "i8"),  # where it meets this event, or IN_FLIGHT at the end of the segment.
        ("fate", "i8"),
        ("in_shadow", "?"),
    ],
    align=True,
)

# One step of a particle, with the position, velocity and acceleration at its start and at its end
STEP = np.dtype(
    [("particle", "i8"), ("start", "f8"), ("h", "f8"), ("end", "f8")]
    + [(name, "f8", 3) for name in ("x0", "v0", "a0", "x1", "v1", "a1")]
)

# What is constant between two impulses. Each array is by body, with the primary first.
SEGMENT = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),
        ("spacing", "f8"),  # of the track's polynomials
        ("shares", "f8", BODY_COUNT),  # A body's position is its share times the separation.
        ("radii", "f8", BODY_COUNT),  # of the bounding spheres
        ("speeds", "f8", BODY_COUNT),  # the largest in the segment
        ("spins", "f8", BODY_COUNT),  # the largest in the segment
        ("mu", "f8"),
        ("sunlight", "f8"),  # the radiation pressure at unit distance from the Sun, or 0
        ("tolerance", "f8"),
        ("escape_distance", "f8"),
        ("escape_mu", "f8"),  # mu if only an unbound particle escapes, or else 0
    ]
)
