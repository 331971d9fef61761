"""One body's gravity, by means that share nothing with the product's."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq


def ellipsoid_field(semi_axes, gm, point):
    """The potential (positive) and the pull, from Dirichlet's integrals by quadrature."""
    size = max(semi_axes)
    squares, x = (np.array(semi_axes) / size) ** 2, np.array(point) / size
    outside = np.sum(x * x / squares) > 1
    start = (
        brentq(lambda u: np.sum(x * x / (squares + u)) - 1, 0, x @ x, xtol=1e-15) if outside else 0
    )

    def integral(factor):
        # With u = 1 / w^2 - 1, the range is finite.
        def term(w):
            return factor(squares + w**-2 - 1) / np.sqrt(np.prod(squares + w**-2 - 1)) * 2 / w**3

        return quad(term, 0, (start + 1) ** -0.5, epsabs=0, epsrel=1e-12, limit=200)[0]

    pull = [-1.5 * gm / size**2 * x[i] * integral(lambda s, i=i: 1 / s[i]) for i in range(3)]
    return 0.75 * gm / size * integral(lambda s: 1 - np.sum(x * x / s)), np.array(pull)


def box_pull(low, high, G_density, points):
    """Of a rectangular prism, by Nagy's (1966) closed form."""
    pull = np.zeros((len(points), 3))
    for corner in np.ndindex(2, 2, 2):
        d = np.where(corner, high, low) - points
        r = np.linalg.norm(d, axis=1)
        for i in range(3):
            z, x, y = (d[:, (i + k) % 3] for k in range(3))
            term = x * np.log(y + r) + y * np.log(x + r) - z * np.arctan(x * y / (z * r))
            pull[:, i] += (-1) ** sum(corner) * term
    return G_density * pull


def box_mesh(half_sides, cuts):
    """Each side in 2 cuts^2 faces."""
    steps, triangles = np.linspace(-1, 1, cuts + 1), []
    for axis, side in np.ndindex(3, 2):
        u, v = np.meshgrid(steps, steps, indexing="ij")
        grid = np.roll(np.stack([u * 0 + 2 * side - 1, u, v], axis=2), axis, axis=2)
        a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
        own = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
        triangles.append(own if side else own[:, ::-1])
    vertices, faces = np.unique(
        np.concatenate(triangles).reshape(-1, 3), axis=0, return_inverse=True
    )
    return vertices * half_sides, faces.reshape(-1, 3)
