"""The policies to compare against, round by round, and `compare`."""

import pickle

import mpmath
import numpy as np
import pytest
import reference
from cases import CASES
from checks import assert_frequencies, assert_same_law, tally
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import tsfast as ts
from tsfast._core.index.formulas import DivergenceFormula


def kl_bound(mean, plays, level):
    def slack(q):
        return plays * (special.rel_entr(mean, q) + special.rel_entr(1 - mean, 1 - q)) - level

    if mean == 1 or level == 0:
        return mean
    return 1.0 if slack(1 - 1e-15) < 0 else optimize.brentq(slack, mean, 1 - 1e-15, xtol=1e-14)


def plain_index(policy, mean, plays, t):
    if isinstance(policy, ts.UCB1 | ts.CUCB):
        return mean + np.sqrt(policy.exploration * np.log(t) / plays)
    return kl_bound(mean, plays, max(np.log(t) + policy.loglog * np.log(np.log(t)), 0) if t > 1 else 0)


def plain_indices(policy, totals, plays, t):
    return np.array([plain_index(policy, s / n, n, t) if n else np.inf for s, n in zip(totals, plays, strict=True)])


@pytest.mark.parametrize(
    ("policy", "n_actions", "rounds"),
    [(ts.UCB1(), 5, 1500), (ts.UCB1(None, 0.3), 40, 600), (ts.KLUCB(), 5, 400), (ts.KLUCB(loglog=3), 3, 300)],
    ids=str,
)
def test_a_decoupled_index_follows_plain_python(policy, n_actions, rounds):
    """Now and then another action is reported, as a user may."""
    rng = np.random.default_rng(0)
    likelihood, rewards = rng.dirichlet([1, 1, 1], (1, n_actions)), np.array([-2.0, 1.0, 6.0])
    agent = ts.Agent(ts.TableProblem(likelihood, rewards), policy, seed=0)
    totals, plays = np.zeros(n_actions), np.zeros(n_actions, int)
    for t in range(rounds):
        indices, action = plain_indices(policy, totals, plays, plays.sum()), agent.select()
        assert indices[action] >= indices.max() - 1e-10
        action, count = (int(rng.integers(n_actions)), 3) if t % 17 == 0 else (action, 1)
        seen = rng.choice(3, p=likelihood[0, action])
        agent.update(action, seen, count)
        totals[action] += count * (rewards[seen] + 2) / 8
        plays[action] += count
    assert plays.min() > 0


def test_the_largest_of_many_tied_indices_is_found():
    """Hundreds of actions share each count, so they are kept in groups, which outgrow their room."""
    rng, n = np.random.default_rng(0), 600
    means, agent = rng.random(n), ts.Agent(ts.SubsetProblem(ts.BetaPrior(n), 1, "full"), ts.UCB1(), seed=0)
    totals, plays = np.zeros(n), np.full(n, 1e-300)
    for t in range(8000):
        indices, (arm,) = totals / plays + np.sqrt(2 * np.log(max(t, 2)) / plays), agent.select()
        assert indices[arm] >= indices.max() * (1 - 1e-12)
        hit = int(rng.random() < means[arm])
        agent.update(arm, hit)
        totals[arm] += hit
        plays[arm] += 1


def test_actions_with_other_counts_may_be_tied():
    agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(5), 1, "full"), ts.KLUCB(), seed=0)
    for arm, (hit, count) in enumerate([(1, 1), (1, 1), (1, 1), (1, 10**14), (0, 1)]):
        agent.update(arm, hit, count)
    assert_frequencies(tally(agent, 2000), [0.25, 0.25, 0.25, 0.25, 0])


@given(
    st.sampled_from([0.0, 1e-12, 1e-6, 0.5, 1 - 1e-6, 1 - 1e-12]) | st.floats(0, 1 - 1e-9, allow_subnormal=False),
    st.floats(0, 15),
    st.floats(0.4, 15),
)
def test_the_kl_index_keeps_its_digits(mean, log_plays, log_t):
    plays, t = round(10**log_plays), round(10**log_t)
    index, slack = DivergenceFormula(0)(mean, plays, t), 4e-15
    with mpmath.workdps(60):
        p, allowance = mpmath.mpf(mean), mpmath.log(t) / plays

        def divergence(q):
            return (p * mpmath.log(p / q) if p else 0) + (1 - p) * mpmath.log((1 - p) / (1 - q)) if q < 1 else np.inf

        assert divergence(mpmath.mpf(index) * (1 + slack)) > allowance
        assert index * (1 - slack) <= mean or divergence(mpmath.mpf(index) * (1 - slack)) < allowance


SQUARE = [(0, 1), (0, 2), (1, 3), (2, 3), (1, 2), (0, 3)]
OVER_ARMS = {
    "subsets": ts.SubsetProblem(ts.BetaPrior(6), 2, "full"),
    "cascade": ts.CascadeProblem(ts.BetaPrior(6), 3),
    "paths": ts.CombinatorialProblem(ts.BetaPrior(6), ts.paths(SQUARE, 0, 3, directed=True), "full"),
    "cheap trees": ts.CombinatorialProblem(ts.BetaPrior(6), ts.spanning_trees(SQUARE), "full", costs=True),
    "cheap sets": ts.CombinatorialProblem(ts.BetaPrior(6), [(0,), (0, 1), (2, 3), (3, 4, 5)], "full", costs=True),
}


@pytest.mark.parametrize("policy", [ts.CUCB(), ts.CKLUCB(loglog=1)], ids=str)
@pytest.mark.parametrize("name", OVER_ARMS)
def test_an_index_for_each_arm_follows_plain_python(name, policy):
    problem, costs = OVER_ARMS[name], name.startswith("cheap")
    stream = np.random.default_rng(0).random((250, 6)) < np.linspace(0.2, 0.7, 6)
    agent, totals, plays = ts.Agent(problem, policy, seed=0), np.zeros(6), np.zeros(6, int)
    for t, outcomes in enumerate(stream):
        gains = np.minimum(plain_indices(policy, plays - totals if costs else totals, plays, t), 1000) - costs
        arms = list(agent.select())
        assert gains[arms].sum() >= max(gains[list(action)].sum() for action in problem.actions) - 1e-9
        if name == "cascade":
            assert (np.diff(gains[arms]) <= 1e-10).all()
            click = int(outcomes[arms].argmax()) if outcomes[arms].any() else None
            agent.update(arms, click)
            arms = arms if click is None else arms[: click + 1]
        else:
            agent.update(arms, outcomes[arms])
        totals[arms] += outcomes[arms]
        plays[arms] += 1


@pytest.mark.parametrize(
    ("problem", "played"),
    [
        (ts.SubsetProblem(ts.BetaPrior(3), 2, "full"), {(0, 1): (1, 1), (1, 2): (1, 1)}),
        (
            ts.CombinatorialProblem(ts.BetaPrior(3), [(0,), (0, 1), (2,)], "full", costs=True),
            {(0, 1): (0, 0), (2,): (0,)},
        ),
    ],
)
def test_the_last_action_has_no_edge_in_a_lasting_tie(problem, played):
    agent = ts.Agent(problem, ts.CKLUCB(), seed=0)
    for action, outcomes in played.items():
        agent.update(action, outcomes, 50)
    draws = [problem.actions.index(agent.select()) for _ in range(1800)]
    assert_frequencies(np.bincount(3 * np.array(draws[::2]) + draws[1::2], minlength=9), np.full(9, 1 / 9))


def test_a_cascade_keeps_its_round_when_rebuilt_from_its_counts():
    agent = ts.Agent(OVER_ARMS["cascade"], ts.CUCB(), seed=0)
    agent.update((0, 1, 2), 0, 1000)
    with agent._driver as kernel:
        kernel.resume()
        assert kernel.drawn_values()[0] == pytest.approx(1 + np.sqrt(1.5 * np.log(1000) / 1000))


def test_constants_are_checked_and_shown_only_when_set():
    assert [repr(ts.UCB1()), repr(ts.KLUCB((0, 2))), repr(ts.CUCB())] == [
        "UCB1(reward_range=None)",
        "KLUCB(reward_range=(0.0, 2.0))",
        "CUCB()",
    ]
    assert [str(ts.UCB1(exploration=2)), str(ts.CKLUCB(3)), repr(ts.UCB1(None, 1))] == [
        "UCB1",
        "CKLUCB(loglog=3.0)",
        "UCB1(reward_range=None, exploration=1.0)",
    ]
    assert pickle.loads(pickle.dumps(ts.KLUCB((0, 2), 3))) == ts.KLUCB((0, 2), 3) != ts.KLUCB((0, 2))
    for make, name in (ts.UCB1, "exploration"), (ts.CUCB, "exploration"), (ts.KLUCB, "loglog"), (ts.CKLUCB, "loglog"):
        for bad in -1, np.nan, np.inf, "2", None:
            with pytest.raises((TypeError, ValueError), match=name):
                make(**{name: bad})


def test_on_gaussian_arms_an_index_works_or_says_why_not():
    problem = ts.SubsetProblem(ts.GaussianPrior(3), 1, "full")
    agent = ts.Agent(problem, ts.CUCB(), seed=0)
    for arm, outcome in enumerate([-5.0, 7.0, 3.0]):
        agent.update(arm, outcome)
    assert agent.select() == (1,)
    with pytest.raises(ValueError, match="UCB1 needs bounded rewards"):
        ts.Agent(problem, ts.UCB1())
    result = ts.simulate(problem, [-2, 0, 2], 2000, policy=ts.UCB1((-5, 5)), seed=0)
    assert result.plays[0].argmax() == 2


@pytest.mark.parametrize("policy", [ts.UCB1(), ts.KLUCB(), ts.CUCB(), ts.CKLUCB(), ts.BetaThompson()])
@pytest.mark.parametrize("tried", [False, True])
def test_ties_are_broken_at_random(policy, tried):
    agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(4), 2, "full"), policy, seed=0)
    for action in agent.problem.actions * tried:
        agent.update(action, (0, 0))
    np.testing.assert_allclose(agent.action_probabilities(), 1 / 6, atol=1e-7)
    assert_frequencies(tally(agent, 3000), np.full(6, 1 / 6))
    assert_frequencies(tally(agent, 600, available=[0, 1, 3]), [1 / 3, 0, 1 / 3, 0, 1 / 3, 0])


@pytest.mark.slow
@pytest.mark.parametrize(("size", "feedback"), [(1, "full"), (2, "max"), (2, "sum")])
def test_beta_thompson_follows_the_plain_loop(size, feedback):
    truth = [0.2, 0.4, 0.6]
    likelihood, rewards = reference.subset_table([truth], size, feedback)
    plays = reference.beta_thompson(1, 1, likelihood[0] @ rewards / rewards.max(), 1, 600, 1500)
    problem = ts.SubsetProblem(ts.uniform_grid(3, 0.2), size, feedback)
    result = ts.simulate(problem, truth, 600, policy=ts.BetaThompson(), runs=1500, seed=1)
    for action in range(3):
        assert_same_law(result.plays[:, action], plays[:, action])


@pytest.mark.parametrize("policy", [ts.UCB1(), ts.KLUCB(), ts.BetaThompson()])
@pytest.mark.parametrize(
    ("feedback", "truth"), [("max", [0.1, 0.5, 0.5, 0.7]), ("max", [0.1, 0.5, 0.2, 1]), ("sum", [0.1, 0.5, 0.5, 0.7])]
)
def test_the_books_balance(policy, feedback, truth):
    likelihood, rewards = reference.subset_table([truth], 2, feedback)
    gaps = (likelihood[0] @ rewards).max() - likelihood[0] @ rewards
    result = ts.simulate(ts.SubsetProblem(ts.BetaPrior(4), 2, feedback), truth, 3000, policy=policy, runs=3, seed=0)
    assert (result.plays.sum(axis=1) == 3000).all() and (result.arm_plays.sum(axis=1) == 6000).all()
    np.testing.assert_allclose(result.regret[:, -1], result.plays @ gaps)
    np.testing.assert_array_equal(result.suboptimal_plays[:, -1], result.plays @ (gaps > 1e-9))
    assert (result.regret[:, -1] < 3000 * gaps.mean() / 2).all()


@pytest.mark.parametrize(
    ("problem", "reward_range", "rewards"),
    [
        (ts.SchedulingProblem(ts.GammaPrior(3), 2), (0, 40), "-inf to 0"),
        (ts.SubsetProblem(ts.BetaPrior(3), 2, "sum"), (-1, 0), "0 to 2"),
    ],
)
def test_a_reward_range_that_misses_every_reward_is_refused(problem, reward_range, rewards):
    with pytest.raises(ValueError, match=f"clip every reward to one value.*{rewards}"):
        ts.Agent(problem, ts.UCB1(reward_range))


def test_a_reward_range_clips():
    agent = ts.Agent(ts.TableProblem(np.full((1, 2, 3), 1 / 3), [0, 1, 100]), ts.UCB1(reward_range=(0, 1)))
    agent.update(0, 1)
    agent.update(1, 2)
    assert agent.action_probabilities().tolist() == [0.5, 0.5]


def test_a_policy_that_does_not_fit_says_why():
    with pytest.raises(ValueError, match="CUCB needs to see each played arm"):
        ts.compare(*CASES["max-small"](), 10**15, policies=[ts.UCB1(), ts.CUCB()])  # before UCB1 starts
    with pytest.raises(ValueError, match="KLUCB keeps a count for every action"):
        ts.Agent(CASES["full-100"]()[0], ts.KLUCB())
    with pytest.raises(ValueError, match="finite prior"):
        ts.Agent(CASES["max-small"]()[0], ts.UCB1()).posterior()


def test_compare_gives_one_table_and_one_plot(pyplot):
    problem, _ = CASES["max-small"]()
    comparison = ts.compare(problem, "prior", 500, policies=[ts.Thompson("first"), ts.UCB1()], runs=5)
    assert list(comparison) == ["Thompson(ties='first')", "UCB1"]
    first, second = comparison.values()
    np.testing.assert_array_equal(first.truths, second.truths)
    assert len(np.unique(first.truths, axis=0)) > 1
    alone = ts.simulate(problem, "prior", 500, policy=ts.UCB1(), runs=5, seed=second.seed)
    np.testing.assert_array_equal(second.regret, alone.regret)
    assert [line.get_label() for line in comparison.plot().lines] == list(comparison)
    assert all(label in str(comparison) for label in comparison)


def test_compare_names_itself_for_an_unknown_option():
    with pytest.raises(TypeError, match=r"compare\(\) .*'policy'"):
        ts.compare(*CASES["max-small"](), 10, policy=ts.UCB1())


def test_compare_takes_labels_and_refuses_repeats():
    assert list(ts.compare(*CASES["max-small"](), 10, {"ours": ts.Thompson(), "theirs": ts.UCB1()})) == [
        "ours",
        "theirs",
    ]
    with pytest.raises(ValueError, match="repeated"):
        ts.compare(*CASES["max-small"](), 10, [ts.UCB1(), ts.UCB1()])
