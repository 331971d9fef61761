"""A sweep's journal: a heading that says which sweep it is, then a line for each member done."""

import hashlib
import logging
import math
import re
from pathlib import Path
from typing import Any

import orjson

from f2bp.errors import InputError
from f2bp.jobs.folder.job_folder import OTHER_FOLDER
from f2bp.jobs.sweep.member import Members
from f2bp.text.csv_files import atomic_write
from f2bp.text.values import FORMAT

Row = dict[str, Any]
OLD_ROW = (
    "computed in format 1, whose observables may be aliases, whose tides damp too fast, and "
    "which warned of less; compute it again with --force"
)
# What a member of format 1 must give again, relatively and absolutely, to be of the same sweep.
_REPEATED = {
    **dict.fromkeys(("t_end", "tol", "order", "closest_approach"), (1e-5, 0.0)),
    **dict.fromkeys(("h", "truncation_error"), (1e-3, 1e-15)),
    "final_e": (1e-3, 1e-4),
    **dict.fromkeys(("max_roll_deg", "max_pitch_deg", "max_yaw_deg"), (0.05, 0.1)),
}

log = logging.getLogger(__name__)


def journal_line(index: int, row: Row) -> bytes:
    return orjson.dumps([index, row], option=orjson.OPT_SERIALIZE_NUMPY) + b"\n"


def open_journal(
    path: Path, identity: str, members: Members, digest: str, *, resume: bool, fresh: bool
) -> dict[int, Row]:
    """The members already done. Whatever follows a torn or damaged line is done again.

    `digest` is of the sampled member's inputs, and `resume` is the user's word that the sweep is
    the same. Only format 1 needs either.
    """
    first = orjson.dumps({"format": FORMAT, "sweep": identity}) + b"\n"
    heading, done, lines = (first, {}, []) if fresh else _read(path)
    if heading != first:
        _check_format_1(path.parent, heading, done, members, digest, resume)
    with atomic_write(path, durable=True) as journal:
        journal.writelines([first, *lines])
    old = [row for row in done.values() if "period" in row and "notes" not in row]
    for row in old:
        row["warnings"] = "; ".join(filter(None, (row.get("warnings"), OLD_ROW)))
    if old:
        log.warning("%d members were %s", len(old), OLD_ROW.replace(" it again", " them again"))
    return done


def _read(path: Path) -> tuple[bytes, dict[int, Row], list[bytes]]:
    heading, *lines = (path.read_bytes() if path.exists() else b"").splitlines(True) or [b""]
    done: dict[int, Row] = {}
    for count, line in enumerate(lines):
        try:
            index, row = orjson.loads(line)
            if not line.endswith(b"\n") or "status" not in row:
                raise ValueError
            done[int(index)] = row
        except (ValueError, TypeError):
            return heading, done, lines[:count]
    return heading, done, lines


def _check_format_1(
    folder: Path, heading: bytes, done: dict[int, Row], members: Members, digest: str, resume: bool
) -> None:
    """Its heading is a digest of computed floats, so a mismatch there proves nothing."""
    other = InputError(f"{folder}: it holds a sweep of other inputs; {OTHER_FOLDER}")
    stored = re.fullmatch(rb'{"format":(\d+),"sweep":"(\w+)"}\n', heading)
    if stored and int(stored[1]) > FORMAT:
        raise InputError(f"{folder}: its format is newer than this f2bp's; upgrade f2bp")
    if not stored or stored[1] != b"1" or members.chaos:
        raise other
    keys, values = members.cases.keys, members.cases.values
    problem = digest, members.draft.data, dict(members.flags), keys, values
    text = orjson.dumps(problem, default=str, option=orjson.OPT_SORT_KEYS)
    bare = re.sub(rb"(?<=\d)e\+(?=\d+[],}])", b"e", text)  # 1e30 before orjson 3.11.7, then 1e+30
    spellings = text, bare, re.sub(rb"(?<=\d)e(?=\d+[],}])", b"e+", bare)
    if stored[2].decode() in (hashlib.sha256(each).hexdigest() for each in spellings):
        return
    for index, row in done.items():
        if index >= len(values) or list(row.items())[: len(keys)] != list(
            zip(keys, values[index], strict=True)
        ):
            raise other
    ran = sorted(index for index, row in done.items() if "period" in row)
    tried = sorted({ran[k * (len(ran) - 1) // 2] for k in range(3)}) if ran else []
    if tried and not resume and not any(_agree(done[index], members(index)) for index in tried):
        raise InputError(
            f"{other}. It was begun in format 1, which cannot tell that from another processor: "
            "if the scenario and the flags are the same, add --resume"
        )


def _agree(stored: Row, again: Row) -> bool:
    if any(stored[key] != again.get(key) for key in ("status", "method", "gravity")):
        return False
    repeated = _REPEATED | {"period": (1e-5, 2 * again["period_uncertainty"])}
    numbers = ((stored[key], again[key], *bounds) for key, bounds in repeated.items())
    return all(
        None in (old, new) or math.isnan(new) or math.isclose(old, new, rel_tol=share, abs_tol=size)
        for old, new, share, size in numbers
    )
