"""The former entry to the animation, until `post` makes its scene itself."""

from pathlib import Path
from typing import Any

from f2bp.plots.animation import Animation, Scene, animate
from f2bp.trajectory.pair import states_of


def animate_run(inputs: Any, path: Any, stem: Path, title: str, view: Any = None) -> Animation:
    if view:
        from f2bp.plots.observer_view import ObserverScene

        trajectory = getattr(view, "trajectory", None) or view.replay.trajectory
        scene = ObserverScene(trajectory, states_of(path), inputs, view.sightlines(path.t))
        return animate(scene, stem.with_name(f"{stem.name}_observer"), title)
    figures = inputs.system.in_turn()
    numbers = dict(zip(path.t, path.figure_numbers, strict=True))

    class Logged:
        names = ("primary", "secondary")

        def bodies(self, t: float) -> Any:
            return figures[numbers[t]].primary, figures[numbers[t]].secondary

    logged: Any = Logged()
    return animate(Scene(logged, states_of(path), inputs.system.G), stem, title)
