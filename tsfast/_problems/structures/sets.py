"""The sets of actions that need no graph: all subsets of a size, all rankings of a length, and a list of sets."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.actions.subsets import Sets, Subsets
from tsfast._problems.base import Action, Structure


class AllSubsets(Structure):
    """Every `size` of the arms. If `ordered`, in every order."""

    def __init__(self, n_arms: int, size: int, ordered: bool = False) -> None:
        self._n_arms, self._shortest, self._width, self._ordered = n_arms, size, size, ordered

    def _optimiser(self, costs: bool = False) -> Optimiser:
        return Subsets(self._n_arms, self._width, self._ordered, costs)

    def _optimiser_bytes(self) -> int:
        return 1024 + 40 * self._n_arms

    def _count(self) -> int:
        return (math.perm if self._ordered else math.comb)(self._n_arms, self._width)

    def _list(self) -> Iterable[Action]:
        return (itertools.permutations if self._ordered else itertools.combinations)(range(self._n_arms), self._width)


class ListedSets(Structure):
    """Sets of known, distinct arms, in the order given."""

    _member, _is_sorted = "one of the problem's sets of arms", False

    def __init__(self, n_arms: int, sets: Sequence[Sequence[int]]) -> None:
        self._n_arms, self._sets = n_arms, tuple(tuple(sorted(arms)) for arms in sets)
        if not self._sets or not all(self._sets):
            raise ValueError("actions must not be empty, and nor must any of its sets of arms")
        ranking = sorted(range(len(self._sets)), key=self._sets.__getitem__)
        for first, second in itertools.pairwise(ranking):
            if self._sets[first] == self._sets[second]:
                raise ValueError(f"actions must be distinct, but {self._sets[first]!r:.60} is repeated")
        lengths = list(map(len, self._sets))
        self._shortest, self._width = min(lengths), max(lengths)
        self._ranking, self._first = np.array(ranking, np.int64), np.cumsum([0, *lengths], dtype=np.int64)
        self._arms = np.fromiter(itertools.chain.from_iterable(self._sets), np.int64)

    def _optimiser(self, costs: bool = False) -> Optimiser:
        return Sets(self._n_arms, self._first, self._arms, self._ranking, costs)

    def _optimiser_bytes(self) -> int:
        return super()._optimiser_bytes() + 16 * len(self._sets)

    def _count(self) -> int:
        return len(self._sets)

    def _list(self) -> Iterable[Action]:
        return self._sets

    def __repr__(self) -> str:
        return f"<{len(self._sets):,} sets>"
