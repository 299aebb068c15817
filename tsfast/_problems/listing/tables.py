"""The read-only tables of a finite problem, which every run shares.

Under one action many particles give the same distribution of observations. Each such distribution is
stored once, as a *class*, and `classes` says which one a particle has.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tsfast._base import equality, memory
from tsfast._base.bar import Bar
from tsfast._base.cache import Cache
from tsfast._base.checks import Floats, Ints, frozen
from tsfast._core.listed.argmax import best_actions
from tsfast._problems.priors.weights import Weights, joint_logs

from .classes import Classes, Labelling
from .footprint import Footprint

Merit = Callable[[Floats, int], tuple[Floats, Floats]]


@dataclass(frozen=True)
class BestActions:
    """Particle i's best actions are `actions[start[s]:start[s + 1]]`, where `s = set_of[i]`."""

    set_of: NDArray[np.int32]
    start: Ints
    actions: Ints


class Tables:
    """Action a's classes are columns `first[a]:first[a + 1]` of `likelihood[observation, column]`.

    Particle i's column under action a is `first[a]` plus its class. `rank[column]` orders the columns by expected
    reward. Nearly all tables are *sharp*: their ranks are equal just where columns tie. In the rest some column
    ties with two that differ, and only `are_best` can tell.
    """

    def __init__(
        self,
        labellings: Iterable[Labelling],
        factors: Sequence[Weights],
        merit: Merit,
        footprint: Footprint,
        limit: int,
    ) -> None:
        """The prior is the product of `factors`, and `limit` the problem's on memory."""
        self.footprint, self._limit, self._cache = footprint, limit, Cache()
        self.n_actions, self.n_particles = footprint.n_actions, footprint.n_particles
        self.n_observations, self.excerpt_room = footprint.n_observations, footprint.excerpt_room
        rows: list[Floats] = []

        def noted(bar: Bar) -> Iterator[Labelling]:
            for labelling in labellings:
                rows.append(labelling.rows)
                yield labelling
                bar.show(len(rows))

        with Bar(self.n_actions, "tabulating likelihoods") as bar:
            self.classes = Classes(footprint.sizes, self.n_actions, noted(bar), footprint.is_flat)
        self.first: Ints = frozen(np.cumsum([0, *map(len, rows)], dtype=np.int64))
        self.likelihood: Floats = np.empty((self.n_observations, self.first[-1]))
        merits = np.empty((2, self.first[-1]))
        for action in reversed(range(self.n_actions)):
            own = rows.pop()
            self.likelihood[:, self.columns(action)], merits[:, self.columns(action)] = own.T, merit(own, action)
        self._bands = frozen(equality.bands(*merits))
        del merits
        floor, ceiling = self._bands.T
        floors_so_far = np.cumsum(np.bincount(floor, minlength=len(floor)) > 0, dtype=np.int32)
        self.is_sharp = bool((floors_so_far[ceiling] == floors_so_far[floor]).all())  # no band holds a second floor
        self.rank: Ints = frozen((floor if self.is_sharp else ceiling).astype(np.int64))
        self.log_likelihood = frozen(equality.log(frozen(self.likelihood)))
        self.peak: Floats = frozen(np.maximum.reduceat(self.log_likelihood, self.first[:-1], axis=1).T.copy())
        self.log_prior = frozen(joint_logs(factors))
        self.particles = frozen(np.arange(self.n_particles, dtype=np.int32))

    def columns(self, action: int) -> slice:
        return slice(self.first[action], self.first[action + 1])

    def add_by_column(self, totals: Floats, actions: Ints, values: Floats) -> Floats:
        """Add to each particle's total the `values` of its columns under some distinct actions."""
        self.classes.grid().sums(totals, actions, values, self.first)
        return totals

    def best(self, ties: str) -> BestActions:
        return self._cache.get(ties, lambda: self.best_among(np.arange(self.n_actions), ties))

    def are_best(self, ranks: Ints) -> NDArray[np.bool_]:
        """`[particle, action]`, from the ranks of those actions' columns, in tables that are not sharp."""
        floor_of = self._cache.get("floors by rank", lambda: self._bands[np.argsort(self.rank), 0])
        return ranks >= floor_of[ranks].max(axis=1, keepdims=True)

    def best_among(self, allowed: Ints, ties: str) -> BestActions:
        def tick(particles: int, sets: int, entries: int) -> None:
            bar.show(particles)
            if others + 8 * (entries + sets) > self._limit:
                size = others + 12 * (entries + sets) * self.n_particles // particles  # with room to grow, as foreseen
                what = "the tables, to judge by the sets of tied best actions so far,"
                memory.require(size, self._limit, what, ', or break ties by order with Thompson(ties="first")')

        others = self.footprint.peak_bytes("first")
        with Bar(self.n_particles, "finding best actions") as bar:
            grid = self.classes.grid()
            found = best_actions(grid, self.first, self._bands, allowed, ties == "random", tick)
        return BestActions(frozen(found[0]), frozen(found[1]), frozen(found[2]))

    def posterior(self, counts: Ints, likely: int | None = None) -> Floats:
        """Bayes' rule from `counts[action, observation]`. A `likely` particle, that fits them, may spare a pass."""
        weights = self._log_weights(counts, likely)
        if likely is None or weights.max() - weights[likely] > 1000:
            weights = self._log_weights(counts, int(weights.argmax()))
        weights -= weights.max()
        np.exp(weights, out=weights)
        weights /= weights.sum()
        return weights

    def _log_weights(self, counts: Ints, reference: int | None) -> Floats:
        """Relative to a reference particle, since an absolute log-likelihood of 10^15 rounds has no digits."""
        scores, played, widths = np.zeros(self.first[-1]), np.flatnonzero(counts.any(axis=1)), np.diff(self.first)
        own = np.zeros(self.n_actions, np.int64)  # the reference's column under each action
        if reference is not None:
            grid, particle = self.classes.grid(), np.array([reference])
            own[played] = self.first[played] + [grid.classes(action, particle)[0] for action in played.tolist()]
        for seen in np.flatnonzero(counts.any(axis=0)).tolist():
            logs, times = self.log_likelihood[seen], counts[:, seen]
            origin = 0 if reference is None else np.repeat(np.where(times > 0, logs[own], 0), widths)
            times = np.repeat(times, widths)
            scores += times * np.where(times > 0, logs - origin, 0)  # what was never seen may have no likelihood
        return self.add_by_column(self.log_prior.copy(), played, scores)

    def action_probabilities(self, posterior: Floats, ties: str, allowed: Ints | None = None) -> Floats:
        """`allowed` lists ascending actions, at least one, to which each particle's choice is kept."""
        best = self.best(ties) if allowed is None else self.best_among(allowed, ties)
        sizes = np.diff(best.start)
        shares = np.bincount(best.set_of, posterior, len(sizes)) / sizes
        return np.bincount(best.actions, np.repeat(shares, sizes), self.n_actions).astype(np.float64)
