"""Each particle's class under each action.

Under a product prior an action's likelihood depends only on the arms that it reads. So it needs a *label* for
each pattern of those arms' candidates, and nothing for each particle. `listed/grid.pxd` has the layout.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tsfast._base.checks import Floats, Ints, frozen
from tsfast._core.listed.grid import Grid

BYTE_CLASSES = 256
MAX_AXES = 31


class Labelling(NamedTuple):
    """One action's classes. `labels` has one for each pattern of the ascending `factors` of the prior."""

    rows: Floats  # [class, observation]
    labels: np.ndarray
    factors: Sequence[int] = (0,)


class Classes:
    """`sizes` are those of the prior's independent factors. If `flatten`, each action gets a label for each particle.

    Otherwise two factors must have a choice, and neighbours that are given the very same array of labels share it.
    """

    def __init__(self, sizes: Sequence[int], n_actions: int, labellings: Iterable[Labelling], flatten: bool) -> None:
        axes = {factor: size for factor, size in enumerate(sizes) if size > 1}
        self.n_particles = math.prod(axes.values())
        if flatten:
            self._list(axes, n_actions, labellings)
        else:
            self._factor(axes, labellings)
        masks = [sum(1 << MAX_AXES - 1 - axis for axis in read) for read in self.reads]
        self.masks = frozen(np.array(masks, np.uint32))
        self.order = frozen(np.argsort(self.masks, kind="stable").astype(np.int64))

    def _list(self, axes: dict[int, int], n_actions: int, labellings: Iterable[Labelling]) -> None:
        rows: np.ndarray = np.empty((n_actions, self.n_particles), np.uint8)
        for action, (distinct, labels, factors) in enumerate(labellings):
            if len(distinct) > BYTE_CLASSES and rows.itemsize == 1:
                rows, narrow = np.empty(rows.shape, np.uint32), rows[:action]
                rows[:action] = narrow
            labels, block = labels.astype(rows.dtype), 1
            for factor, size in reversed(axes.items()):  # far faster than broadcasting along short axes
                if factor not in factors:
                    labels = np.repeat(labels.reshape(-1, 1, block), size, axis=1)
                block *= size
            rows[action] = labels.ravel()
        self.shape: tuple[int, ...] = (self.n_particles,)
        self.reads: list[tuple[int, ...]] = [(0,)] * n_actions
        self.labels, self.start = frozen(rows.ravel()), frozen(np.arange(n_actions, dtype=np.int64) * self.n_particles)

    def _factor(self, axes: dict[int, int], labellings: Iterable[Labelling]) -> None:
        axis_of = {factor: axis for axis, factor in enumerate(axes)}
        self.shape, self.reads = tuple(axes.values()), []
        parts: list[np.ndarray] = []
        start, end, last = [], 0, None
        for distinct, labels, factors in labellings:
            if labels is not last:
                parts.append(labels.astype(np.uint8 if len(distinct) <= BYTE_CLASSES else np.uint32))
                end, last = end + len(labels), labels
            start.append(end - len(labels))
            self.reads.append(tuple(axis_of[factor] for factor in factors if factor in axes))
        self.labels, self.start = frozen(np.concatenate(parts)), frozen(np.array(start, np.int64))
        strides = np.zeros((len(self.reads), len(self.shape)), np.uint32)
        for action, read in enumerate(self.reads):
            strides[action, list(read)] = [math.prod(self.shape[k] for k in read[i + 1 :]) for i in range(len(read))]
        cut = halves(self.shape)[0]
        self.high, self.low = _offsets(strides[:, :cut], self.shape[:cut]), _offsets(strides[:, cut:], self.shape[cut:])

    def grid(self) -> Grid:
        """The compiled view. It has working room, so threads must not share one."""
        return Grid(self)

    def among(self, held: np.ndarray) -> Iterator[Ints | slice]:
        """Each action's classes that have a particle marked in `held`, which must itself be a product over the axes."""
        if held.all():
            yield from [slice(None)] * len(self.reads)
            return
        held, axes = held.reshape(self.shape), range(len(self.shape))
        levels = [held.any(axis=tuple(other for other in axes if other != axis)) for axis in axes]
        for start, read in zip(self.start, self.reads, strict=True):
            shape = [self.shape[axis] for axis in read]
            labels = self.labels[start : start + math.prod(shape)].reshape(shape)
            yield np.flatnonzero(np.bincount(labels[np.ix_(*(levels[axis] for axis in read))].ravel()))

    def of(self, action: int, particles: Ints | None = None) -> Ints:
        """The classes of some particles, or of all."""
        return self.grid().classes(action, np.arange(self.n_particles) if particles is None else particles)


def halves(shape: Sequence[int]) -> tuple[int, int]:
    """Where to cut the axes so that the two parts' patterns are fewest, and how many they then are."""
    patterns = {cut: math.prod(shape[:cut]) + math.prod(shape[cut:]) for cut in range(1, len(shape))}
    return min(patterns.items(), key=lambda item: item[1])


def _offsets(strides: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """`[action, pattern of these axes]`: the sum of its digits times the action's strides."""
    offsets = np.zeros((len(strides), 1), np.uint32)
    for stride, size in zip(strides.T, shape, strict=True):
        steps = stride[:, None] * np.arange(size, dtype=np.uint32)
        offsets = (offsets[:, :, None] + steps[:, None, :]).reshape(len(strides), -1)
    return frozen(offsets)
