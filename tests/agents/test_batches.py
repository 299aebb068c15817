"""What a batch costs in memory and in a file."""

import itertools
import tracemalloc
import zipfile

import pytest
from playing import AGENTS

import tsfast as ts
from tsfast._agents import batch as batches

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

    allowed = batches._bytes_of(new_agent())
    tracemalloc.start()
    try:
        agents = [new_agent() for _ in range(3)]
        used = tracemalloc.get_traced_memory()[0] / len(agents)
    finally:
        tracemalloc.stop()
    assert used <= allowed <= 4 * used + 30_000


def test_a_file_holds_the_problem_once(tmp_path):
    batch = ts.AgentBatch(over(SETS[:100], 24)[0], 5, seed=0)
    batch.save(tmp_path / "batch")
    with zipfile.ZipFile(tmp_path / "batch") as archive:
        assert archive.read("manifest.json").count(b"CombinatorialProblem") == 1
    assert ts.load(tmp_path / "batch").select().tolist() == batch.select().tolist()
