"""The names of the logged quantities. A logged row holds all of `COLUMNS`, in SI units."""


def vector(name: str) -> list[str]:
    return [f"{name}_{axis}" for axis in "xyz"]


def matrix(name: str) -> list[str]:
    return [f"{name}_{row}{column}" for row in "123" for column in "123"]


STATE = [
    *vector("X"),
    *vector("V"),
    *vector("Omega2"),
    *vector("Omega1"),
    *matrix("R"),
    *matrix("R2"),
]
POTENTIAL = ["U", *vector("dUdX"), *vector("M")]
# The energy and the angular momentum (inertial frame) that outside forces have added so far.
FORCING = ["work", *vector("angular_impulse")]
COLUMNS = ["t", *STATE, *POTENTIAL, *FORCING]
