"""A finished fit, as tables."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

import f2bp
from f2bp.arrays import Floats
from f2bp.fit import diagnostics
from f2bp.fit.best_fit import BestFit, in_range
from f2bp.fit.derived import SIDEREAL, Derived, SiderealPeriod, derived_quantities
from f2bp.fit.model import DERIVED
from f2bp.fit.predictions import NEARER, Forecast
from f2bp.fit.solver.covariance import Errors
from f2bp.fit.solver.least_squares import Solution
from f2bp.fit.solver.posterior import TRUSTED_TIMES, autocorrelation_times
from f2bp.fit.symmetries import relation
from f2bp.jobs.settings import why_unused
from f2bp.scenario.raw import RawScenario
from f2bp.text.values import FORMAT
from f2bp.timescales import utc_texts

Columns = dict[str, Any]
_PERCENTILES = {"median": 50.0, "low": 15.865, "high": 84.135}
_DRAWS = 256  # from the posterior, for a prediction's errors and the sidereal period's
_SOLUTION_COLUMNS = (
    "period", "a", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg", "mass",
)  # fmt: skip


def scenario_file(number: int) -> str:
    """Of the solution in this row of solutions.csv, counted from 0."""
    return f"solution_{number + 1}.toml" if number else "best.toml"


@dataclass
class Result:
    fit: BestFit
    solution: Solution
    errors: Errors
    warnings: list[str]
    chain: Floats | None = None  # by step, walker and column: the values, the derived, chi-squared
    count: int = 0  # of the samples that were asked for
    times: Floats = field(default_factory=lambda: np.empty(0))  # of autocorrelation

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.fit.model.parameters]

    @property
    def values(self) -> Floats:
        return np.array(list(map(in_range, self.fit.model.parameters, self.solution.values)))

    def take_chain(self, chain: Floats, count: int) -> None:
        steps = math.ceil(count / chain.shape[1])
        self.chain, self.count = chain[:steps], count
        self.chain[..., : len(self.names)] += self.values - self.solution.values
        self.times = autocorrelation_times(self.chain[..., : len(self.names)])
        if steps < TRUSTED_TIMES * (longest := max(self.times.max(), 1.0)):
            enough = float(f"{1.5 * TRUSTED_TIMES * min(longest, steps) * chain.shape[1]:.2g}")
            self.warnings.append(
                f"the chain is too short to trust: its {steps} steps are under {TRUSTED_TIMES} "
                f"autocorrelation times of {longest:.3g}; run it again with --samples "
                f"{enough:.0f} or more"
            )
        if (least := self._flat[:, -1].min()) < self.solution.chi2 - 1:
            self.warnings.append(
                f"a sample has a chi-squared of {least:.4g}, below the {self.solution.chi2:.4g} of "
                "least squares; trust the posterior's columns, or start again from that sample"
            )

    @property
    def _flat(self) -> Floats:
        assert self.chain is not None
        return self.chain.reshape(-1, self.chain.shape[2])[: self.count]

    def parameters(self) -> Columns:
        sigmas = self.errors.sigmas(self.errors.of_values)
        table = {"key": self.names, "value": self.values, "sigma": sigmas}
        if self.chain is not None:
            own = self._flat[:, : len(self.names)]
            table |= {
                name: np.percentile(own, share, axis=0) for name, share in _PERCENTILES.items()
            }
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
        """A quantity that was only assumed has no error, and its note says so."""
        table: Columns = {
            name: [getattr(row, name) for row in self._best_derived]
            for name in ("key", "value", "sigma")
        }
        if self.chain is not None:
            table |= dict(zip(_PERCENTILES, self._derived_percentiles.T, strict=True))
        return table | {"note": [row.note for row in self._best_derived]}

    @cached_property
    def _derived_percentiles(self) -> Floats:
        samples, shares = self.samples(), list(_PERCENTILES.values())
        if self._sidereal.is_keplerian:
            samples[SIDEREAL] = samples.get("period", np.full(1, np.nan))
        else:
            samples[SIDEREAL] = self._sidereal.periods(self._draws())[0]
        found = np.full((len(self._best_derived), len(shares)), np.nan)
        for own, row in zip(found, self._best_derived, strict=True):
            values = samples[row.key][np.isfinite(samples[row.key])]
            if len(values) and math.isfinite(row.value):
                own[:] = np.percentile(values, shares)
            if math.isnan(row.sigma):
                own[1:] = np.nan
        return found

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
            orbit = dict(zip(DERIVED, solution.outputs[len(fit.levels) :].tolist(), strict=True))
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
        fit, model = self.fit, self.fit.model
        rest = [("target", each.column) for each in model.targets]
        rest += [("prior", each.name) for _, each in model.priors]
        labels = [
            (str(points.source), *entry)
            for points in (each.points for each in model.datasets)
            for entry in zip(
                points.lines.tolist(), utc_texts(points.instants), points.quantities, strict=True
            )
        ] + [(source, None, "", name) for source, name in rest]
        residuals, sigmas = (
            fit.objective.residuals(self.solution.outputs),
            model.errors * fit.levels,
        )
        table: Columns = dict(
            zip(
                ("source", "line", "utc", "quantity"),
                map(list, zip(*labels, strict=True)),
                strict=True,
            )
        )
        return table | {
            "observed": model.observed,
            "model": model.observed - residuals * sigmas,
            "sigma": sigmas,
            "residual": residuals,
            "outlier": diagnostics.outliers(residuals),
        }

    def summary(self) -> dict[str, Any]:
        fit, solution = self.fit, self.solution
        options = fit.model.inputs(solution.values, fit.accuracy.chosen).options
        found: dict[str, Any] = {"format": FORMAT, "version": f2bp.__version__}
        found |= {
            "status": diagnostics.status(fit, solution),
            "chi2": float(solution.chi2),
            "dof": int(fit.dof),
        }
        found |= {"probability": diagnostics.probability(fit, solution), "warnings": self.warnings}
        found |= {key: getattr(options, key) for key in ("method", "h", "tol", "order")}
        found |= {key: None for key in ("h", "tol") if why_unused(options, key)}
        found["solutions"] = len(self.all_solutions)
        found["integration_error"] = fit.integration_error
        if self.chain is not None:
            longest = max(float(self.times.max()), 1.0)
            found |= {"samples": self.count, "walkers": self.chain.shape[1]}
            found |= {"autocorrelation_time": longest, "independent_samples": self.count / longest}
        return found

    def scenario(self, solution: Solution) -> RawScenario:
        """With the step that was chosen; and for observations, over their span."""
        model, stepping = self.fit.model, dict(self.fit.accuracy.chosen)
        inputs = model.inputs(solution.values, stepping)
        if model.datasets:
            times = np.concatenate([each.times(inputs) for each in model.datasets])
            stepping |= (
                {}
                if model.targets
                else {"t0": min(times.min() - 1, 0.0), "tf": max(times.max() + 1, 0.0)}
            )
        draft = model.drafted(
            np.array(list(map(in_range, model.parameters, solution.values))),
            {key: v.item() if isinstance(v, np.generic) else v for key, v in stepping.items()},
        )
        if "t0" in stepping:
            draft.table("integration").pop("times", None)
        return draft

    def predictions(self, forecast: Forecast) -> tuple[Columns, list[str]]:
        """With their warnings."""
        solution, nearer = self.solution, None
        if self.chain is None:
            axes = np.vstack([self.errors.spread.T, -self.errors.spread.T])
            others, nearer = (
                solution.coordinates.values(solution.u + k * axes) for k in (1, NEARER)
            )
        else:
            others = self._draws()
        return forecast.checked(solution.values, others, nearer, self.fit.accuracy)
