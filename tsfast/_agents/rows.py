"""Rounds as rows of arrays, and the errors for those that a driver turns down."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import checks, containers
from tsfast._base.checks import Ints
from tsfast._core.agents import driver


def rows(name: str, value: Any, count: int, width: int, unit: str) -> np.ndarray:
    """`[count, width]`. Rows of one entry may be given bare."""
    array = checks.numeric(name, value)
    if array.shape != (count, width) and (width > 1 or array.shape != (count,)):
        wanted = (count, width) if width > 1 else (count,)
        raise ValueError(f"{name} must have shape {wanted}, one row for each {unit}, but has shape {array.shape}")
    return array.reshape(count, width)


def by_agent(**columns: Any) -> list[Any]:
    return [containers.one_each(name, column, noun="agent") for name, column in columns.items()]


def counts_of(value: Any, count: int, unit: str) -> Ints:
    spread = np.full(count, value) if getattr(value, "ndim", 0) == 0 and np.ndim(value) == 0 else value
    return whole("counts", rows("counts", spread, count, 1, unit)[:, 0], True)


def whole(name: str, array: np.ndarray, used: Any) -> Ints:
    if array.dtype.kind not in "bi":
        array = np.where(used, array, 0).astype(np.float64)
        checks.reject(name, array, (array != np.floor(array)) | (abs(array) > 2**62), "must hold whole numbers")
    return np.ascontiguousarray(array, np.int64)


def refusal(status: int, action: Any, observation: Any) -> ValueError:
    """The error for a round that the driver turned down."""
    if status == driver.IMPOSSIBLE:
        return ValueError(
            f"no particle can explain the observation {observation!r} of action {action!r}: "
            "with what came before, it is impossible (its likelihood is zero) under every one"
        )
    if status == driver.TOO_MANY_ROUNDS:
        return ValueError("count must not be negative, nor take the agent past its limit of 10^15 rounds")
    return ValueError(f"action {action!r} with observation {observation!r} is not a round of this problem")
