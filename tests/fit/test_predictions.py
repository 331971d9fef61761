"""What a prediction checks for itself, and the dates that it reads."""

import warnings

import numpy as np
import pandas as pd
import pytest
from running import changed

import f2bp
from benchmarks.synthetic import NEARBY, ORBIT, kepler_astrometry, point_masses

DATA = kepler_astrometry(ORBIT, np.linspace(-20, 31, 12), 0.002, 1)


def fitted(scenario=None, data=DATA, **options):
    pair = f2bp.Binary(scenario or point_masses(ORBIT))
    return pair.fit(["orbit.period", "orbit.mean_anomaly_deg"], astrometry=data, jobs=1, **options)


def places(*days):
    table = kepler_astrometry(ORBIT, np.array(days), 1, None)
    return table[["jd_tt", "delta_AU", "RA_deg", "DEC_deg"]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*almost unknown")
def test_the_step_is_chosen_again_for_a_plunge_that_the_data_never_saw():
    hit = {"t": "40d", "frame": "orbit", "delta_v": [0, -18, 0]}
    scenario, dates = changed(point_masses(ORBIT), impulses=[hit]), places(50.0, 70.0)
    true, fit = fitted(scenario, method="rkf78", tol=1e-14).predict(dates), fitted(scenario)
    with warnings.catch_warnings(action="error"):
        found = fit.predict(dates)
    for name in ("dRA", "dDEC"):
        assert (np.abs(found[name] - true[name]) < 0.1 * true[f"{name}_err"]).all()
    stated = fitted(scenario, method="split8", h=fit.summary["h"])
    with pytest.warns(RuntimeWarning, match="a finer step moves a prediction"):
        stated.predict(dates)


def test_a_lost_phase_is_told():
    with pytest.warns(RuntimeWarning, match="at 1 of the dates the phase"):
        fitted().predict(places(100.0, 5000.0))


@pytest.mark.filterwarnings("ignore:.*which is too good", "ignore:.*gravity to order 6")
def test_old_heliocentric_elements_are_told():
    run = f2bp.Binary(NEARBY).simulate(tf="2d", dt_out="5h")
    data = run.astrometry()[["utc", "dRA", "dDEC"]].assign(sigma=1e-7)
    fit = f2bp.Binary(NEARBY).fit("orbit.mean_anomaly_deg", astrometry=data, jobs=1)
    with pytest.warns(RuntimeWarning, match="heliocentric elements are used 1.5 years"):
        fit.predict([f"JD {pd.Timestamp(data.utc[0]).to_julian_date() + 550}"])


@pytest.mark.parametrize(
    "heading",
    ["JD (light-time corrected)", "jd (TAI)", "date (UT+2)", "date (HST)", "jd [BJD_TDB]"],
)
def test_a_heading_of_another_clock_is_refused(heading):
    with pytest.raises(f2bp.InputError, match="dates are UTC, TT or TDB"):
        fitted(data=DATA.rename(columns={"jd_tt": heading}))


def test_a_column_of_time_scales_is_heeded_and_one_of_weights_is_told(caplog):
    data = DATA.rename(columns={"jd_tt": "JD (days)"}).assign(timescale="TT", weight=2.0)
    assert fitted(data=data).residuals.utc.equals(fitted().residuals.utc)
    assert "weight is not used" in caplog.text


@pytest.mark.filterwarnings("ignore:.*which is too good")
def test_a_date_midway_between_two_events_has_the_error_of_the_one_that_it_gets():
    pair = f2bp.Binary(NEARBY)
    events = pair.simulate(tf="3d").events().query("kind == 'secondary_eclipse'")
    fit = pair.fit("orbit.a", events=events[["kind", "mid_utc"]].assign(sigma=60), jobs=1)
    later = pd.to_datetime(
        pair.simulate(tf="20d").events().query("kind == 'secondary_eclipse'").mid_utc
    )
    before, last = later.iloc[-2:]
    found = fit.predict([last, before + (last - before) * 0.501])
    assert found.secondary_eclipse[0] == found.secondary_eclipse[1]
    assert found.secondary_eclipse_err[1] == pytest.approx(found.secondary_eclipse_err[0], rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*which is too good")
def test_a_lost_spin_phase_is_told():
    pair = f2bp.Binary(NEARBY)
    curve = pair.simulate(tf="6h", dt_out="20min").lightcurve()
    data = curve[["jd", "magnitude"]].assign(magnitude_err=0.02)
    fit = pair.fit("primary.spin_period", lightcurves=data, jobs=1)
    with pytest.warns(RuntimeWarning, match="at 1 of the dates the phase"):
        fit.predict([f"JD {curve.jd[0] + days}" for days in (0.2, 30)])
