"""Whether the particle filter kept up with its posterior, in a job's runs or in an agent's estimates."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from tsfast._base.caller import warn
from tsfast._base.checks import Floats
from tsfast._policies.base import Policy, Thompson, innermost
from tsfast._problems.base import Problem
from tsfast._problems.discrete.nature import ContinuousNature

from ..joint.propagation import suits_a_gaussian

# While the rounds double, the posterior moves by about a standard deviation in every direction, so the sweeps in that
# time are what counts. Below about this many, the filter failed a test of docs/particle-filter.md.
# Sums and makespans need the most: a sweep does little along their ridges.
FEWEST_SWEEPS = {"sum": 80, "mean": 80, "totals": 8, "makespan": 50}
FEWEST_OTHERWISE = 15
# On decision diagrams, the more units an action reads, the more ridges there are.
SWEEPS_A_UNIT, DIAGRAM_SWEEPS = 8, (50, 200)
LEAST_TRAVEL = 0.5  # of a cloud that plays from tables. Stuck on a thin shell it has up to 0.4, and when mixing over 1
MOST_LAGGING = 0.25  # the share of the runs that may fall short
STRETCHES = 4  # of a survey, whose means should agree
MOST_DRIFT = 0.5  # the share of a unit's variance that may lie between them: n independent draws give about 3 / n


class ApproximationWarning(UserWarning):
    """The particle filter fell behind its posterior, so the regret may be far from Thompson sampling's.

    It comes when a job finishes, and names the cause and the setting that helps. `summary()` says the same. An agent
    gives it where `marginals()` or `action_probabilities()` rests on too short a chain.
    """


def doubt(problem: Problem, policy: Policy, diagnostics: Mapping[str, np.ndarray]) -> str | None:
    """Why some runs are not to be trusted, and what would help."""
    policy = innermost(policy)
    sweeps = diagnostics.get("late_sweeps", np.empty(0))
    feedback = getattr(problem, "feedback", "")
    fewest: float = FEWEST_SWEEPS.get(feedback, FEWEST_OTHERWISE)
    if isinstance(problem._nature, ContinuousNature):
        fewest = int(np.clip(SWEEPS_A_UNIT * problem._nature.diagrams.rows.shape[1], *DIAGRAM_SWEEPS))
    shortfall = "Its moves must read the whole history, and made about {:g} sweeps in the last half of a run"
    if "travel" in diagnostics:
        sweeps, fewest = diagnostics["travel"], LEAST_TRAVEL
        shortfall = "After a resampling, moves took its particles about {:g} times as far as new draws would"
    lagging = sweeps[sweeps < fewest]
    if len(lagging) <= MOST_LAGGING * len(sweeps) or not isinstance(policy, Thompson):
        return None
    typical = max(float(np.median(lagging)), 1e-6)
    # A filter that keeps up explores more, so its history is longer and its sweeps are dearer: ask for twice as much.
    needed = 2 * (policy.effort or 1) * fewest / typical
    scale = 10 ** math.floor(math.log10(needed))
    advice = f"Use Thompson(effort={math.ceil(needed / scale) * scale:g}), and expect it to take that much longer"
    if suits_a_gaussian(problem):
        advice = "Leave out particles and effort: Thompson() then uses a Gaussian approximation that suits this problem"
    elif feedback in ("sum", "mean"):
        advice += ", or use LinearThompson"
    shortfall = shortfall.format(float(f"{typical:.2g}"))  # 110, and not 1.1e+02
    return (
        f"the particle filter fell behind its posterior in {len(lagging):,} of {len(sweeps):,} runs, so regret may be "
        f"too high. {shortfall}, where {fewest} are needed. {advice}"
    )


def check_survey(values: Floats, effort: float) -> None:
    """Warn if some unit's `values[sweep, particle, unit]` were still drifting when a survey ran out of work."""
    draws = values.reshape(-1, values.shape[-1])
    stretches = np.array_split(draws, min(STRETCHES, len(draws)))
    between = np.var([stretch.mean(axis=0) for stretch in stretches], axis=0)
    drifting = (between > MOST_DRIFT * draws.var(axis=0)) & (np.ptp(draws, axis=0) > 0) | (len(draws) < STRETCHES)
    if drifting.any():
        warn(
            f"the particle filter was still drifting in {drifting.sum():,} of {len(drifting):,} means after "
            f"{len(values):,} sweeps, so this estimate is too sure of itself. Use Thompson(effort={10 * effort:g}), "
            "and expect it to take that much longer",
            ApproximationWarning,
        )
