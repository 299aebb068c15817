"""The best spanning tree, by Kruskal's method. Equal edges are tried in random order."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.actions.sorting cimport sort_by_gain
from tsfast._core.actions.sums cimport write_marked
from tsfast._core.base.rng cimport Rng


cdef class Trees(Optimiser):
    """`ends[arm]` holds an edge's two nodes. The graph is connected."""

    cdef const int64_t[:, ::1] ends
    cdef int64_t[::1] order, spare
    cdef int64_t[::1] parent  # a forest over the nodes, in which a root holds minus the size of its tree
    cdef uint8_t[::1] marks

    def __init__(self, Py_ssize_t n_nodes, ends, bint costs):
        Optimiser.__init__(self, len(ends), n_nodes - 1, costs)
        self.ends, self.is_matroid = ends, True
        self.order, self.spare = np.empty(len(ends), np.int64), np.empty(len(ends), np.int64)
        self.parent, self.marks = np.empty(n_nodes, np.int64), np.zeros(len(ends), np.uint8)

    cdef bint best(self, Rng* rng, const double* gains, int64_t* action) noexcept nogil:
        cdef Py_ssize_t i, arm = 0, length = 0
        for i in range(self.n_arms):
            self.order[i] = i
        sort_by_gain(rng, gains, &self.order[0], self.n_arms, &self.spare[0])
        separate(self)
        i = 0
        while length < self.width:
            arm = self.order[i]
            self.marks[arm] = join(self, arm)
            length += self.marks[arm]
            i += 1
        write_marked(&self.marks[0], length, action, length)
        return gains[arm] != -INFINITY

    cdef bint contains(self, const int64_t* arms, Py_ssize_t length) noexcept nogil:
        cdef Py_ssize_t i
        separate(self)
        for i in range(length):
            if not join(self, arms[i]):
                return False
        return length == self.width


cdef inline void separate(Trees self) noexcept nogil:
    cdef Py_ssize_t node
    for node in range(self.width + 1):
        self.parent[node] = -1


cdef inline bint join(Trees self, Py_ssize_t arm) noexcept nogil:
    """Join the trees of an edge's ends, unless they are one. The smaller goes under the larger, so none is deep."""
    cdef int64_t* parent = &self.parent[0]
    cdef int64_t large = self.ends[arm, 0], small = self.ends[arm, 1]
    while parent[large] >= 0:
        large = parent[large]
    while parent[small] >= 0:
        small = parent[small]
    if large == small:
        return False
    if parent[large] > parent[small]:
        large, small = small, large
    parent[large] += parent[small]
    parent[small] = large
    return True
