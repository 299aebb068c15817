"""The chance that each subset draws the largest values.

A subset is played when, for some *cut*, one of its arms draws the cut, its others more and the rest less. So its
chance is an integral over the cut. The integral is taken from the top down, a block of cuts at a time, which bounds
the memory and lets Ctrl-C in.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tsfast._base import memory
from tsfast._base.checks import Floats, Ints

# Each `[arm, cut]`: an arm's chance of lying at a cut, with the quadrature's weight, and under and over it.
Block = tuple[Floats, Floats, Floats]

BLOCK = 2**18  # numbers in one working array
NEGLIGIBLE = 1e-30  # smaller chances are raised to this, so that they can be divided by
NODES = 10  # Gauss points in a panel of log-odds
# A panel holds at most one of the points where an arm's log-density has fallen this far. The largest of n draws lies
# near a fall of log n, and spreads over about one unit, so the steps stay near one until n is in the millions.
FALLS = np.array([0.125, 0.5, *range(1, 16), 17, 20, 24, 29, 36.0])


def top_subset_chances(arms: Ints, values: Floats, chances: Floats, actions: Ints, limit: int) -> Floats:
    """The chance that each action holds the largest of independent draws, with ties broken at random.

    Arm `arms[i]` draws `values[i]` with probability `chances[i]`. `actions` lists every subset of one size.
    """
    n_arms = int(arms.max()) + 1
    actions, flipped = _fewer_arms(actions, n_arms, limit)
    return _over_cuts(_grid_blocks(arms, -values if flipped else values, chances, n_arms), actions)


def top_beta_subset_chances(a: Floats, b: Floats, actions: Ints, limit: int) -> Floats:
    """`top_subset_chances` for Beta draws of any shapes. Good to about 1e-7."""
    actions, flipped = _fewer_arms(actions, len(a), limit)
    density = _BetaLogOdds(b, a) if flipped else _BetaLogOdds(a, b)
    return _over_cuts(_smooth_blocks(density, actions.shape[1]), actions)


def top_normal_subset_chances(means: Floats, sds: Floats, actions: Ints, limit: int) -> Floats:
    """`top_subset_chances` for normal draws. Good to about 1e-7."""
    actions, flipped = _fewer_arms(actions, len(means), limit)
    means = -means if flipped else means
    cut = np.sort(means)[-actions.shape[1]]  # measured from here, narrow posteriors keep their digits
    return _over_cuts(_smooth_blocks(_Normal(means - cut, sds), actions.shape[1]), actions)


def top_gamma_subset_chances(shapes: Floats, rates: Floats, power: float, actions: Ints, limit: int) -> Floats:
    """`top_subset_chances` for Gamma draws, raised to a power of 1 or -1. Good to about 1e-7."""
    actions, flipped = _fewer_arms(actions, len(shapes), limit)
    power, means = -power if flipped else power, shapes / rates
    cut = means[np.argsort(power * means)[-actions.shape[1]]]
    return _over_cuts(_smooth_blocks(_LogGamma(shapes, np.log(means / cut), power), actions.shape[1]), actions)


def _fewer_arms(actions: Ints, n_arms: int, limit: int) -> tuple[Ints, bool]:
    """The actions, or if that is less work the arms that each leaves out, which have the smallest draws."""
    memory.require(4 * actions.nbytes + 1024 * n_arms, limit, "the action probabilities")
    if 2 * actions.shape[1] <= n_arms:
        return actions, False
    left_out = np.ones((len(actions), n_arms), bool)
    np.put_along_axis(left_out, actions, False, axis=1)
    return np.nonzero(left_out)[1].reshape(len(actions), n_arms - actions.shape[1]), True


def _over_cuts(blocks: Iterator[Block], actions: Ints) -> Floats:
    """Actions that differ only in their last arm share a *stem*, and one matrix product serves them all."""
    if len(actions) == 1:
        return np.ones(1)
    size, chances = actions.shape[1], np.zeros(len(actions))
    starts = np.concatenate([[True], (actions[1:, :-1] != actions[:-1, :-1]).any(axis=1)])
    stems, stem_of = actions[starts, :-1], np.cumsum(starts) - 1
    bounds = np.append(np.flatnonzero(starts), len(actions))
    for at, under, over in blocks:
        under, over = np.maximum(under, NEGLIGIBLE), np.maximum(over, NEGLIGIBLE)
        all_under, odds, at_for_under = np.log(under).sum(axis=0), over / under, at / under
        log_odds, at_for_over = (np.log(odds), at / over) if size > 1 else (odds, at)
        step = max(BLOCK // max(at.shape[1] * size, len(at)), 1)
        for first in range(0, len(stems), step):
            some = stems[first : first + step]
            stem_over = np.exp(all_under + log_odds[some].sum(axis=1))
            table = stem_over @ at_for_under.T + (stem_over * at_for_over[some].sum(axis=1)) @ odds.T
            rows = slice(bounds[first], bounds[first + len(some)])
            chances[rows] += table[stem_of[rows] - first, actions[rows, -1]]
        if over[:, -1].sum() > 2 * size + 140:  # by Chernoff's bound, a lower cut has a negligible chance
            break
    return chances / chances.sum()


def _grid_blocks(arms: Ints, values: Floats, chances: Floats, n_arms: int) -> Iterator[Block]:
    """Adding a uniform u to each draw breaks the ties, and leaves a polynomial in u to integrate at each value."""
    from scipy import sparse, special

    _, level, sharing = np.unique(-values, return_inverse=True, return_counts=True)
    masses = sparse.csc_array((chances, (arms, level)), shape=(n_arms, len(sharing)))
    # Gauss's rule is exact with half the degree. It is within rounding long before, as the factors lie in [0, 1].
    degree = int(sharing.max())
    nodes, weights = special.roots_legendre(min(degree // 2, 4 * math.isqrt(degree) + 4) + 1)
    u, du = (nodes + 1) / 2, weights / 2
    above, step = np.zeros((n_arms, 1)), max(BLOCK // (n_arms * len(u)), 1)
    for first in range(0, len(sharing), step):
        at = masses[:, first : first + step].toarray()
        below = np.bincount(arms, chances * (level >= first + step), n_arms)[:, None]
        higher = above + _sums_before(at)
        lower = below + _sums_before(at[:, ::-1])[:, ::-1]
        above = higher[:, -1:] + at[:, -1:]
        at = at[:, :, None]
        parts = at * du, lower[:, :, None] + at * (1 - u), higher[:, :, None] + at * u
        yield parts[0].reshape(n_arms, -1), parts[1].reshape(n_arms, -1), parts[2].reshape(n_arms, -1)


def _sums_before(rows: Floats) -> Floats:
    sums = np.zeros_like(rows)
    np.cumsum(rows[:, :-1], axis=1, out=sums[:, 1:])
    return sums


def _smooth_blocks(density: _BetaLogOdds | _LogGamma | _Normal, size: int) -> Iterator[Block]:
    """Gauss's rule on panels that follow every arm's density. Tails are integrals of the density on the same panels."""
    legendre = np.polynomial.legendre
    nodes, weights = legendre.leggauss(NODES)
    through_nodes = np.linalg.inv(legendre.legvander(nodes, NODES - 1))
    partial = legendre.legval(nodes, legendre.legint(through_nodes, lbnd=-1))  # [j, i]: node j's share up to node i
    lowest, highest = density.landmarks(FALLS[-1:], slice(None)).T
    floor = np.sort(lowest)[-size]  # this many arms are surely higher, so the cut is too
    edges = _panels(density.landmarks(FALLS, highest > floor), density.bends(), floor)
    above, step = np.zeros(len(lowest)), max(BLOCK // (len(lowest) * NODES), 1)
    for first in range(0, len(edges) - 1, step):
        some = edges[first : first + step + 1]
        half, live = -np.diff(some)[:, None] / 2, highest > some[-1]
        at, over = np.zeros((2, len(lowest), len(half), NODES))
        heights = density.at((some[:-1, None] - half * (nodes + 1)).ravel(), live).reshape(-1, len(half), NODES) * half
        masses = heights @ weights
        at[live] = heights * weights
        over[live] = (above[live, None] + _sums_before(masses))[:, :, None] + heights @ partial
        above[live] += masses.sum(axis=1)
        yield at.reshape(len(at), -1), 1 - over.reshape(len(at), -1), over.reshape(len(at), -1)


def _panels(landmarks: Floats, bends: Floats, floor: float) -> Floats:
    """Falling edges down to `floor`: as few as leave in each panel at most one of any row of rising landmarks."""
    tops = np.concatenate([landmarks[:, 1:].ravel(), bends[1:]])
    bottoms = np.concatenate([landmarks[:, :-1].ravel(), bends[:-1]])
    order = np.argsort(tops)
    tops, reach = tops[order], np.maximum.accumulate(bottoms[order])
    edges = [landmarks.max()]
    while edges[-1] > floor:
        lower = np.searchsorted(tops, edges[-1])  # how many pieces lie wholly below
        edges.append(max(reach[lower - 1], floor) if lower else floor)
    return np.array(edges)


class _Normal:
    def __init__(self, means: Floats, sds: Floats) -> None:
        self.means, self.sds = means[:, None], sds[:, None]

    def at(self, points: Floats, arms: Any) -> Floats:
        distances = np.minimum(np.abs(points - self.means[arms]) / self.sds[arms], 30)
        return np.exp(-0.5 * distances**2) / (self.sds[arms] * math.sqrt(2 * math.pi))

    def landmarks(self, falls: Floats, arms: Any) -> Floats:
        return self.means[arms] + self.sds[arms] * np.concatenate([-np.sqrt(2 * falls[::-1]), np.sqrt(2 * falls)])

    def bends(self) -> Floats:
        return np.zeros(0)


class _LogGamma:
    """The densities of Gamma draws' logarithms, times a sign. The logarithms have their modes at `modes`."""

    def __init__(self, shapes: Floats, modes: Floats, sign: float) -> None:
        self.shapes, self.modes, self.sign = shapes[:, None], modes[:, None], sign
        self.log_peak = 0.5 * np.log(self.shapes / (2 * math.pi)) - _stirling_error(self.shapes)

    def at(self, points: Floats, arms: Any) -> Floats:
        falls = self.shapes[arms] * _excess(self.sign * points - self.modes[arms])
        return np.exp(np.maximum(self.log_peak[arms] - falls, -600))

    def landmarks(self, falls: Floats, arms: Any) -> Floats:
        heights = falls / self.shapes[arms]
        root = np.sqrt(2 * heights)
        steps, heights = (
            np.hstack([-(root + heights)[:, ::-1], np.log1p(root + heights)]),
            np.hstack([heights[:, ::-1], heights]),
        )
        for _ in range(3):  # Newton's method
            steps -= (_excess(steps) - heights) / np.expm1(steps)
        return (self.sign * (self.modes[arms] + steps))[:, :: int(self.sign)]

    def bends(self) -> Floats:
        """Even a wide log-density bends on a scale of 1, from where it stops being straight to where it vanishes."""
        return np.unique(self.sign * (np.unique(self.modes[self.shapes < 10].round())[:, None] + np.arange(-20, 8)))


def _excess(x: Floats) -> Floats:
    """exp(x) - 1 - x."""
    return np.where(abs(x) < 1e-5, x * x * (0.5 + x / 6), np.expm1(np.minimum(x, 300)) - x)


class _BetaLogOdds:
    """The densities of Beta draws' log-odds, which keep apart draws that would all round to 0 or 1."""

    def __init__(self, a: Floats, b: Floats) -> None:
        self.a, self.b = a[:, None], b[:, None]
        errors = _stirling_error(a + b) - _stirling_error(a) - _stirling_error(b)
        self.log_peak = (errors + 0.5 * np.log(a / (a + b) * b / (2 * math.pi)))[:, None]

    def at(self, points: Floats, arms: Any) -> Floats:
        """`[arm, point]`."""
        return np.exp(np.maximum(self.log_peak[arms] - _fall(self.a[arms], self.b[arms], points[None]), -600))

    def landmarks(self, falls: Floats, arms: Any) -> Floats:
        """`[arm, point]`, rising: where the log-density has fallen so far from its peak, on either side."""
        shapes, which = np.unique(np.hstack([self.a[arms], self.b[arms]]), axis=0, return_inverse=True)
        sides, falls = np.repeat([-1, 1], len(falls)), np.concatenate([falls[::-1], falls])
        found = []
        for some in np.array_split(shapes, len(shapes) * len(falls) // BLOCK + 1):
            a, b = some[:, :1], some[:, 1:]
            log_distance = np.zeros((len(a), len(falls)))
            for step in 256 * 0.5 ** np.arange(20):
                too_far = _fall(a, b, np.log(a / b) + sides * np.exp(log_distance)) > falls
                log_distance += np.where(too_far, -step, step)
            found.append(np.log(a / b) + sides * np.exp(log_distance))
        return np.concatenate(found)[which.ravel()]

    def bends(self) -> Floats:
        """Beyond these points every log-density is straight. Within them even a wide one bends, on a scale of 1."""
        reach = 20 + math.log1p((self.a + self.b).max())
        return np.arange(-reach, reach + 1, 1.0)


def _fall(a: Floats, b: Floats, points: Floats) -> Floats:
    """How far the log-density of the log-odds lies below its peak. `points` has one row, or one for each arm."""
    with np.errstate(over="ignore"):
        fall = a * (np.logaddexp(0, -points) - np.log1p(b / a)) + b * (np.logaddexp(0, points) - np.log1p(a / b))
    narrow = np.minimum(a, b)[:, 0] > 1e4  # here that would cancel, so start from the distance to the mode
    a, b = a[narrow], b[narrow]
    step = np.clip(np.broadcast_to(points, fall.shape)[narrow] - np.log(a / b), -1, 1)
    fall[narrow] = a * np.log1p(b / (a + b) * np.expm1(-step)) + b * np.log1p(a / (a + b) * np.expm1(step))
    return fall


def _stirling_error(x: Floats) -> Floats:
    """log Γ(x) less Stirling's formula."""
    from scipy import special

    small, inverse = np.minimum(x, 100), 1 / np.maximum(x, 100)
    direct = special.gammaln(small) - (small - 0.5) * np.log(small) + small - 0.5 * math.log(2 * math.pi)
    return np.where(x < 100, direct, inverse / 12 - inverse**3 / 360)
