"""The front's slots hold the posterior, in the shapes that short runs seldom give it."""

import pickle

import numpy as np
import pytest
from checks import assert_frequencies, tally

import tsfast as ts
from tsfast._core.listed import tuning
from tsfast._problems.listing import footprint

PARALLEL, STRIDE, MOST_SPLIT = 3, 8, 4096
EAGER = {"round_cost": 1e12, "front_margin": 100}  # a front at once, of nearly every particle


def table(means, first=1):
    weights = np.r_[first, np.ones(len(means) - 1)]
    return ts.TableProblem(np.stack([1 - means, means], axis=-1), [0, 1], weights / weights.sum())


def levels(n_particles, n_actions, values):
    return table(np.random.default_rng(0).choice(values, (n_particles, n_actions)))


def crowd():
    """The first particle plays action 0 alone. More of the others tie with that action than can be split."""
    means = np.random.default_rng(0).choice([0.4, 0.6], (6000, 6))
    means[:, 0], means[0, 1:] = 0.6, 0.4
    return table(means, first=20_000)


def front_of(agent):
    """Each slot's particle and weight, the groups' edges and masses, and the number of split members."""
    agent._driver.draw_values()  # which catches up with the plays under a lease
    arrays = agent._driver.kernel.store.arrays
    (*edges, split_until, _), masses = arrays["front"][:56].view(np.int64), arrays["front"][56:88].view(np.float64)
    members = arrays["front.member"][: edges[-1]]
    assert edges[-1] <= len(arrays["front.member"]) and members.max() < arrays["front.size"].view(np.int64)
    weights = arrays["front.weights"][: edges[-1]]
    return arrays["front.particles"][members], weights, np.array(edges), masses, split_until - edges[PARALLEL]


PROBLEMS = {
    "one particle": lambda: levels(1, 2, [0.5]),
    "zero likelihoods": lambda: levels(200, 4, [0, 0.5, 0.5, 1]),
    "wide classes": lambda: levels(900, 3, np.r_[np.linspace(0.3, 0.7, 500), [0.7] * 500]),
    "too many to split": crowd,
    "too many rows to keep": lambda: levels(3000, 20, [0.4, 0.5, 0.6]),
    "no rows of classes": lambda: ts.SubsetProblem(ts.GridPrior([[0.4, 0.6]] * 8), 3, "max"),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_slots_add_up_to_the_posterior(name, monkeypatch):
    for constant in "SMALL_TABLE", "SPARSITY", "FEWEST_ROWS", "ROW_BYTES":  # so a small grid has no room for rows
        monkeypatch.setattr(footprint, constant, int(constant == "FEWEST_ROWS"))
    rng, problem = np.random.default_rng(0), PROBLEMS[name]()
    with tuning.changed(**EAGER):
        agent = ts.Agent(problem, seed=0)
        for step in range(40):
            action = agent.select() if step % 2 else problem.actions[rng.integers(problem.n_actions)]
            try:
                agent.update(action, int(rng.integers(2)), int(rng.choice([1, 1, 3])))
            except ValueError:
                assert name == "zero likelihoods"
            agent = pickle.loads(pickle.dumps(agent)) if step == 20 else agent
            particles, weights, edges, masses, _ = front_of(agent)
            assert not (edges % STRIDE).any()
            np.testing.assert_allclose(masses, [part.sum() for part in np.split(weights, edges[1:-1])], rtol=1e-12)
            expected = agent.posterior().ravel()
            found = np.bincount(particles, weights, len(expected)) / weights.sum()
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-30)
    has_rows = len(agent._driver.kernel.store.arrays["front.log_prior"]) == len(expected)
    assert has_rows == (name != "no rows of classes")


def test_members_that_are_too_many_to_split_choose_as_the_others_do():
    with tuning.changed(**EAGER):
        agent = ts.Agent(crowd(), seed=0)
        assert front_of(agent)[-1] == MOST_SPLIT
        assert_frequencies(tally(agent, 30_000), agent.action_probabilities())
        assert agent._driver.kernel.inner.work()["candidates"] > 3000
