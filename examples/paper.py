"""Redraw the experiments of Gopalan, Mannor and Mansour, "Thompson Sampling for Complex Online Problems" (ICML 2014).

Runs are stored as they finish, so after Ctrl-C the same command carries on. docs/paper.md discusses the results.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import tsfast as ts

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
scales = parser.add_mutually_exclusive_group()
scales.add_argument("--full", action="store_true", help="as many runs as the paper has")
scales.add_argument("--small", action="store_true", help="two short runs of smaller problems")
parser.add_argument("--store", type=Path, default=Path("paper-runs"), help="the folder for runs (default: paper-runs)")
parser.add_argument("--workers", type=int, help="threads (default: one for each core)")
options = parser.parse_args()
warnings.simplefilter("ignore", ts.SlowRunWarning)  # some panels play every round, and the bar shows their pace

MANY_ARMS, GRID_ARMS = (60, 7) if options.small else (100, 10)
LEVELS = [0.1, 0.3, 0.5, 0.7, 0.9]


def evenly_spaced(n):
    return np.arange(1, n + 1) / (n + 1)


def maximum(n_arms, size):
    return lambda: (ts.SubsetProblem(ts.BetaPrior(n_arms), size, "max"), evenly_spaced(n_arms))


def jobs(rate):
    return ts.SchedulingProblem(ts.GammaPrior(10, shape=2, rate=rate), machines=2), 10 * evenly_spaced(10)


def grid(M):
    return ts.SubsetProblem(ts.GridPrior([LEVELS] * GRID_ARMS), M, "max"), np.repeat(LEVELS, 2)[-GRID_ARMS:]


def average(M):
    return ts.SubsetProblem(ts.BetaPrior(MANY_ARMS), M, "mean"), evenly_spaced(MANY_ARMS)


@dataclass
class Panel:
    name: str
    title: str
    build: Callable  # returns a problem and a truth, given one value of each parameter
    parameters: dict
    policies: dict
    horizon: int
    runs: int
    paper_runs: int
    published: dict  # by label: the regret at the horizon, as read off the paper's plot
    scale: str = "linear"

    def play(self):
        horizon, runs = self.horizon, self.paper_runs if options.full else self.runs
        if options.small:
            horizon, runs = horizon // 1000 + 100, 2
        return ts.sweep(
            self.build,
            self.parameters,
            horizon,
            self.policies,
            runs=runs,
            seed=0,
            checkpoints=np.unique(np.linspace(1, horizon, 101).round()),
            workers=options.workers,
            output=options.store / f"{self.name}-{runs}-runs-of-{horizon}.tsfast",
            progress=True,
        )

    def draw(self, results, axes):
        for label, result in results.items():
            regret = result.regret
            mean, error = regret.mean(axis=0), regret.std(axis=0, ddof=1) / np.sqrt(result.runs)
            (line,) = axes.plot(result.times, mean, label=label)
            axes.fill_between(result.times, mean - error, mean + error, color=line.get_color(), alpha=0.2)
            published = None if options.small else self.published.get(label)
            if published:
                axes.plot(self.horizon, published, "D", color=line.get_color(), markeredgecolor="black")
            beside = f"published: about {published:,}" if published else ""
            print(f"  {label:10} {mean[-1]:10,.1f} ± {error[-1]:<8,.1f} {beside}".rstrip())
        axes.set(title=self.title, xlabel="round", ylabel="regret", yscale=self.scale)
        axes.set_ylim(bottom=10 if self.scale == "log" else 0)
        axes.legend(loc="lower center", ncols=2)


def by_size(sizes, regrets):
    return {f"M={size}": regret for size, regret in zip(sizes, regrets, strict=True)}


THOMPSON = {"Thompson": ts.Thompson()}
AGAINST_UCB = THOMPSON | {"UCB1": ts.UCB1()}
GRID_SIZES, AVERAGE_SIZES = [3, 4, 5, 6], [5, 10, 20, 50]
PANELS = [
    Panel(
        "1-left",
        "Figure 1, left: MAX, 2 of 10 arms",
        maximum(10, 2),
        {},
        AGAINST_UCB,
        horizon=10**6,
        runs=50,
        paper_runs=150,
        published={"UCB1": 10_250},
        scale="log",
    ),
    Panel(
        "1-right",
        f"Figure 1, right: MAX, 3 of {MANY_ARMS} arms",
        maximum(MANY_ARMS, 3),
        {},
        AGAINST_UCB,
        horizon=10**6,
        runs=4,
        paper_runs=150,
        published={"UCB1": 105_000},
        scale="log",
    ),
    Panel(
        "1-bottom",
        "Figure 1, bottom: 10 jobs on 2 machines",
        jobs,
        {"rate": [1, 5]},
        THOMPSON,
        horizon=1000,
        runs=20,
        paper_runs=150,
        published={"rate=1": 217, "rate=5": 217},
    ),
    Panel(
        "2",
        f"Figure 2: MAX, M of {GRID_ARMS} arms on a grid",
        grid,
        {"M": GRID_SIZES},
        THOMPSON,
        horizon=10**4,
        runs=4,
        paper_runs=10,
        published=by_size(GRID_SIZES, [13, 15, 10, 10]),
    ),
    Panel(
        "3",
        f"Figure 3: the average of M of {MANY_ARMS} arms",
        average,
        {"M": AVERAGE_SIZES},
        {"LinearThompson": ts.LinearThompson()},
        horizon=10**6,
        runs=2,
        paper_runs=10,
        published=by_size(AVERAGE_SIZES, [19_000, 28_000, 39_000, 52_000]),
    ),
]

options.store.mkdir(parents=True, exist_ok=True)
figure, places = plt.subplots(2, 3, figsize=(14, 8), layout="constrained")
*places, key = places.flat
for number, (panel, axes) in enumerate(zip(PANELS, places, strict=True), 1):
    print(f"{panel.title} ({number} of {len(PANELS)})", flush=True)
    panel.draw(panel.play(), axes)
key.axis("off")
key.text(0.1, 0.5, "Lines: mean regret\nBands: one standard error\nDiamonds: read off the paper's plots", linespacing=2)
figure.savefig("paper.png", dpi=90)
print("\nThe plot is in paper.png")
