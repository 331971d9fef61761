"""A method and a step whose error is small beside the data's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.methods import METHODS
from f2bp.dynamics.pair.step_size import default_step, fastest_rate
from f2bp.fit.model import Model, Stepping
from f2bp.fit.workers import Share
from f2bp.gravity.series.truncation import LOOK_AHEAD, truncation_error
from f2bp.jobs import settings
from f2bp.limits import MAX_ORDER
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.options import SMALLEST_TOLERANCE

# As the length of the change in all the weighted residuals. No value moves by more sigmas than
# that.
AIM, WARNING = 0.03, 0.3
MOST_REFINEMENTS = 8


@dataclass
class Accuracy:
    """`chosen` holds the keys of [integration] that the scenario left open."""

    model: Model
    share: Share
    chosen: dict[str, Any]

    @classmethod
    def first_choice(cls, model: Model, inputs: Inputs, method: str) -> dict[str, Any]:
        options = inputs.options
        chosen: dict[str, Any] = {} if options.given("method") else {"method": method}
        if METHODS[method].adaptive:
            chosen |= {} if options.tol else {"tol": settings.DEFAULT_TOLERANCE}
        elif not options.h:
            # It may skip a symmetric body's turns, since what that costs is measured.
            step = METHODS[method].step_angle / fastest_rate(inputs.system, inputs.state, method)
            chosen["h"] = float(f"{step:.2g}")
        if options.order == "auto" and options.gravity != "exact":
            inputs = model.inputs(np.array([each.start for each in model.parameters]), chosen)
            times = [each.times(inputs) for each in model.datasets]
            legs = model.legs(inputs, np.concatenate(times)) if times else []
            if model.targets:
                problem = inputs.system, inputs.state, inputs.options
                legs.append(settings.resolve_settings(*problem, model.draft.source))
            chosen["order"] = max(leg.order or 0 for leg in legs)
        return chosen

    def _length(self, trials: Floats, weights: Floats, changes: dict[str, Any]) -> float:
        outputs = (
            self.share(trials, self.chosen | each)[:, : len(weights)] for each in ({}, changes)
        )
        lengths = np.linalg.norm(weights * np.subtract(*outputs), axis=1)
        return float(np.nan_to_num(lengths, nan=np.inf).max())

    @property
    def step_is_open(self) -> bool:
        return bool({"h", "tol"} & set(self.chosen))

    def finer(self, stepping: Stepping | None = None) -> dict[str, Any]:
        """Than that one, or than the fit's own."""
        stated = self.model.previous.inputs.options.stated() | dict(stepping or self.chosen)
        if METHODS[stated["method"]].adaptive:
            return {"tol": max(stated["tol"] / 100, SMALLEST_TOLERANCE)}
        return {"h": stated["h"] / 2}

    def error(self, trials: Floats, weights: Floats) -> float:
        """The largest, in sigmas."""
        return self._length(trials, weights, self.finer())

    def refine(self, values: Floats, weights: Floats) -> bool:
        """Until the error meets the aim, if the step is the fit's to choose. Whether it changed."""
        before, last = dict(self.chosen), np.nan
        for _ in range(MOST_REFINEMENTS * self.step_is_open):
            error = self.error(values[None], weights)
            # What a finer step does not lessen is chaos, a graze, or a measurement's own roughness.
            if error > AIM and not last / 2 <= error:
                self.chosen, last = self.chosen | self.finer(), error
            elif error > AIM and (step := self._cautious_step(values)) < self.chosen.get("h", 0):
                self.chosen, last = self.chosen | {"h": step}, np.nan
            else:
                break
        return self.chosen != before

    def _cautious_step(self, values: Floats) -> float:
        inputs = self.model.inputs(values, self.chosen)
        return default_step(inputs.system, inputs.state, inputs.options.method)

    def truncation(self, values: Floats, weights: Floats) -> tuple[float, int]:
        """What more orders of gravity would change, in sigmas; and that order."""
        inputs = self.model.inputs(values, self.chosen)
        order = self.chosen.get("order", inputs.options.order)
        if (
            inputs.options.gravity != "series"
            or order >= MAX_ORDER
            or not _has_terms_beyond(inputs, order)
        ):
            return 0.0, 0
        higher = min(order + LOOK_AHEAD, MAX_ORDER)
        return self._length(values[None], weights, {"order": higher}), higher


def _has_terms_beyond(inputs: Inputs, order: int) -> bool:
    figures, reach = inputs.system.in_turn(), 2 * inputs.system.bounding_distance
    return any(truncation_error(each.primary, each.secondary, order, reach) for each in figures)
