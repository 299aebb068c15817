"""The memory that a problem's tables will take, and the form that they should have, before any is built."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from tsfast._base import memory
from tsfast._base.bar import Bar

from .classes import BYTE_CLASSES, Labelling, halves

MOST_PARTICLES = 2**31 - 1

# These affect only time and memory.
SMALL_TABLE = 2**23  # labels by action and particle: up to here a row is read faster than a grid is summed
SPARSITY = 32  # a pattern costs a sum over the grid about as much as this many entries of a row
ROW_BYTES = 4  # for each particle of a grid: the most that one excerpt's rows may take
FEWEST_ROWS = 2**12  # members that an excerpt may have rows for, however many the actions


@dataclass(frozen=True)
class Footprint:
    """Counts may be estimates from above."""

    sizes: Sequence[int]  # of the prior's independent factors
    n_actions: int
    n_observations: int
    patterns: int  # summed over the actions
    labels: int  # those of them that are stored, since actions may share theirs
    columns: int  # classes, summed over the actions
    most_classes: int  # of one action
    scratch: int = 0  # bytes to classify one action
    own: int = 0  # bytes that the problem itself holds
    tied: int = 0  # actions, summed over the distinct sets of tied best ones, where that can be foreseen
    advice: str = ""  # what else a refused user might do

    @classmethod
    def of_table(cls, shape: Sequence[int], own: int = 0) -> Footprint:
        """For a problem that holds `likelihood[particle, action, observation]`, and `own` bytes more."""
        n_particles, n_actions, n_observations = shape
        cells = n_particles * n_actions
        own += 8 * cells * n_observations
        return cls([n_particles], n_actions, n_observations, cells, cells, cells, n_particles, own=own)

    @cached_property
    def n_particles(self) -> int:
        return math.prod(self.sizes)

    @cached_property
    def is_flat(self) -> bool:
        """Whether each action gets a label for each particle."""
        cells = self.n_particles * self.n_actions
        return cells <= SMALL_TABLE or cells < SPARSITY * self.patterns or max(self.sizes) == self.n_particles

    @property
    def _label_bytes(self) -> int:
        return 1 if self.most_classes <= BYTE_CLASSES else 4

    @property
    def excerpt_room(self) -> int:
        """The most members for which a tier or the front keeps rows."""
        room = max(ROW_BYTES * self.n_particles // (self.n_actions * self._label_bytes), FEWEST_ROWS)
        return self.n_particles if self.is_flat else min(room, self.n_particles)

    @property
    def shared_bytes(self) -> int:
        """What every run and agent reads."""
        labels = self._label_bytes * (self.n_particles * self.n_actions if self.is_flat else self.labels)
        if not self.is_flat and self.n_particles <= MOST_PARTICLES:
            labels += 4 * self.n_actions * halves([size for size in self.sizes if size > 1])[1]
        by_action = self.n_actions * (400 + 32 * self.n_observations)
        return self.own + labels + 16 * self.n_particles + 16 * self.columns * (self.n_observations + 1) + by_action

    @property
    def run_bytes(self) -> int:
        """What one run or agent adds. Its later tiers copy a part of the tables, and its front a smaller part."""
        members = min(self.excerpt_room, self.n_particles // 6) * 3 // 2
        columns = min(self.columns, members * self.n_actions)
        excerpts = members * (self.n_actions * self._label_bytes + 32) + columns * (8 * self.n_observations + 16)
        excerpts += 8 * min(self.n_actions * self.n_observations * 2 * self.n_particles, 2**15)  # the front's ratios
        return 20 * self.n_particles + 8 * self.columns + excerpts + self.n_actions * (100 + 160 * self.n_observations)

    def peak_bytes(self, ties: str = "random") -> int:
        """The tables and one run on them, or what building them takes if that is more."""
        building = max(self.scratch, 48 * self.columns)
        return self.shared_bytes + max(building, self.run_bytes) + 12 * self.tied * (ties == "random")

    def refined(self, labellings: Callable[[], Iterable[Labelling]], limit: int) -> Footprint:
        """Count the real classes, if a refusal would rest mostly on the bound on them, and counting fits the limit."""
        least = replace(self, columns=self.n_actions, most_classes=1).peak_bytes()
        if self.peak_bytes() <= max(limit, least * 5 // 4) or self.scratch + 400 * self.n_actions > limit:
            return self
        counts: list[int] = []
        with Bar(self.n_actions, "counting likelihoods") as bar:
            for labelling in labellings():
                counts.append(len(labelling.rows))
                bar.show(len(counts))
        return replace(self, columns=sum(counts), most_classes=max(counts))

    def require(self, limit: int, ties: str = "random") -> None:
        particles, actions = map(memory.readable_count, (self.n_particles, self.n_actions))
        what = f"the tables for {particles} particles and {actions} actions"
        memory.require(self.peak_bytes(ties), limit, what, self.advice)
        if max(self.n_particles, self.columns) > MOST_PARTICLES:
            raise memory.TooLargeError(f"{what} are too large to number in 31 bits. Use a smaller prior{self.advice}.")
