"""The largest matchings of a bipartite graph.

The optimiser wants *rows* that every action covers. Call a node *spare* if some largest matching misses it. By Dulmage
and Mendelsohn, every largest matching pairs each neighbour of a spare node with a spare node, and the remaining nodes
with each other. So the rows are those neighbours, and one side of the remainder.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._base.caller import warn
from tsfast._core.actions.matchings import Matchings
from tsfast._core.actions.optimiser import Optimiser
from tsfast._problems.networks.reading import is_adjacency, is_edge_view
from tsfast._problems.networks.routes import Advice

from .on_graph import KEEP_ONE, GraphStructure

APART = "pass separate=True if the edges' first and second nodes are of two kinds, each numbered by itself"


class matchings(GraphStructure):
    """The matchings of the greatest size in a bipartite graph, as the actions of a `CombinatorialProblem`.

    Args:
        graph: A list of `(node, node)` edges, a NetworkX graph, or anything else that `RoutingProblem` takes.
            The arms are its edges, in the order given, and their directions do not matter. At most 100,000 edges.
        separate: Whether the first and the second nodes of the edges are of two kinds, so that in `(1, 1)` worker 1
            meets task 1. By default equal names are one node, with a warning if a list has one in both places.

    Raises:
        ValueError: If the graph is not bipartite, or is too large.

    Examples:
        >>> shifts = ts.matchings([("ann", "day"), ("ann", "night"), ("bo", "day"), ("bo", "night")])
        >>> ts.CombinatorialProblem(ts.BetaPrior(4), shifts, "full").actions
        ((0, 3), (1, 2))
    """

    _member, _shares_ties = "a matching of the greatest size", False
    _advice = Advice(KEEP_ONE, APART)

    def __init__(self, graph: Any, *, separate: bool | None = None) -> None:
        self._separate = self._follows_directions = separate is not None and checks.flag("separate", separate)
        is_networkx = hasattr(graph, "is_directed") or is_edge_view(graph)
        if self._separate and is_networkx:
            raise ValueError("a NetworkX graph says itself which nodes are one: leave separate out, or list the edges")
        super().__init__(graph, self._separate if self._separate or is_adjacency(graph) else None)
        if not self._separate and len(set(map(frozenset, self.edges))) < self._n_arms:
            raise ValueError("graph joins two nodes in both directions, but a matching's edges have none: keep one")
        ends = self._ends()
        if self._separate:
            ends = np.unique(2 * ends + [0, 1], return_inverse=True)[1].reshape(-1, 2)
        self._n_nodes = int(ends.max()) + 1
        neighbours: list[list[int]] = [[] for _ in range(self._n_nodes)]
        for tail, head in ends.tolist():
            neighbours[tail].append(head)
            neighbours[head].append(tail)
        side = _sides(neighbours)
        for edge in np.flatnonzero(side[ends[:, 0]] == side[ends[:, 1]])[:1]:
            raise ValueError(
                f"graph is not bipartite: the edge {self.edges[edge]!r} is on a cycle of odd length. "
                "If both sides are numbered from 0, give their nodes different names"
                + f", or {APART}"
                * (not is_networkx)
            )
        if separate is None and not (is_networkx or is_adjacency(graph)):
            for node in np.intersect1d(ends[:, 0], ends[:, 1])[:1]:
                warn(
                    f"graph has {self._graph.nodes[node]!r} as both a first and a second node, and these count as one: "
                    f"{APART}, or separate=False if not"
                )
        spare = _spare_nodes(neighbours, _partners(ends, side))
        needed = np.zeros(len(side), bool)
        needed[ends[spare[ends[:, ::-1]]]] = True
        rest = ~spare & ~needed
        is_row = needed | (rest & side)
        self._arms = np.flatnonzero(spare[ends].any(axis=1) | rest[ends].all(axis=1))
        ends = np.where(is_row[ends[:, :1]], ends, ends[:, ::-1])[self._arms]
        self._rows, self._columns = (np.cumsum(is_row) - 1)[ends[:, 0]], (np.cumsum(~is_row) - 1)[ends[:, 1]]
        self._shortest = self._width = int(is_row.sum())

    def _optimiser(self, costs: bool = False) -> Optimiser:
        n_columns = self._n_nodes - self._width
        return Matchings(self._n_arms, self._width, n_columns, self._rows, self._columns, self._arms, costs)

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"separate": self._separate}


def _sides(neighbours: list[list[int]]) -> np.ndarray:
    """Two colours that differ along every edge, if any do."""
    side: dict[int, bool] = {}
    for start in range(len(neighbours)):
        queue = [] if start in side else [start]
        side.setdefault(start, True)
        for node in queue:
            for other in neighbours[node]:
                if other not in side:
                    side[other] = not side[node]
                    queue.append(other)
    return np.array([side[node] for node in range(len(neighbours))])


def _partners(ends: np.ndarray, side: np.ndarray) -> list[int]:
    """Each node's partner in one largest matching, or -1."""
    from scipy.sparse import csgraph, csr_matrix

    left, right = np.where(side[ends[:, :1]], ends, ends[:, ::-1]).T
    links = csr_matrix((np.ones(len(ends)), (left, right)), shape=(len(side),) * 2)
    partners = csgraph.maximum_bipartite_matching(links, perm_type="column")
    matched = np.flatnonzero(partners >= 0)
    partners[partners[matched]] = matched
    return partners.tolist()


def _spare_nodes(neighbours: list[list[int]], partners: list[int]) -> np.ndarray:
    """A node is spare if it has no partner, or if a spare node could take its partner."""
    spare = [partner < 0 for partner in partners]
    queue = [node for node, partner in enumerate(partners) if partner < 0]
    for node in queue:
        for other in neighbours[node]:
            if not spare[partners[other]]:
                spare[partners[other]] = True
                queue.append(partners[other])
    return np.array(spare)
