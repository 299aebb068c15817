"""Own models and routing under continuous priors: their likelihoods against listed states, and their input."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
from cases import CASES, network
from checks import assert_frequencies, assert_mean
from hypothesis import given, settings
from hypothesis import strategies as st

import tsfast as ts
from tsfast._core.base.seeds import Draws, RunDraws, Seeds
from tsfast._engines import engine_for


def random_truth(rng, sizes):
    """Some levels are impossible."""
    rows = [rng.dirichlet(np.ones(n)) * (rng.random(n) < 0.8) for n in sizes]
    return [row / row.sum() if row.any() else np.eye(len(row))[-1] for row in rows]


def assert_agree(make, sizes, rng):
    """The problem under a Dirichlet prior has the chances that it has when every state is listed."""
    truth, positive = random_truth(rng, sizes), [rng.dirichlet(np.ones(n)) for n in sizes]
    listed, ours = make([[row] for row in truth]), make(ts.DirichletPrior([np.ones(n) for n in sizes]))
    assert (ours.actions, ours.observations) == (listed.actions, listed.observations)
    found, expected = (problem._finite.outcomes(problem._nature.check(truth)) for problem in (ours, listed))
    np.testing.assert_allclose(found, expected, rtol=1e-12)

    stops, passes = ours._nature.split(positive)
    hazards, engine = np.log1p(stops / passes)[None], engine_for(ours, ts.Thompson())
    means = (listed._finite.outcomes(listed._nature.check(positive)) * listed._finite.rewards()).sum(axis=1)
    rewards = engine.origin + engine.chooser().rewards(hazards, np.arange(ours.n_actions))[0]
    np.testing.assert_allclose(rewards, means, atol=1e-12)
    for arm, chances in ours._nature.chances(hazards).items():
        np.testing.assert_allclose(chances[0], positive[arm])


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_a_functions_diagrams_agree_with_its_listed_states(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, rng.integers(1, 5))
    levels = [rng.permutation(n).tolist() for n in sizes]
    tables = [rng.integers(rng.integers(1, 5), size=np.where(rng.random(len(sizes)) < 0.7, sizes, 1)) for _ in range(3)]

    def f(x, action):
        return int(np.broadcast_to(tables[action], sizes)[tuple(x)])

    assert_agree(lambda prior: ts.FunctionProblem(prior, range(3), f, lambda y: 2 - y * y, levels=levels), sizes, rng)


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_flows_by_bundles_agree_with_the_listed_states_of_the_edges(seed):
    """Edges have levels of their own, in any order, and some twice."""
    rng, graph = np.random.default_rng(seed), nx.connected_watts_strogatz_graph(5, 4, 0, seed=seed)
    sizes, pairs = rng.integers(1, 4, 10), [rng.choice(5, 2, replace=False).tolist() for _ in range(rng.integers(1, 4))]
    levels = [rng.choice([0, 0.1, 0.2, 0.3, 1], n).tolist() for n in sizes]
    paths = [list(nx.all_simple_paths(graph, *pair, cutoff=3)) for pair in pairs]
    routes = [[each[i] for i in rng.choice(len(each), 2, replace=False)] for each in paths]
    assert_agree(lambda prior: ts.RoutingProblem(graph, pairs, prior, levels=levels, routes=routes), sizes, rng)


def test_a_real_network_has_small_diagrams_whose_flows_match_monte_carlo():
    (problem, truth), rng = network(0, rewired=0), np.random.default_rng(0)
    assert len(problem._nature.diagrams.nodes) < 50 * problem.n_actions
    assert (problem._nature.diagrams.rows >= 0).sum(axis=1).max() > 30  # 3^15 states for that action alone
    capacities = np.column_stack([rng.choice([0, 5, 10], 4000, p=row) for row in truth])
    splits = np.array(list(itertools.product(np.arange(5) * 2.5, repeat=3)))  # a best flow is a multiple of 2.5
    for action in rng.choice(problem.n_actions, 3):
        crosses = np.array([np.isin(range(80), problem._graph.edges_of(route)) for route in problem.actions[action]])
        used = crosses.any(axis=0)
        fits = ((splits @ crosses)[None, :, used] <= capacities[:, None, used]).all(axis=2)
        flows = (fits * splits.sum(axis=1)).max(axis=1)
        chances = problem._finite.outcomes(problem._nature.check(truth))[action]
        assert_frequencies((flows[:, None] == problem.observations).sum(axis=0), chances)


def test_questions_are_put_in_a_good_order():
    """The arms' own order, with the three interests first, would take up to 14 nodes for an action."""
    assert np.diff(CASES["advertising"]()[0]._nature.diagrams.first_node).max() == 6


def test_dirichlet_draws_have_its_moments_and_sum_to_one_at_any_concentration():
    rows, runs = [[2, 0.5, 1.5], [1, 3], [7], [1e-100, 1e-100, 1e-100], [1e15, 1e-3]], np.arange(5000)
    draws = ts.DirichletPrior(rows)._draw(RunDraws(Seeds(np.random.SeedSequence(0)), runs))
    np.testing.assert_allclose(draws.sum(axis=2), 1, rtol=1e-15)
    assert not draws[:, 1, 2].any() and (draws[:, 2, 0] == 1).all()
    for arm in 0, 1, 3:
        for level, share in enumerate(np.array(rows[arm]) / (total := sum(rows[arm]))):
            assert_mean(draws[:, arm, level], share)
            assert_mean((draws[:, arm, level] - share) ** 2, share * (1 - share) / (total + 1))
    assert ts.DirichletPrior([[1]])._draw(Draws(np.random.default_rng(0))).tolist() == [[[1]]]


def test_a_dirichlet_prior_keyed_by_edge_follows_the_graph():
    prior = pickle.loads(pickle.dumps(ts.DirichletPrior({("t", "a"): [1, 9], ("s", "a"): [1, 1, 8]})))
    problem = ts.RoutingProblem([("s", "a"), ("a", "t")], [("s", "t")], prior)
    assert [row.tolist() for row in problem._discrete.concentrations] == [[1, 1, 8], [1, 9]]


@pytest.mark.parametrize(
    ("concentrations", "error", "message"),
    [
        ([[1, 1], [1, 0]], ValueError, r"must be positive, but concentrations\[1\]\[1\] is 0"),
        ([[1, -2]], ValueError, "must be positive"),
        ([[1, np.nan]], ValueError, "must be finite.*NaN"),
        ([[1, 1e20]], ValueError, "between 1e-100 and 1e15"),
        ([1, 2, 3], ValueError, r"shape \[arm\]\[level\]: for n alike, give \[\[1, 2, 3\]\] \* n"),
        ([[[1, 2]]], ValueError, "must have 1 dimension"),
        ([[1, 2], []], ValueError, "must not be empty"),
        ([], ValueError, "must not be empty"),
        ([["a", "b"]], TypeError, "real numbers"),
        (3, TypeError, "one list of numbers for each arm"),
    ],
)
def test_bad_concentrations(concentrations, error, message):
    with pytest.raises(error, match=f"^DirichletPrior: .*{message}"):
        ts.DirichletPrior(concentrations)


THREE = ts.DirichletPrior([[1, 1, 1]] * 2)


def path(prior=THREE, **options):
    return ts.RoutingProblem([(0, 1), (1, 2)], [(0, 2)], prior, **options)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: path(levels=[0, 1]), ValueError, "edge 0 2 levels, but prior gives it 3$"),
        (lambda: path(ts.BetaPrior(3)), ValueError, "each of the 2 edges"),
        (lambda: path(weights=[1]), ValueError, "a DirichletPrior settles both"),
        (lambda: path(max_states=2), ValueError, "at least 3 capacity states.*max_states"),
        (
            lambda: ts.RoutingProblem(nx.grid_2d_graph(20, 20), [((0, 0), (19, 19))], ts.BetaPrior(760)),
            ValueError,
            "finding them all would take too long.*routes=",
        ),
        (lambda: path().n_particles, AttributeError, "only a finite prior"),
        (lambda: ts.simulate(path(), [0.5, 0.5], 1), ValueError, "a probability for each of 3 levels"),
        (lambda: ts.Bandit(THREE), TypeError, "a DirichletPrior is for a FunctionProblem"),
        (lambda: ts.CascadeProblem(THREE, 1), TypeError, "prior must be"),
        (lambda: ts.simulate(ts.Bandit(2), THREE, 1), ValueError, "a draw from DirichletPrior"),
        (lambda: ts.analyze(path(), [[0, 0, 1]] * 2).lower_bound(), ValueError, "not a finite prior"),
    ],
)
def test_what_does_not_fit_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
