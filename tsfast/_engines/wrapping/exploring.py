"""The engine of `EpsilonGreedy`, which wraps the engine of another policy."""

from __future__ import annotations

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.choosers import ActionChooser, Chooser
from tsfast._core.agents.driver import Driver
from tsfast._core.agents.exploring import (
    ExploringChances,
    ExploringChooser,
    ExploringKernel,
    ListLottery,
    Lottery,
    TieLottery,
    TreeLottery,
)
from tsfast._core.base.world import World
from tsfast._core.runs.chances import Chances
from tsfast._policies.base import Policy
from tsfast._policies.exploring import EpsilonGreedy, Greedy
from tsfast._policies.indexed import CUCB
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem
from tsfast._problems.structures.trees import spanning_trees

from ..registry import engine_for, register
from ..roles.simulator import Slowness, numbers
from .base import WrappingEngine


@register
class ExploringEngine(WrappingEngine):
    runs, serves = "EpsilonGreedy(...)", "actions that can be drawn uniformly"

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, EpsilonGreedy)

    def __init__(self, problem: Problem, policy: EpsilonGreedy) -> None:
        super().__init__(problem, policy)
        arms, self.epsilon = problem._arms, policy.epsilon
        by_arm = arms is not None and arms.sees_arms and not arms.is_classic
        try:
            inner = engine_for(problem, policy.policy or (CUCB(0.0) if by_arm else Greedy()))
        except ValueError as error:
            advice = "" if policy.policy else ", or give it a policy that needs no list, such as Thompson()"
            raise type(error)(f"in {policy}, {error}{advice}") from None
        self.name = f"EpsilonGreedy around {inner.name}" if policy.policy else "EpsilonGreedy"
        self.wrap(inner)
        # A run kernel whose actions are one integer numbers them, unless that integer might be an action's one arm.
        self._has_run_form = arms is None or arms.is_classic or arms.size > 1
        self.pools = inner.pools and self._has_run_form
        self.lottery()  # which may refuse

    def lottery(self) -> Lottery:
        """A new one: it has working room."""
        arms, codec = self.problem._arms, self.problem._codec
        if arms is not None and isinstance(arms.structure, spanning_trees):
            return TreeLottery(arms.size + 1, arms.structure._edge_ends)
        if arms is not None and arms.structure._shares_ties and not arms.is_classic:
            return TieLottery(arms.optimiser())
        try:
            vectors = codec.vectors()
        except ValueError as error:
            raise type(error)(f"EpsilonGreedy draws these actions uniformly from a list, but {error}") from None
        return ListLottery(vectors, ActionChooser(vectors, codec.n_arms or 0, True))

    def kernel(self) -> ExploringKernel:
        return ExploringKernel(self.inner.kernel(), self.lottery(), self.epsilon)

    # For a job.

    @property
    def slowness(self) -> Slowness:
        return Slowness("EpsilonGreedy explores at a steady rate, so it plays every round")

    def run_kernel(self) -> ExploringKernel:
        if not self._has_run_form:
            return self.kernel()
        inner = self.inner.run_kernel()
        lottery = ListLottery(numbers(self.problem.n_actions)) if inner.action_width == 1 else self.lottery()
        return ExploringKernel(inner, lottery, self.epsilon)

    def targets(self, truths: Floats) -> Floats:
        return self.inner.targets(truths) if self._has_run_form else truths

    def world(self, truth: Floats) -> World:
        return self.inner.world(truth) if self._has_run_form else self.plain_world(truth)

    def chances(self, kernel: ExploringKernel) -> Chances | None:
        inner = self.inner.chances(kernel.inner)
        return None if inner is None else ExploringChances(inner, self.epsilon)

    # For an agent.

    def chooser(self) -> Chooser | None:
        inner = self.inner.chooser()
        return None if inner is None else ExploringChooser(inner, self.lottery(), self.epsilon)

    def select_among(self, driver: Driver, allowed: Allowed) -> Ints:
        bits = driver.bits()
        if (int(bits[0]) >> 11) * 2.0**-53 < self.epsilon:
            return allowed.vectors()[int(bits[1]) % len(allowed.vectors())]
        return self.inner.select_among(driver, allowed)

    def action_probabilities(self, kernel: ExploringKernel, allowed: Allowed | None) -> Floats:
        among = allowed or self.everything()
        even = self.spread(np.full(len(among.indices()), 1 / len(among.indices())), among)
        if self.epsilon == 1:
            return even
        return self.epsilon * even + (1 - self.epsilon) * self.inner.action_probabilities(kernel.inner, allowed)
