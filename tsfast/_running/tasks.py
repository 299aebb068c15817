"""What an executor's worker does, and what its process keeps between tasks.

An executor cannot address one worker, and a worker may be replaced at any time. So a task names its problem
by digest, and a worker that lacks it says so and is sent the task again with the problem attached. Each
worker process then keeps the problem, and builds its tables once.
"""

from __future__ import annotations

import contextlib
import pickle
import threading
import weakref
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsfast._base.checks import Ints
from tsfast._problems.base import Problem
from tsfast._results.experiment import Experiment
from tsfast._storage.snapshot import BUILD

from . import threads
from .errors import Failure, RunError
from .player import Parcel
from .slowness import Sighting, Watch


@dataclass(frozen=True, eq=False)
class Task:
    job: str
    build: str
    key: str
    problem: bytes | None
    experiment: dict[str, Any]  # all but the problem
    runs: Ints
    room: int = 0  # the bytes that its tables and its kernel may need, if they are large
    repeats: float | None = None  # for a `Watch`, unless the job has had its warning


@dataclass(frozen=True)
class Answer:
    """A task cannot speak while it runs, so it ends early to report a slow run, which is then played again."""

    parcel: Parcel | None
    sighting: Sighting | None = None
    failure: Failure | None = None


class _Shelf:
    """This process's problems. A sweep's large tables are let go as it moves on, as they are without an executor."""

    def __init__(self) -> None:
        self.problems: weakref.WeakValueDictionary[str, Problem] = weakref.WeakValueDictionary()
        self.abandoned: set[str] = set()  # jobs interrupted in this same process, whose threads should stop
        self._recent: deque[Problem] = deque(maxlen=4)  # keeps the last few that arrived alive
        self._running: list[Task] = []  # of those with large tables
        self._built: set[tuple[str, str]] = set()  # their jobs and keys
        self._changed = threading.Condition()

    def problem_of(self, task: Task) -> Problem | None:
        with self._changed:
            problem = self.problems.get(task.key)
            if problem is None and task.problem is not None:
                problem = self.problems[task.key] = pickle.loads(task.problem)
                self._recent.append(problem)
            return problem

    @contextlib.contextmanager
    def making_room(self, task: Task, limit: int) -> Iterator[None]:
        """Wait while the job's other problems leave too little of `limit`, and drop the tables of its idle ones."""

        def fits() -> bool:
            others = [other for other in self._running if other.job == task.job]
            return all(other.key == task.key for other in others) or sum(t.room for t in [task, *others]) <= limit

        with self._changed:
            self._changed.wait_for(fits)
            self._running.append(task)
            idle = {(job, key) for job, key in self._built if job == task.job and not self._uses(key)}
            for _, key in idle:
                if (problem := self.problems.get(key)) is not None:
                    problem._cache.clear()
            self._built = self._built - idle | {(task.job, task.key)}
        try:
            yield
        finally:
            with self._changed:
                self._running.remove(task)
                self._changed.notify_all()

    def _uses(self, key: str) -> bool:
        return any(task.key == key for task in self._running)


SHELF = _Shelf()


class _EndedError(Exception):
    def __init__(self, sighting: Sighting | None = None) -> None:
        self.sighting = sighting


def perform(task: Task) -> Answer | None:
    """None asks for the problem."""
    if task.build != BUILD:
        raise RuntimeError(
            f"a worker has another version of tsfast ({BUILD}) than the caller ({task.build}): "
            "install the same one on each"
        )
    problem = SHELF.problem_of(task)
    if problem is None:
        return None
    experiment, parcels = Experiment(problem=problem, **task.experiment), list[Parcel]()
    for code in experiment.codes:
        if not code.is_as_sent:
            raise RuntimeError(
                f"a worker imports other code for {code.name} than the caller ran: give each the same files, "
                "and restart whichever imported them before they were edited"
            )
    watch = Watch(experiment.horizon)

    def tick(under_way: threads.UnderWay) -> None:
        if task.job in SHELF.abandoned:
            raise _EndedError
        if task.repeats and (sighting := watch.look(under_way, task.repeats)):
            raise _EndedError(sighting)

    try:  # a quarter of the limit, since each thread's allocator holds on to what it has freed
        with SHELF.making_room(task, problem.memory_limit // 4) if task.room else contextlib.nullcontext():
            tick({})
            threads.play(experiment, task.runs, 1, parcels.append, tick)
    except _EndedError as ended:
        return Answer(_joined(parcels), ended.sighting)
    except RunError as carrier:
        return Answer(_joined(parcels), failure=Failure(carrier.error))
    return Answer(_joined(parcels))


def _joined(parcels: list[Parcel]) -> Parcel | None:
    if not parcels:
        return None
    arrays = {name: np.concatenate([parcel.arrays[name] for parcel in parcels]) for name in parcels[0].arrays}
    return Parcel(
        np.concatenate([parcel.runs for parcel in parcels]), arrays, sum(parcel.seconds for parcel in parcels)
    )
