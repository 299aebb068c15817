"""The named cases, for the benchmarks and the tests."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import tsfast as ts

Case = tuple[Any, Any]  # a problem and a truth


def _max(n_arms: int, size: int, truth: Any) -> Case:
    return ts.SubsetProblem(ts.geometric_grid(n_arms, 0.8, 4), size, "max"), truth


def _powers(*exponents: int) -> np.ndarray:
    return 1 - 0.8 ** np.array(exponents)


def _table() -> Case:
    likelihood = np.random.default_rng(0).dirichlet([5, 5, 5, 5], size=(10_000, 20))
    return ts.TableProblem(likelihood, [0, 1, 2, 3]), 0


def _full(n_arms: int) -> Case:
    truth = np.resize([0.8] * 10 + np.repeat(np.arange(1, 16) * 0.05, 6).tolist(), n_arms)
    return ts.SubsetProblem(ts.uniform_grid(n_arms, 0.05), n_arms // 10, "full"), truth


CASES: dict[str, Callable[[], Case]] = {
    "max-small": lambda: _max(6, 2, _powers(1, 1, 2, 2, 3, 4)),
    "max-large": lambda: _max(10, 3, _powers(1, 1, 1, 1, 2, 2, 2, 3, 3, 4)),
    "max-tied": lambda: _max(6, 2, _powers(1, 1, 2, 3, 3, 4)),
    "max-off-grid": lambda: _max(6, 2, [0.17, 0.24, 0.31, 0.40, 0.47, 0.56]),
    "table": _table,
    "beta-10": lambda: (
        ts.SubsetProblem(ts.BetaPrior(10), 1, "full"),
        [0.1] + [0.01] * 3 + [0.03] * 3 + [0.05] * 3,
    ),
    "full-100": lambda: _full(100),
    "full-1000": lambda: _full(1000),
    "max-continuous": lambda: (ts.SubsetProblem(ts.BetaPrior(10), 3, "max"), np.arange(1, 11) * 0.05),
}
