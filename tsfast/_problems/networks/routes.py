"""A network's edges and routes. A route is a tuple of nodes that visits none twice."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from .reading import read_edges

Route = tuple[Any, ...]


class Advice(NamedTuple):
    """What a caller's user can do about an edge that is given twice."""

    parallel: str
    opposite: str = ""  # where it is given once in each direction


FOR_ROUTES = Advice("put a node of its own on a parallel edge", "pass directed=True if the two directions are separate")


class Graph:
    """From anything that `read_edges` takes. An edge is known by its place in `edges`."""

    def __init__(
        self, graph: Any, directed: bool | None, most_edges: int | None = None, advice: Advice = FOR_ROUTES
    ) -> None:
        self.edges, self.directed, named, is_settled = read_edges(graph, directed, most_edges)
        self.may_be_directed = not (self.directed or is_settled)
        self.leaving: dict[Any, dict[Any, int]] = {node: {} for edge in self.edges for node in edge}
        self.nodes = tuple(self.leaving)
        self.isolated = tuple(itertools.islice((node for node in named if node not in self.leaving), 1))  # the first
        self.entering = {node: {} for node in self.leaving} if self.directed else self.leaving
        for index, (tail, head) in enumerate(self.edges):
            if head in self.leaving[tail]:
                is_opposite = self.may_be_directed and self.edges[self.leaving[tail][head]] != (tail, head)
                other = f", or {advice.opposite}" * (is_opposite and bool(advice.opposite))
                raise ValueError(f"graph has the edge {(tail, head)!r} twice: {advice.parallel}{other}")
            self.leaving[tail][head] = self.entering[head][tail] = index

    def check_pair(self, source: Any, destination: Any) -> None:
        if source == destination:
            raise ValueError(f"pairs has {source!r} as both source and destination")
        where = f"pairs has an unreachable destination: no route leads from {source!r} to {destination!r}"
        self.check_way(where, source, destination)

    def check_way(self, where: str, source: Any, destination: Any) -> None:
        for node in (source, destination):
            if node not in self.leaving:
                raise ValueError(f"{where}, since {node!r} is on no edge of the graph")
        if source not in self.distances(destination, set()):
            raise ValueError(where)

    def distances(self, destination: Any, avoided: set[Any]) -> dict[Any, int]:
        """For each node with a way to `destination` that avoids the given nodes, the fewest edges on one."""
        distances, queue = {destination: 0}, [destination]
        for node in queue:
            for before in self.entering[node]:
                if before not in distances and before not in avoided:
                    distances[before] = distances[node] + 1
                    queue.append(before)
        return distances

    def routes(self, source: Any, destination: Any) -> Iterator[Route]:
        """Every route, depth first. No dead end is entered, so the wait for the next is never exponential."""
        stack: list[Route] = [(source,)]
        while stack:
            route = stack.pop()
            if route[-1] == destination:
                yield route
                continue
            distances = self.distances(destination, set(route))
            onward = sorted(filter(distances.__contains__, self.leaving[route[-1]]), key=distances.__getitem__)
            stack.extend((*route, node) for node in reversed(onward))

    def check_route(self, name: str, route: Any, source: Any, destination: Any) -> None:
        if not isinstance(route, tuple) or route[:1] + route[-1:] != (source, destination):
            raise ValueError(f"{name} must list routes from {source!r} to {destination!r}, but has {route!r:.80}")
        if len(set(route)) < len(route):
            raise ValueError(f"{name} has a route that visits a node twice: {route!r:.80}")
        for tail, head in itertools.pairwise(route):
            if head not in self.leaving[tail]:
                raise ValueError(f"{name} has a route that uses {(tail, head)!r}, which is no edge of the graph")

    def edges_of(self, route: Route) -> list[int]:
        return [self.leaving[tail][head] for tail, head in itertools.pairwise(route)]
