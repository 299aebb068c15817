"""Thompson sampling on a joint Gaussian, for sums of arms, for correlated arms, and for features."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from tsfast._base import memory
from tsfast._base.checks import Floats, Ints
from tsfast._core.linear import gaussian
from tsfast._core.linear.features import FeatureKernel, Features
from tsfast._core.linear.gaussian import LinearKernel
from tsfast._core.rivals.skipping import Lease
from tsfast._policies.base import LinearThompson, Policy
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem
from tsfast._problems.priors.gaussian import GaussianPrior, LinearPrior

from ..optimising import ArmEngine
from ..registry import register
from ..roles.simulator import Slowness
from . import leasing

MOST_ARMS = 10_000  # beyond it, one round would hold off Ctrl-C
FLATTEST = 1e9  # sd / noise. Beyond it, rounding in the arms that are still unknown would pass for evidence.


def sees_sums(problem: Problem) -> bool:
    arms = problem._arms
    return arms is not None and arms.feedback in ("sum", "mean") and not arms.sees_each


class JointEngine(ArmEngine[Any]):
    """A kernel's `belief` is the Gaussian, which has `dimension` entries."""

    entries = "arms"

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        if (count := self.dimension) > MOST_ARMS:
            raise ValueError(f"{self.name} takes at most {MOST_ARMS:,} {self.entries}, but there are {count:,}")
        memory.require(self.run_bytes(), problem.memory_limit, f"the covariance of {count:,} {self.entries}")
        self.scale = self.arms.size if self.arms.feedback == "mean" else 1  # from an observation to the sum

    @property
    def dimension(self) -> int:
        return self.arms.n_arms

    @property
    def slowness(self) -> Slowness:
        if self.can_skip:
            return Slowness("the best actions' means are equal or very close, or the actions are too many to list")
        return Slowness("a joint Gaussian is updated in every round, at a cost of the square of the number of arms")

    def run_bytes(self) -> int:
        return gaussian.bytes_needed(self.dimension) + self.can_skip * leasing.bytes_needed(self.arms, self.dimension)

    def lease(self, kernel: Any, horizon: int) -> Lease | None:
        return leasing.lease_for(self.problem, kernel, horizon)

    def mean_rewards(self, kernel: LinearKernel) -> Floats:
        return self.arms.shared_optimiser.sign * kernel.belief.moments()[0]

    def marginals(self, kernel: LinearKernel) -> list[Any]:
        from scipy import stats

        centre, root = kernel.belief.moments()
        sd = np.maximum(np.linalg.norm(root, axis=1), np.finfo(float).tiny)  # SciPy makes NaN of a scale of 0
        return list(map(stats.norm, centre, sd))

    def action_probabilities(self, kernel: LinearKernel, allowed: Allowed | None) -> Floats:
        allowed = allowed or self.everything()
        if len(allowed.vectors()) == 1:
            return self.spread(np.ones(1), allowed)
        return self.estimate(kernel, allowed)

    def forget_rows(self, kernel: LinearKernel, rows: Ints) -> None:
        for arm in rows:
            kernel.belief.forget(arm)

    def linear_kernel(self, prior: GaussianPrior, arm_noise: Floats, round_noise: float) -> LinearKernel:
        """The noises are variances of the sum, or of each arm that is seen."""
        model = prior.mean, self.spread_of(prior), arm_noise, round_noise, self.scale
        return LinearKernel(self.arms.optimiser(), *model, self.ties == "random", self.arms.sees_each)

    def spread_of(self, prior: GaussianPrior) -> Floats:
        """As a `Gaussian` takes it. Only a problem's own prior can have correlations."""
        if prior._is_independent:
            return prior.sd**2
        return self.problem._cache.get("prior's factors", lambda: gaussian.factors(prior._root))


def _require_digits(prior: GaussianPrior) -> None:
    if prior.sd.max() > FLATTEST * prior.noise.min():
        raise ValueError(
            f"sd must be at most {FLATTEST:g} times noise for a joint Gaussian, "
            f"but they are {prior.sd.max():g} and {prior.noise.min():g}"
        )


@register
class GaussianSumEngine(JointEngine):
    pools = True
    name = "Thompson sampling on a joint Gaussian"
    serves = "a GaussianPrior with sum or mean feedback"
    rows_are: Literal["arms"] | None = "arms"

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
class CorrelatedEngine(GaussianSumEngine):
    serves, rows_are = "a GaussianPrior with cov", None

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        prior = problem._arms.prior if problem._arms is not None else None
        return isinstance(prior, GaussianPrior) and not prior._is_independent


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


@register
class FeatureEngine(JointEngine):
    """The Gaussian is over θ, and a kernel draws a value for each action."""

    pools = True
    name = "Thompson sampling on a linear model"
    serves, entries = "a LinearProblem", "features"

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return problem._arms is not None and isinstance(problem._arms.prior, LinearPrior)

    def __init__(self, problem: Problem, policy: Policy) -> None:
        linear = problem._arms and problem._arms.prior
        assert isinstance(linear, LinearPrior)
        self.matrix = linear.features
        super().__init__(problem, policy)
        self.prior = policy._prior(self.dimension) if isinstance(policy, LinearThompson) else linear.parameter
        self.features = problem._cache.get("compiled features", lambda: Features(self.matrix))
        widest = (self.features.reach() * self.prior.sd).max()
        if widest > FLATTEST * self.prior.noise[0]:
            raise ValueError(
                f"a feature times its sd must be at most {FLATTEST:g} times noise, or rounding would pass for "
                f"evidence, but they are {widest:g} and {self.prior.noise[0]:g}"
            )

    @property
    def dimension(self) -> int:
        return self.matrix.shape[1]

    @property
    def slowness(self) -> Slowness:
        found = super().slowness
        if self.can_skip and self.ties == "random":
            return found._replace(advice=f"{found.advice}. With batches or a delay, leave out any repeated rows")
        return found

    def kernel(self) -> FeatureKernel:
        model = self.prior.mean, self.spread_of(self.prior), self.prior.noise[0] ** 2
        return FeatureKernel(self.features, *model, self.ties == "random")

    def mean_rewards(self, kernel: Any) -> Floats:
        return np.einsum("af,f->a", self.matrix, kernel.belief.moments()[0])  # which rounds equal rows alike


@register
class SupposedFeatureEngine(FeatureEngine):
    name = "linear Thompson sampling"
    runs = "LinearThompson()"

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, LinearThompson)
