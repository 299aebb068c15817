"""Decision diagrams: what an action shows, as a few questions about the arms where a table would list every state.

An arm finds its level by climbing from the lowest. At each *step* it either stops or passes on, and under a Beta or
Dirichlet prior the chances of stopping are independent and Beta. So an arm with L levels is L - 1 Bernoulli *units*.

A node asks whether any unit of its *gate* stops. With one unit that asks about one arm, and with more about the least
of several arms. No path asks about a unit twice, so the chance of a path is the product of its answers' chances.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsfast._base.checks import Ints, frozen

Indices = NDArray[np.int32]
Gate = tuple[tuple[int, int], ...]  # its units, each an arm and a step
MOST_TO_REORDER = 2**16  # states. A larger table keeps the order of its axes, since a search would take too long.


class Diagram(NamedTuple):
    """A row of `nodes` is a gate's index, where to go if it stops, and where if it passes.

    That is a later row, or `~i` for `leaves[i]`, which ascend. Paths begin at row 0 or, with no rows, at the one leaf.
    """

    gates: list[Gate]
    nodes: Ints
    leaves: np.ndarray

    @classmethod
    def of(cls, table: np.ndarray) -> Diagram:
        """The diagram with no idle or repeated node. Its arms are the table's axes."""
        leaves, which = np.unique(table, return_inverse=True)
        targets, axes = ~which.reshape(table.shape), list(range(table.ndim))
        gates: list[Gate] = []
        made = [np.empty((0, 3), np.int64)]
        while axes:  # from the last question to the first, taking the axis that adds the fewest nodes
            count = sum(map(len, made))
            places = range(len(axes) if targets.size <= MOST_TO_REORDER else 1)
            trials = [(place, *_ask(targets, place, count)) for place in places]
            place, targets, steps = min(trials, key=lambda trial: sum(map(len, trial[2])))
            axis = axes.pop(place)
            for step, pairs in reversed(list(enumerate(steps))):
                if len(pairs):
                    made.append(np.column_stack([np.full(len(pairs), len(gates)), pairs]))
                    gates.append(((axis, step),))
        nodes = np.concatenate(made)[::-1].copy()
        nodes[:, 1:] = np.where(nodes[:, 1:] < 0, nodes[:, 1:], len(nodes) - 1 - nodes[:, 1:])
        return cls(gates, nodes, leaves)

    def asking(self, gates: Sequence[Sequence[Gate]]) -> Diagram:
        """Of a table's diagram: the same, with `gates[axis][step]` for that step of that axis."""
        return self._replace(gates=[gates[axis][step] for ((axis, step),) in self.gates])

    def showing(self, values: np.ndarray) -> Diagram:
        """The same with these values at its leaves. Equal ones become one leaf."""
        leaves, which = np.unique(values, return_inverse=True)
        return Diagram(self.gates, _redirected(self.nodes, 0, ~which), leaves)

    def plus(self, other: Diagram) -> Diagram:
        """The sum of two that share no arm. Each leaf of this one leads to a copy of the other."""
        sums = self.leaves[:, None] + other.leaves
        if not len(other.nodes):
            return self.showing(sums.ravel())
        starts = len(self.nodes) + len(other.nodes) * np.arange(len(self.leaves))
        later = other.nodes + np.array([len(self.gates), 0, 0])
        ends = ~np.arange(sums.size).reshape(sums.shape)
        copies = [_redirected(later, start, own) for start, own in zip(starts.tolist(), ends, strict=True)]
        nodes = np.concatenate([_redirected(self.nodes, 0, starts), *copies])
        return Diagram(self.gates + other.gates, nodes, self.leaves).showing(sums.ravel())


def _ask(targets: Ints, axis: int, count: int) -> tuple[Ints, list[Ints]]:
    """Replace an axis by the nodes that ask about it, numbered from `count` on, its last step first.

    Returns the smaller table, and for each step its new nodes' two targets.
    """
    by_level = np.moveaxis(targets, axis, 0)
    passed, steps = np.array(by_level[-1]), []
    for stopped in by_level[-2::-1]:
        matters = stopped != passed
        codes, which = np.unique((np.asarray(stopped)[matters] << 32) + passed[matters], return_inverse=True)
        first = (codes + 2**31) >> 32
        steps.append(np.column_stack([first, codes - (first << 32)]))
        passed[matters] = count + which
        count += len(codes)
    return passed, steps[::-1]


def _redirected(nodes: Ints, shift: int, ends: Ints) -> Ints:
    """Nodes whose rows have moved on by `shift`, and that go to `ends[i]` in place of leaf i."""
    targets = nodes[:, 1:]
    return np.column_stack([nodes[:, 0], np.where(targets < 0, ends[np.maximum(~targets, 0)], targets + shift)])


class Diagrams:
    """Every action's diagram, whose leaves are observations' indices, as the arrays of `filter/diagrams.pyx`.

    Only the `arms` that some diagram asks about have units. An action's nodes and leaves begin at its entries of
    `first_node` and `first_leaf`. A node's targets count that action's nodes, and then its leaves.
    """

    def __init__(self, diagrams: list[Diagram], n_levels: list[int]) -> None:
        gates = sorted({gate for diagram in diagrams for gate in diagram.gates})
        self.arms = sorted({arm for gate in gates for arm, _ in gate})
        steps = [(arm, step) for arm in self.arms for step in range(n_levels[arm] - 1)]
        unit_of, gate_of = ({key: i for i, key in enumerate(keys)} for keys in (steps, gates))
        self.n_units = max(len(steps), 1)  # a particle needs one, though nothing depends on it

        members = [[unit_of[step] for step in gate] for gate in gates]
        users: list[list[int]] = [[] for _ in range(self.n_units)]
        for gate, units in enumerate(members):
            for unit in units:
                users[unit].append(gate)
        self.first_member, self.members = _joined(members)
        self.first_user, self.users = _joined(users)

        read = [sorted({unit_of[step] for gate in diagram.gates for step in gate}) for diagram in diagrams]
        self.rows = np.full((len(read), max(1, *map(len, read))), -1, np.int32)
        nodes = []
        for row, units, diagram in zip(self.rows, read, diagrams, strict=True):
            row[: len(units)] = units
            own = _redirected(diagram.nodes, 0, len(diagram.nodes) + np.arange(len(diagram.leaves)))
            own[:, 0] = np.array([gate_of[gate] for gate in diagram.gates], np.int64)[own[:, 0]]
            nodes.append(own)
        self.first_node, self.nodes = _joined(nodes)
        self.first_leaf, self.leaves = _joined([diagram.leaves for diagram in diagrams])
        self.owners = np.repeat(np.arange(len(diagrams), dtype=np.int32), np.diff(self.first_leaf))

    def merged(self, n_observations: int) -> tuple[Indices, Indices]:
        """All the actions' nodes with none repeated, and each action's first.

        A target counts the observations, and then these nodes, which come after their targets.
        """
        known: dict[tuple[int, int, int], int] = {}
        roots = []
        for action in range(len(self.rows)):
            nodes = self.nodes[self.first_node[action] : self.first_node[action + 1]].tolist()
            slots = [0] * len(nodes) + self.leaves[self.first_leaf[action] : self.first_leaf[action + 1]].tolist()
            for i in reversed(range(len(nodes))):
                gate, stopped, passed = nodes[i]
                slots[i] = known.setdefault((gate, slots[stopped], slots[passed]), n_observations + len(known))
            roots.append(slots[0])
        return frozen(np.array(list(known), np.int32).reshape(-1, 3)), frozen(np.array(roots, np.int32))


def _joined(lists: Sequence[Sequence[int] | Ints]) -> tuple[Indices, Indices]:
    """Where each begins, with one more entry for the end, and all of them end to end."""
    entries = np.concatenate([np.asarray(each, np.int32) for each in lists or [[]]])
    return frozen(np.cumsum([0, *map(len, lists)], dtype=np.int32)), frozen(entries)
