"""A policy that mixes another with uniform exploration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from tsfast._base import checks

from .base import Policy, check_policy


@dataclass(frozen=True)
class EpsilonGreedy(Policy):
    """With chance `epsilon` play an action drawn uniformly, and otherwise that of `policy`, which learns from both.

    With `epsilon=1` it is an A/B test, and around `Thompson()` it puts a floor under each action's share of the rounds.
    Where an agent's choice is restricted, the uniform action is one of those allowed. Every round is played.

    Args:
        epsilon: From 0 to 1.
        policy: Any policy. By default, play the best mean seen, after trying everything once. Means are kept for each
            arm where each played arm is seen, and otherwise for each action.

    Raises:
        ValueError: If `epsilon` is outside its range. Matchings, paths in a graph with cycles, and partitions of jobs
            are drawn from a list, so a problem with too many to list is refused on first use.

    Examples:
        >>> agent = ts.Agent(ts.Bandit(2), ts.EpsilonGreedy(0.2))
        >>> agent.update_many([0, 1], [0, 1])
        >>> agent.action_probabilities().round(3).tolist()
        [0.1, 0.9]
    """

    epsilon: float = 0.1
    policy: Policy | None = None

    def __post_init__(self) -> None:
        epsilon = checks.number("epsilon", self.epsilon)
        if not 0 <= epsilon <= 1:
            raise ValueError(f"epsilon is a chance, so it must lie between 0 and 1, but is {epsilon:g}")
        object.__setattr__(self, "epsilon", epsilon + 0.0)  # no -0.0
        if self.policy is not None:
            check_policy(self.policy)

    def _arguments(self) -> dict[str, Any]:
        return {"epsilon": self.epsilon, "policy": self.policy}

    def __str__(self) -> str:
        given = [f"epsilon={self.epsilon!r}"] * (self.epsilon != 0.1) + [f"policy={self.policy}"] * bool(self.policy)
        return f"EpsilonGreedy({', '.join(given)})" if given else "EpsilonGreedy"


class Greedy(Policy):
    """What `EpsilonGreedy` wraps by default: the action with the best mean reward seen."""
