"""Index policies keep their law when they skip."""

import numpy as np
import pytest
from cases import CASES
from checks import assert_mean, assert_same_law
from hypothesis import given
from hypothesis import strategies as st

import tsfast as ts


def classic(*means):
    return ts.SubsetProblem(ts.BetaPrior(len(means)), 1, "full"), means


def table(chances, rewards):
    return ts.TableProblem([chances], rewards), 0


def simulate(case, policy, horizon, runs=1, seed=0, **options):
    return ts.simulate(*case, horizon, policy=policy, runs=runs, seed=seed, workers=1, **options)


def assert_skipping_keeps_the_law(case, policy, horizon, runs):
    times = [horizon // 3, horizon]
    fast, slow = (simulate(case, policy, horizon, runs, seed, skip=seed == 0, checkpoints=times) for seed in (0, 1))
    assert fast.single_rounds.mean() < 0.7 * horizon
    counts = [result.arm_plays if result.plays is None else result.plays for result in (fast, slow)]
    for first, second in zip(counts[0].T, counts[1].T, strict=True):
        assert_same_law(first, second)
    for quantity in "regret", "reward":
        assert_same_law(getattr(fast, quantity)[:, 0], getattr(slow, quantity)[:, 0])


SPREAD = table([[0.5, 0.1, 0.1, 0.3], [0.1, 0.2, 0.4, 0.3], [0.1, 0.7, 0.1, 0.1]], [-3, 0, 1, 10])
BY_ACTION = {
    "two values": (classic(0.5, 0.4, 0.2), ts.UCB1(), 20_000),
    "four values": (SPREAD, ts.UCB1(), 20_000),
    "clipped": (SPREAD, ts.KLUCB((-1, 2), loglog=1), 10_000),
    "sums": ((ts.SubsetProblem(ts.BetaPrior(4), 3, "full"), [0.1, 0.5, 0.6, 0.9]), ts.KLUCB(), 12_000),
    "tied": (classic(0.6, 0.6, 0.3), ts.UCB1(exploration=0.5), 40_000),
    "sure and tied": (classic(1, 1, 0.999, 0.5), ts.KLUCB(), 8000),
    "tiny": (classic(2e-3, 2e-4, 0), ts.KLUCB(), 10_000),
    "greedy": (classic(0.3, 0.2, 0), ts.UCB1(exploration=0), 5000),
    "one arm each": (classic(0.9, 0.8), ts.CKLUCB(), 5000),
}
SQUARE = [(0, 1), (0, 2), (1, 3), (2, 3), (1, 2), (0, 3)]
MEANS = [0.1, 0.8, 0.3, 0.6, 0.95, 0.5]


def combinatorial(actions, costs=False):
    return ts.CombinatorialProblem(ts.BetaPrior(6), actions, "full", costs=costs), MEANS


BY_ARM = {
    "subsets": ((ts.SubsetProblem(ts.BetaPrior(4), 2, "full"), [0.2, 0.45, 0.5, 1]), ts.CUCB(0.5), 6000),
    "cascade": ((ts.CascadeProblem(ts.BetaPrior(4), 2), [0.1, 0.2, 0.35, 0.45]), ts.CUCB(0.5), 6000),
    "deep cascade": ((ts.CascadeProblem(ts.BetaPrior(5), 4), [0.85, 0.6, 0.5, 0.3, 0.2]), ts.CUCB(0.05), 8000),
    "paths": (combinatorial(ts.paths(SQUARE, 0, 3, directed=True)), ts.CUCB(), 3000),
    "cheap paths": (combinatorial(ts.paths(SQUARE, 0, 3, directed=False), costs=True), ts.CKLUCB(), 3000),
    "cheap trees": (combinatorial(ts.spanning_trees(SQUARE), costs=True), ts.CUCB(0.5), 3000),
    "matchings": (combinatorial(ts.matchings([(a, b) for a in "ab" for b in "xyz"])), ts.CUCB(0.1), 4000),
    "gaussian": (
        (ts.SubsetProblem(ts.GaussianPrior(3, noise=[1, 0.5, 2]), 2, "full"), [-3, -2.5, 4]),
        ts.CUCB(3),
        4000,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", BY_ACTION | BY_ARM)
def test_skipping_keeps_the_law(name):
    assert_skipping_keeps_the_law(*(BY_ACTION | BY_ARM)[name], runs=300)


@pytest.mark.parametrize("name", BY_ARM)
def test_a_long_run_over_arms_is_nearly_all_skipped(name):
    case, policy, _ = BY_ARM[name]
    result = simulate(case, policy, 10**9)
    assert result.single_rounds[0] < 10**6 and 0 < result.regret[0, -1] < 10**4


def test_a_cascade_whose_foot_is_rarely_read_is_skipped():
    case = ts.CascadeProblem(ts.BetaPrior(5), 4), [0.96, 0.9, 0.85, 0.69, 0.61]
    assert simulate(case, ts.CUCB(), 10**7).single_rounds[0] < 10**5


@pytest.mark.slow
def test_ucb1_has_the_law_of_a_plain_loop():
    problem, runs, horizon, rng = SPREAD[0], 500, 12_000, np.random.default_rng(0)
    cdf, rewards = problem.likelihood[0].cumsum(axis=1)[:, :-1], (np.array([-3, 0, 1, 10]) + 3) / 13
    totals, plays, each = np.zeros((3, runs)), np.zeros((3, runs)), np.arange(runs)
    for t in range(horizon):
        if t < 3:
            action = np.full(runs, t)
        else:
            action = (totals / plays + np.sqrt(0.5 * np.log(t) / plays) + 1e-13 * rng.random((3, runs))).argmax(axis=0)
        totals[action, each] += rewards[(rng.random((runs, 1)) >= cdf[action]).sum(axis=1)]
        plays[action, each] += 1
    result = simulate(SPREAD, ts.UCB1(exploration=0.5), horizon, 2 * runs, checkpoints=1)
    assert result.single_rounds.mean() < horizon / 2
    for action in range(3):
        assert_same_law(result.plays[:, action], plays[action])


@pytest.mark.slow
def test_kl_ucb_has_the_law_of_a_plain_loop():
    import baselines

    means, rng = np.array([0.3, 0.2, 0.1]), np.random.default_rng(0)
    plays = np.array([baselines.numba_index_loop(means, True, 6000, rng) for _ in range(500)])
    result = simulate(classic(*means), ts.KLUCB(), 6000, 1000, checkpoints=1)
    for action in range(3):
        assert_same_law(result.plays[:, action], plays[:, action])


@pytest.mark.parametrize("policy", [ts.UCB1(), ts.KLUCB()], ids=str)
def test_sure_rewards_give_the_very_counts_of_single_rounds(policy):
    case = table(np.eye(4), [0, 0.25, 0.71875, 0.75])
    fast, slow = (simulate(case, policy, 300_000, skip=skip) for skip in (True, False))
    assert fast.single_rounds[0] < 30_000
    np.testing.assert_array_equal(fast.regret[:, fast.times > 4], slow.regret[:, fast.times > 4])


def test_sure_rewards_meet_the_index_at_the_longest_horizon():
    """A rival is played until sqrt(2 log t / plays) is down to its gap and the leader's own root."""
    result = simulate(table(np.eye(3), [0, 0.99, 1]), ts.UCB1(), 10**15)
    level = 2 * np.log(1e15)
    np.testing.assert_array_equal(
        result.plays[0, :2], np.ceil(level / (np.array([1, 0.01]) + np.sqrt(level / 1e15)) ** 2)
    )


@pytest.mark.parametrize("policy", [ts.UCB1(), ts.KLUCB()], ids=str)
@pytest.mark.parametrize(
    "means", [(0.5, 0.5, 0.3), (1, 1, 0.5), (0, 0, 0), (1e-9, 2e-9, 0), (0.5, 0.499), (0.5,)], ids=str
)
def test_awkward_truths_are_skipped_too(policy, means):
    result = simulate(classic(*means), policy, 10**12, checkpoints=4)
    assert result.single_rounds[0] < 10**7 and result.plays.sum() == 10**12


EIGHTHS = st.lists(st.integers(0, 8), min_size=3, max_size=3).filter(any)


@given(
    st.lists(EIGHTHS, min_size=1, max_size=6),
    st.sampled_from([ts.UCB1(), ts.UCB1((0, 2), 0.1), ts.UCB1(None, 0), ts.KLUCB(), ts.KLUCB((1, 3), 3)]),
    st.integers(0, 2**32),
)
def test_any_table_keeps_its_books(weights, policy, seed):
    """The checkpoints keep leaps short, so the checked build replays them round by round."""
    chances, rewards = np.array(weights) / np.sum(weights, axis=1, keepdims=True), np.array([0, 1, 4])
    result = simulate(table(chances, rewards), policy, 60_000, seed=seed, checkpoints=np.arange(1, 16) * 4000)
    assert result.plays.sum() == 60_000
    assert result.regret[0, -1] == pytest.approx(
        result.plays[0] @ ((chances @ rewards).max() - chances @ rewards), abs=1e-6
    )
    assert abs(result.reward[0, -1] - result.plays[0] @ chances @ rewards) < 6 * 2 * np.sqrt(60_000)


def test_subsets_with_too_many_observations_to_list():
    case = ts.SubsetProblem(ts.BetaPrior(41), 40, "full"), [0.0] + [0.9] * 40
    result = simulate(case, ts.KLUCB(), 10**9)
    assert result.plays[0].argmax() == 40 and result.reward[0, -1] == pytest.approx(36e9, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "policy", "horizon", "mean", "error"),
    [
        ("max-small", ts.UCB1(), 10**6, 2541, 16),
        ("beta-10", ts.UCB1(), 10**6, 3186, 8),
        ("max-small", ts.KLUCB(), 10**5, 380, 4),
        ("beta-10", ts.KLUCB(), 10**5, 183, 2),
    ],
    ids=str,
)
def test_the_regret_of_the_numba_loop(name, policy, horizon, mean, error):
    assert_mean(simulate(CASES[name](), policy, horizon, 120).regret[:, -1], mean, error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "policy", "runs", "published"),
    [  # Kveton, Szepesvári, Wen and Ashkan, ICML 2015, Table 1; Kveton, Wen, Ashkan and Szepesvári, AISTATS 2015
        ("cascade-16-2", ts.CUCB(), 15, 1290),
        ("cascade-32-4", ts.CUCB(), 6, 2257),
        ("cascade-16-2", ts.CKLUCB(loglog=3), 40, 358),
        ("cascade-32-4", ts.CKLUCB(loglog=3), 16, 633),
        ("lattice-2", ts.CUCB(), 60, 587),
        ("lattice-4", ts.CUCB(), 15, 2302),
        ("lattice-7", ts.CUCB(), 8, 7131),
    ],
    ids=str,
)
@pytest.mark.long
def test_published_regrets(name, policy, runs, published):
    assert simulate(CASES[name](), policy, 10**5, runs).regret[:, -1].mean() == pytest.approx(published, rel=0.06)
