"""The sky takes any trajectory. Here it is three spheres on circles, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from skies import AU

from f2bp.geometry.body import Body, Ellipsoid
from f2bp.sky.astrometry import satellite_offsets
from f2bp.sky.events import find_events
from f2bp.sky.photometry import Reflectance, fluxes
from f2bp.trajectory.interface import Trajectory
from f2bp.trajectory.states import States

RADII = np.array([100.0, 20.0, 30.0])
DISTANCES = np.array([0.0, 1000.0, 2500.0])
RATES = np.array([0.0, 2e-3, 5e-4])
PHASES = np.array([0.0, -1.0, -1.5])
FAR = np.array([AU, 0.0, 0.0])  # both the Sun and the observer


class Circles(Trajectory):
    """Two satellites in the plane that holds the Sun and the observer."""

    names = ("primary", "inner", "outer")
    span = (0.0, 7000.0)
    breaks = np.empty(0)

    def __init__(self, phases=PHASES):
        self.phases, self.warnings = phases, []
        self.spheres = tuple(Body(ellipsoid=Ellipsoid(np.full(3, r), 2000.0)) for r in RADII)

    def bodies(self, t):
        return self.spheres

    def at(self, times):
        turn = np.exp(1j * (self.phases + np.outer(times, RATES))) * DISTANCES
        X, V = (np.stack([z.real, z.imag, 0 * z.real], axis=2) for z in (turn, 1j * RATES * turn))
        masses = np.array([body.mass for body in self.spheres])
        return States(times, masses, X, V, np.tile(np.eye(3), (len(times), 3, 1, 1)), 0 * X)

    def fastest_rate(self):
        return RATES.max()

    def warn(self, notice):
        self.warnings.append(notice.code)


def brightness(trajectory, times):
    far = np.tile(FAR, (len(times), 1))
    laws = [Reflectance.of(1.0, "lommel-seeliger")] * 3
    return AU**2 * fluxes(trajectory, trajectory.at(np.array(times)), laws, far, far)


def test_the_states_are_about_the_barycentre_and_keep_relative_vectors():
    states = Circles().at(np.array([100.0, 4000.0]))
    assert states.masses @ states.positions / states.masses.sum() == pytest.approx(0, abs=1e-12)
    assert states.positions - states.positions[:, :1] == pytest.approx(states.relative_positions)
    expected = states.masses[1:] @ states.velocities[:, 1:] / states.masses[1:].sum()
    assert states.pair_barycentre(1, 2)[1] == pytest.approx(expected)


def test_each_two_bodies_have_their_events():
    trajectory = Circles()
    fixed = SimpleNamespace(viewer=lambda _, t: (np.tile(FAR, (len(t), 1)), np.zeros((len(t), 3))))
    events = find_events(trajectory.arcs(), fixed, ["occultation"])
    t = np.linspace(*trajectory.span, 70_001)
    X = trajectory.at(t).relative_positions
    for first, second in ((0, 1), (0, 2), (1, 2)):
        overlap = np.abs(X[:, first, 1] - X[:, second, 1]) < RADII[first] + RADII[second]
        contacts = t[1:][np.diff(overlap)] - 0.05
        found = [e for e in events if {e.hidden, e.front} == {first, second}]
        assert len(contacts) >= 2
        assert np.ravel([(e.start, e.end) for e in found]) == pytest.approx(contacts, abs=0.06)
    for event in events:
        depths = trajectory.at(np.array([event.start])).positions[0, :, 0]
        assert depths[event.front] > depths[event.hidden]
    kinds = {event.kind(trajectory.names) for event in events}
    assert {"primary_occultation", "inner_occultation"} <= kinds


def test_either_satellite_darkens_the_primary_by_its_own_area():
    """At zero phase, a sphere with this law is an evenly bright disc."""
    trajectory = Circles()
    clear, inner_transit, outer_transit = brightness(trajectory, [0.0, 500.0, 3000.0])
    assert clear == pytest.approx(RADII**2, rel=1e-6)
    assert inner_transit == pytest.approx([100**2 - 20**2, 20**2, 30**2], rel=3e-3)
    assert outer_transit == pytest.approx([100**2 - 30**2, 20**2, 30**2], rel=3e-3)
    assert not trajectory.warnings


def test_two_transits_at_once_get_a_warning():
    trajectory = Circles(np.array([0.0, 0.05, -0.02]))
    assert brightness(trajectory, [0.0])[0, 0] == pytest.approx(100**2 - 20**2 - 30**2, rel=0.01)
    assert trajectory.warnings == ["simultaneous-events"]


@pytest.mark.parametrize("body", [1, 2])
def test_each_satellite_has_its_offsets(body):
    states = Circles().at(np.linspace(0, 7000, 9))
    system = np.tile([1e8, 0.0, 0.0], (9, 1))
    east, north = satellite_offsets(states, body, system, np.eye(3))
    seen = system[:, None] + states.positions
    angles = 3600 * np.degrees(np.arctan2(seen[..., 1], seen[..., 0]))
    assert east == pytest.approx(angles[:, body] - angles[:, 0], abs=1e-8)
    assert north == pytest.approx(0, abs=1e-12)
