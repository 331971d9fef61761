"""The warnings of a fit: why its values or its errors may be wrong."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtri

from f2bp.arrays import Floats
from f2bp.fit.accuracy import WARNING
from f2bp.fit.best_fit import BestFit, in_range
from f2bp.fit.model import ANOMALY_KEYS, INCLINATION_KEY, NODE_KEY, PERIAPSIS_KEY, Trial
from f2bp.fit.solver.covariance import Uncertainty
from f2bp.fit.solver.least_squares import Solution
from f2bp.fit.solver.parameters import NEARLY_CIRCULAR
from f2bp.fit.symmetries import MIRROR_IMAGE, relation
from f2bp.geometry.rotations import wrap_degrees
from f2bp.notices import Notice
from f2bp.observations.base import abridged
from f2bp.observations.view import old_elements_warnings
from f2bp.scenario.inputs import Inputs

_UNLIKELY = 1e-3  # a probability; about three sigma
_BAD = 5.0  # a reduced chi-squared that underestimated errors seldom explain
_DEGENERATE = 0.999  # a correlation that makes two errors 20 times larger
_NEARLY_EQUATORIAL = 0.1  # the sine of an inclination
_FALSE_ALARMS = 0.01  # the chance that good data have an outlier
_EDGE = 2.5  # sigmas; nearer than this, an edge shapes the errors
_NONLINEAR = 1.0  # sigmas by which the model may leave its tangent, one sigma away


def probability(fit: BestFit, solution: Solution) -> float | None:
    """The chance of so large a chi-squared; None if it has no freedom, or the errors are fitted."""
    has_errors = all(file.points.has_errors for file in fit.model.observations)
    return float(chdtrc(fit.dof, solution.chi2)) if has_errors and fit.dof > 0 else None


def status(fit: BestFit, solution: Solution) -> str:
    """The `status` of summary.json."""
    unlikely = chdtrc(max(fit.dof, 1), solution.chi2) < _UNLIKELY
    if (unlikely and fit.variance_factor(solution) > _BAD) or fit.leaves_signal(solution):
        return "bad_fit"
    return "converged" if solution.converged else "not_converged"


def outliers(residuals: Floats) -> np.ndarray:
    """Which of these residuals, in sigmas, are too large for their number."""
    return np.abs(residuals) > max(3.0, -ndtri(_FALSE_ALARMS / 2 / len(residuals)))


def warnings(fit: BestFit, solution: Solution, errors: Uncertainty, best: Trial) -> list[Notice]:
    """All the warnings about a solution. `best` is its trial, which must be the latest one run."""
    assert best.inputs
    return [
        *_about_agreement(fit, solution, errors),
        *_about_points(fit, solution, best.inputs),
        *_about_parameters(fit, solution, errors, best.inputs),
        *_about_edges(fit, solution, errors),
        *_about_model(fit, solution, best),
    ]


def _about_agreement(fit: BestFit, solution: Solution, errors: Uncertainty) -> Iterator[Notice]:
    chance = probability(fit, solution)
    figures = f"chi-squared is {solution.chi2:.4g} for {fit.dof} degrees of freedom"
    if status(fit, solution) == "bad_fit":
        if fit.leaves_signal(solution):
            figures = "its residuals keep much of the data's own spread"
        yield Notice(
            "bad-fit",
            f"this is a bad fit: {figures}, so do not trust its values or errors; check the data "
            "for outliers and swapped bodies, start nearer, or free more keys",
        )
    elif chance is not None and chance < _UNLIKELY:
        yield Notice(
            "large-chi-squared",
            f"{figures}, which has a probability of {chance:.1g}: the model lacks something, or "
            "the data's errors, and so the fit's, are "
            f"{math.sqrt(fit.variance_factor(solution)):.2g} times too small",
        )
    elif chance is not None and chance > 1 - _UNLIKELY:
        text = f"{figures}, which is too good: the data's errors, and so the fit's, are too large"
        yield Notice("small-chi-squared", text)
    if not solution.converged:
        yield Notice(
            "not-converged",
            "the search ended before it reached a minimum; start again from best.toml, or free "
            "fewer keys",
        )
    allowed = [other for other in fit.alternatives if not fit.is_ruled_out(other, solution)]
    if allowed:
        named = [_describe(fit, other, solution, errors) for other in allowed]
        yield Notice(
            "other-solutions",
            "the data allow other solutions than this one, whose chi-squared is "
            f"{solution.chi2:.4g}: {abridged(named, 4)}. They are in solutions.csv. The errors, "
            "samples and predictions are of this solution alone; to have those of another, give "
            "a key bounds around it",
        )
    if not fit.is_complete:
        yield Notice(
            "incomplete-solutions",
            "these dates allow so many aliases that the search was stopped, and solutions.csv is "
            "not complete; give the period bounds, or add observations at other times",
        )
    if len(fit.model.observed) < len(fit.model.parameters):
        text = "there are fewer measurements than free keys, so no value is fixed; free fewer"
        yield Notice("too-few-measurements", text)


def _describe(fit: BestFit, other: Solution, best: Solution, errors: Uncertainty) -> str:
    """Name an alternative solution by its kind, and by the keys in which it differs most."""
    model = fit.model
    kind = relation(model, other, best, fit.accuracy.chosen)
    changes = other.values - best.values
    changes = np.where([p.periodic for p in model.parameters], wrap_degrees(changes), changes)
    sigmas = np.abs(changes) / errors.sigmas(errors.parameter_jacobian)
    keys = [k for k in np.argsort(-sigmas)[:2] if sigmas[k] >= min(sigmas.max(), 3)]
    if kind == MIRROR_IMAGE:
        plane = map(model.index_of, (NODE_KEY, INCLINATION_KEY))
        keys = [k for k in plane if k is not None] or keys
    values = [
        f"{model.parameters[k].name} = {in_range(model.parameters[k], other.values[k]):.8g}"
        for k in sorted(keys)
    ]
    return f"{kind} with {' and '.join(values)} (chi-squared {other.chi2:.4g})"


def _about_points(fit: BestFit, solution: Solution, inputs: Inputs) -> Iterator[Notice]:
    all_residuals = fit.objective.residuals(solution.outputs)
    first_seen: dict[tuple[float, str, float], str] = {}
    for file, rows in zip(fit.model.observations, fit.model.slices, strict=True):
        points, residuals = file.points, all_residuals[rows]
        if count := outliers(all_residuals)[rows].sum():
            named = [
                f"line {points.lines[k]} ({points.quantities[k]}, {residuals[k]:+.1f} sigma)"
                for k in np.argsort(-np.abs(residuals))[:count]
            ]
            text = f"{points.source}: outliers, which are kept: {abridged(named)}"
            yield Notice("outliers", text)
        if not points.has_errors:
            yield Notice(
                "errors-from-scatter",
                f"{points.source} states no errors, so its scatter of "
                f"{fit.error_scales[rows][0]:.3g} is taken for them, and chi-squared tests nothing",
            )
        repeats = []
        measurements = zip(points.instants, points.quantities, points.observed, strict=True)
        for line, measurement in zip(points.lines, measurements, strict=True):
            if measurement in first_seen:
                repeats.append(f"line {line} is {first_seen[measurement]}")
            first_seen.setdefault(measurement, f"line {line} of {points.source}")
        if repeats:
            yield Notice(
                "repeated-measurements",
                f"{points.source}: {len(repeats)} measurements count twice, which shrinks the "
                f"errors: {repeats[0]}",
            )
        yield from file.warnings(inputs, residuals)


def _about_parameters(
    fit: BestFit, solution: Solution, errors: Uncertainty, inputs: Inputs
) -> Iterator[Notice]:
    parameters, sigmas = fit.model.parameters, errors.sigmas(errors.parameter_jacobian)
    names = [p.name for p, sigma in zip(parameters, sigmas, strict=True) if math.isinf(sigma)]
    if names:
        is_combination = len(names) > errors.null_space.shape[1]
        verb = "constrain only a combination of" if is_combination else "do not constrain"
        text = (
            f"the data {verb} {abridged(names)}, which get no errors; fix one, or give it a prior"
        )
        yield Notice("unconstrained", text)
    ill_defined = _ill_defined_angles(fit, inputs)
    with np.errstate(all="ignore"):
        correlations = errors.covariance / np.outer(sigmas, sigmas)
    for i, j in np.argwhere(np.triu(np.abs(correlations) > _DEGENERATE, 1)):
        if not {parameters[i].key, parameters[j].key} <= ill_defined:
            yield Notice(
                "degenerate",
                f"the data can hardly tell {parameters[i].name} from {parameters[j].name}: their "
                f"correlation is {correlations[i, j]:.5f}",
            )
    for parameter, value, sigma in zip(parameters, solution.values, sigmas, strict=True):
        room = min(value - parameter.low, parameter.high - value)
        if parameter.key == "orbit.e" and solution.coordinates.nonsingular:
            room = parameter.high - value  # The eccentricity vector passes freely through zero.
        width = 360 if parameter.periodic else parameter.high - parameter.low
        if not parameter.periodic and room < 0.01 * min(sigma, parameter.size):
            yield Notice(
                "at-bound",
                f"{parameter.name} is at its bound, so its error holds on one side only; widen "
                "the bounds, or use --samples",
            )
        elif parameter.key not in ill_defined and width < 2 * sigma < math.inf:
            text = f"the data do not narrow {parameter.name} down within its range"
            yield Notice("weakly-constrained", text)


def _ill_defined_angles(fit: BestFit, inputs: Inputs) -> set[str]:
    """The keys of which a nearly circular or equatorial orbit fixes only the sum, as expected."""
    physics: Any = inputs.physics
    keys = set()
    if physics.orbit.e < NEARLY_CIRCULAR:
        keys |= {PERIAPSIS_KEY, *ANOMALY_KEYS}
    if abs(math.sin(math.radians(physics.orbit.i_deg))) < _NEARLY_EQUATORIAL:
        keys |= {NODE_KEY, PERIAPSIS_KEY}
    free = keys & {parameter.key for parameter in fit.model.parameters}
    return free if len(free) > 1 else set()


def _about_edges(fit: BestFit, solution: Solution, errors: Uncertainty) -> Iterator[Notice]:
    """Name the keys that lead to values that give no run, within a few of their sigmas."""
    model, objective = fit.model, fit.objective
    sigmas = errors.sigmas(errors.parameter_jacobian)
    free = np.flatnonzero(np.isfinite(sigmas) & (sigmas > 0))
    if not len(free) or (status(fit, solution) == "bad_fit" and not solution.one_sided.any()):
        return
    unbounded = -np.inf, np.inf
    limits = np.array([unbounded if p.periodic else (p.low, p.high) for p in model.parameters])
    low, high = np.nextafter(limits, limits[:, ::-1]).T

    def both_ways(steps: Floats) -> Floats:
        return (solution.values + _EDGE * np.vstack([steps, -steps])).clip(low, high)

    indices = np.tile(free, 2)
    correlated = both_ways(np.nan_to_num(errors.covariance[free]) / sigmas[free, None])
    failed = np.isnan(objective.residuals(objective.evaluate(correlated))).any(axis=1)
    if not failed.any():
        return
    # A key that reaches an edge alone is its cause. One that reaches it only with the others
    # following is named if nothing else explains that kind of failure.
    alone = zip(indices, both_ways(np.diag(sigmas)[free]), strict=True)
    followed = zip(indices[failed], correlated[failed], strict=True)
    explained: set[str] = set()
    for is_alone, probes in ((True, alone), (False, followed)):
        for index, values in probes:
            (trial,) = model.run_trials(values[None], fit.accuracy.chosen)
            is_own_limit = is_alone and not trial.early_end
            if trial.failure and (is_own_limit or trial.early_end not in explained):
                explained.add(trial.early_end)
                yield Notice(
                    "at-edge",
                    f"{model.parameters[index].name} is at the edge of the values that give a run, "
                    f"which cuts its errors and its posterior short: at {values[index]:.6g}, "
                    f"{trial.failure}",
                )


def nonlinearity_warnings(
    fit: BestFit, solution: Solution, errors: Uncertainty
) -> Iterator[Notice]:
    """Warn if the errors of least squares are poor. A fit with a posterior does not need this."""
    if status(fit, solution) != "converged" or not errors.sigma_axes.size:
        return
    loosest = errors.sigma_axes.T[-3:]
    steps = np.vstack([loosest, -loosest])
    outputs = fit.objective.at(solution.coordinates, solution.u + steps)
    linear = solution.outputs + steps @ solution.jacobian.T
    if (np.linalg.norm(fit.objective.residuals(outputs - linear), axis=1) > _NONLINEAR).any():
        yield Notice(
            "nonlinear",
            "the model is nonlinear within one sigma, so the errors are only rough; --samples "
            "gives the true ones",
        )


def _about_model(fit: BestFit, solution: Solution, best: Trial) -> Iterator[Notice]:
    if math.isinf(fit.integration_error):
        text = "with a finer step the run ends early, so the integration's error is not known"
        yield Notice("unknown-step-error", text)
    elif fit.integration_error > WARNING:
        yield Notice(
            "step-error",
            f"a finer step changes the model by {fit.integration_error:.2g} sigma, so the "
            "integration's error is not small beside the data's; use a smaller --h or --tol, "
            "unless the motion is chaotic",
        )
    error, order = fit.accuracy.truncation(solution.values, fit.weights)
    if WARNING * 3 < error < math.inf:
        yield Notice(
            "order-error",
            f"gravity to order {order} changes the model by {error:.2g} sigma; fit with --order "
            f"{order}",
        )
    assert best.inputs
    times = [file.times(best.inputs) for file in fit.model.observations if file.needs_ephemeris]
    ends = [end for t in times for end in (t.min(), t.max())]
    yield from old_elements_warnings(best.inputs, ends)
    for target in fit.model.targets:
        uncertainty = best.metrics.get(f"{target.column}_uncertainty", 0.0)
        if uncertainty > target.sigma / 2:
            yield Notice(
                "target-uncertain",
                f"the run measures {target.column} only to {uncertainty:.2g}, beside the target's "
                f"{target.sigma:.2g}, and the errors leave that out; lengthen tf",
            )
