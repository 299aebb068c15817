"""Engines join a problem and a policy to a compiled kernel. `engine_for` is the one place that picks."""

from __future__ import annotations

from .._policies import CUCB, Decoupled, Policy, Thompson
from .._priors import BetaPrior, GridPrior
from .._problem import FiniteProblem, Problem
from .._subset_problem import SubsetProblem
from .base import Engine
from .enumerated import EnumeratedEngine
from .independent import BetaEngine, GridEngine
from .index import CombinatorialEngine, DecoupledEngine

__all__ = ["Engine", "engine_for"]


def engine_for(problem: Problem, policy: Policy) -> Engine:
    return problem._cached(f"engine {policy!r}", lambda: _pick(problem, policy))


def _pick(problem: Problem, policy: Policy) -> Engine:
    if isinstance(policy, Decoupled):
        return DecoupledEngine(problem, policy)
    if isinstance(policy, CUCB):
        return CombinatorialEngine(problem)
    assert isinstance(policy, Thompson)
    if policy.particles is not None:
        raise ValueError("Thompson(particles=...) does not fit this problem: leave particles out")
    if isinstance(problem, SubsetProblem) and problem._sees_each_arm:
        if isinstance(problem.prior, BetaPrior):
            return BetaEngine(problem, problem.prior, policy.ties)
        if isinstance(problem.prior, GridPrior):
            return GridEngine(problem, problem.prior, policy.ties)
    assert isinstance(problem, FiniteProblem)
    return EnumeratedEngine(problem, policy.ties)
