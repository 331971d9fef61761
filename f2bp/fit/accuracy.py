"""A method and a step whose error is small beside the data's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.methods import METHODS
from f2bp.fit.model import Evaluator, Model, Stepping
from f2bp.gravity.series.truncation import LOOK_AHEAD, truncation_error
from f2bp.jobs import settings
from f2bp.limits import MAX_ORDER
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.options import SMALLEST_TOLERANCE
from f2bp.trajectory.providers import provider_for

# An error is the norm of the change in all the weighted residuals. No fitted value moves by more
# sigmas than that.
AIM, WARNING = 0.03, 0.3
_MOST_REFINEMENTS = 8  # A run then takes 256 times as long.


def first_stepping(model: Model, method: str) -> dict[str, Any]:
    """A first choice for those of the method, the step and the order that the user left open."""
    inputs = model.previous.inputs
    system, options = inputs.system, inputs.options
    chosen: dict[str, Any] = {} if options.given("method") else {"method": method}
    if METHODS[method].adaptive:
        chosen |= {} if options.tol else {"tol": settings.DEFAULT_TOLERANCE}
    elif not options.h:
        # This step may not follow a symmetric body's spin, since the cost of that is measured.
        rate = provider_for(system).fastest_rate(system, inputs.state, method)
        chosen["h"] = float(f"{METHODS[method].step_angle / rate:.2g}")
    if options.order == "auto" and options.gravity != "exact":
        inputs = model.inputs(model.start, chosen)
        runs = model.runs(inputs) if model.observations else []
        if model.targets:
            problem = inputs.system, inputs.state, inputs.options
            runs.append(settings.resolve_settings(*problem, model.scenario.source))
        chosen["order"] = max(run.order or 0 for run in runs)
    return chosen


@dataclass
class Accuracy:
    """The control of the integration's error. `chosen` holds the keys that the user left open."""

    model: Model
    evaluate: Evaluator
    chosen: dict[str, Any]

    @property
    def most_refinements(self) -> int:
        """How often the step may be refined: never, if the user has stated it."""
        return _MOST_REFINEMENTS if {"h", "tol"} & set(self.chosen) else 0

    def finer(self, stepping: Stepping) -> dict[str, Any]:
        """The next finer step or tolerance than that of `stepping`, or than the scenario's own."""
        stated = self.model.previous.inputs.options.stated() | dict(stepping)
        if METHODS[stated["method"]].adaptive:
            return {"tol": max(stated["tol"] / 100, SMALLEST_TOLERANCE)}
        return {"h": stated["h"] / 2}

    def error(self, trials: Floats, weights: Floats) -> float:
        """The largest error of the integration among these trials, in sigmas."""
        return self._effect(trials, weights, self.finer(self.chosen))

    def _effect(self, trials: Floats, weights: Floats, changes: Stepping) -> float:
        before = self.evaluate(trials, self.chosen)[:, : len(weights)]
        after = self.evaluate(trials, {**self.chosen, **changes})[:, : len(weights)]
        norms = np.linalg.norm(weights * (before - after), axis=1)
        return float(np.nan_to_num(norms, nan=np.inf).max())

    def refine(self, values: Floats, weights: Floats) -> bool:
        """Refine the step until its error meets the aim, and return whether it changed."""
        before, last_error = self.chosen, np.nan
        for _ in range(self.most_refinements):
            error = self.error(values[None], weights)
            if error <= AIM:
                break
            if not last_error / 2 <= error:
                self.chosen, last_error = self.chosen | self.finer(self.chosen), error
                continue
            # An error that does not fall is chaos, a graze, or the roughness of a measurement,
            # unless the step is still longer than the method's cautious default.
            inputs = self.model.inputs(values, self.chosen)
            system, method = inputs.system, inputs.options.method
            step = provider_for(system).default_step(system, inputs.state, method)
            if step >= self.chosen.get("h", 0):
                break
            self.chosen, last_error = self.chosen | {"h": step}, np.nan
        return self.chosen != before

    def truncation(self, values: Floats, weights: Floats) -> tuple[float, int]:
        """The change in sigmas that a higher order of gravity would make, and that order."""
        inputs = self.model.inputs(values, self.chosen)
        order = self.chosen.get("order", inputs.options.order)
        can_rise = inputs.options.gravity == "series" and order < MAX_ORDER
        if not (can_rise and _has_terms_beyond(inputs, order)):
            return 0.0, 0
        higher = min(order + LOOK_AHEAD, MAX_ORDER)
        return self._effect(values[None], weights, {"order": higher}), higher


def _has_terms_beyond(inputs: Inputs, order: int) -> bool:
    systems, reach = inputs.system.configurations(), 2 * inputs.system.bounding_distance
    return any(
        truncation_error(system.primary, system.secondary, order, reach) for system in systems
    )
