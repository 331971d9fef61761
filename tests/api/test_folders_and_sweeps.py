"""Run folders read back, sweeps, and figures."""

import json
import multiprocessing
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import f2bp
from f2bp.jobs.post.job import Post
from f2bp.parallel.workers import Workers
from f2bp.plots import PLOT_KINDS

FORMAT1 = Path(__file__).parents[1] / "data" / "format1"
GRID = {"orbit.e": [0, 0.02], "integration.tf": ["1h", "2h", "3h"]}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_csv(path):
    return pd.DataFrame(np.genfromtxt(path, delimiter=",", names=True))


@pytest.mark.parametrize("stored_format", [1, 2])
@pytest.mark.filterwarnings("ignore:.*tides of format 1")
def test_a_run_folder_reads_as_its_files(stored_format):
    if stored_format == 1:
        shutil.copytree(FORMAT1 / "run", "run")
    else:
        command = Path(sys.executable).with_name("f2bp")
        for words in ("prep --scenario kw4", "integrate --tf 3d"):
            subprocess.run([command, *words.split()], check=True, capture_output=True)
    files = sorted(Path().rglob("*"))
    ((name, run),) = f2bp.read_run("run").items()
    assert sorted(Path().rglob("*")) == files
    Post(Path("run")).execute()
    for log in ("state", "potential", "derived"):
        stored = read_csv(f"run/{name}/{log}.csv")
        ours = run.derived if log == "derived" else run.states[stored.columns]
        assert np.array_equal(ours, stored, equal_nan=True)
    assert (
        run.summary["inputs"] == json.loads(Path(f"run/{name}/summary.json").read_text())["inputs"]
    )
    numbers = (
        pd.read_csv("run/metrics.csv").select_dtypes("number").dropna(axis=1).iloc[0].to_dict()
    )
    assert {key: run.metrics[key] for key in numbers} == pytest.approx(numbers)


def test_folders_that_hold_nothing():
    for read, folder in ((f2bp.read_run, "."), (f2bp.read_run, "none"), (f2bp.read_sweep, ".")):
        with pytest.raises(f2bp.InputError, match=r"no such|no integration"):
            read(folder)


def test_a_sweep_of_format_1():
    with pytest.warns(RuntimeWarning, match="format 1"):
        table = f2bp.read_sweep(FORMAT1 / "sweep_kw4")
    assert table["period"][0] == 60876.80974763952


def test_a_grid_is_its_members_and_writes_only_when_asked():
    pair = f2bp.Binary("kw4")
    table = pair.sweep(GRID, jobs=2)
    assert not list(Path().iterdir())
    pd.testing.assert_frame_equal(pair.sweep(GRID, jobs=1, output="out"), table)
    pd.testing.assert_frame_equal(f2bp.read_sweep("out"), table)
    pair["orbit.e"] = 0.02
    assert table["final_a"][4] == pair.simulate(tf="2h").metrics["final_a"]
    with pytest.raises(f2bp.InputError, match="other inputs"):
        pair.sweep({"orbit.e": [0.1]}, output="out")


def test_samples_and_listed_cases():
    pair = f2bp.Binary("kw4")
    drawn = pair.sweep({"orbit.e": (0.01, 0.03)}, samples=3, seed=4, jobs=1, tf=600)
    assert np.allclose(drawn["orbit.e"], np.random.default_rng(4).uniform(0.01, 0.03, 3))
    cases = pd.DataFrame({"orbit.a": ["2.5km", 10]}, index=["wide", "inside"])
    with pytest.warns(RuntimeWarning, match="1 of 2 members failed"):
        table = pair.sweep(cases, jobs=1, tf=600)
    assert table["status"].to_dict() == {"wide": "complete", "inside": "failed"}
    with pytest.raises(f2bp.InputError, match="two keys"):
        f2bp.plot_sweep(table)


@pytest.mark.parametrize(
    ("cases", "options", "words"),
    [
        ({}, {}, "give values"),
        ({"orbit.ee": [0]}, {}, "did you mean"),
        ({"orbit.e": 0.1}, {}, "a list"),
        ({"orbit.e": [np.nan]}, {}, "number"),
        (GRID, {"seed": 1}, "no effect"),
        (GRID, {"samples": 5}, "from, to"),
        (GRID, {"jobs": 0}, "jobs"),
        (GRID, {"tf": 5}, "no effect"),
    ],
)
def test_bad_sweeps(cases, options, words):
    with pytest.raises(f2bp.InputError, match=words):
        f2bp.Binary("kw4").sweep(cases, **options)


def test_an_interrupt_ends_the_workers():
    others = set(multiprocessing.active_children())
    finishing = Workers(2).as_completed(time.sleep, [0, 60, 60])
    next(finishing)
    workers = set(multiprocessing.active_children()) - others
    with pytest.raises(KeyboardInterrupt):
        finishing.throw(KeyboardInterrupt)
    assert workers and all(worker.exitcode for worker in workers)


def test_each_plot_is_a_figure_and_no_file():
    pair = f2bp.Binary("kw4")
    run = pair.simulate(tf="1d")
    titles = {run.plot(kind).get_suptitle() for kind in PLOT_KINDS}
    assert len(titles) == len(PLOT_KINDS)
    assert pair.secondary.plot().get_suptitle() == "secondary"
    assert not list(Path().iterdir())
    with pytest.raises(f2bp.InputError, match="choose one of"):
        run.plot("orbit")
