"""Priors over the means of Bernoulli arms."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsfast._base import checks, containers, memory
from tsfast._base.checks import Floats, frozen
from tsfast._core.base.seeds import Draws

from .base import MAX_ARMS, Prior
from .weights import Weights, draw_each

MAX_LEVELS = 10**6


class GridPrior(Prior):
    """Independent Bernoulli arms, each with its own list of possible means.

    Particles are the combinations, numbered in `itertools.product` order. Where each played arm is seen,
    there may be any number of them.

    Args:
        values: `values[arm]` lists that arm's means. Arms may differ in how many they have.
        weights: `weights[arm]` lists their relative prior weights. By default they are equal.

    Raises:
        ValueError: If a mean is outside [0, 1], a weight is negative, an arm has no weight, or the shapes differ.

    Examples:
        >>> prior = ts.GridPrior([[0.1, 0.5], [0.2, 0.4, 0.6]], weights=[[3, 1], [1, 1, 1]])
        >>> prior.n_particles, prior.weights[0].tolist()
        (6, [0.75, 0.25])
    """

    def __init__(self, values: Any, weights: Any = None) -> None:
        values, weights = self._by_arm(values=values, weights=weights)
        rows = containers.items("values", values, "one list of means for each arm")
        if not rows:
            raise ValueError("values must not be empty: give one list of means for each arm")
        if all(map(containers.is_scalar, rows)):
            raise ValueError(f"values must have the shape [arm][level]: for n alike, give [{values!r:.40}] * n")
        self._values = tuple(checks.probabilities(f"values[{i}]", row, 1) for i, row in enumerate(rows))
        if weights is None:
            weights = [None] * len(rows)
        weights = containers.items("weights", weights, "one list of weights for each arm")
        if len(weights) != len(rows):
            raise ValueError(f"weights must have one list for each of {len(rows)} arms, not {len(weights)}")
        self._factors = tuple(
            Weights.check(f"weights[{i}]", row, len(self._values[i])) for i, row in enumerate(weights)
        )
        self._weights = tuple(factor.shares for factor in self._factors)
        # Kept beside the values because 1 - (1 - β^r) has lost digits that β^r still has.
        self._complements = tuple(frozen(1 - row) for row in self._values)

    @property
    def values(self) -> tuple[Floats, ...]:
        """Each arm's possible means."""
        return self._values

    @property
    def weights(self) -> tuple[Floats, ...]:
        """Their prior probabilities, which sum to 1 for each arm."""
        return self._weights

    @property
    def n_arms(self) -> int:
        """The number of arms."""
        return len(self._values)

    @property
    def n_particles(self) -> int:
        """The number of particles, with or without weight."""
        return math.prod(map(len, self._values))

    def _draw(self, draws: Draws) -> Floats:
        picks = draw_each(self._factors, draws)
        return np.column_stack([row[pick] for row, pick in zip(self._values, picks, strict=True)])

    def _support(self, arm: int) -> Floats:
        return self._values[arm]

    def _arguments(self) -> dict[str, Any]:
        return {
            "values": list(self._values),
            "weights": [factor.stored for factor in self._factors],
            "complements": list(self._complements),
        }

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> GridPrior:
        prior = cls(arguments["values"], arguments["weights"])
        complements = tuple(checks.probabilities("complements", row, 1) for row in arguments["complements"])
        for given, plain in zip(complements, prior._complements, strict=True):
            if given.shape != plain.shape or abs(given - plain).max() > 1e-15:
                raise ValueError("complements must be 1 - values")
        prior._complements = complements
        return prior

    def __repr__(self) -> str:
        return f"GridPrior({self.n_arms} arms, {memory.readable_count(self.n_particles)} particles)"


class ParticlePrior(Prior):
    """Any finite prior over the means of Bernoulli arms, which need not be independent.

    Args:
        thetas: `thetas[particle, arm]` is a mean.
        weights: The particles' relative prior weights. By default they are equal.

    Raises:
        ValueError: If a mean is outside [0, 1], a weight is negative, all are zero, or the shapes differ.

    Examples:
        >>> agent = ts.Agent(ts.SubsetProblem(ts.ParticlePrior([[0.9, 0.1], [0.1, 0.9]]), 1, "full"))
        >>> agent.update(0, 1)
        >>> agent.posterior().round(3).tolist()
        [0.9, 0.1]
    """

    def __init__(self, thetas: ArrayLike, weights: ArrayLike | None = None) -> None:
        names = self._arms_named(
            thetas[0] if isinstance(thetas, list | tuple) and thetas else getattr(thetas, "T", None)
        )
        self._thetas = checks.probabilities("thetas", containers.one_each_in_rows("thetas", thetas, names), 2)
        self._factors = (Weights.check("weights", weights, len(self._thetas)),)

    @property
    def thetas(self) -> Floats:
        """`[particle, arm]` means."""
        return self._thetas

    @property
    def weights(self) -> Floats:
        """The particles' prior probabilities."""
        return self._factors[0].shares

    @property
    def n_arms(self) -> int:
        """The number of arms."""
        return self._thetas.shape[1]

    @property
    def n_particles(self) -> int:
        """The number of particles, with or without weight."""
        return len(self._thetas)

    def _draw(self, draws: Draws) -> Floats:
        return self._thetas[self._factors[0].draw(draws)]

    def _support(self, arm: int) -> Floats:
        return self._thetas[:, arm]

    def _arguments(self) -> dict[str, Any]:
        return {"thetas": self._thetas, "weights": self._factors[0].stored}

    def _reordered(self, order: list[int]) -> dict[str, Any]:
        return self._arguments() | {"thetas": self._thetas[:, order]}

    def __repr__(self) -> str:
        return f"ParticlePrior({self.n_arms} arms, {self.n_particles:,} particles)"


class BetaPrior(Prior):
    """Independent Bernoulli arms whose means are Beta(a, b).

    Args:
        n_arms: The number of arms.
        a: As if each arm had already succeeded this often: a number, or one for each arm.
        b: The same for failures.

    Raises:
        ValueError: If `a` or `b` is outside [1e-100, 1e15], or has a wrong shape.

    Examples:
        >>> ts.BetaPrior(3, a=[1, 2, 3]).b.tolist()
        [1.0, 1.0, 1.0]
    """

    def __init__(self, n_arms: int, a: ArrayLike = 1.0, b: ArrayLike = 1.0) -> None:
        n_arms = checks.integer("n_arms", n_arms, 1, MAX_ARMS)
        a, b = self._by_arm(a=a, b=b)
        self._a = checks.for_each("a", check_shapes("a", a), n_arms)
        self._b = checks.for_each("b", check_shapes("b", b), n_arms)

    @property
    def a(self) -> Floats:
        """Each arm's first shape."""
        return self._a

    @property
    def b(self) -> Floats:
        """Each arm's second shape."""
        return self._b

    @property
    def n_arms(self) -> int:
        """The number of arms."""
        return len(self._a)

    def _draw(self, draws: Draws) -> Floats:
        return draws.beta(self._a, self._b)

    def _arguments(self) -> dict[str, Any]:
        return {"n_arms": self.n_arms, "a": self._a, "b": self._b}

    def __repr__(self) -> str:
        return f"BetaPrior({self.n_arms} arms)"


def product_rows(columns: list[Floats]) -> Floats:
    """Every combination of one value from each column, in `itertools.product` order."""
    rows = np.empty((1, 0))
    for column in columns:
        rows = np.column_stack([np.repeat(rows, len(column), axis=0), np.tile(column, len(rows))])
    return rows


def check_shapes(name: str, value: ArrayLike, ndim: int | None = None) -> Floats:
    shapes = checks.positives(name, value, ndim)
    checks.reject(name, shapes, (shapes < 1e-100) | (shapes > 1e15), "must lie between 1e-100 and 1e15")
    return shapes


def _same_for_each_arm(n_arms: int, values: Floats) -> GridPrior:
    n_arms = checks.integer("n_arms", n_arms, 1, MAX_ARMS)
    if n_arms * len(values) > 10**8:
        raise ValueError(f"n_arms × levels must be at most 10^8, but is {n_arms * len(values):,}")
    return GridPrior([values] * n_arms)


def geometric_grid(n_arms: int, beta: float, levels: int) -> GridPrior:
    """The paper's grid for MAX feedback: each arm's mean is one of 1 - β, 1 - β², ..., 1 - β^levels.

    Args:
        n_arms: The number of arms.
        beta: β, strictly between 0 and 1.
        levels: The number of means that an arm can have.

    Raises:
        ValueError: If an argument is out of range, or n_arms × levels is above 10^8.

    Examples:
        >>> ts.geometric_grid(6, 0.5, 3).values[0].tolist()
        [0.5, 0.75, 0.875]
    """
    powers = checks.fraction("beta", beta) ** np.arange(1, checks.integer("levels", levels, 1, MAX_LEVELS) + 1)
    prior = _same_for_each_arm(n_arms, 1 - powers)
    prior._complements = (frozen(powers.astype(np.float64)),) * prior.n_arms
    return prior


def uniform_grid(n_arms: int, beta: float) -> GridPrior:
    """The paper's grid for full feedback: each arm's mean is one of β, 2β, ..., (⌊1/β⌋ - 1)β.

    Args:
        n_arms: The number of arms.
        beta: β, between 1e-6 and 0.5.

    Raises:
        ValueError: If an argument is out of range, or the arms have over 10^8 means in all.

    Examples:
        >>> ts.uniform_grid(6, 0.25).values[0].tolist()
        [0.25, 0.5, 0.75]
    """
    step = checks.fraction("beta", beta)
    if not 1 / MAX_LEVELS <= step <= 0.5:
        raise ValueError(f"beta must lie between {1 / MAX_LEVELS} and 0.5, but is {step}")
    # The margin keeps the last value where 1/β falls just short of a whole number, as for a float32 0.1.
    levels = math.floor(1 / step * (1 + 1e-7)) - 1
    return _same_for_each_arm(n_arms, np.round(step * np.arange(1, levels + 1), 15))
