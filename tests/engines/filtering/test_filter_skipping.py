"""Skipping under the particle filter: its masses against quadrature, and its runs against exact and single rounds."""

import numpy as np
import pytest
from cases import CASES
from checks import assert_mean, assert_same_arrays, assert_same_law
from scipy import special

import tsfast as ts
from tsfast._core.agents.driver import Driver
from tsfast._engines import engine_for

FILTER = ts.Thompson(particles=2)


def subsets(n_arms, size, feedback, shapes=(1, 1), **options):
    return ts.SubsetProblem(ts.BetaPrior(n_arms, *shapes), size, feedback, **options)


def simulate(problem, truth, times, runs=1, policy=FILTER, **options):
    options = {"seed": 0, "workers": 1, "progress": False} | options
    return ts.simulate(problem, truth, times[-1], checkpoints=times, runs=runs, policy=policy, **options)


# Masses


def region_masses(problem, counts):
    """`counts[action]` has a count for each outcome."""
    kernel = engine_for(problem, FILTER).run_kernel()
    driver = Driver(kernel, problem._codec.space())
    kernel.start(np.random.SeedSequence(0))
    for action, row in counts.items():
        for outcome, count in enumerate(row):
            assert driver.update(np.array(action), np.array([outcome], float), int(count)) == 0
    return kernel.region_masses()


def chances(feedback, x, y):
    """Of each outcome of two arms."""
    none, one, both = (1 - x) * (1 - y), x * (1 - y) + y * (1 - x), x * y
    return [none, one + both] if feedback == "max" else [none, one, both]


def log_integral(feedback, shape, counts, pair=None):
    """Of the posterior of three arms, by the midpoint rule. If a pair is given, only where its second arm is ahead."""
    angles = (np.arange(70) + 0.5) * np.pi / 140  # x = sin², which smooths the ends
    means = np.meshgrid(*[np.sin(angles) ** 2] * 3, indexing="ij", sparse=True)
    total = sum(np.meshgrid(*[np.log(np.sin(2 * angles))] * 3, indexing="ij", sparse=True))
    if pair:
        means, (loser, winner) = list(means), pair
        means[winner] = means[loser] + (1 - means[loser]) * means[winner]
        total = total + np.log1p(-means[loser])
    for mean in means:
        total = total + (shape - 1) * np.log(mean * (1 - mean))
    for (i, j), row in counts.items():
        for count, chance in zip(row, chances(feedback, means[i], means[j]), strict=True):
            total = total + count * np.log(chance)
    return special.logsumexp(total)


@pytest.mark.parametrize("shape", [0.05, 0.5, 1, 4])
def test_masses_of_independent_arms_are_the_beta_integrals(shape):
    rng, errors, odds = np.random.default_rng(0), [], np.linspace(-30, 30, 6001)
    for _ in range(25):
        means = rng.random(2) ** rng.choice([1, 3])
        plays = (10 ** rng.uniform([1, 2], [3, 4])).astype(int)
        hits = rng.binomial(plays, np.sort(means if rng.random() < 0.5 else 1 - means)).clip(0, plays - [0, 1])
        a, b = shape + hits, shape + plays - hits
        density = a[1] * special.log_expit(odds) + b[1] * special.log_expit(-odds) - special.betaln(a[1], b[1])
        mass = np.trapezoid(np.exp(density) * special.betainc(b[0], a[0], special.expit(-odds)), odds)
        counts = {(arm,): (plays[arm] - hits[arm], hits[arm]) for arm in range(2)}
        found = region_masses(subsets(2, 1, "full", (shape, shape)), counts) or {}
        if (1, 0) in found and mass > 1e-20:
            errors.append(found[1, 0] - np.log(mass))
    assert len(errors) >= 8 and np.abs(errors).max() < 0.5 and np.abs(errors).mean() < 0.08


@pytest.mark.parametrize(("truth", "shape"), [((0.02, 0.3, 0.5), 0.5), ((0.02, 0.3, 0.5), 1), ((0.3, 0.6, 0.85), 3)])
@pytest.mark.parametrize("feedback", ["max", "sum"])
def test_masses_of_coupled_arms_are_the_integrals(feedback, truth, shape):
    rng, plays = np.random.default_rng(1), {(1, 2): 900, (0, 2): 150, (0, 1): 60}
    counts = {(i, j): rng.multinomial(n, chances(feedback, truth[i], truth[j])) for (i, j), n in plays.items()}
    found, whole = region_masses(subsets(3, 2, feedback, (shape, shape)), counts), log_integral(feedback, shape, counts)
    assert found.keys() == {(1, 0), (2, 0)}
    for pair, log_mass in found.items():
        assert log_mass == pytest.approx(log_integral(feedback, shape, counts, pair) - whole, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("feedback", "average", "share"), [("max", 0.1, 0), ("sum", 0.25, 0.1)])
def test_masses_of_coupled_arms_are_as_near_as_the_manual_says(feedback, average, share):
    rng, errors = np.random.default_rng(0), []
    while len(errors) < 20:
        truth, shape = np.sort(rng.uniform(0.02, 0.98, 3)), rng.choice([0.5, 1, 3])
        plays = zip([(1, 2), (0, 2), (0, 1)], 10 ** rng.uniform([2.3, 1.3, 1], [3, 2.5, 2.2]), strict=True)
        counts = {(i, j): rng.multinomial(int(n), chances(feedback, truth[i], truth[j])) for (i, j), n in plays}
        found, whole = (
            region_masses(subsets(3, 2, feedback, (shape, shape)), counts),
            log_integral(feedback, shape, counts),
        )
        for pair, log_mass in (found or {}).items():
            exact = log_integral(feedback, shape, counts, pair) - whole
            errors.append(abs(log_mass - exact))
            assert errors[-1] < 0.5 - share * exact
    assert np.mean(errors) < average


@pytest.mark.parametrize("feedback", ["max", "sum"])
def test_masses_keep_their_digits_at_the_longest_horizon(feedback):
    def masses(plays):
        plays = {(1, 2): plays, (0, 2): 1000, (0, 1): 200}
        truth = [0.2, 0.4, 0.7]
        counts = {(i, j): np.round(n * np.array(chances(feedback, truth[i], truth[j]))) for (i, j), n in plays.items()}
        return region_masses(subsets(3, 2, feedback), counts)

    assert masses(9e14) == pytest.approx(masses(1e9), abs=0.1)


def test_masses_are_refused_while_the_posterior_is_broad():
    assert region_masses(subsets(6, 2, "max"), {(0, 1): (3, 2), (2, 3): (1, 4)}) is None


# Runs


def spread_case(seed):
    rng = np.random.default_rng(seed)
    n_arms = int(rng.integers(1, 7))
    size, feedback = int(rng.integers(1, n_arms + 1)), ["max", "sum", "mean", "full"][seed % 4]
    truth = [rng.random(n_arms), rng.integers(1, 4, n_arms) / 4, 0.3 + 1e-3 * rng.random(n_arms)][seed % 3]
    return subsets(n_arms, size, feedback, rng.choice([0.2, 1, 5], 2)), truth * (0.6 if feedback == "max" else 1)


@pytest.mark.filterwarnings("error::tsfast.ApproximationWarning")
@pytest.mark.parametrize("seed", range(24))
def test_ordinary_close_and_tied_means_reach_the_longest_horizon_with_their_books_in_order(seed):
    problem, truth = spread_case(seed)
    result, horizon = simulate(problem, truth, [10**3, 10**9, 10**15], seed=seed), 10**15
    plays, best = result.arm_plays[0], np.sort(truth)[-problem.size :]
    most = {"max": 1 - np.prod(1 - best), "mean": best.mean()}.get(problem.feedback, best.sum())
    assert result.single_rounds[0] < 10**5 and not result.exact
    assert plays.sum() == horizon * problem.size and (np.diff(result.regret[0]) >= 0).all()
    assert abs(result.reward[0, -1] + result.regret[0, -1] - horizon * most) < 4 * np.sqrt(horizon * problem.size / 4)
    assert result.regret[0, -1] < 10**7


@pytest.mark.parametrize(
    ("feedback", "truth"), [("full", [0, 0.4, 1]), ("sum", [0, 0.4, 1]), ("max", [0, 0, 0.4, 0.9])]
)
def test_sure_arms_are_skipped_on(feedback, truth):
    result = simulate(subsets(len(truth), 2, feedback), truth, [10**15], runs=3)
    assert (result.single_rounds < 10**5).all() and (result.regret < 1000).all()


def test_a_run_depends_only_on_its_number():
    first, second = (simulate(subsets(4, 2, "sum"), "prior", [10**9], runs=4, workers=n) for n in (1, 4))
    assert_same_arrays(first, second)


@pytest.mark.slow
def test_checkpoints_that_cut_lumps_short_do_not_change_the_law():
    problem, truth, horizon = subsets(2, 1, "full"), [0.47, 0.5], 3 * 10**5
    sparse = simulate(problem, truth, [horizon], runs=100)
    dense = simulate(problem, truth, np.arange(50, horizon + 1, 50), runs=100, seed=1)
    assert_same_law(sparse.regret[:, -1], dense.regret[:, -1])


def test_rounds_that_teach_little_share_a_draw():
    for feedback, truth in [("max", [0.9, 0.99, 0.995, 0.999]), ("sum", [1e-5, 2e-5, 3e-5, 4e-5])]:
        assert simulate(subsets(4, 3, feedback), truth, [10**6]).single_rounds[0] < 10**5


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (subsets(3, 2, "max", (0.01, 1)), "no shape of the prior is below 0.05"),
        (subsets(400, 2, "max"), "to skip on so many arms"),
        (subsets(40, 2, "max", memory_limit=10**6), "to skip on so many arms"),
        (ts.SubsetProblem(ts.uniform_grid(3, 0.25), 2, "max"), "only on subsets under a BetaPrior"),
    ],
)
def test_every_round_is_played_where_skipping_is_not_offered(problem, reason):
    engine = engine_for(problem, FILTER)
    assert not engine.can_skip and reason in engine.slowness.reason
    if problem.n_arms == 3:
        assert simulate(problem, [0.25, 0.5, 0.75], [20_000]).single_rounds[0] == 20_000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "truth", "shapes", "times"),
    [
        (1, [0.2, 0.45, 0.6], (1, 1), [10**6, 10**9, 10**12, 10**15]),
        (2, [0.02, 0.5, 0.8, 0.97], (0.5, 2), [10**6, 10**9, 10**12]),
        (1, [0.4, 0.6, 0.6], (1, 1), [20_000]),  # the exact engine plays a tie's rounds singly
    ],
)
@pytest.mark.long
def test_full_feedback_has_the_exact_engines_regret(size, truth, shapes, times):
    problem = subsets(len(truth), size, "full", shapes)
    ours = simulate(problem, truth, times, runs=400).regret
    exact = simulate(problem, truth, times, runs=400, policy=ts.Thompson(), seed=1).regret
    for own, other in zip(ours.T, exact.T, strict=True):
        assert_same_law(own, other)


@pytest.mark.slow
def test_max_continuous_has_the_regret_of_single_rounds():
    regrets = simulate(*CASES["max-continuous"](), [10**4, 10**5, 10**6], runs=80, policy=ts.Thompson()).regret
    for column, mean, error in zip(regrets.T, [181, 299, 423], [3, 5, 7], strict=True):
        assert_mean(column, mean, error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("feedback", "truth", "horizon"),
    [("sum", [0.2, 0.35, 0.5, 0.8], 10_000), ("max", [0.5, 0.9, 0.96, 0.98], 20_000)],
    ids=["regions", "shared draws"],
)
@pytest.mark.long
def test_skipping_has_the_law_of_single_rounds(feedback, truth, horizon):
    problem = subsets(4, 2, feedback)
    skipped = simulate(problem, truth, [horizon], runs=120)
    single = simulate(problem, truth, [horizon], runs=60, skip=False, seed=1)
    assert skipped.single_rounds.mean() < horizon / 2
    assert_same_law(skipped.regret[:, 0], single.regret[:, 0])


@pytest.mark.slow
def test_a_filter_in_the_wrong_mode_of_a_sum_is_led_out():
    """Played singly, many of these runs keep a wrong subset for good."""
    truth = [0, 1, 0.223, 0.724, 0.832, 0.712, 0.563, 0.32, 0.358, 0.841, 0.456, 0.941]
    regrets = simulate(subsets(12, 6, "sum", (0.1, 0.3)), truth, [10**5, 10**6], runs=6).regret
    assert (np.diff(regrets) < 1000).all()
