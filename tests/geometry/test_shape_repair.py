"""Welding, winding, shells and polygons, through OBJ files."""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import hull_mesh, lumpy_mesh, mesh_body, octahedron_mesh

from f2bp.errors import InputError
from f2bp.geometry.mesh.topology import winding_number
from f2bp.io.shapes import read_shape

LUMPY = lumpy_mesh(3, count=40)
LUMPY_VOLUME = mesh_body(LUMPY).volume
TILT = Rotation.from_rotvec([0.3, -0.7, 1.1]).as_matrix()


@pytest.fixture
def read(tmp_path):
    def read(mesh, **options):
        rows = [["v", *vertex] for vertex in mesh[0].tolist()]
        rows += [["f", *np.add(face, 1)] for face in mesh[1]]
        path = tmp_path / "mesh.obj"
        path.write_text("\n".join(" ".join(map(str, row)) for row in rows))
        return read_shape(path, **options)

    return read


def volume(shape):
    return mesh_body((shape.vertices - shape.vertices[0], shape.faces)).volume


def brick(*spans):
    return hull_mesh(list(itertools.product(*spans)))


def box(low, high):
    return brick(*[(low, high)] * 3)


def moved(mesh, shift=0.0, scale=1.0):
    return mesh[0] * scale + shift, mesh[1]


def inverted(mesh):
    return mesh[0], mesh[1][:, ::-1]


def joined(*meshes):
    offsets = np.cumsum([0] + [len(vertices) for vertices, _ in meshes])
    faces = [mesh[1] + offset for mesh, offset in zip(meshes, offsets, strict=False)]
    return np.vstack([vertices for vertices, _ in meshes]), np.vstack(faces)


def soup(mesh):
    return mesh[0][mesh[1]].reshape(-1, 3), np.arange(mesh[1].size).reshape(-1, 3)


OCTAHEDRON = octahedron_mesh([1.0, 1.0, 1.0])


@pytest.mark.parametrize(("step", "note"), [(1, "reversed all faces"), (2, "reversed 38 faces")])
def test_winding_is_repaired(read, step, note):
    faces = LUMPY[1].copy()
    faces[::step] = faces[::step, [0, 2, 1]]
    shape = read((LUMPY[0], faces))
    np.testing.assert_array_equal(shape.faces, LUMPY[1])
    assert len(shape.notes) == 1 and shape.notes[0].startswith(note)


@pytest.mark.parametrize("noise", [0, 1e-15, 1e-7])
def test_seams_are_welded(read, noise):
    vertices, faces = soup(LUMPY)
    shape = read((vertices + np.random.default_rng(0).normal(0, noise, vertices.shape), faces))
    assert shape.notes == ("welded 188 vertices along seams",)
    assert volume(shape) == pytest.approx(LUMPY_VOLUME, rel=1e-14 + 10 * noise)


def test_welding_spares_detail_finer_than_the_seams(read):
    vertices, faces = soup(LUMPY)
    vertices += np.random.default_rng(0).normal(0, 1e-7, vertices.shape)
    shape = read(joined((vertices, faces), moved(OCTAHEDRON, 2, scale=1e-9)))
    assert len(shape.vertices) == 46


def test_a_visible_crack_is_not_welded(read):
    vertices, faces = soup(LUMPY)
    vertices[0] += 1e-3
    with pytest.raises(InputError, match="open"):
        read((vertices, faces))


def test_duplicate_and_collapsed_faces_and_unused_vertices_are_dropped(read):
    vertices, faces = LUMPY
    extra = [faces[3], faces[5, ::-1], [1, 1, 2]]
    shape = read((np.insert(vertices, 0, 99.0, axis=0), np.vstack([faces, extra]) + 1))
    np.testing.assert_array_equal(shape.vertices[shape.faces], vertices[faces])
    assert shape.notes == (
        "dropped 1 unused vertex",
        "dropped 1 face with a repeated corner",
        "dropped 2 duplicate faces",
    )


def test_a_wall_between_two_solids_is_dropped(read):
    halves = [hull_mesh([[1, 0, 0], [0, 1, 0], [0, 0, 0], [0, 0, z]]) for z in (1, -1)]
    shape = read(soup(joined(*halves)))
    assert (len(shape.faces), volume(shape)) == (6, pytest.approx(1 / 3))


def test_a_small_mesh_far_from_its_origin_keeps_its_digits(read):
    far = moved(LUMPY, [3e8, -1e8, 2e8])
    shape = read(soup(inverted(far)))
    assert len(shape.vertices) == 40
    assert volume(shape) == pytest.approx(mesh_body(moved(far, -far[0][0])).volume, rel=1e-14)


SOLIDS = {
    "lobes": (joined(box(0, 1), box(2, 4)), 9),
    "one lobe inverted": (joined(inverted(box(0, 1)), box(2, 4)), 9),
    "tip to tip": (joined(OCTAHEDRON, moved(OCTAHEDRON, [2, 0, 0])), 8 / 3),
    "tip to tip, unwelded": (
        soup(joined(OCTAHEDRON, inverted(moved(OCTAHEDRON, [2, 0, 0])))),
        8 / 3,
    ),
    "stacked": (joined(box(0, 2), brick((1, 3), (0.5, 1.5), (2, 3))), 10),
    "face to face": (joined(OCTAHEDRON, moved(OCTAHEDRON, 2 / 3)), 8 / 3),
    "cavity": (joined(inverted(box(1, 2)), box(0, 3)), 26),
    "cavity in an inverted file": (joined(box(1, 2), inverted(box(0, 3))), 26),
    "island in a cavity": (joined(box(0, 5), inverted(box(1, 4)), box(2, 3)), 99),
    "thin crust": (
        joined(LUMPY, inverted(moved(LUMPY, scale=0.999))),
        LUMPY_VOLUME * (1 - 0.999**3),
    ),
}


@pytest.mark.parametrize("axes", [np.eye(3), TILT], ids=["square", "tilted"])
@pytest.mark.parametrize("name", SOLIDS)
def test_lobes_and_cavities_are_valid(read, name, axes):
    (vertices, faces), expected = SOLIDS[name]
    assert volume(read((vertices @ axes, faces))) == pytest.approx(expected, rel=1e-11)


PROJECTIVE_PLANE = [[0, k, k % 5 + 1] for k in range(1, 6)] + [
    [k, k % 5 + 1, (k + 2) % 5 + 1] for k in range(1, 6)
]
DEFECTS = {
    "hole": ((LUMPY[0], LUMPY[1][1:]), r"faces \d+, \d+, \d+ \(lines .*open, with 3 edges"),
    "shared edge": (soup(joined(box(0, 1), moved(box(0, 1), [1, 1, 0]))), "non-manifold"),
    "flat": (moved(OCTAHEDRON, scale=np.array([1, 1, 0])), "zero volume"),
    "one-sided": ((LUMPY[0][:6], PROJECTIVE_PLANE), "one-sided"),
    "hidden": (joined(box(0, 3), box(1, 2)), r"faces 13, 14.*hidden inside"),
    "hidden in an inverted file": (inverted(joined(box(0, 3), box(1, 2))), "hidden inside"),
    "repeated": (joined(LUMPY, LUMPY), "count twice"),
    "repeated inward": (joined(LUMPY, inverted(LUMPY)), "count twice"),
    "crossing": (joined(LUMPY, moved(LUMPY, 0.4)), "count twice"),
    "tips overlap": (joined(OCTAHEDRON, moved(OCTAHEDRON, [1.99, 0, 0])), "count twice"),
    "flush sides": (joined(box(0, 1), moved(box(0, 1), [0.99, 0, 0])), "count twice"),
    "no corner inside": (
        joined(brick((-50, 9), (0, 1), (0, 1)), brick((0, 1), (-50, 9), (0.2, 0.7))),
        "count twice",
    ),
    "cavity breaks out": (joined(box(0, 3), inverted(box(1, 3.01))), "count twice"),
}


@pytest.mark.parametrize("axes", [np.eye(3), TILT], ids=["square", "tilted"])
@pytest.mark.parametrize("name", DEFECTS)
def test_defects_are_refused(read, name, axes):
    (vertices, faces), message = DEFECTS[name]
    with pytest.raises(InputError, match=message):
        read((vertices @ axes, faces))


def test_dropping_a_hidden_shell_takes_its_contents_and_keeps_cavities(read):
    mesh = joined(box(0, 9), box(1, 4), inverted(box(2, 3)), inverted(box(5, 7)))
    shape = read(mesh, inner_shells="drop")
    assert volume(shape) == pytest.approx(9**3 - 8)
    assert shape.notes == ("dropped 24 faces of shells hidden inside the body",)


@pytest.mark.parametrize(
    ("outline", "area"),
    [
        ([(0, 0), (2, 1), (4, 0), (2, 3)], 4),
        ([(0, 0), (1, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], 7),
    ],
    ids=["dart", "u"],
)
def test_concave_polygons_are_covered_exactly_once(read, outline, area):
    size = len(outline)
    for start in range(size):
        ring = np.roll(outline, start, axis=0)
        vertices = np.array([(x, y, z) for z in (0, 1) for x, y in ring], float) @ TILT
        walls = [[k, (k + 1) % size, (k + 1) % size + size, k + size] for k in range(size)]
        shape = read((vertices, [np.arange(size)[::-1], np.arange(size) + size, *walls]))
        perimeter = np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1).sum()
        assert volume(shape) == pytest.approx(area)
        assert mesh_body((shape.vertices, shape.faces)).area == pytest.approx(2 * area + perimeter)


@pytest.mark.parametrize("copies", [1, 1500])
def test_winding_numbers(copies):
    vertices, faces = box(-1, 1)
    points = np.random.default_rng(0).uniform(-1.5, 1.5, (3000 // copies + 20, 3))
    found = winding_number(np.tile(vertices[faces], (copies, 1, 1)), points)
    np.testing.assert_allclose(found, copies * (abs(points).max(axis=1) < 1), atol=1e-9)
