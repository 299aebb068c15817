"""Listed actions' rewards under a joint Gaussian, as index policies and stopping rules read them."""

from __future__ import annotations

import numpy as np

from tsfast._base import checks, memory
from tsfast._base.checks import Floats, Ints
from tsfast._core.base.kernel import Store
from tsfast._core.linear.gaussian import Gaussian
from tsfast._core.linear.upper import ACTION_BYTES, Payoffs
from tsfast._core.runs import joint_rules
from tsfast._problems.base import Problem
from tsfast._problems.priors.gaussian import LinearPrior

from .thompson import JointEngine

NEW_DIRECTION = 1e-10  # beside the largest singular value of features of one size, a smaller one is rounding


def listed(engine: JointEngine) -> tuple[Ints, float]:
    """The actions, and the reward for a sum of 1 over an action's arms."""
    return engine.problem._codec.vectors(), engine.arms.shared_optimiser.sign / engine.scale


def payoffs_of(engine: JointEngine, belief: Gaussian) -> Payoffs:
    prior = engine.arms.prior
    return Payoffs(belief, *listed(engine), prior.features if isinstance(prior, LinearPrior) else None)


def chance_rule(engine: JointEngine, level: float, store: Store) -> joint_rules.JointChanceRule:
    with checks.naming("ChanceOfBest compares every action with the leader"):
        count = len(listed(engine)[0])
    size = joint_rules.bytes_needed(count, engine.dimension) + ACTION_BYTES * count
    memory.require(size, engine.problem.memory_limit, f"ChanceOfBest on {count:,} actions")
    observer = engine.kernel()
    return joint_rules.JointChanceRule(observer, payoffs_of(engine, observer.belief), level, store)


def chernoff_rule(problem: Problem, prior: LinearPrior, delta: float, store: Store) -> joint_rules.LinearChernoffRule:
    features = problem._cache.get("independent features", lambda: _independent(prior.features))
    return joint_rules.LinearChernoffRule(features, prior.noise[0], delta, store)


def _independent(features: Floats) -> Floats:
    """Features of the same models, with orthogonal columns of one size. Equal rows stay equal, and zeros stay zero."""
    sizes = abs(features).max(axis=0)
    if not sizes.any():
        return np.zeros((len(features), 1))
    scaled = features[:, sizes > 0] / sizes[sizes > 0]
    _, lengths, axes = np.linalg.svd(np.linalg.qr(scaled, mode="r"), full_matrices=False)
    is_real = lengths > NEW_DIRECTION * lengths[0]
    return np.ascontiguousarray(np.einsum("af,rf->ar", scaled, axes[is_real] / lengths[is_real, None]))
