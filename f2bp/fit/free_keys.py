"""What `--free` and `--target` ask for."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from f2bp.errors import InputError
from f2bp.fit.solver.parameters import Parameter
from f2bp.geometry.roles import ROLES
from f2bp.jobs.sweep.cases import checked_keys, key_value, split_range
from f2bp.scenario.assembly.mass_scaling import body_weighed_by
from f2bp.scenario.prepare import prepare
from f2bp.scenario.raw import RawScenario
from f2bp.scenario.schema import Scenario
from f2bp.sky.photometry import DEFAULT_ALBEDO, DEFAULT_LAMBERT_WEIGHT
from f2bp.text.dates import is_date
from f2bp.text.keys import kind_at
from f2bp.text.quantities import ANGLE, LENGTH, SPEED, TIME, has_unit, is_si
from f2bp.text.values import Table, real

_PLUS_MINUS = re.compile(r"\+/?-|±")
_FORM = "KEY, KEY=LOW:HIGH, KEY=VALUE+-SIGMA, or KEY=LOW:HIGH,VALUE+-SIGMA"
_LENGTHS = ("closest_approach", "final_a", "final_separation", "max_plane_distance")
_LIGHT_DEFAULTS = {"albedo": DEFAULT_ALBEDO, "scattering": DEFAULT_LAMBERT_WEIGHT}
_RADIAN = math.degrees(1)


class Target(NamedTuple):
    column: str
    value: float
    sigma: float


def free_parameters(
    texts: Sequence[str], draft: RawScenario, scenario: Scenario
) -> list[Parameter]:
    if not texts:
        raise InputError(f"nothing is free; give --free {_FORM}")
    names = [text.partition("=")[0].strip() for text in texts]
    keys = checked_keys(names, "--free")
    return [_parameter(*each, draft, scenario) for each in zip(texts, names, keys, strict=True)]


def with_free_masses_held(
    draft: RawScenario, parameters: list[Parameter]
) -> tuple[RawScenario, list[Parameter]]:
    """Make a free mass or density the model's own value, where `orbit.fit` would scale it.

    The other body then takes the remainder of the total mass.
    """
    scaled = draft.check().orbit.scaled_bodies
    held = [each for each in parameters if body_weighed_by(each.key) in scaled]
    if not held:
        return draft, parameters
    others = set(scaled) - {body_weighed_by(each.key) for each in held}
    if not others:
        raise InputError(
            f"--free {held[-1].name}: the orbit's period and a already set the total mass, and "
            "one body must take the remainder; fix this key, or remove period and fit from [orbit]"
        )
    starts = {each.key: each.start for each in parameters}
    both_scaled = prepare(draft.changed(starts))
    (other,) = others
    (role,) = set(ROLES) - others
    stated_mass = both_scaled.bodies[role].body.mass
    if stated_mass >= both_scaled.inputs.system.total_mass:
        # Such a guess leaves nothing for the other body, so start from its share of the total.
        factor = getattr(both_scaled.inputs, role).mass / stated_mass
        parameters = [_rescaled(each, factor) if each in held else each for each in parameters]
    return draft.changed({"orbit.fit": f"{other}_density"}), parameters


def _rescaled(parameter: Parameter, factor: float) -> Parameter:
    start = min(max(parameter.start * factor, parameter.low), parameter.high)
    return parameter._replace(start=start, size=parameter.size * factor)


def _parameter(text: str, name: str, key: str, draft: RawScenario, scenario: Scenario) -> Parameter:
    place = f"--free {text}"
    if key.startswith(("integration.", "scale.", "spice.")) or kind_at(Scenario, key).type is int:
        raise InputError(f"{place}: this is no physical quantity that can vary smoothly; remove it")
    (low, high), prior = _limits(text.partition("=")[2], key, draft, place)
    start, siblings = _stated(scenario, key)
    is_angle = "_deg" in key
    start = _LIGHT_DEFAULTS.get(key.partition(".")[2]) if start is None else start
    if isinstance(start, str):
        start = key_value(draft, key, start, f"{draft.source}: {key}")
    if start is None:
        middle = (low + high) / 2 if math.isfinite(high - low) else 0.0 if is_angle else None
        if (start := prior[0] if prior else middle) is None:
            raise InputError(f"{place}: the scenario has no value to start from; give it one")
    periodic = is_angle and high - low >= 360 and not key.endswith(("i_deg", "pole_deg.1"))
    if not (periodic or low <= start <= high):
        raise InputError(
            f"{place}: the scenario starts it at {start:g}, outside these bounds; change either"
        )
    if key.endswith("pole_deg.1"):
        low, high = max(low, -90.0), min(high, 90.0)
    elif key.endswith(".e"):
        low, high = (max(low, 0.0), min(high, 1.0)) if start < 1 else (max(low, 1.0), high)
    size = max(abs(start), siblings) or (1e5 if key.endswith((".t", "t_periapsis")) else 1.0)
    if not (start or siblings) and math.isfinite(high - low):
        size = high - low
    size = _RADIAN if is_angle else 0.3 if key.endswith(".e") else size
    if ".harmonics." in key or key.endswith("yorp"):
        size = max(size, 0.01)
    dimension = kind_at(Scenario, key).dimension
    # Bare semi-axes are in their body's units, and an angle's name has its own.
    plain = is_angle or not is_si(scenario.G) or ".ellipsoid." in key
    unit = dimension.bare if dimension and not plain else ""
    if key == "orbit.period" and not scenario.orbit.relaxed:
        unit = f"{unit}, osculating" if unit else "osculating"
    return Parameter(name, key, float(start), size, low, high, prior, periodic, unit)


def _limits(
    text: str, key: str, draft: RawScenario, place: str
) -> tuple[tuple[float, float], tuple[float, float] | None]:
    bounds, prior = (-math.inf, math.inf), None
    parts = [part.strip() for part in text.split(",")] if text.strip() else []
    if len(parts) > 1 and sorted(bool(_PLUS_MINUS.search(part)) for part in parts) != [False, True]:
        raise InputError(f"{place}: write {_FORM}, with a point for decimals")
    for part in parts:
        gaussian = bool(_PLUS_MINUS.search(part))
        words = _PLUS_MINUS.split(part) if gaussian else split_range(part)
        if len(words) != 2:
            raise InputError(f"{place}: write {_FORM}")
        _check_units_alike(words, place)
        first, second = (key_value(draft, key, w, place) if w.strip() else None for w in words)
        if gaussian:
            if first is None or second is None or second <= 0:
                raise InputError(f"{place}: a prior needs a value, and a sigma above zero")
            prior = first, second
        else:
            bounds = -math.inf if first is None else first, math.inf if second is None else second
            if not bounds[0] < bounds[1]:
                raise InputError(f"{place}: LOW must be below HIGH")
    return bounds, prior


def _check_units_alike(words: Sequence[str], place: str) -> None:
    """11.377+-0.004h would be 11 seconds."""
    numbers = [word for word in words if not is_date(word) and re.search(r"[1-9]", word)]
    if len(set(map(has_unit, numbers))) > 1:
        raise InputError(f"{place}: only one of the two numbers has a unit; give each its own")


def _stated(scenario: Scenario, key: str) -> tuple[Any, float]:
    """Its value, if it has one; and the length of the vector that it is a part of."""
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
    column, _, stated = text.partition("=")
    column, words, place = column.strip(), _PLUS_MINUS.split(stated), f"--target {text}"
    if len(words) != 2:
        raise InputError(f"{place}: write COLUMN=VALUE+-SIGMA, as in period=11.377h+-0.004h")
    _check_units_alike(words, place)
    dimension = TIME if "period" in column or column == "t_end" else None
    dimension = LENGTH if column in _LENGTHS else ANGLE if column.endswith("_deg") else dimension
    dimension = SPEED if column in ("impact_speed", "separation_rate") else dimension
    try:
        value, sigma = (real(dimension.convert(word) if dimension else word) for word in words)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    if sigma <= 0:
        raise InputError(f"{place}: its sigma must be above zero")
    return Target(column, value, sigma)
