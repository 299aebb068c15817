"""Forgetful policies on a joint Gaussian.

A discount shrinks the evidence and not the prior, so it changes the posterior in every direction at once. No update of
a factor can follow that. So the ledger keeps the evidence's precision matrix, and it is factored anew before a draw.

That matrix is over *variables* that the prior makes independent, with a mean of 0. Where the arms are independent, each
is its own variable plus its prior mean. Otherwise an arm weighs all the variables, by its row of a square root of the
prior's covariance. So that covariance is never inverted, and may be singular.
"""

from libc.math cimport INFINITY, expm1, log, pow, sqrt
from libc.stdint cimport int32_t, int64_t

import numpy as np

from tsfast._core.actions.optimiser cimport Optimiser, length_of
from tsfast._core.base.kernel cimport Kernel, Store
from tsfast._core.base.rng cimport normal
from tsfast._core.forgetting.ledger cimport Ledger
from tsfast._core.linear.gaussian cimport Gaussian, dot
from tsfast._core.linear.upper cimport Payoffs, UpperKernel

cdef extern from *:
    ctypedef double* Unshared "double* __restrict"


def ledger_shape(n_variables, size):
    """Its units, and the most in one round that involves `size` of the variables."""
    return n_variables * (n_variables + 1), size * (size + 3) // 2


cdef class ForgetfulJoint(Kernel):
    """`spread` is the arms' variances if they are independent, and otherwise `[arm, variable]`. `basis` is the mean and
    the spread of what `moments` describes, which is by default the arms. The rest is as in `LinearKernel`.

    The units are an n × (n + 1) matrix, of which only the upper triangle is used. Its last column is the *pull*: the
    precision times the posterior's mean.
    """

    cdef Ledger ledger
    cdef Optimiser optimiser
    cdef bint breaks_ties, sees_each
    cdef Py_ssize_t n_variables
    cdef const double[::1] mean, precision, arm_noise
    cdef const double[:, ::1] loads  # with no rows if the arms are independent
    cdef double round_noise, scale
    cdef double[:, ::1] root  # R, for the precision Rᵀ R, and in its last column R⁻ᵀ times the pull
    cdef double[::1] gains, variables
    cdef tuple basis

    def __init__(
        self, rule, Optimiser optimiser not None, mean, spread, arm_noise, double round_noise, double scale,
        bint breaks_ties, bint sees_each=False, basis=None,
    ):
        cdef Py_ssize_t n = spread.shape[spread.ndim - 1]
        if not (n and len(mean) == len(spread) == len(arm_noise) == optimiser.n_arms):
            raise ValueError("the prior and the noise must have one entry an arm")
        Kernel.__init__(self, optimiser.width, optimiser.width if sees_each else 1, optimiser.n_arms)
        self.ledger = Ledger(self.store, *ledger_shape(n, optimiser.width if spread.ndim == 1 else n), rule)
        self.optimiser, self.breaks_ties, self.round_noise, self.scale = optimiser, breaks_ties, round_noise, scale
        self.n_variables, self.sees_each, self.basis = n, sees_each, basis or (mean, spread)
        self.mean, self.arm_noise = np.array([mean, arm_noise], np.float64)
        self.precision, self.loads = (1 / spread, np.empty((0, n))) if spread.ndim == 1 else (np.ones(n), spread)
        self.root, self.gains, self.variables = np.zeros((n, n + 1)), np.empty(self.n_values), np.empty(n + 1)

    @property
    def belief(self):
        return self

    def moments(self):
        """The mean, and a square root R of the covariance R Rᵀ."""
        factor(self)
        (mean, spread), inverse = self.basis, np.linalg.inv(self.root[:, :self.n_variables])
        inverse = inverse if spread.ndim == 1 else spread @ inverse
        return mean + inverse @ self.root[:, self.n_variables], inverse

    cdef bint rebuild(self) noexcept nogil:
        return self.ledger.rebuild() and factor(self)

    cdef void select(self, int64_t* action) noexcept nogil:
        self.draw_values(&self.gains[0])
        self.optimiser.best(self.rng if self.breaks_ties else NULL, &self.gains[0], action)

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t i, n = self.n_variables
        cdef double* drawn = &self.variables[0]
        factor(self)
        for i in range(n - 1, -1, -1):
            drawn[i] = self.root[i, n] + normal(self.rng)
        solve(self, drawn, n)
        for i in range(self.n_values):
            values[i] = dot(&self.loads[i, 0], drawn, n) if self.loads.shape[0] else drawn[i]
            values[i] = self.optimiser.sign * (self.mean[i] + values[i])

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Py_ssize_t i, n = 0, length = length_of(action, self.action_width)
        if self.loads.shape[0]:
            self.ledger.values[:] = 0
        for i in range(length if self.sees_each else 1):
            n = write(self, n, action + i, 1 if self.sees_each else length, self.scale * observation[i])
        self.ledger.learn(n, count)


cdef Py_ssize_t write(
    ForgetfulJoint self, Py_ssize_t n, const int64_t* arms, Py_ssize_t length, double seen
) noexcept nogil:
    """Add a sum of arms to the ledger's next round, which has n units so far. Returns how many it then has."""
    cdef Py_ssize_t i, j, width = self.n_variables
    cdef double noise = self.round_noise
    cdef double* summed = &self.variables[0]
    for i in range(length):
        noise += self.arm_noise[arms[i]]
        seen -= self.mean[arms[i]]
    if not self.loads.shape[0]:
        for i in range(length):
            for j in range(i, length + 1):
                self.ledger.units[n] = <int32_t>(arms[i] * (width + 1) + (arms[j] if j < length else width))
                self.ledger.values[n] = (1 if j < length else seen) / noise
                n += 1
        return n
    n, summed[width] = 0, seen
    for j in range(width):
        summed[j] = 0
        for i in range(length):
            summed[j] += self.loads[arms[i], j]
    for i in range(width):
        for j in range(i, width + 1):
            self.ledger.units[n] = <int32_t>(i * (width + 1) + j)
            self.ledger.values[n] += summed[i] / noise * summed[j]
            n += 1
    return n


cdef inline void solve(ForgetfulJoint self, double* vector, Py_ssize_t n) noexcept nogil:
    """Multiply by R⁻¹ a vector of which only the first n entries may be other than 0."""
    cdef Py_ssize_t i, j
    cdef const double* row
    cdef double rest
    for i in range(n - 1, -1, -1):
        row, rest = &self.root[i, 0], vector[i]
        for j in range(n - 1, i, -1):
            rest -= row[j] * vector[j]
        vector[i] = rest / row[i]


cdef class ForgetfulUpper(UpperKernel):
    """LinUCB or Bayes-UCB. Its belief is `inner`'s posterior of the variables, laid out anew before each choice."""

    cdef ForgetfulJoint joint

    def __init__(self, ForgetfulJoint inner not None, actions, double unit, alpha):
        cdef Gaussian belief = Gaussian(Store(), np.zeros(inner.n_variables), np.ones(inner.n_variables))
        belief.rebuild()
        loads = np.asarray(inner.loads) if inner.loads.shape[0] else None
        UpperKernel.__init__(self, inner, Payoffs(belief, actions, unit, loads, inner.mean), alpha)
        self.joint = inner

    cdef void look(self) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.joint.n_variables
        cdef double* column
        cdef double pivot
        factor(self.joint)
        for j in range(n):
            column, pivot = &self.payoffs.belief.columns[j, 0], self.joint.root[j, j]
            for i in range(j):
                column[i] = 0
            column[j] = pivot
            solve(self.joint, column, j + 1)
            self.payoffs.belief.diagonal[j] = 1 / (pivot * pivot)
            self.payoffs.belief.centre[j] = self.joint.root[j, n]
        solve(self.joint, &self.payoffs.belief.centre[0], n)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        # A discount raises no variance by more than it lowers the evidence. A round that leaves a window may.
        cdef Py_ssize_t i
        cdef double discount = self.joint.ledger.discount, growth = pow(discount, -0.5 * count)
        self.joint.update(action, observation, count)
        if self.joint.ledger.window and self.learnt[0] + count > self.joint.ledger.window:
            growth = INFINITY
        for i in range(self.n_values):
            self.bounds[i] = self.bounds[i] * growth if growth < INFINITY else INFINITY
        if self.joint.ledger.window:
            self.learnt[0] = min(self.learnt[0] + count, <double>self.joint.ledger.window)
        else:
            self.learnt[0] *= pow(discount, <double>count)
            self.learnt[0] += expm1(count * log(discount)) / expm1(log(discount))


cdef bint factor(ForgetfulJoint self) noexcept nogil:
    """By Cholesky's method, a row at a time. False if the evidence is no precision matrix, even after rounding."""
    cdef Py_ssize_t i, j, k, n = self.n_variables, stride = n + 1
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
