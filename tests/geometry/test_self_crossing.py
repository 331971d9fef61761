"""Surfaces that pass through themselves."""

from itertools import combinations

import numpy as np
import pytest
from support import hull_mesh

from f2bp.errors import InputError
from f2bp.geometry.mesh.self_crossing import find_self_intersections
from f2bp.io.shapes import shape_from_arrays


def tube(turns, pitch, rings=120, sides=12):
    """A closed tube of radius 1 along a helix of radius 4, and its faces."""
    along = np.linspace(0, 2 * np.pi * turns, rings)[:, None]
    around = 0.1 + np.linspace(0, 2 * np.pi, sides, endpoint=False)
    reach, height = 4 + np.cos(around), np.sin(around) + pitch * along / (2 * np.pi)
    vertices = np.stack([reach * np.cos(along), reach * np.sin(along), height], axis=-1)
    here = np.arange(rings * sides).reshape(rings, sides)
    beside = np.roll(here, -1, axis=1)
    walls = [(here[:-1], here[1:], beside[1:]), (here[:-1], beside[1:], beside[:-1])]
    caps = [
        (ring[0], ring[k], ring[k + 1])
        for ring in (here[0], here[-1, ::-1])
        for k in range(1, sides - 1)
    ]
    faces = np.vstack([*(np.stack(wall, axis=-1).reshape(-1, 3) for wall in walls), caps])
    return vertices.reshape(-1, 3), faces


def ball(count):
    points = np.random.default_rng(0).normal(size=(count, 3))
    return hull_mesh(points / np.linalg.norm(points, axis=1, keepdims=True))


def test_a_coil_that_clears_itself_is_sound():
    assert not shape_from_arrays(*tube(1.5, pitch=2.1)).notes


def test_the_overlap_of_a_coil_is_measured():
    # Two unit circles 1 apart share a lens, here over half a turn of one and a half.
    lens = 2 * np.pi / 3 - np.sqrt(3) / 2
    share = 0.5 * lens / (1.5 * np.pi - 0.5 * lens)
    assert find_self_intersections(*tube(1.5, 1.0, sides=40)).share == pytest.approx(
        share, rel=0.03
    )
    with pytest.raises(InputError, match=r"passes through itself .* about 15%"):
        shape_from_arrays(*tube(1.5, 1.0, sides=40))


def test_a_slight_crossing_is_a_note_that_says_where():
    (note,) = shape_from_arrays(*tube(1.02, pitch=1.9)).notes
    place = [float(word) for word in note.split("near (")[1].split(")")[0].split(",")]
    assert place == pytest.approx([4, 0.25, 0.95], abs=0.5)


@pytest.mark.parametrize("count", [40, 700])
def test_the_faces_found_are_those_of_a_search_of_every_edge_against_every_face(count):
    vertices, faces = ball(count)
    vertices[:3] *= -1.2
    edges = {tuple(sorted(edge)) for face in faces.tolist() for edge in combinations(face, 2)}
    a, b, c = vertices[faces].transpose(1, 0, 2)
    normals, expected = np.cross(b - a, c - a), set()
    for edge in edges:
        start, end = vertices[list(edge)]
        shared = np.isin(faces, edge).sum(axis=1)
        near = (((start - a) * normals).sum(1) * ((end - a) * normals).sum(1) < 0) & (shared == 0)
        frames = np.stack(np.broadcast_arrays(b - a, c - a, start - end), axis=-1)[near]
        u, v, _ = np.linalg.solve(frames, (start - a)[near, :, None])[..., 0].T
        if len(hit := np.flatnonzero(near)[(u > 0) & (v > 0) & (u + v < 1)]):
            expected |= {*hit, *np.flatnonzero(shared == 2)}
    assert expected
    assert set(find_self_intersections(vertices, faces).faces) == expected
