"""A time limit that long loops can ask about."""

from __future__ import annotations

import time


class OutOfTime(Exception):
    """Ends a search, which then reports what it has."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return not self.left

    def check(self) -> None:
        if self.passed:
            raise OutOfTime
