"""A run as SPICE kernels."""

import shutil
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import spiceypy
from scipy.spatial.transform import Rotation

from f2bp.arrays import Floats
from f2bp.constants import DAY, LIGHT_SPEED
from f2bp.errors import InputError
from f2bp.geometry import frames
from f2bp.geometry.hermite import interpolated, thinned
from f2bp.geometry.roles import ROLES
from f2bp.io.spice import binary, text
from f2bp.io.spice.spk import spice_lock
from f2bp.scenario.inputs import Inputs
from f2bp.sky.ephemeris import BARYCENTRE, EARTH, SUN, Ephemeris
from f2bp.trajectory.replay import SAMPLE_ANGLE, Replay
from f2bp.trajectory.samples import Motion, Poses

POSITION_ERROR, ATTITUDE_ERROR = 0.01, 1e-5  # m and rad
META_KERNEL = "f2bp.tm"
_MARGIN = 4  # on those, for the times that are not sampled
_MOST_HALVINGS = 4
_OVERLAP = 1e-4  # s beyond a stretch's ends; far more than a date's rounding
_ORBIT_ERROR = 0.02  # m, besides 1e-11 of an orbit's size
# One clock for all runs, so that their kernels load together. It starts in 179 BC, before any date
# that can be written, and a double then holds today's time to 1.5e-5 s.
_CLOCK_ZERO = -(2.0**36)
_FILES = ("bodies.bsp", "bodies.bc", "heliocentric.bsp", "sun_and_observer.bsp")


def check_names(inputs: Inputs) -> None:
    if inputs.epoch is None:
        raise InputError("--spice: kernels need dates; give the scenario an epoch")
    names = inputs.physics.spice
    taken = {SUN, EARTH, *([inputs.ephemeris.observer_id] if inputs.ephemeris else [])}
    for role in ("barycentre", *ROLES):
        if inputs.ephemeris and getattr(names, f"{role}_id") in taken:
            raise InputError(
                f"spice.{role}_id: it is the Sun's, the Earth's or the observer's; change it"
            )
    with spice_lock:
        built_in = set(spiceypy.bltfrm(-1))
        for role in ROLES:
            name, code = getattr(names, f"{role}_frame"), getattr(names, f"{role}_frame_id")
            if code in built_in or name in map(spiceypy.frmnam, built_in):
                raise InputError(
                    f"spice.{role}_frame: SPICE has {name} or {code} built in, and would use its "
                    "own; choose another"
                )


def check_particle_ids(inputs: Inputs, count: int) -> None:
    names = inputs.physics.spice
    own = range(names.first_particle_id, names.first_particle_id - count, -1)
    taken = [getattr(names, f"{role}_id") for role in ("barycentre", *ROLES)]
    taken += [BARYCENTRE, SUN, EARTH, -(2**31)]  # The last is beyond SPICE's integers.
    taken += [inputs.ephemeris.observer_id] if inputs.ephemeris else []
    if clash := [code for code in taken if code in own]:
        raise InputError(
            f"spice.first_particle_id: the particles count down from {own.start}, and would reach "
            f"{clash[0]}, which is not free; change it"
        )


def write_kernels(
    replay: Replay, folder: Path, others: Mapping[str, Callable[[Path], None]] = {}
) -> list[Path]:
    """They take the place of those in the folder only once all are whole.

    `others` are more of them, by name, each with what writes it.
    """
    inputs, draft = replay.inputs, folder.with_name(f".{folder.name}")
    assert inputs.epoch is not None
    try:
        for halvings in range(_MOST_HALVINGS + 1):
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            position, attitude = _write_bodies(replay, SAMPLE_ANGLE / 2**halvings, draft)
            if max(position / POSITION_ERROR, attitude / ATTITUDE_ERROR) <= 1 / _MARGIN:
                break
        _warn_of_fast_spin(replay)
        if position > POSITION_ERROR or attitude > ATTITUDE_ERROR:
            replay.warn(
                f"the kernels follow the run only within {position:.2g} m and {attitude:.2g} rad, "
                "as its own path is no smoother; use a smaller step or a method of higher order"
            )
        if _clock_zero(replay) != _CLOCK_ZERO and not inputs.physics.spice.given("clock_id"):
            replay.warn(
                "the run starts before 179 BC, so its kernels have a clock of their own; set "
                "spice.clock_id before you load them with another run's"
            )
        if inputs.ephemeris:
            _write_orbits(replay, inputs.ephemeris, draft)
        for name, write in others.items():
            write(draft / name)
        names, last = inputs.physics.spice, inputs.system.at(replay.late)
        texts = {
            "leap_seconds.tls": text.leap_seconds(),
            "clock.tsc": text.clock(names, _clock_zero(replay)),
            "frames.tf": text.frames(names),
            "constants.tpc": text.constants(names, last),
        }
        loaded = [*texts, *(name for name in _FILES[::-1] if (draft / name).exists()), *others]
        for name, content in (texts | {META_KERNEL: text.meta_kernel(loaded)}).items():
            (draft / name).write_text(content)
        folder.mkdir(exist_ok=True)
        for name in _FILES:
            (folder / name).unlink(missing_ok=True)
        return [path.replace(folder / path.name) for path in sorted(draft.iterdir())]
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _clock_zero(replay: Replay) -> float:
    """A clock cannot be negative, so a run from before the common zero has its own."""
    return min(_CLOCK_ZERO, float(np.floor((replay.inputs.epoch or 0.0) + replay.early) - 1))


def _warn_of_fast_spin(replay: Replay) -> None:
    """SPICE rounds the time of a query to what the clock can hold."""
    last = (replay.inputs.epoch or 0.0) + replay.late - _clock_zero(replay)
    fastest = max(np.linalg.norm(spin, axis=1).max() for spin in replay.logged.spins)
    if (error := fastest * np.spacing(last) / 2) > ATTITUDE_ERROR * (1 - 1 / _MARGIN):
        replay.warn(
            f"a body spins so fast that the rounding of the kernels' clock turns it by up to "
            f"{error:.2g} rad; take finer attitudes from state.csv"
        )


def _write_bodies(replay: Replay, angle: float, folder: Path) -> tuple[float, float]:
    """Returns the largest errors of position and of attitude."""
    with (
        binary.writing(folder / _FILES[0], spiceypy.spkopn) as spk,
        binary.writing(folder / _FILES[1], spiceypy.ckopn) as ck,
    ):
        errors = [_add_motion(replay, motion, spk, ck) for motion in replay.motions(angle)]
        if any(hit.t == replay.early for hit in replay.inputs.system.impulses):
            first = (replay.inputs.epoch or 0.0) + replay.early
            _add_motion(
                replay, _before_the_start(replay), spk, ck, (first - _OVERLAP, first + _OVERLAP)
            )
    position, attitude = np.max(errors, axis=0)
    return position, attitude


def _before_the_start(replay: Replay) -> Motion:
    """The earliest row, drifting on for a moment each way, as a segment needs several."""
    row, since = replay.logged[np.full(9, replay.logged.t.argmin())], np.linspace(-0.5, 0.5, 9)
    turns = (Rotation.from_rotvec(since[:, None] * spin).as_matrix() for spin in row.spins)
    R2, R1 = (attitude @ turn for attitude, turn in zip(row.attitudes, turns, strict=True))
    poses, system = (
        Poses(row.position + since[:, None] * row.velocity, (R2, R1)),
        replay.inputs.system,
    )
    return Motion(
        replay.early + since, poses, row.velocity, row.spins, (system.primary, system.secondary)
    )


def _add_motion(
    replay: Replay, motion: Motion, spk: int, ck: int, span: binary.Span | None = None
) -> tuple[float, float]:
    inputs, t = replay.inputs, motion.t
    names, system = inputs.physics.spice, inputs.system
    to_equatorial = frames.between(inputs.physics.frame, "equatorial")
    X, V = motion.poses.position @ to_equatorial.T, motion.velocity @ to_equatorial.T
    instants = (inputs.epoch or 0.0) + t
    instants[[0, -1]] += [-_OVERLAP, _OVERLAP]
    # At an impulse's own time, the state is the one before it.
    struck = any(hit.t == t[0] for hit in system.impulses)
    span = span or (instants[0] + 2 * _OVERLAP * struck, instants[-1])
    zero = _clock_zero(replay)
    seconds, on_clock = instants - zero, (span[0] - zero, span[1] - zero)
    if not ((np.diff(seconds) > 0).all() and on_clock[0] < on_clock[1]):  # two impulses at once
        return 0.0, 0.0
    rounding = (instants - (inputs.epoch or 0.0) - t)[:, None]
    clock_rounding = (seconds + zero - (inputs.epoch or 0.0) - t)[:, None]
    kept, position_error = thinned(t, X, V, POSITION_ERROR / _MARGIN)
    states, attitude_errors = np.hstack([X + rounding * V, V])[kept], []
    shares = np.array([-system.secondary.mass, system.primary.mass]) / system.total_mass
    for body, role in enumerate(ROLES):
        code, frame = getattr(names, f"{role}_id"), getattr(names, f"{role}_frame_id")
        binary.add_states(
            spk, code, names.barycentre_id, instants[kept], shares[body] * states, span
        )
        q, rates = motion.quaternions(body, to_equatorial)
        own, error = thinned(t, q, rates, ATTITUDE_ERROR / 2 / _MARGIN)
        at_ticks = (q + clock_rounding * rates)[own]
        binary.add_attitudes(ck, frame, seconds[own], at_ticks, rates[own], on_clock)
        attitude_errors.append(2 * error)
    return position_error, max(attitude_errors)


def _write_orbits(replay: Replay, ephemeris: Ephemeris, folder: Path) -> None:
    """For as long beyond the run as light takes to the Sun and the observer, kernels allowing."""
    ends = np.array([replay.early, replay.late])
    pair = ephemeris.pair(ends)
    others = (ephemeris.of_body(body, ends) for body in (SUN, EARTH, ephemeris.observer_id))
    far = max(np.linalg.norm((pair - other)[:, :3], axis=1).max() for other in others)
    margin = 2 * far / LIGHT_SPEED + 60

    def add(handle: int, body: int, centre: int, states: Callable[[Floats], Floats]) -> None:
        try:
            t, values = _followed(states, ends[0] - margin, ends[1] + margin)
        except InputError:
            t, values = _followed(states, *ends)
        binary.add_states(handle, body, centre, ephemeris.epoch + t, values)

    barycentre = replay.inputs.physics.spice.barycentre_id
    with binary.writing(folder / _FILES[2], spiceypy.spkopn) as handle:
        add(handle, barycentre, SUN, ephemeris.from_sun)
    with binary.writing(folder / _FILES[3], spiceypy.spkopn) as handle:
        for body in (SUN, EARTH):
            add(handle, body, BARYCENTRE, partial(ephemeris.of_body, body))
        # A spacecraft beside the pair needs their difference more closely than either orbit.
        if (body := ephemeris.observer_id) not in (SUN, EARTH):
            add(handle, body, barycentre, lambda t: ephemeris.observer(t) - ephemeris.pair(t))


def _followed(
    states: Callable[[Floats], Floats], early: float, late: float
) -> tuple[Floats, Floats]:
    """Times and states that give those between them."""
    t = np.linspace(early, late, int((late - early) / (8 * DAY)) + 4)
    values = states(t)
    for _ in range(12):
        middles = (t[1:] + t[:-1]) / 2
        exact, found = states(middles), interpolated(t, values[:, :3], values[:, 3:], middles)
        allowed = _ORBIT_ERROR + 1e-11 * np.linalg.norm(found, axis=1)
        if not (poor := np.linalg.norm(found - exact[:, :3], axis=1) > allowed).any():
            break
        order = np.argsort(np.append(t, middles[poor]))
        t, values = np.append(t, middles[poor])[order], np.vstack([values, exact[poor]])[order]
    return t, values
