"""A frozen SciPy distribution on any finite set of numbers. It imports `scipy.stats`, so import it only when needed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import stats

from tsfast._base.checks import Floats


class Discrete(stats.distributions.rv_frozen):
    """Takes the rising values `xk` with the chances `pk`."""

    def __init__(self, xk: Floats, pk: Floats) -> None:
        super().__init__(stats.rv_discrete(values=(xk, pk)))
        self.xk, self.pk = xk, pk

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Freeze again, as an unfrozen distribution would."""
        return self.dist(*args, **kwargs) if args or kwargs else self

    def pmf(self, k: Any) -> Any:
        return self.dist.pmf(k)

    def logpmf(self, k: Any) -> Any:
        return self.dist.logpmf(k)

    def var(self) -> float:
        # SciPy subtracts two moments, which can leave a settled posterior a negative variance.
        return float(self.pk @ (self.xk - self.pk @ self.xk) ** 2)

    def std(self) -> float:
        return math.sqrt(self.var())

    def ppf(self, q: Any) -> Any:
        # SciPy supposes whole numbers, and answers 0 with the least value less one.
        return np.maximum(self.dist.ppf(q), self.xk[0])

    def isf(self, q: Any) -> Any:
        return self.ppf(1 - np.asarray(q))

    def interval(self, confidence: Any) -> tuple[Any, Any]:
        low, high = self.dist.interval(confidence)
        return np.maximum(low, self.xk[0]), high
