"""Tables that are built when they are first needed, and then shared."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Cache:
    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._locks: dict[int, threading.RLock] = {}

    @property
    def _lock(self) -> threading.RLock:
        """One for each process, since a fork may leave behind the thread that holds the parent's."""
        return self._locks.get(os.getpid()) or self._locks.setdefault(os.getpid(), threading.RLock())

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        """Build a value once, however many threads ask for it."""
        try:
            return self._values[key]
        except KeyError:
            pass
        with self._lock:
            if key not in self._values:
                self._values[key] = build()
            return self._values[key]

    def clear(self) -> None:
        """Let go of every value. Each is built again if it is needed."""
        with self._lock:
            self._values.clear()

    def __len__(self) -> int:
        return len(self._values)
