"""Pickles, copies and saved files: nothing is lost, and a bad file gets a clear error."""

import copy
import csv
import json
import os
import pickle
import sys
import zipfile

import numpy as np
import pytest
from cases import CASES
from checks import assert_same_arrays
from hypothesis import given
from hypothesis import strategies as st
from playing import AGENTS, play

import tsfast as ts
from tsfast._storage import archive, recipe


def through_a_file(item, folder):
    item.save(folder / "saved")
    return ts.load(folder / "saved")


RESTORERS = {
    "copy": lambda item, _: copy.copy(item),
    "deepcopy": lambda item, _: copy.deepcopy(item),
    "pickle": lambda item, _: pickle.loads(pickle.dumps(item)),
    "file": through_a_file,
}


def rewrite(path, change):
    """Edit a saved file's manifest, given the archive's members to add to."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    change(manifest, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)


def write_edited(agent, path, change):
    arguments = agent._arguments()
    change(arguments["state"])
    agent._arguments = lambda: arguments
    agent.save(path)
    del agent._arguments


@pytest.mark.parametrize("how", RESTORERS)
@pytest.mark.parametrize("name", AGENTS)
def test_a_restored_agent_continues_exactly_and_saving_changes_nothing(name, how, tmp_path):
    problem, truth, policy = AGENTS[name]()
    original, untouched = ts.Agent(problem, policy, seed=1), ts.Agent(problem, policy, seed=1)
    for stage, rounds in enumerate([0, 30, 900, 200]):
        restored = RESTORERS[how](original, tmp_path)
        assert (restored.rounds, restored.policy, restored.exact) == (original.rounds, original.policy, original.exact)
        actions = play(original, truth, rounds, stage)
        assert play(restored, truth, rounds, stage) == actions == play(untouched, truth, rounds, stage)


@given(st.integers(0, 2**32), st.lists(st.tuples(st.integers(0, 14), st.integers(0, 1), st.integers(0, 10**9))))
def test_a_pickled_agent_continues_exactly_after_any_updates(seed, updates):
    problem, truth = CASES["max-small"]()
    agent = ts.Agent(problem, seed=seed)
    for action, observation, count in updates:
        agent.update(problem.actions[action], observation, count)
        agent.select()
    restored = pickle.loads(pickle.dumps(agent))
    assert play(restored, truth, 100, seed) == play(agent, truth, 100, seed)


class Named(ts.Agent):
    def __init__(self, name):
        super().__init__(CASES["max-small"]()[0], seed=0)
        self.name = name


def test_a_subclass_keeps_its_type_and_attributes_and_saves_as_an_agent(tmp_path):
    restored = pickle.loads(pickle.dumps(Named("north")))
    assert type(restored) is Named and restored.name == "north"
    assert type(through_a_file(restored, tmp_path)) is ts.Agent


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.filterwarnings("ignore:no formula")
def test_an_agent_from_other_kernels_keeps_all_it_learnt(name, tmp_path, monkeypatch):
    problem, truth, policy = AGENTS[name]()
    agent = ts.Agent(problem, policy, seed=2)
    play(agent, truth, 300, 0)
    agent.save(tmp_path / "agent")
    monkeypatch.setattr("tsfast._storage.snapshot.BUILD", "another")
    restored = ts.load(tmp_path / "agent")
    assert restored.rounds == 300
    if agent.exact:
        np.testing.assert_allclose(restored.action_probabilities(), agent.action_probabilities(), atol=1e-9)
    assert len(play(restored, truth, 100, 1)) == 100


def test_edited_working_arrays_are_not_trusted(tmp_path):
    problem, truth = CASES["max-small"]()
    agent = ts.Agent(problem, seed=0)
    play(agent, truth, 500, 0)
    write_edited(agent, tmp_path / "agent", lambda state: [array.fill(99) for array in state["working"].values()])
    restored = ts.load(tmp_path / "agent")
    np.testing.assert_array_equal(restored.posterior(), agent.posterior())
    assert len(play(restored, truth, 500, 1)) == 500


@pytest.mark.parametrize(("name", "place"), [("centre", slice(2)), ("diagonal", 0), ("columns", (1, 0))])
def test_a_gaussian_that_would_overflow_is_refused(name, place, tmp_path):
    def edit(state):
        state["durable"][name][place] = 1e308

    agent = ts.Agent(ts.SubsetProblem(ts.GaussianPrior(3), 2, "sum"))
    write_edited(agent, tmp_path / "agent", edit)
    with pytest.raises(ValueError, match="damaged"):
        ts.load(tmp_path / "agent")


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("counts", np.full((15, 2), -1), "counts must lie between"),
        ("counts", np.full((15, 2), 2**62), "counts must lie between"),
        ("counts", np.zeros((14, 2), np.int64), "does not fit"),
        ("counts", np.zeros((15, 2)), "does not fit"),
        ("rounds", np.array([-5]), "rounds must lie between"),
    ],
)
def test_nonsense_counts_are_refused(name, value, cause, tmp_path):
    agent = ts.Agent(CASES["max-small"]()[0])
    write_edited(agent, tmp_path / "agent", lambda state: state["durable"].update({name: value}))
    with pytest.raises(ValueError, match=cause):
        ts.load(tmp_path / "agent")


@pytest.mark.parametrize("how", RESTORERS)
@pytest.mark.parametrize("name", AGENTS)
def test_a_restored_result_is_whole_and_repeats(name, how, tmp_path):
    problem, truth, policy = AGENTS[name]()
    result = ts.simulate(problem, "prior" if len(name) % 2 else truth, 60, policy=policy, runs=3)
    restored = RESTORERS[how](result, tmp_path)
    assert_same_arrays(restored, result)
    assert str(restored) == str(result)
    options = {"policy": restored.policy, "runs": restored.runs, "seed": restored.seed, "skip": restored.skip}
    assert_same_arrays(ts.simulate(restored.problem, restored.truth, restored.horizon, **options), result)


@pytest.mark.parametrize(
    "seed", [np.random.SeedSequence([1, 2**70]), np.random.SeedSequence(np.arange(3)).spawn(2)[1], np.int8(3), 2**200]
)
def test_any_seed_is_stored(seed, tmp_path):
    result = ts.simulate(*CASES["max-small"](), 50, seed=seed)
    assert_same_arrays(ts.simulate(*CASES["max-small"](), 50, seed=through_a_file(result, tmp_path).seed), result)


@pytest.mark.parametrize("how", RESTORERS)
def test_comparisons_and_batches_are_restored(how, tmp_path):
    problem, truth = CASES["max-small"]()
    comparison = ts.sweep(lambda k: (problem, truth), {"k": [1, (2, 3)]}, 40, [ts.Thompson(), ts.UCB1()], runs=2)
    restored = RESTORERS[how](comparison, tmp_path)
    assert (str(restored), restored.parameters) == (str(comparison), comparison.parameters)
    assert len({id(result.problem) for result in restored.values()}) == 1
    batch = ts.AgentBatch(problem, 5, seed=0)
    batch.update(batch.select(), [0, 1, 0, 1, 1])
    twin = RESTORERS[how](batch, tmp_path)
    np.testing.assert_array_equal([twin.select() for _ in range(9)], [batch.select() for _ in range(9)])


def test_a_pickled_problem_leaves_its_tables_behind():
    problem, _ = CASES["max-small"]()
    ts.Agent(problem)
    assert len(pickle.dumps(problem)) < 3000
    assert recipe.digest(pickle.loads(pickle.dumps(problem))) == recipe.digest(problem)


@pytest.fixture
def saved(tmp_path):
    ts.simulate(*CASES["max-small"](), 100, runs=2, seed=0).save(tmp_path / "result")
    return tmp_path / "result"


def test_a_file_cut_anywhere_is_called_truncated(saved):
    whole = saved.read_bytes()
    for size in [0, 1, *range(2, len(whole), 97), len(whole) - 1]:
        saved.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="truncated"):
            ts.load(saved)


def test_a_flipped_byte_is_noticed_or_harmless(saved):
    whole, result, refused = saved.read_bytes(), ts.load(saved), 0
    for position in range(0, len(whole), 23):
        saved.write_bytes(whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :])
        try:
            assert_same_arrays(ts.load(saved), result)
        except ValueError as error:
            refused += str(saved) in str(error)
    assert refused > len(whole) / 23 / 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda manifest, _: manifest.update(tsfast_format=3, content="new"), "format 3, from a newer tsfast"),
        (lambda manifest, _: manifest.pop("tsfast_format"), "not a tsfast file"),
        (lambda manifest, _: manifest["content"].update({"class": "Popen"}), "unknown class 'Popen'"),
        (lambda _, members: members.update(dict.fromkeys(list(members)[1:], members[list(members)[1]])), "checksum"),
    ],
)
def test_a_foreign_manifest_is_refused(saved, change, cause):
    rewrite(saved, change)
    with pytest.raises(ValueError, match=cause):
        ts.load(saved)


def test_other_files_are_refused(tmp_path):
    np.savez(tmp_path / "arrays.npz", x=[1])
    (tmp_path / "pickle").write_bytes(pickle.dumps([1]))
    for name in "arrays.npz", "pickle":
        with pytest.raises(ValueError, match="not a tsfast file"):
            ts.load(tmp_path / name)
    with pytest.raises(FileNotFoundError):
        ts.load(tmp_path / "absent")
    with pytest.raises(TypeError, match="path"):
        ts.load(3)


def test_numpy_alone_opens_a_file_without_pickle(saved):
    with np.load(saved, allow_pickle=False) as archive:
        name = json.loads(archive["manifest.json"])["content"]["arguments"]["arrays"]["dict"]["regret"]["array"]
        np.testing.assert_array_equal(archive[name], ts.load(saved).regret)


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_keeps_the_old_file(saved, monkeypatch, failure):
    def fail(*_, **__):
        raise failure

    before = saved.read_bytes()
    monkeypatch.setattr(archive.np.lib.format, "write_array", fail)
    with pytest.raises(type(failure)):
        ts.simulate(*CASES["max-small"](), 10).save(saved)
    assert saved.read_bytes() == before and os.listdir(saved.parent) == [saved.name]


def test_saving_names_a_bad_path_and_follows_a_link(saved):
    result = ts.simulate(*CASES["max-small"](), 10)
    with pytest.raises(FileNotFoundError, match="absent/result'"):
        result.save(saved.parent / "absent" / "result")
    with pytest.raises(ValueError, match="folder"):
        result.save(saved.parent)
    (saved.parent / "link").symlink_to(saved)
    result.save(str(saved.parent / "link"))
    assert ts.load(saved).horizon == 10


def test_exports_keep_every_digit(tmp_path):
    result = ts.simulate(*CASES["max-small"](), 10**15, runs=3, seed=0)
    frame = result.to_pandas()
    assert list(frame) == ["run", "time", "regret", "suboptimal_plays", "reward", "exact"] and frame["exact"].all()
    np.testing.assert_array_equal(frame.pivot(index="run", columns="time", values="regret"), result.regret)
    result.to_csv(tmp_path / "runs.csv")
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    for name, kind in ("run", int), ("time", int), ("regret", float), ("suboptimal_plays", int), ("reward", float):
        assert [kind(row[name]) for row in rows] == frame[name].tolist()


def test_a_sweep_exports_its_parameters(tmp_path):
    case = CASES["max-small"]()
    swept = ts.sweep(lambda **_: case, [{"time": 1, "pair": (1, 2)}, {"time": 2}], 10, runs=2, checkpoints=2)
    frame = swept.to_pandas()
    assert frame["time_"].tolist() == [1] * 4 + [2] * 4 and frame["time"].tolist() == [1, 10] * 4
    swept.to_csv(tmp_path / "sweep.csv")
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert (rows[0]["label"], rows[0]["pair"], rows[-1]["pair"]) == ("time=1, pair=[1, 2]", "[1, 2]", "")


def test_pandas_names_its_extra_and_csv_needs_none(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"tsfast-bandits\[pandas\]"):
        ts.load(saved).to_pandas()
    ts.load(saved).to_csv(saved.parent / "runs.csv")
    assert (saved.parent / "runs.csv").read_text().startswith("run,time,")
