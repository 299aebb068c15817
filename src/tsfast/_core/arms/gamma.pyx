"""Gamma marginals: the posterior of a Poisson arm's rate, or of an exponential arm's. Values are means.

The logarithm of a Gamma draw has a log-concave density for every shape. So tails are bounded and drawn by their
exponential tangents, as in beta.pyx.

A posterior is worth some total over some plays, the prior's included, and their ratio is its *centre*. A tangent's area
shrinks as the centre moves away from the cut, and as the shape grows at a fixed centre (docs/engine.md). No outcome is
negative, so shapes only grow, and a guard worked out at some centre holds while the real one is no nearer to the cut.
"""

from libc.math cimport INFINITY, M_PI, exp, fabs, isfinite, sqrt
from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.arms.marginals cimport GAMMA, INVERSE_GAMMA, RESOLUTION, Fence, Marginals, Posterior, smooth
from tsfast._core.arms.tuning cimport Aim, slack_for
from tsfast._core.base.kernel cimport Store
from tsfast._core.base.rng cimport Rng, exponential, gamma, log_of_gamma
from tsfast._core.base.series cimport deviance, expm1_excess, stirling_error
from tsfast._core.problems.family cimport BELOW, Family, Law, direction, step_at_height

from tsfast._core.problems.family import ExponentialFamily, PoissonFamily


cdef double tangent_area(double shape, double point, int side) noexcept nogil:
    """The bound on the chance that Gamma(shape, 1) lies beyond `point`; inf unless that is well beyond the shape."""
    cdef double fall = direction(side) * (point - shape)
    # A flatter tangent's draws could overflow. Nearer still, rounding alone could put every draw beyond the point.
    if not fall > max(0.15, RESOLUTION / 4 * shape):
        return INFINITY
    return sqrt(shape / (2 * M_PI)) / fall * exp(
        -stirling_error(shape) - min(deviance(shape, point, point - shape), 600.0)
    )


cdef inline double standard_gamma(Rng* rng, double shape) noexcept nogil:
    """Never so small that its inverse, or a sum of inverses, overflows."""
    return gamma(rng, shape) if shape >= 1 else exp(max(log_of_gamma(rng, shape), -400.0))


cdef class GammaMarginals(Marginals):
    """An arm's rate is Gamma(shape, 1) divided by the posterior's own rate.

    A Poisson arm's shape is its total and its mean is its rate. An exponential arm's shape is its plays and its mean
    is 1 / rate, so there `power` is -1, and the sides change places.
    """

    cdef Family family
    cdef int power
    cdef const double[::1] prior_totals, prior_plays
    cdef int64_t[::1] counts
    cdef double[::1] totals

    def __init__(self, Family family not None, int power, prior_totals, prior_plays):
        self.family, self.power, self.n_arms = family, power, len(prior_plays)
        self.prior_totals, self.prior_plays = prior_totals, prior_plays

    def attach(self, Store store):
        self.counts = store.array("counts", self.n_arms, np.int64, True)
        self.totals = store.array("totals", self.n_arms, np.float64, True)

    def posterior(self):
        """The shape and the rate of each arm's Gamma."""
        return (np.add(self.prior_totals, self.totals), np.add(self.prior_plays, self.counts))[::self.power]

    cdef double rebuild(self, Py_ssize_t arm) noexcept nogil:
        return self.counts[arm] if self.totals[arm] >= 0 and isfinite(self.totals[arm]) else -1

    cdef void add(self, Py_ssize_t arm, int64_t plays, double total) noexcept nogil:
        self.counts[arm] += plays
        self.totals[arm] += total

    cdef double draw(self, Rng* rng, Py_ssize_t arm) noexcept nogil:
        return draw_mean(self, rng, arm)

    cdef void draw_all(self, Rng* rng, double* values) noexcept nogil:
        cdef Py_ssize_t arm
        for arm in range(self.n_arms):
            values[arm] = draw_mean(self, rng, arm)

    cdef Posterior describe(self, Py_ssize_t arm) noexcept nogil:
        cdef double total = total_of(self, arm), plays = plays_of(self, arm)
        return smooth(GAMMA, total, plays) if self.power > 0 else smooth(INVERSE_GAMMA, plays, total)

    cdef double tail(self, Py_ssize_t arm, int side, double cut) noexcept nogil:
        return area_at(self, total_of(self, arm), plays_of(self, arm), side, cut)

    cdef bint escapes(self, Rng* rng, Py_ssize_t arm, int side, double cut, double* value) noexcept nogil:
        cdef double total = total_of(self, arm), plays = plays_of(self, arm), point = point_of(self, total, plays, cut)
        cdef double step = exponential(rng) / (point - shape_of(self, total, plays))  # in the logarithm of the rate
        value[0] = cut * exp(min(self.power * step, 400.0))
        return exponential(rng) >= point * expm1_excess(step)

    cdef void lease(self, Py_ssize_t arm, int side, Aim* aim, Fence* fence) noexcept nogil:
        cdef double total = total_of(self, arm), plays = plays_of(self, arm)
        fence.slope = worst_centre(self, arm, side, aim)
        fence.slack = direction(side) * (fence.slope * plays - total)
        fence.guard = area_at(self, fence.slope * plays, plays, side, fence.cut)

    cdef double cut(self, Py_ssize_t arm, int side, Aim* aim) noexcept nogil:
        cdef double centre = worst_centre(self, arm, side, aim), plays = plays_of(self, arm)
        cdef double step = step_at_height(aim.depth / shape_of(self, centre * plays, plays), rates_side(self, side))
        return centre * exp(direction(side) * min(max(fabs(step), RESOLUTION), 100.0))


cdef class PoissonMarginals(GammaMarginals):
    def __init__(self, shape, rate):
        GammaMarginals.__init__(self, PoissonFamily(), 1, shape, rate)


cdef class ExponentialMarginals(GammaMarginals):
    def __init__(self, shape, rate):
        GammaMarginals.__init__(self, ExponentialFamily(), -1, rate, shape)


cdef inline double total_of(GammaMarginals self, Py_ssize_t arm) noexcept nogil:
    return self.prior_totals[arm] + self.totals[arm]


cdef inline double plays_of(GammaMarginals self, Py_ssize_t arm) noexcept nogil:
    return self.prior_plays[arm] + self.counts[arm]


cdef inline double shape_of(GammaMarginals self, double total, double plays) noexcept nogil:
    return total if self.power > 0 else plays


cdef inline double point_of(GammaMarginals self, double total, double plays, double mean) noexcept nogil:
    """The draw of Gamma(shape, 1) that gives this mean."""
    return mean * plays if self.power > 0 else total / mean


cdef inline int rates_side(GammaMarginals self, int side) noexcept nogil:
    return side if self.power > 0 else 1 - side


cdef inline double draw_mean(GammaMarginals self, Rng* rng, Py_ssize_t arm) noexcept nogil:
    cdef double total = total_of(self, arm), plays = plays_of(self, arm)
    return standard_gamma(rng, total) / plays if self.power > 0 else total / standard_gamma(rng, plays)


cdef inline double area_at(GammaMarginals self, double total, double plays, int side, double cut) noexcept nogil:
    return tangent_area(shape_of(self, total, plays), point_of(self, total, plays, cut), rates_side(self, side))


cdef inline double worst_centre(GammaMarginals self, Py_ssize_t arm, int side, Aim* aim) noexcept nogil:
    cdef double total = total_of(self, arm), plays = plays_of(self, arm)
    cdef Law law = self.family.law(arm, total / plays)
    cdef double slack = slack_for(aim, plays, law.variance, law.spreads[side], law.reaches[side])
    slack = max(slack, RESOLUTION * total)
    return (total - min(slack, total / 4) if side == BELOW else total + slack) / plays


def tail_bound(double shape, double point):
    """`tangent_area` on the point's side of the shape, for the tests."""
    return tangent_area(shape, point, point > shape)
