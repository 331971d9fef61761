"""Contact, escape, and flight inside the bounding spheres."""

import numpy as np
import pytest
from running import METHODS, changed, gm, quietly, spheres, vector, write_obj
from support import hull_mesh

from f2bp import InputError, simulate
from f2bp.dynamics.pair.events import ContactSearch

FALLING = {
    "primary": {"shape": "octa_big.txt", "spin": [0, 0, 0]},
    "secondary": {"shape": "octa_small.txt", "spin": [0, 0, 0]},
    "orbit": {"position": [5, 0, 0], "velocity": [0, 0, 0]},
    "integration": {"tf": 1e5},
}


def distance(run):
    return np.linalg.norm(vector(run, "X"), axis=1)


@pytest.mark.parametrize("options", [*({"method": method} for method in METHODS), {"h": 3000}])
def test_octahedra_stop_tip_to_tip(options):
    run = quietly(FALLING, **options)
    outcome = run.attrs["summary"]
    assert outcome["status"] == "contact"
    assert distance(run)[-1] == pytest.approx(2, abs=1e-9)
    assert outcome["t_end"] == outcome["contact"]["t"] == run.t.iloc[-1]
    assert outcome["contact"]["point_on_primary"] == pytest.approx([1, 0, 0], abs=1e-8)
    assert outcome["contact"]["point_on_secondary"] == pytest.approx([-1, 0, 0], abs=1e-8)


@pytest.mark.parametrize(
    "options", [{"method": "lgvi8", "h": 100}, {"method": "rkf78"}, {"tf": -1e5, "h": 0.05}]
)
def test_spheres_touch_at_the_free_fall_time_and_speed(options):
    scenario = spheres(position=[0, 300, 400], velocity=[0, 0, 0])
    mu, x = gm(scenario), 120 / 500
    contact = quietly(scenario, **{"tf": 1e5} | options).attrs["summary"]["contact"]
    fall = np.sqrt(500**3 / (2 * mu)) * (np.sqrt(x * (1 - x)) + np.arccos(np.sqrt(x)))
    assert abs(contact["t"]) == pytest.approx(fall, rel=1e-8)
    assert contact["speed"] == pytest.approx(np.sqrt(2 * mu * (1 / 120 - 1 / 500)), rel=1e-8)


@pytest.mark.parametrize("method", ["lgvi", "lgvi8", "rkf78"])
@pytest.mark.parametrize(
    ("miss", "status"), [(1.999, "contact"), (2.001, "complete"), (0, "contact")]
)
def test_a_fast_graze_inside_one_step(method, miss, status):
    scenario = changed(FALLING, orbit={"position": [miss, -50, 0], "velocity": [0, 100, 0]})
    step = {} if method == "rkf78" else {"h": 10}
    assert quietly(scenario, method=method, tf=10, **step).attrs["summary"]["status"] == status


def test_a_spinning_tip_strikes_between_steps():
    """The long axis sweeps past a small body that stays clear at both ends of the step."""
    rod = {
        "ellipsoid": [10, 1, 1],
        "spin": [0, 0, 0.1],
        "euler313_deg": [0, 0, -25],
        "density": 1e-6,
    }
    scenario = changed(spheres(radii=(1, 0.1), position=[9, 0, 0], velocity=[0, 0, 0]), primary=rod)
    outcome = quietly(scenario, h=8, tf=80).attrs["summary"]
    assert outcome["status"] == "contact"
    assert outcome["t_end"] < 8
    assert outcome["contact"]["speed"] == pytest.approx(0.9, rel=0.02)


@pytest.mark.slow
def test_a_body_flies_between_two_lobes():
    lobe, faces = hull_mesh(np.vstack([np.eye(3), -np.eye(3)]))
    pair = (
        np.vstack([lobe + 2 * np.eye(3)[0], lobe - 2 * np.eye(3)[0]]),
        np.vstack([faces, faces + 6]),
    )
    scenario = spheres(radii=(1, 0.5), position=[0.1, -10, 0], velocity=[0, 1, 0])
    scenario["primary"] = {
        "shape": write_obj("a.obj", pair),
        "units": "m",
        "density": 1,
        "spin": [0, 0, 0],
    }
    assert quietly(scenario, h=3, tf=20, order=0).attrs["summary"]["status"] == "complete"


@pytest.mark.parametrize("position", [[1.9, 0, 0], [0.001, 0, 0], [0, 0, 0]])
def test_overlap_at_the_start_is_refused(position):
    small = {"equivalent_radius": 0.05} if position[0] < 1 else {}
    with pytest.raises(InputError, match="overlap"):
        simulate(changed(FALLING, orbit={"position": position}, secondary=small))


@pytest.mark.parametrize("method", ["lgvi8", "rkf78"])
def test_escape_is_located_inside_its_step(method):
    scenario = spheres(a=-500, e=2)
    run = simulate(scenario, method=method, tf=1e7, escape_distance=5000)
    anomaly = np.arccosh((5000 / 500 + 1) / 2)
    expected = (2 * np.sinh(anomaly) - anomaly) * np.sqrt(500**3 / gm(scenario))
    assert run.attrs["summary"]["status"] == "escape"
    assert run.t.iloc[-1] == pytest.approx(expected, rel=1e-10)
    assert distance(run)[-1] == pytest.approx(5000, rel=1e-12)


CLOSE_PASS = changed(
    FALLING,
    primary={"spin": [0, 0, 1e-5]},
    secondary={"spin": [2e-5, -1e-5, 3e-5], "euler313_deg": [15, 12, 30]},
    orbit={"position": [-2.9, 0.3, 2.2], "velocity": [7e-4, 0, -5e-5]},
    integration={"tf": 8000},
)


def test_the_series_warns_inside_the_bounding_spheres():
    with pytest.warns(RuntimeWarning, match="--gravity exact") as caught:
        run = simulate(CLOSE_PASS)
    assert [str(warning.message) for warning in caught] == list(run.attrs["summary"]["warnings"])
    assert len(caught) == 1


@pytest.mark.slow
def test_exact_gravity_conserves_through_a_close_pass():
    coarse, fine = (simulate(CLOSE_PASS, gravity="exact", h=h, derived=True) for h in (80, 40))
    assert fine.attrs["summary"]["status"] == "complete"
    assert fine.r.min() < 1.8 < 2.5 < fine.r.iloc[-1]
    assert fine.attrs["summary"]["warnings"] == ()
    assert fine.dL.max() < 1e-13 * np.linalg.norm(vector(fine, "L")[0])
    # A force that was not the gradient of U would leave an error that does not shrink with h.
    assert coarse.dE.abs().max() / fine.dE.abs().max() == pytest.approx(4, rel=0.02)
    high = simulate(CLOSE_PASS, gravity="exact", method="lgvi6", h=100, derived=True)
    assert high.dE.abs().max() < 1e-9 * abs(high.U[0])


def test_exact_gravity_runs_to_contact_and_says_where_it_is_less_sure():
    with pytest.warns(RuntimeWarning, match="within 0.1 m"):
        run = simulate(FALLING, gravity="exact", accuracy=1e-4, h=100)
    assert run.attrs["summary"]["status"] == "contact"
    # The quadrature is symmetric only to its accuracy, so the tips meet slightly off centre.
    assert distance(run)[-1] == pytest.approx(2, abs=1e-6)


def test_the_surfaces_are_not_examined_while_the_spheres_stay_apart(monkeypatch):
    monkeypatch.delattr(ContactSearch, "gap")
    assert simulate(spheres(a=120.01)).attrs["summary"]["status"] == "complete"


@pytest.mark.parametrize(("periapsis", "status"), [(119.99, "contact"), (120.01, "complete")])
def test_spheres_graze_between_two_steps(periapsis, status):
    scenario = spheres(periapsis=periapsis, e=30, nu_deg=-60)
    assert quietly(scenario, method="lgvi8", h=55, tf=1000).attrs["summary"]["status"] == status
