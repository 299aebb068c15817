"""Graves and Lai's programme for Gaussian, Poisson or exponential arms that are each seen, over any listed actions.

The best action's arms are known in the limit. Another action becomes best if its other arms shift by some d whose sum
is its gap. Plays w of each arm give the evidence Σ w KL(μ ‖ μ + d) against that, which must be at least 1. Each d is a
linear constraint, and the least evidence is for d ∝ variance(μ + d) / w. So solve with some, and add those that fall
short.
"""

from __future__ import annotations

import numpy as np

from tsfast._base import equality
from tsfast._base.checks import Floats, Ints
from tsfast._problems.base import Problem

from . import covering
from .conditions import Conditions, Refused

MOST_ACTIONS = 2000
MOST_STEPS, ROWS_A_STEP = 300, 30
SHORTFALL = 1e-5  # between the proven constant and the allocation's regret, relative to them


def holdings(problem: Problem) -> Floats:
    """`[action, arm]`: 1 where the action plays the arm."""
    arms = problem._arms
    assert arms is not None
    if arms.shared_optimiser.clips and arms.family.least < 0:
        raise Refused("the bound supposes that any mean is possible, but costs on a graph with cycles are not")
    vectors = problem._codec.vectors()
    holds = np.zeros((len(vectors), arms.n_arms + 1))  # the last takes the -1 after a short action
    holds[np.arange(len(vectors))[:, None], vectors] = 1
    return holds[:, :-1]


class Listed:
    """Actions under a continuous prior, each worth its row of `features` times the `gains`."""

    def __init__(self, features: Floats, gains: Floats) -> None:
        self.best = int((features @ gains).argmax())
        differences = features[self.best] - features
        self.gaps = differences @ gains
        # Within these last bits, a run counts no regret.
        self.is_best = self.gaps <= equality.TOLERANCE / 512 * (abs(differences) @ abs(gains))
        self.n_best = int(self.is_best.sum())

    def conditions(self) -> Conditions:
        return Conditions(False, False, False, 0.0, self.n_best, has_finite_observations=False)

    def tie(self) -> Refused:
        return Refused(f"Assumption 3 fails ({self.n_best:,} actions tie for best)")

    def cheapest_allocation(self) -> tuple[float, Floats]:
        """A proven constant, and plays of each action that give enough evidence for nearly that regret."""
        raise NotImplementedError


class ByAction(Listed):
    def __init__(self, problem: Problem, means: Floats) -> None:
        arms = problem._arms
        assert arms is not None
        if problem.n_actions > MOST_ACTIONS:
            raise Refused(f"the bound lists the actions, and takes at most {MOST_ACTIONS:,}")
        self.holds, self.vectors, self.means = holdings(problem), problem._codec.vectors(), means
        self.family, self.sign = arms.family, arms.shared_optimiser.sign
        super().__init__(self.holds, self.sign * means)

    def cheapest_allocation(self) -> tuple[float, Floats]:
        if self.n_best > 1:
            raise self.tie()
        allocation, unknown = np.zeros(len(self.gaps)), self.holds * (1 - self.holds[self.best])
        rivals = np.flatnonzero(unknown.any(axis=1))
        # Costs that stay positive never make an action cheaper than a part of it.
        can_win = (self.holds[rivals] < self.holds[self.best]).any(axis=1) | (self.family.least < 0)
        if not can_win.any():
            return 0.0, allocation
        unknown, gaps = unknown[rivals], self.gaps[rivals]
        shifts = _Shifts(self, rivals[can_win])
        rows, safe, guess = np.empty((0, len(rivals))), np.full(len(rivals), np.inf), gaps**-2.0
        constant = 0.0
        for _ in range(MOST_STEPS):
            plays = guess @ unknown
            divergences = shifts.hardest(plays)
            evidence = divergences @ plays
            safe = min(safe, guess / evidence.min(), key=lambda each: each @ gaps)
            if safe @ gaps <= constant * (1 + SHORTFALL):
                allocation[rivals] = safe
                return constant, allocation
            rows = np.vstack([rows, divergences[np.argsort(evidence)[:ROWS_A_STEP]] @ unknown.T / gaps])
            constant, regrets = covering.solve(rows)
            guess = 0.9 * regrets / gaps + 0.1 * safe  # a corner alone leaves arms unplayed, and gives poor rows
        raise Refused(f"the programme for the {self.family.name} arms did not converge")


class _Shifts:
    """The ways for some rivals to become best. Arrays are `[rival, place]`, and count only a rival's own arms."""

    def __init__(self, actions: ByAction, rivals: Ints) -> None:
        self.family, self.sign, self.gaps = actions.family, actions.sign, actions.gaps[rivals, None]
        vectors = actions.vectors[rivals]
        self.arms, self.own = np.maximum(vectors, 0), (vectors >= 0) & (actions.holds[actions.best][vectors] == 0)
        self.means = actions.means[self.arms]
        a, b, c = (np.broadcast_to(term, actions.means.shape)[self.arms] for term in self.family.variance_terms())
        # After a shift of d towards being best, an arm's variance is variance + slope × d + bend × d².
        self.variance = a + self.means * (b + self.means * c)
        self.slope, self.bend = self.sign * (b + 2 * c * self.means), c
        is_shared = self.own & (self.own.sum(axis=1, keepdims=True) > 1)
        if self.sign > 0 and (is_shared & (self.bend * self.gaps**2 > self.variance)).any():
            raise Refused(
                f"the divergence of {self.family.name} rewards is not convex beyond twice the mean, and an action "
                "lacks more than the mean of one of its arms"
            )

    def hardest(self, plays: Floats) -> Floats:
        """`[rival, arm]`: the divergences of the shifts against which these plays of each arm give least evidence."""
        ease = self.own / np.where(self.own, plays[self.arms], 1)
        factor = self.gaps / (ease * self.variance).sum(axis=1, keepdims=True) / np.exp(64)
        for step in np.exp(64 * 0.5 ** np.arange(44)):  # a bisection, whose middle is right for Gaussian arms
            falls_short = self._at(factor * step * ease).sum(axis=1, keepdims=True) < self.gaps
            factor = np.where(falls_short, factor * step, factor)
        shifts = self._at(factor * ease)
        others = self.means + self.sign * shifts * (self.gaps / shifts.sum(axis=1, keepdims=True))
        found = np.zeros((len(ease), len(plays)))
        divergences = self.family.divergences(self.arms, self.means, np.maximum(others, self.family.least))
        found[np.nonzero(self.own)[0], self.arms[self.own]] = divergences[self.own]
        return found

    def _at(self, ratio: Floats) -> Floats:
        """The least shift that is `ratio` times the variance after it, or infinity."""
        linear = 1 - ratio * self.slope
        square = 1 - ratio * (2 * self.slope - ratio * (self.slope**2 - 4 * self.variance * self.bend))
        divisor = linear + np.sqrt(np.maximum(square, 0))
        return np.divide(
            2 * ratio * self.variance, divisor, out=np.full(ratio.shape, np.inf), where=(square >= 0) & (linear > 0)
        )
