"""NAIF's IDs and names of bodies and frames, and the scenario's table [spice] that sets them."""

import re
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, model_validator

from f2bp.geometry.roles import ROLES
from f2bp.text.values import Table, Whole

BARYCENTRE, SUN, EARTH = 0, 10, 399  # NAIF's IDs. The barycentre is the solar system's.


def checked_naif_id(value: int) -> int:
    """Return the value if it can be the NAIF ID of a body or a frame, or else raise ValueError."""
    if not 0 < abs(value) < 2**31:
        raise ValueError(f"a NAIF ID is not 0, and is under 2^31 in size; {value} cannot be one")
    return value


def _checked_name(value: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,25}", value):
        raise ValueError("use a letter, then up to 25 letters, digits, _ or -")
    return value.upper()


NaifId = Annotated[Whole, AfterValidator(checked_naif_id)]
NaifName = Annotated[str, AfterValidator(_checked_name)]


class BodyNames(NamedTuple):
    """The names and IDs by which SPICE knows one body and its body-fixed frame."""

    id: int
    name: str
    frame: str
    frame_id: int


class SpiceTable(Table):
    """The names and IDs in the kernels that are written, or that are read for the initial state."""

    barycentre_id: NaifId = -999000
    primary_id: NaifId = -999001
    secondary_id: NaifId = -999002
    barycentre_name: NaifName = "PAIR_BARYCENTER"
    primary_name: NaifName = "PRIMARY"
    secondary_name: NaifName = "SECONDARY"
    primary_frame: NaifName = "PRIMARY_FIXED"
    secondary_frame: NaifName = "SECONDARY_FIXED"
    primary_frame_id: NaifId = -999101
    secondary_frame_id: NaifId = -999102
    clock_id: NaifId = -999
    first_particle_id: NaifId = -10_000_000  # Each further particle's ID is one less.

    @property
    def bodies(self) -> dict[str, BodyNames]:
        """The names and IDs of each body, by its name in the scenario."""
        return {
            role: BodyNames(*(getattr(self, f"{role}_{key}") for key in BodyNames._fields))
            for role in ROLES
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        for ending in BodyNames._fields:
            keys = [f"{role}_{ending}" for role in ("barycentre", *ROLES)]
            values = [getattr(self, key) for key in keys if key in SpiceTable.model_fields]
            if len(set(values)) < len(values):
                raise ValueError(f"two bodies have the same {ending}; give each its own")
        return self
