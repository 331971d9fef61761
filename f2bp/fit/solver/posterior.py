"""Sampling of the posterior with emcee (Foreman-Mackey et al. 2013).

The chain grows in blocks of a few steps. Each block is seeded by its number, so the chain can be
stopped after any of them and resumed. The first blocks are the burn-in, during which the
reparametrisation and the proposal adapt. After the burn-in they are fixed.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.fit.solver.covariance import Uncertainty
from f2bp.fit.solver.least_squares import Objective, Solution
from f2bp.fit.solver.ridge import MOST_KNOTS, Ridge
from f2bp.geometry.rotations import wrap_degrees

BLOCK_STEPS = 10
MIN_AUTOCORRELATION_TIMES = 50  # autocorrelation times, as emcee advises
_BURN_IN_BLOCKS, _RIDGE_BURN_IN_BLOCKS = 6, 24  # Learning a ridge takes longer.
_RIDGE_TRIALS, _PROJECTIONS = 640, 4  # in the first search for the ridge
_NEAR_RIDGE = 100.0  # A linear projection is trusted if it lowers chi-squared by less than this.
_PLAUSIBLE = 60.0  # in chi-squared above the minimum; the posterior is negligible beyond it
_HISTORY_LENGTH = 1500  # the latest samples, to which the proposal is fitted
_SHORT_MOVE = 0.1  # of the distance between two walkers; it frees one that is off the ridge
# The arrays that chain.npz stores, under these names. It stores the count of blocks as "legs".
_STATE = ("u", "log_probability", "extras", "history", "knots", "chain")


class Sampler:
    """An ensemble of walkers that starts from a least-squares solution.

    `chain` is indexed by step, walker and column. Its columns are the coordinates and then the
    `extras`, which are the outputs other than residuals, followed by chi-squared.
    """

    def __init__(
        self, objective: Objective, solution: Solution, errors: Uncertainty, walkers: int, seed: int
    ) -> None:
        self._objective, self._solution, self._errors = objective, solution, errors
        self._walkers, self._seed = walkers, seed
        self._coordinates = solution.coordinates
        self._ridge = Ridge(objective, solution)
        self._burn_in = _RIDGE_BURN_IN_BLOCKS if self._ridge.exists else _BURN_IN_BLOCKS
        self.blocks = -1  # the number that are done, or -1 until the walkers have been placed
        count = len(solution.u)
        width = len(objective.angles) - len(objective.weights) + 1
        self.u = self.history = self.knots = np.empty((0, count))
        self.log_probability, self.extras = np.empty(0), np.empty((0, width))
        self.chain = np.empty((0, walkers, count + width))
        self._moves: list[Any] = []  # emcee's, with their weights; empty if they must adapt

    def state(self) -> dict[str, Any]:
        """Return all that is needed to resume the chain, under the names in chain.npz."""
        return {name: getattr(self, name) for name in _STATE} | {"legs": self.blocks}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Continue from a stored state."""
        for name in _STATE:
            setattr(self, name, np.asarray(state[name]))
        self.blocks = int(state["legs"])

    def blocks_for(self, samples: int) -> int:
        """Return the number of blocks, with the burn-in, that give this many samples."""
        return self._burn_in + math.ceil(samples / self._walkers / BLOCK_STEPS)

    def advance(self) -> None:
        """Run one block of steps. The first call only places the walkers."""
        random = np.random.default_rng([self._seed, self.blocks + 1])
        if self.blocks < 0:
            self._place_walkers(random)
        else:
            self._run_block(random)
        self.blocks += 1

    def _evaluate(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the log of the posterior, the extras and the outputs, for rows of coordinates."""
        # An angle is sampled over one turn, centred on its best value.
        inside = (np.abs(u - self._solution.u)[:, self._coordinates.periodic] <= 180).all(axis=1)
        outputs = np.full((len(u), len(self._objective.angles)), np.nan)
        outputs[inside] = self._objective.at(self._coordinates, u[inside])
        chi2 = np.sum(self._objective.residuals(outputs) ** 2, axis=1)
        scores = self._coordinates.log_density(u) - chi2 / 2
        extras = np.column_stack([outputs[:, len(self._objective.weights) :], chi2])
        return np.where(np.isfinite(scores), scores, -np.inf), extras, outputs

    def _place_walkers(self, random: np.random.Generator) -> None:
        ridge, best = self._ridge, self._solution.u
        candidates = self._draw_near_best(
            _RIDGE_TRIALS if ridge.exists else 4 * self._walkers, 1.0, random
        )
        if ridge.exists:
            candidates = self._find_ridge(candidates, random)
            candidates += ridge.scatter(len(candidates), random)
        scores, extras, _ = self._evaluate(candidates)
        for narrowing in range(1, 9):  # A curved posterior leaves the linearised one.
            good = extras[:, -1] < self._solution.chi2 + _PLAUSIBLE / 3 + 2 * len(best)
            if good.sum() >= 2 * self._walkers:
                break
            more = self._draw_near_best(2 * self._walkers, 0.3**narrowing, random)
            more_scores, more_extras, _ = self._evaluate(more)
            candidates, extras = np.vstack([candidates, more]), np.vstack([extras, more_extras])
            scores = np.append(scores, more_scores)
        # Draw from a tempered posterior (by the Gumbel trick), so that the walkers start far apart.
        order = np.argsort(-(scores / 3 + random.gumbel(size=len(scores))))
        chosen = order[: self._walkers]
        self.history = candidates[order[: 2 * self._walkers]]
        self.u, self.log_probability, self.extras = (
            candidates[chosen],
            scores[chosen],
            extras[chosen],
        )

    def _draw_near_best(self, count: int, width: float, random: np.random.Generator) -> Floats:
        """Draw from the linearised posterior, scaled by `width` and reflected at the bounds."""
        errors, coordinates, best = self._errors, self._coordinates, self._solution.u
        ranges = np.where(coordinates.periodic, 360.0, coordinates.high - coordinates.low)
        axes = np.hstack([errors.sigma_axes, 1e6 * errors.null_space])
        axes = axes / np.maximum(4 * np.abs(axes / ranges[:, None]).max(axis=0), 1)
        u = best + width * random.normal(size=(count, axes.shape[1])) @ axes.T
        u = np.where(u < coordinates.low, 2 * coordinates.low - u, u)
        return np.where(u > coordinates.high, 2 * coordinates.high - u, u)

    def _find_ridge(self, near: Floats, random: np.random.Generator) -> Floats:
        """Return points of the ridge, both near the best fit and all over the loose bounds."""
        ridge, coordinates, best = self._ridge, self._coordinates, self._solution.u
        low = np.where(coordinates.periodic, best - 180, coordinates.low)
        high = np.where(coordinates.periodic, best + 180, coordinates.high)
        far = np.where(ridge.tight, best, near)
        for k in np.flatnonzero(~ridge.tight & np.isfinite(high - low)):
            far[:, k] = random.uniform(low[k], high[k], len(far))
        u = np.vstack([near, far])
        for _ in range(_PROJECTIONS):
            u, gain, left = ridge.project(u, self._evaluate(u)[2])
            valid = np.isfinite(gain)
            u, gain, left = u[valid], gain[valid], left[valid]
        good = self._as_knots(u, gain, left)
        self.knots = random.permutation(good)[:MOST_KNOTS]
        return good

    def _as_knots(self, projected: Floats, gain: Floats, left: Floats) -> Floats:
        """Keep the projected trials that were near the ridge, and that fit the data well."""
        return projected[(gain < _NEAR_RIDGE) & (left < self._solution.chi2 + _PLAUSIBLE)]

    def _run_block(self, random: np.random.Generator) -> None:
        import emcee

        if not self._moves:
            self._adapt()
        ridge = self._ridge
        in_burn_in = self.blocks < self._burn_in
        new_knots = []
        positions = self.u - ridge.shift(self.u)
        # emcee's chain holds only the positions, so their coordinates and extras are looked up.
        evaluated = {
            position.tobytes(): np.append(u, extras)
            for position, u, extras in zip(positions, self.u, self.extras, strict=True)
        }

        def log_probability(trials: Floats) -> Floats:
            u = trials + ridge.shift(trials)
            scores, extras, outputs = self._evaluate(u)
            evaluated.update(
                zip(map(np.ndarray.tobytes, trials), np.hstack([u, extras]), strict=True)
            )
            if in_burn_in and ridge.exists:
                new_knots.append(self._as_knots(*ridge.project(u, outputs)))
            return scores

        sampler = emcee.EnsembleSampler(
            *positions.shape, log_probability, moves=self._moves, vectorize=True
        )
        state = emcee.State(positions, log_prob=self.log_probability.copy())
        state.random_state = np.random.RandomState(random.integers(2**32)).get_state()
        with np.errstate(invalid="ignore"):
            last = sampler.run_mcmc(state, BLOCK_STEPS, skip_initial_state_check=True)
        steps = np.array(
            [[evaluated[position.tobytes()] for position in step] for step in sampler.get_chain()]
        )
        count = len(self._solution.u)
        self.log_probability = last.log_prob
        self.u, self.extras = steps[-1, :, :count].copy(), steps[-1, :, count:].copy()
        if not in_burn_in:
            self.chain = np.concatenate([self.chain, steps])
            return
        recent = np.vstack([self.history[len(self.history) // 8 :], *steps[4::5, :, :count]])
        self.history = recent[-_HISTORY_LENGTH:]
        self._moves = []
        if new_knots:
            fresh = random.permutation(np.vstack(new_knots))[: MOST_KNOTS // 8]
            self.knots = np.vstack([self.knots, fresh])[-MOST_KNOTS:]
        if self.blocks < self._burn_in - 2:
            self._reset_stuck_walkers(random)

    def _reset_stuck_walkers(self, random: np.random.Generator) -> None:
        """Move walkers of very low probability onto others, which they would never rejoin."""
        scores = self.log_probability
        stuck = scores < np.percentile(scores, 75) - _PLAUSIBLE / 4 - len(self._solution.u)
        others = random.choice(np.flatnonzero(~stuck), stuck.sum())
        for values in (self.u, self.extras, self.log_probability):
            values[stuck] = values[others]

    def _adapt(self) -> None:
        """Fit the ridge to the knots, and the proposal to the history of the burn-in."""
        from emcee import moves

        from f2bp.fit.solver.proposals import IndependenceProposal

        self._ridge.fit(self.knots)
        self._moves = [(moves.DEMove(), 0.15), (moves.DEMove(gamma0=_SHORT_MOVE), 0.05)]
        positions = np.unique(self.history, axis=0)
        with suppress(np.linalg.LinAlgError, ValueError), np.errstate(all="ignore"):
            proposal = IndependenceProposal(
                positions - self._ridge.shift(positions), self._ridge.tight
            )
            self._moves.append((moves.MHMove(proposal), 0.8))

    def values(self) -> Floats:
        """Return the chain as parameter values, with each angle wrapped about its best value."""
        objective, solution = self._objective, self._solution
        count, residual_count = len(solution.u), len(objective.weights)
        chain = self.chain.copy()
        chain[..., :count] = self._coordinates.values(chain[..., :count])
        periodic = [parameter.periodic for parameter in objective.parameters]
        angles = np.concatenate([periodic, objective.angles[residual_count:], [False]])
        best = np.concatenate([solution.values, solution.outputs[residual_count:], [0]])
        chain[..., angles] = wrap_degrees(chain[..., angles], best[angles])
        return chain


def autocorrelation_times(chain: Floats) -> Floats:
    """Return each column's autocorrelation time in steps; infinity if a walker is stuck."""
    from emcee.autocorr import integrated_time

    with np.errstate(all="ignore"):
        within = np.nan_to_num(integrated_time(chain, tol=0), nan=np.inf)
        # Walkers that keep apart have means that differ by more than their own times allow.
        between = len(chain) * chain.mean(axis=0).var(axis=0, ddof=1) / chain.var(axis=(0, 1))
    return np.asarray(np.maximum(within, np.nan_to_num(between, nan=np.inf) / 1.5))
