"""A user's own policy: it sees what an agent would, works wherever a policy does, and fails clearly."""

import copy
import functools
import math
import multiprocessing
import pickle
import re
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from cases import CASES
from checks import assert_mean, assert_same_arrays, assert_same_law
from playing import AGENTS, play

import tsfast as ts

ARMS, TRUTH = ts.SubsetProblem(ts.BetaPrior(3), 1, "full"), [0.3, 0.5, 0.7]
PROBLEMS = {name: (lambda make=make: make()[:2]) for name, make in AGENTS.items()} | {
    "cascade": CASES["cascade-16-2"],
    "paths": lambda: (_paths("full"), [0.2, 0.4, 0.6]),
    "path sums": lambda: (_paths("sum"), [0.2, 0.4, 0.6]),
    "mean": lambda: (ts.SubsetProblem(ts.BetaPrior(3), 2, "mean"), TRUTH),
    "normal": lambda: (ts.SubsetProblem(ts.GaussianPrior(3), 2, "full"), TRUTH),
}


def _paths(feedback):
    return ts.CombinatorialProblem(ts.BetaPrior(3), ts.paths([(0, 1), (1, 2), (0, 2)], 0, 2), feedback, costs=True)


@functools.cache
def from_the_manual(name):
    page = (Path(__file__).parents[2] / "docs" / "own-policy.md").read_text("utf-8")
    definitions = re.findall(r"^(?:def|class) .*?\n(?=\S)", page, re.DOTALL | re.MULTILINE)
    exec("".join(definitions), namespace := {"math": math, "__name__": "manual"})
    return namespace[name]


class Scripted:
    """Plays `choose(problem, rng, round)`, and logs what it is told."""

    def __init__(self, choose, log, problem, rng):
        self.choose, self.log, self.problem, self.rng, self.rounds = choose, log, problem, rng, 0

    def select(self):
        return self.choose(self.problem, self.rng, self.rounds + 1)

    def update(self, action, observation):
        self.rounds += 1
        self.log.append((action, observation))


def scripted(choose, log=None, name=None):
    log = [] if log is None else log
    return ts.CustomPolicy(lambda problem, rng: Scripted(choose, log, problem, rng), name)


def at_random(problem, rng, _):
    return problem.actions[rng.integers(problem.n_actions)]


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_is_told_its_rounds_in_an_agents_terms(name):
    (problem, truth), log = PROBLEMS[name](), []
    result = ts.simulate(problem, truth, 70, policy=scripted(at_random, log), seed=0)
    assert len(log) == result.single_rounds[0] == 70
    assert sum(problem.reward(*round_) for round_ in log) == pytest.approx(result.reward[0, -1])
    codec = problem._codec
    for action, observation in log:
        vector = codec.vector(action)
        seen = np.array(codec.observation_vector(observation, vector), float)
        assert repr((action, observation)) == repr((codec.action(vector), codec.observation(seen, vector)))
    plays = [[action for action, _ in log].count(action) for action in problem.actions]
    assert result.plays is None or result.plays[0].tolist() == plays
    assert result.arm_plays is None or result.arm_plays.sum() == sum(np.size(action) for action, _ in log)


@pytest.mark.parametrize("choice", [(2, 0), [2, 0], np.array([2, 0]), (np.int32(2), 0.0), {0, 2}])
def test_an_observation_follows_the_action_that_comes_with_it(choice):
    log, problem = [], ts.SubsetProblem(ts.BetaPrior(3), 2, "full")
    ts.simulate(problem, [0, 0, 1], 1, policy=scripted(lambda *_: choice, log))
    assert log == [((0, 2), (0, 1)) if isinstance(choice, set) else ((2, 0), (1, 0))]


@pytest.mark.parametrize("name", ["max", "routing"])
def test_an_agent_as_the_policy_has_thompson_samplings_law(name):
    policies = [ts.Thompson(), ts.CustomPolicy(lambda problem, rng: ts.Agent(problem, seed=rng))]
    built_in, own = ts.compare(*PROBLEMS[name](), 60, policies, runs=400, seed=0).values()
    assert_same_law(own.regret[:, -1], built_in.regret[:, -1])


def kl(p, q):
    q = min(max(q, 1e-12), 1 - 1e-12)
    return (p * math.log(p / q) if p > 0 else 0) + ((1 - p) * math.log((1 - p) / (1 - q)) if p < 1 else 0)


class IMED:
    def __init__(self, problem, rng):
        self.plays, self.clicks, self.rng = [0] * problem.n_arms, [0] * problem.n_arms, rng

    def select(self):
        if 0 in self.plays:
            return (self.plays.index(0),)
        means = [clicks / plays for clicks, plays in zip(self.clicks, self.plays, strict=True)]
        best = max(means)
        pairs = zip(means, self.plays, strict=True)
        costs = [n * (kl(mean, best) if mean < best else 0) + math.log(n) for mean, n in pairs]
        least = min(costs)
        tied = [arm for arm, cost in enumerate(costs) if cost == least]
        return (tied[0] if len(tied) == 1 else self.rng.choice(tied),)

    def update(self, action, observation):
        self.plays[action[0]] += 1
        self.clicks[action[0]] += observation[0]


class QuickIMED(IMED):
    """The same choices. Until the leader's mean falls to a new low, no rival's cost is below what it was."""

    floor, bar, leader = 2, 0, (0,)

    def select(self):
        plays = self.plays[self.leader[0]]
        if 0 < plays < self.bar and self.clicks[self.leader[0]] >= self.floor * plays:
            return self.leader
        (arm,) = self.leader = super().select()
        self.bar = 0
        if all(self.plays):
            means = np.divide(self.clicks, self.plays).tolist()
            self.floor = means.pop(arm)
            rivals = zip(means, self.plays[:arm] + self.plays[arm + 1 :], strict=True)
            if self.floor > max(means):
                self.bar = min(n * math.exp(min(n * kl(mean, self.floor), 50) - 1e-9) for mean, n in rivals)
        return self.leader


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::tsfast.SlowRunWarning")
@pytest.mark.long
def test_imed_written_in_python_has_the_published_regret():
    """Baudry, Kaufmann and Maillard, NeurIPS 2020: 10 arms with uniform means."""
    call = functools.partial(ts.simulate, ts.SubsetProblem(ts.BetaPrior(10), 1, "full"), "prior", 20_000, seed=0)
    quick = call(policy=ts.CustomPolicy(QuickIMED), runs=150)
    plain = call(policy=ts.CustomPolicy(IMED), runs=2)
    np.testing.assert_array_equal(plain.regret, quick.regret[:2])
    assert_mean(quick.regret[:, -1], 57.6)


def test_the_manuals_greedy_policy_pays_for_its_exploration():
    policy = ts.CustomPolicy(functools.partial(from_the_manual("EpsilonGreedy"), epsilon=0.3))
    result = ts.simulate(ARMS, [0, 0, 1], 400, policy=policy, runs=50, seed=0, checkpoints=[100])
    assert str(policy) == "EpsilonGreedy(epsilon=0.3)"
    assert_mean(np.diff(result.regret)[:, 0], 300 * 0.3 * 2 / 3)


def test_workers_skip_and_executors_change_nothing():
    call = functools.partial(ts.simulate, ARMS, "prior", 50, policy=scripted(at_random), runs=20, seed=0)
    with ThreadPoolExecutor(2) as pool:
        for other in call(workers=3), call(skip=False), call(executor=pool):
            assert_same_arrays(other, call())
    assert len(np.unique(call().plays, axis=0)) > 10


def test_an_agent_is_copied_and_reseeded_but_not_saved(tmp_path):
    agent = ts.Agent(ARMS, ts.CustomPolicy(functools.partial(from_the_manual("EpsilonGreedy"), epsilon=0.5)), seed=0)
    agent.update(0, 1, count=5)
    twins = [copy.copy(agent), pickle.loads(pickle.dumps(agent)), copy.deepcopy(agent)]
    twins[2].reseed(1)
    actions = [play(each, TRUTH, 40, 0) for each in (agent, *twins)]
    assert actions[0] == actions[1] == actions[2] != actions[3]
    assert agent.rounds == sum(agent._driver.kernel.objects[0].plays.values()) == 45
    refused = {"pickle it": lambda: agent.save(tmp_path / "agent"), "nor mask": lambda: agent.select([0, 1])}
    for cause, call in (refused | {"cannot know": agent.action_probabilities}).items():
        with pytest.raises(ValueError, match=cause):
            call()
    batch = ts.AgentBatch(ARMS, 30, scripted(at_random), seed=0)
    assert set(batch.select()[:, 0]) == {0, 1, 2} and not list(tmp_path.iterdir())


class WordyError(Exception):
    def __init__(self, first, second):
        super().__init__(first, second)


def throw(error):
    raise error


@pytest.mark.parametrize(
    ("bad", "kind", "cause"),
    [
        (lambda: 1 / 0, ZeroDivisionError, "division by zero"),
        (lambda: throw(AssertionError()), AssertionError, "AssertionError"),
        (lambda: throw(WordyError(1, 2)), RuntimeError, r"WordyError: \(1, 2\)"),
        (lambda: (3,), ValueError, r"select\(\) returned \(3,\).*unknown arm"),
        (lambda: (-1,), ValueError, r"select\(\) returned \(-1,\)"),
        (lambda: (0, 1), ValueError, "size 1"),
        (lambda: None, TypeError, r"select\(\) returned None"),
    ],
)
def test_an_error_names_its_run_and_round(bad, kind, cause):
    policy = scripted(lambda _, __, round_: bad() if round_ == 45 else 0, name="mine")
    with pytest.raises(kind, match=f"^mine: .*{cause}.*in run 0, round 45, of mine"):
        ts.compare(ARMS, TRUTH, 100, [policy])


@pytest.mark.parametrize("choice", [4, True, (0,), "a"])
def test_a_table_takes_only_its_own_actions(choice):
    with pytest.raises((ValueError, TypeError), match="not an action.*round 2,"):
        ts.simulate(*PROBLEMS["table"](), 5, policy=scripted(lambda _, __, round_: choice if round_ == 2 else 1))


def test_a_bad_factory_is_refused():
    with pytest.raises(TypeError, match="must be a class or a function"):
        ts.CustomPolicy(ts.Agent(ARMS))
    for start in ts.Agent, lambda problem, policy: ts.simulate(problem, TRUTH, 1, policy=policy):
        with pytest.raises(TypeError, match="select and update methods, not None"):
            start(ARMS, ts.CustomPolicy(lambda problem, rng: None))


def unlucky(chance):
    """Fails in one run of several, which depends only on the seed."""

    def choose(problem, rng, round_):
        if rng.random() < chance and round_ == 7:
            raise WordyError("bad", "luck") if chance > 0.5 else KeyError("luck")
        return at_random(problem, rng, round_)

    return scripted(choose, name="mine")


def test_finished_runs_are_kept_and_mended_code_resumes(tmp_path):
    call = functools.partial(ts.simulate, ARMS, TRUTH, 20, runs=200, seed=0, output=tmp_path / "job")
    with pytest.raises(KeyError, match="round 7") as caught:
        call(policy=unlucky(0.02))
    assert ts.load(tmp_path / "job", partial=True).runs == int(re.search(r"run (\d+)", str(caught.value))[1]) > 1
    with pytest.warns(UserWarning, match="from the old code"):
        mended = call(policy=unlucky(0))
    assert_same_arrays(mended, call(policy=unlucky(0), output=None))
    assert_same_arrays(mended, call(policy=unlucky(0)))
    with pytest.raises(ValueError, match="the code or the settings of mine"):
        call(policy=unlucky(1e-9))
    with pytest.raises(ValueError, match="does not hold the code"):
        call(policy=ts.load(tmp_path / "job").policy, output=None)


def test_changed_data_is_a_warning(tmp_path):
    log = []
    ts.simulate(ARMS, TRUTH, 5, policy=scripted(at_random, log), output=tmp_path / "job")
    with pytest.warns(UserWarning, match="the data that <lambda> reads has changed"):
        ts.simulate(ARMS, TRUTH, 5, policy=scripted(at_random, log), output=tmp_path / "job")


@pytest.mark.slow
def test_other_processes_run_it_and_read_its_results_without_it(tmp_path):
    policy = ts.CustomPolicy(from_the_manual("EpsilonGreedy"))  # no process could import it
    call = functools.partial(ts.simulate, ARMS, TRUTH, 20, runs=200, seed=0)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.raises(RuntimeError, match="WordyError.*run 0, round 7"):
            call(policy=unlucky(1), executor=pool)
        with pytest.raises(KeyError, match="round 7") as caught:
            call(policy=unlucky(0.02), executor=pool, output=tmp_path / "failed")
        assert_same_arrays(call(policy=policy, executor=pool, output=tmp_path / "job"), call(policy=policy))
    assert ts.load(tmp_path / "failed", partial=True).runs == int(re.search(r"run (\d+)", str(caught.value))[1])
    assert "in choose" in str(caught.value.__cause__)
    script = "import sys, tsfast; print(tsfast.load(sys.argv[1]).policy, 'cloudpickle' in sys.modules)"
    assert (
        subprocess.check_output([sys.executable, "-c", script, tmp_path / "job"], text=True) == "EpsilonGreedy False\n"
    )


class Halves:
    """Plays arm 0 for half of the horizon, and then arm 1."""

    def __init__(self, problem, rng, horizon):
        self.left = horizon // 2

    def select(self):
        return int(self.left <= 0)

    def update(self, action, observation):
        self.left -= 1


def test_a_factory_that_requires_the_horizon_is_given_it():
    policy = ts.CustomPolicy(Halves)
    plays = [ts.simulate(ARMS, TRUTH, horizon, policy=policy).plays[0].tolist() for horizon in (10, 40)]
    assert plays == [[5, 5, 0], [20, 20, 0]]
    assert ts.simulate(ARMS, TRUTH, 10, policy=ts.CustomPolicy(functools.partial(Halves, horizon=4))).plays[0, 0] == 2
    agent, batch = ts.Agent(ARMS, policy, horizon=2), ts.AgentBatch(ARMS, 2, policy, horizon=1)
    assert play(pickle.loads(pickle.dumps(agent)), TRUTH, 2, 0) == [(0,), (1,)] and agent.policy is policy
    assert copy.deepcopy(batch).select().tolist() == [[1], [1]]
    for horizon, cause in (None, "give the agent horizon="), (0, "horizon must"):
        with pytest.raises(ValueError, match=cause):
            ts.Agent(ARMS, policy, horizon=horizon)
