"""The bodies tumbling along their orbits, as a GIF and, where ffmpeg exists, an MP4."""

import math
import shutil
import subprocess
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.notices import Notice
from f2bp.plots import mpl
from f2bp.plots.figure import COLOURS, time_unit
from f2bp.plots.joining import PATH_TURN, orbit_turns
from f2bp.plots.rendering import Model, Picture, body_model, scale_bar, tint
from f2bp.plots.storyboard import choose_rows, framing, orbit_view, running_total
from f2bp.trajectory.interface import Trajectory
from f2bp.trajectory.states import States

_SKY, _RULE, _INK, _DUST = "#0C1018", "#384050", "#E8ECF0", "#C8C0B0"
_MOST_BODIES = 4  # More would leave no room for their close-ups.
_CLOUD_ROOM = 2.5  # times the width that the bodies need
_POINT_MASS_SIZE = 0.012  # of the least separation: the radius at which a point mass is drawn
_TRAIL_POINTS = 3000
_DOT_RADIUS = 3  # Pixels. A body smaller than this is marked by a dot.
_TIME_LIMIT = 120  # s, for ffmpeg


class _Panel(NamedTuple):
    """A rectangle in pixels, from the upper left of the frame."""

    left: int
    top: int
    width: int
    height: int

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height


_WIDTH, _HEIGHT = 880, 528  # Even, as MP4 requires.
_ORBIT_PANEL = _Panel(0, 48, 668, 448)
_CLOSE_UP_COLUMN = _Panel(684, 72, 184, 480)
_CLOSE_UP_GAP = 56  # for a scale bar and the next name


class Animation(NamedTuple):
    """The files of an animation, and notes for the user about what it shows."""

    paths: list[Path]
    notes: list[Notice]


class Scene:
    """What an animation shows of a trajectory: its `states`, from a fixed point above the orbit.

    The orbit is that of the second body about the first. `cloud` has the barycentric, inertial
    positions (m) of any particles, for each row of the states.
    """

    has_trails = True

    def __init__(
        self, trajectory: Trajectory, states: States, G: float, cloud: Sequence[Floats] = ()
    ) -> None:
        self.names, self.states, self.cloud = trajectory.names, states, cloud
        if not 2 <= len(self.names) <= _MOST_BODIES:
            raise InputError(
                f"--animate: it draws 2 to {_MOST_BODIES} bodies, not {len(self.names)}"
            )
        arrays = states.t, states.relative_positions, states.attitudes, states.spins
        if not len(states) or not all(np.isfinite(values).all() for values in arrays):
            raise InputError("an animation needs logged states, all of them finite")
        r, v = states.relative_positions[:, 1], states.relative_velocities[:, 1]
        self.orbit_angles = running_total(orbit_turns(states.t, r, v, G * states.masses[:2].sum()))
        point_radius = _POINT_MASS_SIZE * float(np.linalg.norm(r, axis=1).min())
        true_bodies = [trajectory.bodies(t) for t in states.t]
        drawn = {body: body for body in set().union(*true_bodies)}
        for point in [body for body in drawn if body.point_mass]:
            drawn[point] = point.rescaled(point_radius / point.bounding_radius, 1)
        self.bodies = [tuple(drawn[body] for body in row) for row in true_bodies]
        self._models = {row: list(map(self._model, row, COLOURS)) for row in set(self.bodies)}
        self.radii = np.max([[body.bounding_radius for body in row] for row in self._models], 0)

    def _model(self, body: Body, colour: str) -> Model:
        return body_model(body, colour)

    def models(self, row: int) -> list[Model]:
        """Return each body's coloured surface, as it is in this row."""
        return self._models[self.bodies[row]]

    def views(self, rows: Ints) -> Floats:
        """Return the rotations from inertial axes to the view's, for these rows."""
        separations = self.states.positions[rows, 1] - self.states.positions[rows, 0]
        view = orbit_view(self.states.t[rows], separations, self.orbit_angles[rows])
        return np.broadcast_to(view, (len(rows), 3, 3))

    def time_labels(self, rows: Ints) -> list[str]:
        """Format the times of these rows at one width, with enough decimals to tell them apart."""
        t = self.states.t[rows]
        unit, symbol = time_unit(t)
        step = np.abs(np.diff(t)).min(initial=abs(t[-1] - t[0])) / unit
        decimals = int(np.clip(math.ceil(-math.log10(step)), 0, 6)) if step > 0 else 3
        numbers = [f"{time / unit:.{decimals}f}" for time in t]
        width = max(map(len, numbers))
        return [f"t = {number:>{width}} {symbol}" for number in numbers]


@mpl.default_style()
def animate(scene: Scene, stem: Path, title: str) -> Animation:
    """Write `<stem>.gif`, and `<stem>.mp4` if ffmpeg can. Each frame is a row of the scene."""
    spins = dict(zip(scene.names, scene.states.spins.swapaxes(0, 1), strict=True))
    rows, notes = choose_rows(scene.states.t, scene.orbit_angles, spins)
    gif, mp4 = (stem.with_name(stem.name + suffix) for suffix in (".gif", ".mp4"))
    # About six seconds in all, at 4 to 20 frames a second. A GIF counts in hundredths of a second.
    milliseconds = 10 * int(np.clip(600 // len(rows), 5, 25))
    _write_gif(_Film(scene, rows, title), rows, milliseconds, gif)
    if failure := _convert_to_mp4(gif, mp4, milliseconds):
        return Animation([gif], [*notes, Notice("no-mp4", f"No MP4 was written: {failure}")])
    return Animation([gif, mp4], notes)


class _Film:
    """Draws any chosen row: the orbits, and beside them each body close up from the same side."""

    def __init__(self, scene: Scene, rows: Ints, title: str) -> None:
        self._scene = scene
        self._time_labels = dict(zip(rows, scene.time_labels(rows), strict=True))
        # The trails pass through more rows than there are frames.
        between = np.linspace(0, len(rows) - 1, _TRAIL_POINTS)
        self._trail_rows = np.union1d(rows, np.interp(between, range(len(rows)), rows).astype(int))
        self._orbit = scene.orbit_angles[self._trail_rows]
        self._views = scene.views(self._trail_rows)
        positions = scene.states.positions[self._trail_rows]
        self._paths = np.einsum("nij,nbj->bni", self._views, positions)
        self._joined = np.diff(self._orbit) <= PATH_TURN
        self._centres, self._pixel_sizes = framing(self._paths, scene.radii, _ORBIT_PANEL.size)
        if len(scene.cloud):
            self._pixel_sizes *= _CLOUD_ROOM
        self._page = _Page(title, scene.names)

    def frame(self, row: int) -> Image.Image:
        scene, now = self._scene, int(np.searchsorted(self._trail_rows, row))
        orbits = Picture(*_ORBIT_PANEL.size, self._pixel_sizes[now], _SKY, self._centres[now])
        pictures = [orbits]
        for k, model in enumerate(scene.models(row)):
            path, colour = self._paths[k, : now + 1], tint(COLOURS[k], 0.25)
            attitude = self._views[now] @ scene.states.attitudes[row, k]
            if scene.has_trails:
                self._draw_trail(orbits, path, colour)
            orbits.draw_model(model, path[-1], attitude)
            if model.radius < _DOT_RADIUS * orbits.pixel_size:
                orbits.draw_dot(path[-1], colour, _DOT_RADIUS)
            width, height = self._page.close_ups[k].size
            close_up = Picture(width, height, 2.04 * scene.radii[k] / height, _SKY)
            close_up.draw_model(model, np.zeros(3), attitude)
            pictures.append(close_up)
        if len(scene.cloud):
            points = scene.cloud[row] @ self._views[now].T
            size = 1.0 if len(points) > 200 else 2.0
            orbits.draw_dot(points, np.tile(mpl.to_rgb(_DUST), (len(points), 1)), size, sides=6)
        return self._page.compose(self._time_labels[row], pictures)

    def _draw_trail(self, orbits: Picture, path: Floats, colour: Floats) -> None:
        """Draw a trail that fades over one orbit, and sinks so that no older turn covers it."""
        now = len(path) - 1
        age = np.minimum((self._orbit[now] - self._orbit[: now + 1, None]) / (2 * np.pi), 1)
        strength = 0.9 - 0.7 * age
        trail = path - age * (0, 0, 6 * orbits.pixel_size)
        shades = strength * colour + (1 - strength) * mpl.to_rgb(_SKY)
        joined = self._joined[:now]
        orbits.draw_line(trail, shades[1:], 1.4, joined)
        # A row too far from the next for a line leaves a dot, which must fade less to show.
        orbits.draw_dot(trail[:-1][~joined], (shades[:-1][~joined] + colour) / 2, 1.3)


class _Page:
    """The lettering around the pictures. What never changes is drawn once."""

    def __init__(self, title: str, names: Sequence[str]) -> None:
        left, top, width, height = _CLOSE_UP_COLUMN
        pitch = height // len(names)
        tops = range(top, top + height, pitch)
        self.close_ups = [_Panel(left, y, width, pitch - _CLOSE_UP_GAP) for y in tops]
        self._figure = mpl.Figure(figsize=(_WIDTH / 64, _HEIGHT / 64), dpi=64, facecolor=_SKY)
        self._canvas = mpl.FigureCanvasAgg(self._figure)
        lines = textwrap.wrap(title, 80, max_lines=2, placeholder=" \N{HORIZONTAL ELLIPSIS}")
        self._text(16, 8, "\n".join(lines), size=19 if len(lines) < 2 else 16, va="top")
        divider = _ORBIT_PANEL.width + 4
        self._line([divider, divider], [48, _HEIGHT - 12], color=_RULE, snap=True)
        for name, colour, y in zip(names, COLOURS, tops, strict=False):
            self._text(left, y - 8, name[:1].upper() + name[1:], color=tint(colour, 0.4))
        self._canvas.draw()
        self._blank = np.array(self._canvas.buffer_rgba())
        self._clock = self._text(_ORBIT_PANEL.width - 12, _HEIGHT - 14, "", size=16, ha="right")
        self._clock.set_fontfamily("monospace")
        self._bars = [
            (self._line([], [], color=_INK, linewidth=2.25), self._text(0, 0, "", size=14))
            for _ in range(1 + len(names))
        ]

    def _text(self, x: float, y: float, text: str, **style: Any) -> mpl.Text:
        style = {"size": 15, "color": _INK, "parse_math": False, "usetex": False, **style}
        return self._figure.text(x, _HEIGHT - y, text, transform=mpl.IdentityTransform(), **style)

    def _line(self, x: list[float], y: list[float], **style: Any) -> mpl.Line2D:
        line = mpl.Line2D(x, _HEIGHT - np.array(y), solid_capstyle="butt", **style)
        line.set_transform(mpl.IdentityTransform())
        self._figure.add_artist(line)
        return line

    def compose(self, time: str, pictures: list[Picture]) -> Image.Image:
        pixels = np.asarray(self._canvas.buffer_rgba())
        pixels[:] = self._blank
        panels = _ORBIT_PANEL, *self.close_ups
        for picture, panel, (bar, label) in zip(pictures, panels, self._bars, strict=True):
            left, top, width, height = panel
            pixels[top : top + height, left : left + width, :3] = picture.pixels()
            length, text = scale_bar(min(width / 2, 150) * picture.pixel_size)
            start, y = max(left, 16), _HEIGHT - top - height - 14
            end = start + length / picture.pixel_size
            bar.set_data([start, end], [y, y])
            label.set(text=text, position=(end + 8, y - 4))
            self._figure.draw_artist(bar)
            self._figure.draw_artist(label)
        self._clock.set_text(time)
        self._figure.draw_artist(self._clock)
        return Image.fromarray(pixels).convert("RGB")


def _write_gif(film: _Film, rows: Ints, milliseconds: int, path: Path) -> None:
    # One palette for all frames, without dithering, so that nothing flickers.
    samples = [np.asarray(film.frame(row)) for row in rows[:: max(len(rows) // 5, 1)]]
    palette = Image.fromarray(np.vstack(samples)).quantize(255, Image.Quantize.MAXCOVERAGE)
    frames = (film.frame(row).quantize(palette=palette, dither=Image.Dither.NONE) for row in rows)
    next(frames).save(
        path, save_all=True, append_images=frames, duration=milliseconds, loop=0, optimize=False
    )


def _convert_to_mp4(gif: Path, mp4: Path, milliseconds: int) -> str | None:
    """Convert a GIF with ffmpeg. Returns None, or else a sentence that says why it failed."""
    ffmpeg = shutil.which("ffmpeg")
    if not ffmpeg:
        return "ffmpeg is not on the PATH."
    # "file:" keeps a colon or a leading dash in a name from reading as a protocol or an option.
    command = [ffmpeg, "-nostdin", "-y", "-loglevel", "error", "-i", f"file:{gif}"]
    command += ["-r", f"1000/{milliseconds}", "-pix_fmt", "yuv420p", "-movflags", "+faststart"]
    try:
        result = subprocess.run([*command, f"file:{mp4}"], capture_output=True, timeout=_TIME_LIMIT)
    except subprocess.TimeoutExpired:
        reason = f"it took over {_TIME_LIMIT} s"
    except OSError as error:
        reason = str(error)
    else:
        if result.returncode == 0 and mp4.is_file():
            return None
        lines = result.stderr.decode(errors="replace").strip().splitlines()
        reason = lines[-1] if lines else f"exit status {result.returncode}"
    if mp4.is_file():
        mp4.unlink()
    return f"ffmpeg failed ({reason})."
