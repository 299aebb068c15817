"""Finish a job: on threads or on an executor, with a progress bar, and stored as it goes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

from tsfast._base import bar, checks
from tsfast._base.caller import warn
from tsfast._engines.filtering import trust
from tsfast._storage import files

from . import errors, executors, recording, staging, threads
from .job import Job, Runs
from .output import Output
from .player import Parcel
from .progress import Progress
from .slowness import Alarm, Watch

LARGE_TABLES = 2**24  # bytes


def complete(job: Job, workers: Any, executor: Any, output: Any, progress: Any) -> Job:
    workers = None if workers is None else checks.integer("workers", workers, 1)
    progress = None if progress is None else checks.flag("progress", progress)
    path = None if output is None else files.check_path("output", output)
    pool = None if executor is None else executors.Pool(executor, workers, path)
    parts = list(job.parts.values())
    for part in _one_problem_at_a_time(parts):  # refuse a policy that does not fit before any run, or any file
        with checks.naming(part.label), bar.wanted(progress):
            _prepare(part)
    file = None if path is None else Output(path, job)
    try:
        with bar.wanted(progress), Progress(job) as shown:
            _Work(parts, shown, file).play(pool, workers)
    finally:
        if file:
            file.store()
    for part in parts:
        if doubt := trust.doubt(part.experiment.problem, part.experiment.policy, part.arrays):
            warn(f"{part.label}: {doubt}" if part.label else doubt, trust.ApproximationWarning)
    return job


def _prepare(part: Runs) -> None:
    """Note what the job needs to know of an engine, since its tables may be let go."""
    engine = part.experiment.engine()
    staging.require_room(part.experiment)
    recording.check_recording(part.experiment, part.count)
    part.exact = part.experiment.is_exact()
    part.slowness = staging.slowness(part.experiment)
    part.room = engine.peak_bytes() if engine.peak_bytes() > LARGE_TABLES else 0


class _Work:
    """One call's share of a job: what is shown, stored and warned of while its runs are played."""

    def __init__(self, parts: list[Runs], shown: Progress, file: Output | None) -> None:
        self._parts, self._bar, self._file, self._alarm = parts, shown, file, Alarm(parts)

    def play(self, pool: executors.Pool | None, workers: int | None) -> None:
        if pool:
            pool.play(self._parts, self._alarm, self._tick)
        for part in _one_problem_at_a_time(self._parts):  # after a pool, this only lets the last tables go
            if not part.done.all():
                self._on_threads(part, workers or threads.default_workers(part.experiment))

    def _on_threads(self, part: Runs, workers: int) -> None:
        watch = Watch(part.experiment.horizon)

        def finished(parcel: Parcel) -> None:
            part.add(parcel.runs, parcel.arrays)
            self._alarm.count(part, parcel)

        def tick(under_way: threads.UnderWay) -> None:
            if not self._alarm.has_sounded:
                self._alarm.sound(part, watch.look(under_way, self._alarm.repeats(part, workers)))
            self._tick(workers, [(rounds, part.experiment.horizon) for _, rounds in sorted(under_way.items())])

        with errors.blaming(part), checks.naming(part.label):
            threads.play(part.experiment, part.missing(), workers, finished, tick)

    def _tick(self, workers: int, under_way: list[tuple[int, int]] | None = None) -> None:
        self._bar.show_runs(under_way or [])
        self._alarm.check(workers)
        if self._file:
            self._file.store_if_due()


def _one_problem_at_a_time(parts: list[Runs]) -> Iterator[Runs]:
    """Each of a sweep's problems fits in memory, but together they might not, so large tables are let go."""
    groups = [list(group) for _, group in itertools.groupby(parts, lambda part: id(part.experiment.problem))]
    for group in groups:
        yield from group
        if len(groups) > 1 and any(part.room for part in group):
            group[0].experiment.problem._cache.clear()
