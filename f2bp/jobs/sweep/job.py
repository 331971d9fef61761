"""sweep: many members of one scenario, into sweep.csv.

Each finished member is appended to a journal at once, so an interrupted sweep resumes from there.
The journal's first line holds the format and the digest of the sweep's inputs.
"""

import logging
import re
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

import orjson

from f2bp.errors import InputError
from f2bp.jobs import format1
from f2bp.jobs.folder.job_folder import JobFolder, OtherInputsError
from f2bp.jobs.reporting import SweepReporter
from f2bp.jobs.sweep.member import Members, Row
from f2bp.parallel.workers import Workers
from f2bp.text.csv_files import atomic_write, force_to_disk, write_records
from f2bp.text.fingerprint import files_read, fingerprint
from f2bp.text.values import FORMAT

TABLE, JOURNAL, MAP = "sweep.csv", "members.jsonl", "sweep.png"
_JOURNAL_LINE = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
_SAVE_SECONDS = 0.5  # the shortest time between two rewrites of the table

log = logging.getLogger(__name__)


def sweep(
    members: Members,
    output: Path,
    workers: Workers,
    *,
    resume: bool = False,
    force: bool = False,
    map_columns: Sequence[str] = (),
    progress: Callable[[float], None] = lambda _: None,
) -> list[Row]:
    """Compute the members that the folder `output` lacks, and return the rows of all of them."""
    cases, count = members.cases, len(members.cases.values)
    has_map = cases.is_grid and len(cases.keys) == 2
    if map_columns and not has_map:
        raise InputError("--map has no effect: a map needs a grid of exactly two keys")
    with files_read() as file_digests:
        sample = members.warm_up()
    flags = dict(members.flags) | ({"chaos": True} if members.chaos else {})
    identity = fingerprint([members.scenario.data, flags, cases.keys, cases.values], file_digests)
    with JobFolder.locked(output, TABLE) as folder:
        done = _open_journal(output, identity, members, resume, force)
        (output / MAP).unlink(missing_ok=True)
        if done:
            log.info("Resuming: %d of %d members are already done", len(done), count)
        remaining = [index for index in range(count) if index not in done]
        at_once = workers.simultaneous * members.batch_size
        reporter = SweepReporter(len(remaining), at_once, sample.seconds)
        reporter.warn(sample.member, sample.warnings)

        def save_table() -> None:
            force_to_disk(output / JOURNAL)
            write_records(output / TABLE, [done[index] for index in sorted(done)])

        completed = members.as_completed(remaining, workers)
        with (output / JOURNAL).open("ab") as journal, closing(completed):
            for index, row in completed:
                done[index] = row
                with folder.writing():
                    journal.write(orjson.dumps([index, row], option=_JOURNAL_LINE))
                    journal.flush()
                folder.save_if_due(save_table, _SAVE_SECONDS)
                reporter.update(index, row)
                progress(len(done) / count)
        folder.save_if_due(save_table, _SAVE_SECONDS, now=True)
    rows = [done[index] for index in sorted(done)]
    if has_map:
        from f2bp.plots.sweep_map import plot_sweep_map

        title = f"Sweep of {Path(members.scenario.source).name}"
        plot_sweep_map(rows, cases.keys, map_columns, title, output / TABLE, output / MAP)
    return rows


def _open_journal(
    folder: Path, identity: str, members: Members, resume: bool, force: bool
) -> dict[int, Row]:
    """Return the members that are done, and rewrite the journal with only its intact lines."""
    heading = orjson.dumps({"format": FORMAT, "sweep": identity}, option=_JOURNAL_LINE)
    is_new = force or not any((folder / name).exists() for name in (JOURNAL, TABLE))
    stored_heading, done, lines = (heading, {}, []) if is_new else _read_journal(folder / JOURNAL)
    if stored_heading != heading:
        stored = re.fullmatch(rb'{"format":(\d+),"sweep":"(\w+)"}\n', stored_heading)
        if stored and int(stored[1]) > FORMAT:
            raise InputError(f"{folder}: its format is newer than this f2bp's; upgrade f2bp")
        if not stored or int(stored[1]) != 1:
            raise OtherInputsError(f"{folder}: it holds a sweep of other inputs")
        format1.check_same_sweep(folder, stored[2].decode(), done, members, resume)
    with atomic_write(folder / JOURNAL, durable=True) as journal:
        journal.writelines([heading, *lines])
    format1.mark_old_rows(done.values())
    return done


def _read_journal(path: Path) -> tuple[bytes, dict[int, Row], list[bytes]]:
    """Return the heading, and the members with their lines, up to the first damaged line."""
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
