"""The engines of `Forgetting`. Each is a plain engine with another kernel, so it reads that kernel in the same way."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from tsfast._base import memory
from tsfast._base.checks import Floats, Ints
from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.actions.subsets import Subsets
from tsfast._core.base.numbered import NumberedKernel
from tsfast._core.base.world import World
from tsfast._core.forgetting import arms, joint, ledger, particles
from tsfast._policies.base import Policy
from tsfast._policies.forgetting import Forgetting
from tsfast._problems.base import Problem
from tsfast._problems.priors.bernoulli import BetaPrior
from tsfast._problems.priors.gamma import GammaPrior, PoissonPrior
from tsfast._problems.priors.gaussian import GaussianPrior

from . import decoupled, independent, index, levelled, listed, scheduling
from .base import Engine
from .joint import thompson
from .registry import register
from .roles.simulator import Slowness

MOST_JOINT_ARMS = 2000  # beyond it, one round would hold off Ctrl-C
SHARPEST = 1e11  # the evidence's precision over the prior's. Beyond it, a sum of the two loses the prior's digits.


class Forgetful(Engine[Any]):
    """It comes before a plain engine among a class's bases. `policy` is then the policy that is wrapped."""

    runs = "Forgetting(...)"

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, Forgetting) and super().takes(policy.policy)

    def __init__(self, problem: Problem, policy: Forgetting) -> None:
        self.discount, self.window = self.rule = policy.discount or 1.0, policy.window or 0
        self._ledger_bytes = 0
        super().__init__(problem, policy.policy)
        self.can_skip = self.pools = self.allots = False
        self._ledger_bytes = ledger.bytes_needed(*self.ledger_shape(), self.window)
        what = f"a window of {self.window:,} rounds" if self.window else f"the evidence of {policy}"
        memory.require(self.run_bytes(), problem.memory_limit, what, ", or use a discount" * bool(self.window))

    def ledger_shape(self) -> tuple[int, int]:
        """No fewer than the ledger's units, and than the units of one round."""
        raise NotImplementedError

    @property
    def slowness(self) -> Slowness:
        return Slowness("a policy that forgets never settles, since its evidence changes in every round")

    def run_kernel(self) -> Any:
        return self.kernel()

    def run_bytes(self) -> int:
        return super().run_bytes() + self._ledger_bytes

    def chances(self, kernel: Any) -> Any:
        return None

    def evidence(self, kernel: Any) -> tuple[Floats, Floats]:
        plays, totals = _bare(kernel).ledger.evidence()
        return plays[: kernel.n_values], totals[: kernel.n_values]


def _bare(kernel: Any) -> Any:
    return kernel.inner if isinstance(kernel, NumberedKernel) else kernel


class OverArms(Forgetful, independent.MarginalsEngine):
    def ledger_shape(self) -> tuple[int, int]:
        return 2 * self.arms.n_arms, self.arms.size

    def setting(self) -> tuple[tuple[float, int], Optimiser, str, bool]:
        return self.rule, self.arms.optimiser(), "full" if self.arms.sees_each else "cascade", self.ties == "random"

    def forget_rows(self, kernel: Any, rows: Ints) -> None:
        kernel.forget(rows)


@register
class BetaEngine(OverArms, independent.BetaEngine):
    def kernel(self) -> Any:
        prior = self.arms.prior
        assert isinstance(prior, BetaPrior)
        return arms.ForgetfulBeta(*self.setting(), prior.a, prior.b)


@register
class GaussianEngine(OverArms, independent.GaussianEngine):
    def kernel(self) -> Any:
        return arms.ForgetfulGaussian(*self.setting(), self.prior.mean, self.prior.sd, self.prior.noise)


@register
class SupposedGaussianEngine(GaussianEngine, independent.SupposedGaussianEngine):
    pass


@register
class PoissonEngine(OverArms, independent.PoissonEngine):
    def kernel(self) -> Any:
        prior = self.arms.prior
        assert isinstance(prior, PoissonPrior)
        return arms.ForgetfulGamma(*self.setting(), prior.shape, prior.rate, True)


@register
class ExponentialEngine(OverArms, independent.ExponentialEngine):
    def kernel(self) -> Any:
        prior = self.arms.prior
        assert isinstance(prior, GammaPrior)
        return arms.ForgetfulGamma(*self.setting(), prior.shape, prior.rate, False)


@register
class GridEngine(OverArms, independent.GridEngine):
    def kernel(self) -> Any:
        return arms.ForgetfulGrid(*self.setting(), self.first, self.keys, self.log_prior, self.log_likelihood)


@register
class ListedEngine(Forgetful, listed.ListedEngine):
    def __init__(self, problem: Problem, policy: Forgetting) -> None:
        super().__init__(problem, policy)
        least = np.minimum.reduceat(self.tables.log_likelihood, self.tables.first[:-1], axis=1)
        self._rules_out = np.isinf(least).T.ravel().view(np.uint8)

    def ledger_shape(self) -> tuple[int, int]:
        return self.tables.n_actions * self.tables.n_observations, 1

    def run_kernel(self) -> Any:
        return particles.ForgetfulListed(self.rule, self.tables, self.best, self._rules_out)

    def peak_bytes(self) -> int:
        return super().peak_bytes() + self._ledger_bytes

    def posterior(self, kernel: Any) -> Floats:
        return self.tables.posterior(_bare(kernel).ledger.evidence()[0].reshape(self.tables.n_actions, -1))


@register
class ListedScheduleEngine(Forgetful, scheduling.ListedScheduleEngine):
    def ledger_shape(self) -> tuple[int, int]:
        return self.prior.n_particles, self.prior.n_particles

    def kernel(self) -> Any:
        prior, model = self.prior, self.model(self.prior.n_particles)
        return particles.ForgetfulCloud(self.rule, model, prior.means, prior._weights.logs, self.ties == "random")


class Joint(Forgetful, thompson.JointEngine):
    def __init__(self, problem: Problem, policy: Forgetting) -> None:
        assert problem._arms is not None
        if (n_arms := problem._arms.n_arms) > MOST_JOINT_ARMS:
            raise ValueError(f"a joint Gaussian that forgets takes at most {MOST_JOINT_ARMS:,} arms, not {n_arms:,}")
        super().__init__(problem, policy)
        self.name, self.rows_are = f"{self.name} that forgets", None  # a sum that is still ageing cannot be split
        self.kernel()  # which may refuse

    def ledger_shape(self) -> tuple[int, int]:
        return joint.ledger_shape(self.arms.n_arms, self.arms.size)

    def scratch_bytes(self) -> int:
        return thompson.JointEngine.run_bytes(self)

    def linear_kernel(self, prior: GaussianPrior, arm_noise: Floats, round_noise: float) -> Any:
        rounds = self.window or 1 / (1 - self.discount)
        noise = arm_noise.min() + round_noise / self.arms.size  # for each arm played
        if rounds * prior.sd.max() ** 2 > SHARPEST * noise:
            raise ValueError(
                f"a joint Gaussian that remembers {rounds:,.0f} rounds needs an sd of at most "
                f"{math.sqrt(SHARPEST * noise / rounds):.3g} for this noise, or rounding would hide its prior, "
                f"but the sd is {prior.sd.max():g}: narrow the prior, or forget sooner"
            )
        model = prior.mean, prior.sd**2, arm_noise, round_noise, self.scale
        return joint.ForgetfulJoint(self.rule, self.arms.optimiser(), *model, self.ties == "random")


@register
class GaussianSumEngine(Joint, thompson.GaussianSumEngine):
    pass


@register
class LinearThompsonEngine(Joint, thompson.LinearThompsonEngine):
    pass


class OverActions(Forgetful, decoupled.DecoupledEngine):
    def ledger_shape(self) -> tuple[int, int]:
        return 2 * len(self.vectors), 1

    def world(self, truth: Floats) -> World:
        return self.plain_world(truth)

    def forget_rows(self, kernel: Any, rows: Ints) -> None:
        _bare(kernel).forget(rows)


@register
class BetaThompsonEngine(OverActions, decoupled.BetaThompsonEngine):
    def by_index(self) -> Any:
        return arms.ForgetfulBeta(self.rule, Subsets(len(self.vectors), 1), "full", True, 1, 1)


@register
class IndexEngine(OverActions, index.IndexEngine):
    def by_index(self) -> Any:
        return arms.ForgetfulIndex(self.rule, Subsets(len(self.vectors), 1), "full", self.policy._formula(), (0, 1))


@register
class ArmIndexEngine(Forgetful, index.ArmIndexEngine):
    def ledger_shape(self) -> tuple[int, int]:
        return self.arms.n_arms + 1, self.arms.size + 1

    def kernel(self) -> Any:
        optimiser, feedback = self.arms.optimiser(), self.arms.feedback
        return arms.ForgetfulIndex(self.rule, optimiser, feedback, self.formula(), self.reward_range)

    def world(self, truth: Floats) -> World:
        return self.plain_world(truth)

    def forget_rows(self, kernel: Any, rows: Ints) -> None:
        kernel.forget(rows)


@register
class UnscaledArmEngine(ArmIndexEngine, index.UnscaledArmEngine):
    pass


@register
class UnscaledSumEngine(OverActions, index.UnscaledSumEngine):
    def by_index(self) -> Any:
        return arms.ForgetfulIndex(self.rule, Subsets(len(self.vectors), 1), "full", self.formula())


class Levelled(OverActions, levelled.LevelledEngine):
    def by_index(self) -> Any:
        return arms.ForgetfulLevelled(self.rule, super().by_index())


@register
class IMEDEngine(Levelled, levelled.IMEDEngine):
    pass


@register
class BayesUCBEngine(Levelled, levelled.BayesUCBEngine):
    pass
