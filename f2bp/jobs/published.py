"""Published values, read from a CSV file and set beside computed ones."""

import difflib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from f2bp.errors import InputError
from f2bp.text.sheets import read_named
from f2bp.text.values import real


def beside_published(path: Path, computed: Mapping[str, Mapping[str, Any]]) -> list[dict[str, Any]]:
    """One record for each value in the file, whose `name` column picks a computed record."""
    quantities = {quantity for record in computed.values() for quantity in record} | {"name"}
    sheet = read_named(path, lambda cell: _spelt(cell, quantities) in quantities, "name,mass")
    names = [_spelt(name, quantities) for name in sheet.names]
    if "name" not in names:
        raise InputError(f"{path}: no column is headed name; add one, to say whose each row is")
    used = [
        k for k, name in enumerate(names) if name in quantities or (name and not sheet.is_remark(k))
    ]
    sheet.use_only(used)
    found = []
    for row, name in zip(sheet.rows, sheet.column(names.index("name")), strict=True):
        place = f"{path}: line {row.line}"
        _known(name, list(computed), f"{place}: name")
        for index in used:
            quantity = names[index]
            if quantity == "name" or not (text := sheet.number(row, index)):
                continue
            _known(quantity, list(computed[name]), f"{place}: column")
            try:
                published = real(text)
            except ValueError as error:
                raise InputError(f"{place}: {quantity}: {error}") from None
            ours = computed[name][quantity]
            ratio = ours / published if published and isinstance(ours, float | int) else math.nan
            record = {"name": name, "quantity": quantity, "computed": ours, "published": published}
            found.append(record | {"ratio": ratio})
    sheet.tell()
    return found


def _spelt(heading: str, known: set[str]) -> str:
    """A heading in another letter case, as we spell it."""
    matches = [name for name in known if name.lower() == heading.lower()]
    return matches[0] if len(matches) == 1 else heading


def _known(word: str, choices: Sequence[str], place: str) -> str:
    if word not in choices:
        nearest = difflib.get_close_matches(word, choices, n=1, cutoff=0)
        raise InputError(
            f"{place}: nothing computed is called {word!r}; did you mean {nearest[0]}?"
        )
    return word
