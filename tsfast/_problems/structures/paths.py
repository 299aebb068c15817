"""The paths between two nodes."""

from __future__ import annotations

import graphlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.actions.paths import Paths
from tsfast._problems.base import Action
from tsfast._problems.labels import label
from tsfast._problems.networks.cycles import forward_order

from .on_graph import MOST_EFFORT, GraphStructure


class paths(GraphStructure):
    """The paths from `source` to `target` that visit no node twice, as the actions of a `CombinatorialProblem`.

    The arms are the edges, in the order given. A graph with a cycle needs `costs=True` on the problem, and a negative
    draw of an edge's cost then counts as 0. Without one, draws count as they are. A loop, or a cycle off to the side
    of every path, does not count.

    Args:
        graph: A list of `(node, node)` edges, a NetworkX graph, or anything else that `RoutingProblem` takes.
            At most 100,000 edges.
        source: The node where a path starts.
        target: The node where it ends.
        directed: Whether a list's edges are one-way. By default they are not. A NetworkX graph says so itself.

    Raises:
        ValueError: If there is no path, or the graph is too large.

    Examples:
        >>> roads = ts.paths([("s", "a"), ("a", "t"), ("s", "t")], "s", "t", directed=True)
        >>> ts.CombinatorialProblem(ts.BetaPrior(3), roads, "full").actions
        ((0, 1), (2,))
    """

    def __init__(self, graph: Any, source: Any, target: Any, *, directed: bool | None = None) -> None:
        super().__init__(graph, directed)
        self._source, self._target = source, target = label("source", source), label("target", target)
        self._member = f"a path from {source!r} to {target!r}"
        if source == target:
            raise ValueError(f"source and target must differ, but both are {source!r}")
        self._graph.check_way(f"there is no path from {source!r} to {target!r}", source, target)
        order = self._topological_order()
        has_cycle, order = order is None, order or forward_order(self._graph, source, target)
        self._is_cyclic, self._shares_ties = order is None, order is not None
        # Keep the nodes on some way from the source to the target, and number them from one to the other.
        left = self._graph.distances(target, set())
        reached = self._reached(left)
        inner = [node for node in order or reached if node in reached and node not in (source, target)]
        place = {node: i for i, node in enumerate([source, *inner, target])}
        arcs = [
            (place[tail], place[head], arm)
            for tail in [source, *inner]
            for head, arm in self._graph.leaving[tail].items()
            if head in place and (place[head] not in (0, place[tail]) if order is None else place[head] > place[tail])
        ]
        self._n_nodes, self._arcs = len(place), np.array(arcs, np.int64)
        self._shortest, self._width = left[source], len(reached) - 1 if has_cycle else self._longest()

    def _topological_order(self) -> list[Any] | None:
        """An order in which every path goes forward, or None if the graph has a cycle."""
        graph = self._graph
        if graph.directed:
            try:
                return list(graphlib.TopologicalSorter(graph.entering).static_order())
            except graphlib.CycleError:
                return None
        seen: dict[Any, int] = {}
        n_parts = 0
        for node in (self._target, *graph.nodes):
            if node not in seen:
                seen |= graph.distances(node, set())
                n_parts += 1
        return list(reversed(seen)) if len(graph.edges) == len(graph.nodes) - n_parts else None

    def _reached(self, left: dict[Any, int]) -> dict[Any, None]:
        """The nodes among `left` that the source leads to before the target."""
        reached, queue = {self._source: None}, [self._source]
        for node in queue:
            for head in self._graph.leaving[node] if node != self._target else ():
                if head in left and head not in reached:
                    reached[head] = None
                    queue.append(head)
        return reached

    def _longest(self) -> int:
        lengths = [0] + [-self._n_nodes] * (self._n_nodes - 1)
        for tail, head, _ in self._arcs.tolist():
            lengths[head] = max(lengths[head], lengths[tail] + 1)
        return lengths[-1]

    def _optimiser(self, costs: bool = False) -> Optimiser:
        if self._is_cyclic and not costs:
            raise ValueError(
                "the graph has a cycle, so its best path is too hard to find: pass costs=True for the cheapest path"
                + ", or directed=True if its edges are one-way" * self._graph.may_be_directed
            )
        tails, heads, arms = self._arcs.T
        lengths = self._shortest, self._width
        return Paths(self._n_arms, self._n_nodes, tails, heads, arms, *lengths, self._is_cyclic, costs)

    def _count(self) -> int | None:
        if self._is_cyclic:
            return None
        ways = [1] + [0] * (self._n_nodes - 1)
        for tail, head, _ in self._arcs.tolist():
            ways[head] += ways[tail]
        return ways[-1]

    def _search(self) -> Iterator[Action]:
        if not self._is_cyclic:
            yield from super()._search()
            return
        if self._shortest * self._n_arms > MOST_EFFORT // 10:  # each step of a route searches the graph
            raise self._unlistable()
        routes = self._graph.routes(self._source, self._target)
        for route in itertools.islice(routes, MOST_EFFORT // (10 * self._n_arms)):
            yield tuple(sorted(self._graph.edges_of(route)))
        if next(routes, None):
            raise self._unlistable()

    def _arguments(self) -> dict[str, Any]:
        ends = {"source": self._source, "target": self._target}
        return super()._arguments() | ends | {"directed": self._graph.directed}

    def __repr__(self) -> str:
        return f"paths(<{self._n_arms:,} edges>, {self._source!r}, {self._target!r})"
