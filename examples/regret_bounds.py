"""How fast suboptimal plays grow with log T, beside the paper's bounds, for MAX and for full feedback."""

import argparse
import math

import matplotlib.pyplot as plt

import tsfast as ts

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--small", action="store_true", help="fewer and shorter runs")
small = parser.parse_args().small

# The rounds between which a slope is taken, and the runs. The UCB policies play every round, so they stop early.
FIRST, LAST, RUNS = (10**6, 10**9, 4) if small else (10**6, 10**15, 4000)
UCB_FIRST, UCB_LAST, UCB_RUNS = (10**3, 10**4, 4) if small else (10**5, 10**6, 20)
SPAN = math.log(LAST / FIRST)
EPSILON = 0.01
SETTINGS = {
    "max": (
        ts.SubsetProblem(ts.geometric_grid(n_arms=6, beta=0.8, levels=4), size=2, feedback="max"),
        [0.2, 0.2, 0.36, 0.36, 0.488, 0.5904],
        ["per-action", "max-as-printed", "proposition", "max"],
    ),
    "full": (
        ts.SubsetProblem(ts.uniform_grid(n_arms=5, beta=0.1), size=2, feedback="full"),
        [0.2, 0.3, 0.4, 0.6, 0.7],
        ["full-information", "per-action", "proposition"],
    ),
}


def measured(result, curve):
    """The mean slope of the runs against log T, with its standard error."""
    first = FIRST if result.horizon == LAST else UCB_FIRST
    slopes = (curve[:, -1] - curve[:, result.times.searchsorted(first)]) / math.log(result.horizon / first)
    error = slopes.std(ddof=1) / math.sqrt(result.runs)
    return f"{slopes.mean():9,.2f} ± {error:<6.2f} from {first:.0e} to {result.horizon:.0e} rounds"


for name, (problem, truth, closed_forms) in SETTINGS.items():
    thompson = ts.simulate(problem, truth, LAST, runs=RUNS, seed=0)
    decoupled = ts.compare(problem, truth, UCB_LAST, [ts.KLUCB(), ts.UCB1()], runs=UCB_RUNS, seed=0)
    comparison = ts.Comparison({"Thompson": thompson, **decoupled})
    analysis = ts.analyze(problem, truth)

    print(f"\n{problem}\n\nSuboptimal plays per unit of log T")
    for label, result in comparison.items():
        print(f"  {label:18}{measured(result, result.suboptimal_plays)}")
    early, late = (analysis.path_bound(horizon, EPSILON) for horizon in (FIRST, LAST))
    low, high = (late.lower - early.upper) / SPAN, (late.upper - early.lower) / SPAN
    print(f"  {'C(log T)':18}{low:9,.2f}" + f" to {high:,.2f}" * (high > low))
    for form in closed_forms:
        rise = analysis.closed_form(form, LAST, EPSILON) - analysis.closed_form(form, FIRST, EPSILON)
        print(f"  {form:18}{rise / SPAN:9,.2f}")

    print("Regret per unit of log T")
    for label, result in comparison.items():
        print(f"  {label:18}{measured(result, result.regret)}")
    print(f"  {'lower bound':18}{analysis.lower_bound().constant:9,.2f}")

    comparison.plot(bounds=True).figure.savefig(f"regret_bounds_{name}.png", dpi=80)
    plt.close()
    print(f"The plot is in regret_bounds_{name}.png")
