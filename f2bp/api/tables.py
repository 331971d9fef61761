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
    """A refusal names its files without it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None


def as_files(given: Any, kind: str, folder: Path) -> list[Path]:
    """A DataFrame is read as its CSV file would be."""
    files = []
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    for number, each in enumerate(listed, start=1):
        if isinstance(each, pd.DataFrame):
            each.to_csv(file := folder / f"{kind} table {number}", index=False)
        elif isinstance(each, str | os.PathLike):
            file = Path(each).expanduser()
        else:
            raise InputError(f"{kind}: expected a file or a DataFrame, or a list of those")
        files.append(file)
    return files
