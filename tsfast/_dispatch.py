"""Finish a job: on threads or on an executor, with a progress bar, and stored as it goes."""

from __future__ import annotations

from typing import Any

from . import _checks, _files, _remote, _threads
from ._job import Job
from ._output import Output
from ._progress import Progress


def complete(job: Job, workers: Any, executor: Any, output: Any, progress: Any) -> Job:
    workers = None if workers is None else _checks.integer("workers", workers, 1)
    progress = None if progress is None else _checks.flag("progress", progress)
    pool = None if executor is None else _remote.Pool(executor, workers)
    parts = list(job.parts.values())
    for part in parts:  # refuse a policy that does not fit before any run, and before any file
        part.experiment.engine()
    file = None if output is None else Output(_files.check_path("output", output), job)
    label = str(parts[0].experiment.policy) if len(parts) == 1 else f"{len(parts)} experiments"

    def tick(under_way: float) -> None:
        bar.show(job.finished + under_way)
        if file:
            file.store_if_due()

    try:
        with Progress(job.total, label, progress) as bar:
            if pool:
                pool.play(parts, tick)
            else:
                for part in parts:
                    threads = workers or _threads.default_workers(part.experiment)
                    _threads.play(part.experiment, part.missing(), threads, part.add, tick)
    finally:
        if file:
            file.store()
    return job
