"""The sampler, against posteriors that are known."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w
from launchers import needs_mpi, on_two_ranks
from running import succeed, summary, table
from scipy import stats

from benchmarks.synthetic import ORBIT, kepler_astrometry, point_masses
from f2bp.fit.solver.covariance import Uncertainty
from f2bp.fit.solver.least_squares import Objective, solve
from f2bp.fit.solver.parameters import Parameter
from f2bp.fit.solver.posterior import Sampler, autocorrelation_times


def drawn(residuals, parameters, count):
    start = np.array([each.start for each in parameters])
    size = residuals(start[None]).shape[1]
    objective = Objective(residuals, parameters, np.ones(size), np.zeros(size, bool))
    solution = solve(objective, start)
    sampler = Sampler(objective, solution, Uncertainty(objective, solution), 64, 0)
    while sampler.blocks < sampler.blocks_for(count):
        sampler.advance()
    return sampler.values()[..., : len(start)].reshape(-1, len(start)).T


def distance(values, law):
    return stats.kstest(values, law.cdf).statistic


@pytest.mark.slow
def test_a_thin_curved_ridge_with_a_bound():
    def residuals(trials):
        tight, loose = trials.T
        return np.column_stack([(tight - 3 * loose**2) / 0.01, loose - 0.5])

    keys = Parameter("x", "orbit.a", 0.7, 1.0), Parameter("y", "primary.y", 0.5, 1.0, 0.0, 5.0)
    tight, loose = drawn(residuals, keys, 12_000)
    assert distance(loose, stats.truncnorm(-0.5, 4.5, 0.5)) < 0.025
    assert distance(tight - 3 * loose**2, stats.norm(0, 0.01)) < 0.025


@pytest.mark.slow
def test_the_prior_is_even_in_e_and_over_the_sphere_of_poles():
    def residuals(trials):
        e, argp, anomaly, _ = trials.T
        apse = [e * part(np.radians(argp)) / 0.01 for part in (np.cos, np.sin)]
        return np.column_stack([*apse, (argp + anomaly - 50 + 180) % 360 - 180])

    keys = [
        Parameter("e", "orbit.e", 0.01, 0.3, 0.0, 1.0),
        Parameter("w", "orbit.argp_deg", 20.0, 57.0, periodic=True),
        Parameter("M", "orbit.mean_anomaly_deg", 30.0, 57.0, periodic=True),
        Parameter("b", "primary.pole_deg.1", 10.0, 57.0, -90.0, 90.0),
    ]
    e, _, _, latitude = drawn(residuals, keys, 16_000)
    assert distance(e, stats.halfnorm(0, 0.01)) < 0.04
    assert distance(np.sin(np.radians(latitude)), stats.uniform(-1, 2)) < 0.04


def test_the_autocorrelation_time_of_a_known_chain():
    from scipy.signal import lfilter

    chain = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(4000, 32, 1)), axis=0)
    assert autocorrelation_times(chain).item() == pytest.approx(1.9 / 0.1, rel=0.1)
    assert autocorrelation_times(chain + 5 * np.arange(32)[:, None]).item() > 1000


@pytest.fixture
def fit():
    Path("pair.toml").write_text(tomli_w.dumps(point_masses(ORBIT)))
    kepler_astrometry(ORBIT, np.linspace(-9, 9, 8), 0.002, 1).to_csv("data.csv", index=False)
    fit = [
        "fit",
        "pair.toml",
        "--astrometry",
        "data.csv",
        "--free",
        "orbit.a",
        "--walkers",
        "8",
        "--seed",
        "3",
    ]
    return fit


@pytest.mark.slow
def test_a_chain_goes_on_exactly_on_any_number_of_workers(fit):
    assert "too short to trust" in succeed(*fit, "--samples", 80, "--jobs", 1)
    succeed(*fit, "--samples", 240, "--jobs", 1)
    succeed(*fit, "--samples", 240, "--jobs", 2, "-o", "straight")
    assert Path("fit/samples.csv").read_bytes() == Path("straight/samples.csv").read_bytes()
    found = table("fit/parameters.csv").iloc[0]
    assert (found.high - found.low) / 2 == pytest.approx(found.sigma, rel=0.2)
    assert len(table("fit/samples.csv")) == summary("fit")["samples"] == 240


@needs_mpi
@pytest.mark.slow
def test_ranks_give_the_serial_chain(fit):
    succeed(*fit, "--samples", 40, "--jobs", 1, "-o", "serial")
    done = on_two_ranks(*fit, "--samples", "40")
    assert done.returncode == 0 and done.stdout.count("Wrote") == 1, done.stderr
    assert Path("fit/samples.csv").read_bytes() == Path("serial/samples.csv").read_bytes()
