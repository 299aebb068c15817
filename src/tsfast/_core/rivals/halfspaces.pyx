"""The bounds and draws of top-two sampling's rivals under normal posteriors, independent or joint."""

from libc.math cimport INFINITY, M_PI, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

import numpy as np

from tsfast._core.arms.marginals cimport Marginals, Posterior
from tsfast._core.base.rng cimport normal
from tsfast._core.linear.gaussian cimport dot
from tsfast._core.rivals.trials cimport ArmRivals


cdef class Lead:
    def __init__(self, Differences differences not None, Gaussian belief not None, Features features):
        shape = (belief.n_arms, belief.n_arms) if features is None else (features.n_actions, features.width)
        if shape != (differences.n_arms, belief.n_arms) or (features is not None and differences.width != 1):
            raise ValueError("the rivals and the Gaussian do not go together")
        self.differences, self.belief, self.features = differences, belief, features
        self.vector, self.loads = np.zeros((2, belief.centre.shape[0]))

    cdef void aim(self, Py_ssize_t m) noexcept nogil:
        self.m = m
        if self.features is None:
            return
        cdef Py_ssize_t j
        cdef const double* own = &self.features.rows[self.differences.arms[0], 0]
        cdef const double* led = &self.features.rows[self.differences.arms[1], 0]
        for j in range(self.features.width):
            self.vector[j] = own[j] - led[j]

    cdef double at(self, const double* point) noexcept nogil:
        if self.features is not None:
            return dot(&self.vector[0], point, self.features.width)
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.m):
            total += self.differences.sides[i] * point[self.differences.arms[i]]
        return self.differences.sign * total

    cdef double variance(self) noexcept nogil:
        cdef Py_ssize_t i, j, arm, width = self.loads.shape[0]
        cdef double* loads = &self.loads[0]
        cdef const double* columns = &self.belief.columns[0, 0]
        cdef double side, total = 0
        if self.features is None:
            memset(loads, 0, width * sizeof(double))
            for i in range(self.m):
                arm, side = self.differences.arms[i], self.differences.sign * self.differences.sides[i]
                for j in range(arm, width):
                    loads[j] += side * columns[j * width + arm]
        else:
            self.belief.passes.project(loads, columns, width, &self.vector[0])
        for j in range(width):
            total += loads[j] * self.belief.diagonal[j] * loads[j]
        return total

    cdef void draw(self, Rng* rng, double variance, double rise, double* point) noexcept nogil:
        # A plain draw of the factors moves along their covariances with the lead, until it has that lead.
        cdef Py_ssize_t j, n = self.belief.n_arms, width = self.loads.shape[0]
        cdef double* steps = &self.belief.steps[0]
        cdef double* total = &self.belief.total[0]
        for j in range(width):
            steps[j] = sqrt(self.belief.diagonal[j]) * normal(rng) if j < n else 0
        rise = (rise - dot(steps, &self.loads[0], n)) / variance
        for j in range(n):
            steps[j] += rise * (self.belief.diagonal[j] * self.loads[j])
        memcpy(total, &self.belief.centre[0], width * sizeof(double))
        self.belief.passes.add_columns(total, &self.belief.columns[0, 0], width, steps)
        memcpy(point, total, n * sizeof(double))


cdef class HalfSpaces(ArmRivals):
    """For independent `Marginals`, or for a joint `Gaussian` over the arms or over the weights of features."""

    cdef Marginals marginals
    cdef Lead lead
    cdef double mean, sd  # of the lead
    cdef double[::1] point

    def __init__(self, Differences differences not None, belief, Features features=None):
        if isinstance(belief, Gaussian):
            self.lead = Lead(differences, belief, features)
            n = self.lead.belief.n_arms
            ArmRivals.__init__(self, differences, 2 + n / 8 * (1 if features is None else 1 + n / 8))
            self.point = np.empty(n)
        else:
            ArmRivals.__init__(self, differences, 2)
            self.marginals = belief

    cdef double bound(self, Py_ssize_t m) noexcept nogil:
        measure(self, m)
        if not self.mean < 0:
            return INFINITY
        cdef double distance = min(-self.mean / self.sd, 1e150)
        return -0.5 * distance * distance - log(sqrt(2 * M_PI) * distance) if self.sd else -INFINITY

    cdef bint draw(self, Rng* rng, Py_ssize_t m, double bound) noexcept nogil:
        cdef Py_ssize_t i
        measure(self, m)
        cdef double step = overshoot(rng, -self.mean / self.sd)
        if step < 0:
            return False
        if self.lead is None:
            draw_apart(self, rng, m, step * self.sd)
            return True
        self.lead.draw(rng, self.sd * self.sd, step * self.sd - self.mean, &self.point[0])
        for i in range(self.differences.n_arms):
            if self.lead.features is None:
                self.gains[i] = self.differences.sign * self.point[i]
            else:
                self.gains[i] = dot(&self.lead.features.rows[i, 0], &self.point[0], self.point.shape[0])
        return True


cdef void measure(HalfSpaces self, Py_ssize_t m) noexcept nogil:
    cdef Py_ssize_t i
    cdef double mean = 0, variance = 0
    cdef Posterior own
    if self.lead is not None:
        self.lead.aim(m)
        self.mean, self.sd = self.lead.at(&self.lead.belief.centre[0]), sqrt(self.lead.variance())
        return
    for i in range(m):
        own = self.marginals.describe(self.differences.arms[i])
        mean, variance = mean + self.differences.sides[i] * own.first, variance + own.second * own.second
    self.mean, self.sd = self.differences.sign * mean, sqrt(variance)


cdef void draw_apart(HalfSpaces self, Rng* rng, Py_ssize_t m, double lead) noexcept nogil:
    """As `Lead.draw` does, for independent arms."""
    cdef Py_ssize_t i
    cdef const int64_t* arms = &self.differences.arms[0]
    cdef double sd, shift = self.differences.sign * lead
    self.marginals.draw_all(rng, &self.gains[0])
    for i in range(m):
        shift -= self.differences.sides[i] * self.gains[arms[i]]
    shift /= self.sd * self.sd
    for i in range(m):
        sd = self.marginals.describe(arms[i]).second
        self.gains[arms[i]] += shift * self.differences.sides[i] * sd * sd
    for i in range(self.differences.n_arms):
        self.gains[i] *= self.differences.sign
