"""The adapter, alone and in SMPyBandits' own evaluator."""

import copy

import numpy as np
import pytest
from checks import assert_frequencies, assert_mean
from peers import smpybandits

import tsfast as ts
from tsfast.smpybandits import AgentPolicy

MEANS = [0.2, 0.4, 0.6]


@pytest.fixture(autouse=True)
def global_seed():
    np.random.seed(0)  # noqa: NPY002


@pytest.mark.slow
def test_the_real_evaluator_sees_the_regret_that_simulate_does():
    package, runs, horizon = smpybandits(), 300, 150
    policies = [{"archtype": AgentPolicy, "params": {}}, AgentPolicy(3, ts.uniform_grid(3, 0.2))]
    environment = [{"arm_type": package.Arms.Bernoulli, "params": MEANS}]
    settings = {"horizon": horizon, "repetitions": runs, "n_jobs": 1, "verbosity": 0}
    evaluator = package.Environment.Evaluator(settings | {"environment": environment, "policies": policies})
    evaluator.startOneEnv(0, evaluator.envs[0])
    for pulls, prior in zip(evaluator.lastPulls[0], [ts.BetaPrior(3), ts.uniform_grid(3, 0.2)], strict=True):
        own = ts.simulate(ts.SubsetProblem(prior, 1, "full"), MEANS, horizon, runs=4000, seed=0).regret[:, -1]
        assert_mean((0.6 - np.array(MEANS)) @ pulls, own.mean(), own.std() / 4000**0.5)


def test_copies_take_fresh_streams_from_the_global_generator():
    def first_choices():
        twin = copy.deepcopy(policy)
        twin.startGame()
        return [twin.choice() for _ in range(30)]

    policy = AgentPolicy(10)
    policy.getReward(0, 1)
    first, second = first_choices(), first_choices()
    np.random.seed(0)  # noqa: NPY002
    assert first_choices() == first != second
    policy.startGame()
    assert policy.agent.rounds == 0


@pytest.mark.parametrize("prior", [ts.BetaPrior(4), ts.uniform_grid(4, 0.25)])
def test_multiple_choices_follow_the_posterior(prior):
    policy, pairs = AgentPolicy(4, prior), ts.Agent(ts.SubsetProblem(prior, 2, "full"))
    policy.startGame()
    for action, outcomes in ((0, 1), (1, 0)), ((0, 2), (1, 1)), ((1, 3), (0, 1)):
        pairs.update(action, outcomes)
        for arm, outcome in zip(action, outcomes, strict=True):
            policy.getReward(np.int64(arm), float(outcome))
    drawn = [pairs.problem.actions.index(tuple(sorted(policy.choiceMultiple(2)))) for _ in range(6000)]
    assert_frequencies(np.bincount(drawn, minlength=6), pairs.action_probabilities())


def test_rewards_are_scaled_and_checked():
    policy = AgentPolicy(2, lower=-1, amplitude=4)
    policy.startGame()
    for _ in range(4000):
        policy.getReward(1, 0)
    successes, failures = np.subtract(policy.agent.marginals()[1].args, 1)
    assert_frequencies([successes, failures], [0.25, 0.75])
    for reward in 3.1, np.nan:
        with pytest.raises(ValueError, match="reward must lie in"):
            policy.getReward(0, reward)
    with pytest.raises(ValueError, match="prior has 3 arms"):
        AgentPolicy(2, ts.BetaPrior(3))


def test_ranks_and_subsets_follow_one_draw():
    policy = AgentPolicy(3, ts.BetaPrior(3, [1, 2, 3], 1))
    policy.startGame()
    # Beta(a, 1) is the largest of a uniforms, so each place goes to an arm in proportion to a among those left.
    assert_frequencies(np.bincount([policy.choiceWithRank(2) for _ in range(2000)]), [1 / 4, 2 / 5, 7 / 20])
    assert_frequencies(np.bincount([policy.choiceFromSubSet([0, 2]) for _ in range(2000)]), [1 / 4, 0, 3 / 4])
    assert (np.diff((order := policy.estimatedOrder(), policy.index)[1][order]) > 0).all()
    assert policy.estimatedBestArms(2)[-1] == policy.index.argmax()
    for arm, reward in enumerate([1, 0, 0]):
        policy.getReward(arm, reward)
    assert {frozenset(policy.choiceIMP(2)) for _ in range(200)} == {frozenset([0, 1]), frozenset([0, 2])}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rhoRand", "MCTopM", "RandTopM", "CentralizedIMP", "CentralizedMultiplePlay"])
def test_multi_player_policies_find_the_best_arms(name):
    players = getattr(smpybandits().PoliciesMultiPlayers, name)(2, 4, AgentPolicy).children
    rng, plays = np.random.default_rng(0), np.zeros(4)
    for player in players:
        player.startGame()
    for _ in range(500):
        arms = [player.choice() for player in players]
        for player, arm in zip(players, arms, strict=True):
            reward = float(rng.random() < [0.1, 0.9, 0.1, 0.8][arm])
            (player.handleCollision if arms[0] == arms[1] else player.getReward)(arm, reward)
            plays[arm] += 1
    assert min(plays[1], plays[3]) > 400 and str(players[0])


@pytest.mark.slow
@pytest.mark.parametrize("full_restart", [False, True])
def test_the_doubling_trick_wraps_it(full_restart, capsys):
    wrapper = smpybandits().Policies.DoublingTrickWrapper(2, full_restart, AgentPolicy, first_horizon=50)
    for _ in range(170):
        arm = wrapper.choiceWithRank(1)
        wrapper.getReward(arm, arm)
    assert (wrapper.policy.t < 170) == full_restart and wrapper.policy.pulls[1] > 5 * wrapper.policy.pulls[0]
    assert "exception" not in capsys.readouterr().out


@pytest.mark.parametrize(("arm", "reward"), [(1.0, 1), (np.float32(1), 1), (1, np.array([1.0]))])
def test_a_reward_is_taken_in_every_form_that_the_first_release_took(arm, reward):
    policy = AgentPolicy(2)
    policy.getReward(arm, reward)
    assert policy.pulls.tolist() == policy.rewards.tolist() == [0, 1] and policy.agent.rounds == policy.t == 1


@pytest.mark.parametrize("prior", [ts.PoissonPrior(2), ts.GammaPrior(2)])
def test_counts_and_durations_are_not_taken_for_successes(prior):
    with pytest.raises(TypeError, match="prior must be over Bernoulli arms"):
        AgentPolicy(2, prior)
