"""--check, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from running import changed, gm, inertial, prepared, reference_scenario, spheres, succeed, table

from f2bp import simulate


def checked(folder="run/a"):
    return table(f"{folder}/check.csv").set_index("quantity")


@pytest.mark.parametrize("method", ["lgvi", "lgvi4"])
def test_the_step_error_is_the_true_error_of_a_circular_orbit(method):
    scenario = spheres(a=900)
    n = np.sqrt(gm(scenario) / 900**3)
    prepared(scenario)
    said = succeed("integrate", "--name", "a", "--method", method, "--tf", 60 / n, "--check")
    end = inertial(table("run/a/state.csv"), "X")[-1]
    true_error = np.linalg.norm(end / 900 - [np.cos(60), np.sin(60), 0])
    found = checked().loc["final_position"]
    assert found.step_error == pytest.approx(true_error, rel=0.01)
    assert int(found.step_digits) == int(-np.log10(true_error))
    assert found.gravity_error < 1e-11  # Spheres have no higher terms.
    assert "digits with --order 8" in said
    assert [path.name for path in Path("run").glob("*/")] == ["a"]


def test_the_gravity_error_is_that_of_the_truncation():
    scenario = reference_scenario("lumpy6")
    prepared(scenario)
    succeed("integrate", "--name", "a", "--method", "rkf78", "--order", 2)
    succeed("integrate", "--resume", "--check")  # A finished run is not computed again.
    ours = inertial(table("run/a/state.csv"), "X")[-1]
    best = inertial(simulate(scenario, method="rkf78", order=16), "X")[-1]
    found = checked().loc["final_position"]
    assert found.gravity_error == pytest.approx(
        np.linalg.norm(ours - best) / float(found.value), rel=0.1
    )
    assert int(found.step_digits) >= 8
    succeed("integrate", "--resume", "--tf", "30h")
    assert not Path("run/a/check.csv").exists()


def test_an_outcome_that_does_not_hold_is_named():
    """The rod's own pull, which point masses leave out, brings the moon down on it."""
    rod = {"ellipsoid": [200, 60, 60]}
    prepared(changed(spheres(radii=(1, 5), a=230), primary=rod))
    said = succeed("run", "scenario.toml", "--method", "lgvi6", "--order", 0, "--check")
    assert checked(next(Path("run").glob("lgvi6*"))).loc["status"].gravity_digits == "none"
    assert "none (gives contact)" in said
