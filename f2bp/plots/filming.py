"""An integration's animation: from above its orbit, or as its observer sees it."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.plots.animation import Animation, Staging, animate
from f2bp.plots.joining import orbit_turns
from f2bp.scenario.inputs import Inputs

if TYPE_CHECKING:
    from f2bp.observations.view import View


def animate_run(
    inputs: Inputs,
    path: PairLog,
    stem: Path,
    title: str,
    view: "View | None" = None,
    cloud: Sequence[Floats] = (),
) -> Animation:
    """`cloud` has the places of any particles, for each row."""
    system = inputs.system
    dot = 0.012 * float(np.linalg.norm(path.position, axis=1).min())  # A point mass is drawn so.
    figures = [
        [
            body.rescaled(dot / body.bounding_radius, 1) if body.point_mass else body
            for body in (figure.primary, figure.secondary)
        ]
        for figure in system.in_turn()
    ]
    staging = Staging(figures, path.figure_numbers, cloud)
    if view:
        from f2bp.plots.observer_view import ObserverStaging

        stem = stem.with_name(f"{stem.name}_observer")
        staging = ObserverStaging(figures, path, view.sightlines(path.t), inputs)
    motion = path.t, path.about_barycentre(path.position), path.attitudes, path.spins
    return animate(figures[0][0], figures[0][1], *motion, stem, title, orbit_turns(path), staging)
