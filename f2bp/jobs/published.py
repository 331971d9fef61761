"""Comparing computed values with published ones, which are read from a CSV file."""

import difflib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from f2bp.errors import InputError
from f2bp.text.sheets import read_sheet_with_header
from f2bp.text.values import real


def compare_with_published(
    path: Path, computed: Mapping[str, Mapping[str, Any]]
) -> list[dict[str, Any]]:
    """Return a record for each value in the file, with the computed value and their ratio.

    The file's column `name` selects one of the `computed` records.
    """
    quantities = {quantity for record in computed.values() for quantity in record} | {"name"}
    sheet = read_sheet_with_header(
        path, lambda cell: _standard_spelling(cell, quantities) in quantities, "name,mass"
    )
    names = [_standard_spelling(name, quantities) for name in sheet.names]
    if "name" not in names:
        raise InputError(f"{path}: no column is headed name; add one, to say whose each row is")
    used = [
        k for k, name in enumerate(names) if name in quantities or (name and not sheet.is_remark(k))
    ]
    sheet.ignore_other_columns(used)
    records = []
    for row, name in zip(sheet.rows, sheet.column(names.index("name")), strict=True):
        where = f"{path}: line {row.line}"
        _check_known(name, list(computed), f"{where}: name")
        for index in used:
            quantity = names[index]
            if quantity == "name" or not (text := sheet.number(row, index)):
                continue
            _check_known(quantity, list(computed[name]), f"{where}: column")
            try:
                published = real(text)
            except ValueError as error:
                raise InputError(f"{where}: {quantity}: {error}") from None
            value = computed[name][quantity]
            ratio = value / published if published and isinstance(value, float | int) else math.nan
            record = {"name": name, "quantity": quantity, "computed": value, "published": published}
            records.append(record | {"ratio": ratio})
    sheet.log_notes()
    return records


def _standard_spelling(heading: str, known: set[str]) -> str:
    """Return the known name that a heading matches in any letter case, or the heading."""
    matches = [name for name in known if name.lower() == heading.lower()]
    return matches[0] if len(matches) == 1 else heading


def _check_known(word: str, choices: Sequence[str], where: str) -> None:
    if word not in choices:
        nearest = difflib.get_close_matches(word, choices, n=1, cutoff=0)
        raise InputError(
            f"{where}: nothing computed is called {word!r}; did you mean {nearest[0]}?"
        )
