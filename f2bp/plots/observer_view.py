"""An animation's staging as the observer has it: north up, east to the left, and lit by the Sun."""

from collections.abc import Callable, Sequence

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.dynamics.pair.log import PairLog
from f2bp.geometry import frames
from f2bp.geometry.body import Body
from f2bp.geometry.rotations import unit
from f2bp.geometry.scattering import sunlit
from f2bp.geometry.visibility import new_stack, surface_of
from f2bp.plots.animation import Staging
from f2bp.plots.rendering import Model, body_model, tint
from f2bp.scenario.inputs import Inputs
from f2bp.sky.photometry import scenes
from f2bp.sky.sightlines import Sightlines
from f2bp.timescales import utc_text
from f2bp.trajectory.samples import Poses

_NIGHT = 0.1  # so that the unlit side still shows against the sky
_LONGEST_SIDE = 1 / 25  # of a body's radius, for a shadow's edge


class ObserverStaging(Staging):
    has_trails = False

    def __init__(
        self, figures: Sequence[Sequence[Body]], path: PairLog, seen: Sightlines, inputs: Inputs
    ) -> None:
        self._patches: dict[Body, Floats] = {}
        super().__init__(figures, path.figure_numbers)
        self._poses, self._seen = Poses(path.position, path.attitudes), seen
        self._epoch, self._frame = inputs.epoch or 0.0, inputs.physics.frame

    def _model(self, body: Body, colour: str) -> Model:
        triangles, done = body_model(body, colour).triangles, []
        while len(triangles):
            sides = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(axis=1)
            long = sides > _LONGEST_SIDE * body.bounding_radius * (2 if body.ellipsoid else 1)
            done.append(triangles[~long])
            a, b, c = triangles[long].transpose(1, 0, 2)
            ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
            triangles = np.stack([a, ab, ca, ab, b, bc, ca, bc, c, ab, bc, ca], 1).reshape(-1, 3, 3)
        triangles = np.concatenate(done)
        a, b, c = triangles.transpose(1, 0, 2)
        normals = np.nan_to_num(unit(np.cross(b - a, c - a)))
        self._patches[body] = np.hstack([triangles.mean(axis=1), normals])
        return Model(triangles, tint(colour, 0.7), body.bounding_radius, lit=True)

    def models(self, row: int) -> list[Model]:
        bodies, rows = self._figures[self._numbers[row]], slice(row, row + 1)
        surfaces, found = [tuple(surface_of(body)) for body in bodies], []
        for k, model in enumerate(super().models(row)):
            ways = self._seen.to_sun[rows], self._seen.to_observer[rows]
            (scene,), lit = scenes(k, self._poses.at(rows), *ways), np.empty(len(model.triangles))
            sunlit(surfaces[k], surfaces[1 - k], scene, self._patches[bodies[k]], new_stack(), lit)
            shades = _NIGHT + (1 - _NIGHT) * np.sqrt(lit)
            found.append(model._replace(colours=shades[:, None] * model.colours))
        return found

    def views(self, rows: Ints, times: Floats, separations: Floats, orbit: Floats) -> Floats:
        pair = self._seen.astrometric[rows]
        east, north = frames.east_and_north(*frames.longitude_and_latitude(pair))
        return np.stack([-east, north, -unit(pair)], axis=1) @ frames.between(
            self._frame, "equatorial"
        )

    def clock(self, times: Floats, rows: Ints) -> Callable[[int], str]:
        return lambda row: f"{utc_text(self._epoch + self._seen.arrival[row])[:19]} UTC".replace(
            "T", " ", 1
        )
