"""Each kind of observation: which states it needs, and what a trial makes of them."""

import math
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.constants import LIGHT_SPEED
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.step_size import fastest_rate
from f2bp.errors import InputError
from f2bp.geometry import frames
from f2bp.geometry.orbits import semi_major_axis_and_eccentricity
from f2bp.geometry.rotations import wrapped
from f2bp.observations import lightcurves, view
from f2bp.observations.astrometry import Astrometry
from f2bp.observations.events import MOMENTS, EventTimes
from f2bp.scenario.inputs import Inputs
from f2bp.sky import EVENT_KINDS, astrometry, events
from f2bp.sky.sightlines import SmoothSightlines, emission_times, sightlines
from f2bp.trajectory import replay

_WINDOW = 0.7  # of an orbit, on each side of an event's observed time


class Points(NamedTuple):
    """One entry a residual."""

    source: Path
    lines: Ints
    instants: Floats
    quantities: list[str]
    observed: Floats
    errors: Floats  # if not `stated`, only their ratios
    stated: bool


class Dataset:
    points: Points
    hidden = 0  # parameters that it fits for itself
    needs_ephemeris = True  # unless the file has its own lines of sight
    # The reflections of the pair that leave these data much the same. Each is a sign for three
    # axes: the mean of the `directions`, the axis along which they spread, and the normal to both.
    symmetries: tuple[tuple[int, int, int], ...] = ()

    def __init__(self, source: Path, inputs: Inputs) -> None:
        if inputs.epoch is None:
            raise InputError(f"{source}: dates need the scenario's epoch; add epoch at its top")
        self.epoch = inputs.epoch

    def aim(self, inputs: Inputs) -> None:
        """Work out the lines of sight, once unless the heliocentric orbit is free."""
        raise NotImplementedError

    def times(self, inputs: Inputs) -> Floats:
        """At the pair."""
        raise NotImplementedError

    def model(self, inputs: Inputs, path: PairLog, threads: int) -> Floats:
        """Of each point, from the states at those times."""
        raise NotImplementedError

    def directions(self, inputs: Inputs) -> Floats:
        """Those from which the pair is seen or lit, one a row, in inertial axes."""
        raise NotImplementedError


class Positions(Dataset):
    symmetries = ((-1, 1, 1),)  # Near and far look the same.

    def __init__(self, table: Astrometry, inputs: Inputs) -> None:
        super().__init__(table.path, inputs)
        self.table, self.needs_ephemeris = table, table.pair is None
        names = ["separation", "position_angle_deg"] if table.is_polar else ["dRA", "dDEC"]
        errors = np.ones_like(table.values) if table.errors is None else table.errors
        self.points = Points(
            table.path,
            table.lines.repeat(2),
            table.instants.repeat(2),
            names * len(table.lines),
            table.values.ravel(),
            errors.ravel(),
            table.errors is not None,
        )

    def aim(self, inputs: Inputs) -> None:
        arrival = self.table.instants - self.epoch
        if self.table.pair is None:
            what = f"{self.table.path}, without the columns delta_AU, RA_hours and DEC_deg"
            ephemeris = view.ephemeris_of(inputs, what)
            self._t = emission_times(ephemeris, arrival)
            self.pair = sightlines(ephemeris, self._t).astrometric
        else:
            self.pair = self.table.pair
            self._t = arrival - np.linalg.norm(self.pair, axis=1) / LIGHT_SPEED

    def times(self, inputs: Inputs) -> Floats:
        return self._t

    def directions(self, inputs: Inputs) -> Floats:
        return self.pair @ frames.between("equatorial", inputs.physics.frame).T

    def departures(self, inputs: Inputs) -> Floats:
        """Of the table's own places from the ephemeris's, over their distance."""
        with suppress(InputError):  # A kernel need not cover them.
            if inputs.ephemeris and not self.needs_ephemeris:
                theirs = sightlines(inputs.ephemeris, self._t).astrometric
                return np.linalg.norm(self.pair - theirs, axis=1) / np.linalg.norm(theirs, axis=1)
        return np.zeros(1)

    def model(self, inputs: Inputs, path: PairLog, threads: int) -> Floats:
        position = path.position @ frames.between("equatorial", inputs.physics.frame)
        share = inputs.secondary.mass / inputs.system.total_mass
        first, second = astrometry.offsets(position, self.pair, share)
        if self.table.is_polar:
            first, second = astrometry.polar(first, second)
            second = wrapped(second, self.table.values[:, 1])
        return np.column_stack([first, second]).ravel()


class Brightness(Dataset):
    # An unresolved pair has no up or down, and like bodies hardly a near or far.
    symmetries = tuple(product((1, -1), (1, -1), (1, -1)))[1:]

    def __init__(self, curves: lightcurves.LightCurves, inputs: Inputs) -> None:
        super().__init__(curves.path, inputs)
        view.require_surfaces(inputs, str(curves.path))
        self.curves, self._means = curves, lightcurves.curve_means(curves)
        self.needs_ephemeris = not curves.vectors
        self.hidden, stated = int(curves.curves.max()) + 1, curves.errors is not None
        errors = (self._means if curves.errors is None else curves.errors) / self._means
        observed, names = curves.flux / self._means, ["flux"] * len(errors)
        self.points = Points(
            curves.path, curves.lines, curves.instants, names, observed, errors, stated
        )

    def aim(self, inputs: Inputs) -> None:
        self._t = self.curves.instants - self.epoch
        if self.curves.vectors:
            self._ways = view.own_vectors(inputs, self.curves)
        else:
            ephemeris = view.ephemeris_of(inputs, str(self.curves.path))
            self._t = emission_times(ephemeris, self._t)
            self._ways = sightlines(ephemeris, self._t)[2:4]

    def times(self, inputs: Inputs) -> Floats:
        return self._t

    def directions(self, inputs: Inputs) -> Floats:
        return np.vstack(self._ways)

    def flux(self, inputs: Inputs, path: PairLog, threads: int) -> Floats:
        return np.asarray(view.brightness(inputs, path, *self._ways, threads).sum(axis=1))

    def model(self, inputs: Inputs, path: PairLog, threads: int) -> Floats:
        return (
            lightcurves.on_own_scales(self.curves, self.flux(inputs, path, threads)) / self._means
        )


class Timings(Dataset):
    """Where a trial has no such event, its conjunction stands in, to show a fit the way."""

    symmetries = ((1, 1, -1), (1, -1, 1), (1, -1, -1))  # An event's kind tells near from far.

    def __init__(self, table: EventTimes, inputs: Inputs) -> None:
        super().__init__(table.path, inputs)
        self.table, self.missed = table, np.zeros(len(table.lines), bool)
        if table.moments.tolist() != [1] * len(table.moments):
            view.require_surfaces(inputs, f"{table.path}: the start or end of an event")
        names = [
            f"{EVENT_KINDS[k]} {MOMENTS[m]}"
            for k, m in zip(table.kinds, table.moments, strict=True)
        ]
        errors = np.ones(len(names)) if table.errors is None else table.errors
        observed, stated = table.instants - self.epoch, table.errors is not None
        self.points = Points(
            table.path, table.lines, table.instants, names, observed, errors, stated
        )
        system, state = inputs.system, inputs.state
        a, _ = semi_major_axis_and_eccentricity(system.mu, state.position, state.velocity)
        if not 0 < a < math.inf:
            raise InputError(f"{table.path}: events need a bound orbit to start from")
        self._reach = _WINDOW * math.tau * math.sqrt(a**3 / system.mu)
        self._spacing = replay.SAMPLE_ANGLE / fastest_rate(system, state, "rkf78")

    def aim(self, inputs: Inputs) -> None:
        ephemeris = view.ephemeris_of(inputs, str(self.table.path))
        self._t = emission_times(ephemeris, self.points.observed)
        t = np.sort(self._t)
        breaks = np.flatnonzero(np.diff(t) > 2 * self._reach)
        self._windows = np.column_stack(
            [t[np.append(0, breaks + 1)] - self._reach, t[np.append(breaks, -1)] + self._reach]
        )
        self._lines = SmoothSightlines(ephemeris, *self._windows.ravel()[[0, -1]])

    def directions(self, inputs: Inputs) -> Floats:
        lines = self._lines(self._t)
        eclipses = np.array(["eclipse" in EVENT_KINDS[kind] for kind in self.table.kinds])
        return np.where(eclipses[:, None], lines.to_sun, lines.to_observer)

    def _grids(self, inputs: Inputs) -> list[Floats]:
        spans = (replay.sample_grids(inputs.system, a, b, self._spacing) for a, b in self._windows)
        return [grid for grids in spans for grid in grids]

    def times(self, inputs: Inputs) -> Floats:
        return np.concatenate([replay.inside(grid, None) for grid in self._grids(inputs)])

    def model(self, inputs: Inputs, path: PairLog, threads: int) -> Floats:
        grids, table = self._grids(inputs), self.table
        ends = np.cumsum([len(grid) for grid in grids])
        motions = [
            replay.motion_of(grid, path[end - len(grid) : end], inputs.system)
            for grid, end in zip(grids, ends, strict=True)
        ]
        kinds = {EVENT_KINDS[k] for k in table.kinds}
        found = events.joined(e for m in motions for e in events.find_events(m, self._lines, kinds))
        t = np.full(len(self._t), np.nan)
        for number in np.unique(table.kinds):
            kind, own = EVENT_KINDS[number], np.flatnonzero(table.kinds == number)
            spans = [
                e[1:] for e in found if e.kind == kind and not np.isin(e[1:], self._windows).any()
            ]
            moments = np.reshape(spans, (-1, 2)) @ [[1, 0.5, 0], [0, 0.5, 1]]
            for k in own:
                t[k] = _nearest(moments[:, table.moments[k]], self._t[k])
            self.missed[own] = ~(np.abs(t - self._t)[own] < self._reach / _WINDOW / 2)
            if self.missed[own].any():
                passes = np.concatenate(
                    [events.conjunctions(m, self._lines, kind) for m in motions]
                )
                for k in own[self.missed[own]]:
                    t[k] = _nearest(passes, self._t[k])
        return self._lines(t).arrival if np.isfinite(t).all() else t


def _nearest(times: Floats, t: float) -> float:
    return float(times[np.abs(times - t).argmin()]) if len(times) else math.nan
