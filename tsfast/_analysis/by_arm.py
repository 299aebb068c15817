"""Subset problems that show each played arm. Their bounds are sums over arms, so no particle or action is listed."""

from __future__ import annotations

import math

import numpy as np

from tsfast._base import equality
from tsfast._base.checks import Floats, Ints
from tsfast._problems.arms.subsets import SubsetProblem
from tsfast._problems.priors.bernoulli import GridPrior
from tsfast._problems.priors.gaussian import GaussianPrior

from .conditions import Conditions
from .geometry import divergence


def bernoulli(p: Floats, q: Floats) -> Floats:
    p, q = np.broadcast_arrays(p, q)
    return divergence(np.stack([p, 1 - p]), np.stack([q, 1 - q]))


class ByArm:
    """`weakest` is the worst arm of a best action, and `outside` lists the arms that are worse still."""

    def __init__(self, problem: SubsetProblem, means: Floats) -> None:
        self.problem, self.means = problem, means
        self.noise = problem.prior.noise if isinstance(problem.prior, GaussianPrior) else None
        rank = equality.ranks(means, equality.spread(means) if self.noise is None else abs(means))
        self.best = np.argsort(-rank, kind="stable")[: problem.size]
        self.weakest = int(self.best[-1])
        self.outside: Ints = np.flatnonzero(rank < rank[self.weakest])
        tied = rank == rank[self.weakest]
        self._n_best = math.comb(int(tied.sum()), int(tied[self.best].sum()))

    def divergences(self) -> Floats:
        """D(μ_i ‖ μ of the weakest) for each arm outside."""
        if self.noise is not None:
            return ((self.means[self.weakest] - self.means) / self.noise)[self.outside] ** 2 / 2
        return bernoulli(self.means[self.outside], self.means[self.weakest])

    def conditions(self) -> Conditions:
        """For any prior that does not list its particles."""
        if not isinstance(self.problem.prior, GridPrior):
            return Conditions(False, False, False, 0.0, self._n_best, self.noise is None)
        held = self._held(self.problem.prior)
        has_truth = all(mean in values for mean, values in zip(self.means, held, strict=True))
        floors = np.sort([min(side.min() for side in (values, 1 - values) if side.any()) for values in held])
        return Conditions(True, has_truth, floors[0] > 0, float(floors[: self.problem.size].prod()), self._n_best)

    def needed_plays(self) -> Floats:
        """For each arm outside, the plays per unit of log T that tell it from the nearest mean above the weakest.

        A grid may have no such mean, and then needs none. Under a continuous prior they come as near as one likes.
        """
        nearest, threshold = np.zeros(len(self.outside)), self.means[self.weakest]
        if isinstance(self.problem.prior, GridPrior):
            held = self._held(self.problem.prior)
            for index, arm in enumerate(self.outside):
                above = held[arm][held[arm] > threshold + equality.TOLERANCE * equality.spread(threshold)]
                nearest[index] = bernoulli(self.means[arm], above).min(initial=np.inf)
        else:
            nearest = self.divergences()
        return 1 / nearest

    @staticmethod
    def _held(prior: GridPrior) -> list[Floats]:
        return [values[weights > 0] for values, weights in zip(prior.values, prior.weights, strict=True)]
