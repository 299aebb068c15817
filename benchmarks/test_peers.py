"""Other libraries on `beta-10`. These are skipped unless the `peers` extra is installed."""

import numpy as np
import pytest
from harness import case
from peers import smpybandits

OWN = "a round of 20,000, skip=True, beta-10"


def play(choose, learn, rounds):
    means = case("beta-10")[1]
    for u in np.random.default_rng(0).random(rounds).tolist():
        arm = choose()
        learn(arm, int(u < means[arm]))


def test_smpybandits(measure, ratio, size):
    policy, rounds = smpybandits().Policies.Thompson(10), size(20_000, 20)

    def run():
        policy.startGame()
        play(policy.choice, policy.getReward, rounds)

    measure("SMPyBandits round, beta-10", run, rounds, repeats=3)
    assert policy.t == rounds
    ratio("SMPyBandits round, beta-10", OWN, as_cost=True)


def test_mabwiser(measure, ratio, size):
    library, rounds = pytest.importorskip("mabwiser.mab"), size(20_000, 20)

    def run():
        bandit = library.MAB(list(range(10)), library.LearningPolicy.ThompsonSampling(), seed=0)
        bandit.fit([], [])
        play(bandit.predict, lambda arm, reward: bandit.partial_fit([arm], [reward]), rounds)

    measure("MABWiser round, beta-10", run, rounds, repeats=3)
    ratio("MABWiser round, beta-10", OWN, as_cost=True)
