"""A picture of one body with its principal axes, from four directions."""

import textwrap

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.body import Body
from f2bp.plots.figure import BLUE, Destination, Plot, length_unit
from f2bp.plots.mpl import Axes, FigureCanvasAgg, default_style
from f2bp.plots.rendering import Model, Picture, body_model, scale_bar, view_axes

_PIXELS = 600
# In bounding radii: where an axis ends, where its label is, and the edge of a panel.
_ARROW, _LABEL, _EDGE = 1.2, 1.3, 1.42
_X, _Y, _Z = np.eye(3)
# Each panel's title, its view, and the body's axes that run across and up it.
_PANELS = (
    ("Oblique", view_axes(np.array([1.0, 0.6, 0.45]), _Z), ""),
    ("From +z", view_axes(_Z, _Y), "xy"),
    ("From +x", view_axes(_X, _Z), "yz"),
    ("From \N{MINUS SIGN}y", view_axes(-_Y, _Z), "xz"),
)


@default_style()
def plot_body(body: Body, title: str, path: Destination, colour: str = BLUE) -> None:
    """Draw a body and its principal axes from four directions. It must be in those axes."""
    model = body_model(body, colour)
    unit, symbol = length_unit(model.radius)
    figure = Plot(figsize=(9, 9), dpi=130, layout="constrained", facecolor="white")
    FigureCanvasAgg(figure)
    figure.suptitle(textwrap.fill(title, 70), fontsize=14, parse_math=False, usetex=False)
    for axes, (name, view, plane) in zip(figure.subplots(2, 2).flat, _PANELS, strict=True):
        _draw_view(axes, model, view, unit)
        axes.set_title(name, fontsize=11)
        if plane:
            axes.set(xlabel=f"{plane[0]} ({symbol})", ylabel=f"{plane[1]} ({symbol})")
        else:
            axes.set(xticks=[], yticks=[])
            length, label = scale_bar(0.8 * model.radius)
            left = bottom = -_LABEL * model.radius / unit
            axes.plot([left, left + length / unit], [bottom] * 2, "k", lw=2, solid_capstyle="butt")
            axes.annotate(label, (left, bottom), xytext=(0, 5), textcoords="offset points")
    if callable(path):
        path(figure)
    else:
        figure.savefig(path, format="png", dpi="figure")


def _draw_view(axes: Axes, model: Model, view: Floats, unit: float) -> None:
    picture = Picture(_PIXELS, _PIXELS, 2 * _EDGE * model.radius / _PIXELS, "white")
    picture.draw_model(model, np.zeros(3), view)
    black = np.zeros(3)
    for name, direction in zip("xyz", view.T, strict=True):
        tip = _ARROW * model.radius * direction
        foreshortening = np.hypot(*direction[:2])
        if foreshortening > 0.1:
            head = 16 * picture.pixel_size * direction / foreshortening
            barb = 0.35 * np.cross(_Z, head)
            picture.draw_line(np.array([-tip, tip - head]), black, width=2)
            picture.draw_flat(np.array([[tip, tip - head + barb, tip - head - barb]]), black)
            x, y = tip[:2] + (_LABEL - _ARROW) * model.radius * direction[:2] / foreshortening
        else:  # Seen end on.
            picture.draw_dot(model.radius * _ARROW * _Z, black, radius=4)
            x = y = 0.1 * model.radius
            name = name if direction[2] > 0 else f"\N{MINUS SIGN}{name}"
        axes.text(x / unit, y / unit, name, fontsize=13, style="italic", ha="center", va="center")
    edge = _EDGE * model.radius / unit
    axes.imshow(picture.pixels(), extent=(-edge, edge, -edge, edge), origin="upper")
