"""What every format's reader returns: a mesh as the file lists it, not yet checked."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.limits import MAX_FACES

_NAMED_FACES = 5


@dataclass(eq=False)
class Listing:
    path: Path | str  # the file that lists the faces, or a name for arrays
    vertices: Floats
    indices: Floats  # the corners of all faces in a row, numbered as in the file
    sizes: Ints  # the number of corners of each face
    lines: Ints | None = None  # the line of each face, in a text file
    base: int | None = None  # the number of the first vertex, where the format fixes it
    usual_base: int | None = None  # the same, where it is only a custom
    face_densities: Floats | None = None
    density: float | None = None
    units: str | None = None
    separate: bool = False  # the format repeats shared corners, so welding them is no repair
    open_hint: str = ""  # a likely cause, should the surface prove open
    first_face: int = 1  # the number by which messages call the first face
    notes: list[str] = field(default_factory=list)

    def error(self, faces: Ints, problem: str) -> InputError:
        """A refusal that names these faces and their lines."""
        if not len(faces):
            return InputError(f"{self.path}: {problem}")
        return InputError(f"{self.path}: {self.place(faces)}: {problem}")

    def place(self, faces: Ints) -> str:
        faces = np.unique(faces)
        shown = faces[:_NAMED_FACES]
        place = _numbered("face", shown + self.first_face)
        if self.lines is not None:
            place += f" ({_numbered('line', self.lines[shown])})"
        if len(faces) > len(shown):
            place += f" and {len(faces) - len(shown):,} more"
        return place


def check_face_count(count: int, path: Path | str) -> None:
    if count > MAX_FACES:
        raise InputError(
            f"{path}: has {count:,} faces, over the limit of {MAX_FACES:,}; decimate it"
        )


def _numbered(noun: str, numbers: Ints) -> str:
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
