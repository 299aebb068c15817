"""Say where in a job an error arose, whatever its type, and carry it back from another process."""

from __future__ import annotations

import contextlib
import pickle
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tsfast._base import checks
from tsfast._storage.code import by_value

from .job import Runs


class RunError(Exception):
    """Carries what a run raised to `blaming`, past whatever else may go wrong in a job."""

    def __init__(self, error: Exception) -> None:
        self.error = error


@contextlib.contextmanager
def blaming(part: Runs) -> Iterator[None]:
    """Put an error from a run down to its experiment, and begin its message with the label, if there is one."""
    try:
        yield
    except RunError as carrier:
        error = checks.reworded(carrier.error, f"{part.label}: ") if part.label else carrier.error
    else:
        return
    part.has_failed = True
    raise error


@dataclass(frozen=True)
class Failure:
    """An error as part of an answer. One that cannot be unpickled would otherwise break the whole executor."""

    error: Exception

    def __reduce__(self) -> tuple[Any, ...]:
        pickled = b""
        with contextlib.suppress(pickle.PicklingError):
            pickled = by_value(self.error, "the error")
        return _arrive, (pickled, type(self.error).__name__, str(self.error), traceback.format_exception(self.error))


class _WorkerTracebackError(Exception):
    pass


def _arrive(pickled: bytes, kind: str, text: str, lines: list[str]) -> Failure:
    error: Exception = RuntimeError(f"{kind}: {text}")
    with contextlib.suppress(Exception):
        if str(same := pickle.loads(pickled)) == text:
            error = same
    error.__cause__ = _WorkerTracebackError("\n" + "".join(lines))
    return Failure(error)
