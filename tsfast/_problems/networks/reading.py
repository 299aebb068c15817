"""Read a graph's edges from whatever holds them. NetworkX and pandas are recognised without importing them."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, KeysView, Mapping
from typing import Any, NamedTuple

from tsfast._base import checks, containers, memory
from tsfast._base.caller import warn
from tsfast._problems.labels import label

Pairs = tuple[tuple[Any, Any], ...]

EDGES = "edges (node, node)"


class Edges(NamedTuple):
    pairs: Pairs
    directed: bool
    nodes: Iterable[Any]  # those that the graph names apart from its edges, which may be on none
    has_own_direction: bool  # whether the graph itself said if it is directed


def read_edges(graph: Any, directed: bool | None, most: int | None) -> Edges:
    """A graph that knows whether it is directed is believed. Any other is undirected unless `directed`."""
    directed = None if directed is None else checks.flag("directed", directed)
    graph = getattr(graph, "_mapping", graph) if isinstance(graph, KeysView) else graph
    kind, own = type(graph).__name__, None
    nodes: Iterable[Any] = ()
    if hasattr(graph, "is_directed") and hasattr(graph, "edges"):
        own, nodes = graph.is_directed(), getattr(graph, "nodes", ())
        graph = _in_one_order(getattr(graph, "_adj", None), graph.edges(), own)
    elif is_edge_view(graph):  # perhaps with keys and data
        own = kind.startswith(("Out", "In"))
        graph = _in_one_order(_adjacency(graph), (edge[:2] for edge in graph), own)
    elif is_adjacency(graph):
        nodes, graph = graph, _adjacent_pairs(graph, directed)
    elif hasattr(graph, "columns") and {"source", "target"} <= set(graph.columns):
        graph = zip(graph["source"], graph["target"], strict=True)
    if own is not None and directed not in (None, own):
        raise ValueError(f"directed is {directed}, but graph is a {kind}: leave directed out")
    directed = bool(own or directed)
    return Edges(node_pairs("graph", graph, EDGES, directed, most), directed, nodes, own is not None)


def _adjacency(view: Any) -> Any:
    """What a NetworkX view walks, if it is all the edges in their usual order. A view may outlive its graph."""
    is_whole = getattr(view, "_nbunch", None) is None and not type(view).__name__.startswith("In")
    return getattr(view, "_adjdict", None) if is_whole else None


def _in_one_order(adjacency: Any, edges: Iterable[Any], directed: bool) -> Iterator[Any]:
    """A NetworkX subgraph may walk a set of its nodes, and the order of a set of strings differs between processes."""
    if not hasattr(adjacency, "NODE_OK") or not any(map(_has_text, adjacency)):
        return iter(edges)
    while hasattr(adjacency, "NODE_OK"):
        adjacency = adjacency._atlas
    given, ordered = list(edges), []
    copies = Counter(given)
    for edge in ((node, other) for node in adjacency for other in adjacency[node]):
        ordered += [edge] * (copies.pop(edge, 0) + (0 if directed else copies.pop(edge[::-1], 0)))
    if ordered != given:
        warn(
            "graph is a subgraph whose edges come in another order in each process, so the arms follow the whole "
            "graph's order: give values for them in the order of problem.edges, or keyed by edge"
        )
    return iter(ordered)


def _has_text(node: Any) -> bool:
    return any(map(_has_text, node)) if isinstance(node, tuple | frozenset) else isinstance(node, str)


def node_pairs(name: str, value: Any, meaning: str, directed: bool, most: int | None = None) -> Pairs:
    """In the order given. A set's are sorted, a mapping's are its keys, and a data frame's are its rows."""
    rows = value.itertuples(False, None) if hasattr(value, "itertuples") else containers.unmasked(name, value)
    if isinstance(value, str | bytes) or not isinstance(rows, Iterable) or getattr(value, "ndim", None) == 0:
        raise TypeError(f"{name} must be a list of {meaning}, not {value!r:.60}")
    listed = list(itertools.islice(rows, most and most + 1))
    if most and len(listed) > most:
        raise memory.TooLargeError(f"{name} has more than {most:,} {meaning}, which is the limit")
    if not listed:
        raise ValueError(f"{name} must not be empty: give a list of {meaning}")
    pairs = []
    for row in listed:
        if directed and isinstance(row, set | frozenset):
            raise TypeError(f"{name} has the set {row!r:.60}, which has no direction: use a tuple")
        is_pair = isinstance(row, Collection) and not isinstance(row, str | bytes | Mapping) and len(row) == 2
        if not is_pair:
            raise ValueError(f"{name} must be a list of {meaning}, but has {row!r:.60}")
        pairs.append(label(f"a node of {name}", row))
    return tuple(containers.in_order(pairs) if containers.is_set(value) else pairs)


def is_edge_view(graph: Any) -> bool:
    return type(graph).__module__.startswith("networkx.") and "Edge" in type(graph).__name__


def is_adjacency(graph: Any) -> bool:
    """Whether it maps nodes, not edges. A node may be a pair too, but then it turns up among the neighbours."""
    if not isinstance(graph, Mapping) or not graph or is_edge_view(graph):
        return False
    if not all(isinstance(each, Collection) and not isinstance(each, str) for each in graph.values()):
        return False
    if not all(isinstance(key, tuple | frozenset) and len(key) == 2 for key in graph):
        return True
    return any(isinstance(node, tuple) and _is_key(node, graph) for each in graph.values() for node in each)


def _is_key(node: Any, graph: Mapping[Any, Any]) -> bool:
    try:
        return node in graph
    except TypeError:
        return False


def _adjacent_pairs(graph: Mapping[Any, Any], directed: bool | None) -> Iterable[tuple[Any, Any]]:
    if directed is None:
        raise ValueError(
            "graph maps nodes to their neighbours, which does not say whether edges are one-way: "
            "pass directed=True or directed=False, or a list of edges"
        )
    seen = set()
    for node, neighbours in graph.items():
        if isinstance(neighbours, set | frozenset):
            neighbours = label("a node of graph", neighbours)
        for neighbour in neighbours:
            tail, head = label("a node of graph", (node, neighbour))
            if directed or tail == head or (head, tail) not in seen:
                seen.add((tail, head))
                parallel = type(graph).__name__.endswith("MultiAdjacencyView")
                yield from [(tail, head)] * (len(neighbours[neighbour]) if parallel else 1)
