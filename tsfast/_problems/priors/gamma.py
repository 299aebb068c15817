"""Poisson and exponential arms, with a Gamma prior on each one's rate."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsfast._base import checks
from tsfast._base.checks import Floats
from tsfast._core.base.seeds import Draws
from tsfast._core.problems.family import ExponentialFamily, PoissonFamily
from tsfast._core.problems.scheduling import MEAN_RANGE

from .base import MAX_ARMS, Prior


class RatePrior(Prior):
    """Each arm's rate is Gamma(shape, rate), independently."""

    _mean_range = MEAN_RANGE

    def __init__(self, n_arms: int, shape: ArrayLike, rate: ArrayLike) -> None:
        shape, rate = self._by_arm(shape=shape, rate=rate)
        self._shape = checks.for_each("shape", positives_within("shape", shape, (0.1, 1e9)), n_arms)
        self._rate = checks.for_each("rate", positives_within("rate", rate, (1e-15, 1e15)), n_arms)

    @property
    def shape(self) -> Floats:
        """The shape of each Gamma."""
        return self._shape

    @property
    def rate(self) -> Floats:
        """The rate of each Gamma."""
        return self._rate

    @property
    def n_arms(self) -> int:
        """The number of arms."""
        return len(self._shape)


class PoissonPrior(RatePrior):
    """Independent arms that give Poisson counts, where each arm's mean is Gamma(shape, rate).

    It is as if each arm had been played `rate` times and had given `shape` in all. Thompson sampling on them is exact
    where each played arm is seen. A truth is a positive mean for each arm.

    Args:
        n_arms: The number of arms.
        shape: A number, or one for each arm, from 0.1 to 10^9.
        rate: The same, from 10^-15 to 10^15.

    Raises:
        ValueError: If a number is out of its range, or has a wrong shape.

    Examples:
        >>> agent = ts.Agent(ts.Bandit(ts.PoissonPrior(2)))
        >>> agent.update(0, 7)
        >>> [float(marginal.mean()) for marginal in agent.marginals()]
        [4.5, 2.0]
    """

    _family = PoissonFamily()

    def __init__(self, n_arms: int, shape: ArrayLike = 2.0, rate: ArrayLike = 1.0) -> None:
        super().__init__(checks.integer("n_arms", n_arms, 1, MAX_ARMS), shape, rate)

    def _draw(self, draws: Draws) -> Floats:
        return np.clip(draws.gamma(self._shape) / self._rate, *MEAN_RANGE)

    def _arguments(self) -> dict[str, Any]:
        return {"n_arms": self.n_arms, "shape": self._shape, "rate": self._rate}

    def __repr__(self) -> str:
        return f"PoissonPrior({self.n_arms} arms)"


class GammaPrior(RatePrior):
    """Independent arms, or jobs to schedule, that give exponential durations, where 1 / mean is Gamma(shape, rate).

    It is as if each had run `shape` times and taken `rate` in all. The expected mean is rate / (shape - 1). Thompson
    sampling on arms is exact where each played arm is seen. A truth is a positive mean for each.

    Args:
        n_jobs: How many arms or jobs there are.
        shape: A number, or one for each, from 0.1 to 10^9.
        rate: The same, from 10^-15 to 10^15.

    Raises:
        ValueError: If a number is out of its range, or has a wrong shape.

    Examples:
        >>> agent = ts.Agent(ts.Bandit(ts.GammaPrior(2), costs=True))
        >>> agent.update(0, 4.0)
        >>> [float(marginal.mean()) for marginal in agent.marginals()]
        [2.5, 1.0]
    """

    _family = ExponentialFamily()

    def __init__(self, n_jobs: int, shape: ArrayLike = 2.0, rate: ArrayLike = 1.0) -> None:
        super().__init__(checks.integer("n_jobs", n_jobs, 1, MAX_ARMS), shape, rate)

    @property
    def n_jobs(self) -> int:
        """The number of arms or jobs."""
        return self.n_arms

    def _draw(self, draws: Draws) -> Floats:
        return np.clip(self._rate / np.maximum(draws.gamma(self._shape), 1e-100), *MEAN_RANGE)

    def _arguments(self) -> dict[str, Any]:
        return {"n_jobs": self.n_jobs, "shape": self._shape, "rate": self._rate}

    def __repr__(self) -> str:
        return f"GammaPrior({self.n_jobs} jobs)"


def positives_within(name: str, value: Any, bounds: tuple[float, float], ndim: int | None = None) -> Floats:
    array, (low, high) = checks.positives(name, value, ndim), bounds
    checks.reject(name, array, (array < low) | (array > high), f"must lie between {low:g} and {high:g}")
    return array
