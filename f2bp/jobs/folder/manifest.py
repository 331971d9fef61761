"""Noticing when what `post` wrote is of other results than the run folder now holds.

A ledger in the run folder lists each such file with a digest of every summary that it came from.
File times would not survive a copy. Nothing here deletes a file.
"""

import hashlib
import logging
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter

from f2bp.dynamics.methods import METHODS
from f2bp.errors import InputError
from f2bp.forces.tables import LIGHT_KEYS
from f2bp.geometry.roles import ROLES
from f2bp.io.gubas import output
from f2bp.io.gubas.names import export_names
from f2bp.jobs.folder import results
from f2bp.plots import PLOT_KINDS
from f2bp.scenario.inputs import PHYSICAL
from f2bp.text.json_files import compact, read_json, write_json
from f2bp.text.toml import read_toml

LEDGER = ".post.json"
PERFORMANCE = "performance.png"
COMPARISON_ENDINGS = (".csv", "_primary.png", "_secondary.png", "_errors.png")
_SKY_FLAGS = {"--events", "--lightcurve", "--astrometry", "--spice", "--view"}

log = logging.getLogger(__name__)


class _Origin(BaseModel):
    sources: dict[str, str]  # Each integration's name and digest. An unknown digest is empty.
    flags: list[str] = []  # What makes `post` write the file.
    of_all: bool = False  # Whether one more integration would change it.
    look: str = ""  # For the sky: a digest of the keys that change no motion.


_ENTRIES = TypeAdapter(dict[str, _Origin])


class Manifest:
    """Made before the results are read, so that a change during `post` counts as a change."""

    def __init__(self, run: Path) -> None:
        self._run = run
        self._now = _digests(run)
        self._look = _look(run, _kernel_digest)
        self._written: dict[str, _Origin] = {}

    def record(self, files: Iterable[Path], names: Sequence[str] | None, *flags: str) -> None:
        """`names` are the integrations that the files show, or None for all."""
        sources = {name: self._now.get(name, "") for name in names or self._now}
        origin = _Origin(sources=sources, flags=list(flags), of_all=names is None)
        origin.look = self._look if _SKY_FLAGS & set(flags) else ""
        self._written |= {file.relative_to(self._run).as_posix(): origin for file in files}

    def save(self) -> None:
        if self._written:
            entries = _read(self._run) | self._written
            write_json(self._run / LEDGER, _ENTRIES.dump_python(entries))


def warn_of_stale(run: Path) -> None:
    now = _digests(run)
    recorded = _read(run)
    looks = [""]
    if any(origin.look for origin in recorded.values()):
        # An older ledger knows the kernels by their sizes alone.
        looks += [_look(run, _kernel_digest), _look(run, lambda path: path.stat().st_size)]
    outdated: dict[str, _Origin] = {}
    unknown: dict[str, _Origin] = {}
    orphans = []
    for name, origin in sorted((dict(_by_name(run, list(now))) | recorded).items()):
        current = now if origin.of_all else {source: now.get(source) for source in origin.sources}
        if name in recorded and origin.sources == current and origin.look in looks:
            continue
        if not _renewable(run / name, origin, list(now)):
            orphans.append(name)
        else:
            (outdated if name in recorded else unknown)[name] = origin
    for files, verdict in (
        (outdated, "Out of date, as the integrations have changed, or how they are seen"),
        (unknown, "Perhaps out of date, as nothing records which results they show"),
    ):
        if files:
            log.warning("%s: %s. Renew with: %s", verdict, _listed(run, files), _remedy(run, files))
    if orphans:
        log.warning(
            "Of results that are gone, so `post` cannot renew them: %s. Delete or move them",
            _listed(run, orphans),
        )


def metrics_are_stale(run: Path) -> bool:
    now = _digests(run)
    origin = _read(run).get(results.METRICS)
    return origin is None or origin.sources != now


def _kernel_digest(path: Path) -> str:
    from f2bp.io.spice.spk import content_digest

    return content_digest(path)


def _look(run: Path, of_kernel: Callable[[Path], object]) -> str:
    keys: list[Any] = []
    with suppress(InputError, AttributeError):
        stated = read_toml(run / PHYSICAL)
        keys += [stated.get("spice"), stated.get("heliocentric", {}).get("observer")]
        keys += [stated.get(role, {}).get(key) for role in ROLES for key in LIGHT_KEYS]
        keys += map(of_kernel, sorted(run.glob("heliocentric_*.bsp")))
    return hashlib.sha256(repr(keys).encode()).hexdigest()[:16]


def _digests(run: Path) -> dict[str, str]:
    return {folder.name: _digest(folder) for folder in results.integration_folders(run)}


def _digest(folder: Path) -> str:
    """Of the summary as stored, but for what differs when the same run is repeated."""
    try:
        summary = dict(read_json(folder / results.SUMMARY, "", as_spelled=True))
    except (InputError, TypeError, ValueError):
        return "damaged"
    summary.pop("t_wall", None)
    return hashlib.sha256(compact(summary)).hexdigest()[:16]


def _read(run: Path) -> dict[str, _Origin]:
    """The entries whose files still exist. A damaged ledger counts as none."""
    with suppress(OSError, ValueError):
        entries = _ENTRIES.validate_json((run / LEDGER).read_bytes())
        return {name: origin for name, origin in entries.items() if (run / name).is_file()}
    return {}


def _by_name(run: Path, present: list[str]) -> Iterator[tuple[str, _Origin]]:
    """The files that are named as `post` names them, for folders that have no ledger."""
    for pattern, flags in (
        (results.METRICS, []),
        (f"{results.PLOTS}/{PERFORMANCE}", ["--plots"]),
        ("against_*.csv", ["--against", "FILE"]),
    ):
        for file in run.glob(pattern):
            if "--against" not in flags or _starts_with(file, b"name,quantity,computed,"):
                origin = _Origin(sources={}, flags=flags, of_all=True)
                yield file.relative_to(run).as_posix(), origin
    exports = [(f"{layout}_*.csv", ["--gubas"]) for layout in output.LAYOUTS]
    for name in present:
        for pattern, flags in ((results.DERIVED, []), *exports):
            for file in (run / name).glob(pattern):
                yield f"{name}/{file.name}", _Origin(sources={name: ""}, flags=flags)
    for file in run.glob(f"{results.PLOTS}/*"):
        names, flags = _pictured(file, present)
        if names:
            origin = _Origin(sources=dict.fromkeys(names, ""), flags=flags)
            yield f"{results.PLOTS}/{file.name}", origin


def _pictured(file: Path, present: list[str]) -> tuple[list[str], list[str]]:
    """The integrations that a file in plots/ is named after, if any, and the flags behind it."""
    name, _, kind = file.stem.rpartition("_")
    if file.suffix == ".png" and kind in PLOT_KINDS:
        return [name], ["--plots"]
    if file.suffix in (".gif", ".mp4"):
        ours = file.stem in present or file.stem.partition("_")[0] in METHODS
        return [file.stem] * ours, ["--animate"]
    for ending in COMPARISON_ENDINGS:
        if file.name.endswith(ending) and "_vs_" in file.name:
            stem = file.name.removesuffix(ending)
            if file.with_name(f"{stem}_errors.png").exists():
                whole = {name[:100]: name for name in present}
                pair = [whole.get(part, part) for part in stem.split("_vs_", 1)]
                return pair, ["--compare", *pair]
    return [], []


def _starts_with(file: Path, start: bytes) -> bool:
    with suppress(OSError), file.open("rb") as opened:
        return opened.read(len(start)) == start
    return False


def _renewable(file: Path, origin: _Origin, present: list[str]) -> bool:
    if origin.of_all:
        return len(present) >= (2 if file.name == PERFORMANCE else 1)
    if not set(origin.sources) <= set(present):
        return False
    if origin.flags == ["--gubas"]:  # Its name holds the end time, which --resume may move.
        with suppress(InputError):
            names, aliases = export_names(file.parent, results.read_summary(file.parent))
            return file.name in (*names, *aliases)
    return True


def _listed(run: Path, names: Iterable[str]) -> str:
    return f"in {run}, {', '.join(names)}"


def _remedy(run: Path, files: dict[str, _Origin]) -> str:
    """One command, and one more for each further comparison."""
    wanted = sorted({tuple(origin.flags) for origin in files.values()} - {()})
    pairs = [flags for flags in wanted if flags[0] == "--compare"]
    first = []
    for flags in (flags for flags in wanted if flags not in pairs[1:]):
        # Each flag once, with the words that follow it
        starts = [k for k, word in enumerate(flags) if k == 0 or word.startswith("--")]
        first += [flags[a:b] for a, b in zip(starts, [*starts[1:], len(flags)], strict=True)]
    words = [word for group in dict.fromkeys(first) for word in group]
    commands = (shlex.join(["f2bp", "post", str(run), *flags]) for flags in (words, *pairs[1:]))
    return " && ".join(commands)
