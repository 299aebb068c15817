"""Files in each released format still open, whole. They and `expected.json` are never written again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from cases import CASES
from playing import AGENTS, play

import tsfast as ts

FOLDER = Path(__file__).parent / "format_1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED["agents"])
def test_an_agent_keeps_what_it_learnt(name):
    agent, expected = ts.load(FOLDER / f"agent-{name.replace(' ', '-')}.tsfast"), EXPECTED["agents"][name]
    assert (agent.rounds, agent.exact, agent.policy) == (40, expected["exact"], AGENTS[name]()[2] or ts.Thompson())
    if agent.exact:
        np.testing.assert_allclose(agent.action_probabilities(), expected["action_probabilities"], atol=1e-6)
    play(agent, expected["truth"], 20, 0)
    assert agent.rounds == 60


def test_a_result_keeps_every_array():
    result, expected = ts.load(FOLDER / "result.tsfast"), EXPECTED["result"]
    for name, values in expected.items():
        assert np.asarray(getattr(result, name)).tolist() == values
    assert result.problem.actions == CASES["max-small"]()[0].actions


def test_a_sweep_and_a_batch_open():
    swept = ts.load(FOLDER / "sweep.tsfast")
    assert {label: result.regret.tolist() for label, result in swept.items()} == EXPECTED["sweep"]
    assert swept.parameters["size=2, Thompson"] == {"size": 2} and not swept["size=2, Thompson"].exact
    assert [agent.rounds for agent in ts.load(FOLDER / "batch.tsfast")] == [3, 5]


@pytest.mark.filterwarnings("ignore:.*begun by other kernels")
def test_an_unfinished_job_resumes(tmp_path):
    path = shutil.copy(FOLDER / "unfinished.tsfast", tmp_path)
    result = ts.simulate(*CASES["max-small"](), 1000, runs=3, seed=7, checkpoints=4, output=path)
    assert result.regret[1].tolist() == EXPECTED["unfinished"] and (result.plays.sum(axis=1) == 1000).all()
