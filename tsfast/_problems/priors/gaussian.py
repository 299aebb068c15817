"""Gaussian arms."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsfast._base import checks, containers
from tsfast._base.checks import Floats
from tsfast._core.base.seeds import Draws
from tsfast._core.problems.family import GaussianFamily

from .base import MAX_ARMS, Prior
from .covariance import check_covariance

# Within these, a precision times a variance times any count is finite.
LEAST_SPREAD, LARGEST = 1e-50, 1e50


class GaussianPrior(Prior):
    """Gaussian arms: arm i gives N(μ_i, noise²), and μ_i is N(mean, sd²), independently unless `cov` is given.

    Thompson sampling on them is exact under full, sum and mean feedback. A truth is any mean for each arm. In a
    `LinearProblem` the entries are those of θ, not arms.

    Args:
        n_arms: The number of arms.
        mean: The prior's mean of each arm. Like the others, it is a number or has one for each arm.
        sd: The prior's standard deviation, which is 1 by default. A large one, such as 1000, makes the prior flat.
        noise: The standard deviation of one play of an arm, which is known. Under sum feedback, the played arms'
            variances add.
        cov: The prior's covariance matrix, in place of `sd`. A play of one arm then teaches about the others. It may be
            singular. The noise stays independent.

    Raises:
        ValueError: If `sd` or `noise` is not positive, if `cov` is not symmetric and positive semi-definite or comes
            with `sd`, or if an argument is not finite or has a wrong shape.

    Examples:
        >>> agent = ts.Agent(ts.SubsetProblem(ts.GaussianPrior(3), 2, "sum"), seed=0)
        >>> agent.update((0, 1), 2.0)
        >>> [round(float(marginal.mean()), 3) for marginal in agent.marginals()]
        [0.5, 0.5, 0.0]
    """

    _mean_range = -100 * LARGEST, 100 * LARGEST  # a draw may pass LARGEST
    _suits_features = True

    def __init__(
        self,
        n_arms: int,
        mean: ArrayLike = 0.0,
        sd: ArrayLike | None = None,
        noise: ArrayLike = 1.0,
        cov: ArrayLike | None = None,
    ) -> None:
        n_arms = checks.integer("n_arms", n_arms, 1, MAX_ARMS)
        if sd is not None and cov is not None:
            raise ValueError("give sd or cov, not both: the diagonal of cov holds the squares of the sds")
        names = self._arms_named(mean, sd, noise, cov)
        mean, sd, noise, cov = self._by_arm(mean=mean, sd=sd, noise=noise, cov=cov)
        self._mean = checks.for_each("mean", check_means("mean", mean), n_arms)
        self._cov: Floats | None = None
        if cov is None:
            self._sd = checks.for_each("sd", check_spreads("sd", 1.0 if sd is None else sd), n_arms)
        else:
            cov = containers.one_each_in_rows("cov", cov, names)
            self._cov, self._root = check_covariance("cov", cov, n_arms, LEAST_SPREAD, LARGEST)  # cov is root @ root.T
            self._sd = checks.frozen(np.sqrt(self._cov.diagonal()))
            self._is_independent = bool(self._sd.all() and np.count_nonzero(self._cov) == n_arms)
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
    def cov(self) -> Floats | None:
        """The prior's covariance matrix, or None if it was not given."""
        return self._cov

    @property
    def noise(self) -> Floats:
        """The standard deviation of one play of each arm."""
        return self._noise

    @property
    def n_arms(self) -> int:
        """The number of arms."""
        return len(self._mean)

    def _draw(self, draws: Draws) -> Floats:
        if self._is_independent:
            return draws.normal(self._mean, self._sd)
        rank = self._root.shape[1]
        steps = draws.normal(np.zeros(rank), np.ones(rank))
        drawn = np.tile(self._mean, (len(steps), 1))
        for j in range(rank):  # a matrix product would round a stream's draw by how many others there are
            drawn += steps[:, j, None] * self._root[:, j]
        return drawn

    def _reordered(self, order: list[int]) -> dict[str, Any]:
        cov = {} if self._cov is None else {"cov": self._cov[np.ix_(order, order)]}
        return super()._reordered(order) | cov

    def _arguments(self) -> dict[str, Any]:
        spread = {"sd": self._sd} if self._cov is None else {"cov": self._cov}
        return {"n_arms": self.n_arms, "mean": self._mean, **spread, "noise": self._noise}

    def __repr__(self) -> str:
        return f"GaussianPrior({self.n_arms} arms{'' if self._cov is None else ', with cov'})"


class LinearPrior(Prior):
    """What a prior on θ, the `parameter`, implies for Gaussian arms whose means are `features @ θ`."""

    _is_independent = False

    def __init__(self, features: Floats, parameter: GaussianPrior) -> None:
        if np.ptp(parameter.noise):
            raise ValueError(
                "the prior's noise is that of an observation, so it must be one number, but it differs between features"
            )
        self.features, self.parameter = features, parameter
        self.noise = checks.frozen(np.full(len(features), parameter.noise[0]))
        self._family = GaussianFamily(self.noise)

    @property
    def n_arms(self) -> int:
        return len(self.features)

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> LinearPrior:
        raise ValueError("only a LinearProblem makes a LinearPrior, from features that it has checked")


def check_means(name: str, value: Any, ndim: int | None = None) -> Floats:
    means = checks.reals(name, containers.one_each(name, value), ndim)
    checks.reject(name, means, abs(means) > LARGEST, f"must lie between -{LARGEST} and {LARGEST}")
    return means


def check_spreads(name: str, value: Any, ndim: int | None = None) -> Floats:
    spreads = checks.positives(name, containers.one_each(name, value), ndim)
    outside = (spreads < LEAST_SPREAD) | (spreads > LARGEST)
    checks.reject(name, spreads, outside, f"must lie between {LEAST_SPREAD} and {LARGEST}")
    return spreads
