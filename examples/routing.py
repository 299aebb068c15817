"""Route two flows across a network of unknown, random capacities, seeing only the total that gets through."""

import argparse

import tsfast as ts

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--small", action="store_true", help="a few short runs")
horizon, runs = (10**4, 10) if parser.parse_args().small else (10**6, 40)

#   a - b - c
#   |   |   |
#   d - e - f
LEVELS = [0, 1, 2]
POOR, FAIR, GOOD = [0.4, 0.4, 0.2], [0.2, 0.4, 0.4], [0.05, 0.25, 0.7]  # the chances of each capacity
LINKS = {
    ("a", "b"): GOOD,
    ("b", "c"): FAIR,
    ("d", "e"): GOOD,
    ("e", "f"): GOOD,
    ("a", "d"): FAIR,
    ("b", "e"): POOR,
    ("c", "f"): GOOD,
}

# The router knows only that each link is poor, fair or good.
problem = ts.RoutingProblem(list(LINKS), [("a", "f"), ("d", "c")], [POOR, FAIR, GOOD], levels=LEVELS)
truth = list(LINKS.values())

comparison = ts.compare(problem, truth, horizon, [ts.Thompson(), ts.UCB1()], runs=runs, seed=0)
print(problem, comparison, sep="\n")
favourite = problem.actions[comparison["Thompson"].plays.sum(axis=0).argmax()]
print("\nThompson sampling mostly takes", " and ".join("-".join(route) for route in favourite))

ax = comparison.plot()
ax.set(yscale="log", title="Routing: two pairs on seven links")
ax.figure.savefig("routing.png", dpi=80)
print("The plot is in routing.png")
