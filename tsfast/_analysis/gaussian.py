"""Graves and Lai's programme for Gaussian arms that are each seen, over any listed actions.

The best action's arms are known in the limit. Another action becomes best if its other arms shift by some d whose sum
is its gap. Plays w of each arm give the evidence Σ w d² / (2 noise²) against that, which must be at least 1. Each d is
a linear constraint, and the least evidence is for d ∝ noise² / w. So solve with some, and add those that fall short.
"""

from __future__ import annotations

import numpy as np

from tsfast._base import equality
from tsfast._base.checks import Floats
from tsfast._problems.base import Problem
from tsfast._problems.priors.gaussian import GaussianPrior

from . import covering
from .conditions import Conditions, Refused

MOST_ACTIONS = 2000
MOST_STEPS, ROWS_A_STEP = 300, 30
SHORTFALL = 1e-5  # between the proven constant and the allocation's regret, relative to them


class GaussianActions:
    def __init__(self, problem: Problem, means: Floats) -> None:
        arms = problem._arms
        assert arms is not None and isinstance(arms.prior, GaussianPrior)
        if arms.shared_optimiser.clips:
            raise Refused("the bound supposes that any mean is possible, but costs on a graph with cycles are not")
        if problem.n_actions > MOST_ACTIONS:
            raise Refused(f"the bound lists the actions, and takes at most {MOST_ACTIONS:,}")
        vectors = problem._codec.vectors()
        holds = np.zeros((len(vectors), arms.n_arms + 1))  # the last takes the -1 after a short action
        holds[np.arange(len(vectors))[:, None], vectors] = 1
        self.holds, self.variances = holds[:, :-1], arms.prior.noise**2
        gains = -means if arms.costs else means
        self.best = int((self.holds @ gains).argmax())
        differences = self.holds[self.best] - self.holds
        self.gaps = differences @ gains
        last_bits = equality.TOLERANCE / 512 * (abs(differences) @ abs(gains))  # within which a run counts no regret
        self.n_best = int((self.gaps <= last_bits).sum())

    def conditions(self) -> Conditions:
        return Conditions(False, False, False, 0.0, self.n_best, has_finite_observations=False)

    def cheapest_allocation(self) -> tuple[float, Floats]:
        """A proven constant, and plays of each action that give enough evidence for nearly that regret."""
        if self.n_best > 1:
            raise Refused(f"Assumption 3 fails ({self.n_best:,} actions tie for best)")
        allocation, unknown = np.zeros(len(self.gaps)), self.holds * (1 - self.holds[self.best])
        rivals = np.flatnonzero(unknown.any(axis=1))
        if not len(rivals):
            return 0.0, allocation
        unknown, gaps = unknown[rivals], self.gaps[rivals]
        rows, safe, guess = np.empty((0, len(rivals))), np.full(len(rivals), np.inf), gaps**-2.0
        constant = 0.0
        for _ in range(MOST_STEPS):
            plays = guess @ unknown
            ease = unknown * self.variances / np.where(plays > 0, plays, 1)  # only arms of no rival have no plays
            evidence = gaps**2 / (2 * ease.sum(axis=1))
            safe = min(safe, guess / evidence.min(), key=lambda each: each @ gaps)
            if safe @ gaps <= constant * (1 + SHORTFALL):
                allocation[rivals] = safe
                return constant, allocation
            short = np.argsort(evidence)[:ROWS_A_STEP]
            shifts = ease[short] * (gaps / ease.sum(axis=1))[short, None]
            rows = np.vstack([rows, (shifts**2 / (2 * self.variances)) @ unknown.T / gaps])
            constant, regrets = covering.solve(rows)
            guess = 0.9 * regrets / gaps + 0.1 * safe  # a corner alone leaves arms unplayed, and gives poor rows
        raise Refused("the programme for the Gaussian arms did not converge")
