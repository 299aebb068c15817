"""Whether the paths between two nodes can do without a graph's cycles."""

from __future__ import annotations

import graphlib
from typing import Any

from .routes import Graph

Neighbours = dict[Any, list[Any]]

MOST_EFFORT = 1_000_000  # searches × edges, after which a cycle is taken to be of use


def forward_order(graph: Graph, source: Any, target: Any) -> list[Any] | None:
    """Nodes in an order in which every path goes forward, or None if none is found. Nodes on no path may be missing."""
    return _without_cycles(graph, source, target) if graph.directed else _only_path(graph, source, target)


def _only_path(graph: Graph, source: Any, target: Any) -> list[Any] | None:
    """Among two-way edges, a second path would close a cycle with the first."""
    left, path = graph.distances(target, set()), [source]
    while path[-1] != target:
        path.append(min(graph.leaving[path[-1]], key=left.__getitem__))
    owner = {node: i for i, node in enumerate(path)}  # the place on the path from which each node hangs
    queue = list(path)
    for node in queue:
        for other in graph.leaving[node]:
            if other not in owner:
                owner[other] = owner[node]
                queue.append(other)
            elif owner[other] != owner[node] and not (
                path[owner[node]] == node and path[owner[other]] == other and abs(owner[node] - owner[other]) == 1
            ):
                return None
    return path


def _without_cycles(graph: Graph, source: Any, target: Any) -> list[Any] | None:
    """Drop the arcs that a path could take only by visiting a node twice, until no cycle is left.

    An arc into a node is one if its tail can be reached only through that node. So is an arc out of a node, if every
    way on from its head leads back there. Finding every arc that no path uses is NP-hard, so others may remain.
    """
    arcs = [(tail, head) for tail, head in graph.edges if head not in (tail, source) and tail != target]
    searches = MOST_EFFORT // len(graph.edges)
    while True:
        kept = _reached(_neighbours(arcs, 0), source) & _reached(_neighbours(arcs, 1), target)
        arcs = [(tail, head) for tail, head in arcs if tail in kept and head in kept]
        leaving, entering = _neighbours(arcs, 0), _neighbours(arcs, 1)
        try:
            return list(graphlib.TopologicalSorter(entering).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][1:]
        for node in cycle:
            if (searches := searches - 6) < 0:
                return None
            before, after = _reached(leaving, source, node), _reached(entering, target, node)
            useless = {(tail, node) for tail in entering[node] if tail not in before}
            useless |= {(node, head) for head in leaving[node] if head not in after}
            if useless:
                arcs = [arc for arc in arcs if arc not in useless]
                break
        else:
            return None


def _neighbours(arcs: list[tuple[Any, Any]], end: int) -> Neighbours:
    """The heads of each tail or, for `end` 1, the tails of each head."""
    found: Neighbours = {}
    for arc in arcs:
        found.setdefault(arc[end], []).append(arc[1 - end])
    return found


def _reached(neighbours: Neighbours, start: Any, *avoided: Any) -> set[Any]:
    reached, queue = {start}, [start]
    for node in queue:
        for other in neighbours.get(node, ()):
            if other not in reached and other not in avoided:
                reached.add(other)
                queue.append(other)
    return reached
