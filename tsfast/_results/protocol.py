"""How a run is played: when the policy learns, which outcomes it meets, what is kept, and when it stops."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsfast._base import checks, containers
from tsfast._base.checks import MAX_ROUNDS, Ints, frozen

from .stopping import StoppingRule

RECORDS = ("plays", "simple_regret", "rounds")


@dataclass(frozen=True, eq=False)
class Protocol:
    batch: int | float | Ints = 1  # a size, a share below 1, or the rounds at which batches end
    delay: int | Ints = 0  # or those that each round draws its own from
    paired: bool = False
    record: tuple[str, ...] = ()
    stop: StoppingRule | None = None

    @classmethod
    def checked(
        cls, batch: Any = 1, delay: Any = 0, paired: Any = False, record: Any = (), stop: Any = None
    ) -> Protocol:
        if not isinstance(stop, StoppingRule | None):
            raise TypeError(f"stop must be a rule such as ChanceOfBest(0.95) or Chernoff(0.05), not {stop!r:.60}")
        return cls(_check_batch(batch), _check_delay(delay), checks.flag("paired", paired), _check_record(record), stop)

    @property
    def plays_singly(self) -> bool:
        return self.paired or "rounds" in self.record

    @property
    def is_late(self) -> bool:
        """Whether the policy ever chooses before it has learnt all its rounds."""
        return self.is_batched or bool(np.any(self.delay))

    @property
    def is_batched(self) -> bool:
        return isinstance(self.batch, np.ndarray) or self.batch != 1

    def longest_batch(self, horizon: int) -> int:
        """Of those that are ever learnt, or a little more."""
        if isinstance(self.batch, np.ndarray):
            return int(np.diff(self.batch[self.batch <= horizon], prepend=0).max(initial=0))
        return int(self.batch * horizon) + 1 if self.batch < 1 else int(self.batch) * (self.batch <= horizon)

    def __str__(self) -> str:
        """What differs from the defaults, in words."""
        words = []
        if isinstance(self.batch, np.ndarray):
            words.append(f"{len(self.batch):,} listed batch{'es' * (len(self.batch) > 1)}")
        elif self.batch != 1:
            size = f"{100 * self.batch:g}% of the rounds so far" if self.batch < 1 else f"{self.batch:,} rounds"
            words.append(f"batches of {size}")
        if isinstance(self.delay, np.ndarray):
            words.append(f"delays of {self.delay.min():,} to {self.delay.max():,} rounds")
        elif self.delay:
            words.append(f"a delay of {self.delay:,} round{'s' * (self.delay > 1)}")
        return " and ".join(words + ["paired outcomes"] * self.paired)


def whole_rounds(name: str, value: Any, meaning: str, least: int) -> Ints:
    """A list of rounds, or of numbers of rounds."""
    if isinstance(value, Mapping) or getattr(value, "ndim", 1) != 1:
        raise TypeError(f"{name} must be {meaning}, not {value!r:.60}")
    listed = value if isinstance(value, np.ndarray) else containers.members(name, value, meaning)
    if len(listed) and np.asarray(listed).dtype == bool:
        raise TypeError(f"{name} must be {meaning}, not a mask")
    rounds = checks.reals(name, listed, 1)
    checks.reject(name, rounds, rounds != np.floor(rounds), "must hold whole numbers of rounds")
    checks.reject(name, rounds, rounds < least, f"must be at least {least}" if least else "must not be negative")
    checks.reject(name, rounds, rounds > MAX_ROUNDS, "must be at most 10^15")
    return frozen(rounds.astype(np.int64))


def ascending_rounds(name: str, value: Any, meaning: str, least: int) -> Ints:
    rounds = whole_rounds(name, value, meaning, least)
    checks.reject(name, rounds, np.diff(rounds, prepend=-1) <= 0, "must be in ascending order, with no repeats")
    return rounds


def _check_batch(batch: Any) -> int | float | Ints:
    meaning = "a number of rounds, a share below 1, or a list of the rounds at which batches end"
    if not containers.is_scalar(batch):
        return ascending_rounds("batch", batch, meaning, 1)
    if batch is None or isinstance(batch, bool | np.bool_ | str):
        raise TypeError(f"batch must be {meaning}, not {batch!r}")
    size = checks.number("batch", batch)
    if size <= 0:
        raise ValueError(f"batch must be {meaning}, so positive, but is {batch}")
    return size if size < 1 else checks.integer("batch", batch, 1, MAX_ROUNDS)


def _check_delay(delay: Any) -> int | Ints:
    if containers.is_scalar(delay):
        return checks.integer("delay", delay, 0, MAX_ROUNDS)
    delays = whole_rounds("delay", delay, "a number of rounds, or a list of them to draw from", 0)
    return delays if delays.min() < delays.max() else int(delays[0])


def _check_record(record: Any) -> tuple[str, ...]:
    listed = [record] if isinstance(record, str) else containers.chosen("record", record, "a list of what to record")
    names = {checks.choice("each entry of record", name, RECORDS) for name in listed}
    return tuple(name for name in RECORDS if name in names)
