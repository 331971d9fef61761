"""Users' tables, which the jobs read as files."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from f2bp.errors import InputError


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Provide a temporary folder, and keep its path out of the messages about its files."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None


def as_files(given: Any, kind: str, folder: Path) -> list[Path]:
    """Return the paths of files, after writing each DataFrame among them to `folder` as CSV."""
    files = []
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    for number, item in enumerate(listed, start=1):
        if isinstance(item, pd.DataFrame):
            item.to_csv(file := folder / f"{kind} table {number}", index=False)
        elif isinstance(item, str | os.PathLike):
            file = Path(item).expanduser()
        else:
            raise InputError(f"{kind}: expected a file or a DataFrame, or a list of those")
        files.append(file)
    return files
