"""The tables of users' TOML files: their kinds of value, their keys, and their error messages."""

import difflib
import math
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic_core import core_schema

from f2bp.errors import InputError
from f2bp.geometry.rotations import nearest_rotation, orthogonality_error
from f2bp.text import quantities
from f2bp.text.dates import date_text, is_date, since_epoch
from f2bp.text.decoding import parse_number
from f2bp.text.quantities import Dimension, has_unit, is_si

FORMAT = 2  # of scenarios and run folders; every earlier one is read too
# Wide enough for any real system, and narrow enough that products of inputs stay finite.
LARGEST, SMALLEST = 1e40, 1e-30


def real(value: Any) -> float:
    """Return a finite number that has no unit, from a number or a text, or raise ValueError."""
    if type(value) is float and abs(value) <= LARGEST:
        return value
    if has_unit(value):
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
    """Return a time in seconds, from a bare number or from a text such as "200h"."""
    return real(quantities.TIME.convert(value))


def _time_or_date(value: Any, info: core_schema.ValidationInfo) -> float:
    if is_date(value):
        return since_epoch(value, (info.context or {}).get("epoch"))
    return duration(value)


def whole(value: Any) -> int:
    """Return a whole number, from a number or a text. Raise ValueError otherwise."""
    number = real(value)
    if number != math.floor(number) or abs(number) > 2**53:
        raise ValueError(f"expected a whole number, not {_shown(value)}")
    return int(number)


def positive(number: float) -> float:
    """Return the number, or raise ValueError unless it is above zero."""
    if number < SMALLEST:
        raise ValueError(f"expected a number above zero (at least {SMALLEST:g}), not {number:g}")
    return number


def not_negative(number: float) -> float:
    """Return the number, or raise ValueError if it is below zero."""
    if number < 0:
        raise ValueError(f"expected zero or more, not {number:g}")
    return number


def listed(count: int) -> BeforeValidator:
    """Make the validator of a list that must have `count` entries."""

    def check(value: Any) -> Any:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(value, list | tuple) or len(value) != count:
            raise ValueError(f"expected a list of {count} entries, not {_shown(value)}")
        return value

    return BeforeValidator(check)


def _rotation(rows: Any) -> Any:
    """Check a rotation matrix. Replace one typed to a few digits by the nearest rotation."""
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


def lower_case(value: Any) -> Any:
    """Return a text in lower case and without outer spaces, and any other value as it is."""
    return value.strip().lower() if isinstance(value, str) else value


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


class _Number:
    """The annotation of a number: its dimension, if it may have a unit, and a further check.

    Every command builds the schema of each field as it starts. One ready-made schema takes a
    fraction of the time of pydantic's own layers of validators.
    """

    def __init__(self, dimension: Dimension | None, check: Callable[[float], float] = float):
        self.dimension, self._check = dimension, check

    def _validate(self, value: Any) -> float:
        if self.dimension and isinstance(value, str):
            value = self.dimension.convert(value)
        return self._check(real(value))

    def __get_pydantic_core_schema__(self, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_before_validator_function(self._validate, {"type": "float"})


Real = Annotated[float, _Number(None)]
Positive = Annotated[float, _Number(None, positive)]
NotNegative = Annotated[float, _Number(None, not_negative)]
Time = Annotated[float, _Number(quantities.TIME)]
Interval = Annotated[float, _Number(quantities.TIME, positive)]
Instant = Annotated[float, quantities.TIME, BeforeValidator(_time_or_date)]
Date = Annotated[str, BeforeValidator(date_text)]
Coordinate = Annotated[float, _Number(quantities.LENGTH)]
Length = Annotated[float, _Number(quantities.LENGTH, positive)]
Area = Annotated[float, _Number(quantities.AREA, positive)]
Volume = Annotated[float, _Number(quantities.VOLUME, positive)]
Degrees = Annotated[float, _Number(quantities.ANGLE)]
Mass = Annotated[float, _Number(quantities.MASS, positive)]
SignedDensity = Annotated[float, _Number(quantities.DENSITY)]
Density = Annotated[float, _Number(quantities.DENSITY, positive)]
GravitationalParameter = Annotated[float, _Number(quantities.GM, positive)]
GravitationalConstant = Annotated[float, _Number(quantities.GRAVITATION, positive)]
Speed = Annotated[float, _Number(quantities.SPEED, positive)]
_Speed = Annotated[float, _Number(quantities.SPEED)]
_Spin = Annotated[float, _Number(quantities.SPIN)]
_Momentum = Annotated[float, _Number(quantities.MOMENTUM)]
# A star's moment of inertia is beyond LARGEST.
Inertia = Annotated[float, quantities.INERTIA, BeforeValidator(quantities.INERTIA.convert)]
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
AnyCase = BeforeValidator(lower_case)


class Table(BaseModel):
    """A TOML table with no keys but the declared ones."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    def given(self, *keys: str) -> list[str]:
        """Return those of `keys` that the user stated."""
        stated = self.model_fields_set
        return [key for key in keys if key in stated and getattr(self, key) is not None]

    def at_most_one(self, *keys: str) -> None:
        """Raise ValueError if the user stated more than one of `keys`."""
        if len(given := self.given(*keys)) > 1:
            raise ValueError(f"{given[0]} and {given[1]} exclude each other; remove one")

    def exactly_one(self, *keys: str) -> None:
        """Raise ValueError unless the user stated exactly one of `keys`."""
        self.at_most_one(*keys)
        if not self.given(*keys):
            raise ValueError(f"give {' or '.join(keys)}")

    def refuse(self, reason: str, *keys: str) -> None:
        """Raise ValueError, with `reason`, if the user stated any of `keys`."""
        if given := self.given(*keys):
            raise ValueError(f"{given[0]} {reason}; remove it")


AnyTable = TypeVar("AnyTable", bound=Table)


def validate(
    model: type[AnyTable], data: Any, source: object, epoch: float | None = None
) -> AnyTable:
    """Return `data` as a `model`, or raise an InputError that names the source and the key.

    Dates count from `epoch` (TDB seconds from J2000), or from the one that `data` states.
    """
    try:
        return model.model_validate(data, context={"epoch": epoch})
    except ValidationError as error:
        key, problem = _first_problem(model, error)
        raise InputError(": ".join(filter(None, (str(source), key, problem)))) from None


def _first_problem(model: type[Table], error: ValidationError) -> tuple[str, str]:
    # A misspelt key is also a missing one, and the misspelling is the better thing to report.
    problem = min(error.errors(), key=lambda entry: entry["type"] != "extra_forbidden")
    path, kind = [str(part) for part in problem["loc"]], problem["type"]
    if kind == "extra_forbidden":
        table = key_type(model, ".".join(path[:-1])).type if path[:-1] else model
        text = unknown_key(path[-1], table)
    elif kind == "missing":
        text = "this is missing; add it"
    elif kind == "value_error":
        text = str(problem["ctx"]["error"])
    elif kind == "model_type":
        text = f"expected a table, not {_shown(problem['input'])}"
    elif kind == "tuple_type":
        text = f"expected a list; for tables, write [[{'.'.join(path)}]]"
    else:
        expected = problem["msg"].replace("Input should be", "expected")
        text = f"{expected}, not {_shown(problem['input'])}"
    return ".".join(path), text


def unknown_key(key: str, table: type[Table]) -> str:
    """Say that `table` has no such key, and suggest the nearest one."""
    known = list(table.model_fields)
    nearest = difflib.get_close_matches(key, known, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]}?" if nearest else f"the known keys are {', '.join(known)}"
    return f"unknown key; {hint}"


class KeyType(NamedTuple):
    """What a key holds: its type, and its dimension if it may have a unit."""

    type: Any
    dimension: Dimension | None = None


def key_type(table: type[Table], key: str) -> KeyType:
    """Return what a dotted key of `table` holds, or raise ValueError if there is no such key.

    Any key below a field of type Any holds a plain number.
    """
    kind = KeyType(table)
    for part in key.split("."):
        if isinstance(kind.type, type) and issubclass(kind.type, Table):
            if part not in kind.type.model_fields:
                raise ValueError(unknown_key(part, kind.type))
            kind = _kind_of(kind.type.model_fields[part].rebuild_annotation())
        elif typing.get_origin(kind.type) in (tuple, list) and part.isdecimal():
            kind = _kind_of(typing.get_args(kind.type)[0])
        elif kind.type is not Any or not part:
            raise ValueError(f"there is no entry {part!r}; entries of a list count from 0")
    return kind


def _kind_of(annotation: Any) -> KeyType:
    dimension = None
    while typing.get_origin(annotation) in (typing.Annotated, typing.Union, types.UnionType):
        annotation, *marks = typing.get_args(annotation)
        for mark in marks:
            stated = mark.dimension if isinstance(mark, _Number) else mark
            dimension = stated if isinstance(stated, Dimension) else dimension
    return KeyType(annotation, dimension)


def why_no_units(G: float) -> str:
    """Explain why lengths and masses cannot have units under this value of G."""
    return (
        f"G = {G:g} is not the SI value, so the units of length and mass are unknown; "
        "give a bare number in the units of G, or use SI throughout"
    )


def check_units_allowed(G: float, table: type[Table], data: Any) -> None:
    """Refuse units of length and mass unless G is in SI. `data` is what made a valid `table`."""
    if is_si(G):
        return
    for key, value in _leaves(data):
        dimension = has_unit(value) and key_type(table, key).dimension
        if dimension and dimension.depends_on_g and dimension is not quantities.GRAVITATION:
            raise ValueError(f"{key}: {value!r} has a unit, but {why_no_units(G)}")


def _leaves(data: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted key and the value of each entry in nested tables and lists."""
    if isinstance(data, Mapping | list | tuple):
        for key, item in data.items() if isinstance(data, Mapping) else enumerate(data):
            yield from _leaves(item, f"{prefix}.{key}")
    else:
        yield prefix[1:], data
