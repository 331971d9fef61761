"""A finished fit, as tables."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import f2bp
from f2bp.arrays import Floats
from f2bp.files.scenario.editable import Draft
from f2bp.files.text.values import FORMAT
from f2bp.fitting.covariance import Errors
from f2bp.fitting.least_squares import Solution
from f2bp.fitting.posterior import TRUSTED_TIMES, autocorrelation_times
from f2bp.pipeline.fit import verdict
from f2bp.pipeline.fit.best_fit import BestFit, in_range
from f2bp.pipeline.fit.model import DERIVED
from f2bp.pipeline.fit.predictions import NEARER, Forecast
from f2bp.sky.timescales import utc_texts

Columns = dict[str, Any]
_PERCENTILES = {"median": 50.0, "low": 15.865, "high": 84.135}
_DRAWS = 256  # from the posterior, for a prediction's errors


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

    def _with_posterior(self, table: Columns, columns: Any) -> Columns:
        if self.chain is not None:
            own = self._flat[:, columns]
            table |= {
                name: np.percentile(own, share, axis=0) for name, share in _PERCENTILES.items()
            }
        return table

    def parameters(self) -> Columns:
        sigmas = self.errors.sigmas(self.errors.of_values)
        table = {"key": self.names, "value": self.values, "sigma": sigmas}
        return self._with_posterior(table, slice(len(self.names)))

    def derived(self) -> Columns:
        values, slopes = (
            each[len(self.fit.levels) :] for each in (self.solution.outputs, self.solution.slopes)
        )
        known = np.flatnonzero(np.isfinite(values))
        sigmas = self.errors.sigmas(np.nan_to_num(slopes[known]))
        table = {"key": [DERIVED[k] for k in known], "value": values[known], "sigma": sigmas}
        return self._with_posterior(table, len(self.names) + known)

    def covariance(self) -> Columns:
        return {"key": self.names} | dict(zip(self.names, self.errors.covariance.T, strict=True))

    def samples(self) -> Columns:
        columns = zip((*self.names, *DERIVED, "chi2"), self._flat.T, strict=True)
        return {name: values for name, values in columns if not np.isnan(values).all()}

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
            "outlier": verdict.outliers(residuals),
        }

    def summary(self) -> dict[str, Any]:
        fit, solution = self.fit, self.solution
        options = fit.model.inputs(solution.values, fit.accuracy.chosen).options
        found: dict[str, Any] = {"format": FORMAT, "version": f2bp.__version__}
        found |= {
            "status": verdict.status(fit, solution),
            "chi2": float(solution.chi2),
            "dof": int(fit.dof),
        }
        found |= {"probability": verdict.probability(fit, solution), "warnings": self.warnings}
        found |= {key: getattr(options, key) for key in ("method", "h", "tol", "order")}
        found["integration_error"] = fit.integration_error
        if self.chain is not None:
            longest = max(float(self.times.max()), 1.0)
            found |= {"samples": self.count, "walkers": self.chain.shape[1]}
            found |= {"autocorrelation_time": longest, "independent_samples": self.count / longest}
        return found

    def best(self) -> Draft:
        """With the step that was chosen; and for observations, over their span."""
        model, stepping = self.fit.model, dict(self.fit.accuracy.chosen)
        inputs = model.inputs(self.solution.values, stepping)
        if model.datasets:
            times = np.concatenate([each.times(inputs) for each in model.datasets])
            stepping |= (
                {}
                if model.targets
                else {"t0": min(times.min() - 1, 0.0), "tf": max(times.max() + 1, 0.0)}
            )
        draft = model.drafted(
            self.values,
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
            rows = np.random.default_rng(0).permutation(self.count)[:_DRAWS]
            others = self._flat[rows, : len(self.names)]
        return forecast.checked(solution.values, others, nearer, self.fit.accuracy)
