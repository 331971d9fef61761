"""Light curves, as a table or in DAMIT's format."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2bp import timescales
from f2bp.arrays import Floats, Ints
from f2bp.constants import AU
from f2bp.errors import InputError
from f2bp.observations.table import Measurements, error_names
from f2bp.text.decoding import parse_number, read_text, without_comment

_FLUX, _MAGNITUDE = ("flux", "brightness", "intensity"), ("magnitude", "mag")
_CURVE, _ERROR = ("curve", "lightcurve", "night", "session"), ("err", "error", "sigma")
_EXAMPLE = "jd,flux,flux_err,curve"


class LightCurves(NamedTuple):
    """One entry a point."""

    path: Path
    lines: Ints
    instants: Floats  # at the observer; but at the pair, if the file has its own vectors
    flux: Floats  # on each curve's own scale
    errors: Floats | None
    curves: Ints  # from 0
    vectors: tuple[Floats, Floats] | None = None  # to the Sun and the observer; ecliptic, in m
    names: tuple[str, ...] = ()  # by curve


def is_damit(path: Path) -> bool:
    lines = [words for line in read_text(path).split("\n")[:50] if (words := _words(line))]
    return len(lines) > 2 and len(lines[0]) == 1 and len(lines[1]) == 2 and lines[0][0].isdecimal()


def has_brightness(path: Path) -> bool:
    words = set(re.findall(r"[a-z]+", read_text(path)[:5000].lower()))
    return is_damit(path) or not words.isdisjoint((*_FLUX, *_MAGNITUDE))


def read_lightcurves(path: Path) -> LightCurves:
    return _read_damit(path) if is_damit(path) else _read_table(path)


def _read_table(path: Path) -> LightCurves:
    table = Measurements(path, (*_FLUX, *_MAGNITUDE, *_CURVE), _EXAMPLE)
    instants = table.instants()
    # The one that has errors of its own comes first.
    kinds = sorted((_FLUX, _MAGNITUDE), key=lambda names: table.find(error_names(names)) is None)
    kind = next((names for names in kinds if table.find(names) is not None), None)
    if kind is None or (index := table.find(kind)) is None:
        raise table.missing("a flux or a magnitude")
    units = None if kind is _FLUX else {"mag": 1.0, "mmag": 1e-3}
    flux = table.numbers(index, units, positive=kind is _FLUX)
    errors = table.errors([*error_names(kind), *_ERROR], index, units)
    if kind is _MAGNITUDE:
        if np.ptp(flux) > 30:
            line = table.lines[np.abs(flux - np.median(flux)).argmax()]
            raise InputError(f"{path}: line {line}: this magnitude is absurd; remove the row")
        flux = 10 ** (-0.4 * (flux - np.median(flux)))
        errors = None if errors is None else 0.4 * math.log(10) * flux * errors
    names = [""] * len(flux) if (index := table.find(_CURVE)) is None else table.texts(index)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    table.finish()
    curves = np.array([numbers[name] for name in names])
    return LightCurves(path, table.lines, instants, flux, errors, curves, names=tuple(numbers))


def _words(line: str) -> list[str]:
    return re.findall(r"[^\s,;]+", without_comment(line))


def _read_damit(path: Path) -> LightCurves:
    """The count of curves; then for each, its count of points and a flag, and its points."""
    lines = enumerate(map(_words, read_text(path).split("\n")), start=1)
    filled = ((number, words) for number, words in lines if words)

    def numbers(count: int, what: str) -> list[float]:
        line, words = next(filled, (None, []))
        place = f"line {line}" if line else "it ends too soon"
        try:
            if len(words) == count:
                return [line or 0, *map(parse_number, words)]
        except ValueError:
            pass
        raise InputError(f"{path}: {place}: expected {what}; check the counts, and mend it")

    rows = []
    for curve in range(int(numbers(1, "the number of curves")[1])):
        for _ in range(int(numbers(2, f"curve {curve + 1}'s number of points, and 0 or 1")[1])):
            rows.append([curve, *numbers(8, "a Julian date, a brightness and two vectors")])
    if (extra := next(filled, None)) or not rows:
        place = f"line {extra[0]}: this is beyond its last curve" if extra else "it has no points"
        raise InputError(f"{path}: {place}; check the number of curves on its first line")
    table = np.array(rows)
    numbered, dates, flux = table[:, 1].astype(np.int64), table[:, 2], table[:, 3]
    vectors = AU * table[:, 4:7], AU * table[:, 7:]
    sound = (
        (flux > 0) & (dates > 2e6) & (dates < 3e6) & vectors[0].any(axis=1) & vectors[1].any(axis=1)
    )
    if not sound.all():
        raise InputError(
            f"{path}: line {numbered[~sound][0]}: expected a whole Julian date, a brightness above "
            "zero and two vectors that are not zero; mend it"
        )
    instants = timescales.instant("UTC", np.floor(dates), dates % 1)
    curves = np.unique(table[:, 0], return_inverse=True)[1]
    return LightCurves(path, numbered, instants, flux, None, curves, vectors)


def on_own_scales(observed: LightCurves, model: Floats) -> Floats:
    """The model, scaled to each curve by least squares."""
    weights = 1.0 if observed.errors is None else (observed.errors.min() / observed.errors) ** 2
    model = model / (model.max() or 1.0)
    above, below = (
        np.bincount(observed.curves, weights * model * x) for x in (observed.flux, model)
    )
    return np.asarray(model * (above / (below + 1e-300))[observed.curves])


def curve_means(observed: LightCurves) -> Floats:
    """For each point."""
    means = np.bincount(observed.curves, observed.flux) / np.bincount(observed.curves)
    return np.asarray(means[observed.curves])
