"""The spanning trees of a graph."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.actions.trees import Trees
from tsfast._problems.networks.reading import is_adjacency
from tsfast._problems.networks.routes import Advice

from .on_graph import KEEP_ONE, GraphStructure

MOST_COUNTED_NODES = 100  # an exact determinant takes n³ operations on ever longer integers


class spanning_trees(GraphStructure):
    """The spanning trees of a connected, undirected graph, as the actions of a `CombinatorialProblem`.

    Args:
        graph: A list of `(node, node)` edges, a NetworkX graph, or anything else that `RoutingProblem` takes.
            The arms are its edges, in the order given. At most 100,000 edges.

    Raises:
        ValueError: If the graph is disconnected, directed or too large.

    Examples:
        >>> triangle = ts.spanning_trees([(0, 1), (1, 2), (0, 2)])
        >>> ts.CombinatorialProblem(ts.BetaPrior(3), triangle, "full").best_action([0.9, 0.1, 0.5])
        (0, 2)
    """

    _member, _shares_ties = "a spanning tree", False
    _advice = Advice(KEEP_ONE)

    def __init__(self, graph: Any) -> None:
        super().__init__(graph, False if is_adjacency(graph) else None)
        if self._graph.directed:
            raise ValueError("spanning trees need an undirected graph, but graph is directed")
        first = self._graph.nodes[0]
        joined = self._graph.distances(first, set())
        for node in (*self._graph.nodes, *self._graph.isolated):
            if node not in joined:
                raise ValueError(
                    f"graph is disconnected, so it has no spanning tree: nothing joins {first!r} to {node!r}"
                )
        self._shortest = self._width = len(joined) - 1
        if not self._width:
            raise ValueError("graph has only one node, so its spanning tree has no edge")
        self._edge_ends = self._ends()

    def _optimiser(self, costs: bool = False) -> Optimiser:
        return Trees(self._width + 1, self._edge_ends, costs)

    def _count(self) -> int | None:
        """Kirchhoff's determinant, by Bareiss's elimination, whose divisions are exact."""
        if self._width >= MOST_COUNTED_NODES:
            return None
        links = np.zeros((self._width + 1,) * 2, object)
        links[tuple(self._edge_ends.T)] = 1
        links = links + links.T
        minor, pivot = (np.diag(links.sum(axis=1)) - links)[1:, 1:], 1
        while len(minor):  # the matrix is positive definite, so no pivot is zero
            minor, pivot = (minor[1:, 1:] * minor[0, 0] - minor[1:, :1] * minor[:1, 1:]) // pivot, minor[0, 0]
        return int(pivot)
