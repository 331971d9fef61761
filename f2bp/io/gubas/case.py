"""A GUBAS case as a scenario. docs/gubas.md maps the settings one by one."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry.rotations import about_axis
from f2bp.io.gubas.config import CONIC, GubasConfig, checked_rotation
from f2bp.io.gubas.names import Naming
from f2bp.limits import MAX_ORDER
from f2bp.notices import Notice
from f2bp.text.decoding import read_text, without_comment
from f2bp.text.times import read_times
from f2bp.text.values import not_negative, positive, real

_BODIES = ("Primary", "Secondary")
_ORDERS = range(MAX_ORDER + 1)
_SPHERE, _ELLIPSOID, _POLYHEDRON = range(3)
_INTEGRATORS = {
    1: ("RK4", "lgvi4"),
    2: ("LGVI", "lgvi"),
    3: ("RK7(8)", "rkf78"),
    4: ("ABM", "lgvi4"),
}


class _Start(NamedTuple):
    """The initial state in SI, with the paper's symbols. Each pair has the primary first."""

    G: float
    densities: tuple[float, float]
    X: Floats
    V: Floats
    spins: tuple[Floats, Floats]
    R: Floats
    R2: Floats


class GubasCase(NamedTuple):
    """A GUBAS case in f2bp's terms."""

    data: dict[str, Any]  # a scenario's tables, with paths that start from the case's folder
    notes: list[Notice]  # on each setting that is treated otherwise than in GUBAS
    naming: Naming


def read_gubas(path: Path) -> GubasCase:
    """Read a hou_config.cfg, and the files that it names."""
    config = GubasConfig(path)
    if not config.switch("Inertia Integral Generation Flag", default=True):
        raise config.refusal(
            "Inertia Integral Generation Flag",
            "f2bp does not read GUBAS's stored .mat files; set it to 1 to use the shapes",
        )
    from_files = config.switch("Fahnestock Input File Flag")
    start = _fahnestock_start(path.parent) if from_files else _stated_start(config)
    options = _options(config)
    data: dict[str, Any] = {"G": start.G, "integration": options}
    attitudes = start.R2, start.R2 @ start.R
    for name, density, spin, attitude in zip(
        _BODIES, start.densities, start.spins, attitudes, strict=True
    ):
        placement = {"axes": "file", "attitude": attitude.tolist(), "spin": spin.tolist()}
        data[name.lower()] = (
            _body(config, name, options["order"]) | placement | {"density": density}
        )
    position, velocity = start.R2 @ start.X, start.R2 @ start.V
    data["orbit"] = {"position": position.tolist(), "velocity": velocity.tolist()}
    data["third_bodies"] = _third_bodies(config)
    if any("love_number" in data[name.lower()] for name in _BODIES):
        config.note(
            "gubas-reference-radius",
            "Reference Radius is not used: it only divides GUBAS's torque, which takes its size "
            "from the body. The tides here take each body's equivalent radius",
        )
    if data["third_bodies"] or config.switch("Tidal Torque"):
        config.note(
            "gubas-force-models",
            "outside forces follow f2bp's own models, so this run will differ from GUBAS's",
        )
    if config.has("Case Name"):
        config.note(
            "gubas-case-name",
            f"to keep the Case Name, integrate with --name {config.text('Case Name')}",
        )
    return GubasCase(data, config.notes, _naming(config))


def _naming(config: GubasConfig) -> Naming:
    flag: Any = config.choice("Integrator Flag", range(1, 5))
    return Naming(
        case=config.text("Case Name") if config.has("Case Name") else "",
        method=_INTEGRATORS[flag][1],
        flag=flag,
        step=config.number("Fixed Time Step") if config.has("Fixed Time Step") else 0.0,
        interval=config.number("Fixed Output Frequency"),
    )


def _stated_start(config: GubasConfig) -> _Start:
    primary, secondary = (1000 * config.number(f"{name} Density", positive) for name in _BODIES)
    return _Start(
        config.number("G", positive),
        (primary, secondary),
        config.vector("Relative Position"),
        config.vector("Relative Velocity"),
        (config.vector("Primary Angular Velocity"), config.vector("Secondary Angular Velocity")),
        _attitude(config, "B into A"),
        _attitude(config, "A into N"),
    )


def _attitude(config: GubasConfig, frames: str) -> Floats:
    if config.switch(f"{frames} Euler Flag"):
        x, y, z = (
            about_axis(axis, config.number(f"{frames} Euler {axis + 1} {'XYZ'[axis]}"))
            for axis in range(3)
        )
        return x @ y @ z
    rows = [[config.number(f"{frames} ({row},{column})") for column in "123"] for row in "123"]
    return checked_rotation(np.array(rows), f"{config.path}: {frames}")


def _fahnestock_start(folder: Path) -> _Start:
    """Read Fahnestock's files. As in GUBAS, their own masses turn momenta into velocities."""
    system_path = folder / "systemdata_standard_MKS_units"
    state_path = folder / "initstate_standard_MKS_units"
    system, state = _numbers(system_path, range(32, 39)), _numbers(state_path, range(30, 31))
    densities, reduced_mass, G = (system[0], system[1]), system[24], system[31]
    J2, J1 = system[4:22].reshape(2, 3, 3)
    if min(*densities, reduced_mass, G, np.linalg.det(J2), np.linalg.det(J1)) <= 0:
        raise InputError(
            f"{system_path}: the densities (values 1-2), inertias (5-22), reduced mass (25) "
            "and G (32) must be positive; correct them"
        )
    X, momentum, spin_momentum2, spin_momentum1 = state[:12].reshape(4, 3)
    R = checked_rotation(state[12:21].reshape(3, 3), f"{state_path}: values 13-21")
    R2 = checked_rotation(state[21:30].reshape(3, 3).T, f"{state_path}: values 22-30")
    spins: Any = np.linalg.solve(J2, spin_momentum2), np.linalg.solve(J1, spin_momentum1 @ R)
    return _Start(G, densities, X, momentum / reduced_mass, spins, R, R2)


def _numbers(path: Path, counts: range) -> Floats:
    lines = map(without_comment, read_text(path).split("\n"))
    values = []
    for number, word in enumerate(" ".join(lines).split(), start=1):
        try:
            values.append(real(word))
        except ValueError as error:
            raise InputError(f"{path}: value {number}: {error}") from None
    if len(values) not in counts:
        raise InputError(
            f"{path}: it has {len(values)} values; the Fahnestock format has {counts[-1]}"
        )
    return np.array(values)


def _options(config: GubasConfig) -> dict[str, Any]:
    flag = config.choice("Integrator Flag", range(1, 5))
    gubas_method, method = _INTEGRATORS[flag]
    options = {
        "method": method,
        "t0": config.number("Start Time"),
        "tf": config.number("Final Time"),
    }
    if method == "rkf78":
        options["tol"] = config.number("Absolute Tolerance", positive)
        config.note("gubas-tolerance", "Absolute Tolerance becomes rkf78's relative tolerance")
    else:
        options["h"] = config.number("Fixed Time Step", positive)
    if method == "lgvi4":
        config.note(
            "gubas-integrator",
            f"Integrator Flag {flag}: lgvi4, of the same order and step, replaces {gubas_method}",
        )

    orders = (
        config.choice(f"{name} Inertia Integral Truncation Order", _ORDERS) for name in _BODIES
    )
    options["order"] = max(orders)
    if config.choice("Gravity Expansion Truncation Order", _ORDERS) != options["order"]:
        config.note(
            "gubas-order",
            f"Gravity Expansion Truncation Order: GUBAS replaces it with the higher of the bodies' "
            f"orders, {options['order']}, and so does this run; integrate with --order for another",
        )

    interval = config.number("Fixed Output Frequency")
    if interval == -1 and method == "rkf78":
        options["every"] = 1
        config.note(
            "gubas-time-list",
            "Integrator Flag 3: GUBAS ignores the Specified Time List and logs every step, and so "
            "does this run; integrate with --times to use the list",
        )
    elif interval == -1:
        options["times"] = read_times(
            config.path.parent / config.text("Specified Time List Filename")
        )
    elif interval < 0:
        raise config.refusal("Fixed Output Frequency", "expected -1, 0 or a time in seconds")
    else:
        options |= {"dt_out": interval} if interval else {"every": 1}
        if interval and method == "rkf78":
            config.note(
                "gubas-output-frequency",
                "Integrator Flag 3: this run keeps the Fixed Output Frequency, where GUBAS logs "
                "every step; integrate with --every 1 for that",
            )
    return options


def _body(config: GubasConfig, name: str, order: int) -> dict[str, Any]:
    kind = config.choice(f"{name} Shape Flag", range(3))
    table: dict[str, Any] = {}
    if kind == _POLYHEDRON:
        for key, setting in (("shape", "Vertex File"), ("faces", "Tetrahedron File")):
            table[key] = config.text(f"{name} {setting}")
            if not (config.path.parent / table[key]).is_file():
                raise config.refusal(f"{name} {setting}", f"no file {table[key]} beside it; add it")
        table["units"] = "m"
    else:
        axes = ("Major",) * 3 if kind == _SPHERE else ("Major", "Intermediate", "Minor")
        table["ellipsoid"] = [config.number(f"{name} Semi-{axis} Axis", positive) for axis in axes]
    if kind == _ELLIPSOID:
        # GUBAS has an ellipsoid's moments to degree 4 at most. The odd ones are zero.
        body_order = config.choice(f"{name} Inertia Integral Truncation Order", _ORDERS)
        degree = (0, 2, 2, 2, 4)[min(body_order, 4)]
        if degree + 1 < order:
            table["max_degree"] = degree
    if config.switch("Tidal Torque"):
        lag = config.number(f"{name} Tidal Lag Angle", not_negative)
        if lag > math.pi / 4:
            raise config.refusal(f"{name} Tidal Lag Angle", "expected radians, up to pi / 4")
        if lag:
            table["love_number"] = config.number(f"{name} Love Number", not_negative)
            table["quality_factor"] = 1 / math.sin(2 * lag)
    return table


def _sun_mass_key(config: GubasConfig, switch: str, used: str, other: str) -> str:
    """Choose the key of the Sun's mass. GUBAS's example lists each under the wrong switch."""
    if not config.has(other):
        return used
    if not config.has(used):
        config.note(
            "gubas-sun-mass",
            f"{switch} takes the {other}, as the {used} that GUBAS takes is missing",
        )
        return other
    if config.text(used) != config.text(other):
        config.note(
            "gubas-sun-mass", f"{switch} takes the {used}, not the {other}, as GUBAS's code does"
        )
    return used


def _third_bodies(config: GubasConfig) -> list[dict[str, Any]]:
    def conic(prefix: str, mass: str, epoch: str) -> dict[str, Any]:
        a, e, *angles = (config.number(prefix + key) for key in CONIC)
        if e < 0 or a * (1 - e) <= 0:
            raise config.refusal(
                prefix + CONIC[0], "it must be positive with e < 1, and negative with e > 1"
            )
        table = dict(zip(("i_deg", "raan_deg", "argp_deg"), map(math.degrees, angles), strict=True))
        table |= {"mass": config.number(mass, positive), "t_periapsis": config.number(epoch)}
        return table | {"a": 1000 * a, "e": e}

    bodies = []
    if config.switch("Flyby"):
        bodies.append({"name": "planet"} | conic("", "Planetary Mass", "Flyby Time"))
    if config.switch("Heliocentric Orbit"):
        mass = _sun_mass_key(config, "Heliocentric Orbit", "Solar Mass", "Sun Mass")
        bodies.append({"name": "Sun"} | conic("Heliocentric ", mass, "Time of periapsis passage"))
    if config.switch("Solar Gravity"):
        if config.switch("Heliocentric Orbit"):
            raise config.refusal(
                "Solar Gravity", "Heliocentric Orbit has the Sun too; turn one off"
            )
        a = config.number("Solar Orbit Radius", positive) * config.number("AU Definition", positive)
        mass = _sun_mass_key(config, "Solar Gravity", "Sun Mass", "Solar Mass")
        sun = {"name": "Sun", "mass": config.number(mass, positive), "a": a}
        bodies.append(sun | {"argp_deg": 180.0, "t_periapsis": config.number("Start Time")})
        config.note(
            "gubas-solar-gravity",
            "Solar Gravity: the Sun circles in the xy plane, from -x; the frame is inertial",
        )
    return bodies
