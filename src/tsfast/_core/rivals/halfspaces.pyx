"""Rivals under normal posteriors, where each wins on a half-space."""

from libc.math cimport INFINITY, M_PI, log, sqrt
from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.arms.marginals cimport Marginals, Posterior
from tsfast._core.base.rng cimport Rng, exponential
from tsfast._core.linear.gaussian cimport Gaussian
from tsfast._core.rivals.trials cimport ArmRivals, Differences


cdef class HalfSpaces(ArmRivals):
    """For normal arms, joint or independent. A lead is normal, and the arms are drawn given it."""

    cdef Gaussian joint
    cdef Marginals marginals
    cdef double mean, sd   # of the lead
    cdef double[::1] pull  # of a joint lead on each factor of the covariance

    def __init__(self, Differences differences not None, belief):
        is_joint = isinstance(belief, Gaussian)
        ArmRivals.__init__(self, differences, 2 + is_joint * differences.n_arms / 8)
        self.joint, self.marginals = (belief, None) if is_joint else (None, belief)
        self.pull = np.empty(differences.n_arms)

    cdef double bound(self, Py_ssize_t m) noexcept nogil:
        measure(self, m)
        cdef double distance = min(-self.mean / self.sd, 1e150)
        return -0.5 * distance * distance - log(sqrt(2 * M_PI) * distance) if distance > 0 else INFINITY

    cdef bint draw(self, Rng* rng, Py_ssize_t m, double bound) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.differences.n_arms
        cdef const int64_t* arms = &self.differences.arms[0]
        cdef double shift, sd, sign = self.differences.sign
        measure(self, m)
        cdef double step = exponential(rng) * self.sd / -self.mean
        if 2 * exponential(rng) < step * step:
            return False
        if self.joint is None:
            self.marginals.draw_all(rng, &self.gains[0])
        else:
            self.joint.draw(rng, &self.gains[0])
        shift = sign * step * self.sd  # a plain draw moves along the lead's covariances, until it has that lead
        for i in range(m):
            shift -= self.differences.sides[i] * self.gains[arms[i]]
        shift /= self.sd * self.sd
        if self.joint is None:
            for i in range(m):
                sd = self.marginals.describe(arms[i]).second
                self.gains[arms[i]] += shift * self.differences.sides[i] * sd * sd
        else:
            for j in range(n):
                for i in range(j + 1):
                    self.gains[i] += shift * self.joint.diagonal[j] * self.pull[j] * self.joint.columns[j, i]
        for i in range(n):
            self.gains[i] *= sign
        return True


cdef void measure(HalfSpaces self, Py_ssize_t m) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef const int64_t* arms = &self.differences.arms[0]
    cdef const int64_t* sides = &self.differences.sides[0]
    cdef double mean = 0, variance = 0, pull
    cdef Posterior own
    if self.joint is None:
        for i in range(m):
            own = self.marginals.describe(arms[i])
            mean, variance = mean + sides[i] * own.first, variance + own.second * own.second
    else:
        for i in range(m):
            mean += sides[i] * self.joint.centre[arms[i]]
        for j in range(self.differences.n_arms):
            pull = 0
            for i in range(m):
                pull += sides[i] * self.joint.columns[j, arms[i]]
            self.pull[j], variance = pull, variance + pull * pull * self.joint.diagonal[j]
    self.mean, self.sd = self.differences.sign * mean, sqrt(variance)
