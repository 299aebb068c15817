"""The census of every kind of problem, family and policy that skips. docs/census.md has the method."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import census
import numpy as np
from cases import lattice

import tsfast as ts
from tsfast._engines.registry import engine_for

CAP = 1.0  # seconds of one thread, after which a run is slow
CLOSE = 0.02  # a gap is small below this share of an outcome's standard deviation
LEVELS = np.arange(1, 10) / 10
Rng = np.random.Generator


def _ucb(mean: float, plays: float, t: float) -> float:
    return mean + np.sqrt(np.log(t) / plays)


POLICIES = {
    "Thompson": ts.Thompson(),
    "LinearThompson": ts.LinearThompson(),
    "BetaThompson": ts.BetaThompson(),
    **{name: getattr(ts, name)() for name in ("UCB1", "KLUCB", "MOSS", "CUCB", "CKLUCB")},
    "IndexPolicy": ts.IndexPolicy(_ucb, monotone=True),
    "IndexPolicy per arm": ts.IndexPolicy(_ucb, monotone=True, per_arm=True),
}


def _correlated(n: int, rng: Rng) -> Any:
    factors = rng.normal(size=(n, 2))
    return ts.GaussianPrior(n, cov=(np.eye(n) + factors @ factors.T) / 3)


# Each gives a prior over n arms and a truth.
FAMILIES: dict[str, Callable[[int, Rng], tuple[Any, np.ndarray]]] = {
    "Beta": lambda n, rng: (ts.BetaPrior(n), rng.uniform(0.06, 0.94, n)),
    "grid": lambda n, rng: (ts.GridPrior([LEVELS] * n), rng.choice(LEVELS, n)),
    "Gaussian": lambda n, rng: (ts.GaussianPrior(n), rng.normal(size=n)),
    "correlated": lambda n, rng: (_correlated(n, rng), rng.normal(size=n)),
    "Poisson": lambda n, rng: (ts.PoissonPrior(n), rng.uniform(0.5, 3, n)),
    "exponential": lambda n, rng: (ts.GammaPrior(n), rng.uniform(0.5, 3, n)),
}


def _actions(kind: str, rng: Rng) -> tuple[int, Any]:
    """The number of arms, and the actions over them."""
    size = int(rng.integers(2, 5))
    if kind == "paths":
        problem, truth = lattice(size)
        return len(truth), problem._arms.structure
    if kind == "trees":
        edges = list(itertools.combinations(range(size + 2), 2))
        return len(edges), ts.spanning_trees(edges)
    if kind == "matchings":
        return size**2, ts.matchings(list(itertools.product("abcd"[:size], range(size))))
    return 4 * size, sorted({tuple(sorted(rng.choice(4 * size, size, replace=False).tolist())) for _ in range(20)})


def _over_arms(kind: str, family: str, rng: Rng) -> tuple[Any, Any]:
    structure, _, feedback = kind.partition(", ")
    if structure in ("paths", "trees", "matchings", "sets"):
        n, actions = _actions(structure, rng)
        prior, truth = FAMILIES[family](n, rng)
        return ts.CombinatorialProblem(prior, actions, feedback or "full"), truth
    n = int(rng.integers(4, 6 if family == "grid" and feedback else 21 if structure == "bandit" else 11))
    (prior, truth), size = FAMILIES[family](n, rng), int(rng.integers(2, min(n, 5)))
    if structure == "bandit":
        return ts.Bandit(prior), truth
    if structure == "cascade":
        return ts.CascadeProblem(prior, size), truth
    return ts.SubsetProblem(prior, size, feedback or "full"), truth


def _linear(rng: Rng) -> tuple[Any, Any]:
    width = int(rng.integers(2, 11))
    features = rng.uniform(-1, 1, (rng.integers(10, 101), width)) / np.sqrt(width)
    return ts.LinearProblem(features, ts.GaussianPrior(width, sd=3)), 3 * rng.normal(size=width)


def _table(rng: Rng) -> tuple[Any, Any]:
    return census.table("large table", "table", census.TRUTHS[0], rng)


OVER_ARMS = ["bandit", "subsets", "cascade", "trees", "paths", "matchings", "sets", "subsets, max"]
OVER_ARMS += [f"{structure}, sum" for structure in ("subsets", "trees", "paths", "matchings", "sets")]
OTHERS = {"linear": ("Gaussian", _linear), "table": ("listed", _table)}
PROBLEMS = [*OVER_ARMS, *OTHERS]


@dataclass(frozen=True)
class Run:
    problem: str
    family: str
    policy: str
    number: int
    outcome: census.Outcome
    cause: str  # what would explain it, if it were slow

    @property
    def is_slow(self) -> bool:
        return self.outcome.rounds < census.HORIZON or self.outcome.seconds > CAP


def runs(kind: str, count: int, cap: float = CAP) -> Iterator[Run]:
    """`count` instances of each family, under each policy that says it can skip there."""
    for family, number in itertools.product([OTHERS[kind][0]] if kind in OTHERS else FAMILIES, range(count)):
        rng = np.random.default_rng([zlib.crc32(f"{kind} {family}".encode()), number])
        try:
            problem, truth = OTHERS[kind][1](rng) if kind in OTHERS else _over_arms(kind, family, rng)
        except (TypeError, ValueError):  # no such problem, as with a cascade of Gaussian arms
            continue
        if number % 4 == 3 and kind in OVER_ARMS:
            truth = truth.round(1)  # as a person would type it
        for name, policy in POLICIES.items():
            if _skips(problem, policy):
                outcome = census.play(problem, truth, policy, number, cap, np.inf)
                yield Run(kind, family, name, number, outcome, _cause(problem, truth))


def _skips(problem: Any, policy: Any) -> bool:
    try:
        return engine_for(problem, policy, census.HORIZON).can_skip
    except ValueError:
        return False


def _cause(problem: Any, truth: np.ndarray) -> str:
    """From the truth alone: whether the best action ties with another or nearly, in a cascade counting their order."""
    arms = problem._arms
    if isinstance(problem, ts.LinearProblem):
        worth, spread = problem.features @ truth, problem.noise
    elif arms is None or arms.feedback == "max":
        worth, spread = -problem._finite.gaps(problem._finite.outcomes(truth)), 0.5
    else:
        spread = 0.5 if arms.family.is_binary else 1.0
        worth = truth if arms.feedback == "cascade" else np.append(truth, 0)[problem._codec.vectors()].sum(axis=1)
    decided = arms.size if arms is not None and arms.feedback == "cascade" else 1
    gap = np.diff(np.sort(worth))[-decided:].min(initial=np.inf)
    return "tie" if gap < 1e-9 else "close" if gap < CLOSE * spread else "other"
