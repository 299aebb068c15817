# Sorting and shuffling of arms.

from libc.stdint cimport int64_t

from tsfast._core.base.rng cimport Rng, below


# Order n arms by falling gain. Equal gains are shuffled, or keep their order if `rng` is NULL. `spare` has room for n.
cdef void sort_by_gain(Rng* rng, const double* gains, int64_t* arms, Py_ssize_t n, int64_t* spare) noexcept nogil


cdef inline void shuffle(Rng* rng, int64_t* items, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(1, n):
        j = below(rng, i + 1)
        items[i], items[j] = items[j], items[i]


# A graph's arcs, grouped by node. An arc is an edge in one direction; the edge's number is its arm.

cdef class Arcs:
    cdef const int64_t[::1] first  # a node's arcs are first[node] up to first[node + 1]
    cdef const int64_t[::1] other  # the node at each one's far end
    cdef const int64_t[::1] arm
