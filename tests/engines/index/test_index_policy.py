"""A user's own index."""

import ctypes
import functools
import math
import multiprocessing
import pickle
import sys
import types
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import pytest
import scipy
from cases import CASES
from checks import assert_same_arrays, assert_same_law

import tsfast as ts

PROBLEM, TRUTH = ts.SubsetProblem(ts.BetaPrior(3), 1, "full"), [0.5, 0.4, 0.2]
PAIRS = ts.SubsetProblem(ts.BetaPrior(3), 2, "full")
EXPLORATION = 2.0
compiles = pytest.mark.slow  # Numba takes about a second for each function


def ucb(mean, plays, t):
    return mean + math.sqrt(EXPLORATION * math.log(t) / plays)


def low_level(function):
    """Python behind a C pointer, which is slow but needs no compiler."""
    return scipy.LowLevelCallable(ctypes.CFUNCTYPE(*[ctypes.c_double] * 4)(function))


def simulate(policy, horizon, problem=PROBLEM, runs=1, seed=0, **options):
    return ts.simulate(problem, TRUTH, horizon, policy=policy, runs=runs, seed=seed, workers=1, **options)


@compiles
@pytest.mark.parametrize(
    ("problem", "per_arm", "monotone", "horizon"),
    [
        (PROBLEM, False, True, 10**5),
        (PROBLEM, False, False, 5000),
        (PAIRS, True, True, 10**4),
        (PAIRS, True, False, 2000),
    ],
)
def test_the_formula_of_ucb1_has_its_law(problem, per_arm, monotone, horizon):
    own = simulate(ts.IndexPolicy(ucb, per_arm=per_arm, monotone=monotone), horizon, problem, 500)
    built_in = simulate(ts.CUCB(2) if per_arm else ts.UCB1(), horizon, problem, 500, seed=1)
    assert (own.single_rounds == horizon).all() != monotone
    for arm in range(3):
        assert_same_law(own.arm_plays[:, arm], built_in.arm_plays[:, arm])


@compiles
def test_a_monotone_index_runs_to_the_longest_horizon(tmp_path):
    result = ts.simulate(*CASES["max-small"](), 1e15, policy=ts.IndexPolicy(ucb, monotone=True), seed=0)
    assert 6000 < result.regret[0, -1] < 8500
    result.save(tmp_path / "own")
    loaded = ts.load(tmp_path / "own")
    assert str(loaded.policy) == "ucb" and loaded.policy.monotone
    with pytest.raises(ValueError, match="does not hold the code of ucb"):
        simulate(loaded.policy, 10, ts.SubsetProblem(ts.BetaPrior(3), 1, "max"))


@compiles
def test_a_changed_global_and_a_partial_are_heeded(monkeypatch):
    def scaled(scale, mean, plays, t, power=0.5):
        return mean + (scale * math.log(t) / plays) ** power

    wide = simulate(ts.IndexPolicy(ucb), 3000).plays[0, 2]
    monkeypatch.setitem(globals(), "EXPLORATION", 0.1)
    assert simulate(ts.IndexPolicy(ucb), 3000).plays[0, 2] < wide / 3
    assert simulate(ts.IndexPolicy(functools.partial(scaled, 0.1)), 3000).plays[0, 2] < wide / 3


def favourite(policy):
    """Of three arms with means of 0, 0.5 and 1, the one that an agent plays."""
    agent = ts.Agent(PROBLEM, policy)
    for arm, outcomes in enumerate([(0, 0), (0, 1), (1, 1)]):
        for outcome in outcomes:
            agent.update(arm, outcome)
    return agent.select()[0]


@compiles
def test_an_index_keeps_the_values_of_when_its_policy_was_made():
    config, table, policies = types.ModuleType("config"), np.zeros(1), []
    config.C = 9.0
    helper = numba.njit("f8(f8)")(lambda mean: mean - config.C)
    for c in 0.0, 0.5:
        config.C = table[0] = c
        policies.append(ts.IndexPolicy(lambda m, n, t: -abs(m - c) - abs(m - table[0]) * 3 - abs(helper(m)) * 9))  # noqa: B023
    config.C = table[0] = c = 1.0
    assert [favourite(policy) for policy in policies] == [0, 1]
    assert pickle.loads(pickle.dumps(policies[1])).index.function(0.5, 1, 1) == 0


def lacks_an_else(mean, plays, t):
    if plays < 50:
        return mean + 1 / plays


BONUSES = np.linspace(1, 0, 50)


@compiles
@pytest.mark.parametrize(
    ("index", "monotone", "kind", "cause"),
    [
        (lacks_an_else, False, TypeError, "returned None at mean=.*, plays=50.*run 0"),
        (lambda mean, plays, t: mean + BONUSES[int(plays)], True, IndexError, "out of bounds, in the index <lambda>"),
        (lambda mean, plays, t: np.random.normal(mean), False, ValueError, "np.random.*CompiledPolicy"),  # noqa: NPY002
    ],
)
def test_a_faulty_index_is_an_error(index, monotone, kind, cause):
    with pytest.raises(kind, match=cause):
        simulate(ts.IndexPolicy(index, monotone=monotone), 10**4)


@compiles
def test_a_partial_keeps_numbas_options():
    index = numba.njit(error_model="numpy")(lambda c, mean, plays, t: 1 / abs(mean - c))
    assert favourite(ts.IndexPolicy(functools.partial(index, 0.5))) == 1


def test_a_wrapper_that_is_not_numbas_is_not_taken_off():
    class Negated:
        def __init__(self, function):
            functools.update_wrapper(self, function)

        def __call__(self, *point):
            return -self.__wrapped__(*point)

    with pytest.raises(TypeError, match="a wrapper that is not its own"):
        ts.IndexPolicy(Negated(ucb))


def test_a_disabled_compiler_is_named(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        simulate(ts.IndexPolicy(lambda mean, plays, t: mean), 10)


@compiles
def test_an_exception_stops_the_job_with_its_run_and_round():
    def fails(mean, plays, t):
        return mean + 1 / (t - 700) + 1 / plays

    for problem, per_arm in (PROBLEM, False), (PAIRS, True):
        with pytest.raises(ZeroDivisionError, match="run 0, round 701"):
            simulate(ts.IndexPolicy(fails, per_arm=per_arm), 1000, problem)


@compiles
def test_what_numba_cannot_compile_is_refused():
    with pytest.raises(TypeError, match="Numba cannot compile the index .*CustomPolicy"):
        simulate(ts.IndexPolicy(lambda mean, plays, t: str(mean)), 10)


@pytest.mark.parametrize("monotone", [False, True])
@pytest.mark.parametrize(("problem", "per_arm"), [(PROBLEM, False), (PAIRS, True)])
def test_a_nan_stops_the_job_with_its_run_and_round(problem, per_arm, monotone):
    index = low_level(lambda mean, plays, t: ucb(mean, plays, t) if t < 1000 else math.nan)
    round_ = r"\d+" if monotone else "1,?001"
    with pytest.raises(ValueError, match=rf"index .* is NaN at mean=.*run 0, round {round_}"):
        simulate(ts.IndexPolicy(index, per_arm=per_arm, monotone=monotone), 10**6, problem)


def test_an_agent_outlives_a_nan():
    agent = ts.Agent(PROBLEM, ts.IndexPolicy(low_level(lambda mean, plays, t: mean or math.nan), monotone=True))
    for arm in range(3):
        agent.update(arm, arm > 0, 1 + arm)
    with pytest.raises(ValueError, match="NaN at mean=0, plays=1"):
        agent.select()
    for arm, hit in (0, 1), (1, 0):
        agent.update(arm, hit)
    assert agent.select() == (2,)


@pytest.mark.parametrize(
    ("index", "fault"),
    [
        (lambda mean, plays, t: mean + math.sqrt(2 * mean * (1 - mean) * math.log(t) / plays), "falls with mean"),
        (lambda mean, plays, t: mean - 1 / plays, "rises with plays"),
        (lambda mean, plays, t: mean + math.sqrt(math.log(min(t, 1e20 / t)) / plays), "falls with t"),
    ],
)
def test_a_false_claim_to_be_monotone_is_caught(index, fault):
    with pytest.raises(ValueError, match=f"declared monotone, but it {fault}"):
        simulate(ts.IndexPolicy(low_level(index), monotone=True), 10)
    assert simulate(ts.IndexPolicy(low_level(index)), 10).plays.sum() == 10


def test_a_constant_index_plays_uniformly():
    result = simulate(ts.IndexPolicy(low_level(lambda *_: math.inf), monotone=True), 10**12, runs=40, checkpoints=1)
    binomials = np.random.default_rng(0).binomial(10**12 - 3, 1 / 3, 4000) + 1
    assert_same_law(result.plays[:, 0], binomials)


def test_user_data_and_a_range_for_arms_are_passed_on():
    scale = ctypes.c_double(3)

    def index(mean, plays, t, data):
        return mean * ctypes.cast(data, ctypes.POINTER(ctypes.c_double))[0]

    function = ctypes.CFUNCTYPE(*[ctypes.c_double] * 4, ctypes.c_void_p)(index)
    callback = scipy.LowLevelCallable(function, ctypes.cast(ctypes.pointer(scale), ctypes.c_void_p))
    problem = ts.SubsetProblem(ts.GaussianPrior(3), 3, "full")
    agent = ts.Agent(problem, ts.IndexPolicy(callback, per_arm=True, reward_range=(-2, 2)))
    agent.update((0, 1, 2), (-7.0, 1.0, 2.5))
    with agent._driver as kernel:
        assert kernel.drawn_values().tolist() == [0, 2.25, 3]


def test_labels_and_pickles():
    assert [str(ts.IndexPolicy(ucb)), str(ts.IndexPolicy(ucb, name="mine"))] == ["ucb", "mine"]
    copy = pickle.loads(pickle.dumps(ts.IndexPolicy(lambda mean, plays, t: mean + plays + t, per_arm=True)))
    assert str(copy) == "IndexPolicy" and copy.per_arm and copy.index.function(1, 2, 3) == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"index": "ucb"}, "must be a function"),
        ({"index": lambda mean, plays: mean}, r"must take \(mean, plays, t\)"),
        ({"index": scipy.LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs))}, "signature"),
        ({"monotone": "yes"}, "monotone"),
        ({"per_arm": 1}, "per_arm"),
        ({"reward_range": (1, 0)}, "reward_range"),
        ({"name": 3}, "name"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ts.IndexPolicy(**{"index": ucb} | arguments)


def test_without_numba_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(ImportError, match="'numba' extra"):
        simulate(ts.IndexPolicy(lambda mean, plays, t: mean), 10)


@compiles
def test_an_index_goes_to_other_processes_files_and_batches(tmp_path):
    policy = ts.IndexPolicy(lambda mean, plays, t: mean + math.sqrt(math.log(t) / plays), monotone=True, name="mine")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there = ts.simulate(PROBLEM, TRUTH, 10**9, policy=policy, runs=3, seed=0, executor=pool)
    assert_same_arrays(there, simulate(policy, 10**9, runs=3))
    agent, batch = ts.Agent(PROBLEM, policy, seed=0), ts.AgentBatch(PROBLEM, 2, policy, seed=0)
    for arm in range(3):
        agent.update(arm, arm == 1, 100)
        batch.update([[arm]] * 2, [[arm == 1], [arm == 2]])
    agent.save(tmp_path / "agent")
    assert ts.load(tmp_path / "agent", policy=policy).select() == (1,)
    assert batch.select().ravel().tolist() == [1, 2]
