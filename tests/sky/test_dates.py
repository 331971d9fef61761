"""Dates, frames, poles and the keys that use them."""

import datetime
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import spiceypy as spice
from running import (
    G,
    changed,
    inertial,
    matrix,
    prepared,
    quietly,
    spheres,
    state_error,
    succeed,
    summary,
    table,
    write_obj,
)
from scipy.spatial.transform import Rotation
from skies import IMPACT, TILTED
from support import lumpy_mesh

from f2bp import Binary, InputError
from f2bp.text.dates import date_instant
from f2bp.text.times import read_times
from f2bp.timescales import utc_text

DATED = spheres(a=1000) | {"epoch": "2016-12-31T23:00:00", "integration": {"method": "split8"}}


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("2000-01-01T12:00:00 TDB", 0),
        ("JD 2451545.0 TDB", 0),
        ("mjd 51544.5 tdb", 0),
        ("2000-01-01T11:58:55.816", -7.3e-5),  # TT is UTC + 64.184 s then, and TDB a little less.
        ("2000-01-01 12:00 TT", -7.3e-5),
        ("2000-01-01T13:58:55.816+02:00", -7.3e-5),
        ("2000-01-01T11:58:55.816Z", -7.3e-5),
        (IMPACT, 8304 * 86400 + 11 * 3600 + 14 * 60 + 24.184 + 69.184 - 1.64e-3),
    ],
)
def test_a_date_in_each_form(text, seconds):
    assert date_instant(text) == pytest.approx(seconds, abs=1e-5)


def test_a_leap_second_counts_and_has_a_name():
    pair = Binary(DATED)
    for end, seconds in (("2017-01-01T00:00:00", 3601), ("2016-12-31T23:59:60.5", 3600.5)):
        assert pair.simulate(tf=end).summary["tf"] == pytest.approx(seconds, abs=1e-5)
    assert utc_text(date_instant("2016-12-31T23:59:60.5")) == "2016-12-31T23:59:60.500"


@pytest.mark.parametrize(
    "text", ["2022-02-30", "2022-09-26T25:00", "2018-12-31T23:59:60", "JD 59848.5", "2022/09/26"]
)
def test_what_is_no_date_is_refused(text):
    with pytest.raises(InputError, match="epoch: "):
        Binary(DATED | {"epoch": text})


def test_a_date_needs_an_epoch_and_is_no_duration():
    with pytest.raises(InputError, match="needs the scenario's epoch"):
        Binary(spheres(a=1000)).simulate(tf="2022-01-01")
    with pytest.raises(InputError, match="dt_out"):
        Binary(DATED).simulate(dt_out="2022-01-01")


def test_dates_go_wherever_a_time_does():
    hit = {"t": datetime.datetime(2017, 1, 1, 1), "delta_v": [0, 1e-3, 0]}
    passing = {"mass": 1e20, "periapsis": 1e8, "e": 50, "t_periapsis": "MJD 57754.5"}
    pair = Binary(DATED | {"impulses": [hit], "third_bodies": [passing]})
    near = {"abs": 1e-4}
    assert pair["impulses.0.t"] == pytest.approx(7201, **near)
    assert pair["third_bodies.0.t_periapsis"] == pytest.approx(46801, **near)
    for times in (["2017-01-01T02:00", 100], pd.to_datetime(["2017-01-01T02:00"])):
        assert pair.simulate(times=times).states.t.iloc[-2] == pytest.approx(10801, **near)
    swept = pair.sweep({"impulses.0.t": ["2017-01-01T03:00"]}, jobs=1)
    assert swept["impulses.0.t"][0] == pytest.approx(14401, **near)

    run = prepared(DATED)
    Path("dates.csv").write_text("note,JD_TDB\nfirst,2457754.5\n")
    succeed("integrate", run, "--name", "it", "--tf", "2017-01-02", "--times", "dates.csv")
    assert list(table(run / "it/state.csv").t) == pytest.approx([0, 3600 - 68.184, 90001], abs=1e-3)
    succeed("integrate", run, "--resume", "--tf", "2017-01-03")
    assert summary(run / "it")["t_end"] == pytest.approx(176401, abs=1e-3)
    span = "integration.tf=2017-01-01T01:00:2017-01-01T02:00:00:2"
    succeed("sweep", "scenario.toml", "--vary", span, "--jobs", 1)
    assert list(table("sweep/sweep.csv").t_end) == pytest.approx([7201, 10801], **near)


def test_tomls_own_dates_are_read():
    prepared(spheres(a=1000))
    text = Path("scenario.toml").read_text()
    Path("scenario.toml").write_text(f"epoch = 2022-09-26T23:14:04.500\n{text}")
    assert date_instant(Binary("scenario.toml")["epoch"]) == date_instant("2022-09-26T23:14:04.5")


@pytest.mark.parametrize("frame", ["equatorial", "ecliptic"])
def test_the_iaus_pole_and_meridian_give_spices_own_frame(frame):
    """Eros, by the IAU's report of 2015."""
    model = {"POLE_RA": [11.35, 0, 0], "POLE_DEC": [17.22, 0, 0], "PM": [326.07, 1639.38864745, 0]}
    eros = {
        "ellipsoid": [17e3, 6e3, 5e3],
        "pole_deg": [11.35, 17.22],
        "pole_frame": "equatorial",
        "prime_meridian_deg": 326.07,
        "meridian_epoch": "JD 2451545 TDB",
        "spin": [0, 0, "1639.38864745 deg/day"],
    }
    scenario = changed(spheres(a=1e7), primary=eros) | {"epoch": IMPACT, "frame": frame}
    run = quietly(scenario, method="split8", order=0, tf=1e5)
    try:
        for key, values in model.items():
            spice.pdpool(f"BODY2000433_{key}", np.array(values, float))
        inertial_frame = "J2000" if frame == "equatorial" else "ECLIPJ2000"
        expected = spice.pxform("IAU_EROS", inertial_frame, date_instant(IMPACT) + 1e5)
    finally:
        spice.kclear()
    assert matrix(run, "R2")[-1] == pytest.approx(expected, abs=1e-9)


@pytest.mark.filterwarnings("ignore:.*may leave out")
def test_damits_convention_holds_for_the_files_axes():
    vertices, faces = lumpy_mesh(3, 40, 100.0)
    turned = Rotation.from_euler("zx", [25, 2], degrees=True).apply(vertices * [3, 1.6, 1])
    keys = {"pole_deg": [120, -35], "damit_phase_deg": 70, "meridian_epoch": "2016-12-31T22:00"}
    body = {"shape": write_obj("a.obj", (turned, faces)), "units": "m", "ellipsoid": None}
    scenario = changed(DATED, primary=body | keys | {"spin": None, "spin_period": "6h"})
    expected = Rotation.from_euler("X", 84381.448 / 3600, degrees=True) * Rotation.from_euler(
        "ZYZ", [120, 125, 130], degrees=True
    )

    def file_axes(**more):
        pair = Binary(changed(scenario, primary=more))
        R2 = matrix(pair.simulate(tf=0).states, "R2")[0]
        return Rotation.from_matrix(R2 @ pair.primary.principal_axes.T), R2, pair

    for keys in ({}, {"axes": "file"}):
        assert (file_axes(**keys)[0].inv() * expected).magnitude() < 1e-7
    # It spins steadily, and has the gravity of the uniform shape but for C21 and S21.
    steady, uniform = file_axes()[2], file_axes(axes="file")[2]
    wobbles = [pair.simulate(order=0, tf="9d").states.Omega2_z for pair in (steady, uniform)]
    assert np.ptp(wobbles[0]) < 1e-18 < 1e-10 < np.ptp(wobbles[1])
    fields = []
    for pair in (steady, uniform):
        axes = pair.primary.principal_axes
        fields.append(pair.gravity([[700, 500, 0], [0, 0, 900]] @ axes, axes.T, order=9).U)
    assert fields[0].to_numpy() == pytest.approx(fields[1], rel=1e-12)
    # The IAU's angles tip it instead, so that a principal axis is on the pole, but do not turn it.
    iau = {"damit_phase_deg": None, "prime_meridian_deg": -20, "pole_frame": "ecliptic"}
    found, R2, pair = file_axes(**iau)
    assert R2[:, 2] == pytest.approx(expected.apply([0, 0, 1]), abs=1e-12)
    assert abs((expected.inv() * found).as_rotvec()[2]) < 1e-7
    assert any("from a principal axis" in note for note in pair.notes)


@pytest.mark.parametrize("elements", [{"a": 5000, "e": 0.95}, {"a": -2000, "e": 1.5}])
@pytest.mark.parametrize("anomaly", [20, 335.7, -700])
def test_the_mean_anomaly_is_spices(elements, anomaly):
    angles = {"i_deg": 30, "raan_deg": 40, "argp_deg": 50, "mean_anomaly_deg": anomaly}
    scenario = spheres((10, 2), **elements, **angles)
    run, e = quietly(scenario, tf=0), elements["e"]
    mu = G * 2000 * 4 / 3 * np.pi * 1008
    expected = spice.conics([elements["a"] * (1 - e), e, *np.radians([*angles.values()]), 0, mu], 0)
    found = np.append(inertial(run, "X"), inertial(run, "V"))
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("orbit", [{"a": 3000, "fit": "density"}, {"fit": "separation"}])
@pytest.mark.filterwarnings("ignore:.*that of no real body")
def test_a_period_beside_elements(orbit):
    pair = Binary(spheres(e=0.4, period="2d", **orbit))
    run = pair.simulate(method="split8", h=1000, tf="2d").states
    assert inertial(run, "X")[-1] == pytest.approx(inertial(run, "X")[0], abs=1e-6)
    densities = [body.mass_properties().density for body in (pair.primary, pair.secondary)]
    assert densities[0] == pytest.approx(densities[1])
    assert (densities[0] == pytest.approx(2000)) == (orbit["fit"] == "separation")


def test_with_an_epoch_the_state_holds_then_wherever_the_run_starts():
    hit = {"impulses": [{"t": "-0.3d", "delta_v": [0, 1e-3, 0]}]}
    pair = Binary(TILTED | hit)
    at_epoch = pair.simulate(tf=0).states
    through = pair.simulate(t0="-1d", tf=0).states
    assert state_error(through.iloc[-1:], at_epoch) < 1e-9
    later = pair.simulate(t0="1d", tf="2d").states
    assert state_error(later.iloc[-1:], pair.simulate(tf="2d").states.iloc[-1:]) < 1e-9
    undated = changed(TILTED, heliocentric=None, epoch=None)
    first = quietly({k: v for k, v in undated.items() if v}, t0="1d", tf="2d").iloc[:1]
    assert state_error(first, at_epoch) == 0


def test_a_run_without_an_epoch_loads_nothing_of_the_sky():
    script = """
import sys
from f2bp.cli.main import cli
cli.main(["run", "scenario1", "--tf", "10"], standalone_mode=False)
assert not {"erfa", "spiceypy", "f2bp.sky.ephemeris"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@pytest.mark.parametrize(
    "text",
    [
        "id,date\n1,2022-09-26\n2,2022-09-27",
        "time (MJD)\n59848\n59849",
        "JD\n2.4598485E+06\n2459849.5",
        "Nights of the campaign\n2022-09-26 00:00\n2022-09-27T00:00Z",
        "2022-09-26, 2022-09-27",
    ],
)
def test_a_file_of_dates(text):
    Path("times.txt").write_text(text)
    run = quietly(DATED | {"epoch": "2022-09-25"}, times="times.txt", tf="3d")
    assert list(run.t) == pytest.approx([0, 86400, 172800, 259200], abs=1e-4)
    with pytest.raises(InputError, match="needs the scenario's epoch"):
        quietly(spheres(a=1000), times="times.txt")


@pytest.mark.parametrize(
    ("text", "date"),
    [
        ("JD TDB\n2459849.5", "JD 2459849.5 TDB"),
        ("Modified Julian Date\n59849", "MJD 59849"),
        ("MJD-OBS\n59849", "MJD 59849"),
        ("Dates in TT\n2022-09-27T06:30", "2022-09-27T06:30 TT"),
        ("date,timescale\n2022-09-27T06:30,TDB", "2022-09-27T06:30 TDB"),
        ("date,exptime,RA,UT\n2022-09-27,00:05:00,09:36:10,06:30:00", "2022-09-27T06:30:00"),
        ("BJD_TDB,JD\n2459849.504,2459849.5", "JD 2459849.5"),
        ("date,RA\n2022-09-27,09:36:10", None),
        ("date EST\n2022-09-27T06:30", None),
        ("utc-5\n2022-09-27T06:30", None),
        ("BMJD\n59849", None),
        ("midpointMjdTai\n59849", None),
    ],
)
def test_a_heading_is_heeded_or_refused(text, date):
    (path := Path("dates.csv")).write_text(text)
    if date:
        assert read_times(path) == [date]
    else:
        with pytest.raises(InputError, match="line 1"):
            read_times(path)
