"""Keep a job's finished runs in a file, which every write replaces whole."""

from __future__ import annotations

import contextlib
import time
from pathlib import Path

from tsfast._base.caller import warn
from tsfast._results.comparison import Comparison
from tsfast._results.result import Result
from tsfast._storage import archive, files
from tsfast._storage.recipe import Storable

from . import growth
from .job import Job, Runs

SHORTEST_PAUSE = 0.25  # seconds between two writes
PAUSE_FACTOR = 10  # and in units of the last write's duration, so that storing takes under a tenth of the time
LAST_TRIES = 15  # more tries, of two seconds each, at a job's last write while another program has the file open

ADVICE = "It is left as it is: choose another output, or delete it"


class NotStoredWarning(RuntimeWarning):
    """A write failed once the job was under way. Raising would throw away the runs in memory too."""


class Output:
    """Resumes `job` from `path`, which may hold a smaller one, or claims the path for it."""

    def __init__(self, path: Path, job: Job) -> None:
        self._path, self._job, self._due = path, job, 0.0
        if files.is_stream(path):
            raise ValueError(
                f"output {path} is a pipe, a device or an open stream, but a job needs a file to resume from"
            )
        if path.is_file() and path.stat().st_size:
            self._seen = self._stamp()
            self._resume()
            if job.finished < job.total:
                files.check_writable(path)
        else:
            archive.write(path, job)
            self._seen, job.seed_is_free = self._stamp(), False
        files.discard_drafts(path)
        self._stored = job.finished, False

    def _resume(self) -> None:
        job, (stored, pairs) = self._job, self._read()
        for own, theirs in pairs:
            if theirs.finished:
                self._compare_code(own, theirs)
        growth.take_over(job, pairs)
        if job.finished == job.total:
            job.build = stored.build
        elif stored.build != job.build and stored.finished:
            warn(f"{self._path} was begun by other kernels: the runs have the same law, but not the same draws")

    def _read(self) -> tuple[Job, growth.Pairs]:
        try:
            stored = archive.read(self._path)
        except archive.UnusableError as error:
            raise ValueError(f"output {error}. {ADVICE}") from error
        if isinstance(stored, Result | Comparison):
            stored = Job.of(stored)
        if not isinstance(stored, Job):
            raise ValueError(f"output {self._path} holds a saved {type(stored).__name__}. {ADVICE}")
        try:
            return stored, growth.paired(self._job, stored)
        except growth.DifferenceError as difference:
            raise ValueError(
                f"output {self._path} holds a different experiment, with another {difference}. {ADVICE}"
            ) from None

    def _stamp(self) -> tuple[int, int, int] | None:
        """Changes whenever the file is replaced. None if there is nothing in it to lose."""
        with contextlib.suppress(FileNotFoundError):
            if (status := self._path.stat()).st_size:
                return status.st_ino, status.st_mtime_ns, status.st_size
        return None

    def _check_unclaimed(self) -> None:
        """Another call may have grown the same file in another way, and its runs must not be written over."""
        if self._stamp() not in (self._seen, None):
            try:
                self._read()
            except ValueError as error:
                raise OSError(f"another call has written to the file meanwhile, and {error}") from error

    def _compare_code(self, own: Runs, theirs: Runs) -> None:
        """Code that stopped the job may be mended. Any other change would mix two experiments' runs."""
        policy, kept = own.experiment.policy, f"its {theirs.finished:,} finished runs"
        is_mended = theirs.has_failed and str(policy) == str(theirs.experiment.policy)
        for new, old in zip(own.experiment.codes, theirs.experiment.codes, strict=True):
            matches, name = new.matches(old), new if new is own.experiment.problem._code else policy
            if matches:
                continue
            if matches is None:
                warn(
                    f"the data that {name} reads has changed since {self._path} was begun, or its code has no source "
                    f"and that was under another Python: {kept} are kept, which is right only if it behaves as it did"
                )
            elif is_mended:
                warn(f"{name} has changed since it stopped the job in {self._path}: {kept} are from the old code")
            else:
                raise ValueError(
                    f"output {self._path} holds a different experiment, with another {new.owner}: "
                    f"the code or the settings of {name} are not those that played {kept}. {ADVICE}"
                )

    def store_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self._store(is_last=False)

    def store(self) -> None:
        self._store(is_last=True)

    def _store(self, is_last: bool) -> None:
        """Only once there is a new run, so a finished file stays finished if what was added to it fails at once."""
        started, finished = time.monotonic(), self._job.finished
        state = finished, any(part.has_failed and part.finished for part in self._job.parts.values())
        if state == self._stored:
            return
        try:
            self._check_unclaimed()
            self._write(self._job.outcome() if finished == self._job.total else self._job, LAST_TRIES * is_last)
            self._stored, self._seen = state, self._stamp()
        except (OSError, MemoryError) as error:
            if isinstance(error, files.InUseError) and not is_last:  # someone is watching the job
                warn(f"the latest runs will be stored later: {error}")
            else:
                cause = str(error) or "out of memory"
                warn(f"could not store the latest runs: {cause}", NotStoredWarning)
        now = time.monotonic()
        self._due = now + max(SHORTEST_PAUSE, PAUSE_FACTOR * (now - started))

    def _write(self, content: Storable, spare_tries: int) -> None:
        for _ in range(spare_tries):
            with contextlib.suppress(files.InUseError):
                return archive.write(self._path, content)
        archive.write(self._path, content)
