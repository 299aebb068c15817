"""Check a covariance matrix, and find a square root of it. It may be singular."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._base.checks import Floats, frozen

SLACK = 1e-6  # of a correlation: loose enough for a matrix that was worked out in float32
ROUNDING = 1e-15


def check_covariance(name: str, value: Any, count: int, least: float, most: float) -> tuple[Floats, Floats]:
    """The matrix, made exactly symmetric, and `R[arm, rank]` such that it is R Rᵀ.

    Each standard deviation is 0 or lies between `least` and `most`. All else is judged by the correlations, so that
    the arms' units do not matter.
    """
    cov = checks.reals(name, value)
    if count == 1 and cov.ndim == 0:  # as `numpy.cov` gives it
        cov = cov.reshape(1, 1)
    if cov.shape != (count, count):
        hint = ": for independent arms, give sd" * (cov.ndim < 2)
        raise ValueError(f"{name} must have shape ({count}, {count}), but has shape {cov.shape}{hint}")
    variances = cov.diagonal()
    checks.reject(name, cov, np.diag(variances < 0), "must be positive semi-definite, with no negative variance")
    sd = np.sqrt(variances)
    outside = (sd > most) | ((sd < least) & (sd > 0))
    checks.reject(name, cov, np.diag(outside), f"must have variances of 0, or between {least**2:g} and {most**2:g}")
    products = np.outer(sd, sd)
    if (is_skewed := abs(cov / 2 - cov.T / 2) > SLACK * products).any():
        i, j = np.argwhere(is_skewed)[0]
        raise ValueError(
            f"{name} must be symmetric, but {name}[{i}, {j}] is {cov[i, j]} and {name}[{j}, {i}] is {cov[j, i]}"
        )
    rule = "must be positive semi-definite, with no correlation beyond ±1"
    checks.reject(name, cov, abs(cov) > (1 + SLACK) * products, rule)
    cov = (cov + cov.T) / 2
    correlations = np.divide(cov, products, out=products, where=products > 0)
    return frozen(cov), frozen(np.ascontiguousarray(sd[:, None] * _root_of(name, correlations)))


def _root_of(name: str, correlations: Floats) -> Floats:
    """By Cholesky's method with pivots, which ends at the rank. Unlike eigenvectors, it has no arbitrary signs."""
    from scipy.linalg import lapack

    count, lowest = len(correlations), np.linalg.eigvalsh(correlations)[0]
    if lowest < -SLACK * np.sqrt(count):
        hint = f". If that is rounding, multiply its diagonal by 1 + {-2 * lowest:.1g}" * bool(lowest > -0.01)
        raise ValueError(
            f"{name} must be positive semi-definite, "
            f"but its matrix of correlations has the eigenvalue {lowest:.3g}{hint}"
        )
    factor, pivots, rank, _ = lapack.dpstrf(correlations, tol=max(count * ROUNDING, -10 * lowest), lower=True)
    root = np.empty((count, rank))
    root[pivots - 1] = np.tril(factor[:, :rank])
    # Arms that are perfectly correlated share a row, so that equal arms tie to the last bit.
    are_twins = (correlations >= 1 - ROUNDING) | np.eye(count, dtype=bool)
    return root[are_twins.argmax(axis=1)]
