"""The monitor's record of one arc of a run. Impulses divide a run into arcs.

Its size is fixed however long the run. Everything is SI, and angles are in radians.

    samples ──> `means`      the orbit, averaged over three turns, every quarter turn
            ──> `extremes`   the least and the greatest of each quantity, by blocks of samples
            ──> `yaw`        the latest samples, then the same at 1/4, 1/16, ... of their rate

When `means` or `extremes` is full, its rows merge in pairs. The names of the fields are stored in
checkpoints and in monitor.json, so they must not change.
"""

import base64
from typing import Any

import numpy as np

from f2bp.arrays import Floats

# A sample of the orbit, in `frame`. The vectors point to the periapsis, with length e, and along
# the orbit normal's departure from the pole, with length sin i.
WEIGHT, ELAPSED, TRUE_LONGITUDE, RADIUS, APSE_X, APSE_Y, TILT_X, TILT_Y, E_SQUARED = range(9)
ORBIT_SIZE = 9
QUARTERS_AVERAGED = 12
PASSAGES = 24

# A row of `means`. Its angles grow without wrapping.
MEAN_TIME, LONGITUDE, MEAN_RADIUS, APSE, ECCENTRICITY, NODE, INCLINATION, OSCULATING = range(8)
MEAN_SIZE, MEAN_ROWS = 8, 1024

# A row of `extremes` holds the least of these, then the greatest.
(
    WHEN,
    PLANE_DISTANCE,  # from the orbit plane at the start of the run
    INVERSE_A,  # osculating
    ORBIT_RATE,  # of the line of centres
    PRIMARY_RATE,  # the primary's spin about the orbit normal
    FASTEST_RATE,  # of the orbit and the two spins
    # Of the secondary:
    ROLL,
    PITCH_SINE,
    YAW,
    LONG_ON_RADIAL,  # the cosine between its long axis and the line of centres
    SHORT_ON_NORMAL,
    SPIN_RATE,
    SPIN_ON_NORMAL,  # rad/s
    SPIN_ON_SHORT,  # the squared cosine between its spin and its short axis,
    SPIN_ON_FIRST,  # and its spin at the start of the arc, in its own axes
) = range(15)
EXTREME_SIZE, EXTREME_ROWS = 15, 256

YAW_LEVELS, YAW_ROWS, YAW_THINNING = 7, 1024, 4  # A row is (elapsed time, yaw).

ARC_DTYPE = np.dtype(
    [
        # Set at its start
        ("t0", "f8"),
        ("direction", "f8"),  # of time: 1 or -1
        ("metres", "f8"),  # in the unit of length of a point
        ("per_second", "f8"),  # a point's units of time in a second
        ("mu", "f8"),
        ("frame", "f8", 9),  # inertial to the reference axes, whose z is the first pole
        ("first_normal", "f8", 3),
        ("axes", "f8", 9),  # rows: the secondary's long, middle and short axes
        ("first_spin", "f8", 3),  # a direction
        ("pole_fixed", "f8", 3),  # The pole is along this, in `frame`,
        ("pole_orbit", "f8"),  # plus this times X x V,
        ("pole_primary", "f8", 3),  # plus these times each spin's components.
        ("pole_secondary", "f8", 3),
        ("third_motion", "f8"),  # the mean motion of the bound third body that matters most
        ("third_tide", "f8"),  # the mean GM / d^3 of all that are bound
        ("figures", "f8", 2),  # 1 if the primary's, or the secondary's, figure has gravity
        ("spins_felt", "f8", 2),  # 1 if the steps must follow that spin
        ("tidal", "i8"),  # whether a dissipative force acts, such as a tide or sunlight
        # Sampling
        ("stride", "i8"),  # steps between samples
        ("least_stride", "i8"),
        ("wait", "i8"),  # steps until the next
        ("samples", "i8"),
        ("radial", "i8"),  # whether the motion has ever had no plane
        ("widest_turn", "f8"),  # between two samples, of the orbit
        ("widest_spin", "f8"),  # and of the fastest motion
        # The orbit
        ("held", "f8", ORBIT_SIZE),  # the last sample, whose weight waits for the next
        ("held_rate", "f8"),
        ("first_longitude", "f8"),
        ("quarters", "i8"),  # whole quarter turns
        ("passages", "f8", PASSAGES),  # the elapsed time at each of the first
        ("moments", "f8", (QUARTERS_AVERAGED, 3, ORBIT_SIZE)),
        ("latest", "f8", MEAN_SIZE),
        ("apse_jump", "f8"),  # the largest change in a quarter turn
        ("node_jump", "f8"),
        ("mean_count", "i8"),
        ("mean_block", "i8"),  # quarter turns a row
        ("means", "f8", (MEAN_ROWS, MEAN_SIZE)),
        # The extremes and the yaw
        ("extreme_block", "i8"),  # samples a row
        ("extremes", "f8", (EXTREME_ROWS, 2, EXTREME_SIZE)),
        ("yaw_counts", "i8", YAW_LEVELS),
        ("yaw", "f8", (YAW_LEVELS, YAW_ROWS, 2)),
    ]
)

Arc = Any  # an element of an array of ARC_DTYPE


def means(arc: Arc) -> Floats:
    """Return the complete rows of the orbit's means, with rising times on the run's clock."""
    return _rising(arc, arc["means"][: arc["mean_count"] // arc["mean_block"]])


def extremes(arc: Arc) -> Floats:
    """Return the least and the greatest values of each block of samples, in the run's order."""
    count = -(-arc["samples"] // arc["extreme_block"])
    return np.asarray(arc["extremes"][:count])


def extreme_range(blocks: Floats) -> Floats:
    """Return two rows: the least and the greatest values in all of these blocks of extremes."""
    return np.array([blocks[:, 0].min(axis=0), blocks[:, 1].max(axis=0)])


def bounds(arc: Arc) -> Floats:
    """Return two rows: the least and the greatest values in a whole arc."""
    return extreme_range(extremes(arc))


def yaw_history(arc: Arc, level: int) -> Floats:
    """Return rows of rising time (s) and yaw (rad), which is folded into -pi/2 to pi/2."""
    count, ring = arc["yaw_counts"][level], arc["yaw"][level]
    oldest = count % YAW_ROWS if count > YAW_ROWS else 0
    return _rising(arc, np.concatenate([ring[oldest:count], ring[:oldest]]))


def _rising(arc: Arc, rows: Floats) -> Floats:
    timed = rows.copy()
    timed[:, 0] = arc["t0"] + arc["direction"] * rows[:, 0]
    return timed[:: int(arc["direction"])]


def encode_arc(arc: Arc) -> dict[str, str]:
    """Return each field's exact little-endian bytes in base 64, without its trailing zeros."""
    fields = {}
    for name in ARC_DTYPE.names or ():
        values = np.ravel(arc[name])
        used = values[: len(values) - (values[::-1] != 0).argmax()] if values.any() else values[:0]
        fields[name] = base64.b64encode(used.astype(values.dtype.newbyteorder("<")).data).decode()
    return fields


def decode_arc(fields: dict[str, str]) -> Arc:
    """Return the arc that `encode_arc` stored as these fields."""
    record = np.zeros(1, ARC_DTYPE)
    for name in ARC_DTYPE.names or ():
        dtype = ARC_DTYPE[name].base.newbyteorder("<")
        values = np.frombuffer(base64.b64decode(fields[name]), dtype)
        record[name].reshape(-1)[: len(values)] = values
    return record[0]
