"""Axes for a map of a body."""

from f2bp.plots.mpl import Axes


def map_axes(axes: Axes) -> None:
    axes.set(xlim=(0, 360), ylim=(-90, 90), xticks=range(0, 361, 90), yticks=range(-90, 91, 45))
    axes.set(xlabel="longitude east of the body's x (deg)", ylabel="latitude (deg)")


def colour_bar(axes: Axes, shown: object, label: str) -> None:
    bar = axes.inset_axes((1.03, 0, 0.035, 1))
    axes.figure.colorbar(shown, cax=bar, label=label)  # type: ignore[arg-type]
