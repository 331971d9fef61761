"""A trajectory as the scenario's observer sees it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.constants import DAY, YEAR
from f2bp.errors import InputError
from f2bp.notices import Notice
from f2bp.observations.dates import Dates
from f2bp.observations.registry import table_kinds
from f2bp.scenario.inputs import Inputs
from f2bp.sky.ephemeris import Conic, Ephemeris
from f2bp.sky.sightlines import Sightlines, SmoothSightlines, emission_times, sightlines
from f2bp.timescales import utc_text
from f2bp.trajectory.interface import Trajectory
from f2bp.trajectory.states import States

Columns = dict[str, Any]
_ELEMENTS_LAST = 366 * DAY  # After this long, the planets' pull on the orbit may matter.
_FEW_TIMES = 2000  # For more than these, a spline of the lines of sight is quicker.
_FAR = 100  # in separations; from nearer, the bodies' lines of sight differ
_DATE_ROUNDING = 2e-3  # s; a date in a table has milliseconds


class Simulated(NamedTuple):
    """A table of simulated observations, with a line about it for the user, or ""."""

    columns: Columns
    remark: str = ""


def ephemeris_of(inputs: Inputs, purpose: str) -> Ephemeris:
    """The scenario's ephemeris. If it has none, the refusal starts with `purpose`."""
    if inputs.ephemeris is None:
        raise InputError(
            f"{purpose}: this needs the Sun and the observer; give the scenario an epoch and "
            "[heliocentric]"
        )
    return inputs.ephemeris


def require_surfaces(inputs: Inputs, purpose: str) -> None:
    """Refuse a scenario in which no body has a surface. The message starts with `purpose`."""
    if inputs.primary.point_mass and inputs.secondary.point_mass:
        raise InputError(f"{purpose}: two point masses have no surfaces; give a body a shape")


def old_elements_warnings(inputs: Inputs, times: Sequence[float]) -> Iterator[Notice]:
    """Warn if heliocentric elements are too far from their epoch at any of these times."""
    table, ephemeris = inputs.physics.heliocentric, inputs.ephemeris
    if table and ephemeris and isinstance(ephemeris.orbit, Conic):
        valid_at = 0.0 if table.t_periapsis else ephemeris.orbit.instant - ephemeris.epoch
        age = max((abs(t - valid_at) for t in times), default=0.0)
        if age > _ELEMENTS_LAST:
            yield Notice(
                "old-elements",
                f"the heliocentric elements are used {age / YEAR:.2g} years from their epoch, and "
                "leave out the planets' pull; give a kernel",
            )


class View:
    """A trajectory with its scenario's Sun and observer.

    `logged` gives the states at which to simulate observations when there are no dates.
    """

    def __init__(
        self, inputs: Inputs, trajectory: Trajectory, logged: Callable[[], States]
    ) -> None:
        self.inputs, self.trajectory, self._logged = inputs, trajectory, logged
        self.epoch = inputs.epoch or 0.0
        self._whole_run_tables: dict[str, Simulated] = {}
        self._latest: tuple[Dates | None, States] | None = None

    def simulate(self, name: str, dates: Dates | None = None) -> Simulated:
        """The table of this name, such as "lightcurve", from its registered kind."""
        kind = table_kinds()[name].load()
        if kind.takes_dates:
            return kind.simulate(self, dates)
        if name not in self._whole_run_tables:
            self._whole_run_tables[name] = kind.simulate(self, None)
        return self._whole_run_tables[name]

    @cached_property
    def ephemeris(self) -> Ephemeris:
        """The scenario's ephemeris, after any warning about its age."""
        ephemeris = ephemeris_of(self.inputs, "the sky")
        for warning in old_elements_warnings(self.inputs, self.trajectory.span):
            self.trajectory.warn(warning)
        return ephemeris

    @cached_property
    def smooth_sightlines(self) -> SmoothSightlines:
        """A spline of the lines of sight over the whole trajectory."""
        return SmoothSightlines(self.ephemeris, *self.trajectory.span)

    def sightlines(self, t: Floats) -> Sightlines:
        """The lines of sight at these times at the system."""
        return self.smooth_sightlines(t) if len(t) > _FEW_TIMES else sightlines(self.ephemeris, t)

    def states(self, dates: Dates | None) -> States:
        """The states that are seen at these dates, or else the logged ones."""
        if self._latest is None or self._latest[0] is not dates:
            states = self.trajectory.at(self._emission_times(dates)) if dates else self._logged()
            self._latest = dates, states
        return self._latest[1]

    def _emission_times(self, dates: Dates) -> Floats:
        t = dates.instants - self.epoch
        if not dates.at_system:
            t = emission_times(self.ephemeris, t)
        inside = t.clip(*self.trajectory.span)
        if (outside := np.abs(t - inside) > _DATE_ROUNDING).any():
            first, last = (utc_text(self.epoch + end)[:19] for end in (t.min(), t.max()))
            raise InputError(
                f"{dates.source}: {outside.sum()} of its dates are outside the run; their light "
                f"left the pair from {first} to {last}, so integrate with t0 and tf beyond those"
            )
        return inside

    def check_surfaces(self, purpose: str) -> None:
        """Refuse a system with no surface, and warn of any surface that is only inferred."""
        require_surfaces(self.inputs, purpose)
        for index in range(len(self.trajectory.names)):
            self.trajectory.check_surface(index)

    def warn_if_near(self, states: States, lines: Sightlines, assumption: str) -> None:
        """Warn if the observer is too near for an `assumption`, which is a clause of the text."""
        distance = np.linalg.norm(lines.to_observer, axis=1)
        if (distance < _FAR * np.linalg.norm(states.relative_positions, axis=2).max(axis=1)).any():
            text = f"the observer comes within {distance.min():.3g} m, but {assumption}"
            self.trajectory.warn(Notice("near-observer", text))
