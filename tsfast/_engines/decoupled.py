"""Engines for policies that treat each action as an unrelated arm, and see only its reward."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base.checks import Floats
from tsfast._core.actions.subsets import Subsets
from tsfast._core.arms.beta import BetaMarginals
from tsfast._core.arms.kernel import ArmsKernel, RewardsKernel
from tsfast._core.base.kernel import Kernel
from tsfast._core.base.numbered import NumberedKernel
from tsfast._core.base.world import World
from tsfast._core.runs.chances import Chances, RaceChances
from tsfast._policies.base import BetaThompson, Policy
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem
from tsfast._problems.codec import Codec
from tsfast._readouts.races import best_subsets

from .base import Engine
from .independent import ARM_BYTES
from .registry import register
from .reward_laws import reward_laws
from .roles.simulator import Slowness, by_number, numbers

ENDLESS = Slowness("it skips only where a problem has finitely many observations")


def check_overlap(reward_range: tuple[float, float], least: float, most: float, what: str) -> None:
    if least < most and (reward_range[1] <= least or reward_range[0] >= most):
        raise ValueError(
            f"reward_range={reward_range} would clip every reward to one value: {what} run from {least:g} to {most:g}"
        )


class DecoupledEngine(Engine[NumberedKernel]):
    serves = "actions that can be listed"
    rows_are = "actions"

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return True

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        self.name = type(policy).__name__
        self.reward_range = self.scaled_from()
        self.pools = self.allots = problem._is_finite  # real rewards are clipped one by one
        try:
            self.vectors = problem._codec.vectors()
        except ValueError as error:
            raise type(error)(f"{self.name} keeps a count for every action, but {error}") from None

    def scaled_from(self) -> tuple[float, float]:
        """The rewards that the policy sees as 0 and 1."""
        least, most = self.problem._codec.reward_range
        reward_range = getattr(self.policy, "reward_range", None) or (least, most)
        if np.isinf(reward_range).any():
            raise ValueError(
                f"{self.name} needs bounded rewards, and this problem's rewards run from {least:g} to {most:g}: "
                f"clip them with {self.name}(reward_range=(low, high))"
            )
        check_overlap(reward_range, least, most, "this problem's rewards")
        return reward_range

    def by_index(self) -> Kernel:
        """A kernel that takes an action's index, and sees its reward in [0, 1]."""
        raise NotImplementedError

    def kernel(self) -> NumberedKernel:
        return NumberedKernel(self.by_index(), self.problem._codec.space(), self.vectors, self.reward_range)

    @property
    def means_are_by_arm(self) -> bool:
        return False

    def mean_rewards(self, kernel: NumberedKernel) -> Floats:
        low, high = self.reward_range
        return low + (high - low) * self.averages(kernel)

    def codec(self) -> Codec:
        return self.problem._codec.with_fractions()

    def world(self, truth: Floats) -> World:
        return reward_laws(self.problem).world(truth) if self.problem._is_finite else super().world(truth)


@register
class BetaThompsonEngine(DecoupledEngine):
    runs = "BetaThompson()"

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, BetaThompson)

    @property
    def slowness(self) -> Slowness:
        if not self.problem._is_finite:
            return ENDLESS
        return Slowness("the best actions have equal or very close means, so their draws keep changing places")

    def by_index(self) -> Kernel:
        ones = np.ones(len(self.vectors))
        return ArmsKernel(BetaMarginals(ones, ones), Subsets(len(ones), 1), "full")

    def run_kernel(self) -> Kernel:
        if not self.problem._is_finite:
            return self.kernel()
        return RewardsKernel(reward_laws(self.problem).scaled(self.reward_range))

    def run_bytes(self) -> int:
        values = reward_laws(self.problem).rewards.shape[1] if self.problem._is_finite else 0
        return len(self.vectors) * (ARM_BYTES + 32 * values)

    def chances(self, kernel: RewardsKernel) -> Chances:
        return RaceChances(kernel.marginals, 1, numbers(len(self.vectors)))

    def averages(self, kernel: Any) -> Floats:
        """The posterior's."""
        a, b = by_number(kernel).marginals.posterior()
        return np.asarray(a / (a + b))

    def action_probabilities(self, kernel: NumberedKernel, allowed: Allowed | None) -> Floats:
        inner: Any = kernel.inner
        mask = None if allowed is None else np.bincount(allowed.indices(), None, len(self.vectors))
        chances = best_subsets(inner.marginals, 1, 1, mask, self.problem.memory_limit)
        if chances is None:
            raise ValueError("the integrals that give these action probabilities failed their own check")
        return chances if allowed is None else self.spread(chances, allowed)
