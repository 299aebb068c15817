"""`Forgetting`, against a list of every round with its weight."""

import copy
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import reference
from checks import assert_frequencies, assert_mean, assert_same_arrays, assert_same_law, tally
from hypothesis import given, settings
from hypothesis import strategies as st
from playing import AGENTS, play
from scipy import optimize, special, stats

import tsfast as ts
from tsfast._cli import main

RULES = [{"discount": 0.8}, {"window": 7}]
SWITCH = ts.Phases([0, 3000, 5000], [[0.5, 0.3, 0.4], [0.5, 0.3, 0.9], [0.5, 0.3, 0.4]])
SETS = [(0, 1), (1, 2), (2,), (0, 1, 2)]

rules = st.builds(dict, discount=st.sampled_from([1e-3, 0.5, 0.97])) | st.builds(dict, window=st.integers(1, 12))
counts = st.sampled_from([1, 1, 1, 2, 5])


def logs(actions, observations):
    return st.lists(st.tuples(actions, observations, counts), min_size=1, max_size=14)


def weights_of(log, discount=None, window=None):
    """What is left of each row of (action, observation, count)."""
    rows = np.repeat(np.arange(len(log)), [count for *_, count in log])
    ages = np.arange(len(rows))[::-1]
    return np.bincount(rows, ages < window if window else discount**ages, len(log))


def by_arm(log, rule, n_arms=3):
    arms, outcomes, _ = np.array(log, float).T
    weights = weights_of(log, **rule)
    return [np.bincount(arms.astype(int), weights * each, n_arms) for each in (1, outcomes)]


def taught(problem, policy, rule, log):
    agent = ts.Agent(problem, ts.Forgetting(policy, **rule), seed=0)
    for row in log:
        agent.select()
        agent.update(*row)
    return agent


def moments(agent):
    return np.array([(each.mean(), each.std()) for each in agent.marginals()]).T


CONJUGATES = {
    "beta": (ts.BetaPrior(3, 0.5, 2), st.integers(0, 1), lambda n, s: stats.beta(0.5 + s, 2 + n - s)),
    "gaussian": (
        ts.GaussianPrior(3, 1, 2, 0.5),
        st.floats(-9, 9),
        lambda n, s: stats.norm((0.25 + 4 * s) / (0.25 + 4 * n), (0.25 + 4 * n) ** -0.5),
    ),
    "poisson": (ts.PoissonPrior(3, 3, 2), st.integers(0, 9), lambda n, s: stats.gamma(3 + s, scale=1 / (2 + n))),
    "exponential": (ts.GammaPrior(3, 3, 2), st.floats(0.1, 9), lambda n, s: stats.invgamma(3 + n, scale=2 + s)),
}


@pytest.mark.parametrize("name", CONJUGATES)
@settings(max_examples=12)
@given(rules, st.data())
def test_a_marginal_is_the_prior_with_what_is_left(name, rule, data):
    prior, outcomes, posterior = CONJUGATES[name]
    log = data.draw(logs(st.integers(0, 2), outcomes))
    expected = posterior(*by_arm(log, rule))
    found = moments(taught(ts.Bandit(prior), None, rule, log))
    np.testing.assert_allclose(found, [expected.mean(), expected.std()], rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("is_grid", [False, True])
@settings(max_examples=30)
@given(rules, logs(st.integers(0, 2), st.integers(0, 1)))
def test_particles_are_ruled_out_only_by_what_is_left(is_grid, rule, log):
    grid = ts.GridPrior([[0, 1], [0, 0.4, 1], [0.3, 1]], [[1, 2], [1, 1, 3], [2, 1]])
    thetas, weights = reference.particles(grid)
    likelihood = reference.subset_table(thetas, 1, "full")[0]
    agent, learnt = taught(ts.Bandit(grid if is_grid else ts.ParticlePrior(thetas, weights)), None, rule, []), []

    def seen(rows):
        table = np.zeros((3, 2))
        np.add.at(table, tuple(np.array(rows)[:, :2].T), weights_of(rows, **rule))
        return table

    for i, (arm, outcome, count) in enumerate(log):
        if i % 3:
            agent.select()
        if ((likelihood == 0) & (seen([*learnt, (arm, outcome, 1)]) > 0)).any(axis=(1, 2)).all():
            with pytest.raises(ValueError, match=r"explain|impossible"):
                agent.update(arm, outcome, count)
            continue
        agent.update(arm, outcome, count)
        learnt.append((arm, outcome, count))
        np.testing.assert_allclose(agent.posterior(), reference.bayes(likelihood, weights, seen(learnt)), atol=1e-12)


@pytest.mark.parametrize("rule", [*RULES, {"discount": 0.1}, {"window": 2}], ids=str)
def test_listed_draws_follow_the_posterior_round_after_round(rule):
    """The kernel's own scores change a little at a time, and some particles cannot give some observations."""
    rng = np.random.default_rng(0)
    likelihood = rng.dirichlet(np.ones(3), (30, 6)) * (rng.random((30, 6, 3)) < [1, 1, 0.7])
    likelihood /= likelihood.sum(axis=2, keepdims=True)
    likelihood[0] = 1 / 3
    agent = taught(ts.TableProblem(likelihood, [0, 1, 3], rng.random(30)), None, rule, [])
    for t in range(1, 301):
        agent.update(agent.select(), rng.choice(3, p=[0.48, 0.48, 0.04]), 1 + (t % 70 == 0))
        if t % 60 == 0:
            assert_frequencies(tally(agent, 4000), agent.action_probabilities())


@pytest.mark.parametrize("policy", [None, ts.LinearThompson(1.0, (2.0, 1.0, 3.0), 0.7)], ids=["exact", "supposed"])
@settings(max_examples=12)
@given(rules, logs(st.sampled_from(SETS), st.floats(-9, 9)))
def test_a_joint_gaussian_is_the_prior_with_what_is_left(policy, rule, log):
    prior = ts.GaussianPrior(3, 1, [2, 1, 3], [0.3, 1, 2])
    rows = np.array([np.isin(range(3), action) for action, *_ in log], float)
    weights = weights_of(log, **rule) / (0.49 if policy else rows @ prior.noise**2)
    covariance = np.linalg.inv(np.diag(prior.sd**-2) + rows.T * weights @ rows)
    mean = covariance @ (prior.sd**-2 + rows.T * weights @ [seen for _, seen, _ in log])
    found = moments(taught(ts.CombinatorialProblem(prior, SETS, "sum"), policy, rule, log))
    np.testing.assert_allclose(found, [mean, np.sqrt(np.diag(covariance))], rtol=1e-9, atol=1e-11)


def test_joint_draws_have_the_posteriors_moments():
    rng, prior = np.random.default_rng(0), ts.GaussianPrior(11, 1, 2, 1)
    log = [(tuple(rng.choice(11, 3, replace=False)), rng.normal(), 1) for _ in range(30)]
    agent = taught(ts.SubsetProblem(prior, 3, "mean", costs=True), None, {"discount": 0.9}, log)
    rows, weights = np.array([np.isin(range(11), action) for action, *_ in log], float), weights_of(log, 0.9) / 3
    precision = np.eye(11) / 4 + rows.T * weights @ rows
    mean = np.linalg.solve(precision, 1 / 4 + rows.T * weights @ [3 * seen for _, seen, _ in log])
    errors = -np.array([agent._driver.draw_values() for _ in range(3000)]) - mean
    assert stats.kstest(np.sum(errors @ precision * errors, axis=1), stats.chi2(11).cdf).pvalue > 6.3e-5


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_listed_mean_durations(rule):
    rng = np.random.default_rng(0)
    means, prior = 0.5 + rng.random((6, 3)), rng.random(6)
    problem = ts.SchedulingProblem(ts.DurationPrior(means, prior), 2)
    log = [(problem.actions[i % 2 + 1], tuple(rng.exponential(size=2)), 1 + i % 3) for i in range(9)]
    agent, fits = taught(problem, None, rule, log), []
    for action, totals, _ in log:
        plain = ts.Agent(ts.SchedulingProblem(ts.DurationPrior(means), 2))
        plain.update(action, totals)
        fits.append(np.log(plain.posterior()))
    np.testing.assert_allclose(agent.posterior(), special.softmax(np.log(prior) + weights_of(log, **rule) @ fits))


def kl_index(mean, plays, t):
    def excess(q):
        return plays * (special.rel_entr(mean, q) + special.rel_entr(1 - mean, 1 - q)) - np.log(t)

    return 1.0 if excess(1 - 1e-15) <= 0 or mean == 1 else optimize.brentq(excess, mean, 1 - 1e-15, xtol=1e-14)


INDICES = {
    ts.UCB1(): lambda mean, plays, t: mean + np.sqrt(2 * np.log(t) / plays),
    ts.CUCB(0.1): lambda mean, plays, t: mean + np.sqrt(0.1 * np.log(t) / plays),
    ts.KLUCB(): kl_index,
    ts.CKLUCB(): kl_index,
}


@pytest.mark.parametrize("policy", INDICES, ids=str)
@settings(max_examples=20)
@given(rules, logs(st.integers(0, 2), st.integers(0, 1)))
def test_an_index_sees_the_plays_and_the_rounds_that_are_left(policy, rule, log):
    agent, (plays, totals) = taught(ts.Bandit(3), policy, rule, log), by_arm(log, rule)
    expected = [INDICES[policy](s / n, n, plays.sum()) if n else np.inf for n, s in zip(plays, totals, strict=True)]
    np.testing.assert_allclose(agent._driver.draw_values(), expected, rtol=1e-7, atol=1e-7)
    assert expected[agent.select()] >= max(expected) * (1 - 1e-7) - 1e-7


def imed(plays, means):
    divergences = special.rel_entr(means, np.nanmax(means)) + special.rel_entr(1 - means, 1 - np.nanmax(means))
    return np.where(plays > 0, -np.minimum(plays * divergences + np.log(plays), 1e290), np.inf)


def bayes_ucb(plays, means):
    totals = np.nan_to_num(plays * means)
    return special.logit(stats.beta(1 + totals, 1 + plays - totals).isf(1 / (plays.sum() + 1)))


def moss(plays, means):
    return np.where(plays > 0, means + np.sqrt(np.maximum(np.log(30 / (3 * plays)), 0) / plays), np.inf)


@pytest.mark.parametrize(("policy", "indices"), [(ts.IMED(), imed), (ts.BayesUCB(), bayes_ucb), (ts.MOSS(), moss)])
@settings(max_examples=20)
@given(rules.filter(lambda rule: rule != {"discount": 1e-3}), logs(st.integers(0, 2), st.integers(0, 1)))
def test_imed_bayes_ucb_and_moss_see_what_is_left(policy, indices, rule, log):
    agent, (plays, totals) = ts.Agent(ts.Bandit(3), ts.Forgetting(policy, **rule), horizon=30), by_arm(log, rule)
    agent.update_many(*zip(*log, strict=True))
    with np.errstate(all="ignore"):
        expected = indices(plays, totals / plays)
    np.testing.assert_allclose(agent._driver.draw_values(), expected, rtol=1e-4, atol=1e-6)
    assert expected[agent.select()] >= expected.max() - 1e-4


def test_bayes_ucb_is_in_its_second_round_after_one_whatever_the_discount():
    for discount in np.linspace(0.5, 0.99, 40):
        assert taught(ts.Bandit(9), ts.BayesUCB(), {"discount": discount}, [(4, 1, 1)]).select() == 4


def test_exploring_around_a_policy_that_forgets():
    agent = ts.Agent(ts.Bandit(2), ts.EpsilonGreedy(0.2, ts.Forgetting(ts.UCB1(exploration=0), window=4)))
    agent.update_many([0, 1, 0, 1], [1, 0, 0, 1], [50, 50, 2, 2])
    np.testing.assert_allclose(agent.action_probabilities(), [0.1, 0.9])
    agent.forget(0)
    np.testing.assert_allclose(agent.action_probabilities(), [0.9, 0.1])
    assert ts.simulate(ts.Bandit(2), [0.1, 0.9], 500, policy=agent.policy, seed=0).plays.argmax() == 1


def test_in_a_cascade_t_counts_rounds_and_not_the_arms_seen():
    agent = taught(
        ts.CascadeProblem(ts.BetaPrior(3), 2), ts.CUCB(1), {"window": 5}, [((0, 1), 0, 9), ((2, 1), None, 2)]
    )
    np.testing.assert_allclose(agent._driver.draw_values(), np.add([1, 0, 0], np.sqrt(np.log(5) / np.array([3, 2, 2]))))


def one_of(prior, policy=None, size=1, feedback="full", **options):
    return lambda: (ts.SubsetProblem(prior, size, feedback, **options), [0.2, 0.4, 0.6, 0.8], policy)


def own_index(mean, plays, t):
    return mean + np.log(1 + t) / plays


REFUSED = ["filter", "grid filter", "scheduling", "propagation"]
WRAPPED = {name: AGENTS[name] for name in AGENTS if name not in REFUSED} | {
    "poisson": one_of(ts.PoissonPrior(4, 0.5), size=2),
    "exponential costs": one_of(ts.GammaPrior(4), costs=True),
    "beta costs": one_of(ts.BetaPrior(4), size=2, costs=True),
    "grid costs, first": one_of(ts.uniform_grid(4, 0.25), ts.Thompson(ties="first"), costs=True),
    "gaussian costs": one_of(ts.GaussianPrior(4), costs=True),
    "cklucb costs": one_of(ts.BetaPrior(4), ts.CKLUCB(), 2, costs=True),
    "kl on counts": one_of(ts.PoissonPrior(4), ts.KLUCB()),
    "kl on sums": one_of(ts.GammaPrior(4), ts.KLUCB(), 2, "mean", costs=True),
    "ucb, clipped": one_of(ts.GaussianPrior(4), ts.UCB1((-1, 2))),
    "imed": one_of(ts.BetaPrior(4), ts.IMED(), costs=True),
    "imed on sums": one_of(ts.PoissonPrior(4), ts.IMED(), 2, "mean"),
    "bayes-ucb": one_of(ts.GaussianPrior(4), ts.BayesUCB()),
    "bayes-ucb, max": one_of(ts.BetaPrior(4), ts.BayesUCB(), 2, "max"),
    "cklucb on paths": lambda: (*AGENTS["paths"]()[:2], ts.CKLUCB()),
    "cklucb, cascade": lambda: (*AGENTS["cascade"]()[:2], ts.CKLUCB()),
}
WRAPPED["beta-thompson"] = one_of(ts.BetaPrior(4), ts.BetaThompson(), 2, "max")  # which tosses no coin of its own


@pytest.mark.filterwarnings("ignore::tsfast.ApproximationWarning")
@pytest.mark.parametrize("name", WRAPPED)
def test_a_window_is_a_new_agent_that_has_learnt_the_last_rounds(name):
    problem, truth, policy = WRAPPED[name]()
    agent, plain = ts.Agent(problem, ts.Forgetting(policy, window=12), seed=0), ts.Agent(problem, policy, seed=1)
    result = ts.simulate(problem, truth, 30, policy=agent.policy, seed=0)
    assert agent.exact and result.exact and result.single_rounds.tolist() == [30]

    class Teacher:
        problem, select = agent.problem, agent.select

        def update(action, observation):
            for each in [agent, plain][: 1 + (agent.rounds >= 28)]:
                each.update(action, observation)

    play(Teacher, truth, 40, 0)
    np.testing.assert_allclose(agent.means(), plain.means(), atol=1e-12)
    blank = agent._engine.run_kernel()
    blank.start(np.random.SeedSequence(0))
    assert problem._codec.action(agent._engine.recommend(blank).tolist()) == ts.Agent(problem, policy).recommend()
    options = [{}, {"available": problem.actions[1:]}] + [{"mask": [1, 1, 0, 1]}] * (problem._codec.n_arms == 4)
    for restriction in options:
        draws = 60 if restriction.get("available") else 1500
        assert_same_law_of_actions(tally(agent, draws, **restriction), tally(plain, draws, **restriction))


def assert_same_law_of_actions(first, second):
    rare = first + second < 16
    table = np.array([[*each[~rare], each[rare].sum()] for each in (first, second)])
    assert stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue > 6.3e-5 / 4, (first, second)


@pytest.mark.parametrize("name", ["max", "beta", "grid costs, first", "gaussian", "poisson", "beta-thompson", "cucb"])
def test_action_probabilities_are_those_of_select(name):
    problem, truth, policy = WRAPPED[name]()
    agent = taught(problem, policy, {"discount": 0.9}, [])
    for seed, restriction in enumerate([{}, {"mask": np.arange(problem._codec.n_arms) != 2}]):
        play(agent, truth, 20, seed)
        assert_frequencies(tally(agent, 1000, **restriction), agent.action_probabilities(**restriction))


@pytest.mark.parametrize("name", WRAPPED)
def test_a_stored_agent_goes_on_exactly(name, tmp_path):
    problem, truth, policy = WRAPPED[name]()
    agent = taught(problem, policy, RULES[len(name) % 2], [])
    play(agent, truth, 25, 0)
    twins = [pickle.loads(pickle.dumps(agent))]
    if name not in ("function", "likelihood"):
        agent.save(tmp_path / "agent")
        twins.append(ts.load(tmp_path / "agent"))
    expected = play(agent, truth, 25, 1)
    assert all(twin.policy == agent.policy and play(twin, truth, 25, 1) == expected for twin in twins)


def from_durable(agent, **changes):
    """As another release would read it."""
    arguments = agent._arguments()
    arguments["state"]["seal"] = ""
    for name, (place, value) in changes.items():
        arguments["state"]["durable"][name][place] = value
    return ts.Agent._rebuild(arguments)


@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize("name", ["table", "grid", "gaussian", "gaussian sum", "listed scheduling"])
def test_the_durable_arrays_hold_the_posterior_and_are_checked(name, rule):
    problem, truth, policy = WRAPPED[name]()
    agent, read = taught(problem, policy, rule, []), ts.Agent.posterior if name == "table" else moments
    play(agent, truth, 25, 0)
    np.testing.assert_allclose(read(from_durable(agent)), read(agent), atol=1e-12)
    faults = {"unit_weights": (0, -1), "unit_totals": (0, np.nan), "fade": (0, 2)}
    if "window" in rule:
        faults = {"ring": (0, 7), "repeats": (3, 9), "kept_units": (2, 10**6), "kept_values": (1, np.inf)}
    for array, fault in faults.items():
        with pytest.raises(ValueError, match="stored"):
            from_durable(agent, **{array: fault})


# Rounding.


@pytest.mark.parametrize("feedback", ["full", "sum"])
@pytest.mark.parametrize("after", [5, 6, 8, 11])
def test_what_has_left_a_window_leaves_no_residue(feedback, after):
    problem, small = ts.SubsetProblem(ts.GaussianPrior(3), 2, feedback), (0.25, 0.5) if feedback == "full" else 0.25
    huge = (1e40, -1e30) if feedback == "full" else 1e40
    rest = [((1, 2), small, 1)] + [((0, 1), small, 1)] * (after - 1)
    agents = [taught(problem, None, {"window": 5}, log) for log in ([rest[1], ((0, 1), huge, 2), *rest], rest)]
    np.testing.assert_array_equal(*map(moments, agents))


@pytest.mark.parametrize("discount", [1e-300, 0.5, 1 - 1e-6, 1 - 2**-50])
def test_a_discount_over_very_many_rounds(discount):
    log = [(0, 1, 5 * 10**14), (1, 0, 5 * 10**14 - 1)]
    new = -np.expm1(log[1][2] * np.log(discount)) / (1 - discount)
    old = -np.expm1(log[0][2] * np.log(discount)) / (1 - discount) * discount ** log[1][2]
    shapes = [each.args for each in taught(ts.Bandit(2), None, {"discount": discount}, log).marginals()]
    np.testing.assert_allclose(shapes, [(1 + old, 1), (1, 1 + new)], rtol=1e-12)
    greedy = taught(ts.Bandit(2), ts.UCB1(exploration=0), {"discount": discount}, log)
    assert greedy._driver.draw_values().tolist() == [1, 0]  # a mean outlasts its plays
    listed = taught(ts.Bandit(ts.ParticlePrior([[0, 0], [0.5, 0.5]])), None, {"discount": discount}, log)
    assert listed.posterior().tolist() == [0, 1]  # what is ruled out stays so


@pytest.mark.parametrize("prior", [ts.BetaPrior(2), ts.GaussianPrior(2), ts.PoissonPrior(2), ts.GammaPrior(2)], ids=str)
def test_an_arm_whose_plays_have_all_but_gone_has_the_best_index(prior):
    for costs in False, True:
        agent = taught(ts.Bandit(prior, costs=costs), ts.CKLUCB(), {"discount": 0.99}, [(0, 1, 1), (1, 1, 10**9)])
        agent.update(1, 1 - isinstance(prior, ts.BetaPrior))
        agent.update(0, 1, 0)
        assert np.isfinite(agent._driver.draw_values()).all()
        assert agent.select() == 0 or (costs and isinstance(prior, ts.BetaPrior))


@pytest.mark.parametrize("is_grid", [False, True])
def test_huge_counts_keep_the_odds_of_particles_that_fit_alike(is_grid):
    grid = ts.GridPrior([[0.3], [0.1, 0.5]], [[1], [1, 3]])
    problem = ts.Bandit(grid if is_grid else ts.ParticlePrior(*reference.particles(grid)))
    agent = taught(problem, None, {"discount": 1 - 2**-52}, [(0, 1, 3 * 10**14), (0, 0, 6 * 10**14), (1, 1, 1)])
    assert_frequencies(tally(agent, 4000), [1 / 16, 15 / 16])


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_a_count_of_partial_rewards_is_so_many_rounds(rule):
    agent, successes = taught(ts.Bandit(2), ts.BetaThompson(), rule, []), []
    for _ in range(1500):
        agent.update(0, 0.3, 10**6)
        successes.append(agent._driver.kernel.inner.ledger.evidence()[0][1])
    weights = weights_of([(0, 0, 1)] * 200, **rule)
    assert_same_law(successes, (np.random.default_rng(0).random((1500, 200)) < 0.3) @ weights)
    slow = taught(ts.Bandit(2), ts.BetaThompson(), {"discount": 1 - 1e-12}, [])
    with pytest.raises(ValueError, match="each must be drawn by itself"):
        slow.update(0, 0.3, 10**9)
    assert slow.rounds == 0


# Runs.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "regret", "error"), [({"discount": 0.9975}, 271.0, 0.5), ({"window": 1000}, 244.2, 1.1)]
)
def test_the_right_answers_under_a_switch(rule, regret, error):
    result = ts.simulate(ts.Bandit(3), SWITCH, 10**4, policy=ts.Forgetting(**rule), runs=600, seed=0)
    assert_mean(result.regret[:, -1], regret, error)


@pytest.mark.parametrize(("batch", "delay"), [(1, 0), (7, 3)])
@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize("policy", [ts.Thompson(), ts.BetaThompson(), ts.UCB1(exploration=0.3)], ids=str)
def test_runs_have_the_law_of_the_obvious_loop(policy, rule, batch, delay):
    runs, horizon, rng = 1500, 40, np.random.default_rng(0)
    means = np.array([[0.8, 0.2, 0.5], [0.1, 0.9, 0.5]])
    seen, regret = np.zeros((horizon, runs, 3, 2)), np.zeros(runs)
    for t in range(horizon):
        known = max(t // batch * batch - delay, 0)
        left = np.tensordot(weights_of([(0, 0, 1)] * known, **rule) if known else np.zeros(0), seen[:known], 1)
        values, plays = rng.beta(1 + left[..., 1], 1 + left[..., 0]), left.sum(axis=2)
        if isinstance(policy, ts.UCB1):
            with np.errstate(all="ignore"):
                values = left[..., 1] / plays + np.sqrt(0.3 * np.log(plays.sum(axis=1, keepdims=True)) / plays)
            values = np.where(plays > 0, values, 1e3) + 1e-10 * rng.random((runs, 3))
        arms, now = values.argmax(axis=1), means[t // 20]
        seen[t, np.arange(runs), arms, (rng.random(runs) < now[arms]).astype(int)] = 1
        regret += now.max() - now[arms]
    options = {"policy": ts.Forgetting(policy, **rule), "batch": batch, "delay": delay, "runs": runs, "seed": 0}
    assert_same_law(ts.simulate(ts.Bandit(3), ts.Phases([0, 20], means), horizon, **options).regret[:, -1], regret)


@pytest.mark.slow
def test_executors_files_and_an_index_of_ones_own(tmp_path):
    policy = ts.Forgetting(ts.IndexPolicy(own_index, per_arm=True), window=50)
    options = {"policy": policy, "runs": 4, "seed": 0}
    expected = ts.simulate(ts.Bandit(3), SWITCH, 4000, output=tmp_path / "result", **options)
    assert str(policy) == "Forgetting(own_index, window=50)" and expected.plays[:, 2].min() > 800
    assert_same_arrays(ts.load(tmp_path / "result"), expected)
    with ProcessPoolExecutor(1) as pool:
        assert_same_arrays(ts.simulate(ts.Bandit(3), SWITCH, 4000, executor=pool, **options), expected)


@pytest.mark.parametrize(
    ("line", "inner"),
    [("", None), ('policy = "kl-ucb"', ts.KLUCB()), ('policy = {type = "UCB1", exploration = 1}', ts.UCB1(None, 1))],
)
def test_experiment_files(line, inner, tmp_path):
    text = 'problem = {type = "Bandit", prior = 2}\ntruth = [0.4, 0.6]\nhorizon = 300\nseed = 0\nruns = 2\n'
    (tmp_path / "e.toml").write_text(f'{text}[policy]\ntype = "Forgetting"\nwindow = 20\n{line}\n')
    assert main(["run", str(tmp_path / "e.toml"), "-o", str(tmp_path / "result")]) == 0
    expected = ts.simulate(ts.Bandit(2), [0.4, 0.6], 300, policy=ts.Forgetting(inner, window=20), seed=0, runs=2)
    assert_same_arrays(ts.load(tmp_path / "result"), expected)


def test_logs_and_batches_of_agents_forget_as_single_updates_do():
    policy, log = ts.Forgetting(window=4), [(0, 1, 2), (1, 0, 1), (0, 0, 2), (2, 1, 1)]
    problem = ts.Bandit(ts.GridPrior([[0.2, 0.7], [0, 0.5], [0, 1]]))
    expected, agent, batch = taught(problem, None, {"window": 4}, log), ts.Agent(problem, policy), None
    agent.update_many(*zip(*log, strict=True))
    before, batch = copy.copy(agent), ts.AgentBatch(problem, 2, policy)
    with pytest.raises(ValueError, match="row 1"):
        agent.update_many([0, 2], [1, 0])
    for arm, outcome, count in log:
        batch.update([arm, 0], [outcome, 0], [count, 0])
    for each in agent, batch[0]:
        np.testing.assert_array_equal(each.posterior(), expected.posterior())
    assert tally(agent, 50).tolist() == tally(before, 50).tolist()
    assert batch.select(mask=[[0, 1, 0], [1, 0, 0]]).tolist() == [1, 0]


def test_a_discount_of_one_is_the_policy_itself():
    results = [
        ts.simulate(ts.Bandit(2), [0.4, 0.6], 1e12, policy=policy, seed=0)
        for policy in (None, ts.Forgetting(discount=1))
    ]
    assert_same_arrays(*results)


def test_the_warning_about_a_slow_run_has_the_real_reason():
    for name in "max", "beta", "ucb", "cucb", "linear":
        problem, _, policy = WRAPPED[name]()
        engine = ts.Agent(problem, ts.Forgetting(policy, window=9))._engine
        assert not engine.can_skip and "forgets" in engine.slowness.reason


# Refusals.


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "a discount or a window: "),
        ({"discount": 0.9, "window": 5}, "not both"),
        ({"discount": 0}, "discount must be above 0"),
        ({"discount": 1.1}, "at most 1"),
        ({"discount": np.nan}, "discount"),
        ({"window": 0}, "window must be at least 1"),
        ({"window": 2.5}, "window must be a whole number"),
        ({"window": 5, "policy": ts.UCB1}, "call it"),
        ({"window": 5, "policy": ts.Thompson(particles=4)}, "particle filter"),
        ({"window": 5, "policy": ts.EpsilonGreedy()}, "give EpsilonGreedy a policy that forgets"),
        ({"window": 5, "policy": ts.Forgetting(window=9)}, "forgets already"),
        ({"window": 5, "policy": ts.CustomPolicy(lambda problem, rng: None)}, "only of Thompson sampling and of index"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        ts.Forgetting(**arguments)


@pytest.mark.parametrize("name", ["filter", "scheduling", "propagation"])
def test_approximate_engines_are_refused(name):
    with pytest.raises(ValueError, match=r"would wrap .*(filter|approximation).*cannot take evidence back"):
        ts.Agent(AGENTS[name]()[0], ts.Forgetting(window=5))


def test_other_refusals():
    with pytest.raises(ValueError, match="CUCB needs to see each"):
        ts.Agent(ts.SubsetProblem(ts.BetaPrior(3), 2, "max"), ts.Forgetting(ts.CUCB(), window=5))
    with pytest.raises(ValueError, match="rounding would hide its prior"):
        ts.Agent(ts.SubsetProblem(ts.GaussianPrior(3, sd=1e6), 2, "sum"), ts.Forgetting(window=1000))


@pytest.mark.parametrize("name", ["max", "beta", "ucb", "cucb", "linear", "listed scheduling"])
def test_a_window_is_checked_against_the_memory_limit(name):
    problem, _, policy = WRAPPED[name]()
    with pytest.raises(ValueError, match=r"a window of 1,000,000,000 rounds would need .* use a discount"):
        ts.Agent(problem, ts.Forgetting(policy, window=1e9))
    agent = ts.Agent(problem, ts.Forgetting(policy, window=10**5))
    assert (
        0.5 < sum(each.nbytes for each in agent._driver.kernel.store.arrays.values()) / agent._engine.run_bytes() <= 1
    )
