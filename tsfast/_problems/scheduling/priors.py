"""Priors over the mean durations of jobs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsfast._base import checks, containers
from tsfast._base.checks import Floats
from tsfast._core.actions.partitions import JOB_LIMIT
from tsfast._core.base.seeds import Draws
from tsfast._core.problems.scheduling import MEAN_RANGE
from tsfast._problems.priors.weights import Weights
from tsfast._storage.recipe import Recipe


class GammaPrior(Recipe):
    """Independent jobs, where 1 / mean has a Gamma(shape, rate) law: the conjugate prior of an exponential.

    It is as if each job had run `shape` times and taken `rate` in all. The expected mean is rate / (shape - 1).

    Args:
        n_jobs: How many jobs there are.
        shape: A number, or one for each job, from 0.1 to 10^9.
        rate: The same, from 10^-15 to 10^15.

    Raises:
        ValueError: If a number is out of its range, or there are too many jobs.
    """

    def __init__(self, n_jobs: int, shape: ArrayLike = 2.0, rate: ArrayLike = 1.0) -> None:
        n_jobs = checks.integer("n_jobs", n_jobs, 1, JOB_LIMIT)
        shape, rate = containers.one_each("shape", shape), containers.one_each("rate", rate)
        self._shape = checks.for_each("shape", _within("shape", shape, (0.1, 1e9)), n_jobs)
        self._rate = checks.for_each("rate", _within("rate", rate, (1e-15, 1e15)), n_jobs)

    @property
    def shape(self) -> Floats:
        """Each job's shape."""
        return self._shape

    @property
    def rate(self) -> Floats:
        """Each job's rate."""
        return self._rate

    @property
    def n_jobs(self) -> int:
        """How many jobs there are."""
        return len(self._shape)

    def _draw(self, draws: Draws) -> Floats:
        return np.clip(self._rate / np.maximum(draws.gamma(self._shape), 1e-100), *MEAN_RANGE)

    def _arguments(self) -> dict[str, Any]:
        return {"n_jobs": self.n_jobs, "shape": self._shape, "rate": self._rate}

    def __repr__(self) -> str:
        return f"GammaPrior({self.n_jobs} jobs)"


class DurationPrior(Recipe):
    """A finite prior over the jobs' mean durations.

    Args:
        means: `[particle, job]`.
        weights: The particles' relative prior weights. By default equal.

    Raises:
        ValueError: If a mean is not positive, or there are too many jobs.
    """

    def __init__(self, means: ArrayLike, weights: ArrayLike | None = None) -> None:
        self._means = mean_durations("means", containers.one_each_in_rows("means", means, noun="job"), 2)
        if self.n_jobs > JOB_LIMIT:
            raise ValueError(f"means must have at most {JOB_LIMIT} jobs, but has shape {self._means.shape}")
        self._weights = Weights.check("weights", weights, len(self._means))

    @property
    def means(self) -> Floats:
        """`[particle, job]`."""
        return self._means

    @property
    def weights(self) -> Floats:
        """The particles' prior probabilities."""
        return self._weights.shares

    @property
    def n_jobs(self) -> int:
        """How many jobs there are."""
        return self._means.shape[1]

    @property
    def n_particles(self) -> int:
        """How many particles there are."""
        return len(self._means)

    def _draw(self, draws: Draws) -> Floats:
        return self._means[self._weights.draw(draws)]

    def _arguments(self) -> dict[str, Any]:
        return {"means": self._means, "weights": self._weights.stored}

    def __repr__(self) -> str:
        return f"DurationPrior({self.n_jobs} jobs, {self.n_particles:,} particles)"


def mean_durations(name: str, value: Any, ndim: int) -> Floats:
    return _within(name, value, MEAN_RANGE, ndim)


def _within(name: str, value: Any, bounds: tuple[float, float], ndim: int | None = None) -> Floats:
    array, (low, high) = checks.positives(name, value, ndim), bounds
    checks.reject(name, array, (array < low) | (array > high), f"must lie between {low:g} and {high:g}")
    return array
