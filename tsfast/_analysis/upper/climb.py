"""Look for long paths: the lower end of the interval for C(log T)."""

from __future__ import annotations

import numpy as np

from tsfast._base.checks import Floats

from . import packing
from .deadline import Deadline
from .sequences import Path, Paths

PATIENCE = 12  # steps that a climber may go without a gain before it starts afresh


class Climbers:
    """Each step disturbs every climber's counts, finds an order and rivals to suit, and fits the best counts to those.

    `best` comes only from `Paths.replay`, so it is valid whatever the solver does.
    """

    def __init__(self, paths: Paths, count: int) -> None:
        self._paths, self._rng = paths, np.random.default_rng(0)
        self._counts = np.tile(paths.caps, (count, 1))
        self._lengths, self._idle = np.zeros(count), np.zeros(count)
        self.best: Path = paths.replay(np.argsort(-paths.caps, kind="stable"), paths.caps)
        self.length = float(self.best.counts.sum())

    def step(self, deadline: Deadline) -> None:
        caps, shape = self._paths.caps, self._counts.shape
        moved = self._rng.random(shape) < self._rng.random((shape[0], 1)) ** 2 / 2
        counts = self.fit(np.where(moved, caps * self._rng.integers(3, size=shape) / 2, self._counts), deadline)
        lengths = counts.sum(axis=1)
        self._idle = np.where(lengths > self._lengths + 0.5, 0, self._idle + 1)
        accepted = (lengths >= self._lengths) | (self._idle > PATIENCE * shape[1] ** 0.5)
        self._idle[accepted & (lengths < self._lengths)] = 0
        self._counts[accepted], self._lengths[accepted] = counts[accepted], lengths[accepted]

    def fit(self, counts: Floats, deadline: Deadline) -> Floats:
        """The best fractional counts under the order and rivals that suit each `counts[vector]`."""
        paths = self._paths
        chain = paths.peel(counts, deadline)
        earlier = np.argsort(chain.order)[:, None, :] <= np.arange(paths.n_actions)[:, None]
        rows = paths.rows(chain.pair, earlier)
        programme = np.repeat(np.arange(len(counts)), paths.n_actions)
        high = np.broadcast_to(paths.caps, counts.shape)
        _, points = packing.solve(np.concatenate(rows), programme, np.zeros(counts.shape), high, deadline)
        if points is None:
            return np.zeros(counts.shape)
        top = points.sum(axis=1).argmax()
        if points[top].sum() > self.length:
            self.offer(Path(chain.order[top], self._whole(points[top], rows[top])))
        return points

    def offer(self, path: Path) -> None:
        """Keep as much of a path as is valid, if that is the longest so far."""
        if path.counts.sum() > self.length:
            valid = self._paths.replay(*path)
            if valid.counts.sum() > self.length:
                self.best, self.length = valid, float(valid.counts.sum())

    def _whole(self, point: Floats, rows: Floats) -> Floats:
        """Round down, then spend the room that this frees, on the cheapest actions first."""
        counts = np.floor(point * (1 - packing.ROUNDING))
        spare = 1 - packing.ROUNDING - rows @ counts
        for action in np.argsort(rows.sum(axis=0)):
            costs = rows[:, action]
            extra = max(np.floor((spare[costs > 0] / costs[costs > 0]).min()), 0)
            counts[action] += extra
            spare -= extra * costs
        return counts
