"""Mappings, sets, masked arrays and pandas objects are read for what they mean, or refused."""

import numpy as np
import pandas as pd
import pytest

import tsfast as ts

GRID = ts.uniform_grid(2, 0.25)
ARMS = ts.SubsetProblem(ts.BetaPrior(2), 1, "full")
JOBS = ts.SchedulingProblem(ts.GammaPrior(2), 2)
SHUFFLED = pd.Series([0.75, 0.25], index=[1, 0])
HIDDEN = np.ma.masked_equal([0.25, 0.75], 0.75)


def own(**options):
    return ts.FunctionProblem(**{"prior": GRID, "actions": [0, 1], "f": lambda x, a: x[a]} | options)


def likelihood(actions, rewards, **options):
    return ts.LikelihoodProblem([0.2, 0.6], actions, lambda p, _: np.column_stack([1 - p, p]), rewards, **options)


BY_POSITION = {
    "a subset's truth": lambda value: ts.simulate(ARMS, value, 1),
    "a function's truth": lambda value: ts.simulate(own(), value, 1),
    "a schedule's truth": lambda value: ts.simulate(JOBS, value, 1),
    "an analysis's truth": lambda value: ts.analyze(ARMS, value),
    "best_action": ARMS.best_action,
    "a schedule's best_action": JOBS.best_action,
    "Beta shapes": lambda value: ts.BetaPrior(2, b=value),
    "Gamma rates": lambda value: ts.GammaPrior(2, rate=value),
}
IN_ORDER = {
    "a grid's row": lambda value: ts.GridPrior([value]),
    "weights": lambda value: ts.ParticlePrior([[0.1], [0.2]], value),
    "levels": lambda value: own(levels=value),
    "rewards": lambda value: ts.TableProblem([[[0.5, 0.5]]], value),
    "candidates": lambda value: own(prior=[[value], [value]]),
}


@pytest.mark.parametrize("value", [{0: 0.25, 1: 0.75}, {0.25, 0.75}, HIDDEN], ids=["mapping", "set", "masked"])
@pytest.mark.parametrize("name", BY_POSITION | IN_ORDER)
def test_what_has_no_positions_is_refused(name, value):
    if name in BY_POSITION and isinstance(value, dict):
        value = {"a": 0.25, "b": 0.75}  # keyed by arm, it would be read by key
    (BY_POSITION | IN_ORDER)[name](pd.Series([0.25, 0.75]))
    with pytest.raises((TypeError, ValueError)):
        (BY_POSITION | IN_ORDER)[name](value)


@pytest.mark.parametrize("name", BY_POSITION)
def test_labels_that_contradict_positions_are_refused(name):
    BY_POSITION[name](SHUFFLED.set_axis(["b", "a"]))
    with pytest.raises(ValueError, match="sort_index"):
        BY_POSITION[name](SHUFFLED)


def test_a_frame_is_read_by_rows():
    frame = pd.DataFrame([[0.1, 0.9], [0.3, 0.7]])
    assert np.array_equal(ts.GridPrior(frame).values, frame)
    assert np.array_equal(ts.simulate(own(), frame, 1).truth, [0.9, 0.7])


def test_a_set_of_actions_has_one_order_in_every_process():
    names = {"pear", "fig", "apple", "lime"}
    assert own(actions=names, f=lambda x, _: x[0]).actions == likelihood(names, [0, 1]).actions == (*sorted(names),)
    with pytest.raises(TypeError, match="a set has no order"):
        likelihood({"a", "b"}, [[0, 1], [0, 2]])
    with pytest.raises(TypeError, match="a set has no order"):
        likelihood(["a"], [0, 1], observations={"no", "yes"})


def test_reads_takes_arms_and_no_mask():
    three = {"prior": ts.uniform_grid(3, 0.25), "actions": [2], "f": lambda x, a: x[a]}
    for reads in {2}, {0: False, 1: False, 2: True}:
        assert ts.FunctionProblem(**three, reads=lambda _, reads=reads: reads)._arguments()["reads"] == [[2]]
    with pytest.raises(ValueError, match="looks like a mask"):
        ts.FunctionProblem(**three, reads=lambda _: [0, 0, 1])


def test_words_may_be_in_any_case():
    assert ts.SubsetProblem(GRID, 2, "MAX").feedback == "max" and ts.Thompson("First") == ts.Thompson("first")
    assert ts.SchedulingProblem(ts.GammaPrior(2), 2, "Makespan").feedback == "makespan"


def test_a_problem_gives_rewards_and_best_actions():
    problem = ts.SubsetProblem(ts.BetaPrior(4), 2, "full")
    assert problem.reward((3, 1), (1, 1)) == problem.reward({1, 3}, {1: 1, 3: 1}) == 2
    assert problem.best_action([0.5, -np.inf, np.inf, 0.2]) == (0, 2)
    assert JOBS.reward((0, 1), (2.0, 3.5)) == -3.5 and likelihood(["a"], [2, 7]).reward("a", 1) == 7
    assert own().best_action([0.1, 0.6]) == 1
    with pytest.raises(ValueError, match="repeated arm"):
        problem.reward((1, 1), (0, 0))
    with pytest.raises(ValueError, match="not a round"):
        JOBS.reward((0, 0), (2.0, 3.5))
    with pytest.raises(ValueError, match=r"means\[1\] is NaN"):
        problem.best_action([0, np.nan, 0, 0])


def test_a_set_of_sets_has_one_order_in_every_process():
    """`sorted` would compare them by inclusion, and leave them in the order of their hashes."""
    pairs = [("a", "b"), ("a", "d"), ("a", "e"), ("b", "c"), ("b", "e"), ("c", "d"), ("d", "e")]
    assert list(own(actions=set(map(frozenset, pairs)), f=lambda x, _: x[0]).actions) == pairs
    nested = likelihood({(0, frozenset(pair)) for pair in pairs}, [0, 1])
    assert list(nested.actions) == [(0, pair) for pair in pairs]
