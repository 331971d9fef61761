"""Tables of particles' first states."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.limits import MAX_PARTICLES
from f2bp.observations.table import SECONDS, Measurements
from f2bp.text.cells import split_heading
from f2bp.text.date_columns import date_column, is_date_heading
from f2bp.text.dates import is_date
from f2bp.text.decoding import read_text

COLUMNS = ("t", "x", "y", "z", "vx", "vy", "vz", "area_to_mass")
_METRES = {"m": 1.0, "km": 1e3, "cm": 0.01, "mm": 1e-3}
_SPEEDS = {f"{unit}/s": size for unit, size in _METRES.items()}
_AREAS = {"m2/kg": 1.0, "m^2/kg": 1.0, "cm2/g": 0.1, "cm^2/g": 0.1}


def read_states(
    path: Path, t0: float, epoch: float | None, warn: Callable[[str], None]
) -> tuple[Floats, Ints]:
    """Rows of `COLUMNS`, and their lines."""
    table = Measurements(path, [name.replace("_", "") for name in COLUMNS], ",".join(COLUMNS[1:7]))
    if len(table.lines) > MAX_PARTICLES:
        raise InputError(f"{path}: the limit is {MAX_PARTICLES:,} particles; split it")
    starts = np.zeros((len(table.lines), len(COLUMNS)))
    for place, name in enumerate(COLUMNS[1:7], start=1):
        if (index := table.find([name])) is None:
            raise table.missing(name)
        starts[:, place] = table.numbers(index, _SPEEDS if "v" in name else _METRES)
    _check_units(table)
    if (index := table.find(["areatomass"])) is not None:
        starts[:, 7] = table.numbers(index, _AREAS)
    if (negative := starts[:, 7] < 0).any():
        raise InputError(
            f"{path}: line {table.lines[negative][0]}: area_to_mass is below zero; mend it"
        )
    index = table.find(["t", "time", "tstart"])
    if index is not None and ":" in table.texts(index)[0][:3]:  # the time of day, beside a date
        index = None
    if index is not None and not (
        is_date(table.texts(index)[0]) or is_date_heading(table.sheet.names[index])
    ):
        starts[:, 0] = table.numbers(index, SECONDS)
    elif index is None and date_column(table.sheet) is None:
        starts[:, 0] = t0
    elif epoch is None:
        raise InputError(f"{path}: dates need the scenario's epoch; add that, or give t in seconds")
    else:
        starts[:, 0] = table.instants(index) - epoch
    if unused := table.unused_numbers():
        warn(
            f"{path.name}: {', '.join(unused)} had no effect; the columns are {', '.join(COLUMNS)}"
        )
    table.finish()
    return starts, table.lines


def _check_units(table: Measurements) -> None:
    """A bare heading is SI, which is unlikely to be meant beside another unit."""
    headings = [table.sheet.names[table.find([name]) or 0] for name in COLUMNS[1:7]]
    units = [split_heading(heading)[1].lower() for heading in headings]
    titles = re.search(
        r"(?i)\b(km|kilomet\w+|cm|mm)\b",
        read_text(table.path).partition(table.sheet.rows[0].text)[0],
    )
    if "" in units and titles:
        raise table.refusal(
            f"{headings[units.index('')]} has no unit, but the file speaks of {titles[0]}; give "
            "each heading its own, as in x (km) or vx (m/s)"
        )
