"""Sequences of suboptimal plays that never play an eliminated action: Theorem 1's feasible set.

A *rival* of action a is a particle of S′_a. Its *loss* after play counts z is ⟨z, D_θ⟩, and a may be
played while some rival's loss is below τ. Sorting a valid sequence by each action's last play keeps it
valid, so a path is an order of the actions and a count for each.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsfast._base.checks import Floats, Ints

from .deadline import Deadline
from .dominance import minimal
from .packing import ROUNDING

Mask = NDArray[np.bool_]


class Path(NamedTuple):
    order: Ints
    counts: Floats  # by action; whole numbers


class Chain(NamedTuple):
    """For each of some count vectors, `[vector, position]`: an order, and the rival that each action leans on.

    `load` is at most 1 where that rival lasts until the action's last play.
    """

    order: Ints
    pair: Ints
    load: Floats


class Paths:
    """`divergence[particle, action]` covers the actions that have rivals, and `rivals[action]` lists its rows.

    A *pair* is an action with one of its rivals. Dominated rivals are dropped until the deadline.
    """

    def __init__(self, divergence: Floats, rivals: list[Ints], tau: float, deadline: Deadline) -> None:
        rivals = [own if deadline.passed else own[minimal(divergence[own], deadline)] for own in rivals]
        used, self.particle = np.unique(np.concatenate(rivals), return_inverse=True)
        self.divergence = divergence if len(used) == len(divergence) else divergence[used]
        self.tau, self.n_actions = tau, len(rivals)
        self.start = np.cumsum([0, *map(len, rivals)])
        self.action = np.repeat(np.arange(self.n_actions), np.diff(self.start))
        self.own = self.divergence[self.particle, self.action]
        self.room = tau + self.own  # an action's last play does not count against it
        self.caps = most_plays(tau, np.minimum.reduceat(self.own, self.start[:-1]))

    def among(self, actions: Ints) -> tuple[Floats, list[Ints]]:
        """`divergence` and `rivals` for some of the actions alone."""
        return self.divergence[:, actions], [self.particle[self.start[a] : self.start[a + 1]] for a in actions]

    def replay(self, order: Ints, wanted: Floats) -> Path:
        """Play each action in turn as often as wanted, or until it is eliminated. The result is always valid."""
        counts, loss = np.zeros(self.n_actions), np.zeros(len(self.divergence))
        for action in order:
            pairs = slice(self.start[action], self.start[action + 1])
            spare = self.tau * (1 - ROUNDING) - loss[self.particle[pairs]]
            if (count := min(np.ceil((spare / self.own[pairs]).max()), wanted[action])) > 0:
                counts[action] = count
                loss += count * self.divergence[:, action]
        return Path(order, counts)

    def peel(self, counts: Floats, deadline: Deadline) -> Chain:
        """Order each `counts[vector]` from the end, always taking the least loaded pair.

        Taking an action away lowers every loss, so this finds a valid order whenever there is one.
        """
        vectors = np.arange(len(counts))
        loss = counts @ self.divergence.T
        taken = np.zeros(counts.shape)
        pair, load = np.empty(counts.shape, np.int64), np.empty(counts.shape)
        for position in reversed(range(self.n_actions)):
            deadline.check()
            loads = loss.take(self.particle, axis=1) / self.room + taken.take(self.action, axis=1)
            pair[:, position] = best = loads.argmin(axis=1)
            load[:, position], action = loads[vectors, best], self.action[best]
            taken[vectors, action] = np.inf
            loss -= (self.divergence[:, action] * counts[vectors, action]).T
        return Chain(self.action[pair], pair, load)

    def rows(self, pair: Ints, earlier: Mask) -> Floats:
        """`rows @ z < 1` says that each pair's rival outlasts the plays of the `earlier` actions, its own included."""
        return self.divergence[self.particle[pair]] * earlier / self.room[pair][..., None]


def most_plays(tau: float, divergence: Floats) -> Floats:
    """⌈τ / divergence⌉, never rounded too low."""
    return np.ceil(tau / divergence * (1 + ROUNDING))
