"""One member of a sweep, from its values to its row, in memory."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from f2bp.analysis.metrics import Survey
from f2bp.dynamics.driver import Integration
from f2bp.errors import InputError
from f2bp.files.bodies import BodyBuilder
from f2bp.files.cases import Cases
from f2bp.files.draft import Draft
from f2bp.files.inputs import Inputs
from f2bp.pipeline import outcome, resolve
from f2bp.pipeline.prepare import prepare

_TRIAL_MEMBERS = 25


@dataclass
class Members:
    """Callable with a member's index. It is copied to each worker, with the shapes it has read."""

    draft: Draft
    flags: Mapping[str, Any]
    cases: Cases
    builder: BodyBuilder = field(default_factory=BodyBuilder)

    def __call__(self, index: int) -> dict[str, Any]:
        values = self.cases.values[index]
        row: dict[str, Any] = dict(zip(self.cases.keys, values, strict=True))
        try:
            inputs, integration = self._set_up(values)
            with integration, np.errstate(all="ignore"):
                integration.start()
                survey = Survey(outcome.masses(inputs.system))
                # Summing block by block would make the last digit depend on the machine's pace.
                for rows in _even_blocks(integration):
                    survey.add(rows)
                summary = outcome.summarise(integration, inputs, 0.0)
                metrics = survey.metrics(summary)
        except (ValueError, ArithmeticError) as error:  # Bad input, or numbers that broke down.
            return row | {"status": "failed", "message": str(error)}
        del metrics["t_wall"]  # It would make the results depend on the workers.
        return row | {"status": summary.status} | metrics | {"message": summary.message}

    def warm_up(self) -> str:
        """Read the shapes and load the kernels, for all. Returns a digest of one member's inputs.

        If no member tried can even start, the fault is the scenario's, and is raised.
        """
        errors, count = [], len(self.cases.values)
        for index in np.unique(np.linspace(0, count - 1, _TRIAL_MEMBERS).astype(int)):
            try:
                inputs, integration = self._set_up(self.cases.values[index])
                with integration:
                    integration.start()
                    integration.load_kernels()
            except InputError as error:
                errors.append(error)
                continue
            self._check_keys_matter(inputs)
            self._compile_orders(self.cases.values[index])
            return inputs.digest
        raise errors[0]

    def _set_up(self, values: Sequence[float]) -> tuple[Inputs, Integration]:
        draft = self.draft.changed(dict(zip(self.cases.keys, values, strict=True)))
        inputs = prepare(draft, self.builder).inputs
        with _quietly():
            options = resolve.overridden(inputs.options, self.flags)
            settings = resolve.resolve(inputs.system, inputs.state, options, draft.source)
        return inputs, Integration(inputs.system, inputs.state, settings, threads=1)

    def _check_keys_matter(self, inputs: Inputs) -> None:
        options = resolve.overridden(inputs.options, self.flags)
        for key in self.cases.keys:
            table, _, name = key.partition(".")
            overriding = name in self.flags and f"{resolve.flag_name(name)} overrides it"
            if table == "integration" and (
                reason := overriding or resolve.why_unused(options, name)
            ):
                raise InputError(f"varying {key} has no effect: {reason}")

    def _compile_orders(self, good: Sequence[float]) -> None:
        if "integration.order" in self.cases.keys:
            at = self.cases.keys.index("integration.order")
            for order in {values[at] for values in self.cases.values}:
                with suppress(InputError), self._set_up([*good[:at], order, *good[at + 1 :]])[1]:
                    pass


def _even_blocks(integration: Integration, size: int = 50_000) -> Iterator[np.ndarray]:
    waiting: list[np.ndarray] = []
    for chunk in integration.chunks():
        waiting.append(chunk.rows)
        if sum(map(len, waiting)) >= size:
            block, *waiting = np.split(np.concatenate(waiting), [size])
            yield block
    yield np.concatenate(waiting)


@contextmanager
def _quietly() -> Iterator[None]:
    """Each member's chosen step and order are in its row."""
    level = resolve.log.level
    resolve.log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        resolve.log.setLevel(level)
