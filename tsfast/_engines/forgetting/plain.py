"""Forgetting on independent arms, on listed particles, and under an index."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.actions.subsets import Subsets
from tsfast._core.base.world import World
from tsfast._core.forgetting import arms, particles
from tsfast._policies.forgetting import Forgetting
from tsfast._problems.base import Problem
from tsfast._problems.priors.bernoulli import BetaPrior
from tsfast._problems.priors.gamma import GammaPrior, PoissonPrior

from .. import decoupled, independent, index, levelled, listed, scheduling
from ..registry import register
from ..roles.simulator import by_number
from .base import Forgetful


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
        return self.tables.posterior(by_number(kernel).ledger.evidence()[0].reshape(self.tables.n_actions, -1))


@register
class ListedScheduleEngine(Forgetful, scheduling.ListedScheduleEngine):
    def ledger_shape(self) -> tuple[int, int]:
        return self.prior.n_particles, self.prior.n_particles

    def kernel(self) -> Any:
        prior, model = self.prior, self.model(self.prior.n_particles)
        return particles.ForgetfulCloud(self.rule, model, prior.means, prior._weights.logs, self.ties == "random")


class OverActions(Forgetful, decoupled.DecoupledEngine):
    def ledger_shape(self) -> tuple[int, int]:
        return 2 * len(self.vectors), 1

    def world(self, truth: Floats) -> World:
        return self.plain_world(truth)

    def forget_rows(self, kernel: Any, rows: Ints) -> None:
        by_number(kernel).forget(rows)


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


@register
class LinUCBEngine(Levelled, levelled.LinUCBEngine):
    pass
