"""How an engine is picked."""

import pytest

import tsfast as ts


def test_the_error_lists_what_would_fit():
    with pytest.raises(ValueError) as caught:
        ts.Agent(ts.SubsetProblem(ts.geometric_grid(3, 0.5, 2), 2, "max"), ts.CUCB())
    needs, takes = str(caught.value).split("These can:")
    assert "each played arm's outcome" in needs and "CUCB" not in takes
    assert all(name in takes for name in ("Thompson()", "Thompson(particles=...)", "UCB1()"))


@pytest.mark.parametrize(
    ("policy", "spare"),
    [
        (ts.Thompson(effort=2), "effort"),
        (ts.Thompson(particles=3), "particles"),
        (ts.Thompson(particles=3, effort=2), "particles and effort"),
    ],
)
def test_where_leaving_options_out_is_enough_the_error_says_only_that(policy, spare):
    problem = ts.CombinatorialProblem(ts.BetaPrior(3), [(0, 1), (1, 2)], "sum")
    with pytest.raises(ValueError) as caught:
        ts.Agent(problem, policy)
    assert str(caught.value) == f"{policy} cannot run on {problem!r}: leave {spare} out"


def test_the_error_offers_plain_thompson_sampling_where_that_is_the_filter():
    with pytest.raises(ValueError, match=r"These can: .*\bThompson\(\)"):
        ts.Agent(ts.SchedulingProblem(ts.GammaPrior(3), 2), ts.CUCB())
