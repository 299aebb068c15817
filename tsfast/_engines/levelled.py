"""The engines of IMED, Bayes-UCB, LinUCB and the best mean seen, with a count and a total for each listed action."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base.checks import Floats
from tsfast._core.base.kernel import Kernel
from tsfast._core.base.numbered import NumberedKernel
from tsfast._core.base.world import World
from tsfast._core.index import levelled
from tsfast._core.problems.family import BernoulliFamily, Family
from tsfast._core.runs.chances import Chances, TopChances
from tsfast._policies.base import Policy
from tsfast._policies.exploring import Greedy
from tsfast._policies.indexed import IMED, BayesUCB, LinUCB
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem
from tsfast._problems.priors.bernoulli import BetaPrior
from tsfast._problems.priors.gamma import RatePrior
from tsfast._problems.priors.gaussian import GaussianPrior

from .base import Resort
from .decoupled import DecoupledEngine
from .registry import register
from .roles.simulator import Slowness

ACTION_BYTES = 80


class LevelledEngine(DecoupledEngine):
    """A kernel sees outcomes of `family`, whose reward is `sign` times each. By default they are scaled rewards."""

    can_skip = False

    def __init__(self, problem: Problem, policy: Policy) -> None:
        arms, is_clipped = problem._arms, getattr(policy, "reward_range", None) is not None
        self.family: Family = BernoulliFamily()
        self.sign, self.is_scaled = 1.0, is_clipped or not self.sees_outcomes(problem)
        self.is_bare = not self.is_scaled and arms is not None and arms.is_classic  # so a round needs no translation
        if arms is not None and self.is_bare:
            self.family, self.sign = arms.family, arms.shared_optimiser.sign
        super().__init__(problem, policy)
        # Pooled rounds keep only each arm's total, which does not tell how much clipping would have taken from it.
        self.pools = self.allots = not is_clipped or (problem._is_finite and (arms is None or arms.is_classic))

    def sees_outcomes(self, problem: Problem) -> bool:
        """Whether it needs no range to scale rewards from."""
        return problem._arms is not None and problem._arms.is_classic

    def scaled_from(self) -> tuple[float, float]:
        return super().scaled_from() if self.is_scaled else (0.0, 1.0)

    @property
    def slowness(self) -> Slowness:
        return Slowness(f"{self.name} plays every round", "Shorten the horizon, or use KLUCB or MOSS, which skip")

    def kernel(self) -> Any:
        if self.is_bare:
            return self.by_index()
        space = self.problem._codec.space()
        return NumberedKernel(self.by_index(), space, self.vectors, self.reward_range, clips=self.is_scaled)

    def world(self, truth: Floats) -> World:
        return self.plain_world(truth)

    def run_bytes(self) -> int:
        return ACTION_BYTES * len(self.vectors)

    def mean_rewards(self, kernel: Any) -> Floats:
        return super().mean_rewards(kernel) * (self.sign if self.is_bare else 1)

    def chances(self, kernel: Kernel) -> Chances:
        return TopChances(kernel, self.vectors)

    def action_probabilities(self, kernel: Kernel, allowed: Allowed | None) -> Floats:
        return self.chances_of(kernel.drawn_values()[None], np.ones(1), allowed or self.everything())


@register
class IMEDEngine(LevelledEngine):
    runs = "IMED()"

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, IMED)

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        if (arms := problem._arms) is not None and not (self.is_scaled or self.is_bare):  # it sees the outcomes' sum
            self.family, self.sign = arms.family.of_sums(self.vectors), arms.shared_optimiser.sign
            self.reward_range = 0.0, self.sign / (arms.size if arms.feedback == "mean" else 1)

    def sees_outcomes(self, problem: Problem) -> bool:
        return super().sees_outcomes(problem) or (problem._arms is not None and not problem._arms.family.is_binary)

    def by_index(self) -> Kernel:
        return levelled.IMEDKernel(self.family, len(self.vectors), self.sign)


@register
class BayesUCBEngine(LevelledEngine):
    runs, resort = "BayesUCB()", Resort.LISTING  # a joint Gaussian has an engine of its own

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, BayesUCB)

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        prior = problem._arms.prior if problem._arms is not None and self.is_bare else None
        self.kind: type[levelled.QuantileKernel] = levelled.BetaQuantileKernel
        self.first, self.second = (
            (prior.a, prior.b) if isinstance(prior, BetaPrior) else np.ones((2, len(self.vectors)))
        )
        if isinstance(prior, GaussianPrior):
            self.kind, self.first, self.second = (
                levelled.NormalQuantileKernel,
                prior.mean,
                (prior.noise / prior.sd) ** 2,
            )
        elif isinstance(prior, RatePrior):
            self.kind, self.first, self.second = levelled.GammaQuantileKernel, prior.shape, prior.rate

    def by_index(self) -> Kernel:
        return self.kind(self.family, self.first, self.second, self.sign)

    def averages(self, kernel: Any) -> Floats:
        """The posterior's. One over a rate has no finite mean unless the shape is above 1."""
        (plays, totals), first, second = self.evidence(kernel), self.first, self.second
        if self.kind is levelled.BetaQuantileKernel:
            return (first + totals) / (first + second + plays)
        if self.kind is levelled.NormalQuantileKernel:
            return (second * first + totals) / (second + plays)
        if self.family.is_whole:
            return (first + totals) / (second + plays)
        return np.divide(second + totals, first + plays - 1, out=np.full(len(plays), np.inf), where=first + plays > 1)


@register
class LinUCBEngine(BayesUCBEngine):
    runs, serves = "LinUCB()", "a Bandit of Gaussian arms"
    policy: LinUCB

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, LinUCB)

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        arms = problem._arms
        return bool(arms and arms.is_classic and isinstance(arms.prior, GaussianPrior) and arms.prior._is_independent)

    def by_index(self) -> Kernel:
        return levelled.DeviationsKernel(self.family, self.first, self.second, self.sign, self.policy.alpha)


@register
class GreedyEngine(LevelledEngine):
    runs = "EpsilonGreedy(...)"

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, Greedy)

    def sees_outcomes(self, problem: Problem) -> bool:
        return True

    def by_index(self) -> Kernel:
        family = self.family if self.is_bare else Family("any", -np.inf, np.inf, False)
        return levelled.GreedyKernel(family, len(self.vectors), self.sign)
