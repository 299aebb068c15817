"""Independent agents that select and update over arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from tsfast._base import checks, memory
from tsfast._base.caller import warn
from tsfast._base.checks import Ints
from tsfast._core.agents.batch import Batch
from tsfast._policies.base import Policy
from tsfast._problems.available import Allowed, read_masks
from tsfast._problems.base import Problem
from tsfast._storage.archive import Saveable

from . import rows
from .agent import Agent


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
        agents = (Agent(problem, policy, seed=checks.child_seed(root, i), horizon=horizon) for i in range(n_agents))
        first = next(agents)
        each = _bytes_of(first)
        memory.require(n_agents * each, problem.memory_limit, f"{memory.readable_count(n_agents)} agents")
        self._adopt([first, *agents])

    def _adopt(self, agents: list[Agent]) -> None:
        self._agents, self._batch = agents, Batch(agent._driver for agent in agents)
        self._space, self._can_mask = agents[0]._driver.space, False

    def select(self, *, mask: Any = None) -> Ints:
        """Each agent's next action: `[agent, entry]`, or `[agent]` where actions are numbered.

        Args:
            mask: A row for each agent, as `Agent.select` takes it.

        Raises:
            ValueError: If a row of `mask` allows nothing.
        """
        codec = self[0].problem._codec
        masks = None if mask is None else read_masks(codec, mask, (len(self),))
        if masks is None or self._have_choosers():
            actions, stuck = self._batch.select(None if masks is None else masks.view(np.uint8))
        else:
            actions, stuck = np.empty((len(self), self._space.action_width), np.int64), -1
            for i, agent in enumerate(self):
                with checks.naming(f"agent {i}"):
                    actions[i] = codec.vector(agent.select(mask=masks[i]))
        if masks is not None and stuck >= 0:
            raise ValueError(f"agent {stuck}: {Allowed(codec, masks[stuck]).too_few()}")
        return actions[:, 0] if codec.numbers_actions else actions

    def _have_choosers(self) -> bool:
        self._can_mask = self._can_mask or all(agent._has_chooser() for agent in self)
        return self._can_mask

    def update(self, actions: Any, observations: Any, counts: Any = 1) -> None:
        """Teach agent i that `actions[i]` gave `observations[i]`, `counts[i]` times.

        Args:
            actions: A row for each agent.
            observations: A row for each agent.
            counts: A number, or one for each agent. A row whose count is 0 is ignored, whatever it holds.

        Raises:
            ValueError: If a row is bad. Every agent is then as it was.
        """
        size, space, codec = len(self), self._space, self[0].problem._codec
        actions, observations, counts = rows.by_agent(actions=actions, observations=observations, counts=counts)
        counts = rows.counts_of(counts, size, "agent")
        actions = rows.rows("actions", codec.action_rows(actions), size, space.action_width, "agent")
        actions = rows.whole("actions", actions, counts[:, None] != 0)
        observations = codec.observation_rows(observations, actions, counts)
        observations = rows.rows("observations", observations, size, space.observation_width, "agent")
        if observations.dtype == bool and codec.sees_positions:
            raise TypeError("observations must be positions, not truth values: -1 stands for no click")
        try:
            status, i = self._batch.update(actions, np.ascontiguousarray(observations, np.float64), counts)
        except BaseException:
            taught, self._batch.taught = self._batch.taught, 0
            if taught:
                warn(f"the update was cut short: agents 0 to {taught - 1} have learnt their rows, and no other has")
            raise
        if status:
            action, observation = (np.squeeze(each[i]).tolist() for each in (actions, observations))
            cause = "counts must not be negative" if counts[i] < 0 else rows.refusal(status, action, observation)
            raise ValueError(f"agent {i}: {cause}")

    def reseed(self, seed: Any = None) -> None:
        """Give each agent a new random stream. All that was learnt stays.

        Args:
            seed: An int, a `SeedSequence` or a `Generator`. By default a fresh one.
        """
        root = checks.seed_sequence(seed)
        for i, agent in enumerate(self):
            agent.reseed(checks.child_seed(root, i))

    def __len__(self) -> int:
        return len(self._agents)

    def __getitem__(self, index: int) -> Agent:
        return self._agents[index]

    def __iter__(self) -> Iterator[Agent]:
        return iter(self._agents)

    def _arguments(self) -> dict[str, Any]:
        if self._batch.taught:
            raise RuntimeError("the batch is in the middle of an update: save it once that has returned")
        states = [agent._arguments()["state"] for agent in self]
        return {"problem": self[0].problem, "policy": self[0].policy, "horizon": self[0]._horizon, "states": states}

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> AgentBatch:
        batch = cls.__new__(cls)
        shared = {name: arguments.get(name) for name in ("problem", "policy", "horizon")}
        batch._adopt([Agent._rebuild(shared | {"state": state}) for state in arguments["states"]])
        return batch

    def __repr__(self) -> str:
        return f"AgentBatch({self[0].problem!r}, {len(self):,} agents, {self[0].policy})"


def _bytes_of(agent: Agent) -> int:
    """An agent's store, the working room of its kernel, space and chooser, and Python's objects for them all."""
    stored = sum(array.nbytes + 1200 for array in agent._driver.kernel.store.arrays.values())
    arms = agent.problem._arms
    optimisers = 3 * arms.structure._optimiser_bytes() if arms else 0
    return 12288 + stored + agent._engine.scratch_bytes() + 64 * agent._driver.kernel.n_values + optimisers
