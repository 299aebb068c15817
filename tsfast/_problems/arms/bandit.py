"""The classic bandit: subsets of one arm, with plain numbers for actions and observations."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tsfast._base import checks, memory
from tsfast._base.checks import Floats, Ints, frozen
from tsfast._core.base.space import Space
from tsfast._core.problems.arm_space import BanditSpace
from tsfast._problems.priors.base import MAX_ARMS, Prior
from tsfast._problems.priors.bernoulli import BetaPrior

from .codec import ArmCodec
from .problem import PRIORS
from .subsets import SubsetProblem


class BanditCodec(ArmCodec):
    numbers_actions = True

    def space(self) -> Space:
        return BanditSpace(self._arms.optimiser(), self._arms.family, self._takes_fractions)

    def actions(self) -> Sequence[Any]:
        return range(self.n_arms)

    def vectors(self) -> Ints:
        return frozen(np.arange(self.n_arms)[:, None])

    def vector(self, action: Any) -> list[int]:
        return [self.index(action)]

    def canonical(self, action: Any) -> list[int]:
        return self.vector(action)

    def index(self, action: Any) -> int:
        return checks.integer("action", action, 0, self.n_arms - 1)

    def action(self, vector: Iterable[int]) -> Any:
        return self._played(vector)[0]

    def observation_vector(self, observation: Any, vector: list[int]) -> Sequence[float]:
        return [self._outcome(observation, 1)]

    def observation(self, vector: Floats, played: Iterable[int]) -> Any:
        return super().observation(vector, played)[0]


class Bandit(SubsetProblem):
    """The classic bandit: play one arm each round, and see and earn its outcome.

    An action is the arm's number, an observation is a number, and a truth is each arm's mean.

    Args:
        prior: Any prior over arms, or a count of Bernoulli arms with uniform priors.
        costs: Whether the outcomes are costs. The reward is then minus the outcome, so the least mean is best.
        memory_limit: Work that would need more bytes is refused.

    Raises:
        TypeError: If `prior` is neither.

    Examples:
        >>> ts.Bandit(3).best_action([0.3, 0.4, 0.6])
        2
        >>> agent = ts.Agent(ts.Bandit(ts.PoissonPrior(2), costs=True), seed=0)
        >>> agent.update(0, 9, count=100)
        >>> agent.select()
        1
    """

    _codec_type = BanditCodec

    def __init__(self, prior: Prior | int, *, costs: bool = False, memory_limit: int = memory.DEFAULT_LIMIT) -> None:
        if isinstance(prior, numbers.Real):
            prior = BetaPrior(checks.integer("the number of arms", prior, 1, MAX_ARMS))
        if not isinstance(prior, Prior):
            raise TypeError(f"prior must be the number of arms, or {PRIORS}, not {prior!r:.60}")
        super().__init__(prior, 1, costs=costs, memory_limit=memory_limit)

    def _arguments(self) -> dict[str, Any]:
        return {"prior": self.prior, "costs": self.costs, "memory_limit": self.memory_limit}

    def __repr__(self) -> str:
        return f"Bandit({self.prior!r}{', costs=True' * self.costs})"
