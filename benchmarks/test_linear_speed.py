"""The joint Gaussian: the paper's Figure 3, and sums of many Bernoulli arms under the default policy."""

import sys

import baselines
import numpy as np
import pytest
from harness import peak_megabytes
from scipy import stats

import tsfast as ts

MEANS = np.arange(1, 101) / 101
FIGURE_3 = {5: 19_000, 10: 28_000, 20: 39_000, 50: 52_000}  # read off the paper's plot
LINEAR_REGRETS = {10: 4020, 20: 8310, 50: 19_260}  # of the Numba loop at 10^4, given the prior's moments


def baseline(size):
    return f"Numba linear round, {size} of 100"


def regrets(size, feedback, horizon, **options):
    problem = ts.SubsetProblem(ts.BetaPrior(100), size, feedback)
    return ts.simulate(problem, MEANS, horizon, seed=0, workers=1, progress=False, **options).regret[:, -1]


@pytest.mark.parametrize("arms", FIGURE_3)
def test_numba_baseline(measure, size, arms):
    rounds, rng = size(20_000, 10), np.random.default_rng(0)

    def loop(horizon):
        return baselines.numba_linear_loop(MEANS, arms, 0.0, 1.0, float(arms), horizon, rng)

    loop(1)
    assert measure(baseline(arms), lambda: loop(rounds), rounds, repeats=3).sum() == arms * rounds


@pytest.mark.parametrize("arms", FIGURE_3)
def test_figure_3(measure, ratio, note, size, arms):
    horizon, label = size(10**6, 100), f"a round of Figure 3, size {arms}"
    found = measure(label, lambda: regrets(arms, "mean", horizon, policy=ts.LinearThompson()), horizon, repeats=1)
    ratio(label, baseline(arms), at_least=2)
    note(f"Figure 3, size {arms}: one run's regret at {horizon:,} is {found[0]:,.0f}; published {FIGURE_3[arms]:,}")


@pytest.mark.filterwarnings("ignore::tsfast.SlowRunWarning")
@pytest.mark.parametrize(("noise", "power"), [(0.25, 6), (0.25, 9), (0.25, 12), (1, 7), (1, 12)])
def test_figure_3_at_long_horizons(measure, ratio, note, size, noise, power):
    """The paper supposes a noise of 1, which is 500 times the least gap. Its run of 10^12 rounds takes many minutes.

    Suboptimal plays grow with the square of the supposed noise, so a smaller one shows the same growth sooner.
    """
    problem, label = ts.SubsetProblem(ts.BetaPrior(100), 5, "mean"), f"Figure 3, size 5, noise {noise}, 10^{power}"
    options = {"policy": ts.LinearThompson(noise=noise), "seed": 0, "workers": 1, "progress": False}
    result = measure(label, lambda: ts.simulate(problem, MEANS, size(10**power, 2000), **options), repeats=1)
    ratio(label, baseline(5), as_cost=True)
    note(f"{label}: {result.single_rounds[0]:,} single rounds, {result.suboptimal_plays[0, -1]:,} suboptimal plays")


@pytest.mark.parametrize("arms", LINEAR_REGRETS)
def test_default_on_sums(measure, ratio, note, size, arms):
    (horizon, runs), label = size((10**4, 20), (100, 2)), f"a round of Thompson(), sum of {arms} of 100"
    found = measure(label, lambda: regrets(arms, "sum", horizon, runs=runs), horizon * runs, repeats=1)
    ratio(label, baseline(arms), at_most=5)
    share = found.mean() / LINEAR_REGRETS[arms]
    note(
        f"sum of {arms} of 100, regret at {horizon:,}: {found.mean():,.0f} ± {stats.sem(found):,.0f}, {share:.2f} × "
        f"the linear loop's; target ≤ 1.25: {'met' if share <= 1.25 else 'MISSED'}"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_peak_memory(note, size):
    problem = "ts.SubsetProblem(ts.BetaPrior(1000), 50, 'mean'), [i / 1001 for i in range(1, 1001)]"
    peak = peak_megabytes(f"ts.simulate({problem}, {size(5000, 10)}, policy=ts.LinearThompson(), seed=0)")
    assert peak < 200
    note(f"peak memory of LinearThompson on 1,000 arms: {peak:.0f} MB")
