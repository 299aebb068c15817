"""The leases under which Thompson sampling on a joint Gaussian skips rounds."""

from __future__ import annotations

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.choosers import ArmChooser
from tsfast._core.linear.features import FeatureKernel
from tsfast._core.linear.gaussian import LinearKernel
from tsfast._core.rivals.joint import ArmLease, FeatureLease
from tsfast._core.rivals.skipping import Lease
from tsfast._core.rivals.trials import Differences
from tsfast._problems.base import OverArms, Problem
from tsfast._problems.priors.gaussian import LinearPrior

from ..optimising import MOST_RIVALS, can_list_rivals

RIVAL_BYTES = 48
SHORTEST = 1500  # in fewer rounds hardly any posterior settles enough to repay its leases
ROUNDS_A_LISTING = 500  # the rounds that make it worth listing one action


def lease_for(problem: Problem, kernel: LinearKernel | FeatureKernel, horizon: int) -> Lease | None:
    """None if the rivals are too many, for memory or for so few rounds."""
    arms = problem._arms
    assert arms is not None
    if horizon < SHORTEST:
        return None
    optimiser = arms.optimiser()
    listed = None if optimiser.is_matroid else _listed(problem, arms, horizon)
    if listed is None and not (optimiser.is_matroid and arms.n_arms * arms.size <= MOST_RIVALS):
        return None
    differences = Differences(optimiser, ArmChooser(optimiser, False), np.ones(arms.n_arms, np.uint8), listed)
    if isinstance(kernel, LinearKernel):
        return ArmLease(kernel, differences)
    prior = arms.prior
    assert isinstance(prior, LinearPrior)
    return FeatureLease(kernel, differences, *problem._cache.get("twins", lambda: _twins(prior.features)))


def bytes_needed(arms: OverArms, dimension: int) -> int:
    """For a matroid's swaps, or for a list of actions if its length is known."""
    count = arms.n_arms * arms.size if arms.shared_optimiser.is_matroid else arms.structure._count() or 0
    return RIVAL_BYTES * count * (count <= MOST_RIVALS) + 8 * dimension * (8 + arms.size * arms.sees_each)


def _listed(problem: Problem, arms: OverArms, horizon: int) -> Ints | None:
    count = arms.structure._count() or 2 ** min(arms.n_arms // 2, 17)
    if count > min(MOST_RIVALS, horizon / ROUNDS_A_LISTING) or not can_list_rivals(problem):
        return None
    return np.ascontiguousarray(problem._codec.vectors())


def _twins(features: Floats) -> tuple[Ints, Ints]:
    """For each row, the first that equals it, and the next or -1."""
    first, following = np.arange(len(features)), np.full(len(features), -1)
    sums = np.zeros(len(features))
    for j, column in enumerate(features.T):  # a matrix product might round equal rows differently
        sums += np.sin(j + 1) * column
    _, groups, sizes = np.unique(sums, return_inverse=True, return_counts=True)
    latest: dict[bytes, int] = {}
    for action in np.flatnonzero(sizes[groups] > 1).tolist():
        key = (features[action] + 0.0).tobytes()  # which makes -0 into 0
        if (before := latest.get(key)) is not None:
            first[action], following[before] = first[before], action
        latest[key] = action
    return first, following
