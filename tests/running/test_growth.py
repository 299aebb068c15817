"""A stored job takes more runs, policies and points, plays only those, and ends as a fresh job would."""

import contextlib
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from checks import assert_same_arrays
from format_1.every_kind import calls
from hypothesis import given, settings
from hypothesis import strategies as st
from playing import First

import tsfast as ts
from tsfast._running.player import Player

POLICIES = [ts.Thompson(), ts.UCB1(), ts.KLUCB()]
PROBLEM = ts.SubsetProblem(ts.BetaPrior(3), 1, "full")
TRUTHS = np.random.default_rng(0).random((6, 3))


def build(n=3, size=1):
    return ts.SubsetProblem(ts.BetaPrior(n), size, "full"), "prior"


def assert_same(outcome, fresh):
    assert list(outcome) == list(fresh) and outcome.parameters == fresh.parameters
    for label, result in fresh.items():
        assert_same_arrays(outcome[label], result)
        assert outcome[label].seed == result.seed


@st.composite
def nested(draw, options):
    """Some of the options, and some of those, each in any order."""
    larger = draw(st.lists(st.sampled_from(options), min_size=1, unique=True))
    return draw(st.lists(st.sampled_from(larger), min_size=1, unique=True)), larger


@pytest.mark.slow
@settings(max_examples=15)
@given(nested([2, 3, 4]), nested(POLICIES), st.integers(0, 2), st.sampled_from([None, 0, 1, 3]), st.booleans())
def test_any_growth_plays_what_is_missing(tmp_path_factory, played, points, policies, more, limit, is_free):
    path, options = tmp_path_factory.mktemp("growth") / "job", {"workers": 1, "seed": None if is_free else 7}
    played.clear()
    played.limit = limit
    with contextlib.suppress(KeyboardInterrupt):
        ts.sweep(build, {"n": points[0]}, 20, policies[0], runs=2, output=path, **options)
    played.limit = None
    grown = ts.sweep(build, {"n": points[1]}, 20, policies[1], runs=2 + more, output=path, **options)
    assert len(played) == len(points[1]) * len(policies[1]) * (2 + more)
    fresh = ts.sweep(build, {"n": points[1]}, 20, policies[1], runs=2 + more, seed=next(iter(grown.values())).seed)
    assert_same(grown, fresh)
    assert dict(ts.load(path)).keys() == dict(fresh).keys()
    for label, result in ts.load(path).items():
        assert_same_arrays(result, fresh[label])


def test_one_result_grows_into_a_comparison_and_a_sweep(tmp_path, played):
    options = {"runs": 2, "workers": 1, "output": tmp_path / "job"}
    seed = ts.simulate(*build(), 20, policy=ts.UCB1(), **options).seed
    ts.compare(*build(), 20, POLICIES, **options)
    ts.sweep(build, {"n": [4, 3]}, 20, POLICIES, **options)
    grown = ts.sweep(build, {"size": [2, 1], "n": [4, 3]}, 20, POLICIES, **options)
    assert len(played) == 2 * len(grown) == 24
    assert_same(grown, ts.sweep(build, {"size": [2, 1], "n": [4, 3]}, 20, POLICIES, runs=2, seed=seed))


def test_an_executor_plays_only_the_new_runs(tmp_path, played):
    options = {"seed": 0, "batch": 2, "record": "plays", "stop": ts.ChanceOfBest(0.8)}
    ts.compare(*build(), 20, POLICIES[:1], runs=2, **options, output=tmp_path / "job")
    with ThreadPoolExecutor(1) as pool:
        grown = ts.compare(*build(), 20, POLICIES, runs=3, **options, executor=pool, output=tmp_path / "job")
    assert len(played) == 9
    assert_same(grown, ts.compare(*build(), 20, POLICIES, runs=3, **options))


def test_truths_grow_only_at_their_end(tmp_path, played):
    def call(truths, **options):
        return ts.simulate(PROBLEM, ts.Truths(truths), 20, seed=0, workers=1, output=tmp_path / "job", **options)

    call(TRUTHS[:3], runs=2)
    for truths, runs in (TRUTHS[::-1], 6), (TRUTHS[[0, 1, 3, 4]], 4), (TRUTHS[:2], 2), (TRUTHS, 2):
        with pytest.raises(ValueError, match="another truth"):
            call(truths, runs=runs)
    grown = call(TRUTHS.tolist())
    assert played == list(range(6))
    assert_same_arrays(grown, ts.simulate(PROBLEM, ts.Truths(TRUTHS), 20, seed=0))
    np.testing.assert_array_equal(ts.load(tmp_path / "job").truths, TRUTHS)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"policies": POLICIES[1:]}, "lacks n=2"),
        ({"policies": POLICIES[1:2]}, "another policy"),
        ({"parameters": {"n": [3, 4, 5]}}, "lacks n=2"),
        ({"parameters": [{"n": 2, "size": 1}, {"n": 3, "size": 1}]}, "list of policies or parameters"),
        ({"parameters": {"n": [2, 3], "size": [2]}, "policies": POLICIES}, "another problem"),
        ({"policies": POLICIES, "runs": 1}, "it has 2, and a job cannot shrink"),
        ({"policies": POLICIES, "seed": 1}, "another seed"),
        ({"policies": POLICIES, "horizon": 21}, "another horizon"),
        ({"runs": 3, "skip": False}, "another skip"),
    ],
)
def test_growth_with_any_other_change_is_refused(tmp_path, change, cause):
    call = {"parameters": {"n": [2, 3]}, "horizon": 20, "runs": 2, "seed": 0, "output": tmp_path / "job"}
    ts.sweep(build, **call)
    before = (tmp_path / "job").read_bytes()
    with pytest.raises(ValueError, match=cause):
        ts.sweep(build, **call | change)
    assert (tmp_path / "job").read_bytes() == before


def test_a_policy_keeps_its_key(tmp_path):
    ts.compare(*build(), 20, {"old": ts.UCB1()}, output=tmp_path / "job")
    with pytest.raises(ValueError, match="lacks old"):
        ts.compare(*build(), 20, {"new": ts.UCB1(), "other": ts.Thompson()}, output=tmp_path / "job")


class Last(First):
    def __init__(self, problem, rng):
        self.action = problem.actions[-1]


class Broken(First):
    def select(self):
        raise RuntimeError("broken")


def test_policies_that_differ_only_in_code_keep_their_own_runs(tmp_path, played):
    first, last, broken = (ts.CustomPolicy(code, name="own") for code in (First, Last, Broken))
    options = {"runs": 2, "seed": 0, "workers": 1, "output": tmp_path / "job"}
    ts.sweep(build, {"n": [3]}, 20, [last], **options)
    before = (tmp_path / "job").read_bytes()
    with pytest.raises(ValueError, match="the code or the settings"):
        ts.sweep(build, {"n": [3]}, 20, {"a": first, "b": broken}, **options)
    with pytest.raises(RuntimeError, match="broken"):
        ts.sweep(build, {"n": [3]}, 20, {"a": broken, "b": last}, **options)
    assert (tmp_path / "job").read_bytes() == before  # so the first call still finds it finished
    played.clear()
    grown = ts.sweep(build, {"n": [3]}, 20, {"a": first, "b": last}, **options)
    assert [result.plays[0].tolist() for result in grown.values()] == [[20, 0, 0], [0, 0, 20]] and len(played) == 2


def test_no_run_of_a_comparison_put_together_by_hand_is_lost(tmp_path, played):
    results = {
        str(policy): ts.simulate(*build(), 20, policy=policy, runs=runs, seed=runs)
        for policy, runs in zip(POLICIES, (2, 4), strict=False)
    }
    ts.Comparison(results).save(tmp_path / "job")
    with pytest.raises(ValueError, match="it has 4"):
        ts.compare(*build(), 20, POLICIES, runs=3, output=tmp_path / "job")
    grown = ts.compare(*build(), 20, POLICIES, runs=4, output=tmp_path / "job")
    assert len(played) == 12 and [result.seed for result in grown.values()] == [2, 4, 2]
    assert_same_arrays(grown["UCB1"], results["UCB1"])


def test_what_another_call_adds_meanwhile_is_not_written_over(tmp_path, monkeypatch):
    options, play = {"seed": 0, "workers": 1, "output": tmp_path / "job"}, Player.play

    def overtaken(*arguments):
        monkeypatch.setattr(Player, "play", play)
        ts.compare(*build(), 20, POLICIES[::2], **options)
        return play(*arguments)

    ts.compare(*build(), 20, POLICIES[:1], **options)
    monkeypatch.setattr(Player, "play", overtaken)
    with pytest.warns(RuntimeWarning, match="another call has written.*lacks KLUCB"):
        assert list(ts.compare(*build(), 20, POLICIES[:2], **options)) == ["Thompson", "UCB1"]
    assert list(ts.load(tmp_path / "job")) == ["Thompson", "KLUCB"]


@pytest.mark.parametrize("name", ["finished-truths", "unfinished-default-policies"])
def test_a_job_of_the_last_release_grows(tmp_path, name):
    path = shutil.copy(Path(calls.__file__).with_name(f"{name}.tsfast"), tmp_path)
    stored, options = ts.load(path, partial=True), calls.OPTIONS | {"runs": 5, "seed": None}
    truth = ts.Truths(calls.TRUTHS * 2) if "truths" in name else calls.MEANS
    with pytest.warns(UserWarning, match="begun by other kernels"):
        grown = ts.compare(calls.subsets(), truth, 50, POLICIES, output=path, **options)
    fresh = ts.compare(calls.subsets(), truth, 50, POLICIES, **options | {"seed": 5})
    stored = {"Thompson": stored} if "truths" in name else stored
    for label, result in grown.items():
        kept = stored[label].reward if label in stored else fresh[label].reward[:0]
        np.testing.assert_array_equal(result.reward, np.vstack([kept, fresh[label].reward[len(kept) :]]))


def test_approximate_runs_stay_approximate(tmp_path):
    result = ts.simulate(*build(), 20, seed=0)
    ts.Result(result._experiment, result._arrays, False, result._build).save(tmp_path / "job")
    assert not ts.simulate(*build(), 20, runs=2, output=tmp_path / "job").exact
