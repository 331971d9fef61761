"""Computing the members of a sweep in memory, each from its values to its row."""

import math
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from f2bp.analysis.sensitivity import chaos_columns
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.simd.ensemble import compile_simd_kernels
from f2bp.dynamics.pair.simd.stage import simd_width
from f2bp.dynamics.settings import Settings
from f2bp.errors import InputError
from f2bp.jobs.ensemble import EnsembleMember, input_warning_text, propagate_members
from f2bp.jobs.settings import flag_name, quietly, resolve_settings, why_unused, with_flags
from f2bp.jobs.sweep.cases import Cases
from f2bp.jobs.time_estimate import EstimateCallback, log_estimate, sampled_seconds
from f2bp.notices import Notice
from f2bp.parallel.workers import Workers
from f2bp.scenario.assembly.mass_scaling import body_of_mass_key
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.options import Options
from f2bp.scenario.prepare import Prepared, masses_and_densities, prepare
from f2bp.scenario.raw import RawScenario

Row = dict[str, Any]  # of sweep.csv
_TRIAL_MEMBERS = 25  # If none of so many can start, the fault is the scenario's.


class Sample(NamedTuple):
    """What the first member that can start shows, before the sweep begins."""

    member: int
    warnings: str  # about its inputs
    seconds: float | None  # that it takes; None if it is brief


@dataclass
class Members:
    """The members of a sweep. Each worker gets a copy, with the shapes that have been read."""

    scenario: RawScenario
    flags: Mapping[str, Any]
    cases: Cases
    previous: Prepared | None = None  # the last member's, of which the next reuses what it can
    chaos: bool = False
    batch_size: int = 1  # how many members step together; set by `warm_up`
    sample_digest: str = ""  # of the sample's inputs; set by `warm_up`
    _options: tuple[Options, Options] | None = None  # the last member's, without and with flags

    def __call__(self, indices: Sequence[int]) -> list[Row]:
        """Compute the rows of these members. A row does not depend on the others in its batch."""
        members = [EnsembleMember(self.varied(index)) for index in indices]
        for member in members:
            with member.catching_failure():
                member.inputs = self._inputs(member.row)
        propagate_members(members, self._settings)
        if self.chaos:
            _add_chaos([member for member in members if member.row["status"] != "failed"])
        for member in members:
            if member.inputs and _scaled_bodies(member.inputs):
                member.row |= masses_and_densities(member.inputs)
                if warning := self._scaling_warning(member.inputs):
                    member.row["warnings"] = _joined(member.row.get("warnings"), warning)
        return [member.row for member in members]

    def varied(self, index: int) -> Row:
        """Return one member's values of the varied keys."""
        return dict(zip(self.cases.keys, self.cases.values[index], strict=True))

    def warm_up(self) -> Sample:
        """Read the shapes and load the kernels once, for all workers, by starting one member."""
        errors = []
        spread = np.linspace(0, len(self.cases.values) - 1, _TRIAL_MEMBERS).astype(int)
        for index in np.unique(spread).tolist():
            try:
                inputs = self._inputs(self.varied(index))
                with self._integration(inputs) as integration:
                    integration.start()
                    integration.load_kernels()
                    compile_simd_kernels(integration)
                    # The speed of one run on its own says little about that of SIMD lanes.
                    seconds = None if integration.can_use_simd else sampled_seconds(integration)
                    self.batch_size = simd_width() if integration.can_use_simd else 1
            except InputError as error:
                errors.append(error)
                continue
            self._refuse_keys_without_effect(inputs)
            self._compile_orders(self.varied(index))
            self.sample_digest = inputs.digest
            warnings = _joined(input_warning_text(inputs), self._scaling_warning(inputs))
            return Sample(index, warnings, seconds)
        raise errors[0]

    def as_completed(
        self, indices: Sequence[int], workers: Workers
    ) -> Generator[tuple[int, Row], None, None]:
        """Yield each of these members' indices with its row, in the order in which they finish."""
        size = max(1, min(self.batch_size, math.ceil(len(indices) / workers.count)))
        batches = [indices[first : first + size] for first in range(0, len(indices), size)]
        with closing(workers.as_completed(self, batches)) as completed:
            for batch, rows in completed:
                yield from zip(batch, rows, strict=True)

    def _inputs(self, varied: Row) -> Inputs:
        self.previous = prepare(self.scenario.changed(varied), previous=self.previous)
        return self.previous.inputs

    def _settings(self, inputs: Inputs, tell: EstimateCallback = lambda *_: None) -> Settings:
        if self._options is None or self._options[0] != inputs.options:
            self._options = inputs.options, with_flags(inputs.options, self.flags, inputs.epoch)
        options, source = self._options[1], self.scenario.source
        with quietly():
            return resolve_settings(inputs.system, inputs.state, options, source, tell)

    def _integration(self, inputs: Inputs) -> Integration:
        settings = self._settings(inputs, log_estimate)
        return Integration(inputs.system, inputs.state, settings, threads=1)

    def _scaling_warning(self, inputs: Inputs) -> Notice | None:
        """Warn if `orbit.fit` scales a mass that is varied, so that it is not as the row says."""
        physics: Any = inputs.physics
        for key in self.cases.keys:
            if (role := body_of_mass_key(key)) in _scaled_bodies(inputs):
                other = "secondary" if role == "primary" else "primary"
                return Notice(
                    "varied-mass-scaled",
                    f'fit = "{physics.orbit.fit}" scales the varied {key} to meet the period, so '
                    f"the real values are in the columns {role}_mass and {role}_density (to keep "
                    f'it as stated, use fit = "{other}_density")',
                )
        return None

    def _refuse_keys_without_effect(self, inputs: Inputs) -> None:
        options = with_flags(inputs.options, self.flags, inputs.epoch)
        for key in self.cases.keys:
            table, _, name = key.partition(".")
            if table != "integration":
                continue
            if name in self.flags:
                raise InputError(f"varying {key} has no effect: {flag_name(name)} overrides it")
            if reason := why_unused(options, name):
                raise InputError(f"varying {key} has no effect: {reason}")

    def _compile_orders(self, varied: Row) -> None:
        """Compile the series for each varied order now, or every worker would do so."""
        if "integration.order" in varied:
            column = self.cases.keys.index("integration.order")
            for order in {values[column] for values in self.cases.values}:
                changes = varied | {"integration.order": order}
                with suppress(InputError), self._integration(self._inputs(changes)):
                    pass


def _scaled_bodies(inputs: Inputs) -> Sequence[str]:
    physics: Any = inputs.physics
    return physics.orbit.scaled_bodies


def _joined(*warnings: str | None) -> str:
    return "; ".join(filter(None, warnings))


def _add_chaos(members: Sequence[EnsembleMember]) -> None:
    problems = [
        (member.inputs.system, member.inputs.state, member.integration.settings)
        for member in members
        if member.inputs
    ]
    with np.errstate(all="ignore"):
        for member, columns in zip(members, chaos_columns(problems), strict=True):
            notes = " | ".join(filter(None, (member.row["notes"], columns["notes"])))
            member.row |= columns | {"notes": notes}
