"""A truth for each run: from another prior, or from a list."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from checks import assert_mean, assert_same_arrays
from playing import AGENTS
from scipy import stats

import tsfast as ts

PROBLEM = ts.SubsetProblem(ts.uniform_grid(3, 0.2), 2, "max")


@pytest.mark.parametrize("name", AGENTS)
def test_run_i_of_a_list_is_run_i_under_that_one_truth(name, tmp_path):
    problem, _, policy = AGENTS[name]()
    options = {"policy": policy, "seed": 0}
    drawn = ts.simulate(problem, "prior", 40, runs=3, **options)
    with ThreadPoolExecutor(1) as pool:
        listed = ts.simulate(problem, ts.Truths(drawn.truths), 40, executor=pool, output=tmp_path / "job", **options)
    assert_same_arrays(listed, drawn)
    alone = ts.simulate(problem, drawn.truths[2], 40, runs=3, **options)
    np.testing.assert_array_equal(alone.regret[2], listed.regret[2])


def test_another_prior_gives_the_truths_and_the_policy_keeps_its_own():
    compared = ts.compare(PROBLEM, ts.BetaPrior(3, [1, 2, 9], 1), 5, runs=500, seed=0)
    np.testing.assert_array_equal(compared["Thompson"].truths, compared["UCB1"].truths)
    for truths, mean in zip(compared["UCB1"].truths.T, [1 / 2, 2 / 3, 9 / 10], strict=True):
        assert_mean(truths, mean)
    assert_mean(compared["Thompson"].suboptimal_plays[:, 0], 2 / 3)
    assert_same_arrays(*(ts.simulate(PROBLEM, truth, 9, runs=9, seed=0) for truth in ("prior", PROBLEM.prior)))


@pytest.mark.parametrize("truth", [ts.BetaPrior(3, 2), ts.Truths([[0.1, 0.2, 0.3], [0.9, 0.2, 0.5]])], ids=str)
def test_they_are_saved_resumed_and_plotted(truth, tmp_path, pyplot):
    result = ts.simulate(PROBLEM, truth, 30, runs=2, output=tmp_path / "job")
    for restored in ts.load(tmp_path / "job"), pickle.loads(pickle.dumps(result)):
        assert_same_arrays(ts.simulate(PROBLEM, restored.truth, 30, runs=2, seed=restored.seed), result)
    assert_same_arrays(ts.simulate(PROBLEM, truth, 30, runs=2, output=tmp_path / "job"), result)
    for other in "prior", ts.BetaPrior(3), ts.Truths([[0.1, 0.2, 0.3]] * 2), [0.1, 0.2, 0.3]:
        with pytest.raises(ValueError, match="another truth"):
            ts.simulate(PROBLEM, other, 30, runs=2, output=tmp_path / "job")
    assert "its own truth" in result.plot("regret", bounds=True).texts[0].get_text()


def test_entries_are_in_the_problems_own_terms():
    table, pandas = AGENTS["table"]()[0], pytest.importorskip("pandas")
    expected = [ts.simulate(table, particle, 1).truth for particle in (4, 2)]
    np.testing.assert_array_equal(ts.simulate(table, ts.Truths([4, 2]), 1).truths, expected)
    frame = pandas.DataFrame({"a": [0.2, 0.4], "b": 0.6, "c": 0.8}, dtype=np.float32)
    assert ts.simulate(PROBLEM, ts.Truths(frame), 1).truths.tolist() == [[0.2, 0.6, 0.8], [0.4, 0.6, 0.8]]


@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        (lambda: ts.Truths([]), "must not be empty"),
        (lambda: ts.Truths({(0.1, 0.2, 0.3)}), "a set has no order"),
        (lambda: ts.Truths([[0.1, 0.2, 0.3], [0.1, 0.2]]), "entry 1 of Truths: truth must have shape"),
        (lambda: ts.Truths([[0.1, 0.2, 0.3]]), "runs is 2, but Truths has only 1"),
        (lambda: ts.BetaPrior(4), r"a draw from BetaPrior\(4 arms\): truth must have shape"),
        (lambda: ts.BetaPrior, "truth must hold real numbers, not <class"),
        (lambda: ts.GammaPrior(3), "probabilities"),
        (lambda: ts.GaussianPrior(3, 0.5, 0.01), "same noise"),
    ],
)
def test_truths_that_do_not_fit_are_refused_before_any_run(truth, cause, tmp_path):
    with pytest.raises((ValueError, TypeError), match=cause):
        ts.simulate(PROBLEM, truth(), 10, runs=2, output=tmp_path / "job")
    assert not list(tmp_path.iterdir())


def clicks():
    return ts.LikelihoodProblem(
        ts.uniform_grid(2, 0.25), [0, 1], lambda thetas, a: np.column_stack([1 - thetas[:, a], thetas[:, a]]), [0, 1]
    )


def test_a_likelihood_problems_truths_may_lie_both_on_its_prior_and_off_it():
    on, off = [0.25, 0.5], [0.3, 0.5]
    assert ts.simulate(clicks(), ts.Truths([on, on]), 5).truths.tolist() == [on, on]
    assert ts.simulate(clicks(), ts.Truths([on, off]), 5).truths[:, :, 1].tolist() == [on, off]
    drawn = ts.simulate(clicks(), ts.ParticlePrior([on, off], [20, 1]), 5, runs=200, seed=0)  # so batches differ
    assert np.unique(drawn.truths[:, :, 1], axis=0).tolist() == [on, off]
    np.testing.assert_allclose(drawn.regret[:, -1], drawn.plays[:, 0] * (0.5 - drawn.truths[:, 0, 1]))


def test_a_result_opens_though_its_problem_can_no_longer_check_a_draw(tmp_path):
    call = {"truth": ts.BetaPrior(2), "horizon": 5, "runs": 3, "output": tmp_path / "job"}
    result = ts.simulate(clicks(), **call)
    for restored in ts.load(tmp_path / "job"), pickle.loads(pickle.dumps(result)), ts.simulate(clicks(), **call):
        assert_same_arrays(restored, result)
        assert isinstance(restored.truth, ts.BetaPrior)


def test_a_likelihoods_parameters_may_be_drawn_from_a_gaussian_prior():
    def coin(thetas, action):
        return np.column_stack([stats.norm.sf(thetas[:, 0]), stats.norm.cdf(thetas[:, 0])])

    problem = ts.LikelihoodProblem([stats.norm()], ["toss"], coin, [0, 1])
    result = ts.simulate(problem, ts.GaussianPrior(1, 1, 1e-9), 1, policy=ts.UCB1(), seed=0)
    np.testing.assert_allclose(result.truths, [[stats.norm.cdf([[-1, 1]])[0]]])
