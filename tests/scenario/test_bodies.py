"""Mass properties and frames, through prep."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from running import (
    changed,
    inertial,
    matrix,
    prepared,
    reference_scenario,
    spheres,
    state_error,
    succeed,
    table,
    vector,
    write_obj,
)
from scipy.spatial.transform import Rotation
from support import DATA, ROOT, SMALL_AXES, hull_mesh, lumpy_mesh, octahedron_mesh

from f2bp import InputError, mass_properties, simulate
from f2bp.geometry.orbits import elements_from_state
from f2bp.geometry.principal_axes import principal_axes
from f2bp.geometry.rotations import to_euler313
from f2bp.io.shapes import read_shape

TURN = Rotation.from_rotvec([0.2, -0.3, 0.25]).as_matrix()


def box(sides, centre=(0, 0, 0)):
    corners = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])
    return hull_mesh(corners * sides / 2 + centre)


def alone(**primary):
    scenario = spheres(radii=(1, 0.01), a=5000)
    return scenario | {"primary": {"spin": [0, 0, 0]} | primary}


def properties(**primary):
    found = mass_properties(alone(**primary))
    return found.mass["primary"], vector(found, "inertia")[0]


def combined(pieces):
    """Mass and ascending moments of (mass, centre, own moments) pieces, by parallel axes."""
    mass = sum(m for m, _, _ in pieces)
    middle = sum(m * np.array(centre) for m, centre, _ in pieces) / mass
    offsets = [(m, centre - middle, own) for m, centre, own in pieces]
    total = sum(np.diag(own) + m * (d @ d * np.eye(3) - np.outer(d, d)) for m, d, own in offsets)
    return mass, np.linalg.eigvalsh(total)


def box_piece(density, sides, centre=(0, 0, 0)):
    mass, squares = density * np.prod(sides), np.square(sides)
    return mass, centre, mass * (squares.sum() - squares) / 12


def test_table_1_to_its_printed_digits():
    found = mass_properties("scenario1")
    a, b, c = SMALL_AXES
    assert found.area["secondary"] == pytest.approx(4 * np.linalg.norm([a * b, b * c, c * a]))
    # That is 2.00147, which the paper rounds twice.
    text = (ROOT / "docs/published/table1.csv").read_text().replace("2.002,", "2.0015,")
    printed = text.splitlines()[1:]
    names, *rows = (line.split(",") for line in printed)
    for role, *values in rows:
        for name, text in zip(names[1:], values, strict=True):
            assert round(found.loc[role, name], len(text.partition(".")[2])) == float(text)


@pytest.mark.parametrize("added", [3000, -2000])
def test_a_box_with_an_off_centre_core(added):
    sides, core, centre = (4.0, 3.0, 2.0), (1.0, 0.8, 0.6), (1.2, -0.7, 0.4)
    part = {"shape": write_obj("core.obj", box(core, centre)), "added_density": added}
    host = {"shape": write_obj("box.obj", box(sides)), "units": "m", "parts": [part]}
    mass, moments = combined([box_piece(2000, sides), box_piece(added, core, centre)])
    for weight in ({"density": 2000}, {"mass": mass}):
        found_mass, found_moments = properties(**host, **weight)
        assert found_mass == pytest.approx(mass, rel=1e-13)
        assert np.sort(found_moments) == pytest.approx(moments, rel=1e-13)


def test_an_ellipsoid_with_an_off_centre_core_survives_the_run_folder():
    axes, core, centre = np.array([3.0, 2.0, 1.5]), (0.8, 0.6, 0.5), (1.0, 0.5, -0.3)
    part = {"shape": write_obj("core.obj", box(core, centre)), "added_density": 5000}
    host = 2000 * 4 / 3 * np.pi * axes.prod()
    pieces = (host, (0, 0, 0), host * (axes @ axes - axes**2) / 5), box_piece(5000, core, centre)
    scenario = alone(ellipsoid=axes.tolist(), density=2000, parts=[part], spin=[1e-4, 0, 1e-4])
    scenario = changed(scenario, orbit={"a": 9}, secondary={"spin": [0, 0, 1e-4]})
    stored = tomllib.loads((prepared(scenario) / "physical.toml").read_text())["primary"]
    assert sorted(stored["inertia"]) == pytest.approx(combined(pieces)[1], rel=1e-13)
    succeed("integrate", "--name", "a")
    assert state_error(table("run/a/state.csv"), simulate(scenario)) == 0


def test_unequal_face_densities_put_the_apex_at_the_centre_of_mass():
    vertices, faces = lumpy_mesh(4)
    vertices = vertices @ TURN + [5, -3, 2]
    densities = np.random.default_rng(1).uniform(500, 6000, len(faces))
    lines = ["units m", "vertices", *(" ".join(map(repr, v)) for v in vertices.tolist()), "faces"]
    lines += [f"{a} {b} {c} {d}" for (a, b, c), d in zip(faces + 1, densities, strict=True)]
    Path("uneven.txt").write_text("\n".join(lines))

    # A tetrahedron is four equal point masses, as far as its second moments go.
    rule = np.full((4, 4), (5 - 5**0.5) / 20) + np.eye(4) * 5**-0.5
    apex = vertices.mean(axis=0)
    for _ in range(200):
        tetrahedra = np.concatenate([vertices[faces], np.tile(apex, (len(faces), 1, 1))], axis=1)
        masses = np.repeat(densities * np.linalg.det(vertices[faces] - apex) / 24, 4)
        points = (rule @ tetrahedra).reshape(-1, 3)
        apex = masses @ points / masses.sum()
    mass, moments = combined([(m, p, np.zeros(3)) for m, p in zip(masses, points, strict=True)])

    found_mass, found_moments = properties(shape="uneven.txt")
    assert found_mass == pytest.approx(mass, rel=1e-12)
    assert np.sort(found_moments) == pytest.approx(moments, rel=1e-12)
    assert properties(shape="uneven.txt", mass=3 * mass)[1] == pytest.approx(3 * found_moments)


def test_a_small_mesh_far_from_its_origin_keeps_its_digits():
    far = write_obj(
        "far.obj", box(np.array([4.0, 3.0, 2.0]), centre=(2.0**30, -(2.0**29), 2.0**28))
    )
    mass, _, moments = box_piece(1000, (4.0, 3.0, 2.0))
    found_mass, found_moments = properties(shape=far, units="m", density=1000)
    assert [found_mass, *found_moments] == pytest.approx([mass, *moments], rel=1e-14)


@pytest.mark.parametrize("semi_axes", [(1, 1.5, 0.9), (1, 1, 0.5), (2, 1, 1), (1, 1, 1)])
def test_a_principal_file_is_left_alone(semi_axes):
    vertices, faces = octahedron_mesh(np.array(semi_axes, dtype=float))
    run = prepared(alone(shape=write_obj("a.obj", (vertices, faces)), units="m", density=1))
    stored = table(run / "primary_simplices.csv").to_numpy()[:, :9]
    assert np.array_equal(stored, vertices[faces].reshape(-1, 9))


def test_the_nearest_labelling_of_the_axes_is_taken():
    assert principal_axes(TURN @ np.diag([3.0, 1, 2]) @ TURN.T) == pytest.approx(TURN)
    for axis in range(3):
        tilt = Rotation.from_rotvec(np.roll([0, 0.2, -0.3], axis)).as_matrix()
        symmetric = tilt @ np.diag(np.roll([3.0, 2, 2], axis)) @ tilt.T
        assert principal_axes(symmetric) == pytest.approx(tilt)


def test_sizing_a_unitless_model():
    path = write_obj("box.obj", box(np.array([4.0, 3.0, 2.0])))
    with pytest.raises(InputError, match=r"4 x 3 x 2.*--units"):
        properties(shape=path, density=1)
    assert properties(shape=path, density=2, units="km")[0] == pytest.approx(48e9)
    assert properties(shape=path, density=2, volume=7)[0] == pytest.approx(14)
    assert properties(shape=path, density=3, equivalent_radius=10)[0] == pytest.approx(4000 * np.pi)


@pytest.mark.parametrize(
    ("part", "message"),
    [({"centre": (1.8, 0, 0)}, "outside the body"), ({"added": -2001}, "more than is there")],
)
def test_impossible_parts_are_refused(part, message):
    core = write_obj("core.obj", box(np.ones(3), part.get("centre", (0, 0, 0))))
    parts = [{"shape": core, "added_density": part.get("added", 1)}]
    with pytest.raises(InputError, match=message):
        properties(
            shape=write_obj("b.obj", box(np.full(3, 4.0))), units="m", density=2000, parts=parts
        )


def test_one_state_in_every_form_gives_one_result():
    base = reference_scenario("lumpy6")
    options = {"method": "lgvi8", "tf": 20000, "dt_out": 5000}
    expected = simulate(base, **options)
    position, velocity = inertial(expected, "X")[0], inertial(expected, "V")[0]
    masses = mass_properties(base).mass
    a, e, *angles = map(float, elements_from_state(base["G"] * masses.sum(), position, velocity))
    elements = dict(
        zip(("i_deg", "raan_deg", "argp_deg", "nu_deg"), np.degrees(angles), strict=True)
    )
    elements |= {"e": e, "position": None, "velocity": None, "frame": None}
    R2, spin = matrix(expected, "R2")[0], vector(expected, "Omega2")[0]
    euler = Rotation.from_matrix(R2).as_euler("ZXZ")
    assert to_euler313(R2) == pytest.approx(euler)
    shape = read_shape(DATA / "lumpy6_primary.obj")
    moved = write_obj("moved.obj", ((shape.vertices @ TURN.T + [900, -40, 7]) / 1000, shape.faces))
    in_km = {"shape": moved, "units": "km"}
    volume = mass_properties(base).volume["primary"]
    for form in (
        {"orbit": {"frame": "inertial", "position": position, "velocity": velocity}},
        {"orbit": elements | {"a": a}},
        {"orbit": elements | {"periapsis": a * (1 - e)}},
        {"primary": {"attitude": None, "euler313_deg": np.degrees(euler)}},
        {"primary": {"density": None, "mass": masses["primary"]}},
        {"primary": in_km},
        {"primary": in_km | {"units": None, "volume": volume}},
        {"primary": in_km | {"axes": "file", "attitude": R2 @ TURN.T, "spin": TURN @ spin}},
    ):
        assert state_error(simulate(changed(base, **form), **options), expected) < 1e-11, form
