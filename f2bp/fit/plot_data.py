"""What a fit's plots show."""

import math
from itertools import compress
from typing import Any

import numpy as np

from f2bp.fit.result import Result
from f2bp.geometry import frames
from f2bp.geometry.orbits import conic_states, elements_from_state
from f2bp.observations.datasets import Brightness, Positions
from f2bp.sky import astrometry
from f2bp.timescales import utc_text, utc_texts

_GAUSSIAN_DRAWS = 20_000


def pictures(result: Result) -> dict[str, Any]:
    """By kind of plot, for those that this fit has."""
    fit, table = result.fit, result.residuals()
    found: dict[str, Any] = {"residuals": table}
    parts = list(zip(fit.model.datasets, fit.parts, strict=True))
    if positions := [(d, part) for d, part in parts if isinstance(d, Positions)]:
        found["orbit"] = _orbit(result, positions, table)
    if curves := [(d, part) for d, part in parts if isinstance(d, Brightness)]:
        firsts = np.cumsum([1] + [d.hidden for d, _ in curves])
        own = {
            name: np.concatenate([table[name][part] for _, part in curves])
            for name in ("observed", "model", "sigma")
        }
        numbers = [d.curves.curves + first for (d, _), first in zip(curves, firsts, strict=False)]
        dates = utc_texts(np.concatenate([d.curves.instants for d, _ in curves]))
        found["lightcurves"] = own | {"curve": np.concatenate(numbers), "utc": dates}
        found["lightcurves"]["names"] = [
            name for d, _ in curves for name in d.curves.names or [""] * d.hidden
        ]
    known = np.isfinite(result.parameters()["sigma"]) | (result.chain is not None)
    if known.any():
        names, best = (
            [name for name, own in zip(result.names, known, strict=True) if own],
            result.values[known],
        )
        if result.chain is None:
            spread = (result.errors.of_values @ result.errors.spread)[known]
            draws = (
                best
                + np.random.default_rng(0).normal(size=(_GAUSSIAN_DRAWS, spread.shape[1]))
                @ spread.T
            )
        else:
            draws = np.column_stack([result.samples()[name] for name in names])
        free = list(compress(fit.model.parameters, known))
        inside = [
            each.periodic | ((own >= each.low) & (own <= each.high))
            for each, own in zip(free, draws.T, strict=True)
        ]
        draws = draws[np.all(inside, axis=0)] if np.all(inside, axis=0).sum() > 100 else draws
        found["corner"] = {
            "names": [each.label for each in free],
            "best": best,
            "draws": draws,
            "sampled": result.chain is not None,
        }
    return found


def _orbit(result: Result, positions: list[tuple[Positions, slice]], table: Any) -> dict[str, Any]:
    """The points, east beside north; and the orbit of the epoch, as the middle one has it."""
    found: dict[str, list[Any]] = {"observed": [], "model": [], "bars": []}
    for dataset, part in positions:
        observed, model, sigma = (
            table[name][part].reshape(-1, 2) for name in ("observed", "model", "sigma")
        )
        bars = sigma[:, :, None] * np.eye(2)  # each error's own direction
        if dataset.table.is_polar:
            outward, predicted = (
                np.column_stack([np.sin(a), np.cos(a)])
                for a in np.radians([observed[:, 1], model[:, 1]])
            )
            across = outward[:, ::-1] * [1, -1] * observed[:, :1] * np.radians(sigma[:, 1:])
            bars = np.stack([outward * sigma[:, :1], across], axis=1)
            observed, model = outward * observed[:, :1], predicted * model[:, :1]
        for name, values in zip(found, (observed, model, bars), strict=True):
            found[name].append(values)
    inputs = result.fit.model.inputs(result.solution.values, result.fit.accuracy.chosen)
    instants = np.concatenate([dataset.table.instants for dataset, _ in positions])
    middle = np.argsort(instants)[len(instants) // 2]
    pair = np.vstack([dataset.pair for dataset, _ in positions])[middle]
    turn = frames.between(inputs.physics.frame, "equatorial") @ inputs.state.primary_attitude
    elements = elements_from_state(
        inputs.system.mu, turn @ inputs.state.position, turn @ inputs.state.velocity
    )
    shape, eccentric = list(map(float, elements[:5])), np.linspace(0, math.tau, 400)
    curve = np.empty((0, 2))
    if shape[1] < 1:
        ring = conic_states(inputs.system.mu, shape, eccentric - shape[1] * np.sin(eccentric))[
            :, :3
        ]
        curve = np.column_stack(astrometry.offsets(ring, np.tile(pair, (len(ring), 1)), 0.0))
    joined = {name: np.concatenate(values) for name, values in found.items()}
    return joined | {"curve": curve, "date": utc_text(instants[middle])[:10]}
