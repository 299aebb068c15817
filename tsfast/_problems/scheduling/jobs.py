"""The jobs and machines of a scheduling problem, and its truths."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import containers, equality
from tsfast._base.checks import Floats
from tsfast._core.actions.partitions import Planner
from tsfast._core.base.seeds import Draws
from tsfast._core.base.world import World
from tsfast._core.problems.scheduling import ScheduleWorld
from tsfast._problems.nature import Nature
from tsfast._problems.priors.gamma import GammaPrior

from .priors import DurationPrior, mean_durations

MOST_SEARCHED = 10_000  # partitions; beyond it the search is local


class Jobs:
    """What an engine that keeps something for each job needs to know of a problem."""

    def __init__(self, prior: GammaPrior | DurationPrior, machines: int, sees_totals: bool) -> None:
        self.prior, self.n_jobs, self.machines, self.sees_totals = prior, prior.n_jobs, machines, sees_totals
        self.completions = _completions(prior.n_jobs, machines)
        self.n_partitions = self.completions[prior.n_jobs][0]
        self.is_exhaustive = self.n_partitions <= MOST_SEARCHED

    def planner(self) -> Planner:
        """A new one each time: it has scratch space, which threads must not share."""
        return Planner(self.n_jobs, self.machines, self.is_exhaustive, equality.TOLERANCE)

    def means(self, name: str, means: Any) -> Floats:
        checked = mean_durations(name, containers.one_each(name, means, noun="job"), 1)
        if len(checked) != self.n_jobs:
            raise ValueError(f"{name} must have shape ({self.n_jobs},), one mean a job, not {checked.shape}")
        return checked


class ScheduleNature(Nature):
    """A truth is a mean duration for each job."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs

    def check(self, truth: Any) -> Floats:
        return self._jobs.means("truth", truth)

    def draw(self, draws: Draws) -> Floats:
        return self._jobs.prior._draw(draws)

    def check_samples(self, outcomes: Any) -> list[Any]:
        raise ValueError(
            "a SchedulingProblem cannot take Samples: its regret needs each partition's expected makespan, "
            "which is known only for exponential durations"
        )

    def world(self, truth: Floats) -> World:
        # Plays are counted by partition wherever the search lists partitions.
        completions = np.array(self._jobs.completions, np.int64) if self._jobs.is_exhaustive else None
        return ScheduleWorld(self._jobs.planner(), truth, self._jobs.sees_totals, completions)


def _completions(n_jobs: int, machines: int) -> list[list[int]]:
    """`[jobs left][machines used]`: the ways to place the jobs left, each on a used machine or the next new one."""
    table = [[1] * (machines + 1)]
    for _ in range(n_jobs):
        fewer = [*table[-1], 0]
        table.append([used * fewer[used] + fewer[used + 1] for used in range(machines + 1)])
    return table
