"""What the formats share: rows of degree, order, C and S, checked and normalised."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2bp.errors import InputError
from f2bp.gravity.series.moments import StokesCoefficients
from f2bp.limits import MAX_FIELD_DEGREE
from f2bp.notices import Notice
from f2bp.text.decoding import parse_number

Term = tuple[int, int, float, float]  # degree, order, C, S


class Field(NamedTuple):
    """A gravity field as it was read, with notes for the user on how it was read."""

    coefficients: StokesCoefficients
    notes: tuple[Notice, ...] = ()


class Hints(NamedTuple):
    """The reference radius (m) and GM (m^3/s^2) in the scenario, for a header that is ambiguous."""

    radius: float | None = None
    gm: float | None = None


def words_of(line: str) -> list[str]:
    """Split a line into words. Fixed-width columns may leave no space before a minus sign."""
    return re.sub(r"(?<=[\d.])(?=-\d*\.\d)|[,;\"]", " ", line).split()


def read_term(words: Sequence[str], path: Path, line: int) -> Term:
    """Read the degree, the order, C and S from the first four words of a line."""
    try:
        degree, order, C, S = map(parse_number, words[:4])
    except ValueError:
        raise InputError(
            f"{path}: line {line}: expected a degree, an order, C and S; harmonics must be an "
            "ICGEM file, or a PDS table of coefficients, whole and with points for decimals"
        ) from None
    if not (0 <= order <= degree < 1e6 and degree % 1 == order % 1 == 0 and math.isfinite(C + S)):
        raise InputError(
            f"{path}: line {line}: degree {degree:g} and order {order:g} with C = {C:g} make no "
            "coefficient; the columns must be degree, order (0 to the degree), C and S"
        )
    return int(degree), int(order), C, S


def gather(
    terms: Iterable[Term], normalised: bool, source: object, gm: float | None, radius: float | None
) -> StokesCoefficients:
    """Make fully normalised coefficients up to the highest degree allowed, with C00 put into GM."""
    used = [term for term in terms if term[0] <= MAX_FIELD_DEGREE]
    size = max([2, *(term[0] for term in used)]) + 1
    C, S = np.zeros((2, size, size))
    seen = set()
    for l, m, cosine, sine in used:
        if (l, m) in seen:
            raise InputError(
                f"{source}: degree {l}, order {m} is given twice, as for several epochs; keep one"
            )
        seen.add((l, m))
        norm = 1.0 if normalised else normalising(l, m)
        C[l, m], S[l, m] = cosine / norm, sine / norm if m else math.copysign(0.0, sine)
    central = C[0, 0] = C[0, 0] or 1.0
    if not (central > 0 and max(np.abs(C).max(), np.abs(S).max()) < 1e6):
        raise InputError(
            f"{source}: these are not dimensionless coefficients with C00 = 1; check them"
        )
    return StokesCoefficients(gm and gm * central, radius, C / central, S / central)


def normalising(l: int, m: int) -> float:
    """Return the ratio of an unnormalised coefficient to the fully normalised one."""
    return math.sqrt((2 if m else 1) * (2 * l + 1) / math.perm(l + m, 2 * m))


def check_whole(terms: Sequence[Term], degree: float | None, path: Path) -> None:
    """Refuse a table that ends before its stated `degree`, or in the middle of a degree."""
    if not terms or (degree is None and max(term[0] for term in terms) < 2):
        raise InputError(f"{path}: holds no coefficients; it is cut short, or not a gravity field")
    top, order = max(term[:2] for term in terms)
    unfinished = order < top == sum(term[0] == top - 1 for term in terms)
    if top <= MAX_FIELD_DEGREE and (top < (degree or 0) or unfinished):
        raise InputError(
            f"{path}: it ends at degree {top}, order {order}, so it is cut short; copy it again, "
            "or if that is meant, end it with a whole degree and put that in its header"
        )
