"""What --check prints."""

from pathlib import Path

import click

from . import signals
from .report import print_table, progress_bar, shown

check_option = click.option(
    "--check",
    is_flag=True,
    help="Repeat the run with a finer step, then finer gravity; print the digits that hold.",
)


def check_and_report(folder: Path, threads: int | None) -> None:
    from f2bp.jobs.check import check
    from f2bp.jobs.folder.results import CHECK

    signals.on_interrupt_say(f"{folder} is whole; only its check is not done.")
    with progress_bar() as show:
        repeats, rows = check(
            folder, threads, lambda s: show((s.t_end - s.t0) / (s.tf - s.t0 or 1))
        )
    titles = {f"digits with {repeat.flags}": repeat.name for repeat in repeats}
    for row in rows:
        for title, name in titles.items():
            row[title] = row[f"{name}_digits"]
            if row[title] in (0, "none") and not row["quantity"].startswith("final_"):
                row[title] = f"{row[title]} (gives {shown(row[f'{name}_value'])})"
    print_table(rows, ("quantity", "value", *titles), digits=10)
    click.echo(f"Wrote {folder / CHECK}")
