"""Gaussian marginals, of arms with known noise. Values are means.

Tails are bounded and drawn by their exponential tangents, as in beta.pyx. A posterior only narrows, so a guard worked
out at some mean holds for as long as the real mean is no nearer to the cut.
"""

from libc.math cimport INFINITY, M_PI, exp, fabs, isfinite, sqrt
from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.actions.subsets import Subsets
from tsfast._core.arms.brackets import GaussianBrackets

from tsfast._core.arms.marginals cimport NORMAL, RESOLUTION, Fence, Marginals, Posterior, smooth
from tsfast._core.arms.tuning cimport Aim, slack_for
from tsfast._core.base.kernel cimport Store
from tsfast._core.base.rng cimport Rng, exponential, normal
from tsfast._core.problems.family cimport direction


cdef inline double tangent_area(double distance) noexcept nogil:
    """The bound on a standard normal's chance of exceeding `distance`."""
    return exp(-0.5 * min(distance * distance, 1300.0)) / (sqrt(2 * M_PI) * distance) if distance > 0 else INFINITY


cdef class GaussianMarginals(Marginals):
    cdef const double[::1] prior_means, noise
    cdef const double[::1] prior_plays  # how many plays the prior is worth
    cdef int64_t[::1] counts
    cdef double[::1] totals
    cdef double[::1] means, sds

    def __init__(self, mean, sd, noise):
        self.n_arms, self.prior_means, self.noise, self.prior_plays = len(mean), mean, noise, np.square(noise / sd)

    def attach(self, Store store):
        self.counts = store.array("counts", self.n_arms, np.int64, True)
        self.totals = store.array("totals", self.n_arms, np.float64, True)
        self.means = store.array("means", self.n_arms, np.float64)
        self.sds = store.array("sds", self.n_arms, np.float64)

    def posterior(self):
        """Each arm's mean and standard deviation."""
        return np.array(self.means), np.array(self.sds)

    def brackets(self, optimiser, breaks_ties, store):
        if isinstance(optimiser, Subsets) and optimiser.width == 1:
            return GaussianBrackets(self, optimiser, breaks_ties, self.means, self.sds)

    cdef double rebuild(self, Py_ssize_t arm) noexcept nogil:
        self.add(arm, 0, 0)
        return self.counts[arm] if isfinite(self.means[arm]) else -1

    cdef void add(self, Py_ssize_t arm, int64_t plays, double total) noexcept nogil:
        self.counts[arm] += plays
        self.totals[arm] += total
        cdef double share = 1 / worth(self, arm)
        self.means[arm] = (self.prior_plays[arm] * self.prior_means[arm] + self.totals[arm]) * share
        self.sds[arm] = self.noise[arm] * sqrt(share)

    cdef double draw(self, Rng* rng, Py_ssize_t arm) noexcept nogil:
        return self.means[arm] + self.sds[arm] * normal(rng)

    cdef Posterior describe(self, Py_ssize_t arm) noexcept nogil:
        return smooth(NORMAL, self.means[arm], self.sds[arm])

    cdef double tail(self, Py_ssize_t arm, int side, double cut) noexcept nogil:
        return tangent_area(direction(side) * (cut - self.means[arm]) / self.sds[arm])

    cdef bint escapes(self, Rng* rng, Py_ssize_t arm, int side, double cut, double* value) noexcept nogil:
        cdef double step = exponential(rng) * self.sds[arm] / fabs(cut - self.means[arm])
        value[0] = cut + direction(side) * step * self.sds[arm]
        return 2 * exponential(rng) >= step * step

    cdef void lease(self, Py_ssize_t arm, int side, Aim* aim, Fence* fence) noexcept nogil:
        fence.slope = worst_mean(self, arm, side, aim)
        fence.slack = worth(self, arm) * fabs(fence.slope - self.means[arm])
        fence.guard = tangent_area(direction(side) * (fence.cut - fence.slope) / self.sds[arm])

    cdef double cut(self, Py_ssize_t arm, int side, Aim* aim) noexcept nogil:
        cdef double mean = worst_mean(self, arm, side, aim)
        return mean + direction(side) * max(sqrt(2 * aim.depth) * self.sds[arm], RESOLUTION * fabs(mean))


cdef inline double worth(GaussianMarginals self, Py_ssize_t arm) noexcept nogil:
    return self.prior_plays[arm] + self.counts[arm]


cdef inline double worst_mean(GaussianMarginals self, Py_ssize_t arm, int side, Aim* aim) noexcept nogil:
    cdef double plays = worth(self, arm), slack = slack_for(aim, plays, self.noise[arm] * self.noise[arm], 0, INFINITY)
    return self.means[arm] + direction(side) * max(slack / plays, RESOLUTION * fabs(self.means[arm]))
