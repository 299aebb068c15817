"""Subset problems that show each played arm. Their bounds are sums over arms, so no particle or action is listed."""

from __future__ import annotations

import math

import numpy as np

from tsfast._base import equality
from tsfast._base.checks import Floats, Ints
from tsfast._problems.arms.subsets import SubsetProblem
from tsfast._problems.priors.bernoulli import GridPrior

from .conditions import Conditions


class ByArm:
    """`weakest` is the worst arm of a best action, and `outside` lists the arms that are worse still."""

    def __init__(self, problem: SubsetProblem, means: Floats) -> None:
        self.problem, self.means = problem, means
        self.family, self.sign = problem._arms.family, problem._arms.shared_optimiser.sign
        rank = equality.ranks(self.sign * means, equality.spread(means) if self.family.is_binary else abs(means) / 256)
        self.best = np.argsort(-rank, kind="stable")[: problem.size]
        self.weakest = int(self.best[-1])
        self.outside: Ints = np.flatnonzero(rank < rank[self.weakest])
        tied = rank == rank[self.weakest]
        self._n_best = math.comb(int(tied.sum()), int(tied[self.best].sum()))

    def divergences(self) -> Floats:
        """D(μ_i ‖ μ of the weakest) for each arm outside."""
        return self.family.divergences(self.outside, self.means[self.outside], self.means[self.weakest])

    def conditions(self) -> Conditions:
        """For any prior that does not list its particles."""
        if not isinstance(self.problem.prior, GridPrior):
            return Conditions(False, False, False, 0.0, self._n_best, self.family.is_binary)
        held = self._held(self.problem.prior)
        has_truth = all(mean in values for mean, values in zip(self.means, held, strict=True))
        floors = np.sort([min(side.min() for side in (values, 1 - values) if side.any()) for values in held])
        return Conditions(True, has_truth, floors[0] > 0, float(floors[: self.problem.size].prod()), self._n_best)

    def needed_plays(self) -> Floats:
        """For each arm outside, the plays per unit of log T that tell it from the nearest mean that beats the weakest.

        A grid may have no such mean, and then needs none. Under a continuous prior they come as near as one likes.
        """
        nearest, threshold = np.zeros(len(self.outside)), self.means[self.weakest]
        if isinstance(self.problem.prior, GridPrior):
            held = self._held(self.problem.prior)
            for index, arm in enumerate(self.outside):
                better = held[arm][
                    self.sign * (held[arm] - threshold) > equality.TOLERANCE * equality.spread(threshold)
                ]
                nearest[index] = self.family.divergences(arm, self.means[arm], better).min(initial=np.inf)
        else:
            nearest = self.divergences()
        return 1 / nearest

    @staticmethod
    def _held(prior: GridPrior) -> list[Floats]:
        return [values[weights > 0] for values, weights in zip(prior.values, prior.weights, strict=True)]
