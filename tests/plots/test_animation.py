"""Pictures, read back pixel by pixel, and the choice of frames."""

import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image, ImageSequence
from scipy.ndimage import binary_erosion
from scipy.ndimage import label as patches
from scipy.spatial.transform import Rotation
from support import BIG_AXES, SMALL_AXES, mesh_body, octahedron_mesh

from f2bp.errors import InputError
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.plots.animation import Scene, animate
from f2bp.plots.body_plot import plot_body
from f2bp.plots.figure import BLUE, ORANGE
from f2bp.plots.rendering import Model, Picture, body_model, scale_bar
from f2bp.plots.storyboard import choose_rows, orbit_view
from f2bp.trajectory.states import States

EX, EY, EZ = IDENTITY = np.eye(3)
ORIGIN = np.zeros(3)
BIG, SMALL = (mesh_body(octahedron_mesh(axes)) for axes in (BIG_AXES, SMALL_AXES))
BALL = Body(ellipsoid=Ellipsoid(np.ones(3), 1.0))
NOT_MATHS = r"costs $5 \frac or $_"


def circle(angles):
    return np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)


def blue(pixels):
    return pixels[..., 2].astype(int) - pixels[..., 0] > 35


def orange(pixels):
    return pixels[..., 0].astype(int) - pixels[..., 2] > 35


def silhouette_area(body, attitude, size):
    model = body_model(body, BLUE)
    picture = Picture(200, 160, size / 50, "white")
    picture.draw_model(model._replace(colours=0 * model.colours), ORIGIN, attitude)
    return np.sum(1 - picture.pixels()[..., 0] / 255) * picture.pixel_size**2


def scene(bodies, masses, times, positions, velocities, spin, G):
    """The positions and velocities are by body, from the first. All bodies spin about z."""
    names = ("primary", "secondary", "third", "fourth", "fifth")[: len(bodies)]
    spins = np.tile(spin * EZ, (len(times), len(bodies), 1))
    turns = Rotation.from_rotvec(spin * EZ * times[:, None]).as_matrix()
    attitudes = turns[:, None].repeat(len(bodies), axis=1)
    motion = np.stack(positions, axis=1), np.stack(velocities, axis=1), attitudes, spins
    trajectory = SimpleNamespace(names=names, bodies=lambda t: bodies)
    return Scene(trajectory, States(times, np.array(masses), *motion), G)


def film(stem, separations, bodies=(BIG, SMALL), spin=0.3):
    """Gravity is so weak that no whole orbit lies between two rows."""
    times, rest = np.arange(len(separations), dtype=float), np.zeros_like(separations)
    made = scene(bodies, [0.9, 0.1], times, [rest, separations], [rest, rest], spin, 1e-9)
    return animate(made, stem, NOT_MATHS)


def frames(path):
    with Image.open(path) as gif:
        return [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]


def storyboard(times, angles, spin=0.0):
    spins = np.tile(spin * EZ, (len(times), 1))
    return choose_rows(
        times, np.abs(angles - angles[0]), {"primary": spins, "secondary": 0 * spins}
    )


@pytest.fixture
def no_ffmpeg(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))


@pytest.mark.parametrize("size", [1e-3, 1e6])
def test_silhouettes_have_their_closed_form_areas(size):
    attitude, semi_axes = Rotation.random(random_state=1).as_matrix(), size * np.array(BIG_AXES)
    ellipse = np.pi * semi_axes.prod() * np.linalg.norm(attitude[2] / semi_axes)
    body = Body(ellipsoid=Ellipsoid(semi_axes, 1.0))
    assert silhouette_area(body, attitude, size) == pytest.approx(ellipse, rel=2e-3)
    body = BIG.rescaled(size, 1)
    a, b, c = body.surface.transpose(1, 0, 2)
    cauchy = np.abs(np.cross(b - a, c - a) @ attitude[2]).sum() / 4
    assert silhouette_area(body, attitude, size) == pytest.approx(cauchy, rel=2e-3)


def test_edges_are_antialiased_and_up_is_up():
    picture = Picture(4, 2, 1.0, "white")
    picture.draw_line(np.array([[-9, 0.5, 0], [1 / 3, 0.5, 0]]), np.zeros(3), width=1)
    assert picture.pixels()[..., 0].tolist() == [[0, 0, 170, 255], [255] * 4]


@pytest.mark.parametrize("order", [1, -1])
def test_a_body_between_two_lobes_hides_one_and_is_hidden_by_the_other(order):
    lobe = body_model(SMALL, BLUE)
    triangles = np.vstack([lobe.triangles + sign * np.array([1, 0, 3]) for sign in (1, -1)])
    models = Model(triangles, np.vstack([lobe.colours] * 2), 4.0), body_model(BALL, ORANGE)
    picture = Picture(100, 100, 0.05, "black")
    for model in models[::order]:
        picture.draw_model(model, ORIGIN, IDENTITY)
    row = picture.pixels()[49]
    assert blue(row[[20, 60, 80]]).all() and orange(row[40])


def test_a_spinning_sphere_shows_its_spin():
    pictures = [Picture(40, 40, 0.05, "black") for _ in range(2)]
    for picture, angle in zip(pictures, (0, np.pi / 2), strict=True):
        attitude = Rotation.from_rotvec(angle * EZ).as_matrix()
        picture.draw_model(body_model(BALL, BLUE), ORIGIN, attitude)
    assert np.abs(pictures[0].pixels().astype(int) - pictures[1].pixels()).mean() > 20


@pytest.mark.parametrize(
    ("longest", "length", "label"),
    [(0.03, 0.02, "20 mm"), (1, 1, "1 m"), (999, 500, "500 m"), (6e6, 5e6, "5,000 km")],
)
def test_scale_bars(longest, length, label):
    assert scale_bar(longest) == (pytest.approx(length), label)


@pytest.mark.parametrize("sense", [1, -1])
def test_uneven_rows_give_evenly_timed_frames_of_the_whole_run(sense):
    times = sense * 20 * np.linspace(0, 1, 50_000) ** 2
    rows, notes = storyboard(times, times)
    assert (len(rows), rows[0], rows[-1], notes) == (240, 0, 49_999, [])
    np.testing.assert_allclose(np.diff(times[rows]), sense * 20 / 239, rtol=0.02)


def test_clustered_rows_are_never_repeated():
    times = np.append(np.linspace(0, 1e-3, 500), 1.0)
    rows, _ = storyboard(times, 0.1 * times)
    assert len(rows) == 240 and rows[-1] == 500 and (np.diff(rows) > 0).all()


@pytest.mark.parametrize(("spin", "orbits", "strobes"), [(1, 3, 0), (18, 1.5, 0), (100, 1, 1)])
def test_a_long_run_is_cut_to_its_first_orbits(spin, orbits, strobes):
    times = np.linspace(0, 200 * np.pi, 200_000)
    rows, notes = storyboard(times, times, spin)
    assert times[rows[-1]] / (2 * np.pi) == pytest.approx(orbits, abs=0.01)
    assert f"first {orbits:.1f} of 100 orbits" in notes[0]
    assert sum("The primary turns" in note for note in notes) == strobes


def test_a_brief_encounter_is_slowed_down():
    times = np.linspace(-1000, 1000, 100_001)
    rows, notes = storyboard(times, np.arctan(times))
    assert np.diff(np.arctan(times[rows])).max() < 0.05
    assert rows[-1] == 100_000 and "slows down" in notes[0]


@pytest.mark.parametrize("sense", [1, -1])
def test_the_view_is_from_above_the_orbit_plane(sense):
    plane, times = Rotation.random(random_state=2).as_matrix(), sense * np.linspace(0, 5, 50)
    view = orbit_view(times, circle(times) @ plane, np.abs(times))
    np.testing.assert_allclose(view @ plane[2], [0, np.sqrt(0.75), 0.5], atol=1e-12)


def test_gif_follows_the_rows_without_ffmpeg(tmp_path, no_ffmpeg):
    separations = circle(np.pi / 2 * np.arange(4)) * [6, 5, 0]
    made = film(tmp_path / "lgvi_h0.4", separations, (BALL, SMALL))
    assert made.paths == [tmp_path / "lgvi_h0.4.gif"] and "PATH" in made.notes[-1]
    offsets = []
    for frame in frames(made.paths[0]):
        orbits = frame[48:490, :660]
        solid = binary_erosion(orange(orbits), iterations=2)  # Without the trail.
        offsets.append(np.argwhere(solid).mean(axis=0) - np.argwhere(blue(orbits)).mean(axis=0))
    down, right = np.transpose(offsets) * 6 / offsets[0][1]
    np.testing.assert_allclose(right, [6, 0, -6, 0], atol=0.15)
    np.testing.assert_allclose(down, [0, -2.5, 0, 2.5], atol=0.15)


@pytest.mark.parametrize("line", [EX, EZ])
def test_both_bodies_stay_visible_on_a_straight_escape(tmp_path, no_ffmpeg, line):
    shown = frames(film(tmp_path / "escape", np.outer([3, 100, 1e6], line)).paths[0])
    assert len(shown) == 3 and blue(shown[0][48:490, :660]).sum() > 1000
    for frame in shown:
        for colour in (blue, orange):
            assert binary_erosion(colour(frame[48:490, :660])).any()
            assert colour(frame[:, 680:]).sum() > 2000


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="needs ffmpeg")
def test_mp4_has_every_frame(tmp_path):
    made = film(tmp_path / "a: 100%.b", 4 * circle(0.2 * np.arange(7)))
    assert [path.name for path in made.paths] == ["a: 100%.b.gif", "a: 100%.b.mp4"]
    query = ["ffprobe", "-v", "error", "-show_entries", "stream=nb_frames", "-of", "csv=p=0"]
    assert int(subprocess.check_output([*query, made.paths[1]])) == 7


def test_a_failing_ffmpeg_is_a_note(tmp_path, no_ffmpeg):
    script = tmp_path / "ffmpeg"
    script.write_text("#!/bin/sh\necho no encoder >&2\nexit 1\n")
    script.chmod(0o755)
    (tmp_path / "run.mp4").write_text("of an earlier run")
    made = film(tmp_path / "run", 4 * circle(np.array([0, 0.1])))
    assert made.paths == list(tmp_path.glob("run.*")) == [tmp_path / "run.gif"]
    assert "no encoder" in made.notes[-1]


def test_a_non_finite_state_is_refused(tmp_path):
    with pytest.raises(InputError, match="finite"):
        film(tmp_path / "run", np.array([3 * EX, np.nan * EX]))


def test_body_plot_shows_true_proportions(tmp_path):
    plot_body(BIG, NOT_MATHS, tmp_path / "body.png")
    with Image.open(tmp_path / "body.png") as image:
        body = blue(np.array(image.convert("RGB")))
    half = len(body) // 2
    from_z, from_x, from_y = body[:half, half:], body[half:, :half], body[half:, half:]
    a, b, c = BIG_AXES
    assert from_x.sum() / from_z.sum() == pytest.approx(c / a, rel=0.02)
    assert from_y.sum() / from_z.sum() == pytest.approx(c / b, rel=0.02)


@pytest.mark.parametrize("turn", [2.15, 2 * np.pi + 0.15])
def test_no_trail_is_drawn_across_sparse_rows(tmp_path, no_ffmpeg, turn):
    angles, still = turn * np.arange(8), np.zeros((8, 3))
    motion = [still, 300 * circle(angles)], [still, 300 * circle(angles + np.pi / 2)]
    made = animate(scene((BALL, BALL), [1, 0], angles, *motion, 0, 300**3), tmp_path / "run", "")
    assert patches(orange(frames(made.paths[0])[-1][48:490, :660]), np.ones((3, 3)))[1] == 8
    assert f"{np.degrees(turn):.0f} degrees between frames" in made.notes[0]


def test_a_third_body_is_drawn_in_its_place_with_a_close_up(tmp_path, no_ffmpeg):
    times = np.array([0, 0.1])
    positions = [radius * circle(times) for radius in (0, 6, -3)]
    triple = scene((BALL,) * 3, [1, 0.1, 0.1], times, positions, [0 * positions[0]] * 3, 0, 1e-9)
    frame = frames(animate(triple, tmp_path / "run", "").paths[0])[0].astype(int)
    green = (frame[..., 1] - frame[..., 0] > 35) & (frame[..., 1] > frame[..., 2])
    masks = blue(frame) & (frame[..., 2] > frame[..., 1]), orange(frame), green
    x = [np.argwhere(mask[48:490, :660])[:, 1].mean() for mask in masks]
    assert (x[1] - x[0]) / (x[2] - x[0]) == pytest.approx(-2, abs=0.1)
    heights = [np.median(np.argwhere(mask[:, 680:])[:, 0]) for mask in masks]
    assert np.diff(heights) == pytest.approx([160, 160], abs=8)
    with pytest.raises(InputError, match="2 to 4 bodies, not 5"):
        scene((BALL,) * 5, [1] * 5, times, positions[:1] * 5, positions[:1] * 5, 0, 1)
