"""Drop the rows of a matrix that another row lies below in every column."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tsfast._base.checks import Floats, Ints

from .deadline import Deadline

BLOCK = 512  # rows that sieve the rest at once, one to a bit


def minimal(rows: Floats, deadline: Deadline) -> Ints:
    """The indices of the undominated rows, one of each kind; past the deadline, of some others too.

    The slow equivalent compares every pair of rows.
    """
    left = np.argsort(rows.sum(axis=1), kind="stable")  # only an earlier row can dominate
    kept = []
    while len(left) > 1 and not deadline.passed:
        survives = ~_dominated(rows[left])
        kept.append(left[:BLOCK][survives[:BLOCK]])
        left = left[BLOCK:][survives[BLOCK:]]
    return np.concatenate([*kept, left])


def _dominated(rows: Floats) -> NDArray[np.bool_]:
    """Whether each row lies on or above an earlier row of the first block."""
    size = min(BLOCK, len(rows))
    index = np.arange(size)
    bit = np.zeros((size + 1, -(-size // 64)), np.uint64)  # row i + 1 has bit i alone
    bit[index + 1, index // 64] = np.uint64(1) << (index % 64).astype(np.uint64)
    below = np.bitwise_or.accumulate(bit)[np.minimum(np.arange(len(rows)), size)]
    for column in np.ascontiguousarray(rows.T):
        order = np.argsort(column[:size])
        smallest = np.bitwise_or.accumulate(bit.take(np.append(0, order + 1), axis=0))
        below &= smallest.take(column[order].searchsorted(column, "right"), axis=0)
    return np.bitwise_or.reduce(below, axis=1) > 0
