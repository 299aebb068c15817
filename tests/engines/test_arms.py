"""Independent arms: grids and Beta priors with full feedback."""

import numpy as np
import pytest
import reference
from cases import CASES
from checks import assert_frequencies, assert_mean, assert_same_law, tally
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import tsfast as ts
from tsfast._core.arms.beta import tail_bound
from tsfast._running.player import Player


def assert_same_runs_in_law(first, second):
    for name in ("suboptimal_plays", "regret", "reward"):
        assert_same_law(getattr(first, name)[:, -1], getattr(second, name)[:, -1])
    for arm in range(first.problem.n_arms):
        assert_same_law(first.arm_plays[:, arm], second.arm_plays[:, arm])


@pytest.mark.slow
@pytest.mark.parametrize("ties", ["random", "first"])
@pytest.mark.parametrize(
    ("values", "size", "truth"),
    [
        ([0.25, 0.5, 0.75], 1, [0.25, 0.5, 0.75, 0.5]),
        ([0.25, 0.5, 0.75], 2, [0.5, 0.75, 0.5, 0.5]),
        ([0.25, 0.5, 0.75], 2, [0.72, 0.75, 0.78, 0.3]),  # one grid value, three true means
        ([0, 0.5, 1], 2, [1, 0.5, 0, 0.5]),
    ],
)
def test_a_grid_has_the_law_of_its_listed_particles(values, size, truth, ties):
    grid = ts.GridPrior([values] * 4, [[1, 2, 1], [1, 1, 1], [3, 1, 1], [1, 1, 2]])
    listed = ts.ParticlePrior(*reference.particles(grid))
    options = {"policy": ts.Thompson(ties), "runs": 1000, "checkpoints": 1}
    expected = ts.simulate(ts.SubsetProblem(listed, size, "full"), truth, 3000, seed=0, skip=False, **options)
    for skip in (True, False):
        result = ts.simulate(ts.SubsetProblem(grid, size, "full"), truth, 3000, seed=1, skip=skip, **options)
        assert_same_runs_in_law(result, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("a", "b", "size", "truth"),
    [
        (1.0, 1.0, 1, [0.3, 0.5, 0.6]),
        (0.5, 0.5, 2, [0.1, 0.5, 0.7, 0.95]),
        (np.array([2, 0.3, 1]), np.array([1, 4, 0.2]), 1, [1.0, 0.0, 0.8]),
        (1.0, 1.0, 1, [0.5, 0.5, 0.2]),
    ],
)
@pytest.mark.long
def test_a_beta_prior_follows_the_plain_loop(a, b, size, truth):
    plays = reference.beta_thompson(a, b, truth, size, 3000, 1500)
    problem = ts.SubsetProblem(ts.BetaPrior(len(truth), a, b), size, "full")
    for skip in (True, False):
        result = ts.simulate(problem, truth, 3000, runs=3000, seed=1, skip=skip, checkpoints=1)
        for arm in range(len(truth)):
            assert_same_law(result.arm_plays[:, arm], plays[:, arm])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "horizon", "runs"), [("beta-10", 100_000, 800), ("full-100", 10_000, 150)])
@pytest.mark.long
def test_skipping_changes_nothing(name, horizon, runs):
    skipped, played = (
        ts.simulate(*CASES[name](), horizon, runs=runs, seed=int(skip), skip=skip, checkpoints=1)
        for skip in (True, False)
    )
    for quantity in ("suboptimal_plays", "regret", "reward"):
        assert_same_law(getattr(skipped, quantity)[:, -1], getattr(played, quantity)[:, -1])


@pytest.mark.slow
def test_beta_skipping_has_the_right_rate_at_long_horizons():
    # The first arm is all but known, so the second is played when its own draw exceeds 1/2. It never
    # succeeds, so after n plays that has probability 2^-(n + 1), and the waits are geometric.
    problem = ts.SubsetProblem(ts.BetaPrior(2, [1e15, 1], [1e15, 1]), 1, "full")
    result = ts.simulate(problem, [0.5, 0.0], 10**15, runs=3000, seed=0, checkpoints=[10**6, 10**12])
    arrivals = np.random.default_rng(0).geometric(0.5 ** np.arange(1, 57), (20_000, 56)).cumsum(axis=1)
    for plays, t in zip(result.suboptimal_plays.T, result.times, strict=True):
        assert_same_law(plays, (arrivals <= t).sum(axis=1))


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([1, 50, 10**7, 10**15]))
def test_the_books_balance(seed, on_grid, horizon):
    rng = np.random.default_rng(seed)
    n_arms = rng.integers(1, 7)
    size, values = rng.integers(1, n_arms + 1), np.linspace(0, 1, 6)
    prior = ts.GridPrior([values] * n_arms) if on_grid else ts.BetaPrior(n_arms, *rng.choice([0.5, 1, 3], 2))
    truth = rng.choice(values, n_arms, replace=on_grid)
    result = ts.simulate(ts.SubsetProblem(prior, size, "full"), truth, horizon, seed=seed)
    plays, best = result.arm_plays[0], np.sort(truth)[-size:]
    assert plays.sum() == size * horizon and plays.max() <= horizon
    exact = sum(map(int, np.round(5 * best))) * horizon - sum(
        int(p) * round(5 * m) for p, m in zip(plays, truth, strict=True)
    )
    assert result.regret[0, -1] == pytest.approx(exact / 5)
    assert result.regret[0, -1] / size <= result.suboptimal_plays[0, -1] <= 5.001 * result.regret[0, -1]
    assert (abs(result.reward + result.regret - result.times * best.sum()) <= 5 * np.sqrt(size * result.times)).all()


@pytest.mark.parametrize("name", ["beta-10", "full-100"])
def test_the_named_cases_reach_the_longest_horizon(name):
    problem, truth = CASES[name]()
    result = ts.simulate(problem, truth, 10**15, seed=0)
    assert result.arm_plays.sum() == problem.size * 10**15
    assert 1000 < result.suboptimal_plays[0, -1] < 10**5


def test_tied_arms_share_their_places_at_any_horizon():
    problem = ts.SubsetProblem(ts.uniform_grid(5, 0.25), 3, "full")
    result = ts.simulate(problem, [0.49, 0.5, 0.51, 0.75, 0.25], 10**12, runs=200, seed=0)
    # Two of the first three arms are played at random, and the first is in two of the three pairs.
    assert_mean(np.diff(result.suboptimal_plays)[:, -1], 2 / 3 * np.diff(result.times)[-1])
    np.testing.assert_allclose(result.arm_plays / 1e12, [[2 / 3, 2 / 3, 2 / 3, 1, 0]] * 200, atol=1e-5)


@pytest.mark.parametrize("feedback", ["max", "sum", "full"])
def test_size_one_is_the_classic_bandit(feedback):
    problem = ts.SubsetProblem(ts.uniform_grid(200, 0.1), 1, feedback)
    result = ts.simulate(problem, np.linspace(0.1, 0.9, 200), 300, seed=0)
    classic = ts.simulate(ts.SubsetProblem(problem.prior, 1, "full"), result.truth, 300, seed=0)
    np.testing.assert_array_equal(result.plays, classic.arm_plays)
    agent = ts.Agent(problem)
    agent.update(3, 1)
    agent.update((3,), (1,) if feedback == "full" else 1)
    values = problem.prior.values[3]
    assert agent.marginals()[3].mean() == pytest.approx((values**3).sum() / (values**2).sum())


def beta_agent(size):
    agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(3, a=[1, 2, 0.5]), size, "full"), seed=0)
    for arm, (hits, misses) in enumerate([(240, 160), (20, 30), (3, 6)]):
        arms = (arm,) if size == 1 else (arm, (arm + 1) % 3)
        agent.update(arms, (1,) * size, hits)
        agent.update(arms, (0,) * size, misses)
    return agent


def test_beta_marginals_and_action_probabilities():
    agent = beta_agent(1)
    marginals = agent.marginals()
    assert [m.args for m in marginals] == [(241, 161), (22, 31), (3.5, 7)]

    def wins(arm):
        others = [m for m in marginals if m is not marginals[arm]]
        density = lambda x: marginals[arm].pdf(x) * others[0].cdf(x) * others[1].cdf(x)  # noqa: E731
        return integrate.quad(density, 0, 1, points=[0.5, 0.6, 0.7])[0]

    np.testing.assert_allclose(agent.action_probabilities(), [wins(arm) for arm in range(3)], atol=1e-7)
    with pytest.raises(ValueError, match="finite prior"):
        agent.posterior()


@pytest.mark.parametrize("size", [1, 2])
def test_beta_draws_follow_the_posterior(size):
    agent = beta_agent(size)
    assert_frequencies(tally(agent, 100_000), agent.action_probabilities())


def test_an_incumbent_that_falls_below_the_cut_is_drawn_in_proportion():
    # A lease lets the incumbent's draws sink as it fails, until they meet the rival's.
    problem = ts.SubsetProblem(ts.BetaPrior(2, [30, 4000], [10, 6000]), 1, "full")
    chances = [
        stats.beta(30, 10 + n).cdf(stats.beta(4000, 6000).ppf(np.linspace(0.001, 0.999, 500))).mean() for n in range(30)
    ]
    agent, left = ts.Agent(problem), np.zeros(30)
    for seed in range(2000):
        agent._driver.kernel.start(np.random.SeedSequence(seed))
        for n in range(30):
            left[n] += agent.select()[0]
            agent.update((0,), (0,))
    for stretch in np.split(np.arange(30), 3):
        expected = 2000 * np.take(chances, stretch).sum()
        assert abs(left[stretch].sum() - expected) <= 4 * np.sqrt(expected)


def test_an_incumbent_on_a_grid_falls_as_often_as_when_listed():
    # The rival is known, so every play of it is an escape of the incumbent, whose light, lower level fades slowly.
    grid = ts.GridPrior([[0.45, 0.55], [0.5]], [[0.002, 1], [1]])
    priors, options = (grid, ts.ParticlePrior(*reference.particles(grid))), {"runs": 4000, "checkpoints": 1}
    own, listed = (
        ts.simulate(ts.SubsetProblem(prior, 1, "full"), [0.55, 0.5], 300, seed=seed, **options).suboptimal_plays[:, -1]
        for seed, prior in enumerate(priors)
    )
    assert_same_law(own, listed)


def test_available_arms_on_a_problem_too_large_to_list():
    agent = ts.Agent(CASES["full-100"]()[0], seed=0)
    agent.update(range(10), [1] * 10, 500)
    assert set(range(10)) < set(np.concatenate([agent.select() for _ in range(50)]))
    chosen = agent.select(available=set(range(5, 17)))
    assert len(chosen) == 10 and set(chosen) <= set(range(5, 17)) and chosen == tuple(sorted(chosen))
    with pytest.raises(ValueError, match=r"would need.*marginals"):
        agent.posterior()


def test_an_impossible_outcome_of_one_arm_updates_no_arm():
    agent = ts.Agent(ts.SubsetProblem(ts.GridPrior([[0.2, 0.8], [0, 1]]), 2, "full"))
    agent.update((0, 1), (1, 1))
    with pytest.raises(ValueError, match="no particle can explain"):
        agent.update((0, 1), (1, 0))
    np.testing.assert_allclose(agent.posterior(), [0, 0.2, 0, 0.8])


@given(st.integers(0, 10**6))
def test_a_beta_guard_shrinks_as_the_posterior_narrows_or_moves_away(seed):
    rng = np.random.default_rng(seed)
    a, b = 10 ** rng.uniform(-3, 14) * 10 ** rng.uniform(0, 1, 2) + [0, 0.5]
    odds = a / b * np.exp(min(rng.uniform(1, 6) * np.sqrt(1 / a + 1 / b), 30))
    scale, shift = 1 + 10 ** rng.uniform(-4, 0), a * 10 ** rng.uniform(-9, -1)
    guard = tail_bound(a, b, odds) * (1 + 1e-6)
    assert tail_bound(a * scale, b * scale, odds) <= guard and tail_bound(a - shift, b + shift, odds) <= guard


def three_rewards():
    """Rewards of 0, 3 and 10, so that a success says little of the reward."""
    laws = np.array([[0.3, 0.4, 0.3], [0.1, 0.9, 0.0], [0.7, 0.0, 0.3]])
    return ts.TableProblem([laws], [0, 3, 10]), laws


@pytest.mark.slow
def test_beta_thompson_follows_the_plain_loop_on_any_rewards():
    (problem, laws), rng, rows = three_rewards(), np.random.default_rng(0), np.arange(800)
    counts, reward = np.ones((2, 800, 3)), np.zeros(800)
    for _ in range(3000):
        action = rng.beta(counts[1], counts[0]).argmax(axis=1)
        earned = np.array([0, 3, 10])[(laws.cumsum(axis=1)[action, :2] < rng.random((800, 1))).sum(axis=1)]
        counts[1 * (rng.random(800) < earned / 10), rows, action] += 1
        reward += earned
    for skip in (True, False):
        result = ts.simulate(problem, 0, 3000, policy=ts.BetaThompson(), runs=1500, seed=1, skip=skip, checkpoints=1)
        assert_same_law(result.reward[:, -1], reward)
        assert_same_law(result.reward[:, -1] + result.regret[:, -1], reward + (counts.sum(0) - 2) @ [0, 1.5, 1.2])
        for action in range(3):
            assert_same_law(result.plays[:, action], counts[:, :, action].sum(axis=0) - 2)


def test_beta_thompson_learns_from_the_rewards_that_it_earned():
    # Given the reward, only the rewards of 3 leave the successes to chance: 0.4 × 0.3 × 0.7 of variance a round.
    problem = ts.TableProblem([three_rewards()[1][:1]], [0, 3, 10])
    player = Player(ts.simulate(problem, 0, 10**12, policy=ts.BetaThompson(), seed=0)._experiment)
    rewards, successes = [], []
    for run in range(300):
        player.play(np.array([run]), lambda batch: rewards.append(batch.arrays["reward"][0, -1]))
        successes.append(player._stage.kernel.marginals.posterior()[0][0] - 1)
    assert_mean(np.square(successes - np.array(rewards) / 10) / 10**12, 0.4 * 0.3 * 0.7)


@pytest.mark.parametrize("name", ["max-small", "table", "lattice-2", "beta-10"])
def test_beta_thompson_reaches_the_longest_horizon(name):
    problem, truth = CASES[name]()
    result = ts.simulate(problem, truth, 10**15, policy=ts.BetaThompson(), seed=0)
    assert result.plays.sum() == 10**15 and result.single_rounds[0] < 1000 + 20 * result.suboptimal_plays[0, -1] < 10**8


def test_a_list_of_one_arm_is_played_as_a_subset_of_one():
    prior, truth = ts.GridPrior([[0.2, 0.5, 0.8]] * 4), [0.5, 0.2, 0.8, 0.8]
    lists, subsets = (
        ts.simulate(problem, truth, 10**12, runs=300, seed=seed, workers=1)
        for seed, problem in enumerate([ts.CascadeProblem(prior, 1), ts.SubsetProblem(prior, 1, "full")])
    )
    assert lists.single_rounds.max() < 10**4
    np.testing.assert_allclose(lists.regret[:, -1], lists.arm_plays @ (0.8 - np.array(truth)))
    assert_same_law(lists.regret[:, -1], subsets.regret[:, -1])
