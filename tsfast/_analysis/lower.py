"""The asymptotic lower bound on regret: Graves and Lai's, which for independent arms is Lai and Robbins's."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from tsfast._base.checks import Floats, frozen

from . import covering
from .by_arm import ByArm
from .conditions import Refused
from .geometry import Geometry
from .setting import Setting

MOST_LISTED = 10**6  # actions that an allocation lists
ROWS_A_ROUND = 200
SHORTFALL = 1e-9  # of evidence, which is made up by playing that much more of everything
EMPTY = "no particle with another best action matches the truth on the best action, so the bound is empty"


@dataclass(frozen=True, eq=False)
class LowerBound:
    """No policy that is good on every particle has regret below `constant` × log T, as T grows.

    Attributes:
        name: "Graves–Lai" or "Lai–Robbins".
        constant: Regret per unit of log T. Where a solver is used it is certified by duality, so it is never too high.
        allocation: For each action, the plays per unit of log T that reach it: 0 for a best action, which takes all
            other rounds. It is None if there are over a million actions.
        arm_allocation: The same for each arm outside the best action, where arms are seen and independent; else None.
        is_empty: Whether the constant is 0 only because no particle with another best action matches the truth on the
            true one. That is usual where the particles were sampled, and then says nothing of the problem.
    """

    name: str
    constant: float
    allocation: Floats | None = field(repr=False)
    arm_allocation: Floats | None = field(repr=False)
    is_empty: bool = field(default=False, repr=False)


def lower_bound(setting: Setting) -> LowerBound:
    if not setting.is_continuous:
        setting.conditions.require_identifiable()
    if setting.by_arm:
        return _by_arm(setting.by_arm, "Lai–Robbins" if setting.is_continuous else "Graves–Lai")
    if setting.by_action:
        constant, allocation = setting.by_action.cheapest_allocation()
        return LowerBound("Graves–Lai", constant, frozen(allocation), None)
    constant, allocation = _cheapest_allocation(setting.geometry)
    is_empty = len(setting.geometry.suboptimal) > 0 and not setting.geometry.confusing().any()
    return LowerBound("Graves–Lai", constant, frozen(allocation), None, is_empty)


def _by_arm(arms: ByArm, name: str) -> LowerBound:
    """An arm is cheapest to try in place of the weakest arm of the best action."""
    problem, plays = arms.problem, np.zeros(len(arms.means))
    plays[arms.outside] = arms.needed_plays()
    allocation = None
    if problem.n_actions <= MOST_LISTED:
        allocation = np.zeros(problem.n_actions)
        for arm in arms.outside:
            allocation[arm if problem.size == 1 else problem._codec.index([*arms.best[:-1], arm])] = plays[arm]
        allocation = frozen(allocation)
    return LowerBound(name, float(plays @ abs(arms.means[arms.weakest] - arms.means)), allocation, frozen(plays))


def _cheapest_allocation(geometry: Geometry) -> tuple[float, Floats]:
    """Minimise the regret Σ c_a gap_a such that ⟨c, D_θ⟩ ≥ 1 for each confusing particle.

    Few particles bind, so the programme takes in the least satisfied ones until all are satisfied. A bound that is
    proven for some of the particles holds for all of them.
    """
    allocation, actions = np.zeros(len(geometry.gaps)), geometry.suboptimal
    # One play in o(log T) rounds rules out a particle at an infinite divergence.
    counted = geometry.confusing() & np.isfinite(geometry.totals)
    confusing, totals = geometry.rivals[counted], geometry.totals[counted]
    if not len(confusing):
        return 0.0, allocation
    if totals.min() == 0:
        raise Refused("a particle with another best action is too near the truth to tell apart")
    evidence, taken = totals / totals.max() / 2, np.zeros(len(confusing), bool)
    while len(short := np.flatnonzero((evidence < 1 - SHORTFALL) & ~taken)):
        taken[short[np.argsort(evidence[short])[:ROWS_A_ROUND]]] = True
        worth = geometry.divergences(confusing[taken], actions) / geometry.gaps[actions]  # of a unit of regret
        constant, regrets = covering.solve(worth)
        allocation[actions] = regrets / geometry.gaps[actions]
        evidence = geometry.loss(allocation)[confusing]
    allocation /= evidence.min()
    if not allocation @ geometry.gaps <= constant * (1 + covering.WIDEST_GAP):
        raise Refused(f"HiGHS only placed the constant between {constant:.7g} and {allocation @ geometry.gaps:.7g}")
    return constant, allocation
