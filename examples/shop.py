"""A shop tests four pages. It updates once a day, and stops when one page is the best with a chance of 95%."""

import numpy as np

import tsfast as ts

shop, rates, day = ts.Bandit(4), [0.03, 0.03, 0.0306, 0.0315], 50_000
test = {"horizon": 60 * day, "batch": day, "stop": ts.ChanceOfBest(0.95), "runs": 100, "seed": 0, "checkpoints": 1}

# An A/B test splits the traffic evenly. A floor gives every page at least 5% of it.
policies = {"Thompson": ts.Thompson(), "with a floor": ts.EpsilonGreedy(0.2, ts.Thompson()), "A/B": ts.EpsilonGreedy(1)}
print(ts.compare(shop, rates, policies=policies, **test))

print("\nWhere conversions are known only two days later:")
print(ts.simulate(shop, rates, delay=2 * day, **test))

same = ts.simulate(shop, [0.03] * 4, **test)
print(f"\nWith four equal pages, an A/A test, {np.mean(same.stopped):.0%} of the runs still name a winner.")
