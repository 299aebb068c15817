"""A finite prior over the mean durations of jobs. `GammaPrior`, which serves arms too, is among the other priors."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from tsfast._base import containers
from tsfast._base.checks import Floats
from tsfast._core.actions.partitions import JOB_LIMIT
from tsfast._core.base.seeds import Draws
from tsfast._core.problems.scheduling import MEAN_RANGE
from tsfast._problems.priors.gamma import positives_within
from tsfast._problems.priors.weights import Weights
from tsfast._storage.recipe import Recipe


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
    return positives_within(name, value, MEAN_RANGE, ndim)
