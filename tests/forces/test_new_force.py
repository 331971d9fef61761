"""A force of two files and one line of registration works everywhere. This one is a linear drag."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from running import METHODS, gm, inertial, quietly, state_error, vector
from scipy.integrate import solve_ivp

from f2bp import mass_properties
from f2bp.constants import DAY, YEAR

STOPPING_TIME = 10 * DAY


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, here = tmp_path_factory.mktemp("drag"), Path(__file__).parent
    path = os.pathsep.join(filter(None, (str(here.parent), os.environ.get("PYTHONPATH"))))
    words, environment = [sys.executable, here / "drag_study.py"], os.environ | {"PYTHONPATH": path}
    subprocess.run(words, cwd=folder, env=environment, check=True, timeout=600)
    return pickle.loads((folder / "results.pickle").read_bytes()) | {"run": folder / "run"}


@pytest.mark.parametrize("method", METHODS)
def test_angular_momenta_decay_exponentially_and_the_logs_account_for_it(study, method):
    run, bodies = study[method], mass_properties(study["plain"])
    decay = np.exp(-run.t.to_numpy() / STOPPING_TIME)[:, None]
    X, V, spin = inertial(run, "X"), inertial(run, "V"), vector(run, "Omega1")
    mass, moment = bodies.mass.prod() / bodies.mass.sum(), bodies.inertia_x["secondary"]
    orbit = mass * np.cross(X, V)
    assert orbit == pytest.approx(orbit[0] * decay, abs=1e-8 * np.abs(orbit).max())
    assert spin == pytest.approx(spin[0] * decay, abs=1e-12)

    lost = (orbit[0] + moment * spin[0]) * (decay - 1)
    assert vector(run, "angular_impulse") == pytest.approx(lost, abs=1e-7 * np.abs(lost).max())
    energy = mass * (np.sum(V**2, axis=1) / 2 - gm(study["plain"]) / np.linalg.norm(X, axis=1))
    energy += moment * np.sum(spin**2, axis=1) / 2
    assert run.work.iloc[-1] == pytest.approx(energy[-1] - energy[0], rel=1e-4)


def test_a_wind_matches_newtons_equation_in_any_units(study):
    run, mu, wind = study["windy"], gm(study["plain"]), np.array([1e-3, 2e-3, 0])

    def rates(_, y):
        X, V = y.reshape(2, 3)
        return [*V, *(-mu * X / np.linalg.norm(X) ** 3 - (V - wind) / STOPPING_TIME)]

    start = [*inertial(run, "X")[0], *inertial(run, "V")[0]]
    expected = solve_ivp(rates, (0, 1.2e5), start, "DOP853", rtol=1e-13, atol=1e-14).y[:3, -1]
    assert inertial(run, "X")[-1] == pytest.approx(expected, abs=1e-7)
    assert state_error(study["scaled"], run) < 1e-10


# In split8, a force that depends on velocities leaves an error in (h / stopping_time)^2. This drag
# is strong enough to show it (docs/method.md).
@pytest.mark.parametrize(
    ("method", "order"), [("lgvi", 2), ("lgvi4", 4), ("lgvi6", 6), ("lgvi8", 8), ("split8", 2)]
)
def test_each_method_keeps_its_order(study, method, order):
    exact = study["windy"].iloc[-1:]
    coarse, fine = (state_error(run.iloc[-1:], exact) for run in study["windy", method])
    assert np.log2(coarse / fine) > order - 0.3


def test_it_is_stored_and_resumed(study):
    assert not study["prep imports numba"]
    assert "[drag]\nstopping_time = 864000.0" in (study["run"] / "physical.toml").read_text()
    for name in ("state.csv", "forcing.csv"):
        whole, resumed = (study["run"] / folder / name for folder in ("whole", "resumed"))
        assert whole.read_bytes() == resumed.read_bytes()


def test_it_changes_a_digest_only_where_it_acts(study):
    assert len(set(study["digests"])) == 4  # without it, with its defaults, and with other values
    assert study["digests"][0] == quietly(study["plain"], tf=1).attrs["summary"]["inputs"]


def test_its_units_are_checked(study):
    assert "drag.stopping_time: '3km' has a unit of length, not of time" in study["refusal"]


def test_a_sweep_measures_its_drift_and_a_fit_finds_its_key(study):
    """A circular orbit shrinks as da/dt = -2 a / stopping_time."""
    expected = [-2 * 600 / (years * YEAR) for years in (1000, 3000)]
    assert study["sweep"].separation_rate.tolist() == pytest.approx(expected, rel=2e-3)
    assert study["fitted"] == pytest.approx(1000 * YEAR, rel=2e-3)
