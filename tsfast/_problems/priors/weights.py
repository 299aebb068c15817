"""Prior weights that never underflow.

A particle whose weight rounds to zero is lost for good, though a few hundred rounds can make up any ratio of
doubles. So engines take logarithms, which are found before anything is scaled or multiplied.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tsfast._base import checks, equality
from tsfast._base.checks import Floats, Ints, frozen
from tsfast._core.base.seeds import Draws
from tsfast._storage.recipe import Recipe

TINY = np.finfo(float).tiny  # smaller doubles have fewer digits
LEAST = np.finfo(float).smallest_subnormal


class Weights(Recipe):
    """`shares` sum to 1, and are zero only where the weight is. `logs` are their logarithms, with all their digits."""

    def __init__(self, shares: Floats, logs: Floats | None = None) -> None:
        """`logs` are needed only where a share has underflowed."""
        self._logs = None if logs is None else frozen(logs)
        self.shares = shares if logs is None else frozen(np.maximum(shares, LEAST * (logs > -np.inf)))

    @classmethod
    def check(cls, name: str, value: Any, count: int) -> Weights:
        """`count` relative weights. None means equal ones."""
        if isinstance(value, Weights) and len(value) == count:
            return value
        shares = checks.weights(name, value, count)
        if shares.min() >= TINY:
            return cls(shares)
        given = checks.reals(name, value)
        if not ((shares < TINY) & (shares != given)).any():
            return cls(shares)
        return cls(shares, equality.log(given) - np.log(given.max()) + np.log(shares.max()))

    @classmethod
    def product(cls, factors: Sequence[Weights]) -> Weights:
        """In `itertools.product` order."""
        if len(factors) == 1:
            return factors[0]
        shares, logs = joint(each.shares for each in factors), joint_logs(factors)
        return cls(frozen(shares), logs if (logs[shares < TINY] > -np.inf).any() else None)

    def __len__(self) -> int:
        return len(self.shares)

    @cached_property
    def logs(self) -> Floats:
        return frozen(equality.log(self.shares)) if self._logs is None else self._logs

    @property
    def stored(self) -> Floats | Weights:
        """What a saved problem holds, and `check` takes back."""
        return self.shares if self._logs is None else self

    def draw(self, draws: Draws) -> Ints:
        """An index from each stream."""
        return draw_each([self], draws)[0]

    @cached_property
    def _cumulative(self) -> Floats:
        sums = self.shares.cumsum()
        return sums / sums[-1]

    def _arguments(self) -> dict[str, Any]:
        return {"logs": self.logs}

    @classmethod
    def _rebuild(cls, arguments: dict[str, Any]) -> Weights:
        logs = checks.numeric("logs", arguments["logs"]).astype(np.float64)
        if logs.ndim != 1 or not (logs <= 1).all() or not abs(np.exp(logs).sum() - 1) < checks.ROW_TOLERANCE:
            raise ValueError("the logarithms of weights must be those of a distribution")
        return cls(np.exp(logs) / np.exp(logs).sum(), logs)


def joint(marginals: Iterable[Floats]) -> Floats:
    """The probabilities of a product of independent marginals, in `itertools.product` order. Some may underflow."""
    product = np.ones(1)
    for marginal in marginals:
        product = np.outer(product, marginal).ravel()
    return product


def joint_logs(factors: Iterable[Weights]) -> Floats:
    """The logarithms of a product's weights, in `itertools.product` order."""
    total = np.zeros(1)
    for factor in reversed(list(factors)):  # so that the inner loop is the long one
        total = np.add.outer(factor.logs, total).ravel()
    return total


def draw_each(factors: Sequence[Weights], draws: Draws) -> list[Ints]:
    """For each factor, an index from each stream: the one that `Generator.choice` would give."""
    columns = draws.random(len(factors)).T
    return [weights._cumulative.searchsorted(column, "right") for weights, column in zip(factors, columns, strict=True)]
