"""A block on independent arms goes wrong with a chance under 2^-64. No run could show that, so it is worked out."""

import bisect

import numpy as np
import pytest
from scipy import stats

import tsfast as ts

RISK, PLAYS, GAP = 2.0**-64, 10**10, 1.5e-6
NOISE = 3


def overtakes(rounds):
    """The chance that a mean of 1/2 has moved by GAP, one way, after so many more plays of a fair coin."""
    return stats.binom.sf(rounds / 2 + GAP * (PLAYS + rounds), rounds, 0.5)


# The problem, the arms' plays and means so far, the truth, and the chance that (0, 1) is not best after some rounds.
GREEDY = {
    "an incumbent falls": (
        ts.SubsetProblem(ts.BetaPrior(3), 2, "full"),
        PLAYS,
        [1, 0.5, 0.5 - GAP],
        [1, 0.5, 0],
        overtakes,
    ),
    "a Gaussian incumbent falls": (
        ts.SubsetProblem(ts.GaussianPrior(3, noise=NOISE), 2, "full"),
        PLAYS,
        [9, 0, -4 * GAP],
        [9, 0, 0],
        lambda rounds: stats.norm.sf(4 * GAP * (PLAYS + rounds) / (NOISE * rounds**0.5)),
    ),
    "the second of a list rises": (
        ts.CascadeProblem(ts.BetaPrior(3), 2),
        [10**15, PLAYS, PLAYS],  # the first stays put, and as it never pays, the second is always seen
        [0.5 + GAP, 0.5, 0.1],
        [0, 0.5, 0],
        overtakes,
    ),
    "the second of a list is seen too often": (
        ts.CascadeProblem(ts.BetaPrior(3), 2),
        PLAYS,
        [0.9, 0.5, 0.5 * PLAYS / (PLAYS + 1000.5)],
        [0.5, 0, 0],
        lambda rounds: stats.binom.sf(1000, rounds, 0.5),
    ),
}


@pytest.mark.parametrize("name", GREEDY)
def test_an_index_s_longest_block_is_safe_and_not_much_shorter_than_it_need_be(name):
    problem, plays, means, truth, chance = GREEDY[name]
    agent, world = ts.Agent(problem, ts.CUCB(0), seed=0), problem._nature.world(np.array(truth, float))
    kernel = agent._driver.kernel
    kernel.store.arrays["counts"][:], kernel.store.arrays["totals"][:] = plays, np.multiply(plays, means)
    kernel.store.arrays.get("clock", np.zeros(1))[0] = PLAYS
    kernel.resume()
    assert agent.select() == (0, 1)
    longest = bisect.bisect(range(1, PLAYS), False, key=lambda rounds: not kernel.would_skip(world, rounds))
    assert chance(longest - 1) < RISK < chance(int(1.3 * longest))


def leased(plays):
    """Arm 1 is the incumbent. Returns the agent, how long it would play blind, and the fence under that arm."""
    problem, truth = ts.SubsetProblem(ts.GaussianPrior(2, noise=NOISE), 1, "full"), np.array([0, 0.4])
    agent = ts.Agent(problem, seed=0)
    agent.update((0,), (0.0,), 2000)
    agent.update((1,), (0.4,), plays)
    for _ in range(2000):  # until it has a plan
        agent.select()
    rounds, fences = agent._driver.kernel.leases(problem._nature.world(truth))
    return agent, rounds, fences[1][0]


@pytest.mark.parametrize("plays", [10**4, 10**7, 10**12])
def test_a_gaussian_guard_holds_when_its_lease_is_spent(plays):
    agent, _, fence = leased(plays)
    agent.update((1,), (fence["slope"] - fence["slack"],))
    assert fence["guard"] / 2 < agent.marginals()[1].cdf(fence["cut"]) <= fence["guard"]


@pytest.mark.parametrize("plays", [10**4, 10**7, 10**12])
def test_a_gaussian_lease_outlasts_the_rounds_that_are_played_blind(plays):
    _, rounds, fence = leased(plays)
    room = fence["slack"] + rounds * (0.4 - fence["slope"])
    assert rounds > 0 and stats.norm.sf(room / (NOISE * rounds**0.5)) < RISK
