"""One small case for each engine, and a loop that plays an agent against its truth."""

import numpy as np
from cases import CASES

import tsfast as ts


def _table():
    likelihood = np.random.default_rng(0).dirichlet([3, 3, 3], size=(500, 4))
    return ts.TableProblem(likelihood, [0, 1, 2]), 0, None


def _arms(prior, policy=None):
    return ts.SubsetProblem(prior, 2, "full"), [0.2, 0.4, 0.6, 0.8], policy


def _sums(prior, feedback, policy=None):
    return ts.SubsetProblem(prior, 2, feedback), [0.2, 0.4, 0.6, 0.8], policy


def _sets():
    problem = ts.CombinatorialProblem(ts.BetaPrior(4), [(0, 1), (1, 2), (0, 3), (2, 3)], "sum", costs=True)
    return problem, [0.2, 0.4, 0.6, 0.8], None


def _routing():
    edges = [("s", "a"), ("s", "b"), ("a", "t"), ("b", "t"), ("a", "b")]
    return ts.RoutingProblem(edges, [("s", "t")], ts.uniform_grid(5, 0.25)), [0.75, 0.25, 0.5, 0.75, 0.5], None


def _function():
    actions = [(0, 1), (0, 2), (1, 2)]
    problem = ts.FunctionProblem(
        ts.uniform_grid(3, 0.25), actions, lambda x, a: "ny"[int(x[list(a)].all())], "ny".index
    )
    return problem, [0.25, 0.5, 0.75], None


def _likelihood():
    def sale(thetas, price):
        return np.column_stack([1 - np.exp(-price / thetas), np.exp(-price / thetas)])

    return ts.LikelihoodProblem([1.0, 2.0, 3.0], [1, 2, 3], sale, [[0, 1], [0, 2], [0, 3]]), 2.0, None


def _over_graph(prior, actions, feedback, policy=None):
    edges = [("s", "a"), ("s", "b"), ("a", "t"), ("b", "t"), ("a", "b")]
    actions = ts.paths(edges, "s", "t") if actions == "paths" else ts.spanning_trees(edges)
    return ts.CombinatorialProblem(prior, actions, feedback, costs=True), [0.75, 0.25, 0.5, 0.75, 0.5], policy


FEATURES = [[1, 0], [0, 1], [0.8, 0.8], [-1, 0.5]]
DURATIONS = [[1, 2, 3], [3, 2, 1], [1, 3, 1]]
AGENTS = {  # a problem, a truth and a policy
    "max": lambda: (*CASES["max-small"](), None),
    "max-first": lambda: (*CASES["max-tied"](), ts.Thompson(ties="first")),
    "table": _table,
    "particles": lambda: _arms(ts.ParticlePrior(np.random.default_rng(0).random((50, 4)), np.arange(1, 51))),
    "beta": lambda: _arms(ts.BetaPrior(4, [1, 2, 3, 4], 0.5)),
    "gaussian": lambda: _arms(ts.GaussianPrior(4)),
    "grid": lambda: _arms(ts.uniform_grid(4, 0.2)),
    "ucb": lambda: (*CASES["max-small"](), ts.UCB1(reward_range=(0, 2))),
    "kl-ucb": lambda: (*CASES["max-small"](), ts.KLUCB()),
    "beta-thompson": lambda: _arms(ts.BetaPrior(4), ts.BetaThompson()),
    "filter": lambda: (ts.SubsetProblem(ts.BetaPrior(4), 2, "max"), [0.2, 0.4, 0.6, 0.8], None),
    "grid filter": lambda: (*CASES["max-small"](), ts.Thompson(particles=3)),
    "scheduling": lambda: (ts.SchedulingProblem(ts.GammaPrior(4), 2), [1, 2, 3, 4], None),
    "listed scheduling": lambda: (ts.SchedulingProblem(ts.DurationPrior(DURATIONS), 2, "makespan"), DURATIONS[0], None),
    "gaussian sum": lambda: _sums(ts.GaussianPrior(4, noise=[1, 2, 1, 0.5]), "sum"),
    "linear": lambda: _sums(ts.BetaPrior(4), "mean", ts.LinearThompson([0, 0, 0.5, 0.5], noise=0.5)),
    "linear, full": lambda: _arms(ts.BetaPrior(4), ts.LinearThompson()),
    "features": lambda: (ts.LinearProblem(FEATURES, ts.GaussianPrior(2)), [1.0, 0.5], None),
    "linucb": lambda: (*_arms(ts.GaussianPrior(4, cov=np.eye(4) + 1))[:2], ts.LinUCB()),
    "propagation": _sets,
    "routing": _routing,
    "cascade": lambda: (ts.CascadeProblem(ts.BetaPrior(4), 2), [0.2, 0.4, 0.6, 0.8], None),
    "paths": lambda: _over_graph(ts.BetaPrior(5), "paths", "full"),
    "listed trees": lambda: _over_graph(ts.uniform_grid(5, 0.25), "trees", "sum"),
    "function": _function,
    "likelihood": _likelihood,
    "cucb": lambda: _arms(ts.BetaPrior(4), ts.CUCB()),
}


def play(agent, truth, rounds, seed):
    """The actions of some rounds."""
    problem, rng, actions = agent.problem, np.random.default_rng(seed), []
    world = problem._nature.world(problem._nature.check(truth))
    for bits in rng.integers(2**64, size=(rounds, 4), dtype=np.uint64):
        actions.append(agent.select())
        seen = world.step(np.array(problem._codec.vector(actions[-1])), bits)[0]
        agent.update(actions[-1], problem._codec.observation(seen, problem._codec.vector(actions[-1])))
    return actions


class First:
    """A rule for `CustomPolicy` that always plays the first action."""

    def __init__(self, problem, rng):
        self.action = problem.actions[0]

    def select(self):
        return self.action

    def update(self, action, observation):
        pass
