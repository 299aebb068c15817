"""Independent agents that select and update over arrays."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np

from tsfast._base import checks, memory
from tsfast._base.caller import warn
from tsfast._base.checks import Floats, Ints
from tsfast._policies.base import Policy
from tsfast._problems.available import Allowed, Mask, read_masks
from tsfast._problems.base import Problem
from tsfast._storage import snapshot
from tsfast._storage.archive import Saveable

from . import rows
from .agent import Agent
from .members import Packed, Separate, bytes_of, unstacked


class AgentBatch(Saveable):
    """`n_agents` independent agents on one problem, whose tables they share. `batch[i]` is an `Agent`.

    Arrays have one row for each agent, in the form that the manual's page on embedding lists for each problem.

    Args:
        problem: What every agent plays.
        n_agents: How many there are.
        policy: By default `Thompson()`.
        seed: An int, a `SeedSequence` or a `Generator`. Each agent has a stream of its own.
        horizon: As for an `Agent`.

    Raises:
        ValueError: If the policy cannot run on the problem, or the agents would pass its `memory_limit`.

    Examples:
        >>> batch = ts.AgentBatch(ts.SubsetProblem(ts.BetaPrior(3), 1, "full"), 2, seed=0)
        >>> actions = batch.select(mask=[[1, 0, 0], [0, 0, 1]])
        >>> actions.tolist()
        [[0], [2]]
        >>> batch.update(actions, [1, 0])
    """

    def __init__(
        self,
        problem: Problem,
        n_agents: int,
        policy: Policy | None = None,
        *,
        seed: Any = None,
        horizon: float | None = None,
    ) -> None:
        n_agents, root = checks.integer("n_agents", n_agents, 1), checks.seed_sequence(seed)
        new_agent = functools.partial(Agent, problem, policy, horizon=horizon)
        first = new_agent(seed=checks.child_seed(root, 0))
        each = Packed.bytes_of(first) if _packs(first) else bytes_of(first)
        memory.require(n_agents * each, problem.memory_limit, f"{memory.readable_count(n_agents)} agents")
        if _packs(first):
            self._adopt(first, Packed(first, n_agents, functools.partial(new_agent, seed=0)))
            self._members.reseed(root)
        else:
            others = (new_agent(seed=checks.child_seed(root, i)) for i in range(1, n_agents))
            self._adopt(first, Separate([first, *others]))

    def _adopt(self, first: Agent, members: Packed | Separate) -> None:
        self._members, self._problem, self._policy, self._horizon = members, first.problem, first.policy, first._horizon
        self._space = first._driver.space
        self._teaching: list[int] = []  # the threads that are inside an update

    def select(self, *, mask: Any = None) -> Ints:
        """Each agent's next action: `[agent, entry]`, or `[agent]` where actions are numbered.

        Args:
            mask: A row for each agent, as `Agent.select` takes it.

        Raises:
            ValueError: If a row of `mask` allows nothing.
        """
        codec = self._problem._codec
        masks = None if mask is None else read_masks(codec, mask, (len(self),))
        with self._members.compiled(masks is not None) as batch:
            if batch is None:
                actions, stuck = self._rows(masks, lambda agent, mask: codec.vector(agent.select(mask=mask))), -1
            else:
                actions, stuck = batch.select(None if masks is None else masks.view(np.uint8))
        if masks is not None and stuck >= 0:
            raise ValueError(f"agent {stuck}: {Allowed(codec, masks[stuck]).too_few()}")
        return actions[:, 0] if codec.numbers_actions else actions

    def _rows(self, masks: Mask | None, ask: Callable[[Agent, Any], Any]) -> np.ndarray:
        """Each agent's answer, given its mask."""
        for i, agent in enumerate(self._members.visit()):
            with checks.naming(f"agent {i}"):
                row = np.asarray(ask(agent, None if masks is None else masks[i]))
            if i == 0:
                what = f"a row of {row.size:,} numbers for each of {len(self):,} agents"
                memory.require(len(self) * row.nbytes, self._problem.memory_limit, what)
                answers = np.empty((len(self), row.size), row.dtype)
            answers[i] = row
        return answers

    def update(self, actions: Any, observations: Any, counts: Any = 1) -> None:
        """Teach agent i that `actions[i]` gave `observations[i]`, `counts[i]` times.

        Args:
            actions: A row for each agent.
            observations: A row for each agent.
            counts: A number, or one for each agent. A row whose count is 0 is ignored, whatever it holds.

        Raises:
            ValueError: If a row is bad. Every agent is then as it was.
        """
        size, space, codec = len(self), self._space, self._problem._codec
        actions, observations, counts = rows.by_agent(actions=actions, observations=observations, counts=counts)
        counts = rows.counts_of(counts, size, "agent")
        actions = rows.rows("actions", codec.action_rows(actions), size, space.action_width, "agent")
        actions = rows.whole("actions", actions, counts[:, None] != 0)
        observations = codec.observation_rows(observations, actions, counts)
        observations = rows.rows("observations", observations, size, space.observation_width, "agent")
        if observations.dtype == bool and codec.sees_positions:
            raise TypeError("observations must be positions, not truth values: -1 stands for no click")
        status, i = self._teach(actions, np.ascontiguousarray(observations, np.float64), counts)
        if status:
            action, observation = (np.squeeze(each[i]).tolist() for each in (actions, observations))
            cause = "counts must not be negative" if counts[i] < 0 else rows.refusal(status, action, observation)
            raise ValueError(f"agent {i}: {cause}")

    def _teach(self, actions: Ints, observations: Floats, counts: Ints) -> tuple[int, int]:
        with self._members.compiled() as batch:
            assert batch is not None
            self._teaching.append(threading.get_ident())
            try:
                return batch.update(actions, observations, counts)
            finally:
                self._teaching.remove(threading.get_ident())
                taught, batch.taught = batch.taught, 0
                if taught:
                    warn(f"the update was cut short: agents 0 to {taught - 1} have learnt their rows, and no other has")

    def means(self) -> Floats:
        """`Agent.means()`, with a row for each agent.

        Raises:
            ValueError: As in `Agent.means`, or if the rows would pass the problem's `memory_limit`.
        """
        return self._rows(None, lambda agent, _: agent.means())

    def action_probabilities(self, *, mask: Any = None) -> Floats:
        """`[agent, action]`: the chance that `select` gives each agent each of `problem.actions`.

        Args:
            mask: As in `select`.

        Raises:
            ValueError: As in `Agent.action_probabilities`, or if the rows would pass the problem's `memory_limit`.

        Examples:
            >>> batch = ts.AgentBatch(ts.Bandit(2), 2)
            >>> batch.update([0, 0], [1, 0])
            >>> batch.action_probabilities().round(3).tolist()
            [[0.667, 0.333], [0.333, 0.667]]
        """
        masks = None if mask is None else read_masks(self._problem._codec, mask, (len(self),))
        return self._rows(masks, lambda agent, mask: agent.action_probabilities(mask=mask))

    def reseed(self, seed: Any = None) -> None:
        """Give each agent a new random stream. All that was learnt stays.

        Args:
            seed: An int, a `SeedSequence` or a `Generator`. By default a fresh one.
        """
        self._members.reseed(checks.seed_sequence(seed))

    def __len__(self) -> int:
        return len(self._members)

    def __getitem__(self, index: int) -> Agent:
        chosen: Any = range(len(self))[index]  # a slice gives a list
        return self._members.agent(chosen) if isinstance(chosen, int) else cast(Any, [self[i] for i in chosen])

    def __iter__(self) -> Iterator[Agent]:
        return map(self._members.agent, range(len(self)))

    def _arguments(self) -> dict[str, Any]:
        if threading.get_ident() in self._teaching:
            raise RuntimeError("the batch is in the middle of an update: save it once that has returned")
        return {"problem": self._problem, "policy": self._policy, "horizon": self._horizon} | self._members.stored()

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> AgentBatch:
        batch, rows = cls.__new__(cls), arguments.get("rows")
        shared = {name: arguments.get(name) for name in ("problem", "policy", "horizon")}
        states = arguments["states"] if rows is None else unstacked(rows)
        first = Agent._rebuild(shared | {"state": states[0]})
        if not _packs(first):
            batch._adopt(first, Separate([first, *(Agent._rebuild(shared | {"state": each}) for each in states[1:])]))
            return batch
        new_agent = functools.partial(Agent, first.problem, first.policy, seed=0, horizon=first._horizon)
        packed = Packed(new_agent(), len(states), new_agent)
        if rows is None or not packed.restore_rows(rows):
            for agent, state in zip(packed.visit(), states, strict=True):
                snapshot.restore(agent._driver.kernel, first._context(), state)
        batch._adopt(first, packed)
        return batch

    def __repr__(self) -> str:
        return f"AgentBatch({self._problem!r}, {len(self):,} agents, {self._policy})"


def _packs(agent: Agent) -> bool:
    return agent._engine.is_all_stored(agent._driver.kernel)
