# The true environment of one run: it answers actions, and keeps the score.

from libc.stdint cimport int64_t

from tsfast._core.base.rng cimport Rng

cdef struct Score:
    int64_t rounds, suboptimal
    double regret, reward


cdef class World:
    cdef readonly Py_ssize_t action_width, observation_width
    cdef readonly Py_ssize_t n_counted  # the actions, or the arms, whose plays `count_plays` writes

    # Play one round, and return its reward.
    cdef double play(self, Rng* rng, const int64_t* action, double* observation) noexcept nogil

    # The totals so far.
    cdef Score score(self) noexcept nogil
    cdef void count_plays(self, int64_t* plays) noexcept nogil

    # These let one world serve many runs, with no Python between them. A world that cannot says False, and is built
    # anew. `restart` forgets every play, and `retarget` then takes another truth, as the problem writes it.
    cdef bint restart(self) noexcept nogil
    cdef bint retarget(self, const double* truth) noexcept nogil


# An action and an observation are each one index.
cdef class TableWorld(World):
    cdef const double[:, ::1] outcomes  # [action, observation] probabilities
    cdef const double[:, ::1] cdf
    cdef const double[:, ::1] rewards
    cdef const double[::1] gaps
    cdef int64_t[:, ::1] counts         # a kernel that skips adds its rounds here


cdef inline void accumulate(const double* chances, double* cdf, Py_ssize_t n) noexcept nogil:
    """For `invert`. From the last possible entry on it is 2, so rounding never yields an impossible one."""
    cdef Py_ssize_t y
    cdef double total = 0
    for y in range(n):
        total += chances[y]
        cdf[y] = total
    for y in range(n):
        if cdf[y] == total:
            cdf[y] = 2


cdef inline Py_ssize_t invert(const double* cdf, Py_ssize_t n, double u) noexcept nogil:
    """The first of n entries above u. It bisects without a branch on u, which would often be mispredicted."""
    cdef Py_ssize_t y = 0, half
    while n > 1:
        half = n >> 1
        y += half * (u >= cdf[y + half - 1])
        n -= half
    return y
