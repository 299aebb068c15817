"""Covering programmes: the least Σx with `rows @ x >= 1` and x ≥ 0, where no row has a negative entry.

As in `packing`, HiGHS only proposes. For any multipliers y ≥ 0, weak duality gives Σx ≥ Σy / max(y @ rows).
"""

from __future__ import annotations

import numpy as np

from tsfast._base.checks import Floats

from .conditions import Refused

WIDEST_GAP = 1e-6  # between a proven lower bound and the sum at a feasible point, relative to them
ROUNDING = 1e-13  # a relative margin for the sums behind the bound, which have a term for each row that binds
TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}  # the least that HiGHS takes


def solve(rows: Floats) -> tuple[float, Floats]:
    """A proven lower bound on the least sum, and a point that satisfies every row, with a sum near that bound.

    Entries may span any range, but HiGHS's tolerances are absolute. So each row is scaled to have 1 as its largest
    entry, and x so that the largest need is 1. The least sum is then at least 1, and a row that is left short by a
    tolerance is made up for as little, on its largest entry.
    """
    from scipy.optimize import linprog

    largest = rows.max(axis=1)
    scaled, unit = rows / largest[:, None], 1 / largest.min()
    needs = largest.min() / largest
    found = linprog(np.ones(rows.shape[1]), A_ub=-scaled, b_ub=-needs, method="highs-ds", options=TOLERANCES)
    if not found.success:
        raise Refused(f"HiGHS could not solve the linear programme ({found.message})")
    point, lacking = np.maximum(found.x, 0), np.zeros(rows.shape[1])
    np.maximum.at(lacking, rows.argmax(axis=1), needs - scaled @ point)
    multipliers = np.maximum(-found.ineqlin.marginals, 0)
    bound = multipliers @ needs / (multipliers @ scaled).max() * (1 - ROUNDING)
    return float(bound * unit), (point + lacking) * unit
