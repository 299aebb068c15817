"""The engine of `LinUCB` and `BayesUCB` on a joint Gaussian, which learns as Thompson sampling's does."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._base.checks import Floats
from tsfast._core.forgetting.joint import ForgetfulUpper
from tsfast._core.linear.upper import ACTION_BYTES, UpperKernel
from tsfast._core.runs.chances import Chances, TopChances
from tsfast._policies.base import Policy, Thompson
from tsfast._policies.forgetting import Forgetting
from tsfast._policies.indexed import BayesUCB, LinUCB
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem
from tsfast._problems.priors.gaussian import GaussianPrior, LinearPrior

from ..forgetting import joint as forgetting
from ..joint import thompson
from ..joint.payoffs import listed, payoffs_of
from ..registry import register
from ..roles.simulator import Slowness
from .base import WrappingEngine


def _unwrapped(policy: Policy) -> Policy:
    return policy.policy if isinstance(policy, Forgetting) else policy


@register
class UpperEngine(WrappingEngine):
    runs, serves = "LinUCB()", "a LinearProblem, or a GaussianPrior over actions that can be listed"
    inner: thompson.JointEngine

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        policy = _unwrapped(policy)
        return isinstance(policy, LinUCB) or (isinstance(policy, BayesUCB) and policy.reward_range is None)

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        """Independent arms that are played one at a time have a quicker engine."""
        arms = problem._arms
        if arms is None or not isinstance(arms.prior, GaussianPrior | LinearPrior):
            return False
        return not (arms.is_classic and arms.prior._is_independent)

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        self.alpha, self.forgets = getattr(_unwrapped(policy), "alpha", None), isinstance(policy, Forgetting)
        self.name = type(_unwrapped(policy)).__name__
        kinds: Any = forgetting if self.forgets else thompson
        kind = kinds.FeatureEngine if thompson.FeatureEngine.fits(problem) else kinds.CorrelatedEngine
        kind = kind if kind.fits(problem) else kinds.GaussianSumEngine
        learner = Forgetting(discount=policy.discount, window=policy.window) if isinstance(policy, Forgetting) else None
        with checks.naming(f"{policy} keeps Thompson sampling's posterior"):
            self.wrap(kind(problem, learner or Thompson()))
        with checks.naming(f"{self.name} has an index for every action"):
            self.vectors = listed(self.inner)[0]
        self.allots = self.pools

    def kernel(self) -> UpperKernel:
        inner = self.inner.kernel()
        if self.forgets:
            return ForgetfulUpper(inner, *listed(self.inner), self.alpha)
        return UpperKernel(inner, payoffs_of(self.inner, inner.belief), self.alpha)

    def scratch_bytes(self) -> int:
        return super().scratch_bytes() * (1 + self.forgets) + ACTION_BYTES * len(self.vectors)

    def run_bytes(self) -> int:
        return super().run_bytes() + self.scratch_bytes()

    def peak_bytes(self) -> int:
        return super().peak_bytes() + self.scratch_bytes()

    @property
    def slowness(self) -> Slowness:
        return Slowness(f"{self.name} plays every round", "Shorten the horizon, or use Thompson()")

    def chances(self, kernel: UpperKernel) -> Chances:
        return TopChances(kernel, self.vectors)

    def action_probabilities(self, kernel: UpperKernel, allowed: Allowed | None) -> Floats:
        return self.chances_of(kernel.drawn_values()[None], np.ones(1), allowed or self.everything())
