"""A file or a pickle of each kind that the last release in format 1 could store. They are never written again."""

import gzip
import json
import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from format_1.every_kind.calls import CASES, JOBS, MEANS
from playing import play

import tsfast as ts

FOLDER = Path(__file__).parents[1] / "format_1" / "every_kind"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
PICKLES = pickle.loads(gzip.decompress((FOLDER / "pickles.gz").read_bytes()))  # dicts of pickles, each opened apart


def moments(agent):
    return [[each.mean(), each.std()] for each in agent.marginals()]


def by_label(outcome):
    return {"": outcome} if isinstance(outcome, ts.Result) else outcome


def assert_holds(outcome, expected, runs=3):
    assert list(by_label(outcome)) == list(expected)
    for label, result in by_label(outcome).items():
        for name, values in expected[label].items():
            assert getattr(result, name)[:runs].tolist() == values[:runs]


@pytest.mark.filterwarnings("error:.*as both a first and a second node")
@pytest.mark.parametrize(
    ("name", "form"),
    [(name, form) for name in CASES for form in ("file", "pickle") if (name, form) != ("custom", "file")],
)
def test_an_agent_keeps_what_it_learnt(name, form):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*as both a first and a second node")  # but loading must not warn
        policy, expected = CASES[name]()[1], EXPECTED["agents"][name]
    if form == "pickle":
        agent = pickle.loads(PICKLES["agents"][name])
    else:
        agent = ts.load(FOLDER / f"agent-{name}.tsfast", policy=policy if name.startswith("index") else None)
    assert (agent.rounds, agent.exact, str(agent.policy)) == (40, expected["exact"], str(policy or ts.Thompson()))
    assert repr(tuple(agent.problem.actions)) == expected["actions"]
    if "marginals" in expected:
        np.testing.assert_allclose(moments(agent), expected["marginals"], rtol=1e-6)
    if "action_probabilities" in expected:
        np.testing.assert_allclose(agent.action_probabilities(), expected["action_probabilities"], atol=1e-6)
    play(agent, MEANS, 5, 0)
    assert agent.rounds == 45


def test_a_users_own_object_is_kept():
    with pickle.loads(PICKLES["agents"]["custom"])._driver as kernel:
        assert kernel.objects[0].seen == 40


def test_a_batch_keeps_each_agent():
    for batch in ts.load(FOLDER / "batch.tsfast"), pickle.loads(PICKLES["batch"]):
        np.testing.assert_allclose([moments(agent) for agent in batch], EXPECTED["batch"])
        assert len(batch.select()) == 2


@pytest.mark.parametrize("name", JOBS)
def test_a_pickled_outcome_keeps_its_arrays(name):
    assert_holds(pickle.loads(PICKLES["outcomes"][name]), EXPECTED["jobs"][name])


@pytest.mark.filterwarnings("ignore:.*(begun by other kernels|begun under another Python)")
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*finished-*")), ids=lambda path: path.stem)
def test_a_job_opens_and_resumes(path, tmp_path):
    state, name = path.stem.split("-", 1)
    runs, expected = 3 if state == "finished" else 1, EXPECTED["jobs"][name]
    stored = ts.load(path, partial=True)
    assert_holds(stored, expected, runs)
    assert {result.runs for result in by_label(stored).values()} == {runs}

    copy = shutil.copy(path, tmp_path)
    for outcome in JOBS[name](output=copy), ts.load(copy):
        assert_holds(outcome, expected, runs)
        assert all(result.runs == 3 and np.isfinite(result.regret).all() for result in by_label(outcome).values())


@pytest.mark.parametrize("name", PICKLES["problems"])
def test_a_pickled_problem_is_played(name):
    problem = pickle.loads(PICKLES["problems"][name])
    assert repr(tuple(problem.actions)) == EXPECTED["problems"][name]
    assert ts.Agent(problem, seed=0).select() in problem.actions


def test_pickled_bounds_and_marginals_open():
    for name, constant in EXPECTED["lower_bounds"].items():
        analysis, bound = pickle.loads(PICKLES["analyses"][name])
        assert bound.constant == constant == pytest.approx(analysis.lower_bound().constant, rel=1e-5)
    bound = pickle.loads(PICKLES["path_bound"])
    assert [bound.lower, bound.upper] == EXPECTED["path_bound"]
    assert pickle.loads(PICKLES["marginals"]["grid"]).mean() == pytest.approx(EXPECTED["marginals"]["grid"])


@pytest.mark.parametrize("name", PICKLES["environments"])
def test_a_pickled_environment_finishes_its_episode(name):
    env = pickle.loads(PICKLES["environments"][name])
    assert env.unwrapped.truth.tolist() == EXPECTED["environments"][name]
    assert [env.step(env.action_space.sample())[3] for _ in range(2)] == [False, True]
    env.reset()
    assert not env.step(env.action_space.sample())[3]


def test_a_pickled_smpybandits_policy_carries_on():
    policy = pickle.loads(PICKLES["smpybandits"])
    assert policy.pulls.tolist() == [0, 1, 1] and policy.choice() == 0
    policy.getReward(0, 1)
    assert policy.agent.rounds == policy.t == 3


@pytest.mark.parametrize("name", PICKLES["errors"])
def test_a_pickled_error_keeps_its_message(name):
    error = pickle.loads(PICKLES["errors"][name])
    assert isinstance(error, BaseException) and str(error) == "why"
