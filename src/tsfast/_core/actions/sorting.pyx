"""Sort arms by their gains, and group arcs by node."""

from libc.string cimport memcpy

import numpy as np


cdef enum:
    SHORT = 12  # an insertion sort is quicker up to about here


cdef void merge_sort(const double* gains, int64_t* arms, Py_ssize_t n, int64_t* spare) noexcept nogil:
    cdef Py_ssize_t i, j, half = n // 2
    cdef int64_t arm
    cdef bint second
    if n <= SHORT:
        for i in range(1, n):
            arm, j = arms[i], i
            while j > 0 and gains[arms[j - 1]] < gains[arm]:
                arms[j] = arms[j - 1]
                j -= 1
            arms[j] = arm
        return
    merge_sort(gains, arms, half, spare)
    merge_sort(gains, arms + half, n - half, spare)
    memcpy(spare, arms, half * sizeof(int64_t))
    i, j = 0, half
    while i < half and j < n:
        second = gains[arms[j]] > gains[spare[i]]
        arms[i + j - half] = arms[j] if second else spare[i]
        i += 1 - second
        j += second
    memcpy(arms + i + j - half, spare + i, (half - i) * sizeof(int64_t))


cdef void sort_by_gain(Rng* rng, const double* gains, int64_t* arms, Py_ssize_t n, int64_t* spare) noexcept nogil:
    cdef Py_ssize_t i, start = 0
    merge_sort(gains, arms, n, spare)
    if rng != NULL:
        for i in range(1, n + 1):
            if i == n or gains[arms[i]] != gains[arms[start]]:
                shuffle(rng, arms + start, i - start)
                start = i


# Group arcs by node.

cdef class Arcs:
    """Arc i belongs to `nodes[i]`."""

    def __init__(self, Py_ssize_t n_nodes, nodes, others, arms):
        order = np.argsort(nodes, kind="stable")
        self.first = np.searchsorted(nodes[order], np.arange(n_nodes + 1)).astype(np.int64)
        self.other, self.arm = others[order], arms[order]
