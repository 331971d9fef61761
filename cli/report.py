"""Printing the commands' messages, tables and progress."""

import logging
import math
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click


class _Messages(logging.Handler):
    """Sends the library's notes to standard output, and its warnings to standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        warning = record.levelno >= logging.WARNING
        clear_bar = "\r\033[K" if sys.stderr.isatty() else ""
        click.echo(clear_bar, err=True, nl=False)
        click.echo(("Warning: " if warning else "") + record.getMessage(), err=warning)


@contextmanager
def library_messages() -> Iterator[None]:
    """Print what the library logs within this block."""
    logger, handler = logging.getLogger("f2bp"), _Messages()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def format_value(value: Any, digits: int = 4) -> str:
    """Format a table's cell. A missing or infinite value is a dash."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "-"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def format_vector(values: Any, digits: int = 6) -> str:
    """Format a vector in parentheses, without negative zeros."""
    return "(" + ", ".join(format_value(float(value) + 0.0, digits) for value in values) + ")"


def print_table(rows: Sequence[Mapping[str, Any]], columns: Sequence[str], digits: int = 4) -> None:
    """Print these columns of the rows, aligned under their names."""
    cells = [list(columns), *([format_value(row.get(c), digits) for c in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done. The bar is drawn only on a terminal."""
    bars: list[Any] = []

    def show(fraction: float) -> None:
        if not bars:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            width, height = shutil.get_terminal_size()  # tqdm hides if a terminal reports no size.
            shape = {"bar_format": layout, "ncols": width - 1, "nrows": height}
            bars.append(tqdm(total=1.0, initial=fraction, leave=False, miniters=0, **shape))
        bars[0].update(min(fraction, 1.0) - bars[0].n)

    try:
        yield show if sys.stderr.isatty() else lambda _: None
    finally:
        for bar in bars:
            bar.close()
