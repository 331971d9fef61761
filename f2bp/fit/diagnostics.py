"""Why a fit's values or errors may be wrong."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtri

from f2bp.arrays import Floats
from f2bp.fit.accuracy import WARNING
from f2bp.fit.best_fit import BestFit, in_range
from f2bp.fit.model import ANOMALY_KEYS, PLANE_KEYS, Trial
from f2bp.fit.solver.covariance import Errors
from f2bp.fit.solver.least_squares import Solution
from f2bp.fit.solver.parameters import NEARLY_CIRCULAR
from f2bp.fit.symmetries import MIRROR_IMAGE, relation
from f2bp.geometry.rotations import wrapped
from f2bp.observations import view
from f2bp.observations.datasets import Brightness, Positions, Timings

_UNLIKELY = 1e-3
_BAD = 5.0  # chi-squared a degree of freedom
_ALIKE = 0.999  # a correlation
_NEARLY_EQUATORIAL = 0.1  # the sine of an inclination
_FALSE_ALARMS = 0.01  # the chance that sound data have an outlier
_EDGE = 2.5  # sigmas; nearer than this, an edge shapes the errors
_NONLINEAR = 1.0  # sigmas by which the model may leave its tangent, one sigma away


def probability(fit: BestFit, solution: Solution) -> float | None:
    """Of a chi-squared this large; None if the errors come from the scatter, or nothing is left."""
    stated = all(each.points.stated for each in fit.model.datasets)
    return float(chdtrc(fit.dof, solution.chi2)) if stated and fit.dof > 0 else None


def status(fit: BestFit, solution: Solution) -> str:
    unlikely = chdtrc(max(fit.dof, 1), solution.chi2) < _UNLIKELY
    if (unlikely and fit.excess(solution) > _BAD) or fit.misses_the_spread(solution):
        return "bad_fit"
    return "converged" if solution.converged else "not_converged"


def outliers(residuals: Floats) -> np.ndarray:
    return np.abs(residuals) > max(3.0, -ndtri(_FALSE_ALARMS / 2 / len(residuals)))


def warnings(fit: BestFit, solution: Solution, errors: Errors, best: Trial) -> list[str]:
    found = (
        _about_agreement(fit, solution),
        _about_points(fit, solution),
        _about_parameters(fit, solution, errors),
        _about_edges(fit, solution, errors),
        _about_data(fit, best),
        _about_model(fit, solution, best),
    )
    return [warning for each in found for warning in each]


def _about_agreement(fit: BestFit, solution: Solution) -> Iterator[str]:
    chance, verdict = probability(fit, solution), status(fit, solution)
    figures = f"chi-squared is {solution.chi2:.4g} for {fit.dof} degrees of freedom"
    if verdict == "bad_fit":
        figures = (
            "it leaves much of the data's own spread"
            if fit.misses_the_spread(solution)
            else figures
        )
        yield (
            f"this is a bad fit: {figures}, so do not trust its values or errors; check the data "
            "for outliers and swapped bodies, start nearer, or free more keys"
        )
    elif chance is not None and chance < _UNLIKELY:
        yield (
            f"{figures}, which has a probability of {chance:.1g}: the model lacks something, or "
            f"the data's errors, and so the fit's, are {math.sqrt(fit.excess(solution)):.2g} "
            "times too small"
        )
    elif chance is not None and chance > 1 - _UNLIKELY:
        yield f"{figures}, which is too good: the data's errors, and so the fit's, are too large"
    if not solution.converged:
        yield (
            "the search ended before it reached a minimum; start again from best.toml, or free "
            "fewer keys"
        )
    allowed = [each for each in fit.alternatives if not fit.is_ruled_out(each, solution)]
    if allowed:
        named = [_describe(fit, each, solution) for each in allowed]
        yield (
            "the data allow other solutions than this one, whose chi-squared is "
            f"{solution.chi2:.4g}: {_some(named, 4)}. They are in solutions.csv. The errors, "
            "samples and predictions are of this solution alone; to have those of another, give "
            "a key bounds around it"
        )


def _describe(fit: BestFit, other: Solution, best: Solution) -> str:
    """An alternative solution, by how it differs from the best one."""
    model = fit.model
    kind = relation(model, other, best, fit.accuracy.chosen)
    errors = Errors(fit.objective, best)
    changes = other.values - best.values
    changes = np.where([each.periodic for each in model.parameters], wrapped(changes), changes)
    sigmas = np.abs(changes) / errors.sigmas(errors.of_values)
    keys = [k for k in np.argsort(-sigmas)[:2] if sigmas[k] >= min(sigmas.max(), 3)]
    if kind == MIRROR_IMAGE:
        keys = [k for k in map(model.place_of, PLANE_KEYS[:2]) if k is not None] or keys
    values = [
        f"{model.parameters[k].name} = {in_range(model.parameters[k], other.values[k]):.8g}"
        for k in sorted(keys)
    ]
    return f"{kind} with {' and '.join(values)} (chi-squared {other.chi2:.4g})"


def _about_points(fit: BestFit, solution: Solution) -> Iterator[str]:
    residuals = fit.objective.residuals(solution.outputs)
    for dataset, part in zip(fit.model.datasets, fit.parts, strict=True):
        points, own = dataset.points, residuals[part]
        if (far := outliers(residuals)[part]).any():
            worst = np.argsort(-np.abs(own))[: far.sum()]
            named = [
                f"line {points.lines[k]} ({points.quantities[k]}, {own[k]:+.1f} sigma)"
                for k in worst
            ]
            yield f"{points.source}: outliers, which are kept: {_some(named)}"
        if not points.stated:
            yield (
                f"{points.source} states no errors, so its scatter of {fit.levels[part][0]:.3g} is "
                "taken for them, and chi-squared tests nothing"
            )
        if isinstance(dataset, Brightness) and len(own) > 20:
            alike = float(own[1:] @ own[:-1] / (own @ own + 1e-300))
            if alike > 0.2 + 3 / math.sqrt(len(own)):
                yield (
                    f"{points.source}: neighbouring residuals have a correlation of {alike:.2f}, "
                    "so the fit's errors are too small, by "
                    f"{math.sqrt((1 + alike) / (1 - alike)):.2g} times or more"
                )
        if isinstance(dataset, Timings) and dataset.missed.any():
            lines = [f"line {line}" for line in np.unique(points.lines[dataset.missed])]
            yield f"{points.source}: the model has no event, only a conjunction, for {_some(lines)}"


def _about_parameters(fit: BestFit, solution: Solution, errors: Errors) -> Iterator[str]:
    parameters, sigmas = fit.model.parameters, errors.sigmas(errors.of_values)
    names = np.array([each.name for each in parameters])
    if (unknown := errors.unknown(errors.of_values).any(axis=1)).any():
        what = "tell apart" if unknown.sum() > errors.blind.shape[1] else "feel"
        yield (
            f"the data cannot {what} {_some(list(names[unknown]))}, which get no errors; fix one, "
            "or give it a prior"
        )
    ill_defined = _ill_defined_angles(fit, solution)
    with np.errstate(all="ignore"):
        correlations = errors.covariance / np.outer(sigmas, sigmas)
    for i, j in np.argwhere(np.triu(np.abs(correlations) > _ALIKE, 1)):
        if {parameters[i].key, parameters[j].key} <= ill_defined:
            continue
        yield (
            f"the data can hardly tell {names[i]} from {names[j]}: their correlation is "
            f"{correlations[i, j]:.5f}"
        )
    for k, (each, value) in enumerate(zip(parameters, solution.values, strict=True)):
        room = min(value - each.low, each.high - value)
        if each.key == "orbit.e" and solution.coordinates.apse:
            room = each.high - value  # The eccentricity vector passes freely through zero.
        if not each.periodic and room < 0.01 * min(sigmas[k], each.size):
            yield (
                f"{each.name} is at its bound, so its error holds on one side only; widen the "
                "bounds, or use --samples"
            )
        elif each.key in ill_defined:
            continue
        elif sigmas[k] < math.inf and 2 * sigmas[k] > (
            360 if each.periodic else each.high - each.low
        ):
            yield f"the data do not narrow {each.name} down within its range"


def _ill_defined_angles(fit: BestFit, solution: Solution) -> set[str]:
    """The keys of which a nearly circular or equatorial orbit fixes only the sum, as expected."""
    physics: Any = fit.model.inputs(solution.values, fit.accuracy.chosen).physics
    keys = set()
    if physics.orbit.e < NEARLY_CIRCULAR:
        keys |= {"orbit.argp_deg", *ANOMALY_KEYS}
    if abs(math.sin(math.radians(physics.orbit.i_deg))) < _NEARLY_EQUATORIAL:
        keys |= {"orbit.raan_deg", "orbit.argp_deg", *(ANOMALY_KEYS if keys else ())}
    free = keys & {each.key for each in fit.model.parameters}
    return free if len(free) > 1 else set()


def _about_edges(fit: BestFit, solution: Solution, errors: Errors) -> Iterator[str]:
    """The key that leads furthest towards values that give no run, for each reason."""
    model, sigmas, reasons = fit.model, errors.sigmas(errors.of_values), set()
    free = np.flatnonzero(np.isfinite(sigmas) & (sigmas > 0))
    # Each alone, and then with the others following it
    ways = np.vstack(
        [np.diag(sigmas)[free], np.nan_to_num(errors.covariance[free]) / sigmas[free, None]]
    )
    limits = np.array(
        [(-np.inf, np.inf) if each.periodic else (each.low, each.high) for each in model.parameters]
    )
    trials = solution.values + _EDGE * np.vstack([ways, -ways])
    trials = trials.clip(*np.nextafter(limits, limits[:, ::-1]).T)
    if not len(trials) or (status(fit, solution) == "bad_fit" and not solution.hemmed.any()):
        return
    keys, alone = np.tile(free, 4), np.tile(np.repeat([True, False], len(free)), 2)
    failed = np.zeros(len(trials), bool)
    failed[~alone] = np.isnan(fit.objective.residuals(fit.objective.evaluate(trials[~alone]))).any(
        axis=1
    )
    for row in [*np.flatnonzero(alone), *np.flatnonzero(failed)] if failed.any() else ():
        failure = model.tried(trials[row][None], fit.accuracy.chosen)[0].failure
        if failure and (kind := re.sub(r"[-+.\de]{2,}|\d", "", failure)) not in reasons:
            reasons.add(kind)
            yield (
                f"{model.parameters[keys[row]].name} is at the edge of the values that give a "
                "run, which cuts its errors and its posterior short: at "
                f"{trials[row, keys[row]]:.6g}, {failure}"
            )


def _about_data(fit: BestFit, best: Trial) -> Iterator[str]:
    model, seen = fit.model, dict[tuple[float, str, float], str]()
    if len(model.observed) < len(model.parameters):
        yield "there are fewer measurements than free keys, so no value is fixed; free fewer"
    for dataset in model.datasets:
        points, repeats = dataset.points, []
        for line, *point in zip(
            points.lines, points.instants, points.quantities, points.observed, strict=True
        ):
            if (key := (point[0], point[1], point[2])) in seen:
                repeats.append(f"line {line} is {seen[key]}")
            seen.setdefault(key, f"line {line} of {points.source}")
        if repeats:
            yield (
                f"{points.source}: {len(repeats)} measurements count twice, which shrinks the "
                f"errors: {repeats[0]}"
            )
        if (
            isinstance(dataset, Positions)
            and best.inputs
            and (apart := dataset.departures(best.inputs)).max() > 0.02
        ):
            yield (
                f"{points.source}: line {dataset.table.lines[apart.argmax()]}: the pair's place "
                f"is {apart.max():.0%} of its distance from where [heliocentric] puts it; the fit "
                "takes the table's, and a prediction for a bare date the other, so mend one"
            )


def curvature_warning(fit: BestFit, solution: Solution, errors: Errors) -> list[str]:
    """For a fit that has no posterior to show it."""
    if status(fit, solution) != "converged" or not errors.spread.size:
        return []
    objective, axes = fit.objective, errors.spread.T[-3:]  # the loosest
    outputs = objective.at(solution.coordinates, solution.u + np.vstack([axes, -axes]))
    straight = solution.outputs + np.vstack([axes, -axes]) @ solution.slopes.T
    if (np.linalg.norm(objective.residuals(outputs - straight), axis=1) > _NONLINEAR).any():
        return [
            "the model bends within one sigma, so the errors are only rough; --samples gives the "
            "true ones"
        ]
    return []


def _about_model(fit: BestFit, solution: Solution, best: Trial) -> Iterator[str]:
    weights, values = 1 / fit.levels, solution.values
    if math.isinf(error := fit.integration_error):
        yield "with a finer step the run ends early, so the integration's error is not known"
    elif error > WARNING:
        yield (
            f"a finer step changes the model by {error:.2g} sigma, so the integration's error is "
            "not small beside the data's; use a smaller --h or --tol, unless the motion is "
            "chaotic"
        )
    error, order = fit.accuracy.truncation(values, weights)
    if WARNING * 3 < error < math.inf:
        yield (
            f"gravity to order {order} changes the model by {error:.2g} sigma; fit with --order "
            f"{order}"
        )
    assert best.inputs
    placed = [each for each in fit.model.datasets if each.needs_ephemeris]
    ends = [end for each in placed for end in np.percentile(each.times(best.inputs), [0, 100])]
    yield from view.aged_elements(best.inputs, ends)
    for target in fit.model.targets:
        own = best.metrics.get(f"{target.column}_uncertainty", 0.0)
        if own > target.sigma / 2:
            yield (
                f"the run measures {target.column} only to {own:.2g}, beside the target's "
                f"{target.sigma:.2g}, and the errors leave that out; lengthen tf"
            )


def _some(names: Sequence[str], most: int = 6) -> str:
    more = f" and {len(names) - most} more" * (len(names) > most)
    return ", ".join(names[:most]) + more
