"""Coefficients typed into a scenario, such as {J2 = 1.96e-3, C22 = -8.5e-5}."""

import re
from collections.abc import Mapping
from typing import Any

from f2bp.errors import InputError
from f2bp.io.fields.terms import Field, gather, normalising
from f2bp.limits import MAX_FIELD_DEGREE
from f2bp.notices import Notice
from f2bp.text.values import real

_NAME = re.compile(r"j(?P<zonal>\d+)|(?P<kind>[cs])(?:(\d)(\d)|(\d+)[_,](\d+))")
_SWITCHES = ("normalised", "normalized")


def field_from_table(table: Mapping[str, Any], place: str) -> Field:
    """Make a field from a scenario's table of coefficients, which messages call `place`.

    J is always unnormalised. C and S are fully normalised, unless `normalised` is false.
    """
    stated = [table[key] for key in _SWITCHES if key in table]
    if len(stated) > 1 or not all(isinstance(value, bool) for value in stated):
        raise InputError(f"{place}.normalised: give it once, as true or false")
    values: dict[tuple[int, int, bool], float] = {}
    for key in (key for key in table if key not in _SWITCHES):
        name = _NAME.fullmatch(key)
        numbers = [int(part) for part in name.groups("") if part.isdigit()] if name else [0]
        l, m, *_ = *numbers, 0  # J has no order.
        sine = key[0] == "s"
        if not (name and 1 <= l <= MAX_FIELD_DEGREE and (1 if sine else 0) <= m <= l):
            raise InputError(
                f"{place}.{key}: this is no coefficient; write J2, C20, C22, S22 or C10_2, with a "
                f"degree from 1 to {MAX_FIELD_DEGREE} and an order up to the degree"
            )
        if (l, m, sine) in values:
            raise InputError(f"{place}.{key}: that term is given twice; remove one")
        try:
            value = -real(table[key]) if name["zonal"] else real(table[key])
        except ValueError as error:
            raise InputError(f"{place}.{key}: {error}") from None
        unnormalised = name["zonal"] or stated == [False]
        values[l, m, sine] = value / normalising(l, m) if unnormalised else value
    if not values:
        raise InputError(f"{place}: it is empty; give a coefficient, such as J2, or a file")
    terms = [
        (l, m, values.get((l, m, False), 0.0), values.get((l, m, True), 0.0))
        for l, m in {key[:2] for key in values}
    ]
    mixed = len({key[0] == "j" for key in table}) > 1 and not stated
    note = "took C and S as fully normalised, unlike J; if they are not, add normalised = false"
    notes = (Notice("normalisation-assumed", note),) if mixed else ()
    return Field(gather(terms, True, place, None, None), notes)
