"""The scheduling problem."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsfast._base import checks, memory
from tsfast._core.actions.partitions import JOB_LIMIT
from tsfast._problems.base import Problem
from tsfast._problems.priors.gamma import GammaPrior

from .codec import ScheduleCodec
from .jobs import Jobs, ScheduleNature
from .priors import DurationPrior

FEEDBACKS = ("totals", "makespan")


class SchedulingProblem(Problem):
    """Split the prior's jobs between identical machines, for the least expected makespan.

    Durations are exponential, and a truth is a mean for each job. An action is a tuple of each job's machine, and the
    reward is minus the makespan. Up to 10,000 partitions the best is found exactly, and beyond by a local search.

    Args:
        prior: A `GammaPrior` or a `DurationPrior`.
        machines: How many there are.
        feedback: "totals" shows a tuple of each machine's total duration, and "makespan" only the largest.
        memory_limit: The most bytes that work on this problem may take.

    Raises:
        ValueError: If there are more machines than jobs.

    Examples:
        >>> ts.SchedulingProblem(ts.GammaPrior(3), machines=2).best_action([1, 1, 2])
        (0, 0, 1)
    """

    _codec: ScheduleCodec

    def __init__(
        self,
        prior: GammaPrior | DurationPrior,
        machines: int,
        feedback: str = "totals",
        *,
        memory_limit: int = memory.DEFAULT_LIMIT,
    ) -> None:
        super().__init__(memory_limit)
        if not isinstance(prior, GammaPrior | DurationPrior):
            raise TypeError(f"prior must be a GammaPrior or DurationPrior, not {prior!r:.60}")
        checks.integer("n_jobs", prior.n_jobs, 1, JOB_LIMIT)
        self._prior = prior
        self._machines = checks.integer("machines", machines, 1)
        if self._machines > prior.n_jobs:
            raise ValueError(f"machines is {self._machines}, above the number of jobs ({prior.n_jobs})")
        self._feedback = checks.choice("feedback", feedback, FEEDBACKS)
        self._jobs = Jobs(prior, self._machines, self._feedback == "totals")
        self._codec = ScheduleCodec(self._jobs, self._cache, self.memory_limit)
        self._nature = ScheduleNature(self._jobs)

    @property
    def prior(self) -> GammaPrior | DurationPrior:
        """The prior over the jobs' mean durations."""
        return self._prior

    @property
    def machines(self) -> int:
        """How many machines there are."""
        return self._machines

    @property
    def feedback(self) -> str:
        """What a round shows: "totals" or "makespan"."""
        return self._feedback

    @property
    def n_jobs(self) -> int:
        """How many jobs there are."""
        return self._prior.n_jobs

    def expected_makespan(self, means: ArrayLike, action: Sequence[int]) -> float:
        """The expected time until the last machine finishes.

        Args:
            means: Each job's mean duration.
            action: Each job's machine.
        """
        partitions = np.array([self._codec.vector(action)], np.int64)
        return float(self._jobs.planner().makespans(self._jobs.means("means", means), partitions)[0])

    def best_action(self, means: ArrayLike) -> tuple[int, ...]:
        """The partition with the least expected makespan or, beyond 10,000 partitions, the best that is found.

        Args:
            means: Each job's mean duration.
        """
        return self._codec.action(self._jobs.planner().best(self._jobs.means("means", means)).tolist())

    def _arguments(self) -> dict[str, Any]:
        return {
            "prior": self._prior,
            "machines": self._machines,
            "feedback": self._feedback,
            "memory_limit": self.memory_limit,
        }

    def __repr__(self) -> str:
        return f"SchedulingProblem({self._prior!r}, machines={self._machines}, feedback={self._feedback!r})"
