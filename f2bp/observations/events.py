"""The times of mutual events: eclipses and occultations."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry.orbits import semi_major_axis_and_eccentricity
from f2bp.notices import Notice
from f2bp.observations.base import Forecast, Observations, Plot, Points, Uncertainty, abridged
from f2bp.observations.dates import Dates
from f2bp.observations.table import SECONDS, MeasurementTable, error_names
from f2bp.observations.view import Columns, Simulated, View, ephemeris_of, require_surfaces
from f2bp.scenario.inputs import Inputs
from f2bp.sky import EVENT_KINDS
from f2bp.sky.sightlines import SmoothSightlines, emission_times
from f2bp.timescales import utc_texts
from f2bp.trajectory.interface import SAMPLE_ANGLE, Trajectory, nudged_inward, sample_grids

MOMENTS = ("start", "mid", "end")
_FORMS = ("utc", "jd", "mjd", "tdb", "tt", "jdtdb", "jdtt", "")
_KIND, _CONTACT = ("kind", "event", "type"), ("contact", "moment")
_ERRORS = ("sigma", "err", "error", "uncertainty", "sigmas", *error_names(["t", "time", "utc"]))
# In orbits, on each side of an observed time. An event that is half an orbit away is then whole.
_WINDOW = 0.7


class EventTimes(Observations):
    """Times of arrival, in s on the scenario's clock. A quantity is as "primary_eclipse mid".

    Where a trial has no such event, its conjunction stands in, so that a fit can go on. `missed`
    marks those points, for the latest trial.
    """

    symmetries = ((1, 1, -1), (1, -1, 1), (1, -1, -1))  # An event's kind tells near from far.
    takes_dates = False

    def __init__(self, points: Points, inputs: Inputs) -> None:
        from f2bp.trajectory.providers import provider_for

        super().__init__(points, inputs)
        self.points = points._replace(observed=points.instants - self.epoch)
        self.kinds, moments = np.transpose([name.split() for name in points.quantities])
        self._moments = [MOMENTS.index(moment) for moment in moments]
        self.missed = np.zeros(len(points.lines), bool)
        if (moments != "mid").any():
            require_surfaces(inputs, f"{points.source}: the start or end of an event")
        system, state = inputs.system, inputs.state
        a, _ = semi_major_axis_and_eccentricity(system.mu, state.position, state.velocity)
        if not 0 < a < math.inf:
            raise InputError(f"{points.source}: events need a bound orbit to start from")
        self._reach = _WINDOW * math.tau * math.sqrt(a**3 / system.mu)
        self._spacing = SAMPLE_ANGLE / provider_for(system).fastest_rate(system, state)

    @classmethod
    def read(cls, path: Path, inputs: Inputs) -> Self:
        return cls(_read_table(path), inputs)

    def locate(self, inputs: Inputs) -> None:
        ephemeris = ephemeris_of(inputs, str(self.points.source))
        self.t = emission_times(ephemeris, self.points.observed)
        t = np.sort(self.t)
        gaps = np.flatnonzero(np.diff(t) > 2 * self._reach)
        starts, ends = t[np.append(0, gaps + 1)] - self._reach, t[np.append(gaps, -1)] + self._reach
        self._windows = list(zip(starts, ends, strict=True))
        self._lines = SmoothSightlines(ephemeris, starts[0], ends[-1])

    def _grids(self, inputs: Inputs) -> list[Floats]:
        breaks = np.array([impulse.t for impulse in inputs.system.impulses])
        return [
            grid for span in self._windows for grid in sample_grids(span, breaks, self._spacing)
        ]

    def times(self, inputs: Inputs) -> Floats:
        return np.concatenate([nudged_inward(grid) for grid in self._grids(inputs)])

    def predict(self, inputs: Inputs, trajectory: Trajectory, threads: int) -> Floats:
        from f2bp.sky.events import conjunctions, find_events

        arcs = [trajectory.arc(grid) for grid in self._grids(inputs)]
        events = find_events(arcs, self._lines, {kind.rpartition("_")[2] for kind in self.kinds})
        edges = set(np.ravel(self._windows).tolist())
        whole = [event for event in events if edges.isdisjoint((event.start, event.end))]
        t = np.full(len(self.t), np.nan)
        for kind in set(self.kinds):
            rows = np.flatnonzero(self.kinds == kind)
            spans = [(e.start, e.end) for e in whole if e.kind(trajectory.names) == kind]
            moments = np.reshape(spans, (-1, 2)) @ [[1, 0.5, 0], [0, 0.5, 1]]  # as in MOMENTS
            for k in rows:
                t[k] = _nearest(moments[:, self._moments[k]], self.t[k])
            self.missed[rows] = ~(np.abs(t - self.t)[rows] < self._reach / _WINDOW / 2)
            if self.missed[rows].any():
                name, _, phenomenon = kind.rpartition("_")
                hidden = trajectory.names.index(name)
                front = 0 if hidden else 1
                passes = [conjunctions(arc, self._lines, phenomenon, hidden, front) for arc in arcs]
                for k in rows[self.missed[rows]]:
                    t[k] = _nearest(np.concatenate(passes), self.t[k])
        return self._lines(t).arrival if np.isfinite(t).all() else t

    def directions(self, inputs: Inputs) -> Floats:
        lines = self._lines(self.t)
        is_eclipse = np.char.endswith(self.kinds, "eclipse")
        return np.where(is_eclipse[:, None], lines.to_sun, lines.to_observer)

    def signal_size(self, period: float) -> float:
        return 0.05 * period  # about the length of an event

    def least_scatter(self) -> float:
        return 0.01  # s; dates are rounded to milliseconds

    def warnings(self, inputs: Inputs, residuals: Floats) -> Iterator[Notice]:
        if self.missed.any():
            lines = abridged([f"line {line}" for line in np.unique(self.points.lines[self.missed])])
            text = f"{self.points.source}: the model has no event, only a conjunction, for {lines}"
            yield Notice("missing-event", text)

    @classmethod
    def forecasts(cls, fitted: Sequence[Self], dates: Dates, inputs: Inputs) -> list[Forecast]:
        """The middle of the nearest event, for each kind of event that was fitted."""
        kinds = [kind for kind in EVENT_KINDS if any(kind in file.kinds for file in fitted)]
        return [_EventForecast(cls(Points.unmeasured(dates, f"{k} mid"), inputs)) for k in kinds]

    @classmethod
    def check_scenario(cls, inputs: Inputs, dates: Dates | None, flag: str) -> None:
        ephemeris_of(inputs, flag)
        require_surfaces(inputs, flag)

    @classmethod
    def simulate(cls, view: View, dates: Dates | None) -> Simulated:
        from f2bp.sky.events import find_events

        view.check_surfaces("events")
        trajectory, lines = view.trajectory, view.smooth_sightlines
        early, late = trajectory.span
        events = find_events(trajectory.arcs(), lines)
        whole = [event for event in events if early < event.start and event.end < late]
        kinds = [event.kind(trajectory.names) for event in whole]
        t = np.reshape([(event.start, event.end) for event in whole], (-1, 2))
        start, end = lines(t.ravel()).arrival.reshape(-1, 2).T
        table = {
            "kind": kinds,
            "start_utc": utc_texts(view.epoch + start),
            "mid_utc": utc_texts(view.epoch + (start + end) / 2),
            "end_utc": utc_texts(view.epoch + end),
            "duration": end - start,
            "t_start": t[:, 0],
            "t_end": t[:, 1],
        }
        counts = [f"{count} {kind}" for kind, count in sorted(Counter(kinds).items())]
        remark = ", ".join(counts) or "no whole mutual event"
        if len(whole) < len(events):
            remark += f"; left out {len(events) - len(whole)} under way at an end of the run"
        return Simulated(table, remark)

    @classmethod
    def table_plot(cls, table: Columns, all_tables: dict[str, Columns]) -> Plot:
        from f2bp.observations.plots.events import plot_events

        return partial(plot_events, table)


class _EventForecast(Forecast):
    observations: EventTimes
    gives_dates = True

    def columns(self, best: Floats, trials: Floats, uncertainty: Uncertainty) -> Columns:
        kind = str(self.observations.kinds[0])
        absent = self.observations.missed | np.isnan(best)
        texts = utc_texts(self.observations.epoch + np.nan_to_num(best))
        return {
            kind: np.where(absent, "", texts).tolist(),
            f"{kind}_err": np.where(absent, np.nan, uncertainty(trials - best)),
        }

    def for_trials(self, inputs: Inputs, best: Floats) -> EventTimes:
        """All trials must time the same events, also for a date that is midway between two."""
        points = self.observations.points
        instants = np.where(np.isnan(best), points.instants, self.observations.epoch + best)
        at_best_events = EventTimes(points._replace(instants=instants), inputs)
        at_best_events.locate(inputs)
        return at_best_events


def _nearest(times: Floats, t: float) -> float:
    return float(times[np.abs(times - t).argmin()]) if len(times) else math.nan


def _read_table(path: Path) -> Points:
    """A row has one date and its contact, or any of a start, a middle and an end."""
    headings = {moment: [moment + form for form in _FORMS] for moment in MOMENTS}
    known = [*_KIND, *_CONTACT, *(name for names in headings.values() for name in names)]
    table = MeasurementTable(path, known, "kind,mid_utc,sigma")
    if (index := table.find(_KIND)) is None:
        raise table.missing("the kind of each event")
    kinds = _choices(table, index, EVENT_KINDS)
    columns = {m: index for m in MOMENTS if (index := table.find(headings[m])) is not None}
    entries: list[tuple[int, str, float, float]] = []  # a row, a moment, an instant and an error
    if columns:
        filled = {moment: table.filled(index) for moment, index in columns.items()}
        if len(filled) == len(MOMENTS):  # The middle says nothing that the two ends do not.
            filled["mid"] &= ~(filled["start"] & filled["end"])
        if (empty := ~np.any([*filled.values()], axis=0)).any():
            raise InputError(f"{path}: line {table.lines[empty][0]}: it has no time; remove it")
        for moment, chosen in filled.items():
            if chosen.any():
                times = table.instants(columns[moment], chosen), _errors(table, moment, chosen)
                entries += zip(np.flatnonzero(chosen), [moment] * chosen.sum(), *times, strict=True)
    else:
        contact = table.find(_CONTACT)
        contacts = ["mid"] * len(kinds) if contact is None else _choices(table, contact, MOMENTS)
        times = table.instants(), _errors(table, "", np.ones(len(kinds), bool))
        entries += zip(range(len(kinds)), contacts, *times, strict=True)
    entries.sort(key=lambda entry: entry[0])
    rows, moments, instants, errors = map(np.array, zip(*entries, strict=True))
    has_errors = not np.isnan(errors).all()
    if has_errors and np.isnan(errors).any():
        raise table.missing("the errors of all its times")
    table.finish()
    names = [f"{kinds[row]} {moment}" for row, moment in zip(rows, moments, strict=True)]
    errors = np.nan_to_num(errors, nan=1.0)
    return Points(path, table.lines[rows], instants, names, instants, errors, has_errors)


def _errors(table: MeasurementTable, moment: str, rows: np.ndarray) -> Floats:
    """The errors of one moment's times in these rows, in seconds; NaN if the table has none."""
    headings = error_names([moment + form for form in _FORMS]) if moment else []
    if (index := table.find([*headings, *_ERRORS])) is None:
        return np.full(rows.sum(), np.nan)
    return table.numbers(index, SECONDS, positive=True, rows=rows)


def _choices(table: MeasurementTable, index: int, allowed: Sequence[str]) -> list[str]:
    """The words of a column, each of which must be one of those allowed."""
    texts = [re.sub(r"[\s-]+", "_", text.lower()) for text in table.texts(index)]
    for line, text in zip(table.lines, texts, strict=True):
        if text not in allowed:
            raise InputError(
                f"{table.path}: line {line}: {text[:40]!r} is not one of {', '.join(allowed)}; "
                "correct it"
            )
    return texts
