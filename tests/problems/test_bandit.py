"""`Bandit` is the subset problem of size 1 in plain numbers, and subsets may be costs."""

import pickle

import numpy as np
import pytest
import reference
from checks import assert_frequencies, assert_same_arrays, assert_same_law, tally
from gymnasium.utils.env_checker import check_env

import tsfast as ts
from tsfast._cli import main
from tsfast.gym import BanditEnv

GRID = ts.GridPrior([[0.25, 0.5, 0.75]] * 3)
PRIORS = [
    ts.BetaPrior(3),
    GRID,
    ts.ParticlePrior(*reference.particles(GRID)),
    ts.GaussianPrior(3),
    ts.PoissonPrior(3),
    ts.GammaPrior(3),
]
MEANS = [0.25, 0.75, 0.5]
POLICIES = [
    ts.Thompson(),
    ts.LinearThompson(),
    ts.KLUCB(),
    ts.CKLUCB(),
    ts.CUCB(),
    ts.UCB1((-2, 2)),
    ts.BetaThompson((-2, 2)),
]


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_a_bandit_plays_as_subsets_of_one_arm_do(prior, costs):
    bandit, subsets = ts.Bandit(prior, costs=costs), ts.SubsetProblem(prior, 1, costs=costs)
    assert bandit.best_action(MEANS) == (0 if costs else 1) and bandit.reward(2, 1) == (-1 if costs else 1)
    for policy in POLICIES:
        results = [
            ts.simulate(each, MEANS, 3000, policy=policy, runs=4, seed=0, workers=1) for each in (bandit, subsets)
        ]
        assert_same_arrays(*results)
        assert results[0].plays[:, bandit.best_action(MEANS)].mean() > 1500
        agent, twin = ts.Agent(bandit, policy, seed=0), ts.Agent(subsets, policy, seed=0)
        for t, options in enumerate([{}, {"mask": [True, False, True]}, {"available": np.array([1, 2])}] * 3):
            arm = agent.select(**options)
            assert type(arm) is int and twin.select(**options) == (arm,)
            agent.update(arm, t % 2), twin.update((arm,), (t % 2,))
        agent.update_many([0, 2], [1, 0], [3, 4]), twin.update_many([(0,), (2,)], [(1,), (0,)], [3, 4])
        for options in {}, {"available": [0, 2]}:
            np.testing.assert_array_equal(agent.action_probabilities(**options), twin.action_probabilities(**options))


class Recorder:
    def __init__(self, problem, rng):
        self.kind, self.t = int if isinstance(problem.prior, ts.BetaPrior | ts.PoissonPrior) else float, 0

    def select(self):
        return self.t % 3

    def update(self, action, observation):
        assert action == self.t % 3 and type(observation) is self.kind
        self.t += 1


@pytest.mark.filterwarnings("ignore:.*Box observation space")
@pytest.mark.parametrize("prior", [PRIORS[0], *PRIORS[3:]], ids=repr)
def test_a_bandit_speaks_plain_numbers_everywhere(prior, tmp_path):
    problem = ts.Bandit(prior, costs=True)
    assert list(problem.actions) == [0, 1, 2]
    assert ts.simulate(problem, MEANS, 30, policy=ts.CustomPolicy(Recorder)).plays.tolist() == [[10, 10, 10]]
    batch = ts.AgentBatch(problem, 4, seed=0)
    batch.update(batch.select(), np.ones(4))
    assert batch.select(mask=np.eye(3)[[2, 0, 1, 1]]).tolist() == [2, 0, 1, 1]
    batch[0].save(tmp_path / "agent.tsfast")
    for copy in ts.load(tmp_path / "agent.tsfast"), pickle.loads(pickle.dumps(batch[0])):
        assert repr(copy.problem) == f"Bandit({prior!r}, costs=True)"
        np.testing.assert_array_equal(copy.action_probabilities(), batch[0].action_probabilities())
    env = BanditEnv(problem, MEANS)
    check_env(env, skip_render_check=True)
    seen, reward, *_, info = env.step(2)
    assert np.ndim(seen) == 0 and seen == info["observation"] == -reward and info["regret"] == 0.25
    assert "best action" in (text := str(ts.analyze(problem, MEANS))) and "(0,)" not in text


@pytest.mark.parametrize(("prior", "name"), [("3", "BetaPrior"), ('{type = "PoissonPrior", n_arms = 3}', "Poisson")])
def test_a_bandit_in_an_experiment_file(prior, name, tmp_path):
    file = tmp_path / "bandit.toml"
    file.write_text(f'truth = {MEANS}\nhorizon = 100\n[problem]\ntype = "Bandit"\ncosts = true\nprior = {prior}\n')
    main(["run", str(file), "--output", str(tmp_path / "out.tsfast")])
    assert repr(ts.load(tmp_path / "out.tsfast").problem).startswith(f"Bandit({name}")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ts.Bandit(0), "number of arms must be at least 1"),
        (lambda: ts.Bandit(2.5), "whole number"),
        (lambda: ts.Bandit(True), "whole number"),
        (lambda: ts.Bandit([0.3, 0.4]), "prior must be the number of arms, or a GridPrior"),
        (lambda: ts.Bandit(3, costs=1), "costs must be True or False"),
        (lambda: ts.Agent(ts.Bandit(3)).update(3, 1), "action must be at most 2"),
        (lambda: ts.Agent(ts.Bandit(3)).update((0,), 1), "action must be a whole number"),
        (lambda: ts.Agent(ts.Bandit(3)).update(0, 2), "observation must be at most 1"),
        (lambda: ts.SubsetProblem(GRID, 2, "max", costs=True), "costs add up"),
        (lambda: ts.Agent(ts.SubsetProblem(GRID, 2, costs=True), ts.Thompson(particles=9)), "leave particles out"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "size", "feedback", "policy"),
    [
        (ts.BetaPrior(4), 2, "full", ts.Thompson()),
        (ts.BetaPrior(4), 1, "full", ts.CKLUCB()),
        (ts.BetaPrior(4), 3, "full", ts.CUCB()),
        (ts.uniform_grid(4, 0.25), 2, "full", ts.Thompson()),
        (ts.uniform_grid(4, 0.25), 2, "full", ts.Thompson("first")),
        (ts.uniform_grid(4, 0.25), 2, "mean", ts.Thompson()),
        (ts.GaussianPrior(4, 0.5), 2, "sum", ts.Thompson()),
    ],
)
def test_costs_mirror_rewards(prior, size, feedback, policy):
    means = np.array([0.52, 0.75, 0.48, 0.25])  # two of them share a level of the grid
    costs, rewards = (
        ts.simulate(
            ts.SubsetProblem(prior, size, feedback, costs=flag), truth, 1000, policy=policy, runs=300, seed=int(flag)
        )
        for flag, truth in ((True, 1 - means), (False, means))
    )
    for quantity in "regret", "suboptimal_plays":
        assert_same_law(getattr(costs, quantity)[:, -1], getattr(rewards, quantity)[:, -1])
    assert_same_law(costs.reward[:, -1] + 1000 * (1 if feedback == "mean" else size), rewards.reward[:, -1])


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_the_chances_of_the_cheapest_subsets(prior):
    agent = ts.Agent(ts.SubsetProblem(prior, 2, costs=True), seed=0)
    agent.update_many([(0, 1), (1, 2)], [(1, 0), (0, 0)], [3, 1])
    assert agent.action_probabilities().argmax() == 2
    assert_frequencies(tally(agent, 4000), agent.action_probabilities())


def test_a_sum_of_costs_under_a_beta_prior_finds_the_cheapest():
    result = ts.simulate(ts.SubsetProblem(ts.BetaPrior(4), 2, "sum", costs=True), [0.9, 0.1, 0.8, 0.2], 500, seed=0)
    assert not result.exact and result.suboptimal_plays[0, -1] < 100
