"""A joint Gaussian in factored form, and linear Thompson sampling on it."""

from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.actions.optimiser cimport length_of
from tsfast._core.base.checked cimport ensure
from tsfast._core.base.cpu cimport fastest
from tsfast._core.base.kernel cimport Store
from tsfast._core.base.rng cimport normal


include "passes.pxi"

cdef const Passes* FASTEST = <const Passes*>fastest(&COMPILED, "tsfast._core.linear.passes_avx2")
cdef double LARGEST = 1e120  # above any variance or weight that play can give, and so small that no draw overflows


def bytes_needed(n_arms):
    return 8 * (n_arms + PANEL + 7) * (n_arms + PANEL)


def factors(root):
    """Of the covariance R Rᵀ, where R has any number of columns: `[j, i]` is U[i, j], but the diagonal is D.

    Arms with equal rows of R get equal rows of U, which every update keeps equal. So their draws tie to the last bit.
    """
    n, sd = len(root), np.linalg.norm(root, axis=1)
    last = {(row + 0.0).tobytes(): arm for arm, row in enumerate(root)}
    twins = np.array([last[(row + 0.0).tobytes()] for row in root])
    own = np.flatnonzero((sd > 0) & (twins == np.arange(n)))[::-1]
    triangle = np.linalg.qr(root[own].T, mode="r")
    rows, found = own[:len(triangle)], np.zeros((n, n))
    # A pivot may vanish though the rest of its column does not. So small a one changes no digit of the covariance.
    pivots = np.where(abs(np.diagonal(triangle)) > 1e-20 * sd[rows], np.diagonal(triangle), 1e-20 * sd[rows])
    found[np.ix_(rows, own)] = triangle / pivots[:, None]
    found[rows, rows] = 1
    found = found.take(twins, axis=1)
    found[rows, rows] = pivots * pivots
    return found


cdef class Gaussian:
    """`spread` is the prior's variances if the arms are independent, and otherwise the `factors` of its covariance."""

    def __init__(self, Store store not None, mean, spread):
        self.n_arms, self.prior_mean, self.passes = len(mean), mean, FASTEST
        if self.n_arms == 0 or spread.shape not in ((self.n_arms,), (self.n_arms, self.n_arms)):
            raise ValueError("the prior must have one mean and one variance an arm")
        if spread.ndim == 1:
            self.prior_factors, self.prior_variance = np.empty((0, 1)), spread
        else:
            self.prior_factors, below = spread, np.tril(spread, -1)
            self.prior_variance = np.diagonal(spread) + np.einsum("j,ji,ji->i", np.diagonal(spread), below, below)
        width = (self.n_arms + PANEL - 1) // PANEL * PANEL
        self.centre = store.array("centre", width, np.float64, True)
        self.diagonal = store.array("diagonal", width, np.float64, True)
        self.columns = store.array("columns", (width, width), np.float64, True)
        self.steps, self.total, self.padded = np.zeros(width), np.zeros(width), np.zeros(width)

    def moments(self):
        """The mean, and a square root R of the covariance R Rᵀ."""
        n = self.n_arms
        return np.array(self.centre[:n]), np.asarray(self.columns)[:n, :n].T * np.sqrt(self.diagonal[:n])

    def assign(self, const double[::1] mean, root):
        """The reverse of `moments`. The root may have any number of columns."""
        if not mean.shape[0] == len(root) == self.n_arms:
            raise ValueError("there must be one mean and one row of the root an arm")
        cdef const double[:, ::1] found = factors(root)
        lay_out(self, &mean[0], &found[0, 0])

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
            if variance == 0:
                continue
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
            if self.prior_factors.shape[0]:
                lay_out(self, &self.prior_mean[0], &self.prior_factors[0, 0])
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
            steps[j] = normal(rng) if j < self.n_arms else 0
        self.passes.spread_out(&self.total[0], &self.centre[0], &self.columns[0, 0], &self.diagonal[0], width, steps)
        if values != &self.total[0]:
            memcpy(values, &self.total[0], self.n_arms * sizeof(double))

    cdef void observe(self, const int64_t* arms, Py_ssize_t n, double precision, double pull) noexcept nogil:
        cdef Py_ssize_t i
        cdef double expected = 0
        for i in range(n):
            expected += self.centre[arms[i]]
        learn(self, arms, n, precision, pull - precision * expected)

    cdef double variance(self, Py_ssize_t arm) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(arm, self.n_arms):
            total += self.columns[j, arm] * self.columns[j, arm] * self.diagonal[j]
        return total

    cdef void observe_vector(self, const double* vector, double precision, double pull) noexcept nogil:
        memcpy(&self.padded[0], vector, self.n_arms * sizeof(double))
        learn(self, NULL, 0, precision, pull - precision * dot(vector, &self.centre[0], self.n_arms))

    cdef double mean_of(self, const double* vector) noexcept nogil:
        return dot(vector, &self.centre[0], self.n_arms)

    cdef double variance_of(self, const double* vector) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0
        memcpy(&self.padded[0], vector, self.n_arms * sizeof(double))
        self.passes.project(&self.steps[0], &self.columns[0, 0], self.centre.shape[0], &self.padded[0])
        for j in range(self.n_arms):
            total += self.steps[j] * self.diagonal[j] * self.steps[j]
        return total


cdef void lay_out(Gaussian self, const double* mean, const double* found) noexcept nogil:
    cdef Py_ssize_t j, n = self.n_arms
    for j in range(n):
        self.centre[j], self.diagonal[j] = mean[j], found[j * n + j]
        memcpy(&self.columns[j, 0], found + j * n, j * sizeof(double))


cdef inline void learn(
    Gaussian self, const int64_t* arms, Py_ssize_t n, double precision, double surprise
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double* gain = &self.total[0]
    cdef double* centre = &self.centre[0]
    cdef double spread = self.passes.condition(
        &self.columns[0, 0], &self.diagonal[0], self.centre.shape[0], arms, n, &self.padded[0], precision, gain
    )
    ensure(spread > 0, "no more evidence is taken back than was given")
    surprise /= spread
    for i in range(self.centre.shape[0]):
        centre[i] += surprise * gain[i]


# Linear Thompson sampling.

cdef class LinearKernel(Kernel):
    def __init__(
        self, Optimiser optimiser not None, mean, spread, arm_noise, double round_noise, double scale,
        bint breaks_ties, bint sees_each=False,
    ):
        if not len(mean) == len(spread) == len(arm_noise) == optimiser.n_arms:
            raise ValueError("the prior and the noise must have one entry an arm")
        Kernel.__init__(self, optimiser.width, optimiser.width if sees_each else 1, optimiser.n_arms)
        self.optimiser, self.belief = optimiser, Gaussian(self.store, mean, spread)
        self.arm_noise, self.round_noise, self.scale = np.array(arm_noise, np.float64), round_noise, scale
        self.breaks_ties, self.sees_each, self.gains = breaks_ties, sees_each, np.zeros(optimiser.n_arms)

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
        cdef double noise = self.round_noise, precision
        if self.sees_each:
            for i in range(length):
                precision = count / (noise + self.arm_noise[action[i]])
                self.belief.observe(action + i, 1, precision, precision * observation[i])
            return
        for i in range(length):
            noise += self.arm_noise[action[i]]
        self.belief.observe(action, length, count / noise, count / noise * self.scale * observation[0])
