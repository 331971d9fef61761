"""One mesh in every format, the refusals of damaged files, and the real shape files."""

import csv
import gzip
import re
import struct
import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, SHARED, lumpy_mesh, mesh_body, needs_shared, octahedron_mesh

from f2bp.errors import InputError
from f2bp.io.shapes import formats, raw_mesh, read_shape, unit_name

VERTICES, FACES = lumpy_mesh(1)
VERTICES = VERTICES.astype(np.float32).astype(float)
N, M = len(VERTICES), len(FACES)


def lines(rows, lead="", tail="", sep=" ", first=1):
    """One line for each row. `lead` may hold {} for the row's number."""
    return "".join(
        lead.format(number) + sep.join(map(str, row)) + tail + "\n"
        for number, row in enumerate(np.asarray(rows).tolist(), start=first)
    )


def obj(vertices=VERTICES, faces=FACES, base=1):
    return lines(vertices, "v ") + lines(np.add(faces, base), "f ")


def ply_header(form, faces=M, extra=""):
    return (
        f"ply\nformat {form} 1.0\ncomment a test\nelement vertex {N}\nproperty uchar red\n"
        f"property double x\nproperty double y\nproperty double z\nelement face {faces}\n"
        f"property list uchar int vertex_indices\n{extra}end_header\n"
    )


def binary_ply(order, faces=FACES):
    form = "binary_little_endian" if order == "<" else "binary_big_endian"
    return b"".join(
        [ply_header(form, len(faces), "property short flags\n").encode()]
        + [struct.pack(order + "B3d", 9, *vertex) for vertex in VERTICES]
        + [struct.pack(f"{order}B{len(face)}ih", len(face), *face, 7) for face in faces]
    )


POINTS, ONES = lines(VERTICES), lines(FACES + 1)
BODY = f"# a body\nunits km\ndensity 2500\nvertices\n{POINTS}faces\n{ONES}"
DAMIT = f"{N} {M}\n{POINTS}{ONES}"
FORMS = {
    "body": BODY,
    "body as typed": "My body\n\n" + BODY.upper().replace(" ", "\t").replace("\n", " \r\n\r\n"),
    "body with counts": f"vertices {N}\nx y z\n{POINTS}faces: {M}\n{ONES}",
    "obj": obj(),
    "obj from 0": obj(base=0),
    "obj relative": obj(base=-N),
    "obj textured": "mtllib a.mtl\no rock\n"
    + lines(VERTICES, "v ", " 0.5 0.5 0.5\nvt 0 1\nvn 0 0 1")
    + re.sub(r"(\d+)", r"\1/2/3", lines(FACES + 1, "f ")),
    "fortran": "".join(f"v {x:.16E} {y:.16E} {z:.16E}\n" for x, y, z in VERTICES).replace("E", "D")
    + lines(FACES + 1, "f "),
    "unicode minus": obj().replace("-", "\N{MINUS SIGN}"),
    "decimal commas": obj().replace(".", ","),
    "semicolons": DAMIT.replace(" ", ";").replace(".", ","),
    "quoted commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', DAMIT.replace(" ", ",")),
    "damit": DAMIT,
    "titled": "433 Eros shape model\n" + DAMIT,
    "inversion": f"{N} {M}\n{POINTS}" + lines(FACES + 1, "3\n"),
    "gaskell": f"{N} {M}\n" + lines(VERTICES, "{} ") + lines(FACES + 1, "{} "),
    "pds plates": f"{N}\n" + lines(VERTICES, "{} ") + f"{M}\n" + lines(FACES + 1, "{} "),
    "pds label": f"PDS_VERSION_ID = PDS3\nNOTE = (\n1 2 3\n)\nEND\n{N}\n{POINTS}{M}\n{ONES}",
    "plates from 0": f"{N}\n{M}\n" + lines(VERTICES, "{} ", first=0) + lines(FACES, "{} ", first=0),
    "numbered": lines(VERTICES, "{} ") + lines(FACES + 1, "{} "),
    "csv": lines(VERTICES, sep=",") + lines(FACES, sep=","),
    "csv counted": f"{N},{M},\n" + lines(VERTICES, sep=", ") + lines(FACES, sep=", "),
    "csv headed": "x,y,z\n" + lines(VERTICES, sep=",") + "i,j,k\n" + lines(FACES + 1, sep=","),
    "off": f"OFF\n{N} {M} 0\n{POINTS}" + lines(FACES, "3 ", " 255 0 0"),
    "off on one line": f"OFF {N} {M} 0\n{POINTS}" + lines(FACES, "3 "),
    "off unnamed": f"{N} {M} 0\n{POINTS}" + lines(FACES, "3 "),
    "ply": ply_header("ascii") + lines(VERTICES, "9 ") + lines(FACES, "3 "),
    "ply little": binary_ply("<"),
    "ply big": binary_ply(">"),
    "stl": "solid rock\n"
    + "".join(
        f"facet normal 0 0 0\nouter loop\n{lines(corners, 'vertex ')}endloop\nendfacet\n"
        for corners in VERTICES[FACES]
    )
    + "endsolid rock\n",
    "stl binary": b"solid".ljust(80)
    + struct.pack("<I", M)
    + b"".join(struct.pack("<12x9f2x", *corners.ravel()) for corners in VERTICES[FACES]),
}
PAIRS = {
    ("a.1.node", "a.1.face"): (
        f"{N} 3 1 1\n" + lines(VERTICES, "{} ", " 0.5 1") + "# tetgen\n",
        f"{M} 1\n" + lines(FACES + 1, "{} ", " -1"),
    ),
    ("b.node.gz", "b.face"): (
        f"{N} 3 0 0\n" + lines(VERTICES, "{} ", first=0),
        f"{M + 1} 1\n" + lines(FACES, "{} ", " 1", first=0) + f"{M} 0 3 1 0\n",
    ),
    ("C_vert_met.csv", "C_facet.csv"): (
        lines(VERTICES, "0,", sep=","),
        lines(FACES + 1, tail=",,", sep=","),
    ),
}


def encoded(content):
    return content.encode() if isinstance(content, str) else content


def save(folder, content, name="shape"):
    data = encoded(content)
    (folder / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    return folder / name


def assert_is_the_mesh(shape):
    np.testing.assert_array_equal(shape.vertices[shape.faces], VERTICES[FACES])
    assert (len(shape.vertices), shape.faces.dtype) == (N, np.int64)


@pytest.mark.parametrize("name", ["shape", "shape.gz"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_mesh(tmp_path, form, name):
    assert_is_the_mesh(read_shape(save(tmp_path, FORMS[form], name)))


@pytest.mark.parametrize("form", ["body", "obj", "damit", "gaskell", "off", "ply big", "stl"])
def test_a_clean_file_has_no_notes(tmp_path, form):
    assert read_shape(save(tmp_path, FORMS[form])).notes == ()


@pytest.mark.parametrize("names", PAIRS)
def test_either_file_of_a_pair_finds_the_other(tmp_path, names):
    paths = [save(tmp_path, *half) for half in zip(PAIRS[names], names, strict=True)]
    for path in paths:
        assert_is_the_mesh(read_shape(path))
        assert read_shape(path).units is None
    paths = [path.rename(tmp_path / name) for path, name in zip(paths, "xy", strict=True)]
    for one, other in (paths, paths[::-1]):
        assert_is_the_mesh(read_shape(one, faces_path=other))
        with pytest.raises(InputError, match='faces = "'):
            read_shape(one)


def test_a_pair_of_whole_numbers_is_not_read_as_one_table(tmp_path):
    vertices, faces = octahedron_mesh([1, 2, 3])
    path = save(tmp_path, lines(np.vstack([vertices + 3, [[1, 2, 6]] * 4])), "a_vert.txt")
    save(tmp_path, lines(faces), "a_faces.txt")
    assert len(read_shape(path).faces) == 8


def test_two_possible_companions_are_not_guessed_between(tmp_path):
    save(tmp_path, POINTS, "a_vert_met.csv")
    save(tmp_path, POINTS, "a_vert_km.csv")
    with pytest.raises(InputError, match=r"a_vert_km\.csv or a_vert_met\.csv"):
        read_shape(save(tmp_path, ONES, "a_facet.csv"))


def test_a_whole_mesh_takes_no_faces_file(tmp_path):
    with pytest.raises(InputError, match="its own faces"):
        read_shape(save(tmp_path, obj()), faces_path=save(tmp_path, ONES, "other"))


def test_binary_ply_with_faces_of_mixed_sizes(tmp_path):
    a, b, c = FACES[0]
    index = next(i for i, face in enumerate(FACES) if i and a in face and c in face)
    [d] = set(FACES[index]) - {a, c}
    faces = [*np.delete(FACES, [0, index], axis=0), [a, b, c, d]]
    shape = read_shape(save(tmp_path, binary_ply(">", faces)))
    assert sorted(map(sorted, shape.faces.tolist())) == sorted(map(sorted, FACES.tolist()))


def test_face_densities_follow_their_faces_through_repairs(tmp_path):
    rows = ONES.splitlines()
    rows[2] += " 7"
    text = f"Units = Kilometers\ndensity 2.5 g/cm^3\nvertices\n{POINTS}faces\n1 1 2 900\n"
    shape = read_shape(save(tmp_path, text + "\n".join(rows)))
    assert_is_the_mesh(shape)
    assert (shape.units, shape.density) == ("km", 2500)
    np.testing.assert_array_equal(shape.face_densities, np.where(np.arange(M) == 2, 7, np.nan))


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("# a 2 km asteroid\n" + obj(), None),
        ("# Units: metres\n" + obj(), "m"),
        ('# UNIT = "KILOMETER"\n# UNIT = "DEGREE"\n' + obj(), "km"),
        ('# UNIT = "KILOMETER"\n# UNIT = "METER"\n' + obj(), None),
        ("#Volume = 1.2 km^3\n#Extent [km]:\n" + obj(), "km"),
        ("#Volume = 1.2 km^3\n#Extent [km]:\n" + obj(1000 * VERTICES), None),
        (BODY.replace("units km", "# units = km"), None),
    ],
    ids=range(7),
)
def test_units_only_where_the_file_states_them(tmp_path, text, units):
    assert read_shape(save(tmp_path, text, "rock_km.obj")).units == units


def test_a_detached_label_speaks_only_for_the_file_it_names(tmp_path):
    save(tmp_path, '^TABLE = "ROCK.TAB"\n  UNIT = "KILOMETER"\n', "rock.lbl")
    assert read_shape(save(tmp_path, obj(), "rock.tab")).units == "km"
    assert read_shape(save(tmp_path, obj(), "rock.obj")).units is None


def test_unit_spellings():
    assert [unit_name(word) for word in ("Kilometers", "METRE", "miles")] == ["km", "m", None]


@pytest.mark.parametrize("base", [0, 1])
def test_unused_end_vertices_do_not_hide_the_base_of_a_fine_mesh(tmp_path, base):
    vertices, faces = lumpy_mesh(2, count=200)
    padded = np.vstack([[0.5, 0, 0], vertices, [0.5, 0, 0]])
    shape = read_shape(save(tmp_path, obj(padded, faces + 1, base)))
    np.testing.assert_array_equal(shape.vertices, vertices)
    assert f"counted from {base}" in shape.notes[0]


def replace_line(text, number, line):
    rows = text.split("\n")
    rows[number - 1] = line
    return "\n".join(rows)


REFUSALS = [
    ("", "holds no data"),
    ("<!DOCTYPE html>\n<p>1 2 3</p>", "web page"),
    (lines(np.mgrid[0:90:10, 0:90:10, 7.5:8].reshape(3, -1).T), "table without faces"),
    (lines(VERTICES, "v "), "has no faces"),
    (replace_line(obj(), 3, "v 1 nan 0"), "line 3: .*not a finite number"),
    (replace_line(obj(), 3, "v 1 1_0 0"), "line 3: .*not a finite number"),
    (replace_line(obj(), 3, "v 1 1/2 0"), "line 3: .*not a finite number"),
    (replace_line(obj(), 3, "v 1 1e200 0"), "vertex 3 has a coordinate beyond"),
    (replace_line(obj(), 3, "v 1 0,5 0"), "line 3: the comma"),
    (replace_line(obj(), 3, "v 1 0"), "line 3: .*other vertices have 3"),
    (replace_line(obj(), 14, "f 1 2 13"), r"face 2 \(line 14\): vertex number 13 is out of range"),
    (replace_line(obj(), 14, "f 1 2 0"), r"line 14\): .*both 0 and 12"),
    (replace_line(obj(), 14, "f 1 2 -13"), "line 14.*-13 is out of range"),
    (replace_line(obj(), 14, "f 1 2 3.5"), "line 14.*not a whole number"),
    (replace_line(obj(), 14, "f 1 2"), "line 14.*fewer than three"),
    (replace_line(obj(), 3, "v0.5 1 2"), "line 3: .*no OBJ record"),
    (replace_line(POINTS + ONES, 8, "n/a n/a n/a"), "line 8: .*not a number"),
    (lines(VERTICES[:, :2], "{} ") + ONES, "line 1: .*only two coordinates"),
    (lines(VERTICES, tail=" rock"), "line 1: .*columns of text"),
    (replace_line(DAMIT, 2, "nan nan nan"), "line 2: .*not a finite number"),
    (replace_line(DAMIT, 5, "O.5 1 2"), "line 5: .*not a number"),
    (replace_line(DAMIT, 1, f"{N} {M + 2}"), "line 1: .*promises 34 rows but 32 follow"),
    (replace_line(FORMS["pds plates"], 1, "11"), "line 1: .*promises 11 rows but 12 follow"),
    (replace_line(FORMS["gaskell"], 3, "7 0.5 0 0"), "line 3: .*must count"),
    (f"{N + 1} {M}\n{POINTS}0 0 0\n{ONES}", "may count from 0 or from 1"),
    (BODY.replace("units km", "unit km"), "line 2: .*did you mean `units`"),
    (BODY.replace("units km", "units miles"), "line 2: .*unknown length unit"),
    (BODY.replace("2500", "2,500"), "line 3: .*decimals or thousands"),
    (BODY.replace("2500", "2 500"), "line 3: .*one positive number"),
    (BODY.replace("2500", "-1"), "line 3: .*one positive number"),
    (BODY + "density 3000", "line 3 already has `density`"),
    (BODY.replace("faces\n", ""), "no `faces` line"),
    (f"vertices\n{POINTS}faces\n1 2 3 4\n2 3 4 5\n", "fourth number is its density"),
    (f"vertices\n{POINTS}faces\n{ONES}{ONES.splitlines()[0]} 900\n", "different densities"),
    (FORMS["stl"].replace("endsolid", ""), "cut short"),
    (FORMS["stl binary"][:-7], "states 20 faces"),
    (FORMS["ply big"][:-7], "cut short"),
    (FORMS["ply"].replace("face 20", "face 22"), "promises 34 rows"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[case[1] for case in REFUSALS])
def test_refusals_name_the_file_the_place_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"given: .*{message}"):
        read_shape(save(tmp_path, content, "given"))


@pytest.mark.parametrize("form", ["obj", "stl binary", "ply big"])
def test_the_limit_on_faces(tmp_path, monkeypatch, form):
    monkeypatch.setattr(raw_mesh, "MAX_FACES", M - 1)
    with pytest.raises(InputError, match="20 faces, over the limit of 19"):
        read_shape(save(tmp_path, FORMS[form]))


def test_line_numbers_hold_deep_in_a_large_file(tmp_path):
    text = "# padding, padding\n" * 150_000 + replace_line(obj(), 3, "v 1 oops 0")
    with pytest.raises(InputError, match="line 150003: 'v 1 oops 0'"):
        read_shape(save(tmp_path, text))


@pytest.mark.parametrize("form", FORMS)
def test_a_file_cut_short_is_never_another_mesh(tmp_path, form):
    data = encoded(FORMS[form])
    for length in [*range(0, len(data), len(data) // 12), *range(len(data) - 12, len(data))]:
        try:
            shape = read_shape(save(tmp_path, data[:length]))
        except InputError:
            continue
        assert_is_the_mesh(shape)


JUNK = [b"", b"\n", b" ", b",", b"-", b"0", b"9" * 25, b".", b"/", b"#", b"\0", b"\xff", b"nan"]
JUNK += [b"e308", b"\nv ", b"\nf ", b"\nfaces\n", b"\nOFF\n", b"\n3\n", b"\ndensity ", b"\n0 0\n"]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 60) | st.integers(0, 5000),
        st.sampled_from([0, 0, 1, 2, 5, 60, 5000]),
        st.sampled_from(JUNK) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=3,
)
FILE_SETS = [{"shape": form} for form in FORMS.values()] + [
    dict(list(zip(names, halves, strict=True))[::step])
    for names, halves in PAIRS.items()
    for step in (1, -1)
]


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(index=st.integers(0, len(FILE_SETS) - 1), edits=EDITS)
def test_a_mangled_file_is_a_solid_or_one_refusal(tmp_path_factory, index, edits):
    folder = tmp_path_factory.getbasetemp() / f"mangled{index}"
    folder.mkdir(exist_ok=True)
    path, *_ = [save(folder, content, name) for name, content in FILE_SETS[index].items()]
    data = encoded(FILE_SETS[index][path.name])
    for place, length, junk in edits:
        place %= len(data) + 1
        data = data[:place] + junk + data[place + length :]
    with warnings.catch_warnings(action="error"):
        try:
            shape = read_shape(save(folder, data, path.name))
        except InputError as error:
            assert str(error).startswith(str(folder))
            return
    sides = {(face[k - 1], face[k]) for face in shape.faces.tolist() for k in range(3)}
    assert sides == {(end, start) for start, end in sides}
    assert np.isfinite(shape.vertices).all()


def centred_body(shape):
    body = mesh_body((shape.vertices, shape.faces), density=1.0)
    return body.centre_of_mass, body.moved(body.centre_of_mass, np.eye(3))


@needs_shared
def test_real_files_have_their_expected_volume_and_moments():
    rows = list(csv.reader((SHARED / "shapes" / "expected.csv").read_text().splitlines()))[1:]
    assert len(rows) >= 11
    for name, *expected in rows:
        shape = read_shape(SHARED / "shapes" / name)
        _, body = centred_body(shape)
        moments = np.linalg.eigvalsh(body.inertia_tensor) / body.mass
        found = [len(shape.faces), body.volume, *moments]
        np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-6, err_msg=name)
        assert shape.units == ("km" if name.endswith(".gz") or name.startswith("216") else None)


@needs_shared
@pytest.mark.parametrize("name", ["didymos_g_9309mm", "dimorphos_g_1960mm"])
def test_dart_meshes_agree_with_their_headers(name):
    path = SHARED / "shapes" / f"{name}_spc_obj_0000n00000_v003.obj.gz"
    header = gzip.decompress(path.read_bytes()).decode()[:9000]

    def stated(title, count):
        numbers = re.findall(r"-?\d+\.\d+(?:[eE][-+]?\d+)?", header.partition(title)[2])
        return np.array(numbers[:count], float)

    shape = read_shape(path)
    centroid, body = centred_body(shape)
    assert shape.notes == ()
    assert body.volume == pytest.approx(stated("#Volume", 1)[0], rel=1e-12, abs=0)
    inertia = stated("Relative To Centroid", 9).reshape(3, 3)
    for found, expected in (centroid, stated("#Centroid", 3)), (body.inertia_tensor, inertia):
        assert np.linalg.norm(found - expected) < 1e-12 * np.linalg.norm(expected)


@needs_shared
def test_the_hidden_lobe_of_a_real_file():
    path = SHARED / "shapes" / "selam_two_lobes.stl"
    with pytest.raises(InputError, match=r'inner_shells = "drop".*\[\[primary\.parts\]\]'):
        read_shape(path)
    assert len(read_shape(path, inner_shells="drop").faces) == 684


@needs_shared
def test_the_gubas_pair():
    _, body = centred_body(read_shape(SHARED / "gubas" / "Didymos_A_vert_met.csv"))
    assert body.volume == pytest.approx(248_548_158.0, abs=0.05)


def read_xyz(file):
    """The reader of a made-up format, in which a line holds the nine coordinates of a face."""
    corners = np.loadtxt(file.text.splitlines()[1:]).reshape(-1, 3)
    faces = np.arange(len(corners))
    return raw_mesh.RawMesh.of_triangles(file.path, corners, faces, base=0, repeats_vertices=True)


def test_a_new_format_takes_a_reader_and_one_line_of_registration(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "f2bp.io.shapes.xyz", sys.modules[__name__])
    new = formats.Format("XYZ", "xyz.read_xyz", lambda file: file.header.startswith("XYZ"))
    monkeypatch.setattr(formats, "FORMATS", [*formats.FORMATS[:-1], new, formats.FORMATS[-1]])
    path = tmp_path / "rock"
    path.write_bytes(gzip.compress(f"XYZ\n{lines(VERTICES[FACES].reshape(-1, 9))}".encode()))
    shape = read_shape(path)
    assert np.array_equal(shape.vertices[shape.faces], VERTICES[FACES])
    with pytest.raises(InputError, match=r"\(XYZ\) holds its own faces"):
        read_shape(path, faces_path=path)


def test_only_the_reader_that_a_file_needs_is_imported():
    names = {"rhino.obj": "obj", "rock.bds": "dsk", "rock.stl": "stl", "box.icq": "plates"}
    script = """
import pathlib, sys
from f2bp.io.shapes import read_shape
def loaded():
    print(*(name.rpartition(".")[2] for name in sys.modules if name.startswith("f2bp.io.shapes.")))
loaded()
for name in sys.argv[1:]:
    read_shape(pathlib.Path(name))
    loaded()
"""
    command = [sys.executable, "-c", script, *(DATA / "shapes" / name for name in names)]
    before, *after = subprocess.check_output(command, text=True).splitlines()
    assert not before
    readers = {form.reader.split(".")[0] for form in formats.FORMATS}
    for count, line in enumerate(after, start=1):
        assert readers & set(line.split()) == set(list(names.values())[:count])
