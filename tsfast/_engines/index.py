"""The engines of index policies, with an index for each action or for each arm."""

from __future__ import annotations

import numpy as np

from tsfast._base.checks import Floats
from tsfast._core.actions.subsets import Subsets
from tsfast._core.base.kernel import Kernel
from tsfast._core.base.numbered import NumberedKernel
from tsfast._core.base.world import World
from tsfast._core.index.arms import ArmIndexKernel
from tsfast._core.index.formulas import FamilyFormula, Formula
from tsfast._core.index.kernel import IndexKernel, TableIndexKernel
from tsfast._core.runs.chances import Chances, TopChances
from tsfast._policies.base import Policy
from tsfast._policies.indexed import CKLUCB, KLUCB, MOSS, Indexed
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem

from .base import Resort
from .decoupled import ENDLESS, DecoupledEngine, check_overlap
from .optimising import ArmEngine
from .registry import register
from .reward_laws import reward_laws
from .roles.simulator import Slowness, numbers

ACTION_BYTES = 300  # an action's standing, and its place in a leap
PIECES, PIECE_BYTES = 16, 48  # of an action's stream, roughly; a piece has 8 bytes more for each distinct reward
NOT_MONOTONE = Slowness("its index is not declared monotone", "If it is monotone, say so with monotone=True")


def has_unbounded_arms(problem: Problem) -> bool:
    return problem._arms is not None and not problem._arms.family.is_binary


@register
class IndexEngine(DecoupledEngine):
    runs, resort = "UCB1(), KLUCB(), MOSS(), IndexPolicy(...)", Resort.LISTING
    policy: Indexed

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, Indexed) and not policy.per_arm

    def __init__(self, problem: Problem, policy: Indexed) -> None:
        super().__init__(problem, policy)
        self.policy = policy._among(len(self.vectors))
        self.can_skip = self.policy._formula().is_monotone and problem._is_finite

    @property
    def slowness(self) -> Slowness:
        if self.can_skip:
            return Slowness("very many actions are tied, or have too few plays each to be told apart")
        return NOT_MONOTONE if self.problem._is_finite else ENDLESS

    def by_index(self) -> Kernel:
        return IndexKernel(self.policy._formula(), len(self.vectors))

    def run_kernel(self) -> Kernel:
        if not self.problem._is_finite:
            return self.kernel()
        return TableIndexKernel(self.policy._formula(), reward_laws(self.problem).scaled(self.reward_range))

    def run_bytes(self) -> int:
        values = reward_laws(self.problem).rewards.shape[1] if self.problem._is_finite else 0
        return len(self.vectors) * (ACTION_BYTES + 32 * values + PIECES * (PIECE_BYTES + 8 * values))

    def chances(self, kernel: Kernel) -> Chances:
        return TopChances(kernel, numbers(len(self.vectors)) if self.problem._is_finite else self.vectors)

    def action_probabilities(self, kernel: NumberedKernel, allowed: Allowed | None) -> Floats:
        return self.chances_of(kernel.inner.drawn_values()[None], np.ones(1), allowed or self.everything())


@register
class ArmIndexEngine(ArmEngine[ArmIndexKernel]):
    runs = "CUCB(), CKLUCB(), IndexPolicy(..., per_arm=True)"
    serves = "to see each played arm's outcome (feedback='full', size 1 or a cascade)"
    rows_are = "arms"
    policy: Indexed

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, Indexed) and policy.per_arm

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return problem._arms is not None and problem._arms.sees_arms

    def __init__(self, problem: Problem, policy: Indexed) -> None:
        super().__init__(problem, policy)
        self.name, self.reward_range, is_bernoulli = type(policy).__name__, policy.reward_range, problem._is_finite
        if is_bernoulli:
            self.reward_range = policy.reward_range or (0.0, 1.0)
            check_overlap(self.reward_range, 0, 1, "an arm's outcomes")
        elif self.reward_range is not None:
            check_overlap(self.reward_range, self.arms.family.least, self.arms.family.most, "an arm's outcomes")
        self.policy = policy._among(self.arms.n_arms)
        self._is_monotone = self.policy._formula().is_monotone
        self.can_skip = self._is_monotone and (is_bernoulli or self.reward_range is None)
        # Where an action is one arm, the policy is a decoupled one, and may leap.
        self._is_classic = is_bernoulli and self.arms.is_classic
        self.pools = self.allots = is_bernoulli or self.reward_range is None

    @property
    def slowness(self) -> Slowness:
        if self.can_skip:
            return Slowness(
                "the best action is tied or nearly so, or in a cascade arms with close means keep changing places"
            )
        return Slowness("it cannot skip on clipped outcomes") if self._is_monotone else NOT_MONOTONE

    def formula(self) -> Formula:
        if isinstance(self.policy, KLUCB | CKLUCB) and has_unbounded_arms(self.problem):
            return FamilyFormula(self.policy.loglog, self.arms.family, self.arms.shared_optimiser.sign)
        return self.policy._formula()

    def kernel(self) -> ArmIndexKernel:
        return ArmIndexKernel(self.formula(), self.arms.optimiser(), self.arms.feedback, self.reward_range)

    def run_kernel(self) -> Kernel:
        if not self._is_classic:
            return self.kernel()
        assert self.reward_range is not None
        low, high = self.reward_range  # of an outcome, where the table has rewards
        scaled = reward_laws(self.problem).scaled((-high, -low) if self.arms.costs else (low, high))
        return TableIndexKernel(self.policy._formula(), scaled)

    def world(self, truth: Floats) -> World:
        return reward_laws(self.problem).world(truth) if self._is_classic else super().world(truth)

    def run_bytes(self) -> int:
        return self.arms.n_arms * (ACTION_BYTES + self._is_classic * PIECES * (PIECE_BYTES + 16))

    def chances(self, kernel: Kernel) -> Chances | None:
        return TopChances(kernel, numbers(self.arms.n_arms)) if self.arms.is_classic else self.subset_chances_of(kernel)

    def mean_rewards(self, kernel: ArmIndexKernel) -> Floats:
        """The kernel sees 1 less a scaled cost, except under a family's own divergence."""
        (low, high), sign = self.reward_range or (0.0, 1.0), self.arms.shared_optimiser.sign
        shift = sign < 0 and not isinstance(self.formula(), FamilyFormula)
        return sign * low + (high - low) * (self.averages(kernel) - shift)

    def action_probabilities(self, kernel: ArmIndexKernel, allowed: Allowed | None) -> Floats:
        return self.chances_of(kernel.drawn_values()[None], np.ones(1), allowed or self.everything())


def is_unscaled(policy: Policy) -> bool:
    return isinstance(policy, KLUCB | MOSS) and policy.reward_range is None


@register
class UnscaledArmEngine(ArmIndexEngine):
    """With one arm a round and no range to scale from, `KLUCB` or `MOSS` has an index for each arm."""

    runs = IndexEngine.runs

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return is_unscaled(policy)

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return problem._arms is not None and problem._arms.is_classic and has_unbounded_arms(problem)


@register
class UnscaledSumEngine(IndexEngine):
    """The same, where an action's reward is a sum or a mean of several arms' outcomes."""

    resort = Resort.FIRST

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return is_unscaled(policy)

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return has_unbounded_arms(problem) and not UnscaledArmEngine.fits(problem)

    def __init__(self, problem: Problem, policy: Indexed) -> None:
        super().__init__(problem, policy)
        self.pools = self.allots = True

    def scaled_from(self) -> tuple[float, float]:
        """A divergence sees a mean as the sum."""
        arms = self.problem._arms
        assert arms is not None
        return 0.0, 1 / arms.size if arms.feedback == "mean" and isinstance(self.policy, KLUCB) else 1.0

    def formula(self) -> Formula:
        arms = self.problem._arms
        assert arms is not None
        if not isinstance(self.policy, KLUCB):
            return self.policy._formula()
        return FamilyFormula(self.policy.loglog, arms.family.of_sums(self.vectors), arms.shared_optimiser.sign)

    def by_index(self) -> Kernel:
        return ArmIndexKernel(self.formula(), Subsets(len(self.vectors), 1), "full")

    def kernel(self) -> NumberedKernel:
        space = self.problem._codec.space()
        return NumberedKernel(self.by_index(), space, self.vectors, self.reward_range, clips=False)
