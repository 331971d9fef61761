"""A job's own folder, which knows what inputs its results are of."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from f2bp.errors import InputError
from f2bp.jobs.folder.lock import exclusive_lock
from f2bp.jobs.folder.results import SUMMARY
from f2bp.text.json_files import read_json, write_json
from f2bp.text.values import FORMAT

OTHER_FOLDER = "choose another folder with -o, or replace it with --force"


def make_folder(path: Path) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: this is a file; choose another folder with -o")
    if (path / "state.csv").exists():
        raise InputError(f"{path}: this holds an integration; choose another folder with -o")
    path.mkdir(parents=True, exist_ok=True)


@contextmanager
def claimed(
    path: Path, job: str, identity: str, force: bool, names: Sequence[str]
) -> Iterator[Callable[[], None]]:
    """`names` are of its results, which only `force` removes. Yields the lock's check."""
    make_folder(path)
    with exclusive_lock(path / SUMMARY) as confirm:
        origin: Any = {}
        with suppress(InputError):
            origin = read_json(path / f".{job}.json", "")
        present = [path / name for name in names if (path / name).exists()]
        if present and not force and not (isinstance(origin, dict) and origin.get(job) == identity):
            raise InputError(f"{path}: it holds the results of other inputs; {OTHER_FOLDER}")
        for each in present if force else ():
            shutil.rmtree(each) if each.is_dir() else each.unlink()
        write_json(path / f".{job}.json", {"format": FORMAT, job: identity})
        yield confirm
