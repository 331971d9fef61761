"""The kinds of value that users' TOML files hold, and one clear message when a file is wrong."""

import difflib
import math
import typing
from collections.abc import Iterator
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
)

from f2bp.errors import InputError
from f2bp.geometry.rotations import nearest_rotation, orthogonality_error
from f2bp.text import quantities
from f2bp.text.dates import date_text, is_date, since_epoch
from f2bp.text.decoding import parse_number

FORMAT = 2  # of scenarios and run folders; every earlier one is read too
# Wide enough for any real system, and narrow enough that products of inputs stay finite.
LARGEST, SMALLEST = 1e40, 1e-30


def real(value: Any) -> float:
    if type(value) is float and abs(value) <= LARGEST:
        return value
    if quantities.has_unit(value):
        raise ValueError(f"expected a finite number with no unit, not {_shown(value)}")
    try:
        if isinstance(value, bool):
            raise TypeError
        number = parse_number(value.strip()) if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"expected a finite number, not {_shown(value)}") from None
    if not abs(number) <= LARGEST:
        raise ValueError(f"expected a finite number below {LARGEST:g}, not {number:g}")
    return number


def duration(value: Any) -> float:
    """Seconds, from a bare number or from text such as 200h."""
    return real(quantities.TIME.convert(value))


def _with_unit(dimension: quantities.Dimension) -> BeforeValidator:
    return BeforeValidator(
        lambda value: real(dimension.convert(value) if isinstance(value, str) else value)
    )


def _time_or_date(value: Any, info: ValidationInfo) -> float:
    if is_date(value):
        return since_epoch(value, (info.context or {}).get("epoch"))
    return duration(value)


def whole(value: Any) -> int:
    number = real(value)
    if number != math.floor(number) or abs(number) > 2**53:
        raise ValueError(f"expected a whole number, not {_shown(value)}")
    return int(number)


def positive(number: float) -> float:
    if number < SMALLEST:
        raise ValueError(f"expected a number above zero (at least {SMALLEST:g}), not {number:g}")
    return number


def not_negative(number: float) -> float:
    if number < 0:
        raise ValueError(f"expected zero or more, not {number:g}")
    return number


def listed(count: int) -> BeforeValidator:
    def check(value: Any) -> Any:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(value, list | tuple) or len(value) != count:
            raise ValueError(f"expected a list of {count} entries, not {_shown(value)}")
        return value

    return BeforeValidator(check)


def _rotation(rows: Any) -> Any:
    """A matrix typed to a few digits is replaced by the rotation nearest to it."""
    matrix = np.array(rows)
    error = orthogonality_error(matrix)
    if error > 1e-3 or np.linalg.det(matrix) < 0:
        raise ValueError(
            f"this is no rotation matrix (|I - R^T R| = {error:.2g}, determinant "
            f"{np.linalg.det(matrix):.4g}); give its rows to at least four digits"
        )
    return rows if error < 1e-14 else tuple(map(tuple, nearest_rotation(matrix).tolist()))


def _known_format(value: int) -> int:
    if not 1 <= value <= FORMAT:
        raise ValueError(f"this f2bp reads formats 1 to {FORMAT}, not {value}; upgrade f2bp")
    return value


def lowered(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


Real = Annotated[float, BeforeValidator(real)]
Positive = Annotated[Real, AfterValidator(positive)]
NotNegative = Annotated[Real, AfterValidator(not_negative)]
Time = Annotated[float, quantities.TIME, _with_unit(quantities.TIME)]
Instant = Annotated[float, quantities.TIME, BeforeValidator(_time_or_date)]
Date = Annotated[str, BeforeValidator(date_text)]
Coordinate = Annotated[float, quantities.LENGTH, _with_unit(quantities.LENGTH)]
Degrees = Annotated[float, quantities.ANGLE, _with_unit(quantities.ANGLE)]
SignedDensity = Annotated[float, quantities.DENSITY, _with_unit(quantities.DENSITY)]
_Area = Annotated[float, quantities.AREA, _with_unit(quantities.AREA)]
_Volume = Annotated[float, quantities.VOLUME, _with_unit(quantities.VOLUME)]
_Mass = Annotated[float, quantities.MASS, _with_unit(quantities.MASS)]
_Speed = Annotated[float, quantities.SPEED, _with_unit(quantities.SPEED)]
_Spin = Annotated[float, quantities.SPIN, _with_unit(quantities.SPIN)]
_Momentum = Annotated[float, quantities.MOMENTUM, _with_unit(quantities.MOMENTUM)]
_Gravitation = Annotated[float, quantities.GRAVITATION, _with_unit(quantities.GRAVITATION)]
_GM = Annotated[float, quantities.GM, _with_unit(quantities.GM)]
# A star's is beyond LARGEST.
Inertia = Annotated[float, quantities.INERTIA, BeforeValidator(quantities.INERTIA.convert)]
Length = Annotated[Coordinate, AfterValidator(positive)]
Area = Annotated[_Area, AfterValidator(positive)]
Volume = Annotated[_Volume, AfterValidator(positive)]
Mass = Annotated[_Mass, AfterValidator(positive)]
Density = Annotated[SignedDensity, AfterValidator(positive)]
GravitationalParameter = Annotated[_GM, AfterValidator(positive)]
GravitationalConstant = Annotated[_Gravitation, AfterValidator(positive)]
Speed = Annotated[_Speed, AfterValidator(positive)]
Interval = Annotated[Time, AfterValidator(positive)]
Whole = Annotated[int, BeforeValidator(whole)]
Vector = Annotated[tuple[Real, Real, Real], listed(3)]
Ratios = Annotated[tuple[Positive, Positive], listed(2)]
Sizes = Annotated[tuple[Length, Length, Length], listed(3)]
Position = Annotated[tuple[Coordinate, Coordinate, Coordinate], listed(3)]
Velocity = Annotated[tuple[_Speed, _Speed, _Speed], listed(3)]
Spin = Annotated[tuple[_Spin, _Spin, _Spin], listed(3)]
Momentum = Annotated[tuple[_Momentum, _Momentum, _Momentum], listed(3)]
Angles = Annotated[tuple[Degrees, Degrees, Degrees], listed(3)]
Rotation = Annotated[tuple[Vector, Vector, Vector], listed(3), AfterValidator(_rotation)]
Format = Annotated[Whole, AfterValidator(_known_format)]
AnyCase = BeforeValidator(lowered)


class Table(BaseModel):
    """A TOML table with no keys but the declared ones."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    def given(self, *keys: str) -> list[str]:
        stated = self.model_fields_set
        return [key for key in keys if key in stated and getattr(self, key) is not None]

    def at_most_one(self, *keys: str) -> None:
        if len(given := self.given(*keys)) > 1:
            raise ValueError(f"{given[0]} and {given[1]} exclude each other; remove one")

    def exactly_one(self, *keys: str) -> None:
        self.at_most_one(*keys)
        if not self.given(*keys):
            raise ValueError(f"give {' or '.join(keys)}")

    def refuse(self, reason: str, *keys: str) -> None:
        if given := self.given(*keys):
            raise ValueError(f"{given[0]} {reason}; remove it")


AnyTable = TypeVar("AnyTable", bound=Table)


def validate(
    model: type[AnyTable], data: Any, source: object, epoch: float | None = None
) -> AnyTable:
    """`data` as a `model`, or an InputError that names the source and the key.

    Dates count from `epoch`, or from the one that `data` states.
    """
    try:
        return model.model_validate(data, context={"epoch": epoch})
    except ValidationError as error:
        place, problem = _first_problem(model, error)
        raise InputError(": ".join(filter(None, (str(source), place, problem)))) from None


def _first_problem(model: type[Table], error: ValidationError) -> tuple[str, str]:
    # A misspelt key is also a missing one, and the misspelling is the better thing to report.
    problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    place, kind = problem["loc"], problem["type"]
    if kind == "extra_forbidden":
        text = unknown_key(str(place[-1]), _table_at(model, place[:-1]))
    elif kind == "missing":
        text = "this is missing; add it"
    elif kind == "value_error":
        text = str(problem["ctx"]["error"])
    elif kind == "model_type":
        text = f"expected a table, not {_shown(problem['input'])}"
    elif kind == "tuple_type":
        text = f"expected a list; for tables, write [[{'.'.join(map(str, place))}]]"
    else:
        expected = problem["msg"].replace("Input should be", "expected")
        text = f"{expected}, not {_shown(problem['input'])}"
    return ".".join(map(str, place)), text


def unknown_key(key: str, table: type[Table]) -> str:
    known = list(table.model_fields)
    nearest = difflib.get_close_matches(key, known, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]}?" if nearest else f"the known keys are {', '.join(known)}"
    return f"unknown key; {hint}"


def _table_at(model: type[Table], place: tuple[str | int, ...]) -> type[Table]:
    for key in place:
        if isinstance(key, str):
            model = next(_tables_in(model.model_fields[key].annotation))
    return model


def _tables_in(annotation: Any) -> Iterator[type[Table]]:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from _tables_in(inner)
