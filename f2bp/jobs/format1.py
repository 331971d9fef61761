"""Reading and resuming the run folders and sweeps of format 1, the first release's.

Format 1 had no monitor, no record of a folder's origin and no codes for its warnings, and its
tides were wrong. This is the only module that recognises a warning by its text.
"""

import hashlib
import logging
import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import orjson

from f2bp.dynamics.pair.summary import Summary
from f2bp.errors import InputError
from f2bp.jobs.folder.job_folder import OtherInputsError
from f2bp.notices import Notice
from f2bp.scenario.input_files import read_inputs
from f2bp.scenario.inputs import Inputs

if TYPE_CHECKING:
    from f2bp.analysis.observables.columns import MonitorRecord
    from f2bp.dynamics.pair.log import PairLog
    from f2bp.dynamics.pair.monitor.pole import SecularModel
    from f2bp.jobs.sweep.member import Members, Row
    from f2bp.scenario.prepare import Prepared

# Released summaries hold this text without a code, so it must never be reworded.
OLD_TIDES = Notice(
    "format-1-tides",
    "this run began under the tides of format 1, which damp eccentricity too fast; "
    "integrate it again with --force",
)
# How far another processor may change the inputs. A relaxed state is fitted, and is less exact.
_ROUND_OFF, _RELAXED_TOLERANCE = 1e-9, 1e-6
# How closely a member must be reproduced, relatively and absolutely, to be of the same sweep.
_MEMBER_TOLERANCES = {
    **dict.fromkeys(("t_end", "tol", "order", "closest_approach"), (1e-5, 0.0)),
    **dict.fromkeys(("h", "truncation_error"), (1e-3, 1e-15)),
    "final_e": (1e-3, 1e-4),
    **dict.fromkeys(("max_roll_deg", "max_pitch_deg", "max_yaw_deg"), (0.05, 0.1)),
}

log = logging.getLogger(__name__)


def began_under_old_tides(folder: Path, summary: Summary) -> bool:
    """Return whether a stored integration was computed, at least in part, with format 1's tides."""
    if OLD_TIDES.code in summary.warning_codes or OLD_TIDES in summary.warnings:
        return True
    return summary.format == 1 and summary.forced and _pair(folder.parent, summary).tidal


def with_old_tides_warning(folder: Path, summary: Summary, warn: Callable[[str], None]) -> Summary:
    """Warn if a stored integration began under the old tides, and add that to its summary."""
    if not began_under_old_tides(folder, summary):
        return summary
    warn(OLD_TIDES.at(folder))
    stored_codes = summary.warning_codes or [""] * len(summary.warnings)
    codes = dict(zip(summary.warnings, stored_codes, strict=False)) | {OLD_TIDES: OLD_TIDES.code}
    update = {"warnings": tuple(map(str, codes)), "warning_codes": tuple(codes.values())}
    return summary.model_copy(update=update)


def monitor_record_from_logs(folder: Path, summary: Summary, logs: "PairLog") -> "MonitorRecord":
    """Rebuild what the monitor would have gathered, as far as the logged rows can give it."""
    from f2bp.analysis.observables.columns import MonitorRecord
    from f2bp.dynamics.pair.monitor.monitor import Monitor
    from f2bp.dynamics.pair.stepper import points_from_rows, state_from_row
    from f2bp.dynamics.system import Scale

    direction = -1.0 if logs.t[-1] < logs.t[0] else 1.0
    monitor = Monitor(_pair(folder.parent, summary), Scale(), direction)
    # A row at an impulse's time shows the state as the run arrives there.
    impulse_times = np.sort(direction * np.array(logs.masses.impulse_times))
    impulses_passed = np.searchsorted(impulse_times, direction * logs.t)
    for rows in np.split(logs.rows, np.flatnonzero(np.diff(impulses_passed)) + 1):
        monitor.begin(state_from_row(rows[0]), float(rows[0, 0]))
        monitor.sample(points_from_rows(rows))
    return MonitorRecord(monitor.arcs(), from_logs=True)


def _pair(run: Path, summary: Summary) -> "SecularModel":
    """Describe the bodies by the inputs, if they are still the run's, or else by the summary."""
    from f2bp.dynamics.pair.monitor.pole import SecularModel

    with suppress(InputError):
        if summary.forced and (inputs := read_inputs(run)).matches_digest(summary.inputs):
            return SecularModel.of(inputs.system, summary.order)
    masses, torques_act = summary.masses, summary.order not in (0, 1)
    inertias = np.array(masses.primary_inertia), np.array(masses.secondary_inertia)
    return SecularModel(
        masses.G, (masses.primary_mass, masses.secondary_mass), inertias, (torques_act,) * 2
    )


def keeps_stored_inputs(stored: Inputs, prepared: "Prepared", run: Path) -> bool:
    """Decide by their numbers whether stored inputs are the prepared ones. If so, add a note."""
    tolerance = _RELAXED_TOLERANCE if prepared.relaxed else _ROUND_OFF
    if not stored.is_close(prepared.inputs, tolerance):
        return False
    text = (
        f"kept the inputs in {run}, which differ from these by under {tolerance:g}; "
        "--force replaces them, and deletes their results"
    )
    prepared.notes.append(Notice("inputs-kept", text))
    return True


def is_old_row(columns: Iterable[str]) -> bool:
    """Return whether a sweep's member, or its table, has results that format 1 computed."""
    return "period" in columns and "notes" not in columns


def old_rows_warning(subject: str = "", pronoun: str = "it") -> Notice:
    """Return the warning about results of format 1. `subject` is, for example, "this was "."""
    return Notice(
        "format-1-members",
        f"{subject}computed in format 1, whose observables may be aliases, whose tides damp too "
        f"fast, and which warned of less; compute {pronoun} again with --force",
    )


def mark_old_rows(rows: Iterable["Row"]) -> None:
    """Add a warning to each member that format 1 computed, and log their number."""
    old_rows = list(filter(is_old_row, rows))
    for row in old_rows:
        row["warnings"] = "; ".join(filter(None, (row.get("warnings"), old_rows_warning())))
    if old_rows:
        log.warning(old_rows_warning(f"{len(old_rows)} members were ", "them"))


def check_same_sweep(
    folder: Path, identity: str, done: Mapping[int, "Row"], members: "Members", resume: bool
) -> None:
    """Refuse to continue a sweep of format 1 that is not the sweep of `members`.

    Its `identity` is a digest of computed floats, so a mismatch proves nothing. A few members are
    then computed again and compared, unless the user vouches for the sweep with `resume`.
    """
    problem = f"{folder}: it holds a sweep of other inputs"
    if members.chaos:
        raise OtherInputsError(problem)
    keys, values = members.cases.keys, members.cases.values
    stated = members.sample_digest, members.scenario.data, dict(members.flags), keys, values
    text = orjson.dumps(stated, default=str, option=orjson.OPT_SORT_KEYS)
    bare = re.sub(rb"(?<=\d)e\+(?=\d+[],}])", b"e", text)  # 1e30 before orjson 3.11.7, then 1e+30
    spellings = text, bare, re.sub(rb"(?<=\d)e(?=\d+[],}])", b"e+", bare)
    if identity in (hashlib.sha256(spelling).hexdigest() for spelling in spellings):
        return
    for index, row in done.items():
        varied = list(row.items())[: len(keys)]
        if index >= len(values) or varied != list(members.varied(index).items()):
            raise OtherInputsError(problem)
    computed = sorted(index for index, row in done.items() if "period" in row)
    if resume or not computed:
        return
    first_middle_last = sorted({computed[0], computed[(len(computed) - 1) // 2], computed[-1]})
    if not any(_agree(done[index], members([index])[0]) for index in first_middle_last):
        raise OtherInputsError(
            problem,
            "It was begun in format 1, which cannot tell that from another processor: "
            "if the scenario and the flags are the same, add --resume",
        )


def _agree(stored: Mapping[str, Any], repeated: Mapping[str, Any]) -> bool:
    if any(stored[key] != repeated.get(key) for key in ("status", "method", "gravity")):
        return False
    tolerances = _MEMBER_TOLERANCES | {"period": (1e-5, 2 * repeated["period_uncertainty"])}
    for key, (relative, absolute) in tolerances.items():
        old, new = stored[key], repeated[key]
        comparable = None not in (old, new) and not math.isnan(new)
        if comparable and not math.isclose(old, new, rel_tol=relative, abs_tol=absolute):
            return False
    return True
