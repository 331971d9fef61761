"""The observables of real moons, against theory and other programs."""

import numpy as np
import pytest
from running import G, quietly, succeed, table
from support import DATA

from f2bp import simulate

DEG_PER_DAY = np.degrees(86400)
SUN_MASS, AU = 1.98847e30, 1.495979e11


def observed(name, **options):
    return simulate(DATA / "runs" / f"{name}.toml", **options).attrs["metrics"]


def assert_holds(found, name, expected, share, slack=0.0):
    """Near the expected value, and within its own uncertainty but for that value's `slack`."""
    assert found[name] == pytest.approx(expected, rel=share)
    assert abs(found[name] - expected) <= found[f"{name}_uncertainty"] + slack


@pytest.mark.parametrize(("tf", "share"), [("2yr", 0.01), ("3.3yr", 0.01), ("9yr", 2e-3)])
def test_the_moons_node_regresses_in_18_6_years(tf, share):
    assert_holds(observed("moon_node", tf=tf), "nodal_rate_deg_day", -0.0532, share, 5e-5)


def test_part_of_a_year_gives_the_moon_no_rate():
    found = observed("moon_node", tf="0.5yr")
    assert np.isnan([found["nodal_rate_deg_day"], found["apsidal_rate_deg_day"]]).all()
    assert "run longer" in found["notes"]


def test_a_wide_pair_regresses_about_the_suns_plane():
    found = observed("wide_node", tf="30yr")
    n, tide = 2 * np.pi / found["period"], G * SUN_MASS / 3.74e11**3
    expected = -0.75 * tide / n * np.cos(np.radians(10)) * DEG_PER_DAY
    assert found["nodal_rate_deg_day"] == pytest.approx(expected, rel=0.02)


def test_plutos_apse_is_not_the_methods():
    with pytest.warns(RuntimeWarning, match="use --method lgvi6"):
        assert_holds(observed("pluto_apse"), "apsidal_rate_deg_day", -7.436e-5, 0.01)
    assert_holds(observed("pluto_apse", method="lgvi6"), "apsidal_rate_deg_day", -7.436e-5, 2e-3)
    assert np.isnan(observed("pluto_spheres")["apsidal_rate_deg_day"])


@pytest.mark.parametrize("tf", ["1yr", "3yr"])
def test_didymos_librates_as_its_primary_turns(tf):
    run = simulate("didymos", tf=tf)
    expected = np.pi / (run.Omega2_z.mean() - 2 * np.pi / (11.92149 * 3600))
    assert_holds(run.attrs["metrics"], "libration_period", expected, 1e-6)


def test_a_torque_free_sphere_does_not_tumble():
    found = observed("sphere_tumbles", tf="100d")
    assert (found["spin_state"], found["tumbles"], found["planar"]) == ("steady", False, False)


def test_hyperion_loses_its_lock_in_a_plane():
    said = succeed("run", DATA / "runs/hyperion_planar.toml", "--method", "lgvi6", "--tf", "2yr")
    found = table("run/metrics.csv").iloc[0]
    assert (found.spin_state, found.planar) == ("circulating", "True")
    assert "exactly planar" in said
    assert "no nodal rate: the mean inclination is zero" in said


def planet(radius, j2, mass, spin_period, **keys):
    """The spheroid that has this J2."""
    figure = [radius, radius, radius * np.sqrt(1 - 5 * j2)]
    return {"ellipsoid": figure, "mass": mass, "spin_period": spin_period} | keys


def moon(semi_axes, mass):
    return {"ellipsoid": semi_axes, "mass": mass, "spin": "synchronous"}


def j2_rate(found, radius, j2, a, e=0.0):
    """(3/2) n J2 (R / p)^2, in deg/day."""
    return 3 * np.pi / found["period"] * j2 * (radius / (a * (1 - e**2))) ** 2 * DEG_PER_DAY


def test_phobos_over_a_century_of_rows():
    """Rows four days apart, as a hundred years would have by default."""
    found = observed("phobos_long", dt_out="3.65d")
    rate = j2_rate(found, 3396200, (1 - (3379530 / 3396200) ** 2) / 5, 9376e3, 0.0151)
    assert found["nodal_rate_deg_day"] == pytest.approx(-rate, rel=2e-3)
    assert found["apsidal_rate_deg_day"] == pytest.approx(rate, rel=3e-3)
    assert found["closest_approach"] == pytest.approx(9236e3, abs=500)


def test_io():
    jupiter = planet(71492e3, 0.014696, 1.89813e27, "9.925h")
    io = moon([1829.4e3, 1819.4e3, 1815.7e3], 8.932e22)
    scenario = {"primary": jupiter, "secondary": io, "orbit": {"a": 4.218e8, "e": 0.01, "i_deg": 1}}
    found = simulate(scenario, method="lgvi6", tf="1yr").attrs["metrics"]
    rate = j2_rate(found, 71492e3, 0.014696, 4.218e8)
    assert found["nodal_rate_deg_day"] == pytest.approx(-rate, rel=0.02)
    assert found["apsidal_rate_deg_day"] == pytest.approx(rate, rel=0.02)


def test_mimas_librates_as_a_uniform_ellipsoid():
    a, b, e = 207.8e3, 196.7e3, 0.0196
    scenario = {
        "primary": {"ellipsoid": [58232e3] * 3, "mass": 5.6834e26, "spin_period": "10.56h"},
        "secondary": moon([a, b, 190.6e3], 3.75e19),
        "orbit": {"a": 185539e3, "e": e},
    }
    found = simulate(scenario, method="lgvi6", tf="100d").attrs["metrics"]
    stiffness = 3 * (a**2 - b**2) / (a**2 + b**2)
    assert found["forced_libration_deg"] == pytest.approx(np.degrees(2 * e / (1 - stiffness)), 2e-3)
    assert found["free_libration_period"] == pytest.approx(found["period"] / stiffness**0.5, 2e-3)


def test_triton_and_neptunes_pole_circle_each_other():
    neptune, tilt = planet(25225e3, 3.4084e-3, 1.02409e26, "16.11h"), np.radians(156.9)
    triton = {"ellipsoid": [1353e3] * 3, "mass": 2.139e22, "spin": "synchronous"}
    orbit = {"a": 354759e3, "i_deg": np.degrees(tilt)}
    scenario = {"primary": neptune, "secondary": triton, "orbit": orbit}
    found = simulate(scenario, method="lgvi6", tf="1yr").attrs["metrics"]
    spin = 0.4 * 1.02409e26 * 25225e3**2 / (16.11 * 3600)
    share = 2.139e22 * 354759e3**2 / found["period"] / spin
    total = np.sqrt(1 + share**2 + 2 * share * np.cos(tilt))
    expected = j2_rate(found, 25225e3, 3.4084e-3, 354759e3) * np.cos(tilt) * total
    assert found["nodal_rate_deg_day"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("radius", "j2", "mass", "obliquity", "a", "distance", "tf"),
    [
        (3396.2e3, 1.9566e-3, 6.4171e23, 25.19, 23463e3, 1.5237 * AU, "5yr"),  # Deimos
        # Iapetus, with Titan's pull as part of Saturn's J2
        (60268e3, 0.0706, 5.6834e26, 26.73, 3560.8e6, 9.5826 * AU, "90yr"),
    ],
)
def test_a_small_tilt_precesses_about_the_laplace_plane(
    radius, j2, mass, obliquity, a, distance, tf
):
    """Tremaine, Touma and Namouni (2009), AJ 137, 3706. A run covers a tenth of a cycle."""
    n = np.sqrt(G * mass / a**3)
    figure, sun = 1.5 * n * j2 * (radius / a) ** 2, 0.75 * G * SUN_MASS / distance**3 / n
    psi = np.radians(obliquity)
    to_sun = np.arctan2(np.sin(2 * psi), np.cos(2 * psi) + sun / figure) / 2
    angles, rates = np.array([psi - to_sun, to_sun]), np.array([figure, sun])
    expected = -np.sqrt((rates @ np.cos(2 * angles)) * (rates @ np.cos(angles) ** 2))
    # The planet's spin only has to hold its pole, so a slower one saves steps.
    scenario = {
        "primary": planet(radius, j2, mass, np.pi / n, euler313_deg=[0, obliquity, 0]),
        "secondary": {"ellipsoid": [6e3] * 3, "density": 1500, "spin": "synchronous"},
        "orbit": {"a": a, "i_deg": np.degrees(to_sun) + 2},
        "third_bodies": [{"mass": SUN_MASS, "a": distance}],
    }
    found = quietly(scenario, method="lgvi6", order=2, tf=tf).attrs["metrics"]
    assert found["nodal_rate_deg_day"] == pytest.approx(expected * DEG_PER_DAY, rel=0.05)
