"""f2bp particles: its files, resuming and refusals."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import spiceypy as spice
import tomli_w
from launchers import needs_mpi, on_two_ranks
from running import changed, command, succeed, summary, table
from skies import TILTED, loaded

import f2bp
from f2bp.api.particles import run_particles
from f2bp.particles.track import write_track
from f2bp.scenario.raw import RawScenario

CONE = {"count": 40, "frame": "orbit", "site": [-1, -2, 0], "speed": [0.1, 0.3], "radius": 0.01}
HIT = {"t": "5h", "frame": "orbit", "delta_v": [0, -2e-3, 0], "axis_ratios": [1.3, 1.1]}
SCENARIO = changed(
    TILTED, ejecta=CONE | {"t": 0}, impulses=[HIT], orbit={"a": 1200}, integration={"tf": "1d"}
)


def saved(scenario=SCENARIO):
    Path("pair.toml").write_text(tomli_w.dumps(scenario))
    return "particles", "pair.toml"


def test_it_resumes_to_the_same_files_on_any_number_of_workers(monkeypatch):
    monkeypatch.setattr("f2bp.particles.job._FRAMES", 8)
    succeed(*saved(), "--tracks", "2h", "--jobs", 2, "-o", "whole")
    succeed(*saved(), "--tracks", "2h", "--jobs", 1)
    first, second, kept, *_ = sorted(Path("particles/.batches").iterdir())
    first.unlink()
    second.write_bytes(second.read_bytes()[:200])
    stamp = kept.stat().st_mtime_ns
    succeed(*saved(), "--tracks", "2h", "--jobs", 1, "--plots", "--animate")
    assert kept.stat().st_mtime_ns == stamp
    for name in ("fates.csv", "tracks.csv", "summary.json"):
        assert Path("particles", name).read_bytes() == Path("whole", name).read_bytes()
    assert {"fates.png", "impacts.png", "cloud.gif"} <= {
        each.name for each in Path("particles/plots").iterdir()
    }
    assert sum(summary("particles")["counts"].values()) == 40
    with pytest.raises(f2bp.InputError, match="results of other inputs"):
        command(*saved(), "--tf", "2d")
    succeed(*saved(), "--states", "whole/states.csv", "--jobs", 1, "-o", "again")
    assert Path("again/fates.csv").read_bytes() == Path("whole/fates.csv").read_bytes()


def test_an_executors_workers_need_no_file_and_give_the_same_bytes():
    succeed(*saved(), "--tracks", "2h", "--jobs", 1, "-o", "serial")

    class WithoutTheDisk(ThreadPoolExecutor):
        def submit(self, *args, **keywords):
            for file in Path("shared").glob(".pair.*"):
                file.unlink()
            return super().submit(*args, **keywords)

    with WithoutTheDisk(2) as executor:
        run_particles(
            RawScenario.load("pair.toml"), None, None, "shared", {"tracks": "2h"}, executor
        )
    for name in ("fates.csv", "tracks.csv", "summary.json"):
        assert Path("shared", name).read_bytes() == Path("serial", name).read_bytes()


def test_a_track_of_three_bodies_is_refused():
    triple = SimpleNamespace(names=("primary", "secondary", "third"))
    with pytest.raises(f2bp.InputError, match="exactly two bodies, and this has 3"):
        write_track(Path("track"), triple, None, [], [])


def test_spice_gives_back_the_tracks_and_the_impacts():
    succeed(*saved(), "--tracks", 1700, "--spice", "--jobs", 1)
    tracks, fates = table("particles/tracks.csv"), table("particles/fates.csv")
    with loaded(Path("particles")):
        epoch = spice.str2et(TILTED["epoch"])

        def place(number, t, frame, centre):
            return (
                1e3
                * spice.spkpos(str(-10_000_000 - int(number)), epoch + t, frame, "NONE", centre)[0]
            )

        for row in tracks.query("t > 0").itertuples():
            found = place(row.particle, row.t, "ECLIPJ2000", "PAIR_BARYCENTER")
            assert np.linalg.norm(found - [row.x, row.y, row.z]) < 0.01
        hits = fates.query("fate == 'primary'")
        for row in hits.itertuples():
            point = place(row.particle, row.t_end - 1e-3, "PRIMARY_FIXED", "PRIMARY")
            assert np.linalg.norm(point / [500, 400, 350]) == pytest.approx(1, abs=3e-5)
            assert np.degrees(spice.reclat(point)[2]) == pytest.approx(row.latitude_deg, abs=0.01)
    assert len(hits) > 2


@pytest.mark.parametrize(
    ("tables", "flags", "words"),
    [
        ({"ejecta": None}, "", "there are no particles"),
        ({"ejecta": {"t": "2d"}}, "", "ejecta.t: it is outside the run"),
        ({"ejecta": {"axis": [1, 2, 0]}}, "", "points into the body"),
        ({"ejecta": {"speed": [2, 1]}}, "", "the least first"),
        ({"ejecta": {"radius_slope": -3}}, "", "needs a range of radius"),
        ({"heliocentric": None}, "", "counts only in sunlight"),
        ({"heliocentric": None, "ejecta": None}, "--states states.csv", "area_to_mass counts only"),
        ({}, "--states states.csv --tf 1h", "line 2: its time is outside"),
        ({}, "--tf -1d", "only forwards"),
        ({}, "--tracks 1e-3", "too many"),
        ({}, "--particle-tol 1", "expected 1e-14"),
    ],
)
def test_refusals(tables, flags, words):
    Path("states.csv").write_text("t (h),x,y,z,vx,vy,vz,area_to_mass\n2,0,0,3000,0.1,0,0,0.01\n")
    scenario = {
        key: value for key, value in changed(SCENARIO, **tables).items() if value is not None
    }
    with pytest.raises(f2bp.InputError, match=words):
        command(*saved(scenario), *flags.split())


def test_doubtful_columns_are_told_or_refused():
    Path("states.csv").write_text("x,y,z,vx,vy,vz,area_mass\n0,0,3000,0.1,0,0,0.01\n")
    assert "area_mass had no effect" in succeed(*saved(), "--states", "states.csv", "--jobs", 1)
    for heading in ("# in km and km/s\nx", "x (km)"):
        Path("states.csv").write_text(f"{heading},y,z,vx,vy,vz\n0,0,3,0.1,0,0\n")
        with pytest.raises(f2bp.InputError, match="has no unit, but the file speaks of km"):
            command(*saved(), "--states", "states.csv")


def test_its_folder_is_no_integration_and_replaces_none():
    succeed("run", saved()[1], "--h", 800)
    succeed(*saved(), "--jobs", 1, "-o", "run/particles")
    assert list(f2bp.read_run("run")) == ["split8_h800"]
    with pytest.raises(f2bp.InputError, match="this holds an integration"):
        command(*saved(), "--force", "-o", "run/split8_h800")


@needs_mpi
@pytest.mark.slow
def test_ranks_give_the_serial_fates():
    succeed(*saved(), "--jobs", 1, "-o", "serial")
    done = on_two_ranks(*saved())
    assert done.returncode == 0 and done.stdout.count("Wrote") == 1, done.stderr
    assert Path("particles/fates.csv").read_bytes() == Path("serial/fates.csv").read_bytes()


def test_at_an_impulse_the_kernel_has_the_velocity_that_the_tracks_have():
    early = changed(SCENARIO, ejecta={"t": "4h", "count": 4}, integration={"tf": "6h"})
    succeed(*saved(early), "--tracks", "1h", "--spice", "--jobs", 1)
    row = table("particles/tracks.csv").query("t == 18000").iloc[0]
    with loaded(Path("particles")):
        at, name = spice.str2et(TILTED["epoch"]) + 18000, str(-10_000_000 - int(row.particle))
        state = spice.spkezr(name, at, "ECLIPJ2000", "NONE", "PAIR_BARYCENTER")[0]
    assert 1e3 * state[3:] == pytest.approx([row.vx, row.vy, row.vz], abs=1e-6)
