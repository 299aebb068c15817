"""Play an experiment's runs, a parcel at a time."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tsfast._base.checks import Ints, reworded
from tsfast._core.runs.rounds import Runner
from tsfast._results.experiment import Experiment

from .errors import RunError
from .recording import presented
from .staging import Stage

PARCEL_SECONDS = 0.02  # a hundred times what a parcel costs in Python, and too short to be missed if it is lost
PARCEL_BYTES = 2**22
MOST_GROWTH = 8  # from one parcel's size to the next, since a few runs say little about the rest


@dataclass(frozen=True)
class Parcel:
    """Some finished runs."""

    runs: Ints
    arrays: dict[str, np.ndarray]  # a row a run
    seconds: float

    def next_size(self, seconds: float, most_bytes: float = math.inf) -> int:
        """How many runs like these would take that long."""
        size = sum(array.nbytes for array in self.arrays.values())
        return max(1, int(len(self.runs) * min(MOST_GROWTH, seconds / max(self.seconds, 1e-6), most_bytes / size)))


class Player:
    """A run depends on its number alone: never on the player, nor on the parcel."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self._stage = experiment, Stage(experiment)
        self.engine, self.monitor = self._stage.engine, self._stage.environment.monitor
        self.size = 1  # of the next parcel
        self._runner = Runner(self._stage.environment, experiment.times, experiment.seed)
        self._varies = experiment.truth_varies
        self._runs: Ints = np.empty(0, np.int64)

    def under_way(self) -> tuple[int, int] | None:
        """The run being played and the round that it has reached. Any thread may ask."""
        runs, row, rounds = self._runs, self.monitor.runs, self.monitor.rounds
        return (int(runs[row]), rounds) if row < len(runs) and row == self.monitor.runs else None

    def play(self, runs: Ints, finished: Callable[[Parcel], None]) -> Ints:
        """Pass on the runs that finish, even if a later one raises. Returns those that the monitor left unplayed."""
        started, varies, targets = time.monotonic(), self._varies, None
        diagnostics: list[dict[str, np.ndarray]] = []

        def diagnose() -> None:
            diagnostics.append(self.engine.diagnostics(self._stage.kernel))

        if varies or self._stage.environment.world is None:
            truths, targets = self._stage.truths(runs)
        after, self._runs = diagnose if self.engine.has_diagnostics else None, runs
        try:
            self._runner.play(runs, targets, after)
        except Exception as error:
            place = f"run {runs[self.monitor.runs]}, round {self.monitor.rounds + 1}, of {self.experiment.policy}"
            raise RunError(reworded(error, after=f" (in {place})")) from None
        finally:
            count, self._runs = self.monitor.runs, runs[:0]
            self.monitor.rewind()
            if count:
                arrays = self._arrays(count, diagnostics) | ({"truths": truths[:count]} if varies else {})
                parcel = Parcel(runs[:count], arrays, time.monotonic() - started)
                self.size = parcel.next_size(PARCEL_SECONDS, PARCEL_BYTES)
                finished(parcel)
        return runs[count:]

    def _arrays(self, count: int, diagnostics: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        arrays = presented(self.experiment, {name: array[:count] for name, array in self._runner.arrays.items()})
        return arrays | {name: np.array([row[name] for row in diagnostics]) for name in next(iter(diagnostics), ())}
