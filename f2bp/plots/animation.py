"""Both bodies tumbling along their orbits, as a GIF and, where ffmpeg exists, an MP4."""

import math
import shutil
import subprocess
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.plots.figure import BLUE, ORANGE, time_unit
from f2bp.plots.joining import PATH_TURN
from f2bp.plots.mpl import (
    Figure,
    FigureCanvasAgg,
    IdentityTransform,
    Line2D,
    Text,
    own_style,
    to_rgb,
)
from f2bp.plots.rendering import (
    Model,
    Picture,
    Pixels,
    body_model,
    scale_bar,
    tint,
)
from f2bp.plots.storyboard import choose_rows, framing, orbit_angles, orbit_view

_COLOURS = BLUE, ORANGE
_SKY, _RULE, _INK, _DUST = "#0C1018", "#384050", "#E8ECF0", "#C8C0B0"
_CLOUD_ROOM = 2.5  # times the width that the bodies need
_TRAIL_POINTS = 3000
_DOT_RADIUS = 3  # Pixels. A body smaller than this is marked by a dot.
_FFMPEG_SECONDS = 120


class _Panel(NamedTuple):
    """In pixels, from the upper left of the frame."""

    left: int
    top: int
    width: int
    height: int


_WIDTH, _HEIGHT = 880, 528  # Even, as MP4 requires.
_ORBIT_PANEL = _Panel(0, 48, 668, 448)
_CLOSE_UPS = _Panel(684, 72, 184, 184), _Panel(684, 312, 184, 184)


class Animation(NamedTuple):
    """The files written, and what their viewer should be told."""

    paths: list[Path]
    notes: list[str]


class Staging:
    """What each row shows. By default the view is fixed above the orbit, and lit from the side."""

    has_trails = True

    def __init__(
        self, figures: Sequence[Sequence[Body]], numbers: Ints, cloud: Sequence[Floats] = ()
    ) -> None:
        """`numbers` are each row's, among the `figures` of the two bodies. So is any `cloud`."""
        self.cloud = cloud
        made: dict[Body, Model] = {}
        for bodies in figures:
            for body, colour in zip(bodies, _COLOURS, strict=True):
                made[body] = made.get(body) or self._model(body, colour)
        self._figures, self._numbers = figures, numbers
        self._models = [[made[body] for body in bodies] for bodies in figures]
        self.radii = np.max([[model.radius for model in each] for each in self._models], axis=0)

    def _model(self, body: Body, colour: str) -> Model:
        return body_model(body, colour)

    def models(self, row: int) -> list[Model]:
        return self._models[self._numbers[row]]

    def views(self, rows: Ints, times: Floats, separations: Floats, orbit: Floats) -> Floats:
        """From inertial axes to the view's, for each of these rows."""
        return np.broadcast_to(orbit_view(times, separations, orbit), (len(rows), 3, 3))

    def clock(self, times: Floats, rows: Ints) -> Callable[[int], str]:
        unit, layout = _time_format(times[rows])
        return lambda row: layout.format(times[row] / unit)


@own_style()
def animate(
    primary: Body,
    secondary: Body,
    times: Floats,
    positions: tuple[Floats, Floats],
    attitudes: tuple[Floats, Floats],
    spins: tuple[Floats, Floats],
    stem: Path,
    title: str,
    turns: Floats | None = None,
    staging: Staging | None = None,
) -> Animation:
    """Write `<stem>.gif`, and `<stem>.mp4` if ffmpeg can. Every frame is a logged row.

    Each pair has the primary first: inertial positions about the barycentre (n, 3) in metres,
    body-to-inertial attitudes (n, 3, 3), and spins (n, 3) in rad/s in each body's own axes.
    `turns` (n - 1) are the orbit's angles between rows; by default, the least that fit.
    """
    if not len(times) or not all(
        np.isfinite(values).all() for values in (times, *positions, *attitudes, *spins)
    ):
        raise InputError("an animation needs logged states, all of them finite")
    orbit = orbit_angles(positions[1] - positions[0], turns)
    rows, notes = choose_rows(times, orbit, spins)
    staging = staging or Staging([(primary, secondary)], np.zeros(len(times), np.int64))
    film = _Film(staging, times, positions, attitudes, orbit, rows, title)
    gif, mp4 = (stem.with_name(stem.name + suffix) for suffix in (".gif", ".mp4"))
    milliseconds = 10 * int(np.clip(600 // len(rows), 5, 25))  # A GIF counts in hundredths.
    _write_gif(film, rows, milliseconds, gif)
    if failure := _convert_to_mp4(gif, mp4, milliseconds):
        return Animation([gif], [*notes, f"No MP4 was written: {failure}"])
    return Animation([gif, mp4], notes)


class _Film:
    """Draws any chosen row: the orbits, and beside them each body close up from the same side."""

    def __init__(
        self,
        staging: Staging,
        times: Floats,
        positions: tuple[Floats, Floats],
        attitudes: tuple[Floats, Floats],
        orbit: Floats,
        rows: Ints,
        title: str,
    ) -> None:
        self._staging, self._attitudes, self._clock = staging, attitudes, staging.clock(times, rows)
        # The trails pass through more rows than there are frames.
        between = np.linspace(0, len(rows) - 1, _TRAIL_POINTS)
        self._trail_rows = np.union1d(rows, np.interp(between, range(len(rows)), rows).astype(int))
        paths = np.array([position[self._trail_rows] for position in positions])
        self._orbit = orbit[self._trail_rows]
        moments = times[self._trail_rows], paths[1] - paths[0], self._orbit
        self._views = staging.views(self._trail_rows, *moments)
        self._paths = np.einsum("nij,bnj->bni", self._views, paths)
        self._joined = np.diff(self._orbit) <= PATH_TURN
        self._centres, self._pixel_sizes = framing(self._paths, staging.radii, _ORBIT_PANEL[2:])
        self._pixel_sizes *= _CLOUD_ROOM if len(staging.cloud) else 1.0
        self._page = _Page(title)

    def frame(self, row: int) -> Image.Image:
        now = int(np.searchsorted(self._trail_rows, row))
        orbits = Picture(*_ORBIT_PANEL[2:], self._pixel_sizes[now], _SKY, self._centres[now])
        pictures = [orbits]
        for k, (model, panel) in enumerate(zip(self._staging.models(row), _CLOSE_UPS, strict=True)):
            path, colour = self._paths[k, : now + 1], tint(_COLOURS[k], 0.25)
            attitude = self._views[now] @ self._attitudes[k][row]
            if self._staging.has_trails:
                self._draw_trail(orbits, path, colour)
            orbits.draw_model(model, path[-1], attitude)
            if model.radius < _DOT_RADIUS * orbits.pixel_size:
                orbits.draw_dot(path[-1], colour, _DOT_RADIUS)
            close_up = Picture(*panel[2:], 2.04 * self._staging.radii[k] / panel.width, _SKY)
            close_up.draw_model(model, np.zeros(3), attitude)
            pictures.append(close_up)
        if len(self._staging.cloud):
            places = self._staging.cloud[row] @ self._views[now].T
            size = 1.0 if len(places) > 200 else 2.0
            orbits.draw_dot(places, np.tile(to_rgb(_DUST), (len(places), 1)), size, sides=6)
        return self._page.compose(self._clock(row), pictures)

    def _draw_trail(self, orbits: Picture, path: Floats, colour: Floats) -> None:
        """It fades over one orbit, and sinks a few pixels so that no older turn covers it."""
        now = len(path) - 1
        age = np.minimum((self._orbit[now] - self._orbit[: now + 1, None]) / (2 * np.pi), 1)
        strength = 0.9 - 0.7 * age
        trail = path - age * (0, 0, 6 * orbits.pixel_size)
        shades, joined = strength * colour + (1 - strength) * to_rgb(_SKY), self._joined[:now]
        orbits.draw_line(trail, shades[1:], 1.4, joined)
        # A row too far from the next for a line leaves a dot, which must fade less to show.
        orbits.draw_dot(trail[:-1][~joined], (shades[:-1][~joined] + colour) / 2, 1.3)


class _Page:
    """The lettering around the pictures. What never changes is drawn once."""

    def __init__(self, title: str) -> None:
        self._figure = Figure(figsize=(_WIDTH / 64, _HEIGHT / 64), dpi=64, facecolor=_SKY)
        self._canvas = FigureCanvasAgg(self._figure)
        lines = textwrap.wrap(title, 80, max_lines=2, placeholder=" \N{HORIZONTAL ELLIPSIS}")
        self._text(16, 8, "\n".join(lines), size=19 if len(lines) < 2 else 16, va="top")
        divider = _ORBIT_PANEL.width + 4
        self._line([divider, divider], [48, _HEIGHT - 12], color=_RULE, snap=True)
        for name, colour, panel in zip(("Primary", "Secondary"), _COLOURS, _CLOSE_UPS, strict=True):
            self._text(panel.left, panel.top - 8, name, color=tint(colour, 0.4))
        self._canvas.draw()
        self._blank = np.array(self._canvas.buffer_rgba())
        self._clock = self._text(_ORBIT_PANEL.width - 12, _HEIGHT - 14, "", size=16, ha="right")
        self._clock.set_fontfamily("monospace")
        self._bars = [
            (self._line([], [], color=_INK, linewidth=2.25), self._text(0, 0, "", size=14))
            for _ in range(3)
        ]

    def _text(self, x: float, y: float, text: str, **style: Any) -> Text:
        style = {"size": 15, "color": _INK, "parse_math": False, "usetex": False, **style}
        return self._figure.text(x, _HEIGHT - y, text, transform=IdentityTransform(), **style)

    def _line(self, x: list[float], y: list[float], **style: Any) -> Line2D:
        line = Line2D(x, _HEIGHT - np.array(y), solid_capstyle="butt", **style)
        line.set_transform(IdentityTransform())
        self._figure.add_artist(line)
        return line

    def compose(self, time: str, pictures: list[Picture]) -> Image.Image:
        pixels: Pixels = np.asarray(self._canvas.buffer_rgba())
        pixels[:] = self._blank
        panels = _ORBIT_PANEL, *_CLOSE_UPS
        for picture, panel, (bar, label) in zip(pictures, panels, self._bars, strict=True):
            left, top, width, height = panel
            pixels[top : top + height, left : left + width, :3] = picture.pixels()
            length, words = scale_bar(min(width / 2, 150) * picture.pixel_size)
            start, y = max(left, 16), _HEIGHT - top - height - 14
            end = start + length / picture.pixel_size
            bar.set_data([start, end], [y, y])
            label.set(text=words, position=(end + 8, y - 4))
            self._figure.draw_artist(bar)
            self._figure.draw_artist(label)
        self._clock.set_text(time)
        self._figure.draw_artist(self._clock)
        return Image.fromarray(pixels).convert("RGB")


def _time_format(times: Floats) -> tuple[float, str]:
    """A unit in seconds, and a format of one width that tells the frames apart."""
    span = abs(times[-1] - times[0])
    unit, symbol = time_unit(times)
    step = np.abs(np.diff(times)).min(initial=span) / unit
    decimals = int(np.clip(math.ceil(-math.log10(step)), 0, 6)) if step > 0 else 3
    width = max(len(f"{time / unit:.{decimals}f}") for time in (times[0], times[-1]))
    return unit, f"t = {{:{width}.{decimals}f}} {symbol}"


def _write_gif(film: _Film, rows: Ints, milliseconds: int, path: Path) -> None:
    # One palette for all frames, without dithering, so that nothing flickers.
    samples = [np.asarray(film.frame(row)) for row in rows[:: max(len(rows) // 5, 1)]]
    palette = Image.fromarray(np.vstack(samples)).quantize(255, Image.Quantize.MAXCOVERAGE)
    frames = (film.frame(row).quantize(palette=palette, dither=Image.Dither.NONE) for row in rows)
    next(frames).save(
        path, save_all=True, append_images=frames, duration=milliseconds, loop=0, optimize=False
    )


def _convert_to_mp4(gif: Path, mp4: Path, milliseconds: int) -> str | None:
    """Returns the reason if it fails."""
    ffmpeg = shutil.which("ffmpeg")
    if not ffmpeg:
        return "ffmpeg is not on the PATH."
    # "file:" keeps a colon or a leading dash in a name from reading as a protocol or an option.
    command = [ffmpeg, "-nostdin", "-y", "-loglevel", "error", "-i", f"file:{gif}"]
    command += ["-r", f"1000/{milliseconds}", "-pix_fmt", "yuv420p", "-movflags", "+faststart"]
    try:
        result = subprocess.run(
            [*command, f"file:{mp4}"], capture_output=True, timeout=_FFMPEG_SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        reason = f"it took over {_FFMPEG_SECONDS} s"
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
