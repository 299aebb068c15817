"""Graphs with shared names, no fixed order, useless cycles or unused edges."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tsfast as ts


def over(actions, **options):
    return ts.CombinatorialProblem(ts.BetaPrior(len(actions.edges)), actions, "full", **options)


@pytest.mark.filterwarnings("error")
def test_a_node_in_both_columns_is_warned_of_or_kept_apart():
    shifts = pd.DataFrame({"worker": [0, 1, 2], "task": [1, 2, 3]})
    with pytest.warns(UserWarning, match="1 as both.*separate=True"):
        assert over(ts.matchings(shifts)).actions == ((0, 2),)
    for separate, actions in (True, ((0, 1, 2),)), (False, ((0, 2),)):
        assert pickle.loads(pickle.dumps(over(ts.matchings(shifts, separate=separate)))).actions == actions
    assert over(ts.matchings(nx.path_graph(4))).actions == ((0, 2),)
    assert over(ts.matchings({0: [1], 1: [2], 2: [3]}, separate=True)).actions == ((0, 1, 2),)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=9, unique=True))
def test_separate_columns_are_as_if_their_names_differed(edges):
    renamed = [(worker, f"task {task}") for worker, task in edges]
    problem, means = over(ts.matchings(edges, separate=True)), 2.0 ** -np.arange(len(edges))
    assert problem.actions == over(ts.matchings(renamed)).actions
    assert problem.best_action(dict(reversed(list(zip(edges, means, strict=True))))) == problem.best_action(means)


def test_advice_on_a_repeated_edge_can_be_followed():
    square, doubled = list(itertools.product(range(2), repeat=2)), nx.MultiGraph([(0, 1), (0, 1), (1, 2)])
    with pytest.raises(ValueError, match="separate=True"):
        ts.matchings(square)
    assert over(ts.matchings(square, separate=True)).actions == ((0, 3), (1, 2))
    with pytest.raises(ValueError, match=r"networkx.Graph\(graph\).*sets of arms$"):
        ts.spanning_trees(doubled)
    assert over(ts.spanning_trees(nx.Graph(doubled))).actions == ((0, 1),)
    for graph in doubled, list(doubled.edges()):
        with pytest.raises(ValueError, match="on a parallel edge$"):
            ts.paths(graph, 0, 2)
    with pytest.raises(ValueError, match="cheapest path$"):
        over(ts.paths(nx.cycle_graph(3), 0, 2))


@pytest.mark.parametrize(
    "view", [lambda g: g, lambda g: g.edges, lambda g: g.edges(data=True), lambda g: g.subgraph(g)]
)
def test_a_subgraph_of_strings_has_the_order_of_its_graph(view):
    """A set of ten names has the graph's order in one process in millions."""
    graph, names = nx.complete_graph([f"n{i}" for i in range(30)]), [f"n{i}" for i in range(10)]
    with pytest.warns(UserWarning, match="problem.edges"):
        assert ts.spanning_trees(view(graph.subgraph(names))).edges == tuple(itertools.combinations(names, 2))


@pytest.mark.filterwarnings("error")
def test_a_subgraph_whose_order_never_varies_keeps_it():
    for part in nx.complete_graph(40).subgraph([33, 8, 1]), nx.complete_graph("abcde").subgraph("ebad"):
        assert ts.spanning_trees(part).edges == tuple(part.edges)


@pytest.mark.parametrize(
    ("extra", "directed"),
    [
        ([(1, 1)], True),
        ([(1, 1)], False),
        ([(1, 0), (2, 1), (2, 0)], True),
        ([(1, 3), (3, 1)], True),
        ([(7, 8), (8, 9), (9, 7)], True),
        ([(1, 3), (1, 4), (3, 4), (4, 3), (3, 1)], True),
        ([(1, 3), (3, 4), (4, 1), (2, 5), (5, 6), (6, 2)], False),
    ],
)
def test_a_cycle_that_no_path_can_use_is_ignored(extra, directed):
    edges = [(0, 1), (1, 2), *extra]
    problem = over(ts.paths(edges, 0, 2, directed=directed))
    assert problem.actions == ((0, 1),) and ts.simulate(problem, [0.5] * len(edges), 100).regret.max() == 0
    gaussian = ts.CombinatorialProblem(
        ts.GaussianPrior(len(edges)), ts.paths(edges, 0, 2, directed=directed), "sum", costs=True
    )
    assert ts.simulate(gaussian, [-1] * len(edges), 10).regret.max() == 0


@pytest.mark.parametrize("directed", [False, True])
def test_no_path_is_lost_with_the_cycles(directed):
    rng, spared = np.random.default_rng(0), 0
    for seed in range(150):
        graph = nx.gnm_random_graph(7, int(rng.integers(6, 14 if directed else 9)), seed, directed)
        found = {frozenset(map(tuple if directed else frozenset, way)) for way in nx.all_simple_edge_paths(graph, 0, 1)}
        if not found:
            continue
        try:
            problem = over(ts.paths(graph, 0, 1))
        except ValueError as error:
            assert "has a cycle" in str(error) and len(found) > 1
            continue
        edges = list(map(tuple if directed else frozenset, problem.edges))
        assert {frozenset(edges[arm] for arm in action) for action in problem.actions} == found
        assert problem.n_actions == len(found)
        spared += any(True for _ in nx.simple_cycles(graph)) if directed else not nx.is_forest(graph)
    assert spared > 10


def test_edges_that_no_route_uses_add_no_particles():
    routes = [[(0, 1, 2, 3, 4), (0, 5, 6, 7, 8, 4)]]
    used = [edge for route in routes[0] for edge in itertools.pairwise(route)]
    spare, grid = [(4 if i == 9 else i, i + 1) for i in range(9, 80)], [0.5, 0.9]
    small, large = (
        ts.RoutingProblem(edges, [(0, 4)], ts.GridPrior([grid] * len(edges)), routes=routes)
        for edges in (used, spare + used)
    )
    assert len(large.edges) == 80 and large.n_particles == small.n_particles == 512
    agents = [ts.Agent(small), ts.Agent(pickle.loads(pickle.dumps(large)))]
    for agent in agents:
        agent.update_many(small.actions, [1, 0], [3, 2])
    np.testing.assert_allclose(agents[0].posterior(), agents[1].posterior())
    truth = [0.9] * 3 + [0.5] + [0.9] * 5
    bounds = [ts.analyze(*case).lower_bound().constant for case in ((small, truth), (large, [0.5] * 71 + truth))]
    assert bounds[0] == pytest.approx(bounds[1])
    assert 0.6 < ts.simulate(large, "prior", 1e6, runs=8, seed=0).truths[:, :71].mean() < 0.8  # 0.7 ± 0.008
