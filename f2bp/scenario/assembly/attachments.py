"""The files that a scenario names besides its two bodies'."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from f2bp.geometry.roles import Role
from f2bp.scenario.assembly.bodies import BodyBuilder, PreparedBody
from f2bp.scenario.physics import Attachments
from f2bp.scenario.raw import RawScenario
from f2bp.scenario.schema import BodyTable, Scenario
from f2bp.text.fingerprint import record_file_read
from f2bp.text.values import validate


def attachments(
    scenario: Scenario,
    draft: RawScenario,
    bodies: Mapping[Role, PreparedBody],
    builders: Mapping[Role, BodyBuilder],
    notes: list[str],
) -> Attachments:
    kernels, meshes = [], {}
    for name in (scenario.heliocentric and scenario.heliocentric.kernel) or ():
        from f2bp.io.spice.spk import content_digest

        kernels.append((draft.folder / Path(name).expanduser()).absolute())
        record_file_read(content_digest(kernels[-1]).encode())
    for number, impulse in enumerate(scenario.impulses):
        if impulse.reshapes and getattr(scenario, impulse.body).parts:
            notes.append(f"impulses.{number}: the new figure has none of the old one's parts")
        if impulse.shape:
            place = f"{draft.source}: impulses.{number}"
            keys = {key: getattr(impulse, key) for key in impulse.given("shape", "faces", "units")}
            table = validate(BodyTable, keys | {"mass": bodies[impulse.body].body.mass}, place)
            new = builders[impulse.body].build(table, draft.folder, place, scenario.G)
            notes += new.notes
            # The two files' axes coincide, and so do the two centres of mass.
            meshes[number] = new.body.moved(np.zeros(3), new.axes.T @ bodies[impulse.body].axes)
    return Attachments(tuple(kernels), meshes)
