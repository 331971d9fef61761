"""The schema of summary.json: the settings of an integration, and its outcome."""

from dataclasses import fields
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, SerializerFunctionWrapHandler, model_serializer

from f2bp.arrays import Floats
from f2bp.dynamics.settings import Settings
from f2bp.text.values import Format, Positive, Real, Table, Whole, not_negative

Count = Annotated[Whole, AfterValidator(not_negative)]


def _finite_and_positive(value: float) -> float:
    if not 0 < value < 1e100:
        raise ValueError(f"expected a moment of inertia, not {value}")
    return value


Moment = Annotated[float, AfterValidator(_finite_and_positive)]


class Reshaped(Table):
    """The principal moments of inertia (kg m^2) after an impulse has reshaped a body."""

    since: Real  # A row at a later time than this has these moments.
    primary_inertia: tuple[Moment, Moment, Moment]
    secondary_inertia: tuple[Moment, Moment, Moment]


class Masses(Table):
    """The inputs that `post` needs, in SI. They are stored in case the files are edited later."""

    G: Positive
    primary_mass: Positive
    secondary_mass: Positive
    primary_inertia: tuple[Moment, Moment, Moment]
    secondary_inertia: tuple[Moment, Moment, Moment]
    impulse_times: tuple[Real, ...]  # all of them, inside the run or not
    secondary_is_point: bool = False
    reshaped: tuple[Reshaped, ...] = ()  # in the order of time

    def at(self, t: float) -> "Masses":
        """Return these masses with the moments of inertia of the time t (s), and no reshaping."""
        if not self.reshaped:
            return self
        latest = [self, *(change for change in self.reshaped if t > change.since)][-1]
        moments = {key: getattr(latest, key) for key in ("primary_inertia", "secondary_inertia")}
        return self.model_copy(update=moments | {"reshaped": ()})


class Summary(Table):
    """The content of summary.json, in SI. docs/files.md describes its keys."""

    format: Format
    version: str
    status: Literal["complete", "contact", "escape", "interrupted", "failed"]
    message: str | None
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...] = ()  # one for each warning; earlier releases stored none
    t_end: Real
    steps: Count
    N_u: Count
    rows: Count
    t_wall: Real
    closest_approach: Real
    t_closest_approach: Real
    truncation_error: float | None
    energy_error: float | None
    contact: dict[str, Any] | None

    method: str
    h: Positive | None
    tol: Positive | None
    t0: Real
    tf: Real
    gravity: str
    order: Count | None
    order_tol: Positive | None
    accuracy: Positive | None
    every: Count | None
    dt_out: Positive | None
    times: str | None  # a digest; the times themselves are in output_times.csv
    escape_distance: Positive | None
    anchored: bool = False  # whether it starts before the epoch, and is held to the stated state

    forced: bool
    masses: Masses
    inputs: str  # a digest of the bodies, the forces and the initial state
    file_options: dict[str, Any]  # integration.toml as it was, to tell later edits

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out the newer keys where they say nothing, so that earlier releases can read it."""
        values: dict[str, Any] = serialize(self)
        for key in ("anchored", "warning_codes"):
            if not getattr(self, key):
                values.pop(key, None)
        return values

    @property
    def finished(self) -> bool:
        """Whether the run has reached its end, or a contact or an escape that ends it."""
        return self.status in ("complete", "contact", "escape")


def stored_settings(summary: Summary, times: Floats | None = None) -> Settings:
    """Return the settings of a run. Its summary has only a digest of the output `times` (s)."""
    values = {field.name: getattr(summary, field.name) for field in fields(Settings)}
    return Settings(**values | {"times": times})
