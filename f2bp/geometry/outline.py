"""What a body's outline needs of its surface, as flat arrays for compiled code."""

from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.geometry.body import Body, Ellipsoid, cached_per_body
from f2bp.geometry.mesh.topology import winding_number
from f2bp.geometry.rotations import cross, dot

# A `form` is: the radii of a sphere around the body and of one inside it; how far its outline can
# move as it turns by a radian; and for an ellipsoid, its centre and its shape matrix.
OUTER_RADIUS, INNER_RADIUS, SWEEP, CENTRE, SHAPE_MATRIX, FORM_SIZE = 0, 1, 2, 3, 6, 15


class Outline(NamedTuple):
    """A surface's edges and planes, in the body's axes and in m. An ellipsoid has only a `form`."""

    form: Floats
    vertices: Floats
    planes: Floats  # each face's outward normal, and that normal's product with its points
    edges: Ints  # from and to, as the first of its two faces runs; then those faces


@cached_per_body
def outline_of(body: Body) -> Outline:
    """Return what compiled code needs to find a body's silhouette from any direction."""
    return _of_ellipsoid(body, body.ellipsoid) if body.ellipsoid else _of_mesh(body)


def _of_ellipsoid(body: Body, shape: Ellipsoid) -> Outline:
    offset, sizes = float(np.linalg.norm(shape.centre)), shape.semi_axes
    radii = body.bounding_radius, max(sizes.min() - offset, 0.0), np.ptp(sizes) + offset
    form = np.concatenate([radii, shape.centre, shape.shape_matrix.ravel()])
    return Outline(form, np.empty(0), np.empty((0, 4)), np.empty((0, 4), np.int64))


def _of_mesh(body: Body) -> Outline:
    corners = body.surface
    vertices, faces = np.unique(corners.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    starts, ends = faces.ravel(), np.roll(faces.reshape(-1, 3), -1, axis=1).ravel()
    owners = np.arange(len(starts)) // 3
    rising, falling = np.flatnonzero(starts < ends), np.flatnonzero(starts > ends)
    rising = rising[np.lexsort((ends[rising], starts[rising]))]
    falling = falling[np.lexsort((starts[falling], ends[falling]))]
    edges = np.column_stack([starts[rising], ends[rising], owners[rising], owners[falling]])
    a, b, c = corners.transpose(1, 0, 2)
    normals = cross(b - a, c - a)
    form = np.zeros(FORM_SIZE)
    form[OUTER_RADIUS] = form[SWEEP] = body.bounding_radius
    if winding_number(corners, np.zeros((1, 3)))[0] > 0.5:
        centroids = corners.mean(axis=1)
        face_radii = np.linalg.norm(corners - centroids[:, None], axis=2).max(axis=1)
        form[INNER_RADIUS] = max((np.linalg.norm(centroids, axis=1) - face_radii).min(), 0.0)
    planes = np.ascontiguousarray(np.column_stack([normals, dot(normals, a)]))
    return Outline(form, vertices.ravel(), planes, np.ascontiguousarray(edges, dtype=np.int64))
