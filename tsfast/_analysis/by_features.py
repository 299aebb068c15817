"""Graves and Lai's programme where a round shows one Gaussian number, whose mean is linear in a parameter θ.

That covers a `LinearProblem`, sums of Gaussian arms, and a bandit whose covariance is singular. The best action's
mean is known in the limit, so θ can only shift at right angles to its features, and within the prior's support. Call
what is left of an action's features x. Plays c give the information H = Σ c x xᵀ / noise², and the nearest θ under
which an action is best has the divergence gap² / (2 xᵀ H⁻¹ x), which must be at least 1. `design` solves that.
"""

from __future__ import annotations

import numpy as np

from tsfast._base import memory
from tsfast._base.checks import Floats
from tsfast._problems.base import Problem
from tsfast._problems.priors.gaussian import GaussianPrior, LinearPrior

from . import design
from .by_action import Listed, holdings
from .conditions import Refused

FLAT = 1e-11  # relative to the features, a direction in which they differ by less is rounding
OFF_THE_SUPPORT = 1e-6  # relative to the truth


def fits(problem: Problem) -> bool:
    """Whether the arms are Gaussian, and seeing each by itself would not be the whole story."""
    arms = problem._arms
    if arms is None or not isinstance(arms.prior, GaussianPrior):
        return arms is not None and isinstance(arms.prior, LinearPrior)
    return not arms.sees_each or _support(arms.prior) is not None


class ByFeatures(Listed):
    def __init__(self, problem: Problem, truth: Floats, most_bytes: int | None) -> None:
        arms = problem._arms
        assert arms is not None
        prior = arms.prior.parameter if isinstance(arms.prior, LinearPrior) else arms.prior
        assert isinstance(prior, GaussianPrior)
        if arms.sees_each and arms.size > 1:
            raise Refused("the bound covers a singular covariance only where a round shows one number")
        limit = min(problem.memory_limit, most_bytes or problem.memory_limit)
        memory.require(80 * problem.n_actions * prior.n_arms, limit, "the features of every action")
        if isinstance(arms.prior, LinearPrior):
            self.features, self.variances = arms.prior.features, arms.prior.noise**2
        else:
            scale = arms.size if arms.feedback == "mean" else 1
            self.features = holdings(problem) / scale
            self.variances = self.features @ prior.noise**2 / scale
        super().__init__(self.features, arms.shared_optimiser.sign * truth)
        self.support, self.offset, self.size = _support(prior), truth - prior.mean, abs(truth) + abs(prior.mean)

    def cheapest_allocation(self) -> tuple[float, Floats]:
        from scipy.linalg import orth

        features = self._within_support()
        features = features / np.maximum(abs(features).max(axis=0), np.finfo(float).tiny)
        known = orth(features[self.best, :, None])
        unknown = features - features @ known @ known.T
        lengths = np.linalg.norm(unknown, axis=1)
        rivals = np.flatnonzero(lengths > FLAT * np.linalg.norm(features, axis=1))
        if self.is_best[rivals].any():  # actions that always tie, as repeated ones do, count as one
            raise self.tie()
        allocation, gaps, variances = np.zeros(len(self.gaps)), self.gaps[rivals], self.variances[rivals]
        if not len(rivals):
            return 0.0, allocation
        vectors = orth(unknown[rivals] / lengths[rivals, None], FLAT)  # any basis gives the same programme
        constant, regrets = design.solve(
            vectors * (lengths[rivals] / np.sqrt(variances * gaps))[:, None], 2 * variances / gaps
        )
        allocation[rivals] = regrets / gaps
        return constant, allocation

    def _within_support(self) -> Floats:
        """The features, as functions of a parameter that may take any value."""
        if self.support is None:
            return self.features
        inside = self.support @ np.linalg.lstsq(self.support, self.offset)[0]
        if abs(self.offset - inside).max() > OFF_THE_SUPPORT * self.size.max():
            raise Refused("the prior's covariance is singular, and rules this truth out")
        features = self.features @ self.support
        return features * (abs(features) > FLAT * (abs(self.features) @ abs(self.support)))


def _support(prior: GaussianPrior) -> Floats | None:
    """The directions in which a singular prior lets θ move, as columns."""
    return None if prior._is_independent or prior._root.shape[1] == prior.n_arms else prior._root
