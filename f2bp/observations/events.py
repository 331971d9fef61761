"""Tables of the times of mutual events."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.observations.table import SECONDS, Measurements, error_names
from f2bp.sky import EVENT_KINDS

MOMENTS = ("start", "mid", "end")
_FORMS = ("utc", "jd", "mjd", "tdb", "tt", "jdtdb", "jdtt", "")
_KIND, _CONTACT = ("kind", "event", "type"), ("contact", "moment")
_ERRORS = ("sigma", "err", "error", "uncertainty", "sigmas", *error_names(["t", "time", "utc"]))
_EXAMPLE = "kind,mid_utc,sigma"


class EventTimes(NamedTuple):
    """One entry a time."""

    path: Path
    lines: Ints
    instants: Floats  # at the observer
    kinds: Ints  # among EVENT_KINDS
    moments: Ints  # among MOMENTS
    errors: Floats | None


def read_events(path: Path) -> EventTimes:
    headings = {moment: [moment + form for form in _FORMS] for moment in MOMENTS}
    known = [*_KIND, *_CONTACT, *(name for names in headings.values() for name in names)]
    table = Measurements(path, known, _EXAMPLE)
    if (index := table.find(_KIND)) is None:
        raise table.missing("the kind of each event")
    kinds = _numbered(table, index, EVENT_KINDS)
    columns = [table.find(headings[moment]) for moment in MOMENTS]
    entries = []  # of a row, a moment, an instant and an error
    if columns == [None] * 3:
        contact = table.find(_CONTACT)
        moments = np.ones_like(kinds) if contact is None else _numbered(table, contact, MOMENTS)
        times = table.instants(), _errors(table, "", table.filled())
        entries.append(np.column_stack([np.arange(len(kinds)), moments, *times]))
    else:
        filled = [table.filled(index) & (index is not None) for index in columns]
        filled[1] &= ~(filled[0] & filled[2])  # The middle says nothing that the two ends do not.
        if (empty := ~np.any(filled, axis=0)).any():
            raise InputError(f"{path}: line {table.lines[empty][0]}: it has no time; remove it")
        for moment, (index, rows) in enumerate(zip(columns, filled, strict=True)):
            if index is not None and rows.any():
                times = table.instants(index, rows), _errors(table, MOMENTS[moment], rows)
                entries.append(
                    np.column_stack([np.flatnonzero(rows), np.full(rows.sum(), moment), *times])
                )
    row, moment_numbers, instants, errors = np.vstack(entries).T
    if 0 < np.isnan(errors).sum() < len(errors):
        raise table.missing("the errors of all its times")
    table.finish()
    order = np.argsort(row, kind="stable")
    row, stated = row[order].astype(int), None if np.isnan(errors[0]) else errors[order]
    return EventTimes(
        path,
        table.lines[row],
        instants[order],
        kinds[row],
        moment_numbers[order].astype(int),
        stated,
    )


def _errors(table: Measurements, moment: str, rows: np.ndarray) -> Floats:
    """In seconds, unless they state a unit; NaN if there are none."""
    own = error_names([moment + form for form in _FORMS]) if moment else []
    if (index := table.find([*own, *_ERRORS])) is None:
        return np.full(rows.sum(), np.nan)
    return table.numbers(index, SECONDS, positive=True, rows=rows)


def _numbered(table: Measurements, index: int, words: tuple[str, ...]) -> Ints:
    texts = [re.sub(r"[\s-]+", "_", text.lower()) for text in table.texts(index)]
    for line, text in zip(table.lines, texts, strict=True):
        if text not in words:
            raise InputError(
                f"{table.path}: line {line}: {text[:40]!r} is not one of {', '.join(words)}; mend "
                "it"
            )
    return np.array([words.index(text) for text in texts])
