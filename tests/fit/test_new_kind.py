"""A kind of observation that is registered from outside works in every command."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from click.testing import CliRunner
from running import table
from skies import dated_spheres
from support import ROOT

import cli.fit
import f2bp
from f2bp.geometry.rotations import dot, unit
from f2bp.jobs.folder import results
from f2bp.observations import registry
from f2bp.observations.base import Forecast, Observations, Points
from f2bp.observations.table import MeasurementTable
from f2bp.observations.view import Simulated
from f2bp.timescales import utc_texts


class RadarRange(Observations):
    """How much further away the secondary is than the primary, in m."""

    @classmethod
    def read(cls, path, inputs):
        table = MeasurementTable(path, ["range", "sigma"], "utc,range,sigma")
        units = {"m": 1.0, "km": 1e3}
        if (column := table.find(["extra_range", "range"])) is None:
            raise table.missing("the range")
        ranges, errors = table.numbers(column, units), table.errors(["sigma"], column, units)
        points = Points(
            path, table.lines, table.instants(), ["range"] * len(ranges), ranges, errors
        )
        table.finish()
        return cls(points, inputs)

    def predict(self, inputs, trajectory, threads):
        return extra_range(trajectory.at(self.t), self.sightlines)

    @classmethod
    def forecasts(cls, fitted, dates, inputs):
        return [Forecast(cls(Points.unmeasured(dates, "range"), inputs))] if fitted else []

    @classmethod
    def simulate(cls, view, dates):
        states = view.states(dates)
        lines = view.sightlines(states.t)
        utc = utc_texts(view.epoch + lines.arrival)
        return Simulated({"utc": utc, "range": extra_range(states, lines)})


def extra_range(states, lines):
    return -dot(states.relative_positions[:, 1], unit(lines.to_observer))


@pytest.fixture
def radar(monkeypatch):
    kind = registry.Kind("radar", f"{__name__}:RadarRange", "Radar ranges.", "radar", "Ranges.")
    registry.KINDS.append(kind)
    monkeypatch.setattr(results, "SKY_TABLES", tuple(registry.table_kinds()), raising=False)
    yield
    registry.KINDS.remove(kind)
    importlib.reload(cli.fit)


def orbit(phase):
    return dated_spheres(a=1000, i_deg=0, mean_anomaly_deg=phase)


@pytest.fixture
def ranges():
    """From the secondary's position and the pair's ecliptic longitude, without the kind's code."""
    run = f2bp.Binary(orbit(40)).simulate(tf="2d", dt_out="3h")
    sky, states = run.astrometry(), run.states
    ra, dec, tilt = np.radians(15 * sky.RA_hours), np.radians(sky.DEC_deg), np.radians(23.43929)
    x = np.cos(dec) * np.cos(ra)
    y = np.cos(dec) * np.sin(ra) * np.cos(tilt) + np.sin(dec) * np.sin(tilt)
    angle = np.radians(40) + states.t * np.hypot(states.V_x[0], states.V_y[0]) / 1000
    noise = np.random.default_rng(1).normal(0, 5, len(sky))
    values = 1000 * (x * np.cos(angle) + y * np.sin(angle)) + noise
    return pd.DataFrame({"utc": sky.utc, "extra_range (km)": values / 1e3, "sigma": 0.005})


def test_the_keyword_recovers_a_phase_and_predicts(radar, ranges):
    fit = f2bp.Binary(orbit(55)).fit("orbit.mean_anomaly_deg", radar=ranges, jobs=1)
    value, sigma = fit.parameters.iloc[0]
    assert sigma == pytest.approx(np.degrees(5 / 1000 / np.sqrt(len(ranges) / 2)), rel=0.2)
    assert abs(value - 40) < 3 * sigma
    predicted = fit.predict(list(ranges.utc[:2]))
    assert predicted["range"].tolist() == pytest.approx(fit.residuals.model[:2], abs=0.01)
    assert (predicted.range_err > 0).all()


def test_the_flag_writes_residuals_and_a_plot(radar, ranges):
    ranges.to_csv("radar.csv", index=False)
    Path("pair.toml").write_text(tomli_w.dumps(orbit(55)))
    words = ["pair.toml", "--radar", "radar.csv", "--free", "orbit.mean_anomaly_deg", "--jobs", "1"]
    done = CliRunner().invoke(importlib.reload(cli.fit).fit, words, catch_exceptions=False)
    assert done.exit_code == 0
    residuals = table("fit/residuals.csv")
    assert set(residuals.quantity) == {"range"}
    assert residuals.observed.tolist() == pytest.approx(1e3 * ranges["extra_range (km)"])
    assert residuals.residual.abs().max() < 4
    assert Path("fit/plots/residuals.png").exists()


def test_a_simulated_table_gets_a_default_plot(radar, ranges):
    (axes,) = f2bp.Binary(orbit(40)).simulate(tf="2d", dt_out="3h").plot("radar").axes
    assert axes.get_ylabel() == "range"
    drawn = max((line.get_ydata() for line in axes.lines), key=len)
    assert np.nanmax(drawn) == pytest.approx(1e3 * ranges["extra_range (km)"].max(), abs=20)


def test_a_stored_identity_counts_a_new_kind_only_if_it_has_files(radar):
    assert registry.file_counts({"events": ["a"], "radar": []}) == [0, 1, 0]
    assert registry.file_counts({"radar": ["a"]}) == [0, 0, 0, ["radar", 1]]


def test_listing_the_kinds_imports_no_numerical_library():
    code = "import sys, cli.fit, cli.post; assert not {'numpy', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
