"""Many runs of one policy on one problem."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _checks, _memory, _threads
from ._engines import engine_for
from ._experiment import Experiment, Run
from ._policies import Policy
from ._problem import Problem
from ._progress import Progress
from ._result import Result


def simulate(
    problem: Problem,
    truth: Any,
    horizon: float,
    *,
    policy: Policy | None = None,
    runs: int = 1,
    seed: Any = None,
    checkpoints: Any = None,
    skip: bool = True,
    workers: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Run a policy, by default `Thompson()`, for `horizon` rounds (at most 10^15), `runs` times.

    truth:        what the problem's class describes, or "prior" to draw one for each run
    seed:         an int, a SeedSequence or a Generator; the output does not depend on `workers`
    checkpoints:  the rounds at which to record, or how many to space logarithmically
    skip:         jump over rounds in which nothing is decided; the law of the runs is the same
    workers:      threads; by default one for each core
    progress:     whether to show a bar; by default, on long work in a terminal or notebook
    """
    experiment = Experiment.checked(problem, truth, horizon, policy, seed, checkpoints, skip)
    runs = _checks.integer("runs", runs, 1)
    workers = None if workers is None else _checks.integer("workers", workers, 1)
    progress = None if progress is None else _checks.flag("progress", progress)
    collected = _Collector(experiment, runs)
    with Progress(runs, str(experiment.policy), progress) as bar:
        _threads.play(
            experiment,
            range(runs),
            workers or _threads.default_workers(experiment),
            collected.add,
            lambda under_way: bar.show(collected.count + under_way),
        )
    return Result(experiment, collected.arrays, engine_for(experiment.problem, experiment.policy).exact)


class _Collector:
    """Stacks the runs' arrays as they arrive, in any order."""

    def __init__(self, experiment: Experiment, runs: int) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self.count, self._runs, self._limit = 0, runs, experiment.problem.memory_limit
        self._require(24 * len(experiment.times))

    def _require(self, bytes_a_run: int) -> None:
        what = f"the results of {_memory.readable_count(self._runs)} runs"
        _memory.require(self._runs * bytes_a_run, self._limit, what, ", or ask for fewer runs or checkpoints")

    def add(self, run: int, arrays: Run) -> None:
        if not self.arrays:
            self._require(sum(array.nbytes for array in arrays.values()))
            self.arrays = {name: np.empty((self._runs, *a.shape), a.dtype) for name, a in arrays.items()}
        for name, array in arrays.items():
            self.arrays[name][run] = array
        self.count += 1
