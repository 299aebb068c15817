"""Each bound is drawn against its own quantity, for the policies that it is about, or visibly left out."""

import numpy as np
import pytest
from cases import CASES

import tsfast as ts
from tsfast._analysis.curves import EPSILON

TINY = ts.SubsetProblem(ts.geometric_grid(3, 0.5, 3), 2, "max"), [0.5, 0.75, 0.75]
LOWER = "Graves–Lai lower bound, as T grows"

pytestmark = pytest.mark.usefixtures("pyplot")


def run(problem, truth, horizon=1000, **options):
    return ts.simulate(problem, truth, horizon, runs=2, seed=0, workers=1, **options)


def lines(ax):
    return {line.get_label(): line.get_data() for line in ax.lines}


def notes(ax):
    return " ".join(" ".join(text.get_text() for text in ax.texts).split())


def test_by_default_each_quantity_gets_a_panel_with_its_own_bounds():
    analysis = ts.analyze(*TINY)
    ax = run(*TINY, 10**9).plot(bounds=True)
    regret, plays = ax.figure.axes
    assert ax is regret and list(lines(regret)) == ["Thompson", LOWER]
    times, values = lines(regret)[LOWER]
    np.testing.assert_allclose(values, analysis.lower_bound().constant * np.log(times))

    assert list(lines(plays)) == ["Thompson", "Theorem 1", "proposition", "MAX corollary"]
    assert "Not drawn: full-information corollary" in notes(plays)
    times, values = lines(plays)["MAX corollary"]
    assert np.isnan(values[0]) and values[-1] == analysis.closed_form("max", 10**9, EPSILON)
    times, values = lines(plays)["Theorem 1"]
    for rounds, value in zip(times[::-16], values[::-16], strict=True):
        assert 0 <= value - analysis.path_bound(rounds, EPSILON).upper <= 4


def test_given_axes_get_one_quantity(pyplot):
    _, (first, second) = pyplot.subplots(2)
    result = run(*TINY)
    assert LOWER in lines(result.plot(bounds=True, ax=first))
    assert "Theorem 1" in lines(result.plot("suboptimal_plays", bounds=True, ax=second))
    assert "Theorem 1" not in lines(first) and LOWER not in lines(second)


@pytest.mark.parametrize(
    ("case", "options", "drawn", "why"),
    [
        (CASES["max-tied"](), {}, [], "Assumption 3"),
        (CASES["max-off-grid"](), {}, [], "Assumption 2"),
        (CASES["beta-10"](), {}, ["Lai–Robbins lower bound, as T grows"], "not finite"),
        (CASES["full-100"](), {}, [LOWER, "full-information corollary"], "too large"),
        ((TINY[0], "prior"), {}, [], "its own truth"),
        (TINY, {"policy": ts.UCB1()}, [LOWER], "Thompson sampling only"),
        (TINY, {"policy": ts.UCB1((0, 0.5))}, [], "Thompson sampling only"),
        (CASES["max-continuous"](), {"policy": ts.UCB1()}, [], "BetaPrior"),
    ],
)
def test_what_does_not_apply_is_left_out_with_the_reason(case, options, drawn, why):
    axes = run(*case, **options).plot(bounds=True).figure.axes
    assert [label for ax in axes for label in list(lines(ax))[1:]] == drawn
    assert why in " ".join(map(notes, axes))


def test_a_comparison_draws_the_bounds_of_each_tie_rule():
    policies = [ts.Thompson(), ts.Thompson("first"), ts.UCB1()]
    labels = lines(ts.compare(*TINY, 1000, policies, seed=0, workers=1).plot("suboptimal_plays", bounds=True))
    for ties in ("random", "first"):
        assert labels[f"Theorem 1 (ties={ties!r})"][1][-1] == ts.analyze(*TINY, ties).path_bound(1000, EPSILON).upper


def test_results_on_different_truths_share_no_bound():
    ax = ts.Comparison({"a": run(*TINY), "b": run(TINY[0], [0.75, 0.75, 0.5])}).plot("regret", bounds=True)
    assert list(lines(ax)) == ["a", "b"] and "do not share" in notes(ax)


def test_one_round_can_be_plotted():
    assert lines(run(*TINY, 1).plot("suboptimal_plays", bounds=True))["Theorem 1"][1].tolist() == [0]


def test_bad_options():
    with pytest.raises(TypeError, match="bounds"):
        run(*TINY).plot(bounds="yes")
    with pytest.raises(ValueError, match="nothing bounds the reward"):
        run(*TINY).plot("reward", bounds=True)


@pytest.mark.parametrize(("reward_range", "clips"), [((0, 1), False), ((0, 0.5), True)])
def test_the_range_of_an_index_for_each_arm_is_held_against_one_arms_outcomes(reward_range, clips):
    pytest.importorskip("numba")
    policy = ts.IndexPolicy(lambda mean, plays, t: mean + 1 / plays, per_arm=True, reward_range=reward_range)
    result = run(ts.SubsetProblem(ts.BetaPrior(3), 2, "full"), [0.2, 0.5, 0.8], policy=policy)
    ax = result.plot("regret", bounds=True)
    assert ("clips rewards" in notes(ax)) == clips and len(ax.lines) == 2 - clips
