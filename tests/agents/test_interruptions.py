"""Signal handlers, forks and Ctrl-C, while an agent or a batch is inside a call."""

import itertools
import os
import pickle
import signal
import threading

import numpy as np
import pytest

import tsfast as ts

needs_timer = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")


def new_agent():
    return ts.Agent(ts.SubsetProblem(ts.BetaPrior(3), 1, "full"), seed=0)


@pytest.fixture
def soon():
    """Call a function from a signal handler, after so much CPU time."""
    before = signal.getsignal(signal.SIGVTALRM)

    def arrange(function, seconds):
        signal.signal(signal.SIGVTALRM, lambda *_: function())
        signal.setitimer(signal.ITIMER_VIRTUAL, seconds)

    yield arrange
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, before)


@pytest.mark.slow
@needs_timer
def test_a_handler_saves_an_agent_as_it_was_before_a_log(soon, tmp_path):
    agent = ts.Agent(ts.SubsetProblem(ts.BetaPrior(10), 2, "max"), ts.Thompson(particles=2000), seed=0)
    actions = np.random.default_rng(0).integers([0, 5], [5, 10], size=(10**6, 2))
    agent.update((0, 1), 1)

    def save_and_exit():
        if agent.rounds == 1:
            return soon(save_and_exit, 0.02)
        agent.save(tmp_path / "agent")
        with pytest.raises(RuntimeError, match="signal handler"):
            agent.select()
        raise SystemExit

    with pytest.raises(SystemExit):
        soon(save_and_exit, 0.02)
        agent.update_many(actions, actions[:, 0] % 2)
    loaded = ts.load(tmp_path / "agent")
    assert loaded.rounds == agent.rounds == 1
    np.testing.assert_equal(loaded._driver.kernel.store.arrays, agent._driver.kernel.store.arrays)


def test_a_call_within_a_call_may_only_read():
    agent = new_agent()
    agent.update(0, 1)
    assert pickle.loads(agent._driver.read(lambda _: pickle.dumps(agent))).rounds == 1
    calls = agent.select, lambda: agent.select([(0,)]), lambda: agent.update(0, 1), lambda: agent.update_many([0], [1])
    for call in calls:
        with pytest.raises(RuntimeError, match="middle of another call"):
            agent._driver.read(lambda _, call=call: call())
    agent.update(0, 1)
    assert agent.rounds == 2


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("holder", ["reader", "builder", "writer"])
def test_a_child_of_a_fork_gets_a_usable_agent_or_an_error(holder):
    agent, inside, done = new_agent(), threading.Event(), threading.Event()

    def wait(*_):
        inside.set()
        done.wait()

    def write():
        with agent._driver:
            wait()

    holds = {"reader": lambda: agent._driver.read(wait), "builder": lambda: agent.problem._cache.get("table", wait)}
    thread = threading.Thread(target=holds.get(holder, write))
    thread.start()
    inside.wait()
    if (child := os.fork()) == 0:
        code = 1
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(60)
            agent.update(agent.select(), 1)
            code = 0 if pickle.loads(pickle.dumps(agent)).rounds == 1 else 1
        except RuntimeError as error:
            code = 2 if "forked" in str(error) else 1
        finally:
            os._exit(code)
    done.set()
    thread.join()
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == (2 if holder == "writer" else 0)


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.slow
@needs_timer
def test_a_batch_hears_ctrl_c_as_it_selects(soon, monkeypatch):
    monkeypatch.setattr("tsfast._core.agents.batch.PATIENCE", 0)
    sets = list(itertools.combinations(range(30), 4))
    batch = ts.AgentBatch(ts.CombinatorialProblem(ts.BetaPrior(30), sets, "full"), 1000, seed=0)
    streams = [agent._driver.kernel.store.arrays["rng"] for agent in (batch[0], batch[-1])]
    with pytest.raises(KeyboardInterrupt):
        soon(interrupt, 5e-3)
        batch.select()
    assert streams[0][3] > 20 > streams[1][3], "the last agent has not drawn"


def test_an_interrupted_update_says_who_has_learnt():
    class Learner:
        def __init__(self, problem, rng):
            self.select = lambda: 0

        def update(self, action, observation):
            if observation == (1,):
                with pytest.raises(RuntimeError, match="middle of an update"):
                    pickle.dumps(batch)
                interrupt()

    batch = ts.AgentBatch(new_agent().problem, 3, ts.CustomPolicy(Learner))
    with pytest.warns(UserWarning, match="agents 0 to 1 have learnt"), pytest.raises(KeyboardInterrupt):
        batch.update([0, 0, 0], [0, 0, 1])
    assert [agent.rounds for agent in batch] == [1, 1, 0]
