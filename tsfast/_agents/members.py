"""The two ways to hold a batch's agents: each with a kernel of its own, or as rows that kernels visit."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._core.agents.batch import Batch, Seat
from tsfast._core.base.seeds import Seeds
from tsfast._storage import snapshot
from tsfast._storage.recipe import digest

from .agent import Agent

State = dict[str, Any]  # as `snapshot.take` gives it


def bytes_of(agent: Agent) -> int:
    """An agent's store, the working room of its kernel, space and chooser, and Python's objects for them all."""
    stored = sum(array.nbytes + 1200 for array in agent._driver.kernel.store.arrays.values())
    arms = agent.problem._arms
    optimisers = 3 * arms.structure._optimiser_bytes() if arms else 0
    return 24576 + stored + agent._engine.scratch_bytes() + 64 * agent._driver.kernel.n_values + optimisers


class Separate:
    """Each agent is an `Agent` throughout."""

    def __init__(self, agents: list[Agent]) -> None:
        self._agents, self._batch, self._can_mask = agents, Batch(agent._driver for agent in agents), False

    def __len__(self) -> int:
        return len(self._agents)

    def agent(self, i: int) -> Agent:
        return self._agents[i]

    def visit(self) -> Iterator[Agent]:
        """Each agent in turn. What is yielded may stand for it only until the next."""
        return iter(self._agents)

    @contextlib.contextmanager
    def compiled(self, is_masked: bool = False) -> Iterator[Batch | None]:
        """None if masks cannot be applied in compiled code."""
        self._can_mask = self._can_mask or (is_masked and all(agent._has_chooser() for agent in self._agents))
        yield self._batch if self._can_mask or not is_masked else None

    def reseed(self, root: np.random.SeedSequence) -> None:
        for i, agent in enumerate(self._agents):
            agent.reseed(checks.child_seed(root, i))

    def stored(self) -> dict[str, Any]:
        return {"states": [agent._arguments()["state"] for agent in self._agents]}


class Packed:
    """Each array of the kernel's store has a row for each agent, and that is all that an agent costs.

    A call borrows a kernel, which moves from row to row. `agent` gives one that stays at its row.
    """

    def __init__(self, first: Agent, count: int, new_agent: Callable[[], Agent]) -> None:
        """Every row starts as a copy of `first`, which is used up."""
        self._new_agent, self._locks, self._context = new_agent, np.zeros(count, np.uint64), first._context()
        self._durable, self._columns = first._driver.kernel.store.durable, {}
        for name, array in first._driver.kernel.store.arrays.items():
            self._columns[name] = np.zeros((count, *array.shape), array.dtype)
            if array.any():  # pages that are never written take no memory
                self._columns[name][:] = array
        self._kept: dict[int, Agent] = {}
        self._most_kept = (first.problem.memory_limit - count * self.bytes_of(first)) // bytes_of(first)
        self._idle = [self._seated(first)]

    @staticmethod
    def bytes_of(agent: Agent) -> int:
        return 8 + sum(array.nbytes for array in agent._driver.kernel.store.arrays.values())

    def __len__(self) -> int:
        return len(self._locks)

    def _seated(self, agent: Agent) -> tuple[Agent, Seat]:
        return agent, Seat(agent._driver, self._columns, self._locks)

    def agent(self, i: int) -> Agent:
        """The same object each time, as far as the problem's `memory_limit` allows."""
        if i in self._kept:
            return self._kept[i]
        agent, seat = self._seated(self._new_agent())
        seat.move(i)
        return self._kept.setdefault(i, agent) if len(self._kept) < self._most_kept else agent

    @contextlib.contextmanager
    def _borrowed(self) -> Iterator[tuple[Agent, Seat]]:
        """Calls on several threads have a kernel each."""
        try:
            visitor = self._idle.pop()
        except IndexError:
            visitor = self._seated(self._new_agent())
        try:
            yield visitor
        finally:
            self._idle.append(visitor)

    def visit(self) -> Iterator[Agent]:
        with self._borrowed() as (agent, seat):
            for i in range(len(self)):
                seat.move(i)
                yield agent

    @contextlib.contextmanager
    def compiled(self, is_masked: bool = False) -> Iterator[Batch | None]:
        with self._borrowed() as (agent, seat):
            yield seat if not is_masked or agent._has_chooser() else None

    def reseed(self, root: np.random.SeedSequence) -> None:
        with self._borrowed() as (_, seat):
            seat.reseed(Seeds(root))

    def stored(self) -> dict[str, Any]:
        """One state, whose arrays have a row for each agent."""
        arrays = {name: np.empty_like(column) for name, column in self._columns.items()}

        def copy_row(_: Any, i: int) -> None:
            for name, column in self._columns.items():
                arrays[name][i] = column[i]

        for i, agent in enumerate(self.visit()):
            agent._driver.read(copy_row, i)
        seal = self._seal(arrays)
        return {
            "rows": {"durable": {name: arrays.pop(name) for name in self._durable}, "working": arrays, "seal": seal}
        }

    def _seal(self, arrays: dict[str, np.ndarray]) -> str:
        return digest((snapshot.BUILD, self._context, arrays))

    def restore_rows(self, rows: State) -> bool:
        """False, with no change, unless this very build stored them."""
        arrays = rows["durable"] | rows["working"]
        layouts = [{name: (a.shape, a.dtype) for name, a in each.items()} for each in (arrays, self._columns)]
        if layouts[0] != layouts[1] or rows["seal"] != self._seal(arrays):
            return False
        for name, column in self._columns.items():
            column[...] = arrays[name]
        return True


def unstacked(rows: State) -> list[State]:
    """Each agent's durable arrays, from which its kernel can work out the rest."""
    names = list(rows["durable"])
    each = zip(*rows["durable"].values(), strict=True)
    return [{"durable": dict(zip(names, arrays, strict=True)), "working": {}, "seal": ""} for arrays in each]
