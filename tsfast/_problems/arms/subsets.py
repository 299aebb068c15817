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
        prior: A `GridPrior`, `ParticlePrior` or `BetaPrior` for Bernoulli arms, a `GaussianPrior`, a `PoissonPrior`,
            or a `GammaPrior` for exponential arms.
        size: How many arms an action has.
        feedback: "max", "sum" or "mean", to see and earn that of the played arms' outcomes; or "full", to see a tuple
            of the outcomes and earn their sum.
        costs: Whether the outcomes are costs. The reward is then minus their sum or mean.
        memory_limit: Work that would need more bytes is refused.

    Raises:
        ValueError: If `size` is above the number of arms, or "max" feedback comes with costs or with arms that are not
            Bernoulli.

    Examples:
        >>> problem = ts.SubsetProblem(ts.BetaPrior(3), 2, "mean")
        >>> problem.actions
        ((0, 1), (0, 2), (1, 2))
        >>> problem.reward((0, 2), 0.5)
        0.5
    """

    def __init__(
        self,
        prior: Prior,
        size: int,
        feedback: str = "full",
        *,
        costs: bool = False,
        memory_limit: int = memory.DEFAULT_LIMIT,
    ) -> None:
        subsets = AllSubsets(check_prior(prior).n_arms, check_size(size, prior))
        arms = OverArms(prior, subsets, checks.choice("feedback", feedback, FEEDBACKS), checks.flag("costs", costs))
        if arms.feedback == "max" and not arms.family.is_binary:
            raise ValueError(
                f"MAX feedback needs Bernoulli arms: a {type(prior).__name__} takes 'full', 'sum' or 'mean'"
            )
        if arms.feedback == "max" and arms.costs:
            raise ValueError("MAX feedback earns 1 if any arm gives 1, but costs add up: use 'full', 'sum' or 'mean'")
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
        costs = {"costs": True} if self.costs else {}  # left out, so that a problem without them keeps its digest
        return {
            "prior": self.prior,
            "size": self.size,
            "feedback": self.feedback,
            **costs,
            "memory_limit": self.memory_limit,
        }

    def __repr__(self) -> str:
        costs = ", costs=True" * self.costs
        return f"SubsetProblem({self.prior!r}, size={self.size}, feedback={self.feedback!r}{costs})"
