"""A problem from a vectorised likelihood function."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsfast._base import checks, containers, memory
from tsfast._base.checks import Floats, frozen
from tsfast._storage.code import Code, ProblemCode, by_value

from ..labels import LabelledCodec, LabelledProblem, Labels
from ..listing.footprint import Footprint
from ..priors.base import Prior
from ..priors.bernoulli import GridPrior, ParticlePrior, product_rows
from ..priors.weights import Weights
from ..tabular import TableProblem
from .distributions import Distribution, are_distributions, read_distributions
from .function import Function
from .natures import ContinuousNature, ListedNature


class LikelihoodProblem(LabelledProblem):
    """A bandit given by a likelihood function.

    A truth is one θ, on the prior or off it, or an `[action, observation]` array of probabilities.

    Args:
        prior: A list of frozen continuous SciPy distributions, one for each parameter, independently. Thompson
            sampling is then approximate, by a particle filter. Or a finite prior: a `GridPrior`, a `ParticlePrior`, or
            an array of any real parameters, with an entry or row a particle.
        actions: Numbers, strings or tuples.
        likelihood: `likelihood(thetas, action)` returns `[particle, observation]` probabilities. Under a finite
            prior it is called once with each action. Under continuous ones, runs and agents call it now and then.
        rewards: `[observation]` or `[action, observation]`.
        observations: Names for the function's columns. By default 0, 1, ...
        weights: Relative prior weights, where `prior` is an array. By default equal.
        memory_limit: The most bytes that work on this problem may take.

    Raises:
        TypeError: If a distribution is not frozen, or not continuous.
        ValueError: If the function's rows are not distributions, a label repeats, or the tables would be too large.

    Examples:
        >>> def sale(thetas, price):
        ...     return np.column_stack([1 - np.exp(-price / thetas), np.exp(-price / thetas)])
        >>> problem = ts.LikelihoodProblem([1.0, 3.0], [1, 3], sale, rewards=[[0, 1], [0, 3]])
        >>> ts.Agent(problem).action_probabilities().tolist()
        [0.5, 0.5]
        >>> from scipy import stats
        >>> ts.Agent(ts.LikelihoodProblem([stats.uniform(1, 2)], [1, 3], sale, rewards=[[0, 1], [0, 3]])).exact
        False
    """

    def __init__(
        self,
        prior: Sequence[Any] | GridPrior | ParticlePrior | ArrayLike,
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
        function = Function(likelihood, given, self._codec)
        if are_distributions(prior):
            if weights is not None:
                raise ValueError("weights must be left out: only a finite prior has them")
            function.try_out(priors := read_distributions(prior))  # first, since a call may change what it refers to
            self._keep_function(priors, ProblemCode.of(likelihood)).actions = given
            return
        self._thetas, checked = self._list_particles(prior, weights)
        self._tabulate(function(self._thetas), checked, function)

    def _keep_function(self, priors: list[Distribution], code: Code) -> ContinuousNature:
        self._code, self._nature = code, ContinuousNature(self._codec, priors, code, self._cache, self.memory_limit)
        return self._nature

    def _tabulate(self, likelihood: Floats, weights: Any, function: Function | None) -> None:
        self._table = TableProblem(likelihood, self._codec.rewards, weights, memory_limit=self.memory_limit)
        self._nature = ListedNature(self._codec, self._table, self._thetas, function, self._cache)

    def _list_particles(self, prior: Any, weights: ArrayLike | None) -> tuple[Floats, Weights]:
        if not isinstance(prior, Prior):
            thetas = _check_thetas("prior", prior)
            self._require_memory(len(thetas), thetas[0].size)
            return thetas, Weights.check("weights", weights, len(thetas))
        if not isinstance(prior, GridPrior | ParticlePrior):
            raise TypeError(
                f"prior must be finite: a GridPrior, a ParticlePrior or an array, not {prior!r}. "
                "For continuous priors, give a list of SciPy distributions"
            )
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
        """The particles, in the order of `Agent.posterior()`. Only a finite prior has them."""
        if self._code is not None:
            raise AttributeError("continuous priors have no list of particles: see Agent.marginals()")
        return self._thetas

    @property
    def n_particles(self) -> int:
        """How many particles a finite prior has."""
        return len(self.thetas)

    def _arguments(self) -> dict[str, Any]:
        labels = {"actions": list(self.actions), "observations": list(self.observations)}
        if not isinstance(self._nature, ContinuousNature):
            return {"thetas": self._thetas, **labels, **self._table._arguments()}
        model = {"prior": self._nature.priors, "likelihood": self._code, "rewards": self._codec.rewards}
        return model | labels | {"memory_limit": self.memory_limit}

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> LikelihoodProblem:
        self = cls.__new__(cls)
        LabelledProblem.__init__(self, arguments["memory_limit"])
        actions, observations = (Labels(name, arguments[name]) for name in ("actions", "observations"))
        self._codec = LabelledCodec(actions, observations, arguments["rewards"])
        if isinstance(arguments["likelihood"], ProblemCode):
            self._keep_function(read_distributions(arguments["prior"]), arguments["likelihood"])
            return self
        self._thetas = _check_thetas("thetas", arguments["thetas"])
        self._tabulate(arguments["likelihood"], arguments["weights"], None)
        shape = self.n_particles, len(actions), len(observations)
        if self._table.likelihood.shape != shape:
            raise ValueError(f"likelihood must have shape {shape}, but has shape {self._table.likelihood.shape}")
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """The function takes the actions as they were given, and not as labels."""
        if isinstance(self._nature, ContinuousNature):
            return *super().__reduce__(), by_value(self._nature.actions, "an action")
        return super().__reduce__()

    def __setstate__(self, actions: bytes) -> None:
        assert isinstance(self._nature, ContinuousNature)
        self._nature.actions = pickle.loads(actions)

    def __repr__(self) -> str:
        if isinstance(self._nature, ContinuousNature):
            sizes = len(self._nature.priors), *self._codec.rewards.shape
            return "{}({:,} parameters, {:,} actions, {:,} observations)".format(type(self).__name__, *sizes)
        return type(self).__name__ + repr(self._table).removeprefix(TableProblem.__name__)


def _check_thetas(name: str, value: Any) -> Floats:
    thetas = checks.reals(name, value)
    if thetas.ndim not in (1, 2):
        raise ValueError(f"{name} must be [particle] or [particle, parameter], but has shape {thetas.shape}")
    return thetas
