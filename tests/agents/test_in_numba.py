"""An agent inside functions that Numba compiles."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import tsfast as ts

pytestmark = pytest.mark.slow
PAIRS = ts.SubsetProblem(ts.BetaPrior(4), 2, "full")


@numba.njit(nogil=True)
def play_pairs(agent, outcomes):
    for t in range(len(outcomes)):
        first, second = agent.select()
        agent.update((first, second), (outcomes[t, first], int(outcomes[t, second])))
    return first, second


@numba.njit
def update(agent, action, observation, count):
    agent.update(action, observation, count=count)


def test_it_plays_as_it_does_in_python():
    outcomes = np.random.default_rng(0).random((200, 4)) < [0.2, 0.4, 0.6, 0.8]
    agent, twin = ts.Agent(PAIRS, seed=0), ts.Agent(PAIRS, seed=0)
    for row in outcomes:
        action = twin.select()
        twin.update(action, row[list(action)])
        assert play_pairs(agent, row[None]) == action
    assert agent.rounds == 200 and agent.select() == twin.select()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(play_pairs, [agent] * 3, [np.tile(outcomes, (50, 1))] * 3))
    assert agent.rounds == 200 + 3 * 10_000


def test_numbered_actions_are_ints_and_short_ones_are_padded():
    select = numba.njit(lambda agent: agent.select())
    table = ts.Agent(ts.TableProblem([[[1, 0], [0, 1]]], [0, 1]))
    assert select(table) == 1
    with pytest.raises(ValueError, match="no particle can explain"):
        update(table, 1, 0, 1)
    paths = ts.Agent(ts.CombinatorialProblem(ts.BetaPrior(3), [(0, 1), (2,)], "sum", costs=True), ts.UCB1())
    paths.update((0, 1), 2)
    assert select(paths) == (2, -1)


@pytest.mark.parametrize(
    ("action", "observation", "count", "cause"),
    [
        ([0, 4], [0, 1], 1, "action is not"),
        ([0, 0], [0, 1], 1, "action is not"),
        ([0, 1], [0, np.nan], 1, "observation is not"),
        ([0, 1], [0, 1], -1, "count must"),
        ([0, 1, 2], [0, 1], 1, "has 2 entries"),
        ([0, 1], [0], 1, "has 2 entries"),
    ],
)
def test_a_bad_round_raises_and_changes_nothing(action, observation, count, cause):
    agent = ts.Agent(PAIRS)
    update(agent, np.array([3, 1]), np.array([1.0, 0.0]), 5)
    with pytest.raises(ValueError, match=cause):
        update(agent, np.array(action), np.array(observation, float), count)
    assert agent.rounds == 5 and [each.args for each in agent.marginals()] == [(1, 1), (1, 6), (1, 1), (6, 1)]


def test_what_cannot_be_a_round_is_refused_when_compiling():
    agent, cascade = ts.Agent(PAIRS), ts.Agent(ts.CascadeProblem(ts.BetaPrior(3), 2))
    for call, cause in [
        (lambda: update(agent, (0.5, 1.0), (0, 1), 1), "action must be 2 int"),
        (lambda: update(agent, (0, 1), 1, 1), "observation must be 2 number"),
        (lambda: update(cascade, (0, 1), False, 1), "-1 for no click"),
        (numba.njit(lambda: agent.select()), "pass it as an argument"),
    ]:
        with pytest.raises(numba.core.errors.NumbaError, match=cause):
            call()


def test_a_policys_own_error_comes_through():
    class Failing:
        select, update = (lambda _: (0, 1)), (lambda *_: {}["mine"])

    agent = ts.Agent(PAIRS, ts.CustomPolicy(lambda problem, rng: Failing()))
    with pytest.raises(KeyError, match="mine"):
        play_pairs(agent, np.ones((3, 4), bool))
    assert agent.select() == (0, 1)


def test_compiled_code_keeps_an_agent_alive_and_then_lets_it_go():
    agent = ts.Agent(PAIRS)
    agent.update((0, 1), (1, 1), 7)
    held, alive = numba.njit(lambda agent: (yield agent))(agent), weakref.ref(agent)
    del agent
    gc.collect()
    assert next(held) is alive() and alive().rounds == 7 and not list(held)
    del held
    gc.collect()
    assert alive() is None
