"""What a sweep's labels say is what ran, and its tables and plots show it."""

import itertools

import numpy as np
import pytest

import tsfast as ts


def build(size=1, **_):
    return ts.SubsetProblem(ts.BetaPrior(3), size, "full"), [0.2, 0.5, 0.6]


def test_a_column_holds_the_policies_own_labels(tmp_path):
    policies = {"one, as it were": ts.UCB1(), "other": ts.UCB1()}
    ts.sweep(build, {"size": [1, 2], "note": [(0.1, "a")]}, 1, policies).save(tmp_path / "swept")
    table = ts.load(tmp_path / "swept").to_pandas()
    assert list(zip(table["size"], table["policy_label"], strict=True)) == list(itertools.product([1, 2], policies))
    assert set(table["policy"]) == {"UCB1"}
    for other in ts.sweep(build, {"size": [1, 2]}, 1, [ts.UCB1(), ts.CUCB()]), ts.compare(*build(), 1, policies):
        assert "policy_label" not in other.to_pandas()


def test_a_swept_horizon_is_used_or_warned_of():
    assert {k: r.horizon for k, r in ts.sweep(build, {"horizon": [10, 30]}).items()} == {
        "horizon=10": 10,
        "horizon=30": 30,
    }
    with pytest.warns(UserWarning, match="every point runs for 50 rounds"):
        assert ts.sweep(build, {"horizon": [10]}, 50)["horizon=10"].horizon == 50
    with pytest.raises(TypeError, match="needs a horizon"):
        ts.sweep(build, {"size": [1]})


@pytest.mark.parametrize("parameters", [dict.fromkeys("abc", range(1000)), {"a": range(10**12)}, itertools.repeat({})])
def test_too_many_points_are_refused_before_they_are_listed(parameters):
    with pytest.raises(ValueError, match="above the limit of 1,000,000"):
        ts.sweep(build, parameters, 1)


def test_a_band_shows_no_negative_regret(pyplot):
    result = ts.simulate(
        ts.SubsetProblem(ts.BetaPrior(2), 1, "full"), ts.Truths([[0.5, 0.5]] * 3 + [[0, 1]]), 100, policy=ts.UCB1()
    )
    assert not result.regret[:3].any() and result.regret[3, -1] > 0  # so the standard error is the mean
    for quantity in "regret", "suboptimal_plays":
        heights = result.plot(quantity).collections[0].get_paths()[0].vertices[:, 1]
        assert heights.min() == 0 and heights.max() > 4 * np.mean(getattr(result, quantity)[:, -1])


@pytest.mark.parametrize(
    ("problem", "baselines"),
    [
        (ts.Bandit(3), ["UCB1"]),
        (ts.Bandit(ts.GaussianPrior(3)), ["KLUCB"]),
        (ts.Bandit(ts.GammaPrior(3), costs=True), ["KLUCB"]),
        (ts.SubsetProblem(ts.PoissonPrior(4), 2), ["CKLUCB"]),
        (ts.SubsetProblem(ts.GaussianPrior(4), 2, "sum"), ["KLUCB"]),
        (ts.SubsetProblem(ts.BetaPrior(60), 30), ["CKLUCB"]),
        (ts.CascadeProblem(ts.BetaPrior(60), 10), ["CKLUCB"]),
        (ts.SubsetProblem(ts.GaussianPrior(60), 30, "sum"), []),
        (ts.SchedulingProblem(ts.DurationPrior([[1, 2, 3], [3, 2, 1]]), 2), []),
    ],
    ids=str,
)
def test_the_default_policies_fit_the_problem(problem, baselines):
    assert list(ts.compare(problem, "prior", 5, seed=0)) == ["Thompson", *baselines]
