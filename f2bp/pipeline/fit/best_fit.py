"""The search for the best fit, with the weights and the step that suit it."""

import logging
import math
from collections.abc import Callable, Iterator

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.fitting import search
from f2bp.fitting.least_squares import Objective, Solution, solve
from f2bp.fitting.parameters import Parameter, wrapped
from f2bp.geometry.rotations import from_euler313
from f2bp.pipeline.fit import rivals
from f2bp.pipeline.fit.accuracy import Accuracy
from f2bp.pipeline.fit.datasets import Brightness, Positions, Timings
from f2bp.pipeline.fit.model import DERIVED, Model

POOR = 3.0  # chi-squared a degree of freedom, beyond which other starts are tried
DISTINCT = 9.0  # in chi-squared: a rival that is nearer than this is not ruled out
_MOST_RECOUNTS = 4
_ADRIFT = 3.0  # of a parameter's size

log = logging.getLogger(__name__)


class BestFit:
    """`levels` multiply the stated errors, where a dataset has none but its own scatter."""

    def __init__(self, model: Model, accuracy: Accuracy, tick: Callable[[], None]) -> None:
        self.model, self.accuracy, self._tick = model, accuracy, tick
        self.levels = np.ones(len(model.observed))
        ends = np.cumsum([0, *(len(each.points.observed) for each in model.datasets)])
        self.parts = list(map(slice, ends[:-1], ends[1:]))
        self.dof = (
            len(model.observed) - len(model.parameters) - sum(d.hidden for d in model.datasets)
        )
        self.mirror: Solution | None = None
        self.aliases: list[tuple[int, Solution]] = []  # each with the place of its period
        self.poles: list[tuple[list[int], Solution]] = []  # and of its pole's two angles
        self._steps: dict[bool, Floats] = {}

    @property
    def objective(self) -> Objective:
        model = self.model
        return Objective(
            self._evaluate, model.parameters, 1 / self.levels, model.angles, self._steps
        )

    def _evaluate(self, trials: Floats) -> Floats:
        self._tick()
        return self.accuracy.share(trials, self.accuracy.chosen)

    def find(self) -> Solution:
        start = np.array([each.start for each in self.model.parameters])
        self._estimate_levels(self._evaluate(start[None])[0])
        self.accuracy.refine(start, 1 / self.levels)
        best = self._polished(start)
        if self._is_poor(best):
            log.info("The nearest minimum may be a poor one, so other starts are tried")
            for values in self._other_starts(start, best):
                if (found := solve(self.objective, values, 25)) and found.chi2 < best.chi2 - 1:
                    best = found
                    if not self._is_poor(best):
                        break
            best = self._polished(best.values)
        best = self._not_adrift(
            start, self._against_mirror(self._against_poles(self._against_aliases(best)))
        )
        tidied = best
        if not np.allclose(values := self._tidied(best.values), best.values, rtol=0, atol=1e-9):
            tidied = solve(self.objective, values, 1) or best
        self.integration_error = self.accuracy.error(tidied.values[None], 1 / self.levels)
        return tidied._replace(converged=best.converged)

    def excess(self, solution: Solution) -> float:
        return max(solution.chi2 / max(self.dof, 1), 1.0)

    def _is_poor(self, solution: Solution) -> bool:
        too_large = bool(self.model.datasets) and solution.chi2 > POOR * self.dof + 10
        return too_large or self.misses_the_spread(solution, 0.35)

    def misses_the_spread(self, solution: Solution, share: float = 0.7) -> bool:
        """Data without errors can judge a fit only beside their own spread."""
        for dataset, part in zip(self.model.datasets, self.parts, strict=True):
            if not dataset.points.stated:
                spread = dataset.points.observed.std()
                if isinstance(dataset, Timings):
                    spread = 0.05 * solution.outputs[len(self.levels) + DERIVED.index("period")]
                if solution.outputs[part].std() > share * spread:
                    return True
        return False

    def _polished(self, values: Floats) -> Solution:
        """Until neither the step nor the estimated errors change."""
        start = values
        for _ in range(4):
            # At the edge of contact, a finer step may put the best values just beyond it.
            retreats = (values + share * (start - values) for share in (0, 1e-4, 1e-2, 1))
            if not (
                found := next(filter(None, (solve(self.objective, v) for v in retreats)), None)
            ):
                raise InputError(
                    "the fit fails at a finer step than it began with; check the start"
                )
            values, before = found.values, self.levels.copy()
            self._estimate_levels(found.outputs)
            settled = np.allclose(self.levels, before, rtol=0.01, atol=0)
            if not self.accuracy.refine(values, 1 / self.levels) and settled:
                self.levels = before
                break
        assert found
        return found._replace(chi2=float(np.sum(self.objective.residuals(found.outputs) ** 2)))

    def _estimate_levels(self, outputs: Floats) -> None:
        for dataset, part in zip(self.model.datasets, self.parts, strict=True):
            if not dataset.points.stated:
                count = part.stop - part.start
                left = (
                    count - dataset.hidden - len(self.model.parameters) * count / len(self.levels)
                )
                if left < 1:
                    raise InputError(
                        f"{dataset.points.source}: it states no errors, and has too few points to "
                        "show them; add a column of errors"
                    )
                # Exact data would have a scatter of round-off, which no model can follow.
                floor = (
                    1e-6 * dataset.points.observed.std()
                    if isinstance(dataset, Positions | Brightness)
                    else 0.01
                )
                self.levels[part] = max(math.sqrt(np.sum(outputs[part] ** 2) / left), floor)

    def _other_starts(self, start: Floats, best: Solution) -> Iterator[Floats]:
        model, distances = self.model, np.zeros(len(self.levels))
        for dataset, part in zip(model.datasets, self.parts, strict=True):
            distances[part] = np.abs(dataset.points.instants - dataset.epoch)
        if (phase := model.place_of(*rivals.ANOMALY_KEYS)) is not None:
            yield from search.best_phase(self.objective, start, phase)
        yield search.widening(self.objective, start, distances)
        period = self._evaluate(start[None])[0, len(self.levels) + DERIVED.index("period")]
        # A scan of hundreds of light curves would take too long.
        if period > 0 and not any(isinstance(each, Brightness) for each in model.datasets):
            powers = rivals.period_powers(model, best).items()
            cycles = {place: period / distances.max() / abs(power) for place, power in powers}
            yield from search.aliases(self.objective, start, cycles)
        if (mirrored := rivals.mirrored(model, start)) is not None:
            yield mirrored

    def _beats(self, rival: Solution, best: Solution) -> bool:
        """Of two that the data allow, the one nearer the start is kept."""
        return rival.chi2 < best.chi2 - DISTINCT * self.excess(rival)

    def _against_aliases(self, best: Solution) -> Solution:
        for _ in range(_MOST_RECOUNTS):
            self.aliases = []
            for place, values in rivals.recounted(
                self.model, self.objective, best, self.accuracy.chosen
            ):
                rival, moved = solve(self.objective, values, 15), abs(values[place] - best.u[place])
                if rival and abs(rival.u[place] - values[place]) < moved / 2:
                    self.aliases.append((place, rival))
            leader = min(
                (rival for _, rival in self.aliases), key=lambda each: each.chi2, default=best
            )
            if not self._beats(leader, best):
                break
            log.info(
                "Another count of turns fits better, and takes the place of the first one found"
            )
            self.aliases, best = [], self._polished(leader.values)
        return best

    def _against_poles(self, best: Solution) -> Solution:
        for places, values in list(rivals.other_poles(self.model, self.objective, best)):
            if not (rival := solve(self.objective, values, 15)):
                continue
            if self._beats(rival, best):
                log.info("The twin of the first pole found fits better, and takes its place")
                best, rival = self._against_aliases(self._polished(rival.values)), best
            ours, theirs = (rivals.pole_of(each.values[places]) for each in (best, rival))
            if ours @ theirs < math.cos(math.radians(5)):
                self.poles.append((places, rival))
        return best

    def _against_mirror(self, best: Solution) -> Solution:
        mirrored = rivals.mirrored(self.model, best.values)
        if mirrored is not None and (rival := solve(self.objective, mirrored, 15)):
            if self._beats(rival, best):
                log.info(
                    "The mirror image of the first orbit found fits better, and takes its place"
                )
                best, rival = self._against_aliases(self._polished(rival.values)), best
            at = len(self.levels) + DERIVED.index("i_deg")
            poles = [
                from_euler313(*np.radians(each.outputs[[at + 1, at, at + 2]]))[:, 2]
                for each in (best, rival)
            ]
            self.mirror = rival if poles[0] @ poles[1] < math.cos(math.radians(1)) else None
        return best

    def _not_adrift(self, start: Floats, best: Solution) -> Solution:
        """A key that the data hardly feel can run far off, to where its slopes mislead."""
        for k, each in enumerate(self.model.parameters):
            if not each.periodic and abs(best.values[k] - start[k]) > _ADRIFT * each.size:
                values = np.where(np.arange(len(start)) == k, start, best.values)
                if (found := solve(self.objective, values, 1)) and found.chi2 < best.chi2 + 1:
                    best = found._replace(converged=best.converged)
        return best

    def _tidied(self, values: Floats) -> Floats:
        """The same orbit, with its angles in their usual ranges."""
        values, parameters = values.copy(), self.model.parameters
        places = [k for k in map(self.model.place_of, rivals.PLANE_KEYS) if k is not None]
        if len(places) == 3 and math.isinf(parameters[places[1]].low):
            raan, i, argp = values[places]
            turned = (
                180.0
                * (wrapped(i) < 0)
                * (parameters[places[0]].periodic and parameters[places[2]].periodic)
            )
            values[places] = raan + turned, abs(wrapped(i)) if turned else wrapped(i), argp + turned
        return np.array(
            [in_range(each, value) for each, value in zip(parameters, values, strict=True)]
        )


def in_range(parameter: Parameter, value: float) -> float:
    """An angle is given from its lower bound, or else from 0; or near a start below that."""
    if not parameter.periodic:
        return value
    low = parameter.low if math.isfinite(parameter.low) else -180.0 * (parameter.start < 0)
    return low + (value - low) % 360
