"""A run's streams are those of NumPy's child sequences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tsfast as ts
from tsfast._base.checks import child_seed
from tsfast._core.base.seeds import Draws, RunDraws, Seeds

WORDS = st.integers(0, 2**200)


@given(WORDS | st.lists(WORDS, max_size=6), st.lists(WORDS, max_size=3), st.integers(4, 9), st.integers(0, 2**63 - 1))
def test_streams_match_numpy(entropy, key, pool_size, run):
    root = np.random.SeedSequence(entropy, spawn_key=key, pool_size=pool_size)
    assert Seeds(root).kernel_state(run) == np.random.SFC64(child_seed(root, run)).state["state"]["state"].tolist()
    runs, shapes = np.array([run, 0, run // 3]), np.array([0.01, 0.5, 1, 7, 1e12])

    def variates(source):
        return source.random(9), source.beta(shapes, shapes[::-1]), source.normal(shapes, shapes), source.gamma(shapes)

    def generators():
        return [np.random.default_rng(child_seed(root, each, 0)) for each in runs.tolist()]

    expected = [np.hstack(variates(rng)) for rng in generators()]
    np.testing.assert_array_equal(np.hstack(variates(RunDraws(Seeds(root), runs))), expected)
    np.testing.assert_array_equal([np.hstack(variates(Draws(rng)))[0] for rng in generators()], expected)


@pytest.mark.parametrize("n", [2, 40])
def test_drawn_truths_are_numpys_plain_draws(n):
    """So a job of an earlier release resumes with the truths that its other policies have met."""
    a, weights = np.linspace(0.3, 4, n), [0.2, 0, 0.5, 0.3]
    plain = {
        ts.BetaPrior(n, a, 2): lambda rng: rng.beta(a, 2),
        ts.GaussianPrior(n, a, 2): lambda rng: rng.normal(a, 2),
        ts.GridPrior([[0.1, 0.2, 0.3, 0.4]] * n, [weights] * n): lambda rng: (rng.choice(4, n, p=weights) + 1) / 10,
    }
    for prior, draw in plain.items():
        truths = ts.simulate(ts.SubsetProblem(prior, 1, "full"), "prior", 1, runs=30, seed=5).truths
        streams = (np.random.default_rng(np.random.SeedSequence(5, spawn_key=(run, 0))) for run in range(30))
        np.testing.assert_array_equal(truths, list(map(draw, streams)))
