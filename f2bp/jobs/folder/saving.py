"""Saving a prepared scenario into a run folder, which may already hold results."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import f2bp
from f2bp.errors import InputError
from f2bp.io.gubas.names import Naming, keep_naming
from f2bp.jobs.folder.results import integration_folders, remove_results
from f2bp.scenario.inputs import HARMONICS, Inputs, read_inputs, write_inputs, write_options
from f2bp.scenario.prepare import Prepared
from f2bp.scenario.raw import RawScenario
from f2bp.text.fingerprint import files_read, fingerprint
from f2bp.text.json_files import read_json, write_json
from f2bp.text.values import FORMAT

# What the user gave, and the digest of the inputs that were made of it. Another processor would
# make them with other last digits, and they are still the same problem.
ORIGIN = ".prep.json"
_ROUND_OFF, _RELAXED_ALIKE = 1e-9, 1e-6  # A relaxed state is fitted, and no more exact than that.
OLD_FIELD = "is of earlier inputs; renew it with --harmonics"


class Unsaved(NamedTuple):
    prepared: Prepared
    given: str

    @classmethod
    def of(cls, draft: RawScenario, prepare: Callable[[RawScenario], Prepared]) -> "Unsaved":
        with files_read() as shapes:
            prepared = prepare(draft)
        return cls(prepared, fingerprint([FORMAT, f2bp.__version__, draft.data], shapes))

    def save(self, run: Path, force: bool = False, naming: Naming | None = None) -> None:
        """Results of another problem stop that, or with `force` are deleted."""
        inputs = self.prepared.inputs
        if run.exists() and not run.is_dir():
            raise InputError(f"{run}: this is a file; choose another folder with -o")
        stored = _stored(run) if (in_use := bool(integration_folders(run))) else None
        if in_use and not (stored and stored.digest == inputs.digest):
            if stored and self._is_origin_of(stored, run, force):
                write_options(run, inputs.options)
                keep_naming(run, naming)
                return
            if not force:
                raise InputError(
                    f"{run}: it holds results computed from other inputs; "
                    "go on with those by `f2bp integrate --resume`, choose another folder with -o, "
                    "or delete them with --force"
                )
            remove_results(run)
        run.mkdir(parents=True, exist_ok=True)
        if _origin(run) != {"given": self.given, "inputs": inputs.digest}:
            fields = [name for name in HARMONICS.values() if (run / name).exists()]
            self.prepared.notes.extend(f"{run / name} {OLD_FIELD}" for name in fields)
        write_inputs(run, inputs)
        keep_naming(run, naming)
        write_json(run / ORIGIN, {"given": self.given, "inputs": inputs.digest})

    def _is_origin_of(self, stored: Inputs, run: Path, force: bool) -> bool:
        if (origin := _origin(run)) or force:
            return origin == {"given": self.given, "inputs": stored.digest}
        # Format 1 kept no origin, so the numbers have to tell.
        share = _RELAXED_ALIKE if self.prepared.relaxed else _ROUND_OFF
        if same := stored.is_close(self.prepared.inputs, share):
            self.prepared.notes.append(
                f"kept the inputs in {run}, which differ from these by under {share:g}; "
                "--force replaces them, and deletes their results"
            )
        return same


def _stored(run: Path) -> Inputs | None:
    try:
        return read_inputs(run)
    except InputError:
        return None


def _origin(run: Path) -> object:
    try:
        return read_json(run / ORIGIN, "")
    except InputError:
        return None
