"""Shaded orthographic pictures through a depth buffer, antialiased by supersampling.

A view's axes are x to the right, y up and z towards the viewer, in metres. Colours are RGB in
0 to 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from f2bp.arrays import Bools, Floats
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.geometry import vectors
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.geometry.vectors import Vector, add, apply, cross, dot, load, load_matrix, scale, subtract
from f2bp.plots.figure import length_unit
from f2bp.plots.mpl import to_rgb

Pixels = NDArray[np.uint8]

_SAMPLES = 3  # Along each side of a pixel.
# From the upper left, in the picture's axes, where y points down.
_LIGHT = (-0.48, -0.6, 0.64)
_AMBIENT, _DIFFUSE, _HEADLIGHT = 0.33, 0.6, 0.14
_LATITUDES = 96


class Model(NamedTuple):
    """A body to draw: outward triangles (n, 3, 3) in its axes, their colours, and its radius."""

    triangles: Floats
    colours: Floats
    radius: float
    lit: bool = False  # whether the colours are shaded already


def tint(colour: str, whiteness: float) -> Floats:
    """Mix a colour with this fraction of white, and return it as RGB."""
    return whiteness + (1 - whiteness) * np.array(to_rgb(colour))


def body_model(body: Body, colour: str) -> Model:
    """Colour a body's surface. An ellipsoid's octants alternate in tint, to show its spin."""
    if body.ellipsoid:
        triangles, marked = _tessellated(body.ellipsoid)
    else:
        triangles, marked = body.surface, np.zeros(len(body.surface), dtype=bool)
    colours = np.where(marked[:, None], tint(colour, 0.65), tint(colour, 0.25))
    return Model(np.ascontiguousarray(triangles, dtype=float), colours, body.bounding_radius)


def _tessellated(ellipsoid: Ellipsoid) -> tuple[Floats, Bools]:
    azimuths = np.linspace(0, 2 * np.pi, 2 * _LATITUDES + 1)
    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, _LATITUDES + 1), azimuths)
    ring = np.sin(polar)
    grid = np.stack([ring * np.cos(azimuth), ring * np.sin(azimuth), np.cos(polar)], axis=-1)
    unit = _split_quadrilaterals(grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1])
    marked = unit.mean(axis=1).prod(axis=1) > 0
    if np.linalg.det(ellipsoid.axes) < 0:
        unit = unit[:, ::-1]
    return ellipsoid.centre + (unit * ellipsoid.semi_axes) @ ellipsoid.axes.T, marked


def _split_quadrilaterals(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    return np.stack([a, b, c, a, c, d], axis=-2).reshape(-1, 3, 3)


def view_axes(towards_viewer: Floats, up: Floats) -> Floats:
    """Return the rotation into a view from this direction. Its rows are the view's axes."""
    z = towards_viewer / np.linalg.norm(towards_viewer)
    x = np.cross(up, z)
    x /= np.linalg.norm(x)
    return np.array([x, np.cross(z, x), z])


def scale_bar(longest: float) -> tuple[float, str]:
    """Return the longest round length that is at most `longest` metres, and its label."""
    decade = 10.0 ** math.floor(math.log10(longest))
    length = decade * max((step for step in (2, 5) if step * decade <= longest), default=1)
    size, symbol = length_unit(length)
    return length, f"{length / size:,.10g} {symbol}"


class Picture:
    """An image of `width` by `height` pixels of `pixel_size` metres, centred on `centre` (x, y)."""

    def __init__(
        self,
        width: int,
        height: int,
        pixel_size: float,
        background: str,
        centre: Floats | tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self.pixel_size = pixel_size
        self._background = np.array(to_rgb(background))
        # From the view to samples, counted from the upper left.
        self._scales = np.array([1, -1, 1]) * _SAMPLES / pixel_size
        middle = np.array([width, height, 0]) * _SAMPLES / 2
        self._shift = middle - self._scales * (centre[0], centre[1], 0)
        shape = height * _SAMPLES, width * _SAMPLES
        self._depths = np.full(shape, -np.inf, dtype=np.float32)
        self._colours = np.empty((*shape, 3), dtype=np.uint8)

    def draw_model(self, model: Model, position: Floats, attitude: Floats) -> None:
        """Draw a body at a position in the view. `attitude` turns its axes into the view's."""
        self._draw(model.triangles, model.colours, position, attitude, shaded=not model.lit)

    def draw_flat(self, triangles: Floats, colours: Floats) -> None:
        """Draw unshaded triangles in the view's axes, with one colour or one for each."""
        colours = np.broadcast_to(colours, (len(triangles), 3)).copy()
        self._draw(triangles, colours, np.zeros(3), np.eye(3), shaded=False)

    def draw_line(
        self, points: Floats, colours: Floats, width: float, joined: Bools | None = None
    ) -> None:
        """Draw a line `width` pixels wide, with one colour or one for each segment.

        Only the `joined` segments are drawn; by default, all.
        """
        shown = slice(None) if joined is None else joined
        start, end = points[:-1][shown], points[1:][shown]
        colours = np.broadcast_to(colours, points[1:].shape)[shown]
        angle = np.arctan2(end[:, 1] - start[:, 1], end[:, 0] - start[:, 0])
        side = _around(angle + np.pi / 2) * width * self.pixel_size / 2
        triangles = _split_quadrilaterals(start - side, end - side, end + side, start + side)
        self.draw_flat(triangles, colours.repeat(2, axis=0))

    def draw_dot(self, point: Floats, colour: Floats, radius: float, sides: int = 24) -> None:
        """Draw a disc of `radius` pixels that faces the viewer, for each point and colour."""
        centres = point.reshape(-1, 1, 3)
        rim = centres + _around(np.linspace(0, 2 * np.pi, sides + 1)) * radius * self.pixel_size
        triangles = np.stack(np.broadcast_arrays(centres, rim[:, :-1], rim[:, 1:]), axis=2)
        self.draw_flat(triangles.reshape(-1, 3, 3), colour.reshape(-1, 3).repeat(sides, axis=0))

    def pixels(self) -> Pixels:
        """Return the finished image as an array (height, width, 3), with the top row first."""
        height, width = self._depths.shape
        pixels = np.empty((height // _SAMPLES, width // _SAMPLES, 3), dtype=np.uint8)
        _average(self._depths, self._colours, self._background, pixels)
        return pixels

    def _draw(
        self, triangles: Floats, colours: Floats, position: Floats, attitude: Floats, shaded: bool
    ) -> None:
        shift = self._shift + self._scales * position
        matrix = self._scales[:, None] * attitude
        placement = np.concatenate((shift, matrix), axis=None)
        corners = triangles.ravel()
        _rasterise(corners, colours.ravel(), placement, shaded, self._depths, self._colours)


def _around(angles: Floats) -> Floats:
    return np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=-1)


@inlined
def _covered(a: float, b: float, c: float, count: int) -> tuple[int, int]:
    """Return the range of samples that three coordinates span. Sample k lies at k + 1/2."""
    first, last = np.ceil(min(a, b, c) - 0.5), np.floor(max(a, b, c) - 0.5)
    return int(min(max(first, 0.0), count)), int(min(max(last + 1, 0.0), count))


@inlined
def _side(a: Vector, b: Vector, x: float, y: float) -> float:
    return (b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0])


@bare_kernel
def _rasterise(
    corners: Floats,
    colours: Floats,
    placement: Floats,
    shaded: bool,
    depths: NDArray[np.float32],
    samples: Pixels,
) -> None:
    """Paint each triangle where it is nearest the viewer. `placement` is a shift and a matrix."""
    shift, matrix = load(placement, 0), load_matrix(placement, 3)
    for face in range(len(corners) // 9):
        a, b, c = load_matrix(corners, 9 * face)
        a = add(shift, apply(matrix, a))
        b = add(shift, apply(matrix, b))
        c = add(shift, apply(matrix, c))
        # Flipping y has reversed the winding, so this is the outward normal.
        normal = cross(subtract(c, a), subtract(b, a))
        if normal[2] == 0 or (shaded and normal[2] < 0):
            continue
        colour = scale(255.0, load(colours, 3 * face))
        per_area = -1 / normal[2]
        if shaded:
            light = _DIFFUSE * max(dot(normal, _LIGHT), 0.0) + _HEADLIGHT * normal[2]
            colour = scale(min(_AMBIENT + light / vectors.norm(normal), 1.0), colour)
        top, bottom = _covered(a[1], b[1], c[1], depths.shape[0])
        left, right = _covered(a[0], b[0], c[0], depths.shape[1])
        for row in range(top, bottom):
            for column in range(left, right):
                x, y = column + 0.5, row + 0.5
                u, v = _side(b, c, x, y) * per_area, _side(c, a, x, y) * per_area
                # The margin keeps round-off from opening a crack along a shared edge.
                if min(u, v, 1 - u - v) < -1e-9:
                    continue
                depth = c[2] + u * (a[2] - c[2]) + v * (b[2] - c[2])
                if depth > depths[row, column]:
                    depths[row, column] = depth
                    for channel in range(3):
                        samples[row, column, channel] = int(colour[channel] + 0.5)


@bare_kernel
def _average(
    depths: NDArray[np.float32], samples: Pixels, background: Floats, pixels: Pixels
) -> None:
    """Set each pixel to the mean of its samples. An unpainted sample has the background."""
    empty = scale(255.0, load(background, 0))
    for row in range(pixels.shape[0]):
        for column in range(pixels.shape[1]):
            red = green = blue = 0
            missed = _SAMPLES**2
            for down in range(_SAMPLES):
                for across in range(_SAMPLES):
                    i, j = _SAMPLES * row + down, _SAMPLES * column + across
                    if depths[i, j] > -math.inf:
                        red += samples[i, j, 0]
                        green += samples[i, j, 1]
                        blue += samples[i, j, 2]
                        missed -= 1
            pixels[row, column, 0] = int((red + missed * empty[0]) * _SAMPLES**-2.0 + 0.5)
            pixels[row, column, 1] = int((green + missed * empty[1]) * _SAMPLES**-2.0 + 0.5)
            pixels[row, column, 2] = int((blue + missed * empty[2]) * _SAMPLES**-2.0 + 0.5)
