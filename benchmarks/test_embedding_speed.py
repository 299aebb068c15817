"""The agent inside other loops, late in a `max-small` run."""

import compiling
import numpy as np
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
    (clicks,), (problem, truth) = compiling.build(tmp_path), case("max-small")
    agent, draws = ts.Agent(problem, seed=0), np.random.default_rng(0).random(size(10**6, 100))
    clicks.play(agent, truth, draws)
    measure("select and update from Cython, max-small", lambda: clicks.play(agent, truth, draws), len(draws))
    ratio("select and update from Cython, max-small", "Numba round, max-small", at_most=0.05)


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
