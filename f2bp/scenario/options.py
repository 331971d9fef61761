"""A scenario's [integration] table, which is also integration.toml and the flags of `integrate`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainValidator, WrapValidator, model_validator

from f2bp.dynamics.methods import METHODS
from f2bp.limits import MAX_ORDER
from f2bp.text.quantities import has_unit
from f2bp.text.values import (
    AnyCase,
    Format,
    Instant,
    Interval,
    Length,
    Positive,
    Table,
    Time,
    Whole,
    lower_case,
    positive,
    whole,
)

OUTPUT_KEYS = ("every", "dt_out", "times")
# Below this the error estimate is itself round-off, and the steps would shrink without end.
SMALLEST_TOLERANCE = 1e-17


def _method(value: Any) -> Any:
    if not isinstance(value, str) or lower_case(value) not in METHODS:
        raise ValueError(f"{value!r} is not a method; use one of {', '.join(METHODS)}")
    return lower_case(value)


def _order(value: Any) -> int | str:
    if lower_case(value) == "auto":
        return "auto"
    if not 0 <= whole(value) <= MAX_ORDER:
        raise ValueError(f"expected auto or an order from 0 to the limit {MAX_ORDER}, not {value}")
    return whole(value)


def _tolerance(value: float) -> float:
    if value < SMALLEST_TOLERANCE:
        raise ValueError(f"{value:g} is below what doubles can give; use 1e-16 or more")
    if value >= 1:
        raise ValueError(f"{value:g} is a relative error; use far less than 1, such as 1e-12")
    return value


def _step(value: float) -> float:
    positive(abs(value))
    return value


class Metres(float):
    """A length that came with a unit. Options do not know G, so that is checked with the system."""


def _marked(value: Any, as_length: Any) -> Any:
    length = as_length(value)
    return Metres(length) if has_unit(value) or isinstance(value, Metres) else length


Tolerance = Annotated[Positive, AfterValidator(_tolerance)]


class Options(Table):
    """The [integration] table, in SI. A value of None is chosen when the run starts."""

    method: Annotated[str, BeforeValidator(_method)] = "lgvi"
    h: Annotated[Time, AfterValidator(_step)] | None = None
    tol: Tolerance | None = None
    t0: Instant = 0.0
    tf: Instant | None = None
    gravity: Annotated[Literal["series", "pairs", "exact"], AnyCase] = "series"
    order: Annotated[Any, PlainValidator(_order)] = 4
    order_tol: Tolerance | None = None
    accuracy: Tolerance | None = None
    every: Annotated[Whole, AfterValidator(positive)] | None = None
    dt_out: Interval | None = None
    times: tuple[Instant, ...] | None = None
    escape_distance: Annotated[Length, WrapValidator(_marked)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.at_most_one(*OUTPUT_KEYS)
        if self.h and self.h < 0 and (self.tf is None or self.tf > self.t0):
            raise ValueError("h is negative, but tf is not before t0; change one of the two")
        if self.times == ():
            raise ValueError("times is empty; list at least one time, or remove it")
        return self

    def stated(self) -> dict[str, Any]:
        """Return the options that have a value, with the step made positive."""
        values = {key: getattr(self, key) for key in Options.model_fields}
        values["h"] = self.h and abs(self.h)
        values["escape_distance"] = self.escape_distance and float(self.escape_distance)
        return {key: value for key, value in values.items() if value is not None}


class OptionsFile(Options):
    """The content of integration.toml: the options, and the number of its format."""

    format: Format


def given_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the flags or keywords that have a value. `times` may be a file, a date or an array."""
    given = {key: value for key, value in values.items() if value is not None}
    times = given.get("times")
    if times is None:
        return given
    from f2bp.text.dates import is_date
    from f2bp.text.times import read_times

    if isinstance(times, str | Path) and (not is_date(times) or Path(times).exists()):
        return given | {"times": read_times(Path(times))}
    if getattr(times, "dtype", None) is not None and times.dtype.kind == "M":  # datetime64
        times = [str(date) for date in np.atleast_1d(np.asarray(times))]
    return given | {"times": np.atleast_1d(np.asarray(times, dtype=object)).tolist()}
