"""The named cases, for the benchmarks and the tests."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import tsfast as ts

Case = tuple[Any, Any]  # a problem and a truth


def _max(n_arms: int, size: int, truth: Any) -> Case:
    return ts.SubsetProblem(ts.geometric_grid(n_arms, 0.8, 4), size, "max"), truth


def _powers(*exponents: int) -> np.ndarray:
    return 1 - 0.8 ** np.array(exponents)


def _table() -> Case:
    likelihood = np.random.default_rng(0).dirichlet([5, 5, 5, 5], size=(10_000, 20))
    return ts.TableProblem(likelihood, [0, 1, 2, 3]), 0


def _full(n_arms: int) -> Case:
    truth = np.resize([0.8] * 10 + np.repeat(np.arange(1, 16) * 0.05, 6).tolist(), n_arms)
    return ts.SubsetProblem(ts.uniform_grid(n_arms, 0.05), n_arms // 10, "full"), truth


def cascade(n_arms: int, size: int) -> Case:
    return ts.CascadeProblem(ts.BetaPrior(n_arms), size), np.where(np.arange(n_arms) < size, 0.2, 0.05)


def lattice(m: int) -> Case:
    """Paths down and right through (m + 1)² nodes, numbered row by row. The left and bottom sides are best."""
    side = m + 1
    edges = [(node, node + 1) for node in range(side**2) if node % side < m]
    edges = sorted(edges + [(node, node + side) for node in range(side * m)])
    truth = np.array([0.6 if head % side == 0 or tail >= side * m else 0.4 for tail, head in edges])
    actions = ts.paths(edges, 0, side**2 - 1, directed=True)
    return ts.CombinatorialProblem(ts.BetaPrior(len(edges)), actions, "full"), truth


def _trees() -> Case:
    actions = ts.spanning_trees(list(itertools.combinations(range(6), 2)))
    return ts.CombinatorialProblem(ts.BetaPrior(15), actions, "full"), np.arange(1, 16) * 0.05


def _advertising() -> Case:
    """Arms 0 to 2 are the interests in three categories. The rest are the appeals of three ads in each."""

    def arms_of(shown: tuple[int, ...]) -> list[int]:
        return [arm for ad in shown for arm in (ad // 3, 3 + ad)]

    def click(x: np.ndarray, shown: tuple[int, ...]) -> int:
        return int(any(x[ad // 3] and x[3 + ad] for ad in shown))

    problem = ts.FunctionProblem(ts.BetaPrior(12), itertools.combinations(range(9), 3), click, reads=arms_of)
    return problem, np.array([0.3, 0.2, 0.1, 0.8, 0.8, 0.4, 0.8, 0.4, 0.4, 0.8, 0.4, 0.4])


def _auction() -> Case:
    """Invite three of six bidders, and earn the second-highest bid."""

    def price(x: np.ndarray, invited: tuple[int, ...]) -> int:
        return int(np.sort(x[list(invited)])[-2])

    prior, groups = ts.DirichletPrior([[1, 1, 1]] * 6), itertools.combinations(range(6), 3)
    problem = ts.FunctionProblem(prior, groups, price, levels=[0, 10, 25], reads=list)
    return problem, np.random.default_rng(0).dirichlet([1, 1, 1], 6)


def _shortest_routes(graph: Any, pairs: list[Any], count: int) -> list[list[Any]]:
    import networkx as nx

    return [list(itertools.islice(nx.shortest_simple_paths(graph, *pair), count)) for pair in pairs]


def _mesh() -> Case:
    import networkx as nx

    graph, pairs = nx.grid_2d_graph(4, 4), [((0, 0), (3, 2)), ((0, 1), (3, 3))]
    routes = _shortest_routes(graph, pairs, 5)
    problem = ts.RoutingProblem(graph, pairs, ts.BetaPrior(24, 4, 1), levels=[0, 10], routes=routes)
    return problem, 0.6 + 0.39 * (7 * np.arange(24) % 24) / 23


def network(seed: int, rewired: float = 0.1) -> Case:
    """A small world of 40 nodes and 80 edges with three levels, and three pairs with four routes each.

    The fewer edges of its ring are `rewired`, the longer the routes are, and the more edges they share.
    """
    import networkx as nx

    rng, graph = np.random.default_rng(seed), nx.connected_watts_strogatz_graph(40, 4, rewired, seed=seed)
    pairs = rng.choice(40, (3, 2), replace=False).tolist()
    prior, routes = ts.DirichletPrior([[1, 2, 7]] * 80), _shortest_routes(graph, pairs, 4)
    return ts.RoutingProblem(graph, pairs, prior, levels=[0, 5, 10], routes=routes), rng.dirichlet([1, 2, 7], 80)


def _pricing() -> Case:
    import own_models  # and with it scipy.stats, which would count in every other case's memory

    return own_models.pricing(), [2.1, 0.8]


CASES: dict[str, Callable[[], Case]] = {
    "max-small": lambda: _max(6, 2, _powers(1, 1, 2, 2, 3, 4)),
    "max-large": lambda: _max(10, 3, _powers(1, 1, 1, 1, 2, 2, 2, 3, 3, 4)),
    "max-tied": lambda: _max(6, 2, _powers(1, 1, 2, 3, 3, 4)),
    "max-off-grid": lambda: _max(6, 2, [0.17, 0.24, 0.31, 0.40, 0.47, 0.56]),
    "table": _table,
    "beta-10": lambda: (
        ts.SubsetProblem(ts.BetaPrior(10), 1, "full"),
        [0.1] + [0.01] * 3 + [0.03] * 3 + [0.05] * 3,
    ),
    "full-100": lambda: _full(100),
    "full-1000": lambda: _full(1000),
    "max-continuous": lambda: (ts.SubsetProblem(ts.BetaPrior(10), 3, "max"), np.arange(1, 11) * 0.05),
    **{f"cascade-{n}-{size}": partial(cascade, n, size) for n, size in [(16, 2), (32, 4), (1000, 100)]},
    **{f"lattice-{m}": partial(lattice, m) for m in (2, 4, 7, 30)},
    "trees-6": _trees,
    "advertising": _advertising,
    "auction": _auction,
    "mesh": _mesh,
    "pricing": _pricing,
    "network": partial(network, 0),
}
