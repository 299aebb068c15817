"""Forgetful Thompson sampling on a joint Gaussian, which learns from noisy sums of arms.

A discount shrinks the evidence and not the prior, so it changes the posterior in every direction at once. No update of
a factor can follow that. So the ledger keeps the evidence's precision matrix, and it is factored anew before a draw.
"""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

import numpy as np

from tsfast._core.actions.optimiser cimport Optimiser, length_of
from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.rng cimport normal
from tsfast._core.forgetting.ledger cimport Ledger

cdef extern from *:
    ctypedef double* Unshared "double* __restrict"


def ledger_shape(n_arms, size):
    """Its units, and the most in one round."""
    return n_arms * (n_arms + 1), size * (size + 3) // 2


cdef class ForgetfulJoint(Kernel):
    """The arguments after `rule` are those of `LinearKernel`.

    The units are an n × (n + 1) matrix, of which only the upper triangle is used. Its last column is the *pull*: the
    precision times the distance of the posterior's mean from the prior's.
    """

    cdef Ledger ledger
    cdef Optimiser optimiser
    cdef bint breaks_ties
    cdef const double[::1] mean, precision, arm_noise
    cdef double round_noise, scale
    cdef double[:, ::1] root  # R, for the precision Rᵀ R, and in its last column R⁻ᵀ times the pull
    cdef double[::1] gains

    def __init__(
        self, rule, Optimiser optimiser not None, mean, variance, arm_noise, double round_noise, double scale,
        bint breaks_ties,
    ):
        cdef Py_ssize_t n = optimiser.n_arms
        if not len(mean) == len(variance) == len(arm_noise) == n:
            raise ValueError("the prior and the noise must have one entry an arm")
        Kernel.__init__(self, optimiser.width, 1, n)
        self.ledger = Ledger(self.store, *ledger_shape(n, optimiser.width), rule)
        self.optimiser, self.breaks_ties, self.round_noise, self.scale = optimiser, breaks_ties, round_noise, scale
        self.mean, self.precision, self.arm_noise = np.array([mean, 1 / variance, arm_noise], np.float64)
        self.root, self.gains = np.zeros((n, n + 1)), np.empty(n)

    @property
    def belief(self):
        return self

    def moments(self):
        """The mean, and a square root R of the covariance R Rᵀ."""
        factor(self)
        inverse = np.linalg.inv(self.root[:, :self.n_values])
        return self.mean + inverse @ self.root[:, self.n_values], inverse

    cdef bint rebuild(self) noexcept nogil:
        return self.ledger.rebuild() and factor(self)

    cdef void select(self, int64_t* action) noexcept nogil:
        self.draw_values(&self.gains[0])
        self.optimiser.best(self.rng if self.breaks_ties else NULL, &self.gains[0], action)

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n_values
        cdef const double* row
        cdef double rest
        factor(self)
        for i in range(n - 1, -1, -1):
            row = &self.root[i, 0]
            rest = row[n] + normal(self.rng)
            for j in range(n - 1, i, -1):
                rest -= row[j] * values[j]
            values[i] = rest / row[i]
        for i in range(n):
            values[i] = self.optimiser.sign * (self.mean[i] + values[i])

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Py_ssize_t i, j, n = 0, length = length_of(action, self.action_width)
        cdef double noise = self.round_noise, surprise = self.scale * observation[0]
        for i in range(length):
            noise += self.arm_noise[action[i]]
            surprise -= self.mean[action[i]]
        for i in range(length):
            for j in range(i, length + 1):
                self.ledger.units[n] = <int32_t>(
                    action[i] * (self.n_values + 1) + (action[j] if j < length else self.n_values)
                )
                self.ledger.values[n] = (1 if j < length else surprise) / noise
                n += 1
        self.ledger.learn(n, count)


cdef bint factor(ForgetfulJoint self) noexcept nogil:
    """By Cholesky's method, a row at a time. False if the evidence is no precision matrix, even after rounding."""
    cdef Py_ssize_t i, j, k, n = self.n_values, stride = n + 1
    cdef double* root = &self.root[0, 0]
    cdef double* row
    cdef const double* evidence
    cdef double scale = self.ledger.fade.scale, pivot, inverse
    cdef bint is_sound = True
    if not self.ledger.has_news:
        return True
    for i in range(n):
        row, evidence = root + i * stride, &self.ledger.totals[i * stride]
        for j in range(i, stride):
            row[j] = scale * evidence[j]
        for k in range(0, i - 3, 4):
            take_four(row + i, root + k * stride + i, stride, stride - i)
        for k in range(i - i % 4, i):
            take_one(row + i, root + k * stride + i, stride - i)
        is_sound &= row[i] > -self.precision[i] / 2
        pivot = sqrt(self.precision[i] + max(row[i], 0.0))  # what is left of the evidence is negative only by rounding
        inverse = 1 / pivot
        for j in range(i + 1, stride):
            row[j] *= inverse
        row[i] = pivot
    self.ledger.has_news = False
    return is_sound


cdef inline void take_one(Unshared row, const double* above, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    cdef double a = above[0]
    for j in range(n):
        row[j] -= a * above[j]


cdef inline void take_four(Unshared row, const double* above, Py_ssize_t stride, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    cdef double a = above[0], b = above[stride], c = above[2 * stride], d = above[3 * stride]
    for j in range(n):
        row[j] -= (a * above[j] + b * above[stride + j]) + (c * above[2 * stride + j] + d * above[3 * stride + j])
