"""The paper's model on discrete arms: the observation is a fixed function of the action and the arms' state."""

from __future__ import annotations

import math
from typing import Any

from tsfast._base import checks, memory
from tsfast._problems.labels import LabelledCodec, LabelledProblem, Labels

from .diagrams import Diagram
from .levels import DiscreteArms
from .nature import ContinuousNature, ListedNature
from .readout import Readout

MAX_STATES = 10**7
BYTES_A_STATE = 48
BYTES_A_LABEL = 500


class DiscreteProblem(LabelledProblem):
    """A subclass works out each action's `Readout`, or under a continuous prior its `Diagram`. All else follows."""

    _STATES: str  # what errors call the states
    _FEWER_STATES: str  # and how they advise to have fewer

    def __init__(self, arms: DiscreteArms, max_states: int, memory_limit: int) -> None:
        super().__init__(memory_limit)
        self._discrete, self._max_states = arms, checks.integer("max_states", max_states, 1)

    def _require_states(self, read: list[list[int]]) -> None:
        """Refuse to list every state of each action's arms in `read`, if they are too many."""
        self._require_count(sum(math.prod(self._discrete.shape(arms)) for arms in read))

    def _require_count(self, count: int) -> None:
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

    def _set_labels(self, actions: Labels, observations: Labels, rewards: Any) -> None:
        self._require_observations(len(actions), len(observations))
        self._codec = LabelledCodec(actions, observations, rewards)

    def _set_readouts(self, readouts: list[Readout]) -> None:
        self._nature = ListedNature(self._codec, self._discrete, readouts, self._cache, self.memory_limit)

    def _set_diagrams(self, diagrams: list[Diagram]) -> None:
        self._nature = ContinuousNature(self._codec, self._discrete, diagrams, self._cache, self.memory_limit)

    @property
    def n_particles(self) -> int:
        """How many particles a finite prior has. Beyond 2^26, arms on which no action depends are left out of them."""
        if self._discrete.is_continuous:
            raise AttributeError(f"{self!r} has no n_particles: only a finite prior has")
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
        arms = self._discrete
        prior = "a continuous prior" if arms.is_continuous else f"{memory.readable_count(self.n_particles)} particles"
        return (
            f"{type(self).__name__}({len(arms)} {arms.noun}s, {prior}, {self.n_actions:,} actions, "
            f"{len(self.observations):,} observations)"
        )
