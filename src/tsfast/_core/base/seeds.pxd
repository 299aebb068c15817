# The streams of a seed's children, exactly as NumPy's SeedSequence makes them, but with no Python object for each.

from libc.stdint cimport uint32_t, uint64_t

from tsfast._core.base.rng cimport Rng


cdef class Seeds:
    cdef const uint32_t[::1] pool  # the root's
    cdef uint32_t multiplier       # where the root's hashing left off
    cdef uint32_t[::1] child

    # As SFC64(SeedSequence(entropy, spawn_key=(*root.spawn_key, run))).
    cdef void start(self, Rng* rng, uint64_t run) noexcept nogil

    # As SeedSequence(entropy, spawn_key=(*root.spawn_key, run, 0)).generate_state(4, uint64).
    cdef void truth_words(self, uint64_t* words, uint64_t run) noexcept nogil
