"""The manual's table of engines says what the code does."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from own_models import pricing

import tsfast as ts
from tsfast._engines import registry

HORIZON = 20_000  # by which every case that can skip has skipped most of its rounds
MEANS = [0.9, 0.5, 0.1]
TRIANGLE = [(0, 1), (1, 2), (0, 2)]
BETA, GRID, GAUSSIAN = ts.BetaPrior(3), ts.GridPrior([MEANS] * 3), ts.GaussianPrior(3, noise=0.2)
PATHS = ts.paths(TRIANGLE, 0, 2, directed=True)

BANDIT, CASCADE = (ts.Bandit(3), MEANS), (ts.CascadeProblem(BETA, 2), [0.6, 0.3, 0.02])
UNBOUNDED = [(ts.Bandit(prior), [9, 3, 1]) for prior in (GAUSSIAN, ts.PoissonPrior(3), ts.GammaPrior(3, rate=9))]
LINEAR = ts.LinearProblem([[1, 0], [0, 1], [-1, 1]], ts.GaussianPrior(2, noise=0.2)), [1, 0.2]
CORRELATED = ts.Bandit(ts.GaussianPrior(3, cov=np.eye(3) + 1, noise=0.2)), MEANS
TABLE = ts.TableProblem([[[0.9, 0.1], [0.1, 0.9]], [[0.1, 0.9], [0.9, 0.1]]], [0, 1]), 0
JOBS = ts.SchedulingProblem(ts.GammaPrior(3), 2), [1, 2, 3]
LISTED_JOBS = ts.SchedulingProblem(ts.DurationPrior([[1, 2, 3], [3, 2, 1]]), 2), [1, 2, 3]
FUNCTION = ts.FunctionProblem(BETA, range(3), lambda x, arm: x[arm]), MEANS
ROUTING = ts.RoutingProblem(TRIANGLE, [(0, 2)], ts.DirichletPrior([[1, 1]] * 3)), MEANS


def pairs(prior, feedback, **options):
    return ts.SubsetProblem(prior, 2, feedback, **options), MEANS


def graph(actions, feedback):
    return ts.CombinatorialProblem(BETA, actions, feedback), MEANS


def beta_sums(size, n_arms, **shapes):
    return ts.SubsetProblem(ts.BetaPrior(n_arms, **shapes), size, "sum"), [0.9] * size + [0.1] * (n_arms - size)


def cases(policies, *instances):
    return [(policy, *instance) for policy in policies for instance in instances]


def index(mean, plays, t):
    return mean + math.sqrt(math.log(t) / plays)


class First:
    def __init__(self, problem, rng):
        self.select, self.update = lambda: 0, lambda action, observation: None


THOMPSON, PARTICLES = [ts.Thompson()], [ts.Thompson(particles=2)]
MONOTONE, CLIPPED = ts.IndexPolicy(index, monotone=True), {"reward_range": (-10, 10)}
COMPILED = ts.CompiledPolicy(lambda n, horizon: np.zeros(n), lambda state, t, rng: 0, lambda state, arm, reward: None)

# Some instances for each row, in the table's order.
ROWS = {
    "spanning trees": cases(
        THOMPSON, BANDIT, *UNBOUNDED, CASCADE, pairs(GRID, "full"), graph(ts.spanning_trees(TRIANGLE), "full")
    ),
    "The same on paths": cases(THOMPSON, graph(PATHS, "full"), graph([(0, 1), (2,)], "full")),
    "DurationPrior": cases(THOMPSON, LISTED_JOBS),
    "other finite prior": cases(
        THOMPSON, pairs(GRID, "max"), pairs(GRID, "sum"), TABLE, (ts.Bandit(ts.ParticlePrior([MEANS])), MEANS)
    ),
    "Sums under a `GaussianPrior`": cases(
        THOMPSON, pairs(GAUSSIAN, "sum"), pairs(GAUSSIAN, "mean"), LINEAR, CORRELATED
    ),
    "Sums under a `BetaPrior`": cases(THOMPSON, pairs(BETA, "sum", costs=True), graph(PATHS, "sum"), beta_sums(4, 13)),
    "Other sums": cases(THOMPSON, pairs(BETA, "max"), beta_sums(3, 13), beta_sums(4, 12), beta_sums(4, 13, a=0.4)),
    "Scheduling under a `GammaPrior`": cases(THOMPSON, JOBS),
    "`FunctionProblem` or": cases(THOMPSON, FUNCTION, ROUTING),
    "`LikelihoodProblem` under": cases([*THOMPSON, ts.Thompson(particles=16)], (pricing(), [2.1, 0.8])),
    "Subsets under a `BetaPrior`": cases(PARTICLES, pairs(BETA, "full"), pairs(BETA, "mean")),
    "grid of any size": cases(PARTICLES, pairs(GRID, "max"), JOBS, ROUTING),
    "`LinearThompson` | Each arm": cases([ts.LinearThompson()], BANDIT, pairs(BETA, "full")),
    "| Sums, or": cases([ts.LinearThompson()], pairs(BETA, "sum"), LINEAR),
    "`BetaThompson`": cases([ts.BetaThompson()], BANDIT, TABLE, pairs(GRID, "sum")),
    "Any other | Independent": cases([ts.BetaThompson(**CLIPPED)], UNBOUNDED[0], JOBS, CASCADE),
    "`UCB1`": cases([ts.UCB1(), ts.KLUCB(), ts.MOSS(), MONOTONE], BANDIT, TABLE, pairs(BETA, "sum")),
    "One Gaussian": cases([ts.KLUCB(), ts.MOSS()], *UNBOUNDED),
    "Any other | Index": cases([ts.UCB1(**CLIPPED), ts.KLUCB(**CLIPPED)], UNBOUNDED[0], JOBS)
    + cases([ts.KLUCB(), ts.MOSS()], pairs(GAUSSIAN, "sum")),
    "`CUCB`": cases(
        [ts.CUCB(), ts.CKLUCB(), ts.IndexPolicy(index, monotone=True, per_arm=True)],
        pairs(BETA, "full"),
        graph(PATHS, "full"),
        CASCADE,
        UNBOUNDED[0],
    ),
    "`LinUCB`": cases([ts.LinUCB(), ts.BayesUCB()], LINEAR, CORRELATED, pairs(GAUSSIAN, "full")),
    "`IMED`": cases([ts.IMED(), ts.BayesUCB()], BANDIT, TABLE, *UNBOUNDED)
    + cases([ts.LinUCB()], UNBOUNDED[0])
    + cases([ts.IndexPolicy(index)], BANDIT)
    + cases([ts.IndexPolicy(index, monotone=True, per_arm=True, **CLIPPED)], UNBOUNDED[0]),
    "`EpsilonGreedy`": cases([ts.EpsilonGreedy(), ts.EpsilonGreedy(policy=ts.Thompson())], BANDIT, pairs(BETA, "max")),
    "`Forgetting`": cases([ts.Forgetting(window=50)], BANDIT, *UNBOUNDED, TABLE, pairs(GAUSSIAN, "sum"), LISTED_JOBS)
    + cases([ts.Forgetting(policy, discount=0.9) for policy in (ts.UCB1(), ts.CKLUCB(), ts.BetaThompson())], BANDIT),
    "`TopTwo`": cases([ts.TopTwo()], BANDIT, *UNBOUNDED, CASCADE, TABLE, pairs(GAUSSIAN, "sum"), LISTED_JOBS),
    "`CompiledPolicy`": cases([COMPILED, ts.CustomPolicy(First)], BANDIT),
}

# Where the classes of each engine in the table are.
MODULES = {
    "Independent arms": ("independent", "decoupled"),
    "Weighted particles": ("scheduling",),
    "Listed particles": ("listed",),
    "Joint Gaussian": ("joint.thompson", "upper"),
    "Gaussian approximation": ("propagation",),
    "Particle filter": ("filtering.engine", "filtering.diagrams", "filtering.tabled", "scheduling"),
    "Index": ("index", "levelled"),
    "Your code": ("compiled", "custom"),
}
BORROWED = "The wrapped policy's", "That of `Thompson()`"

PAGE = (Path(__file__).parents[2] / "docs" / "which-engine.md").read_text("utf-8")
LINES = re.findall(r"^\| .*", re.sub(r"\[(.*?)\]\(.*?\)", r"\1", PAGE), re.MULTILINE)[1:]


def test_every_row_and_every_policy_has_a_case():
    assert len(LINES) == len(ROWS)
    assert [phrase for phrase, line in zip(ROWS, LINES, strict=True) if phrase not in line] == []
    public = [getattr(ts, name) for name in ts.__all__]
    policies = {kind for kind in public if isinstance(kind, type) and issubclass(kind, registry.Policy)}
    assert {type(policy) for row in ROWS.values() for policy, _, _ in row} == policies


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::tsfast.ApproximationWarning")
@pytest.mark.parametrize("phrase", ROWS)
def test_a_row_is_true(phrase):
    line = LINES[list(ROWS).index(phrase)]
    *_, name, exact, skips = (cell.strip() for cell in line.strip("|").split("|"))
    for policy, problem, truth in ROWS[phrase]:
        engine = registry.engine_for(problem, policy, HORIZON)
        assert name in BORROWED or type(engine).__module__.endswith(MODULES[name]), (policy, problem)
        # One that cannot skip need not show it for long.
        horizon = HORIZON if engine.can_skip else 100
        result = ts.simulate(problem, truth, horizon, policy=policy, seed=0, checkpoints=1)
        assert (result.single_rounds[0] < horizon / 2) == (skips != "No"), (policy, problem)
        if exact == "If that is":
            assert result.exact == (policy.policy is None or ts.Agent(problem, policy.policy).exact)
        else:
            assert result.exact == (exact != "No"), (policy, problem)
