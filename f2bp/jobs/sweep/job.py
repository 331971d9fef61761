"""sweep: many members of one scenario, into sweep.csv.

Each finished member is appended to a journal at once, so an interrupted sweep goes on from there.
"""

import logging
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from f2bp import parallel
from f2bp.errors import InputError
from f2bp.jobs.folder.lock import exclusive_lock
from f2bp.jobs.folder.results import writing
from f2bp.jobs.reporting import SweepReporter
from f2bp.jobs.sweep.journal import Row, journal_line, open_journal
from f2bp.jobs.sweep.member import Members
from f2bp.parallel.workers import check_jobs
from f2bp.text.csv_files import force_to_disk, write_records
from f2bp.text.fingerprint import files_read, fingerprint

TABLE, JOURNAL, MAP = "sweep.csv", "members.jsonl", "sweep.png"

log = logging.getLogger(__name__)


def sweep(
    members: Members,
    folder: Path,
    *,
    jobs: int | None = None,
    resume: bool = False,
    force: bool = False,
    map_columns: Sequence[str] = (),
    progress: Callable[[int], None] | None = None,
) -> list[Row]:
    cases, world = members.cases, parallel.world()
    mapped = cases.is_grid and len(cases.keys) == 2
    if map_columns and not mapped:
        raise InputError("--map has no effect: a map needs a grid of exactly two keys")
    check_jobs(jobs, world)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; choose another folder with -o")
    with files_read() as shapes:
        sample = members.warm_up()
    asked = dict(members.flags) | ({"chaos": True} if members.chaos else {})
    identity = fingerprint([members.draft.data, asked, cases.keys, cases.values], shapes)
    folder.mkdir(parents=True, exist_ok=True)
    with exclusive_lock(folder / TABLE) as confirm:
        fresh = force or not any((folder / name).exists() for name in (JOURNAL, TABLE))
        done = open_journal(
            folder / JOURNAL, identity, members, sample.digest, resume=resume, fresh=fresh
        )
        (folder / MAP).unlink(missing_ok=True)
        if done:
            log.info("Resuming: %d of %d members are already done", len(done), len(cases.values))
        left = [index for index in range(len(cases.values)) if index not in done]
        cores = parallel.available_cores()
        workers = jobs or cores
        at_once = world.size if world else min(workers, cores)
        commentary = SweepReporter(len(left), at_once * members.batch_size, sample.seconds)
        commentary.warn(sample.member, sample.warnings)
        finishing = members.finishing(left, workers, world)
        due = 0.0
        with (folder / JOURNAL).open("ab") as journal:
            for index, row in finishing:
                done[index] = row
                confirm()
                with writing:
                    journal.write(journal_line(index, row))
                    journal.flush()
                if (now := time.monotonic()) > due:  # This takes 2% of the time.
                    force_to_disk(folder / JOURNAL)
                    _write_table(folder, done)
                    due = now + max(0.5, 50 * (time.monotonic() - now))
                commentary.update(index, row)
                if progress:
                    progress(len(done))
        rows = _write_table(folder, done)
    if mapped:
        from f2bp.plots.sweep_map import draw_map

        title = f"Sweep of {Path(members.draft.source).name}"
        draw_map(rows, cases.keys, map_columns, title, folder / TABLE, folder / MAP)
    return rows


def _write_table(folder: Path, done: dict[int, Row]) -> list[Row]:
    rows = [done[index] for index in sorted(done)]
    with writing:
        write_records(folder / TABLE, rows)
    return rows
