"""prep: saving a prepared scenario into a run folder, which may already hold results."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import f2bp
from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES
from f2bp.io.gubas.names import Naming, save_naming
from f2bp.jobs.folder.job_folder import create_folder
from f2bp.jobs.folder.results import integration_folders, remove_results
from f2bp.notices import Notice
from f2bp.scenario.input_files import HARMONICS, read_inputs, write_inputs, write_options
from f2bp.scenario.prepare import Prepared
from f2bp.scenario.raw import RawScenario
from f2bp.text.fingerprint import files_read, fingerprint
from f2bp.text.json_files import read_json, write_json
from f2bp.text.values import FORMAT

# The digests of what the user gave, and of the inputs that were made from it. Another processor
# would make inputs with other last digits, which are still the same problem.
ORIGIN = ".prep.json"


class Preparation:
    """A scenario that has been turned into inputs by `prepare`, and can be saved."""

    def __init__(self, scenario: RawScenario, prepare: Callable[[RawScenario], Prepared]) -> None:
        with files_read() as file_digests:
            self.prepared = prepare(scenario)
        self._identity = fingerprint([FORMAT, f2bp.__version__, scenario.data], file_digests)

    def save(
        self, run: Path, force: bool, naming: Naming | None = None, degree: int | None = None
    ) -> None:
        """Write the input files, and with a `degree` each body's gravity field.

        Results of another problem are refused, or with `force` deleted. `naming` is a GUBAS case's.
        """
        inputs, origin = self.prepared.inputs, None
        create_folder(run)
        with suppress(InputError):
            origin = read_json(run / ORIGIN, "")
        if integration_folders(run) and self._keeps_stored_inputs(run, origin, force):
            write_options(run, inputs.options)
        else:
            new_origin = {"given": self._identity, "inputs": inputs.digest}
            for file in (run / name for name in HARMONICS.values()):
                if file.exists() and origin != new_origin and degree is None:
                    text = f"{file} is of earlier inputs; renew it with --harmonics"
                    self.prepared.notes.append(Notice("field-out-of-date", text))
            write_inputs(run, inputs)
            write_json(run / ORIGIN, new_origin)
        save_naming(run, naming, keep_earlier=bool(integration_folders(run)))
        if degree is not None:
            self._write_fields(run, degree)

    def _keeps_stored_inputs(self, run: Path, origin: object, force: bool) -> bool:
        """Return whether a folder's inputs are of this problem, but with other last digits.

        If they are of another problem, its results are refused or deleted.
        """
        try:
            stored = read_inputs(run)
        except InputError:
            stored = None
        if stored:
            if stored.digest == self.prepared.inputs.digest:
                return False
            if origin == {"given": self._identity, "inputs": stored.digest}:
                return True
            if not origin and not force:
                from f2bp.jobs import format1

                if format1.keeps_stored_inputs(stored, self.prepared, run):
                    return True
        if not force:
            raise InputError(
                f"{run}: it holds results computed from other inputs; "
                "continue those with `f2bp integrate --resume`, choose another folder with -o, "
                "or delete them with --force"
            )
        remove_results(run)
        return False

    def _write_fields(self, run: Path, degree: int) -> None:
        from f2bp.gravity.series.moments import body_coefficients
        from f2bp.io.fields.icgem import write_icgem

        physics = self.prepared.inputs.physics
        for role in ROLES:
            body = getattr(self.prepared.inputs, role)
            field = body_coefficients(body, degree, getattr(physics, role).reference_radius)
            assert field.radius
            text = f"The {role}'s field from f2bp, in its principal axes about its centre of mass."
            if not body.point_mass:
                factor = body.inertia.max() / (body.mass * field.radius**2)
                text += f"\nIts C / (M R^2) is {factor:.17g}."
            write_icgem(run / HARMONICS[role], role, field._replace(gm=physics.G * body.mass), text)
        files = " and ".join(str(run / name) for name in HARMONICS.values())
        self.prepared.notes.append(Notice("fields-written", f"Wrote the fields to {files}"))
