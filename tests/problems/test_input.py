"""Bad input is refused with its cause, and ordinary input just works."""

import itertools
import tracemalloc

import numpy as np
import pytest

import tsfast as ts

GRID = ts.geometric_grid(3, 0.8, 4)
MAX = ts.SubsetProblem(GRID, 2, "max")
TRUTH = [0.2, 0.36, 0.488]
LIKELIHOOD = np.array([[[0.5, 0.5], [0.75, 0.25]], [[0.5, 0.5], [0.25, 0.75]]])
TABLE = ts.TableProblem(LIKELIHOOD, [0, 1])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ts.GridPrior([[0.1, np.nan]]), r"values\[0\]\[1\] is NaN"),
        (lambda: ts.GridPrior([[0.1], [1.2]]), r"in \[0, 1\].*1.2"),
        (lambda: ts.GridPrior([0.1, 0.2]), r"shape.*\[\[0.1, 0.2\]\] \* n"),
        (lambda: ts.Agent(MAX, ts.UCB1), r"call it, as UCB1\(\)"),
        (lambda: ts.Agent(MAX, object), "goes in a CustomPolicy"),
        (lambda: ts.Agent(ts.SubsetProblem(ts.uniform_grid(40, 0.1), 2, "max")), "make it smaller.*particles"),
        (lambda: ts.GridPrior([]), "empty"),
        (lambda: ts.GridPrior([[0.1], []]), "empty"),
        (lambda: ts.GridPrior([[0.1, 0.2]], [[1]]), "weights.*shape"),
        (lambda: ts.GridPrior([[0.1, 0.2]], [[1, 1], [1, 1]]), "one list for each"),
        (lambda: ts.ParticlePrior([[0.1], [0.2]], [1, -1]), "weights must not be negative"),
        (lambda: ts.ParticlePrior([[0.1], [0.2]], [0, 0]), "all be zero"),
        (lambda: ts.ParticlePrior([[0.1, 0.2], [0.3]]), "ragged"),
        (lambda: ts.ParticlePrior([["a"]]), "real numbers"),
        (lambda: ts.ParticlePrior([[0.1j]]), "real numbers"),
        (lambda: ts.BetaPrior(2, a=0), "a must be positive"),
        (lambda: ts.BetaPrior(2, b=[1, 1, 1]), "shape"),
        (lambda: ts.BetaPrior(0), "n_arms"),
        (lambda: ts.geometric_grid(3, 1.0, 4), "beta"),
        (lambda: ts.geometric_grid(3, 0.5, 0), "levels"),
        (lambda: ts.uniform_grid(3, 0.7), "beta"),
        (lambda: ts.SubsetProblem(GRID, 4, "max"), "above the number of arms"),
        (lambda: ts.SubsetProblem(GRID, 0, "max"), "size"),
        (lambda: ts.SubsetProblem(GRID, 2, "median"), "feedback must be one of"),
        (lambda: ts.SubsetProblem([[0.1]], 1, "max"), "prior must be"),
        (lambda: ts.TableProblem([[[0.5, 0.4]]], [0, 1]), r"likelihood\[0, 0, :\] sums to 0.9"),
        (lambda: ts.TableProblem([[[1.5, -0.5]]], [0, 1]), r"in \[0, 1\]"),
        (lambda: ts.TableProblem([[0.5, 0.5]], [0, 1]), "3 dimensions"),
        (lambda: ts.TableProblem(np.empty((0, 2, 2)), [0, 1]), "empty"),
        (lambda: ts.TableProblem(LIKELIHOOD, [0, 1, 2]), "rewards must have shape"),
        (lambda: ts.TableProblem(LIKELIHOOD, [0, np.inf]), "rewards must be finite"),
        (lambda: ts.Thompson(ties="last"), "ties"),
        (lambda: ts.UCB1(reward_range=(1, 0)), "reward_range"),
        (lambda: ts.Agent(GRID), "problem must be"),
        (lambda: ts.Agent(MAX, ts.Thompson), "policy must be"),
        (lambda: ts.Agent(MAX, seed=-1), "seed must not be negative"),
        (lambda: ts.Agent(MAX, seed="1"), "seed must be"),
        (lambda: ts.Agent(TABLE).update(2, 0), "action must be at most 1"),
        (lambda: ts.Agent(TABLE).update(0, -1), "observation must not be negative"),
        (lambda: ts.Agent(TABLE).marginals(), "on a problem over arms or jobs"),
        (lambda: ts.simulate(MAX, [0.2, 0.3], 10), "truth must have shape"),
        (lambda: ts.simulate(MAX, [0.2, 0.3, np.nan], 10), "NaN"),
        (lambda: ts.simulate(MAX, [0.2, 0.3, 2], 10), r"in \[0, 1\]"),
        (lambda: ts.simulate(MAX, "random", 10), "'prior'"),
        (lambda: ts.simulate(TABLE, 2, 10), "particle index"),
        (lambda: ts.simulate(TABLE, [[0.5, 0.5]], 10), "shape"),
        (lambda: ts.simulate(TABLE, [[0.5, 0.5], [0.5, 0.6]], 10), "sum to 1"),
        (lambda: ts.simulate(MAX, TRUTH, 10**15 + 1), r"horizon must be at most 10\^15"),
        (lambda: ts.simulate(MAX, TRUTH, 0), "horizon"),
        (lambda: ts.simulate(MAX, TRUTH, 10.5), "whole number"),
        (lambda: ts.simulate(MAX, TRUTH, np.inf), "whole number"),
        (lambda: ts.simulate(MAX, TRUTH, 10, runs=0), "runs"),
        (lambda: ts.simulate(MAX, TRUTH, 10, runs=10**12), "would need"),
        (lambda: ts.simulate(MAX, TRUTH, 10, workers=0), "workers"),
        (lambda: ts.simulate(MAX, TRUTH, 10, skip="no"), "skip"),
        (lambda: ts.simulate(MAX, TRUTH, 10, checkpoints=[5, 11]), "pass the horizon"),
        (lambda: ts.simulate(MAX, TRUTH, 10, checkpoints=[0]), "checkpoints"),
        (lambda: ts.simulate(MAX, TRUTH, 10).plot("loss"), "quantity"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


@pytest.mark.parametrize(
    "build",
    [
        lambda: ts.Agent(ts.SubsetProblem(ts.geometric_grid(14, 0.8, 4), 3, "max")),
        lambda: ts.simulate(ts.SubsetProblem(ts.uniform_grid(300, 0.05), 100, "sum"), "prior", 10),
        lambda: ts.Agent(ts.SubsetProblem(ts.ParticlePrior(np.full((2, 40), 0.5)), 40, "full")),
        lambda: ts.Agent(ts.SubsetProblem(ts.BetaPrior(100), 10, "max"), ts.UCB1()),
        lambda: ts.TableProblem(np.broadcast_to(0.5, (10**6, 1000, 2)), [0, 1]),
    ],
)
def test_too_large_a_problem_is_refused_before_allocating(build):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"would need .*(iB|bytes) of memory, above the limit of 2 GiB"):
            build()
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_the_memory_limit_is_adjustable():
    with pytest.raises(ValueError, match="memory_limit"):
        ts.Agent(ts.SubsetProblem(GRID, 2, "max", memory_limit=1000))
    assert ts.Agent(ts.SubsetProblem(GRID, 2, "max", memory_limit=1e6)).select() in MAX.actions


def test_the_papers_grids():
    np.testing.assert_allclose(ts.geometric_grid(2, 0.8, 3).values, [[0.2, 0.36, 0.488]] * 2)
    assert ts.uniform_grid(1, 0.1).values[0].tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    assert ts.uniform_grid(1, 0.3).values[0].tolist() == [0.3, 0.6]
    assert ts.uniform_grid(100, 0.05).n_particles == 19**100
    assert list(MAX.actions) == list(itertools.combinations(range(3), 2))


def forms(array):
    read_only = array.copy()
    read_only.flags.writeable = False
    strided = np.repeat(array, 2, axis=-1)[..., ::2]
    return [array.tolist(), array.astype(np.float32), read_only, strided, np.asfortranarray(array), array.astype(">f8")]


@pytest.mark.parametrize("form", range(6))
def test_any_form_of_an_array_gives_the_same_runs(form):
    def runs(convert):
        table = ts.TableProblem(convert(LIKELIHOOD), convert(np.array([0.0, 1])), convert(np.array([1.0, 3])))
        options = {"runs": np.int8(2), "seed": np.uint64(0)}
        return [
            ts.simulate(table, convert(LIKELIHOOD[0]), 1e6, **options).reward,
            ts.simulate(MAX, convert(np.array(TRUTH)), np.float32(1e6), **options).regret,
        ]

    np.testing.assert_array_equal(runs(lambda array: forms(array)[form]), runs(np.array))


def test_float32_rows_need_sum_to_one_only_roughly():
    likelihood = np.random.default_rng(0).dirichlet(np.ones(7), (5, 3)).astype(np.float32)
    np.testing.assert_allclose(ts.TableProblem(likelihood, range(7)).likelihood.sum(axis=2), 1, atol=1e-14)


def test_changing_an_array_afterwards_changes_nothing():
    likelihood, rewards, weights, truth = LIKELIHOOD.copy(), np.array([0.0, 1]), np.ones(2), LIKELIHOOD[0].copy()
    problem = ts.TableProblem(likelihood, rewards, weights)
    likelihood[:], rewards[:], weights[0] = 0, 7, 0
    result = ts.simulate(problem, truth, 1000, seed=0)
    truth[:] = 0
    np.testing.assert_array_equal(result.reward, ts.simulate(TABLE, 0, 1000, seed=0).reward)
    np.testing.assert_array_equal(result.truth, LIKELIHOOD[0])
    with pytest.raises(ValueError, match="read-only"):
        problem.likelihood[0] = 0


@pytest.mark.parametrize(
    ("problem", "truth", "reward"),
    [
        (ts.TableProblem([[[0, 1], [1, 0]]], [0, 2]), 0, 2),
        (ts.TableProblem([[[0, 1]], [[1, 0]], [[0.5, 0.5]]], [0, 1]), 0, 1),
        (ts.TableProblem([[[1], [1]]], [[3], [-1]]), 0, 3),
        (ts.SubsetProblem(ts.GridPrior([[0, 1]] * 2), 2, "sum"), [1, 0], 1),
        (ts.SubsetProblem(ts.GridPrior([[0, 0.5, 1]] * 2), 2, "full"), [1, 1], 2),
        (ts.SubsetProblem(ts.BetaPrior(1), 1, "max"), [1], 1),
    ],
)
def test_one_particle_one_action_and_certain_outcomes(problem, truth, reward):
    result = ts.simulate(problem, truth, 1e15, seed=0)
    np.testing.assert_array_equal(result.reward[0], reward * result.times)
    assert not result.regret.any() and not result.suboptimal_plays.any()


def test_best_actions_that_tie_to_the_last_bit_have_no_regret():
    problem = ts.SubsetProblem(ts.geometric_grid(3, 0.8, 4), 2, "max")
    result = ts.simulate(problem, [0.488, 1 - 0.8**3, 0.5904], 1e15, seed=0)
    assert result.suboptimal_plays[0, -1] == result.plays[0, 0] < 10**5
    assert result.plays[0, 1] / 1e15 == pytest.approx(0.5, abs=1e-6)
