"""The total flow of some routes as a decision diagram, which never lists the states of their edges.

It asks only about the least capacity of each bundle (see flow.py), and about one part after another. So the states that
are listed are those of one part's bundles: at most 3^7 for three routes over edges with three levels.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from tsfast._base.checks import Ints
from tsfast._problems.discrete.diagrams import Diagram, Gate

from .flow import Crossings, Sharing, part_flows


class FlowDiagrams:
    """`levels` is by edge. `require` may refuse the count of all the states listed and nodes made."""

    def __init__(
        self, levels: list[list[float]], vertices: dict[Sharing, Ints], require: Callable[[int], None]
    ) -> None:
        self._levels, self._vertices, self._require = levels, vertices, require
        self._known: dict[tuple[Sharing, tuple[tuple[float, ...], ...]], Diagram] = {}
        self._count = 0

    def of(self, crossings: Crossings) -> Diagram:
        """Its leaves are flows."""
        parts = [self._part(*part) for part in crossings.parts]
        # A later part is copied for each total of the earlier ones, so the largest for its leaves goes first.
        total, *later = sorted(parts, key=lambda part: -len(part.nodes) / max(len(part.leaves) - 1, 1))
        self._spend(len(total.nodes))
        for part in later:
            self._spend(len(total.leaves) * len(part.nodes))
            total = total.plus(part)
        return total

    def _part(self, sharing: Sharing, bundles: list[list[int]]) -> Diagram:
        capacities, gates = zip(*map(self._least_of, bundles), strict=True)
        if (sharing, capacities) not in self._known:
            shape = tuple(map(len, capacities))
            self._spend(math.prod(shape))
            flows = part_flows(np.ix_(*(np.array(each, float) for each in capacities)), self._vertices[sharing])
            self._known[sharing, capacities] = Diagram.of(np.broadcast_to(flows, shape))
        return self._known[sharing, capacities].asking(gates)

    def _least_of(self, edges: list[int]) -> tuple[tuple[float, ...], list[Gate]]:
        """The capacities that the least of some edges can have, ascending. It stops at one if any edge does."""
        top = min(max(self._levels[edge]) for edge in edges)
        units: dict[float, list[tuple[int, int]]] = {}
        for edge in sorted(edges):
            for step, capacity in enumerate(sorted(self._levels[edge])):
                if capacity < top:
                    units.setdefault(capacity, []).append((edge, step))
        lower = sorted(units)
        return (*lower, top), [tuple(units[capacity]) for capacity in lower]

    def _spend(self, count: int) -> None:
        self._count += count
        self._require(self._count)
