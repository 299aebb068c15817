"""What the sets of actions on a graph share."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from tsfast._base import containers, memory
from tsfast._problems.base import Action, Structure
from tsfast._problems.networks.routes import FOR_ROUTES, Graph
from tsfast._storage.recipe import Recipe

KEEP_ONE = (
    "keep one edge between two nodes, as networkx.Graph(graph) does, or give the actions as a list of sets of arms"
)
MOST_EDGES = 100_000  # so that one call of an optimiser cannot hold off Ctrl-C

# A graph's actions are listed, and most of them counted, by search. These keep that to seconds.
MOST_LISTED = 50_000
MOST_EFFORT = 20_000_000  # searches × edges


class GraphStructure(Structure, Recipe):
    """The arms are a graph's edges."""

    _advice = FOR_ROUTES
    _follows_directions = True

    def __init__(self, graph: Any, directed: bool | None) -> None:
        self._graph = Graph(graph, directed, MOST_EDGES, self._advice)
        self._n_arms = len(self._graph.edges)
        self._names = containers.edge_names(self.edges, self._graph.directed and self._follows_directions)

    @property
    def edges(self) -> tuple[tuple[Any, Any], ...]:
        """Arm i is `edges[i]`."""
        return self._graph.edges

    def _ends(self) -> np.ndarray:
        """`[edge, 2]`: the places of its nodes in the graph's `nodes`."""
        place = {node: i for i, node in enumerate(self._graph.nodes)}
        return np.array([(place[tail], place[head]) for tail, head in self.edges], np.int64)

    def _list(self) -> list[Action]:
        count = self._count() or 0
        found = [] if count > MOST_LISTED else list(itertools.islice(self._search(), MOST_LISTED + 1))
        if max(count, len(found)) > MOST_LISTED:
            raise self._unlistable()
        return sorted(found)

    def _unlistable(self) -> memory.TooLargeError:
        return memory.TooLargeError(
            f"{self!r} has too many actions to list: the limit is {MOST_LISTED:,}, or a search of a few seconds"
        )

    def _search(self) -> Iterator[Action]:
        """Any other action lacks one of this one's arms. Split them by the first, and let the optimiser find one each.

        A gain of 1 asks for an arm, and one of -inf bars it.
        """
        optimiser, searches = self._optimiser(), MOST_EFFORT // self._n_arms
        stack: list[Iterator[np.ndarray]] = [iter([np.zeros(self._n_arms)])]
        while stack:
            if (gains := next(stack[-1], None)) is None:
                stack.pop()
                continue
            if (searches := searches - 1) < 0:
                raise self._unlistable()
            found = optimiser.choose(gains)
            action = () if found is None else tuple(arm for arm in found.tolist() if arm >= 0)
            free = [arm for arm in action if gains[arm] == 0]
            if action and len(action) - len(free) == np.count_nonzero(gains == 1):
                yield action
                stack.append(_without_each(gains, free))

    def _arguments(self) -> dict[str, Any]:
        return {"graph": list(self.edges)}

    def __repr__(self) -> str:
        return f"{type(self).__name__}(<{self._n_arms:,} edges>)"


def _without_each(gains: np.ndarray, arms: list[int]) -> Iterator[np.ndarray]:
    """Bar each arm in turn, while asking for those before it. `gains` changes in place, and is put back."""
    for arm in arms:
        gains[arm] = -np.inf
        yield gains
        gains[arm] = 1
    gains[arms] = 0
