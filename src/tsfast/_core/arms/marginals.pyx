"""The interface that all marginals share."""

import numpy as np

from tsfast._core.base.kernel cimport Store


cdef class Marginals:
    def __len__(self):
        return self.n_arms

    def attach(self, Store store):
        """Keep the durable arrays in a kernel's store."""
        raise NotImplementedError

    def brackets(self, optimiser, bint breaks_ties, Store store):
        """Once attached: `Brackets` for this optimiser, or None if it is as quick to draw every arm."""

    cdef double rebuild(self, Py_ssize_t arm) noexcept nogil:
        return -1

    cdef bint explains(self, Py_ssize_t arm, double outcome) noexcept nogil:
        return True

    cdef void add(self, Py_ssize_t arm, int64_t plays, double total) noexcept nogil:
        pass

    cdef double draw(self, Rng* rng, Py_ssize_t arm) noexcept nogil:
        return 0

    cdef void draw_all(self, Rng* rng, double* values) noexcept nogil:
        cdef Py_ssize_t arm
        for arm in range(self.n_arms):
            values[arm] = self.draw(rng, arm)

    cdef void to_means(self, double* values) noexcept nogil:
        pass

    cdef Posterior describe(self, Py_ssize_t arm) noexcept nogil:
        return smooth(UNKNOWN, 0, 0)

    cdef double tail(self, Py_ssize_t arm, int side, double cut) noexcept nogil:
        return 1

    cdef bint escapes(self, Rng* rng, Py_ssize_t arm, int side, double cut, double* value) noexcept nogil:
        return False

    cdef void lease(self, Py_ssize_t arm, int side, Aim* aim, Fence* fence) noexcept nogil:
        fence.guard = 1

    cdef double cut(self, Py_ssize_t arm, int side, Aim* aim) noexcept nogil:
        return 0


cdef class BernoulliMarginals(Marginals):
    def attach(self, Store store):
        self.is_binary = True
        self.counts = store.array("counts", (self.n_arms, 2), np.int64, True)

    cdef double rebuild(self, Py_ssize_t arm) noexcept nogil:
        return self.counts[arm, 0] + self.counts[arm, 1]

    cdef void add(self, Py_ssize_t arm, int64_t plays, double total) noexcept nogil:
        self.counts[arm, 0] += plays - <int64_t>total
        self.counts[arm, 1] += <int64_t>total
