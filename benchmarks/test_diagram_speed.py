"""Own models and routing under continuous priors: the cost of a round, its growth, and the regret."""

import itertools
import sys
import time

import baselines
import numba
import numpy as np
import pytest
from cases import network
from harness import case, peak_megabytes, runs_of

import tsfast as ts

RIGHT_ANSWERS = [("advertising", 10**4, 200, 200), ("advertising", 10**5, 368, 60), ("mesh", 10**4, 1690, 400)]


def advertising_chances():
    """Each category's chance of no click is worked out once for each set of its ads, and an action multiplies three."""
    shown = [sum(1 << ad for ad in ads) for ads in itertools.combinations(range(9), 3)]
    sets = np.array([[(ads >> 3 * category) & 7 for category in range(3)] for ads in shown], np.uint8)

    @numba.njit(fastmath=True)
    def quiet(theta, category):
        interest, first = theta[category], 3 + 3 * category
        a, b, c = 1 - theta[first], 1 - theta[first + 1], 1 - theta[first + 2]
        idle, ia, ib = 1 - interest, interest * a, interest * b
        return (
            1.0,
            idle + ia,
            idle + ib,
            idle + ia * b,
            idle + interest * c,
            idle + ia * c,
            idle + ib * c,
            idle + ia * b * c,
        )

    @numba.njit(fastmath=True)
    def chances(theta, out):
        cars, travel, books = quiet(theta, 0), quiet(theta, 1), quiet(theta, 2)
        for action in range(len(sets)):
            none = cars[sets[action, 0]] * travel[sets[action, 1]] * books[sets[action, 2]]
            out[action, 0], out[action, 1] = none, 1 - none

    return chances, case("advertising")[1]


def mesh_chances():
    """An edge is up with the chance θ^(1/4), which is Beta(4, 1). Routes that share an edge carry 10 at most."""
    problem, truth = case("mesh")
    bundles = []
    for action in problem.actions:
        first, second = (set(problem._graph.edges_of(route)) for route in action)
        bundles += [sorted(first - second), sorted(second - first), sorted(first & second)]
    starts, edges = np.cumsum([0, *map(len, bundles)]).astype(np.uint32), np.concatenate(bundles).astype(np.uint32)

    @numba.njit(fastmath=True, inline="always")
    def all_up(theta, bundle):
        product = 1.0
        for i in range(starts[bundle], starts[bundle + 1]):
            product *= theta[edges[i]]
        return np.sqrt(np.sqrt(product))

    @numba.njit(fastmath=True)
    def chances(theta, out):
        for action in range(len(out)):
            first, second = all_up(theta, 3 * action), all_up(theta, 3 * action + 1)
            some, both = first + second - first * second, first * second
            if starts[3 * action + 2] < starts[3 * action + 3]:
                some, both = some * all_up(theta, 3 * action + 2), 0.0
            out[action, 0], out[action, 1], out[action, 2] = 1 - some, some - both, both

    return chances, truth**4


CHANCES = {"advertising": advertising_chances, "mesh": mesh_chances}


def chain_of(name, horizon):
    """A function that plays one run of the plain chain with one sweep."""
    (problem, truth), (chances, theta), rng = case(name), CHANCES[name](), np.random.default_rng(0)
    rewards = np.array(problem._finite.rewards())
    chances(theta, found := np.empty_like(rewards))
    np.testing.assert_allclose(found, problem._finite.outcomes(truth), atol=1e-12)
    baselines.numba_chain_loop(chances, rewards, theta, 1, 1, rng)
    return lambda: baselines.numba_chain_loop(chances, rewards, theta, 1, horizon, rng)


@pytest.mark.parametrize("name", CHANCES)
def test_the_chain(measure, size, name):
    horizon = size(10**5, 100)
    assert measure(f"Numba chain round, {name}", chain_of(name, horizon), horizon, repeats=3).sum() == horizon


@pytest.mark.parametrize("name", CHANCES)
def test_a_round(measure, ratio, size, name):
    horizon, label = size(10**5, 100), f"a round of 10^5, {name}"
    assert measure(label, runs_of(name, horizon, 3), 3 * horizon, repeats=3).plays.sum() == 3 * horizon
    ratio(label, f"Numba chain round, {name}", at_most=1)


@pytest.mark.parametrize("name", CHANCES)
def test_a_long_run(measure, ratio, size, name):
    horizon, label = size(2 * 10**6, 200), f"a round of 2 × 10^6, {name}"
    measure(label, runs_of(name, horizon, 1), horizon, repeats=1)
    ratio(label, f"a round of 10^5, {name}", at_most=1)


@pytest.mark.filterwarnings("ignore::tsfast.ApproximationWarning")
def test_networks(measure, ratio, note, size):
    """Short runs find the dearest of a spread of graphs, and that is then timed in full."""
    spread = [network(seed, rewired) for seed in range(size(4, 1)) for rewired in (0, 0.1, 1)]

    def seconds(instance, horizon):
        start = time.process_time()
        ts.simulate(*instance, horizon, seed=0, workers=1, progress=False)
        return time.process_time() - start

    horizon, each = size(10**5, 20), [seconds(instance, size(1000, 10)) for instance in spread]
    note(f"{len(spread)} networks: a short run of the dearest costs {max(each) / np.median(each):.1f} × the median's")
    label = "a round of 10^5, the dearest network"
    measure(label, lambda: seconds(spread[np.argmax(each)], horizon), horizon, repeats=1)
    ratio(label, "a round of 10^5, mesh", at_most=50)


@pytest.mark.parametrize(("name", "horizon", "answer", "runs"), RIGHT_ANSWERS)
def test_regret(note, size, name, horizon, answer, runs):
    """The answers are those of the plain chain."""
    horizon, runs = size((horizon, runs), (100, 2))
    regrets = runs_of(name, horizon, runs)().regret[:, -1]
    verdict = "met" if abs(regrets.mean() / answer - 1) <= 0.1 else "MISSED"
    note(
        f"{name}, regret at {horizon:,}: {regrets.mean():,.0f} ± {regrets.std(ddof=1) / np.sqrt(runs):,.0f}; "
        f"target within 10% of {answer:,}: {verdict}"
    )


@numba.njit(fastmath=True)
def best_actions_of_a_chain(chances, counts, theta, sweeps, uses_its_past, rng):
    """On fixed counts of `advertising`. A sweep moves each coordinate, and then makes one joint move.

    That is the plain chain's, along the difference of two of its own recent states. Or it scales an interest against
    its ads' appeals, which is a plain Metropolis step, and so leaves the posterior exactly as it is.
    """
    theta, past, best = theta.copy(), theta * np.ones((64, 1)), np.empty(sweeps, np.int64)
    now, tried = np.empty_like(counts), np.empty_like(counts)
    chances(theta, now)
    for sweep in range(sweeps):
        for step in range(13):
            proposal, move, gain = theta.copy(), rng.standard_normal() * counts.sum() ** (-0.5 * rng.random()), 0.0
            if step < 12:
                proposal[step] += move
            elif uses_its_past:
                proposal += (past[int(64 * rng.random())] - past[int(64 * rng.random())]) * rng.random()
            else:
                category, gain = sweep % 3, -2 * move  # the log-Jacobian
                proposal[category] *= np.exp(move)
                proposal[3 + 3 * category : 6 + 3 * category] /= np.exp(move)
            if proposal.min() > 0 and proposal.max() < 1:
                chances(proposal, tried)
                for count, new, old in zip(counts.flat, tried.flat, now.flat):  # noqa: B905 - Numba has no `strict`
                    gain += count * np.log(new / old) if count and new != old else 0.0
                if gain > -rng.standard_exponential():
                    theta, now, tried = proposal, tried, now
        past[int(64 * rng.random())], best[sweep] = theta, now[:, 1].argmax()
    return best


def test_draws_on_fixed_data(note, size):
    """The regret that each sampler's draws would add over as many rounds again, if it learnt nothing more."""
    (problem, truth), (rounds, draws), rng = (
        case("advertising"),
        size((30_000, 400_000), (100, 20)),
        np.random.default_rng(0),
    )
    result = runs_of("advertising", rounds, 1, record="rounds")()
    counts, gaps = np.zeros((problem.n_actions, 2)), problem._finite.gaps(problem._finite.outcomes(truth))
    np.add.at(counts, (result.actions.ravel(), result.observations.ravel().astype(int)), 1)
    agent, numbers = (
        ts.Agent(problem, ts.Thompson(effort=4), seed=0),
        {action: i for i, action in enumerate(problem.actions)},
    )
    agent.update_many([problem.actions[action] for action in result.actions[0]], result.observations[0])
    chosen = {"the filter": [numbers[agent.select()] for _ in range(draws)]}
    for name, uses_its_past in ("a Metropolis chain", False), ("the plain chain's moves", True):
        chosen[name] = best_actions_of_a_chain(advertising_chances()[0], counts, truth, 2 * draws, uses_its_past, rng)
    for name, actions in chosen.items():
        stretches = rounds * gaps[actions].reshape(20, -1).mean(axis=1)[1:]
        note(f"advertising, on fixed data, {name}: {stretches.mean():.1f} ± {stretches.std(ddof=1) / 19**0.5:.1f}")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("name", "horizon"), [("advertising", 10**6), ("mesh", 10**6), ("network", 10**4)])
def test_peak_memory(note, size, name, horizon):
    peak = peak_megabytes(f"ts.simulate(*CASES[{name!r}](), {size(horizon, 10)}, seed=0)")
    assert peak < 200
    note(f"peak memory of {name}: {peak:.0f} MB")
