"""TopTwo as its users meet it: in agents and in runs, on each exact engine."""

import _thread
import pickle
import threading

import numpy as np
import pytest
from checks import assert_frequencies, assert_mean, assert_same_arrays, assert_same_law, tally

import tsfast as ts
from tsfast._cli import main
from tsfast._core.toptwo import kernel as compiled

GRID = ts.GridPrior([[0.2, 0.5, 0.8]] * 4)
LIKELIHOOD = np.random.default_rng(0).dirichlet([2, 2], (6, 4))
DURATIONS = ts.DurationPrior([[1, 2, 3, 4], [4, 1, 1, 2], [2, 2, 2, 2], [1, 4, 3, 1], [3, 1, 4, 1]])
CASES = {  # each with a truth, and a mask that leaves several actions
    "beta": (ts.Bandit(4), [0.8, 0.5, 0.4, 0.2], [0, 1, 1, 1]),
    "normal costs": (ts.Bandit(ts.GaussianPrior(4), costs=True), [0.0, 0.7, 1, 1.2], [1, 1, 0, 1]),
    "poisson subsets": (ts.SubsetProblem(ts.PoissonPrior(4), 2), [3, 2.5, 1.5, 1], [1, 1, 0, 1]),
    "grid": (ts.Bandit(GRID), [0.8, 0.5, 0.5, 0.2], [1, 1, 0, 1]),
    "grid cascade": (ts.CascadeProblem(GRID, 2), [0.5, 0.2, 0.2, 0.2], [1, 1, 0, 1]),
    "listed": (ts.SubsetProblem(GRID, 2, "max"), [0.8, 0.5, 0.2, 0.2], [1, 1, 0, 1]),
    "table": (ts.TableProblem(LIKELIHOOD, [0, 1]), 2, [1, 1, 0, 1]),
    "scheduling": (ts.SchedulingProblem(DURATIONS, 2), [1, 2, 3, 4], [1, 1, 1, 0, 1, 1, 0, 1]),
}


def trained(name, rounds, beta=0.3):
    """An agent of TopTwo and one of Thompson sampling, which have learnt the same."""
    problem, truth, _ = CASES[name]
    log = ts.simulate(problem, truth, rounds, policy=ts.TopTwo(), record="rounds", seed=1)
    agents = ts.Agent(problem, ts.TopTwo(beta), seed=2), ts.Agent(problem, seed=2)
    for agent in agents:
        agent.update_many(log.actions[0], log.observations[0])
    return agents


def by_definition(chances, beta):
    rests = np.array([np.delete(chances, i).sum() for i in range(len(chances))])
    given = (1 - np.eye(len(chances))) * chances / rests[:, None]
    return beta * chances + (1 - beta) * chances @ given


@pytest.mark.parametrize("name", CASES)
def test_an_agent_chooses_with_the_chances_of_the_definition(name):
    agent, plain = trained(name, 40)
    for options, draws in ({}, 6000), ({"mask": CASES[name][2]}, 300):
        expected = by_definition(plain.action_probabilities(**options), 0.3)
        np.testing.assert_allclose(agent.action_probabilities(**options), expected, atol=1e-7)
        assert_frequencies(tally(agent, draws, **options), expected)
    np.testing.assert_array_equal(agent.means(), plain.means())
    assert agent.recommend() == plain.recommend() and agent.exact


@pytest.mark.parametrize("name", ["grid cascade", "listed", "scheduling"])
def test_listed_actions_restrict_the_challenger_too(name):
    agent, plain = trained(name, 40)
    available = [agent.problem.actions[i] for i in (0, 2, 5)]
    expected = by_definition(plain.action_probabilities(available), 0.3)
    assert_frequencies(tally(agent, 200, available=available), expected)


@pytest.mark.parametrize("name", CASES)
def test_a_copy_continues_exactly(name, tmp_path):
    agent, _ = trained(name, 300)
    [agent.select() for _ in range(20)]
    agent.save(tmp_path / "agent.tsfast")
    copies = ts.load(tmp_path / "agent.tsfast"), pickle.loads(pickle.dumps(agent))
    expected = [agent.select() for _ in range(50)]
    assert all(copy.policy == ts.TopTwo(0.3) and [copy.select() for _ in range(50)] == expected for copy in copies)


def test_read_outs_and_forgetting_are_thompson_samplings():
    agent, plain = trained("grid", 50)
    for each in agent, plain:
        each.forget([0])
    np.testing.assert_array_equal(agent.posterior(), plain.posterior())
    assert [each.mean() for each in agent.marginals()] == [each.mean() for each in plain.marginals()]


def test_a_batch_of_agents_with_masks():
    batch = ts.AgentBatch(ts.Bandit(3), 200, ts.TopTwo(0.25), seed=3)
    for arm, outcome in enumerate([1, 0, 1]):
        batch.update(np.full(200, arm), np.full(200, outcome), 10**9)
    assert_frequencies(np.bincount(batch.select(mask=[[1, 1, 0]] * 200), minlength=3), [0.25, 0.75, 0])


def test_the_leader_is_played_where_no_other_action_is_possible():
    always = ts.TopTwo(beta=0)
    assert ts.Agent(ts.Bandit(1), always).select() == 0
    assert ts.Agent(ts.Bandit(3), always).select(mask=[0, 1, 0]) == 1
    assert ts.Agent(ts.SubsetProblem(ts.BetaPrior(4), 2), always).select([(1, 3)]) == (1, 3)
    assert ts.Agent(ts.CombinatorialProblem(ts.BetaPrior(2), [(0,), (0, 1)], "full"), always).select() == (0, 1)
    for prior in ts.GridPrior([[0.1, 0.2], [0.3, 0.4], [0.1]]), ts.ParticlePrior([[0.1, 0.3, 0.2], [0.2, 0.4, 0.1]]):
        agent = ts.Agent(ts.Bandit(prior), always)
        assert agent.select() == 1 and agent.action_probabilities().tolist() == [0, 1, 0]


def test_tied_actions_challenge_each_other():
    agent = ts.Agent(ts.Bandit(ts.ParticlePrior([[0.5, 0.5, 0.1]])), ts.TopTwo(beta=0), seed=4)
    assert agent.action_probabilities().tolist() == [0.5, 0.5, 0]
    assert_frequencies(tally(agent, 200), [0.5, 0.5, 0])


def test_chances_with_no_formula_are_estimated_with_a_warning():
    agent = ts.Agent(ts.SubsetProblem(ts.GaussianPrior(3), 2, "sum"), ts.TopTwo(0.2), seed=5)
    agent.update_many([(0, 1), (0, 2), (1, 2)], [2, 1, 1], 10**9)
    with pytest.warns(UserWarning, match="estimated"):
        np.testing.assert_allclose(agent.action_probabilities(), [0.2, 0.4, 0.4], atol=0.01)


def test_what_it_refuses():
    with pytest.raises(ValueError, match="beta"):
        ts.TopTwo(1.5)
    for problem in ts.SubsetProblem(ts.BetaPrior(5), 2, "max"), ts.SchedulingProblem(ts.GammaPrior(4), 2):
        with pytest.raises(ValueError, match="Thompson sampling is approximate there"):
            ts.Agent(problem, ts.TopTwo())
    with pytest.raises(ValueError, match="2 arms are available, but an action needs 3"):
        ts.Agent(ts.SubsetProblem(ts.BetaPrior(5), 3), ts.TopTwo()).select([0, 1])


def stuck_agent():
    """Sums of exponential arms have no bound, so its challenger is left to plain draws."""
    problem = ts.CombinatorialProblem(ts.GammaPrior(4), [(0, 1), (2, 3)], "full")
    agent = ts.Agent(problem, ts.TopTwo(beta=0), seed=6)
    agent.update_many([(0, 1), (2, 3)], [(2, 2), (1, 1)], 10**6)
    return agent


def test_a_search_by_plain_draws_can_be_interrupted():
    agent, timer = stuck_agent(), threading.Timer(0.05, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        agent.select()
    assert agent.select([(0, 1)]) == (0, 1)


def test_a_search_by_plain_draws_ends_with_the_reason(monkeypatch):
    monkeypatch.setattr(compiled, "MOST_WORK", 10**5)
    with pytest.raises(RuntimeError, match="found no challenger"):
        stuck_agent().select()
    with pytest.raises(RuntimeError, match="found no challenger"):
        ts.simulate(stuck_agent().problem, [2, 2, 1, 1], 10**4, policy=ts.TopTwo(), seed=7)


@pytest.mark.parametrize("name", ["beta", "poisson subsets", "listed"])
def test_whole_batches_have_the_law_of_single_rounds(name):
    problem, truth, _ = CASES[name]
    options = {"runs": 100, "batch": 1000, "delay": 100, "checkpoints": 1, "workers": 1}
    whole, single = (
        ts.simulate(problem, truth, 3000, policy=ts.TopTwo(), skip=skip, seed=8, **options) for skip in (True, False)
    )
    assert_same_law(whole.regret[:, -1], single.regret[:, -1])


def test_runs_are_the_same_on_any_workers():
    problem, truth, _ = CASES["beta"]
    options = {"runs": 8, "seed": 9, "stop": ts.Chernoff(1e-6), "record": "simple_regret"}
    assert_same_arrays(*(ts.simulate(problem, truth, 10**5, policy=ts.TopTwo(), workers=n, **options) for n in (1, 3)))


def test_rounds_until_chernoffs_rule_stops():
    means = [0.3, 0.21, 0.2, 0.19, 0.18]
    result = ts.simulate(ts.Bandit(5), means, 10**6, policy=ts.TopTwo(), stop=ts.Chernoff(0.1), runs=300, seed=10)
    assert_mean(result.stopped_at, 1574, 19)


@pytest.mark.slow
@pytest.mark.parametrize(("level", "rounds", "error"), [(0.95, 318, 11), (0.999, 1093, 24)])
def test_rounds_until_the_posterior_is_sure(level, rounds, error):
    means = [0.1, 0.2, 0.3, 0.4, 0.5]
    result = ts.simulate(ts.Bandit(5), means, 10**6, policy=ts.TopTwo(), stop=ts.ChanceOfBest(level), runs=40, seed=11)
    assert_mean(result.stopped_at, rounds, error)


def test_a_floor_on_traffic_wraps_it():
    agent = ts.Agent(ts.Bandit(4), ts.EpsilonGreedy(0.3, ts.TopTwo()), seed=12)
    agent.update_many([0, 1, 2], [1, 1, 0], [200, 3, 20])
    assert_frequencies(tally(agent, 500, mask=[1, 1, 1, 0]), agent.action_probabilities(mask=[1, 1, 1, 0]))


def test_growing_batches_reach_any_horizon_with_beta_of_the_plays_on_the_best():
    result = ts.simulate(ts.Bandit(3), [0.2, 0.5, 0.6], 10**13, policy=ts.TopTwo(0.3), batch=0.2, seed=13)
    assert abs(result.plays[0, 2] / 10**13 - 0.3) < 1e-6 and result.plays.min() > 10**10


def test_an_experiment_file_names_it(tmp_path, capsys):
    path = tmp_path / "test.toml"
    path.write_text(
        'problem = {type = "Bandit", prior = 2}\ntruth = [0.2, 0.6]\nhorizon = 100\n'
        'policy = {type = "TopTwo", beta = 0.3}\n'
    )
    assert not main(["run", str(path)]) and "TopTwo(beta=0.3)" in capsys.readouterr().out
