"""Impulses that give a body a new figure."""

from pathlib import Path

import numpy as np
import pytest
from running import (
    METHODS,
    changed,
    inertial,
    matrix,
    prepared,
    quietly,
    restarted,
    spheres,
    state_error,
    succeed,
    table,
    vector,
    write_obj,
)
from support import lumpy_mesh

from f2bp import Binary, InputError, mass_properties

BASE = changed(
    spheres(a=500, e=0.05),
    primary={"ellipsoid": [100, 100, 80], "spin": [1e-5, 0, 5e-4]},
    secondary={"ellipsoid": [22, 21, 17], "spin": [1e-5, 2e-5, 7e-5]},
    integration={"method": "split8", "tf": 2e5},
)
HIT = {"t": 7e4, "momentum": [1e3, -5e4, 2e3], "point": [3, 15, 4]}


@pytest.mark.parametrize("role", ["primary", "secondary"])
@pytest.mark.parametrize("method", METHODS)
def test_it_is_two_runs_joined_by_the_momentum(role, method):
    sizes = {"primary": [90, 120, 70], "secondary": [27, 19, 15]}[role]
    base = changed(BASE, integration={"method": method})
    found = quietly(base | {"impulses": [HIT | {"body": role, "ellipsoid": sizes}]}, derived=True)

    struck = quietly(base | {"impulses": [HIT | {"body": role}]}, tf=7e4 + 1e-7)
    old = mass_properties(base).loc[role]
    J = old.mass * (np.sum(np.square(sizes)) - np.square(sizes)) / 5
    second = restarted(base, struck)
    spin = np.array(second[role]["spin"]) * old.filter(like="inertia").to_numpy() / J
    body = {"ellipsoid": sizes, "density": None, "mass": old.mass, "spin": spin.tolist()}
    second = changed(second, **{role: body}, orbit={"frame": "primary", "a": None, "e": None})
    expected = quietly(second, method="rkf78", tol=1e-14)
    assert state_error(found.iloc[-1:], expected.iloc[-1:]) < (1e-3 if method == "lgvi" else 2e-5)
    # The change of energy is outside work, and the momentum's is the impact's alone.
    assert abs(found.E.iloc[-1] - found.E[0]) > 1e3 * found.dE.abs().max()
    assert found.dL.max() < 1e-11 * found.L_z[0]
    assert vector(found, "angular_impulse")[-1] == pytest.approx(
        vector(struck, "angular_impulse")[-1], rel=1e-4
    )


def test_axis_ratios_keep_the_volume_and_the_long_axis():
    along_y = changed(BASE, secondary={"ellipsoid": [21, 22, 17]})
    sizes = np.array([1, 1.5, 1 / 1.2]) * np.cbrt(21 * 22 * 17 / 1.25)
    found, expected = (
        quietly(along_y | {"impulses": [{"t": 100} | keys]})
        for keys in ({"axis_ratios": [1.5, 1.2]}, {"ellipsoid": sizes.tolist()})
    )
    assert state_error(found, expected) < 1e-10


@pytest.mark.parametrize("role", ["primary", "secondary"])
def test_a_mesh_lies_in_the_old_files_axes_and_the_folder_keeps_it(role):
    size = {"primary": 120.0, "secondary": 25.0}[role]
    old, new = (write_obj(f"{k}.obj", lumpy_mesh(k, 20, size)) for k in (1, 2))
    base = changed(BASE, **{role: {"ellipsoid": None, "shape": old, "units": "m"}})
    hit = {"t": 7e4, "body": role, "shape": new, "units": "m"}
    run = prepared(base | {"impulses": [hit]})
    axes = [
        getattr(Binary(changed(base, **{role: {"shape": s}})), role).principal_axes
        for s in (old, new)
    ]
    Path(new).unlink()
    Path("times.txt").write_text("70000\n70000.000001\n")
    succeed("integrate", run, "--times", "times.txt", "--name", "it")
    succeed("post", run, "--plots", "--gubas")
    states, derived = table(run / "it/state.csv"), table(run / "it/derived.csv")
    attitudes = matrix(states, "R2") @ (matrix(states, "R") if role == "secondary" else np.eye(3))
    # The new principal axes, in the file, are the new shape's own, in some order.
    turned = np.abs(axes[1].T @ axes[0] @ attitudes[1].T @ attitudes[2])
    assert np.sort(turned, axis=1) == pytest.approx(np.tile([0, 0, 1], (3, 1)), abs=1e-6)
    assert inertial(states, "V")[2] == pytest.approx(inertial(states, "V")[1], abs=1e-9)
    assert derived.dL.max() < 1e-12 * derived.L_z[0]
    assert derived.dE.abs().max() < 1e-9 * abs(derived.U[0])


RESHAPED = BASE | {
    "impulses": [
        HIT | {"axis_ratios": [1.4, 1.1]},
        {"t": 1.2e5, "body": "primary", "axis_ratios": [1.1, 1.2]},
    ]
}


def test_it_is_taken_back_and_gone_on_from():
    pair = Binary(RESHAPED)
    there = pair.simulate(dt_out=1e4)
    back = pair.simulate(start=there.states.iloc[-1], tf=0, dt_out=1e4)
    assert state_error(back.states.iloc[-1:], there.states.iloc[:1]) < 1e-9
    for run in (there, back):  # They have rows at the impulses' own times.
        assert run.derived.dE.abs().max() < 1e-9 * abs(run.derived.U[0])
    onwards = pair.simulate(start=there.states.iloc[9])
    assert state_error(onwards.states.iloc[-1:], there.states.iloc[-1:]) < 1e-9


@pytest.mark.parametrize("stop", [5e4, 1e5, 1.5e5])
def test_it_resumes_to_the_same_bytes(stop):
    run = prepared(changed(RESHAPED, integration={"every": 7}))
    succeed("integrate", run, "--name", "whole")
    succeed("integrate", run, "--name", "parts", "--tf", stop)
    succeed("integrate", run, "--name", "parts", "--resume", "--tf", 2e5)
    for name in ("state.csv", "forcing.csv", "monitor.json"):
        assert (run / "whole" / name).read_bytes() == (run / "parts" / name).read_bytes()


def test_members_in_lanes_are_reshaped_each_in_its_own_time():
    pair = Binary(RESHAPED)
    found = pair.sweep({"impulses.0.t": [1e4, 7e4], "impulses.0.axis_ratios.0": [1.2, 1.4]}, jobs=1)
    expected = pair.simulate().metrics
    assert found.final_e.nunique() == 4
    for name in ("final_e", "max_yaw_deg"):
        assert found[name][3] == pytest.approx(expected[name], rel=1e-9)


def test_the_observables_are_those_of_the_new_figure():
    """A pendulum of the new shape, behind a secondary that had none."""
    scenario = changed(
        spheres((100, 2), a=1000),
        secondary={"spin": "synchronous"},
        impulses=[{"t": 0, "axis_ratios": [1.05, 1.0]}],
    )
    metrics = quietly(scenario, method="split8", tf="300d").attrs["metrics"]
    stiffness = 3 * (1.05**2 - 1) / (1.05**2 + 1)
    assert metrics["free_libration_period"] == pytest.approx(
        metrics["period"] / stiffness**0.5, rel=2e-3
    )


def test_a_figure_that_reaches_the_other_body_is_a_contact():
    hit = {"t": 1000, "frame": "orbit", "ellipsoid": [450, 5, 5]}
    scenario = changed(BASE, secondary={"spin": "synchronous"}, impulses=[hit])
    summary = quietly(scenario).attrs["summary"]
    assert (summary["status"], summary["t_end"]) == ("contact", 1000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"impulses": [{"t": -5, "axis_ratios": [2, 1]}]},
            "before the time of the scenario's state",
        ),
        ({"impulses": [{"t": 5, "axis_ratios": [2, 1], "ellipsoid": [1, 2, 3]}]}, "exclude"),
        ({"impulses": [{"t": 5, "ellipsoid": [1, 2, 3], "units": "km"}]}, "goes with a shape"),
        ({"impulses": [{"t": 5}]}, "give delta_v or momentum"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        Binary(BASE | changes)


def test_a_figure_in_the_wrong_unit_is_a_warning():
    pair = Binary(BASE | {"impulses": [{"t": 1e6, "ellipsoid": [0.027, 0.019, 0.015]}]})
    assert any("equivalent radius of 0.0197" in note for note in pair.notes)
    with pytest.warns(RuntimeWarning, match="9.8e-10 times its first volume"):
        pair.simulate()
