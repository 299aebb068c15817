"""Kernels around other kernels: their base, and one that keeps the rewards of a policy whose state is closed to us."""

from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.base.kernel cimport Kernel, Store
from tsfast._core.problems.feedback cimport Feedback, arms_seen, feedback_named, outcome_at


cdef class Wrapper(Kernel):
    def __init__(self, Kernel inner not None):
        self.inner, self.store, self.rng, self.n_values = inner, inner.store, inner.rng, inner.n_values
        self.action_width, self.observation_width = inner.action_width, inner.observation_width

    def reseed(self, seed):
        self.inner.reseed(seed)

    @property
    def objects(self):
        return self.inner.objects

    @objects.setter
    def objects(self, objects):
        self.inner.objects = objects

    def reserve(self, shapes):
        self.inner.reserve(shapes)

    def watch(self, monitor):
        self.inner.watch(monitor)

    def raise_shortage(self):
        self.inner.raise_shortage()

    cdef bint rebuild(self) noexcept nogil:
        return self.inner.rebuild()

    cdef void select(self, int64_t* action) noexcept nogil:
        self.inner.select(action)

    cdef void draw_values(self, double* values) noexcept nogil:
        self.inner.draw_values(values)

    cdef bint explains(self, const int64_t* action, const double* observation) noexcept nogil:
        return self.inner.explains(action, observation)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        self.inner.update(action, observation, count)


cdef class Tally(Kernel):
    """It only learns: each arm seen earns `sign` times its outcome. Its arrays are in another kernel's store."""

    cdef Feedback feedback
    cdef double sign
    cdef int64_t[::1] plays
    cdef double[::1] totals

    def __init__(self, Store store not None, Py_ssize_t n_arms, Py_ssize_t width, str feedback, double sign):
        self.store, self.action_width, self.feedback, self.sign = store, width, feedback_named(feedback, width), sign
        self.plays = store.array("seen.counts", n_arms, np.int64, True)
        self.totals = store.array("seen.totals", n_arms, np.float64, True)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(arms_seen(self.feedback, action, self.action_width, observation)):
            self.plays[action[i]] += count
            self.totals[action[i]] += count * self.sign * outcome_at(self.feedback, observation, i)


cdef class TalliedKernel(Wrapper):
    """Plays as `inner` does, a round at a time, and tells `tally` all that it learns."""

    cdef Kernel tally

    def __init__(self, Kernel inner not None, Kernel tally not None):
        Wrapper.__init__(self, inner)
        self.tally = tally

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        self.inner.update(action, observation, count)
        if not self.store.failed:
            self.tally.update(action, observation, count)
