"""Other processors, other library versions, file systems without locks, and power cuts."""

import errno
import fcntl
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import zlib
from pathlib import Path

import pytest
from running import changed, command, prepared, process, reference_scenario, succeed, summary, table
from support import DATA

from f2bp import InputError, RunError
from f2bp.dynamics.pair import integration
from f2bp.jobs.folder import lock, logs
from f2bp.scenario import prepare

LUMPY = changed(reference_scenario("lumpy6"), integration={"order": 4})
FLAGS = ("--name", "a", "--h", "100", "--tf", "30000", "--every", "1")


def kept(folder):
    return {name: Path(folder, name).read_bytes() for name in ("state.csv", "monitor.json")}


@pytest.fixture
def other_processor(monkeypatch):
    """From its call on, `prep` gives other last digits."""

    def switch():
        place = prepare.initial_state

        def nudged(*arguments):
            state = place(*arguments)
            state.position[:] *= 1 + 3e-16
            return state

        monkeypatch.setattr(prepare, "initial_state", nudged)

    return switch


def cut_journal(folder, members):
    path = Path(folder, "members.jsonl")
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[: 1 + members]))


@pytest.mark.slow
def test_a_sweep_resumes_under_another_blas():
    words = "sweep", "didymos", "--vary", "orbit.a=1150:1250:3", "--tf", "1h", "--jobs", "1"
    succeed(*words)
    cut_journal("sweep", 2)
    done = process(*words, env={"OPENBLAS_CORETYPE": "Nehalem"})
    assert "2 of 3 members are already done" in done.stdout


def test_a_sweep_is_known_by_what_the_user_gave(other_processor):
    shutil.copy(LUMPY["primary"]["shape"], "a.obj")
    prepared(changed(LUMPY, primary={"shape": "a.obj"}))
    words = "sweep", "scenario.toml", "--vary", "primary.density=2000:2100:2", "--jobs", "1"
    succeed(*words)
    other_processor()
    assert "2 of 2 members are already done" in succeed(*words)
    Path("a.obj").write_text(re.sub(r"(?m)^(v \S+)\d ", r"\g<1>7 ", Path("a.obj").read_text()))
    with pytest.raises(InputError, match="other inputs"):
        command(*words)


@pytest.mark.parametrize("name", ["kw4", "didymos"])
def test_a_sweep_of_format_1_resumes_anywhere(name, other_processor):
    shutil.copytree(DATA / "format1" / f"sweep_{name}", "sweep")
    words = ["sweep", name, "--vary", "secondary.ellipsoid.2=0.05:0.06:3", "--jobs", "1"]
    cut_journal("sweep", 2)
    other_processor()
    for others in (["--tf", "3d"], ["--tf", "2d", "--order", "2"]):
        with pytest.raises(InputError, match=r"other inputs.*add --resume"):
            command(*words, *others)
    assert "2 of 3 members are already done" in succeed(*words, "--tf", "2d")
    assert ["format 1" in str(w) for w in table("sweep/sweep.csv").warnings] == [True, True, False]
    assert "3 of 3 members are already done" in succeed(*words, "--tf", "2d")


def test_a_requeued_script_may_repeat_its_prep(other_processor):
    prepared(LUMPY)
    succeed("integrate", *FLAGS)
    before = Path("run/initial_state.toml").read_bytes()
    other_processor()
    succeed("prep", "--scenario", "scenario.toml")
    assert Path("run/initial_state.toml").read_bytes() == before
    assert "nothing to resume" in succeed("integrate", "--resume")
    with pytest.raises(InputError, match="other inputs"):
        command("prep", "--scenario", "scenario.toml", "--density", "1999.9999999")


def test_typed_attitudes_resume_on_another_processor(monkeypatch):
    path = prepared(LUMPY) / "initial_state.toml"
    path.write_text(re.sub(r"(0\.\d{6})\d+", r"\1", path.read_text()))
    succeed("integrate", *FLAGS)
    mend = sys.modules["f2bp.text.values"].nearest_rotation
    monkeypatch.setattr("f2bp.text.values.nearest_rotation", lambda R: mend(R) * (1 + 3e-16))
    succeed("integrate", "--resume", "--tf", "31000")


@pytest.mark.parametrize("spelling", [b"e", b"e+"])
def test_a_checkpoint_is_checked_as_it_was_spelled(spelling):
    succeed("run", DATA / "runs/big.toml")
    path = Path("run/lgvi_h100/checkpoint.json")
    content = json.loads(path.read_bytes())
    del content["checksum"]
    text = json.dumps(content, sort_keys=True, separators=(",", ":")).encode()
    text, count = re.subn(rb"(?<=\d)e\+(?=\d+[],}])", spelling, text)
    assert count
    path.write_bytes(text[:-1] + b',"checksum":%d}' % zlib.crc32(text))
    assert "Resuming" in succeed("integrate", "--resume", "--tf", "2e4")


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    for name, seconds in (("BEAT", 0.02), ("PATIENCE", 0.6), ("_RACE", 0.01)):
        monkeypatch.setattr(lock, f"{name}_SECONDS", seconds)


def test_without_flock_a_live_writer_is_named_and_a_dead_one_is_not(no_flock):
    prepared(LUMPY)
    with (
        lock.exclusive_lock(Path("run/a")),
        pytest.raises(InputError, match=r"process \d+.*\.a\.lock"),
    ):
        command("integrate", *FLAGS)
    dead = subprocess.Popen(["true"])
    dead.wait()
    here = os.uname().nodename
    for left in (f"f2bp 1a {dead.pid} {here} 7", "f2bp 1a 1 another-node 7", f"123\n{here}\n"):
        Path("run/.a.lock").write_text(left)
        succeed("integrate", *FLAGS, "--resume")
    assert summary("run/a")["status"] == "complete"


def test_of_many_rivals_one_gets_the_lock(no_flock):
    winners, start, end = [], threading.Barrier(6), threading.Barrier(6)

    def rival():
        start.wait()
        try:
            with lock.exclusive_lock(Path("a")):
                winners.append(1)
                end.wait()
        except InputError:
            end.wait()

    threads = [threading.Thread(target=rival) for _ in range(6)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert len(winners) == 1


def test_a_writer_that_was_taken_over_stops():
    with lock.exclusive_lock(Path("a")) as confirm:
        confirm()
        Path(".a.lock").write_text("f2bp 1a 1 another-node 7")
        with pytest.raises(RunError, match="took it over"):
            confirm()


class PowerCut(BaseException):
    pass


@pytest.mark.parametrize("loss", ["cut", "zeros", "gone"])
@pytest.mark.parametrize("synced", [0, 3])
def test_after_a_power_cut_a_run_goes_on_from_the_disk(loss, synced, monkeypatch):
    """The disk holds what was forced onto it. Of all that came later, it holds ruins."""
    prepared(LUMPY)
    succeed("integrate", *FLAGS[2:], "--name", "straight")
    on_disk, commits, fsync, commit = {}, [], os.fsync, logs.LogWriter.commit

    def force(descriptor):
        fsync(descriptor)
        if (path := Path(f"/proc/self/fd/{descriptor}")).is_file():
            on_disk[path.stat().st_ino] = path.read_bytes()

    def commit_until_the_cut(writer, *arguments):
        commits.append(1)
        writer._sync_due = 0.0 if len(commits) == synced else float("inf")
        commit(writer, *arguments)
        if len(commits) == 7:
            raise PowerCut

    with monkeypatch.context() as patch, pytest.raises(PowerCut):
        patch.setattr(integration, "CHUNK_SECONDS", 0.0)
        patch.setattr(os, "fsync", force)
        patch.setattr(logs.LogWriter, "commit", commit_until_the_cut)
        command("integrate", *FLAGS)
    for path in Path("run/a").iterdir():
        now, safe = path.read_bytes(), on_disk.get(path.stat().st_ino, b"")
        safe = safe if now.startswith(safe) else b""
        later = now[len(safe) :]
        path.write_bytes(
            safe + {"cut": later[: len(later) // 2], "zeros": bytes(len(later))}.get(loss, b"")
        )
        if loss == "gone" and not safe:
            path.unlink()
    said = succeed("integrate", "--resume", *FLAGS)
    assert ("Resuming" in said) == bool(synced)
    assert kept("run/a") == kept("run/straight")


def test_a_finished_run_whose_end_was_lost_is_finished_again():
    prepared(LUMPY)
    succeed("integrate", *FLAGS)
    whole = kept("run/a")
    Path("run/a/state.csv").write_bytes(whole["state.csv"][:-20])
    with pytest.raises(InputError, match="--resume"):
        command("post")
    succeed("integrate", "--resume")
    assert kept("run/a") == whole


def test_prep_may_be_repeated_on_a_folder_of_format_1(other_processor):
    shutil.copytree(DATA / "format1", ".", dirs_exist_ok=True)
    other_processor()
    assert "kept the inputs" in succeed("prep", "--scenario", "scenario.toml")
    assert "nothing to resume" in succeed("integrate", "--resume")
    with pytest.raises(InputError, match="--resume"):
        command("prep", "--scenario", "scenario.toml", "--density", "2500.01,-")
