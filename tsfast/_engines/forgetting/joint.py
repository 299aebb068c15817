"""The engines of `Forgetting` on a joint Gaussian."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from tsfast._base.checks import Floats
from tsfast._core.forgetting import joint
from tsfast._core.linear import gaussian
from tsfast._policies.forgetting import Forgetting
from tsfast._problems.base import Problem
from tsfast._problems.priors.gaussian import GaussianPrior

from ..joint import thompson
from ..registry import register
from .base import Forgetful

MOST_ENTRIES = 2000  # beyond it, one round would hold off Ctrl-C
SHARPEST = 1e11  # the evidence's precision over the prior's. Beyond it, a sum of the two loses the prior's digits.


class Joint(Forgetful, thompson.JointEngine):
    prior: GaussianPrior

    def __init__(self, problem: Problem, policy: Forgetting) -> None:
        super().__init__(problem, policy)
        self.name, self.rows_are = f"{self.name} that forgets", None  # a sum that is still ageing cannot be split
        self.mean, self.spread_by_arm, self.basis = self.model()
        self.kernel()  # which may refuse

    def model(self) -> tuple[Floats, Floats, tuple[Floats, Floats] | None]:
        """As a `ForgetfulJoint` takes them: the arms' mean and spread, and its basis."""
        return self.prior.mean, self.prior.sd**2 if self.prior._is_independent else _root_of(self.prior), None

    def ledger_shape(self) -> tuple[int, int]:
        if (count := self.dimension) > MOST_ENTRIES:
            raise ValueError(
                f"a joint Gaussian that forgets takes at most {MOST_ENTRIES:,} {self.entries}, not {count:,}"
            )
        if self.prior._is_independent:
            return joint.ledger_shape(count, self.arms.size if self.entries == "arms" else count)
        return joint.ledger_shape(*[_root_of(self.prior).shape[1]] * 2)

    def scratch_bytes(self) -> int:
        return gaussian.bytes_needed(self.dimension) + 32 * self.arms.n_arms

    def linear_kernel(self, prior: GaussianPrior, arm_noise: Floats, round_noise: float) -> Any:
        rounds, spread = self.window or 1 / (1 - self.discount), self.spread_by_arm
        noise = arm_noise.min() + round_noise / self.arms.size  # for each arm played
        widest = (spread if spread.ndim == 1 else np.einsum("av,av->a", spread, spread)).max()
        if rounds * widest > SHARPEST * noise:
            raise ValueError(
                f"a joint Gaussian that remembers {rounds:,.0f} rounds needs an sd of at most "
                f"{math.sqrt(SHARPEST * noise / rounds):.3g} for this noise, or rounding would hide its prior, "
                f"but the sd is {math.sqrt(widest):g}: narrow the prior, or forget sooner"
            )
        model = self.mean, spread, arm_noise, round_noise, self.scale
        options = self.ties == "random", self.arms.sees_each, self.basis
        return joint.ForgetfulJoint(self.rule, self.arms.optimiser(), *model, *options)


def _root_of(prior: GaussianPrior) -> Floats:
    """It has at least one column."""
    if prior._is_independent:
        return np.diag(prior.sd)
    return prior._root if prior._root.size else np.zeros((prior.n_arms, 1))


@register
class GaussianSumEngine(Joint, thompson.GaussianSumEngine):
    pass


@register
class CorrelatedEngine(Joint, thompson.CorrelatedEngine):
    pass


@register
class LinearThompsonEngine(Joint, thompson.LinearThompsonEngine):
    pass


@register
class FeatureEngine(Joint, thompson.FeatureEngine):
    def model(self) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
        """A matrix product might round equal rows differently, and so break their tie."""
        prior, root = self.prior, _root_of(self.prior)
        loads = self.matrix * prior.sd if prior._is_independent else np.einsum("af,fv->av", self.matrix, root)
        return np.einsum("af,f->a", self.matrix, prior.mean), np.ascontiguousarray(loads), (prior.mean, root)

    def kernel(self) -> Any:
        return self.linear_kernel(self.prior, np.zeros(self.arms.n_arms), self.prior.noise[0] ** 2)


@register
class SupposedFeatureEngine(FeatureEngine, thompson.SupposedFeatureEngine):
    pass
