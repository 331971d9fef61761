"""Bodies from gravity fields, point masses and spin-averaged bodies; and fields from bodies."""

import re
from pathlib import Path

import numpy as np
import pytest
from running import (
    G,
    changed,
    command,
    inertial,
    matrix,
    prepared,
    quietly,
    reference_scenario,
    spheres,
    state_error,
    succeed,
    summary,
    table,
    write_obj,
)
from scipy.spatial.transform import Rotation
from scipy.special import factorial, lpmv
from support import DATA, SHARED, lumpy_mesh, needs_shared, octahedron_mesh

from f2bp import InputError, mass_properties, mutual_gravity, simulate
from f2bp.io.fields import Hints, read_field

LUMPY = reference_scenario("lumpy6")
GFC = str(DATA / "lumpy6_primary.gfc")
NO_MESH = {"shape": None, "units": None, "density": None}
PROBE = {"point_mass": True, "mass": 1.0}


def coefficients(path, **hints):
    return read_field(Path(path), Hints(**hints)).coefficients


def potential(field, position):
    """The textbook sum, with SciPy's Legendre functions."""
    r, longitude = np.linalg.norm(position), np.arctan2(position[1], position[0])
    l, m = np.tril_indices(len(field.C))
    norm = np.sqrt(np.where(m, 2, 1) * (2 * l + 1) * factorial(l - m) / factorial(l + m))
    legendre = (-1.0) ** m * norm * lpmv(m, l, position[2] / r)
    waves = field.C[l, m] * np.cos(m * longitude) + field.S[l, m] * np.sin(m * longitude)
    return -field.gm / r * np.sum((field.radius / r) ** l * legendre * waves)


def around(primary, **orbit):
    return {"primary": {"spin": [0, 0, 0]} | primary, "secondary": PROBE, "orbit": orbit}


@pytest.mark.parametrize(
    "keys", [NO_MESH | {"moment_factor": 0.29351074706785907}, {"density": None}, {}]
)
def test_lumpy6_from_its_field(keys):
    expected = table(DATA / "lumpy6.csv")
    scenario = changed(LUMPY, primary=keys | {"harmonics": GFC})
    options = {"method": "rkf78", "tol": 1e-14, "times": expected.t.to_numpy()}
    found = simulate(scenario, **options)
    assert state_error(found, expected) < 1e-9
    prepared(changed(scenario, integration=options | {"times": expected.t.tolist()}))
    succeed("integrate", "--name", "a")
    assert state_error(table("run/a/state.csv"), found) == 0


def test_the_field_of_a_mesh_is_written_as_quadrature_gives_it():
    prepared(changed(LUMPY, primary={"reference_radius": 479}))
    succeed("prep", "--scenario", "scenario.toml", "--harmonics", 6)
    found, expected = coefficients("run/primary_harmonics.gfc"), coefficients(GFC)
    assert (found.gm, found.radius) == pytest.approx((expected.gm, 479), rel=1e-12)
    assert np.abs([found.C - expected.C, found.S - expected.S]).max() < 1e-12
    assert "earlier inputs" in succeed("prep", "--scenario", "kw4")


@pytest.mark.slow
def test_pyshtools_loads_a_written_field():
    pyshtools = pytest.importorskip(
        "pyshtools", reason="needs pyshtools: make test-slow EXTRAS=dev"
    )
    succeed("prep", "--scenario", "scenario1", "--harmonics", 8)
    theirs = pyshtools.SHGravCoeffs.from_file("run/secondary_harmonics.gfc", format="icgem")
    ours = coefficients("run/secondary_harmonics.gfc")
    assert (theirs.gm, theirs.r0) == (ours.gm, ours.radius)
    assert np.array_equal(theirs.coeffs, [ours.C, ours.S])


@pytest.mark.slow
def test_a_written_field_includes_the_parts():
    vertices, faces = octahedron_mesh([10, 12, 8])
    core = write_obj("core.obj", (vertices + np.array([20, 5, -9]), faces))
    body = {"ellipsoid": [100, 80, 60], "density": 2000}
    scenario = around(body | {"parts": [{"shape": core, "added_density": 5000}]}, a=900)
    prepared(scenario)
    succeed("prep", "--scenario", "scenario.toml", "--harmonics", 40)
    ball = {"ellipsoid": [5, 5, 5], "mass": 1.0, "spin": [0, 0, 0]}
    position = np.array([130.0, -90, 70])
    exact = mutual_gravity(scenario | {"secondary": ball}, position, np.eye(3), gravity="exact")
    assert potential(coefficients("run/primary_harmonics.gfc"), position) == pytest.approx(
        exact.U, 1e-6
    )


def write_gfc(path, points, masses, radius, degree):
    """The field of point masses, about whatever origin and axes they are given in."""
    r, longitude = np.linalg.norm(points, axis=1), np.arctan2(points[:, 1], points[:, 0])
    lines = [
        f"earth_gravity_constant {G * masses.sum():.16e}".replace("e+", "d+"),
        f"radius {radius}",
    ]
    lines = [
        "The radius is given below.",
        "begin_of_head",
        *lines,
        "norm unnormalized",
        "end_of_head",
    ]
    for l, m in zip(*np.tril_indices(degree + 1), strict=True):
        weights = masses * (r / radius) ** l * (-1) ** m * lpmv(m, l, points[:, 2] / r)
        weights *= (2 if m else 1) * factorial(l - m) / factorial(l + m) / masses.sum()
        C, S = weights @ np.cos(m * longitude), weights @ np.sin(m * longitude)
        lines.append(f"gfc {l} {m} {C:.17g} {S:.17g} 0.0 0.0")
    Path(path).write_text("\n".join(lines))
    return path


def test_a_field_is_centred_and_turned_like_its_mass():
    rng = np.random.default_rng(5)
    points, masses = (
        rng.normal(size=(9, 3)) * [50, 35, 25] + [14, -9, 6],
        rng.uniform(1, 2, 9) * 3e8,
    )
    centre = masses @ points / masses.sum()
    spread = ((points - centre).T * masses) @ (points - centre)
    moments = np.linalg.eigvalsh(np.trace(spread) * np.eye(3) - spread)
    primary = {
        "harmonics": write_gfc("a.gfc", points, masses, 100, 16),
        "moment_factor": moments[2] / (masses.sum() * 100**2),
        "axes": "file",
    }
    position = np.array([400.0, 500, -300])
    scenario = around(primary, position=position.tolist(), velocity=[0, 0.01, 0])
    found = mass_properties(scenario).loc["primary", ["inertia_x", "inertia_y", "inertia_z"]]
    assert np.sort(found.to_numpy()) == pytest.approx(moments, rel=1e-12)
    expected = -G * np.sum(masses / np.linalg.norm(position + centre - points, axis=1))
    assert simulate(scenario, tf=0, order=16).U[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "typed",
    [
        {"J2": 0.05, "C22": 0.01 / np.sqrt(5 / 12), "J3": 0.002},
        {"J2": 0.05, "C22": 0.01, "C3_0": -0.002, "normalised": False},
    ],
)
def test_typed_coefficients_follow_the_textbook(typed):
    primary = {"harmonics": typed, "reference_radius": 100, "gm": 0.5, "moment_factor": 0.38}
    x, y, z = position = np.array([200.0, 300, 150])
    r = np.linalg.norm(position)
    second = -0.05 * (3 * z**2 / r**2 - 1) / 2 + 0.03 * (x**2 - y**2) / r**2
    third = -0.002 * (5 * (z / r) ** 3 - 3 * z / r) / 2
    expected = -0.5 / r * (1 + second * (100 / r) ** 2 + third * (100 / r) ** 3)
    found = mutual_gravity(around(primary, a=900), position, np.eye(3))
    assert pytest.approx(expected, rel=1e-13) == found.U


@needs_shared
@pytest.mark.parametrize(
    ("name", "gm", "radius", "c20"),
    [
        ("n15acoeff.tab", 4.46275472004e5, 16000, -0.0524618393),
        ("gmm3_120_sha.tab.gz", 4.282837285e13, 3396000, -8.750211324e-4),
        ("jgmess_160a_sha.tab.gz", 2.203186869e13, 2440000, -2.250253698e-5),
    ],
)
def test_real_fields(name, gm, radius, c20):
    field = coefficients(SHARED / "fields" / name)
    assert (field.gm, field.radius, field.C[2, 0]) == pytest.approx((gm, radius, c20), rel=1e-9)
    primary = {"harmonics": str(SHARED / "fields" / name), "moment_factor": 0.36, "axes": "file"}
    position = radius * np.array([2.0, -3, 1.5])
    scenario = around(primary, position=position.tolist(), velocity=[0, 1, 0])
    assert simulate(scenario, tf=0, order=16).U[0] == pytest.approx(
        potential(field, position), 1e-12
    )


@needs_shared
@pytest.mark.parametrize("averaged", [False, True])
def test_phobos_precesses_in_the_field_of_mars(averaged):
    mars = {"harmonics": str(SHARED / "fields/gmm3_120_sha.tab.gz"), "moment_factor": 0.3644}
    scenario = {
        "primary": mars | {"spin_period": 88642.66, "spin_averaged": averaged},
        "secondary": {"point_mass": True, "gm": 7.11e5},
        "orbit": {"a": 9378e3, "e": 0.0151, "i_deg": 1.08},
    }
    found = simulate(scenario, method="lgvi6", order=8, tf="1yr").attrs["metrics"]
    n = 2 * np.pi / found["period"]
    rate = 1.5 * n * np.sqrt(5) * 8.750211324e-4 * (3396e3 / 9376e3) ** 2 * np.degrees(86400)
    assert found["nodal_rate_deg_day"] == pytest.approx(-rate, rel=5e-3)
    assert found["apsidal_rate_deg_day"] == pytest.approx(rate, rel=5e-3)


def shadr(header):
    Path("a.tab").write_text(f"{header}, 0.0, 2, 2, 1, 0.0, 0.0\n2,0,-.01,0\n2,1,0,0\n2,2,.002,0\n")
    return "a.tab"


@pytest.mark.parametrize(
    ("header", "hints", "radius"),
    [
        ("265.0, 17.288", {}, 265e3),  # Vesta, by the standard
        ("265000.0, 17.288e9", {}, 265e3),
        ("17.288e9, 265000.0", {}, 265e3),
        ("6051.0, 324858.6", {}, 6051e3),  # Venus
        ("290.0, 4.89", {"radius": 290.0}, 290),  # Bennu, in metres
        ("4.89, 290.0", {"gm": 4.9}, 290),
    ],
)
def test_a_header_is_settled(header, hints, radius):
    assert coefficients(shadr(header), **hints).radius == radius


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("11100.0, 7.1e5", "may be"),
        ("4.89, 290.0", "may be"),
        ("1e3, 1e-3", "not the radius and GM"),
    ],
)
def test_a_header_in_doubt_is_refused(header, message):
    with pytest.raises(InputError, match=message):
        coefficients(shadr(header))


def test_a_cut_file_is_refused():
    lines = Path(GFC).read_text().splitlines()
    for count in (0, 5, 12, 20, 32, len(lines) - 1):
        Path("a.gfc").write_text("\n".join(lines[:count]))
        with pytest.raises(InputError, match=r"a\.gfc"):
            coefficients("a.gfc")


@pytest.mark.parametrize(
    ("primary", "message"),
    [
        ({"harmonics": GFC}, "add moment_factor"),
        ({"harmonics": GFC, "moment_factor": 0.01}, "no body has both"),
        ({"harmonics": GFC, "moment_factor": 0.3, "reference_radius": 500}, "states 479 m"),
        ({"harmonics": GFC, "ellipsoid": [0.4, 0.4, 0.3]}, "one unit and frame"),
        ({"harmonics": {"J2": 0.1}, "moment_factor": 0.4, "mass": 1}, "add reference_radius"),
        ({"harmonics": {"J2": 0.1}, "moment_factor": 0.4, "reference_radius": 1}, "add gm"),
        ({"harmonics": {"C23": 0.1}, "moment_factor": 0.4}, "c23: this is no coefficient"),
        ({"harmonics": {"J2": 0.1, "C20": 0.1}, "moment_factor": 0.4}, "given twice"),
        ({"harmonics": str(DATA / "octa4_primary.obj"), "moment_factor": 0.4}, "octa4_primary"),
        ({"ellipsoid": [1, 1, 1], "mass": 1, "moment_factor": 0.4}, "goes with harmonics"),
        ({"ellipsoid": [1, 1, 1], "mass": 1, "gm": 1}, "exclude each other"),
        ({"point_mass": True, "mass": 1}, "spin does not go with point_mass"),
    ],
)
def test_bad_bodies(primary, message):
    with pytest.raises(InputError, match=message):
        mass_properties(around(primary, a=9000))


def test_two_point_masses_follow_kepler_through_the_whole_pipeline():
    scenario = {
        "primary": {"point_mass": True, "gm": 30},
        "secondary": {"point_mass": True, "gm": 6},
        "orbit": {"a": 900, "e": 0.4, "i_deg": 20},
    }
    prepared(scenario)
    said = succeed("prep", "--scenario", "scenario.toml", "--plot", "--harmonics", 2)
    assert re.search(r"volume \(m\^3\) +0 +0\n", said)
    said = succeed("run", "scenario.toml", "--method", "lgvi8", "--plots")
    assert "Warning" not in said
    assert "the secondary is a point mass" in said
    assert table("run/metrics.csv").period[0] == pytest.approx(2 * np.pi * 900**1.5 / 6, rel=1e-6)
    assert not table(next(Path("run").glob("*/state.csv"))).filter(like="Omega").to_numpy().any()
    with pytest.raises(InputError, match="point_mass"):
        command("integrate", "--gravity", "exact")


def test_a_point_mass_lands_on_the_true_surface():
    scenario = around(
        {"ellipsoid": [100, 80, 60], "density": 2000}, position=[0, 0, 400], velocity=[0, 0, 0]
    )
    contact = quietly(scenario, method="lgvi6", tf="3d").attrs["summary"]["contact"]
    assert contact["point_on_primary"] == pytest.approx([0, 0, 60], abs=1e-6)


def test_a_relaxed_point_mass():
    scenario = around(
        {"ellipsoid": [100, 100, 80], "gm": 0.4, "spin": [0, 0, 5e-4]}, relaxed=True, a=400
    )
    scenario["integration"] = {"method": "lgvi8", "order": 2}
    found = simulate(scenario).attrs["metrics"]["period"]
    n = np.sqrt(0.4 / 400**3 * (1 + 0.3 * (100**2 - 80**2) / 400**2))
    assert found == pytest.approx(2 * np.pi / n, rel=1e-7)


@pytest.mark.parametrize("role", ["primary", "secondary"])
@pytest.mark.parametrize("axis", [1, 2])
def test_a_spin_averaged_body_is_its_mean_over_a_turn(role, axis):
    vertices, faces = lumpy_mesh(4, 20, 100)
    stretch = np.where(np.arange(3) == axis, 0.6, 1)
    body = {"vertices": vertices * stretch, "faces": faces, "density": 2000, "spin": [0, 0, 0]}
    other = "secondary" if role == "primary" else "primary"
    scenario = {role: body, other: PROBE, "orbit": {"a": 900}}
    position = np.array([200.0, -100, 170])
    turns = Rotation.from_rotvec(np.outer(np.arange(8) * np.pi / 4, np.eye(3)[axis])).apply(
        position
    )
    expected = np.mean([mutual_gravity(scenario, x, np.eye(3), order=6).U for x in turns])
    found = mutual_gravity(
        changed(scenario, **{role: {"spin_averaged": True}}), position, np.eye(3), order=6
    )
    assert pytest.approx(expected, rel=1e-13) == found.U


@pytest.mark.parametrize("role", ["primary", "secondary"])
def test_an_averaged_spin_does_not_limit_the_step(role):
    top = {"ellipsoid": [50, 50, 40], "spin": [2e-5, 0, 6e-4], "euler313_deg": [0, 25, 0]}
    scenario = changed(spheres(radii=(50, 50), a=900, e=0.1, i_deg=10), **{role: top})
    expected = simulate(scenario, method="rkf78", tol=1e-13, tf="30d")
    found = simulate(changed(scenario, **{role: {"spin_averaged": True}}), method="lgvi6", tf="30d")
    assert found.attrs["summary"]["h"] * 6e-4 > 2
    assert np.abs(inertial(found, "X")[-1] - inertial(expected, "X")[-1]).max() < 1e-4 * 900
    ours, theirs = (
        matrix(run, "R2")[-1] @ matrix(run, "R")[-1]
        if role == "secondary"
        else matrix(run, "R2")[-1]
        for run in (found, expected)
    )
    assert np.abs(ours - theirs).max() < 1e-3


def test_averaging_a_slow_spin_is_warned_of():
    slow = {"ellipsoid": [100, 90, 80], "spin": [0, 0, 3e-5], "spin_averaged": True}
    prepared(changed(spheres(a=900), primary=slow))
    succeed("integrate", "--name", "a", "--tf", 1)
    assert "needs a spin well above" in summary("run/a")["warnings"][0]


def test_the_manuals_coefficients_can_be_swept():
    primary = {"harmonics": {"J2": 0.0}, "reference_radius": "0.1km", "gm": "5e-10km3/s2"}
    prepared(around(primary | {"moment_factor": 0.38, "spin": [0, 0, 5e-4]}, a=900, i_deg=5))
    words = "--vary primary.harmonics.j2=0.02:0.04:2 --method lgvi6 --tf 30d --jobs 1"
    succeed("sweep", "scenario.toml", *words.split())
    slow, fast = table("sweep/sweep.csv").nodal_rate_deg_day
    assert fast / slow == pytest.approx(2, rel=5e-3)


def test_a_planets_spin_does_not_hide_a_step_that_is_too_long():
    earth = {"harmonics": {"J2": 1.0826e-3}, "reference_radius": "6378.137km", "gm": 3.986004e14}
    earth |= {"moment_factor": 0.3307, "spin": [0, 0, 7.292e-5]}
    scenario = around(earth, a="7078km", i_deg=98.19)
    with pytest.warns(RuntimeWarning, match="step is too large"):
        simulate(scenario, h=100, tf="1h")
    run = simulate(scenario, method="lgvi6", tf="3d")
    assert run.attrs["summary"]["energy_error"] is None
    # Sun-synchronous: its node goes east once a year, against its own motion.
    assert run.attrs["metrics"]["nodal_rate_deg_day"] == pytest.approx(-360 / 365.24, rel=0.01)
