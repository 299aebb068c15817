"""A problem over arms is three parts that combine: a prior, a set of actions, and a feedback."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import checks, containers
from tsfast._problems.base import OverArms, Problem
from tsfast._problems.priors.base import Prior
from tsfast._problems.priors.dirichlet import DirichletPrior

from .bernoulli import BernoulliNature
from .codec import ArmCodec
from .unbounded import UnboundedNature

PRIORS = "a GridPrior, ParticlePrior, BetaPrior, GaussianPrior, PoissonPrior or GammaPrior"


class ProblemOverArms(Problem):
    _arms: OverArms
    _codec_type = ArmCodec

    def __init__(self, arms: OverArms, memory_limit: int) -> None:
        super().__init__(memory_limit)
        arms.prior._require_order()
        self._arms, self._arm_names = arms, arms.structure._names
        self._codec = self._codec_type(arms, self._cache, self.memory_limit)
        if arms.family.is_binary:
            self._nature = BernoulliNature(arms, self._codec, self._cache, self.memory_limit)
        else:
            self._nature = UnboundedNature(arms)

    @property
    def prior(self) -> Prior:
        """The prior over the arms' means."""
        return self._arms.prior

    @property
    def n_arms(self) -> int:
        """How many arms there are."""
        return self._arms.n_arms

    @property
    def costs(self) -> bool:
        """Whether the outcomes are costs, so that they count against the reward."""
        return self._arms.costs

    def best_action(self, means: Any, *, rng: np.random.Generator | None = None) -> Any:
        """The best action if the arms had these means, or with `costs` the cheapest.

        Args:
            means: Any number for each arm, such as an estimate or an index. Infinities are allowed.
            rng: Breaks ties at random. Without it, the same means always give the same action.

        Raises:
            ValueError: If there is not one for each arm, or one is NaN.
        """
        values = np.array(checks.numeric("means", containers.one_each("means", means, self._arm_names)), np.float64)
        if values.shape != (self.n_arms,):
            raise ValueError(f"means must have shape ({self.n_arms},), one for each arm, not {values.shape}")
        checks.reject("means", values, np.isnan(values), "must be numbers")
        if not isinstance(rng, np.random.Generator | None):
            raise TypeError(f"rng must be a NumPy Generator or None, not {rng!r:.60}")
        bits = None if rng is None else rng.integers(2**64, size=4, dtype=np.uint64)
        optimiser = self._arms.shared_optimiser
        best = optimiser.choose(optimiser.sign * values, np.ones(len(values), np.uint8), bits)
        assert best is not None
        return self._codec.action(best.tolist())


def check_prior(prior: Any) -> Prior:
    if isinstance(prior, DirichletPrior):
        raise TypeError(f"prior must be {PRIORS}: a DirichletPrior is for a FunctionProblem or a RoutingProblem")
    if not isinstance(prior, Prior):
        raise TypeError(f"prior must be {PRIORS}, not {prior!r:.60}")
    return prior


def check_size(size: Any, prior: Prior) -> int:
    checked = checks.integer("size", size, 1)
    if checked > prior.n_arms:
        raise ValueError(f"size is {checked}, above the number of arms ({prior.n_arms})")
    return checked
