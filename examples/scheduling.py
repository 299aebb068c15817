"""Ten jobs on two machines: Thompson sampling learns the jobs, while UCB must learn each of 512 partitions."""

import argparse

import numpy as np

import tsfast as ts

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--small", action="store_true", help="a few short runs")
horizon, runs = (1000, 2) if parser.parse_args().small else (10_000, 10)

problem = ts.SchedulingProblem(ts.GammaPrior(n_jobs=10), machines=2, feedback="totals")
means = np.arange(1, 11) * 10 / 11
best = problem.best_action(means)
print(f"The best partition is {best}, with an expected makespan of {problem.expected_makespan(means, best):.2f}.\n")

# A reward is minus the makespan. UCB1 needs bounds, and hardly any makespan passes 100.
policies = {"Thompson": ts.Thompson(), "UCB1 over partitions": ts.UCB1(reward_range=(-100, 0))}
comparison = ts.compare(problem, means, horizon, policies, runs=runs, seed=0)
print(comparison)

axes = comparison.plot()
axes.set(yscale="log", ylim=(1, None), title="10 jobs on 2 machines, with each machine's total seen")
axes.figure.savefig("scheduling.png", dpi=110)
print("\nThe plot is in scheduling.png")
