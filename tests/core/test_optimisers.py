"""The optimisers, against brute force, NetworkX and SciPy."""

import collections
import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from checks import assert_frequencies
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import tsfast as ts
from tsfast._core.actions.partitions import Planner
from tsfast._core.agents.driver import Driver
from tsfast._core.base.kernel import Kernel
from tsfast._core.problems.arm_space import ArmSpace
from tsfast._core.problems.family import BernoulliFamily
from tsfast._problems.structures.matchings import matchings
from tsfast._problems.structures.paths import paths
from tsfast._problems.structures.sets import AllSubsets, ListedSets
from tsfast._problems.structures.trees import spanning_trees

KINDS = ["sets", "acyclic", "forest", "cyclic", "undirected", "trees", "matchings"]


def words(seed):
    return np.random.SFC64(seed).state["state"]["state"].copy()


def arms_of(entries):
    return None if entries is None else tuple(arm for arm in entries.tolist() if arm >= 0)


def subsets_of(n):
    return [arms for size in range(1, n + 1) for arms in itertools.combinations(range(n), size)]


def random_case(kind, rng):
    """A small structure and all its actions, found by the slowest means. None if it has none."""
    if kind == "sets":
        sets = [subsets_of(6)[i] for i in rng.choice(63, rng.integers(1, 12), replace=False)]
        return ListedSets(7, sets), sets
    n = int(rng.integers(2, 8))
    pairs = {
        "cyclic": itertools.product(range(n), repeat=2),
        "forest": [(int(rng.integers(i)), i) for i in range(1, n)],
        "matchings": itertools.product(range(n // 2 + 1), range(-(n // 2) - 2, 0)),
    }.get(kind, itertools.combinations(range(n), 2))
    pairs = list(pairs)
    edges = [pairs[i] for i in rng.permutation(len(pairs))[: rng.integers(1, 11)]]
    directed = kind in ("acyclic", "cyclic")
    edges = edges if directed else [edge[:: rng.choice([-1, 1])] for edge in edges]
    graph = (nx.DiGraph if directed else nx.Graph)([(*edge, {"arm": arm}) for arm, edge in enumerate(edges)])
    if kind == "matchings":
        found = [arms for arms in subsets_of(len(edges)) if len({v for a in arms for v in edges[a]}) == 2 * len(arms)]
        return matchings(edges), [arms for arms in found if len(arms) == len(found[-1])]
    if kind == "trees":
        sized = itertools.combinations(range(len(edges)), len(graph) - 1)
        found = [
            arms for arms in sized if len(tree := nx.Graph([edges[a] for a in arms])) == len(graph) and nx.is_tree(tree)
        ]
        return (spanning_trees(edges), found) if found else None
    source, target = rng.choice(list(graph), 2).tolist()
    routes = nx.all_simple_edge_paths(graph, source, target) if source != target else []
    found = [tuple(sorted(graph.edges[edge]["arm"] for edge in route)) for route in routes]
    return (paths(edges, source, target, directed=directed), found) if found else None


def cases(kind, count):
    rng = np.random.default_rng(KINDS.index(kind))
    return itertools.islice(((*case, rng) for _ in itertools.count() if (case := random_case(kind, rng))), count)


def merit(gains, arms):
    """Untried arms count first."""
    played = gains[list(arms)]
    return np.isposinf(played).sum(), round(played[np.isfinite(played)].sum(), 9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_best_action_is_that_of_brute_force(kind):
    bits = words(0)
    for structure, actions, rng in cases(kind, 30):
        optimiser, n = structure._optimiser(True), structure._n_arms
        assert optimiser.varies or {len(arms) for arms in actions} == {optimiser.width}
        for trial in range(12):
            gains = rng.normal(size=n) if trial % 2 else rng.integers(-3, 2, n) / 10
            gains[rng.random(n) < 0.1 * (trial % 3)] = np.inf
            available = rng.random(n) < (0.8 if trial >= 8 else 1)
            allowed = [arms for arms in actions if available[list(arms)].all()]
            mask = available.view(np.uint8) if trial >= 8 else None
            found = arms_of(optimiser.choose(gains, mask, bits if trial % 4 else None))
            if not allowed:
                assert found is None
                continue
            counted = np.minimum(gains, 0) if optimiser.clips else gains
            assert found in allowed and merit(counted, found) == max(merit(counted, arms) for arms in allowed)


@pytest.mark.parametrize("kind", KINDS)
def test_a_huge_gain_does_not_blur_the_others(kind):
    bits = words(0)
    for structure, actions, rng in cases(kind, 30):
        optimiser, n = structure._optimiser(True), structure._n_arms
        for trial in range(12):
            gains = rng.normal(size=n)
            for size in rng.choice([1e13, 1e30, 1e260, np.finfo(float).max], 1 + trial % 2):
                gains[rng.integers(n, size=2)] = size * rng.choice([-1, 1], 2)
            counted = list(map(Fraction, np.minimum(gains, 0) if optimiser.clips else gains))
            sums = {arms: sum(counted[arm] for arm in arms) for arms in actions}
            assert sums[arms_of(optimiser.choose(gains, None, bits if trial % 3 else None))] == max(sums.values())


@pytest.mark.parametrize("dear", [np.inf, 1e13, (1e13, 1.1e13)])
def test_edges_that_are_too_dear_to_use_do_not_blur_a_matching(dear):
    pairs = matchings(itertools.product("ab", "xyz"))
    problem = ts.CombinatorialProblem(ts.GaussianPrior(6), pairs, "full", costs=True)
    costs, rng = np.array([5.0, 1, 0, 1, 5, 0]), np.random.default_rng(0)
    costs[[2, 5]] = dear
    for shift in 0, 1e14:
        assert {problem.best_action(costs + shift, rng=rng) for _ in range(30)} == {(1, 3)}


WILD = st.sampled_from([np.nan, np.inf, -np.inf, 1.7e308, -1.7e308, 5e-324, 0.0, 1.0]) | st.floats()
WILD_CASES = [structure for kind in KINDS for structure, _, _ in cases(kind, 4)] + [
    AllSubsets(n, size, ordered) for n, size in [(1, 1), (6, 1), (7, 3), (9, 5), (20, 14)] for ordered in (False, True)
]


@given(st.lists(WILD, min_size=1, max_size=8), st.integers(0, 2**32))
@settings(max_examples=60)
def test_any_gains_give_an_action(values, seed):
    rng, bits = np.random.default_rng(seed), words(seed)
    for structure in WILD_CASES:
        optimiser, n = structure._optimiser(True), structure._n_arms
        gains, available = rng.choice(values, n), rng.random(n) < 0.8
        assert optimiser.accepts(list(arms_of(optimiser.attempt(gains, None, bits if seed % 2 else None)[1])))
        found, entries = optimiser.attempt(gains, available.view(np.uint8), bits)
        assert optimiser.accepts(list(arms_of(entries))) and found == available[list(arms_of(entries))].all()


@given(st.lists(WILD, min_size=3, max_size=6), st.integers(1, 3), st.booleans())
def test_any_means_give_a_partition(means, machines, is_exhaustive):
    partition = Planner(len(means), machines, is_exhaustive, 1e-12).best(np.array(means))
    assert partition[0] == 0 and set(partition) <= set(range(machines))


@pytest.mark.parametrize("kind", KINDS)
def test_actions_are_listed_counted_and_recognised(kind):
    for structure, actions, _ in cases(kind, 20):
        assert list(structure._list()) == (actions if kind == "sets" else sorted(actions))
        assert structure._count() in (None, len(actions))
        width = structure._width
        driver = Driver(Kernel(width, 1, 1), ArmSpace(structure._optimiser(True), BernoulliFamily(), "sum"))
        for arms in subsets_of(structure._n_arms):
            if len(arms) <= width:
                entries = np.array([*arms[::-1], *[-1] * (width - len(arms))])
                assert (driver.update(entries, np.zeros(1), 0) == 0) == (arms in actions)


@pytest.mark.parametrize("seed", range(3))
def test_large_graphs_agree_with_networkx_and_scipy(seed):
    rng = np.random.default_rng(seed)

    def check(structure, graph, reference):
        costs = rng.random(graph.number_of_edges())
        nx.set_edge_attributes(graph, dict(zip(graph.edges, costs, strict=True)), "weight")
        arms = arms_of(structure._optimiser(True).choose(-costs, None, words(seed)))
        assert costs[list(arms)].sum() == pytest.approx(reference(costs), rel=1e-10)

    def assignment(costs):
        table = costs.reshape(30, -1)
        return table[linear_sum_assignment(table)].sum()

    grid, complete = nx.grid_2d_graph(15, 15), nx.complete_bipartite_graph(30, 30 + 5 * seed)
    corners = (0, 0), (14, 14)
    for graph in (grid, nx.DiGraph(grid), nx.DiGraph(list(grid.edges))):
        check(paths(graph, *corners), graph, lambda _, graph=graph: nx.dijkstra_path_length(graph, *corners))
    check(spanning_trees(grid), grid, lambda _: nx.minimum_spanning_tree(grid).size("weight"))
    check(matchings(complete), complete, assignment)
    sparse = nx.bipartite.gnmk_random_graph(30, 35, 70, seed)
    check(matchings(sparse), sparse, lambda _: sum(sparse.edges[e]["weight"] for e in nx.min_weight_matching(sparse)))


def drawn(structure, gains, draws=4000):
    optimiser, bits, gains = structure._optimiser(True), words(1), np.broadcast_to(gains, structure._n_arms) * 1.0
    return collections.Counter(arms_of(optimiser.choose(gains, None, bits)) for _ in range(draws))


LATTICE = list(nx.grid_2d_graph(3, 4).edges)
ROUNDED = [-0.1, -0.2, -0.3]  # the first two do not quite sum to the third
EVEN = {
    "rankings": (AllSubsets(4, 3, ordered=True), 0.5, 24),
    "untried rankings": (AllSubsets(3, 3, ordered=True), np.inf, 6),
    "sets": (ListedSets(3, [(0, 1), (2,)]), ROUNDED, 2),
    "rounded paths": (paths([(0, 1), (1, 2), (0, 2)], 0, 2, directed=True), ROUNDED, 2),
    "lattice": (paths(LATTICE, (0, 0), (2, 3), directed=True), 0.1, 10),
    "untried lattice": (paths(LATTICE, (0, 0), (2, 3), directed=True), np.inf, 10),
    "lattice with cycles": (paths(LATTICE, (0, 0), (2, 3)), -0.1, 10),
    "ring": (spanning_trees(nx.cycle_graph(15)), 0.3, 15),
    "matchings": (matchings(nx.complete_bipartite_graph(3, 4)), 0.0, 24),
    "untried matchings": (matchings(nx.complete_bipartite_graph(3, 3)), np.inf, 6),
    "rounded matchings": (matchings(nx.complete_bipartite_graph(2, 2)), [0.1, 0.3, 0.0, 0.2], 2),
}


@pytest.mark.parametrize(("structure", "gains", "n_tied"), EVEN.values(), ids=EVEN)
def test_tied_actions_are_equally_likely(structure, gains, n_tied):
    counts = drawn(structure, gains)
    assert len(counts) == n_tied
    assert_frequencies(list(counts.values()), np.full(n_tied, 1 / n_tied))


@pytest.mark.parametrize("build", [spanning_trees, matchings, lambda edges: paths(edges, (0, 0), (2, 3))])
def test_ties_do_not_depend_on_how_the_edges_are_numbered(build):
    shares, draws = [], 4000
    for edges in (LATTICE, [edge[::-1] for edge in reversed(LATTICE)]):
        plays = np.bincount([arm for arms in drawn(build(edges), 0, draws).elements() for arm in arms])
        shares.append(plays / draws)
    mean = (shares[0] + shares[1][::-1]) / 2
    assert (abs(shares[0] - shares[1][::-1]) <= 4.5 * np.sqrt(2 * mean * (1 - mean) / draws)).all()


def test_more_tied_paths_than_a_double_can_count():
    diamonds = [edge for i in range(0, 3300, 3) for j in (1, 2) for edge in ((i, i + j), (i + j, i + 3))]
    structure = paths(diamonds, 0, 3300, directed=True)
    assert structure._count() == 2**1100
    (arms,) = drawn(structure, 1, 1)
    assert_frequencies(np.bincount(np.array(arms[::2]) % 4 // 2), [0.5, 0.5])


def test_counts_that_need_no_list():
    assert spanning_trees(nx.complete_graph(30))._count() == 30**28
    assert paths(nx.DiGraph(list(nx.grid_2d_graph(31, 31).edges)), (0, 0), (30, 30))._count() == math.comb(60, 30)
