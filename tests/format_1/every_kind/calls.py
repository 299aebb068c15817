"""The calls and the user's code behind the files in this folder. Like those files, this is never written again."""

import math

import tsfast as ts

EDGES = [("s", "a"), ("s", "b"), ("a", "t"), ("b", "t"), ("a", "b")]
SHIFTS = [("ann", "day"), ("ann", "night"), ("bo", "day"), ("bo", "night"), ("cy", "day")]
MEANS = [0.75, 0.25, 0.5, 0.625, 0.375]
BONUS = 1.5


def optimism(mean, plays, t):
    return mean + math.sqrt(BONUS * math.log(t) / plays)


class Uniform:
    def __init__(self, problem, rng):
        self.actions, self.rng, self.seen = problem.actions, rng, 0

    def select(self):
        return self.actions[self.rng.integers(len(self.actions))]

    def update(self, action, observation):
        self.seen += 1


def over(actions, prior=None, feedback="full", costs=False):
    return ts.CombinatorialProblem(prior or ts.BetaPrior(5), actions, feedback, costs=costs)


def subsets(size=2, prior=None, feedback="full"):
    return ts.SubsetProblem(prior or ts.BetaPrior(5), size, feedback)


def routing():
    """The routes leave one edge unused."""
    routes = [[("s", "a", "t"), ("s", "b", "t")]]
    return ts.RoutingProblem(EDGES, [("s", "t")], ts.GridPrior([[mean, 0.875] for mean in MEANS]), routes=routes)


CASES = {  # a problem and a policy, for the truth MEANS
    "cascade": lambda: (ts.CascadeProblem(ts.BetaPrior(5), 2), None),
    "cascade-grid": lambda: (ts.CascadeProblem(ts.GridPrior([[mean, 0.875] for mean in MEANS]), 1), None),
    "cascade-cklucb": lambda: (ts.CascadeProblem(ts.BetaPrior(5), 2), ts.CKLUCB()),
    "paths": lambda: (over(ts.paths(EDGES, "s", "t"), costs=True), None),
    "paths-directed": lambda: (over(ts.paths(EDGES, "s", "t", directed=True)), ts.CUCB()),
    "paths-loop": lambda: (over(ts.paths([*EDGES[:4], ("a", "a")], "s", "t", directed=True), costs=True), None),
    "trees": lambda: (over(ts.spanning_trees(EDGES)), None),
    "matchings": lambda: (over(ts.matchings(SHIFTS)), None),
    "matchings-chain": lambda: (over(ts.matchings([(i, i + 1) for i in range(5)])), None),
    "sets": lambda: (over([(0, 1), (2,), (1, 3, 4)]), None),
    "gaussian": lambda: (subsets(2, ts.GaussianPrior(5, 0.5, 2, [1, 2, 1, 0.5, 1])), None),
    "gaussian-paths": lambda: (over(ts.paths(EDGES, "s", "t"), ts.GaussianPrior(5), "sum", True), None),
    "gaussian-cucb": lambda: (subsets(1, ts.GaussianPrior(5)), ts.CUCB()),
    "linear": lambda: (subsets(feedback="mean"), ts.LinearThompson([0, 0, 0.5, 0.5, 1], noise=0.5)),
    "linear-full": lambda: (subsets(), ts.LinearThompson()),
    "approximation": lambda: (over([(0, 1), (1, 2), (0, 3), (2, 4)], feedback="sum", costs=True), None),
    "cklucb": lambda: (subsets(), ts.CKLUCB(loglog=1)),
    "routing": lambda: (routing(), None),
    "index": lambda: (subsets(1), ts.IndexPolicy(optimism, monotone=True)),
    "index-per-arm": lambda: (subsets(), ts.IndexPolicy(optimism, per_arm=True, name="hopeful")),
    "custom": lambda: (subsets(), ts.CustomPolicy(Uniform)),
}
TRUTHS = [MEANS, MEANS[::-1], [0.5, 0.5, 0.25, 0.75, 0.125]]
OPTIONS = {"runs": 3, "seed": 5, "checkpoints": 3, "workers": 1}


def _policies(*names):
    return {name: CASES[name]()[1] for name in names}


def _build(name):
    return CASES[name]()[0], MEANS


JOBS = {
    "index": lambda **more: ts.compare(subsets(), MEANS, 50, _policies("index-per-arm"), **OPTIONS, **more),
    "custom": lambda **more: ts.simulate(subsets(), MEANS, 50, policy=ts.CustomPolicy(Uniform), **OPTIONS, **more),
    "truths": lambda **more: ts.simulate(subsets(), ts.Truths(TRUTHS), 50, **OPTIONS, **more),
    "drawn": lambda **more: ts.simulate(subsets(), ts.BetaPrior(5, 2, 3), 50, skip=False, **OPTIONS, **more),
    "policies": lambda **more: ts.compare(
        subsets(),
        "prior",
        50,
        [ts.Thompson(), ts.UCB1(), ts.KLUCB(), ts.CUCB(), ts.CKLUCB(), ts.BetaThompson(), ts.LinearThompson()],
        **OPTIONS,
        **more,
    ),
    "default-policies": lambda **more: ts.compare(subsets(), MEANS, 50, **OPTIONS, **more),
    "sweep": lambda **more: ts.sweep(
        _build,
        {"name": ["cascade", "paths", "trees", "matchings", "sets", "gaussian", "approximation", "routing"]},
        50,
        **OPTIONS,
        **more,
    ),
}
