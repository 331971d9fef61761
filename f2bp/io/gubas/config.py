"""The settings in GUBAS's hou_config.cfg, each checked as it is asked for."""

import configparser
import difflib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.notices import Notice
from f2bp.text.decoding import read_text
from f2bp.text.values import Rotation, real, whole

_OF_EACH_BODY = (
    *(f"Angular Velocity {axis}" for axis in "XYZ"),
    *("Shape Flag", "Semi-Major Axis", "Semi-Intermediate Axis", "Semi-Minor Axis"),
    *("Vertex File", "Tetrahedron File", "Density", "Inertia Integral Truncation Order"),
    *("Love Number", "Reference Radius", "Tidal Lag Angle"),
)
_OF_EACH_ATTITUDE = (
    *(f"({row},{column})" for row in "123" for column in "123"),
    *("Euler Flag", "Euler 1 X", "Euler 2 Y", "Euler 3 Z"),
)
CONIC = ("Semimajor Axis", "Eccentricity", "Inclination", "RAAN", "Argument of Periapsis")
_KNOWN = {
    key.lower(): key
    for key in (
        *(f"{body} {key}" for body in ("Primary", "Secondary") for key in _OF_EACH_BODY),
        *(f"{frames} {key}" for frames in ("B into A", "A into N") for key in _OF_EACH_ATTITUDE),
        *(f"Relative {what} {axis}" for what in ("Position", "Velocity") for axis in "XYZ"),
        *(f"{prefix}{key}" for prefix in ("", "Heliocentric ") for key in CONIC),
        *("G", "Fahnestock Input File Flag", "Start Time", "Final Time", "Integrator Flag"),
        *("Fixed Time Step", "Absolute Tolerance", "Post Processing", "Fixed Output Frequency"),
        *("Specified Time List Filename", "Case Name", "Inertia Integral Generation Flag"),
        *("Gravity Expansion Truncation Order", "Flyby", "Planetary Mass", "Flyby Time"),
        *("Heliocentric Orbit", "Sun Mass", "Time of periapsis passage", "Solar Gravity"),
        *("Solar Orbit Radius", "AU Definition", "Solar Mass", "Tidal Torque"),
    )
}


class GubasConfig:
    """The settings of one file, by GUBAS's names for them, in any letter case."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[Notice] = []
        parser = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=("#",))
        # configparser would take an indented line as more of the value above it.
        lines = [line.strip() for line in read_text(path).split("\n")]
        start = next((i for i, line in enumerate(lines) if line.startswith("[")), 0)
        try:
            parser.read_string("\n".join([""] * start + lines[start:]), source=path.name)
        except configparser.Error as error:
            problem = " ".join(str(error).split())[:200]
            raise InputError(
                f"{path}: {problem}; write each setting once, as Name: value"
            ) from None
        self._values: dict[str, str] = {}
        for section in parser.sections():
            for key, value in parser[section].items():
                self._add(" ".join(key.split()), value.strip("\"'"))

    def _add(self, key: str, value: str) -> None:
        if key not in _KNOWN:
            nearest = _KNOWN[difflib.get_close_matches(key, _KNOWN, n=1, cutoff=0)[0]]
            raise self.refusal(
                key, f"f2bp cannot honour this; remove it, or did you mean {nearest}?"
            )
        if key in self._values:
            raise self.refusal(_KNOWN[key], "given twice; remove one")
        self._values[key] = value

    def refusal(self, key: str, reason: str) -> InputError:
        """Return the error that refuses a setting."""
        return InputError(f"{self.path}: {key}: {reason}")

    def note(self, code: str, text: str) -> None:
        """Record a note for the user on how a setting is treated."""
        self.notes.append(Notice(code, text))

    def text(self, key: str) -> str:
        """Return a required setting as it is written."""
        if not self.has(key):
            raise self.refusal(key, "this is missing; add it")
        return self._values[key.lower()]

    def has(self, key: str) -> bool:
        """Return whether a setting is given and not empty."""
        return bool(self._values.get(key.lower()))

    def number(self, key: str, check: Callable[[float], Any] = float) -> Any:
        """Return a required number, after a `check` that may raise ValueError."""
        text = self.text(key)
        try:
            return check(real(text))
        except ValueError as error:
            raise self.refusal(key, str(error)) from None

    def choice(self, key: str, allowed: range) -> int:
        """Return a required whole number that must be in a range."""
        value = self.number(key, whole)
        if value not in allowed:
            raise self.refusal(key, f"expected {allowed[0]} to {allowed[-1]}, not {value}")
        return int(value)

    def switch(self, key: str, default: bool = False) -> bool:
        """Return an on-off setting, or the default, since older files lack the later ones."""
        if not self.has(key):
            return default
        word = configparser.ConfigParser.BOOLEAN_STATES.get(self.text(key).lower())
        return bool(self.choice(key, range(2))) if word is None else word

    def vector(self, stem: str) -> Floats:
        """Return the three settings whose names are `stem` with X, Y and Z."""
        return np.array([self.number(f"{stem} {axis}") for axis in "XYZ"])


def checked_rotation(matrix: Floats, where: str) -> Floats:
    """Return a matrix as a rotation, or refuse it. `where` names it in the message."""
    try:
        return np.array(TypeAdapter(Rotation).validate_python(matrix))
    except ValidationError as error:
        raise InputError(f"{where}: {error.errors()[0]['ctx']['error']}") from None
