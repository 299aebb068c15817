"""A user's compiled policy. Compiling takes a second, so two policies serve nearly all, and `start` sets their mode."""

import copy
import functools
import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from checks import assert_frequencies, assert_same_arrays, assert_same_law, tally
from playing import AGENTS, play

import tsfast as ts
from tsfast._cli import main

pytestmark = pytest.mark.slow
ARMS, TRUTH = ts.Bandit(3), [0.3, 0.5, 0.7]
PAIRS = ts.SubsetProblem(ts.BetaPrior(3), 2)


def start(n, horizon, noise=0.2, late=0.0, fault=0, at=1e18):
    """From round `at`, `select` returns `late`, or as the first arm's score. `fault` picks another way to fail."""
    return np.zeros((n, 37)), np.array([noise, late, fault, at] + [0] * 33)


def scores(state, t, rng):
    seen, (noise, late, fault, at) = state[0], (state[1][0], state[1][1], state[1][2], state[1][3])
    values = np.empty(len(seen) - (t >= at and fault == 1))
    for arm in range(len(values)):
        values[arm] = (seen[arm, 1] + noise * rng.standard_normal()) / (seen[arm, 0] + 1)
        if t >= at and (arm == 0 or fault == 3):
            values[arm] = late
    return values


def greedy(state, t, rng):
    seen, options = state
    if t >= options[3] and options[2] != 2:
        return options[1] if options[2] == 0 else seen[len(seen), 0] if options[2] == 1 else None
    if rng.random() < options[0]:
        return float(int(rng.random() * len(seen)))
    best = 0
    for action in range(len(seen)):
        if seen[action, 1] / (seen[action, 0] + 1) > seen[best, 1] / (seen[best, 0] + 1):
            best = action
    return float(best)


def update(state, action, reward):
    seen, options = state
    options[4] += 1
    if options[2] == 2 and options[4] > options[3]:
        raise KeyError("mine")
    seen[action, 0] += 1
    seen[action, 1] += reward


def policy(per_arm=False, **options):
    select = scores if per_arm else greedy
    return ts.CompiledPolicy(functools.partial(start, **options), select, update, per_arm=per_arm)


class InPython:
    """The same functions in the obvious loop."""

    def __init__(self, per_arm, problem, rng):
        self.per_arm, self.problem, self.rng, self.t = per_arm, problem, rng, 0
        self.state = start(problem.n_arms if per_arm else problem.n_actions, None)
        self.sign = -1 if getattr(problem, "costs", False) else 1

    def select(self):
        if self.per_arm:
            return self.problem.best_action(self.sign * scores(self.state, self.t, self.rng), rng=self.rng)
        return self.problem.actions[int(greedy(self.state, self.t, self.rng))]

    def update(self, action, observation):
        self.t += 1
        if not self.per_arm:
            return update(self.state, self.problem.actions.index(action), self.problem.reward(action, observation))
        for arm, outcome in zip(np.atleast_1d(action), np.atleast_1d(observation), strict=True):
            update(self.state, arm, self.sign * outcome)


GAUSSIAN_COSTS = ts.Bandit(ts.GaussianPrior(3), costs=True)
LAWS = [
    (ARMS, TRUTH, False, {}),
    (ARMS, TRUTH, False, {"batch": 6, "delay": 2}),
    (ts.SubsetProblem(ts.BetaPrior(3), 2, "sum", costs=True), TRUTH, False, {}),
    (ts.Bandit(ts.PoissonPrior(3), costs=True), [1, 2, 3], False, {}),
    (ts.SubsetProblem(ts.GaussianPrior(3), 2), [0, 1, 2], False, {}),
    (*AGENTS["table"]()[:2], False, {}),
    (GAUSSIAN_COSTS, [0, 1, 2], True, {}),
    (ts.SubsetProblem(ts.GaussianPrior(4), 2, costs=True), [0, 1, 2, 3], True, {}),
    (ts.SubsetProblem(ts.GaussianPrior(4), 2), [0, 1, 2, 3], True, {"delay": 5}),
]


@pytest.mark.parametrize(("problem", "truth", "per_arm", "options"), LAWS)
def test_it_has_the_law_of_its_functions_in_python(problem, truth, per_arm, options):
    call = functools.partial(ts.simulate, problem, truth, 20, checkpoints=1, **options)
    own = call(policy=policy(per_arm), runs=3000, seed=0)
    plain = call(policy=ts.CustomPolicy(functools.partial(InPython, per_arm)), runs=150, seed=1)
    assert_same_law(own.regret[:, -1], plain.regret[:, -1])
    assert_same_law(own.reward[:, -1], plain.reward[:, -1])


@pytest.mark.parametrize("per_arm", [False, True])
@pytest.mark.parametrize("horizon", [100, 1000])
@pytest.mark.parametrize(
    "problem",
    [ARMS, ts.Bandit(3, costs=True), PAIRS, ts.CascadeProblem(ts.BetaPrior(3), 2), AGENTS["paths"]()[0]],
    ids=str,
)
def test_sure_outcomes_give_an_agents_very_plays(problem, horizon, per_arm):
    """Neither chance nor a tie has a say once each arm has a first value of its own."""

    def distinct(n, horizon):
        seen, options = start(n, horizon, noise=0)
        seen[:, 1] = np.sqrt(np.arange(n, 0, -1) + 0.1) * (9 if problem is ARMS else -9 if problem.n_arms > 3 else 1)
        return seen, options

    own = ts.CompiledPolicy(distinct, scores if per_arm else greedy, update, per_arm=per_arm)
    truth = [0, 1, 0, 1, 1][: problem.n_arms]
    actions = play(ts.Agent(problem, own), truth, horizon, 0)
    expected = np.bincount(np.hstack(actions), minlength=problem.n_arms)
    assert ts.simulate(problem, truth, horizon, policy=own, runs=2).arm_plays.tolist() == [expected.tolist()] * 2


@pytest.mark.parametrize("name", ["max", "routing", "function", "likelihood", "scheduling", "gaussian sum", "cascade"])
def test_its_state_sums_the_problems_own_rewards(name):
    problem, truth, _ = AGENTS[name]()
    last = ts.simulate(problem, truth, 200, policy=policy(late=problem.n_actions - 1, at=0))
    assert last.plays[0, -1] == 200 and last.single_rounds[0] == 200
    agent, learn, rewards = ts.Agent(problem, policy(noise=1), seed=0), ts.Agent.update, np.zeros(problem.n_actions)

    def logged(action, observation):
        rewards[problem.actions.index(action)] += 3 * problem.reward(action, observation)
        learn(agent, action, observation, 3)

    agent.update = logged
    play(agent, truth, 30, 0)
    np.testing.assert_allclose(agent._driver.kernel.store.arrays["state 0"][:, 1], rewards)


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (ts.SubsetProblem(ts.GaussianPrior(3), 2, "mean", costs=True), TRUTH),
        (ts.SubsetProblem(ts.PoissonPrior(3), 2), TRUTH),
        (GAUSSIAN_COSTS, TRUTH),
        *(AGENTS[name]()[:2] for name in ("scheduling", "listed scheduling", "routing", "table")),
    ],
)
def test_whole_rounds_teach_it_the_rewards_that_the_run_reports(problem, truth, monkeypatch):
    kernels, engine = [], type(ts.Agent(problem, policy())._engine)
    make = engine.run_kernel
    monkeypatch.setattr(engine, "run_kernel", lambda self: (kernels.append(make(self)), kernels[-1])[1])
    result = ts.simulate(problem, truth, 1000, policy=policy(noise=0.5), seed=0)
    plays, totals = kernels[-1].store.arrays["state 0"][:, :2].T
    assert plays.sum() == 1000 and totals.sum() == pytest.approx(result.reward[0, -1])
    assert result.plays is None or result.plays[0].tolist() == plays.tolist()


def test_a_cascade_teaches_only_the_arms_that_were_read_and_t_counts_rounds():
    agent = ts.Agent(ts.CascadeProblem(ts.BetaPrior(4), 3), policy(True, noise=0, late=9, at=2001))
    agent.update((3, 1, 0), 1, count=2000)
    assert agent._driver.kernel.store.arrays["state 0"][:, :2].tolist() == [[0, 0], [2000, 2000], [0, 0], [2000, 0]]
    assert {agent.select()[0] for _ in range(5)} == {1} and 1 not in agent.select(mask=[1, 0, 1, 1])
    agent.update((3, 2, 0), None)
    assert agent.select()[:2] == (0, 1)


@pytest.mark.parametrize("late", [0.0, -0.0, np.inf, -np.inf, 1e308])
def test_tied_scores_are_played_evenly(late):
    tied = policy(True, late=late, fault=3, at=0)
    assert_frequencies(ts.simulate(ARMS, TRUTH, 3000, policy=tied, seed=0).plays[0], [1 / 3] * 3)
    assert_frequencies(tally(ts.Agent(PAIRS, tied, seed=0), 600), [1 / 3] * 3)


def test_threads_executors_and_resuming_change_nothing(tmp_path):
    call = functools.partial(ts.simulate, ARMS, "prior", 300, runs=20, seed=0)
    alone = call(policy=policy(), workers=1)
    with ThreadPoolExecutor(2) as pool:
        assert_same_arrays(call(policy=pickle.loads(pickle.dumps(policy())), executor=pool), alone)
    for options in {"workers": 3}, {"output": tmp_path / "job"}, {"output": tmp_path / "job"}:
        assert_same_arrays(call(policy=policy(), **options), alone)
    with pytest.raises(ValueError, match="the code or the settings of greedy"):
        call(policy=policy(noise=0.3), output=tmp_path / "job")


def test_an_agent_is_saved_and_copied_whole(tmp_path):
    agent = ts.Agent(PAIRS, policy(True, noise=30), seed=0, horizon=50)
    play(agent, TRUTH, 20, 0)
    agent.save(tmp_path / "agent")
    twins = [
        ts.load(tmp_path / "agent", policy=policy(True, noise=30)),
        copy.copy(agent),
        pickle.loads(pickle.dumps(agent)),
    ]
    stored = agent._arguments()
    twins.append(ts.Agent._rebuild(stored | {"state": stored["state"] | {"seal": "of another release"}}))
    actions = play(agent, TRUTH, 30, 1)
    assert all(play(twin, TRUTH, 30, 1) == actions for twin in twins) and len(set(actions)) > 1
    for other, cause in (None, "does not hold the code"), (policy(True, noise=1), "has other code"):
        with pytest.raises(ValueError, match=cause):
            ts.load(tmp_path / "agent", policy=other)
    assert set(ts.AgentBatch(ARMS, 40, policy(noise=1), seed=0).select()) == {0, 1, 2}


def test_start_is_given_the_horizon():
    def turning_none_into_nan(n, horizon):
        return start(n, horizon, 0, 2, at=np.array(horizon, float) / 2)

    for first_half in lambda n, horizon: start(n, horizon, 0, 2, at=horizon // 2), turning_none_into_nan:
        own = ts.CompiledPolicy(first_half, greedy, update)
        assert [ts.simulate(ARMS, TRUTH, T, policy=own).plays[0, 2] for T in (10, 1000)] == [5, 500]
        assert play(ts.Agent(ARMS, own, horizon=2), TRUTH, 2, 0) == [0, 2]
        with pytest.raises(ValueError, match="give the agent horizon="):
            ts.Agent(ARMS, own)


FAULTS = [
    (False, {"late": 3}, ValueError, "returned 3.0, but the actions are numbered from 0 to 2"),
    (False, {"late": -1}, ValueError, "returned -1"),
    (False, {"late": 0.5}, ValueError, "returned 0.5"),
    (False, {"late": np.nan}, ValueError, "returned nan"),
    (False, {"fault": 1}, IndexError, "out of bounds, in select"),
    (False, {"fault": 2}, KeyError, "mine, in update"),
    (False, {"fault": 3}, ValueError, "returned None"),
    (True, {"late": np.nan}, ValueError, "NaN as the score of arm 0"),
    (True, {"fault": 1}, ValueError, "2 scores, but there are 3 arms"),
]


@pytest.mark.parametrize(("per_arm", "fault", "kind", "cause"), FAULTS)
def test_an_error_names_its_run_and_round(per_arm, fault, kind, cause):
    for problem, at in itertools.product(
        [ARMS, GAUSSIAN_COSTS, PAIRS, ts.SubsetProblem(ts.GaussianPrior(3), 2)], [7, 700]
    ):
        with pytest.raises(kind, match=f"{cause}.*in run 0, round {at + 1}, of"):
            ts.simulate(problem, TRUTH, 20 if at < 20 else 1000, policy=policy(per_arm, at=at, **fault))
    agent = ts.Agent(ARMS, policy(per_arm, at=0, **fault))
    with pytest.raises(kind, match=cause):
        agent.update(agent.select(), 1)


def test_what_cannot_work_is_refused():
    paths, agent = AGENTS["paths"]()[0], ts.Agent(ARMS, policy())
    for call, cause in [
        (lambda: ts.Agent(paths, policy(True, late=-np.inf, fault=3, at=0)).select(), "no action is left"),
        (lambda: ts.Agent(AGENTS["max"]()[0], policy(True)), "needs to see each played arm"),
        (lambda: ts.Agent(ts.SubsetProblem(ts.BetaPrior(100), 50), policy()), "numbers every action.*per_arm=True"),
        (lambda: agent.select(mask=[1, 1, 0]), "neither available nor mask"),
        (agent.action_probabilities, "cannot know"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


def uncompilable(state, t, rng):
    return open("the line at fault")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"start": 3}, r"start must take \(n, horizon\)"),
        ({"select": lambda state, t: 0}, r"select must take \(state, t, rng\)"),
        ({"update": "update"}, "update must be a function"),
        ({"per_arm": 1}, "per_arm"),
        ({"name": 3}, "name"),
        ({"start": lambda n, horizon: (np.zeros(n), 5)}, "array of one entry"),
        ({"start": lambda n, horizon: np.array(["a"])}, "arrays of numbers"),
        ({"start": lambda n, horizon: (np.zeros(n),) * 2}, "share memory"),
        ({"start": lambda n, horizon: np.random.default_rng().random(n)}, "same state each time"),
        ({"select": uncompilable}, "(?s)Numba cannot compile select.*the line at fault"),
        ({"select": lambda state, t, rng: np.random.random()}, "Draw from select's rng"),  # noqa: NPY002
        ({"select": lambda state, t, rng: state[1]}, "pass per_arm=True"),
        ({"select": lambda state, t, rng: 0, "per_arm": True}, "a score for each arm"),
        ({"update": lambda state, action, reward: state}, "in place"),
    ],
)
def test_bad_functions_are_refused(change, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        ts.Agent(ARMS, ts.CompiledPolicy(**{"start": start, "select": greedy, "update": update} | change))


def test_scratch_room_may_be_left_unfilled():
    def with_scratch(n, horizon, junk=itertools.count()):  # noqa: B008
        seen, options = np.empty((n, 37)), start(n, horizon, late=1, at=0)[1]
        seen[:] = next(junk)
        return seen, options

    assert ts.Agent(ARMS, ts.CompiledPolicy(with_scratch, greedy, update)).select() == 1


def test_an_experiment_file_gives_each_function_its_arguments(tmp_path, capsys):
    functions = {"start": "start", "select": "greedy", "update": "update"}
    named = ", ".join(f'{role} = "{__name__}:{name}"' for role, name in functions.items())
    text = f"""
        horizon = 10
        truth = {TRUTH}
        output = "result"
        problem = {{type = "Bandit", prior = 3}}
        policy = {{type = "CompiledPolicy", {named}, arguments = {{at = 0}}}}
        sweep = {{policy.arguments.late = [1, 2]}}
    """
    (path := tmp_path / "e.toml").write_text(text)
    assert main(["run", str(path)]) == 0
    assert [result.plays[0].tolist() for result in ts.load(tmp_path / "result").values()] == [[0, 10, 0], [0, 0, 10]]
    path.write_text(text.replace("at = 0", "when = 0"))
    assert main(["run", str(path)]) == 1 and "takes the argument 'when'" in capsys.readouterr().err
