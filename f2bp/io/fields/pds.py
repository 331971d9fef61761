"""PDS tables of coefficients: under a SHADR header, or bare, with their constants in a label.

A SHADR header should hold the radius and GM, in km and km^3/s^2. Copies in circulation swap the
two, or use metres. The density tells their order, but is the same in either unit.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from f2bp.constants import SI_G
from f2bp.errors import InputError
from f2bp.io.fields.terms import Field, Hints, check_whole, gather, read_term, words_of
from f2bp.notices import Notice
from f2bp.text.decoding import parse_number, read_text

_DENSITIES = 30.0, 25_000.0  # kg/m^3, within the reference radius
_LARGEST_KM = 1e5  # Jupiter's radius is 71,492 km,
_LARGEST_MOON_KM = 2700  # and Ganymede's 2,634. Between the two, only planets are known,
_PLANET_GMS = 3.2486e5, 3.986e5, 4.2828e4, 1.2669e8, 3.7931e7, 5.794e6, 6.835e6  # in km^3/s^2.
_NUMBER = r"([\d.]+(?:[ed][+-]?\d+)?)"
_RADIUS = re.compile(rf"(?i)reference[ _]radius\s*(?:[:=]|is|of)\s*{_NUMBER}\s*<?(km|m)\b")
_GM = re.compile(rf"(?i)\bGM\)?\s*(?:[:=]|is|of)\s*{_NUMBER}\s*<?(km|m)\W{{0,2}}3")
_NORMALISED = re.compile(r"(?i)normali[sz]ed\s*[:=]\s*\"?(yes|no)\b")


class _Row(NamedTuple):
    line: int
    words: list[str]


class _Reading(NamedTuple):
    """One way to read the first two numbers of a SHADR header."""

    radius: float  # m
    gm: float  # m^3/s^2
    order: str
    unit: str


def read_pds(lines: Sequence[str], path: Path, hints: Hints) -> Field:
    """Read a PDS table of coefficients, with the constants in its header or in its label."""
    # An attached label ends with END.
    start = next((i + 1 for i, line in enumerate(lines) if line.strip() == "END"), 0)
    label = "\n".join(lines[:start]) or _detached_label(path)
    rows = [
        _Row(number, words)
        for number, line in enumerate(lines[start:], start=start + 1)
        if (words := words_of(line.partition("#")[0]))
    ]
    while rows and rows[0].words[0][0].isalpha():  # A title, or the columns' names
        label += "\n" + lines[rows.pop(0).line - 1]
    header = _header(rows[0].words) if rows else None
    terms = [read_term(words, path, line) for line, words in (rows[1:] if header else rows)]
    if header is None:
        degree = re.search(r"\bDegree:\s*(\d+)", label)
        check_whole(terms, int(degree[1]) if degree else None, path)
        radius, gm = _stated(_RADIUS, label, 1), _stated(_GM, label, 3)
        normalised = _NORMALISED.search(label)
        note = "nothing states its normalisation, so took it as full (4 pi)"
        notes = () if normalised else (Notice("normalisation-assumed", note),)
        return Field(
            gather(terms, not normalised or normalised[1].lower() == "yes", path, gm, radius), notes
        )
    first, second, _, max_degree, _, normalisation, *origin = header
    if normalisation not in (0, 1) or any(origin):
        raise InputError(
            f"{path}: line {rows[0].line}: its normalisation is not 0 or 1, or its reference "
            "longitude and latitude are not 0; convert it to ICGEM's format"
        )
    check_whole(terms, max_degree, path)
    radius, gm, order, unit = _choose_reading(first, second, hints, f"{path}: line {rows[0].line}")
    values = f"a radius of {radius:.7g} m, and GM = {gm:.10g} m^3/s^2"
    note = Notice("field-header", f"read its header as {order}, in {unit}: {values}")
    return Field(gather(terms, normalisation == 1, path, gm, radius), (note,))


def _detached_label(path: Path) -> str:
    stem = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    labels = (stem.with_suffix(suffix) for suffix in (".lbl", ".LBL"))
    return next((read_text(label) for label in labels if label.is_file()), "")


def _stated(pattern: re.Pattern[str], label: str, power: int) -> float | None:
    """Return a constant in m to this `power`, if the label gives exactly one value for it."""
    values = {
        parse_number(number) * (1e3 if unit.lower() == "km" else 1.0) ** power
        for number, unit in pattern.findall(label)
        if number.count(".") < 2 and number != "."
    }
    return values.pop() if len(values) == 1 else None


def _header(words: Sequence[str]) -> list[float] | None:
    """Return the numbers of a SHADR header, or None for a row whose fourth number is no degree."""
    try:
        numbers = list(map(parse_number, words))
    except ValueError:
        return None
    has_degree = len(numbers) >= 6 and numbers[3] >= 2 and numbers[3] % 1 == 0
    return numbers if has_degree and 0 < min(numbers[:2]) <= max(numbers[:2]) < 1e40 else None


def _choose_reading(first: float, second: float, hints: Hints, source: str) -> _Reading:
    """Decide the order and the unit of a header's radius and GM, or refuse it as ambiguous."""
    readings = [
        _Reading(radius * unit, gm * unit**3, order, name)
        for radius, gm, order in ((first, second, "radius, GM"), (second, first, "GM, radius"))
        for unit, name in ((1e3, "km"), (1.0, "m"))
        if radius > 1e-6
        and _DENSITIES[0] < gm / (SI_G * 4 / 3 * math.pi * radius**3) < _DENSITIES[1]
        and radius * unit < 1e3 * _LARGEST_KM
    ]
    for key, hint in hints._asdict().items():
        agreeing = [r for r in readings if math.isclose(getattr(r, key), hint or 0, rel_tol=0.2)]
        readings = agreeing or readings
    if len({reading.order for reading in readings}) == 1:
        radius, gm, order, name = readings[0]
        planet = any(math.isclose(gm, 1e9 * known, rel_tol=0.02) for known in _PLANET_GMS)
        standard = (order, name) == ("radius, GM", "km") and radius < 1e3 * _LARGEST_MOON_KM
        if len(readings) == 1 or planet or standard:
            return readings[0]
    if not readings:
        raise InputError(
            f"{source}: {first:g} and {second:g} are not the radius and GM of a real body, in km "
            "or in m; remove that line, and give reference_radius and gm in the scenario"
        )
    choices = " or ".join(f"{radius:g} m" for radius, *_ in readings)
    raise InputError(f"{source}: its radius may be {choices}; say which with reference_radius")
