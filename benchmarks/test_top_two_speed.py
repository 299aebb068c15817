"""TopTwo against the Numba loop that redraws until it has a challenger, and as the posterior settles."""

import baselines
import numpy as np
import pytest
from test_arms_speed import playing

import tsfast as ts

MEANS = np.array([0.3, 0.21, 0.2, 0.19, 0.18])
NUMBA, HORIZON = "Numba top-two loop, a round", 10**6
LATTICE = [((i, j), (i + di, j + 1 - di)) for i in range(4) for j in range(4) for di in (0, 1) if (i if di else j) < 3]
GRID = ts.GridPrior([np.arange(1, 10) / 10] * 4)
PROBLEMS = {
    "10 Beta arms": (ts.Bandit(10), np.linspace(0.1, 0.9, 10)),
    "10 normal arms": (ts.Bandit(ts.GaussianPrior(10)), np.linspace(0, 2, 10)),
    "3 of 10 Poisson arms": (ts.SubsetProblem(ts.PoissonPrior(10), 3), np.linspace(1, 5, 10)),
    "a cascade": (ts.CascadeProblem(ts.BetaPrior(8), 3), np.linspace(0.05, 0.4, 8)),
    "a grid": (ts.Bandit(GRID), [0.2, 0.4, 0.6, 0.8]),
    "listed particles": (ts.SubsetProblem(GRID, 2, "max"), [0.2, 0.4, 0.6, 0.8]),
    "a joint Gaussian": (ts.SubsetProblem(ts.GaussianPrior(10), 3, "sum"), np.linspace(0, 3, 10)),
    "paths": (
        ts.CombinatorialProblem(ts.BetaPrior(24), ts.paths(LATTICE, (0, 0), (3, 3), directed=True), "full", costs=True),
        0.1 + 0.8 * (7 * np.arange(24) % 24) / 23,
    ),
}


def test_numba_baseline(measure, size):
    def work():
        rng = np.random.default_rng(0)
        return sum(baselines.numba_top_two_loop(MEANS, 0.5, 0.1, size(HORIZON, 20), rng)[0] for _ in range(size(30, 1)))

    measure(NUMBA, work, work(), repeats=1)


@pytest.mark.parametrize("delta", [0.1, 1e-12])
def test_a_run_until_it_stops(measure, ratio, size, delta):
    options = {"policy": ts.TopTwo(), "stop": ts.Chernoff(delta), "checkpoints": 1}
    work, label = (
        playing(ts.Bandit(5), MEANS, size(HORIZON, 20), size(400, 1), **options),
        f"TopTwo to {delta}, a round",
    )
    measure(label, work, work().stopped_at.sum(), repeats=3)
    if delta == 0.1:
        ratio(label, NUMBA, at_least=10)
    else:
        ratio(label, "TopTwo to 0.1, a round", at_most=2)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("plays", [10**2, 10**6, 10**12])
def test_a_choice_as_the_posterior_settles(measure, ratio, size, name, plays):
    (problem, truth), choices = PROBLEMS[name], size(2000, 2)
    log = ts.simulate(
        problem, truth, size(1000, 10), policy=ts.EpsilonGreedy(1, ts.Thompson()), record="rounds", seed=0
    )
    agent = ts.Agent(problem, ts.TopTwo(), seed=0)
    agent.update_many(log.actions[0], log.observations[0], plays // 100)
    label = f"TopTwo's choice, {name}, {10 * plays:.0e} rounds"
    measure(label, lambda: [agent.select() for _ in range(choices)], choices, repeats=3)
    if plays > 100:
        ratio(label, f"TopTwo's choice, {name}, 1e+03 rounds", as_cost=True)


def test_growing_batches(measure, ratio, size):
    label = "TopTwo, a run of 10^12, batch=0.01"
    measure(label, playing(ts.Bandit(5), MEANS, size(10**12, 100), policy=ts.TopTwo(), batch=0.01), repeats=1)
    ratio(label, "TopTwo to 0.1, a round", as_cost=True)
