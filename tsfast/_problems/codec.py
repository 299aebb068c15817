"""A problem's actions and observations, as users write them and as kernels take them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tsfast._base import checks, containers
from tsfast._base.checks import Floats, Ints, frozen
from tsfast._core.base.space import Space, TableSpace


class Codec:
    """A kernel takes an action as a *vector* of ints, and an observation as a vector of floats.

    Whatever comes from a user is checked here, so that its error can name the cause in the user's terms.
    """

    n_actions: int
    reward_range: tuple[float, float]  # which may be infinite
    numbers_actions = False  # whether an action's vector is just its index
    sees_positions = False  # whether an observation is a position, for which False must not pass as 0
    is_sorted = True  # whether `vectors` is in lexicographic order
    n_arms: int | None = None  # where a vector lists arms, so that `available` and `mask` may name arms too
    size: int | None = None  # and every action has this many
    names: containers.Names | None = None  # of the arms or, where there are none, of the actions

    def space(self) -> Space:
        """The compiled checks of vectors. A new one: it may have scratch space."""
        raise NotImplementedError

    def with_fractions(self) -> Codec:
        """For a policy that sees only rewards: where an observation counts successes, allow the numbers in between."""
        return self

    def actions(self) -> Sequence[Any]:
        raise NotImplementedError

    def vectors(self) -> Ints:
        """`[action, entry]` for every action, in the order of `actions`."""
        raise NotImplementedError

    def vector(self, action: Any) -> list[int]:
        """Check a user's action. The vector keeps the user's order, which the observation follows."""
        raise NotImplementedError

    def canonical(self, action: Any) -> list[int]:
        """Check a user's action, and give its row of `vectors`."""
        return self.vector(action)

    def index(self, action: Any) -> int:
        """Check a user's action, and give its place in `actions`."""
        raise NotImplementedError

    def observation_vector(self, observation: Any, vector: list[int]) -> Sequence[float]:
        """Check a user's observation of the action with this vector."""
        raise NotImplementedError

    def round(self, action: Any, observation: Any) -> tuple[list[int], Sequence[float]]:
        """Check both, and give their vectors."""
        vector = self.vector(action)
        return vector, self.observation_vector(observation, vector)

    def action_rows(self, actions: Any) -> Any:
        """Many actions, with each one's entries put in order if they have keys."""
        return actions

    def observation_rows(self, observations: Any, actions: Any, counts: Ints) -> Any:
        """The same for the observations of these actions. A row whose count is 0 may hold anything."""
        return observations

    def action(self, vector: Sequence[int]) -> Any:
        """The action as users see it."""
        return tuple(map(int, vector))

    def observation(self, vector: Floats, played: Iterable[int]) -> Any:
        """The observation as users see it, of the action whose vector is `played`."""
        raise NotImplementedError


class NumberedCodec(Codec):
    """Actions and observations are the row and column numbers of `rewards`."""

    numbers_actions = True

    def __init__(self, rewards: Floats) -> None:
        self.rewards, self.n_actions = rewards, len(rewards)
        self.reward_range = float(rewards.min()), float(rewards.max())

    def space(self) -> Space:
        return TableSpace(self.rewards)

    def actions(self) -> Sequence[Any]:
        return range(self.n_actions)

    def observations(self) -> Sequence[Any]:
        return range(self.rewards.shape[1])

    def vectors(self) -> Ints:
        return frozen(np.arange(self.n_actions)[:, None])

    def vector(self, action: Any) -> list[int]:
        return [self.index(action)]

    def index(self, action: Any) -> int:
        return checks.integer("action", action, 0, self.n_actions - 1)

    def observation_vector(self, observation: Any, vector: list[int]) -> Sequence[float]:
        return [whole_observation(observation, self.rewards.shape[1] - 1)]

    def action(self, vector: Sequence[int]) -> Any:
        return self.actions()[vector[0]]

    def observation(self, vector: Floats, played: Iterable[int]) -> Any:
        return self.observations()[int(vector[0])]


def whole_observation(observation: Any, high: int) -> int:
    if isinstance(observation, np.ndarray) and observation.ndim == 0:
        observation = observation.item()
    if isinstance(observation, bool | np.bool_):
        observation = int(observation)
    return checks.integer("observation", observation, 0, high)
