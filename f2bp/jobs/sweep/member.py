"""One member of a sweep, from its values to its row, in memory."""

import math
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from f2bp.analysis.sensitivity import chaos_columns
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.simd.ensemble import load_lanes
from f2bp.dynamics.pair.simd.stage import simd_width
from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES
from f2bp.jobs import settings as open_options
from f2bp.jobs.ensemble import EnsembleMember, in_turn, input_warning_text, propagate_members
from f2bp.jobs.sweep.cases import Cases
from f2bp.jobs.time_estimate import EstimateCallback, log_estimate, sampled_seconds
from f2bp.parallel.workers import in_processes, on_ranks
from f2bp.scenario.assembly.mass_scaling import body_weighed_by
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.options import Options
from f2bp.scenario.prepare import Prepared, masses_and_densities, prepare
from f2bp.scenario.raw import RawScenario

_TRIAL_MEMBERS = 25


class WarmUp(NamedTuple):
    """What one member shows before the sweep starts."""

    digest: str  # of its inputs
    member: int
    warnings: str  # of its inputs
    seconds: float | None  # that it takes; None if it is brief


@dataclass
class Members:
    """Callable with a member's index. It is copied to each worker, with the shapes it has read."""

    draft: RawScenario
    flags: Mapping[str, Any]
    cases: Cases
    previous: Prepared | None = None  # the last member's, of which the next keeps what it can
    chaos: bool = False
    batch_size: int = 1  # how many step together, as `warm_up` finds
    _options: tuple[Options, Options] | None = None  # the last member's, and with the flags

    def __call__(self, index: int) -> dict[str, Any]:
        return self.batch([index])[0]

    def batch(self, indices: Sequence[int]) -> list[dict[str, Any]]:
        """Their rows. Each is what it would be on its own."""
        flights = [
            EnsembleMember(dict(zip(self.cases.keys, self.cases.values[i], strict=True)))
            for i in indices
        ]
        with ExitStack() as opened:

            def set_up(flight: EnsembleMember) -> None:
                flight.inputs = self._inputs(list(flight.row.values()))

            def start(flight: EnsembleMember) -> None:
                assert flight.inputs is not None
                flight.start(opened.enter_context(self._integration(flight.inputs)))

            in_turn(flights, set_up, start)
            propagate_members(flights)
        if self.chaos:
            _add_chaos([flight for flight in flights if flight.row["status"] != "failed"])
        for flight in flights:
            if flight.inputs:
                self._add_scaled_masses(flight.row, flight.inputs)
        return [flight.row for flight in flights]

    def _add_scaled_masses(self, row: dict[str, Any], inputs: Inputs) -> None:
        """Where `orbit.fit` scales the masses, the member's are not those of its scenario."""
        physics: Any = inputs.physics
        if not physics.orbit.scaled_bodies:
            return
        row |= masses_and_densities(inputs)
        if warning := self._scaling_warning(inputs):
            row["warnings"] = "; ".join(filter(None, (row.get("warnings"), warning)))

    def _scaling_warning(self, inputs: Inputs) -> str:
        physics: Any = inputs.physics
        orbit = physics.orbit
        for key in self.cases.keys:
            if (role := body_weighed_by(key)) in orbit.scaled_bodies:
                other = next(each for each in ROLES if each != role)
                return (
                    f'fit = "{orbit.fit}" scales the varied {key} to meet the period, so the real '
                    f"values are in the columns {role}_mass and {role}_density (to keep it as "
                    f'stated, use fit = "{other}_density")'
                )
        return ""

    def warm_up(self) -> WarmUp:
        """Read the shapes and load the kernels, for all.

        If no member tried can even start, the fault is the scenario's, and is raised.
        """
        errors, count = [], len(self.cases.values)
        for index in np.unique(np.linspace(0, count - 1, _TRIAL_MEMBERS).astype(int)):
            try:
                inputs, integration = self._set_up(self.cases.values[index], log_estimate)
                with integration:
                    integration.start()
                    integration.load_kernels()
                    load_lanes(integration)
                    # The pace of one run on its own says little of the lanes'.
                    seconds = None if integration.fits_lanes else sampled_seconds(integration)
                    self.batch_size = simd_width() if integration.fits_lanes else 1
            except InputError as error:
                errors.append(error)
                continue
            self._check_keys_matter(inputs)
            self._compile_orders(self.cases.values[index])
            warnings = "; ".join(
                filter(None, (input_warning_text(inputs), self._scaling_warning(inputs)))
            )
            return WarmUp(inputs.digest, int(index), warnings, seconds)
        raise errors[0]

    def finishing(
        self, indices: Sequence[int], workers: int, world: Any = None
    ) -> Generator[tuple[int, dict[str, Any]], None, None]:
        """Each index with its row, as they finish: on MPI's `world`, or in local processes."""
        size = max(
            1, min(self.batch_size, math.ceil(len(indices) / (world.size if world else workers)))
        )
        batches = [tuple(indices[first : first + size]) for first in range(0, len(indices), size)]
        done = (
            on_ranks(self.batch, batches, world)
            if world
            else in_processes(self.batch, batches, workers)
        )
        with closing(done):
            for batch, rows in done:
                yield from zip(batch, rows, strict=True)

    def _set_up(
        self, values: Sequence[float], tell: EstimateCallback | None = None
    ) -> tuple[Inputs, Integration]:
        inputs = self._inputs(values)
        return inputs, self._integration(inputs, tell)

    def _inputs(self, values: Sequence[float]) -> Inputs:
        draft = self.draft.changed(dict(zip(self.cases.keys, values, strict=True)))
        self.previous = prepare(draft, previous=self.previous)
        return self.previous.inputs

    def _integration(self, inputs: Inputs, tell: EstimateCallback | None = None) -> Integration:
        with open_options.quietly():
            if self._options is None or self._options[0] != inputs.options:
                self._options = (
                    inputs.options,
                    open_options.with_flags(inputs.options, self.flags, inputs.epoch),
                )
            options = self._options[1]
            settings = open_options.resolve_settings(
                inputs.system, inputs.state, options, self.draft.source, tell or (lambda *_: None)
            )
        return Integration(inputs.system, inputs.state, settings, threads=1)

    def _check_keys_matter(self, inputs: Inputs) -> None:
        options = open_options.with_flags(inputs.options, self.flags, inputs.epoch)
        for key in self.cases.keys:
            table, _, name = key.partition(".")
            overriding = name in self.flags and f"{open_options.flag_name(name)} overrides it"
            if table == "integration" and (
                reason := overriding or open_options.why_unused(options, name)
            ):
                raise InputError(f"varying {key} has no effect: {reason}")

    def _compile_orders(self, good: Sequence[float]) -> None:
        if "integration.order" in self.cases.keys:
            at = self.cases.keys.index("integration.order")
            for order in {values[at] for values in self.cases.values}:
                with suppress(InputError), self._set_up([*good[:at], order, *good[at + 1 :]])[1]:
                    pass


def _add_chaos(flights: Sequence[EnsembleMember]) -> None:
    problems = [
        (f.inputs.system, f.inputs.state, f.integration.settings) for f in flights if f.inputs
    ]
    with np.errstate(all="ignore"):
        for flight, found in zip(flights, chaos_columns(problems), strict=True):
            notes = " | ".join(filter(None, (flight.row["notes"], found["notes"])))
            flight.row |= found | {"notes": notes}
