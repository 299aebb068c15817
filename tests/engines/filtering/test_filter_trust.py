"""The filter says when it has fallen behind, `effort` mends that, and long calls answer Ctrl-C."""

import _thread
import operator
import re
import warnings

import numpy as np
import pytest
from checks import assert_mean

import tsfast as ts
from tsfast._core.agents.choosers import sample_values
from tsfast._engines.filtering.trust import check_survey, doubt

HARD = ts.SubsetProblem(ts.BetaPrior(40), 20, "sum")
EASY = ts.SubsetProblem(ts.BetaPrior(10), 3, "max")


def simulate(problem, policy, rounds=300, **options):
    return ts.simulate(problem, "prior", rounds, policy=policy, runs=2, seed=0, workers=1, **options)


def test_a_filter_that_falls_behind_says_so(tmp_path):
    with pytest.warns(ts.ApproximationWarning, match="fell behind .* in 2 of 2 runs.* Leave out particles") as caught:
        result = simulate(HARD, ts.Thompson(particles=8))
    assert caught[0].filename == __file__
    result.save(tmp_path / "result.tsfast")
    assert "Warning: the particle filter fell behind" in ts.load(tmp_path / "result.tsfast").summary()


def test_the_warning_writes_its_sweeps_in_full():
    problem = ts.FunctionProblem(ts.DirichletPrior([[1] * 30]), [0], lambda x, _: x[0])
    assert "about 110 sweeps" in doubt(problem, ts.Thompson(), {"late_sweeps": np.array([113.0])})


def test_a_comparison_names_the_policy_that_fell_behind():
    policies = {"filter": ts.Thompson(effort=0.1), "default": ts.Thompson()}
    with pytest.warns(ts.ApproximationWarning, match="^filter: ") as caught:
        text = ts.compare(HARD, "prior", 300, policies, runs=2, seed=0, workers=1).summary()
    assert len(caught) == 1 and re.findall("Warning for (.*?):", text) == ["filter"]


def test_the_effort_that_it_asks_for_ends_the_warning():
    with pytest.warns(ts.ApproximationWarning) as caught:
        simulate(EASY, ts.Thompson(effort=0.02), 1000, skip=False)
    effort = float(re.search(r"effort=([\d.]+)", str(caught[0].message))[1])
    assert "Warning" not in simulate(EASY, ts.Thompson(effort=effort), 1000, skip=False).summary()


def test_makespans_need_more_sweeps_than_totals():
    totals, makespan = (ts.SchedulingProblem(ts.GammaPrior(10, 4, 4), 2, seen) for seen in ("totals", "makespan"))
    assert "Warning" not in simulate(makespan, None, 1000).summary()
    assert "Warning" not in simulate(totals, ts.Thompson(effort=0.25), 1000).summary()
    with pytest.warns(ts.ApproximationWarning, match="where 50 are needed. Use Thompson.effort="):
        simulate(makespan, ts.Thompson(effort=0.15), 1000)


def after_makespans(policy):
    """Two partitions fix little more than their longer machine's load, which leaves a long ridge."""
    problem = ts.SchedulingProblem(ts.GammaPrior(10), 2, "makespan")
    agent, rng = ts.Agent(problem, policy, seed=0), np.random.default_rng(0)
    actions = rng.integers(2, size=(2, 10)).repeat(500, axis=0)
    durations = rng.exponential(np.arange(1, 11), actions.shape)
    agent.update_many(actions, np.maximum(*((durations * (actions == machine)).sum(axis=1) for machine in (0, 1))))
    return agent


@pytest.mark.parametrize("estimate", ["marginals", "action_probabilities"])
@pytest.mark.long
def test_an_estimate_from_too_short_a_chain_warns_and_effort_mends_it(monkeypatch, estimate):
    monkeypatch.setattr("tsfast._engines.filtering.base.SURVEY_WORK", 2e6)
    with pytest.warns(ts.ApproximationWarning, match="still drifting in .* of 10 means.*effort=10") as caught:
        getattr(after_makespans(None), estimate)()
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        getattr(after_makespans(ts.Thompson(effort=30)), estimate)()


def test_only_a_unit_that_drifts_is_counted():
    values = np.random.default_rng(0).normal(size=(100, 2, 500))
    values[:, :, 0] = 0.1  # a grid arm that has settled
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_survey(values, 1)
        check_survey(values.reshape(1, 200, 500), 1)  # many particles need no second sweep
    with pytest.warns(ts.ApproximationWarning, match="after 3 sweeps"):
        check_survey(values[:3], 1)
    values[:, :, 1] += np.linspace(0, 10, 100)[:, None]
    with pytest.warns(ts.ApproximationWarning, match="in 1 of 500 means after 100 sweeps"):
        check_survey(values, 1)


@pytest.mark.parametrize("rounds", [1, 10, 3000, 10**8])
def test_a_filter_that_keeps_up_is_quiet(rounds):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = ts.simulate(EASY, np.arange(1, 11) * 0.05, rounds, runs=2, seed=0, workers=1)
    assert "Warning" not in result.summary()


@pytest.mark.slow
@pytest.mark.long
def test_it_leaves_a_mode_that_has_the_best_arms_in_the_wrong_order():
    """Without the scout, a third of these runs play a wrong subset for good."""
    truth = [0, 1, 0.223, 0.724, 0.832, 0.712, 0.563, 0.32, 0.358, 0.841, 0.456, 0.941]
    problem = ts.SubsetProblem(ts.BetaPrior(12, 0.1, 0.3), 6, "sum")
    result = ts.simulate(problem, truth, 12_000, runs=12, seed=0, skip=False, workers=1, checkpoints=[9000])
    assert (np.diff(result.regret) > 300).sum() <= 1


@pytest.mark.parametrize("effort", [0, -1, np.nan, np.inf, [1, 2]])
def test_a_bad_effort_is_refused(effort):
    with pytest.raises(ValueError, match="effort must"):
        ts.Thompson(effort=effort)


def test_exact_engines_ignore_effort():
    assert ts.Agent(ts.SubsetProblem(ts.BetaPrior(3), 2, "full"), ts.Thompson(effort=5)).exact


@pytest.mark.parametrize("feedback", ["max", "sum"])
def test_moves_settled_by_bounds_leave_the_posterior_invariant(feedback):
    """Each arm has dozens of records. The answer is from the exact engine, on the same grid."""
    problem, rng = ts.SubsetProblem(ts.GridPrior([[0.1, 0.2, 0.3, 0.45]] * 7), 3, feedback), np.random.default_rng(0)
    actions = np.array([rng.permutation(7)[:3] for _ in range(120)])
    hits = (rng.random(actions.shape) < np.linspace(0.1, 0.45, 7)[actions]).sum(axis=1)
    agents = [ts.Agent(problem, ts.Thompson(particles=1 if seed else None), seed=seed) for seed in range(21)]
    for agent in agents:
        agent.update_many(actions, np.minimum(hits, 1) if feedback == "max" else hits)
    draws = np.array([[agent._driver.draw_values() for _ in range(800)] for agent in agents[1:]])
    for arm, marginal in enumerate(agents[0].marginals()):
        means = agents[1]._engine.means(arm, draws[:, :, arm])
        assert_mean(means.mean(axis=1), marginal.mean())
        assert_mean((means**2).mean(axis=1), marginal.moment(2))


@pytest.mark.parametrize("feedback", ["max", "sum"])
def test_moves_are_not_settled_where_their_bounds_are_far_apart(feedback):
    """Each arm has just enough records for a section, and long steps, so the series' last term decides many tests."""
    problem = ts.SubsetProblem(ts.GridPrior([[0.05, 0.6]] * 7), 2, feedback)
    actions = np.array(problem.actions)
    exact, chain = ts.Agent(problem), ts.Agent(problem, ts.Thompson(particles=1), seed=0)
    for agent in exact, chain:
        agent.update_many(actions, np.ones(len(actions), int))
    draws = sample_values(chain._driver.kernel, 100_000)
    shares = np.mean([chain._engine.means(arm, draws[:, arm]) for arm in range(7)], axis=0)
    assert_mean(shares.reshape(100, -1).mean(axis=1), exact.marginals()[0].mean())  # long batches are independent


def test_ctrl_c_cuts_an_agents_moves_short_and_leaves_it_sound():
    problem, rng = ts.SchedulingProblem(ts.GammaPrior(12), 2, "makespan"), np.random.default_rng(0)
    agent, twin = ts.Agent(problem, seed=0), ts.Agent(problem, seed=0)
    actions, makespans = rng.integers(2, size=(50, 12)), rng.uniform(5, 20, 50)
    for each in agent, twin:
        each.update_many(actions, makespans, 10**9)
    with pytest.raises(KeyboardInterrupt):  # `map` runs no Python between the calls, so the draw meets the signal
        list(map(operator.methodcaller("__call__"), [_thread.interrupt_main, agent._driver.draw_values]))
    twin._driver.draw_values()
    cut, whole = (each._driver.kernel.diagnostics()["sweeps"] for each in (agent, twin))
    assert 0 < cut < whole / 4
    agent._driver.kernel.resume()
    assert agent.rounds == twin.rounds
