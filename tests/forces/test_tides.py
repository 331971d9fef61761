"""Tides against Darwin and Kaula's theory, in which every harmonic has the same Q."""

import numpy as np
import pytest
from running import G, changed, inertial, matrix, reference_scenario, state_error, vector

from f2bp import RunError, simulate

ROLES = ("primary", "secondary")
YEAR = 31557600


class Pair:
    """Two spheres, one of which has a tide. Its spin is in mean motions."""

    def __init__(self, role, spin, k2_over_Q=1e-4, masses=(5e11, 5e9), radii=(400, 80), a=1200):
        own = ROLES.index(role)
        self.role, self.spin, self.a, self.R = role, spin, a, radii[own]
        self.n = np.sqrt(G * sum(masses) / a**3)
        self.period = 2 * np.pi / self.n
        self.C = 0.4 * masses[own] * self.R**2
        self.L = masses[0] * masses[1] / sum(masses) * self.n * a**2
        self.torque = k2_over_Q * G * masses[1 - own] ** 2 * self.R**5 / a**6
        self.rate = self.torque / self.L  # (k2 / Q) (m_other / m) (R / a)^5 n
        self.scenario = {
            name: {"ellipsoid": [radius] * 3, "mass": mass, "spin": [0, 0, 0]}
            for name, mass, radius in zip(ROLES, masses, radii, strict=True)
        }
        tide = {"love_number": 100 * k2_over_Q, "quality_factor": 100}
        self.scenario[role] |= tide | {"spin": [0, 0, spin * self.n]}

    def run(self, e=0.0, tilt=0.0, orbits=4, rows_an_orbit=1, method="lgvi8", **body):
        orbit = {"a": self.a, "e": e, "i_deg": tilt}
        scenario = changed(self.scenario, orbit=orbit, **{self.role: body})
        times = {"tf": orbits * self.period, "dt_out": self.period / rows_an_orbit}
        return simulate(scenario, method=method, order=2, derived=True, **times)

    def locked(self, e, tilt=0.0, orbits=100):
        """With just enough of a figure to hold it in step."""
        return self.run(e, tilt, orbits, ellipsoid=self.R * np.array([1.0005, 1, 0.9995]))

    def spin_vector(self, run):
        if self.role == "primary":
            return inertial(run, "Omega2")
        return np.einsum(
            "nij,njk,nk->ni", matrix(run, "R2"), matrix(run, "R"), vector(run, "Omega1")
        )

    def obliquity(self, run):
        spin, normal = self.spin_vector(run), np.cross(inertial(run, "X"), inertial(run, "V"))
        return np.arctan2(np.linalg.norm(np.cross(spin, normal), axis=1), (spin * normal).sum(1))

    def theory(self, e=0.0, tilt=0.0):
        """The mean torque about the pole, and the power given to the orbit.

        The potential's harmonics, of order m in longitude and k in time, come from a Fourier
        transform, so this holds at any e and obliquity.
        """
        mean = anomaly = np.linspace(0, 2 * np.pi, 256, endpoint=False)
        for _ in range(100):
            anomaly = mean + e * np.sin(anomaly)
        x, y = np.cos(anomaly) - e, np.sqrt(1 - e**2) * np.sin(anomaly)
        w, z = x + 1j * y * np.cos(np.radians(tilt)), y * np.sin(np.radians(tilt))
        r, k = np.hypot(x, y), np.fft.fftfreq(256, 1 / 256)
        torque = power = 0
        for m, harmonic in enumerate([(3 * z**2 - r**2) / 3**0.5, 2 * z * w, w**2]):
            strength = 0.75 * np.abs(np.fft.fft(harmonic / r**5) / 256) ** 2
            signed = self.torque * strength * np.sign(k - m * self.spin)
            torque, power = torque + m * signed.sum(), power - self.n * k @ signed
        return torque, power

    def heat(self, e=0.0, tilt=0.0):
        torque, power = self.theory(e, tilt)
        return -power - torque * self.spin * self.n


def slope(run, values):
    return np.polyfit(run.t, values, 1)[0]


def near(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


def test_the_theory_has_the_textbook_limits():
    """Murray and Dermott, Solar System Dynamics, chapter 4."""
    moon, planet = Pair("secondary", 1), Pair("primary", 5)
    assert moon.heat(e=1e-3) == near(21 / 2 * moon.torque * moon.n * 1e-6, 1e-4)
    assert moon.heat(tilt=np.degrees(1e-3)) == near(3 / 2 * moon.torque * moon.n * 1e-6, 1e-4)
    assert planet.theory()[0] == near(-3 / 2 * planet.torque, 1e-12)


@pytest.mark.parametrize("e", [0.002, 0.01, 0.03, 0.1])
def test_a_synchronous_moon_damps_eccentricity(e):
    pair = Pair("secondary", 1, k2_over_Q=2e-3)
    run = pair.locked(e, orbits=300)
    # The heat comes from the orbit, at a constant angular momentum.
    expected = -pair.heat(e) * (1 - e**2) / (pair.L * pair.n * e**2)
    assert slope(run, np.log(run.e)) == near(expected, 0.05)


def test_forced_libration_adds_to_the_damping():
    pair = Pair("secondary", 1)
    # The figure makes the osculating e swing round each orbit, so one row an orbit would alias.
    run = pair.run(e=0.01, orbits=2000, rows_an_orbit=5, method="lgvi6", ellipsoid=[81, 80, 79])
    assert -1 / slope(run, np.log(run.e)) / YEAR == near(1641, 0.05)
    # Libration widens the tide's swing in longitude, which does 4/7 of the damping.
    swing = 1 / (1 - 3 * (81**2 - 80**2) / (81**2 + 80**2))
    assert slope(run, np.log(run.e)) == near(-10.5 * pair.rate * (3 + 4 * swing**2) / 7, 0.01)


@pytest.mark.parametrize("method", ["lgvi8", "rkf78"])
@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("spin", [-5, 0, 0.3, 1.7, 3, 27])
def test_the_orbit_and_the_spin_trade_angular_momentum(method, role, spin):
    pair = Pair(role, spin)
    run, sense = pair.run(method=method), np.sign(spin - 1)
    assert slope(run, np.log(run.a)) == near(3 * sense * pair.rate, 0.02)
    assert slope(run, pair.spin_vector(run)[:, 2]) == near(
        -1.5 * sense * pair.torque / pair.C, 0.02
    )


@pytest.mark.parametrize(("spin", "share"), [(1.05, 0.1), (0.8, -0.4), (1.5, 0.943)])
def test_the_torque_fades_near_synchronous_rotation_as_documented(spin, share):
    pair = Pair("primary", spin)
    run = pair.run()
    assert slope(run, np.log(run.a)) == near(3 * share * pair.rate, 0.002)


@pytest.mark.parametrize(("spin", "factor"), [(0, -75 / 8), (2, 57 / 8), (5, 57 / 8), (27, 57 / 8)])
def test_the_primary_changes_a_small_eccentricity(spin, factor):
    pair = Pair("primary", spin, k2_over_Q=1e-5)
    run = pair.run(e=0.01)
    assert slope(run, np.log(run.e)) == near(factor * pair.rate, 0.02)


@pytest.mark.parametrize("e", [0.1, 0.3])
def test_a_fast_primary_pumps_a_large_eccentricity(e):
    pair = Pair("primary", 10, k2_over_Q=1e-5)
    run, (torque, power) = pair.run(e), pair.theory(e)
    growth = 2 * power / (pair.L * pair.n)
    pumping = (1 - e**2) / e * (growth / 2 + torque / (pair.L * np.sqrt(1 - e**2)))
    assert slope(run, np.log(run.a)) == near(growth, 0.05)
    assert slope(run, run.e) == near(pumping, 0.05)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("spin", [1, 3, 5, 27])
def test_a_small_obliquity_damps_if_synchronous_and_grows_if_fast(role, spin):
    pair = Pair(role, spin, k2_over_Q=1e-5)
    run, of_orbit = pair.run(tilt=2), pair.C * spin * pair.n / pair.L
    # The signs of the harmonics at 2 spin - 2 n, spin - 2 n and spin.
    signs = (1 - of_orbit) * np.sign(spin - 1) + (1 + of_orbit) * (np.sign(spin - 2) - 1)
    expected = 0.75 * signs * pair.rate / of_orbit
    assert slope(run, np.log(pair.obliquity(run))) == near(expected, 0.05)


@pytest.mark.parametrize(("spin", "tilt"), [(1, 5), (5, 23), (27, 23)])
def test_a_tilted_body_heats_at_the_rate_of_theory(spin, tilt):
    pair = Pair("secondary", spin, k2_over_Q=1e-5)
    run = pair.run(tilt=tilt)
    assert -slope(run, run.work) == near(pair.heat(tilt=tilt), 0.05)


def test_phobos_gains_on_its_orbit():
    """Mars's k2 and Q and Phobos's GM are from Lainey et al. (2007)."""
    masses, spin = (4.28284e13 / G, 0.68e6 / G), 7.654 / 24.623
    mars = Pair("primary", spin, 0.152 / 79.91, masses, (3.3962e6, 11.1e3), 9.376e6)
    run = mars.run(e=0.015, orbits=300)
    assert -1.5 * slope(run, np.log(run.a)) == near(4.5 * mars.rate, 0.01)


def test_the_moon_recedes_from_a_tilted_earth():
    earth = Pair("primary", 27.4, 0.3 / 12, (5.972e24, 7.346e22), (6.371e6, 1.737e6), 3.844e8)
    run, power = earth.run(e=0.055, tilt=23.4, orbits=20), earth.theory(0.055, 23.4)[1]
    assert slope(run, np.log(run.a)) == near(2 * power / (earth.L * earth.n), 0.05)


def test_io_gives_off_the_heat_of_theory():
    io = Pair("secondary", 1, 0.015, (1.898e27, 8.932e22), (69.9e6, 1.8216e6), 4.217e8)
    run = io.locked(e=0.0041)
    assert -slope(run, run.work) == near(21 / 2 * io.torque * io.n * 0.0041**2, 0.02)


TUMBLING = changed(
    reference_scenario("lumpy6"),
    primary={"love_number": 0.5, "quality_factor": 2},
    secondary={"love_number": 0.3, "quality_factor": 30},
)


@pytest.mark.parametrize("method", ["lgvi8", "rkf78"])
def test_tides_only_take_energy_from_a_tumbling_pair(method):
    options = {"tol": 1e-15} if method == "rkf78" else {}
    run = simulate(TUMBLING, method=method, derived=True, **options)
    assert (np.diff(run.E) < 0).all()
    assert np.ptp(vector(run, "L"), axis=0).max() < 1e-13 * np.linalg.norm(vector(run, "L")[0])


def strong(k2_over_Q):
    pair = Pair("secondary", 3, k2_over_Q)
    return changed(
        pair.scenario, primary={"spin": [0, 0, 1e-4]}, orbit={"a": 1200, "e": 0.2, "i_deg": 20}
    )


@pytest.mark.parametrize(
    ("method", "order", "h"),
    [("lgvi", 2, 20), ("lgvi4", 4, 250), ("lgvi6", 6, 500), ("lgvi8", 8, 1000)],
)
def test_methods_keep_their_order_while_a_strong_tide_despins_a_moon(method, order, h):
    expected = simulate(strong(1), tf=1e5, method="rkf78", tol=1e-15).iloc[-1:]
    coarse, fine = (
        state_error(simulate(strong(1), tf=1e5, method=method, h=step).iloc[-1:], expected)
        for step in (h, h / 2)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.4)


@pytest.mark.parametrize("method", ["lgvi", "lgvi6"])
def test_a_tide_too_strong_for_the_step_fails_the_run(method):
    with pytest.raises(RunError, match="step"):
        simulate(strong(1000), tf=2000, method=method, h=100)
    found = simulate(strong(1000), tf=2000, method=method, h=0.05)
    expected = simulate(strong(1000), tf=2000, method="rkf78")
    assert state_error(found.iloc[-1:], expected.iloc[-1:]) < 1e-5
