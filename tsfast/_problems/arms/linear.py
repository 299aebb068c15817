"""The linear bandit: a Gaussian bandit whose arms' means are linear in one parameter."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import checks, containers, equality, memory
from tsfast._base.checks import Floats
from tsfast._core.base.seeds import Draws
from tsfast._core.base.world import World
from tsfast._core.problems.arm_world import LinearWorld
from tsfast._core.problems.family import SampledFamily
from tsfast._problems import sampled
from tsfast._problems.base import OverArms, Problem
from tsfast._problems.priors.base import MAX_ARMS, PriorT, names_in
from tsfast._problems.priors.gaussian import LARGEST, GaussianPrior, LinearPrior
from tsfast._problems.structures.sets import AllSubsets

from .bandit import BanditCodec
from .nature import ArmNature


class LinearNature(ArmNature):
    """A truth is θ."""

    def __init__(self, arms: OverArms, prior: LinearPrior, names: containers.Names | None) -> None:
        self._arms, self._features, self._prior, self._names = arms, prior.features, prior.parameter, names
        self._reach = np.maximum(prior.features.max(axis=0), -prior.features.min(axis=0))

    def check(self, truth: Any) -> Floats:
        theta = checks.reals("truth", containers.one_each("truth", truth, self._names, "feature"), 1)
        if len(theta) != self._prior.n_arms:
            raise ValueError(
                f"truth must have shape ({self._prior.n_arms},), one weight for each feature, not {theta.shape}"
            )
        most = self._prior._mean_range[1]
        too_large = abs(theta) > most / np.maximum(self._reach, 1)
        checks.reject("truth", theta, too_large, f"and its products with the features must lie within ±{most:g}")
        return theta

    def draw(self, draws: Draws) -> Floats:
        return self._prior._draw(draws)

    def world(self, truth: Floats) -> World:
        return LinearWorld(self._arms.optimiser(), self._arms.family, self._features, truth, equality.TOLERANCE)

    # Samples need not be linear in the features. Their truth is the best fit, and regret goes by their own means.

    def check_samples(self, outcomes: Any) -> list[Any]:
        return sampled.of_family(self._arms.family, sampled.one_list_each(outcomes, self._arms.n_arms, None, "action"))

    def truth_of(self, samples: list[Any]) -> Floats:
        with checks.naming("the fit to the means of outcomes"):
            return self.check(np.linalg.lstsq(self._features, sampled.means(samples))[0])

    def sampled_world(self, truth: Floats, samples: list[Any]) -> World:
        return self._world(sampled.means(samples), SampledFamily(self._arms.family, samples))


class LinearProblem(Problem):
    """The linear bandit: action i shows and earns `features[i] @ θ`, plus Gaussian noise.

    An action is the number of a row, an observation is a number, and a truth is θ. Each play teaches a policy about
    every action whose features are like the played one's.

    Args:
        features: An array or data frame with a row for each action, and a column for each feature. Rows and columns
            may be repeated, collinear or all zero. Where columns have names, a truth or a prior may be keyed by them.
        prior: A `GaussianPrior` on θ, with one entry for each feature. Its `noise` is that of an observation, and so
            must be one number.
        memory_limit: Work that would need more bytes is refused.

    Raises:
        TypeError: If `prior` is not a `GaussianPrior`.
        ValueError: If `features` is not a finite matrix, or does not match the prior.

    Examples:
        >>> problem = ts.LinearProblem([[1, 0], [0, 1], [0.8, 0.8]], ts.GaussianPrior(2, noise=0.5))
        >>> problem.best_action([1.0, 0.5]), problem.best_action([1.0, 0.1])
        (2, 0)
    """

    _arms: OverArms

    def __init__(self, features: Any, prior: GaussianPrior, *, memory_limit: int = memory.DEFAULT_LIMIT) -> None:
        super().__init__(memory_limit)
        self._set_up(features, prior, names_in(features.T) if hasattr(features, "columns") else [])

    def _set_up(self, features: Any, prior: GaussianPrior, labels: list[Any]) -> None:
        if not isinstance(prior, GaussianPrior):
            raise TypeError(f"prior must be a GaussianPrior with an entry for each feature, not {prior!r:.60}")
        self._labels = labels if all(isinstance(label, str) for label in labels) else []
        self._names = {label: i for i, label in enumerate(self._labels)} or None
        rows = containers.one_each("features", features, None, "action")
        rows = checks.reals("features", containers.one_each_in_rows("features", rows, None, "feature"), 2)
        checks.integer("the number of rows of features", len(rows), 1, MAX_ARMS)
        checks.reject("features", rows, abs(rows) > LARGEST, f"must lie between -{LARGEST} and {LARGEST}")
        if rows.shape[1] != prior.n_arms:
            raise ValueError(
                f"features must have a row for each action and a column for each of the prior's {prior.n_arms:,} "
                f"entries, but has shape {rows.shape}"
            )
        self._linear = LinearPrior(rows, self._aligned(prior))
        self._arms = OverArms(self._linear, AllSubsets(len(rows), 1), "full")
        self._codec = BanditCodec(self._arms, self._cache, self.memory_limit)
        self._nature = LinearNature(self._arms, self._linear, self._names)
        with checks.naming("the prior is too wide for these features"):
            self._nature.check(abs(self.prior.mean) + 40 * self.prior.sd)

    def _aligned(self, prior: PriorT) -> PriorT:
        return prior._by_name(self._names)

    @property
    def features(self) -> Floats:
        """`[action, feature]`."""
        return self._linear.features

    @property
    def prior(self) -> GaussianPrior:
        """The prior on θ."""
        return self._linear.parameter

    @property
    def noise(self) -> float:
        """The standard deviation of an observation."""
        return float(self.prior.noise[0])

    def best_action(self, theta: Any) -> int:
        """The first of the actions with the largest expected reward under this θ.

        Args:
            theta: A weight for each feature.

        Raises:
            ValueError: If it is not a truth of this problem.
        """
        world = self._nature.world(self._nature.check(theta))
        assert isinstance(world, LinearWorld)
        return int(world.rewards().argmax())

    def _arguments(self) -> dict[str, Any]:
        labels = {"labels": self._labels} if self._labels else {}
        return {"features": self.features, "prior": self.prior, **labels, "memory_limit": self.memory_limit}

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> LinearProblem:
        problem = cls.__new__(cls)
        Problem.__init__(problem, arguments["memory_limit"])
        problem._set_up(arguments["features"], arguments["prior"], list(arguments.get("labels", [])))
        if problem._names and len(problem._names) != problem.prior.n_arms:
            raise ValueError("the features must have one name each")
        return problem

    def __repr__(self) -> str:
        return f"LinearProblem({self.n_actions} actions, {self.prior.n_arms} features)"
