"""Actions over arms and what they show, as users write them."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tsfast._base import checks, containers, memory
from tsfast._base.cache import Cache
from tsfast._base.checks import Floats, Ints, frozen
from tsfast._core.base.space import Space
from tsfast._core.problems.arm_space import LARGEST_OBSERVATION, MEAN_SLACK, ArmSpace
from tsfast._problems.base import Action, OverArms
from tsfast._problems.codec import Codec, whole_observation


class ArmCodec(Codec):
    """A vector lists the played arms, then -1 in any places left over. feedback.pxd describes the observations."""

    n_arms: int
    _takes_fractions = False

    def __init__(self, arms: OverArms, cache: Cache, memory_limit: int) -> None:
        self._arms, self._structure, self._cache, self._memory_limit = arms, arms.structure, cache, memory_limit
        self.n_arms, self._width, self._feedback = arms.n_arms, arms.size, arms.feedback
        self.size = arms.size if arms.structure._shortest == arms.size else None
        self.is_sorted, self.sees_positions = arms.structure._is_sorted, arms.feedback == "cascade"
        self.names = arms.structure._names
        self._family, summed = arms.family, arms.size if self._feedback in ("full", "sum") else 1
        least, most = summed * self._family.least, summed * self._family.most
        self.reward_range = (-most, 0.0 - least) if arms.costs else (least, most)

    def space(self) -> Space:
        return ArmSpace(self._arms.optimiser(), self._family, self._feedback, self._takes_fractions)

    def with_fractions(self) -> Codec:
        lenient = copy.copy(self)
        lenient._takes_fractions = self._feedback != "cascade"
        return lenient

    # Actions

    @cached_property
    def n_actions(self) -> int:  # type: ignore[override]
        """Not worked out in advance: for half of a million arms it takes seconds."""
        return self._structure._count() or len(self._found())

    def _found(self) -> Sequence[Action]:
        return self._cache.get("actions", lambda: tuple(self._structure._list()))

    def actions(self) -> Sequence[Action]:
        if self._structure._member is not None:
            self._found()  # a graph has limits of its own, which no memory_limit lifts
        what = f"listing {memory.readable_count(self.n_actions)} actions"
        memory.require(self.n_actions * (200 + 16 * self._width), self._memory_limit, what)
        return self._found()

    def vectors(self) -> Ints:
        def build() -> Ints:
            return frozen(np.array(self.actions() if self.size else list(map(self._padded, self.actions())), np.int64))

        return self._cache.get("vectors", build)

    def _padded(self, arms: Sequence[int]) -> list[int]:
        return [*arms, *[-1] * (self._width - len(arms))]

    def vector(self, action: Any) -> list[int]:
        """Width 1 also takes a bare arm, and a short action may end in -1 already."""
        if self._width == 1 and containers.is_scalar(action):
            action = [action]
        elif self._feedback == "cascade" and self._width > 1:
            action = containers.items("action", action, "a list of arms, from the top down")
        elif self.size is None:
            action = containers.chosen("action", action, "a collection of arms")
            while len(action) > 1 and np.array_equal(action[-1], -1):
                action.pop()
        arms = checks.arms("action", action, self.n_arms)
        if self._structure._member is None:
            if len(arms) != self._width:
                raise ValueError(f"action must have size {self._width}, but {tuple(arms)} has {len(arms)} arms")
        elif not self._arms.shared_optimiser.accepts(arms):
            raise ValueError(f"action {tuple(arms)!r:.200} is not {self._structure._member}")
        return self._padded(arms)

    def canonical(self, action: Any) -> list[int]:
        vector = self.vector(action)
        return vector if self._feedback == "cascade" else self._padded(sorted(self._played(vector)))

    def index(self, action: Any) -> int:
        arms = self._played(self.canonical(action))
        if self._arms.are_subsets:
            later = sum(math.comb(self.n_arms - 1 - arm, self._width - i) for i, arm in enumerate(arms))
            return self.n_actions - 1 - later
        return self._cache.get("places", lambda: {each: i for i, each in enumerate(self.actions())})[arms]

    def action(self, vector: Iterable[int]) -> Any:
        return self._played(vector)

    def _played(self, vector: Iterable[int]) -> Action:
        return tuple([int(arm) for arm in vector if arm >= 0])

    # Observations

    @property
    def _is_whole(self) -> bool:
        return self._family.is_whole and not self._takes_fractions

    def bounds(self, summed: int = 1) -> tuple[float, float]:
        """Of an observed sum of so many outcomes."""
        family, largest = self._family, LARGEST_OBSERVATION
        return max(summed * family.least, -largest), min(summed * family.most, largest)

    def observation_vector(self, observation: Any, vector: list[int]) -> Sequence[float]:
        arms = self._played(vector)
        if self._feedback == "cascade":
            return [self._position(observation)]
        if self._feedback == "mean" and self._is_whole:
            return [self._fraction(observation)]
        if self._feedback != "full":
            return [self._outcome(observation, len(arms) if self._feedback == "sum" else 1)]
        if len(arms) == 1 and containers.is_scalar(observation):
            observation = [observation]
        meaning = "a tuple of each played arm's outcome"
        outcomes = containers.by_key("observation", observation, arms, meaning, "arm", self.names)
        if len(outcomes) == self._width > len(arms) and np.array_equal(outcomes[len(arms) :], self._zeros(arms)):
            del outcomes[len(arms) :]
        if len(outcomes) != len(arms):
            raise ValueError(f"observation must have {len(arms)} outcomes, but has {len(outcomes)}")
        return [self._outcome(outcome, 1) for outcome in outcomes] + self._zeros(arms)

    def round(self, action: Any, observation: Any) -> tuple[list[int], Sequence[float]]:
        return super().round(action, containers.beside(action, observation))

    def observation_rows(self, observations: Any, actions: Any, counts: Ints) -> Any:
        if self._feedback == "cascade":
            return _without_missing(observations)
        if self._feedback != "full" or not hasattr(observations, "columns") or len(observations) != len(actions):
            return observations
        played = (self._played_in(row, action) if counts[row] else () for row, action in enumerate(actions))
        rows = containers.rows_by_key("observations", observations, played, self._width, self.names)
        return observations if rows is None else [row + self._zeros(row) for row in rows]

    def _played_in(self, row: int, action: Any) -> Action:
        with checks.naming(f"row {row}"):
            is_bare = self._width == 1 and isinstance(action, np.ndarray) and action.size == 1
            return self._played(self.vector(action.item() if is_bare else action))

    def _zeros(self, arms: Sequence[Any]) -> list[float]:
        return [0.0] * (self._width - len(arms))

    def _outcome(self, value: Any, summed: int) -> float:
        low, high = self.bounds(summed)
        if self._is_whole and self._family.is_binary:
            return whole_observation(value, summed)
        number = checks.number("observation", value)
        if number < low == 0 and not self._family.is_binary:
            raise ValueError(f"observation must not be negative, as the arms are {self._family.name}, but is {value}")
        if not low <= number <= high:
            raise ValueError(f"observation must lie between {low:g} and {high:g}, but is {value}")
        if self._is_whole and not number.is_integer():
            raise ValueError(f"observation must be a whole number, as the arms are {self._family.name}, but is {value}")
        return number

    def _fraction(self, value: Any) -> float:
        number, (low, high) = checks.number("observation", value), self.bounds()
        nearest = round(min(max(number, low), high) * self._width) / self._width
        if abs(number - nearest) > MEAN_SLACK * max(nearest, 1):
            raise ValueError(
                f"observation must be a mean of {self._width} outcomes, so a multiple of 1/{self._width} "
                f"from {low:g} to {high:g}, but is {value}"
            )
        return nearest

    def _position(self, value: Any) -> int:
        """-1 stands for no click, as it does in arrays, and so does the NaN that pandas makes of None."""
        if isinstance(value, bool | np.bool_):
            raise TypeError(f"observation must be the position of the click, or None for no click, not {value}")
        position = -1 if containers.is_missing(value) else checks.integer("observation", value, -(2**63))
        if not -1 <= position < self._width:
            raise ValueError(f"observation must be a position from 0 to {self._width - 1}, or None, but is {value}")
        return position

    def observation(self, vector: Floats, played: Iterable[int]) -> Any:
        kind = int if self._family.is_whole and self._feedback != "mean" else float
        if self._feedback == "full":
            return tuple(map(kind, vector if self.size else vector[: len(self._played(played))]))
        return None if self._feedback == "cascade" and vector[0] < 0 else kind(vector[0])


def _without_missing(positions: Any) -> Any:
    """-1 for each click that is missing."""
    if hasattr(positions, "iloc") or type(positions) is np.ndarray:
        positions = np.asarray(positions)
        if positions.dtype.kind == "f":
            return np.where(np.isnan(positions), -1, positions)
        positions = positions.reshape(-1).tolist() if positions.dtype == object else positions
    kinds = set(map(type, positions)) if isinstance(positions, list | tuple) else {int}
    if kinds <= {int} or kinds & {bool, np.bool_}:  # a truth value is refused later, and must not become a number
        return positions
    return [-1 if containers.is_missing(each) else each for each in positions]
