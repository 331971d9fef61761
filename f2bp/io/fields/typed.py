"""Coefficients typed into a scenario, such as {J2 = 1.96e-3, C22 = -8.5e-5}."""

import re
from collections.abc import Mapping
from typing import Any

from f2bp.errors import InputError
from f2bp.io.fields.terms import Field, gather, normalising
from f2bp.limits import MAX_FIELD_DEGREE
from f2bp.text.values import real

_NAME = re.compile(r"j(?P<zonal>\d+)|(?P<kind>[cs])(?:(\d)(\d)|(\d+)[_,](\d+))")
_SWITCHES = ("normalised", "normalized")


def typed_field(table: Mapping[str, Any], place: str) -> Field:
    """J is always unnormalised. C and S are fully normalised, unless `normalised` is false."""
    stated = [table[key] for key in _SWITCHES if key in table]
    if len(stated) > 1 or not all(isinstance(value, bool) for value in stated):
        raise InputError(f"{place}.normalised: give it once, as true or false")
    found: dict[tuple[int, int, bool], float] = {}
    for key in (key for key in table if key not in _SWITCHES):
        name = _NAME.fullmatch(key)
        l, m, *_ = [*(int(d) for d in name.groups() if d and d.isdigit()), 0] if name else (0, 1)
        sine = key[0] == "s"
        if not (name and 1 <= l <= MAX_FIELD_DEGREE and sine <= m <= l):
            raise InputError(
                f"{place}.{key}: this is no coefficient; write J2, C20, C22, S22 or C10_2, with a "
                f"degree from 1 to {MAX_FIELD_DEGREE} and an order up to the degree"
            )
        if (l, m, sine) in found:
            raise InputError(f"{place}.{key}: that term is given twice; remove one")
        try:
            value = -real(table[key]) if name["zonal"] else real(table[key])
        except ValueError as error:
            raise InputError(f"{place}.{key}: {error}") from None
        found[l, m, sine] = (
            value / normalising(l, m) if name["zonal"] or stated == [False] else value
        )
    if not found:
        raise InputError(f"{place}: it is empty; give a coefficient, such as J2, or a file")
    terms = [
        (l, m, found.get((l, m, False), 0.0), found.get((l, m, True), 0.0))
        for l, m in {key[:2] for key in found}
    ]
    mixed = len({key[0] == "j" for key in table}) > 1 and not stated
    note = "took C and S as fully normalised, unlike J; if they are not, add normalised = false"
    return Field(gather(terms, True, place, None, None), (note,) if mixed else ())
