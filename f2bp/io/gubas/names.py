"""The names of GUBAS's output files, and the settings that `prep` keeps for their sake alone."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, RootModel, ValidationError

from f2bp.dynamics.pair.summary import Summary
from f2bp.errors import InputError
from f2bp.io.gubas.output import LAYOUTS
from f2bp.text.json_files import read_json, write_json

NAMING = "gubas_names.json"
_REMEDY = "delete it, and run `f2bp prep --gubas` again"
# Users' scripts may open these under the name that the summary alone gives.
_ALIASED = LAYOUTS[:2]


class Naming(BaseModel, defer_build=True):
    """What a GUBAS case puts in its file names, and an integration does not record."""

    case: str
    method: str  # f2bp's method for that flag
    flag: Literal[1, 2, 3, 4]
    step: float
    interval: float


class _Namings(RootModel, defer_build=True):
    root: list[Naming]


def save_naming(run: Path, naming: Naming | None, keep_earlier: bool) -> None:
    """Store a case's naming, if any. `keep_earlier` is for a folder that holds integrations."""
    earlier = _read(run) if keep_earlier else []
    if naming:
        others = [old for old in earlier if (old.case, old.method) != (naming.case, naming.method)]
        write_json(run / NAMING, [entry.model_dump() for entry in (*others, naming)])
    elif not earlier:
        (run / NAMING).unlink(missing_ok=True)


def export_names(folder: Path, summary: Summary) -> tuple[list[str], dict[str, str]]:
    """Return the file name of each layout, and the file that each alias stands for."""
    interval = -1.0 if summary.times else summary.dt_out or 0.0
    plain = of_case = interval, summary.h or 0.0, 2 if summary.h else 3  # LGVI, or RK7(8)
    alike = [naming for naming in _read(folder.parent) if naming.method == summary.method]
    if alike:
        naming = next((entry for entry in alike if entry.case == folder.name), alike[-1])
        ignored_list = naming.flag == 3 and naming.interval == -1 and summary.every == 1
        of_case = -1.0 if ignored_list else interval, summary.h or naming.step, naming.flag

    def name(layout: str, interval: float, step: float, flag: int) -> str:
        parts = layout, summary.tf, interval, step, summary.order or 0, flag, folder.name
        return "_".join(map(str, parts)) + ".csv"

    aliases = {name(kind, *plain): name(kind, *of_case) for kind in _ALIASED if plain != of_case}
    return [name(layout, *of_case) for layout in LAYOUTS], aliases


def _read(run: Path) -> list[Naming]:
    if not (path := run / NAMING).exists():
        return []
    try:
        return _Namings.model_validate(read_json(path, _REMEDY)).root
    except ValidationError:
        raise InputError(f"{path}: it is damaged; {_REMEDY}") from None
