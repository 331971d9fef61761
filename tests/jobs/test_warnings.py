"""Each warning comes when it should, everywhere alike, and a sound run gets none."""

import itertools
import logging
import math
import re
import subprocess
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tomli_w
from running import F2BP, G, changed, command, prepared, quietly, succeed, summary, table, vector
from support import DATA

import f2bp
from f2bp.jobs import time_estimate
from f2bp.scenario.input_files import read_inputs

AU, SUN, EARTH = 1.496e11, 1.989e30, 5.972e24


def pair(primary, density, period, secondary, secondary_density, a, e=0.0, sun_au=None):
    """Semi-axes and `a` in km. The secondary is synchronous."""
    return {
        "primary": {"ellipsoid": primary, "units": "km", "density": density, "spin_period": period},
        "secondary": {
            "ellipsoid": secondary,
            "units": "km",
            "density": secondary_density,
            "spin": "synchronous",
        },
        "orbit": {"a": 1e3 * a, "e": e},
        "third_bodies": [{"mass": SUN, "a": sun_au * AU}] if sun_au else [],
        "integration": {"method": "lgvi6", "tf": 1},
    }


DIDYMOS = pair([0.415, 0.393, 0.298], 2600, "2.26h", [0.1, 0.08, 0.065], 2600, 1.189, 0.02)
Y_UP = changed(DIDYMOS, primary={"ellipsoid": [0.415, 0.298, 0.393]})
FISSION = {
    "primary": {"ellipsoid": [1000, 600, 500], "density": 2000, "spin": [0, 0, 2.66e-4]},
    "secondary": {
        "ellipsoid": [500, 300, 250],
        "density": 2000,
        "spin": [0, 0, 2.66e-4],
        "euler313_deg": [2, 0, 0],
    },
    "orbit": {"position": [1520, 0, 0], "velocity": [0, 0.40432, 0]},
    "integration": {"tf": "12h"},
}


def with_third(**keys):
    return changed(DIDYMOS, third_bodies=[keys])


def with_primary(**keys):
    return changed(DIDYMOS, primary=keys)


def by_mass(mass, **keys):
    return with_primary(density=None, mass=mass, **keys)


def by_spin(rate):
    return with_primary(spin_period=None, spin=[0, 0, rate])


def warned(scenario, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        run = f2bp.simulate(scenario, **options)
    messages = [str(warning.message) for warning in caught]
    assert messages == list(run.attrs["summary"]["warnings"])
    assert all((w.category, w.filename) == (RuntimeWarning, __file__) for w in caught)
    return messages


# Rounded figures: what matters is the kind of system.
SOUND = {
    "Earth, Moon": pair([6378, 6378, 6357], 5513, "23.93h", [1737] * 3, 3344, 384400, 0.055, 1),
    "Mars, Deimos": pair([3396, 3396, 3376], 3934, "24.6h", [7.8, 6, 5.1], 1470, 23463, 0, 1.52),
    "Jupiter, Io": pair([71492, 71492, 66854], 1326, "9.93h", [1822] * 3, 3528, 421700, 0, 5.2),
    "Saturn, Methone": pair([60268, 60268, 54364], 687, "10.6h", [1.9, 1.3, 1.2], 310, 194440),
    "Saturn, Phoebe": pair([60268, 60268, 54364], 687, "10.6h", [107] * 3, 1640, 1.3e7, 0.16, 9.6),
    "Neptune, Neso": pair([24764, 24764, 24341], 1638, "16.1h", [30] * 3, 1500, 4.9e7, 0.45, 30),
    "Pluto, Charon": pair([1188] * 3, 1854, "6.387d", [606] * 3, 1702, 19596, 0, 39.5),
    "Haumea, Hi'iaka": pair([1161, 852, 513], 1885, "3.915h", [160] * 3, 1000, 49880, 0.05, 43),
    "2001 QW322": pair([64] * 3, 950, "10h", [63] * 3, 950, 102000, 0.46, 44),
    "Typhon, Echidna": pair([76] * 3, 440, "9.67h", [42] * 3, 440, 1580, 0.51, 38),
    "Kleopatra": pair([138, 47, 39], 3400, "5.385h", [4.5] * 3, 1500, 499, 0, 2.8),
    "Antiope": pair([46.5, 43.5, 41.8], 1250, "16.5h", [44.7, 41.4, 39.8], 1250, 171, 0, 3.15),
    "1996 FG3": pair([0.9, 0.88, 0.75], 1300, "3.6h", [0.3, 0.23, 0.2], 1300, 3, 0.05, 1.05),
    "2000 DP107": pair([0.44, 0.43, 0.42], 1380, "2.77h", [0.19, 0.16, 0.13], 1050, 2.66, 0, 1.37),
    "Sun, Jupiter": pair([695700] * 3, 1408, "25d", [69911] * 3, 1326, 7.78e8, 0.05),
    "a red dwarf": pair([83000] * 3, 75000, "3.3d", [7100] * 3, 5400, 1.7e6),
    "a comet": pair([2.2, 1.4, 1.1], 300, "12.4h", [0.1] * 3, 300, 10, 0, 3.5),
    "an iron body": pair([1.2, 0.7, 0.6], 7900, "1.3h", [0.1] * 3, 7900, 8),
    "1998 KY26": pair([0.015] * 3, 2800, "5.35min", [0.001] * 3, 2800, 0.1),
    "2014 RC": pair([0.011] * 3, 2800, 15.8, [0.001] * 3, 2800, 0.1),
    "2001 OE84": pair([0.35] * 3, 2700, "29.2min", [0.01] * 3, 2700, 2),
    "an Earth flyby like Apophis's": with_third(mass=EARTH, periapsis=3.8e7, e=4.25),
    "a grazing flyby": with_third(mass=EARTH, periapsis=7e6, e=1.5, t_periapsis="1d"),
    "a second moon": with_third(mass=1e9, a=16000),
    "near-equal moments": with_primary(ellipsoid=[0.4, 0.4, 0.4002]),
    "a cigar": changed(with_primary(ellipsoid=[0.4, 0.2, 0.202]), orbit={"a": 3000}),
    "a spin vector": changed(Y_UP, primary={"spin_period": None, "spin": [0, 0, 7e-4]}),
    "G = 1": changed(with_third(mass=1e9, a=1e7), G=1.0, primary={"density": 1, "spin_period": 2})
    | {"secondary": DIDYMOS["secondary"] | {"density": 1}},
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_system_gets_no_warning(name):
    assert warned(SOUND[name]) == []


@pytest.mark.parametrize("name", ["kw4", "didymos", "dart", "stability", "scenario2"])
def test_a_sound_bundled_scenario_gets_no_warning(name):
    assert warned(name) == []


@pytest.mark.parametrize(
    "name",
    "beta big hyperion_planar moon_node phobos_long pluto_apse pluto_spheres sphere_tumbles "  # noqa: SIM905
    "tide_ecc wide_node".split(),
)
def test_a_sound_sample_gets_no_warning(name):
    assert warned(DATA / "runs" / f"{name}.toml", tf=1) == []


def test_the_first_commands_of_the_readme_get_no_warning_and_no_estimate():
    said = succeed("prep", "octa_big.txt", "octa_small.txt")
    said += succeed("integrate", "--method", "lgvi", "--h", 0.4)
    assert not re.search("Warning|stimated", said)
    assert summary("run/lgvi_h0.4")["warnings"] == []


MASS = 5.3e11  # of DIDYMOS's primary
RATE = math.tau / (2.26 * 3600)
SLIPS = {
    "g/cm^3": with_primary(density=2.6),
    "a mass in g ": by_mass(1e3 * MASS),
    "size in km": by_mass(MASS, units="m"),
    "size in m that was read as km": changed(
        by_mass(MASS, ellipsoid=[415, 393, 298]), orbit={"a": 2e6}
    ),
    "GM in m^3/s^2": by_mass(G * MASS),
    "GM in km^3/s^2": by_mass(G * MASS / 1e9),
    "mass in solar masses": by_mass(MASS / SUN),
    'hours (write "2.26h")': with_primary(spin_period=2.26),
    'days (write "0.0942d")': with_primary(spin_period=0.0942),
    "minutes": with_primary(spin_period=135.6),
    "deg/s": by_spin(math.degrees(RATE)),
    "rad/h": by_spin(3600 * RATE),
    "deg/day": by_spin(86400 * math.degrees(RATE)),
    "may be in km": with_third(mass=SUN, a=2.46e8, e=0.38),
    "may be in au": with_third(mass=SUN, a=1.64),
    "collision; its a or periapsis may be in km": with_third(mass=EARTH, periapsis=38000, e=4.25),
    "solar or Earth masses": with_third(mass=1, a=2.46e11),
    "given as GM": with_third(mass=G * SUN, a=2.46e11),
    "GM, in m^3/s^2 or km^3/s^2": with_third(mass=G * EARTH, periapsis=3.8e7, e=4.25),
    "may be in g ": with_third(mass=1e3 * SUN, a=2.46e12),
}


@pytest.mark.parametrize("unit", SLIPS)
def test_a_slip_of_units_is_named(unit):
    (message,) = [m for m in warned(SLIPS[unit], tf=0) if "leave out" not in m]
    assert unit in message


def test_a_fitted_density_is_judged_as_fitted():
    orbit = {"relaxed": True, "e": None, "period": "11.92h", "fit": "density"}
    metres = {"units": "m"}
    found = warned(changed(DIDYMOS, primary=metres, secondary=metres, orbit=orbit))
    assert [bool(re.search(r"e\+12 kg/m\^3.* size in km", m)) for m in found] == [True, True]


def test_the_strength_is_that_which_holds_two_half_spheres_together():
    radius, density, rate = 400.0, 2600, 1.0
    pull = (2 / 3 * math.pi * radius**3 * density) * (3 / 8 * radius) * rate**2
    sphere = changed(by_spin(rate), primary={"ellipsoid": [radius / 1e3] * 3})
    strength = re.search(r"strength of (\S+) Pa", warned(sphere, tf=0)[0])[1]
    assert float(strength) == pytest.approx(pull / (math.pi * radius**2), rel=0.05)


def test_a_pair_outside_its_hill_sphere_ends_unbound():
    outside, unbound = warned(with_third(mass=SUN, a=1.5e9), tf="10d")
    hill = 1.5e9 * math.cbrt(f2bp.mass_properties(DIDYMOS).mass.sum() / (3 * SUN))
    assert f"outside its Hill sphere of {hill:.3g} m" in outside
    assert "ends unbound" in unbound


@pytest.mark.parametrize("short", [0, 1])
def test_the_remedy_for_a_wrong_axis_gives_a_steady_upright_spin(short):
    scenario = with_primary(ellipsoid=np.roll([0.298, 0.393, 0.415], short).tolist())
    (message,) = warned(scenario)
    assert f"principal axis {'xy'[short]}" in message
    keys = re.findall(r"(\w+) = \[(.*?)\]", message)
    remedy = {key: [float(x) for x in values.split(",")] for key, values in keys}
    mended = changed(scenario, primary=remedy | {"spin_period": None})
    assert warned(mended) == []
    run = f2bp.simulate(mended, tf="2d")
    assert run[f"R2_3{short + 1}"].min() == pytest.approx(1)
    assert vector(run, "Omega2")[0, short] == pytest.approx(RATE)


def test_a_folder_remembers_spin_period_until_the_spin_is_edited():
    same_spin = changed(Y_UP, primary={"spin_period": None, "spin": [0, 0, RATE]})
    run, other = prepared(Y_UP), prepared(same_spin, "other")
    assert read_inputs(run).digest == read_inputs(other).digest
    assert "largest moment" in succeed("integrate", run)
    assert "Warning" not in succeed("integrate", other)
    state = run / "initial_state.toml"
    state.write_text(state.read_text().replace(repr(RATE), "0.0007", 1))
    assert "Warning" not in succeed("integrate", run, "--force")


def test_a_pair_that_has_just_split_is_sent_to_exact_gravity_and_falls_back():
    (message,) = warned(FISSION)
    assert re.search(r"0\.036 of the force.* --gravity exact$", message)
    # The coarser accuracy and the longer step only make it quick.
    end = quietly(FISSION, gravity="exact", accuracy=1e-4, h=25).attrs["summary"]
    assert (end["status"], end["t_end"]) == ("contact", pytest.approx(5325, abs=3))


def test_the_order_that_is_named_does():
    close = changed(FISSION, orbit={"position": [2200, 0, 0], "velocity": [0, 0.3, 0]})
    order = int(warned(close)[0].rpartition("use --order ")[2])
    assert warned(close, order=order) == []
    ends = [vector(quietly(close, order=n), "X")[-1] for n in (4, order, 16)]
    assert np.linalg.norm(ends[1] - ends[2]) < 0.05 * np.linalg.norm(ends[0] - ends[2])


@pytest.mark.parametrize(
    "scenario",
    [FISSION, Y_UP, SLIPS["g/cm^3"], SLIPS["rad/h"], SLIPS["may be in km"]],
    ids=["truncation", "axis", "density", "spin", "Hill"],
)
def test_a_warning_is_the_same_everywhere_and_is_said_once(scenario):
    expected = warned(scenario)
    Path("case.toml").write_text(tomli_w.dumps(scenario))
    lines = [f"Warning: {message}" for message in expected]
    assert lines
    assert command("run", "case.toml").stderr.splitlines() == lines
    assert summary(next(Path("run").glob("lgvi*")))["warnings"] == expected
    assert table("run/metrics.csv").warnings[0].startswith("; ".join(expected))
    early = command("prep", "--scenario", "case.toml").stderr.splitlines()
    assert early == [line for line in lines if "leave out" not in line]
    Path("cases.csv").write_text(f"G\n{G}\n{G}\n")
    said = succeed("sweep", "case.toml", "--cases", "cases.csv", "--jobs", 1)
    assert said.count(expected[0]) == 1
    assert list(table("sweep/sweep.csv").warnings) == ["; ".join(expected)] * 2


def test_a_summary_has_the_code_of_each_warning():
    prepared(FISSION)
    succeed("integrate", "--name", "coarse", "--h", 400)
    stored = summary("run/coarse")
    assert stored["warning_codes"] == ["series-truncation", "energy-error"]
    assert "leave out" in stored["warnings"][0] and "energy error" in stored["warnings"][1]


def test_a_member_that_cannot_start_keeps_its_warnings():
    Path("case.toml").write_text(tomli_w.dumps(DIDYMOS))
    Path("cases.csv").write_text("primary.spin_period\n8136\n2.26\n")
    succeed("sweep", "case.toml", "--cases", "cases.csv", "--jobs", 1, "--h", 100, "--tf", 100)
    row = table("sweep/sweep.csv").iloc[1]
    assert row.status == "failed"
    assert "break-up" in row.warnings


@pytest.mark.parametrize(
    ("words", "job"),
    [
        (["run", "case.toml"], "the run"),
        (["run", "case.toml", "--method", "rkf78"], "the run"),
        (["run", "case.toml", "--order", "auto"], "the trial run"),
        (["sweep", "case.toml", "--vary", "orbit.e=0:0.1:4", "--jobs", "1"], "the sweep"),
    ],
)
@pytest.mark.slow
def test_a_pipe_gets_the_warning_and_the_estimate_while_the_job_runs(words, job):
    Path("case.toml").write_text(tomli_w.dumps(SLIPS["rad/h"]))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([F2BP, *words, "--tf", "100d"], **pipes) as running:
        try:
            lines = (line for line in running.stdout if re.match("Warning|Estimated", line))
            first_two = "".join(itertools.islice(lines, 2))
            assert running.poll() is None
        finally:
            running.kill()
    assert "break-up" in first_two
    assert f"Estimated time for {job}" in first_two


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(time_estimate, "time", clock)
    return clock


def estimates(clock, waits):
    """What is told of a job of equal parts that take these times."""
    told = []
    estimate = time_estimate.TimeEstimate("it", lambda _, seconds: told.append(clock.now + seconds))
    pace = time_estimate.Pace(0)
    for done, wait in enumerate(waits, start=1):
        clock.now += wait
        if each := pace.update(done):
            estimate.offer(each * (len(waits) - done))
    return told


def test_a_steady_job_gets_one_true_estimate(clock):
    assert estimates(clock, [0.2] * 500) == [pytest.approx(100)]


def test_a_pause_to_compile_does_not_make_a_job_long(clock):
    assert estimates(clock, [0.2, 8] + [0.2] * 20) == []


def test_a_job_that_slows_down_gets_a_new_estimate(clock):
    first, second, *_ = estimates(clock, [0.2] * 10 + [2] * 490)
    assert second > 3 * first


def test_python_is_warned_of_a_very_long_run_while_it_can_still_be_stopped(caplog):
    caplog.set_level(logging.INFO, "f2bp")
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(RuntimeWarning, match="Estimated time for the run"),
    ):
        f2bp.simulate(DIDYMOS, tf="10000yr")
    assert "Estimated time for the run" in caplog.text


@pytest.mark.parametrize("phase", [0, 10])
def test_a_synchronous_primary_that_starts_off_its_rest_is_not_relaxed(phase):
    bodies = {
        "primary": {"ellipsoid": [63e3, 58e3, 49e3], "density": 880, "spin": "synchronous"},
        "secondary": {"ellipsoid": [58e3, 54e3, 45e3], "density": 880},
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is not relaxed", RuntimeWarning)
        pair = f2bp.Binary(bodies | {"orbit": {"relaxed": True, "a": 695e3, "nu_deg": phase}})
        run = pair.simulate(method="split8", tf="100d")
    swing = np.degrees(np.abs(np.arctan2(run.states.X_y, run.states.X_x))).max()
    assert swing == pytest.approx(phase, abs=0.1)
    assert ("is not relaxed" in run.metrics["warnings"]) == bool(phase)
