"""Thompson sampling for finding the best action, and not for earning."""

from __future__ import annotations

from dataclasses import dataclass

from tsfast._base import checks

from .base import Policy


@dataclass(frozen=True)
class TopTwo(Policy):
    """Russo's top-two Thompson sampling, which keeps testing the best action against those that may yet beat it.

    Each round draws Thompson sampling's action, the leader, and plays it with chance `beta`. Otherwise it plays a
    challenger: Thompson sampling's action given that it is not the leader. If the posterior allows no other action,
    it plays the leader. Its regret grows in proportion to the rounds, so use it with a rule that stops the run.

    It is exact, and runs wherever `Thompson()` is exact.

    Args:
        beta: The chance of playing the leader. With 1 it is Thompson sampling, though it skips no rounds.

    Raises:
        ValueError: If `beta` is not between 0 and 1.

    Examples:
        >>> agent = ts.Agent(ts.Bandit(2), ts.TopTwo(beta=0.75))
        >>> agent.update_many([0, 1], [1, 0], counts=10**9)
        >>> agent.action_probabilities().tolist()
        [0.75, 0.25]
    """

    beta: float = 0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "beta", float(checks.probabilities("beta", self.beta, 0)))
