"""Seeded ordinary instances, each played to 10^12 rounds under a time cap. docs/census.md has the method."""

from __future__ import annotations

import functools
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import tsfast as ts
from tsfast._core.runs.rounds import Runner
from tsfast._engines.listed import ListedEngine
from tsfast._results.experiment import Experiment
from tsfast._running.staging import Stage

HORIZON = 10**12
CAP = 5.0  # seconds of one thread
PATIENCE = 100_000  # departures, before a run may be called unsettled
TRUTHS = ("on the grid", "inside its range", "anywhere")

GRIDS = {  # and the size of an action
    "geometric_grid(4, 0.7, 3)": (ts.geometric_grid(4, 0.7, 3), 2),
    "geometric_grid(6, 0.8, 4)": (ts.geometric_grid(6, 0.8, 4), 2),
    "geometric_grid(8, 0.8, 3)": (ts.geometric_grid(8, 0.8, 3), 3),
    "uniform_grid(3, 0.125)": (ts.uniform_grid(3, 0.125), 2),
    "uniform_grid(4, 0.1)": (ts.uniform_grid(4, 0.1), 2),
    "uniform_grid(7, 0.2)": (ts.uniform_grid(7, 0.2), 3),
}
TABLES = {"small table": (12, 4, 3), "large table": (2000, 10, 4)}  # particles, actions and observations
FAMILIES = [(grid, feedback) for feedback in ("max", "sum", "full") for grid in GRIDS]
FAMILIES += [(table, "table") for table in TABLES] + [("means of 0, 1/2 and 1", "sum")]


@dataclass(frozen=True)
class Instance:
    family: tuple[str, str]
    number: int
    kind: str  # one of TRUTHS
    problem: Any
    truth: Any
    ties: str


@dataclass(frozen=True)
class Outcome:
    seconds: float
    rounds: int  # reached
    settles: bool
    departures: int
    work: dict[str, int]  # the listed engine's counts


def instances(family: tuple[str, str], numbers: range) -> Iterator[Instance]:
    """Any six numbers in a row have each kind of truth under each rule for ties."""
    for number in numbers:
        rng, kind = np.random.default_rng([FAMILIES.index(family), number]), TRUTHS[number % 3]
        build = _grid if family[0] in GRIDS else table if family[0] in TABLES else _certain_arms
        yield Instance(family, number, kind, *build(*family, kind, rng), ("random", "first")[number // 3 % 2])


@functools.lru_cache(1)
def _grid_problem(name: str, feedback: str) -> ts.SubsetProblem:
    return ts.SubsetProblem(*GRIDS[name], feedback)


def _grid(name: str, feedback: str, kind: str, rng: np.random.Generator) -> tuple[Any, Any]:
    levels, n = GRIDS[name][0].values[0], GRIDS[name][0].n_arms
    truths = rng.choice(levels, n), rng.uniform(levels[0], levels[-1], n), rng.random(n)
    return _grid_problem(name, feedback), truths[TRUTHS.index(kind)]


def table(name: str, _: str, kind: str, rng: np.random.Generator) -> tuple[Any, Any]:
    """A fifth of the entries are zero. The first particle can explain whatever the truth shows."""
    shape = TABLES[name]
    likelihood = rng.dirichlet(np.full(shape[2], 2.0), shape[:2])
    likelihood *= (rng.random(shape) > 0.2) | (likelihood == likelihood.max(axis=2, keepdims=True))
    likelihood /= likelihood.sum(axis=2, keepdims=True)
    spread = (0.0, 0.3, 1.0)[TRUTHS.index(kind)]
    truth = likelihood[0] * rng.uniform(1 - spread, 1 + spread, shape[1:])
    return ts.TableProblem(likelihood, np.arange(shape[2])), truth / truth.sum(axis=1, keepdims=True)


def _certain_arms(_: str, feedback: str, kind: str, rng: np.random.Generator) -> tuple[Any, Any]:
    """Single outcomes rule particles out, often all but one."""
    thetas = rng.integers(3, size=(rng.integers(3, 30), 4)) / 2
    spread = (0.0, 0.15, 0.5)[TRUTHS.index(kind)]
    truth = thetas[0] + (thetas[0] == 0.5) * rng.uniform(-spread, spread, 4)
    return ts.SubsetProblem(ts.ParticlePrior(thetas), 2, feedback), truth


def is_refuted(engine: ListedEngine, truth: Any, counts: np.ndarray) -> bool:
    """Whether playing the leader's best actions for ever would hand the lead to a particle with others."""
    best, outcomes = engine.best, engine.problem._finite.outcomes(truth)
    leading = best.set_of[engine.tables.posterior(counts).argmax()]
    actions, later = best.actions[best.start[leading] : best.start[leading + 1]], counts.copy()
    later[actions] += np.rint(outcomes[actions] * HORIZON).astype(np.int64)
    return bool(best.set_of[engine.tables.posterior(later).argmax()] != leading)


def play(
    problem: Any, truth: Any, policy: Any = None, seed: int = 0, cap: float = CAP, patience: float = PATIENCE
) -> Outcome:
    """Run 0 of `simulate` with this seed and one checkpoint, stopped once it is seen not to settle, or at the cap."""
    experiment = Experiment.checked(problem, truth, HORIZON, policy or ts.Thompson(), seed, 1, True)
    stage, finished, unsettled = Stage(experiment), threading.Event(), threading.Event()
    engine, truth, kernel, monitor = stage.engine, experiment.truth, stage.kernel, stage.environment.monitor
    runner, run = Runner(stage.environment, experiment.times, experiment.seed), np.zeros(1, np.int64)
    is_listed, targets = isinstance(engine, ListedEngine), stage.truths(run)[1]

    def watch() -> None:
        due, deadline = patience, time.process_time() + cap
        while not (monitor.stopped or finished.wait(0.02)):
            is_late = time.process_time() > deadline
            if is_listed and kernel.work()["departures"] > (patience / 10 if is_late else due):
                due *= 2
                if is_refuted(engine, truth, kernel.store.arrays["counts"].copy()):
                    unsettled.set()
            if unsettled.is_set() or is_late:
                monitor.stop()

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        start = time.thread_time()
        runner.play(run, targets)
        seconds = time.thread_time() - start
    finally:
        finished.set()
        watcher.join()
    work, plays = kernel.work() if is_listed else {}, runner.arrays["plays"]
    departures = work["departures"] if is_listed else int(plays[plays < HORIZON // 1000].sum())
    return Outcome(seconds, HORIZON if monitor.runs else monitor.rounds, not unsettled.is_set(), departures, work)
