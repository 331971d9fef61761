"""A finished fit, as tables."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import f2bp
from f2bp.arrays import Floats
from f2bp.fit import diagnostics
from f2bp.fit.best_fit import BestFit, in_range
from f2bp.fit.derived import SIDEREAL, Derived, SiderealPeriod, derived_quantities
from f2bp.fit.model import DERIVED
from f2bp.fit.predictions import NEAR, Predictor
from f2bp.fit.solver.covariance import Uncertainty
from f2bp.fit.solver.least_squares import Solution
from f2bp.fit.solver.posterior import MIN_AUTOCORRELATION_TIMES, autocorrelation_times
from f2bp.fit.symmetries import relation
from f2bp.jobs.settings import why_unused
from f2bp.notices import Notice
from f2bp.observations.view import Columns
from f2bp.scenario.raw import RawScenario
from f2bp.text.values import FORMAT
from f2bp.timescales import utc_texts

_PERCENTILES = {"median": 50.0, "low": 15.865, "high": 84.135}
_DRAWS = 256  # from the posterior, for a prediction's errors and the sidereal period's
_SOLUTION_COLUMNS = (
    "period", "a", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg", "mass",
)  # fmt: skip


def scenario_file(number: int) -> str:
    """The name of the scenario file for this row of solutions.csv, counted from 0."""
    return f"solution_{number + 1}.toml" if number else "best.toml"


@dataclass
class Result:
    """A fit's best solution and any posterior. Each table has the name of its CSV file."""

    fit: BestFit
    solution: Solution
    errors: Uncertainty
    warnings: list[str]
    chain: Floats | None = None  # by step, walker and column: the values, the derived, chi-squared
    count: int = 0  # of the samples that were asked for
    autocorrelation_time: float = 1.0  # the longest, in steps

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.fit.model.parameters]

    @property
    def values(self) -> Floats:
        return np.array(list(map(in_range, self.fit.model.parameters, self.solution.values)))

    def take_chain(self, chain: Floats, count: int) -> None:
        """Keep the first `count` samples of the sampler's chain, and warn of its faults."""
        steps = math.ceil(count / chain.shape[1])
        self.chain, self.count = chain[:steps], count
        self.chain[..., : len(self.names)] += self.values - self.solution.values
        times = autocorrelation_times(self.chain[..., : len(self.names)])
        longest = self.autocorrelation_time = max(float(times.max()), 1.0)
        if steps < MIN_AUTOCORRELATION_TIMES * longest:
            enough = float(
                f"{1.5 * MIN_AUTOCORRELATION_TIMES * min(longest, steps) * chain.shape[1]:.2g}"
            )
            text = (
                f"the chain is too short to trust: its {steps} steps are under "
                f"{MIN_AUTOCORRELATION_TIMES} autocorrelation times of {longest:.3g}; run it again "
                "with --samples "
                f"{enough:.0f} or more"
            )
            self.warnings.append(Notice("short-chain", text))
        if (least := self._flat[:, -1].min()) < self.solution.chi2 - 1:
            text = (
                f"a sample has a chi-squared of {least:.4g}, below the {self.solution.chi2:.4g} of "
                "least squares; trust the posterior's columns, or start again from that sample"
            )
            self.warnings.append(Notice("better-sample", text))

    @property
    def _flat(self) -> Floats:
        assert self.chain is not None
        return self.chain.reshape(-1, self.chain.shape[2])[: self.count]

    def parameters(self) -> Columns:
        sigmas = self.errors.sigmas(self.errors.parameter_jacobian)
        table = {"key": self.names, "value": self.values, "sigma": sigmas}
        if self.chain is not None:
            for name, percent in _PERCENTILES.items():
                table[name] = np.percentile(self._flat[:, : len(self.names)], percent, axis=0)
        return table

    @cached_property
    def _sidereal(self) -> SiderealPeriod:
        return SiderealPeriod(self.fit.model, self.solution, self.fit.accuracy.chosen)

    @cached_property
    def _best_derived(self) -> list[Derived]:
        rows = derived_quantities(
            self.fit.model, self.solution, self.errors, self.fit.accuracy.chosen
        )
        return [*rows, self._sidereal.estimate(self.errors, rows)]

    def derived(self) -> Columns:
        """The derived quantities. One that was only assumed has no error, and a note says so."""
        table: Columns = {
            name: [getattr(row, name) for row in self._best_derived]
            for name in ("key", "value", "sigma")
        }
        if self.chain is not None:
            table |= dict(zip(_PERCENTILES, self._derived_percentiles.T, strict=True))
        return table | {"note": [row.note for row in self._best_derived]}

    @cached_property
    def _derived_percentiles(self) -> Floats:
        samples, percents = self.samples(), list(_PERCENTILES.values())
        if self._sidereal.is_keplerian:
            samples[SIDEREAL] = samples.get("period", np.full(1, np.nan))
        else:
            samples[SIDEREAL] = self._sidereal.periods(self._draws())[0]
        table = np.full((len(self._best_derived), len(percents)), np.nan)
        for percentiles, row in zip(table, self._best_derived, strict=True):
            values = samples[row.key][np.isfinite(samples[row.key])]
            if len(values) and math.isfinite(row.value):
                percentiles[:] = np.percentile(values, percents)
            if math.isnan(row.sigma):
                percentiles[1:] = np.nan
        return table

    def _draws(self) -> Floats:
        """A few of the posterior's samples, for what takes a run each."""
        rows = np.random.default_rng(0).permutation(self.count)[:_DRAWS]
        return self._flat[rows, : len(self.names)]

    @property
    def all_solutions(self) -> list[Solution]:
        return [self.solution, *self.fit.alternatives]

    def solutions(self) -> Columns:
        """One row a solution, best first, with its osculating orbit in the inertial frame."""
        fit, rows = self.fit, []
        for number, solution in enumerate(self.all_solutions):
            orbit = dict(
                zip(DERIVED, solution.outputs[len(fit.model.observed) :].tolist(), strict=True)
            )
            anomaly = orbit["mean_longitude_deg"] - orbit["periapsis_longitude_deg"]
            orbit["mean_anomaly_deg"] = anomaly % 360
            row: dict[str, Any] = {"chi2": float(solution.chi2)}
            row |= {name: orbit[name] for name in _SOLUTION_COLUMNS}
            row["scenario"] = scenario_file(number)
            row["kind"] = "best"
            if number:
                row["kind"] = relation(fit.model, solution, self.solution, fit.accuracy.chosen)
            row["ruled_out"] = fit.is_ruled_out(solution, self.solution)
            values = map(in_range, fit.model.parameters, solution.values.tolist())
            rows.append(row | dict(zip(self.names, values, strict=True)))
        return {name: [row[name] for row in rows] for name in rows[0]}

    def covariance(self) -> Columns:
        return {"key": self.names} | dict(zip(self.names, self.errors.covariance.T, strict=True))

    def samples(self) -> Columns:
        columns = zip((*self.names, *DERIVED, "chi2"), self._flat.T, strict=True)
        defined = {*self.names, "chi2", *(row.key for row in self._best_derived)}
        return {name: values for name, values in columns if name in defined}

    def residuals(self) -> Columns:
        model = self.fit.model
        labels: list[tuple[str, int | None, str, str]] = []
        for points in (file.points for file in model.observations):
            rows = points.lines.tolist(), utc_texts(points.instants), points.quantities
            labels += [(str(points.source), *row) for row in zip(*rows, strict=True)]
        labels += [("target", None, "", target.column) for target in model.targets]
        labels += [("prior", None, "", parameter.name) for _, parameter in model.priors]
        headings = "source", "line", "utc", "quantity"
        table: Columns = {name: [row[k] for row in labels] for k, name in enumerate(headings)}
        residuals = self.fit.objective.residuals(self.solution.outputs)
        sigmas = model.errors * self.fit.error_scales
        return table | {
            "observed": model.observed,
            "model": model.observed - residuals * sigmas,
            "sigma": sigmas,
            "residual": residuals,
            "outlier": diagnostics.outliers(residuals),
        }

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        fit, solution = self.fit, self.solution
        options = fit.model.inputs(solution.values, fit.accuracy.chosen).options
        summary = {
            "format": FORMAT,
            "version": f2bp.__version__,
            "status": diagnostics.status(fit, solution),
            "chi2": float(solution.chi2),
            "dof": int(fit.dof),
            "probability": diagnostics.probability(fit, solution),
            "warnings": self.warnings,
        }
        summary |= {key: getattr(options, key) for key in ("method", "h", "tol", "order")}
        summary |= {key: None for key in ("h", "tol") if why_unused(options, key)}
        summary |= {
            "solutions": len(self.all_solutions),
            "integration_error": fit.integration_error,
        }
        if self.chain is not None:
            longest = self.autocorrelation_time
            summary |= {"samples": self.count, "walkers": self.chain.shape[1]}
            summary |= {
                "autocorrelation_time": longest,
                "independent_samples": self.count / longest,
            }
        return summary

    def scenario(self, solution: Solution) -> RawScenario:
        """A solution's scenario, with the step that was chosen and the observations' span."""
        model, stepping = self.fit.model, dict(self.fit.stepping_for(solution.values))
        if not model.targets:
            times = model.times(model.inputs(solution.values, stepping))
            stepping |= {"t0": min(times.min() - 1, 0.0), "tf": max(times.max() + 1, 0.0)}
        scenario = model.scenario_with(
            np.array(list(map(in_range, model.parameters, solution.values))),
            {key: v.item() if isinstance(v, np.generic) else v for key, v in stepping.items()},
        )
        if not model.targets:
            scenario.table("integration").pop("times", None)
        return scenario

    def predictions(self, predictor: Predictor) -> tuple[Columns, list[Notice]]:
        """The table of predictions for the predictor's dates, and its warnings."""
        solution, accuracy = self.solution, self.fit.accuracy
        if self.chain is not None:
            return predictor.predict(solution.values, self._draws(), None, accuracy)
        axes = np.vstack([self.errors.sigma_axes.T, -self.errors.sigma_axes.T])
        far, near = (solution.coordinates.values(solution.u + k * axes) for k in (1, NEAR))
        return predictor.predict(solution.values, far, near, accuracy)
