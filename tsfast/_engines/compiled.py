"""The engines of a `CompiledPolicy`, which chooses an action or scores each arm."""

from __future__ import annotations

from typing import Any

from tsfast._base import memory
from tsfast._base.checks import Floats
from tsfast._core.agents.compiled import StreamingKernel
from tsfast._core.base.kernel import Kernel
from tsfast._core.base.numbered import NumberedKernel
from tsfast._core.base.world import World
from tsfast._policies.base import Policy
from tsfast._policies.compiled import CompiledPolicy
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem
from tsfast._problems.codec import Codec
from tsfast._problems.scheduling import SchedulingProblem

from .optimising import ArmEngine
from .registry import register
from .reward_laws import reward_laws
from .roles.simulator import Slowness
from .tallied import TalliedEngine


class CompiledEngine(TalliedEngine):
    name = "a CompiledPolicy"
    can_skip = False
    policy: CompiledPolicy

    def prepare(self, n: int, plays_table: bool) -> None:
        """Runs are quickest against a table of rewards, so they have one wherever it `plays_table`."""
        self.n, (self.new_kernel, self._state_bytes) = n, self.policy._kernels(n)
        self.rewards = reward_laws(self.problem).rewards if plays_table else None
        self.sign = -1.0 if self.problem._arms and self.problem._arms.costs else 1.0
        memory.require(self.run_bytes(), self.problem.memory_limit, f"the state of {self.policy}")

    @property
    def slowness(self) -> Slowness:
        return Slowness(
            "a CompiledPolicy plays every round",
            "Shorten the horizon, ask for fewer runs, or write it as a monotone IndexPolicy",
        )

    def world(self, truth: Floats) -> World:
        return super().world(truth) if self.rewards is None else reward_laws(self.problem).world(truth)

    def run_bytes(self) -> int:
        return self._state_bytes + 24 * self.n + (0 if self.rewards is None else 3 * self.rewards.nbytes)

    def action_probabilities(self, kernel: Any, allowed: Allowed | None) -> Floats:
        raise ValueError("action_probabilities() cannot know what a CompiledPolicy will choose")


@register
class CompiledActionEngine(CompiledEngine):
    runs, serves = "CompiledPolicy(...)", "actions that can be listed"

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, CompiledPolicy) and not policy.per_arm

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return True

    def __init__(self, problem: Problem, policy: CompiledPolicy) -> None:
        super().__init__(problem, policy)
        try:
            self.vectors = problem._codec.vectors()
        except ValueError as error:
            advice = ". With per_arm=True it scores the arms, and lists nothing" * CompiledArmEngine.fits(problem)
            raise type(error)(f"a CompiledPolicy numbers every action, but {error}{advice}") from None
        if isinstance(problem, SchedulingProblem):  # regret is then measured from the best that a local search finds
            self.exact = problem._jobs.is_exhaustive
        self.prepare(len(self.vectors), problem._is_finite)

    def bare_kernel(self) -> Kernel:
        return NumberedKernel(self.new_kernel(), self.problem._codec.space(), self.vectors, (0, 1), clips=False)

    def run_kernel(self) -> Kernel:
        if self.rewards is not None or (self.problem._arms and self.problem._arms.is_classic):
            return self.new_kernel(rewards=self.rewards, sign=self.sign)
        return StreamingKernel(self.bare_kernel(), self.vectors)

    def codec(self) -> Codec:
        return self.problem._codec.with_fractions()

    def chooser(self) -> None:
        return None


@register
class CompiledArmEngine(CompiledEngine, ArmEngine[Any]):
    runs = "CompiledPolicy(..., per_arm=True)"
    serves = "to see each played arm's outcome (feedback='full', size 1 or a cascade)"

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, CompiledPolicy) and policy.per_arm

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return problem._arms is not None and problem._arms.sees_arms

    def __init__(self, problem: Problem, policy: CompiledPolicy) -> None:
        super().__init__(problem, policy)
        self.prepare(self.arms.n_arms, problem._is_finite and self.arms.is_classic)

    def bare_kernel(self) -> Kernel:
        return self.new_kernel(self.arms.optimiser(), self.arms.feedback, sign=self.sign)

    def run_kernel(self) -> Kernel:
        return self.new_kernel(self.arms.optimiser(), self.arms.feedback, self.rewards, self.sign)
