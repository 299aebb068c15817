"""The largest total flow along given routes, in every state of the capacities at once.

It is a linear programme: maximise Σ flow[route], with the flows through each edge within its capacity.
By duality that is the least Σ price[edge] × capacity[edge], over prices ≥ 0 that charge each route at least 1.
Those constraints do not involve the capacities. So their few vertices are listed once, in exact integers,
and each state takes the cheapest, where a solver would be called once a state.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from tsfast._base.checks import Floats, Ints

Sharing = tuple[tuple[bool, ...], ...]  # [bundle][route]: whether the route crosses the bundle
BATCH = 2**12  # linear systems solved at once


class Crossings:
    """How some routes, each a list of edges, compete.

    Edges crossed by the same routes form a *bundle*, which acts as one edge of their least capacity.
    Routes linked by shared edges form a *part*, and the parts' flows add up. `parts` holds each one's
    sharing and bundles.
    """

    def __init__(self, routes: Sequence[list[int]]) -> None:
        users: dict[int, tuple[int, ...]] = {}
        for route, edges in enumerate(routes):
            users |= {edge: (*users.get(edge, ()), route) for edge in edges}
        bundles: dict[tuple[int, ...], list[int]] = {}
        for edge, crossing in users.items():
            bundles.setdefault(crossing, []).append(edge)
        linked: list[set[int]] = []
        for joined in map(set, bundles):
            touched = [part for part in linked if part & joined]
            linked = [part for part in linked if not part & joined] + [joined.union(*touched)]
        self.parts: list[tuple[Sharing, list[list[int]]]] = []
        for part in linked:
            own = sorted(crossing for crossing in bundles if crossing[0] in part)
            sharing = tuple(tuple(route in crossing for route in sorted(part)) for crossing in own)
            self.parts.append((sharing, [bundles[crossing] for crossing in own]))

    def flows(self, capacity: dict[int, Floats], vertices: dict[Sharing, Ints]) -> Floats:
        """The total for `capacity[edge]`, arrays that broadcast together, given each part's `price_vertices`."""
        total = np.zeros(())
        for sharing, bundles in self.parts:
            least = [functools.reduce(np.minimum, (capacity[edge] for edge in bundle)) for bundle in bundles]
            total = total + part_flows(least, vertices[sharing])
        return total


def part_flows(capacities: Sequence[Floats], vertices: Ints) -> Floats:
    """The flow of one part for its bundles' capacities, arrays that broadcast together."""
    costs = (
        sum(price * each for price, each in zip(prices, capacities, strict=True) if price) / denominator
        for *prices, denominator in vertices.tolist()
    )
    return np.asarray(functools.reduce(np.minimum, costs))


def n_systems(sharing: Sharing) -> int:
    """How many linear systems `price_vertices` solves: one for each square submatrix."""
    return math.comb(len(sharing) + len(sharing[0]), len(sharing)) - 1


def price_vertices(sharing: Sharing) -> Ints:
    """A row for each vertex: the bundles' prices as whole numerators, and then their denominator."""
    crosses, found = np.array(sharing, np.float64), []
    for priced, tight in _square_submatrices(*crosses.shape):
        systems = crosses[priced[:, None, :], tight[:, :, None]]
        determinants = np.rint(abs(np.linalg.det(systems)))
        priced, systems, determinants = (each[determinants > 0] for each in (priced, systems, determinants))
        prices = np.linalg.solve(systems, np.ones(systems.shape[1]))
        numerators = np.zeros((len(prices), len(crosses)))  # whole, by Cramer's rule
        np.put_along_axis(numerators, priced, np.rint(prices * determinants[:, None]), axis=1)
        feasible = (numerators >= 0).all(axis=1) & (numerators @ crosses >= determinants[:, None]).all(axis=1)
        found.append(np.column_stack([numerators, determinants])[feasible].astype(np.int64))
    vertices = np.concatenate(found)
    return np.unique(vertices // np.gcd.reduce(vertices, axis=1, keepdims=True), axis=0)


def _square_submatrices(n_rows: int, n_columns: int) -> Iterator[tuple[Ints, Ints]]:
    """Batches of `[submatrix, row]` and `[submatrix, column]` indices."""
    for size in range(1, min(n_rows, n_columns) + 1):
        rows, columns = (np.array(list(itertools.combinations(range(n), size))) for n in (n_rows, n_columns))
        count = len(rows) * len(columns)
        for start in range(0, count, BATCH):
            row, column = np.divmod(np.arange(start, min(start + BATCH, count)), len(columns))
            yield rows[row], columns[column]
