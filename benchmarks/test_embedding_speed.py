"""The agent inside other loops."""

import functools
import tracemalloc

import baselines
import compiling
import numba
import numpy as np
import pytest
from harness import case

import tsfast as ts


def test_agent_from_python(measure, ratio, size):
    problem, truth = case("max-small")
    agent, rng, rounds = ts.Agent(problem, seed=0), np.random.default_rng(0), size(200_000, 100)
    chance = {action: 1 - float(np.prod(1 - truth[list(action)])) for action in problem.actions}
    draws = rng.random(rounds).tolist()

    def loop():
        for u in draws:
            action = agent.select()
            agent.update(action, 1 if u < chance[action] else 0)

    loop()
    measure("select and update from Python, max-small", loop, rounds)
    ratio("select and update from Python, max-small", "Numba round, max-small", at_most=0.5)


def test_agent_from_cython(measure, ratio, size, tmp_path):
    (clicks,), (problem, truth) = compiling.build(tmp_path, optimised=True), case("max-small")
    agent, draws = ts.Agent(problem, seed=0), np.random.default_rng(0).random(size(10**6, 100))
    clicks.play(agent, truth, draws)
    measure("select and update from Cython, max-small", lambda: clicks.play(agent, truth, draws), len(draws))
    ratio("select and update from Cython, max-small", "Numba round, max-small", at_most=0.05)


@numba.njit(nogil=True)
def play_in_numba(agent, means, uniforms):
    """The loop of examples/embedding/clicks.pyx."""
    clicks = 0
    for u in uniforms:
        arms, miss = agent.select(), 1.0
        for arm in arms:
            miss *= 1 - means[arm]
        agent.update(arms, u >= miss)
        clicks += u >= miss
    return clicks


def test_agent_from_numba(measure, ratio, size):
    problem, truth = case("max-small")
    agent, draws = ts.Agent(problem, seed=0), np.random.default_rng(0).random(size(10**6, 100))
    play_in_numba(agent, truth, draws)
    measure("select and update from Numba, max-small", lambda: play_in_numba(agent, truth, draws), len(draws))
    ratio("select and update from Numba, max-small", "select and update from Cython, max-small", at_most=1.3)


def test_batch(measure, ratio, size):
    problem, truth = case("max-small")
    batch, draws = ts.AgentBatch(problem, 256, seed=0), np.random.default_rng(0).random((size(2000, 2), 256))
    miss = np.outer(1 - truth, 1 - truth)

    def loop():
        for row in draws:
            actions = batch.select()
            batch.update(actions, row >= miss[actions[:, 0], actions[:, 1]])

    for _ in range(size(10, 0)):
        loop()
    measure("an agent's round in a batch of 256, max-small", loop, draws.size)
    ratio("an agent's round in a batch of 256, max-small", "Numba round, max-small", as_cost=True)


BATCH_HORIZONS = pytest.mark.parametrize("horizon", [100, 1000])


@BATCH_HORIZONS
def test_numpy_baseline_of_a_batch(measure, size, horizon):
    truth, (n_agents, rounds) = np.array(case("beta-10")[1]), size((10_000, horizon), (10, 2))

    def loop():
        rng, shapes, rows = np.random.default_rng(0), np.ones((2, n_agents, 10)), np.arange(n_agents)
        for _ in range(rounds):
            arms = rng.beta(shapes[1], shapes[0]).argmax(1)
            shapes[(rng.random(n_agents) < truth[arms]).view(np.uint8), rows, arms] += 1

    measure(f"NumPy's round of {horizon:,}, beta-10", loop, n_agents * rounds, repeats=2)


@BATCH_HORIZONS
def test_a_large_batch(measure, ratio, note, size, horizon):
    (problem, truth), (n_agents, rounds) = case("beta-10"), size((10_000, horizon), (10, 2))
    truth, label = np.array(truth), f"a round of {horizon:,} in a batch of 10,000, beta-10"

    def loop():
        rng, batch = np.random.default_rng(0), ts.AgentBatch(problem, n_agents, seed=0)
        for _ in range(rounds):
            arms = batch.select()[:, 0]
            batch.update(arms, rng.random(n_agents) < truth[arms])

    measure(label, loop, n_agents * rounds, repeats=3)
    ratio(label, f"NumPy's round of {horizon:,}, beta-10", at_least=3)
    tracemalloc.start()
    batch = ts.AgentBatch(problem, n_agents)
    note(f"an agent in a batch, beta-10: {tracemalloc.get_traced_memory()[0] / len(batch):,.0f} bytes, target ≤ 2,000")
    tracemalloc.stop()


ROUNDS = {  # a case, and the same round in each form
    "plain ints, max-small": ("max-small", (4, 5), 1),
    "a NumPy truth value, max-small": ("max-small", (4, 5), np.True_),
    "an array and a NumPy int, max-small": ("max-small", np.array([4, 5]), np.int64(1)),
    "a list and a NumPy float, max-small": ("max-small", [4, 5], np.float64(1)),
    "plain ints, full-100": ("full-100", tuple(range(10)), (1, 0) * 5),
    "arrays, full-100": ("full-100", np.arange(10), np.arange(10) % 2 == 0),
    "lists of NumPy scalars, full-100": ("full-100", list(np.arange(10)), list(np.arange(10) % 2 == 0)),
}


@pytest.mark.parametrize("form", ROUNDS)
def test_update_forms(measure, ratio, size, form):
    name, action, observation = ROUNDS[form]
    agent, rounds = ts.Agent(case(name)[0], seed=0), size(100_000, 10)

    def loop():
        for _ in range(rounds):
            agent.update(action, observation)

    loop()
    measure(f"update with {form}", loop, rounds)
    if not form.startswith("plain"):
        ratio(f"update with {form}", f"update with plain ints, {name}", at_most=1.5)


@pytest.mark.parametrize("keyword", ["available", "mask"])
def test_restricted_rounds(measure, ratio, size, keyword):
    (problem, truth), rng, rounds = case("beta-10"), np.random.default_rng(0), size(50_000, 10)
    agent, masks = ts.Agent(problem, seed=0), rng.random((rounds, 10)) < np.append(1, np.full(9, 0.7))
    offers = list(masks) if keyword == "mask" else [np.flatnonzero(mask).tolist() for mask in masks]
    draws = rng.random(rounds).tolist()

    def loop():
        for offer, u in zip(offers, draws, strict=True):
            action = agent.select(mask=offer) if keyword == "mask" else agent.select(available=offer)
            agent.update(action, (u < truth[action[0]],))

    measure(f"select({keyword}=) and update, beta-10", loop, rounds)
    ratio(f"select({keyword}=) and update, beta-10", "Numba round, beta-10", at_most=4)


def test_a_log(measure, ratio, note, benchmark, size):
    (problem, truth), rng, rounds = case("beta-10"), np.random.default_rng(0), size(10**6, 10)
    agent, arms = ts.Agent(problem, seed=0), rng.integers(10, size=rounds)
    clicks = rng.random(rounds) < np.array(truth)[arms]
    measure("a row of update_many, beta-10", lambda: (agent.update_many(arms, clicks), agent.select()), rounds)
    ratio("a row of update_many, beta-10", "Numba round, beta-10", as_cost=True)
    if benchmark.stats:
        note(f"a row of update_many: {benchmark.stats.stats.min / rounds * 1e9:.0f} ns, target ≤ 100 ns")


POSTERIORS = {  # from the arms' plays and their successes
    "Beta": lambda plays, hits: ts.BetaPrior(len(plays), 1 + hits, 1 + plays - hits),
    "Beta(0.01)": lambda plays, hits: ts.BetaPrior(len(plays), 0.01 + hits, 0.01 + plays - hits),
    "Gaussian": lambda plays, hits: ts.GaussianPrior(len(plays), hits / (1 + plays), 0.5 / np.sqrt(1 + plays)),
}
FEW_ARMS = pytest.mark.parametrize(("n_arms", "played"), [(2, 1), (4, 1), (10, 1), (10, 5)])


@FEW_ARMS
def test_numba_baseline_of_few_arms(measure, size, n_arms, played):
    rounds = size(20_000, 10)
    loop = functools.partial(baselines.numba_beta_loop, np.full(n_arms, 0.3), played, rounds, np.random.default_rng(0))
    loop()
    measure(f"Numba round, {played} of {n_arms} equal arms", loop, rounds)


@FEW_ARMS
@pytest.mark.parametrize("posterior", POSTERIORS)
def test_action_probabilities_of_few_arms(measure, ratio, size, posterior, n_arms, played):
    """Arms with equal means, the dearest case, at counts from 1 to 10^15."""
    rng, agents, means = np.random.default_rng(0), [], np.full(n_arms, 0.3)
    for most in range(size(16, 2)):
        plays = (10 ** rng.uniform(most * rng.choice([0, 0.9]), most, n_arms)).astype(np.int64)
        agents.append(ts.Agent(ts.SubsetProblem(POSTERIORS[posterior](plays, rng.binomial(plays, means)), played)))
        agents[-1].action_probabilities()
    label = f"action probabilities, {played} of {n_arms} {posterior} arms"
    measure(label, lambda: [agent.action_probabilities() for agent in agents], len(agents))
    ratio(label, f"Numba round, {played} of {n_arms} equal arms", at_most=400)
