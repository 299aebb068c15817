"""Skipping under a lease, on paths, matchings and lists of sets whose arms are independent and seen."""

import itertools

import numpy as np
import pytest
from cases import lattice
from checks import LEVEL, assert_frequencies, assert_same_arrays, assert_same_law
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tsfast as ts
from tsfast._core.rivals.skipping import LeasingKernel
from tsfast._engines.registry import engine_for
from tsfast._problems.structures.unrolled import unrolled

LATTICE = ts.paths(lattice(2)[0].edges, 0, 8, directed=True)
STREETS = ts.paths(lattice(2)[0].edges, 0, 8)
PAIRINGS = ts.matchings(list(itertools.product("abc", "wxyz")))
SETS = [(0, 1, 2), (0, 1), (0, 3, 4), (1, 2, 5, 6), (7, 8, 9), (2, 10, 11), (3, 5, 11)]
N = 12  # arms in each
LEVELS = np.arange(1, 10) / 10


def believing(family, means, plays):
    """A prior that is worth so many plays with these means, and a function of a generator and a shape that draws it."""
    hits, sds = plays * means, 0.5 / np.sqrt(plays)
    if family == "beta":
        return ts.BetaPrior(N, hits, plays - hits), lambda rng, size: rng.beta(hits, plays - hits, size)
    if family == "gaussian":
        return ts.GaussianPrior(N, means, sds, 0.5), lambda rng, size: rng.normal(means, sds, size)
    if family == "poisson":
        return ts.PoissonPrior(N, 3 * hits, 3 * plays), lambda rng, size: rng.gamma(3 * hits, 1 / (3 * plays), size)
    if family == "exponential":
        return ts.GammaPrior(N, 2 * plays, 2 * hits), lambda rng, size: 2 * hits / rng.gamma(2 * plays, 1, size)
    logs = np.outer(hits, np.log(LEVELS)) + np.outer(plays - hits, np.log1p(-LEVELS))
    weights = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -300))
    weights /= weights.sum(axis=1, keepdims=True)
    return ts.GridPrior([LEVELS] * N, weights), lambda rng, size: np.column_stack(
        [rng.choice(LEVELS, size[0], p=row) for row in weights]
    )


def best_of(actions, costs):
    """An action that is the one best if its arms are better than the others."""
    if actions is SETS:
        return SETS[1 if costs else 3]
    return ts.CombinatorialProblem(ts.BetaPrior(N), LATTICE if actions is STREETS else actions, "full").actions[2]


@pytest.mark.parametrize(
    ("family", "actions", "costs", "best", "rest", "plays"),
    [
        ("beta", LATTICE, False, 0.7, 0.4, 8),
        ("beta", STREETS, True, 0.2, 0.5, 6),
        ("beta", PAIRINGS, False, 0.52, 0.5, 4000),  # where a power is the envelope
        ("beta", SETS, True, 0.02, 0.5, 1.2),  # shapes under 1
        ("gaussian", PAIRINGS, False, 0.7, 0.4, 15),
        ("gaussian", STREETS, True, 0.02, 0.4, 3),  # where a negative cost counts as 0
        ("poisson", SETS, False, 0.7, 0.3, 2),
        ("poisson", LATTICE, True, 0.3, 0.6, 4.5),
        ("exponential", LATTICE, False, 0.51, 0.5, 3000),
        ("exponential", PAIRINGS, False, 0.8, 0.25, 4),  # where arms jump
        ("exponential", PAIRINGS, True, 0.3, 0.6, 5),
        ("grid", SETS, False, 0.6, 0.5, 3),
        ("grid", LATTICE, True, 0.3, 0.6, 8),  # where many draws tie
    ],
)
def test_a_trial_gives_each_rival_its_chance(family, actions, costs, best, rest, plays):
    """Each comes from a share of the trials that is its chance over the bound."""
    is_best, rng = np.isin(np.arange(N), best_of(actions, costs)), np.random.default_rng(0)
    worths = plays * np.where(is_best, 4000 if family == "grid" else 200, rng.uniform(0.7, 1.4, N))
    prior, draw = believing(family, np.where(is_best, best, rest), worths)
    problem = ts.CombinatorialProblem(prior, actions, "full", costs=costs)
    members = np.array([np.isin(np.arange(N), action) for action in problem.actions])

    engine, n_trials, n_draws = engine_for(problem, ts.Thompson()), 80_000, 60_000
    kernel = LeasingKernel(inner := engine.run_kernel(), engine.lease(inner, 10**9))
    kernel.start(np.random.SeedSequence(0))
    incumbent, bound, found = kernel.trials(engine.world(np.full(N, 0.5)), n_trials)
    assert tuple(incumbent[incumbent >= 0]) == best_of(actions, costs)
    codes = np.where(found < 0, 0, 2.0**found).sum(axis=1)
    tried = (codes[:, None] == members @ 2.0 ** np.arange(N)).sum(axis=0)

    draws = draw(rng, (n_draws, N))
    sums = np.round((np.maximum(draws, 0) if actions is STREETS else draws) @ members.T * (-1 if costs else 1), 11)
    wins = sums == sums.max(axis=1, keepdims=True)
    plain = (wins / wins.sum(axis=1, keepdims=True)).sum(axis=0) * (members != is_best).any(axis=1)
    assert plain.sum() > 250 and tried.sum() > 300, "the case has no power"
    for ours, theirs in [*zip(tried, plain, strict=True), (tried.sum(), plain.sum())]:
        share = n_draws / (n_draws + n_trials / bound)
        assert stats.binomtest(round(theirs), round(ours + theirs) or 1, share).pvalue > LEVEL / 4, (tried, plain)


def test_the_rate_is_right_up_to_the_longest_horizon():
    # The first action is all but known to earn 1.9, and the other's arms never succeed. After n plays each is
    # Beta(1, n + 1), and the two sum to over 1.9 with the chance 0.1^(2n + 2) (n + 1)!² / (2n + 2)!.
    prior = ts.BetaPrior(4, [0.95e15, 0.95e15, 1, 1], [0.05e15, 0.05e15, 1, 1])
    problem = ts.CombinatorialProblem(prior, [(0, 1), (2, 3)], "full")
    result = ts.simulate(problem, [0.95, 0.95, 0, 0], 10**15, runs=200, seed=0, checkpoints=[10**7, 10**10, 10**12])
    chances = np.cumprod([0.01 * n * n / (2 * n * (2 * n - 1)) for n in range(1, 9)])
    arrivals = (np.random.default_rng(0).exponential(size=(20_000, 8)) / -np.log1p(-chances)).cumsum(axis=1)
    assert result.single_rounds.max() < 10**6
    for plays, t in zip(result.suboptimal_plays.T, result.times, strict=True):
        assert_frequencies(np.bincount(plays, minlength=9), np.bincount((arrivals <= t).sum(axis=1), None, 9) / 20_000)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"batch": 50, "delay": 200}], ids=str)
def test_skipping_changes_nothing(options):
    problem = ts.CombinatorialProblem(ts.BetaPrior(4), [(0, 1), (2, 3), (0, 3)], "full")
    truth = ts.Phases([0, 40_000], [[0.6, 0.7, 0.4, 0.5], [0.6, 0.68, 0.45, 0.55]])
    skipped, played = (
        ts.simulate(problem, truth, 60_000, runs=runs, seed=runs, skip=skip, checkpoints=[15_000], **options)
        for skip, runs in [(True, 200), (False, 80)]
    )
    assert np.median(skipped.single_rounds) < 20_000
    for name in ("suboptimal_plays", "regret", "reward"):
        assert_same_law(*(np.diff(getattr(result, name))[:, -1] for result in (skipped, played)))


@pytest.mark.parametrize(("side", "most"), [(4, 10**5), (10, 10**6)])
def test_a_lattice_reaches_the_longest_horizon(side, most):
    result = ts.simulate(*lattice(side), 10**15, seed=0)
    assert result.arm_plays.sum() == 2 * side * 10**15
    assert 100 < result.suboptimal_plays[0, -1] < result.single_rounds[0] < most


@pytest.mark.parametrize(
    ("prior", "sets", "truth"),
    [
        (ts.BetaPrior(3, 0.5, 1), [(0,), (0, 1), (2,)], [0.1, 0.5, 0.6]),  # a rival holds the whole incumbent
        (ts.BetaPrior(4, 0.1, 0.1), [(0, 1), (2, 3), (0, 3)], [1, 1, 0, 0]),  # the incumbent costs nothing
    ],
)
def test_a_rival_whose_chance_falls_as_a_power_is_bounded_at_a_steep_tilt(prior, sets, truth):
    problem = ts.CombinatorialProblem(prior, sets, "full", costs=True)
    singles = ts.simulate(problem, truth, 10**9, runs=3, seed=0).single_rounds
    assert np.median(singles) < 50_000 and singles.max() < 10**8  # the count has a heavy tail


def test_a_run_depends_on_its_number_alone():
    problem, truth = lattice(2)
    assert_same_arrays(*(ts.simulate(problem, truth, 10**8, runs=4, seed=0, workers=workers) for workers in (1, 3)))


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["beta", "gaussian", "poisson", "exponential", "grid"]), st.booleans())
def test_the_books_balance(seed, family, costs):
    rng = np.random.default_rng(seed)
    actions = [LATTICE, PAIRINGS, SETS, STREETS][rng.integers(3 + costs)]
    prior = believing(family, np.full(N, 0.5), np.full(N, rng.choice([1, 2, 5])))[0]
    problem = ts.CombinatorialProblem(prior, actions, "full", costs=costs)
    chosen = best_of(actions, costs)
    truth = np.where(np.isin(np.arange(N), chosen) == costs, 0.1, 0.9)
    result = ts.simulate(problem, truth, 10**10, seed=seed)
    worth = result.arm_plays[0] @ truth
    assert result.regret[0, -1] == pytest.approx(abs(worth - 10**10 * truth[list(chosen)].sum()), abs=1e-3)
    assert result.single_rounds[0] < 10**6


def paths_through(arcs, node=0):
    if node == arcs[:, 1].max():
        return [()]
    onward = arcs[arcs[:, 0] == node].tolist()
    assert onward and all(head > node for _, head, _ in onward)
    return [tuple(sorted({arm, *rest} - {-1})) for _, head, arm in onward for rest in paths_through(arcs, head)]


@given(st.integers(0, 10**6), st.sampled_from(["directed", "undirected", "matchings", "sets"]))
def test_an_unrolled_graph_has_one_path_for_each_action(seed, kind):
    rng = np.random.default_rng(seed)
    pairs = [pair for pair in itertools.combinations(range(6), 2) if pair in [(0, 2), (2, 5)] or rng.random() < 0.4]
    if kind == "sets":
        actions = list({tuple(np.flatnonzero(rng.random(len(pairs)) < 0.5).tolist()) or (0,) for _ in range(9)})
    else:
        actions = (
            ts.matchings(pairs, separate=True)
            if kind == "matchings"
            else ts.paths(pairs, 0, 5, directed=kind == "directed")
        )
    problem = ts.CombinatorialProblem(ts.BetaPrior(len(pairs)), actions, "full", costs=True)
    assert sorted(paths_through(unrolled(problem._arms.structure, 1000))) == sorted(problem.actions)
    if kind in ("matchings", "sets"):
        assert unrolled(problem._arms.structure, 0) is None
