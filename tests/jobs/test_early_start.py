"""A run that starts before its epoch. The secondary tumbles, so nothing returns by itself."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from running import (
    METHODS,
    changed,
    inertial,
    prepared,
    state_error,
    succeed,
    summary,
    table,
    vector,
)
from support import DATA

from f2bp import Binary
from f2bp.dynamics.pair import integration, waypoints
from f2bp.jobs import integrate
from f2bp.jobs.folder.logs import LogWriter

DAY = 86400.0
TUMBLER = tomllib.loads((DATA / "runs/early_start.toml").read_text())
FORCED = changed(
    TUMBLER,
    secondary={"love_number": 0.01, "quality_factor": 10},
    third_bodies=[{"mass": 2e30, "a": 1.5e11}],
    impulses=[{"t": t, "delta_v": [0, 1e-4, 0]} for t in (-3e6, -1234.5, 0, 5e4)],
)


def logs(folder):
    return [Path(folder, name).read_bytes() for name in ("state.csv", "potential.csv")]


def test_the_row_at_the_epoch_is_at_the_stated_periapsis():
    states = Binary(TUMBLER).simulate().states
    row = states[states.t.abs() < 1e-3]  # TDB and UTC drift apart by 0.2 ms.
    assert vector(row, "X")[0] == pytest.approx([2900 * (1 - 0.1), 0, 0], abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_it_is_the_run_back_from_the_epoch_and_then_the_run_on_from_it(method):
    pair, t0 = Binary(FORCED), -60 * DAY - 0.3
    before, after = [t0, -40.3 * DAY, -3 * DAY, -1e3], [0, 1e4, 3 * DAY]
    options = {"method": method} | ({"h": 25} if method == "lgvi" else {})
    run = pair.simulate(t0=t0, tf=after[-1], times=before + after, **options)
    back = pair.simulate(t0=0, tf=t0, times=before, **options).states[:0:-1]
    on = pair.simulate(t0=0, tf=after[-1], times=after, **options).states
    assert state_error(run.states[:4], back) < 1e-6
    assert state_error(run.states[4:], on) == 0
    assert not run.summary["warnings"]


def test_a_sweep_starts_early_too():
    pair = Binary(TUMBLER)
    members = pair.sweep({"orbit.e": [0.1, 0.11]}, jobs=1)
    assert members.final_a[0] == pytest.approx(pair.simulate(t0=0).metrics["final_a"], rel=1e-9)


def test_a_replay_of_sparse_logs_gives_the_same_states():
    pair, times = Binary(TUMBLER), np.array([-100, -10, 0, 2]) * DAY
    replayed = pair.simulate(every=10**9)._trajectory.log_at(times)
    logged = pair.simulate(times=times).states[1:-1]
    assert replayed.position == pytest.approx(inertial(logged, "X"), abs=1e-9)


def killed(monkeypatch, commits, *words):
    commit, count = LogWriter.commit, iter(range(commits))

    def dying(*arguments):
        if next(count, None) is None:
            raise ZeroDivisionError
        commit(*arguments)

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(integration, "CHUNK_ROWS", 1)  # a commit for each call of the loop
        patch.setattr(LogWriter, "commit", dying)
        succeed("integrate", *words)


@pytest.mark.parametrize("method", ["split8", "lgvi6", "rkf78"])
def test_it_resumes_and_extends_to_the_same_bytes(method, monkeypatch):
    prepared(changed(FORCED, integration={"t0": "-45.01d", "method": method, "dt_out": "6h"}))
    succeed("integrate", "--name", "straight", "--tf", "2d")
    killed(monkeypatch, 5, "--name", "pieces", "--tf", "-20d")
    assert summary("run/pieces")["status"] == "interrupted"
    for tf in ("-20d", "0", "2d"):
        succeed("integrate", "--name", "pieces", "--resume", "--tf", tf)
    assert logs("run/pieces") == logs("run/straight")


def test_a_run_that_was_stored_without_waypoints_goes_on_so_with_a_warning(monkeypatch):
    prepared(TUMBLER)
    resolve = integrate.resolve_settings
    with monkeypatch.context() as patch:
        patch.setattr(
            integrate, "resolve_settings", lambda *a: replace(resolve(*a), anchored=False)
        )
        succeed("integrate", "--name", "straight")
        killed(monkeypatch, 2, "--name", "pieces")
    assert "anchored" not in summary("run/pieces")
    succeed("integrate", "--name", "pieces", "--resume")
    assert logs("run/pieces") == logs("run/straight")
    assert "integrate it again with --force" in summary("run/pieces")["warnings"][0]


def test_a_check_tells_that_the_start_is_lost_in_chaos_and_the_end_is_not():
    prepared(TUMBLER)
    succeed("integrate", "--name", "checked", "--check")
    errors = table("run/checked/check.csv").set_index("quantity").step_error
    assert errors["final_position"] < 1e-6
    assert errors["first_secondary_attitude"] > 0.01


def test_a_backward_run_from_after_the_epoch_warns_if_it_does_not_return():
    with pytest.warns(RuntimeWarning, match="swap t0 and tf"):
        Binary(TUMBLER).simulate(t0="184d", tf="-1d")
    assert not Binary(TUMBLER).simulate(t0="1d", tf="-1d").summary["warnings"]


def test_waypoints_that_are_too_far_apart_are_a_warning(monkeypatch):
    monkeypatch.setattr(waypoints, "_MOST_WAYPOINTS", 1)
    with pytest.warns(RuntimeWarning, match="the run jumps by"):
        Binary(TUMBLER).simulate()
