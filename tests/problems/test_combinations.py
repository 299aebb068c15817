"""Every prior, set of actions, feedback and policy that fit together, through every way in."""

import itertools
import pickle

import gymnasium
import numpy as np
import pytest
from checks import assert_same_arrays, tally
from gymnasium.utils.env_checker import check_env

import tsfast as ts
from tsfast._cli import main
from tsfast._engines import optimising
from tsfast.gym import BanditEnv

pytestmark = pytest.mark.filterwarnings("ignore:no formula")

DIAMOND = [("s", "a"), ("s", "b"), ("a", "t"), ("b", "t"), ("a", "b")]
MEANS = np.array([0.8, 0.2, 0.4, 0.6, 0.2])
PRIORS = {"beta": ts.BetaPrior(5), "grid": ts.uniform_grid(5, 0.2), "gaussian": ts.GaussianPrior(5, 0.5, 0.3, 0.5)}
ACTIONS = {  # and whether their arms are costs
    "sets": ([(4,), (0, 2, 3), (1, 0), (2,), (1, 3)], False),
    "one-way": (ts.paths(DIAMOND, "s", "t", directed=True), False),
    "two-way": (ts.paths(DIAMOND, "s", "t"), True),
    "trees": (ts.spanning_trees(DIAMOND), True),
    "matchings": (ts.matchings([("a", 0), ("a", 1), ("b", 1), ("b", 2), ("a", 2)]), False),
}
POLICIES = {
    "thompson": ts.Thompson(),
    "first": ts.Thompson(ties="first"),
    "linear": ts.LinearThompson(0.5, 0.3, 0.5),
    "cucb": ts.CUCB(),
    "cklucb": ts.CKLUCB(),
    "ucb1": ts.UCB1(reward_range=(-3, 3)),
    "beta-thompson": ts.BetaThompson(reward_range=(-3, 3)),
}


def problem_of(prior, actions, feedback):
    if actions == "cascade":
        return ts.CascadeProblem(PRIORS[prior], 2)
    if actions == "subsets":
        return ts.SubsetProblem(PRIORS[prior], 3, feedback)
    return ts.CombinatorialProblem(PRIORS[prior], ACTIONS[actions][0], feedback, costs=ACTIONS[actions][1])


def fits(prior, actions, feedback, policy):
    if policy == "first":
        return prior == "grid"
    if policy == "thompson":
        return True
    if prior == "grid":  # the other policies ask of a prior only whether its arms are Bernoulli
        return False
    if policy in ("cucb", "cklucb"):
        return feedback in ("full", "cascade") and (prior, policy) != ("gaussian", "cklucb")
    return policy == "linear" or actions in ("sets", "two-way", "cascade", "subsets")


MODELS = [
    *itertools.product(PRIORS, ACTIONS, ("full", "sum")),
    *itertools.product(PRIORS, ["subsets"], ["mean"]),
    *itertools.product(("beta", "grid"), ["cascade"], ["cascade"]),
]
MATRIX = [(*model, policy) for model in MODELS for policy in POLICIES if fits(*model, policy)]
QUICK = MATRIX[::4]
each_combination = pytest.mark.parametrize(
    "parts", [pytest.param(parts, marks=() if parts in QUICK else pytest.mark.slow) for parts in MATRIX], ids="-".join
)


def episode(problem, agent, rounds):
    """Gymnasium's rounds, as users see them and as arrays."""
    env, log, rows = BanditEnv(problem, MEANS), [], []
    env.reset(seed=0)
    for _ in range(rounds):
        action = agent.select()
        seen, reward, _, _, info = env.step(env.encode(action))
        assert seen in env.observation_space and reward == pytest.approx(problem.reward(action, info["observation"]))
        agent.update(action, info["observation"])
        log.append((action, info["observation"]))
        rows.append((problem._codec.vector(action), seen))
    return log, rows


@pytest.mark.slow
@each_combination
def test_runs_learn_the_best_action_and_are_scored_by_their_plays(parts):
    problem = problem_of(*parts[:3])
    result = ts.simulate(problem, MEANS, 4000, policy=POLICIES[parts[3]], runs=2, seed=0, workers=1)
    best, sign = list(problem.best_action(MEANS)), -1 if getattr(problem, "costs", False) else 1
    if parts[1] == "cascade":
        gaps = [np.prod(1 - MEANS[list(arms)]) - np.prod(1 - MEANS[best]) for arms in problem.actions]
    else:
        sign /= 3 if parts[2] == "mean" else 1
        gaps = [sign * (MEANS[best].sum() - MEANS[list(arms)].sum()) for arms in problem.actions]
        lacks = sign * (4000 * MEANS[best].sum() - result.arm_plays @ MEANS)
        np.testing.assert_allclose(result.regret[:, -1], lacks, atol=1e-6)
    share = 0.95 if parts[3] in ("ucb1", "beta-thompson") else 0.3  # of what random actions would lose
    assert 0 < result.regret[:, -1].mean() < share * 4000 * np.mean(gaps)
    assert result.exact != (parts[0] == "beta" and parts[2] in ("sum", "mean") and parts[3] == "thompson")


@pytest.mark.slow
@each_combination
@pytest.mark.long
def test_an_agent_draws_as_it_says_with_and_without_limits(parts, monkeypatch):
    monkeypatch.setattr(optimising, "MOST_DRAWS", 2**11)
    problem, draws = problem_of(*parts[:3]), 250
    agent = ts.Agent(problem, POLICIES[parts[3]], seed=0)
    episode(problem, agent, 4)
    offered, within = problem.actions[:-4:-1], [action for action in problem.actions if 4 not in action]
    limits = ({}, problem.actions), ({"mask": np.arange(5) < 4}, within), ({"available": offered}, offered)
    for options, allowed in limits:
        chances, shares = agent.action_probabilities(**options), tally(agent, draws, **options) / draws
        barred = [action not in allowed for action in problem.actions]
        assert chances.sum() == pytest.approx(1) and not chances[barred].any() and not shares[barred].any()
        error = np.sqrt(np.maximum(chances * (1 - chances), 2 / draws) * (1 / draws + 2**-11))
        assert (abs(shares - chances) <= (4.5 if agent.exact else 9) * error).all(), (options, shares, chances)
    same = agent.action_probabilities(available=problem.actions), agent.action_probabilities()
    if parts[1] not in ("trees", "matchings", "two-way") and parts[3] != "first":  # where ties are shared evenly
        np.testing.assert_allclose(*same, atol=0.07)


@each_combination
def test_logs_batches_and_copies_learn_alike(parts, tmp_path):
    problem, policy = problem_of(*parts[:3]), POLICIES[parts[3]]
    agent = ts.Agent(problem, policy, seed=0)
    log, rows = episode(problem, agent, 8)
    agent.save(tmp_path / "agent.tsfast")
    copies = [agent, pickle.loads(pickle.dumps(agent)), ts.load(tmp_path / "agent.tsfast")]
    assert len({tuple(copy.select() for _ in range(5)) for copy in copies}) == 1

    seed = np.random.SeedSequence(1).spawn(1)[0]
    singly, as_users, as_arrays = (ts.Agent(problem, policy, seed=seed) for _ in range(3))
    batch = ts.AgentBatch(problem, 1, policy, seed=1)
    for told, (vector, seen) in zip(log, rows, strict=True):
        singly.update(*told)
        batch.update([vector], [seen])
    as_users.update_many(*zip(*log, strict=True))
    as_arrays.update_many(*map(np.array, zip(*rows, strict=True)))
    for mask in (None, np.arange(5) < 4) * 3:
        action = singly.select(mask=mask)
        assert as_users.select(mask=mask) == as_arrays.select(mask=mask) == action
        assert batch.select(mask=None if mask is None else [mask]).tolist() == [problem._codec.vector(action)]


def test_a_refusal_names_what_fits():
    with pytest.raises(ValueError, match="each played arm.*LinearThompson"):
        ts.Agent(problem_of("beta", "trees", "sum"), ts.CUCB())


def large(name):
    """Too many actions to list."""
    edges = list(itertools.combinations(range(20), 2))
    if name == "cascade":
        return ts.CascadeProblem(ts.BetaPrior(190), 5)
    actions = ts.spanning_trees(edges) if name == "trees" else ts.paths(edges, 0, 19, directed=True)
    return ts.CombinatorialProblem(ts.GaussianPrior(190) if name == "trees" else ts.BetaPrior(190), actions, "full")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["cascade", "paths", "trees"])
def test_gymnasium_takes_actions_that_cannot_be_listed(name):
    problem = large(name)
    check_env(gymnasium.make("tsfast/Bandit-v0", problem=problem).unwrapped)
    envs, batch = gymnasium.make_vec("tsfast/Bandit-v0", 3, problem=problem), ts.AgentBatch(problem, 3, seed=0)
    envs.reset(seed=0)
    for actions in batch.select(), envs.action_space.sample():
        assert actions in envs.action_space
        batch.update(actions, envs.step(actions)[0])
    assert batch[0].rounds == 2 and np.zeros(actions.shape[1], int) not in envs.single_action_space
    assert len(problem._cache) < 4  # nothing was listed


FILES = {
    ("beta", "cascade", "cascade"): 'type = "CascadeProblem"\nsize = 2',
    ("beta", "sets", "full"): "actions = [[4], [0, 2, 3], [1, 0], [2], [1, 3]]",
    (
        "grid",
        "one-way",
        "sum",
    ): 'actions = { type = "paths", graph = EDGES, source = "s", target = "t", directed = true }',
    ("gaussian", "trees", "sum"): 'costs = true\nactions = { type = "spanning_trees", graph = EDGES }',
    (
        "beta",
        "matchings",
        "full",
    ): 'actions = { type = "matchings", graph = [["a", 0], ["a", 1], ["b", 1], ["b", 2], ["a", 2]] }',
}
PRIOR_TABLES = {
    "beta": '{ type = "BetaPrior", n_arms = 5 }',
    "grid": '{ type = "uniform_grid", n_arms = 5, beta = 0.2 }',
    "gaussian": '{ type = "GaussianPrior", n_arms = 5, mean = 0.5, sd = 0.3, noise = 0.5 }',
}


@pytest.mark.parametrize("model", FILES, ids="-".join)
def test_an_experiment_file_gives_what_compare_does(model, tmp_path):
    kind = f'type = "CombinatorialProblem"\nfeedback = "{model[2]}"\n' * (model[1] != "cascade")
    table = kind + FILES[model].replace("EDGES", str(list(map(list, DIAMOND))))
    (tmp_path / "x.toml").write_text(
        f"horizon = 300\nruns = 2\nseed = 0\nworkers = 1\ntruth = {MEANS.tolist()}\n"
        f"[problem]\nprior = {PRIOR_TABLES[model[0]]}\n{table}\n"
    )
    assert main(["run", str(tmp_path / "x.toml"), "--output", str(tmp_path / "x.tsfast")]) == 0
    policies = [ts.Thompson(), POLICIES["ucb1"]]
    expected = ts.compare(problem_of(*model), MEANS, 300, policies, runs=2, seed=0, workers=1)["Thompson"]
    stored = ts.load(tmp_path / "x.tsfast")
    assert_same_arrays(stored, expected)
    assert stored.problem.actions == expected.problem.actions
