"""Which folder an integration means, and whether what is there may be continued or replaced."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from f2bp.dynamics.methods import METHODS
from f2bp.dynamics.pair.summary import Summary, stored_settings
from f2bp.dynamics.settings import Settings
from f2bp.errors import InputError
from f2bp.jobs.folder import results
from f2bp.jobs.settings import check_settings, flag_name, resolve_settings, why_unused, with_flags
from f2bp.jobs.summary import stated_options, stated_settings
from f2bp.scenario.input_files import INTEGRATION
from f2bp.scenario.inputs import Inputs

# The options that a folder's name shows.
_NAMING = {"method", "h", "tol", "order", "gravity"}

log = logging.getLogger(__name__)


def folder_name(settings: Settings, inputs: Inputs, flags: Mapping[str, Any]) -> str:
    """Return a name such as lgvi_h0.4, with the gravity and the order if flags changed them."""
    in_file = inputs.options
    label, value = ("tol", settings.tol) if settings.adaptive else ("h", settings.h)
    parts = [settings.method, f"{label}{value:.12g}"]
    if settings.gravity != in_file.gravity:
        parts.append(settings.gravity)
    order = with_flags(in_file, flags, inputs.epoch).order
    if order != in_file.order:
        parts.append(f"order{order}")
    return "_".join(parts)


def folder_to_resume(run: Path, inputs: Inputs, flags: Mapping[str, Any]) -> Path | None:
    """Return the one integration that agrees with the flags, preferring an unfinished one."""
    summaries = {path: results.read_summary(path) for path in results.integration_folders(run)}
    options, wanted = None, {}
    if naming_keys := _NAMING.intersection(flags):
        options = with_flags(inputs.options, flags, inputs.epoch)
        wanted = {key: stated_options(options)[key] for key in naming_keys}
    matches = [path for path, summary in summaries.items() if not _differences(summary, wanted)]
    if len(matches) > 1:
        if options:  # The same flags as at first lead to the same name.
            source = str(run / INTEGRATION)
            settings = resolve_settings(inputs.system, inputs.state, options, source)
            if (named := run / folder_name(settings, inputs, flags)) in matches:
                return named
        matches = [path for path in matches if not summaries[path].finished] or matches
    if len(matches) > 1:
        names = ", ".join(path.name for path in matches)
        raise InputError(f"{run}: --resume could mean any of {names}; choose with --name")
    if not matches:
        log.info("%s holds no such integration to resume, so it starts from the beginning", run)
    return matches[0] if matches else None


def _differences(stored: Summary, wanted: Mapping[str, Any]) -> list[str]:
    values = stored.model_dump()
    if wanted.get("order") == "auto" and stored.order_tol:
        values["order"] = "auto"
    return [key for key, value in wanted.items() if value != values[key]]


def continued_settings(
    folder: Path, stored: Summary, inputs: Inputs, flags: Mapping[str, Any]
) -> Settings:
    """Return the settings of a resumed run. Flags and edits may change only its end."""
    if not inputs.matches_digest(stored.inputs):
        raise InputError(
            f"{folder}: it was computed from other inputs than those now in {folder.parent}; "
            "restore them, or start again with --force in place of --resume"
        )
    method = METHODS.get(stored.method)
    if not method or not (stored.tol if method.adaptive else stored.h):
        raise InputError(f"{folder / results.SUMMARY}: its method is damaged; use --force")
    times = results.read_output_times(folder) if stored.times else None
    used = {"method": stored.method, "gravity": stored.gravity}
    used |= {"order": "auto"} if stored.order_tol else {}
    options = with_flags(inputs.options.model_copy(update=used), flags, inputs.epoch)
    wanted = {
        key: value
        for key, value in stated_options(inputs.options).items()
        if value != stored.file_options.get(key) and not why_unused(options, key)
    }
    wanted |= {key: stated_options(options)[key] for key in flags}
    settings = replace(stored_settings(stored, times), tf=wanted.pop("tf", stored.tf))
    if stated_settings(settings)["times"] != stored.times:
        raise InputError(f"{folder / results.OUTPUT_TIMES}: changed since the start; use --force")
    if changed := _differences(stored, wanted):
        source = flag_name(changed[0]) if changed[0] in flags else folder.parent / INTEGRATION
        raise InputError(
            f"{folder}: it was started with {changed[0]} = {getattr(stored, changed[0])}, and "
            f"{source} now says {wanted[changed[0]]}; --resume can change only tf"
        )
    if (settings.tf - stored.tf) * (stored.tf - stored.t0) < 0:
        raise InputError(f"{folder}: it runs to {stored.tf:g} s, and --resume can only extend that")
    if stored.tf == stored.t0 and settings.direction < 0:
        raise InputError(f"{folder}: it has no length to extend backwards; use --force")
    check_settings(inputs.system, inputs.state, settings, str(folder))
    return settings


def check_replaceable(folder: Path, inputs: Inputs, settings: Settings) -> None:
    """Refuse to replace a folder, unless the new run would give the same results again."""
    if not results.is_integration(folder):
        if folder.exists() and (folder.is_file() or any(folder.glob("[!.]*"))):
            raise InputError(f"{folder}: it exists and is no integration; use --name or --force")
        return
    stored = results.read_summary(folder)
    changed = _differences(stored, stated_settings(settings))
    if not inputs.matches_digest(stored.inputs) or changed:
        other = f"{changed[0]} = {getattr(stored, changed[0])}" if changed else "other inputs"
        extend = ", extend it with --resume" if changed == ["tf"] else ""
        raise InputError(
            f"{folder}: it holds results computed with {other}; "
            f"keep both with --name{extend}, or replace it with --force"
        )
    if stored.status == "interrupted" and stored.steps:
        raise InputError(
            f"{folder}: it was interrupted at t = {stored.t_end:g} s; "
            "go on with --resume, or start again with --force"
        )
