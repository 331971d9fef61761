import numpy as np
import pytest

from f2bp.errors import InputError
from f2bp.io.shapes import shape_from_arrays

CORNERS = np.array([[x, y, z] for x in (0, 2) for y in (0, 3) for z in (0, 5)])
QUADS = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)


@pytest.mark.parametrize("faces", [QUADS, QUADS[:, ::-1], QUADS.tolist()])
def test_arrays_are_split_and_turned_outward(faces):
    shape = shape_from_arrays(CORNERS, faces, "box", "refuse")
    assert np.linalg.det(shape.vertices[shape.faces]).sum() / 6 == pytest.approx(30)


@pytest.mark.parametrize(
    ("vertices", "faces", "message"),
    [
        (CORNERS.T, QUADS, r"give \(n, 3\)"),
        (CORNERS, QUADS + 1, "vertex number 8 is out of range"),
        (CORNERS, QUADS[1:], "open"),
        (CORNERS, [[0, 1, 2], [0, 1]], "of one length"),
        (CORNERS * np.nan, QUADS, "row 0 of its vertices is not finite"),
    ],
)
def test_bad_arrays_are_refused(vertices, faces, message):
    with pytest.raises(InputError, match=f"box: .*{message}"):
        shape_from_arrays(vertices, faces, "box")
