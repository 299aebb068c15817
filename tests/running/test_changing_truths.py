"""Phases, samples and paired outcomes."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from checks import assert_frequencies, assert_mean, assert_same_arrays, assert_same_law
from playing import AGENTS

import tsfast as ts
from tsfast._cli import main
from tsfast.gym import BanditEnv

SWITCH = ts.Phases([0, 3000, 5000], [[0.5, 0.3, 0.4], [0.5, 0.3, 0.9], [0.5, 0.3, 0.4]])


def always(action):
    class Always:
        def __init__(self, problem, rng):
            self.actions = iter(np.resize(np.arange(len(action)), 10**4)) if isinstance(action, list) else None

        def select(self):
            return action if self.actions is None else action[next(self.actions)]

        def update(self, action, observation):
            LOG.append((action, observation))

    LOG.clear()
    return ts.CustomPolicy(Always)


LOG = []


def test_regret_is_against_each_rounds_own_best_action():
    result = ts.simulate(ts.Bandit(3), SWITCH, 6000, policy=always(0), checkpoints=[3000, 3001, 5000])
    np.testing.assert_allclose(result.regret[0], [0, 0.4, 800, 800])
    assert result.suboptimal_plays[0].tolist() == [0, 1, 2000, 2000] and result.plays.tolist() == [[6000, 0, 0]]


def test_the_right_answer_under_a_switch():
    assert_mean(ts.simulate(ts.Bandit(3), SWITCH, 10**4, runs=1500, seed=0).regret[:, -1], 774.5, 1.7)


GRID = ts.uniform_grid(3, 0.2)
SKIPPERS = {
    "arms": (ts.Bandit(3), None),
    "grid": (ts.SubsetProblem(GRID, 2), None),
    "listed": (ts.SubsetProblem(GRID, 2, "max"), None),
    "ucb": (ts.Bandit(3), ts.KLUCB()),
    "cucb": (ts.SubsetProblem(GRID, 2), ts.CUCB()),
    "beta thompson": (ts.SubsetProblem(GRID, 2, "sum"), ts.BetaThompson()),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SKIPPERS)
def test_skipping_within_phases_keeps_the_law(name):
    (problem, policy), early, late = SKIPPERS[name], [0.2, 0.6, 0.8], [0.8, 0.2, 0.4]
    truth = ts.Phases([0, 2000, 2050, 6000], [early, late, late, [0.4, 0.8, 0.2]])
    options = {"policy": policy, "runs": 300, "checkpoints": [6000]}
    quick, slow = (ts.simulate(problem, truth, 12_000, seed=skip + 0, skip=skip, **options) for skip in (True, False))
    for column in range(2):
        assert_same_law(quick.regret[:, column], slow.regret[:, column])
    assert_same_law(quick.reward[:, -1], slow.reward[:, -1])


def test_what_was_proved_from_one_truth_is_dropped_with_it():
    # The best action's plays refute the second particle, and after the change take as long to bring it back.
    problem = ts.SubsetProblem(ts.ParticlePrior([[0.6, 0.5], [0.4, 0.5]]), 1)
    result = ts.simulate(problem, ts.Phases([0, 10**8], [[0.6, 0.5], [0.4, 0.5]]), 10**9, seed=0, checkpoints=1)
    assert result.suboptimal_plays[0, -1] == pytest.approx(10**8, abs=4 * (2e8 * 0.96) ** 0.5 / 0.2)


@pytest.mark.parametrize("name", ["arms", "listed", "ucb"])
def test_rounds_are_skipped_within_a_phase(name):
    truth = ts.Phases([0, 10**6], [[0.2, 0.6, 0.8], [0.4, 0.6, 0.8]])
    assert ts.simulate(SKIPPERS[name][0], truth, 10**12, policy=SKIPPERS[name][1], seed=0).single_rounds[0] < 10**6


def test_each_phase_draws_its_own_truth_and_every_policy_meets_it():
    truth = ts.Phases([0, 5, 9], ["prior", [0.1, 0.2], ts.BetaPrior(2, 30, 10)])
    found = ts.compare(ts.Bandit(2), truth, 20, runs=400, seed=0)
    truths = found["Thompson"].truths
    assert (truths == found["UCB1"].truths).all() and (truths[:, 1] == [0.1, 0.2]).all()
    assert_mean(truths[:, 0, 0], 0.5)
    assert_mean(truths[:, 2, 1], 0.75)
    with ThreadPoolExecutor(2) as pool:
        assert_same_arrays(ts.simulate(ts.Bandit(2), truth, 20, runs=400, seed=0, executor=pool), found["Thompson"])


def test_a_value_between_0_and_1_is_a_success_with_that_chance():
    result = ts.simulate(ts.Bandit(2), ts.Samples([[0.1, 0.5], [0, 1, 1, 1]]), 4000, policy=always(0), seed=0)
    assert_frequencies(np.bincount([seen for _, seen in LOG]), [0.7, 0.3])
    assert result.truths.tolist() == [[0.3, 0.75]] and result.regret[0, -1] == pytest.approx(4000 * 0.45)


REVENUE = [[0, 0, 0, 0, 0, 0, 0, 9.5], [0.5, 0.5, 1, 0.25], [-3, 1, 1, 2]]


def test_real_outcomes_are_drawn_as_they_are():
    ts.simulate(ts.Bandit(ts.GaussianPrior(3)), ts.Samples(REVENUE), 4000, policy=always(2), seed=0)
    values, counts = np.unique([seen for _, seen in LOG], return_counts=True)
    assert values.tolist() == [-3, 1, 2]
    assert_frequencies(counts, [0.25, 0.5, 0.25])


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"batch": 500}, {"policy": ts.CUCB(20)}])
def test_skipping_goes_by_the_samples_and_not_by_the_model(options):
    call = ts.Bandit(ts.GaussianPrior(3, sd=5, noise=2)), ts.Samples(REVENUE)
    quick, slow = (ts.simulate(*call, 20_000, runs=300, seed=skip + 0, skip=skip, **options) for skip in (True, False))
    assert_same_law(quick.regret[:, -1], slow.regret[:, -1])
    assert_same_law(quick.reward[:, -1], slow.reward[:, -1])
    assert ts.simulate(*call, 10**12, seed=0, **options).single_rounds[0] < 10**8


def test_each_phase_may_have_its_own_samples():
    truth = ts.Phases([0, 3, 5], [ts.Samples([[7], [0]]), ts.Samples([[-2], [0]]), [4, 0]])
    result = ts.simulate(ts.Bandit(ts.GaussianPrior(2, noise=1e-9)), truth, 6, policy=always(0), runs=2)
    np.testing.assert_allclose([seen for _, seen in LOG], [7, 7, 7, -2, -2, 4] * 2)
    assert result.regret[:, -1].tolist() == [4, 4]


def test_samples_are_read_by_key_and_stored():
    problem, expected = ts.Bandit(ts.GaussianPrior(2)), [[1.5, 5.0]]
    log = pd.DataFrame({"arm": [1, 0, 1, 0], "paid": [4, 1, 6, 2]})
    for outcomes in {1: [4, 6], 0: [1, 2]}, log.groupby("arm").paid.apply(list), pd.DataFrame({0: [1, 2], 1: [4, 6]}):
        result = pickle.loads(pickle.dumps(ts.simulate(problem, ts.Samples(outcomes), 5)))
        assert result.truths.tolist() == expected and result.truth.outcomes[1].tolist() == [4, 6]


def test_other_problems_take_their_own_outcomes():
    table, function, routing = (AGENTS[name]()[0] for name in ("table", "function", "routing"))
    assert ts.simulate(table, ts.Samples([[0, 2]] * 4), 5).truths[0, 0].tolist() == [0.5, 0, 0.5]
    assert ts.simulate(function, ts.Samples([[0, 1], [0.75], [0, 0, 0, 1]]), 5).truths.tolist() == [[0.5, 0.75, 0.25]]
    assert ts.simulate(routing, ts.Samples([[0, 1]] * 5), 5).truths.tolist() == [[0.5] * 5]


@pytest.mark.parametrize(
    ("problem", "truth", "message"),
    [
        (ts.Bandit(2), lambda: ts.Phases([0, 5, 5], [[0, 1]] * 3), "ascending"),
        (ts.Bandit(2), lambda: ts.Phases([1, 5], [[0, 1]] * 2), "begin with 0"),
        (ts.Bandit(2), lambda: ts.Phases([0, 5], [[0, 1]]), "one for each of 2 starts"),
        (ts.Bandit(2), lambda: ts.Phases([0, 5], [[0, 1], [0, 2]]), r"phase 1: truth must hold probabilities"),
        (ts.Bandit(2), lambda: ts.Phases([0], [ts.Truths([[0, 1]])]), "cannot be a Truths"),
        (ts.Bandit(2), lambda: ts.Samples([[0], []]), r"outcomes\[1\] must not be empty"),
        (ts.Bandit(2), lambda: ts.Samples([[0], [np.nan]]), r"outcomes\[1\]\[0\] is NaN"),
        (ts.Bandit(2), lambda: ts.Samples([[0], [1, 2]]), r"outcomes\[1\]\[1\] is 2"),
        (ts.Bandit(2), lambda: ts.Samples([[0]]), "each of the 2 arms"),
        (ts.Bandit(ts.PoissonPrior(1)), lambda: ts.Samples([[1, 0.5]]), "whole"),
        (ts.Bandit(ts.GammaPrior(1)), lambda: ts.Samples([[1, -1]]), r"outcomes\[0\]\[1\] is -1"),
        (AGENTS["table"]()[0], lambda: ts.Samples([[3]] * 4), r"outcomes\[0\].*observation"),
        (AGENTS["scheduling"]()[0], lambda: ts.Samples([[1]] * 4), "expected makespan"),
    ],
)
def test_bad_truths_are_refused(problem, truth, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ts.simulate(problem, truth(), 10)


@pytest.mark.parametrize("prior", [ts.BetaPrior(3), ts.GaussianPrior(3), ts.PoissonPrior(3)])
def test_the_nth_play_of_an_arm_is_the_same_under_every_policy(prior):
    problem, by_policy = ts.SubsetProblem(prior, 2), []
    for actions in [(0, 1), (1, 2), (0, 2)], [(1, 2), (1, 2), (0, 1), (0, 2), (0, 1)]:
        ts.simulate(problem, [0.3, 0.5, 0.7], 200, policy=always(actions), paired=True, delay=[0, 0, 0], seed=3)
        by_policy.append([[seen[arms.index(arm)] for arms, seen in LOG if arm in arms][:100] for arm in range(3)])
    assert by_policy[0] == by_policy[1] and by_policy[0][0] != by_policy[0][1]


def test_pairing_holds_across_engines_and_keeps_the_law():
    problem, truth = ts.SubsetProblem(ts.uniform_grid(2, 0.25), 2, "max"), [0.25, 0.5]
    policies = [ts.Thompson(), ts.UCB1(), ts.BetaThompson(), always((0, 1))]
    found = list(ts.compare(problem, truth, 40, policies, paired=True, runs=200, seed=0).values())
    assert all((each.reward == found[0].reward).all() and each.plays.sum() == 8000 for each in found)
    assert_mean(found[0].reward[:, -1], 40 * 0.625)
    assert (found[0].single_rounds == 40).all()


def test_pairing_cuts_the_error_of_a_difference():
    policies, errors = [ts.UCB1(exploration=2), ts.UCB1(exploration=2.05)], []
    for paired in False, True:
        found = ts.compare(ts.Bandit(5), [0.2, 0.3, 0.5, 0.7, 0.9], 10**4, policies, paired=paired, runs=200, seed=0)
        errors.append(np.subtract(*(each.regret[:, -1] for each in found.values())).std())
    assert errors[0] > 5 * errors[1]


def test_the_gym_environment_changes_its_truth_and_draws_from_samples():
    env = BanditEnv(ts.Bandit(ts.GaussianPrior(2)), ts.Phases([0, 2], [ts.Samples([[5], [1]]), ts.Samples([[2], [9]])]))
    for _ in range(2):
        env.reset(seed=0)
        steps = [env.step(0) for _ in range(3)]
        env = pickle.loads(pickle.dumps(env))
        steps.append(env.step(0))
        assert [(step[1], step[4]["regret"]) for step in steps] == [(5, 0), (5, 0), (2, 7), (2, 7)]
        assert env.truth.tolist() == [2, 9]


def test_an_experiment_file_has_the_same_options(tmp_path):
    (tmp_path / "e.toml").write_text(
        """horizon = 300
        seed = 4
        delay = [0, 9]
        paired = true
        problem = {type = "Bandit", prior = 2}
        truth = {type = "Phases", starts = [0, 50, 99], truths = ["prior", [0.2, 0.6], {type = "Samples", outcomes = [[1], [0, 1]]}]}
        sweep = {batch = [1, 20]}"""  # noqa: E501
    )
    assert main(["run", str(tmp_path / "e.toml"), "--output", str(tmp_path / "job")]) == 0
    truth = ts.Phases([0, 50, 99], ["prior", [0.2, 0.6], ts.Samples([[1], [0, 1]])])
    expected = ts.simulate(ts.Bandit(2), truth, 300, seed=4, delay=[0, 9], batch=20, paired=True)
    assert_same_arrays(ts.load(tmp_path / "job")["batch=20"], expected)
