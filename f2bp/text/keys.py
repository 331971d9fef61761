"""What a dotted key of a table holds: its type, and its dimension if it has one."""

import types
import typing
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from f2bp.text.quantities import GRAVITATION, Dimension, has_unit, is_si
from f2bp.text.values import Table, unknown_key


class Kind(NamedTuple):
    type: Any
    dimension: Dimension | None = None


def kind_at(table: type[Table], key: str) -> Kind:
    """Any key below a field of type Any is a plain number. ValueError if there is no such key."""
    kind = Kind(table)
    for part in key.split("."):
        if isinstance(kind.type, type) and issubclass(kind.type, Table):
            if part not in kind.type.model_fields:
                raise ValueError(unknown_key(part, kind.type))
            kind = _bare(kind.type.model_fields[part].rebuild_annotation())
        elif typing.get_origin(kind.type) is tuple and part.isdecimal():
            kind = _bare(typing.get_args(kind.type)[0])
        elif kind.type is not Any or not part:
            raise ValueError(f"there is no entry {part!r}; entries of a list count from 0")
    return kind


def _bare(annotation: Any) -> Kind:
    dimension = None
    while typing.get_origin(annotation) in (typing.Annotated, typing.Union, types.UnionType):
        annotation, *marks = typing.get_args(annotation)
        dimension = next((mark for mark in marks if isinstance(mark, Dimension)), dimension)
    return Kind(annotation, dimension)


def why_no_units(G: float) -> str:
    return (
        f"G = {G:g} is not the SI value, so the units of length and mass are unknown; "
        "give a bare number in the units of G, or use SI throughout"
    )


def check_units_suit(G: float, table: type[Table], data: Any) -> None:
    """`data` is what a valid `table` was made from."""
    for key, value in () if is_si(G) else _leaves(data):
        dimension = has_unit(value) and kind_at(table, key).dimension
        if dimension and dimension.depends_on_g and dimension is not GRAVITATION:
            raise ValueError(f"{key}: {value!r} has a unit, but {why_no_units(G)}")


def _leaves(data: Any, place: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(data, Mapping | list | tuple):
        for key, item in data.items() if isinstance(data, Mapping) else enumerate(data):
            yield from _leaves(item, f"{place}.{key}")
    else:
        yield place[1:], data
