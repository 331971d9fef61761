"""The posterior, by emcee (Foreman-Mackey et al. 2013).

It goes in legs of a few steps, each seeded by its number, so it can be stopped after any of them.
The first legs are the burn-in, during which the ridge and the jumps adapt. After that nothing does.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.fit.solver.covariance import Errors
from f2bp.fit.solver.least_squares import Objective, Solution
from f2bp.fit.solver.ridge import MOST_KNOTS, Ridge
from f2bp.geometry.rotations import wrapped

LEG_STEPS = 10
TRUSTED_TIMES = 50  # autocorrelation times, as emcee advises
_BURN_IN_LEGS = {False: 6, True: 24}  # by whether there is a ridge to learn
_SCOUTS, _SETTLINGS = 640, 4
_NEAR_RIDGE, _IN_REACH = 100.0, 60.0  # in chi-squared
_KEPT_PLACES = 1500
_SHORT_MOVE = 0.1  # of the way between two walkers; it frees one that is off the ridge
_STATE = ("u", "log_probability", "extras", "history", "knots", "chain")


class Sampler:
    """`chain` is by step, walker and column: the coordinates, the outputs that are no residuals,
    and last of all chi-squared.
    """

    def __init__(
        self, objective: Objective, solution: Solution, errors: Errors, walkers: int, seed: int
    ) -> None:
        self._objective, self._solution, self._errors = objective, solution, errors
        self._walkers, self._seed, self._ridge = walkers, seed, Ridge(objective, solution)
        self._coordinates, count = solution.coordinates, len(solution.u)
        self.burn_in_legs, self.legs = _BURN_IN_LEGS[self._ridge.can_bend], -1
        width = len(objective.angles) - len(objective.weights) + 1
        self.u = self.history = self.knots = np.empty((0, count))
        self.log_probability, self.extras = np.empty(0), np.empty((0, width))
        self.chain = np.empty((0, walkers, count + width))
        self._adapted = False

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*_STATE, "legs")}

    def restore(self, state: Mapping[str, Any]) -> None:
        for name in _STATE:
            setattr(self, name, np.asarray(state[name]))
        self.legs = int(state["legs"])

    def legs_for(self, samples: int) -> int:
        return self.burn_in_legs + math.ceil(samples / self._walkers / LEG_STEPS)

    def advance(self) -> None:
        """By one leg."""
        random = np.random.default_rng([self._seed, self.legs + 1])
        if self.legs < 0:
            self._begin(random)
        else:
            self._walk(random)
        self.legs += 1

    def _scored(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """The logarithm of the probability, the `extras` and the outputs."""
        # An angle has one turn, about its best value.
        inside = (np.abs(u - self._solution.u)[:, self._coordinates.periodic] <= 180).all(axis=1)
        outputs = np.full((len(u), len(self._objective.angles)), np.nan)
        outputs[inside] = self._objective.at(self._coordinates, u[inside])
        chi2 = np.sum(self._objective.residuals(outputs) ** 2, axis=1)
        found = self._coordinates.log_density(u) - chi2 / 2
        extras = np.column_stack([outputs[:, len(self._objective.weights) :], chi2])
        return np.where(np.isfinite(found), found, -np.inf), extras, outputs

    def _begin(self, random: np.random.Generator) -> None:
        ridge, best = self._ridge, self._solution.u
        pool = self._about_best(_SCOUTS if ridge.can_bend else 4 * self._walkers, 1.0, random)
        if ridge.can_bend:
            pool = self._scouted(pool, random)
            pool += ridge.scatter(len(pool), random)
        scores, extras, _ = self._scored(pool)
        for narrowing in range(1, 9):  # A curved posterior leaves the straight lines of its slopes.
            if (
                np.sum(extras[:, -1] < self._solution.chi2 + _IN_REACH / 3 + 2 * len(best))
                >= 2 * self._walkers
            ):
                break
            more = self._about_best(2 * self._walkers, 0.3**narrowing, random)
            more_scores, more_extras, _ = self._scored(more)
            pool, extras = np.vstack([pool, more]), np.vstack([extras, more_extras])
            scores = np.append(scores, more_scores)
        # Tempered, so that the walkers start widely spread
        order = np.argsort(-(scores / 3 + random.gumbel(size=len(scores))))
        chosen, self.history = order[: self._walkers], pool[order[: 2 * self._walkers]]
        self.u, self.log_probability, self.extras = pool[chosen], scores[chosen], extras[chosen]

    def _about_best(self, count: int, width: float, random: np.random.Generator) -> Floats:
        errors, coordinates, best = self._errors, self._coordinates, self._solution.u
        ranges = np.where(coordinates.periodic, 360.0, coordinates.high - coordinates.low)
        axes = np.hstack([errors.spread, 1e6 * errors.blind])
        axes = axes / np.maximum(4 * np.abs(axes / ranges[:, None]).max(axis=0), 1)
        u = best + width * random.normal(size=(count, axes.shape[1])) @ axes.T
        u = np.where(u < coordinates.low, 2 * coordinates.low - u, u)
        return np.where(u > coordinates.high, 2 * coordinates.high - u, u)

    def _scouted(self, near: Floats, random: np.random.Generator) -> Floats:
        """Points of the ridge: about the best fit, and all over the bounds of the loose ones."""
        ridge, coordinates, best = self._ridge, self._coordinates, self._solution.u
        low = np.where(coordinates.periodic, best - 180, coordinates.low)
        high = np.where(coordinates.periodic, best + 180, coordinates.high)
        far = np.where(ridge.tight, best, near)
        for k in np.flatnonzero(~ridge.tight & np.isfinite(high - low)):
            far[:, k] = random.uniform(low[k], high[k], len(far))
        u = np.vstack([near, far])
        for _ in range(_SETTLINGS):
            u, gain, left = ridge.settled(u, self._scored(u)[2])
            hopeful = np.isfinite(gain)
            u, gain, left = u[hopeful], gain[hopeful], left[hopeful]
        good = u[(gain < _NEAR_RIDGE) & (left < self._solution.chi2 + _IN_REACH)]
        self.knots = random.permutation(good)[:MOST_KNOTS]
        return good

    def _walk(self, random: np.random.Generator) -> None:
        import emcee

        if not self._adapted:
            self._adapt()
        ridge, burning, settled = self._ridge, self.legs < self.burn_in_legs, []
        places = self.u - ridge.shift(self.u)
        known = {
            place.tobytes(): np.append(u, extras)
            for place, u, extras in zip(places, self.u, self.extras, strict=True)
        }

        def log_probability(trials: Floats) -> Floats:
            u = trials + ridge.shift(trials)
            scores, extras, outputs = self._scored(u)
            known.update(
                zip((trial.tobytes() for trial in trials), np.hstack([u, extras]), strict=True)
            )
            if burning and ridge.can_bend:
                moved, gain, left = ridge.settled(u, outputs)
                settled.append(
                    moved[(gain < _NEAR_RIDGE) & (left < self._solution.chi2 + _IN_REACH)]
                )
            return scores

        sampler = emcee.EnsembleSampler(
            *places.shape, log_probability, moves=self._moves, vectorize=True
        )
        state = emcee.State(places, log_prob=self.log_probability.copy())
        state.random_state = np.random.RandomState(random.integers(2**32)).get_state()
        with np.errstate(invalid="ignore"):
            last = sampler.run_mcmc(state, LEG_STEPS, skip_initial_state_check=True)
        steps = np.array(
            [[known[place.tobytes()] for place in step] for step in sampler.get_chain()]
        )
        count, self.log_probability = len(self._solution.u), last.log_prob
        self.u, self.extras = steps[-1, :, :count].copy(), steps[-1, :, count:].copy()
        if not burning:
            self.chain = np.concatenate([self.chain, steps])
            return
        recent = np.vstack([self.history[len(self.history) // 8 :], *steps[4::5, :, :count]])
        self.history, self._adapted = recent[-_KEPT_PLACES:], False
        if settled:
            fresh = random.permutation(np.vstack(settled))[: MOST_KNOTS // 8]
            self.knots = np.vstack([self.knots, fresh])[-MOST_KNOTS:]
        if self.legs < self.burn_in_legs - 2:
            self._recall_strays(random)

    def _recall_strays(self, random: np.random.Generator) -> None:
        """A walker that is stuck far below the rest would never rejoin them."""
        scores = self.log_probability
        strays = scores < np.percentile(scores, 75) - _IN_REACH / 4 - len(self._solution.u)
        others = random.choice(np.flatnonzero(~strays), strays.sum())
        for values in (self.u, self.extras, self.log_probability):
            values[strays] = values[others]

    def _adapt(self) -> None:
        from emcee import moves

        from f2bp.fit.solver.proposals import Jumps

        self._ridge.pass_through(self.knots)
        self._moves, self._adapted = (
            [(moves.DEMove(), 0.15), (moves.DEMove(gamma0=_SHORT_MOVE), 0.05)],
            True,
        )
        places = np.unique(self.history, axis=0)
        with suppress(np.linalg.LinAlgError, ValueError), np.errstate(all="ignore"):
            jumps = Jumps(places - self._ridge.shift(places), self._ridge.tight)
            self._moves.append((moves.MHMove(jumps), 0.8))

    def values(self) -> Floats:
        """The chain with the parameters in place of the coordinates, and angles near the best."""
        count, objective = len(self._solution.u), self._objective
        chain = self.chain.copy()
        chain[..., :count] = self._coordinates.values(chain[..., :count])
        periodic = [each.periodic for each in objective.parameters]
        angles = np.concatenate([periodic, objective.angles[len(objective.weights) :], [False]])
        best = np.concatenate(
            [self._solution.values, self._solution.outputs[len(objective.weights) :], [0]]
        )
        chain[..., angles] = wrapped(chain[..., angles], best[angles])
        return chain


def autocorrelation_times(chain: Floats) -> Floats:
    """In steps, for each column. A walker that never moves makes it infinite."""
    from emcee.autocorr import integrated_time

    with np.errstate(all="ignore"):
        within = np.nan_to_num(integrated_time(chain, tol=0), nan=np.inf)
        # Walkers that keep apart have means that differ by more than their own times allow.
        between = len(chain) * chain.mean(axis=0).var(axis=0, ddof=1) / chain.var(axis=(0, 1))
    return np.asarray(np.maximum(within, np.nan_to_num(between, nan=np.inf) / 1.5))
