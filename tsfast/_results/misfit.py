"""Runs that a finite prior left settled on a suboptimal action, as a prior that lacks the truth may do for good.

They are found from the plays that every result keeps, so looking costs a run nothing, and old files have them too.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from tsfast._policies.base import Thompson, innermost
from tsfast._problems.base import Problem
from tsfast._problems.priors.bernoulli import GridPrior, ParticlePrior
from tsfast._problems.scheduling.priors import DurationPrior

from .experiment import Experiment
from .phases import Phases

FEWEST_ROUNDS = 1000  # in fewer, a run that is still exploring can look settled
NEARLY_ALL, MOST = 0.9, 0.75
EVEN = 4  # square roots of their plays, by which those of tied actions may differ


def note(experiment: Experiment, arrays: Mapping[str, np.ndarray]) -> str | None:
    """What a summary says of such runs, if there are any. Where the truth changes, the prior is not to blame."""
    if not (isinstance(innermost(experiment.policy), Thompson) and _has_finite_prior(experiment.problem)):
        return None
    if experiment.horizon < FEWEST_ROUNDS or isinstance(experiment.truth, Phases):
        return None
    settled = _are_settled_wrongly(experiment, arrays)
    if not settled.any():
        return None
    found = f"{settled.sum():,} of {len(settled):,} run{'s' * (len(settled) > 1)} ended settled on a suboptimal action"
    if experiment.truth is None:
        return f"{found}. The prior does not misfit these truths, which it drew, so longer runs would recover"
    return (
        f"{found}. The prior is finite and may misfit the truth, and regret then grows in proportion to the rounds. "
        "Use a finer or a continuous prior"
    )


def _has_finite_prior(problem: Problem) -> bool:
    is_listed = isinstance(getattr(problem, "prior", None), GridPrior | ParticlePrior | DurationPrior)
    return is_listed or (problem._is_finite and problem._finite.has_particles)


def _are_settled_wrongly(experiment: Experiment, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """By run. Its *late* rounds are those after the last checkpoint of its first half."""
    horizon, times, wrong = experiment.horizon, experiment.times, arrays["suboptimal_plays"]
    early = np.flatnonzero(times <= horizon // 2)
    start, before = (times[early[-1]], wrong[:, early[-1]]) if len(early) else (0, 0)
    late = wrong[:, -1] - before
    n_favourites = _favourites(experiment, arrays)
    is_kept = (n_favourites > 0) & (late * n_favourites.astype(float) >= NEARLY_ALL * (horizon - start))
    # Rounds are skipped only once the posterior has settled, so this finds any set of tied actions. Batches are drawn
    # in bulk whether it has or not.
    singles = arrays["single_rounds"]
    is_skipped = (singles >= 0) & (late > 2 * singles) & (not experiment.protocol.is_batched)
    return is_kept | is_skipped


def _favourites(experiment: Experiment, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """By run, how many actions share most of its rounds evenly, if they are at most half of all. Otherwise 0."""
    horizon = experiment.horizon
    if "plays" in arrays:
        plays = arrays["plays"]
        top = plays.max(axis=1, keepdims=True)
        is_favourite = plays >= top - EVEN * np.sqrt(top)
        count = is_favourite.sum(axis=1)
        return count * ((2 * count <= plays.shape[1]) & (plays.sum(axis=1, where=is_favourite) >= MOST * horizon))
    if "arm_plays" in arrays:
        plays = arrays["arm_plays"].astype(float)
        is_one = plays.sum(axis=1, where=plays >= MOST * horizon) >= MOST * plays.sum(axis=1)
        return np.where(_have_tied_arms(plays, horizon), 2, is_one)  # at least two
    return np.ones(len(arrays["regret"]), int)  # only the share of suboptimal plays is known


def _have_tied_arms(plays: np.ndarray, horizon: int) -> np.ndarray:
    """By run, whether some arms, but not all, evenly share the places left by those that nearly always play."""
    rest = np.where(plays < NEARLY_ALL * horizon, plays, 0)
    top = rest.max(axis=1, keepdims=True)
    is_tied = (rest >= MOST * top) & (rest > 0)  # loosely, since each took its own time to reach their level
    count, shared = is_tied.sum(axis=1), rest.sum(axis=1, where=is_tied)
    return (count > 1) & (count < plays.shape[1]) & (shared >= NEARLY_ALL * np.maximum(rest.sum(axis=1), horizon))
