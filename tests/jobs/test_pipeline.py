"""The commands and the run folder."""

import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from running import (
    F2BP,
    changed,
    command,
    matrix,
    prepared,
    process,
    reference_scenario,
    state_error,
    succeed,
    summary,
    table,
    vector,
)
from support import DATA, ROOT

from f2bp import InputError, RunError, simulate
from f2bp.analysis import metrics
from f2bp.gravity.simplex_pairs import PairsGravity
from f2bp.text import csv_files

OCTA = changed(reference_scenario("octa4"), integration={"h": 100})


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, Path(path).read_text(), count=1, flags=re.M)
    assert count == 1
    Path(path).write_text(text)


@pytest.mark.slow
def test_the_three_commands_as_typed():
    for line in (
        "prep octa_big.txt octa_small.txt",
        "integrate --method lgvi --h 0.4",
        "post run/ --plots",
    ):
        done = process(*line.split())
        assert (done.returncode, done.stderr) == (0, "")
    state = pd.read_csv("run/lgvi_h0.4/state.csv")
    assert list(state) == list(pd.read_csv(DATA / "octa4.csv"))
    assert 9000 < len(state) < 11000
    assert (
        ",".join(pd.read_csv("run/lgvi_h0.4/potential.csv"))
        == "t,U,dUdX_x,dUdX_y,dUdX_z,M_x,M_y,M_z"
    )
    assert ",".join(pd.read_csv("run/metrics.csv")).startswith(
        "name,method,h,N_u,t_wall,tol,mean_dE,mean_dL,mean_orth,"
    )
    assert summary("run/lgvi_h0.4")["status"] == "complete"
    for kind in ("deviations", "trajectory", "elements", "spins", "observables"):
        assert np.asarray(Image.open(f"run/plots/lgvi_h0.4_{kind}.png")).std() > 10


def test_help_imports_no_numerics():
    done = process("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "integrate" in done.stdout
    assert "click" in done.stderr
    assert not re.search(r"\b(numba|pandas|matplotlib|numpy|scipy)\b", done.stderr)


def test_a_plain_prep_loads_no_compiler():
    done = process("prep", "octa_big.txt", "octa_small.txt", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert re.search(r"\bnumpy\b", done.stderr)
    assert not re.search(r"\b(numba|llvmlite|pandas|matplotlib)\b", done.stderr)


@pytest.mark.slow
def test_exit_statuses_and_messages():
    prepared(
        OCTA
        | {"impulses": [{"t": 500, "momentum": [0, 9, 0], "point": [1, 0, 0], "frame": "body"}]}
    )
    for words, status in ((["--h", "fast"], 2), (["nowhere"], 2), (["--speed"], 2), ([], 1)):
        done = process("integrate", *words)
        assert done.returncode == status
        assert done.stderr.count("Error") == 1
        assert "Traceback" not in done.stderr
    assert summary("run/lgvi_h100")["status"] == "failed"
    assert list(table("run/lgvi_h100/state.csv").t) == list(range(0, 501, 100))


@pytest.mark.parametrize(("method", "message"), [("lgvi", "no longer finite"), ("rkf78", "shrank")])
def test_a_non_finite_state_fails_and_keeps_the_logs(method, message, monkeypatch):
    evaluate = PairsGravity.evaluate_slices

    def broken_beyond_a_wall(model, first, stride, X, R, out):
        evaluate(model, first, stride, X, R, out)
        out *= np.nan if X[0] > 3.8 else 1

    monkeypatch.setattr(PairsGravity, "evaluate_slices", broken_beyond_a_wall)
    prepared(OCTA)
    with pytest.raises(RunError, match=message):
        command(
            "integrate", "--method", method, "--gravity", "pairs", "--order", "2", "--name", "a"
        )
    state = table("run/a/state.csv")
    assert summary("run/a")["status"] == "failed"
    assert np.isfinite(state.to_numpy()).all()
    assert 3.78 < state.X_x.iloc[-1] <= 3.8
    assert "partial" in succeed("post")


def test_a_progress_bar_is_drawn_on_a_terminal():
    prepared(OCTA)
    screen, terminal = pty.openpty()
    subprocess.run([F2BP, "integrate"], stderr=terminal, check=True, timeout=200)
    assert b"%|" in os.read(screen, 10_000)


def test_the_folder_gives_exactly_what_the_library_gives():
    scenario = reference_scenario("lumpy6")
    prepared(scenario)
    assert "Chose h = 10 s" in succeed("integrate")
    expected = simulate(scenario)
    for log in ("state", "potential"):
        found = table(f"run/lgvi_h10/{log}.csv")
        assert np.array_equal(found, expected[list(found)])


def test_edits_to_the_five_files_are_honoured():
    run = prepared(OCTA)
    edit(run / "physical.toml", r"^G = .*", "G = 7e-11")
    edit(run / "initial_state.toml", r"3\.6,", "3.9,")
    edit(run / "integration.toml", r"^tf = .*", 'tf = "2h"')
    succeed("integrate")
    edited = changed(OCTA, G=7e-11, orbit={"position": [3.9, 1.5, 0.9]})
    assert state_error(table(run / "lgvi_h100/state.csv"), simulate(edited, tf=7200)) == 0


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        ("physical.toml", r"^mass = .*", "mass = 4600"),
        ("primary_simplices.csv", r"2500", "2600"),
        ("primary_simplices.csv", r"\n.*\n\Z", "\n"),
    ],
)
def test_contradictory_edits_name_both_files(name, pattern, replacement):
    edit(prepared(OCTA) / name, pattern, replacement)
    with pytest.raises(InputError, match=r"physical\.toml.*primary_simplices\.csv"):
        command("integrate")


def test_results_of_other_inputs_are_never_replaced_unasked():
    prepared(OCTA)
    succeed("integrate")
    logs = Path("run/lgvi_h100/state.csv").read_bytes()
    prepared(OCTA)
    succeed("integrate")
    with pytest.raises(InputError, match="--force"):
        command("integrate", "--tf", "500")
    with pytest.raises(InputError, match="--force"):
        command("prep", "--scenario", "scenario1")
    edit("run/physical.toml", r"^G = .*", "G = 7e-11")
    for flags in ([], ["--resume"]):
        with pytest.raises(InputError, match="other inputs"):
            command("integrate", *flags)
    assert Path("run/lgvi_h100/state.csv").read_bytes() == logs
    succeed("integrate", "--force")
    assert Path("run/lgvi_h100/state.csv").read_bytes() != logs
    Path("run/notes.txt").write_text("mine")
    succeed("prep", "--scenario", "scenario1", "--force")
    assert not Path("run/lgvi_h100").exists()
    assert Path("run/notes.txt").exists()


def test_a_replaced_run_leaves_none_of_its_files():
    run = prepared(OCTA | {"third_bodies": [{"mass": 2e30, "a": 2e11}]})
    Path("times.txt").write_text("150\n")
    succeed("integrate", "--times", "times.txt")
    succeed("post", "--gubas")
    edit(run / "physical.toml", r"^third_bodies = \[\n.*\n\]", "")
    succeed("integrate", "--force")
    left = {path.name for path in (run / "lgvi_h100").iterdir()}
    assert left == {
        "state.csv",
        "potential.csv",
        "summary.json",
        "checkpoint.json",
        "monitor.json",
        ".synced.json",
    }


def test_post_uses_the_masses_that_each_integration_had():
    prepared(OCTA)
    succeed("integrate")
    succeed("post")
    before = table("run/metrics.csv")
    edit("run/physical.toml", r"^G = .*", "G = 7e-11")
    succeed("integrate", "--name", "other")
    succeed("post")
    assert table("run/metrics.csv").final_a[0] == before.final_a[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--tol 1e-9", "--tol has no effect"),
        ("--method rkf78 --h 5", "--h has no effect"),
        ("--accuracy 1e-5", "--accuracy has no effect"),
        ("--order-tol 1e-5", "--order-tol has no effect"),
        ("--gravity exact --order 3", "--order has no effect"),
        ("--jobs 2", "--jobs has no effect"),
        ("--every 2 --dt-out 5", "exclude each other"),
        ("--order 25", "limit 24"),
        ("--gravity pairs --order 7", "goes to order 6"),
        ("--h 1e-5 --every 1", "limit of 100,000,000"),
        ("--dt-out 1e-5", "limit of 100,000,000"),
        ("--h 1e-12", "limit of 1e\\+13 steps"),
        ("--h 0", "above zero"),
        ("--h -5", "tf is not before t0"),
        ("--tf nan", "finite"),
        ("--tf 5m", "length, not of time"),
        ("--escape-distance 1", "beyond that"),
        ("--name ../up", "cannot name"),
        ("--name plots", "cannot name"),
    ],
)
def test_options_are_honoured_or_refused(flags, message):
    prepared(OCTA)
    with pytest.raises(InputError, match=message):
        command("integrate", *flags.split())
    assert not list(Path("run").glob("*/"))


def test_folders_are_named_from_their_settings():
    prepared(OCTA)
    for flags in (
        "--order 4",
        "--order 2",
        "--gravity pairs --tf 200",
        "--method RKF78",
        "--h 1min",
    ):
        succeed("integrate", *flags.split())
    assert {path.name for path in Path("run").glob("*/")} == {
        "lgvi_h100", "lgvi_h100_order2", "lgvi_h100_pairs", "rkf78_tol1e-12", "lgvi_h60",
    }  # fmt: skip


def test_prep_flags_take_one_value_or_two():
    meshes = DATA / "octa4_primary.obj", DATA / "octa4_secondary.obj"
    forms = (
        ["--density", "1000,3000"],
        ["--density", 1000, 3000],
        ["--density", 1000, "--density", 3000],
    )
    outputs = {succeed("prep", *meshes, "--units", "km", *form) for form in forms}
    assert len(outputs) == 1
    assert re.search(r"mass \(kg\) +1.8e\+12 +4.683987e\+11", outputs.pop())
    with pytest.raises(InputError, match="km contradicts"):
        command("prep", "octa_big.txt", "octa_small.txt", "--units", "km")
    assert re.search(
        r"radius \(m\) +0.7546194 +5\n",
        succeed("prep", "octa_big", "octa_small", "--radius", "-,5"),
    )


def test_derived_accelerations_are_the_slopes_of_the_velocities():
    run = simulate(OCTA, method="lgvi6", h=1, tf=2, derived=True)
    for value, rate in (("x", "v"), ("v", "accel"), ("Omega", "alpha")):
        for body in "21":
            before, _, after = vector(run, value + body)
            assert (after - before) / 2 == pytest.approx(vector(run, rate + body)[1], rel=1e-6)


def test_long_logs_give_the_same_metrics_in_bounded_memory(monkeypatch):
    succeed("run", "kw4")
    whole, derived = table("run/metrics.csv"), Path("run/lgvi6_h100/derived.csv").read_bytes()
    monkeypatch.setattr(metrics, "MAX_PLOTTED_ROWS", 1000)
    monkeypatch.setattr(csv_files, "BLOCK_ROWS", 777)
    succeed("post")
    for column in ("mean_dE", "mean_dL", "mean_orth", "period", "final_a"):
        assert table("run/metrics.csv")[column][0] == pytest.approx(whole[column][0], rel=1e-7)
    assert Path("run/lgvi6_h100/derived.csv").read_bytes() == derived


@pytest.mark.parametrize("schedule", [["--dt-out", "100"], []])
def test_comparison_has_no_interpolation_error(schedule):
    prepared(OCTA)
    succeed("integrate", "--name", "a", "--method", "lgvi8", "--h", "171.3", *schedule)
    succeed("integrate", "--name", "b", "--method", "rkf78", "--tol", "1e-14", *schedule)
    succeed("post", "--compare", "a", "b")
    found = table("run/plots/a_vs_b.csv")
    assert len(found) > 90
    assert 0 < found.drop(columns="t").abs().max().max() < 1e-10


def test_only_a_comparison_that_was_asked_for_can_stop_post():
    prepared(OCTA)
    succeed("integrate", "--name", "a", "--h", "13.7")
    succeed("integrate", "--name", "b", "--method", "rkf78")
    edit("run/physical.toml", r"^G = .*", "G = 7e-11")
    assert "not compared" in succeed("post", "--plots")
    assert list(table("run/metrics.csv").name) == ["a", "b"]
    with pytest.raises(InputError, match="same --dt-out"):
        command("post", "--compare", "a", "b")


def test_comparison_is_normalised_as_in_the_paper():
    succeed("prep", "--scenario", "scenario1")
    for method in ("lgvi", "lgvi8"):
        succeed("integrate", "--name", method, "--method", method, "--h", "100")
    succeed("post", "--compare", "lgvi", "lgvi8")
    found = table("run/plots/lgvi_vs_lgvi8.csv")
    difference = table("run/lgvi/derived.csv") - table("run/lgvi8/derived.csv")
    spin = table("run/lgvi/state.csv").Omega2_z - table("run/lgvi8/state.csv").Omega2_z
    assert np.allclose(found.dx2_x * 4.0, difference.x2_x, rtol=1e-6, atol=1e-15)
    assert np.allclose(found.dv2_x * 2.856e-4, difference.v2_x, rtol=2e-4, atol=1e-19)
    assert np.allclose(found.dOmega2_z * 7.141e-5, spin, rtol=2e-4, atol=1e-19)


@pytest.mark.parametrize("tilt", [0, 180])
def test_euler_angles_are_compared_without_gimbal_lock(tilt):
    upright = {"attitude": None, "euler313_deg": [0, tilt, 0], "spin": [1e-12, 0, 1e-4]}
    orbit = {"position": [5, 0, 0], "velocity": [0, 2.5e-4, 0]}
    prepared(changed(OCTA, primary=upright, secondary=upright, orbit=orbit))
    for method in ("lgvi", "lgvi8"):
        succeed("integrate", "--name", method, "--method", method)
    succeed("post", "--compare", "lgvi", "lgvi8")
    found = table("run/plots/lgvi_vs_lgvi8.csv")
    first, second = (matrix(table(f"run/{name}/state.csv"), "R2") for name in ("lgvi", "lgvi8"))
    turn = np.degrees(np.arcsin(np.vecdot(first[:, :, 0], second[:, :, 1])))
    assert not found.dphi2_deg.any()
    assert found.dpsi2_deg.to_numpy() == pytest.approx(turn, abs=1e-9)


def test_published_values_stand_beside_ours():
    succeed("run", "scenario2", "--h", "1")
    Path("theirs.csv").write_text("name;mean_dE;mass\nlgvi_h1;1.512e-8;\nprimary;;4500\n")
    succeed("post", "--against", "theirs.csv")
    assert table("run/against_theirs.csv").ratio.to_numpy() == pytest.approx([1, 1], rel=0.02)
    with pytest.raises(InputError, match="line 3: name"):
        command("post", "--against", ROOT / "docs/published/table3.csv")


def test_a_name_stays_text():
    prepared(OCTA)
    name = "=$x^$ _a,b"
    succeed("integrate", "--name", name, "--tf", "300")
    succeed("integrate", "--tf", "300")
    succeed("post", "--plots")
    assert pd.read_csv("run/metrics.csv").name[0] == "'" + name
    assert Path(f"run/plots/{name}_vs_lgvi_h100_errors.png").exists()


def test_run_draws_and_animates_even_a_tiny_run():
    succeed("prep", "--scenario", "scenario1", "--plot")
    succeed("run", "scenario1", "--tf", "5", "--animate")
    assert Image.open("run/plots/lgvi_h1.gif").n_frames > 1
    assert Path("run/plots/secondary.png").exists()
    succeed("run", "scenario1", "--tf", "0", "--plots", "-o", "still")
    assert len(table("still/lgvi_h1/derived.csv")) == 1


def test_the_library_writes_and_prints_nothing():
    script = "import f2bp; assert len(f2bp.simulate('scenario2', h=1, tf=9)) == 10"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=200)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_the_three_commands_import_only_what_they_use():
    unused = {
        "prep octa_big.txt octa_small.txt": "numba scipy matplotlib f2bp.io.gubas.case",
        "integrate --method lgvi --h 0.4": "matplotlib f2bp.analysis.observables.columns",
        "post run/ --plots": "numba scipy",
    }
    for line, modules in unused.items():
        done = process(*line.split(), env={"PYTHONPROFILEIMPORTTIME": "1"})
        assert done.returncode == 0, done.stderr
        imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
        assert "numpy" in imported
        assert not imported & {"pandas", "mpi4py", *modules.split()}, line
