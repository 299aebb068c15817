"""The engine of a `CustomPolicy`, which calls the user's object in every round."""

from __future__ import annotations

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.custom import CustomKernel
from tsfast._policies.base import Policy
from tsfast._policies.custom import CustomPolicy
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem
from tsfast._problems.scheduling import SchedulingProblem

from .registry import register
from .roles.simulator import Slowness
from .tallied import TalliedEngine

MOST_COUNTED = 10_000  # subsets; with more, a result has plays only by arm


@register
class CustomEngine(TalliedEngine):
    name = "a CustomPolicy"
    runs = "CustomPolicy(...)"
    serves = "any problem"
    holds_gil = True
    can_skip = False
    policy: CustomPolicy

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, CustomPolicy)

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return True

    def __init__(self, problem: Problem, policy: CustomPolicy) -> None:
        super().__init__(problem, policy)
        policy.factory.require()
        self._actions = tuple(problem.actions) if problem._codec.numbers_actions else None
        are_subsets = problem._arms is not None and problem._arms.are_subsets and self._actions is None
        self.lists_actions = are_subsets and problem.n_actions <= MOST_COUNTED
        if isinstance(problem, SchedulingProblem):  # regret is then measured from the best that a local search finds
            self.exact = problem._jobs.is_exhaustive

    @property
    def slowness(self) -> Slowness:
        return Slowness(
            "a CustomPolicy plays every round in Python",
            "Shorten the horizon, share the runs among processes with executor=, or write it as an IndexPolicy",
        )

    def bare_kernel(self) -> CustomKernel:
        return CustomKernel(self.policy._maker(self.problem), self.problem._codec, self._actions)

    def report(self, plays: Ints) -> dict[str, np.ndarray]:
        if self.lists_actions:
            return super().report(plays)
        arms = self.problem._arms
        has = {"plays": arms.is_classic if arms else plays.size, "arm_plays": arms}
        return {name: plays for name in has if has[name]}

    def chooser(self) -> None:
        return None

    def action_probabilities(self, kernel: CustomKernel, allowed: Allowed | None) -> Floats:
        raise ValueError("action_probabilities() cannot know what a CustomPolicy will choose")
