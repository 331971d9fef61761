"""The `.mod` files of the SHAPE radar software, with components of the vertex type, in km."""

import re
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.io.shapes.formats import ShapeFile
from f2bp.io.shapes.raw_mesh import RawMesh
from f2bp.text.decoding import parse_number

_TOKEN = re.compile(r"\{[^}]*\}|#.*|[^\s{]+")
# Each parameter is marked as free, constant, or equal to another.
_STATES = ("f", "c", "=")
_EXPORT = "write the model as OBJ with SHAPE's `wavefront` action"


def read_model(file: ShapeFile) -> RawMesh:
    """Read all the components of a SHAPE model into one mesh, in km."""
    words = _Words(file.text, file.path)
    vertices, corners = [np.zeros((0, 3))], [np.zeros(0)]
    for _ in range(words.count("components")):
        points = _component_vertices(words)
        count = 3 * words.count("facets")
        facets = np.array([words.count("a facet's vertex") for _ in range(count)])
        if (last := facets.max(initial=-1)) >= len(points):
            raise words.error(f"a facet above uses vertex {last} of {len(points)}; correct it")
        corners.append(facets + sum(map(len, vertices)))
        vertices.append(points)
    points, faces = np.concatenate(vertices), np.concatenate(corners)
    return RawMesh.of_triangles(file.path, points, faces, base=0, units="km")


class _Words:
    """The words of a model without its {comments}, which are read one after another."""

    def __init__(self, text: str, path: Path) -> None:
        self.text, self.path = text, path
        self.index = 0
        start = max(text.find("{"), 0)
        start = text.rfind("\n", 0, start) + 1
        self.words = [word for word in _TOKEN.finditer(text, start) if word[0][0] not in "{#"]

    def error(self, problem: str) -> InputError:
        line = self.text.count("\n", 0, self.words[self.index - 1].start()) + 1
        return InputError(f"{self.path}: line {line}: {problem}")

    def ahead(self, steps: int) -> str:
        return (
            self.words[self.index + steps][0].lower()
            if self.index + steps < len(self.words)
            else ""
        )

    def word(self) -> str:
        if not (word := self.ahead(0)):
            raise InputError(f"{self.path}: this SHAPE model is cut short; copy it again")
        self.index += 1
        return word

    def number(self) -> float:
        word = self.word()
        try:
            return parse_number(word)
        except ValueError as error:
            raise self.error(f"{error}; correct it, or the count above it") from None

    def count(self, what: str) -> int:
        if (number := self.number()) % 1 or not 0 <= number < 1e15:
            raise self.error(f"expected the number of {what}; correct it, or the count above it")
        return int(number)

    def parameter(self) -> tuple[bool, float]:
        """Read a parameter, and return whether it is tied to another one, and its value."""
        if (state := self.word()) not in _STATES:
            raise self.error("expected f, c or = and a number; correct it, or the count above it")
        return state == "=", self.number()


def _component_vertices(words: _Words) -> Floats:
    """Read a component's vertices: each is a base point, displaced along a direction."""
    offset = np.array([words.parameter()[1] for _ in range(3)])
    for _ in range(3):
        if words.parameter()[1]:
            raise words.error(f"this SHAPE component has a rotational offset; {_EXPORT}")
    if (kind := words.word()) != "vertex":
        raise words.error(f"this SHAPE component is of type {kind[:20]!r}, not vertex; {_EXPORT}")
    count = words.count("vertices")
    scales = _scale_factors(words)
    rows = [[*words.parameter(), *(words.number() for _ in range(6))] for _ in range(count)]
    table = np.reshape(rows, (-1, 8))
    tied, deviations, directions, bases = table[:, 0] > 0, table[:, 1], table[:, 2:5], table[:, 5:]
    if not np.isin(deviations[tied], deviations[~tied]).all():
        raise words.error(f"a deviation marked = above differs from its mirror image's; {_EXPORT}")
    return (bases + deviations[:, None] * directions) * scales + offset


def _scale_factors(words: _Words) -> Floats:
    """Read the scale factor of each axis. Older files have one for all axes, or none."""
    scales: list[float] = []
    while words.ahead(2) in _STATES:
        tied, value = words.parameter()
        scales.append(scales[-1] if tied and scales else value)
    if len(scales) not in (0, 1, 3) or min(scales, default=1) <= 0:
        raise words.error("expected one or three positive scale factors; correct them")
    return np.array(scales or [1.0])
