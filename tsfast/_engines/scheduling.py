"""Thompson sampling for job scheduling: exact on a finite prior, and by the particle filter on a continuous one."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import equality
from tsfast._base.checks import Floats, Ints
from tsfast._core.filter.cloud import CloudKernel
from tsfast._core.filter.kernel import FilterKernel
from tsfast._core.filter.model import Model
from tsfast._core.filter.schedule_models import GammaScheduleModel, ScheduleModel
from tsfast._policies.base import Policy
from tsfast._problems.available import Allowed, Mask
from tsfast._problems.base import Problem
from tsfast._problems.priors.gamma import GammaPrior
from tsfast._problems.scheduling import DurationPrior, SchedulingProblem
from tsfast._readouts.marginals import discrete

from .base import Engine, Resort
from .filtering.engine import FilterEngine, Tuning, require_cloud
from .registry import register
from .roles.maker import KernelT
from .roles.simulator import Slowness


class ScheduleEngine(Engine[KernelT]):
    """An engine whose kernel draws a mean for each job."""

    problem: SchedulingProblem
    can_skip = False

    @property
    def slowness(self) -> Slowness:
        return Slowness("on a scheduling problem every round is played")

    def report(self, plays: Ints) -> dict[str, np.ndarray]:
        return {"plays": plays} if self.problem._jobs.is_exhaustive else {}

    def scratch_bytes(self) -> int:
        return 2**16 + self.run_bytes() // 2

    def chooser(self) -> None:
        return None

    def are_best(self, values: Floats, allowed: Allowed) -> Mask:
        planner = self.problem._jobs.planner()
        makespans = np.array([planner.makespans(means, allowed.vectors()) for means in values])
        return makespans <= makespans.min(axis=1, keepdims=True) * (1 + equality.TOLERANCE)

    def recommend(self, kernel: KernelT) -> Ints:
        """A job counts as an arm whose cost is its duration."""
        return self.problem._jobs.planner().best(-self.mean_rewards(kernel))

    def require_exhaustive(self) -> None:
        if not self.problem._jobs.is_exhaustive:
            raise ValueError("action_probabilities() needs the exact search, and this problem has too many partitions")


@register
class ListedScheduleEngine(ScheduleEngine[CloudKernel]):
    name = "Thompson sampling on listed mean durations"
    serves, resort = "scheduling under a DurationPrior", Resort.LISTING

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return isinstance(problem, SchedulingProblem) and isinstance(problem.prior, DurationPrior)

    def __init__(self, problem: SchedulingProblem, policy: Policy) -> None:
        super().__init__(problem, policy)
        assert isinstance(problem.prior, DurationPrior)
        self.prior, self.exact = problem.prior, problem._jobs.is_exhaustive
        self.cloud_bytes = require_cloud(self.prior.n_particles, self.model(1), problem.memory_limit)

    def model(self, n_particles: int) -> Model:
        return ScheduleModel(self.problem._jobs.planner(), self.problem._jobs.sees_totals, n_particles)

    def kernel(self) -> CloudKernel:
        prior = self.prior
        return CloudKernel(self.model(prior.n_particles), prior.means, prior._weights.logs, self.ties == "random")

    def run_bytes(self) -> int:
        return self.cloud_bytes

    def posterior(self, kernel: CloudKernel) -> Floats:
        return kernel.probabilities()

    def mean_rewards(self, kernel: CloudKernel) -> Floats:
        return -self.posterior(kernel) @ self.prior.means

    def marginals(self, kernel: CloudKernel) -> list[Any]:
        return [discrete(column, self.posterior(kernel)) for column in self.prior.means.T]

    def action_probabilities(self, kernel: CloudKernel, allowed: Allowed | None) -> Floats:
        self.require_exhaustive()
        posterior = self.posterior(kernel)
        return self.chances_of(self.prior.means[posterior > 0], posterior[posterior > 0], allowed or self.everything())


@register
class ScheduleFilterEngine(FilterEngine, ScheduleEngine[FilterKernel]):
    serves = "scheduling under a GammaPrior"
    scratch_bytes = ScheduleEngine.scratch_bytes
    sign = -1
    tuning = Tuning(particles=1, first=32, later=16, most_first=4e5, most_later=2.5e5)

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return isinstance(problem, SchedulingProblem) and isinstance(problem.prior, GammaPrior)

    def prepare(self) -> None:
        self.burst = self.model(1).search_work()

    def model(self, n_particles: int) -> GammaScheduleModel:
        jobs = self.problem._jobs
        assert isinstance(jobs.prior, GammaPrior)
        return GammaScheduleModel(jobs.planner(), jobs.sees_totals, n_particles, jobs.prior.shape, jobs.prior.rate)

    def action_probabilities(self, kernel: FilterKernel, allowed: Allowed | None) -> Floats:
        self.require_exhaustive()
        return super().action_probabilities(kernel, allowed)
