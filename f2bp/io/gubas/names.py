"""The names of GUBAS's output files, and the settings that `prep` keeps for their sake alone."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, TypeAdapter, ValidationError

from f2bp.dynamics.pair.summary import Summary
from f2bp.errors import InputError
from f2bp.io.gubas.output import LAYOUTS
from f2bp.jobs.folder import results
from f2bp.text.json_files import read_json, write_json

NAMING = "gubas_names.json"
_REMEDY = "delete it, and run `f2bp prep --gubas` again"
# Users' scripts may open these under the name that the summary alone gives.
_ALIASED = LAYOUTS[:2]


class Naming(BaseModel):
    """What a GUBAS case puts in its file names, and an integration does not record."""

    case: str
    method: str  # ours, for that flag
    flag: Literal[1, 2, 3, 4]
    step: float
    interval: float


_NAMINGS = TypeAdapter(list[Naming])


def keep_naming(run: Path, naming: Naming | None) -> None:
    """Earlier cases are kept while the folder holds integrations, which may be theirs."""
    kept = _read(run) if results.integration_folders(run) else []
    if naming:
        kept = [old for old in kept if (old.case, old.method) != (naming.case, naming.method)]
        write_json(run / NAMING, _NAMINGS.dump_python([*kept, naming]))
    elif not kept:
        (run / NAMING).unlink(missing_ok=True)


def export_names(folder: Path, summary: Summary) -> tuple[list[str], dict[str, str]]:
    """A file name for each layout; and second names, each with the file that it stands for."""
    interval = -1.0 if summary.times else summary.dt_out or 0.0
    plain = theirs = interval, summary.h or 0.0, 2 if summary.h else 3
    alike = [naming for naming in _read(folder.parent) if naming.method == summary.method]
    if alike:
        naming = next((each for each in alike if each.case == folder.name), alike[-1])
        ignored_list = naming.flag == 3 and naming.interval == -1 and summary.every == 1
        theirs = -1.0 if ignored_list else interval, summary.h or naming.step, naming.flag

    def name(layout: str, interval: float, step: float, flag: int) -> str:
        parts = layout, summary.tf, interval, step, summary.order or 0, flag, folder.name
        return "_".join(map(str, parts)) + ".csv"

    aliases = {name(each, *plain): name(each, *theirs) for each in _ALIASED if plain != theirs}
    return [name(layout, *theirs) for layout in LAYOUTS], aliases


def _read(run: Path) -> list[Naming]:
    if not (path := run / NAMING).exists():
        return []
    try:
        return _NAMINGS.validate_python(read_json(path, _REMEDY))
    except ValidationError:
        raise InputError(f"{path}: it is damaged; {_REMEDY}") from None
