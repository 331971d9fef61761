"""Eclipses and occultations, and astrometry."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import spiceypy as spice
from running import changed, gm, succeed, table, write_obj
from skies import AU, LIGHT, SUN_GM, TILTED, dated_spheres, loaded, overlaps, posted
from support import lumpy_mesh

from f2bp import Binary, InputError, read_run
from f2bp.text.dates import date_instant

EPOCH = date_instant(TILTED["epoch"])
ROUNDING = 0.2  # s; SPICE rounds a date to 1e-7 s, in which the pair moves by millimetres.


def times(events, kind):
    own = events[events.kind == kind]
    return own[["start_utc", "end_utc"]].map(date_instant).to_numpy().reshape(-1, 2)


def at_earth(instants):
    """When light that leaves the pair then gets there."""
    delays = [spice.ltime(t, -999000, "->", 399)[1] for t in np.ravel(instants)]
    return instants + np.reshape(delays, np.shape(instants))


@pytest.mark.parametrize("options", [{}, {"t0": "4d", "tf": 0}])
def test_the_times_are_those_of_spices_own_search(options):
    folder = posted(changed(TILTED, integration=options), "--events", "--spice")
    # SPICE also asks where the bodies are when their light arrives.
    events, span = table(folder / "events.csv"), EPOCH + np.array([1500, 4 * 86400 - 1500])
    with loaded(folder):
        to_sun = np.array([spice.ltime(t, -999000, "<-", 10)[0] for t in span])
        for back, front in (("PRIMARY", "SECONDARY"), ("SECONDARY", "PRIMARY")):
            hidden = overlaps(front, back, "EARTH", "CN", at_earth(span))
            # Light leaves the Sun, and then reaches the pair.
            left = overlaps(front, back, "SUN", "XCN", to_sun)
            reached = [spice.ltime(t, 10, "->", -999000)[0] for t in left.ravel()]
            dark = at_earth(np.reshape(reached, left.shape))
            for kind, expected in (("occultation", hidden), ("eclipse", dark)):
                whole = expected[
                    (expected[:, 0] > at_earth(span)[0] + 1)
                    & (expected[:, 1] < at_earth(span)[1] - 1)
                ]
                assert len(whole) >= 2
                assert times(events, f"{back.lower()}_{kind}") == pytest.approx(whole, abs=ROUNDING)


def test_spheres_meet_their_closed_form():
    scenario = changed(dated_spheres(a=1000), integration={"tf": "20d", "every": 10**9})
    events = Binary(scenario).simulate().events()
    n, sun_rate = np.sqrt(gm(scenario) / 1000**3), np.sqrt(SUN_GM / (2 * AU) ** 3)
    # The light comes from ahead of the true Sun, by the pair's speed over that of light.
    away = np.radians(100) - sun_rate * 2 * AU / LIGHT
    for kind, phase in (("secondary_eclipse", away), ("primary_eclipse", away + np.pi)):
        own = events[events.kind == kind]
        middles = (phase + 2 * np.pi * np.arange(len(own))) / (n - sun_rate)
        half = np.arcsin(120 / 1000) / (n - sun_rate)
        assert len(own) >= 5
        assert own.t_start.to_numpy() == pytest.approx(middles - half, abs=0.01)
        assert own.t_end.to_numpy() == pytest.approx(middles + half, abs=0.01)


def test_each_of_didymoss_observed_times_is_inside_an_eclipse():
    events = Binary("dart_sky").simulate(t0=0, tf="14d", every=10**9).events()
    eclipses = times(events, "secondary_eclipse")
    for date in (
        "09-27 06:30",
        "09-28 16:42",
        "09-30 14:10",
        "10-02 22:36",
        "10-04 19:48",
        "10-07 15:44",
        "10-10 12:32",
    ):
        instant = date_instant(f"2022-{date}")
        assert ((eclipses[:, 0] < instant) & (instant < eclipses[:, 1])).sum() == 1
    assert not events[events.start_utc < "2022-10-10"].kind.str.contains("occultation").any()


def dented(seed, size):
    return lumpy_mesh(seed, 30, size)


def silhouettes_overlap(triangles, others):
    """By trying every pair of triangles for a line between them."""

    def apart(a, b):
        normals = (np.roll(a, 1, axis=1) - a)[..., ::-1] * [1, -1]
        own, theirs = np.einsum("iek,ivk->iev", normals, a), np.einsum("iek,jvk->ijev", normals, b)
        beyond = theirs.min(axis=3) > own.max(axis=2)[:, None]
        return (beyond | (theirs.max(axis=3) < own.min(axis=2)[:, None])).any(axis=2)

    return not (apart(triangles, others) | apart(others, triangles).T).all()


@pytest.mark.parametrize("meshed", [("primary", "secondary"), ("primary",), ("secondary",)])
def test_the_contacts_are_on_the_true_shapes(meshed):
    scenario, meshes = TILTED, {}
    for seed, (role, size) in enumerate((("primary", 560.0), ("secondary", 170.0))):
        meshes[role] = dented(seed, size)
        if role in meshed:
            keys = {
                "shape": write_obj(f"{role}.obj", meshes[role]),
                "units": "m",
                "ellipsoid": None,
            }
            scenario = changed(scenario, **{role: keys})
    folder = posted(scenario, "--events", "--spice")
    pair, events = Binary(scenario), table(folder / "events.csv")

    def projected(role, instant, axes):
        centre = 1e3 * spice.spkpos(role, instant, "J2000", "NONE", "PAIR_BARYCENTER")[0]
        turn, body = spice.pxform(f"{role}_FIXED", "J2000", instant), getattr(pair, role)
        if role in meshed:
            vertices, faces = meshes[role]
            own = (vertices - body.centre_of_mass) @ body.principal_axes
            return ((centre + own @ turn.T) @ axes.T)[faces]
        angles = np.linspace(0, 2 * np.pi, 400)
        stretch = axes @ turn * TILTED[role]["ellipsoid"]
        rim = (
            np.column_stack([np.cos(angles), np.sin(angles)])
            @ np.linalg.cholesky(stretch @ stretch.T).T
        )
        return axes @ centre + np.stack([0 * rim[1:], rim[1:], rim[:-1]], axis=1)

    with loaded(folder):
        own = events[events.kind.str.contains("eclipse")]
        assert len(own) >= 4
        for start, end in own[["t_start", "t_end"]].to_numpy():
            for t, expected in (
                (start - 1, False),
                (start + 1, True),
                (end - 1, True),
                (end + 1, False),
            ):
                sun = spice.spkpos("SUN", EPOCH + t, "J2000", "LT+S", "PAIR_BARYCENTER")[0]
                axes = np.array(spice.frame(sun)[1:])
                shapes = (projected(role, EPOCH + t, axes) for role in meshes)
                assert silhouettes_overlap(*shapes) == expected


def spacecraft(path, offset):
    """It keeps its place beside the pair of TILTED."""
    with loaded(posted(TILTED, "--spice", run="first")):
        instants = EPOCH + np.linspace(-1000, 4 * 86400 + 1000, 20)
        states = np.array([spice.spkgeo(-999000, t, "J2000", 10)[0] for t in instants])
    states[:, :3] += spice.pxform("ECLIPJ2000", "J2000", 0) @ offset
    handle = spice.spkopn(path, "test", 0)
    spice.spkw13(handle, -91, 10, "J2000", *instants[[0, -1]], "test", 7, 20, states, instants)
    spice.spkcls(handle)
    return changed(TILTED, heliocentric={"kernel": path, "observer": -91})


def test_a_spacecraft_sees_in_perspective():
    folder = posted(spacecraft("near.bsp", [6, -7, 0.3]), "--events", "--spice")
    events = table(folder / "events.csv")
    with loaded(folder):
        for back, front in (("PRIMARY", "SECONDARY"), ("SECONDARY", "PRIMARY")):
            expected = overlaps(front, back, "-91", "CN", EPOCH + np.array([10, 4 * 86400 - 10]))
            assert len(expected) >= 2
            assert times(events, f"{back.lower()}_occultation") == pytest.approx(
                expected, abs=ROUNDING
            )


def test_an_observer_among_the_bodies_is_refused():
    with pytest.raises(InputError, match="too near"):
        (run := Binary(spacecraft("near.bsp", [2, 0, 0])).simulate()).events()
    with pytest.warns(RuntimeWarning, match="no true angles"):
        run.astrometry()


def test_astrometry_is_spices():
    folder = posted(changed(TILTED, integration={"every": 20}), "--astrometry", "--spice")
    found = table(folder / "astrometry.csv").iloc[1:-1]
    with loaded(folder):
        for row in found.itertuples():
            instant = spice.str2et(row.utc)
            assert spice.str2et(f"JD {row.epoch!r}") == pytest.approx(instant, abs=1e-3)
            (distance, ra, dec), (_, ra2, dec2), (_, ra1, dec1) = (
                spice.recrad(spice.spkpos(body, instant, "J2000", "CN", "EARTH")[0])
                for body in ("PAIR_BARYCENTER", "PRIMARY", "SECONDARY")
            )
            place = 1e3 * distance / AU, np.degrees(ra) / 15, np.degrees(dec)
            assert (row.delta_AU, row.RA_hours, row.DEC_deg) == pytest.approx(place, rel=1e-8)
            offsets = 3600 * np.degrees([(ra1 - ra2) * np.cos(dec), dec1 - dec2])
            assert (row.dRA, row.dDEC) == pytest.approx(offsets, abs=1e-4 * found.separation.max())
            angle = np.radians(row.position_angle_deg)
            assert row.separation * np.sin(angle) == pytest.approx(row.dRA)
    # At the observer's own dates, from logs that hold none of them
    again = Binary(TILTED).simulate().astrometry(list(found.utc))
    assert again.dRA.to_numpy() == pytest.approx(found.dRA, abs=1e-9)
    with pytest.raises(InputError, match="outside the run"):
        Binary(TILTED).simulate().astrometry(["2031-03-04T05:10"])


def test_a_folder_gives_the_same_in_python_and_stale_tables_are_named():
    folder = posted(TILTED, "--events", "--plots")
    found = read_run("run")["it"].events()
    pd.testing.assert_frame_equal(found, table(folder / "events.csv"), check_dtype=False)
    said = succeed("integrate", "run", "--resume", "--tf", "5d")
    assert "it/events.csv" in said
    assert said.count("--events") == said.count("--plots") == 1


def test_a_run_that_parts_from_its_logs_follows_the_logs():
    """As a chaotic one does on another processor."""
    scenario = changed(TILTED, integration={"every": 40})
    folder, other = (
        posted(scenario),
        posted(changed(scenario, orbit={"a": 2500.5}), "--events", run="other"),
    )
    lines = (folder / "state.csv").read_text().splitlines()
    others = (other / "state.csv").read_text().splitlines()
    (folder / "state.csv").write_text("\n".join(lines[:2] + others[2:]) + "\n")
    assert "parts from its logs" in succeed("post", "run", "--events")
    found, expected = (table(each / "events.csv").iloc[-4:] for each in (folder, other))
    assert found.t_start.to_numpy() == pytest.approx(expected.t_start, abs=1e-3)


@pytest.mark.parametrize(
    "flags", [["--events"], ["--lightcurve"], ["--animate", "--view", "observer"]]
)
def test_the_sky_needs_the_sun(flags):
    with pytest.raises(InputError, match="needs the Sun and the observer"):
        succeed("run", "scenario1", *flags)
    assert not Path("run").exists()
