"""One integration, from its first state to its outcome, in chunks of bounded size and time."""

import math
import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from f2bp.arrays import Floats, join_rows
from f2bp.dynamics import schedule
from f2bp.dynamics.methods import METHODS
from f2bp.dynamics.pair import layout, loop
from f2bp.dynamics.pair.events import ContactSearch, locate_escape
from f2bp.dynamics.pair.impulses import apply_impulse, impulses_in_run, reshape
from f2bp.dynamics.pair.layout import POINT_SIZE, TIME, WORK
from f2bp.dynamics.pair.monitor.monitor import Monitor
from f2bp.dynamics.pair.monitor.pole import SecularModel
from f2bp.dynamics.pair.monitor.sampling import sample_address
from f2bp.dynamics.pair.step_size import (
    default_step,
    fastest_rate,
    nutation_is_averaged,
    periapsis_rate,
    spin_limits_step,
    typical_step,
)
from f2bp.dynamics.pair.stepper import Stepper, state_from_row
from f2bp.dynamics.pair.unresolved_step import unresolved_step_failure
from f2bp.dynamics.pair.waypoints import Waypoints, distance_between, steps_between
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import State, System
from f2bp.errors import InputError
from f2bp.forces.third_bodies.table import ThirdBodies
from f2bp.geometry.roles import ROLES
from f2bp.gravity.model import POTENTIAL
from f2bp.gravity.registry import check_model_accepts
from f2bp.limits import HIDDEN_ENERGY, MAX_ROWS

CHUNK_SECONDS = 0.2
CHUNK_ROWS = 8192
CALL_ROWS = 1024  # few enough to stay in the processor's cache
# Of the bounding distance. A radial fall has no periapsis, but its closest approach is a divisor.
_LEAST_APPROACH = 1e-4

Snapshot = dict[str, Any]


class Chunk(NamedTuple):
    """Newly logged rows, and what continues the run after them.

    There is no snapshot once the last step has begun. That step may be a shortened one, which a
    run with a later end must not take.
    """

    rows: Floats
    snapshot: Snapshot | None


class Call(NamedTuple):
    """A run's request for a call of its loop."""

    times: Floats
    attempts: int


class Integration:
    """One run of the pair's engine. Iterate over `chunks()`; `status` then tells how it ended.

    If it is `monitored`, its `monitor` gathers what the observables need.
    """

    stepper: Stepper  # for the bodies' present figures

    def __init__(
        self,
        system: System,
        state: State,
        settings: Settings,
        *,
        threads: int | None = None,
        world: object = None,
        monitored: bool = True,
    ) -> None:
        for figure in (impulse.figure for impulse in system.impulses if impulse.figure):
            check_model_accepts(settings.gravity, figure)
        step = settings.h or default_step(system, state, settings.method)
        self.stated = state
        self.waypoints: Waypoints | None = None
        self.largest_jump = 0.0  # on to a waypoint, as `distance_between` has it
        if settings.anchored and _heads_for_epoch(state, settings) and settings.direction > 0:
            way_back = _lead_in(state, settings)
            way_back = replace(way_back, every=steps_between(system, state, way_back))
            self.waypoints = Waypoints(system, _lead_rows(system, state, way_back, threads, world))
            state = self.waypoints.start
        else:
            state = propagated_state(system, state, settings, threads, world)
        self.system, self.settings, self._state = system, settings, state
        self.monitored = monitored
        self.began_in_format_1 = False
        self._threads, self._world = threads, world
        self.figures: list[System] = []  # that the bodies have had
        self._take_figure(system.at(settings.t0))
        pair = SecularModel.of(self.stepper.system, settings.order)
        self.monitor = Monitor(pair, system.scale, settings.direction)
        self.status = "interrupted"
        self.failure: str | None = None
        self.contact: dict[str, Any] | None = None
        self.point, self._previous = np.zeros((2, POINT_SIZE))
        self._impulses = impulses_in_run(system, settings)
        self._ending: str | None = None
        self._fresh = True
        self._rows = np.empty((CALL_ROWS, POINT_SIZE))
        self._progress = np.zeros(1, layout.PROGRESS)
        self._orders = np.zeros(1, layout.ORDERS)
        self.progress, orders = self._progress[0], self._orders[0]
        orders["t0"], orders["tf"], orders["tol"] = settings.t0, settings.tf, settings.tol or 0
        if self.waypoints:  # The steps are those of the way back, and then of a run from the epoch.
            orders["t0"] = self.waypoints.epoch
        orders["h"] = settings.direction * step
        orders["every"], orders["interval"] = schedule.stride(settings), schedule.interval(settings)
        orders["escape_distance"] = (settings.escape_distance or math.inf) / system.scale.length

    def _take_figure(self, system: System) -> None:
        if self.figures:
            self.stepper.gravity.close()  # Ranks serve one model at a time.
        self.figures.append(system)
        self.stepper = Stepper(system, self.settings, self._threads, self._world)
        state = self.stated if self.waypoints else self._state
        for role in ROLES:
            body, spin = getattr(self.figures[0], role), getattr(state, f"{role}_spin")
            if nutation_is_averaged(body, spin):
                self.stepper.slow_nutation(role, math.hypot(*body.inertia * spin))
        self._search = ContactSearch(self.stepper)
        if self.monitored:
            self.stepper.constants["sample"] = sample_address()

    def _figure_after(self, met: int) -> System:
        before = self.system.count_before(self.settings.t0)
        return self.system.after(before + int(self.settings.direction) * met)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stepper.gravity.close()

    @property
    def t(self) -> float:
        """The time (s) that the run has reached."""
        return float(self.point[TIME])

    @property
    def state(self) -> State:
        """The state that the run has reached, in SI units."""
        return self.stepper.state(self.point)

    @property
    def closest_approach(self) -> float:
        """The least distance (m) so far between the centres of mass. It is never zero."""
        closest = math.sqrt(self.progress["closest_squared"]) * self.system.scale.length
        return max(closest, _LEAST_APPROACH * self.system.bounding_distance)

    @property
    def energy_error(self) -> float | None:
        """The largest energy error so far, over the orbit's energy; None if round-off hides it."""
        p = self.progress
        floor = HIDDEN_ENERGY * abs(p["initial_energy"])
        if not p["orbit_energy"]:
            return 0.0
        if not floor < p["orbit_energy"]:
            return None
        return float(p["energy_error"] / (p["orbit_energy"] + floor))

    @cached_property
    def epoch_miss(self) -> float:
        """The distance by which a run without waypoints misses the stated state at the epoch."""
        if self.waypoints or not _heads_for_epoch(self.stated, self.settings):
            return 0.0
        assert self.stated.t is not None
        to_epoch = replace(self.settings.unlogged(), tf=self.stated.t, escape_distance=None)
        if self._world:  # Ranks serve one model at a time; the series shows chaos as well.
            to_epoch = replace(to_epoch, gravity="series", order=to_epoch.order or 4, accuracy=None)
        try:
            start = (
                propagated_state(self.system, self.stated, to_epoch) if self._world else self._state
            )
            with Integration(self.system, start, to_epoch, monitored=False) as run:
                run.run()
        except InputError:
            return math.inf
        return distance_between(run.state, self.stated)

    def run(self) -> Floats:
        """Start and finish the run, and return all its logged rows, which must fit in memory."""
        self.start()
        return np.concatenate([chunk.rows for chunk in self.chunks(snapshots=False)])

    def start(self) -> None:
        """Start from the first state. Raise an InputError if not even one step can be taken."""
        self.point[:] = self._previous[:] = self.stepper.point(self._state, self.settings.t0)
        p = self.progress
        p["evaluations"] = p["on_grid"] = 1
        if self.waypoints and self.settings.h:
            steps = (self.t - self.waypoints.epoch) / self.settings.h
            p["on_grid"] = math.isclose(steps, round(steps), rel_tol=1e-15, abs_tol=1e-12)
            p["grid"] = p["logged_grid"] = round(steps) if p["on_grid"] else math.floor(steps)
        p["next_h"] = self._orders[0]["h"]
        p["logged_time"] = p["closest_time"] = self.t
        p["closest_squared"] = np.sum(self.stepper.pose(self.point)[0] ** 2)
        p["initial_energy"] = self.stepper.kinetic_energy(self.point) + self.point[POTENTIAL]
        if not np.isfinite(p["initial_energy"]):
            raise InputError("the initial energy overflows; check the sizes, masses and speeds")
        if self.settings.h:
            step = min(self.settings.h, self.settings.duration)
            longest = max(map(abs, METHODS[self.settings.method].weights)) * step
            spins = self._state.primary_spin, self._state.secondary_spin
            if longest * max(np.linalg.norm(spins, axis=1)) > 0.5:  # Else it surely has a root.
                trial = self.stepper.side_step(self.point, self.t + self.settings.direction * step)
                if np.isnan(trial).any():
                    raise InputError(self._step_too_large())
        self._begin_arc()

    def restore(self, snapshot: Snapshot) -> None:
        """Continue from the snapshot of a chunk, in place of `start`."""
        self.point[:], self._previous[:] = snapshot["point"], snapshot["previous"]
        for name in layout.PROGRESS.names or ():
            self.progress[name] = snapshot["progress"][name]
        self.largest_jump = snapshot.get("largest_jump", 0.0)
        self._fresh = False
        done = int(self.progress["impulses_done"])
        if reshapes := [k + 1 for k, hit in enumerate(self._impulses[:done]) if hit.figure]:
            self.figures += map(self._figure_after, reshapes[:-1])
            self._take_figure(self._figure_after(done))
            self.monitor.pair = SecularModel.of(self.stepper.system, self.settings.order)
        self.began_in_format_1 = "monitor" not in snapshot
        self.monitored = not self.began_in_format_1
        if self.monitored:
            self.monitor.restore(snapshot["monitor"])

    def load_kernels(self) -> None:
        """Compile the loop or read it from the cache, so that no timing includes that."""
        idle = self.loop_arrays()._replace(progress=np.zeros(1, layout.PROGRESS))
        loop.advance(*idle, np.empty(0), 0, 0)

    def loop_arrays(self) -> layout.LoopArrays:
        """Gather the arrays that the compiled loop works on."""
        records = self.stepper.constants, self._orders, self._progress, self.monitor.current
        return layout.LoopArrays(
            *records, self.point, self._previous, self.stepper.work, self._rows
        )

    @property
    def can_use_simd(self) -> bool:
        """Whether it can step in a SIMD lane, which has split8, the series and third bodies."""
        if not all(isinstance(force, ThirdBodies) for force in self.system.forces):
            return False
        return (
            METHODS[self.settings.method].module == "split8" and self.settings.gravity == "series"
        )

    def chunks(self, snapshots: bool = True) -> Iterator[Chunk]:
        """Integrate, and yield the rows. A run that is never resumed needs no `snapshots`."""
        course, answer = self.course(snapshots), None
        while True:
            try:
                request = course.send(answer)
            except StopIteration:
                return
            if isinstance(request, Call):
                arguments = *self.loop_arrays(), *request, 0
                answer = loop.advance(*arguments)
            else:
                answer = None
                yield request

    def course(self, snapshots: bool, in_lanes: bool = False) -> Generator[Call | Chunk, Any, None]:
        """Drive the run for a caller that makes each `Call`, and sends back the loop's result."""
        orders = self._orders[0]
        orders["in_lanes"] = in_lanes
        rows = [self.stepper.rows(self.point[None])] if self._fresh else []
        last_step = not snapshots
        attempts = 1  # steps in a call, which grow until one takes half of CHUNK_SECONDS
        count, began = 0, time.perf_counter()  # of the present chunk
        self.progress["logged_rows"] += len(rows)
        most_rows = 2 * CALL_ROWS if in_lanes else CHUNK_ROWS
        while self.status == "interrupted":
            waypoint, passing = math.inf, False
            if self._ending is None:
                impulse = self._impulses[self.progress["impulses_done"] :][:1]
                stop = impulse[0].t if impulse else self.settings.tf
                if self.waypoints:
                    waypoint = self.waypoints.time_after(self.t)
                    passing = waypoint < stop
                orders["stop"] = waypoint if passing else stop
                orders["hold"] = not (impulse or passing or last_step)
            called = time.perf_counter()
            code, filled = yield self._call(CALL_ROWS if in_lanes else attempts)
            self.stepper.gravity.raise_pending()
            if self.t == waypoint:
                self._jump_to_waypoint(filled)
            self.progress["logged_rows"] += filled
            rows.append(self.stepper.rows(self._rows[:filled]))
            now = time.perf_counter()
            if code == loop.PAUSED:
                speedup = CHUNK_SECONDS / 2 / (now - called + 1e-9)
                attempts = max(1, min(int(attempts * min(speedup, 30)), 10**7))
            self._handle(loop.PAUSED if passing and code == loop.REACHED else code)
            count += filled
            if self.status != "interrupted":
                rows += map(self.stepper.rows, self._last_row())
                self.monitor.finish(self.point, self.t)
            elif code != loop.HELD and now - began < CHUNK_SECONDS and count < most_rows:
                continue
            resumable = not (last_step or self._ending) and self.status == "interrupted"
            last_step = last_step or code == loop.HELD
            yield Chunk(join_rows(rows), self._snapshot() if resumable else None)
            rows, count, began = [], 0, time.perf_counter()

    def _jump_to_waypoint(self, filled: int) -> None:
        """Take the waypoint's state, also in the last of the `filled` rows if that is of now."""
        assert self.waypoints is not None
        state, t = self.waypoints.state_at(self.t), self.t
        self.largest_jump = max(self.largest_jump, distance_between(self.state, state))
        if t == self.waypoints.epoch:
            state, self.progress["next_h"] = self.stated, self._orders[0]["h"]
        # What outside forces have added is still counted from the start of the run.
        self.point[:WORK] = self.stepper.point(state, t)[:WORK]
        self.progress["clearance"] = 0.0
        if filled and self.progress["logged_time"] == t:
            self._rows[filled - 1, :WORK] = self.point[:WORK]

    def _call(self, attempts: int) -> Call:
        done = int(self.progress["times_done"])
        times = schedule.next_times(self.settings, done, min(CALL_ROWS, max(attempts, 16)))
        self._orders[0]["more_times"] = done + len(times) < schedule.time_count(self.settings)
        return Call(times, attempts)

    def _handle(self, code: int) -> None:
        if code in (loop.NEAR, loop.FAR):
            self._check_step(near=code == loop.NEAR)
        elif code == loop.REACHED:
            self._arrive()
        elif code == loop.UNSOLVED:
            self._fail(self._step_too_large())
        elif code == loop.NON_FINITE:
            self._fail(
                f"the state is no longer finite after t = {self.t:g} s; "
                "check the forces for absurd values, or try a smaller step"
            )
        elif code == loop.COLLAPSED:
            self._fail(
                f"the adaptive step shrank to {abs(self.progress['next_h']):.3g} s at "
                f"t = {self.t:g} s, so the solution has broken down; try a tighter --tol, or lgvi8"
            )
        elif self.progress["logged_rows"] > MAX_ROWS:
            self._fail(f"the logs passed {MAX_ROWS:,} rows; log less, with --every or --dt-out")

    def _check_step(self, near: bool) -> None:
        """Cut the step just taken short, if the bodies touch or part within it."""
        end, far = None, self._orders[0]["escape_distance"]
        if near:
            gap = self.progress["clearance"] = self._search.gap(self.point)
            self.progress["narrow"] |= self._search.is_narrow(self.point, gap)
            end = self._search.first_contact(self._previous, self.point, gap)
        if end is not None:
            self._ending, self.contact = "contact", self._search.describe(end)
        elif np.linalg.norm(self.stepper.pose(self.point)[0]) >= far:
            self._ending = "escape"
            end = locate_escape(self.stepper, self._previous, self.point, far)
        if end is not None:
            self.point[:] = end
            self._orders[0]["stop"] = self.t

    def _arrive(self) -> None:
        done = self.progress["impulses_done"]
        if self._ending or done == len(self._impulses):
            self.status = self._ending or "complete"
            if reason := unresolved_step_failure(self, self._previous):
                self.contact = None
                self._fail(reason)
        else:
            self.monitor.finish(self.point, self.t)
            impulse, direction = self._impulses[done], self.settings.direction
            self.progress["impulses_done"] += 1
            if direction > 0:
                apply_impulse(self.stepper, self.point, impulse, direction)
            if impulse.figure:
                old = self.stepper
                self._take_figure(self._figure_after(done + 1))
                reshape(old, self.stepper, self.point, impulse, direction)
                self.monitor.pair = SecularModel.of(self.stepper.system, self.settings.order)
                self.progress["clearance"] = 0.0
            if direction < 0:
                apply_impulse(self.stepper, self.point, impulse, direction)
            self._begin_arc(new_axes=bool(impulse.figure) and impulse.body == "secondary")

    def _begin_arc(self, new_axes: bool = False) -> None:
        if not self.monitored:
            return
        state, method = self.state, self.settings.method
        primary_resolved = spin_limits_step(self.stepper.system.primary, state.primary_spin, method)
        resolved = spin_limits_step(self.stepper.system.secondary, state.secondary_spin, method)
        self.monitor.begin(state, self.t, [primary_resolved, resolved], new_axes)
        spin_rate = math.hypot(*state.secondary_spin) if resolved else 0.0
        rate = max(periapsis_rate(self.system, state), spin_rate)
        step, evaluations = typical_step(self.system, state, self.settings)
        self.monitor.pace(step * fastest_rate(self.system, state, method), step * rate, evaluations)
        self.monitor.sample(self.point[None])

    def _last_row(self) -> list[Floats]:
        if self.progress["logged_time"] == self.t:
            return []
        self.progress["logged_rows"] += 1
        return [self.point[None]]

    def _fail(self, reason: str) -> None:
        self.status, self.failure = "failed", reason

    def _step_too_large(self) -> str:
        assert self.settings.h is not None
        step = default_step(self.system, self.state, self.settings.method)
        splitting = METHODS[self.settings.method].drifts
        limit = "the spins" if splitting else "the LGVI's implicit equation"
        if any(kernel.damping_rate for kernel in self.stepper.kernels):
            limit += ", or for so strong a force that depends on velocity (such as a tide),"
        return (
            f"the step h = {self.settings.h:g} s is too large for {limit} at t = {self.t:g} s; "
            f"use --h {min(step, self.settings.h / 10):g}"
        )

    def _snapshot(self) -> Snapshot:
        snapshot: Snapshot = {
            "point": self.point.tolist(),
            "previous": self._previous.tolist(),
            "progress": dict(zip(layout.PROGRESS.names or (), self.progress.item(), strict=True)),
        }
        if self.monitored:
            snapshot["monitor"] = self.monitor.snapshot()
        if self.waypoints:
            snapshot["largest_jump"] = self.largest_jump
        return snapshot


def propagated_state(
    system: System,
    state: State,
    settings: Settings,
    threads: int | None = None,
    world: object = None,
) -> State:
    """Take a state that holds at another time to the start of the run, by the run's method."""
    if state.t is None or state.t == settings.t0:
        return state
    return state_from_row(_lead_rows(system, state, _lead_in(state, settings), threads, world)[-1])


def _heads_for_epoch(state: State, settings: Settings) -> bool:
    return state.t is not None and (state.t - settings.t0) * settings.direction > 0


def _lead_in(state: State, settings: Settings) -> Settings:
    assert state.t is not None
    return replace(settings.unlogged(), t0=state.t, tf=settings.t0, escape_distance=None)


def _lead_rows(
    system: System, state: State, lead_in: Settings, threads: int | None, world: object
) -> Floats:
    with Integration(system, state, lead_in, threads=threads, world=world, monitored=False) as run:
        rows = run.run()
    if run.status != "complete":
        raise InputError(
            f"the state holds at the epoch, and on the way to t0 = {lead_in.tf:g} s the run ends "
            f"at {run.t:g} s: {run.failure or run.status}; start nearer the epoch"
        )
    return rows
