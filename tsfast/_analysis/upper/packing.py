"""Packing programmes: the largest Σz with `rows @ z <= 1` in a box, where no row has a negative entry.

No bound here rests on a solver's word. HiGHS only proposes multipliers y ≥ 0 for the rows. Whatever they
are, weak duality gives Σz ≤ Σy + max over the box of (1 - y @ rows) @ z, and that is what is returned.
"""

from __future__ import annotations

import numpy as np

from tsfast._base.checks import Floats, Ints

from .deadline import Deadline

ROUNDING = 1e-11  # a relative margin, far above the rounding error of the sums that it guards
LONGEST_CALL = 1.0  # seconds: HiGHS holds off Ctrl-C until it returns


def solve(rows: Floats, programme: Ints, low: Floats, high: Floats, deadline: Deadline) -> tuple[Floats, Floats | None]:
    """A proven bound on each programme, and `[programme, variable]` near-best points, or None if HiGHS gave up.

    Row i belongs to `programme[i]`, and `low` must satisfy the rows. The programmes go to HiGHS as one,
    since a call costs as much as dozens of small programmes.
    """
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    deadline.check()
    row, column = np.nonzero(rows)
    matrix = csr_array((rows[row, column], (row, programme[row] * low.shape[1] + column)), (len(rows), low.size))
    most = max(high.max(), 1)
    unit = (most / max(rows.max(), 1 / most)) ** 0.5  # of plays, such that the entries lie around 1
    found = linprog(
        -np.ones(low.size),
        A_ub=matrix * unit,
        b_ub=np.ones(len(rows)),
        bounds=np.column_stack([low.ravel(), high.ravel()]) / unit,
        method="highs-ds",
        options={"presolve": False, "time_limit": min(deadline.left, LONGEST_CALL)},
    )
    if not found.success:
        return high.sum(axis=1), None
    multipliers = np.maximum(-found.ineqlin.marginals, 0) * unit
    prices = (matrix.T @ multipliers).reshape(low.shape)
    bounds = _dual(np.bincount(programme, multipliers, len(low)).astype(float), prices, low, high)
    return bounds, np.clip(found.x.reshape(low.shape) * unit, low, high)


def knapsacks(rows: Floats, high: Floats) -> Floats:
    """A proven bound for each row taken alone, in the box from zero to `high`: the cheapest entries fill first."""
    order = np.argsort(rows, axis=1)
    ascending = np.take_along_axis(rows, order, axis=1)
    overflows = (ascending * high[order]).cumsum(axis=1) > 1
    marginal = ascending[np.arange(len(rows)), overflows.argmax(axis=1)]
    multipliers = 1 / np.where(overflows[:, -1], marginal, np.inf)
    return _dual(multipliers, rows * multipliers[:, None], np.zeros_like(high), high)


def rounded(rows: Floats, unit: Floats) -> Floats:
    """Rows that whole counts satisfy too: each cost, and the room, rounded down to whole multiples of `unit[row]`."""
    costs = np.floor(rows / unit[:, None] * (1 + ROUNDING))
    return costs / np.floor((1 + 2 * ROUNDING) / unit)[:, None]


def _dual(paid: Floats, prices: Floats, low: Floats, high: Floats) -> Floats:
    """The bound of weak duality, rounded down since plays are whole."""
    chosen = np.where(prices < 1 + ROUNDING, high, low)
    return np.floor(paid * (1 + ROUNDING) + (chosen * (1 + ROUNDING - prices * (1 - ROUNDING))).sum(axis=1))
