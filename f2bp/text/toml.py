"""TOML as people save it: any encoding, a title line, keys in any case, Fortran's numbers."""

import datetime
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from f2bp.errors import InputError
from f2bp.text.decoding import read_text

_TOKEN = re.compile(
    r"""
    "(?:[^"\\\n]|\\.)*" | '[^'\n]*' | \#[^\n]*                          # left as they are
    | (?<![\w.:+-]) (?P<number> [+\-\u2212]? (?: (?:\d+\.\d*|\.\d+) (?:[eEdD][+\-\u2212]?\d+)?
                                              | \d+ [eEdD][+\-\u2212]?\d+ ) ) (?![\w.])
    | \b (?P<truth> (?i:true|false) ) \b
    | [\u00a0\u202f\u2212]
    """,
    re.VERBOSE | re.ASCII,
)
_TITLE = re.compile(r"\A(\s*)[^\s#\[=][^=\n]*(?=\n)")


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file into a dictionary whose keys are in lower case, apart from G."""
    text = _TOKEN.sub(_standard, _TITLE.sub(r"\1", read_text(path)))
    try:
        return fold_keys(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        lines = text.split("\n")
        shown = f" Correct {lines[int(line[1]) - 1].strip()[:80]!r}:" if line else ""
        raise InputError(
            f"{path}: not valid TOML: {error}.{shown} write key = value, with text and durations "
            'in straight quotes (tf = "200h"), a point for decimals and / in paths'
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested; correct it") from None


def fold_keys(value: Any, source: object) -> Any:
    """Return a deep copy with keys in lower case, apart from G, and with dates as text."""
    if isinstance(value, list | tuple):
        return [fold_keys(item, source) for item in value]
    if not isinstance(value, Mapping):
        return value.isoformat() if isinstance(value, datetime.date) else value
    folded: dict[str, Any] = {}
    for key, item in value.items():
        if fold_key(key) in folded:
            raise InputError(f"{source}: {key}: given twice, in different letter case; remove one")
        folded[fold_key(key)] = fold_keys(item, source)
    return folded


def fold_key(key: object) -> str:
    """Return a key in lower case, or "G" for the constant of gravitation."""
    lower = str(key).strip().lower()
    return "G" if lower == "g" else lower


def _standard(token: re.Match[str]) -> str:
    """Rewrite a number, a truth value, a space or a minus sign as TOML spells it."""
    if token["number"]:  # One that overflows becomes inf, which its key then refuses by name.
        return repr(float(token["number"].lower().replace("d", "e").replace("\u2212", "-")))
    if token["truth"]:
        return token["truth"].lower()
    return {"\u00a0": " ", "\u202f": " ", "\u2212": "-"}.get(token[0], token[0])
