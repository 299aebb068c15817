"""The regret of exact Thompson sampling on the paper's MAX problem, out to 10^12 rounds."""

import tsfast as ts

prior = ts.geometric_grid(n_arms=6, beta=0.8, levels=4)
problem = ts.SubsetProblem(prior, size=2, feedback="max")
truth = [0.2, 0.2, 0.36, 0.36, 0.488, 0.5904]

result = ts.simulate(problem, truth, horizon=10**12, runs=200, seed=0)
print(result)

result.plot().figure.savefig("max_regret.png", dpi=110)
print("\nThe plot is in max_regret.png")
