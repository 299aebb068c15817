"""Thompson sampling on a joint Gaussian, where a round shows only the sum or the mean of its arms."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import memory
from tsfast._base.checks import Floats, Ints
from tsfast._core.linear import gaussian
from tsfast._core.linear.gaussian import LinearKernel
from tsfast._policies.base import LinearThompson, Policy
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem
from tsfast._problems.priors.gaussian import GaussianPrior

from ..optimising import ArmEngine
from ..registry import register
from ..roles.simulator import Slowness

MOST_ARMS = 10_000  # beyond it, one round would hold off Ctrl-C
FLATTEST = 1e9  # sd / noise. Beyond it, rounding in the arms that are still unknown would pass for evidence.


def sees_sums(problem: Problem) -> bool:
    arms = problem._arms
    return arms is not None and arms.feedback in ("sum", "mean") and not arms.sees_each


class JointEngine(ArmEngine[LinearKernel]):
    can_skip = False

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        n_arms = self.arms.n_arms
        if n_arms > MOST_ARMS:
            raise ValueError(f"{self.name} takes at most {MOST_ARMS:,} arms, but there are {n_arms:,}")
        memory.require(self.run_bytes(), problem.memory_limit, f"the covariance of {n_arms:,} arms")
        self.scale = self.arms.size if self.arms.feedback == "mean" else 1  # from an observation to the sum

    @property
    def slowness(self) -> Slowness:
        return Slowness("a joint Gaussian is updated in every round, at a cost of the square of the number of arms")

    def run_bytes(self) -> int:
        return gaussian.bytes_needed(self.arms.n_arms)

    def mean_rewards(self, kernel: LinearKernel) -> Floats:
        return self.arms.shared_optimiser.sign * kernel.belief.moments()[0]

    def marginals(self, kernel: LinearKernel) -> list[Any]:
        from scipy import stats

        centre, root = kernel.belief.moments()
        return list(map(stats.norm, centre, np.linalg.norm(root, axis=1)))

    def action_probabilities(self, kernel: LinearKernel, allowed: Allowed | None) -> Floats:
        allowed = allowed or self.everything()
        if len(allowed.vectors()) == 1:
            return self.spread(np.ones(1), allowed)
        return self.estimate(kernel, allowed)

    def forget_rows(self, kernel: LinearKernel, rows: Ints) -> None:
        for arm in rows:
            kernel.belief.forget(arm)

    def linear_kernel(self, prior: GaussianPrior, arm_noise: Floats, round_noise: float) -> LinearKernel:
        """The noises are variances of the sum."""
        optimiser, breaks_ties = self.arms.optimiser(), self.ties == "random"
        return LinearKernel(optimiser, prior.mean, prior.sd**2, arm_noise, round_noise, self.scale, breaks_ties)


def _require_digits(prior: GaussianPrior) -> None:
    if prior.sd.max() > FLATTEST * prior.noise.min():
        raise ValueError(
            f"sd must be at most {FLATTEST:g} times noise under sum or mean feedback, "
            f"but they are {prior.sd.max():g} and {prior.noise.min():g}"
        )


@register
class GaussianSumEngine(JointEngine):
    pools = True
    name = "Thompson sampling on a joint Gaussian"
    serves = "a GaussianPrior with sum or mean feedback"
    rows_are = "arms"

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        prior = problem._arms.prior if problem._arms is not None else None
        return sees_sums(problem) and isinstance(prior, GaussianPrior) and prior._is_independent

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        assert isinstance(self.arms.prior, GaussianPrior)
        self.prior = self.arms.prior
        _require_digits(self.prior)

    def kernel(self) -> LinearKernel:
        return self.linear_kernel(self.prior, self.prior.noise**2, 0)


@register
class LinearThompsonEngine(JointEngine):
    pools = True
    name = "linear Thompson sampling"
    runs, serves = "LinearThompson()", "arms with sum or mean feedback"
    rows_are = "arms"

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, LinearThompson)

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return sees_sums(problem)

    def __init__(self, problem: Problem, policy: LinearThompson) -> None:
        super().__init__(problem, policy)
        self.prior, self.noise = policy._prior(self.arms.n_arms), policy.noise
        _require_digits(self.prior)

    def kernel(self) -> LinearKernel:
        return self.linear_kernel(self.prior, np.zeros(self.arms.n_arms), (self.scale * self.noise) ** 2)
