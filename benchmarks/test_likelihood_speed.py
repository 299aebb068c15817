"""A `LikelihoodProblem` under continuous priors, against one Markov chain on the same model, compiled by hand."""

import sys

import baselines
import numba
import numpy as np
import pytest
from harness import case, peak_megabytes, runs_of

PRICING_REGRET = 132  # at 10^4 rounds, of the plain chain


@numba.njit
def pricing_chances(unit, out):
    appeal, sensitivity = 4 * unit[0], 0.25 + 1.25 * unit[1]
    for action in range(5):
        buys = 1 / (1 + np.exp(sensitivity * (action + 1) - appeal))
        out[action, 0], out[action, 1] = 1 - buys, buys


def test_a_round(measure, ratio, size):
    (problem, truth), horizon, rng = case("pricing"), size(10**5, 100), np.random.default_rng(0)
    rewards, unit = np.array(problem._finite.rewards()), (np.array(truth) - [0, 0.25]) / [4, 1.25]
    pricing_chances(unit, found := np.empty_like(rewards))
    np.testing.assert_allclose(found, problem._finite.outcomes(np.array(truth)), atol=1e-12)

    def chain(rounds=horizon):
        return baselines.numba_chain_loop(pricing_chances, rewards, unit, 1, rounds, rng)

    chain(1)
    assert measure("Numba chain round, pricing", chain, horizon, repeats=5).sum() == horizon
    ratio("a round of 10^5, pricing", "Numba chain round, pricing", at_most=10)


@pytest.mark.parametrize(("name", "horizon", "runs"), [("10^5", 10**5, 3), ("3 × 10^6", 3 * 10**6, 1)])
def test_a_run(measure, ratio, size, name, horizon, runs):
    horizon, label = size(horizon, 100), f"a round of {name}, pricing"
    assert measure(label, runs_of("pricing", horizon, runs), runs * horizon, repeats=runs).plays.sum() == runs * horizon
    if runs == 1:
        ratio(label, "a round of 10^5, pricing", at_most=1.1)


def test_regret(note, size):
    horizon, runs = size((10**4, 1000), (100, 2))
    regrets = runs_of("pricing", horizon, runs)().regret[:, -1]
    verdict = "met" if abs(regrets.mean() / PRICING_REGRET - 1) <= 0.1 else "MISSED"
    note(
        f"pricing, regret at {horizon:,}: {regrets.mean():,.0f} ± {regrets.std(ddof=1) / np.sqrt(runs):,.0f}; "
        f"target within 10% of {PRICING_REGRET}: {verdict}"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_peak_memory(note, size):
    peak = peak_megabytes(f"ts.simulate(*CASES['pricing'](), {size(3 * 10**6, 10)}, seed=0)")
    assert peak < 200
    note(f"peak memory of pricing: {peak:.0f} MB")
