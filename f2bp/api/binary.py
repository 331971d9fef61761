"""A scenario that is prepared once, and then held."""

import copy
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from f2bp.analysis.sensitivity import transition_matrix
from f2bp.api.body import Body
from f2bp.api.changes import (
    bodies_to_reread,
    detached,
    key_parts,
    options_with,
    value_at,
    with_changes,
)
from f2bp.api.continuing import continued_from
from f2bp.api.fit import Fit, run_fit
from f2bp.api.gravity import gravity_at
from f2bp.api.particles import Particles, run_particles
from f2bp.api.run import Run, integrate
from f2bp.api.sweeps import cases_from_arguments, run_sweep, whole_number
from f2bp.api.warning import warn
from f2bp.dynamics.pair import variations
from f2bp.errors import InputError
from f2bp.geometry.roles import Role
from f2bp.jobs.settings import resolve_settings, why_unused, with_default_method
from f2bp.notices import Notice
from f2bp.observations.registry import KINDS
from f2bp.scenario.options import given_options
from f2bp.scenario.prepare import prepare
from f2bp.scenario.raw import RawScenario, ScenarioSource


class Binary:
    """Two bodies and their mutual orbit: a scenario that is prepared once, and then held.

    Read and set the scenario's values by dotted keys, in which lists count from 0. Nothing else
    changes it: each run starts from the scenario's own state, or from a row that is given.

    Parameters
    ----------
    scenario : str, path or dict
        A TOML file, the name of a bundled scenario such as "didymos", or the same tables as
        nested dictionaries. Bare numbers are in SI units, and text may have a unit, as in "5d".

    Raises
    ------
    InputError
        If the scenario is not valid.

    Examples
    --------
    >>> pair = f2bp.Binary("kw4")
    >>> pair["orbit.e"] = 0.02
    >>> pair["orbit.e"], "orbit.period" in pair
    (0.02, False)
    """

    __slots__ = ("_prepared", "_raw")  # So that `pair.tf = 1` fails, rather than doing nothing.
    __iter__ = None

    def __init__(self, scenario: ScenarioSource) -> None:
        self._raw = detached(RawScenario.load(scenario))
        self._prepared = prepare(self._raw)

    @classmethod
    def _of(cls, raw: RawScenario) -> "Binary":
        pair = object.__new__(cls)
        pair._raw, pair._prepared = raw, prepare(raw)
        return pair

    def __repr__(self) -> str:
        return f"<Binary of {self._raw.source}: {self.primary!r} and {self.secondary!r}>"

    def __getitem__(self, key: str) -> Any:
        """Return a copy of the value at a dotted key, or its default, as a bare number."""
        inputs = self._prepared.inputs
        scenario = inputs.physics.model_copy(update={"integration": inputs.options})
        return value_at(scenario, key, self._raw.source)

    def __contains__(self, key: str) -> bool:
        """Tell whether a dotted key has a value or a default."""
        try:
            return self[key] is not None
        except InputError:
            return False

    def __setitem__(self, key: str, value: Any) -> None:
        self.update({key: value})

    def update(self, changes: Mapping[str, Any]) -> None:
        """Set several keys of the scenario at once. If that is refused, nothing has changed.

        Parameters
        ----------
        changes : dict
            The new values by dotted key, in the scenario's units. None removes a key.

        Examples
        --------
        >>> pair = f2bp.Binary("kw4")
        >>> pair.update({"primary.mass": None, "primary.density": 2000, "orbit.a": "3km"})
        >>> pair["orbit.a"]
        3000.0
        """
        if not hasattr(changes, "items"):
            raise InputError('update: expected a dictionary, such as {"orbit.e": 0.1}')
        raw = with_changes(self._raw, changes)
        prepared = prepare(raw, previous=self._prepared, reread=bodies_to_reread(changes))
        for key, value in changes.items():
            table, *name = key_parts(key)
            if value is None:  # A misspelt key would otherwise remove nothing, silently.
                value_at(self._prepared.inputs.physics, key, raw.source)
            elif table == "integration" and name:
                options = prepared.inputs.options
                # Without a stated method, a fit or particles choose one that suits h or tol.
                reason = why_unused(options, name[0])
                if reason and why_unused(with_default_method(options, {}), name[0]):
                    raise InputError(f"{key} has no effect: {reason}")
        self._raw, self._prepared = raw, prepared

    def copy(self) -> "Binary":
        """Copy the pair, without preparing it again.

        Returns
        -------
        Binary
            A pair that can be changed without changing this one.

        Examples
        --------
        >>> pair = f2bp.Binary("kw4")
        >>> wider = pair.copy()
        >>> wider["orbit.a"] = 3000
        >>> pair["orbit.a"]
        2540.5
        """
        return copy.copy(self)

    @property
    def primary(self) -> Body:
        """The primary as a `Body`, as it is simulated: after any fit of its density.

        Examples
        --------
        >>> round(f2bp.Binary("kw4").primary.mass_properties()["mass"] / 1e9)
        2355
        """
        return self._body("primary")

    @property
    def secondary(self) -> Body:
        """The secondary as a `Body`, as it is simulated: after any fit of its density.

        Examples
        --------
        >>> round(f2bp.Binary("kw4").secondary.mass_properties()["mass"] / 1e9)
        135
        """
        return self._body("secondary")

    def _body(self, role: Role) -> Body:
        inputs = self._prepared.inputs
        radius = getattr(inputs.physics, role).reference_radius
        return Body._of(
            self._prepared.bodies[role], getattr(inputs, role), role, radius, inputs.physics.G
        )

    @property
    def notes(self) -> list[Notice]:
        """A list of what was repaired, assumed or chosen, as `f2bp prep` would print it.

        Each note is a string. Its attribute `code` names its kind, and stays if the words change.

        Examples
        --------
        >>> pair = f2bp.Binary("kw4")
        >>> pair["integration.tf"] = None
        >>> [note.code for note in pair.notes]
        ['default-end']
        """
        return list(self._prepared.notes)

    def simulate(
        self, *, start: "pd.Series | Mapping[str, float] | None" = None, **options: Any
    ) -> Run:
        """Integrate the orbit and the spins. Its warnings are RuntimeWarnings.

        Parameters
        ----------
        start : pandas.Series or dict, optional
            A row of a run's `states` to continue from, in SI units and the bodies' principal axes.
            `tf` stays on the scenario's clock. The default is the scenario's initial state.
        **options
            Keys of the scenario's [integration] table, for this call only: for example `method`,
            the step `h` (s), the end `tf` (s, or text such as "5d") and the series' `order`.

        Returns
        -------
        Run
            The logged states, and all that follows from them.

        Raises
        ------
        RunError
            If the integration fails.

        Examples
        --------
        >>> pair = f2bp.Binary("kw4")
        >>> first = pair.simulate(tf="1h")
        >>> second = pair.simulate(start=first.states.iloc[-1], tf="2h")
        >>> second.states["t"].iloc[[0, -1]].tolist()
        [3600.0, 7200.0]
        """
        inputs = self._prepared.inputs
        if start is None:
            chosen = options_with(inputs, options)
        else:
            inputs, chosen = continued_from(inputs, start, given_options(options))
        return integrate(inputs, chosen, self._raw.source, lazy=True)

    def transition_matrix(self, **options: Any) -> pd.DataFrame:
        """Compute the state transition matrix from the start of a run to its end.

        Parameters
        ----------
        **options
            Keys of the scenario's [integration] table, for this call only: for example `method`,
            the step `h` (s), the end `tf` (s, or text such as "5d") and the series' `order`.

        Returns
        -------
        pandas.DataFrame
            The derivatives of the final state (rows) by the initial state (columns). The variables
            are the relative position (m) and velocity (m/s) in the inertial frame, and each body's
            small rotation (rad) and spin (rad/s) in its principal axes.

        Raises
        ------
        RunError
            If a run ends early, as in a contact.

        Examples
        --------
        >>> f2bp.Binary("kw4").transition_matrix(tf="1h").shape
        (18, 18)
        """
        inputs = self._prepared.inputs
        chosen = options_with(inputs, options)
        settings = resolve_settings(inputs.system, inputs.state, chosen, self._raw.source)
        matrix = transition_matrix((inputs.system, inputs.state, settings), warn)
        return pd.DataFrame(matrix, index=variations.NAMES, columns=variations.NAMES)

    def gravity(
        self,
        positions: ArrayLike,
        attitudes: ArrayLike,
        *,
        gravity: str | None = None,
        order: int | None = None,
        accuracy: float | None = None,
    ) -> pd.DataFrame:
        """Compute the mutual potential, force and torque at many relative poses.

        Parameters
        ----------
        positions : array_like, shape (n, 3) or (3,)
            The position X (m) of the secondary from the primary, in the primary's principal axes.
        attitudes : array_like, shape (n, 3, 3) or (3, 3)
            The rotation R from the secondary's principal axes to the primary's. A single attitude
            serves all positions, and a single position serves all attitudes.
        gravity : {"series", "pairs", "exact"}, optional
            The gravity model. By default, it and the next two are the scenario's.
        order : int, optional
            The order of the series.
        accuracy : float, optional
            The relative accuracy of exact gravity.

        Returns
        -------
        pandas.DataFrame
            The potential energy U (J), its gradient dUdX (N) and the moment M (N m), in the
            primary's principal axes. The force on the secondary is -dUdX, and the torque is -M.
            There is one row for each pose.

        Examples
        --------
        >>> field = f2bp.Binary("kw4").gravity([[3000, 0, 0], [6000, 0, 0]], np.eye(3))
        >>> round(field["U"][0] / field["U"][1])
        2
        """
        given = {"gravity": gravity, "order": order, "accuracy": accuracy}
        return gravity_at(self._prepared.inputs, positions, attitudes, given)

    def sweep(
        self,
        cases: "Mapping[str, ArrayLike | Sequence[float | str]] | pd.DataFrame",
        *,
        samples: int | None = None,
        seed: int | None = None,
        jobs: int | None = None,
        executor: Executor | None = None,
        output: str | os.PathLike[str] | None = None,
        chaos: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """Run the scenario many times, with other values of some of its keys.

        Parameters
        ----------
        cases : dict or pandas.DataFrame
            A dictionary maps dotted keys to the values of a grid, or with `samples` to the ends of
            a range. A DataFrame has one column for each key, and one row for each member.
        samples : int, optional
            The number of members to draw uniformly from the ranges.
        seed : int, optional
            The seed of those draws. The default is 0.
        jobs : int, optional
            The number of processes. The default is one for each core.
        executor : concurrent.futures.Executor, optional
            Workers to use in place of `jobs`, such as Dask's or MPI's. It is not shut down.
        output : str or path, optional
            A folder for the results, from which the job can resume. By default, none is kept.
        chaos : bool, optional
            Whether to add the MEGNO and the Lyapunov time (s).
        **options
            Keys of the scenario's [integration] table, for this call only: for example `method`,
            the step `h` (s), the end `tf` (s, or text such as "5d") and the series' `order`.

        Returns
        -------
        pandas.DataFrame
            One row for each member, with the columns of sweep.csv. They are in SI units, unless a
            name states another. A member that fails has its reason in `message`.

        Examples
        --------
        >>> table = f2bp.Binary("kw4").sweep({"orbit.e": [0, 0.02]}, tf="1h", jobs=1)
        >>> table["status"].tolist()
        ['complete', 'complete']
        """
        chosen = cases_from_arguments(cases, samples, seed, self._raw)
        table = run_sweep(
            self._raw,
            self._prepared,
            chosen,
            given_options(options),
            jobs,
            output,
            chaos,
            executor=executor,
        )
        if isinstance(cases, pd.DataFrame):
            table.index = cases.index
        return table

    def particles(
        self,
        states: Any = None,
        *,
        jobs: int | None = None,
        executor: Executor | None = None,
        output: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> Particles:
        """Follow massless particles around the pair, as `f2bp particles` does.

        Parameters
        ----------
        states : str, path or pandas.DataFrame, optional
            The particles' initial positions (m) and velocities (m/s), in inertial axes and about
            the barycentre. Without it, they are drawn from the scenario's [ejecta] table.
        jobs : int, optional
            The number of processes. The default is one for each core.
        executor : concurrent.futures.Executor, optional
            Workers to use in place of `jobs`, such as Dask's or MPI's. It is not shut down.
        output : str or path, optional
            A folder for the results, from which the job can resume. By default, none is kept.
        **options
            Keys of the scenario's [integration] table, such as the end `tf` (s); and `tracks`,
            `escape_distance` (m) and the relative tolerance `particle_tol`.

        Returns
        -------
        Particles
            The fate of each particle, and its track if that was asked for.

        Examples
        --------
        >>> pair = f2bp.Binary("kw4")
        >>> pair["ejecta"] = {"count": 4, "site": [0, 1, 0], "speed": 0.1}
        >>> len(pair.particles(tf="10min", jobs=1).fates)
        4
        """
        if jobs is not None:
            whole_number(jobs, "particles: jobs", 1)
        return run_particles(self._raw, states, jobs, output, options, executor)

    def fit(
        self,
        free: "Sequence[str] | Mapping[str, Any]",
        *,
        astrometry: Any = None,
        events: Any = None,
        lightcurves: Any = None,
        targets: "Sequence[str] | Mapping[str, Any]" = (),
        samples: int | None = None,
        seed: int | None = None,
        walkers: int | None = None,
        jobs: int | None = None,
        output: str | os.PathLike[str] | None = None,
        executor: Executor | None = None,
        **options: Any,
    ) -> Fit:
        """Fit keys of the scenario to observations, as `f2bp fit` does. The pair does not change.

        Parameters
        ----------
        free : list of str, or dict
            The dotted keys to fit. A dictionary maps each to None, to bounds (low, high) or to a
            Gaussian prior such as "5+-1", in the scenario's units.
        astrometry : str, path, pandas.DataFrame or list of those, optional
            Dates, and the secondary's offsets from the primary on the sky, with their errors.
        events : str, path, pandas.DataFrame or list of those, optional
            The dates of eclipses and occultations, with their errors.
        lightcurves : str, path, pandas.DataFrame or list of those, optional
            Dates, and the pair's brightness, with its errors.
        targets : dict or list of str, optional
            Columns of metrics.csv to match, each with (value, sigma) in that column's unit.
        samples : int, optional
            The number of posterior samples to draw. By default, there are none.
        seed : int, optional
            The seed of the random numbers.
        walkers : int, optional
            The number of walkers that sample the posterior.
        jobs : int, optional
            The number of processes. The default is one for each core.
        executor : concurrent.futures.Executor, optional
            Workers to use in place of `jobs`, such as Dask's or MPI's. It is not shut down.
        output : str or path, optional
            A folder for the results, from which the job can resume. By default, none is kept.
        **options
            Keys of the scenario's [integration] table, for this call only: for example `method`,
            the step `h` (s), the end `tf` (s, or text such as "5d") and the series' `order`.

        Returns
        -------
        Fit
            The best values with their covariance, the residuals, and any samples.

        Examples
        --------
        Find the separation that gives a period of 18 hours.

        >>> pair = f2bp.Binary("kw4")
        >>> fit = pair.fit(["orbit.a"], targets={"period": (18 * 3600, 60)}, tf="5d", jobs=1)
        >>> round(fit.best["orbit.a"], -2)
        2600.0
        """
        counts = {"samples": samples, "seed": seed, "walkers": walkers, "jobs": jobs}
        for name, count in counts.items():
            if count is not None:
                whole_number(count, f"fit: {name}", int(name != "seed"))
        data = {"astrometry": astrometry, "events": events, "lightcurves": lightcurves}
        data |= {kind.name: options.pop(kind.name) for kind in KINDS if kind.name in options}
        flags = given_options(options)
        return run_fit(self._raw, free, data, targets, output, executor, flags=flags, **counts)
