"""What a fit says of itself, and what it refuses."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w
from running import changed, command, succeed, summary, table

import f2bp
from benchmarks.synthetic import NEARBY, ORBIT, ORBIT_KEYS, kepler_astrometry, point_masses

DAYS = np.linspace(-20, 31, 12)


def fitted(free, data=None, scenario=None, **options):
    data = kepler_astrometry(ORBIT, DAYS, 0.002, 1) if data is None else data
    fit = f2bp.Binary(scenario or point_masses(ORBIT)).fit(free, astrometry=data, jobs=1, **options)
    return fit, " | ".join(fit.summary["warnings"])


@pytest.mark.filterwarnings("ignore:.*which has a probability", "ignore:.*outliers, which are kept")
def test_an_outlier_is_named_by_its_line():
    data = kepler_astrometry(ORBIT, DAYS, 0.002, 1)
    data.loc[4, "dDEC"] += 0.016
    fit, warnings = fitted("orbit.a", data)
    assert "line 6 (dDEC, +" in warnings
    assert fit.residuals.query("outlier")[["line", "quantity"]].values.tolist() == [[6, "dDEC"]]


@pytest.mark.parametrize(
    ("free", "options", "words"),
    [
        ({"orbit.e": (0.3, 0.31), "orbit.a": (5.0e6, 5.0000001e6)}, {}, "orbit.a is at its bound"),
        (["primary.mass", "orbit.a"], {}, "do not constrain primary.mass"),
        (["orbit.a"], {"method": "lgvi", "h": "6h"}, "integration's error is not small"),
    ],
)
@pytest.mark.filterwarnings(
    "ignore:.*which get no errors",
    "ignore:.*is at its bound",
    "ignore:.*this is a bad fit",
    "ignore:.*outliers, which are kept",
    "ignore:.*a finer step changes",
)
def test_doubtful_fits_warn(free, options, words):
    assert words in fitted(free, **options)[1]


@pytest.mark.filterwarnings("ignore:.*which get no errors")
def test_two_masses_that_only_count_together_get_no_errors_but_their_sum_does():
    scenario = changed(point_masses(ORBIT), orbit={"period": None, "fit": None})
    scenario["primary"]["mass"] = 6.45e19
    fit, warnings = fitted(["primary.mass", "secondary.mass"], scenario=scenario)
    assert "constrain only a combination of primary.mass, secondary.mass" in warnings
    assert fit.parameters.sigma.isna().all()
    assert 0 < fit.derived.sigma["mass"] < 0.01 * fit.derived.value["mass"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*states no errors", "ignore:.*period alias")
def test_data_without_errors_take_their_scatter():
    data = kepler_astrometry(ORBIT, DAYS, 0.002, 1)
    stated, _ = fitted(ORBIT_KEYS, data)
    bare, warnings = fitted(ORBIT_KEYS, data.drop(columns=["dRA_err", "dDEC_err"]))
    assert "states no errors" in warnings and bare.summary["probability"] is None
    ratio = np.sqrt(stated.summary["chi2"] / stated.summary["dof"])
    assert np.allclose(bare.parameters.sigma, ratio * stated.parameters.sigma, rtol=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore:.*this is a bad fit",
    "ignore:.*outliers, which are kept",
    "ignore:.*at the edge of the values",
    "ignore:.*that of no real body",
)
def test_trials_that_end_in_contact_are_only_rejected():
    spheres = {"point_mass": None, "ellipsoid": [1.9e6] * 3, "spin": [0, 0, 0]}
    start = ORBIT | {"e": 0.2}  # The data's own periapsis is inside the two.
    scenario = changed(point_masses(start), primary=spheres, secondary=spheres)
    fit, warnings = fitted(["orbit.e"], scenario=scenario)
    assert fit.parameters.value.item() == pytest.approx(1 - 3.8e6 / ORBIT["a"], abs=2e-3)
    assert "at the edge of the values that give a run" in warnings


def test_targets_meet_the_closed_forms_of_a_flattened_primary():
    primary = {"axis_ratios": [1, 1.1], "pole_deg": [0, 90]}
    scenario = changed(
        NEARBY, primary=primary, orbit={"a": 8000, "i_deg": 0}, integration={"tf": "200d"}
    )
    targets = {"period": ("6d", "1s"), "apsidal_rate_deg_day": (0.02, 1e-4)}
    fit = f2bp.Binary(scenario).fit(["primary.density", "primary.axis_ratios.1"], targets=targets)
    ratio = fit.parameters.value["primary.axis_ratios.1"]
    a, c = 400 * ratio ** (1 / 3), 400 * ratio ** (-2 / 3)
    assert 1.5 * (a**2 - c**2) / 5 / (8000 * (1 - 0.05**2)) ** 2 * 60 == pytest.approx(
        0.02, rel=5e-3
    )
    assert fit.derived.value["gm"] == pytest.approx(
        8000**3 * (2 * np.pi / 6 / 86400) ** 2, rel=5e-3
    )


@pytest.fixture
def files():
    Path("pair.toml").write_text(tomli_w.dumps(point_masses(ORBIT)))
    kepler_astrometry(ORBIT, DAYS, 0.002, 1).to_csv("data.csv", index=False)
    return "fit", "pair.toml", "--jobs", 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--free orbit.a", "nothing to fit"),
        ("--astrometry data.csv", "nothing is free"),
        ("--astrometry data.csv --free orbit.aa", "orbit.a"),
        ("--astrometry data.csv --free orbit.e=0.5:0.6", "outside these bounds"),
        ("--astrometry data.csv --free orbit.period=12+-0.1d", "only one of the two"),
        ("--astrometry data.csv --free integration.h", "not a physical quantity"),
        ("--astrometry data.csv --free orbit.a --seed 1", "no effect without --samples"),
        ("--astrometry data.csv --free orbit.a --tf 3d", "the observations set the times"),
        ("--astrometry data.csv --free primary.mass --samples 100", "no limit to primary.mass"),
        ("--events data.csv --free orbit.a", "the kind of each event"),
        ("--lightcurves data.csv --free orbit.a", "a flux or a magnitude"),
        ("--free orbit.a --target period=12d+-1h", "give tf"),
        ("--free orbit.a --target colour=1+-1 --tf 30d", "not a measured number"),
        ("--free orbit.a --target apsidal_rate_deg_day=1+-1 --tf 30d", "fewer than five orbits"),
    ],
)
def test_refusals(files, flags, words):
    with pytest.raises(f2bp.InputError, match=words):
        command(*files, *flags.split())


def test_a_folder_of_other_inputs_is_kept(files):
    succeed(*files, "--astrometry", "data.csv", "--free", "orbit.a")
    before = summary("fit")
    with pytest.raises(f2bp.InputError, match="results of other inputs"):
        command(*files, "--astrometry", "data.csv", "--free", "orbit.e")
    assert summary("fit") == before
    assert table("fit/parameters.csv").columns.tolist() == ["key", "value", "sigma"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*period alias", "ignore:.*so many aliases")
def test_other_counts_of_orbits_across_a_gap_are_named_or_taken():
    nights = np.array([0, 3, 6.5, 9])
    gap = kepler_astrometry(ORBIT, np.append(nights, nights + 1230), 0.005, 1)
    start = point_masses(ORBIT | {"period": ORBIT["period"] * (1 + 12.3 / 1230)})
    fit, warnings = fitted(ORBIT_KEYS, gap, start)
    allowed = fit.solutions.query("not ruled_out")
    assert "period alias" in warnings and allowed.chi2.min() > fit.summary["chi2"] - 0.1
    for turns in (0, 1):  # The truth, and the alias at which the fit started
        period = ORBIT["period"] * (1 + turns * 12.3 / 1230)
        assert (abs(allowed.period / period - 1) < 2e-4).any()
    sharp = kepler_astrometry(ORBIT, np.append(nights, nights + 1230), 0.0001, 1)
    fit, warnings = fitted(ORBIT_KEYS, sharp, start)
    assert fit.parameters.value["orbit.period"] == pytest.approx(ORBIT["period"], abs=2)
    assert "period alias" not in warnings


@pytest.mark.filterwarnings("ignore:.*mirror image")
def test_the_mirror_image_of_a_circle_is_named_and_any_phase_is_found():
    circle = ORBIT | {"e": 0.0}
    data = kepler_astrometry(circle, DAYS, 0.02, 1)
    keys = [key for key in ORBIT_KEYS if key not in ("orbit.e", "orbit.argp_deg")]
    fit, warnings = fitted(keys, data, point_masses(circle | {"mean_anomaly_deg": 260}))
    assert "mirror image" in warnings and fit.summary["chi2"] < 30


@pytest.mark.filterwarnings("ignore:.*at the edge of the values", "ignore:.*that of no real body")
def test_an_edge_within_the_errors_is_named_with_its_cause():
    spheres = {"point_mass": None, "ellipsoid": [1.745e6] * 3, "spin": [0, 0, 0]}
    warnings = fitted(
        "orbit.e", scenario=changed(point_masses(ORBIT), primary=spheres, secondary=spheres)
    )[1]
    assert "orbit.e is at the edge" in warnings and "ends as contact" in warnings


@pytest.mark.filterwarnings(
    "ignore:.*which is too good", "ignore:.*count twice", "ignore:.*the pair's position is"
)
def test_doubled_data_and_a_wrong_distance_are_told():
    data = kepler_astrometry(ORBIT, DAYS, 0.002, 1)
    assert "24 measurements count twice" in fitted("orbit.a", [data, data])[1]
    elsewhere = {"a": "44au", "mean_anomaly_deg": 60, "gravity": False}
    assert (
        "from where [heliocentric] puts it"
        in fitted("orbit.a", data, point_masses(ORBIT) | {"heliocentric": elsewhere})[1]
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*which is too good", "ignore:.*gravity to order 6")
def test_an_impulse_that_miscounts_the_orbits_across_a_gap_is_mended():
    hit = {"t": "1d", "frame": "orbit", "delta_v": [0, -3e-3, 0]}
    truth = f2bp.Binary(changed(NEARBY, impulses=[hit]))
    run = truth.simulate(
        tf="104d", times=86400 * np.array([0.2, 0.6, 1.5, 2, 2.5, 102, 102.3, 102.8, 103.1])
    )
    data = run.astrometry()[["utc", "dRA", "dDEC"]].assign(sigma=2e-5)
    truth["impulses.0.delta_v.1"] = -3.55e-3  # one more turn
    fit = truth.fit("impulses.0.delta_v.1", astrometry=data, jobs=1)
    assert fit.parameters.value.item() == pytest.approx(-3e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("free", "words"),
    [
        (["orbit.i_deg", "orbit.raan_deg"], "mirror image"),
        (["primary.pole_deg.0", "primary.pole_deg.1"], "another pole"),
    ],
)
@pytest.mark.filterwarnings(
    "ignore:.*which is too good", "ignore:.*mirror image", "ignore:.*another pole"
)
def test_the_mirror_image_of_an_orbit_in_the_primarys_frame_is_named(free, words):
    sphere = {"axis_ratios": [1, 1], "pole_deg": [70, 30]}
    orbit = {"frame": "primary", "e": 0.0, "i_deg": 20 * ("mirror" in words)}
    truth = f2bp.Binary(changed(NEARBY, primary=sphere, orbit=orbit))
    data = (
        truth.simulate(tf="2d", dt_out="5h").astrometry()[["utc", "dRA", "dDEC"]].assign(sigma=2e-5)
    )
    fit = truth.fit([*free, "orbit.mean_anomaly_deg"], astrometry=data, jobs=1)
    assert words in " ".join(fit.summary["warnings"])
