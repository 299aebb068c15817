"""A round under `Forgetting`, against a round of the matching Numba loop."""

import baselines
import numpy as np
import pytest
from harness import case, dense_tables

import tsfast as ts

RULES = {"discount": 0.9975, "window": 1000}
MEANS = {3: np.array([0.5, 0.3, 0.4]), 10: np.linspace(0.1, 0.6, 10)}


def compared(measure, ratio, label, loop, problem, truth, policy, rounds, **target):
    """`loop(horizon, rng)` is the baseline."""
    rng, options = np.random.default_rng(0), {"policy": policy, "seed": 0, "workers": 1, "progress": False}
    if policy is None:
        loop(1, rng)
        measure(f"Numba round, {label}", lambda: loop(rounds, rng), rounds, repeats=3)
        return
    name = f"a round with a {'window' if policy.window else 'discount'}, {label}"
    result = measure(name, lambda: ts.simulate(problem, truth, rounds, **options), rounds, repeats=3)
    assert result.single_rounds[0] == rounds
    ratio(name, f"Numba round, {label}", as_cost=True, **target)


@pytest.mark.parametrize("is_baseline", [True, False])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("n_arms", MEANS)
def test_beta_arms(measure, ratio, size, n_arms, rule, is_baseline):
    def loop(horizon, rng):
        discount, window = (RULES[rule], 0) if rule == "discount" else (1.0, RULES[rule])
        return baselines.numba_phases_loop(np.zeros(1, np.int64), MEANS[n_arms][None], discount, window, horizon, rng)

    policy, label = None if is_baseline else ts.Forgetting(**{rule: RULES[rule]}), f"{n_arms} arms ({rule})"
    compared(measure, ratio, label, loop, ts.Bandit(n_arms), MEANS[n_arms], policy, size(10**6, 100), at_most=1)


def listed():
    tables = dense_tables("max-small")
    return lambda horizon, rng: baselines.numba_loop(*tables, horizon, rng), *case("max-small"), None


def joint():
    problem = ts.SubsetProblem(ts.BetaPrior(10), 3, "sum")
    return (
        lambda *run: baselines.numba_linear_loop(MEANS[10], 3, 0.0, 1.0, 1.0, *run),
        problem,
        MEANS[10],
        ts.LinearThompson(),
    )


def arms(prior, policy, loop, *arguments):
    return lambda: (lambda *run: loop(MEANS[10], *arguments, *run), ts.Bandit(prior), MEANS[10], policy)


OTHERS = {  # these loops forget nothing, so they do less
    "Gaussian arms": arms(ts.GaussianPrior(10), None, baselines.numba_gaussian_loop),
    "Poisson arms": arms(ts.PoissonPrior(10), None, baselines.numba_gamma_loop, True),
    "UCB1": arms(10, ts.UCB1(), baselines.numba_index_loop, False),
    "KLUCB": arms(10, ts.KLUCB(), baselines.numba_index_loop, True),
    "IMED": arms(10, ts.IMED(), baselines.numba_imed_loop),
    "max-small": listed,
    "sum of 3 of 10": joint,
}


@pytest.mark.parametrize("rule", [None, *RULES])
@pytest.mark.parametrize("name", OTHERS)
def test_other_engines(measure, ratio, size, name, rule):
    loop, problem, truth, inner = OTHERS[name]()
    policy = rule and ts.Forgetting(inner, **{rule: RULES[rule]})
    compared(measure, ratio, name, loop, problem, truth, policy, size(10**5, 100))
