"""Sizes beyond which input is refused at once, rather than after filling memory or disk."""

MAX_SHAPE_BYTES = 2 * 2**30  # after decompression
MAX_TEXT_BYTES = 256 * 2**20  # scenarios, settings and time lists
MAX_FACES = 10_000_000
MAX_ORDER = 24
MAX_FIELD_DEGREE = 40  # of harmonics that are read or written
MAX_PAIRS_ORDER = 6
MAX_PARTICLES = 2_000_000
MAX_THIRD_BODIES = 16
MAX_ROWS = 100_000_000
MAX_STEPS = 10**13
MAX_SWEEP_MEMBERS = 1_000_000

# An orbit with less than this share of the total energy, as a spacecraft's about a spinning planet,
# has its error hidden in the total's round-off.
HIDDEN_ENERGY = 1e-8
