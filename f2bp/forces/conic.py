"""The elements that every orbit in a scenario has."""

import math

from f2bp.text.values import Coordinate, Degrees, Length, NotNegative, Table


class Conic(Table):
    """The size, shape and orientation of an ellipse or a hyperbola."""

    a: Coordinate | None = None
    periapsis: Length | None = None
    e: NotNegative = 0.0
    i_deg: Degrees = 0.0
    raan_deg: Degrees = 0.0
    argp_deg: Degrees = 0.0

    def check_conic(self) -> None:
        """Raise a ValueError unless the keys describe one conic."""
        self.exactly_one("a", "periapsis")
        if self.e == 1:
            raise ValueError("e = 1 is a parabola, which has no a; use an e just above or below 1")
        if self.a is not None and not self.a * (1 - self.e) > 1e-30:
            raise ValueError(
                f"a = {self.a:g} does not go with e = {self.e:g}: a is positive for an ellipse "
                "and negative for a hyperbola; change its sign, or give periapsis instead"
            )

    @property
    def elements(self) -> tuple[float, float, float, float, float]:
        """The elements a, e, i, raan and argp, in metres and radians."""
        a = self.periapsis / (1 - self.e) if self.periapsis else self.a
        assert a is not None
        i, raan, argp = map(math.radians, (self.i_deg, self.raan_deg, self.argp_deg))
        return a, self.e, i, raan, argp
