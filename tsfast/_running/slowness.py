"""Notice that a job will take long because its rounds are not being skipped, and say so once.

While skipping works, each doubling of a run's time multiplies its rounds many times over. A run that has only doubled
them is projected to go on at that pace. Runs too short to watch are judged by their single rounds when they finish.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict, deque
from dataclasses import dataclass

from tsfast._base.caller import warn

from .job import Runs
from .player import Parcel
from .threads import UnderWay

LONG_SECONDS = 60.0  # of work left
PATIENCE_SECONDS = 5.0  # before anything is projected: most posteriors settle sooner
FEWEST_ROUNDS = 10_000  # every run plays its first rounds singly, so fewer say nothing,
LONGEST_PATIENCE = 30.0  # unless they have taken this many seconds
SLOW_SHARE = 0.1  # of a finished run's rounds, played singly: leases that short spare little time
LINEAR_POWER = 1.3  # rounds that grow no faster than this power of the time count as not skipped


class SlowRunWarning(UserWarning):
    """A job has more than a minute of work left because its rounds are being played one at a time.

    It comes at most once a job, and the job goes on. To silence it, or to stop such jobs instead, use
    `warnings.simplefilter("ignore", SlowRunWarning)` or `"error"`.
    """


@dataclass(frozen=True)
class Sighting:
    run: int
    rounds: int  # that it has reached
    seconds: float  # that the job has left, at its pace


class Watch:
    """Follows the runs under way, in the process that plays them."""

    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self._seen: dict[int, tuple[float, deque[tuple[float, int]]]] = {}  # by run: its start, and (age, round)s

    def look(self, under_way: UnderWay, repeats: float) -> Sighting | None:
        """`repeats` is how many such runs the job would have to wait for, one after another."""
        now = time.monotonic()
        self._seen = {run: self._seen.get(run) or (now, deque()) for run in under_way}
        for run, rounds in under_way.items():
            age, marks = now - self._seen[run][0], self._seen[run][1]
            if rounds and age:
                marks.append((age, rounds))
            while len(marks) > 1 and marks[1][0] <= age / 2:
                marks.popleft()
            if age < (PATIENCE_SECONDS if rounds >= FEWEST_ROUNDS else LONGEST_PATIENCE) or len(marks) < 2:
                continue
            earlier, reached = marks[0]
            if reached < rounds <= reached * (age / earlier) ** LINEAR_POWER:
                rest = (self._horizon - rounds) * (age - earlier) / (rounds - reached)
                if (seconds := rest + (repeats - 1) * (age + rest)) > LONG_SECONDS:
                    return Sighting(run, rounds, seconds)
        return None


@dataclass
class _Record:
    """One policy's runs in this call, over all of a sweep's points."""

    left: int = 0
    finished: int = 0
    slow: int = 0
    slow_seconds: float = 0.0
    last: tuple[Runs, int] | None = None  # the latest slow run


class Alarm:
    """A job's one warning. It comes from `sound` or `check`, so that it is raised on the caller's thread."""

    def __init__(self, parts: list[Runs]) -> None:
        self.has_sounded = False
        by_policy: dict[str, _Record] = defaultdict(_Record)
        self._records = {part: by_policy[str(part.experiment.policy)] for part in parts}
        self._distinct = list(by_policy.values())
        for part, record in self._records.items():
            record.left += len(part.missing())

    def repeats(self, part: Runs, workers: int) -> float:
        """For a `Watch`: the runs left are taken to be slow as often as those so far, counting the one it sees."""
        record = self._records[part]
        return max(1.0, (record.slow + 1) / (record.finished + 1) * record.left / workers)

    def count(self, part: Runs, parcel: Parcel) -> None:
        record, singles = self._records[part], parcel.arrays["single_rounds"]
        record.left -= len(singles)
        record.finished += len(singles)
        is_slow = singles >= max(SLOW_SHARE * part.experiment.horizon, FEWEST_ROUNDS)
        if is_slow.any():
            record.slow += int(is_slow.sum())
            record.slow_seconds += parcel.seconds * singles[is_slow].sum() / singles.sum()
            record.last = part, int(parcel.runs[is_slow][-1])

    def check(self, workers: int) -> None:
        """Judge the runs that have been counted."""
        for record in self._distinct:
            seconds = record.slow_seconds / max(record.finished, 1) * record.left / workers
            if record.last and record.slow_seconds > PATIENCE_SECONDS and seconds > LONG_SECONDS:
                part, run = record.last
                self.sound(part, Sighting(run, part.experiment.horizon, seconds))

    def sound(self, part: Runs, sighting: Sighting | None) -> None:
        if sighting is None or self.has_sounded:
            return
        self.has_sounded, experiment = True, part.experiment
        warn(
            f"{part.label or experiment.policy} is not skipping rounds: {part.slowness.reason}. "
            f"Run {sighting.run} has reached round {sighting.rounds:,} of {experiment.horizon:,}, and unless its pace "
            f"rises the job needs about {_duration(sighting.seconds)} more. {part.slowness.advice}.",
            SlowRunWarning,
        )


def _duration(seconds: float) -> str:
    units = {"years": 365.25 * 86400, "days": 86400, "hours": 3600, "minutes": 60}
    unit, size = next(((unit, size) for unit, size in units.items() if seconds >= 2 * size), ("seconds", 1))
    count = max(seconds / size, 1)
    return f"{round(count, 1 - math.floor(math.log10(count))):,.0f} {unit}"
