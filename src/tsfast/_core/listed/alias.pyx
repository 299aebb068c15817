"""The alias table from which particles are proposed."""

from libc.math cimport INFINITY

import numpy as np

from tsfast._core.listed.passes cimport BLOCK, passes
from tsfast._core.base.rng cimport below, next_bits, uniform

# Without the empty statement, GCC takes a function that only prefetches to do nothing, and drops its calls.
cdef extern from *:
    """
    #if defined(__GNUC__)
    #define tsfast_prefetch(place) do { __builtin_prefetch(place); __asm__ volatile(""); } while (0)
    #else
    #define tsfast_prefetch(place) ((void)0)
    #endif
    """
    void prefetch "tsfast_prefetch"(const void* place) noexcept nogil

cdef enum:
    MOST_IN_CACHE = 1 << 18  # entries: a megabyte of weights


cdef class AliasTable:
    def __init__(self, Store store, str name, Py_ssize_t capacity):
        cdef Py_ssize_t blocks = (capacity + BLOCK - 1) // BLOCK
        self.weights = store.array(f"{name}.weights", blocks * BLOCK, np.int32)
        self.sums = store.array(f"{name}.sums", blocks, np.float64)
        self.keep = store.array(f"{name}.keep", blocks, np.float64)
        self.alias = store.array(f"{name}.alias", blocks, np.int32)
        self.work = np.empty(blocks + 1, np.int32)

    cdef double build(self, double* logs, Py_ssize_t n, double top) noexcept nogil:
        cdef Py_ssize_t blocks = (n + BLOCK - 1) // BLOCK, i, light = 0, heavy = blocks, giver, taker
        cdef double total, scale, spare
        cdef bint is_light
        cdef double* keep = &self.keep[0]
        cdef double* sums = &self.sums[0]
        cdef int32_t* alias = &self.alias[0]
        cdef int32_t* work = &self.work[0]
        for i in range(n, blocks * BLOCK):
            logs[i] = INFINITY
        total = passes().ceilings(logs, blocks, top, floor_units(n), &self.weights[0], sums)
        # Light blocks fill `work` from the left and heavy ones from the right. Writing both avoids a branch.
        scale = blocks / total
        for i in range(blocks):
            keep[i] = sums[i] * scale
            is_light = keep[i] < 1
            alias[i] = work[light] = work[heavy - 1] = <int32_t>i
            light += is_light
            heavy -= not is_light
        # The first heavy block tops up light ones until it is light itself, and so next in their queue.
        i = 0
        while i < heavy < blocks:
            giver = work[heavy]
            spare = keep[giver]
            while i < heavy and spare >= 1:
                taker = work[i]
                alias[taker] = <int32_t>giver
                spare -= 1 - keep[taker]
                i += 1
            keep[giver] = spare
            heavy += spare < 1
        return total / UNITS

    cdef Py_ssize_t draw(self, Rng* rng, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t blocks = (n + BLOCK - 1) // BLOCK, block, i, passed
        cdef int32_t target, running
        cdef const int32_t* weights
        while True:  # again only if rounding leaves the target past the block's last weight
            block = draw_block(self, rng, blocks)
            target, running, passed = <int32_t>(uniform(rng) * self.sums[block]), 0, 0
            if n > MOST_IN_CACHE:
                look_ahead(self, rng[0], blocks)
            weights = &self.weights[block * BLOCK]
            for i in range(BLOCK):
                running += weights[i]
                passed += running <= target
            if passed < BLOCK:
                return block * BLOCK + passed


cdef inline Py_ssize_t draw_block(AliasTable table, Rng* rng, Py_ssize_t blocks) noexcept nogil:
    cdef Py_ssize_t block = below(rng, blocks)
    return block + (table.alias[block] - block) * (uniform(rng) >= table.keep[block])


cdef inline void look_ahead(AliasTable table, Rng copy, Py_ssize_t blocks) noexcept nogil:
    """Fetch what the next two draws will read if both follow a rejection, which takes one more random number.

    A draw from a large table otherwise waits for memory three times. This changes no draw: a wrong guess costs time.
    """
    next_bits(&copy)
    cdef Py_ssize_t block = draw_block(table, &copy, blocks)
    prefetch(&table.sums[block])
    prefetch(&table.weights[block * BLOCK])
    prefetch(&table.weights[block * BLOCK + BLOCK - 1])
    next_bits(&copy)
    next_bits(&copy)
    block = below(&copy, blocks)
    prefetch(&table.keep[block])
    prefetch(&table.alias[block])
