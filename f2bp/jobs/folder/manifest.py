"""Noticing when what `post` wrote is of other results than the run folder now holds.

A manifest in the run folder lists each such file with a digest of every summary that it came from.
File times would not survive a copy. Nothing here deletes a file.
"""

import hashlib
import itertools
import logging
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, RootModel

from f2bp.dynamics.methods import METHODS
from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES
from f2bp.io.gubas import output
from f2bp.io.gubas.names import export_names
from f2bp.jobs.folder import results
from f2bp.notices import Notice
from f2bp.plots import PLOT_KINDS
from f2bp.scenario.input_files import PHYSICAL
from f2bp.scenario.physics import LIGHT_KEYS
from f2bp.text.json_files import compact_json, read_json, write_json
from f2bp.text.toml import read_toml

MANIFEST = ".post.json"
PERFORMANCE = "performance.png"
COMPARISON_ENDINGS = (".csv", "_primary.png", "_secondary.png", "_errors.png")
MOST_COMPARED_NAME = 100  # characters of each integration's name, in the files of a comparison
_SKY_FLAGS = {f"--{name}" for name in (*results.SKY_TABLES, "spice", "view")}

log = logging.getLogger(__name__)


class _Origin(BaseModel, defer_build=True):
    sources: dict[str, str]  # Each integration's name and digest. An unknown digest is empty.
    flags: list[str] = []  # What makes `post` write the file.
    of_all: bool = False  # Whether one more integration would change it.
    look: str = ""  # For the sky: a digest of the keys that change no motion.


class _Entries(RootModel, defer_build=True):
    root: dict[str, _Origin]


class Manifest:
    """The record of one `post`. Make it first, so that a change during `post` is noticed."""

    def __init__(self, run: Path) -> None:
        self._run = run
        self._summary_digests = _digests(run)
        self._viewing = _viewing_digest(run, _kernel_digest)
        self._written: dict[str, _Origin] = {}

    def record(self, files: Iterable[Path], names: Sequence[str] | None, *flags: str) -> None:
        """Note that `flags` wrote `files`, which show the integrations `names`, or all if None."""
        sources = {
            name: self._summary_digests.get(name, "") for name in names or self._summary_digests
        }
        origin = _Origin(sources=sources, flags=list(flags), of_all=names is None)
        origin.look = self._viewing if _SKY_FLAGS & set(flags) else ""
        self._written |= {file.relative_to(self._run).as_posix(): origin for file in files}

    def save(self) -> None:
        """Merge the recorded files into the run folder's manifest."""
        if self._written:
            entries = _read(self._run) | self._written
            write_json(self._run / MANIFEST, _Entries(entries).model_dump())


def warn_of_stale(run: Path) -> None:
    """Warn about each file of `post` that no longer shows the run folder's results."""
    digests = _digests(run)
    recorded = _read(run)
    viewing_digests = [""]
    if any(origin.look for origin in recorded.values()):
        # An older manifest knows the kernels by their sizes alone.
        viewing_digests += [
            _viewing_digest(run, _kernel_digest),
            _viewing_digest(run, lambda path: path.stat().st_size),
        ]
    outdated: dict[str, _Origin] = {}
    unknown: dict[str, _Origin] = {}
    orphans = []
    for name, origin in sorted((dict(_unrecorded_files(run, list(digests))) | recorded).items()):
        current = (
            digests if origin.of_all else {source: digests.get(source) for source in origin.sources}
        )
        if name in recorded and origin.sources == current and origin.look in viewing_digests:
            continue
        if not _renewable(run / name, origin, list(digests)):
            orphans.append(name)
        else:
            (outdated if name in recorded else unknown)[name] = origin
    for files, code, problem in (
        (outdated, "post-stale", "Out of date, as the integrations or their viewing have changed"),
        (unknown, "post-unrecorded", "Perhaps out of date, as nothing records what they show"),
    ):
        if files:
            text = f"{problem}: {_file_list(run, files)}. Renew with: {_post_commands(run, files)}"
            log.warning(Notice(code, text))
    if orphans:
        text = f"Their results are gone, so `post` cannot renew them: {_file_list(run, orphans)}"
        log.warning(Notice("post-orphaned", f"{text}. Delete or move them"))


def metrics_are_stale(run: Path) -> bool:
    """Return whether metrics.csv is missing, or shows other results than there are now."""
    digests = _digests(run)
    origin = _read(run).get(results.METRICS)
    return origin is None or origin.sources != digests


def _kernel_digest(path: Path) -> str:
    from f2bp.io.spice.spk import spk_digest

    return spk_digest(path)


def _viewing_digest(run: Path, of_kernel: Callable[[Path], object]) -> str:
    """Return a digest of the inputs that change how the pair is seen, but not how it moves."""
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
    """Return a digest of a stored summary, without what differs when the run is repeated."""
    try:
        summary = dict(read_json(folder / results.SUMMARY, "", as_spelled=True))
    except (InputError, TypeError, ValueError):
        return "damaged"
    summary.pop("t_wall", None)
    return hashlib.sha256(compact_json(summary)).hexdigest()[:16]


def _read(run: Path) -> dict[str, _Origin]:
    """Return the manifest's entries whose files still exist. A damaged manifest has none."""
    with suppress(OSError, ValueError):
        entries = _Entries.model_validate_json((run / MANIFEST).read_bytes()).root
        return {name: origin for name, origin in entries.items() if (run / name).is_file()}
    return {}


def _unrecorded_files(run: Path, present: list[str]) -> Iterator[tuple[str, _Origin]]:
    """Yield the files that are named as `post` names them, in case there is no manifest."""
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
        names, flags = _plotted_integrations(file, present)
        if names:
            origin = _Origin(sources=dict.fromkeys(names, ""), flags=flags)
            yield f"{results.PLOTS}/{file.name}", origin


def _plotted_integrations(file: Path, present: list[str]) -> tuple[list[str], list[str]]:
    """Return the integrations after which a plot is named, and the flags that draw it."""
    name, _, kind = file.stem.rpartition("_")
    if file.suffix == ".png" and kind in PLOT_KINDS:
        return [name], ["--plots"]
    if file.suffix in (".gif", ".mp4"):
        is_ours = file.stem in present or file.stem.partition("_")[0] in METHODS
        return ([file.stem] if is_ours else []), ["--animate"]
    for ending in COMPARISON_ENDINGS:
        if file.name.endswith(ending) and "_vs_" in file.name:
            stem = file.name.removesuffix(ending)
            if file.with_name(f"{stem}_errors.png").exists():
                whole = {name[:MOST_COMPARED_NAME]: name for name in present}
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


def _file_list(run: Path, names: Iterable[str]) -> str:
    return f"in {run}, {', '.join(names)}"


def _post_commands(run: Path, files: dict[str, _Origin]) -> str:
    """Return the command that renews these files, and one for each further comparison."""
    wanted = sorted({tuple(origin.flags) for origin in files.values()} - {()})
    further_comparisons = [flags for flags in wanted if flags[0] == "--compare"][1:]
    options = []  # Each is a flag with the words that follow it.
    for flags in wanted:
        if flags not in further_comparisons:
            starts = [k for k, word in enumerate(flags) if word.startswith("--")]
            options += [flags[a:b] for a, b in itertools.pairwise([*starts, len(flags)])]
    words = [word for option in dict.fromkeys(options) for word in option]
    commands = (words, *further_comparisons)
    return " && ".join(shlex.join(["f2bp", "post", str(run), *flags]) for flags in commands)
