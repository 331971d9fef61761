"""A default step that the orbit outgrows gives no false escape or contact."""

import math
import tomllib

import pytest
from running import METHODS, changed, gm, quietly, spheres
from support import DATA

from f2bp import Binary, RunError

KOZAI = tomllib.loads((DATA / "runs/kozai.toml").read_text())
FIXED_STEP = [method for method in METHODS if method != "rkf78"]
OUTGROWN = "default step .* no longer resolves the orbit"


def kicked(share, a=1e5):
    """A circular orbit whose speed is changed at once to this share of itself."""
    scenario = spheres(a=a)
    speed = math.sqrt(gm(scenario) / a)
    impulse = {"t": 0, "delta_v": [0, (share - 1) * speed, 0]}
    return changed(scenario, impulses=[impulse], integration={"tf": 60 * a / speed}), speed


def test_kozai_cycles_fail_the_default_step_and_its_remedies_keep_the_pair():
    with pytest.raises(RunError, match=OUTGROWN + ".* --h 2e\\+06"):
        quietly(KOZAI)
    for options in ({"method": "rkf78"}, {"h": 2e6}):
        metrics = Binary(KOZAI).simulate(**options).metrics
        assert metrics["final_a"] == pytest.approx(1.0044e8, rel=1e-4)  # SciPy's DOP853
        assert metrics["final_e"] == pytest.approx(0.048, abs=5e-4)


@pytest.mark.parametrize("method", FIXED_STEP)
@pytest.mark.parametrize("escape_distance", [None, 1e6])
def test_a_bound_orbit_that_clears_the_surface_neither_escapes_nor_touches(method, escape_distance):
    scenario, _ = kicked(0.07)  # The periapsis is at 246 m, and contact at 120 m.
    with pytest.raises(RunError, match=OUTGROWN):
        quietly(scenario, method=method, escape_distance=escape_distance)


def test_a_passage_that_interpolates_to_no_distance_fails_like_any_other():
    scenario = {
        "primary": {"point_mass": True, "mass": 1.2e17},
        "secondary": {"point_mass": True, "mass": 1e17},
        "orbit": {"a": 1e8},
        "impulses": [
            {"t": 163970479.28777525, "delta_v": [0.4119009741079685, -0.047048292919121694, 0]}
        ],
        "integration": {"method": "lgvi6", "tf": 1496139222.4223218},
    }
    with pytest.raises(RunError, match=OUTGROWN):
        quietly(scenario)
    # The same step but for its last bits counts as the user's own, and only earns a warning.
    stated = quietly(scenario, h=2e7 * (1 + 1e-15)).attrs["summary"]["closest_approach"]
    true = quietly(scenario, method="rkf78").attrs["summary"]["closest_approach"]
    assert true / 10 < stated < 2 * true


@pytest.mark.parametrize("method", ["split8", "lgvi6"])
def test_a_contact_that_the_step_makes_fails(method):
    scenario = changed(KOZAI, primary={"point_mass": None, "ellipsoid": [1.5e7] * 3})
    scenario["primary"]["spin"] = [0, 0, 0]
    assert quietly(scenario, method="rkf78").attrs["summary"]["status"] == "complete"
    with pytest.raises(RunError, match=OUTGROWN):
        quietly(scenario, method=method)


@pytest.mark.parametrize("method", FIXED_STEP)
def test_a_true_escape_and_a_true_fall_stand(method):
    scenario, speed = kicked(2.0)
    metrics = Binary(scenario).simulate(method=method).metrics
    assert metrics["status"] == "complete" and metrics["unbound"]
    assert metrics["final_a"] == pytest.approx(-1e5 / 2, rel=1e-3)
    scenario, speed = kicked(0.01, a=500)
    ended = quietly(scenario, method=method).attrs["summary"]
    u = 120 / 500
    fall = 500 / speed * (math.sqrt(u * (1 - u)) + math.acos(math.sqrt(u))) / math.sqrt(2)
    assert ended["status"] == "contact"
    assert ended["t_end"] == pytest.approx(fall, rel=0.02)


@pytest.mark.filterwarnings("ignore:.*Hill sphere", "ignore:.*too long for the closest approach")
def test_a_pair_that_the_sun_strips_is_complete():
    wide = changed(KOZAI, orbit={"a": 5e8, "i_deg": 0}, integration={"tf": "3000yr"})
    for method in ("rkf78", "split8"):
        metrics = Binary(wide).simulate(method=method).metrics
        assert metrics["status"] == "complete" and metrics["unbound"]


@pytest.mark.filterwarnings("ignore:.*members failed", "ignore:.*members have warnings")
def test_a_sweep_marks_the_member_as_failed():
    members = Binary(KOZAI).sweep({"orbit.i_deg": [20, 65]}, jobs=1)
    assert members.status.tolist() == ["complete", "failed"]
    assert "no longer resolves" in members.message[1]
