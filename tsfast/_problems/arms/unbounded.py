"""Truths for arms with infinitely many outcomes: Gaussian, Poisson or exponential."""

from __future__ import annotations

from typing import Any

from tsfast._base import checks, containers
from tsfast._base.checks import Floats
from tsfast._core.base.seeds import Draws
from tsfast._problems.base import OverArms

from .nature import ArmNature


class UnboundedNature(ArmNature):
    """A truth is a mean for each arm. All else about their outcomes is the prior's family."""

    def __init__(self, arms: OverArms) -> None:
        self._arms, self._prior = arms, arms.prior

    def check(self, truth: Any) -> Floats:
        truth = containers.one_each("truth", truth, self._arms.structure._names)
        low, high = self._prior._mean_range
        means = (checks.positives if low > 0 else checks.reals)("truth", truth, 1)
        checks.reject("truth", means, (means < low) | (means > high), f"must lie between {low:g} and {high:g}")
        if len(means) != self._prior.n_arms:
            raise ValueError(f"truth must have shape ({self._prior.n_arms},), one mean an arm, not {means.shape}")
        return self._scorable("must not have a negative cost", means)

    def draw(self, draws: Draws) -> Floats:
        drawn = self._prior._draw(draws)
        self._scorable("was drawn from a prior that allows negative costs", drawn.min(axis=0))
        return drawn

    def _scorable(self, fault: str, means: Floats) -> Floats:
        if self._arms.shared_optimiser.clips:
            checks.reject("truth", means, means < 0, f"{fault}, with which the cheapest path among cycles is unknown")
        return means
