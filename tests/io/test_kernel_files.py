"""Kernels as users have them: several at once, loaded already, rewritten, or awkwardly named."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pytest
import spiceypy as spice
import tomli_w
from running import changed, inertial, matrix, spheres, succeed, vector
from scipy.spatial.transform import Rotation
from skies import AU, SUN_GM, loaded, posted
from support import DATA

from f2bp import Binary, InputError, simulate
from f2bp.text.dates import date_instant

KERNELS, DAY = DATA / "kernels", 86400.0
EPOCH, PAIR = date_instant("2022-10-01"), 2065803
SUNLIT = tomllib.loads((KERNELS / "short_sun/case.toml").read_text())
TURNING = tomllib.loads((KERNELS / "last_line/pair.toml").read_text())
POLE = (KERNELS / "last_line/old.tpc").read_text() + "\n"
AWKWARD = ["/".join(["long" * 30] * 3), "小行星 é", os.fsdecode(b"latin\xe9")]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def with_no_kernel_left_loaded():
    yield
    spice.kclear()


def write_spk(path, *segments):
    """Each segment is a body, its centre, its first and last day, and its state at an instant."""
    handle = spice.spkopn("draft.bsp", "test", 0)
    for body, centre, first, last, state in segments:
        t = EPOCH + DAY * np.linspace(first, last, 200)
        states = np.array([state(each) for each in t])
        spice.spkw13(handle, body, centre, "J2000", t[0], t[-1], "test", 7, len(t), states, t)
    spice.spkcls(handle)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(Path("draft.bsp").read_bytes())
    Path("draft.bsp").unlink()
    return str(path)


def rewrite(path, *segments):
    """In place, with the same size and date."""
    before = Path(path).stat()
    write_spk(path, *segments)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert Path(path).stat().st_size == before.st_size


def secondary(km=1.2, body=-999002):
    return body, -999001, -1, 1, lambda t: [km, 1.7e-4 * (t - EPOCH), 0, 0, 1.7e-4, 0]


def around_sun(first=-60, last=60, au=1.1, body=PAIR, centre=10):
    elements = [au * AU / 1e3, 0.3, 0.1, 0.2, 0.3, 0.4, EPOCH, SUN_GM / 1e9]
    return body, centre, first, last, lambda t: spice.conics(elements, t)


def resting(body, centre, first, last):
    return body, centre, first, last, lambda t: [1e5, 2e5, 0, 0, 0, 0]


def write_text(path, data):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(os.fsencode(f"KPL/MK\n\\begindata\n{data}\n"))
    return str(path)


def first_state(*kernels):
    """In km and km/s, with the primary's state transform."""
    row = simulate(changed(TURNING, orbit={"kernel": list(map(str, kernels))}), tf=0)
    state = np.append(inertial(row, "X"), inertial(row, "V")) / 1e3
    return state, matrix(row, "R2")[0], vector(row, "Omega2")[0]


def assert_as_spice(found, *kernels):
    for kernel in kernels:
        spice.furnsh(str(Path(kernel).absolute()))
    state = spice.spkgeo(-999002, EPOCH, "J2000", -999001)[0]
    turn, spin = spice.xf2rav(spice.sxform("J2000", "IAU_EROS", EPOCH))
    spice.kclear()
    for ours, expected in zip(found, (state, turn.T, turn @ spin), strict=True):
        assert ours == pytest.approx(expected, abs=1e-12)


@pytest.fixture
def plain():
    """Kernels that SPICE itself reads without trouble."""
    Path("pole.tpc").write_text(POLE)
    return write_spk("pair.bsp", secondary()), "pole.tpc"


def test_two_runs_load_together():
    scenarios = [tomllib.loads((KERNELS / f"clock_{name}.toml").read_text()) for name in "ab"]
    for name, scenario in zip("ab", scenarios, strict=True):
        with contextlib.chdir(posted(scenario, "--spice", run=name) / "spice"):
            spice.furnsh("f2bp.tm")
    for prefix, scenario in zip(("", "B_"), scenarios, strict=True):
        rows = simulate(scenario, times=[1e4, 1e5, 2e5])
        attitudes = matrix(rows, "R2") @ matrix(rows, "R")
        for t, attitude in zip(spice.str2et(scenario["epoch"]) + rows.t, attitudes, strict=True):
            turn = spice.pxform("J2000", f"{prefix}SECONDARY_FIXED", t) @ attitude
            assert Rotation.from_matrix(turn).magnitude() < 1e-5
            assert spice.scs2e(-999, spice.sce2s(-999, t)) == pytest.approx(t, abs=2e-5)


@pytest.mark.parametrize(
    ("epoch", "t0", "period", "warning"),
    [
        ("0001-01-02", 0, 1e4, None),
        ("9999-12-01", 0, 1e4, None),
        ("2022-10-01", -8e10, 1e4, "clock of their own"),
        ("2022-10-01", 0, 2, "spins so fast"),
    ],
)
def test_the_clock_serves_any_date_or_says_why_not(epoch, t0, period, warning, caplog):
    wide = changed(spheres(a=1e10), primary={"spin": None, "spin_period": period}, epoch=epoch)
    if t0:
        wide["primary"] = wide["secondary"] = {"point_mass": True, "mass": 1e9}
    wide["integration"] = {"method": "rkf78", "t0": t0, "tf": t0 + 10 * period}
    with loaded(posted(wide, "--spice")):
        turn = spice.pxform("PRIMARY_FIXED", "J2000", date_instant(epoch) + t0 + period * 2.25)
    expected = Rotation.from_euler("z", 0 if t0 else 90, degrees=True).as_matrix()
    assert turn == pytest.approx(expected, abs=5e-5 if period < 10 else 1e-5)
    assert (warning in caplog.text) if warning else ("clock" not in caplog.text)


def test_two_runs_particles_load_together():
    scenario = changed(spheres(a=2000), epoch="2022-10-01", integration={"tf": 1000})
    places = {-10_000_000: 3000, -20_000_000: 4000}
    for code, z in (*places.items(), (-998_999, 5000)):
        Path("states.csv").write_text(f"x,y,z,vx,vy,vz\n0,0,{z},0,0,0\n0,0,-{z},0,0,0\n")
        Path("s.toml").write_text(tomli_w.dumps(scenario | {"spice": {"first_particle_id": code}}))
        words = "particles", "s.toml", "--states", "states.csv", "--spice", "--jobs", 1, "-o", z
        if code in places:
            succeed(*words)
            spice.furnsh(str(Path(f"{z}/spice/particles.bsp").absolute()))
        else:
            with pytest.raises(InputError, match="would reach -999000"):
                succeed(*words)
    for code, z in places.items():
        found = [spice.spkgps(code - k, EPOCH, "J2000", -999000)[0][2] for k in (0, 1)]
        assert found == pytest.approx([z / 1e3, -z / 1e3])


def test_the_manuals_ids_leave_a_missions_clock_and_its_frame_alone():
    ids = {"clock_id": -998, "barycentre_id": -998000, "primary_id": -998001}
    ids |= {"secondary_id": -998002, "primary_frame_id": -998101, "secondary_frame_id": -998102}
    scenario = changed(spheres(a=2000), epoch="2022-10-01", spice=ids, integration={"tf": 1000})
    with loaded(posted(scenario, "--spice")):
        assert not [name for name in spice.gnpool("*", 0, 999) if "999" in name]
        assert set(spice.gipool("NAIF_BODY_CODE", 0, 9)) == {-998000, -998001, -998002}
        assert spice.pxform("PRIMARY_FIXED", "J2000", EPOCH) == pytest.approx(np.eye(3))


def test_a_last_line_needs_no_newline():
    row = simulate(KERNELS / "last_line/pair.toml", tf=0)
    assert np.degrees(vector(row, "Omega2")[0]) * DAY == pytest.approx([0, 0, 1800])


@pytest.mark.parametrize(
    "content",
    [
        b"\\begindata\nBODY2000433_PM = ( 10" + b" " * 109 + b"1800.25 0 )\n",
        b"\\begindata\nBODY2000433_PM = 10," + b" " * 2000 + b"+1800.25D0, 0",
        b"KPL/PCK\r\\begindata\rBODY2000433_PM=(10\r1800.25\r0)\r\x1a",
        "\\begindata\r\nBODY2000433_PM = ( 10 1800.25 0 )".encode("utf-8-sig"),
        "\\begindata\r\nBODY2000433_PM = ( 10 1800.25 0 )".encode("utf-16"),
        b"\xe9 = (\n\\begindata\nBODY2000433_PM = 10\n\tBODY2000433_PM+=( 1800.25\n\\begintext\n7\n"
        b" \\begindata\n0 ) a remark\nNOTE = ( 'it''s (\xe9) "
        + b"x" * 200
        + b"' )\nD = @2000-JAN-1",
    ],
    ids=["long line", "no brackets", "old line ends", "marked", "utf-16", "in parts"],
)
def test_a_text_kernel_is_read_whole(content, plain):
    Path("odd.tpc").write_bytes(content)
    tidy = write_text("tidy.tpc", "BODY2000433_PM = ( 10 1800.25 0 )")
    assert_as_spice(first_state(*plain, "odd.tpc"), *plain, tidy)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\\begindata\nBODY2000433_PM = ( 0 18", "ends within the values of BODY2000433_PM"),
        ("\\begindata\n\nBODY2000433_PM = ( 0 1,8OO 0 )", "line 3: '8OO' is not a number"),
        ("\\begindata\nA remark", "line 2: expected NAME"),
        ("\\begindata\nA = ( 1 'a' )", "SPICE says"),
        ("<html>Not found</html>", "is not a binary kernel"),
        ("\\begindata\nKERNELS_TO_LOAD = 'gone.bsp'", "lists .*gone.bsp: No such file"),
        ("\\begindata\nKERNELS_TO_LOAD = 'bad.txt'", "lists the meta-kernel"),
        ("\\begindata\nKERNELS_TO_LOAD = '$A/b'\nPATH_SYMBOLS = 'A'", "1 PATH_SYMBOLS and 0"),
    ],
)
def test_a_faulty_text_kernel_is_refused_by_name(content, message, plain):
    Path("bad.txt").write_text(content)
    with pytest.raises(InputError, match=rf"bad\.txt.*{message}") as refusal:
        first_state(*plain, "bad.txt")
    assert "2.txt" not in str(refusal.value)


def test_a_binary_kernel_that_is_cut_short_is_refused(plain):
    Path("cut.bsp").write_bytes(Path(plain[0]).read_bytes()[:-1024])
    with pytest.raises(InputError, match=r"cut\.bsp: the file is cut short"):
        first_state("cut.bsp", plain[1])
    with pytest.raises(InputError, match=r"cut\.bsp: the file is cut short"):
        Binary(changed(SUNLIT, heliocentric={"kernel": "cut.bsp"}))


def test_kernels_behind_a_meta_kernel_are_read_again_when_they_change(plain):
    meta = write_text("all.tm", "KERNELS_TO_LOAD = ( 'pair.bsp' 'pole.tpc' )")
    assert first_state(meta)[0][0] == pytest.approx(1.2)
    rewrite("pair.bsp", secondary(1.5))
    assert_as_spice(first_state(meta), *plain)
    Path("pole.tpc").write_text(POLE.replace("3600", "2400"))
    assert_as_spice(first_state(meta), *plain)


def test_many_relative_kernels_then_one_from_another_folder(plain):
    others = [write_spk(f"spk/{k}.bsp", secondary(body=-k)) for k in range(1, 30)]
    listed = "\n".join(f"'$UP/{name}'" for name in (plain[0], *others))
    keys = (
        f"PATH_VALUES = ( 'x' '.+' '.' )\nPATH_SYMBOLS = ( 'U' 'UP' )\nKERNELS_TO_LOAD = ({listed})"
    )
    Path("a/b").mkdir(parents=True)
    assert_as_spice(
        first_state(write_text("mk/all.tm", keys), shutil.copy(plain[1], "a/b")), *plain
    )


@pytest.mark.parametrize("folder", AWKWARD, ids=["long", "not ascii", "not utf-8"])
def test_a_first_state_is_read_from_any_folder(folder, plain):
    Path(folder).mkdir(parents=True)
    for name in plain:
        shutil.copy(name, folder)
    keys = f"PATH_VALUES = ( '{Path(folder).absolute()}' )\nPATH_SYMBOLS = 'K'\n"
    meta = write_text(f"{folder}/all.tm", keys + "KERNELS_TO_LOAD = ('$K/pair.bsp' '$K/pole.tpc')")
    assert_as_spice(first_state(meta), *plain)


def assert_follows(folder, *kernels):
    """The heliocentric orbit that was written is the one that SPICE reads from the kernels."""
    times, found = EPOCH + np.array([0, 0.4, 1]) * DAY, []
    shutil.copy(folder / "spice/heliocentric.bsp", "written.bsp")
    for body, names in ((-999000, ["written.bsp"]), (PAIR, kernels)):
        spice.kclear()
        for name in names:
            spice.furnsh(str(name))
        found.append(np.array([spice.spkgps(body, t, "J2000", 10)[0] for t in times]))
    assert found[0] == pytest.approx(found[1], abs=2e-3)


@pytest.mark.parametrize("folder", AWKWARD[:2], ids=["long", "not ascii"])
def test_a_run_reads_and_writes_kernels_in_any_folder(folder):
    Path(folder).mkdir(parents=True)
    kernel = shutil.copy(write_spk("orbit.bsp", around_sun()), folder)
    scenario = changed(SUNLIT, heliocentric={"kernel": kernel})
    assert_follows(posted(scenario, "--spice", run=f"{folder}/run"), "orbit.bsp")


def test_without_a_shorter_link_the_limit_is_named(monkeypatch):
    kernel = write_spk(f"{AWKWARD[0]}/orbit.bsp", around_sun())
    monkeypatch.setattr(tempfile, "tempdir", str(Path(kernel).parent.absolute()))
    with pytest.raises(InputError, match="at most 255 bytes"):
        Binary(changed(SUNLIT, heliocentric={"kernel": kernel}))


def test_nothing_is_imported_from_the_working_folder(plain, monkeypatch):
    for name in ("signal", "json", "numpy", "spiceypy", "f2bp", "sitecustomize"):
        Path(f"{name}.py").write_text(f"open({str(Path('ran').absolute())!r}, 'w')")
    monkeypatch.setattr(sys, "path", ["", ".", str(Path.cwd()), *sys.path])
    monkeypatch.setenv("PYTHONPATH", f".{os.pathsep}{Path.cwd()}")
    assert_as_spice(first_state(*plain), *plain)
    assert not Path("ran").exists()


@pytest.mark.slow
def test_a_commands_spawned_workers_import_nothing_from_the_working_folder():
    Path("signal.py").write_text("open('ran', 'w')")
    Path("s.toml").write_text(tomli_w.dumps(spheres(a=2000) | {"integration": {"tf": 1000}}))
    Path("bin").mkdir()
    Path("bin/command.py").write_text(
        "from f2bp.cli.main import main\n"
        "from f2bp.parallel import pools\n"
        "pools.START_METHOD = 'spawn'\n"
        "if __name__ == '__main__': main()\n"
    )
    line = [sys.executable, "bin/command.py", "sweep", "s.toml", "--jobs", "2", "--method", "rkf78"]
    done = subprocess.run([*line, "--vary", "orbit.e=0:0.1:2"], capture_output=True, text=True)
    assert not Path("ran").exists()
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "segments",
    [
        [around_sun()],
        [around_sun(centre=0), resting(10, 0, 0, 1)],
        [resting(PAIR, 5, -60, 60), around_sun(-0.1, 1.1, body=5)],
        [around_sun(-60, -30), around_sun(-0.1, 1.1), around_sun(30, 60)],
    ],
    ids=["short sun", "no margin", "short centre", "gaps"],
)
def test_only_the_run_itself_must_be_covered(segments):
    sun = [KERNELS / "short_sun/sun_and_observer.bsp"] * (len(segments) == 1)
    kernels = [write_spk("orbit.bsp", *segments), *map(str, sun)]
    scenario = changed(SUNLIT, heliocentric={"kernel": kernels})
    assert_follows(posted(scenario, "--spice"), *kernels)
    # SPICE's own states, in one kernel that is long enough
    ends = [spice.spkgeo(PAIR, EPOCH, "J2000", 10)[0], SUN_GM / 1e9]
    long = PAIR, 10, -60, 60, lambda t: spice.prop2b(ends[1], ends[0], t - EPOCH)
    runs = [
        vector(simulate(changed(scenario, heliocentric=keys)), "X")[-1]
        for keys in ({}, {"kernel": write_spk("long.bsp", long)}, {"gravity": False})
    ]
    assert np.linalg.norm(runs[0] - runs[1]) < 1e-3 * np.linalg.norm(runs[2] - runs[1])
    with pytest.raises(InputError, match="has no state at"):
        simulate(scenario, tf="20d")


def test_a_rewritten_orbit_is_never_mixed_with_the_old_one():
    scenario = changed(SUNLIT, heliocentric={"kernel": write_spk("orbit.bsp", around_sun())})
    old = Binary(scenario)
    old.simulate()
    spice.furnsh("orbit.bsp")
    spice.spkgps(PAIR, EPOCH, "J2000", 10)  # Its buffers now hold the old states.
    simulate(scenario, tf="2d")
    rewrite("orbit.bsp", around_sun(au=0.5))
    fresh = changed(SUNLIT, heliocentric={"kernel": shutil.copy("orbit.bsp", "fresh.bsp")})
    assert simulate(scenario).equals(simulate(fresh))
    with pytest.raises(InputError, match="has changed since it was first read"):
        old.simulate(tf="3d")


def test_post_notices_another_observers_kernel_of_the_same_size(caplog):
    sun = {"id": None, "a": "2au", "mean_anomaly_deg": 0, "observer": -91}
    sun["kernel"] = write_spk("craft.bsp", around_sun(body=-91))
    posted(changed(SUNLIT, heliocentric=sun), "--astrometry")
    succeed("post", "run")
    assert "Out of date" not in caplog.text
    rewrite("run/heliocentric_0.bsp", around_sun(body=-91, au=3))
    succeed("post", "run")
    assert "Out of date" in caplog.text


def pool():
    """All that the caller has loaded."""
    files = [spice.kdata(k, "ALL") for k in range(spice.ktotal("ALL"))]
    return files, sorted(spice.gnpool("*", 0, 999)), spice.failed()


def test_workers_do_not_share_a_kernel_that_the_caller_has_loaded(plain):
    kernel = write_spk("orbit.bsp", *(around_sun(k, k + 10) for k in range(-20, 300, 10)))
    sun = {"kernel": kernel, "id": PAIR}
    pair = Binary(changed(TURNING, orbit={"kernel": list(plain)}, heliocentric=sun))
    cases = {"integration.tf": 600 + np.arange(32.0)}
    for name in (kernel, *plain):
        spice.furnsh(name)
    before = pool()
    found = pair.sweep(cases, method="split8", h=300, jobs=4)
    assert pool() == before
    assert spice.spkgeo(PAIR, EPOCH, "J2000", 10)[0] == pytest.approx(around_sun()[-1](EPOCH))
    spice.kclear()
    expected = pair.sweep(cases, method="split8", h=300, jobs=1)
    assert set(found.status) == {"complete"}
    assert found.final_e.tolist() == expected.final_e.tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
def test_forked_readers_get_spices_states_of_a_loaded_kernel():
    """As the workers of sweeps, fits and particles read, but all the time."""
    write_spk("orbit.bsp", *(around_sun(k, k + 10) for k in range(0, 400, 10)))
    script = f"""
from pathlib import Path
import numpy as np, spiceypy
from f2bp.parallel.workers import Workers
from f2bp.io.spice.spk import Kernels
spiceypy.furnsh("orbit.bsp")
t = {EPOCH} + np.random.default_rng(0).uniform(0, 400 * 86400, 2000)
expected = 1e3 * np.array([spiceypy.spkgeo({PAIR}, each, "J2000", 10)[0] for each in t])
def read(batch):
    return np.array_equal(Kernels([Path("orbit.bsp")]).states({PAIR}, t)[0], expected)
assert all(same for _, same in Workers(4).as_completed(read, range(8)))
"""
    Path("copies").mkdir()
    line, env = (
        [sys.executable, "-c", script],
        os.environ | {"TMPDIR": str(Path("copies").absolute())},
    )
    done = subprocess.run(line, capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    assert not list(Path("copies").iterdir())


@pytest.mark.parametrize(
    ("epoch", "meridian", "days"),
    [
        ("JD 2459853.5", "JD 2443568.0", 16285.5),
        ("2022-10-01", "1978-02-28T12:00", 16285.5),
        ("2022-10-01T00:01:09.184 TT", "MJD 43567.5", 16285.5),
        ("JD 2457754.25", "JD 2433282.5", 24471.75),  # on a leap second's day, from before UTC
        ("2016-12-31T18:00", "1965-03-02T06:00", 18932.5),
    ],
)
def test_damits_phase_advances_with_plain_julian_dates(epoch, meridian, days):
    keys = {"spin": None, "spin_period": "2.26h", "pole_deg": [120, -35], "damit_phase_deg": 70}
    scenario = changed(spheres(a=1000), epoch=epoch, primary=keys | {"meridian_epoch": meridian})
    angles = np.radians([120, 90 + 35, 70 + 360 * days * 24 / 2.26])
    expected = spice.pxform("ECLIPJ2000", "J2000", 0) @ spice.eul2m(*-angles, 3, 2, 3)
    assert matrix(simulate(scenario, tf=0), "R2")[0] == pytest.approx(expected, abs=1e-8)


def test_before_1972_spices_utc_differs_as_the_manual_says():
    scenario = changed(spheres(a=2000), epoch="2022-10-01", integration={"tf": 100})
    with loaded(posted(scenario, "--spice")):
        dates = [f"{year}-07-01" for year in range(1955, 1975)]
        apart = np.array([spice.str2et(date) - date_instant(date) for date in dates])
        assert spice.str2et("1955 JUL 1 TDB") == date_instant("1955-07-01 TDB")
    assert apart[:5] == pytest.approx(9, abs=1e-5)
    assert np.abs(apart[5:17]).max() < 9
    assert apart[17:] == pytest.approx(0, abs=1e-5)
