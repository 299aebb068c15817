"""Write a set of actions as the paths of an acyclic graph, over which a sum of products takes one pass."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from tsfast._base import memory
from tsfast._base.checks import Ints
from tsfast._problems.base import Action, Structure

from .matchings import matchings
from .paths import paths

State = TypeVar("State", bound=Hashable)
MOST_ARCS = 2**16


def unrolled(structure: Structure, most: int) -> Ints | None:
    """Each arc's tail, its later head, and its arm or -1. Every action is one path from node 0 to the last node, and
    every node leads there. None if that would take more than about `most` arcs, or for an acyclic graph MOST_ARCS.
    """
    if isinstance(structure, paths) and not structure._is_cyclic:
        return _pruned(structure._arcs.tolist(), structure._n_nodes) if len(structure._arcs) <= MOST_ARCS else None
    if isinstance(structure, matchings):
        return _of_matchings(structure, most)
    try:
        found = structure._search() if isinstance(structure, paths) else structure._list()
        actions = list(itertools.islice(found, most // 2 + 1))
    except memory.TooLargeError:
        return None
    return None if len(actions) > most // 2 or sum(map(len, actions)) > 8 * most else _of_list(actions, most)


def _of_matchings(structure: matchings, most: int) -> Ints | None:
    """The rows choose in turn. A node is the columns taken, as bits, among those that later rows could want."""
    edges: list[list[tuple[int, int]]] = [[] for _ in range(structure._width)]
    for row, column, arm in np.column_stack([structure._rows, structure._columns, structure._arms]).tolist():
        edges[row].append((arm, 1 << column))
    wanted = [0] * len(edges)
    for row in range(len(edges) - 1, 0, -1):
        wanted[row - 1] = wanted[row] | sum(bit for _, bit in edges[row])

    def onward(row: int, taken: int) -> Iterator[tuple[int, int]]:
        return ((arm, (taken | bit) & wanted[row]) for arm, bit in edges[row] if not taken & bit)

    return _in_layers(0, onward, len(edges), most)


def _of_list(actions: list[Action], most: int) -> Ints | None:
    """A node is the ways in which the actions that reach it go on."""

    def onward(_: int, rests: tuple[Action, ...]) -> Iterator[tuple[int, tuple[Action, ...]]]:
        for arm, alike in itertools.groupby(rests, lambda rest: rest[0] if rest else -1):
            yield arm, tuple(rest[1:] for rest in alike)

    return _in_layers(tuple(sorted(actions)), onward, max(map(len, actions)), most)


def _in_layers(
    start: State, onward: Callable[[int, State], Iterable[tuple[int, State]]], depth: int, most: int
) -> Ints | None:
    """`onward(layer, state)` gives each arm that may come next, with the state that follows. The last layer has one."""
    arcs, layer, n_nodes = [], {start: 0}, 1
    for place in range(depth):
        following: dict[State, int] = {}
        for state, tail in layer.items():
            arcs += [
                (tail, following.setdefault(then, n_nodes + len(following)), arm) for arm, then in onward(place, state)
            ]
            if len(arcs) > most:
                return None
        layer, n_nodes = following, n_nodes + len(following)
    return _pruned(arcs, n_nodes)


def _pruned(arcs: list[tuple[int, int, int]], n_nodes: int) -> Ints:
    """Without the dead ends. The arcs are in the order of their tails."""
    leads_on = [False] * (n_nodes - 1) + [True]
    for tail, head, _ in reversed(arcs):
        leads_on[tail] |= leads_on[head]
    kept = np.array([arc for arc in arcs if leads_on[arc[1]]], np.int64)
    kept[:, :2] = (np.cumsum(leads_on) - 1)[kept[:, :2]]
    return kept
