"""An animation as the observer sees it: north up, east to the left, and lit by the Sun."""

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.geometry import frames
from f2bp.geometry.body import Body
from f2bp.geometry.rotations import unit
from f2bp.geometry.scattering import incidence_cosines
from f2bp.geometry.visibility import new_stack, surface_of
from f2bp.plots.animation import Scene
from f2bp.plots.rendering import Model, body_model, tint
from f2bp.scenario.inputs import Inputs
from f2bp.sky.photometry import scenes_of
from f2bp.sky.sightlines import Sightlines
from f2bp.timescales import utc_text
from f2bp.trajectory.interface import Trajectory
from f2bp.trajectory.states import States

_NIGHT = 0.1  # the brightness of the unlit side, so that it still shows against the sky
_LONGEST_SIDE = 1 / 25  # of a triangle, in bounding radii, so that a shadow's edge looks smooth


class ObserverScene(Scene):
    """Two bodies at these `states`, seen along the `sightlines` of the same times."""

    has_trails = False

    def __init__(
        self, trajectory: Trajectory, states: States, inputs: Inputs, sightlines: Sightlines
    ) -> None:
        if len(trajectory.names) != 2:  # `incidence_cosines` takes one body's shadow on one other.
            raise InputError("--view observer: it can draw only two bodies; leave out --view")
        self._patches: dict[Body, Floats] = {}  # each triangle's centroid and normal
        super().__init__(trajectory, states, inputs.system.G)
        self._sightlines = sightlines
        self._epoch = inputs.epoch or 0.0
        self._to_equatorial = frames.rotation_between(inputs.physics.frame, "equatorial")

    def _model(self, body: Body, colour: str) -> Model:
        longest = _LONGEST_SIDE * body.bounding_radius * (2 if body.ellipsoid else 1)
        triangles = _subdivided(body_model(body, colour).triangles, longest)
        a, b, c = triangles.transpose(1, 0, 2)
        normals = np.nan_to_num(unit(np.cross(b - a, c - a)))
        self._patches[body] = np.hstack([triangles.mean(axis=1), normals])
        return Model(triangles, tint(colour, 0.7), body.bounding_radius, lit=True)

    def models(self, row: int) -> list[Model]:
        bodies, rows = self.bodies[row], slice(row, row + 1)
        surfaces = [tuple(surface_of(body)) for body in bodies]
        directions = self._sightlines.to_sun[rows], self._sightlines.to_observer[rows]
        models = []
        for k, model in enumerate(super().models(row)):
            (geometry,) = scenes_of(self.states[rows], k, 1 - k, *directions)
            light = np.empty(len(model.triangles))
            patches = self._patches[bodies[k]]
            incidence_cosines(surfaces[k], surfaces[1 - k], geometry, patches, new_stack(), light)
            shades = _NIGHT + (1 - _NIGHT) * np.sqrt(light)
            models.append(model._replace(colours=shades[:, None] * model.colours))
        return models

    def views(self, rows: Ints) -> Floats:
        target = self._sightlines.astrometric[rows]
        east, north = frames.east_and_north(*frames.longitude_and_latitude(target))
        return np.stack([-east, north, -unit(target)], axis=1) @ self._to_equatorial

    def time_labels(self, rows: Ints) -> list[str]:
        dates = (utc_text(self._epoch + t)[:19] for t in self._sightlines.arrival[rows])
        return [f"{date.replace('T', ' ')} UTC" for date in dates]


def _subdivided(triangles: Floats, longest: float) -> Floats:
    """Split each triangle into four, again and again, until no side is longer than `longest`."""
    finished = []
    while len(triangles):
        sides = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2)
        is_large = sides.max(axis=1) > longest
        finished.append(triangles[~is_large])
        a, b, c = triangles[is_large].transpose(1, 0, 2)
        ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
        triangles = np.stack([a, ab, ca, ab, b, bc, ca, bc, c, ab, bc, ca], 1).reshape(-1, 3, 3)
    return np.concatenate(finished)
