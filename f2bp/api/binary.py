"""A scenario that is prepared once, and then held."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from f2bp.analysis.sensitivity import transition_matrix
from f2bp.api.body import Body
from f2bp.api.changes import anchored, key_parts, names_files_anew, value_at, with_changes
from f2bp.api.continuing import continued
from f2bp.api.fit import Fit, run_fit
from f2bp.api.gravity import gravity_at
from f2bp.api.particles import Particles, run_particles
from f2bp.api.run import Run, integrate
from f2bp.api.sweeps import chosen_cases, run_sweep, whole_number
from f2bp.api.warning import warn
from f2bp.dynamics.pair import variations
from f2bp.errors import InputError
from f2bp.geometry.roles import Role
from f2bp.jobs.settings import resolve_settings, why_unused, with_flags
from f2bp.observations.registry import KINDS
from f2bp.scenario.options import given_options
from f2bp.scenario.prepare import prepare
from f2bp.scenario.raw import RawScenario, ScenarioSource


class Binary:
    """Two bodies and their orbit, from a path, a bundled name, or nested dictionaries.

    Read and set the scenario's values by dotted keys: `pair["orbit.e"] = 0.1`. Nothing else
    changes it: each run starts from the scenario's own state, or from a row that is given.
    """

    __slots__ = ("_draft", "_prepared")  # So that `pair.tf = 1` fails, rather than doing nothing.
    __iter__ = None

    def __init__(self, scenario: ScenarioSource) -> None:
        self._draft = anchored(RawScenario.load(scenario))
        self._prepared = prepare(self._draft)

    @classmethod
    def _of(cls, draft: RawScenario) -> "Binary":
        pair = object.__new__(cls)
        pair._draft, pair._prepared = draft, prepare(draft)
        return pair

    def __repr__(self) -> str:
        return f"<Binary of {self._draft.source}: {self.primary!r} and {self.secondary!r}>"

    def __getitem__(self, key: str) -> Any:
        """A copy of the scenario's value or its default. A quantity is a bare number."""
        inputs = self._prepared.inputs
        scenario = inputs.physics.model_copy(update={"integration": inputs.options})
        return value_at(scenario, key, self._draft.source)

    def __contains__(self, key: str) -> bool:
        """Whether the key has a value or a default."""
        try:
            return self[key] is not None
        except InputError:
            return False

    def __setitem__(self, key: str, value: Any) -> None:
        self.update({key: value})

    def update(self, changes: Mapping[str, Any]) -> None:
        """Set several keys at once; None removes one. If it is refused, nothing has changed."""
        if not hasattr(changes, "items"):
            raise InputError('update: expected a dictionary, such as {"orbit.e": 0.1}')
        draft = with_changes(self._draft, changes)
        prepared = prepare(draft, previous=self._prepared, reread=names_files_anew(changes))
        for key, value in changes.items():
            table, *name = key_parts(key)
            if value is None:  # A misspelt key would otherwise remove nothing, silently.
                value_at(self._prepared.inputs.physics, key, draft.source)
            elif (
                table == "integration"
                and name
                and (reason := why_unused(prepared.inputs.options, name[0]))
            ):
                raise InputError(f"{key} has no effect: {reason}")
        self._draft, self._prepared = draft, prepared

    def copy(self) -> "Binary":
        """One to change apart from this, at no cost."""
        other = object.__new__(type(self))
        other._draft, other._prepared = self._draft, self._prepared
        return other

    @property
    def primary(self) -> Body:
        """As it is simulated, after any fit of its density."""
        return self._body("primary")

    @property
    def secondary(self) -> Body:
        """As it is simulated, after any fit of its density."""
        return self._body("secondary")

    def _body(self, role: Role) -> Body:
        inputs = self._prepared.inputs
        radius = getattr(inputs.physics, role).reference_radius
        return Body._of(
            self._prepared.bodies[role], getattr(inputs, role), role, radius, inputs.physics.G
        )

    @property
    def notes(self) -> list[str]:
        """What `f2bp prep` would say that it did or chose."""
        return list(self._prepared.notes)

    def simulate(
        self, *, start: "pd.Series | Mapping[str, float] | None" = None, **options: Any
    ) -> Run:
        """Integrate. `options` override the keys of the [integration] table, for this run only.

        `start` is a row of a run's `states` to go on from. `tf` stays on the scenario's clock.
        Raises RunError if the run fails; its warnings are RuntimeWarnings.
        """
        inputs, given, source = self._prepared.inputs, given_options(options), self._draft.source
        if start is None:
            return integrate(
                inputs, with_flags(inputs.options, given, inputs.epoch), source, lazy=True
            )
        inputs, chosen = continued(inputs, start, given)
        return integrate(inputs, chosen, source, lazy=True)

    def transition_matrix(self, **options: Any) -> pd.DataFrame:
        """The change of the state at `tf`, by rows, for a change at the start, by columns."""
        inputs = self._prepared.inputs
        chosen = with_flags(inputs.options, given_options(options), inputs.epoch)
        settings = resolve_settings(inputs.system, inputs.state, chosen, self._draft.source)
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
        """U, dU/dX and M, named as in potential.csv. One row a pose.

        `positions` (n, 3) are X, the secondary from the primary in the primary's axes (m), and
        `attitudes` (n, 3, 3) are R, secondary to primary. A single one of either serves all.
        The keywords override the keys of the [integration] table.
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
        output: str | os.PathLike[str] | None = None,
        chaos: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """Run many members. One row each, with the columns of sweep.csv.

        `cases` maps dotted keys to the values of a grid, or with `samples` to (from, to). A
        DataFrame has one column a key and one row a member. `jobs` is the number of processes,
        by default one a core. Only with `output` is a folder written, and resumed. `chaos` adds
        the MEGNO and the Lyapunov time.
        """
        chosen = chosen_cases(cases, samples, seed, self._draft)
        table = run_sweep(
            self._draft, self._prepared, chosen, given_options(options), jobs, output, chaos
        )
        if isinstance(cases, pd.DataFrame):
            table.index = cases.index
        return table

    def particles(
        self,
        states: Any = None,
        *,
        jobs: int | None = None,
        output: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> Particles:
        """Follow massless particles, as `f2bp particles` does: from a table, or from [ejecta].

        `options` are those of `simulate`, and `tracks`, `escape_distance` and `particle_tol`.
        """
        if jobs is not None:
            whole_number(jobs, "particles: jobs", 1)
        return run_particles(self._draft, states, jobs, output, options)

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
        """Fit the `free` keys to observations, as `f2bp fit` does. This `Binary` does not change.

        `free` lists keys as `--free` takes them, or maps each to None, (low, high) or a prior such
        as "5+-1". `targets` maps columns to (value, sigma). The data are files or DataFrames.
        """
        counts = {"samples": samples, "seed": seed, "walkers": walkers, "jobs": jobs}
        for name, count in counts.items():
            if count is not None:
                whole_number(count, f"fit: {name}", int(name != "seed"))
        data = {"astrometry": astrometry, "events": events, "lightcurves": lightcurves}
        data |= {kind.name: options.pop(kind.name) for kind in KINDS if kind.name in options}
        flags = given_options(options)
        return run_fit(self._draft, free, data, targets, output, executor, flags=flags, **counts)
