"""Writing a trajectory, and any particles, as a set of SPICE kernels."""

import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np
import spiceypy
from scipy.spatial.transform import Rotation

from f2bp.arrays import Floats
from f2bp.constants import DAY, LIGHT_SPEED, MINUTE
from f2bp.errors import InputError
from f2bp.geometry import frames
from f2bp.geometry.hermite import interpolated, select_samples
from f2bp.io.spice import binary, text
from f2bp.io.spice.names import BARYCENTRE, EARTH, SUN, SpiceTable
from f2bp.io.spice.spk import spice_lock
from f2bp.notices import Notice
from f2bp.trajectory.interface import SAMPLE_ANGLE, Trajectory
from f2bp.trajectory.states import States

POSITION_ERROR, ATTITUDE_ERROR = 0.01, 1e-5  # m and rad, the accuracy that the kernels promise
_MARGIN = 4  # The samples are fitted this much better, to allow for the times between them.
_MOST_HALVINGS = 4  # of the samples' spacing
_OVERLAP = 1e-4  # s beyond each end of an arc, which is far more than a date's rounding
_CLOSEST_NODES = 1e-3  # s between a particle's states; a date is rounded to 1e-7 s
_ORBIT_ERROR = 0.02  # m, besides 1e-11 of an orbit's size
# One clock for all runs, so that their kernels load together. It starts in 179 BC, before any date
# that can be written, and a double then holds today's time to 1.5e-5 s.
_CLOCK_ZERO = -(2.0**36)
_SPK, _CK = "bodies.bsp", "bodies.bc"
_HELIOCENTRIC, _SUN_AND_OBSERVER = "heliocentric.bsp", "sun_and_observer.bsp"
_RUN_KERNELS = (_SUN_AND_OBSERVER, _HELIOCENTRIC, _CK, _SPK)  # in the order of loading
_PARTICLES, _META_KERNEL = "particles.bsp", "f2bp.tm"

# A particle's number, times (s) with no impulse between them, and its (T, 6) states then
ParticleArc = tuple[int, Floats, Floats]


class SolarSystem(Protocol):
    """Equatorial J2000 states (m, m/s) at the scenario's times, as `sky.Ephemeris` gives them."""

    @property
    def observer_id(self) -> int: ...
    def from_sun(self, t: Floats) -> Floats: ...
    def observer(self, t: Floats) -> Floats: ...
    def pair(self, t: Floats) -> Floats: ...
    def of_body(self, body: int, t: Floats) -> Floats: ...


@dataclass(frozen=True)
class KernelWriter:
    """Writes a scenario's trajectories as kernels. Making one checks its names and IDs.

    `epoch` is the scenario's t = 0 in TDB seconds since J2000, and `frame` its inertial frame.
    """

    names: SpiceTable
    epoch: float
    frame: frames.Frame
    G: float
    ephemeris: SolarSystem | None

    def __post_init__(self) -> None:
        for role, naif_id in self._ids.items():
            if self.ephemeris and naif_id in (SUN, EARTH, self.ephemeris.observer_id):
                raise InputError(
                    f"spice.{role}_id: it is the Sun's, the Earth's or the observer's; change it"
                )
        with spice_lock:
            built_in = {code: spiceypy.frmnam(code) for code in spiceypy.bltfrm(-1)}
        for role, body in self.names.bodies.items():
            if body.frame_id in built_in or body.frame in built_in.values():
                raise InputError(
                    f"spice.{role}_frame: SPICE has {body.frame} or {body.frame_id} built in, and "
                    "would use its own; choose another"
                )

    @property
    def _ids(self) -> dict[str, int]:
        bodies = {role: body.id for role, body in self.names.bodies.items()}
        return {"barycentre": self.names.barycentre_id} | bodies

    def check_particle_ids(self, count: int) -> None:
        """Refuse this number of particles if their NAIF IDs would reach one that is in use."""
        first = self.names.first_particle_id
        taken = [*self._ids.values(), BARYCENTRE, SUN, EARTH, -(2**31)]  # The last is too large.
        if self.ephemeris:
            taken.append(self.ephemeris.observer_id)
        if clashes := [naif_id for naif_id in taken if first - count < naif_id <= first]:
            raise InputError(
                f"spice.first_particle_id: the particles count down from {first}, and would reach "
                f"{clashes[0]}, which is not free; change it"
            )

    def write(
        self, trajectory: Trajectory, folder: Path, particles: Iterable[ParticleArc] | None = None
    ) -> list[Path]:
        """Write the kernels, and return their paths. They replace older ones only once complete.

        The particles' states are inertial and barycentric. Where two arcs meet, the later counts.
        """
        if trajectory.names != tuple(self.names.bodies):
            raise InputError(
                f"--spice: [spice] names only the {' and the '.join(self.names.bodies)}, but the "
                f"run has {', '.join(trajectory.names)}; leave out --spice"
            )
        scratch = folder.with_name(f".{folder.name}")
        try:
            self._write_bodies(trajectory, scratch)
            if self.ephemeris:
                self._write_orbits(self.ephemeris, np.array(trajectory.span), scratch)
            if particles is not None:
                self._write_particles(particles, scratch / _PARTICLES)
            last_bodies = trajectory.bodies(trajectory.span[1])
            texts = {
                "leap_seconds.tls": text.leap_seconds(),
                "clock.tsc": text.clock(self.names, self._clock_zero(trajectory)),
                "frames.tf": text.frames(self.names),
                "constants.tpc": text.constants(self.names, self.G, last_bodies),
            }
            binaries = [name for name in (*_RUN_KERNELS, _PARTICLES) if (scratch / name).exists()]
            texts[_META_KERNEL] = text.meta_kernel([*texts, *binaries])
            for name, content in texts.items():
                (scratch / name).write_text(content)
            folder.mkdir(exist_ok=True)
            for name in _RUN_KERNELS:
                (folder / name).unlink(missing_ok=True)
            return [path.replace(folder / path.name) for path in sorted(scratch.iterdir())]
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _clock_zero(self, trajectory: Trajectory) -> float:
        """A clock cannot be negative, so a run from before the common zero has its own zero."""
        return min(_CLOCK_ZERO, float(np.floor(self.epoch + trajectory.span[0]) - 1))

    def _write_bodies(self, trajectory: Trajectory, folder: Path) -> None:
        """Make the folder and write the bodies' SPK and CK, as densely as the accuracy needs."""
        early, late = trajectory.span
        for halvings in range(_MOST_HALVINGS + 1):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            with (
                binary.writing(folder / _SPK, spiceypy.spkopn) as spk,
                binary.writing(folder / _CK, spiceypy.ckopn) as ck,
            ):
                add = partial(self._add_arc, trajectory, spk, ck)
                maxima = [add(arc.states) for arc in trajectory.arcs(SAMPLE_ANGLE / 2**halvings)]
                if early in trajectory.breaks:
                    start = self.epoch + early
                    add(_drifting(trajectory, early), (start - _OVERLAP, start + _OVERLAP))
            position, attitude, spin = np.max(maxima, axis=0)
            if max(position / POSITION_ERROR, attitude / ATTITUDE_ERROR) <= 1 / _MARGIN:
                break
        # SPICE rounds the time of a query to what the clock can hold.
        zero = self._clock_zero(trajectory)
        rounding = spin * np.spacing(self.epoch + late - zero) / 2
        if rounding > ATTITUDE_ERROR * (1 - 1 / _MARGIN):
            message = (
                "a body spins so fast that the rounding of the kernels' clock turns it by up to "
                f"{rounding:.2g} rad; take more accurate attitudes from state.csv"
            )
            trajectory.warn(Notice("spice-clock-rounding", message))
        if position > POSITION_ERROR or attitude > ATTITUDE_ERROR:
            message = (
                f"the kernels follow the run only within {position:.2g} m and {attitude:.2g} rad, "
                "because the run itself is no smoother; use a smaller step or a higher-order method"
            )
            trajectory.warn(Notice("spice-accuracy", message))
        if zero != _CLOCK_ZERO and not self.names.given("clock_id"):
            message = (
                "the run starts before 179 BC, so its kernels have a clock of their own; set "
                "spice.clock_id before you load them with another run's"
            )
            trajectory.warn(Notice("spice-own-clock", message))

    def _add_arc(
        self, trajectory: Trajectory, spk: int, ck: int, arc: States, span: binary.Span = ()
    ) -> tuple[float, float, float]:
        """Add each body's segments, for a span of instants that is by default the whole arc's.

        Returns the largest errors of position (m) and attitude (rad), and the fastest spin (rad/s).
        """
        t, zero = arc.t, self._clock_zero(trajectory)
        instants = self.epoch + t
        instants[[0, -1]] += [-_OVERLAP, _OVERLAP]
        # At an impulse's own time, the state is the one before it.
        start = instants[0] + 2 * _OVERLAP if t[0] in trajectory.breaks else instants[0]
        span = span or (start, instants[-1])
        seconds, clock_span = instants - zero, (span[0] - zero, span[1] - zero)
        if not ((np.diff(seconds) > 0).all() and clock_span[0] < clock_span[1]):
            return 0.0, 0.0, 0.0  # The clock cannot tell two impulses apart.
        to_j2000 = frames.rotation_between(self.frame, "equatorial")
        X = arc.relative_positions.swapaxes(0, 1) @ to_j2000.T  # by body and time
        V = arc.relative_velocities.swapaxes(0, 1) @ to_j2000.T
        tolerance = POSITION_ERROR / _MARGIN
        rows, position_error = select_samples(
            t, np.hstack([*X[1:]]), np.hstack([*V[1:]]), tolerance
        )
        # Each state moves on to its instant as that is rounded, and each attitude to its tick.
        X, V = X.swapaxes(0, 1), V.swapaxes(0, 1)
        X = X + (instants - self.epoch - t)[:, None, None] * V
        clock_rounding = (seconds + zero - self.epoch - t)[:, None]
        j2000 = replace(arc, relative_positions=X, relative_velocities=V)[rows]
        states = np.concatenate([j2000.positions, j2000.velocities], axis=2)
        attitude_error, centre = 0.0, self.names.barycentre_id
        for index, body in enumerate(self.names.bodies.values()):
            binary.add_states(spk, body.id, centre, instants[rows], states[:, index], span)
            q, rates = arc.quaternions(index, to_j2000)
            # A small rotation changes a quaternion by half its angle.
            nodes, error = select_samples(t, q, rates, ATTITUDE_ERROR / 2 / _MARGIN)
            attitude_error = max(attitude_error, 2 * error)
            q, rates = (q + clock_rounding * rates)[nodes], rates[nodes]
            binary.add_attitudes(ck, body.frame_id, seconds[nodes], q, rates, clock_span)
        return position_error, attitude_error, np.linalg.norm(arc.spins, axis=2).max()

    def _write_orbits(self, ephemeris: SolarSystem, ends: Floats, folder: Path) -> None:
        """Write the orbits of the barycentre, the Sun, the Earth and the observer.

        They extend beyond the run's `ends` by twice the light time, if the ephemeris does.
        """
        observer, barycentre = ephemeris.observer_id, self.names.barycentre_id
        others = np.array([ephemeris.of_body(body, ends) for body in (SUN, EARTH, observer)])
        farthest = np.linalg.norm((ephemeris.pair(ends) - others)[..., :3], axis=2).max()
        margin = 2 * farthest / LIGHT_SPEED + MINUTE

        def add(spk: int, body: int, centre: int, states: Callable[[Floats], Floats]) -> None:
            try:
                t, values = _interpolation_nodes(states, ends[0] - margin, ends[1] + margin)
            except InputError:
                t, values = _interpolation_nodes(states, *ends)
            binary.add_states(spk, body, centre, self.epoch + t, values)

        with binary.writing(folder / _HELIOCENTRIC, spiceypy.spkopn) as spk:
            add(spk, barycentre, SUN, ephemeris.from_sun)
        with binary.writing(folder / _SUN_AND_OBSERVER, spiceypy.spkopn) as spk:
            for body in (SUN, EARTH):
                add(spk, body, BARYCENTRE, partial(ephemeris.of_body, body))
            # A spacecraft beside the bodies needs their difference more closely than either orbit.
            if observer not in (SUN, EARTH):
                add(spk, observer, barycentre, lambda t: ephemeris.observer(t) - ephemeris.pair(t))

    def _write_particles(self, arcs: Iterable[ParticleArc], path: Path) -> None:
        to_j2000, centre = (
            frames.rotation_between(self.frame, "equatorial"),
            self.names.barycentre_id,
        )
        with binary.writing(path, spiceypy.spkopn) as spk:
            for number, t, states in arcs:
                # The last node stays, so that the segment covers the whole arc.
                distinct = np.append(np.diff(t) > _CLOSEST_NODES, True)
                t, X, V = t[distinct], states[distinct, :3], states[distinct, 3:]
                if len(t) > 1:
                    instants = self.epoch + t
                    X = X + (instants - self.epoch - t)[:, None] * V
                    j2000 = np.hstack([X @ to_j2000.T, V @ to_j2000.T])
                    naif_id = self.names.first_particle_id - number
                    binary.add_states(spk, naif_id, centre, instants, j2000, degree=3)


def _drifting(trajectory: Trajectory, t: float) -> States:
    """Extend the state at one time by free motion for a second, as a segment needs several."""
    offsets = np.linspace(-0.5, 0.5, 9)
    states = trajectory.at(np.array([t]))[np.zeros(len(offsets), int)]
    turns = Rotation.from_rotvec((offsets[:, None, None] * states.spins).reshape(-1, 3))
    attitudes = states.attitudes @ turns.as_matrix().reshape(states.attitudes.shape)
    positions = states.relative_positions + offsets[:, None, None] * states.relative_velocities
    return replace(states, t=t + offsets, relative_positions=positions, attitudes=attitudes)


def _interpolation_nodes(
    states: Callable[[Floats], Floats], early: float, late: float
) -> tuple[Floats, Floats]:
    """Return times and states of an orbit, so dense that interpolation gives those between."""
    t = np.linspace(early, late, int((late - early) / (8 * DAY)) + 4)
    values = states(t)
    for _ in range(12):  # halvings, down to intervals of three minutes
        middles = (t[1:] + t[:-1]) / 2
        exact = states(middles)
        positions = interpolated(t, values[:, :3], values[:, 3:], middles)
        allowed = _ORBIT_ERROR + 1e-11 * np.linalg.norm(positions, axis=1)
        poor = np.linalg.norm(positions - exact[:, :3], axis=1) > allowed
        if not poor.any():
            break
        after = np.flatnonzero(poor) + 1
        t, values = np.insert(t, after, middles[poor]), np.insert(values, after, exact[poor], 0)
    return t, values
