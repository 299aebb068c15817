"""A job: some experiments, and those of their runs that have finished."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from tsfast._base import checks, memory
from tsfast._base.checks import Ints
from tsfast._engines.roles.simulator import Slowness
from tsfast._results.comparison import Comparison
from tsfast._results.experiment import Experiment
from tsfast._results.result import Result
from tsfast._results.truths import Truths
from tsfast._storage.recipe import Storable
from tsfast._storage.snapshot import BUILD

Parameters = dict[str, dict[str, Any]]  # by label


class Runs:
    """Stacks one experiment's runs as they arrive, in any order."""

    # Known once an engine has been picked.
    exact: bool | None = None
    slowness: Slowness
    room: int = 0  # the bytes that its tables and one kernel may need, if they are large

    def __init__(self, label: str, experiment: Experiment, count: int) -> None:
        self.label, self.experiment, self.count = label, experiment, count
        self._require(24 * len(experiment.times))
        self.arrays: dict[str, np.ndarray] = {}
        self.done = np.zeros(count, bool)
        self.has_failed = False  # whether one of its runs stopped the job with an error
        if isinstance(experiment.truth, Truths) and len(experiment.truth) < count:
            raise ValueError(
                f"runs is {count:,}, but Truths has only {len(experiment.truth):,}: each run takes its own"
            )

    def _require(self, bytes_a_run: int) -> None:
        what, limit = f"the results of {memory.readable_count(self.count)} runs", self.experiment.problem.memory_limit
        memory.require(self.count * bytes_a_run, limit, what, ", or ask for fewer runs or checkpoints")

    def add(self, runs: Ints, arrays: dict[str, np.ndarray]) -> None:
        """Runs from another release may lack an array that these have, or the reverse. Its rows are then -1 or NaN."""
        if new := {name: array for name, array in arrays.items() if name not in self.arrays}:
            self._require(sum(array.itemsize * math.prod(array.shape[1:]) for array in (self.arrays | new).values()))
            self.arrays = self.arrays | {
                name: np.full((self.count, *array.shape[1:]), np.nan if array.dtype.kind == "f" else -1, array.dtype)
                for name, array in new.items()
            }
        for name, array in arrays.items():
            self.arrays[name][runs] = array
        self.done[runs] = True  # last, since another thread may be storing the runs that are done

    def take(self, stored: Runs) -> None:
        """Its finished runs. Those of another release's approximate engine stay approximate."""
        if (done := np.flatnonzero(stored.done)).size:
            self.add(done, {name: array[done] for name, array in stored.arrays.items()})
            self.exact = False if stored.exact is False else self.exact

    @property
    def finished(self) -> int:
        return int(np.count_nonzero(self.done))

    def result(self, build: str | None) -> Result:
        """The runs before the first missing one. Later ones would favour whatever finishes soonest."""
        count = self.missing().min(initial=self.count)
        exact = self.experiment.is_exact() if self.exact is None else self.exact
        return Result(self.experiment, {name: array[:count] for name, array in self.arrays.items()}, exact, build)

    def missing(self) -> Ints:
        return np.flatnonzero(~self.done)


class Job(Storable):
    """Its outcome is a `Comparison` if it has `parameters`, even empty ones, and otherwise its one `Result`.

    `seed_is_free` says that the user gave no seed, so that the job may take over a stored one.
    """

    def __init__(
        self,
        experiments: dict[str, Experiment],
        runs: int | None,
        parameters: Parameters | None = None,
        *,
        seed_is_free: bool = False,
    ) -> None:
        if runs is None:
            runs = _usual_runs(experiments)
        self.count = checks.integer("runs", runs, 1)
        self.parts = {label: Runs(label, experiment, self.count) for label, experiment in experiments.items()}
        self.parameters, self.seed_is_free = parameters, seed_is_free
        self.build: str | None = BUILD

    @classmethod
    def of(cls, outcome: Result | Comparison) -> Job:
        """The results of a comparison that a user put together may differ in their runs."""
        results = {"": outcome} if isinstance(outcome, Result) else outcome
        parameters = None if isinstance(outcome, Result) else outcome.parameters
        job = cls({k: r._experiment for k, r in results.items()}, 1, parameters)
        for label, result in results.items():
            part = job.parts[label] = Runs(label, result._experiment, result.runs)
            part.add(np.arange(result.runs), result._arrays)
            part.exact, job.count = result.exact, max(job.count, result.runs)
            job.build = job.build if result._build == BUILD else result._build
        return job

    def point(self, label: str) -> dict[str, Any]:
        return (self.parameters or {}).get(label, {})

    @property
    def total(self) -> int:
        return self.count * len(self.parts)

    @property
    def finished(self) -> int:
        return sum(part.finished for part in self.parts.values())

    def outcome(self) -> Any:
        """What has finished so far, or None if no experiment has its first run."""
        results = {label: part.result(self.build) for label, part in self.parts.items() if part.done[0]}
        if not results:
            return None
        return results[""] if self.parameters is None else Comparison(results, self.parameters)

    def _arguments(self) -> dict[str, Any]:
        parts = {}
        for label, part in self.parts.items():
            done = np.flatnonzero(part.done)
            arrays = {name: array[done] for name, array in part.arrays.items()}
            notes = {"exact": part.exact, "failed": part.has_failed}
            parts[label] = {"experiment": part.experiment, "done": done, "arrays": arrays} | notes
        return {"parts": parts, "runs": self.count, "parameters": self.parameters, "build": self.build}

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> Job:
        parts = arguments["parts"]
        job = cls(
            {label: part["experiment"] for label, part in parts.items()}, arguments["runs"], arguments["parameters"]
        )
        for label, part in parts.items():
            job.parts[label].add(part["done"], part["arrays"])
            job.parts[label].exact, job.parts[label].has_failed = part["exact"], part["failed"]
        job.build = arguments["build"]
        return job

    def __str__(self) -> str:
        advice = ", or use load(path, partial=True)" * any(part.done[0] for part in self.parts.values())
        return f"an unfinished job, with {self.finished:,} of {self.total:,} runs: repeat its call to finish it{advice}"


def _usual_runs(experiments: dict[str, Experiment]) -> int:
    lengths = {len(each.truth) for each in experiments.values() if isinstance(each.truth, Truths)}
    if len(lengths) > 1:
        raise ValueError(f"the sweep's Truths differ in length, from {min(lengths):,} to {max(lengths):,}: give runs")
    return max(lengths, default=1)
