"""What `record` keeps, and when `stop` ends a run, each against a replay of the rounds."""

import pickle

import numpy as np
import pytest
from checks import assert_mean, assert_same_arrays
from playing import AGENTS
from scipy import optimize, stats

import tsfast as ts
from tsfast._cli import main

EVERYTHING = ["plays", "simple_regret", "rounds"]


def replayed(result, rounds, policy=None):
    agent = ts.Agent(result.problem, policy, horizon=result.horizon)
    codec = result.problem._codec
    for action, observation in zip(result.actions[0, :rounds], result.observations[0, :rounds], strict=True):
        vector = np.atleast_1d(action).tolist()
        agent.update(codec.action(vector), codec.observation(np.atleast_1d(observation), vector))
    return agent


def gap_of(problem, truth, action):
    world = problem._nature.world(problem._nature.check(truth))
    return world.step(np.array(problem._codec.vector(action)), np.ones(4, np.uint64))[2]


@pytest.mark.filterwarnings("ignore::tsfast.ApproximationWarning")
@pytest.mark.parametrize("name", [name for name in AGENTS if name != "scheduling"])  # whose means take seconds
def test_the_records_agree_with_each_other_and_with_an_agent(name, tmp_path):
    problem, truth, policy = AGENTS[name]()
    call = {"policy": policy, "runs": 2, "seed": 0, "checkpoints": [7, 20], "delay": 3}
    result = ts.simulate(problem, truth, 30, record=EVERYTHING, output=tmp_path / "job", **call)
    codec, vectors = problem._codec, result.actions[0].reshape(30, -1).tolist()
    gaps = [gap_of(problem, truth, codec.action(vector)) for vector in vectors]
    np.testing.assert_allclose(result.regret[0], np.cumsum(gaps)[result.times - 1], atol=1e-9)
    for column, t in enumerate(result.times):
        units = [codec.index(codec.action(v)) for v in vectors[:t]] if problem._arms is None else np.ravel(vectors[:t])
        counts = np.bincount([unit for unit in units if unit >= 0], minlength=result.plays_at.shape[2])
        assert result.plays_at[0, column].tolist() == counts.tolist()
        if result.exact and name != "beta-thompson":  # which tosses coins as it learns
            expected = gap_of(problem, truth, replayed(result, t - 3, policy).recommend())
            assert result.simple_regret[0, column] == pytest.approx(expected, abs=1e-9)
    assert_same_arrays(pickle.loads(pickle.dumps(ts.load(tmp_path / "job"))), result)
    assert result.exact == (not result.diagnostics)


@pytest.mark.parametrize("name", ["max", "table", "beta", "ucb", "kl-ucb", "beta-thompson", "cucb", "gaussian"])
def test_plays_and_simple_regret_leave_a_run_as_it_was(name):
    problem, truth, policy = AGENTS[name]()
    call = {"policy": policy, "seed": 0, "checkpoints": 5}
    plain, kept = (ts.simulate(problem, truth, 10**9, record=record, **call) for record in ((), EVERYTHING[:2]))
    assert (kept.regret == plain.regret).all() and kept.single_rounds == plain.single_rounds < 10**7
    assert kept.simple_regret[0, -1] == 0 and plain.simple_regret is plain.plays_at is plain.stopped is None
    assert (kept.plays_at[:, -1] == (kept.plays if kept.arm_plays is None else kept.arm_plays)).all()


def test_recorded_rounds_can_be_fed_to_an_agent():
    for problem in ts.Bandit(3), ts.SubsetProblem(ts.BetaPrior(3), 1), ts.CascadeProblem(ts.BetaPrior(3), 2):
        result, agent = ts.simulate(problem, [0.2, 0.5, 0.7], 50, record="rounds", seed=0), ts.Agent(problem)
        agent.update_many(result.actions[0], result.observations[0])
        assert (agent.means() == replayed(result, 50).means()).all()
        table = ts.Comparison({"only": result}).to_pandas(rounds=True)
        assert table.time.tolist() == list(range(1, 51))
        assert table.filter(like="action").to_numpy().ravel().tolist() == result.actions.ravel().tolist()


@pytest.mark.parametrize("name", ["beta", "gaussian", "grid", "max", "table", "ucb", "cucb", "linear, full"])
@pytest.mark.parametrize("batch", [1, 8])
def test_chance_of_best_stops_at_the_first_time_that_the_posterior_reaches_the_level(name, batch):
    problem, truth, policy = AGENTS[name]()
    rule = ts.ChanceOfBest(0.6)
    result = ts.simulate(problem, truth, 400, policy=policy, stop=rule, batch=batch, record="rounds", seed=1)
    end, agent, codec = result.stopped_at[0], ts.Agent(problem), problem._codec
    for t in range(end):
        vector = np.atleast_1d(result.actions[0, t]).tolist()
        agent.update(codec.action(vector), codec.observation(np.atleast_1d(result.observations[0, t]), vector))
        if (t + 1) % batch == 0:
            assert (agent.action_probabilities().max() >= 0.6) == (t + 1 == end and result.stopped[0])
    named = codec.action(np.atleast_1d(result.recommended[0]).tolist())
    assert agent.action_probabilities()[codec.index(named)] == pytest.approx(agent.action_probabilities().max())
    assert result.stopped[0] or end == 400
    assert (result.actions[0, end:] == -1).all() and len(set(result.regret[0, result.times >= end])) == 1


NOISE = [1, 0.3, 2]
FAMILIES = {
    "Bernoulli": (ts.BetaPrior(3), lambda x, mean, arm: stats.bernoulli.logpmf(x, mean)),
    "Gaussian": (ts.GaussianPrior(3, noise=NOISE), lambda x, mean, arm: stats.norm.logpdf(x, mean, NOISE[arm])),
    "Poisson": (ts.PoissonPrior(3), lambda x, mean, arm: stats.poisson.logpmf(x, mean)),
    "exponential": (ts.GammaPrior(3), lambda x, mean, arm: stats.expon.logpdf(x, scale=mean)),
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("costs", [False, True])
def test_chernoff_stops_when_the_likelihood_ratio_passes_the_threshold(family, costs):
    prior, log_likelihood = FAMILIES[family]
    call = {"policy": ts.CUCB(20), "stop": ts.Chernoff(0.05), "record": "rounds", "seed": 0, "runs": 3}
    result = ts.simulate(ts.Bandit(prior, costs=costs), [0.1, 0.45, 0.9], 10_000, **call)

    def margin(run, t):
        seen = [result.observations[run, :t][result.actions[run, :t] == arm] for arm in range(3)]
        best = (np.argmin if costs else np.argmax)([row.mean() for row in seen])
        ratios = []
        for pair in ([best, arm] for arm in range(3) if arm != best):

            def loss(mean, arms=pair):
                return -sum(log_likelihood(seen[arm], mean, arm).sum() for arm in arms)

            means = [seen[arm].mean() for arm in pair]
            shared = optimize.minimize_scalar(loss, bounds=sorted(means), options={"xatol": 1e-9})
            ratios.append(shared.fun - sum(loss(mean, [arm]) for mean, arm in zip(means, pair, strict=True)))
        return min(ratios) - np.log((np.log(t) + 1) / 0.05), best

    for run, end in enumerate(result.stopped_at):
        assert result.stopped[run] and margin(run, end - 1)[0] <= 0 < margin(run, end)[0]
        assert result.recommended[run] == margin(run, end)[1]


SHOP = {"horizon": 3e6, "batch": 50_000, "stop": ts.ChanceOfBest(0.95), "runs": 400, "seed": 0, "checkpoints": 1}


@pytest.mark.slow
def test_the_shops_right_answers():
    result = ts.simulate(ts.Bandit(4), [0.03, 0.03, 0.0306, 0.0315], **SHOP)
    assert_mean(result.regret[:, -1], 385, 4)
    assert_mean(result.stopped, 0.967, 0.003)
    assert_mean(result.stopped_at, 1.07e6, 1e4)
    assert result.single_rounds.max() < 10**4
    assert_mean(ts.simulate(ts.Bandit(4), [0.03] * 4, **SHOP).stopped, 0.051, 0.003)


def test_a_rule_is_right_as_often_as_its_level_under_the_prior():
    result = ts.simulate(ts.Bandit(2), "prior", 400, batch=20, stop=ts.ChanceOfBest(0.8), runs=600, seed=0)
    is_wrong = (result.recommended != result.truths.argmax(axis=1)) & result.stopped
    assert 0 < is_wrong.sum() < 0.2 * result.stopped.sum()
    assert f"{is_wrong.mean():.1%}" in result.summary() and f"{result.stopped.mean():.1%}" in result.summary()
    table = result.to_pandas().query("time == 400")
    assert (table.stopped_at.to_numpy() == result.stopped_at).all()
    assert (table.recommended.to_numpy() == result.recommended).all()


def test_an_experiment_file_records_and_stops(tmp_path):
    (tmp_path / "e.toml").write_text(
        'horizon = 300\nseed = 4\ntruth = [0.2, 0.7]\nrecord = ["plays"]\nproblem = {type = "Bandit", prior = 2}\n'
        'stop = {type = "Chernoff", delta = 0.5}\nsweep = {"stop.delta" = [0.1, 0.01]}'
    )
    assert main(["run", str(tmp_path / "e.toml"), "--output", str(tmp_path / "job")]) == 0
    expected = ts.simulate(ts.Bandit(2), [0.2, 0.7], 300, seed=4, record="plays", stop=ts.Chernoff(0.01))
    assert_same_arrays(ts.load(tmp_path / "job")["stop.delta=0.01"], expected)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("beta", {"record": "regret"}, "one of 'plays'"),
        ("beta", {"record": "rounds", "horizon": 1e12}, "recording 1,000,000,000,000 rounds for 1 run would need"),
        ("beta", {"stop": 0.95}, "must be a rule"),
        ("beta", {"stop": ts.Chernoff(0.1)}, "one at a time"),
        ("filter", {"stop": ts.ChanceOfBest(0.9)}, "no formula"),
        ("paths", {"stop": ts.ChanceOfBest(0.9)}, "no formula"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_run(name, options, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        ts.simulate(*AGENTS[name]()[:2], **{"horizon": 10} | options, output=tmp_path / "job")
    assert not (tmp_path / "job").exists()


class First:
    def __init__(self, problem, rng):
        self.rounds = 0

    def select(self):
        self.rounds += 1
        return 0 if self.rounds <= 5 else 1

    def update(self, action, observation):
        pass


@pytest.mark.parametrize("policy", [ts.CustomPolicy(First), ts.Forgetting(window=50)])
def test_policies_of_other_kinds_are_measured_and_stopped(policy):
    call = {"policy": policy, "seed": 0, "checkpoints": [1, 5], "record": EVERYTHING[:2], "stop": ts.ChanceOfBest(0.9)}
    result = ts.simulate(ts.Bandit(2), [0, 1], 300, **call)
    assert result.simple_regret[0, -1] == 0 and result.recommended[0] == 1 and result.stopped[0]
    assert result.plays_at[0, -1].sum() == result.stopped_at[0] < 50
    assert isinstance(policy, ts.Forgetting) or result.simple_regret[0].tolist() == [1, 1, 0]
