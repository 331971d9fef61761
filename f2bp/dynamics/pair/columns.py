"""The names of the logged quantities. A logged row holds all of `COLUMNS`, in SI units."""


def vector(name: str) -> list[str]:
    """Name the three columns of a vector."""
    return [f"{name}_{axis}" for axis in "xyz"]


def matrix(name: str) -> list[str]:
    """Name the nine columns of a matrix, by rows."""
    return [f"{name}_{row}{column}" for row in "123" for column in "123"]


STATE = [name for part in ("X", "V", "Omega2", "Omega1") for name in vector(part)]
STATE += [*matrix("R"), *matrix("R2")]
POTENTIAL = ["U", *vector("dUdX"), *vector("M")]
# The energy and the angular momentum (inertial frame) that outside forces have added so far.
FORCING = ["work", *vector("angular_impulse")]
COLUMNS = ["t", *STATE, *POTENTIAL, *FORCING]
# Where a row holds the state's four vectors, and its two matrices
STATE_VECTORS = slice(COLUMNS.index("X_x"), COLUMNS.index("R_11"))
STATE_MATRICES = slice(COLUMNS.index("R_11"), COLUMNS.index("U"))
