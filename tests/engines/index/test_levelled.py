"""IMED, MOSS and Bayes-UCB: each choice against its definition, and whole runs against loops and published regrets."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from checks import assert_frequencies, assert_mean, assert_same_arrays, assert_same_law, tally
from hypothesis import given, settings
from hypothesis import strategies as st
from playing import play
from scipy import special, stats

import tsfast as ts
from tsfast._cli import main

NOISE, HORIZON = np.array([1, 0.5, 2, 1]), 300
PRIORS = {
    "Bernoulli": ts.BetaPrior(4, [1, 0.5, 1, 3], [1, 0.5, 1, 9]),
    "Gaussian": ts.GaussianPrior(4, [0, 1, 0, 0], 2, NOISE),
    "Poisson": ts.PoissonPrior(4, [2, 0.5, 2, 9], 1.5),
    "exponential": ts.GammaPrior(4, [2, 0.5, 2, 9], 1.5),
}
POLICIES = [ts.IMED(), ts.MOSS(), ts.BayesUCB()]


def simulate(problem, truth, policy, horizon, runs=1, seed=0, **options):
    return ts.simulate(problem, truth, horizon, policy=policy, runs=runs, seed=seed, **{"workers": 1} | options)


def draw(family, mean, rng):
    if family == "Gaussian":
        return rng.normal(mean)
    if family == "Bernoulli":
        return int(rng.random() < mean)
    return rng.poisson(mean) if family == "Poisson" else rng.exponential(mean)


def divergence(family, p, q, variance):
    with np.errstate(all="ignore"):
        return {
            "Bernoulli": special.rel_entr(p, q) + special.rel_entr(1 - p, 1 - q),
            "Gaussian": (p - q) ** 2 / (2 * variance),
            "Poisson": special.kl_div(p, q),
            "exponential": p / q - 1 - np.log(p / q),
        }[family]


def quantiles(family, prior, plays, totals, level):
    if family == "Bernoulli":
        return special.betaincinv(prior.a + totals, prior.b + plays - totals, level)
    if family == "Gaussian":
        precision = prior.sd**-2 + plays / prior.noise**2
        mean = (prior.mean / prior.sd**2 + totals / prior.noise**2) / precision
        return mean + special.ndtri(level) / np.sqrt(precision)
    if family == "Poisson":
        return special.gammaincinv(prior.shape + totals, level) / (prior.rate + plays)
    return (prior.rate + totals) / special.gammainccinv(prior.shape + plays, level)


def best_by_definition(policy, family, prior, sign, plays, totals, variance=NOISE**2):
    t = plays.sum() + 1
    if isinstance(policy, ts.BayesUCB):
        index = sign * quantiles(family, prior, plays, totals, 1 - 1 / t if sign > 0 else 1 / t) if t > 1 else 0 * plays
    elif not plays.all():
        return plays == 0
    elif isinstance(policy, ts.MOSS):
        index = sign * totals / plays + np.sqrt(np.maximum(np.log(HORIZON / (len(plays) * plays)), 0) / plays)
    else:
        means = totals / plays
        index = -plays * divergence(family, means, sign * (sign * means).max(), variance) - np.log(plays)
    return index >= index.max() - 1e-10


@pytest.mark.parametrize("costs", [False, True], ids=["rewards", "costs"])
@pytest.mark.parametrize("family", PRIORS)
@pytest.mark.parametrize("policy", POLICIES, ids=str)
def test_every_choice_is_the_definitions(policy, family, costs):
    """Some rounds are late, repeated, or not the agent's own choice."""
    rng, means, prior = np.random.default_rng(0), [0.5, 0.45, 0.55, 0.3], PRIORS[family]
    agent = ts.Agent(ts.Bandit(prior, costs=costs), policy, horizon=HORIZON, seed=0)
    plays, totals = np.zeros((2, 4))
    for t in range(150):
        best = best_by_definition(policy, family, prior, 1 - 2 * costs, plays, totals)
        arm = agent.select()
        assert best[arm] and best[agent.select()]
        if t % 25 == 0:
            np.testing.assert_allclose(agent.action_probabilities(), best / best.sum())
            agent = pickle.loads(pickle.dumps(agent))
        arm, count = (int(rng.integers(4)), int(rng.integers(4))) if rng.random() < 0.1 else (arm, 1)
        outcome = draw(family, means[arm], rng)
        agent.update(arm, outcome, count)
        plays[arm] += count
        totals[arm] += count * outcome


@pytest.mark.parametrize("policy", POLICIES, ids=str)
@pytest.mark.parametrize("kind", ["scaled", "clipped", "unbounded"])
def test_listed_actions_are_unrelated_arms(policy, kind):
    rng, prior = np.random.default_rng(1), PRIORS["Bernoulli" if kind == "scaled" else "Gaussian"]
    problem = ts.SubsetProblem(prior, 2, "mean", costs=kind == "unbounded")
    if kind == "unbounded" and isinstance(policy, ts.BayesUCB):
        with pytest.raises(
            ValueError, match=r"clip them with BayesUCB\(reward_range"
        ):  # Gaussian sums have a posterior
            ts.Agent(ts.SubsetProblem(ts.PoissonPrior(4), 2, "mean"), policy)
        return
    policy = type(policy)((-1, 2)) if kind == "clipped" else policy
    agent, (plays, totals) = ts.Agent(problem, policy, horizon=HORIZON, seed=0), np.zeros((2, 6))
    model = ("Gaussian", None, -1) if kind == "unbounded" else ("Bernoulli", ts.BetaPrior(6), 1)
    variances = (NOISE**2)[np.array(problem.actions)].sum(axis=1) / 4
    for _ in range(100):
        action = agent.select()
        number = problem.actions.index(action)
        assert best_by_definition(policy, *model, plays, totals, variances)[number]
        seen = rng.integers(3) / 2 if kind == "scaled" else rng.normal(0.5)
        agent.update(action, seen)
        plays[number] += 1
        totals[number] += np.clip((seen + 1) / 3, 0, 1) if kind == "clipped" else seen


@pytest.mark.parametrize("policy", POLICIES, ids=str)
def test_ties_are_shared_and_masks_are_kept(policy):
    agent = ts.Agent(ts.Bandit(4), policy, horizon=HORIZON, seed=0)
    agent.update_many([0, 0, 1, 1, 2, 3, 3], [1, 0, 1, 0, 0, 1, 0], counts=[2, 1, 2, 1, 9, 2, 1])
    for options, expected in ({}, [1, 1, 0, 1]), ({"available": [1, 2, 3]}, [0, 1, 0, 1]):
        np.testing.assert_allclose(agent.action_probabilities(**options), np.divide(expected, sum(expected)))
        assert_frequencies(tally(agent, 600, **options), np.divide(expected, sum(expected)))


@pytest.mark.parametrize("family", PRIORS)
def test_means_and_forgetting(family):
    problem = ts.Bandit(PRIORS[family], costs=True)
    policies = None, ts.BayesUCB(), ts.EpsilonGreedy(0.1, ts.BayesUCB()), ts.IMED(), ts.MOSS(), ts.EpsilonGreedy()
    agents = [ts.Agent(problem, policy, horizon=HORIZON) for policy in policies]
    for agent in agents:
        agent.update_many([0, 0, 2, 3], [1, 0 if family != "exponential" else 3, 1, 1], counts=[1, 3, 2, 5])
        agent.forget([3])
    for agent in agents[1:3]:
        np.testing.assert_allclose(agent.means(), agents[0].means())
    for agent in agents[3:]:
        np.testing.assert_allclose(agent.means(), [-2.5 if family == "exponential" else -0.25, np.nan, -1, np.nan])
        assert agent.recommend() == (2 if family == "exponential" else 0)


def index_of(prior, t, costs):
    """Bayes-UCB's, of an arm never played, in round t."""
    agent = ts.Agent(ts.Bandit(prior, costs=costs), ts.BayesUCB())
    agent.update(1, 1, t - 1)
    return agent._driver.kernel.drawn_values()[0]


@given(st.floats(-1, 9), st.floats(-1, 9), st.floats(0.31, 15), st.booleans())
@settings(max_examples=60)
def test_quantiles_leave_their_tails(log_a, log_b, log_t, costs):
    a, b, t, sign = 10**log_a, 10**log_b, int(10**log_t), 1 - 2 * costs
    odds = index_of(ts.BetaPrior(2, a, b), t, costs)
    good, bad = (b, a) if costs else (a, b)
    above = special.betainc(bad, good, special.expit(-odds))
    assert t * (above if odds > 0 else stats.beta.sf(special.expit(odds), good, bad)) == pytest.approx(1, rel=1e-6)
    assert t * special.ndtr(-index_of(ts.GaussianPrior(2), t, costs)) == pytest.approx(1, rel=1e-11)
    a = min(a, 1e5)  # beyond it SciPy's own tails lose digits
    for prior, side in (ts.PoissonPrior(2, a), sign), (ts.GammaPrior(2, a, 1), -sign):
        rate = np.exp(side * index_of(prior, t, costs))
        assert t * (special.gammaincc if side > 0 else special.gammainc)(a, rate) == pytest.approx(1, rel=1e-6)


def test_quantiles_at_the_largest_counts():
    """At 10^14 plays a Beta is normal, and with no failure it is a power."""
    agent = ts.Agent(ts.Bandit(2), ts.BayesUCB())
    agent.update_many([0, 0, 1], [1, 0, 1], counts=[10**14, 10**14, 10**14])
    even, sure = agent._driver.kernel.drawn_values()
    assert even == pytest.approx(-special.ndtri(1 / 3e14) * np.sqrt(2e-14), rel=1e-6)
    assert sure == pytest.approx(np.log(1e14 * 3e14), rel=1e-9)


@pytest.mark.parametrize(
    ("policy", "runs", "mean", "error"),
    [  # Baudry, Kaufmann and Maillard, NeurIPS 2020; an IndexPolicy; Russo and Van Roy, 2014, Table 1
        (ts.IMED(), 2000, 31.9, 0.1),
        (ts.MOSS(), 2000, 48.3, 0.1),
        (ts.BayesUCB(), 600, 23.1, 0.4),
    ],
    ids=str,
)
def test_known_regrets_on_ten_uniform_arms(policy, runs, mean, error):
    assert_mean(simulate(ts.Bandit(10), "prior", policy, 1000, runs).regret[:, -1], mean, error)


@pytest.mark.parametrize("family", PRIORS)
@pytest.mark.parametrize("policy", [*POLICIES, ts.UCB1((-1, 1)), ts.EpsilonGreedy(0.2)], ids=str)
def test_a_run_has_the_law_of_an_agents_kernel(policy, family):
    """A paired run is one of an agent's kernel, round by round."""
    case = ts.Bandit(PRIORS[family], costs=family in ("Bernoulli", "exponential")), [0.5, 0.2, 0.7, 0.3], policy
    quick, plain = (simulate(*case, 100, 200, seed, paired=seed == 1, checkpoints=2) for seed in (0, 1))
    assert (quick.plays.sum(axis=1) == 100).all()
    assert_same_law(quick.regret[:, -1], plain.regret[:, -1])
    assert_same_law(quick.reward[:, -1], plain.reward[:, -1])


@pytest.mark.parametrize("family", ["Bernoulli", "Gaussian", "Poisson"])
def test_moss_skips_and_keeps_its_law(family):
    case = ts.Bandit(PRIORS[family]), [0.5, 0.2, 0.7, 0.3], ts.MOSS()
    fast, slow = (simulate(*case, 10_000, 200, seed, skip=seed == 0) for seed in (0, 1))
    assert fast.single_rounds.mean() < 5000 and simulate(*case, 10**12).single_rounds[0] < 10**6
    assert_same_law(fast.regret[:, -1], slow.regret[:, -1])


def test_moss_meets_its_formula_on_sure_rewards():
    """The best action's bonus is 0 from a third of the horizon on, and a rival is played until its own is its gap."""
    result = simulate(ts.TableProblem([np.eye(3)], [0, 0.75, 1]), 0, ts.MOSS(), 10**15)
    plays = np.arange(1, 1000)
    bonus = np.sqrt(np.log(1e15 / (3 * plays)) / plays)
    assert result.plays[0, :2].tolist() == [plays[bonus < gap][0] for gap in (1, 0.25)]


def test_moss_needs_a_horizon():
    with pytest.raises(ValueError, match="horizon="):
        ts.Agent(ts.Bandit(2), ts.MOSS())


@pytest.mark.parametrize("policy", [*POLICIES, ts.EpsilonGreedy(0.2), ts.EpsilonGreedy(0.2, ts.MOSS())], ids=str)
@pytest.mark.parametrize("size", [1, 2])
def test_a_batch_is_allotted_as_its_rounds_would_be(policy, size):
    case = ts.SubsetProblem(ts.BetaPrior(3), size), [0.5, 0.4, 0.6], policy
    fast, slow = (simulate(*case, 400, 200, seed, skip=seed == 0, batch=50, delay=10) for seed in (0, 1))
    assert_same_law(fast.regret[:, -1], slow.regret[:, -1])
    assert simulate(*case, 10**12, batch=0.05).single_rounds[0] < 10**7


def test_executors_and_experiment_files(tmp_path, capsys):
    policies = [*POLICIES, ts.EpsilonGreedy(), ts.EpsilonGreedy(0.3, ts.MOSS())]
    call = {"horizon": 200, "policies": policies, "runs": 4, "seed": 0}
    here = ts.compare(ts.Bandit(3), "prior", **call)
    with ThreadPoolExecutor(1) as pool:
        there = ts.compare(ts.Bandit(3), "prior", executor=pool, **call)
    (tmp_path / "e.toml").write_text(
        'horizon = 200\nruns = 4\nseed = 0\ntruth = "prior"\noutput = "e.tsfast"\n'
        'problem = { type = "Bandit", prior = 3 }\npolicies = ["imed", "moss", "bayes-ucb", "epsilon-greedy", '
        '{ type = "EpsilonGreedy", epsilon = 0.3, policy = { type = "MOSS" } }]'
    )
    assert main(["run", str(tmp_path / "e.toml")]) == 0, capsys.readouterr().err
    for label, result in here.items():
        assert_same_arrays(result, there[label])
        assert_same_arrays(result, ts.load(tmp_path / "e.tsfast")[label])


@pytest.mark.parametrize(("name", "value"), [("totals", 2.0), ("totals", np.nan), ("counts", np.nan)])
def test_impossible_stored_evidence_is_refused(name, value):
    arguments = ts.Agent(ts.Bandit(2), ts.IMED())._arguments()
    arguments["state"]["durable"][name][0] = value
    with pytest.raises(ValueError, match="stored|counts"):
        ts.Agent._rebuild(arguments)


@pytest.mark.parametrize("family", ["Bernoulli", "Gaussian"])
@pytest.mark.parametrize("policy", [*POLICIES, ts.EpsilonGreedy(), ts.EpsilonGreedy(0.3, ts.MOSS())], ids=str)
def test_a_saved_agent_goes_on_exactly(policy, family, tmp_path):
    agent, truth = ts.Agent(ts.Bandit(PRIORS[family]), policy, horizon=HORIZON, seed=0), [0.5, 0.45, 0.55, 0.3]
    play(agent, truth, 30, 0)
    agent.save(tmp_path / "agent")
    assert play(ts.load(tmp_path / "agent"), truth, 30, 1) == play(agent, truth, 30, 1)


@pytest.mark.parametrize("policy", [*POLICIES, ts.UCB1()], ids=str)
def test_a_run_breaks_ties_evenly(policy):
    """Arms that always pay alike take turns, and the odd round at the end goes to any."""
    plays = simulate(ts.Bandit(4), [0, 0, 0, 0], policy, 41, 400, checkpoints=1).plays
    assert (plays.max(axis=1) == 11).all()
    assert_frequencies(np.bincount(plays.argmax(axis=1), minlength=4), np.full(4, 0.25))
