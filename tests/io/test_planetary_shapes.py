"""VTK, DSK, ICQ, SHAPE models, latitudes and longitudes, and the formats refused by name."""

import csv
import gzip
from contextlib import suppress

import numpy as np
import pytest
from support import DATA, SHARED, lumpy_mesh, mesh_body, needs_shared
from test_shape_formats import lines, save

from f2bp.errors import InputError
from f2bp.io.shapes import read_shape

SAMPLES = DATA / "shapes"
MORE = SHARED / "shapes" / "more"
ROCK = read_shape(SAMPLES / "text.vtk")
# An octahedron's volume is the product of its diagonals over 6.
ROCK_VOLUME = 21 * 22 * 14 / 6
VOLUMES = {
    **{path.name: ROCK_VOLUME for path in sorted(SAMPLES.glob("*.vtk"))},
    **dict.fromkeys(["rock.bds", "two_segments.bds", "rock.stl"], ROCK_VOLUME),
    **dict.fromkeys(["spherical.tab", "flagged.tab", "cartesian_flagged.tab"], ROCK_VOLUME),
    **dict.fromkeys(["rhino.obj", "mtllib_mid.obj", "mg.obj", "st.off"], 36.423402),
    **dict.fromkeys(["vlist.ply", "comment_be.ply"], 36.423402),
    "box.icq": 2.5 * 3 * 4.2,
    "grid.tab": 20**3 / 6,
}
# Flat faces err by less than the square of a grid's step, in radians.
FLAT_FACES = np.radians(5) ** 2
CENTRE = np.array([1.0, 2.0, -1.5])


def volume(shape):
    return np.linalg.det(shape.vertices[shape.faces]).sum() / 6


def centroid(shape):
    triangles = shape.vertices[shape.faces]
    return np.average(triangles.sum(axis=1) / 4, axis=0, weights=np.linalg.det(triangles))


def sample(name):
    return (SAMPLES / name).read_bytes()


def angles(points):
    x, y, z = points.T
    north, east = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    return np.column_stack([north, east % 360, np.linalg.norm(points, axis=1)])


def plates(vertices, faces):
    return f"{len(vertices)} {len(faces)}\n" + lines(vertices) + lines(faces)


def ball_grid(latitudes=range(-90, 91, 5), longitudes=range(0, 361, 5)):
    """A ball of radius 10 about CENTRE."""
    grid = np.array([(north, east) for north in latitudes for east in longitudes])
    north, east = np.radians(grid.T)
    along = CENTRE @ [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.column_stack([grid, along + np.sqrt(100 - CENTRE @ CENTRE + along**2)])


def component(offset=(0, 0, 0), turn=0, scales="f 1\n= 1\n= 1\n", kind="vertex"):
    vertices = "".join(
        f"f 2 0 0.6 0.8\n{x} {y - 1.2} {z - 1.6} {{v}}\n" for x, y, z in ROCK.vertices
    )
    return (
        "{COMPONENT}\n"
        + "".join(f"c {value} {{offset}}\n" for value in (*offset, 0, turn, 0))
        + f"{kind} {{component type}}\n6\n{scales}{vertices}8\n{lines(ROCK.faces)}"
    )


def model(*components):
    return (
        f"{{SHAPE DESCRIPTION}}\n{len(components)}\n{''.join(components)}{{SPIN STATE}}\n2002 5\n"
    )


@pytest.mark.parametrize("name", VOLUMES)
def test_samples(name):
    assert volume(read_shape(SAMPLES / name)) == pytest.approx(VOLUMES[name], rel=1e-6)


@pytest.mark.parametrize("name", [name for name in VOLUMES if VOLUMES[name] != 36.423402])
def test_a_sample_cut_short_or_damaged_gives_no_traceback_and_no_other_volume(tmp_path, name):
    data, random = sample(name), np.random.default_rng(1)
    for end in random.integers(1, len(data) - 8, 15):
        with suppress(InputError):
            shape = read_shape(save(tmp_path, data[:end]))
            assert volume(shape) == pytest.approx(VOLUMES[name], rel=1e-6)
        with suppress(InputError):
            read_shape(save(tmp_path, data[:end] + random.bytes(1) + data[end + 1 :]))


@pytest.mark.parametrize(
    "table",
    [
        ball_grid(),
        ball_grid()[::-1, [1, 0, 2]],
        ball_grid(longitudes=range(-180, 180, 5))[:, [2, 0, 1]],
        ball_grid(np.arange(-87.5, 90, 5), np.arange(2.5, 360, 5)),
    ],
)
def test_grids_of_nodes_and_of_cell_centres_in_any_order(tmp_path, table):
    shape = read_shape(save(tmp_path, lines(table)))
    assert volume(shape) == pytest.approx(4000 * np.pi / 3, rel=FLAT_FACES)
    assert centroid(shape) == pytest.approx(CENTRE, rel=FLAT_FACES)
    assert len(shape.notes) == 1 and "mirror image" in shape.notes[0]


@pytest.mark.parametrize("heading", ["# west longitude\n", "lat,wlon,r (km)\n", "label"])
def test_west_longitudes(tmp_path, heading):
    path = save(tmp_path, heading.replace("label", "") + lines(ball_grid()))
    if heading == "label":
        label = f'^TABLE = "{path.name}"\nPOSITIVE_LONGITUDE_DIRECTION = "WEST"\n'
        path.with_suffix(".lbl").write_text(label)
    shape = read_shape(path)
    assert centroid(shape) == pytest.approx(CENTRE * [1, -1, 1], rel=FLAT_FACES)
    assert shape.units == ("km" if "km" in heading else None)


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2], [2, 0, 1]])
def test_plates_in_angles_are_told_by_their_range(tmp_path, order):
    vertices, faces = lumpy_mesh(3, count=60, size=40.0)
    shape = read_shape(save(tmp_path, plates(angles(vertices)[:, order], faces)))
    assert shape.vertices == pytest.approx(vertices)


def test_angles_of_a_body_that_lies_off_the_origin_are_not_taken_for_lengths(tmp_path):
    vertices, faces = lumpy_mesh(3, count=400)
    table = plates(angles(vertices + np.array([0, 0, 3])), faces)
    with pytest.raises(InputError, match="may be angles"):
        read_shape(save(tmp_path, table))
    shape = read_shape(save(tmp_path, "# lat lon radius\n" + table))
    assert shape.vertices - [0, 0, 3] == pytest.approx(vertices)


def test_lengths_within_the_range_of_angles_stay_lengths(tmp_path):
    vertices = ROCK.vertices * [5, 15, 5] + [0, 0, 40]
    assert read_shape(save(tmp_path, plates(vertices, ROCK.faces))).vertices == pytest.approx(
        vertices
    )


def test_radar_components_are_scaled_and_then_shifted(tmp_path):
    second = component(offset=(100, 0, 0), scales="f 2\n= 7\nc 3\n")
    shape = read_shape(save(tmp_path, model(component(scales=""), second)))
    expected = np.vstack([ROCK.vertices, ROCK.vertices * [2, 2, 3] + [100, 0, 0]])
    assert shape.vertices == pytest.approx(expected)
    assert shape.units == "km"


def test_tetgen_faces_of_second_order(tmp_path):
    nodes = np.vstack([ROCK.vertices, np.zeros((3, 3))])
    (tmp_path / "rock.node").write_text("9 3 0 0\n" + lines(nodes, "{} ", first=0))
    rows = [[*face, 6, 7, 8, 1] for face in ROCK.faces] + [[0, 1, 2, 6, 7, 8, 0]]
    (tmp_path / "rock.face").write_text("9 1\n" + lines(rows, "{} ", first=0))
    assert volume(read_shape(tmp_path / "rock.node")) == pytest.approx(ROCK_VOLUME)


ANGLES = angles(ROCK.vertices)
REFUSALS = [
    (sample("rock.glb"), "glTF.*Blender"),
    (sample("rock.wrl"), "VRML.*MeshLab"),
    (sample("spherical.lbl"), "PDS label"),
    (sample("two_surfaces.bds"), "several surfaces"),
    (sample("rock.bds")[:4000], "DSK.*cut short"),
    (sample("box.icq")[:1500], "promises 54 rows"),
    (sample("text.vtk").replace(b"POLYDATA", b"STRUCTURED_GRID"), "STRUCTURED_GRID.*ParaView"),
    (sample("text.vtk").replace(b"15.25", b"15,25"), "line 8: '15,25'"),
    ('<?xml version="1.0"?>\n<VTKFile type="PolyData">', "VTK XML"),
    ('{"asset": {"version": "2.0"}}', "glTF"),
    (b"SIMPLE  =    T" + bytes(99), "FITS"),
    (b"CDF\x01" + bytes(99), "netCDF"),
    (b"\x89PNG\r\n\x1a\n" + bytes(99), "PNG"),
    (b"DAF/SPK " + bytes(99), "ephemeris"),
    ("KPL/PCK\n", "text kernel"),
    ("radius 1\nend_of_head\ngfc 0 0 1 0\n", "ICGEM"),
    (lines([(l, m, 0.1, 0.2) for l in range(2, 5) for m in range(l + 1)]), "harmonic"),
    (model(component(turn=30)), "rotational offset"),
    (model(component(kind="harmonic")), "'harmonic', not vertex"),
    (model(component())[:300], "cut short"),
    (lines(ball_grid(range(-90, 86, 5))[:-73]), "no latitudes between 80 and 90"),
    (lines(ball_grid(longitudes=range(0, 300, 5))), "no longitudes between 295 and 360"),
    (lines(np.delete(ball_grid(), 100, axis=0)), "lacks latitude -85, longitude 135"),
    (lines(ball_grid() - [0, 0, 10]), "no radius"),
    ("lat lon height\n" + lines(ball_grid()), "heights"),
    ("lat lon diameter (km)\n" + lines(ball_grid()), "column of diameter"),
    ("colatitude longitude radius\n" + lines(ball_grid()), "column of colatitude"),
    ("lon lat radius\n" + lines(ball_grid()), "another order"),
    ("# planetographic\n" + lines(ball_grid()), "planetocentric"),
    (plates(ANGLES * [np.pi / 180, np.pi / 180, 1], ROCK.faces), "radians"),
    (plates(ANGLES * [-1, 1, 1] + [90, 0, 0], ROCK.faces), "colatitudes"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[row[1] for row in REFUSALS])
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_shape(save(tmp_path, content))


@needs_shared
def test_published_models():
    with (MORE / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        shape = read_shape(MORE / row["file"])
        body = mesh_body((shape.vertices - centroid(shape), shape.faces))
        found = [
            len(shape.faces),
            volume(shape),
            *np.linalg.eigvalsh(body.inertia_tensor / body.mass),
        ]
        assert found == pytest.approx([float(value) for value in list(row.values())[1:]], rel=1e-6)
    grid = read_shape(MORE / "nlrshape.tab.gz")
    assert (volume(grid), grid.units) == (pytest.approx(2511.1e9, rel=1e-3), "m")


@needs_shared
def test_icq_is_split_like_gaskells_own_plates(tmp_path):
    words = (
        gzip.decompress((MORE / "Eros_Dec2006_0.vtk.gz").read_bytes()).decode().split("float")[1]
    )
    points = np.reshape(words.split("POLYGONS")[0].split(), (-1, 3))
    assert volume(read_shape(save(tmp_path, "64\n" + lines(points)))) == pytest.approx(
        2509.642626, rel=1e-9
    )
