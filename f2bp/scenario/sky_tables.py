"""The table [heliocentric], which puts the pair on the sky."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, PlainValidator, StrictBool, model_validator

from f2bp.constants import SUN_GM
from f2bp.forces.conic import Conic
from f2bp.geometry.frames import Frame
from f2bp.io.spice.names import EARTH, NaifId, checked_naif_id
from f2bp.text.dates import date_instant
from f2bp.text.values import Date, Degrees, Instant, lower_case, whole

if TYPE_CHECKING:
    from f2bp.sky.ephemeris import Ephemeris

_ELEMENT_KEYS = (*Conic.model_fields, "mean_anomaly_deg", "t_periapsis", "epoch")


def _one_or_more(value: Any) -> Any:
    if value in ([], ()):
        raise ValueError("name a kernel, or remove the key")
    return [str(value)] if isinstance(value, str | Path) else value


def _observer(value: Any) -> int:
    try:
        return EARTH if lower_case(value) == "earth" else checked_naif_id(whole(value))
    except ValueError:
        raise ValueError(f'expected "earth" or a NAIF ID in the kernel, not {value!r}') from None


KernelNames = Annotated[tuple[str, ...], BeforeValidator(_one_or_more)]


class HeliocentricTable(Conic):
    """The pair's orbit about the Sun, from elements or from a SPICE kernel, and its observer."""

    mean_anomaly_deg: Degrees | None = None
    t_periapsis: Instant | None = None
    epoch: Date | None = None
    kernel: KernelNames | None = None
    id: NaifId | None = None
    observer: Annotated[int, PlainValidator(_observer)] = EARTH
    gravity: StrictBool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.id is None:
            if not self.given("a", "periapsis"):
                raise ValueError("give elements, or a kernel and the pair's id in it")
            self.check_conic()
            self.exactly_one("mean_anomaly_deg", "t_periapsis")
            self.at_most_one("t_periapsis", "epoch")
            if self.elements[0] * (1 - self.e) < 7e8:
                raise ValueError('this orbit enters the Sun; write the unit, as in a = "1.64au"')
        else:
            self.refuse("does not go with a body from a kernel", *_ELEMENT_KEYS)
        if not self.kernel and (self.id or self.observer != EARTH):
            raise ValueError("an id or an observer is a body in a kernel; add kernel")
        if self.kernel and not (self.id or self.given("observer")):
            raise ValueError("a kernel gives the pair's id, or an observer; name one")
        if self.id == self.observer:
            raise ValueError("the observer cannot be the pair itself; name another")
        return self

    def ephemeris(
        self, epoch: float, frame: Frame, pair_mu: float, kernels: Sequence[Path]
    ) -> "Ephemeris":
        """Make the ephemeris, for an epoch in seconds of TDB and the pair's GM in m^3/s^2."""
        from f2bp.io.spice.spk import Kernels
        from f2bp.sky import ephemeris

        orbit: Any = self.id
        if orbit is None:
            when = date_instant(self.epoch) if self.epoch else epoch + (self.t_periapsis or 0.0)
            anomaly = math.radians(self.mean_anomaly_deg or 0.0)
            orbit = ephemeris.Conic(SUN_GM + pair_mu, self.elements, anomaly, when)
        opened = Kernels(kernels) if kernels else None
        return ephemeris.Ephemeris(epoch, frame, orbit, self.observer, opened)
