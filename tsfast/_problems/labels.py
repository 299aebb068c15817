"""Actions, observations and nodes in the user's own terms.

A *label* is None, a number, a string or a tuple of labels: what can be hashed, and saved without pickle.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from tsfast._base import containers, equality
from tsfast._base.checks import Ints
from tsfast._core.base.space import Space, TableSpace

from .base import Problem
from .codec import NumberedCodec
from .tabular import check_rewards, full_rewards

READING_TOLERANCE = 1e-7  # a reported number may have passed through float32


def label(name: str, value: Any) -> Any:
    """Lists and arrays become tuples, sets become sorted tuples, and NumPy's scalars become Python's."""
    if value is None or type(value) in (int, bool, str):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.dtype != np.longdouble:
        return label(name, value.tolist())
    if isinstance(value, tuple | list | range):
        return tuple([label(name, part) for part in value])
    if isinstance(value, set | frozenset):
        return tuple(containers.in_order({label(name, part) for part in value}))
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, a string, None or a tuple of these, not {value!r:.60}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, but has {'NaN' if value != value else value}")
    return float(value)


def distinct_observations(found: Sequence[Any]) -> tuple[list[Any], Ints]:
    """The observations among distinct labels, in order, and the index of each label's own.

    0.1 + 0.2 and 0.3 are one observation, or rounding would tell the agent which arms made up a total.
    """
    same: dict[Any, Any] = {}
    for sign in (-1, 1):
        values = [y for y in found if isinstance(y, int | float) and 0 < sign * y < 1e300]
        if any(isinstance(y, float) for y in values):
            ranks = equality.ranks(np.log(np.abs(np.array(values, float)))).tolist()
            shortest = dict(sorted(zip(ranks, values, strict=True), key=lambda pair: -len(repr(pair[1]))))
            same |= {y: shortest[rank] for y, rank in zip(values, ranks, strict=True)}
    index = {y: i for i, y in enumerate(containers.in_order({same.get(y, y) for y in found}))}
    return list(index), np.array([index[same.get(y, y)] for y in found], np.int64)


class Labels:
    """Distinct labels, and the way back from one to its position."""

    def __init__(self, name: str, values: Any) -> None:
        self._name = name
        self.values = tuple(label(f"each of {name}", value) for value in containers.members(name, values, "a list"))
        if not self.values:
            raise ValueError(f"{name} must not be empty")
        self._index: dict[Any, int] = {}
        for position, value in enumerate(self.values):
            if self._index.setdefault(value, position) != position:
                raise ValueError(f"{name} must be distinct, but {value!r:.60} is repeated")
        self.are_positions = all(type(value) is int and value == i for i, value in enumerate(self.values))

    @property
    def names(self) -> containers.Names | None:
        return None if self.are_positions else self._index

    def __len__(self) -> int:
        return len(self.values)

    def find(self, name: str, value: Any) -> int:
        """The position of a label or, for a float, of the nearest number within rounding of it."""
        wanted = label(name, value)
        if wanted in self._index:
            return self._index[wanted]
        if isinstance(wanted, float):
            known = (v for v in self.values if isinstance(v, int | float))
            nearest = min(known, key=lambda v: abs(v - wanted), default=math.inf)
            if abs(nearest - wanted) <= READING_TOLERANCE * abs(wanted):
                return self._index[nearest]
        shown = ", ".join(f"{v!r:.80}" for v in self.values[:4]) + ", ..." * (len(self) > 4)
        raise ValueError(f"{name} must be one of the problem's {self._name} ({shown}), not {value!r:.80}")


class LabelledCodec(NumberedCodec):
    """Actions and observations are labels. Compiled code sees their positions."""

    def __init__(self, actions: Labels, observations: Labels, rewards: Any) -> None:
        self._actions, self._observations = actions, observations
        self.names = actions.names
        rewards = containers.one_each_in_rows("rewards", rewards, observations.names, "observation")
        if hasattr(rewards, "iloc"):
            names, noun = (actions.names, "action") if rewards.ndim == 2 else (observations.names, "observation")
            rewards = containers.one_each("rewards", rewards, names, noun)
        self.given_rewards = check_rewards(rewards, len(actions), len(observations))
        super().__init__(full_rewards(self.given_rewards, len(actions)))

    def space(self) -> Space:
        return TableSpace(self.rewards, not (self._actions.are_positions and self._observations.are_positions))

    def actions(self) -> Sequence[Any]:
        return self._actions.values

    def observations(self) -> Sequence[Any]:
        return self._observations.values

    def index(self, action: Any) -> int:
        return self._actions.find("action", action)

    def observation_vector(self, observation: Any, vector: list[int]) -> Sequence[float]:
        return [self._observations.find("observation", observation)]


class LabelledProblem(Problem):
    _codec: LabelledCodec

    @property
    def observations(self) -> Sequence[Any]:
        """Everything that can be observed."""
        return self._codec.observations()
