"""The best path from a source to a target.

A sweep gives the nodes an order, and each its *worth*: the best sum of gains on a way to it. An arc is *tight* if it
comes from an earlier node and gives its head that worth, so the best paths are those made of tight arcs. Walking back
from the target, and taking each tight arc in proportion to the ways that lead to it, makes them all equally likely.

An acyclic graph is swept in topological order. Any other is swept by Dijkstra's search, which needs gains of at most 0.
Arcs of gain 0 may then be tight either way round, and the search's random order among equal nodes decides.
"""

from libc.math cimport INFINITY, exp, fabs, log1p
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from tsfast._core.actions.sorting cimport Arcs
from tsfast._core.actions.heap cimport Entry, Heap, pop, push
from tsfast._core.actions.optimiser cimport Optimiser, tie_margin
from tsfast._core.actions.sums cimport summable, write_marked
from tsfast._core.base.checked cimport ensure
from tsfast._core.base.rng cimport Rng, uniform


cdef class Paths(Optimiser):
    """Nodes are numbered from the source, 0, to the target, `n_nodes - 1`; in topological order unless `cyclic`.

    A path has from `shortest` to `longest` arcs.
    """

    cdef Py_ssize_t target
    cdef Arcs entering, leaving
    cdef int64_t[::1] order, rank  # the nodes as they were swept, and each one's place there, or one beyond the end
    cdef double[::1] worth, log_ways, room
    cdef uint8_t[::1] marks, heap_room

    def __init__(
        self, Py_ssize_t n_arms, Py_ssize_t n_nodes, tails, heads, arms, shortest, longest, bint cyclic, bint costs
    ):
        Optimiser.__init__(self, n_arms, longest, costs)
        self.target, self.varies, self.clips = n_nodes - 1, shortest < longest, cyclic
        self.entering, self.leaving = Arcs(n_nodes, heads, tails, arms), Arcs(n_nodes, tails, heads, arms)
        self.order, self.rank = np.arange(n_nodes, dtype=np.int64), np.arange(n_nodes, dtype=np.int64)
        self.worth, self.log_ways, self.room = np.zeros(n_nodes), np.zeros(n_nodes), np.empty(n_arms)
        self.marks, self.heap_room = np.zeros(n_arms, np.uint8), np.empty((len(arms) + 1) * sizeof(Entry), np.uint8)

    cdef bint best(self, Rng* rng, const double* gains, int64_t* action) noexcept nogil:
        cdef Py_ssize_t arm, arc, node = self.target, length = 0
        cdef bint counted = False
        if self.clips:
            for arm in range(self.n_arms):
                self.room[arm] = 0 if gains[arm] > 0 else gains[arm]
            gains = &self.room[0]
        gains = summable(gains, self.n_arms, &self.room[0])
        if self.clips:
            search(self, rng, gains)
        else:
            sweep(self, gains)
        if self.worth[node] == -INFINITY:
            self.room[:] = 0
            self.best(NULL, &self.room[0], action)
            return False
        while node:
            arc = next_tight(self, gains, node, self.entering.first[node])
            ensure(arc >= 0, "a node that was reached has a tight arc")
            if rng != NULL and next_tight(self, gains, node, arc + 1) >= 0:
                if not counted:
                    count_ways(self, gains, self.rank[node])
                    counted = True
                arc = draw_tight(self, rng, gains, node, arc)
            self.marks[self.entering.arm[arc]] = 1
            node, length = self.entering.other[arc], length + 1
        write_marked(&self.marks[0], length, action, self.width)
        return True

    cdef bint contains(self, const int64_t* arms, Py_ssize_t length) noexcept nogil:
        """Walk from the source, using up the arms. There must be just one way on from each node."""
        cdef Py_ssize_t i, arc, taken = 0, node = 0, onward = 1, steps = 0
        for i in range(length):
            self.marks[arms[i]] = 1
        while node != self.target and onward == 1:
            onward = 0
            for arc in range(self.leaving.first[node], self.leaving.first[node + 1]):
                if self.marks[self.leaving.arm[arc]]:
                    taken, onward = arc, onward + 1
            if onward == 1:
                self.marks[self.leaving.arm[taken]] = 0
                node, steps = self.leaving.other[taken], steps + 1
        for i in range(length):
            self.marks[arms[i]] = 0
        return node == self.target and steps == length


cdef void sweep(Paths self, const double* gains) noexcept nogil:
    cdef Py_ssize_t node, arc
    cdef const int64_t* first = &self.entering.first[0]
    cdef const int64_t* tail = &self.entering.other[0]
    cdef const int64_t* arm = &self.entering.arm[0]
    cdef double* worth = &self.worth[0]
    cdef double most
    for node in range(1, self.target + 1):
        most = -INFINITY
        for arc in range(first[node], first[node + 1]):
            most = max(most, worth[tail[arc]] + gains[arm[arc]])
        worth[node] = most


cdef void search(Paths self, Rng* rng, const double* gains) noexcept nogil:
    cdef Heap heap = Heap(<Entry*>&self.heap_room[0], 0)
    cdef Py_ssize_t node, head, arc, swept = 0, unswept = self.target + 1
    cdef double reached
    for node in range(self.target + 1):
        self.worth[node], self.rank[node] = -INFINITY, unswept
    self.worth[0] = 0
    push(&heap, NULL, 0, 0)
    while heap.size and self.rank[self.target] == unswept:
        node = pop(&heap)
        if self.rank[node] != unswept:
            continue
        self.order[swept], self.rank[node] = node, swept
        swept += 1
        for arc in range(self.leaving.first[node], self.leaving.first[node + 1]):
            head, reached = self.leaving.other[arc], self.worth[node] + gains[self.leaving.arm[arc]]
            if reached > self.worth[head]:
                self.worth[head] = reached
                push(&heap, rng, head, -reached)


cdef inline Py_ssize_t next_tight(Paths self, const double* gains, Py_ssize_t node, Py_ssize_t arc) noexcept nogil:
    """The first tight arc into a node, from `arc` on, or -1."""
    cdef Py_ssize_t tail
    cdef double least = self.worth[node] - tie_margin(self.width, fabs(self.worth[node]))
    while arc < self.entering.first[node + 1]:
        tail = self.entering.other[arc]
        if self.worth[tail] + gains[self.entering.arm[arc]] >= least and self.rank[tail] < self.rank[node]:
            return arc
        arc += 1
    return -1


cdef void count_ways(Paths self, const double* gains, Py_ssize_t last) noexcept nogil:
    """Count the tight ways to each node up to rank `last`, in logarithms, since they can pass 2^1024."""
    cdef Py_ssize_t rank, node, arc
    cdef double total, more
    for rank in range(1, last + 1):
        node, total = self.order[rank], -INFINITY
        arc = next_tight(self, gains, node, self.entering.first[node]) if self.worth[node] > -INFINITY else -1
        while arc >= 0:
            more = self.log_ways[self.entering.other[arc]]
            total = more if total == -INFINITY else max(total, more) + log1p(exp(-fabs(total - more)))
            arc = next_tight(self, gains, node, arc + 1)
        self.log_ways[node] = total


cdef Py_ssize_t draw_tight(Paths self, Rng* rng, const double* gains, Py_ssize_t node, Py_ssize_t arc) noexcept nogil:
    cdef double left = uniform(rng)
    cdef Py_ssize_t following
    while True:
        left -= exp(self.log_ways[self.entering.other[arc]] - self.log_ways[node])
        following = next_tight(self, gains, node, arc + 1)
        if left < 0 or following < 0:
            return arc
        arc = following
