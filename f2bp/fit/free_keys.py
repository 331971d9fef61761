"""What `--free` and `--target` ask for."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from f2bp.errors import InputError
from f2bp.fit.solver.parameters import Parameter
from f2bp.geometry.roles import ROLES
from f2bp.jobs.sweep.cases import checked_keys, parse_key_value, split_range
from f2bp.scenario.assembly.mass_scaling import body_of_mass_key
from f2bp.scenario.prepare import prepare
from f2bp.scenario.raw import RawScenario
from f2bp.scenario.schema import Scenario
from f2bp.sky.photometry import DEFAULT_ALBEDO, DEFAULT_LAMBERT_WEIGHT
from f2bp.text.dates import is_date
from f2bp.text.quantities import ANGLE, LENGTH, SPEED, TIME, has_unit, is_si
from f2bp.text.values import Table, key_type, real

_PLUS_MINUS = re.compile(r"\+/?-|±")
_FORM = "KEY, KEY=LOW:HIGH, KEY=VALUE+-SIGMA, or KEY=LOW:HIGH,VALUE+-SIGMA"
_LENGTHS = ("closest_approach", "final_a", "final_separation", "max_plane_distance")
_DIMENSIONS = {"t_end": TIME, "impact_speed": SPEED, "separation_rate": SPEED}
_DIMENSIONS |= dict.fromkeys(_LENGTHS, LENGTH)
_LIGHT_DEFAULTS = {"albedo": DEFAULT_ALBEDO, "scattering": DEFAULT_LAMBERT_WEIGHT}


class Target(NamedTuple):
    """A published value of a column of metrics.csv, with its error, in that column's unit."""

    column: str
    value: float
    sigma: float


def free_parameters(texts: Sequence[str], raw: RawScenario, scenario: Scenario) -> list[Parameter]:
    """Read the values of `--free`. `scenario` is the validated form of `raw`."""
    if not texts:
        raise InputError(f"nothing is free; give --free {_FORM}")
    names = [text.partition("=")[0].strip() for text in texts]
    keys = checked_keys(names, "--free")
    return [_parameter(*words, raw, scenario) for words in zip(texts, names, keys, strict=True)]


def with_free_masses_held(
    raw: RawScenario, parameters: list[Parameter]
) -> tuple[RawScenario, list[Parameter]]:
    """Make a free mass or density the model's own value, where `orbit.fit` would scale it.

    The other body then takes the remainder of the total mass.
    """
    scaled = raw.check().orbit.scaled_bodies
    held = [p for p in parameters if body_of_mass_key(p.key) in scaled]
    if not held:
        return raw, parameters
    others = set(scaled) - {body_of_mass_key(p.key) for p in held}
    if not others:
        raise InputError(
            f"--free {held[-1].name}: the orbit's period and a already set the total mass, and "
            "one body must take the remainder; fix this key, or remove period and fit from [orbit]"
        )
    starts = {p.key: p.start for p in parameters}
    both_scaled = prepare(raw.changed(starts))
    (other,) = others
    (role,) = set(ROLES) - others
    stated_mass = both_scaled.bodies[role].body.mass
    if stated_mass >= both_scaled.inputs.system.total_mass:
        # Such a guess leaves nothing for the other body, so start from its share of the total.
        factor = getattr(both_scaled.inputs, role).mass / stated_mass
        parameters = [_rescaled(p, factor) if p in held else p for p in parameters]
    return raw.changed({"orbit.fit": f"{other}_density"}), parameters


def _rescaled(parameter: Parameter, factor: float) -> Parameter:
    start = min(max(parameter.start * factor, parameter.low), parameter.high)
    return parameter._replace(start=start, size=parameter.size * factor)


def _parameter(text: str, name: str, key: str, raw: RawScenario, scenario: Scenario) -> Parameter:
    context = f"--free {text}"
    if key.startswith(("integration.", "scale.", "spice.")) or key_type(Scenario, key).type is int:
        raise InputError(
            f"{context}: this is not a physical quantity that can vary smoothly; remove it"
        )
    (low, high), prior = _limits(text.partition("=")[2], key, raw, context)
    start, vector_length = stated_value(scenario, key)
    is_angle = "_deg" in key
    if start is None:
        start = _LIGHT_DEFAULTS.get(key.partition(".")[2])
    if isinstance(start, str):
        start = parse_key_value(raw, key, start, f"{raw.source}: {key}")
    if start is None:
        if prior:
            start = prior[0]
        elif math.isfinite(high - low):
            start = (low + high) / 2
        elif is_angle:
            start = 0.0
        else:
            raise InputError(f"{context}: the scenario has no value to start from; give it one")
    periodic = is_angle and high - low >= 360 and not key.endswith(("i_deg", "pole_deg.1"))
    if not (periodic or low <= start <= high):
        raise InputError(
            f"{context}: the scenario starts it at {start:g}, outside these bounds; change either"
        )
    if key.endswith("pole_deg.1"):
        low, high = max(low, -90.0), min(high, 90.0)
    elif key.endswith(".e"):
        low, high = (max(low, 0.0), min(high, 1.0)) if start < 1 else (max(low, 1.0), high)
    size = _typical_size(key, max(abs(start), vector_length), high - low)
    dimension = key_type(Scenario, key).dimension
    # Bare semi-axes are in their body's units, and an angle's name has its own.
    plain = is_angle or not is_si(scenario.G) or ".ellipsoid." in key
    unit = dimension.bare if dimension and not plain else ""
    if key == "orbit.period" and not scenario.orbit.relaxed:
        unit = f"{unit}, osculating" if unit else "osculating"
    return Parameter(name, key, float(start), size, low, high, prior, periodic, unit)


def _typical_size(key: str, magnitude: float, width: float) -> float:
    """The scale of a key's changes, from its starting magnitude and the width of its bounds."""
    if "_deg" in key:
        return math.degrees(1)
    if key.endswith(".e"):
        return 0.3
    fallback = 1e5 if key.endswith((".t", "t_periapsis")) else 1.0  # A time varies by about a day.
    size = magnitude or (width if math.isfinite(width) else fallback)
    return max(size, 0.01) if ".harmonics." in key or key.endswith("yorp") else size


def _limits(
    text: str, key: str, raw: RawScenario, context: str
) -> tuple[tuple[float, float], tuple[float, float] | None]:
    """The bounds, and the value and sigma of any prior, from the text after a key."""
    bounds, prior = (-math.inf, math.inf), None
    parts = [part.strip() for part in text.split(",")] if text.strip() else []
    if len(parts) > 1 and sorted(bool(_PLUS_MINUS.search(part)) for part in parts) != [False, True]:
        raise InputError(f"{context}: write {_FORM}, with a point for decimals")
    for part in parts:
        gaussian = bool(_PLUS_MINUS.search(part))
        words = _PLUS_MINUS.split(part) if gaussian else split_range(part)
        if len(words) != 2:
            raise InputError(f"{context}: write {_FORM}")
        _check_units_alike(words, context)
        first, second = (
            parse_key_value(raw, key, w, context) if w.strip() else None for w in words
        )
        if gaussian:
            if first is None or second is None or second <= 0:
                raise InputError(f"{context}: a prior needs a value, and a sigma above zero")
            prior = first, second
        else:
            bounds = -math.inf if first is None else first, math.inf if second is None else second
            if not bounds[0] < bounds[1]:
                raise InputError(f"{context}: LOW must be below HIGH")
    return bounds, prior


def _check_units_alike(words: Sequence[str], context: str) -> None:
    """Refuse a unit on only one of two numbers: 11.377+-0.004h would mean 11 seconds."""
    numbers = [word for word in words if not is_date(word) and re.search(r"[1-9]", word)]
    if len(set(map(has_unit, numbers))) > 1:
        raise InputError(f"{context}: only one of the two numbers has a unit; give each its own")


def stated_value(scenario: Scenario, key: str) -> tuple[Any, float]:
    """A key's value, if it has one, and the length of any vector that it is a component of."""
    value: Any = scenario
    for part in key.split("."):
        holder = value
        if isinstance(holder, tuple):
            value = holder[int(part)] if int(part) < len(holder) else None
        else:
            value = getattr(holder, part) if isinstance(holder, Table) else None
            value = holder.get(part) if isinstance(holder, dict) else value
    return value, float(np.linalg.norm(holder)) if isinstance(holder, tuple) else 0.0


def read_target(text: str) -> Target:
    """Read a value of `--target`."""
    column, _, stated = text.partition("=")
    column, words = column.strip(), _PLUS_MINUS.split(stated)
    context = f"--target {text}"
    if len(words) != 2:
        raise InputError(f"{context}: write COLUMN=VALUE+-SIGMA, as in period=11.377h+-0.004h")
    _check_units_alike(words, context)
    dimension = TIME if "period" in column else _DIMENSIONS.get(column)
    if column.endswith("_deg"):
        dimension = ANGLE
    try:
        value, sigma = (real(dimension.convert(word) if dimension else word) for word in words)
    except ValueError as error:
        raise InputError(f"{context}: {error}") from None
    if sigma <= 0:
        raise InputError(f"{context}: its sigma must be above zero")
    return Target(column, value, sigma)
