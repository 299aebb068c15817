"""Thompson sampling over a matrix of features.

Most of a round is the search for a draw's best action. So actions are first screened in single precision, and those
that come within its rounding error of the best, if there are several, are compared in double precision.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memset

import numpy as np

from tsfast._core.base.rng cimport below
from tsfast._core.linear.gaussian cimport dot
from tsfast._core.linear.passes cimport BLOCK

cdef double FULL_SCORE = 2**30  # no action's is larger


cdef class Features:
    """The matrix is `[action, feature]`, and finite. It is not copied."""

    def __init__(self, const double[:, ::1] matrix not None):
        cdef Py_ssize_t i, j, n = matrix.shape[0], width = matrix.shape[1]
        if not (0 < n < 2**30 and 0 < width < 2**20):
            raise ValueError("there must be from 1 to 2^30 actions, and from 1 to 2^20 features")
        self.rows, self.n_actions, self.width = matrix, n, width
        self.scales, self.blocks = np.zeros(width), aligned(whole_blocks(n) * (width + 1), np.float32)
        for i in range(n):
            for j in range(width):
                if not fabs(matrix[i, j]) < INFINITY:
                    raise ValueError("the features must be finite")
                self.scales[j] = max(self.scales[j], fabs(matrix[i, j]))
        for i in range(n):
            for j in range(width):
                if matrix[i, j]:
                    self.blocks[place_of(i, j, width)] = <float>(matrix[i, j] / self.scales[j])
        for i in range(n, whole_blocks(n)):
            self.blocks[place_of(i, width, width)] = <float>(-1.9 * FULL_SCORE)

    def reach(self):
        """Each feature's largest size."""
        return np.array(self.scales)


cdef object aligned(count, dtype):
    """Zeros of four bytes that start on a cache line, so that no vector load is split."""
    room = np.zeros(count + 16, dtype)
    return room[-room.ctypes.data % 64 // 4:][:count]


cdef inline Py_ssize_t place_of(Py_ssize_t action, Py_ssize_t feature, Py_ssize_t width) noexcept nogil:
    return (action // BLOCK * (width + 1) + feature) * BLOCK + action % BLOCK


cdef inline Py_ssize_t whole_blocks(Py_ssize_t n) noexcept nogil:
    return (n + BLOCK - 1) // BLOCK * BLOCK


cdef class FeatureKernel(Kernel):
    """`mean` and `spread` are θ's prior, as a `Gaussian` takes it."""

    def __init__(self, Features features not None, mean, spread, double noise_variance, bint breaks_ties):
        if len(mean) != features.width:
            raise ValueError("the prior must have one entry a feature")
        Kernel.__init__(self, 1, 1, features.n_actions)
        self.features, self.belief = features, Gaussian(self.store, mean, spread)
        self.noise, self.breaks_ties = noise_variance, breaks_ties
        self.weights = np.zeros(features.width, np.float32)
        self.scores = aligned(whole_blocks(features.n_actions), np.int32)

    cdef bint rebuild(self) noexcept nogil:
        return self.belief.rebuild()

    cdef void select(self, int64_t* action) noexcept nogil:
        self.belief.draw(self.rng, &self.belief.total[0])
        action[0] = self.best(self.rng if self.breaks_ties else NULL, &self.belief.total[0])

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t i
        self.belief.draw(self.rng, &self.belief.total[0])
        for i in range(self.n_values):
            values[i] = dot(&self.features.rows[i, 0], &self.belief.total[0], self.features.width)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef double precision = count / self.noise
        self.belief.observe_vector(&self.features.rows[action[0], 0], precision, precision * observation[0])

    cdef Py_ssize_t best(self, Rng* rng, const double* theta) noexcept nogil:
        cdef Py_ssize_t i, found, tied = 0, width = self.features.width
        cdef const double* scales = &self.features.scales[0]
        cdef float* weights = &self.weights[0]
        cdef double value, most = -INFINITY, size = 0
        for i in range(width):
            size += fabs(theta[i]) * scales[i]
        if 1e-280 < size < INFINITY:
            size = FULL_SCORE / size
            for i in range(width):
                weights[i] = <float>(theta[i] * scales[i] * size)
        else:
            memset(weights, 0, width * sizeof(float))
        # A score has width + 2 roundings, each of at most 2^-24 of the full score, and two scores are compared.
        cdef int32_t bar = <int32_t>(128 * (width + width // 8 + 4))
        found = self.belief.passes.screen(
            &self.scores[0], &self.features.blocks[0], self.n_values, width, weights, &bar
        )
        if found >= 0:
            return found
        for i in range(self.n_values):
            if self.scores[i] >= bar:
                value = dot(&self.features.rows[i, 0], theta, width)
                if value > most:
                    found, most, tied = i, value, 0
                if value == most:
                    self.scores[tied], tied = <int32_t>i, tied + 1
        return self.scores[below(rng, tied)] if rng != NULL and tied else max(found, 0)
