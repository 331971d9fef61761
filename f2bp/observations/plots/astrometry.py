"""The plots of astrometry: simulated offsets, and a fitted orbit beside its measurements."""

import math
from collections.abc import Sequence

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry import frames
from f2bp.geometry.orbits import conic_states, elements_from_state
from f2bp.observations.astrometry import Astrometry, cartesian
from f2bp.observations.base import FittedPoints
from f2bp.observations.plots.axes import DateAxis, Table, instants_of, is_smooth
from f2bp.plots.figure import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    Destination,
    draw_lines_or_points,
    legend_above,
    panel_grid,
)
from f2bp.plots.mpl import Axes, Line2D
from f2bp.scenario.inputs import Inputs
from f2bp.sky.astrometry import offsets
from f2bp.timescales import utc_text


def _angle_unit(arcseconds: Floats) -> tuple[float, str]:
    return (1.0, "arcsec") if np.abs(arcseconds).max() >= 0.1 else (1e-3, "mas")


def _sky_axes(axes: Axes, unit: str) -> None:
    """Mark the primary at the origin, and put east to the left."""
    axes.plot(0, 0, "+", color=BLUE, markersize=10)
    axes.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(axis="x", nbins=5)
    axes.invert_xaxis()


def plot_offsets(table: Table, name: str, file: Destination) -> None:
    """Draw simulated offsets on the sky, and against time."""
    instants = instants_of(table, "utc")
    order = np.argsort(instants)
    dates = DateAxis(instants)
    size, unit = _angle_unit(table["separation"])
    east, north = table["dRA"][order] / size, table["dDEC"][order] / size
    joined = is_smooth(east) & is_smooth(north)
    with panel_grid(file, f"{name}: the secondary from the primary", 2) as (sky, history):
        draw_lines_or_points(sky, east, north, joined, ORANGE, linewidth=0.6)
        _sky_axes(sky, unit)
        if "dRA_observed" in table:
            seen = table["dRA_observed"] / size, table["dDEC_observed"] / size
            rings = sky.plot(*seen, "o", color=GREY, markerfacecolor="none")
            legend_above(
                sky, [*rings, Line2D([], [], color=ORANGE, marker=".")], ["observed", "model"]
            )
        for values, colour in ((east, BLUE), (north, ORANGE)):
            draw_lines_or_points(
                history, dates(instants[order]), values, joined, colour, linewidth=0.8
            )
        history.set(xlabel=dates.label, ylabel=f"offset ({unit})")
        legend_above(history, [Line2D([], [], color=c) for c in (BLUE, ORANGE)], ["east", "north"])


def plot_orbit(
    fitted: Sequence[tuple[Astrometry, FittedPoints]], inputs: Inputs, name: str, file: Destination
) -> None:
    """Draw the measured and the fitted positions on the sky, and their residuals."""
    parts = [_on_the_sky(astrometry, best) for astrometry, best in fitted]
    observed, model, bars = map(np.concatenate, zip(*parts, strict=True))
    instants = np.concatenate([astrometry.instants for astrometry, _ in fitted])
    middle = np.argsort(instants)[len(instants) // 2]
    positions = np.vstack([astrometry.system_positions for astrometry, _ in fitted])
    curve = _apparent_orbit(inputs, positions[middle])
    size, unit = _angle_unit(observed)
    observed, model, bars, curve = observed / size, model / size, bars / size, curve / size
    note = (
        f"The line is the orbit of the epoch, as it would look on {utc_text(instants[middle])[:10]}"
        ". Points of other dates leave it, as the view changes and the orbit precesses."
    )
    with panel_grid(file, f"{name}: the orbit on the sky", 2, [note]) as (sky, residuals):
        line = sky.plot(*curve.T, color=GREY, linewidth=0.7)
        sky.plot(*np.stack([observed, model]).transpose(2, 0, 1), color=RED, linewidth=0.7)
        rings = sky.plot(*model.T, "o", color=RED, markerfacecolor="none", markersize=6)
        for axes, points in ((sky, observed), (residuals, observed - model)):
            for axis in range(2):
                ends = np.stack([points - bars[:, axis], points + bars[:, axis]])
                axes.plot(*ends.transpose(2, 0, 1), color=ORANGE, linewidth=0.8)
            dots = axes.plot(*points.T, ".", color=ORANGE, markersize=5)
            _sky_axes(axes, unit)
        legend_above(sky, dots + rings + line, ["observed", "model", "orbit"])
        legend_above(residuals, dots, ["residual (O - C)"])


def _on_the_sky(astrometry: Astrometry, best: FittedPoints) -> tuple[Floats, Floats, Floats]:
    """The observed and the model's offsets, east and north, and two error bars for each."""
    observed, model, sigma = np.reshape([astrometry.points.observed, *best], (3, -1, 2))
    if not astrometry.is_polar:
        return observed, model, sigma[:, :, None] * np.eye(2)
    radial = cartesian(np.column_stack([sigma[:, 0], observed[:, 1]]))
    across = cartesian(observed)[:, ::-1] * [1, -1] * np.radians(sigma[:, 1:])
    return cartesian(observed), cartesian(model), np.stack([radial, across], axis=1)


def _apparent_orbit(inputs: Inputs, system_position: Floats) -> Floats:
    """The osculating orbit of the epoch as rows of east and north; no rows if it is not bound."""
    mu, state = inputs.system.mu, inputs.state
    rotation = frames.rotation_between(inputs.physics.frame, "equatorial") @ state.primary_attitude
    elements = elements_from_state(mu, rotation @ state.position, rotation @ state.velocity)
    a, e, i, raan, argp, _ = map(float, elements)
    if e >= 1:
        return np.empty((0, 2))
    eccentric = np.linspace(0, math.tau, 400)
    ring = conic_states(mu, (a, e, i, raan, argp), eccentric - e * np.sin(eccentric))[:, :3]
    return np.column_stack(offsets(ring, np.tile(system_position, (len(ring), 1)), 0.0))
