"""Thompson sampling on independent arms, for each marginal with each optimiser and feedback."""

import itertools

import numpy as np
import pytest
from cases import CASES
from checks import assert_frequencies, assert_mean, assert_same_law, tally
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import tsfast as ts
from tsfast._core.agents.choosers import sample_values

LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
SQUARE = [(0, 1), (1, 2), (2, 3), (0, 3), (0, 2)]  # with one diagonal
PRIORS = {
    "beta": lambda: ts.BetaPrior(5, [1, 2, 0.5, 1, 1], 1),
    "grid": lambda: ts.GridPrior([LEVELS] * 5),
    "gaussian": lambda: ts.GaussianPrior(5, 0.5, 1, [0.5, 0.4, 0.5, 0.6, 0.5]),
}
SHAPES = {
    "subsets": lambda prior: ts.SubsetProblem(prior, 2, "full"),
    "cascade": lambda prior: ts.CascadeProblem(prior, 2),
    "trees": lambda prior: ts.CombinatorialProblem(prior, ts.spanning_trees(SQUARE), "full"),
    "cheap trees": lambda prior: ts.CombinatorialProblem(prior, ts.spanning_trees(SQUARE), "full", costs=True),
    "paths": lambda prior: ts.CombinatorialProblem(prior, ts.paths(SQUARE, 0, 3, directed=True), "full"),
    "cheap paths": lambda prior: ts.CombinatorialProblem(
        prior, ts.paths(SQUARE, 1, 3, directed=False), "full", costs=True
    ),
    "matchings": lambda prior: ts.CombinatorialProblem(prior, ts.matchings([*SQUARE[:4], (0, 5)]), "full"),
    "sets": lambda prior: ts.CombinatorialProblem(prior, [(0, 1), (1, 2), (3,), (2, 4)], "full"),
}
TRUTH = np.array([0.3, 0.7, 0.1, 0.9, 0.5])
PAIRS = [pair for pair in itertools.product(PRIORS, SHAPES) if pair != ("gaussian", "cascade")]


def draw(rng, prior, plays, totals):
    if isinstance(prior, ts.BetaPrior):
        return rng.beta(prior.a + totals, prior.b + plays - totals)
    if isinstance(prior, ts.GaussianPrior):
        precision = prior.sd**-2 + plays / prior.noise**2
        return rng.normal((prior.mean / prior.sd**2 + totals / prior.noise**2) / precision, precision**-0.5)
    logs = totals[..., None] * np.log(LEVELS) + (plays - totals)[..., None] * np.log1p(-LEVELS)
    return LEVELS[(special.softmax(logs, axis=-1).cumsum(axis=-1)[..., :-1] < rng.random((*plays.shape, 1))).sum(-1)]


def plain_loop(problem, shape, truth, horizon, runs):
    """Every round of many runs at once, over the listed actions. Returns the arms' plays and the reward."""
    rng, prior, rows = np.random.default_rng(0), problem.prior, np.arange(runs)[:, None]
    members = np.array([np.isin(range(5), action) for action in problem.actions])
    sign = -1 if shape.startswith("cheap") else 1
    plays, seen, totals = np.zeros((3, runs, 5))
    for _ in range(horizon):
        means = draw(rng, prior, seen, totals)
        means = np.maximum(means, 0) if shape == "cheap paths" else means
        outcomes = rng.random((runs, 5)) < truth
        if isinstance(prior, ts.GaussianPrior):
            outcomes = rng.normal(truth, prior.noise, (runs, 5))
        if shape == "cascade":
            order, played = np.argsort(-means + 1e-13 * rng.random(means.shape))[:, :2], np.zeros((runs, 5), bool)
            played[rows, order] = True
            shown = played.copy()
            shown[rows, order[:, 1:]] = ~outcomes[rows, order[:, :1]]
        elif shape.endswith("trees"):  # tied arms are ordered at random
            played = shown = members[((sign * means + 1e-10 * rng.random(means.shape)) @ members.T).argmax(axis=1)]
        else:
            played = shown = members[(sign * means @ members.T + 1e-10 * rng.random((runs, len(members)))).argmax(1)]
        plays, seen, totals = plays + played, seen + shown, totals + shown * outcomes
    return plays, sign * totals.sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(("prior", "shape"), [pair for pair in PAIRS if pair != ("grid", "matchings")])
@pytest.mark.long
def test_runs_follow_the_plain_loop(prior, shape):
    problem = SHAPES[shape](PRIORS[prior]())
    truth = np.array([0.1, 0.3, 0.1, 0.7, 0.1]) if shape == "cascade" else TRUTH  # so that its second arm is seen
    horizon = 4000 if prior == "beta" and shape in ("cascade", "cheap paths") else 1500  # long enough to skip
    plays, reward = plain_loop(problem, shape, truth, horizon, 250)
    result = ts.simulate(problem, truth, horizon, runs=500, seed=1, checkpoints=1)
    assert result.single_rounds.min() < 0.8 * horizon
    assert_same_law(result.reward[:, -1], reward)
    for arm in range(5):
        assert_same_law(result.arm_plays[:, arm], plays[:, arm])


@pytest.mark.filterwarnings("ignore:no formula")
@pytest.mark.parametrize(("prior", "shape"), PAIRS)
def test_draws_under_a_plan_follow_the_posterior(prior, shape, monkeypatch):
    for maker in ("beta.brackets_for", "gaussian.GaussianBrackets"):  # so early, brackets would be used instead
        monkeypatch.setattr(f"tsfast._core.arms.{maker}", lambda *_: None)
    problem, rng = SHAPES[shape](PRIORS[prior]()), np.random.default_rng(0)
    agent = ts.Agent(problem, seed=0)
    for _ in range(150):  # enough for a plan, and few enough that its guards often fire
        action = agent.select()
        outcomes = rng.normal(TRUTH, 0.5) if prior == "gaussian" else 1 * (rng.random(5) < TRUTH)
        outcomes = outcomes[list(action)].tolist()
        agent.update(action, outcomes if shape != "cascade" else outcomes.index(1) if 1 in outcomes else None)
    planned, plain = tally(agent, 10_000), tally(agent, 5000, mask=np.ones(5, bool))  # a mask takes no plan
    table = np.array([planned, plain])
    common = table.sum(axis=0) >= 30
    table = np.column_stack([table[:, common], np.add(table[:, ~common].sum(axis=1), [10, 5])])
    assert stats.chi2_contingency(table).pvalue > 6e-5


@given(st.integers(0, 10**6), st.sampled_from(PAIRS))
def test_the_books_balance(seed, pair):
    problem, truth = SHAPES[pair[1]](PRIORS[pair[0]]()), np.random.default_rng(seed).permutation(LEVELS)
    horizon = 10**15 if pair[1] in ("subsets", "cascade", "trees", "cheap trees") else 3000
    result = ts.simulate(problem, truth, horizon, seed=seed)
    sign = -1 if pair[1].startswith("cheap") else 1
    worth = [
        1 - np.prod(1 - truth[[*a]]) if pair[1] == "cascade" else sign * truth[[*a]].sum() for a in problem.actions
    ]
    assert (abs(result.reward + result.regret - result.times * max(worth)) <= 8 * np.sqrt(result.times)).all()
    assert result.single_rounds[0] < 10**6 and result.arm_plays.max() <= horizon


@pytest.mark.parametrize(
    ("prior", "truth"),
    [
        (ts.BetaPrior(2), [1 - 1e-9, 0.9]),
        (ts.BetaPrior(3), [1, 0.9, 0]),
        (ts.BetaPrior(2), [0.002, 0]),
        (ts.BetaPrior(2, [1e12, 1], [1e12, 1]), [0.2, 0.1]),  # the outcomes pull against the prior throughout
        (ts.BetaPrior(2, 1e-100, 1e-100), [1, 0]),
        (ts.GridPrior([[0, 0.5, 1]] * 2), [1, 0.5]),
        (ts.GaussianPrior(2, 1e6, 10, [1, 1e-3]), [1e6 + 1, 1e6]),
        (ts.GaussianPrior(2, 0, [1e-6, 1]), [-1, -2]),
    ],
)
def test_extreme_means_and_priors_skip(prior, truth):
    result = ts.simulate(ts.SubsetProblem(prior, 1, "full"), truth, 10**15, runs=2, seed=0)
    assert result.single_rounds.max() < 10**6 and (result.arm_plays.sum(axis=1) == 10**15).all()


@pytest.mark.slow
def test_gaussian_skipping_has_the_right_rate_at_long_horizons():
    # The first arm is all but known. The second is so noisy that its posterior stays put, 7 deviations below.
    problem = ts.SubsetProblem(ts.GaussianPrior(2, [0, -7], [1e-9, 1], [1, 1e9]), 1, "full")
    result = ts.simulate(problem, [0, -7], 10**14, runs=500, seed=0, checkpoints=1)
    assert_mean(result.suboptimal_plays[:, -1], 1e14 * stats.norm.sf(7))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "truth", "policy"),
    [
        (ts.SubsetProblem(ts.BetaPrior(40), 3, "full"), np.linspace(0.2, 0.999, 40), None),
        (ts.SubsetProblem(ts.BetaPrior(2), 1, "full"), [0.01, 0.001], None),
        (ts.SubsetProblem(ts.BetaPrior(3), 1, "full"), [0.2, 0.5, 0.6], ts.LinearThompson(0.5, 0.3, 0.3)),
        (ts.CascadeProblem(ts.BetaPrior(4), 2), [0.2, 0.5, 0.6, 0.1], ts.LinearThompson()),
    ],
)
def test_skipping_changes_nothing(problem, truth, policy):
    options = {"policy": policy, "runs": 150, "checkpoints": 1}
    skipped, played = (ts.simulate(problem, truth, 20_000, seed=skip, skip=bool(skip), **options) for skip in (1, 0))
    assert skipped.single_rounds.mean() < 18_000
    for quantity in ("suboptimal_plays", "regret", "reward"):
        assert_same_law(getattr(skipped, quantity)[:, -1], getattr(played, quantity)[:, -1])


def test_gaussian_marginals_and_action_probabilities():
    agent = ts.Agent(ts.SubsetProblem(ts.GaussianPrior(2, [0, 1], [2, 1], [1, 3]), 1, "full"), seed=0)
    agent.update((0,), (0.5,), 6)
    agent.update((1,), (-1.0,), 9)
    np.testing.assert_allclose([each.args for each in agent.marginals()], [(0.48, 0.4), (0, 0.5**0.5)], atol=1e-15)
    chances = stats.norm.cdf(np.array([1, -1]) * 0.48 / 0.66**0.5)
    np.testing.assert_allclose(agent.action_probabilities(), chances, atol=1e-8)
    assert_frequencies(tally(agent, 20_000), chances)


def test_gaussian_draws_have_the_posterior_s_mean_and_spread():
    agent = ts.Agent(ts.SubsetProblem(ts.GaussianPrior(2, [0, 1], [2, 1], [1, 3]), 1, "full"), seed=0)
    agent.update((0,), (0.5,), 6)
    for scores in ((sample_values(agent._driver.kernel, 400_000) - [0.48, 1]) / [0.4, 1]).T:
        assert_mean(scores, 0)
        assert_mean(scores**2, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "regret", "error"), [([0.5, 0], 24.4, 0.25), ([1.5, 1, 0.5, 0], 49.7, 0.4)]
)  # Baudry, Kaufmann and Maillard, NeurIPS 2020
def test_published_gaussian_regrets(truth, regret, error):
    problem = ts.SubsetProblem(ts.GaussianPrior(len(truth), sd=1000), 1, "full")
    assert_mean(ts.simulate(problem, truth, 20_000, runs=4000, seed=0, checkpoints=1).regret[:, -1], regret, error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "runs", "regret", "error"),
    [
        ("cascade-16-2", 40, 152.6, 1.3),
        ("cascade-32-4", 25, 245.9, 2.2),
        ("lattice-2", 40, 49, 3),
        ("lattice-4", 10, 134, 6),
        ("lattice-7", 8, 324, 8),
    ],
)
@pytest.mark.long
def test_regrets_of_the_numba_loops(name, runs, regret, error):
    assert_mean(ts.simulate(*CASES[name](), 10**5, runs=runs, seed=0, checkpoints=1).regret[:, -1], regret, error)
