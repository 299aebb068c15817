"""Marginals on a grid. A level's value is its *key*, which must be its mean if the optimiser adds values up."""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from tsfast._core.arms.marginals cimport LEVELS, BernoulliMarginals, Fence, Posterior
from tsfast._core.arms.tuning cimport Aim, rise_for
from tsfast._core.base.rng cimport Rng, uniform
from tsfast._core.base.world cimport invert
from tsfast._core.problems.family cimport BELOW


cdef class GridMarginals(BernoulliMarginals):
    # Arm i's levels are first[i] to first[i + 1].
    cdef const int64_t[::1] first
    cdef const double[::1] keys, log_prior
    cdef const double[:, ::1] log_likelihood  # [level, outcome]
    # Worked out from the counts on demand, relative to each arm's mode.
    cdef readonly double[::1] log_weights
    cdef double[::1] weights, cumulative
    cdef int64_t[::1] mode
    cdef uint8_t[::1] is_fresh

    def __init__(self, first, keys, log_prior, log_likelihood):
        self.n_arms = len(first) - 1
        self.first, self.keys, self.log_prior, self.log_likelihood = first, keys, log_prior, log_likelihood
        self.log_weights, self.weights, self.cumulative = np.empty((3, len(keys)))
        self.mode = np.empty(self.n_arms, np.int64)
        self.is_fresh = np.zeros(self.n_arms, np.uint8)
        self.can_refuse = np.isinf(log_likelihood).any()

    def posterior(self, Py_ssize_t arm):
        if not 0 <= arm < self.n_arms:
            raise IndexError(arm)
        weigh(self, arm)
        return np.divide(self.weights[self.first[arm]:self.first[arm + 1]], total(self, arm))

    cdef double rebuild(self, Py_ssize_t arm) noexcept nogil:
        self.is_fresh[arm] = False
        return BernoulliMarginals.rebuild(self, arm) if allows(self, arm, False, False) else -1

    cdef bint explains(self, Py_ssize_t arm, double outcome) noexcept nogil:
        return allows(self, arm, outcome < 1, outcome > 0)

    cdef void add(self, Py_ssize_t arm, int64_t plays, double total) noexcept nogil:
        BernoulliMarginals.add(self, arm, plays, total)
        self.is_fresh[arm] = False

    cdef double draw(self, Rng* rng, Py_ssize_t arm) noexcept nogil:
        weigh(self, arm)
        cdef Py_ssize_t start = self.first[arm], n = self.first[arm + 1] - start
        return self.keys[start + invert(&self.cumulative[start], n, uniform(rng) * total(self, arm))]

    cdef Posterior describe(self, Py_ssize_t arm) noexcept nogil:
        weigh(self, arm)
        cdef Py_ssize_t start = self.first[arm], n = self.first[arm + 1] - start
        return Posterior(LEVELS, total(self, arm), 0, n, &self.keys[start], &self.weights[start])

    cdef double tail(self, Py_ssize_t arm, int side, double cut) noexcept nogil:
        return weight_beyond(self, arm, side, cut) / total(self, arm)

    cdef bint escapes(self, Rng* rng, Py_ssize_t arm, int side, double cut, double* value) noexcept nogil:
        cdef Py_ssize_t k
        cdef double left = uniform(rng) * weight_beyond(self, arm, side, cut)
        for k in range(self.first[arm], self.first[arm + 1]):
            if is_beyond(self, k, side, cut):
                left -= self.weights[k]
                if left < 0:
                    value[0] = self.keys[k]
                    return True
        return False

    cdef void lease(self, Py_ssize_t arm, int side, Aim* aim, Fence* fence) noexcept nogil:
        # Against the mode, a level beyond the cut gains g from the side's own outcome and loses l from the other. If
        # the other's share of plays is at least g / (g + l), give or take the slack, it gains at most
        # g × slack / share. Of the weight within the cut, only the mode's is sure to last.
        cdef Py_ssize_t k, mode
        cdef double share = 0, allowance = INFINITY, beyond = 0, log_risk = log(aim.risk), gain, loss
        weigh(self, arm)
        mode, fence.guard = self.mode[arm], 1
        if is_beyond(self, mode, side, fence.cut):
            return
        for k in range(self.first[arm], self.first[arm + 1]):
            if is_beyond(self, k, side, fence.cut) and self.log_weights[k] > -INFINITY:
                gain, loss = lead(self, k, mode, side), lead(self, mode, k, 1 - side)
                if loss == INFINITY:  # any share would do
                    share = max(share, 0.5 * exp(self.log_likelihood[mode, 1 - side]))
                else:
                    share = max(share, 1 / (1 + loss / gain))
                allowance = min(allowance, rise_for(self.log_weights[k], log_risk) / gain)
        fence.slope = min(share * (1 + 5e-16), 1.0) if side == BELOW else max(1 - share - 3e-16, 0.0)
        fence.slack = allowance * share if allowance < INFINITY else INFINITY
        for k in range(self.first[arm], self.first[arm + 1]):
            if is_beyond(self, k, side, fence.cut) and self.log_weights[k] > -INFINITY:
                beyond += weight(self.log_weights[k] + (allowance * lead(self, k, mode, side) if allowance else 0))
        fence.guard = beyond / (beyond + 1)

    cdef double cut(self, Py_ssize_t arm, int side, Aim* aim) noexcept nogil:
        cdef Py_ssize_t k
        weigh(self, arm)
        cdef double cut = self.keys[self.mode[arm]]
        for k in range(self.first[arm], self.first[arm + 1]):
            if self.weights[k] > aim.risk and is_beyond(self, k, side, cut):
                cut = self.keys[k]
        return cut


cdef bint allows(GridMarginals self, Py_ssize_t arm, bint failure, bint success) noexcept nogil:
    """Whether some level explains the arm's counts together with the outcomes flagged."""
    cdef Py_ssize_t k
    failure, success = failure or self.counts[arm, 0] > 0, success or self.counts[arm, 1] > 0
    for k in range(self.first[arm], self.first[arm + 1]):
        if self.log_prior[k] > -INFINITY and not (
            failure and self.log_likelihood[k, 0] == -INFINITY or success and self.log_likelihood[k, 1] == -INFINITY
        ):
            return True
    return False


cdef inline bint is_beyond(GridMarginals self, Py_ssize_t level, int side, double cut) noexcept nogil:
    return self.keys[level] < cut if side == BELOW else self.keys[level] > cut


cdef inline double weight_beyond(GridMarginals self, Py_ssize_t arm, int side, double cut) noexcept nogil:
    cdef Py_ssize_t k
    cdef double beyond = 0
    weigh(self, arm)
    for k in range(self.first[arm], self.first[arm + 1]):
        beyond += self.weights[k] * is_beyond(self, k, side, cut)
    return beyond


cdef inline double weight(double log_weight) noexcept nogil:
    return exp(log_weight) if log_weight > -700 else 0  # the C library's underflow path is slow


cdef inline double total(GridMarginals self, Py_ssize_t arm) noexcept nogil:
    return self.cumulative[self.first[arm + 1] - 1]


cdef inline double lead(GridMarginals self, Py_ssize_t level, Py_ssize_t other, int outcome) noexcept nogil:
    """What an outcome adds to a level's log-weight against another's, where that is not negative. Never 0."""
    return max(self.log_likelihood[level, outcome] - self.log_likelihood[other, outcome], DBL_MIN)


cdef inline void weigh(GridMarginals self, Py_ssize_t arm) noexcept nogil:
    if not self.is_fresh[arm]:
        reweigh(self, arm)


cdef void reweigh(GridMarginals self, Py_ssize_t arm) noexcept nogil:
    cdef Py_ssize_t k, mode = score(self, arm, -1)
    cdef double running = 0, top
    mode = score(self, arm, mode)  # again, relative to the first pass's mode, to keep the digits
    top = self.log_weights[mode]
    for k in range(self.first[arm], self.first[arm + 1]):
        self.log_weights[k] -= top
        self.weights[k] = weight(self.log_weights[k])
        running += self.weights[k]
        self.cumulative[k] = running
    self.mode[arm], self.is_fresh[arm] = mode, True


cdef inline Py_ssize_t score(GridMarginals self, Py_ssize_t arm, Py_ssize_t reference) noexcept nogil:
    """Fill the log-weights, relative to a level's likelihood if one is given, and return the mode."""
    cdef Py_ssize_t k, outcome, start = self.first[arm], stop = self.first[arm + 1], mode = start
    cdef double count, origin
    for k in range(start, stop):
        self.log_weights[k] = self.log_prior[k]
    for outcome in range(2):
        count = self.counts[arm, outcome]
        if count:  # an outcome never seen may have likelihood 0, and 0 × -inf is NaN
            origin = self.log_likelihood[reference, outcome] if reference >= 0 else 0
            for k in range(start, stop):
                self.log_weights[k] += count * (self.log_likelihood[k, outcome] - origin)
    for k in range(start, stop):
        if self.log_weights[k] > self.log_weights[mode]:
            mode = k
    return mode
