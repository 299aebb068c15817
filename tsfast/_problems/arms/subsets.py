"""Subsets of arms, with MAX, sum, mean or full feedback."""

from __future__ import annotations

from typing import Any

from tsfast._base import checks, memory
from tsfast._problems.base import OverArms
from tsfast._problems.priors.base import Prior
from tsfast._problems.structures.sets import AllSubsets

from .problem import ProblemOverArms, check_prior, check_size

FEEDBACKS = ("max", "sum", "mean", "full")


class SubsetProblem(ProblemOverArms):
    """Play `size` of the prior's arms each round. An action is a sorted tuple of arms, and a truth is each arm's mean.

    Args:
        prior: A `GridPrior`, `ParticlePrior` or `BetaPrior` for Bernoulli arms, or a `GaussianPrior`.
        size: How many arms an action has.
        feedback: "max", "sum" or "mean", to see and earn that of the played arms' outcomes; or "full", to see a tuple
            of the outcomes and earn their sum.
        memory_limit: Work that would need more bytes is refused.

    Raises:
        ValueError: If `size` is above the number of arms, or Gaussian arms are given "max" feedback.

    Examples:
        >>> problem = ts.SubsetProblem(ts.BetaPrior(3), 2, "mean")
        >>> problem.actions
        ((0, 1), (0, 2), (1, 2))
        >>> problem.reward((0, 2), 0.5)
        0.5
    """

    def __init__(self, prior: Prior, size: int, feedback: str, *, memory_limit: int = memory.DEFAULT_LIMIT) -> None:
        subsets = AllSubsets(check_prior(prior).n_arms, check_size(size, prior))
        arms = OverArms(prior, subsets, checks.choice("feedback", feedback, FEEDBACKS))
        if arms.is_gaussian and arms.feedback == "max":
            raise ValueError("MAX feedback needs Bernoulli arms: a GaussianPrior takes 'full', 'sum' or 'mean'")
        super().__init__(arms, memory_limit)

    @property
    def size(self) -> int:
        """How many arms an action has."""
        return self._arms.size

    @property
    def feedback(self) -> str:
        """What a round shows."""
        return self._arms.feedback

    def _arguments(self) -> dict[str, Any]:
        return {"prior": self.prior, "size": self.size, "feedback": self.feedback, "memory_limit": self.memory_limit}

    def __repr__(self) -> str:
        return f"SubsetProblem({self.prior!r}, size={self.size}, feedback={self.feedback!r})"
