"""What a batch costs in memory and in a file, and that its rows behave as agents of their own."""

import copy
import gc
import itertools
import pickle
import tracemalloc
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from playing import AGENTS

import tsfast as ts
from tsfast._agents import members

SETS = list(itertools.combinations(range(24), 4))
GRID = [((i, j), (i + down, j + 1 - down)) for i in range(12) for j in range(12) for down in (0, 1)]


def over(actions, n_arms, policy=None, feedback="full"):
    return ts.CombinatorialProblem(ts.BetaPrior(n_arms), actions, feedback), None, policy


LARGE = {
    "sets": lambda: over(SETS, 24),
    "sets, UCB1": lambda: over(SETS[::-1], 24, ts.UCB1()),
    "sets, linear": lambda: over(SETS, 24, ts.LinearThompson(), "sum"),
    "matchings": lambda: over(ts.matchings(list(itertools.product(range(20), range(20, 40)))), 400),
    "lattice": lambda: over(ts.paths(GRID, (0, 0), (11, 11), directed=True), len(GRID), ts.CUCB()),
    "levels": lambda: (ts.SubsetProblem(ts.uniform_grid(20, 0.002), 2, "full"), None, None),
    "particles": lambda: (ts.SubsetProblem(ts.BetaPrior(20), 2, "max"), None, ts.Thompson(particles=200)),
}


@pytest.mark.parametrize("name", AGENTS | LARGE)
def test_the_memory_that_is_checked_covers_an_agent(name):
    problem, _, policy = (AGENTS | LARGE)[name]()

    def new_agent():
        agent = ts.Agent(problem, policy)
        agent._has_chooser()
        return agent

    allowed = members.bytes_of(new_agent())
    tracemalloc.start()
    try:
        agents = [new_agent() for _ in range(3)]
        used = tracemalloc.get_traced_memory()[0] / len(agents)
    finally:
        tracemalloc.stop()
    assert used <= allowed <= 4 * used + 40_000


def test_a_file_holds_the_problem_once(tmp_path):
    batch = ts.AgentBatch(over(SETS[:100], 24)[0], 5, seed=0)
    batch.save(tmp_path / "batch")
    with zipfile.ZipFile(tmp_path / "batch") as archive:
        assert archive.read("manifest.json").count(b"CombinatorialProblem") == 1
    assert ts.load(tmp_path / "batch").select().tolist() == batch.select().tolist()


def test_ten_beta_arms_take_under_two_kilobytes_an_agent():
    problem = ts.Bandit(10)
    ts.Agent(problem)
    tracemalloc.start()
    try:
        batch = ts.AgentBatch(problem, 2000, seed=0)
        batch.update(batch.select(), np.ones(2000))
        assert tracemalloc.get_traced_memory()[0] < 2000 * len(batch)
    finally:
        tracemalloc.stop()


PACKED = {
    "one arm": lambda: (ts.Bandit(4), [0.1, 0.2, 0.3, 0.9], None),
    "Gaussian costs": lambda: (ts.Bandit(ts.GaussianPrior(3), costs=True), [0, 2, 3], None),
    "Poisson": lambda: (ts.SubsetProblem(ts.PoissonPrior(4), 2), [1, 2, 6, 9], None),
    "three of twelve": lambda: (ts.SubsetProblem(ts.BetaPrior(12), 3), np.linspace(0, 1, 12) ** 4, None),
    "trees": lambda: (over(ts.spanning_trees([(0, 1), (1, 2), (0, 2)]), 3)[0], [0.1, 0.8, 0.9], None),
} | {name: AGENTS[name] for name in ("cascade", "paths", "linear, full")}


def step(batch, world, rng, count=1, **options):
    actions = batch.select(**options).reshape(len(batch), -1)
    seen = np.array([world.step(action, rng.integers(2**64, size=4, dtype=np.uint64))[0] for action in actions])
    batch.update(actions, seen, count)
    return actions, seen


@pytest.mark.parametrize("name", PACKED)
def test_rows_are_their_agents_to_the_last_bit(name):
    """For long enough that plans are made, so that every array of the store is in use."""
    problem, truth, policy = PACKED[name]()
    batch, rng = ts.AgentBatch(problem, 3, policy, seed=7), np.random.default_rng(0)
    singles = [ts.Agent(problem, policy, seed=seed) for seed in np.random.SeedSequence(7).spawn(3)]
    world, codec, planned = problem._nature.world(problem._nature.check(truth)), problem._codec, False
    assert isinstance(batch._members, members.Packed)
    for t in range(600):
        mask = [True] * problem.n_arms if t % 50 == 0 else None
        actions, seen = step(batch, world, rng, 1 + t // 40, mask=mask and [mask] * 3)
        for agent, action, observation in zip(singles, actions, seen, strict=True):
            assert codec.vector(agent.select(mask=mask)) == action.tolist()
            agent.update(codec.action(action), codec.observation(observation, action), 1 + t // 40)
        planned |= batch._members._columns["plan"][:, 0].any()
    assert planned
    for row, agent in zip(batch, singles, strict=True):
        np.testing.assert_equal(row._driver.kernel.store.arrays, agent._driver.kernel.store.arrays)


def test_an_agent_of_a_batch_is_its_row():
    batch = ts.AgentBatch(ts.Bandit(2), 3, seed=0)
    agent = batch[-1]
    agent.name = "last"
    agent.update(0, 1, 8)
    batch.update([1, 1, 1], [0, 0, 0], [0, 1, 2])
    twin = copy.copy(agent)
    twin.update(0, 0)
    assert batch[2] is agent and batch[1:] == [batch[1], agent] and twin.name == "last"
    assert batch.means().tolist() == [[0.5, 0.5], [0.5, 1 / 3], [0.9, 0.25]]
    batch[1].forget()
    assert batch.means()[1].tolist() == [0.5, 0.5]
    with pytest.raises(IndexError):
        batch[3]
    with agent._driver, pytest.raises(RuntimeError, match="middle of another call"):
        batch.select()
    del batch
    gc.collect()
    agent.update(agent.select(), 1)
    assert agent.rounds == 11


def test_agents_are_not_kept_beyond_the_limit():
    batch = ts.AgentBatch(ts.SubsetProblem(ts.BetaPrior(2), 1, memory_limit=200_000), 40)
    for agent in batch:
        agent.update(0, 1)
    assert [agent.rounds for agent in batch] == [1] * 40 and 0 < len(batch._members._kept) < 10


def test_threads_share_a_batch_with_its_agents():
    batch = ts.AgentBatch(ts.Bandit(3), 500, seed=0)

    def work(_):
        for _ in range(100):
            batch.update(batch.select(), np.ones(500))
            batch[7].update(0, 1)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    assert batch._members._columns["counts"].sum(axis=(1, 2)).tolist() == [300] * 7 + [600] + [300] * 492


def test_a_bad_row_changes_no_row():
    batch = ts.AgentBatch(ts.Bandit(2), 3)
    batch[2].update(0, 1, 10**15)
    for actions, cause in ([0, 2, 0], "agent 1: action 2"), ([0, 0, 0], "agent 2: .*10\\^15"):
        with pytest.raises(ValueError, match=cause):
            batch.update(actions, [1, 1, 1])
    assert [agent.rounds for agent in batch] == [0, 0, 10**15]


def test_rows_are_restored_under_this_build_and_another(monkeypatch, tmp_path):
    problem, truth, _ = PACKED["Gaussian costs"]()
    batch, world, rng = (
        ts.AgentBatch(problem, 5, seed=0),
        problem._nature.world(np.array(truth, float)),
        np.random.default_rng(0),
    )
    for _ in range(100):
        step(batch, world, rng)
    batch.save(tmp_path / "batch")
    twin = pickle.loads(pickle.dumps(batch))
    np.testing.assert_equal(twin._members._columns, batch._members._columns)
    monkeypatch.setattr("tsfast._storage.snapshot.BUILD", "another")
    np.testing.assert_array_equal(ts.load(tmp_path / "batch").means(), batch.means())
    arguments = batch._arguments()
    arguments["rows"]["durable"]["counts"][3, 0] = -1
    with pytest.raises(ValueError, match="stored counts"):
        ts.AgentBatch._rebuild(arguments)


@pytest.mark.parametrize("name", ["beta", "cascade", "grid", "table", "ucb", "listed scheduling"])
def test_a_batch_gives_a_row_of_means_and_of_probabilities_for_each_agent(name, monkeypatch):
    monkeypatch.setattr("tsfast._engines.optimising.MOST_DRAWS", 2**10)
    problem, truth, policy = AGENTS[name]()
    batch, rng = ts.AgentBatch(problem, 3, policy, seed=0), np.random.default_rng(0)
    for _ in range(5):
        step(batch, problem._nature.world(problem._nature.check(truth)), rng)
    masks = ~np.eye(3, problem._codec.n_arms or problem.n_actions, dtype=bool)
    np.testing.assert_array_equal(batch.means(), [agent.means() for agent in batch])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "no formula")
        np.testing.assert_array_equal(batch.action_probabilities(), [each.action_probabilities() for each in batch])
        expected = [agent.action_probabilities(mask=mask) for agent, mask in zip(batch, masks, strict=True)]
        np.testing.assert_array_equal(batch.action_probabilities(mask=masks), expected)
        masks[1] = False
        with pytest.raises(ValueError, match="agent 1: .*available"):
            batch.action_probabilities(mask=masks)
