"""The paper's model on discrete arms: the observation is a fixed function of the action and the arms' state."""

from __future__ import annotations

import math
from typing import Any

from tsfast._base import checks, memory
from tsfast._problems.labels import LabelledCodec, LabelledProblem, Labels

from .levels import DiscreteArms
from .nature import DiscreteNature
from .readout import Readout

MAX_STATES = 10**7
BYTES_A_STATE = 48
BYTES_A_LABEL = 500


class DiscreteProblem(LabelledProblem):
    """A subclass works out a `Readout` for each action. Tables and truths follow from those alone."""

    _STATES: str  # what errors call the states
    _FEWER_STATES: str  # and how they advise to have fewer

    def __init__(self, arms: DiscreteArms, max_states: int, memory_limit: int) -> None:
        super().__init__(memory_limit)
        self._discrete, self._max_states = arms, checks.integer("max_states", max_states, 1)

    def _require_states(self, read: list[list[int]]) -> None:
        """Refuse to list every state of each action's arms in `read`, if they are too many."""
        count = sum(math.prod(self._discrete.shape(arms)) for arms in read)
        if count > self._max_states:
            raise self._too_many_states(memory.readable_count(count))
        memory.require(BYTES_A_STATE * count, self.memory_limit, f"{memory.readable_count(count)} {self._STATES}")

    def _too_many_states(self, count: str) -> ValueError:
        return memory.TooLargeError(
            f"there are {count} {self._STATES}, summed over the actions, above the limit of {self._max_states:,}. "
            f"Raise max_states, or {self._FEWER_STATES}."
        )

    def _require_observations(self, n_actions: int, n_observations: int) -> None:
        what = f"{n_actions:,} actions with {n_observations:,} or more observations"
        memory.require((32 * n_actions + BYTES_A_LABEL) * n_observations, self.memory_limit, what)

    def _set_model(self, actions: Labels, observations: Labels, rewards: Any, readouts: list[Readout]) -> None:
        self._require_observations(len(actions), len(observations))
        self._codec, self._readouts = LabelledCodec(actions, observations, rewards), readouts
        self._nature = DiscreteNature(self._codec, self._discrete, readouts, self._cache, self.memory_limit)

    @property
    def n_particles(self) -> int:
        """How many particles the prior has. Beyond 2^26, arms on which no action depends are left out of them."""
        return math.prod(map(len, self._finite.prior_factors()))

    def best_action(self, means: Any) -> Any:
        """The first of the actions with the greatest expected reward.

        Args:
            means: Each arm's mean, or anything else that a truth may be.

        Raises:
            ValueError: If that is no truth of this problem.
        """
        nature = self._finite
        return self.actions[int(nature.gaps(nature.outcomes(nature.check(means))).argmin())]

    def _arguments(self) -> dict[str, Any]:
        return self._discrete.arguments() | {"max_states": self._max_states, "memory_limit": self.memory_limit}

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({len(self._discrete)} {self._discrete.noun}s, "
            f"{memory.readable_count(self.n_particles)} particles, {self.n_actions:,} actions, "
            f"{len(self.observations):,} observations)"
        )
