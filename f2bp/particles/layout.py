"""The memory that Python and the particles' compiled loop share."""

import numpy as np

FATES = ("orbiting", "primary", "secondary", "escape", "failed")
FLYING, ON_PRIMARY, ON_SECONDARY, ESCAPED, FAILED, SHADOW = range(6)  # The last is no fate.

# A particle's row. STEP is 0 until it has been set up in a stretch. It steps to DUE, where it meets
# EVENT.
TIME, POSITION, VELOCITY, AREA_TO_MASS = 0, 1, 4, 7
FATE, STEP, DARK, DUE, EVENT, PARTICLE_SIZE = range(8, 14)

# A step that was taken: the particle's number, the start, the length and the end; then the
# position, velocity and acceleration at each end.
NUMBER, START, LENGTH, END, FIRST, LAST, STEP_SIZE = 0, 1, 2, 3, 4, 13, 22

# The pair at one time: the secondary from the primary, each attitude as a quaternion, and the
# place of each distant body, of which the Sun is the last.
SEPARATION, QUATERNIONS, SOURCES = 0, 3, 11

# The time between two impulses. Each couple is the primary's, then the secondary's.
STRETCH = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),
        ("spacing", "f8"),  # of the pair's polynomials
        ("shares", "f8", 2),  # of the separation, in each body's place
        ("radii", "f8", 2),  # bounding
        ("speeds", "f8", 2),  # the most
        ("spins", "f8", 2),  # the most
        ("mu", "f8"),
        ("light", "f8"),  # the pressure at unit distance, or 0
        ("tolerance", "f8"),
        ("escape_distance", "f8"),
        ("escape_binding", "f8"),  # mu, if only an unbound particle escapes; else 0
    ]
)
