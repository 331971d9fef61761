"""Bodies, paths and commands that many tests use."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from f2bp.geometry.body import Body

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
SHARED = Path(os.environ.get("F2BP_SHARED", ROOT.parent / "shared"))
needs_shared = pytest.mark.skipif(
    not (SHARED / "shapes").is_dir(), reason="needs other people's files, in ../shared"
)

BIG_AXES = (1.0, 1.5, 0.9)
SMALL_AXES = (1.0, 1 / np.e, 1 / np.pi)


def hull_mesh(points):
    """Vertices and outward faces of the convex hull of points."""
    vertices = np.asarray(points, dtype=float)
    hull = ConvexHull(vertices)
    faces = hull.simplices.astype(np.int64)
    a, b, c = vertices[faces].transpose(1, 0, 2)
    inward = np.einsum("ij,ij->i", np.cross(b - a, c - a), hull.equations[:, :3]) < 0
    faces[inward] = faces[inward, ::-1]
    return vertices, faces


def octahedron_mesh(semi_axes):
    return hull_mesh(np.vstack([np.diag(semi_axes), -np.diag(semi_axes)]))


def lumpy_mesh(seed, count=12, size=1.0):
    """An asymmetric star-shaped mesh with 2 count - 4 faces, in general not convex."""
    rng = np.random.default_rng(seed)
    points = np.vstack([np.eye(3), -np.eye(3), rng.normal(size=(count - 6, 3))])
    vertices, faces = hull_mesh(points / np.linalg.norm(points, axis=1, keepdims=True))
    return size * vertices * rng.uniform(0.6, 1.0, (count, 1)), faces


def mesh_body(mesh, density=2500.0):
    """A body in the mesh's own frame."""
    vertices, faces = mesh
    count = len(faces)
    return Body(vertices[faces], np.full(count, 1.0) * density, np.zeros(count, dtype=np.int64))
