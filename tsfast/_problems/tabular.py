"""The paper's abstract model, given as a table of likelihoods."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsfast._base import checks, equality, memory
from tsfast._base.cache import Cache
from tsfast._base.checks import Floats, frozen
from tsfast._core.base.seeds import Draws

from .base import Problem
from .codec import NumberedCodec
from .listing.classes import Labelling
from .listing.footprint import Footprint
from .nature import NumberedNature
from .priors.weights import Weights

MAX_REWARD = 1e100  # so that sums and squares of 10^15 rewards stay finite


def check_rewards(rewards: ArrayLike, n_actions: int, n_observations: int) -> Floats:
    """`[observation]` or `[action, observation]`, as given."""
    table, shapes = checks.reals("rewards", rewards), ((n_observations,), (n_actions, n_observations))
    if table.shape not in shapes:
        raise ValueError(
            f"rewards must have shape {shapes[0]} or {shapes[1]}, one for each observation, but has shape {table.shape}"
        )
    checks.reject("rewards", table, abs(table) > MAX_REWARD, f"must lie within ±{MAX_REWARD}")
    return table


def full_rewards(rewards: Floats, n_actions: int) -> Floats:
    """Checked rewards as `[action, observation]`."""
    return frozen(np.broadcast_to(rewards, (n_actions, rewards.shape[-1])).copy())


class TableNature(NumberedNature):
    """A truth is `[action, observation]` probabilities."""

    def __init__(self, codec: NumberedCodec, likelihood: Floats, weights: Weights, cache: Cache, limit: int) -> None:
        super().__init__(codec, cache, limit)
        self.likelihood, self.weights = likelihood, weights

    def prior_factors(self) -> Sequence[Weights]:
        return [self.weights]

    def labellings(self) -> Iterable[Labelling]:
        return (Labelling(*equality.distinct_rows(rows)) for rows in self.likelihood.swapaxes(0, 1))

    def count_footprint(self) -> Footprint:
        return Footprint.of_table(self.likelihood.shape)

    def check(self, truth: Any) -> Floats:
        if checks.reals("truth", truth).ndim == 0:
            return self.likelihood[checks.integer("truth (a particle index)", truth, 0, len(self.likelihood) - 1)]
        outcomes = checks.distributions("truth", truth, 2)
        if outcomes.shape != self.likelihood.shape[1:]:
            raise ValueError(
                f"truth must be a particle index or have shape {self.likelihood.shape[1:]}, "
                f"but has shape {outcomes.shape}"
            )
        return outcomes

    def draw(self, draws: Draws) -> Floats:
        return self.likelihood[self.weights.draw(draws)]

    def outcomes(self, truth: Floats) -> Floats:
        return truth


class TableProblem(Problem):
    """The paper's abstract model, as a table. Actions and observations are ints.

    A truth is a particle's index, or an `[action, observation]` array of probabilities.

    Args:
        likelihood: `[particle, action, observation]` probabilities, whose rows sum to 1.
        rewards: `[observation]` or `[action, observation]`.
        weights: The particles' relative prior weights. By default equal.
        memory_limit: The most bytes that work on this problem may take.

    Raises:
        ValueError: If an array has a wrong shape or value, or the tables would pass `memory_limit`.

    Examples:
        >>> problem = ts.TableProblem([[[0.5, 0.5], [0.6, 0.4]], [[0.5, 0.5], [0.4, 0.6]]], rewards=[0, 1])
        >>> agent = ts.Agent(problem)
        >>> agent.update(1, 1)
        >>> agent.posterior().round(2).tolist()
        [0.4, 0.6]
    """

    def __init__(
        self,
        likelihood: ArrayLike,
        rewards: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        memory_limit: int = memory.DEFAULT_LIMIT,
    ) -> None:
        super().__init__(memory_limit)
        if isinstance(likelihood, np.ndarray) and likelihood.ndim == 3:
            Footprint.of_table(likelihood.shape).require(self.memory_limit)  # refuse before copying
        self._likelihood = checks.distributions("likelihood", likelihood, 3)
        self._shape = self._likelihood.shape
        Footprint.of_table(self._shape).require(self.memory_limit)
        table = check_rewards(rewards, *self._shape[1:])
        self._weights = Weights.check("weights", weights, self.n_particles)
        self._codec = codec = NumberedCodec(full_rewards(table, self._shape[1]))
        self._nature = TableNature(codec, self._likelihood, self._weights, self._cache, self.memory_limit)

    @property
    def likelihood(self) -> Floats:
        """`[particle, action, observation]`."""
        return self._likelihood

    @property
    def rewards(self) -> Floats:
        """`[action, observation]`."""
        return self._finite.rewards()

    @property
    def weights(self) -> Floats:
        """The particles' prior probabilities."""
        return self._weights.shares

    @property
    def n_particles(self) -> int:
        """How many particles the prior has."""
        return self._shape[0]

    def _arguments(self) -> dict[str, Any]:
        return {
            "likelihood": self._likelihood,
            "rewards": self.rewards,
            "weights": self._weights.stored,
            "memory_limit": self.memory_limit,
        }

    def __repr__(self) -> str:
        return "{}({:,} particles, {:,} actions, {:,} observations)".format(type(self).__name__, *self._shape)
