import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from running import F2BP, changed, command, gm, process, spheres, succeed, table

from f2bp import InputError, simulate
from f2bp.scenario.assembly import bodies

SCENARIO = spheres(a=600, nu_deg=180) | {"integration": {"method": "lgvi6", "tf": "6d"}}


@pytest.fixture(autouse=True)
def scenario_file(in_an_empty_folder):
    Path("s.toml").write_text(tomli_w.dumps(SCENARIO))


def sweep(flags, folder="sweep"):
    succeed("sweep", "s.toml", "--jobs", "1", "-o", folder, *flags.split())
    return table(f"{folder}/sweep.csv")


def test_a_grid_with_contacts_and_failures():
    found = sweep("--vary orbit.a=500:700:3 --vary orbit.e=0.1:1.7:3")
    assert list(found["orbit.a"]) == [500] * 3 + [600] * 3 + [700] * 3
    assert list(found.status) == ["complete", "contact", "failed"] * 3
    assert "negative for a hyperbola" in found.message[2]
    kepler = 2 * np.pi * np.sqrt(found["orbit.a"] ** 3 / gm(SCENARIO))
    assert found.period[::3].to_numpy() == pytest.approx(kepler[::3], rel=1e-5)
    assert Path("sweep/sweep.png").stat().st_size > 10_000


def test_a_member_is_the_run_of_its_scenario():
    found = sweep("--vary secondary.ellipsoid.1=20:15:2 --vary integration.order=2:4:2 --tf 1d")
    alone = simulate(changed(SCENARIO, secondary={"ellipsoid": [20, 15, 20]}), tf="1d", order=2)
    for column in ("mean_dE", "final_e", "max_yaw_deg", "N_u"):
        assert found[column][2] == alone.attrs["metrics"][column]


def test_samples_are_seeded_and_a_list_of_cases_repeats_them():
    flags = "--vary orbit.e=0:0.3 --vary integration.tf=1h:2h --samples 5 --seed "
    first, again, other = (
        sweep(flags + seed, folder) for seed, folder in zip("778", "abc", strict=True)
    )
    assert first.equals(again)
    assert not set(first["orbit.e"]) & set(other["orbit.e"])
    assert first.t_end.between(3600, 7200).all()
    first[["orbit.e", "integration.tf"]].to_csv(
        "cases.csv", index=False, sep=";", encoding="utf-16"
    )
    assert sweep("--cases cases.csv").equals(first)


def test_shapes_are_read_once(monkeypatch):
    read, reads = bodies.read_shape, []
    monkeypatch.setattr(
        bodies, "read_shape", lambda path, **k: reads.append(path) or read(path, **k)
    )
    succeed(
        "sweep", "scenario1", "--vary", "primary.density=2000:3000:8", "--tf", "9", "--jobs", "1"
    )
    assert len(reads) == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary orbit.ee=0:1:2", "did you mean e"),
        ("--vary secondary.ellipsoid=1:2:2", "ellipsoid.0"),
        ("--vary secondary.ellipsoid.3=1:2:2", "count from 0"),
        ("--vary integration.method=1:2:2", "not a number"),
        ("--vary integration.tol=1e-9:1e-8:2", "no effect"),
        ("--vary integration.h=1:2:2 --h 5", "--h overrides it"),
        ("--vary orbit.e=0:1", "KEY=FROM:TO:COUNT"),
        ("--vary orbit.e=0:1:2000 --vary orbit.a=1:2:2000", "limit"),
        ("--vary orbit.e=0:0.1:2 --map period", "two keys"),
    ],
)
def test_bad_sweeps_are_refused_before_they_start(flags, message):
    with pytest.raises(InputError, match=message):
        command("sweep", "s.toml", *flags.split())
    assert not Path("sweep").exists()


def test_another_sweep_is_not_replaced_unasked():
    sweep("--vary orbit.e=0:0.1:2 --tf 1h")
    with pytest.raises(InputError, match="--force"):
        command("sweep", "s.toml", "--vary", "orbit.e=0:0.2:2", "--tf", "1h")
    assert sweep("--vary orbit.e=0:0.2:2 --tf 1h --force")["orbit.e"][1] == 0.2


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_results_depend_on_neither_workers_nor_interruptions(blow):
    flags = "--vary orbit.e=0:0.95:40 --h 30"
    sweep(flags, "serial")
    words, journal = ["sweep", "s.toml", "--jobs", "2", *flags.split()], Path("sweep/members.jsonl")
    running = subprocess.Popen([F2BP, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    while not (journal.exists() and journal.read_bytes().count(b"\n") > 3):
        assert running.poll() is None
        time.sleep(0.002)
    running.send_signal(blow)
    running.communicate(timeout=20)  # The pipes close only once the workers are gone too.
    assert running.returncode == (130 if blow == signal.SIGINT else -9)
    with journal.open("ab") as file:
        file.write(b'[39,{"orbit.e":0.9')
    assert "already done" in process(*words).stdout
    assert Path("sweep/sweep.csv").read_bytes() == Path("serial/sweep.csv").read_bytes()
