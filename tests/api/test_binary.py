"""A held Binary: changes, runs that go on from a row, and gravity at many poses."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import f2bp
from f2bp.dynamics.pair import columns
from f2bp.scenario.assembly import bodies, relaxed_state

ROOT = Path(__file__).parents[2]
OCTAHEDRA = ROOT / "tests" / "data" / "octa4.toml"
FORCES = {
    "impulses": [{"t": t, "frame": "orbit", "delta_v": [0, -1e-3, 1e-4]} for t in (2e3, 4e3, 6e3)],
    "third_bodies": [{"mass": 2e30, "a": 1e11, "e": 0.3}],
    "secondary.love_number": 1e-3,
    "secondary.quality_factor": 10,
    "integration": {"method": "lgvi6", "h": 100, "tf": 8000, "every": 10},
}


@pytest.fixture
def forced():
    pair = f2bp.Binary("kw4")
    pair.update(FORCES)
    return pair


def counted(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: calls.append(a) or real(*a, **k))
    return calls


def assert_same_state(first, second):
    for names in np.split(np.array(columns.STATE), [3, 6, 9, 12]):
        ours, theirs = first[names].to_numpy(), second[names].to_numpy()
        assert np.abs(ours - theirs).max() < 1e-11 * np.abs(theirs).max()


def test_the_manuals_example():
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S):
        exec(code, names)
    assert names["change"] == pytest.approx(-32.7, abs=0.05)
    # Gauss: an along-track kick changes a circular orbit's period by 3 dv / v, to first order.
    table, period = names["table"], 11.92149 * 3600
    expected = 3 * period * table["impulses.0.delta_v.1"] / (2 * np.pi * 1189 / period)
    assert np.allclose(table["period_change_1"], expected, rtol=0.05)
    assert len(names["field"]) == 360
    # An octahedron's volume is 4 a b c / 3, and its mean x^2 is a^2 / 10.
    assert names["pair"].secondary.mass_properties()["volume"] == pytest.approx(4 * 90 * 80 * 20)
    assert names["c20"] == pytest.approx((60**2 - (90**2 + 80**2) / 2) / 10 / 100**2 / 5**0.5)
    for figure in (names["figure"], names["chart"]):
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_manual_names_all_that_is_public():
    text = (ROOT / "docs/python.md").read_text()
    members = [name for kind in (f2bp.Binary, f2bp.Body, f2bp.Run) for name in vars(kind)]
    assert [n for n in (*f2bp.__all__, *members) if n[0] != "_" and f"`{n}" not in text] == []


def test_a_changed_binary_is_the_changed_scenario(tmp_path):
    text = (ROOT / "scenarios/didymos.toml").read_text()
    (tmp_path / "s.toml").write_text(text.replace("a = 1189", "a = 1200") + "order = 3\n")
    pair = f2bp.Binary("didymos")
    untouched = pair.copy()
    pair["orbit.a"] += 11
    pair["Integration.Order"] = 3
    with pytest.warns(RuntimeWarning, match="order 3"):
        run, fresh = pair.simulate(tf="1d"), f2bp.simulate(tmp_path / "s.toml", tf="1d")
    assert run.states.equals(fresh)
    assert run.summary | {"t_wall": 0} == fresh.attrs["summary"] | {"t_wall": 0}
    assert (untouched["orbit.a"], untouched["integration.tf"]) == (1189, 30 * 86400)


@pytest.mark.parametrize("method", ["lgvi6", "rkf78"])
def test_a_brief_run_has_the_same_metrics_when_they_come_later(method):
    run = f2bp.Binary("kw4").simulate(tf="5h", method=method)
    fresh = f2bp.simulate("kw4", tf="5h", method=method)
    assert run.states.equals(fresh) and run.metrics["max_yaw_deg"] > 0
    for name in ("summary", "metrics"):
        assert repr(getattr(run, name) | {"t_wall": 0}) == repr(fresh.attrs[name] | {"t_wall": 0})


def test_only_what_a_change_touches_is_done_again(monkeypatch):
    reads, relaxings = (
        counted(monkeypatch, bodies, "read_shape"),
        counted(monkeypatch, relaxed_state, "relax"),
    )
    pair = f2bp.Binary("didymos")
    pair.update(FORCES)
    assert len(relaxings) == 1
    pair["primary.spin_period"] = "3h"
    assert len(relaxings) == 2
    pair = f2bp.Binary(OCTAHEDRA)
    mass = pair.primary.mass_properties()["mass"]
    pair["primary.density"] *= 2
    assert pair.primary.mass_properties()["mass"] == pytest.approx(2 * mass)
    assert len(reads) == 2


def test_naming_a_file_again_reads_it_again(tmp_path, monkeypatch):
    monkeypatch.chdir(OCTAHEDRA.parent)
    pair, file = f2bp.Binary(OCTAHEDRA.name), tmp_path / "shape.obj"
    monkeypatch.chdir(tmp_path)
    for role in ("primary", "secondary"):
        pair[f"{role}.shape"] = f"octa4_{role}.obj"
    volumes = [body.mass_properties()["volume"] for body in (pair.primary, pair.secondary)]
    for role, volume in zip(("primary", "secondary"), volumes, strict=True):
        file.write_bytes((OCTAHEDRA.parent / f"octa4_{role}.obj").read_bytes())
        pair["primary.shape"] = file
        assert pair.primary.mass_properties()["volume"] == volume


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"orbit.e": 0.2, "orbit.a": 100}, "overlap"),
        ({"orbit.ee": 0.1}, "did you mean e"),
        ({"impulses.0.bettta": None}, "did you mean beta"),
        ({"impulses.7.t": 1}, "no entry"),
        ({"integration.tol": 1e-9}, "no effect"),
    ],
)
def test_a_refused_change_changes_nothing(forced, changes, words):
    before = forced.simulate().states
    with pytest.raises(f2bp.InputError, match=words):
        forced.update(changes)
    forced["integration.tf"] = 8000
    assert forced.simulate().states.equals(before)


def test_a_tolerance_may_be_set_while_the_method_is_open():
    """As in a file, it makes a fit or particles take the adaptive method."""
    pair = f2bp.Binary("kw4")
    pair.update({"integration.method": None, "ejecta": {"count": 1, "site": [0, 1, 0], "speed": 1}})
    pair["integration.tol"] = 1e-10
    summary = pair.particles(tf=60, jobs=1).summary
    assert (summary["method"], summary["tol"]) == ("rkf78", 1e-10)
    with pytest.raises(f2bp.InputError, match="no effect"):
        pair.update({"integration.h": 100, "integration.tol": 1e-9})


def test_none_removes_and_values_are_copies(forced):
    forced["impulses"].clear()
    forced.update({"impulses.0": None, "impulses.1": None})
    assert [impulse["t"] for impulse in forced["impulses"]] == [6000]


@pytest.mark.parametrize("t", [3000, 4000])
def test_a_run_in_pieces_is_the_whole_run(forced, t):
    whole = forced.simulate().states.set_index("t", drop=False)
    for row in (forced.simulate(tf=t).states.iloc[-1], whole.loc[t].to_dict()):
        rest = forced.simulate(start=row).states
        assert list(rest["t"]) == list(whole.loc[t:, "t"])
        assert_same_state(rest.iloc[-1], whole.iloc[-1])
        assert rest["work"].iloc[-1] == pytest.approx(whole["work"].iloc[-1] - row["work"])


def test_going_back_and_forth_over_impulses(forced):
    whole = forced.simulate().states
    back = forced.simulate(start=whole.iloc[-1], tf=2000).states
    assert_same_state(back.iloc[-1], whole.iloc[2])
    assert_same_state(forced.simulate(start=back.iloc[-1]).states.iloc[-1], whole.iloc[-1])
    with pytest.raises(f2bp.InputError, match="backward run"):
        forced.simulate(start=back[back["t"] == 4000].iloc[0])


def test_a_row_whose_time_is_rounded_past_an_impulse(forced):
    forced["impulses.0.t"] = 0.3
    whole = forced.simulate(tf=1, h=0.1, dt_out=0.1).states
    assert whole["t"][3] > 0.3
    rest = forced.simulate(start=whole.iloc[3], tf=1, h=0.1).states
    assert_same_state(rest.iloc[-1], whole.iloc[-1])


def test_going_on_keeps_the_output_times_that_are_left(forced):
    forced.update({"integration.every": None, "integration.times": np.array([150.0, 7050.0])})
    row = forced.simulate(tf=200, every=1).states.iloc[-1]
    assert list(forced.simulate(start=row).states["t"]) == [200, 7050, 8000]


def test_bad_starts(forced):
    states = forced.simulate().states
    for start, options, words in (
        (states, {}, "one row"),
        (states.iloc[-1], {}, "give tf"),
        (states.iloc[1], {"t0": 0}, "no effect"),
        (states.iloc[1].drop("V_x"), {}, "no V_x"),
        (states.iloc[1].round(2), {}, "no rotation"),
        (states.iloc[1] * np.nan, {}, "finite"),
    ):
        with pytest.raises(f2bp.InputError, match=words):
            forced.simulate(start=start, **options)


def test_gravity_meets_its_own_slope_and_the_single_pose():
    pair = f2bp.Binary(OCTAHEDRA)
    X, R = Rotation.random(20, 0).apply([6, 0, 0]), Rotation.random(20, 1).as_matrix()
    field, step = pair.gravity(X, R), np.array([1e-4, 2e-4, -1e-4])
    slope = (pair.gravity(X + step, R)["U"] - pair.gravity(X - step, R)["U"]) / 2
    assert np.allclose(slope, field[columns.vector("dUdX")] @ step, rtol=1e-6, atol=0)
    typed = R[3].round(4)
    for options in ({}, {"gravity": "pairs", "order": 2}):
        one = f2bp.mutual_gravity(OCTAHEDRA, X[5], typed, **options)
        assert np.allclose(pair.gravity(X, typed, **options).iloc[5], one, rtol=1e-9, atol=0)
    assert pair.gravity(X[:0], R[0]).shape == (0, 7)


@pytest.mark.parametrize(
    ("X", "R", "words"),
    [
        ([[3e3, 0, 0], [np.nan, 0, 0]], np.eye(3), "position 1: expected finite"),
        ([[3e3, 0, 0], [100, 0, 0]], np.eye(3), "position 1: the bodies overlap"),
        ([3e3, 0, 0], [np.eye(3), -np.eye(3)], "attitude 1"),
        ([3e3, 0, 0], [np.eye(3), np.nan * np.eye(3)], "attitude 1"),
        (np.ones((3, 5)), np.eye(3), r"\(n, 3\)"),
        (np.ones((2, 3)), [np.eye(3)] * 3, "2 positions and 3 attitudes"),
    ],
)
def test_bad_poses(X, R, words):
    with pytest.raises(f2bp.InputError, match=words):
        f2bp.Binary("kw4").gravity(X, R)
