"""What a kind of observation provides to `f2bp fit` and `f2bp post`. See also registry.py."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.notices import Notice
from f2bp.observations.dates import Dates
from f2bp.observations.view import Columns, Simulated, View, ephemeris_of
from f2bp.scenario.inputs import Inputs
from f2bp.sky.sightlines import emission_times, sightlines
from f2bp.trajectory.interface import Trajectory

if TYPE_CHECKING:
    from f2bp.plots.figure import Destination

Plot = Callable[[str, "Destination"], None]  # It draws with the scenario's name in its title.
Uncertainty = Callable[[Floats], Floats]  # from trials' changes, by row, to one sigma


class Points(NamedTuple):
    """The measured numbers of one file, with one entry for each residual."""

    source: Path
    lines: Ints  # in the file
    instants: Floats  # TDB seconds from J2000, at the observer
    quantities: list[str]  # the names in residuals.csv
    observed: Floats
    errors: Floats  # one sigma, in the unit of `observed`
    has_errors: bool = True  # If not, `errors` gives only ratios, and the scatter sets the scale.

    @classmethod
    def unmeasured(cls, dates: Dates, *quantities: str) -> "Points":
        """Placeholders for a prediction, with each quantity in turn for each date."""
        instants = dates.instants.repeat(len(quantities))
        names = list(quantities) * len(dates.instants)
        ones = np.ones(len(instants))
        return cls(Path(dates.source), np.arange(len(instants)), instants, names, ones, ones)


class FittedPoints(NamedTuple):
    """The best fit's model and the errors that it used, for one file's `Points`."""

    model: Floats
    sigma: Floats


class Observations:
    """One file of one kind of observation. A kind must write `read` and `predict`.

    Attributes:
        points: The measurements.
        t: The times at the system, in s, at which the observed light left it.
        sightlines: The lines of sight at those times, if the default `locate` is used.
        nuisance_count: The number of parameters that `predict` solves for by itself.
        needs_ephemeris: False if the file has its own lines of sight.
        is_costly: Whether a scan of hundreds of periods would take too long.
        symmetries: The reflections of the system that leave these data much the same. Each has a
            sign for three axes: the mean of `directions`, the axis along which those spread, and
            the normal to both. A fit starts again from each image. By default it tries all seven,
            which light curves need: they have no up or down, and hardly a near or far.
        takes_dates: Whether `simulate` works at given dates, or else over the whole run.
        plot_name: The name of the plot that `fit_plot` gives, or "" for none. Every kind is also
            drawn in the plot of the residuals.
    """

    nuisance_count = 0
    needs_ephemeris = True
    is_costly = False
    symmetries: tuple[tuple[int, ...], ...] = tuple(product((1, -1), repeat=3))[1:]
    takes_dates = True
    plot_name = ""

    def __init__(self, points: Points, inputs: Inputs) -> None:
        if inputs.epoch is None:
            raise InputError(
                f"{points.source}: dates need the scenario's epoch; add epoch at its top"
            )
        self.points, self.epoch = points, inputs.epoch

    # Fitting

    @classmethod
    def read(cls, path: Path, inputs: Inputs) -> Self:
        """Read a user's file, for the scenario at the start of a fit."""
        raise NotImplementedError

    def locate(self, inputs: Inputs) -> None:
        """Find `t` and the lines of sight: once, or for each trial if [heliocentric] is free."""
        ephemeris = ephemeris_of(inputs, str(self.points.source))
        self.t = emission_times(ephemeris, self.points.instants - self.epoch)
        self.sightlines = sightlines(ephemeris, self.t)

    def times(self, inputs: Inputs) -> Floats:
        """All the times for which `predict` will ask the trajectory."""
        return self.t

    def predict(self, inputs: Inputs, trajectory: Trajectory, threads: int) -> Floats:
        """One trial's value for each of the points, in the unit of `points.observed`."""
        raise NotImplementedError

    def directions(self, inputs: Inputs) -> Floats:
        """The inertial vectors, by row, along which the system is seen or lit."""
        return self.sightlines.to_observer

    def signal_size(self, period: float) -> float:
        """The scatter that a useless model would leave, given the orbit's period in s."""
        return float(self.points.observed.std())

    def least_scatter(self) -> float:
        """A floor for estimated errors, since no model can follow the round-off of exact data."""
        return float(1e-6 * self.points.observed.std())

    def warnings(self, inputs: Inputs, residuals: Floats) -> Iterator[Notice]:
        """This kind's own warnings about the best fit, whose residuals are in sigmas."""
        return iter(())

    @classmethod
    def forecasts(cls, fitted: Sequence[Self], dates: Dates, inputs: Inputs) -> list["Forecast"]:
        """What `--predict` gives for this kind. `fitted` holds its files, and may be empty."""
        return []

    @classmethod
    def fit_plot(cls, fitted: Sequence[tuple[Self, FittedPoints]], inputs: Inputs) -> Plot:
        """The plot `plot_name` of all this kind's files, beside the best fit."""
        raise NotImplementedError

    # Simulating, for a kind that is registered with a `table`

    @classmethod
    def read_dates(cls, path: Path) -> Dates | None:
        """The dates and measurements of the file of `--observed`, if it is of this kind."""
        return None

    @classmethod
    def check_scenario(cls, inputs: Inputs, dates: Dates | None, flag: str) -> None:
        """Refuse a scenario that `simulate` could not serve, before anything is written."""
        ephemeris_of(inputs, flag)

    @classmethod
    def simulate(cls, view: View, dates: Dates | None) -> Simulated:
        """The table that `f2bp post` writes: at these dates, or else at the run's logged rows."""
        raise NotImplementedError

    @classmethod
    def table_plot(cls, table: Columns, all_tables: dict[str, Columns]) -> Plot:
        """The plot of that table. By default it shows each column of numbers against `utc`."""
        from f2bp.observations.plots.axes import plot_columns

        return lambda name, file: plot_columns(table, name, file)


class Forecast:
    """Columns of predictions.csv, from observations whose points are `Points.unmeasured`.

    Attributes:
        observations: They give the values, for each trial.
        step_unit: The unit of the values, if the integration's step is to be checked by them.
        gives_dates: Whether the columns hold dates. Those come last in the table.
    """

    step_unit = ""
    gives_dates = False

    def __init__(self, observations: Observations) -> None:
        self.observations = observations

    @property
    def quantities(self) -> list[str]:
        """The names of the values that each date has."""
        return list(dict.fromkeys(self.observations.points.quantities))

    def columns(self, best: Floats, trials: Floats, uncertainty: Uncertainty) -> Columns:
        """The values of the best fit, each with an `_err` from those of other trials, by row."""
        table: dict[str, Any] = {}
        for k, name in enumerate(self.quantities):
            points = slice(k, None, len(self.quantities))
            table[name] = best[points]
            table[f"{name}_err"] = uncertainty(trials[:, points] - best[points])
        return table

    def amplitudes(self, inputs: Inputs) -> Floats | None:
        """For each date, how much a value varies over a cycle; or None if it is not periodic."""
        return None

    def for_trials(self, inputs: Inputs, best: Floats) -> Observations:
        """The observations that the other trials predict, once the best fit's values are known."""
        return self.observations


def abridged(names: Sequence[str], most: int = 6) -> str:
    """List the first few names for a message, and count the rest."""
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most} more" if len(names) > most else listed
