"""Partitions and their times as users write them, and how partitions are numbered."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tsfast._base import checks, containers, memory
from tsfast._base.cache import Cache
from tsfast._base.checks import Floats, Ints, frozen
from tsfast._core.base.space import Space
from tsfast._core.problems.scheduling import TIME_RANGE, ScheduleSpace
from tsfast._problems.codec import Codec

from .jobs import Jobs


class ScheduleCodec(Codec):
    reward_range = -np.inf, 0.0

    def __init__(self, jobs: Jobs, cache: Cache, memory_limit: int) -> None:
        self._jobs, self._cache, self._memory_limit, self.n_actions = jobs, cache, memory_limit, jobs.n_partitions

    def space(self) -> Space:
        return ScheduleSpace(self._jobs.planner(), self._jobs.sees_totals)

    def actions(self) -> Sequence[tuple[int, ...]]:
        """Every partition, in lexicographic order, with machines numbered in the order of their first jobs."""
        return self._cache.get("actions", lambda: tuple(map(tuple, self.vectors().tolist())))

    def vectors(self) -> Ints:
        return self._cache.get("vectors", self._list_partitions)

    def _list_partitions(self) -> Ints:
        what = f"listing {memory.readable_count(self.n_actions)} actions"
        memory.require(self.n_actions * (150 + 24 * self._jobs.n_jobs), self._memory_limit, what)
        partitions = np.zeros((1, 1), np.int64)
        for _ in range(self._jobs.n_jobs - 1):
            rows, machines = np.nonzero(np.arange(self._jobs.machines) <= partitions.max(axis=1, keepdims=True) + 1)
            partitions = np.column_stack([partitions[rows], machines])
        return frozen(partitions)

    def vector(self, action: Any) -> list[int]:
        """A user's action, with the machines as they numbered them."""
        listed = containers.by_key("action", action, range(self._jobs.n_jobs), "a tuple of each job's machine", "job")
        if len(listed) != self._jobs.n_jobs:
            raise ValueError(f"action must give a machine for each of {self._jobs.n_jobs} jobs, but has {len(listed)}")
        return [checks.integer("each machine of action", machine, 0, self._jobs.machines - 1) for machine in listed]

    def canonical(self, action: Any) -> list[int]:
        renamed: dict[int, int] = {}
        return [renamed.setdefault(machine, len(renamed)) for machine in self.vector(action)]

    def index(self, action: Any) -> int:
        index = used = 0
        for job, machine in enumerate(self.canonical(action)):
            index += machine * self._jobs.completions[self._jobs.n_jobs - 1 - job][used]
            used = max(used, machine + 1)
        return index

    def observation_vector(self, observation: Any, vector: list[int]) -> Sequence[float]:
        if self._jobs.sees_totals and containers.is_keyed(observation):
            machines = range(self._jobs.machines)
            observation = containers.by_key("observation", observation, machines, "each machine's total", "machine")
        times = checks.reals("observation", observation, 1 if self._jobs.sees_totals else 0)
        if self._jobs.sees_totals and len(times) != self._jobs.machines:
            raise ValueError(
                f"observation must have a total for each of {self._jobs.machines} machines, not {len(times)}"
            )
        checks.reject("observation", times, times < 0, "must not be negative")
        low, high = TIME_RANGE
        outside = (times > 0) & (times < low) | (times > high)
        checks.reject("observation", times, outside, f"must lie between {low:g} and {high:g}")
        return times.ravel().tolist()

    def action_rows(self, actions: Any) -> Any:
        return containers.one_each_in_rows("actions", actions, noun="job")

    def observation_rows(self, observations: Any, actions: Any, counts: Ints) -> Any:
        return containers.one_each_in_rows("observations", observations, noun="machine")

    def observation(self, vector: Floats, played: Iterable[int]) -> Any:
        return tuple(map(float, vector)) if self._jobs.sees_totals else float(vector[0])

    def observation_bounds(self) -> tuple[Floats, Floats]:
        """The least and greatest value of each entry of an observation's vector."""
        width = self._jobs.machines if self._jobs.sees_totals else 1
        return np.zeros(width), np.full(width, TIME_RANGE[1])
