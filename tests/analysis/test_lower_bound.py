"""The lower bound's linear programme, where its entries span many orders of magnitude."""

import itertools

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import tsfast as ts
from tsfast._analysis import covering


def least_sum(rows):
    """The best vertex of the dual programme, in 100 digits."""
    best = 0
    with mpmath.workdps(100):
        for size in range(1, min(rows.shape) + 1):
            choices = (itertools.combinations(range(count), size) for count in rows.shape)
            for binding, played in itertools.product(*choices):
                square = mpmath.matrix(rows[np.ix_(binding, played)].T.tolist())
                multipliers = mpmath.lu_solve(square, mpmath.ones(size, 1))
                if min(multipliers) >= 0:
                    prices = mpmath.matrix(rows[list(binding)].T.tolist()) * multipliers
                    best = max(best, sum(multipliers) / max(prices))
    return float(best)


@given(st.integers(0, 10**6), st.sampled_from([1, 8, 20]))
@settings(max_examples=25)
def test_the_bound_and_the_point_enclose_the_optimum(seed, decades):
    rng = np.random.default_rng(seed)
    rows = 10 ** rng.uniform(-decades, decades, (rng.integers(1, 5), rng.integers(1, 4)))
    (bound, point), optimum = covering.solve(rows), least_sum(rows)
    assert optimum * (1 - 1e-8) <= bound <= optimum
    assert point.sum() <= optimum * (1 + 1e-8) and (rows @ point >= 1 - 1e-12).all()


def test_near_and_far_particles_together():
    steps = [[0, -736, -134, -96], [0, -736, 146, -2e7], [0, 9688, -134, -3949], [0, 6e6, -134, -6e7]]
    means = 0.5 + 1e-9 * np.array([*steps, [0, -837, 3e6, -96]])
    analysis = ts.analyze(ts.TableProblem(np.stack([1 - means, means], axis=2), [0, 1]), 0)
    lower = analysis.lower_bound()
    assert lower.constant == pytest.approx(3233.29, abs=0.01)
    assert lower.constant <= lower.allocation @ (0.5 - means[0]) <= lower.constant * (1 + 1e-6)
    assert (analysis.divergences()[1:] @ lower.allocation >= 1 - 1e-12).all()


def test_a_solver_that_is_wrong_is_not_believed(monkeypatch):
    def careless(*arguments, solve=optimize.linprog, **options):
        found = solve(*arguments, **options)
        found.x = found.x + 0.05 * np.arange(len(found.x))
        return found

    monkeypatch.setattr(optimize, "linprog", careless)
    analysis = ts.analyze(ts.SubsetProblem(ts.geometric_grid(4, 0.5, 3), 2, "max"), [0.5, 0.5, 0.75, 0.75])
    with pytest.raises(ValueError, match="only placed the constant between"):
        analysis.lower_bound()


def test_an_empty_bound_says_so(pyplot, recwarn):
    truth, sampled = [0.3, 0.6], np.random.default_rng(0).random((200, 2))
    problem = ts.Bandit(ts.ParticlePrior([*sampled, truth]))
    with pytest.warns(UserWarning, match="matches the truth on the best action, so the bound is empty"):
        bound = ts.analyze(problem, truth).lower_bound()
    assert bound.constant == 0 and bound.is_empty and "is empty" in ts.analyze(problem, truth).report(100, 0.1)
    note = ts.simulate(problem, truth, 10).plot("regret", bounds=True).texts[0].get_text()
    assert "is empty" in " ".join(note.split())
    bound = ts.analyze(ts.Bandit(ts.ParticlePrior([*sampled, truth, [0.9, 0.6]])), truth).lower_bound()
    assert bound.constant > 0 and not bound.is_empty and not recwarn
