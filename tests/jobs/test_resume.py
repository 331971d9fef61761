"""Real processes are killed, and what they leave is continued."""

import json
import resource
import shutil
import signal
import subprocess
import time
import tomllib
from pathlib import Path

import pytest
from running import (
    F2BP,
    METHODS,
    changed,
    command,
    prepared,
    process,
    reference_scenario,
    restarted,
    state_error,
    succeed,
    summary,
    table,
)
from support import DATA

from f2bp import InputError
from f2bp.dynamics.pair import integration
from f2bp.jobs.folder.logs import LogWriter

SCENARIO = changed(
    reference_scenario("lumpy6"),
    orbit={"position": [3000, 0, 300], "velocity": [0, 0.11, 0.02]},
    integration={"order": 4},
)
FORCED = changed(
    SCENARIO,
    primary={"love_number": 1e-3, "quality_factor": 10},
    third_bodies=[{"mass": 2e30, "a": 2e11}],
    impulses=[{"t": t, "delta_v": [0, 1e-4, 0]} for t in (0, 1234.5, 2000, 3e5)],
)


def logs(folder):
    return {
        path.name: path.read_bytes()
        for path in Path(folder).glob("*.csv")
        if path.stem != "derived"
    }


def outcome(folder):
    return {key: value for key, value in summary(folder).items() if key != "t_wall"}


def start(*words):
    return subprocess.Popen(
        [F2BP, *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )


def wait_until(condition, running):
    deadline = time.monotonic() + 200
    while not condition():
        assert running.poll() is None, running.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def rows_done(folder):
    return summary(folder)["rows"] if Path(folder, "summary.json").exists() else 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_killed_runs_resume_to_the_same_bytes(method):
    prepared(FORCED)
    flags = ["--method", method, "--tf", "1.2e6", "--dt-out", "7.7"]
    succeed("integrate", "--name", "straight", *flags)
    for blow in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM):
        before, running = (
            rows_done("run/cut"),
            start("integrate", "--name", "cut", "--resume", *flags),
        )
        wait_until(lambda: rows_done("run/cut") > before, running)  # noqa: B023
        running.send_signal(blow)
        assert running.wait(timeout=20) == (-9 if blow == signal.SIGKILL else 130)
        assert summary("run/cut")["status"] == "interrupted"
    assert b"--resume" in running.stderr.read()
    succeed("integrate", "--resume")
    assert logs("run/cut") == logs("run/straight")
    assert outcome("run/cut") == outcome("run/straight")


@pytest.mark.slow
def test_a_full_disk_loses_nothing():
    prepared(SCENARIO)
    flags = ["--h", "1", "--every", "2"]
    succeed("integrate", "--name", "straight", *flags)

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12_000_000, 12_000_000))

    done = process("integrate", "--name", "cut", *flags, preexec_fn=small_disk)
    assert done.returncode == 1
    assert "--resume" in done.stderr
    assert "Traceback" not in done.stderr
    assert not logs("run/cut")["state.csv"].endswith(b"\n")

    done = process("post")
    assert done.returncode == 0
    assert "run/cut is partial" in done.stderr
    assert list(table("run/metrics.csv").status) == ["interrupted", "complete"]
    with pytest.raises(InputError, match="--resume"):
        command("integrate", "--name", "cut", *flags)
    succeed("integrate", "--resume")
    assert logs("run/cut") == logs("run/straight")


class Cut(BaseException):
    pass


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "flags"),
    [
        (FORCED, "--method lgvi4 --h 300 --tf 3100"),
        (FORCED, "--method rkf78 --tf 9000"),
        (FORCED, "--h 900 --tf -3000 --dt-out 20"),
        (FORCED, "--h 500 --tf 2500 --times times.txt --gravity pairs --order 2"),
        (changed(SCENARIO, orbit={"velocity": [-0.4, 0, 0]}), "--h 400 --tf 1e4"),
        (FORCED, "--h 500 --tf 2500 --gravity exact --accuracy 1e-3"),
        (SCENARIO, "--h 900 --escape-distance 3030"),
    ],
)
def test_resuming_after_every_single_commit(scenario, flags, monkeypatch):
    prepared(scenario)
    Path("times.txt").write_text("10\n700\n1234.5\n2000\n2500\n")
    succeed("integrate", "--name", "straight", *flags.split())
    monkeypatch.setattr(integration, "CHUNK_SECONDS", 0.0)
    commit = LogWriter.commit

    def commit_and_die(writer, rows, snapshot, summary):
        commit(writer, rows, snapshot, summary)
        cuts.append(snapshot)
        if snapshot and snapshot not in cuts[:-1]:
            raise Cut

    cuts = []
    monkeypatch.setattr(LogWriter, "commit", commit_and_die)
    while not cuts or summary("run/cut")["status"] == "interrupted":
        with pytest.raises(Cut):
            succeed("integrate", "--name", "cut", "--resume", *([] if cuts else flags.split()))
            raise Cut
    assert len(cuts) > 4
    assert logs("run/cut") == logs("run/straight")
    assert outcome("run/cut") == outcome("run/straight")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("schedule", ["--every 3", "--dt-out 250"])
def test_a_later_tf_extends_a_finished_run(method, schedule):
    prepared(FORCED)
    flags = ["--method", method, *schedule.split()]
    succeed("integrate", "--name", "straight", "--tf", "9000", *flags)
    succeed("integrate", "--name", "longer", "--tf", "1777.7", *flags)
    for tf in (2000, 4000, 9000, 9000):
        succeed("integrate", "--name", "longer", "--resume", "--tf", tf)
    assert logs("run/longer") == logs("run/straight")
    assert outcome("run/longer") == outcome("run/straight")


def test_resume_finds_its_run_and_changes_only_the_end():
    prepared(SCENARIO)
    succeed("integrate", "--h", "100", "--tf", "1000")
    succeed("integrate", "--resume", "--tf", "2000")
    for flags, message in (("--tf 1500", "only extend"), ("--every 2", "only tf")):
        with pytest.raises(InputError, match=message):
            command("integrate", "--resume", *flags.split())
    succeed("integrate", "--h", "50", "--tf", "1000")
    with pytest.raises(InputError, match="--name"):
        command("integrate", "--resume")
    settings = Path("run/integration.toml")
    settings.write_text(settings.read_text().replace("70000.0", "3000"))
    succeed("integrate", "--resume", "--h", "100")
    assert [summary(f"run/lgvi_h{h}")["t_end"] for h in (100, 50)] == [3000, 1000]


@pytest.mark.parametrize("victim", ["state.csv", "checkpoint.json", "output_times.csv"])
def test_changed_files_are_not_continued(victim):
    prepared(SCENARIO)
    Path("times.txt").write_text("75\n")
    succeed("integrate", "--name", "a", "--tf", "1000", "--times", "times.txt")
    path = Path("run/a", victim)
    path.write_text(path.read_text().replace("7", "8", 1))
    with pytest.raises(InputError, match=victim):
        command("integrate", "--resume", "--tf", "2000")


@pytest.mark.slow
def test_two_processes_cannot_write_one_integration():
    prepared(SCENARIO)
    flags = "integrate", "--h", "0.01", "--tf", "1e7"
    running = start(*flags)
    try:
        wait_until(lambda: rows_done("run/lgvi_h0.01"), running)
        for words in (
            (*flags, "--resume"),
            (*flags, "--force"),
            ("prep", "--scenario", "scenario1", "--force"),
        ):
            with pytest.raises(InputError, match="another f2bp process"):
                command(*words)
    finally:
        running.kill()


def test_the_stored_format_1_folder_opens_whole():
    shutil.copytree(DATA / "format1", ".", dirs_exist_ok=True)
    assert "tides of format 1" in succeed("post")
    assert "tides of format 1" in table("run/metrics.csv").warnings[0]
    for flag in ("--check", "--stm"):
        with pytest.raises(InputError, match="tides of format 1"):
            command("integrate", "--resume", flag)
    stored = table("run/lgvi4_h500/state.csv")
    succeed("integrate", "--resume", "--tf", "4000")
    assert table("run/lgvi4_h500/state.csv").iloc[: len(stored) - 1].equals(stored.iloc[:-1])
    succeed("run", "scenario.toml", "-o", "whole")
    first = table("whole/lgvi4_h500/state.csv").iloc[0]
    assert ((first - stored.iloc[0]).abs() <= 1e-9 * stored.abs().max()).all()
    # The stored rows had another model of tides, so a fresh run can match only from their end.
    at = len(stored) - 2  # the checkpoint's row, before the shortened last step
    scenario = restarted(tomllib.loads(Path("scenario.toml").read_text()), stored.iloc[: at + 1])
    prepared(
        changed(
            scenario,
            secondary={"euler313_deg": None, "spin_period": None},
            orbit={"a": None, "e": None, "i_deg": None, "frame": "primary"},
        ),
        "again",
    )
    succeed("integrate", "again", "--tf", "4000")
    for log in ("state", "potential", "forcing"):
        found, expected = (table(f"{run}/lgvi4_h500/{log}.csv") for run in ("run", "again"))
        found = found.iloc[at:].reset_index(drop=True)
        if log == "forcing":  # These are sums since the start.
            expected += found.iloc[0] * (found.columns != "t")
        assert len(found) == len(expected) == 5
        assert ((found - expected).abs().max() <= 1e-9 * expected.abs().max()).all()
    Path("run/lgvi4_h500/summary.json").write_text(
        json.dumps(summary("run/lgvi4_h500") | {"format": 3})
    )
    with pytest.raises(InputError, match="upgrade f2bp"):
        command("post")


def test_the_stored_format_2_folders_open_whole():
    shutil.copytree(DATA / "format2", ".", dirs_exist_ok=True)
    succeed("post")
    succeed("run", "scenario.toml", "-o", "whole")
    observed = ["period", "period_change_1", "nodal_rate_deg_day", "max_yaw_deg"]
    for longer in ([], ["--tf", "20d"]):
        for run in ("run", "whole"):
            succeed("integrate", run, "--resume", *longer)
            succeed("post", run)
        found, expected = (table(f"{run}/metrics.csv")[observed] for run in ("run", "whole"))
        assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-6)
    assert summary("run/split8_h2000")["t_end"] == 20 * 86400
    stored = table("sweep/sweep.csv")
    said = succeed("sweep", "scenario.toml", "--vary", "orbit.e=0.01:0.05:3", "--chaos")
    assert "3 of 3 members are already done" in said
    assert table("sweep/sweep.csv")[stored.columns].equals(stored)


def test_the_stored_dated_run_fit_and_particles_go_on():
    shutil.copytree(DATA / "format2" / "dated", ".", dirs_exist_ok=True)
    succeed("integrate", "--resume", "--tf", "2d")
    succeed("post", "--lightcurve")
    succeed("run", "pair.toml", "--tf", "2d", "-o", "whole")
    assert state_error(*(table(f"{run}/split8_h800/state.csv") for run in ("run", "whole"))) < 1e-9
    before = table("fit/samples.csv"), table("particles/fates.csv")
    fit = ["fit", "pair.toml", "--astrometry", "astrometry.csv", "--free", "orbit.a"]
    assert "which has 60 samples" in succeed(*fit, "--walkers", 6, "--samples", 120, "--jobs", 1)
    assert table("fit/samples.csv")["orbit.a"][:60].tolist() == pytest.approx(
        before[0]["orbit.a"].tolist()
    )
    assert "2 of 2 batches are already done" in succeed("particles", "pair.toml", "--jobs", 1)
    assert table("particles/fates.csv").x_end.equals(before[1].x_end)
