"""The base of every optimiser."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

import numpy as np


cdef class Optimiser:
    def __init__(self, Py_ssize_t n_arms, Py_ssize_t width, bint costs):
        if not 1 <= width <= n_arms:
            raise ValueError("an action must have at least one arm, and at most all of them")
        self.n_arms, self.width, self.sign = n_arms, width, -1 if costs else 1
        self.masked = np.empty(n_arms)

    def choose(self, const double[::1] gains, const uint8_t[::1] available=None, uint64_t[::1] bits=None):
        """The best action's entries, or None if there is none. `bits`, four random words, break ties and move on."""
        if np.isnan(gains).any():
            raise ValueError("a gain is NaN")
        found, action = self.attempt(gains, available, bits)
        return action if found else None

    def attempt(self, const double[::1] gains, const uint8_t[::1] available, uint64_t[::1] bits):
        """What a kernel gets, whatever the gains: whether some action is not barred, and the entries written."""
        if gains.shape[0] != self.n_arms or (available is not None and available.shape[0] != self.n_arms):
            raise ValueError("the gains and the mask must have one entry an arm")
        if bits is not None and bits.shape[0] != 4:
            raise ValueError("there must be four random words")
        cdef int64_t[::1] action = np.full(self.width, -2, np.int64)
        cdef Rng* rng = NULL if bits is None else <Rng*>&bits[0]
        cdef bint found
        if available is None:
            found = self.best(rng, &gains[0], &action[0])
        else:
            found = self.best_among(rng, &gains[0], &available[0], &action[0])
        return found, np.asarray(action)

    def accepts(self, arms):
        """Whether these arms, in any order, are an action."""
        cdef int64_t[::1] ascending = np.array(sorted(set(arms)), np.int64)
        cdef Py_ssize_t length = ascending.shape[0]
        if not (0 < length == len(arms) <= self.width and 0 <= ascending[0] and ascending[length - 1] < self.n_arms):
            return False
        return self.contains(&ascending[0], length)

    cdef bint best(self, Rng* rng, const double* gains, int64_t* action) noexcept nogil:
        return False

    cdef bint best_among(
        self, Rng* rng, const double* gains, const uint8_t* available, int64_t* action
    ) noexcept nogil:
        cdef Py_ssize_t arm
        for arm in range(self.n_arms):
            self.masked[arm] = (gains[arm] if gains[arm] > -DBL_MAX else -DBL_MAX) if available[arm] else -INFINITY
        return self.best(rng, &self.masked[0], action)

    cdef bint contains(self, const int64_t* arms, Py_ssize_t length) noexcept nogil:
        return False
