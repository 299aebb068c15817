"""The least total weight w ≥ 0 on some vectors z such that `needs[b]` × z_bᵀ H⁻¹ z_b ≤ 1 for each, where H = Σ w z zᵀ.

Call 1 / (needs[b] z_bᵀ H⁻¹ z_b) the *evidence* against b. By Cauchy and Schwarz it is at most
Σ_a w_a (z_a·u)² / (needs[b] (z_b·u)²) for any direction u, with equality at u = H⁻¹ z_b. So each u gives a linear
constraint that every solution meets, and multipliers for those prove a lower bound, as in `covering`. A primal-dual
interior-point method only proposes the weights and the multipliers.
"""

from __future__ import annotations

import numpy as np

from tsfast._base.checks import Floats

from .conditions import Refused
from .covering import WIDEST_GAP

ROUNDING = 1e-9  # a relative margin for the sums behind the bound
FEWEST_ADDED, MOST_TAKEN, MOST_STEPS = 100, 3000, 100
CENTRING, TO_THE_EDGE = 0.2, 0.9  # how far a step aims to close the gap, and how near it goes to a bound


def solve(vectors: Floats, needs: Floats) -> tuple[float, Floats]:
    """A proven lower bound on the least total, and weights that meet every need, with a total near that bound.

    The vectors must span their space. Few of them matter, so it starts from a basis and takes in those that lack
    evidence or would give it more cheaply. A bound that is proven for some of the needs holds for all of them.
    """
    from scipy.linalg import qr

    count, width = vectors.shape
    taken = np.zeros(count, bool)
    taken[qr(vectors.T * needs**-0.5, mode="r", pivoting=True)[1][:width]] = True
    taken[np.argsort(-needs)[:FEWEST_ADDED]] = True
    while True:
        weights, multipliers = np.zeros((2, count))
        weights[taken], multipliers[taken] = _interior(vectors[taken], needs[taken])
        white = _whitened(vectors, weights)
        lengths = (white**2).sum(axis=1)
        lacks = needs * lengths
        prices = ((white @ (white.T * (multipliers / (lacks * lengths)) @ white)) * white).sum(axis=1)
        lower, upper = multipliers.sum() / prices.max() * (1 - ROUNDING), weights.sum() * lacks.max()
        if upper <= lower * (1 + WIDEST_GAP):
            return float(lower), weights * lacks.max()
        wanted = np.where(taken, 0, np.maximum(lacks, prices))
        added = np.argsort(-wanted)[: min(max(FEWEST_ADDED, taken.sum() // 2), (wanted > 1).sum())]
        if not len(added) or taken.sum() + len(added) > MOST_TAKEN:
            raise Refused(f"the programme only placed the constant between {lower:.7g} and {upper:.7g}")
        taken[added] = True


def _whitened(vectors: Floats, weights: Floats) -> Floats:
    """The vectors in coordinates where H is the identity. H is never formed, which would square its condition."""
    from scipy.linalg import solve_triangular

    root = np.linalg.qr((vectors * np.sqrt(weights)[:, None])[weights > 0], mode="r")
    return solve_triangular(root, vectors.T, trans="T").T


def _interior(vectors: Floats, needs: Floats) -> tuple[Floats, Floats]:
    """The weights and multipliers with the least gap that Newton's method reaches."""
    lacks = needs * (_whitened(vectors, np.ones(len(needs))) ** 2).sum(axis=1)
    weights, surplus = np.full(len(needs), 2 * lacks.max()), 2 * lacks.max() / lacks - 1
    multipliers, spare = weights / surplus, np.ones(len(needs))  # a start that is feasible and central
    best = np.inf, weights, multipliers
    for _ in range(MOST_STEPS):
        white = _whitened(vectors, weights)
        products = white @ white.T
        evidence = 1 / (needs * products.diagonal())
        steepness = needs * evidence**2
        rows = steepness[:, None] * products**2  # [b, a]: the gradient of the evidence against b
        prices = multipliers @ rows
        gap = weights.sum() / evidence.min() * prices.max() / multipliers.sum() - 1
        best = min(best, (gap, weights, multipliers), key=lambda each: each[0])
        if gap < WIDEST_GAP / 4:
            break
        aim = CENTRING * (weights @ spare + surplus @ multipliers) / (2 * len(needs))
        matrix = 2 * products * (products * (multipliers * steepness) @ products) + np.diag(spare / weights)
        matrix += rows.T * (multipliers / surplus - 2 * multipliers / evidence) @ rows
        pull = (aim - multipliers * (evidence - 1 - surplus)) / surplus
        scale = abs(matrix.diagonal()) ** -0.5
        move = scale * np.linalg.solve(scale * matrix * scale[:, None], scale * (pull @ rows + aim / weights - 1))
        point = np.array([weights, surplus, multipliers, spare])
        steps = np.array([
            move,
            rows @ move + evidence - 1 - surplus,
            pull - multipliers * (1 + rows @ move / surplus),
            (aim - spare * (weights + move)) / weights,
        ])  # fmt: skip
        weights, surplus, multipliers, spare = point + steps / max(1, (-steps / point).max() / TO_THE_EDGE)
    return best[1:]
