"""The particle filter on own models and routing: against exact posteriors and a fine grid, and with other features."""

import itertools
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import CASES
from checks import assert_frequencies, assert_mean, assert_same_arrays, tally
from scipy import stats

import tsfast as ts
from tsfast._cli import main
from tsfast.gym import BanditEnv

EDGES, PAIRS = [("s", "a"), ("a", "t"), ("s", "t"), ("t", "u")], [("s", "t"), ("a", "t")]
ROWS = [[1, 2, 3], [0.6, 1, 2], [2, 1, 1], [1, 2, 5]]
TRUTH = [[0.1, 0.2, 0.7], [0.1, 0.3, 0.6], [0.5, 0.3, 0.2], [0.2, 0.2, 0.6]]
ROUNDS = {(0, 3): 4, (0, 0): 1, (1, 1): 3, (2, 2): 5, (2, 1): 2, (3, 1): 2}  # by action's index and flow


def routing(prior=None, **options):
    """No route takes the last edge."""
    return ts.RoutingProblem(EDGES, PAIRS, prior or ts.DirichletPrior(ROWS), levels=[1, 0, 2], **options)


def clicks(prior):
    return ts.FunctionProblem(
        prior, ["both", "last"], lambda x, a: int(x[0] & x[1] if a == "both" else x[2] & x[0] | x[2])
    )


def taught(problem, seed, policy=None):
    agent = ts.Agent(problem, policy, seed=seed)
    for (action, flow), count in ROUNDS.items():
        agent.update(problem.actions[action], flow, count)
    return agent


@pytest.fixture(scope="module")
def weighed():
    """Draws from the prior, and an exact agent whose particles they are."""
    rng = np.random.default_rng(0)
    draws = np.stack([rng.dirichlet(row, 20_000) for row in ROWS], axis=1)
    return draws, taught(routing(list(draws), joint=True), 0)


@pytest.mark.slow
def test_draws_follow_the_posterior(weighed):
    (particles, exact), problem = weighed, routing()
    weights, found = exact.posterior(), []
    for seed in range(40):
        agent = taught(problem, seed)
        chances = problem._nature.chances(np.array([agent._driver.draw_values() for _ in range(300)]))
        found.append(np.hstack(list(chances.values())))
    found, particles = np.array(found), particles[:, :3].reshape(len(particles), -1)
    for i, j in itertools.combinations_with_replacement(range(9), 2):
        products = particles[:, i] * particles[:, j]
        mean = weights @ products
        assert_mean((found[:, :, i] * found[:, :, j]).mean(axis=1), mean, np.linalg.norm(weights * (products - mean)))


@pytest.mark.slow
def test_an_agents_estimates_are_the_exact_ones(weighed, monkeypatch):
    monkeypatch.setattr("tsfast._engines.filtering.base.SURVEY_DRAWS", 6000)
    (particles, exact), agent = weighed, taught(routing(), 0)
    allowed = [agent.problem.actions[i] for i in (0, 1, 3)]
    # Each side has thousands of effective draws, so a chance has a standard error under 0.01.
    np.testing.assert_allclose(agent.means(), exact.means(), atol=0.04)
    np.testing.assert_allclose(agent.action_probabilities(), exact.action_probabilities(), atol=0.04)
    expected = exact.action_probabilities(available=allowed)
    np.testing.assert_allclose(agent.action_probabilities(available=allowed), expected, atol=0.04)
    np.testing.assert_allclose(tally(agent, 4000, available=allowed) / 4000, expected, atol=0.05)
    marginals = agent.marginals()
    means = [[level.mean() for level in edge] for edge in marginals]
    np.testing.assert_allclose(means, np.tensordot(exact.posterior(), particles, 1), atol=0.02)
    assert marginals[3][2].args == (5, 3) and agent.recommend() == exact.recommend() and not agent.exact


@pytest.mark.slow
def test_regret_is_that_of_a_fine_grid():
    grid, truth = ts.GridPrior([stats.beta(2, 1).ppf((np.arange(24) + 0.5) / 24)] * 3), [0.9, 0.7, 0.45]
    ours, exact = (
        ts.simulate(clicks(prior), truth, 150, runs=runs, seed=0, workers=1)
        for prior, runs in ((ts.BetaPrior(3, 2, 1), 500), (grid, 1600))
    )
    assert exact.exact and not ours.exact
    assert_mean(ours.regret[:, -1], exact.regret[:, -1].mean(), stats.sem(exact.regret[:, -1]))


def test_a_huge_count_is_reached():
    agent = ts.Agent(clicks(ts.BetaPrior(3)), seed=0)
    agent.update_many(["both", "both"], [1, 0], counts=[3 * 10**11, 7 * 10**11])
    first, second, _ = np.exp(-agent._driver.draw_values())
    assert abs(first * second - 0.3) < 4 * np.sqrt(0.21 / 1e12)


@pytest.mark.parametrize(("ties", "expected"), [("random", [0.5, 0.5, 0]), ("first", [1, 0, 0])])
def test_actions_that_differ_only_by_rounding_tie(ties, expected):
    """The first two show different things, and earn the same."""
    shown = {"sum": lambda x: (int(x.sum()),), "each": lambda x: tuple(x), "none": lambda x: (0,)}
    problem = ts.FunctionProblem(ts.BetaPrior(3), shown, lambda x, a: shown[a](x), lambda y: 0.1 * sum(y))
    agent = ts.Agent(problem, ts.Thompson(ties=ties), seed=0)
    assert_frequencies(tally(agent, 600), expected)
    assert_frequencies(tally(agent, 600, mask=[True] * 3), expected)


def test_an_observation_that_its_action_cannot_show_is_refused():
    agent = ts.Agent(routing(), seed=0)
    with pytest.raises(ValueError, match="impossible|cannot|no particle"):
        agent.update((("s", "a", "t"), ("a", "t")), 4)


def test_arms_that_no_action_reads():
    problem = ts.FunctionProblem(ts.DirichletPrior([[1, 2], [3]]), [1, 2], lambda x, a: a)
    assert ts.simulate(problem, "prior", 20, seed=0).plays.tolist() == [[0, 20]]
    assert [[level.mean() for level in arm] for arm in ts.Agent(problem).marginals()] == [[1 / 3, 2 / 3], [1]]


def test_a_starved_filter_warns():
    with pytest.warns(ts.ApproximationWarning, match="fell behind.*effort="):
        ts.simulate(*CASES["mesh"](), 2000, policy=ts.Thompson(effort=0.003), runs=2, seed=0, workers=1)


class Last:
    def __init__(self, problem, rng):
        self.select, self.update = lambda: problem.actions[-1], lambda action, observation: None


POLICIES = [ts.Thompson(), ts.Thompson(particles=3), ts.EpsilonGreedy(policy=ts.Thompson()), ts.EpsilonGreedy()]
POLICIES += [ts.UCB1(), ts.KLUCB(), ts.IMED(), ts.BetaThompson(), ts.Forgetting(ts.UCB1(), window=9)]
TRUTHS = ["prior", TRUTH, ts.DirichletPrior([[1, 1, 1]] * 4), ts.Phases([0, 20], [TRUTH, "prior"])]
TRUTHS += [ts.Samples([[0, 1, 2, 2]] * 4)]
OPTIONS = [{}, {"batch": 7}, {"delay": 3, "batch": 0.2}, {"paired": True}, {"record": ["plays", "rounds"]}]


@pytest.mark.parametrize("case", range(15))
def test_runs_repeat_from_a_file_and_on_an_executor(case, tmp_path):
    options = {"policy": POLICIES[case % 12 % 9], "runs": 2, "seed": case} | OPTIONS[(case + case // 5) % 5]
    first = ts.simulate(routing(), TRUTHS[case % 5], 40, workers=1, **options)
    first.save(tmp_path / "result.tsfast")
    loaded = ts.load(tmp_path / "result.tsfast")
    with ThreadPoolExecutor(1) as executor:
        again = ts.simulate(
            pickle.loads(pickle.dumps(loaded.problem)), TRUTHS[case % 5], 40, executor=executor, **options
        )
    assert_same_arrays(first, loaded)
    assert_same_arrays(first, again)
    assert first.exact == ("late_sweeps" not in first.diagnostics) and (first.plays.sum(axis=1) == 40).all()


def test_an_own_policy_is_scored_by_the_truth():
    problem = clicks(ts.BetaPrior(3))
    result = ts.simulate(problem, [0.9, 0.7, 0.45], 10, policy=ts.CustomPolicy(Last))
    assert result.regret[0, -1] == pytest.approx(10 * (0.63 - 0.45))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": ts.TopTwo()}, "approximate there"),
        ({"policy": ts.Forgetting(window=5)}, "cannot take evidence back"),
        ({"stop": ts.ChanceOfBest(0.9)}, "no formula"),
        ({"stop": ts.Chernoff(0.1)}, "one at a time"),
    ],
)
def test_what_needs_an_exact_posterior_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ts.simulate(routing(), TRUTH, 10, **options)


def test_agents_go_on_alike_from_files_and_pickles_and_in_gym(tmp_path):
    problem = clicks(ts.BetaPrior(3))  # whose function is a lambda
    agent, env = ts.Agent(problem, seed=0), BanditEnv(problem, "prior")
    env.reset(seed=0)
    for _ in range(30):
        action = agent.select()
        agent.update(action, problem.observations[env.step(problem.actions.index(action))[0]])
    agent.save(tmp_path / "agent.tsfast")
    copies = ts.load(tmp_path / "agent.tsfast"), pickle.loads(pickle.dumps(agent))
    first, *others = ([each._driver.draw_values().tolist() for _ in range(5)] for each in (agent, *copies))
    assert others == [first, first]


def test_a_batch_keeps_its_agents_apart():
    batch = ts.AgentBatch(clicks(ts.BetaPrior(3)), 2, seed=0)
    for _ in range(60):
        batch.update([0, 0], [1, 0])
        batch.update([1, 1], [0, 1])
    assert batch.select().tolist() == [0, 1]


def test_an_experiment_file(tmp_path):
    problem = {"type": "RoutingProblem", "graph": EDGES, "pairs": PAIRS, "levels": [1, 0, 2]}
    lines = ["horizon = 30", "runs = 2", "seed = 0", 'truth = "prior"', "[problem]"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in problem.items()]
    lines += ["[problem.prior]", 'type = "DirichletPrior"', f"concentrations = {ROWS}"]
    (tmp_path / "job.toml").write_text("\n".join(lines))
    main(["run", str(tmp_path / "job.toml"), "--output", str(tmp_path / "job.tsfast")])
    assert_same_arrays(ts.load(tmp_path / "job.tsfast"), ts.simulate(routing(), "prior", 30, runs=2, seed=0))
