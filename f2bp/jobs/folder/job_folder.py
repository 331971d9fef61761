"""The folder of a sweep, a fit or a set of particles, which knows the inputs of its results."""

import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from f2bp.errors import InputError
from f2bp.jobs.folder.lock import exclusive_lock
from f2bp.jobs.folder.results import SUMMARY, writing
from f2bp.text.json_files import read_json, write_json
from f2bp.text.values import FORMAT

_REST_PER_SAVE = 50  # times the duration of a periodic save, so that saving takes 2% of the time


class OtherInputsError(InputError):
    """A folder holds the results of other inputs.

    It is made from the problem without its remedy, and perhaps a sentence to follow the remedy.
    """

    def __str__(self) -> str:
        return self.with_remedy("choose another folder with -o, or replace it with --force")

    def with_remedy(self, remedy: str) -> str:
        """Return the message for a caller that has neither -o nor --force."""
        problem, *more = self.args
        return ". ".join([f"{problem}; {remedy}", *more])


class JobFolder:
    """A job's folder while this process holds its lock. Get one from `open` or `locked`."""

    def __init__(self, path: Path, confirm_lock: Callable[[], None]) -> None:
        self.path = path
        self._confirm_lock = confirm_lock
        self._save_due = 0.0

    @classmethod
    @contextmanager
    def locked(cls, path: Path, main_file: str) -> Iterator[Self]:
        """Create the folder and lock its main file, for a job that stores its identity itself."""
        create_folder(path)
        with exclusive_lock(path / main_file) as confirm_lock:
            yield cls(path, confirm_lock)

    @classmethod
    @contextmanager
    def open(
        cls, path: Path, job: str, identity: str, force: bool, result_names: Sequence[str]
    ) -> Iterator[Self]:
        """Create and lock the folder, and store the digest of the job's inputs in `.<job>.json`.

        Results of another identity are refused. With `force`, all results are deleted instead.
        """
        create_job_folder(path)
        with cls.locked(path, SUMMARY) as folder:
            identity_file, stored = path / f".{job}.json", None
            with suppress(InputError, AttributeError):
                stored = read_json(identity_file, "").get(job)
            present = [path / name for name in result_names if (path / name).exists()]
            if force:
                for result in present:
                    shutil.rmtree(result) if result.is_dir() else result.unlink()
            elif present and stored != identity:
                raise OtherInputsError(f"{path}: it holds the results of other inputs")
            write_json(identity_file, {"format": FORMAT, job: identity})
            yield folder

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Guard a write: check that the lock is still ours, and make Ctrl-C wait for the block."""
        self._confirm_lock()
        with writing:
            yield self.path

    def save_if_due(self, save: Callable[[], object], interval: float, now: bool = False) -> None:
        """Call `save` within `writing`, at most every `interval` seconds unless `now` is set."""
        began = time.monotonic()
        if now or began > self._save_due:
            with self.writing():
                save()
            self._save_due = next_save_time(began, interval)


def next_save_time(began: float, interval: float) -> float:
    """Return when to save again, by `time.monotonic`, after a save that started at `began`."""
    ended = time.monotonic()
    return ended + max(interval, _REST_PER_SAVE * (ended - began))


def create_job_folder(path: Path) -> None:
    """Create the folder of a fit or of particles, whose summary must not replace a run's."""
    if (path / "state.csv").exists():
        raise InputError(f"{path}: this holds an integration; choose another folder with -o")
    create_folder(path)


def create_folder(path: Path) -> None:
    """Create an output folder with its parents, unless a file is in the way."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: this is a file; choose another folder with -o")
    path.mkdir(parents=True, exist_ok=True)
