"""A problem with finitely many observations, as a policy that sees only rewards meets it."""

from __future__ import annotations

import numpy as np

from tsfast._base import memory
from tsfast._base.checks import Floats
from tsfast._core.base.world import TableWorld
from tsfast._core.problems.arm_world import RewardWorld
from tsfast._problems.base import Problem


class RewardLaws:
    """`rewards[action, value]` lists each action's distinct rewards. Its worlds observe which of them came."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        if (arms := problem._arms) is not None:  # full feedback on k arms has 2^k observations, but k + 1 rewards
            hits = np.arange(2.0 if arms.feedback in ("max", "cascade") else arms.size + 1.0)
            what = f"the rewards of {memory.readable_count(problem.n_actions)} actions"
            memory.require(40 * problem.n_actions * len(hits), problem.memory_limit, what)
            row = (-hits if arms.costs else hits) / (arms.size if arms.feedback == "mean" else 1)
            self.rewards = np.tile(row, (problem.n_actions, 1))
            return
        table = problem._finite.rewards()
        order = np.argsort(table, axis=1)
        ascending = np.take_along_axis(table, order, axis=1)
        ranks = np.cumsum(ascending != np.hstack([ascending[:, :1], ascending[:, :-1]]), axis=1)
        self.rewards = np.repeat(ascending[:, -1:], ranks.max() + 1, axis=1)
        np.put_along_axis(self.rewards, ranks, ascending, axis=1)
        self._places = np.empty_like(order)  # of each observation's reward, in the flat table
        np.put_along_axis(self._places, order, ranks + self.rewards.shape[1] * np.arange(len(table))[:, None], axis=1)

    def scaled(self, reward_range: tuple[float, float]) -> Floats:
        low, high = reward_range
        return np.clip((self.rewards - low) / (high - low or 1), 0, 1)

    def world(self, truth: Floats) -> TableWorld:
        problem = self._problem
        if problem._arms is not None:
            return RewardWorld(problem._nature.world(truth), problem._codec.vectors(), self.rewards)
        outcomes = problem._finite.outcomes(truth)
        merged = np.bincount(self._places.ravel(), outcomes.ravel(), self.rewards.size).reshape(self.rewards.shape)
        return TableWorld(merged.astype(float), self.rewards, problem._finite.gaps(outcomes))


def reward_laws(problem: Problem) -> RewardLaws:
    return problem._cache.get("reward laws", lambda: RewardLaws(problem))
