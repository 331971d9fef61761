"""Part of a cycle that is longer than the run is no drift."""

import math
import tomllib

import numpy as np
import pytest
from running import G, changed, prepared, succeed, table
from support import DATA, SHARED

from f2bp import Binary
from f2bp.analysis.observables import drift

FIELD = SHARED / "fields/gmm3_120_sha.tab.gz"
A, MASSES = 1200.0, (5e11, 5e9)
# The moon is so nearly round that a swing about the line of centres takes 1,600 orbits.
SWINGING = {
    "primary": {
        "ellipsoid": [400] * 3,
        "mass": MASSES[0],
        "spin_period": "3h",
        "quality_factor": 100,
    },
    "secondary": {
        "ellipsoid": [80.00001, 80, 80],
        "mass": MASSES[1],
        "spin": "synchronous",
        "euler313_deg": [40, 0, 0],
    },
    "orbit": {"a": A},
    "integration": {"method": "split8", "tf": "20d"},
}


def tidal_rate(love_number):
    n = math.sqrt(G * sum(MASSES) / A**3)
    return 3 * love_number / 100 * MASSES[1] / MASSES[0] * (400 / A) ** 5 * n * A


@pytest.mark.slow
def test_a_slow_libration_is_no_drift_and_a_tide_that_outweighs_it_is():
    weak, strong = (
        Binary(changed(SWINGING, primary={"love_number": k2})).simulate().metrics
        for k2 in (1e-8, 0.1)
    )
    assert math.isnan(weak["separation_rate"]) and math.isnan(weak["mean_motion_rate"])
    assert "a cycle that is longer than the run" in weak["notes"]
    error = abs(strong["separation_rate"] - tidal_rate(0.1))
    assert error < strong["separation_rate_uncertainty"] < 0.05 * tidal_rate(0.1)


TUMBLING = {
    "primary": {
        "ellipsoid": [620, 600, 560],
        "density": 1700,
        "spin_period": "2.62h",
        "love_number": 1e-3,
        "quality_factor": 100,
    },
    "secondary": {"ellipsoid": [300, 210, 180], "density": 1700, "spin": "synchronous"},
    "orbit": {"a": 3260, "i_deg": 5, "nu_deg": 30},
    "integration": {"method": "split8", "tf": "30d", "every": 10**6},
}


def test_a_tumbling_moon_gives_no_drift_whatever_its_control_shows(monkeypatch):
    """The tide gives 0.002 cm a year, and chaos a million times that. A control may miss it."""
    monkeypatch.setattr(drift, "_rate_of_cycles", lambda *_: 0.0)
    codes = set()
    for e in np.linspace(0.1, 0.2, 16):
        found = Binary(changed(TUMBLING, orbit={"e": e})).simulate().metrics
        assert math.isnan(found["separation_rate"]) and math.isnan(found["mean_motion_rate"])
        codes |= {reason.code for reason in found["notes"].by_reason}
    assert "spin-orbit-exchange" in codes


def test_a_tide_that_slows_a_circulating_moon_does_give_a_drift():
    """The orbit gains the angular momentum that the moon's spin loses."""
    n = math.sqrt(G * sum(MASSES) / A**3)
    moon = {"spin": [0, 0, 5 * n], "love_number": 1.0, "quality_factor": 10}
    scenario = changed(SWINGING, primary={"love_number": 1e-8}, secondary=moon)
    found = Binary(scenario).simulate().metrics
    assert found["spin_state"] == "circulating"
    first = 3 / 10 * MASSES[0] / MASSES[1] * (80 / A) ** 5 * n * A
    halfway = first * (1 + 6.5 * first * found["t_end"] / 2 / A) ** (-5.5 / 6.5)  # da/dt ~ a^-5.5
    assert found["separation_rate"] == pytest.approx(halfway, rel=0.002)


def test_without_its_inputs_a_stored_run_gives_no_drift():
    run = prepared(changed(SWINGING, primary={"love_number": 0.1}))
    succeed("integrate")
    succeed("post")
    assert table(run / "metrics.csv").separation_rate[0] == pytest.approx(tidal_rate(0.1), 0.01)
    physical = run / "physical.toml"
    physical.write_text(physical.read_text().replace("love_number = 0.1", "love_number = 0.2"))
    succeed("post")
    assert "the inputs have changed" in table(run / "metrics.csv").notes[0]


@pytest.mark.skipif(not FIELD.exists(), reason="needs the field of Mars, in ../shared")
def test_a_month_of_phobos_shows_the_cycle_of_its_eccentricity_and_no_drift():
    scenario = tomllib.loads((DATA / "runs/phobos_month.toml").read_text())
    pair = Binary(changed(scenario, primary={"harmonics": str(FIELD)}))
    month, longer = (pair.simulate(tf=tf).metrics for tf in ("30d", "100d"))
    assert math.isnan(month["separation_rate"])
    assert "a cycle that is longer than the run" in month["notes"]
    for rate in ("apsidal_rate_deg_day", "nodal_rate_deg_day"):
        assert abs(month[rate] - longer[rate]) < month[f"{rate}_uncertainty"]
