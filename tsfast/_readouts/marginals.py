"""Arms' marginals as SciPy distributions. `scipy.stats` is slow to import, so that waits for the first call."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base.checks import Floats


def discrete(values: Floats, probabilities: Floats) -> Any:
    from .frozen import Discrete

    distinct, which = np.unique(values, return_inverse=True)
    masses = np.bincount(which, probabilities)
    return Discrete(distinct, masses / masses.sum())


def beta(a: float, b: float) -> Any:
    from scipy import stats

    return stats.beta(a, b)


def gamma(shape: float, rate: float) -> Any:
    from scipy import stats

    return stats.gamma(shape, scale=1 / rate)


def inverse_gamma(shape: float, rate: float) -> Any:
    from scipy import stats

    return stats.invgamma(shape, scale=rate)
