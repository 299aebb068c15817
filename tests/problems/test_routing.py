"""Routing, against a linear-programme solver, NetworkX's paths, brute force and Monte Carlo."""

import itertools
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import reference
from checks import assert_frequencies, assert_mean, assert_same_law
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import tsfast as ts
from tsfast._problems.routing import flow

EDGES = [("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t")]
PAIRS = [("s", "t"), ("a", "t")]
CANDIDATES = [[0.5, 0.3, 0.2], [0.1, 0.3, 0.6]]
LEVELS = [0, 1, 2.5]
TRUTH = [CANDIDATES[i] for i in (0, 1, 0, 1, 1)]


def diamond(**changes):
    return ts.RoutingProblem(**{"graph": EDGES, "pairs": PAIRS, "prior": CANDIDATES, "levels": LEVELS} | changes)


def crossing_matrix(edges, action):
    steps = [set(map(frozenset, itertools.pairwise(route))) for route in action]
    return np.array([[frozenset(edge) in each for each in steps] for edge in edges], float)


def solved(crosses, capacities):
    return -linprog(-np.ones(crosses.shape[1]), A_ub=crosses, b_ub=capacities).fun


def two_route_flow(crosses, capacities):
    """`capacities` is `[state, edge]`. Each route carries its bottleneck, unless a shared edge is narrower."""
    first, second = crosses.T == 1
    narrowest = [capacities[:, used].min(axis=1, initial=np.inf) for used in (first, second, first & second)]
    return np.minimum(narrowest[0] + narrowest[1], narrowest[2])


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_flows_match_a_solver(seed):
    rng = np.random.default_rng(seed)
    crosses = rng.random((rng.integers(1, 10), rng.integers(1, 7))) < rng.uniform(0.1, 0.6)
    crosses[rng.integers(len(crosses), size=crosses.shape[1]), np.arange(crosses.shape[1])] = True
    capacities = rng.choice([0, 0.7, 1, 1, 2, 3], (len(crosses), 5))
    crossings = flow.Crossings([np.flatnonzero(column).tolist() for column in crosses.T])
    vertices = {sharing: flow.price_vertices(sharing) for sharing, _ in crossings.parts}
    flows = crossings.flows(dict(enumerate(capacities)), vertices)
    np.testing.assert_allclose(flows, [solved(crosses, column) for column in capacities.T], atol=1e-9)


def test_three_routes_round_a_triangle_carry_a_half_each():
    routes = [[(0, 1, 2)], [(1, 2, 0)], [(2, 0, 1)]]
    problem = ts.RoutingProblem([(0, 1), (1, 2), (2, 0)], [(0, 2), (1, 0), (2, 1)], [[0.5, 0.5]], routes=routes)
    assert problem.observations == (0, 1, 1.5)
    np.testing.assert_allclose(problem._finite.outcomes(problem._nature.check([0.5] * 3)), [[4 / 8, 3 / 8, 1 / 8]])


@given(st.integers(0, 10**6), st.booleans())
def test_the_routes_are_all_the_simple_paths(seed, directed):
    graph = nx.gnp_random_graph(6, 0.5, seed, directed)
    if nx.has_path(graph, 0, 5):
        (routes,) = ts.RoutingProblem(graph, [(0, 5)], [[1.0]], levels=[1]).routes
        assert sorted(routes) == sorted(map(tuple, nx.all_simple_paths(graph, 0, 5)))
    else:
        with pytest.raises(ValueError, match="unreachable|graph must not be empty"):
            ts.RoutingProblem(graph, [(0, 5)], [[1.0]], levels=[1])


def test_a_dense_dead_end_is_not_searched():
    edges = [("s", "t"), ("s", 0), *itertools.combinations(range(30), 2)]
    assert ts.RoutingProblem(edges, [("s", "t")], [[0.5, 0.5]]).actions == ((("s", "t"),),)


def brute_force(problem, particles):
    states = np.array(list(itertools.product(range(3), repeat=len(EDGES))))
    chances = np.array(particles)[:, np.arange(len(EDGES)), states].prod(axis=2)
    flows = [two_route_flow(crossing_matrix(EDGES, action), np.array(LEVELS)[states]) for action in problem.actions]
    return np.stack([chances @ (each[:, None] == problem.observations) for each in flows], axis=1)


def test_posterior_and_runs_match_the_plain_loop_on_a_brute_force_table():
    problem = diamond(weights=[1, 2])
    table = brute_force(problem, list(itertools.product(CANDIDATES, repeat=5)))
    weights = np.prod(list(itertools.product([1, 2], repeat=5)), axis=1)
    outcomes, rewards = brute_force(problem, [TRUTH])[0], np.array(problem.observations)
    counts = reference.thompson(table, rewards, weights, outcomes, 200, 1000)
    result = ts.simulate(problem, TRUTH, 200, runs=1000, seed=0, workers=1)
    means = outcomes @ rewards
    assert_same_law(result.regret[:, -1], counts.sum(axis=2) @ (means.max() - means))

    agent = ts.Agent(problem, seed=0)
    for a, y in zip(*counts[0].nonzero(), strict=True):
        agent.update([list(route) for route in problem.actions[a]], rewards[y], counts[0, a, y])
    np.testing.assert_allclose(agent.posterior(), reference.bayes(table, weights, counts[0]), rtol=1e-9)
    assert agent.select() in problem.actions
    assert agent.select(available=problem.actions[-1:]) == problem.actions[-1]


def test_flows_off_the_prior_match_monte_carlo():
    problem, rng = diamond(), np.random.default_rng(0)
    truth = rng.dirichlet([2, 2, 2], len(EDGES))
    capacities = np.column_stack([rng.choice(LEVELS, 20_000, p=row) for row in truth])
    for action, row in zip(problem.actions, problem._finite.outcomes(problem._nature.check(truth)), strict=True):
        flows = two_route_flow(crossing_matrix(EDGES, action), capacities)
        assert_frequencies((flows[:, None] == problem.observations).sum(axis=0), row)
        assert_mean(flows, row @ problem.observations)


def test_rounds_are_skipped_and_regret_grows_like_a_logarithm():
    result = ts.simulate(diamond(), TRUTH, 10**12, runs=20, seed=0, checkpoints=[10**6], workers=1)
    assert result.exact
    assert result.regret[:, 1].mean() < 3 * result.regret[:, 0].mean()


def test_opposite_directions_share_an_undirected_edge_only():
    pairs, sure = [(0, 1), (1, 0)], [[1.0]]
    assert ts.RoutingProblem([(0, 1)], pairs, sure, levels=[3]).observations == (3,)
    assert ts.RoutingProblem(pairs, pairs, sure, levels=[3], directed=True).observations == (6,)
    assert ts.RoutingProblem(nx.DiGraph(pairs), pairs, sure, levels=[3]).observations == (6,)


def test_edges_may_have_their_own_levels():
    prior = [[[1]], [[0.5, 0.5], [0.1, 0.9]], [[0.2, 0.3, 0.5]]]
    levels = [[0.25], [0.1, 0.3], [0, 0.2, 1]]
    problem = ts.RoutingProblem([[0, 1], [1, 2], [3, 4]], [[0, 2], [3, 4]], prior, levels=levels)
    assert problem.observations == (0.1, 0.25, 0.3, 0.45, 1.1, 1.25)
    outcomes = problem._finite.outcomes(problem._nature.check([[1], 0.9, [0.2, 0.3, 0.5]]))
    np.testing.assert_allclose(outcomes, [np.outer([0.2, 0.3, 0.5], [0.1, 0.9]).ravel()])


def test_links_that_fail_take_a_grid_of_means():
    graph = nx.grid_2d_graph(2, 2)
    problem = ts.RoutingProblem(graph, [((0, 0), (1, 1))], ts.GridPrior([[0.5, 0.9]] * 4), levels=[0, 10])
    assert problem.edges == tuple(graph.edges)
    truth = [0.9 if (0, 1) in edge else 0.5 for edge in problem.edges]
    gaps = problem._finite.gaps(problem._finite.outcomes(problem._nature.check(truth)))
    assert dict(zip(problem.actions, gaps, strict=True)) == {
        (((0, 0), (0, 1), (1, 1)),): 0,
        (((0, 0), (1, 0), (1, 1)),): pytest.approx(8.1 - 2.5),
    }


@pytest.mark.parametrize("changes", [{"weights": [1, 3]}, {"prior": [TRUTH, TRUTH[::-1]], "joint": True}])
def test_a_pickled_problem_repeats_its_runs(changes):
    problem = diamond(graph=nx.Graph(EDGES), **changes)
    copy = pickle.loads(pickle.dumps(problem))
    assert (copy.actions, copy.observations, copy.edges) == (problem.actions, problem.observations, problem.edges)
    first, second = (ts.compare(p, "prior", 1000, runs=3, seed=0, workers=1) for p in (problem, copy))
    assert all(np.array_equal(first[label].reward, second[label].reward) for label in first)


def test_an_edge_list_needs_no_networkx():
    code = "import sys, tsfast; tsfast.RoutingProblem([(0, 1)], [(0, 1)], [[1]]); sys.exit('networkx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=500).returncode == 0


def ring(n):
    """Route i crosses edges i and i + 1, so all n routes are linked."""
    routes = [[(i, (i + 1) % n, (i + 2) % n)] for i in range(n)]
    pairs = [(route[0], route[-1]) for (route,) in routes]
    return {"graph": nx.cycle_graph(n), "pairs": pairs, "routes": routes, "prior": [[1]], "levels": [1]}


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"graph": [*EDGES, ("x", "y")], "pairs": [("s", "y")]}, ValueError, "unreachable.*'s' to 'y'"),
        ({"directed": True, "pairs": [("t", "s")]}, ValueError, "unreachable.*'t' to 's'"),
        ({"pairs": [("s", "z")]}, ValueError, "'z' is on no edge"),
        ({"pairs": [("s", "s")]}, ValueError, "both source and destination"),
        ({"pairs": ("s", "t")}, ValueError, r"pairs must be a list of \(source, destination\)"),
        ({"pairs": []}, ValueError, "pairs must not be empty"),
        ({"graph": 5}, TypeError, "graph must be a list of edges"),
        ({"graph": [("s", "t", 3)]}, ValueError, "graph must be a list of edges"),
        ({"graph": [*EDGES, ("t", "b")]}, ValueError, "twice.*directed=True"),
        ({"graph": nx.MultiGraph(EDGES * 2)}, ValueError, "twice"),
        ({"graph": nx.Graph(EDGES), "directed": True}, ValueError, "leave directed out"),
        ({"levels": [-1, 0, 1]}, ValueError, "levels must not be negative"),
        ({"levels": [0, 1]}, ValueError, "edge 0 2 levels, but prior gives it 3"),
        ({"prior": [CANDIDATES] * 4}, ValueError, "each of the 5 edges"),
        ({"prior": ts.BetaPrior(5)}, ValueError, "a prior over means fits two levels only"),
        ({"routes": [[("s", "a", "t")]]}, ValueError, "each of the 2 pairs"),
        ({"routes": [[("s", "a", "t")], []]}, ValueError, r"routes\[1\] must not be empty"),
        ({"routes": [[("s", "a")], [("a", "t")]]}, ValueError, "routes from 's' to 't'"),
        ({"routes": [[("s", "t")], [("a", "t")]]}, ValueError, "no edge of the graph"),
        ({"routes": [[("s", "a", "s", "b", "t")], [("a", "t")]]}, ValueError, "visits a node twice"),
        ({"max_routes": 11}, ValueError, "are 12 ways.*limit of 11.*max_routes"),
        ({"max_routes": 3}, ValueError, "at least 4 ways.*max_routes"),
        ({"max_states": 500}, ValueError, r"are [\d,]+ capacity states.*limit of 500.*max_states"),
        ({"graph": nx.grid_2d_graph(20, 20), "pairs": [((0, 0), (19, 19))]}, ValueError, r"10\^18 capacity states"),
        ({"graph": nx.complete_graph(30), "pairs": [(0, 1)]}, ValueError, "at least.*max_states"),
        (ring(20), ValueError, "linear systems.*max_states"),
    ],
)
def test_bad_input(changes, error, message):
    with pytest.raises(error, match=message):
        diamond(**changes)
