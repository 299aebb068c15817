"""A joint Gaussian in factored form, and linear Thompson sampling on it."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.actions.optimiser cimport length_of
from tsfast._core.base.checked cimport ensure
from tsfast._core.base.cpu cimport fastest
from tsfast._core.base.kernel cimport Store
from tsfast._core.base.rng cimport normal


include "passes.pxi"

cdef const Passes* passes = <const Passes*>fastest(&COMPILED, "tsfast._core.linear.passes_avx2")
cdef double LARGEST = 1e120  # above any variance or weight that play can give, and so small that no draw overflows


def bytes_needed(n_arms):
    return 8 * (n_arms + PANEL + 6) * (n_arms + PANEL)


cdef class Gaussian:
    def __init__(self, Store store not None, mean, variance):
        self.n_arms, self.prior_mean, self.prior_variance = len(mean), mean, variance
        width = (self.n_arms + PANEL - 1) // PANEL * PANEL
        self.centre = store.array("centre", width, np.float64, True)
        self.diagonal = store.array("diagonal", width, np.float64, True)
        self.columns = store.array("columns", (width, width), np.float64, True)
        self.steps, self.total = np.zeros(width), np.zeros(width)

    def moments(self):
        """The mean, and a square root R of the covariance R Rᵀ."""
        n = self.n_arms
        return np.array(self.centre[:n]), np.asarray(self.columns)[:n, :n].T * np.sqrt(self.diagonal[:n])

    def forget(self, Py_ssize_t arm):
        """Give an arm its prior again, independent of the others, whose joint law stays as it is.

        Its column holds a part of the earlier arms' covariance, which Agee and Turner's update moves into theirs.
        """
        if not 0 <= arm < self.n_arms:
            raise IndexError(arm)
        cdef double[::1] part = np.array(self.columns[arm, :arm])
        cdef double weight = self.diagonal[arm], load, variance, tilt
        cdef Py_ssize_t i, j
        self.columns[arm, :] = 0
        self.columns[:, arm] = 0
        self.columns[arm, arm], self.centre[arm], self.diagonal[arm] = 1, self.prior_mean[arm], self.prior_variance[arm]
        for j in range(arm - 1, -1, -1):
            load = part[j]
            variance = self.diagonal[j] + weight * load * load
            tilt, weight = weight * load / variance, weight * (self.diagonal[j] / variance)
            self.diagonal[j] = variance
            for i in range(j):
                part[i] -= load * self.columns[j, i]
                self.columns[j, i] += tilt * part[i]

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t i, j, width = self.centre.shape[0]
        if self.columns[0, 0] == 0:
            for j in range(width):
                self.columns[j, j] = 1
            for j in range(self.n_arms):
                self.centre[j], self.diagonal[j] = self.prior_mean[j], self.prior_variance[j]
        for j in range(width):
            if not (fabs(self.centre[j]) < LARGEST * LARGEST and 0 <= self.diagonal[j] < LARGEST):
                return False
            for i in range(width):
                if not (fabs(self.columns[j, i]) < LARGEST if i < j else self.columns[j, i] == (i == j)):
                    return False
        return True

    cdef void draw(self, Rng* rng, double* values) noexcept nogil:
        cdef Py_ssize_t j, width = self.centre.shape[0]
        cdef double* steps = &self.steps[0]
        for j in range(width):
            steps[j] = sqrt(self.diagonal[j]) * normal(rng) if j < self.n_arms else 0
        memcpy(&self.total[0], &self.centre[0], width * sizeof(double))
        passes.add_columns(&self.total[0], &self.columns[0, 0], width, steps)
        memcpy(values, &self.total[0], self.n_arms * sizeof(double))

    cdef void observe(self, const int64_t* arms, Py_ssize_t n, double precision, double pull) noexcept nogil:
        cdef Py_ssize_t i, width = self.centre.shape[0]
        cdef double expected = 0
        cdef double* gain = &self.total[0]
        for i in range(n):
            expected += self.centre[arms[i]]
        cdef double spread = passes.condition(&self.columns[0, 0], &self.diagonal[0], width, arms, n, precision, gain)
        ensure(spread > 0, "no more evidence is taken back than was given")
        pull = (pull - precision * expected) / spread
        for i in range(self.n_arms):
            self.centre[i] += pull * gain[i]

    cdef double variance(self, Py_ssize_t arm) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(arm, self.n_arms):
            total += self.columns[j, arm] * self.columns[j, arm] * self.diagonal[j]
        return total


# Linear Thompson sampling.

cdef class LinearKernel(Kernel):
    def __init__(
        self, Optimiser optimiser not None, mean, variance, arm_noise, double round_noise, double scale,
        bint breaks_ties,
    ):
        if not len(mean) == len(variance) == len(arm_noise) == optimiser.n_arms:
            raise ValueError("the prior and the noise must have one entry an arm")
        Kernel.__init__(self, optimiser.width, 1, optimiser.n_arms)
        self.optimiser, self.belief = optimiser, Gaussian(self.store, mean, variance)
        self.arm_noise, self.round_noise, self.scale = np.array(arm_noise, np.float64), round_noise, scale
        self.breaks_ties, self.gains = breaks_ties, np.zeros(optimiser.n_arms)

    cdef bint rebuild(self) noexcept nogil:
        return self.belief.rebuild()

    cdef void select(self, int64_t* action) noexcept nogil:
        self.draw_values(&self.gains[0])
        self.optimiser.best(self.rng if self.breaks_ties else NULL, &self.gains[0], action)

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t arm
        self.draw_means(values)
        if self.optimiser.sign < 0:
            for arm in range(self.n_values):
                values[arm] = -values[arm]

    cdef void draw_means(self, double* means) noexcept nogil:
        self.belief.draw(self.rng, means)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Py_ssize_t i, length = length_of(action, self.action_width)
        cdef double noise = self.round_noise
        for i in range(length):
            noise += self.arm_noise[action[i]]
        self.belief.observe(action, length, count / noise, count / noise * self.scale * observation[0])
