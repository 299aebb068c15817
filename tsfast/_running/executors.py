"""Play runs on someone else's executor. `tasks` is the workers' side."""

from __future__ import annotations

import contextlib
import os
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import replace
from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._base.checks import Ints, reworded
from tsfast._results.truths import Truths
from tsfast._storage.snapshot import BUILD

from . import errors, threads
from .job import Runs
from .slowness import Alarm
from .tasks import SHELF, Answer, Task, perform

TASK_SECONDS = 0.5  # long enough to hide a task's overhead, and short enough to lose or wait for
TASK_BYTES = 2**25
SMALL_PROBLEM = 2**16  # bytes that cost less to attach to every task than to ask for
TASKS_A_SLOT = 2  # so that no worker waits for the caller
DASK_TASKS_A_SLOT = 32  # an adaptive cluster sizes itself for 5 s of queued work a thread, and this is three times that
RECOUNT_SECONDS = 2.0  # a cluster may grow


class LostExecutorError(BrokenExecutor, CancelledError):
    """The executor stopped serving, through no fault of the runs."""


class Pool:
    """An executor or a Dask client. `workers` says how many tasks it runs at once, where it cannot tell."""

    def __init__(self, executor: Any, workers: int | None, output: Any) -> None:
        self._client = executor if hasattr(executor, "get_executor") and hasattr(executor, "nthreads") else None
        self._executor = executor.get_executor(pure=False) if self._client else executor
        if isinstance(executor, type) or not callable(getattr(self._executor, "submit", None)):
            raise TypeError(f"executor must be a concurrent.futures executor or a Dask Client, not {executor!r:.60}")
        self._workers, self._output, self._name = workers, output, uuid.uuid4().hex
        self._pickles: dict[str, bytes] = {}
        self._waiting: deque[tuple[Runs, Ints]] = deque()
        self._flying: dict[Future[Answer | None], tuple[Runs, Task]] = {}
        self._sizes: dict[Runs, int] = {}  # runs a task, learnt from the tasks so far
        self._slots, self._counted = 1, -np.inf
        self._answers = 0  # since a worker last asked for a problem

    def play(self, parts: list[Runs], alarm: Alarm, tick: Callable[[int], None]) -> None:
        """Fill in every missing run. `tick` hears now and then how many tasks run at once."""
        self._waiting.extend((part, part.missing()) for part in parts if not part.done.all())
        try:
            while self._waiting or self._flying:
                with self._reporting_loss():
                    self._count_slots()
                    self._fill(alarm)
                wait(self._flying, threads.POLL_SECONDS, FIRST_COMPLETED)
                self._collect(alarm)
                tick(self._slots)
        finally:
            if self._flying:
                SHELF.abandoned.add(self._name)
            for future in self._flying:
                future.cancel()

    def _count_slots(self) -> None:
        if self._client and self._client.status not in ("running", "newly-created"):
            raise CancelledError
        if time.monotonic() > self._counted + RECOUNT_SECONDS:
            if self._client and not self._workers:
                self._slots = max(1, sum(self._client.nthreads().values()))
            else:
                self._slots = self._workers or getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1
            self._counted = time.monotonic()

    def _fill(self, alarm: Alarm) -> None:
        """Dask's queue grows with each answer, so that few tasks are out while workers still lack the problem."""
        most = (DASK_TASKS_A_SLOT if self._client else TASKS_A_SLOT) * self._slots
        while self._waiting and len(self._flying) < min(most, TASKS_A_SLOT * self._slots + self._answers):
            part, runs = self._waiting.popleft()
            size = min(self._sizes.get(part, 1), -(-len(runs) // self._slots))
            if size < len(runs):
                self._waiting.appendleft((part, runs[size:]))
            self._send(part, self._task(part, runs[:size], alarm))

    def _task(self, part: Runs, runs: Ints, alarm: Alarm) -> Task:
        problem = part.experiment.problem
        key = f"{problem._digest()} {problem.memory_limit} {problem._code is None or problem._code.is_present}"
        if key not in self._pickles:
            self._pickles[key] = pickle.dumps(problem)
            SHELF.problems[key] = problem  # threads, and processes forked later, share the caller's tables
        attached = self._pickles[key] if len(self._pickles[key]) < SMALL_PROBLEM else None
        rest = {name: value for name, value in vars(part.experiment).items() if name != "problem"}
        if isinstance(rest["truth"], Truths):
            rest["truth"] = {run: rest["truth"][run] for run in runs.tolist()}
        repeats = None if alarm.has_sounded else alarm.repeats(part, self._slots)
        return Task(self._name, BUILD, key, attached, rest, runs, part.room, repeats)

    def _send(self, part: Runs, task: Task) -> None:
        self._flying[self._executor.submit(perform, task)] = part, task

    def _collect(self, alarm: Alarm) -> None:
        """Keep every finished run before anything is raised."""
        done = {future: self._flying.pop(future) for future in list(self._flying) if future.done()}
        for future, (part, _) in done.items():
            if not future.cancelled() and not future.exception() and (answer := future.result()) and answer.parcel:
                part.add(answer.parcel.runs, answer.parcel.arrays)
                alarm.count(part, answer.parcel)
                self._sizes[part] = answer.parcel.next_size(TASK_SECONDS, TASK_BYTES)
        for future, (part, task) in done.items():
            with self._reporting_loss(), checks.naming(part.label):
                answer = future.result()
                self._answers = 0 if answer is None else self._answers + 1
                if answer is None and self._may_attach():
                    self._send(part, replace(task, problem=self._pickles[task.key]))
                    continue
            if answer and answer.failure:
                with errors.blaming(part):
                    raise errors.RunError(answer.failure.error)
            if len(unplayed := task.runs[~part.done[task.runs]]):
                self._waiting.appendleft((part, unplayed))
            alarm.sound(part, answer.sighting if answer else None)

    def _may_attach(self) -> bool:
        """A new worker turns down its whole queue at once, but needs only one copy."""
        sizes = [len(task.problem or b"") for _, task in self._flying.values()]
        return sum(size >= SMALL_PROBLEM for size in sizes) < TASKS_A_SLOT * self._slots

    @contextlib.contextmanager
    def _reporting_loss(self) -> Iterator[None]:
        """A dead Dask client fails in many ways, most of them without a word."""
        try:
            yield
        except Exception as error:
            is_lost = isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ == "KilledWorker"
            is_closed = "cannot schedule new futures" in str(error) or (
                self._client and (self._client.status != "running" or isinstance(error, OSError))
            )
            if not (is_lost or is_closed):
                raise
            advice = (
                f"The finished runs are in {self._output}, and the same call resumes from there"
                if self._output
                else "Give the call an output, and it keeps its finished runs and resumes from them"
            )
            if isinstance(error, BrokenExecutor):
                raise reworded(error, after=f" {advice}") from None
            raise LostExecutorError(f"{self._what_happened(error)}. {advice}") from error

    def _what_happened(self, error: Exception) -> str:
        if not self._client:
            return "the executor was shut down, or cancelled the job's tasks"
        if type(error).__name__ == "KilledWorker":
            return "every Dask worker that tried one of the job's tasks died, perhaps for lack of memory"
        if self._client.status == "running" and not isinstance(error, OSError):
            return "Dask cancelled the job's tasks: its client was restarted or closed, or its scheduler died"
        return "the Dask client was closed, or lost its scheduler"
