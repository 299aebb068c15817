"""A problem from a vectorised likelihood function."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsfast._base import checks, containers, equality, memory
from tsfast._base.cache import Cache
from tsfast._base.checks import Floats, frozen
from tsfast._core.base.seeds import Draws

from .labels import LabelledCodec, LabelledProblem, Labels
from .listing.footprint import Footprint
from .priors.base import Prior
from .priors.bernoulli import GridPrior, ParticlePrior, product_rows
from .priors.weights import Weights
from .tabular import TableNature, TableProblem


class LikelihoodProblem(LabelledProblem):
    """A bandit given by a likelihood function.

    A truth is one θ, on the prior or off it, or an `[action, observation]` array of probabilities.

    Args:
        prior: A `GridPrior`, a `ParticlePrior`, or an array of any real parameters, with an entry or row a particle.
        actions: Numbers, strings or tuples.
        likelihood: `likelihood(thetas, action)` returns `[particle, observation]` probabilities. It is called once
            with each action.
        rewards: `[observation]` or `[action, observation]`.
        observations: Names for the function's columns. By default 0, 1, ...
        weights: Relative prior weights, where `prior` is an array. By default equal.
        memory_limit: The most bytes that work on this problem may take.

    Raises:
        ValueError: If the function's rows are not distributions, a label repeats, or the tables would be too large.

    Examples:
        >>> def sale(thetas, price):
        ...     return np.column_stack([1 - np.exp(-price / thetas), np.exp(-price / thetas)])
        >>> problem = ts.LikelihoodProblem([1.0, 3.0], [1, 3], sale, rewards=[[0, 1], [0, 3]])
        >>> ts.Agent(problem).action_probabilities().tolist()
        [0.5, 0.5]
    """

    def __init__(
        self,
        prior: GridPrior | ParticlePrior | ArrayLike,
        actions: Iterable[Any],
        likelihood: Callable[[Floats, Any], ArrayLike],
        rewards: ArrayLike,
        *,
        observations: Iterable[Any] | None = None,
        weights: ArrayLike | None = None,
        memory_limit: int = memory.DEFAULT_LIMIT,
    ) -> None:
        super().__init__(memory_limit)
        if not callable(likelihood):
            raise TypeError("likelihood must be a function of (thetas, action): for an array, use TableProblem")
        given = containers.members("actions", actions, "a list of actions")
        if containers.is_set(observations) or (containers.is_set(actions) and np.ndim(rewards) > 1):
            raise TypeError("actions and observations name the rows and columns of rewards: a set has no order")
        if observations is None:
            observations = range(np.atleast_1d(checks.reals("rewards", rewards)).shape[-1])
        self._codec = LabelledCodec(Labels("actions", given), Labels("observations", observations), rewards)
        self._thetas, checked = self._list_particles(prior, weights)
        function = _Function(likelihood, given, self._codec)
        self._tabulate(function(self._thetas), checked, function)

    def _tabulate(self, likelihood: Floats, weights: Any, function: _Function | None) -> None:
        self._table = TableProblem(likelihood, self._codec.rewards, weights, memory_limit=self.memory_limit)
        self._nature = _LikelihoodNature(self._codec, self._table, self._thetas, function, self._cache)

    def _list_particles(self, prior: Any, weights: ArrayLike | None) -> tuple[Floats, Weights]:
        if not isinstance(prior, Prior):
            thetas = _check_thetas("prior", prior)
            self._require_memory(len(thetas), thetas[0].size)
            return thetas, Weights.check("weights", weights, len(thetas))
        if not isinstance(prior, GridPrior | ParticlePrior):
            raise TypeError(f"prior must be finite: a GridPrior, a ParticlePrior or an array, not {prior!r}")
        if weights is not None:
            raise ValueError(f"weights must be left out: a {type(prior).__name__} has its own")
        self._require_memory(prior.n_particles, prior.n_arms)
        thetas = prior.thetas if isinstance(prior, ParticlePrior) else frozen(product_rows(list(prior.values)))
        return thetas, Weights.product(prior._factors)

    def _require_memory(self, n_particles: int, n_parameters: int) -> None:
        shape = n_particles, self.n_actions, len(self.observations)
        Footprint.of_table(shape, 8 * n_particles * n_parameters).require(self.memory_limit)

    @property
    def thetas(self) -> Floats:
        """The particles, in the order of `Agent.posterior()`."""
        return self._thetas

    @property
    def n_particles(self) -> int:
        """How many particles the prior has."""
        return len(self._thetas)

    def _arguments(self) -> dict[str, Any]:
        return {
            "thetas": self._thetas,
            "actions": list(self.actions),
            "observations": list(self.observations),
            **self._table._arguments(),
        }

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> LikelihoodProblem:
        self = cls.__new__(cls)
        LabelledProblem.__init__(self, arguments["memory_limit"])
        actions, observations = (Labels(name, arguments[name]) for name in ("actions", "observations"))
        self._codec = LabelledCodec(actions, observations, arguments["rewards"])
        self._thetas = _check_thetas("thetas", arguments["thetas"])
        self._tabulate(arguments["likelihood"], arguments["weights"], None)
        shape = self.n_particles, len(actions), len(observations)
        if self._table.likelihood.shape != shape:
            raise ValueError(f"likelihood must have shape {shape}, but has shape {self._table.likelihood.shape}")
        return self

    def __repr__(self) -> str:
        return type(self).__name__ + repr(self._table).removeprefix(TableProblem.__name__)


@dataclass(frozen=True)
class _Function:
    """The user's likelihood, and the actions as they were given."""

    likelihood: Callable[[Floats, Any], ArrayLike]
    actions: list[Any]
    codec: LabelledCodec

    def __call__(self, thetas: Floats) -> Floats:
        """`[particle, action, observation]`."""
        shape = len(thetas), len(self.codec.observations())
        table = np.empty((shape[0], len(self.actions), shape[1]))
        for a, action in enumerate(self.actions):
            name = f"likelihood(thetas, {self.codec.actions()[a]!r:.60})"
            rows = checks.reals(name, self.likelihood(thetas, action))
            if rows.shape != shape:
                raise ValueError(f"{name} must have shape {shape}, [particle, observation], but has shape {rows.shape}")
            clipped = rows.clip(0, 1)  # 1 - p - q may round to just below zero
            table[:, a] = checks.distributions(
                name, np.where(abs(rows - clipped) < equality.TOLERANCE, clipped, rows), 2
            )
        return table


class _LikelihoodNature(TableNature):
    """A checked truth is a particle's θ or, off the prior, its table. So nothing later needs the function."""

    def __init__(
        self, codec: LabelledCodec, table: TableProblem, thetas: Floats, function: _Function | None, cache: Cache
    ) -> None:
        super().__init__(codec, table.likelihood, table._weights, cache, table.memory_limit)
        self._shape, self._rows, self._function = thetas.shape[1:], thetas.reshape(len(thetas), -1), function

    def check(self, truth: Any) -> Floats:
        if hasattr(truth, "columns"):
            truth = containers.one_each("truth", truth, self.codec.names, "action")
        else:
            truth = containers.one_each("truth", truth, noun="parameter")
        theta, shape = checks.reals("truth", truth), self.likelihood.shape[1:]
        if theta.shape == shape:
            return checks.distributions("truth", theta, 2)
        if theta.ndim > 1 or theta.size != self._rows.shape[1]:
            raise ValueError(
                f"truth must be one θ, of shape {self._shape}, or [action, observation] probabilities, "
                f"of shape {shape}, but has shape {theta.shape}"
            )
        particle = equality.matching_row(self._rows, theta.ravel(), truth)
        if particle is not None:
            return self._rows[particle]
        if self._function is None:
            raise ValueError(
                "truth is off the prior, and a saved or pickled problem does not keep its likelihood function: "
                "make the problem again, or give the truth as [action, observation] probabilities"
            )
        return frozen(self._function(theta.reshape(1, *self._shape))[0])

    def uniform(self, truth: Floats) -> Floats:
        return self.outcomes(truth)

    def draw(self, draws: Draws) -> Floats:
        return self._rows[self.weights.draw(draws)]

    def outcomes(self, truth: Floats) -> Floats:
        return truth if truth.ndim == 2 else self.likelihood[(self._rows == truth).all(axis=1).argmax()]


def _check_thetas(name: str, value: Any) -> Floats:
    thetas = checks.reals(name, value)
    if thetas.ndim not in (1, 2):
        raise ValueError(f"{name} must be [particle] or [particle, parameter], but has shape {thetas.shape}")
    return thetas
