"""Branch and bound for C(log T).

In any set W of actions, one is played last, and one of its rivals outlasts all the plays of W. So valid counts
satisfy, for every W, at least one of the linear *cuts* that W's pairs give; and whole counts that do are valid.
A node is a box and some cuts. Where its programme's best point fails every cut of some W, the node splits into
one child for each of them; where it fails none, the box splits at a fractional count. The open nodes cover
every path longer than the best known, so their largest bound is an upper bound whenever the search stops.
"""

from __future__ import annotations

import contextlib
import heapq
import itertools
from typing import NamedTuple

import numpy as np

from tsfast._base.checks import Floats, Ints

from . import packing
from .climb import Climbers
from .deadline import Deadline, OutOfTime
from .dominance import minimal
from .sequences import Mask, Path, Paths

MOST_NODES = 400_000  # open at once, at about 400 bytes each; beyond it the search only climbs
MOST_ACTIONS = 1000  # beyond it one programme, with the square of this for entries, is too much for a call
ENTRIES_A_CALL = 20_000  # matrix entries that go to HiGHS at once
MOST_SIEVED = 4000  # cuts of one set that are worth comparing with each other
GROUP = 12  # actions that the search can usually finish by themselves
WHOLE = 1e-6  # a count this near a whole number is taken for it


class Node(NamedTuple):
    cuts: tuple[tuple[int, Mask], ...]  # each a pair and a set W
    low: Floats
    high: Floats
    point: Floats | None = None  # the programme's best, once it is solved


def longest_path(divergence: Floats, rivals: list[Ints], tau: float, deadline: Deadline) -> tuple[Path, int]:
    """The longest path found in the time, and a length that none exceeds. The arguments are those of `Paths`."""
    search = Search(Paths(divergence, rivals, tau, Deadline(deadline.left / 4)), deadline)
    with contextlib.suppress(OutOfTime):
        if len(rivals) > GROUP * 3 // 2:
            search.bound_groups(Deadline(deadline.left * 2 / 3))
        search.run()
    return search.climbers.best, int(search.upper)


class Search:
    def __init__(self, paths: Paths, deadline: Deadline) -> None:
        self._paths, self._deadline = paths, deadline
        self._width = int(np.clip(min(ENTRIES_A_CALL / paths.n_actions**2, 10**5 / len(paths.action)), 1, 32))
        self.climbers = Climbers(paths, self._width)
        self._open: list[tuple[float, int, Node]] = []
        self._rng = np.random.default_rng(0)
        self._newest_first = itertools.count(0, -1)
        self._cuts: dict[bytes, tuple[Ints, Floats]] = {}
        self._limits = np.zeros((0, paths.n_actions))  # rows that every node shares
        self._stuck = 0.0  # the largest bound of a node that could not be solved or split
        # The cuts of all the actions together are the appendix's lemma, with less slack.
        self.upper = min(paths.caps.sum(), self._cuts_of(np.ones(paths.n_actions, bool), Deadline(np.inf))[1].max())

    def bound_groups(self, deadline: Deadline) -> None:
        """Bound each group of like actions by a search of its own: a path without the other actions is still a path."""
        paths, order = self._paths, np.argsort(-self._paths.caps, kind="stable")
        total = unbounded = paths.caps.sum()
        for group in np.split(order, range(GROUP, len(order), GROUP)):
            if deadline.passed or self.upper <= self.climbers.length:
                return
            caps = paths.caps[group].sum()
            _, limit = longest_path(*paths.among(group), paths.tau, Deadline(deadline.left * caps / unbounded))
            self._limits = np.vstack([self._limits, np.isin(np.arange(len(order)), group) / limit])
            total, unbounded = total - caps + limit, unbounded - caps
            self.upper = min(self.upper, total)

    def run(self) -> None:
        """`upper` changes only between whole steps, so it stays proven if a step runs out of time."""
        caps = self._paths.caps
        if len(caps) > MOST_ACTIONS:
            return
        self._push(self.upper, Node((), np.zeros_like(caps), caps, caps))
        for step in itertools.count():
            if self.upper <= self.climbers.length or not self._open:
                return
            self._deadline.check()
            if step % 4 == 0 or len(self._open) > MOST_NODES:
                self.climbers.step(self._deadline)
            else:
                self._advance()
            self.upper = max(self.climbers.length, self._stuck, -self._open[0][0] if self._open else 0)

    def _push(self, bound: float, node: Node) -> None:
        if bound > self.climbers.length:
            heapq.heappush(self._open, (-bound, next(self._newest_first), node))

    def _advance(self) -> None:
        """Take the nodes with the largest bounds: solve those that are new, and split the others."""
        new: list[tuple[float, Node]] = []
        solved: list[tuple[float, Node]] = []
        entries = 0
        while self._open and entries < ENTRIES_A_CALL and len(solved) < self._width:
            key, _, node = heapq.heappop(self._open)
            if -key <= self.climbers.length:
                self._open.clear()
            elif node.point is None:
                new.append((-key, node))
                entries += (len(node.cuts) + 1) * self._paths.n_actions
            else:
                solved.append((-key, node))
        if new:
            self._solve(new)
        if solved:
            self._split(solved)

    def _solve(self, batch: list[tuple[float, Node]]) -> None:
        nodes = [node for _, node in batch]
        pairs, sets = zip(*(cut for node in nodes for cut in node.cuts), strict=True)
        rows = self._paths.rows(np.array(pairs), np.array(sets))
        programme = np.repeat(np.arange(len(nodes)), [len(node.cuts) for node in nodes])
        rounded = packing.rounded(rows, rows[np.arange(len(rows)), self._paths.action[list(pairs)]])
        rows = np.vstack([rows, rounded, np.tile(self._limits, (len(nodes), 1))])
        programme = np.concatenate([programme, programme, np.repeat(np.arange(len(nodes)), len(self._limits))])
        low, high = np.array([node.low for node in nodes]), np.array([node.high for node in nodes])
        # No entry is negative, so a node is empty exactly when its lowest corner fails a cut.
        empty = np.bincount(programme, (rows * low[programme]).sum(axis=1) > 1 + packing.ROUNDING, len(nodes)) > 0
        low[empty] = high[empty] = 0
        bounds, points = packing.solve(rows, programme, low, high, self._deadline)
        for index, (inherited, node) in enumerate(batch):
            if points is None:
                self._stuck = max(self._stuck, inherited)
            else:
                self._push(min(inherited, bounds[index]), node._replace(point=points[index].copy()))

    def _split(self, batch: list[tuple[float, Node]]) -> None:
        points = np.array([node.point for _, node in batch])
        chain = self._paths.peel(points, self._deadline)
        for (bound, node), point, order, load in zip(batch, points, chain.order, chain.load, strict=True):
            if load.max() <= 1 + WHOLE:
                self.climbers.offer(Path(order, np.floor(point + WHOLE)))
            crowded = self._crowded(node, order, load)
            if crowded is None:
                self._split_box(bound, node, point)
                continue
            pairs, alone = self._cuts_of(crowded, self._deadline)
            for pair, limit in zip(pairs.tolist(), alone.tolist(), strict=True):
                self._push(min(bound, limit), Node((*node.cuts, (pair, crowded)), node.low, node.high))

    @staticmethod
    def _crowded(node: Node, order: Ints, load: Floats) -> Mask | None:
        """The largest set whose cuts the point fails. Smaller or worse-failed sets make the search far longer."""
        for position in np.flatnonzero(load > 1 + packing.ROUNDING)[::-1]:
            actions = np.argsort(order) <= position
            # A set that the node has a cut for can seem to fail, within the solver's tolerance.
            if not any(np.array_equal(actions, earlier) for _, earlier in node.cuts):
                return actions
        return None

    def _split_box(self, bound: float, node: Node, point: Floats) -> None:
        """At a fractional count, drawn at random: a fixed rule can keep to two counts that only trade places."""
        free = node.low < node.high
        if not (free.any() and node.cuts):
            self._stuck = max(self._stuck, bound)
            return
        action = np.where(free, (abs(point - np.round(point)) > WHOLE) + self._rng.random(len(point)), -1).argmax()
        low, high = node.low.copy(), node.high.copy()
        high[action] = min(np.floor(point[action]), high[action] - 1)
        low[action] = high[action] + 1
        self._push(bound, Node(node.cuts, node.low, high))
        self._push(bound, Node(node.cuts, low, node.high))

    def _cuts_of(self, actions: Mask, deadline: Deadline) -> tuple[Ints, Floats]:
        """The pairs of a set whose cuts no other's includes, and the bound that each cut gives alone."""
        if (key := actions.tobytes()) not in self._cuts:
            paths = self._paths
            pairs = np.flatnonzero(actions[paths.action])
            pairs = pairs[np.argsort(-paths.room[pairs])]
            pairs = pairs[np.unique(paths.particle[pairs], return_index=True)[1]]  # each particle's roomiest
            if len(pairs) <= MOST_SIEVED:
                pairs = pairs[minimal(paths.rows(pairs, actions)[:, actions], self._deadline)]
            alone = []
            for some in np.array_split(pairs, -(-len(pairs) * paths.n_actions // 10**5)):
                deadline.check()
                alone.append(packing.knapsacks(paths.rows(some, actions), paths.caps))
            self._cuts[key] = pairs, np.concatenate(alone)
        return self._cuts[key]
