"""Kernels out and in, and the Sun's place and pull."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import spiceypy as spice
from running import (
    changed,
    inertial,
    matrix,
    prepared,
    state_error,
    succeed,
    table,
    vector,
    write_obj,
)
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from skies import DIDYMOS_ELEMENTS, HORIZONS, IMPACT, SUN_GM, TILTED, loaded, posted
from support import lumpy_mesh, needs_shared

from f2bp import Binary, InputError, simulate
from f2bp.geometry.body import Body
from f2bp.io.spice.export import KernelWriter
from f2bp.io.spice.names import BodyNames, SpiceTable
from f2bp.text.dates import date_instant
from f2bp.trajectory.interface import Trajectory
from f2bp.trajectory.states import States

HIT = {"t": "1.3d", "momentum": [0, 2e7, 1e6], "point": [50, 0, 40], "axis_ratios": [1.7, 1.3]}
WIDE = {
    "epoch": "2005-01-01",
    "primary": {"point_mass": True, "mass": 2e18},
    "secondary": {"point_mass": True, "mass": 1e18},
    "orbit": {"a": 3e7, "e": 0.92, "i_deg": 120},
    "integration": {"method": "rkf78", "tf": "5yr", "every": 10**9},
}


def read_back_errors(scenario, folder, times, frame):
    expected, epoch = simulate(scenario, times=times).iloc[1:-1], date_instant(scenario["epoch"])
    R2, errors = matrix(expected, "R2"), []
    with loaded(folder):
        for t, X, *attitudes in zip(
            expected.t, inertial(expected, "X"), R2, R2 @ matrix(expected, "R"), strict=True
        ):
            found = 1e3 * spice.spkpos("SECONDARY", epoch + t, frame, "NONE", "PRIMARY")[0]
            turns = (
                spice.pxform(frame, f"{body}_FIXED", epoch + t) @ R
                for body, R in zip(("PRIMARY", "SECONDARY"), attitudes, strict=True)
            )
            angles = (Rotation.from_matrix(turn).magnitude() for turn in turns)
            errors.append((np.linalg.norm(found - X), max(angles)))
    return np.max(errors, axis=0)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "lgvi"}, {"method": "rkf78"}, {"t0": "3d", "tf": "-1d"}],
    ids=str,
)
def test_spice_reads_a_run_back_at_any_time(options):
    scenario = changed(TILTED, impulses=[HIT], integration=options)
    early, late = (-86400, 3 * 86400) if "t0" in options else (0, 4 * 86400)
    beside = np.add.outer([early, 1.3 * 86400, late], [-300, -1, -1e-3, 1e-3, 1, 300]).ravel()
    times = np.append(np.random.default_rng(0).uniform(early, late, 500), beside)
    times = times[(times > early) & (times < late)]
    position, attitude = read_back_errors(
        scenario, posted(scenario, "--spice"), times, "ECLIPJ2000"
    )
    assert position < 0.01
    assert attitude < 1e-5


def test_a_wide_eccentric_pair_reads_back_too():
    times = np.random.default_rng(1).uniform(0, 5 * 365.25 * 86400, 2000)
    assert read_back_errors(WIDE, posted(WIDE, "--spice"), times, "J2000")[0] < 0.01


class Triple(Trajectory):
    """Three bodies that move in circles, and spin, each at its own rate."""

    names, span, breaks = ("primary", "secondary", "third"), (0.0, 1e5), np.empty(0)
    masses, radii, rates = np.array([[5e11, 2e11, 1e11], [0, 1e3, 4e3], [3e-4, 2e-4, -1e-4]])

    def bodies(self, t):
        return tuple(map(Body.point, self.masses))

    def at(self, times):
        spins = np.tile(np.outer(self.rates, [0, 0, 1]), (len(times), 1, 1))
        turns = Rotation.from_rotvec((spins * times[:, None, None]).reshape(-1, 3))
        attitudes = turns.as_matrix().reshape(-1, 3, 3, 3)
        positions = attitudes[..., 0] * self.radii[:, None]
        return States(times, self.masses, positions, np.cross(spins, positions), attitudes, spins)

    def fastest_rate(self):
        return self.rates.max()

    def warn(self, notice):
        raise AssertionError(notice)


def test_any_trajectory_is_written_if_its_bodies_have_names():
    class ThreeNames(SpiceTable):
        @property
        def bodies(self):
            return super().bodies | {"third": BodyNames(-999003, "THIRD", "THIRD_FIXED", -999103)}

    with pytest.raises(InputError, match="the run has primary, secondary, third"):
        KernelWriter(SpiceTable(), 7e8, "equatorial", 6e-11, None).write(Triple(), Path("spice"))
    KernelWriter(ThreeNames(), 7e8, "equatorial", 6e-11, None).write(Triple(), Path("spice"))
    t = 31415.9
    places = Triple.radii * np.exp(1j * Triple.rates * t)
    expected = places[2] - np.average(places, weights=Triple.masses)
    with loaded(Path()):
        position = 1e3 * spice.spkpos("THIRD", 7e8 + t, "J2000", "NONE", "PAIR_BARYCENTER")[0]
        attitude = spice.pxform("THIRD_FIXED", "J2000", 7e8 + t)
    assert position == pytest.approx([expected.real, expected.imag, 0], abs=0.01)
    assert Rotation.from_matrix(attitude).as_rotvec() == pytest.approx([0, 0, -1e-4 * t], abs=1e-5)


def test_a_year_of_didymos_is_small():
    succeed("prep", "--scenario", "dart_sky")
    succeed("integrate", "--tf", "358d", "--every", 10**9, "--name", "it")
    succeed("post", "--spice")
    assert sum(path.stat().st_size for path in Path("run/it/spice").iterdir()) < 10e6
    pair, epoch = Binary("dart_sky"), date_instant(IMPACT)
    times = np.random.default_rng(2).uniform(-7 * 86400, 358 * 86400, 300)
    expected = pair.simulate(times=times, tf="358d").states.iloc[1:-1]
    with loaded(Path("run/it")):
        found = spice.spkpos("SECONDARY", epoch + expected.t, "PRIMARY_FIXED", "NONE", "PRIMARY")[0]
    assert 1e3 * found == pytest.approx(vector(expected, "X"), abs=0.01)


def test_the_names_are_the_users_and_a_run_starts_from_the_kernels():
    names = {"barycentre_id": 2065803, "primary_id": -658030, "secondary_id": -658031}
    names |= {"primary_name": "Didymos", "secondary_frame": "DIMORPHOS_FIXED"}
    folder = posted(TILTED | {"spice": names}, "--spice")
    with loaded(folder):
        assert spice.bodn2c("DIDYMOS") == -658030
        assert spice.cidfrm(-658031)[1] == "DIMORPHOS_FIXED"
        assert spice.bodvrd("DIDYMOS", "RADII", 3)[1] == pytest.approx([0.5, 0.4, 0.35])
        assert spice.str2et("2016-12-31T23:59:60.5") == pytest.approx(
            date_instant("2016-12-31T23:59:60.5"), abs=1e-6
        )
    read = {"spin": "kernel", "spin_period": None, "pole_deg": None, "euler313_deg": None}
    later = changed(TILTED, primary=read, secondary=read) | {"spice": names}
    later |= {"epoch": "2031-03-05T05:06:07", "orbit": {"kernel": str(folder / "spice/f2bp.tm")}}
    later["heliocentric"] = {"kernel": str(folder / "spice/heliocentric.bsp"), "id": 2065803}
    elapsed = date_instant(later["epoch"]) - date_instant(TILTED["epoch"])
    found, expected = simulate(later, tf=1e4), simulate(TILTED, tf=elapsed + 1e4)
    assert state_error(found.iloc[-1:], expected.iloc[-1:]) < 1e-4
    assert spice.ktotal("ALL") == 0

    mesh = {"ellipsoid": None, "shape": write_obj("a.obj", lumpy_mesh(1, size=400)), "units": "m"}
    with pytest.raises(InputError, match=r"primary\.axes"):
        Binary(changed(later, primary=mesh))
    with pytest.raises(InputError, match="Insufficient ephemeris data"):
        Binary(later | {"epoch": "2040-01-01"})


def test_what_spice_cannot_take_is_refused_before_anything_is_written():
    for scenario, message in (
        ({k: v for k, v in WIDE.items() if k != "epoch"}, "give the scenario an epoch"),
        (WIDE | {"spice": {"primary_frame": "IAU_EARTH"}}, "built in"),
    ):
        with pytest.raises(InputError, match=message):
            posted(scenario, "--spice")
        assert not Path("run/metrics.csv").exists()
        shutil.rmtree("run")


def didymos(**heliocentric):
    points = changed(
        WIDE, primary={"mass": 5e11}, secondary={"mass": 5e9}, orbit={"a": 9000, "e": 0.1}
    )
    return changed(points, epoch=IMPACT, heliocentric=heliocentric, integration={"tf": "200d"})


@needs_shared
@pytest.mark.parametrize("from_kernel", [True, False])
def test_the_suns_pull_is_that_of_three_bodies_integrated_apart(from_kernel):
    keys = {"kernel": str(HORIZONS), "id": 2065803} if from_kernel else DIDYMOS_ELEMENTS
    scenario = didymos(**keys)
    run, epoch = simulate(scenario, method="split8", h=2e4), date_instant(IMPACT)
    folder = posted(scenario, "--spice")

    def rates(t, y):
        # The kernels of the heliocentric orbit are checked below.
        sun = -1e3 * spice.spkpos("PAIR_BARYCENTER", epoch + t, "J2000", "NONE", "SUN")[0]
        d, X = np.linalg.norm(sun), y[:3]
        tide = SUN_GM / d**3 * (3 * sun * (sun @ X) / d**2 - X)
        return np.append(y[3:], tide - 6.6743e-11 * 5.05e11 * X / np.linalg.norm(X) ** 3)

    start = np.append(inertial(run, "X")[0], inertial(run, "V")[0])
    with loaded(folder):
        expected = solve_ivp(rates, (0, run.t.iloc[-1]), start, "DOP853", rtol=1e-12, atol=1e-12)
    assert inertial(run, "X")[-1] == pytest.approx(expected.y[:3, -1], abs=0.002)
    without = simulate(changed(scenario, heliocentric={"gravity": False}))
    assert np.linalg.norm(inertial(without, "X")[-1] - expected.y[:3, -1]) > 100


@needs_shared
def test_elements_and_a_kernel_agree_and_then_part():
    folder = posted(didymos(**DIDYMOS_ELEMENTS), "--spice")
    epoch = date_instant(IMPACT)
    with loaded(folder, HORIZONS):
        for days, least, most in ((0, 0, 100), (7, 10, 1e3), (200, 1e4, 1e6)):
            apart = spice.spkgps(-999000, epoch + days * 86400, "J2000", 2065803)[0]
            assert least <= np.linalg.norm(apart) < most


@needs_shared
def test_a_folder_holds_its_kernel_and_a_date_outside_it_is_refused():
    shutil.copy(HORIZONS, "orbit.bsp")
    run = prepared(
        changed(didymos(kernel="orbit.bsp", id=2065803), integration={"method": "split8"})
    )
    Path("orbit.bsp").unlink()
    succeed("integrate", run, "--name", "whole", "--every", 5)
    succeed("integrate", run, "--name", "parts", "--every", 5, "--tf", "50d")
    succeed("integrate", run, "--name", "parts", "--resume", "--tf", "200d")
    assert table(run / "whole/state.csv").equals(table(run / "parts/state.csv"))
    with pytest.raises(InputError, match=r"no state at 2031-01-01.*last at 2029-12-31"):
        succeed("integrate", run, "--tf", "2031-01-01")
    for keys, message in (({"id": 65803}, "holds the bodies 2065803"), ({"observer": -91}, "-91")):
        with pytest.raises(InputError, match=message):
            Binary(didymos(**{"kernel": str(HORIZONS), "id": 2065803} | keys))
    Path("cut.bsp").write_bytes(HORIZONS.read_bytes()[:9000])
    with pytest.raises(InputError, match=r"cut\.bsp"):
        Binary(didymos(kernel="cut.bsp", id=2065803))


@needs_shared
def test_a_member_in_lanes_follows_a_kernels_sun():
    pair = Binary(didymos(kernel=str(HORIZONS), id=2065803))
    found = pair.sweep({"orbit.e": [0.3, 0.1]}, method="split8", h=2e4, jobs=1).final_e[1]
    assert found == pytest.approx(
        pair.simulate(method="split8", h=2e4).metrics["final_e"], rel=1e-9
    )


def test_the_sun_is_not_counted_twice():
    with pytest.raises(InputError, match="adds the Sun's gravity already"):
        Binary(TILTED | {"third_bodies": [{"mass": "1Msun", "a": "2au"}]})


@pytest.mark.parametrize("span", [{"t0": "-1d"}, {}, {"t0": "4d", "tf": 0}])
def test_at_an_impulses_time_the_kernels_have_the_state_before_it(span):
    struck = changed(TILTED, impulses=[HIT | {"t": 0}])
    folder = posted(changed(struck, integration=span), "--spice")
    read = {"spin": "kernel", "spin_period": None, "pole_deg": None, "euler313_deg": None}
    again = changed(struck, primary=read, secondary=read) | {
        "orbit": {"kernel": str(folder / "spice/f2bp.tm")}
    }
    assert state_error(simulate(again, tf=1e4), simulate(struck, tf=1e4)) < 1e-4
