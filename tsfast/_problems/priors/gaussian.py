"""Gaussian arms."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from tsfast._base import checks, containers
from tsfast._base.checks import Floats
from tsfast._core.base.seeds import Draws
from tsfast._core.problems.family import GaussianFamily

from .base import MAX_ARMS, Prior

# Within these, a precision times a variance times any count is finite.
LEAST_SPREAD, LARGEST = 1e-50, 1e50


class GaussianPrior(Prior):
    """Independent Gaussian arms: arm i gives N(μ_i, noise²), and μ_i is N(mean, sd²).

    Thompson sampling on them is exact under full, sum and mean feedback. A truth is any mean for each arm.

    Args:
        n_arms: The number of arms.
        mean: The prior's mean of each arm. Like the others, it is a number or has one for each arm.
        sd: The prior's standard deviation. A large one, such as 1000, makes the prior flat.
        noise: The standard deviation of one play of an arm, which is known. Under sum feedback, the played arms'
            variances add.

    Raises:
        ValueError: If `sd` or `noise` is not positive, or an argument is not finite or has a wrong shape.

    Examples:
        >>> agent = ts.Agent(ts.SubsetProblem(ts.GaussianPrior(3), 2, "sum"), seed=0)
        >>> agent.update((0, 1), 2.0)
        >>> [round(float(marginal.mean()), 3) for marginal in agent.marginals()]
        [0.5, 0.5, 0.0]
    """

    _mean_range = -100 * LARGEST, 100 * LARGEST  # a draw may pass LARGEST

    def __init__(self, n_arms: int, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0, noise: ArrayLike = 1.0) -> None:
        n_arms = checks.integer("n_arms", n_arms, 1, MAX_ARMS)
        mean, sd, noise = self._by_arm(mean=mean, sd=sd, noise=noise)
        self._mean = checks.for_each("mean", check_means("mean", mean), n_arms)
        self._sd = checks.for_each("sd", check_spreads("sd", sd), n_arms)
        self._noise = checks.for_each("noise", check_spreads("noise", noise), n_arms)
        self._family = GaussianFamily(self._noise)

    @property
    def mean(self) -> Floats:
        """The prior's mean of each arm."""
        return self._mean

    @property
    def sd(self) -> Floats:
        """The prior's standard deviation of each arm's mean."""
        return self._sd

    @property
    def noise(self) -> Floats:
        """The standard deviation of one play of each arm."""
        return self._noise

    @property
    def n_arms(self) -> int:
        """The number of arms."""
        return len(self._mean)

    def _draw(self, draws: Draws) -> Floats:
        return draws.normal(self._mean, self._sd)

    def _arguments(self) -> dict[str, Any]:
        return {"n_arms": self.n_arms, "mean": self._mean, "sd": self._sd, "noise": self._noise}

    def __repr__(self) -> str:
        return f"GaussianPrior({self.n_arms} arms)"


def check_means(name: str, value: Any, ndim: int | None = None) -> Floats:
    means = checks.reals(name, containers.one_each(name, value), ndim)
    checks.reject(name, means, abs(means) > LARGEST, f"must lie between -{LARGEST} and {LARGEST}")
    return means


def check_spreads(name: str, value: Any, ndim: int | None = None) -> Floats:
    spreads = checks.positives(name, containers.one_each(name, value), ndim)
    outside = (spreads < LEAST_SPREAD) | (spreads > LARGEST)
    checks.reject(name, spreads, outside, f"must lie between {LEAST_SPREAD} and {LARGEST}")
    return spreads
