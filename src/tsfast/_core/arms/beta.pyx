"""Beta marginals. Values are odds, x / (1 - x).

The log-odds of a Beta draw have a log-concave density for every a, b > 0. So beyond any point the density
lies under its exponential tangent there. The tangent's area bounds the tail, and a draw from the tangent,
thinned, both decides whether the tail was hit and says where. No incomplete beta function is needed.

The area shrinks as the mean a / (a + b) moves away from the cut, and as a + b grows at a fixed mean (docs/engine.md).
Counts only grow, so a guard worked out at some mean holds for as long as the real mean is no nearer to the cut.
"""

from libc.math cimport INFINITY, M_PI, exp, expm1, fabs, log, log1p, sqrt

import numpy as np

from tsfast._core.arms.beta_brackets import brackets_for

from tsfast._core.arms.marginals cimport BETA, BernoulliMarginals, Fence, Posterior, smooth
from tsfast._core.arms.tuning cimport Aim, slack_for
from tsfast._core.base.rng cimport Rng, beta_odds, exponential
from tsfast._core.base.series cimport log1p_lack, stirling_error
from tsfast._core.problems.family cimport ABOVE, direction


cdef inline double slope(double a, double b, double odds) noexcept nogil:
    """How fast the log-density of the log-odds falls at `odds`."""
    return (b * odds - a) / (1 + odds)


cdef double tangent_area(double a, double b, double odds) noexcept nogil:
    """The bound on P(Beta(a, b) has odds above `odds`); inf unless that is well beyond the mode."""
    cdef double n = a + b, fall = slope(a, b, odds), deviance
    if not fall > 0.15:  # a flatter tangent's draws could overflow
        return INFINITY
    # n × KL(a / n ‖ x), from the distance to the mode: a log x + b log(1 - x) - log B(a, b) would cancel.
    if fall < 0.01 * min(a, b):
        deviance = a * log1p_lack(fall / a) + b * log1p_lack(-fall / b)
    else:
        deviance = -a * log1p(fall / a) - b * (log1p(-fall / b) if fall < 0.5 * b else log(n / (1 + odds) / b))
    return sqrt(a / n * b / (2 * M_PI)) / fall * exp(
        stirling_error(n) - stirling_error(a) - stirling_error(b) - deviance
    )


cdef inline double shortfall(double odds, double step) noexcept nogil:
    """How far the log-density lies under its tangent at `odds`, a step further on, for each unit of a + b."""
    cdef double x = odds / (1 + odds)
    if odds < 1:  # the same quantity, in the form that keeps its digits
        return log1p(x * expm1(step)) - x * step
    return log1p(expm1(-step) / (1 + odds)) + step / (1 + odds)


cdef bint lands_above(Rng* rng, double a, double b, double odds, double* factor) noexcept nogil:
    cdef double step = exponential(rng) * (1 + odds) / (b * odds - a), allowed = exponential(rng)
    factor[0] = 1 + step * (1 + step * (0.5 + step * (1.0 / 6 + step * (1.0 / 24)))) if step < 1e-3 else exp(step)
    # The shortfall's second derivative is x (1 - x), at most 1/4 and at most the odds, which settles most draws.
    if allowed >= (a + b) * 0.5 * step * step * min(0.25, odds * factor[0]):
        return True
    return allowed >= (a + b) * shortfall(odds, step)


cdef double step_to(double a, double b, double depth) noexcept nogil:
    """About how far above the mode the log-density is lower by `depth`, by Newton's method. It sets only the speed."""
    cdef double step = sqrt(2 * depth * (1 / a + 1 / b)), change, grown
    cdef Py_ssize_t _
    if step < 0.05:  # as good as normal
        return step
    step = log1p(step * (1 + step / 2))
    for _ in range(4):
        grown = expm1(step)
        change = (depth - (a + b) * shortfall(a / b, step)) * (1 / a + (1 + grown) / b) / grown
        step = min(max(step + change, step / 2), 300.0)
        if fabs(change) < 0.1 * step:
            break
    return step


cdef class BetaMarginals(BernoulliMarginals):
    """A side's number is also the outcome that pulls draws towards it: its shape is `ahead`, and the other `behind`."""

    cdef const double[:, ::1] prior  # [arm, outcome]

    def __init__(self, a, b):
        self.n_arms, self.prior = len(a), np.column_stack([b, a])

    def posterior(self):
        """Each arm's two shapes."""
        b, a = np.add(self.prior, self.counts).T
        return a, b

    def brackets(self, optimiser, breaks_ties, store):
        return brackets_for(self, optimiser, breaks_ties, self.prior, store)

    cdef double draw(self, Rng* rng, Py_ssize_t arm) noexcept nogil:
        return beta_odds(rng, shape(self, arm, 1), shape(self, arm, 0))

    cdef void draw_all(self, Rng* rng, double* values) noexcept nogil:
        cdef Py_ssize_t arm
        for arm in range(self.n_arms):
            values[arm] = beta_odds(rng, shape(self, arm, 1), shape(self, arm, 0))

    cdef void to_means(self, double* values) noexcept nogil:
        cdef Py_ssize_t arm
        for arm in range(self.n_arms):
            values[arm] /= 1 + values[arm]

    cdef Posterior describe(self, Py_ssize_t arm) noexcept nogil:
        return smooth(BETA, shape(self, arm, 1), shape(self, arm, 0))

    cdef double tail(self, Py_ssize_t arm, int side, double cut) noexcept nogil:
        return tangent_area(shape(self, arm, side), shape(self, arm, 1 - side), facing(side, cut))

    cdef bint escapes(self, Rng* rng, Py_ssize_t arm, int side, double cut, double* value) noexcept nogil:
        cdef double factor = 1
        if not lands_above(rng, shape(self, arm, side), shape(self, arm, 1 - side), facing(side, cut), &factor):
            return False
        value[0] = cut * facing(side, factor)
        return True

    cdef void lease(self, Py_ssize_t arm, int side, Aim* aim, Fence* fence) noexcept nogil:
        cdef double a = shape(self, arm, 1), b = shape(self, arm, 0), n = a + b
        # The slope is the worst mean allowed. All else follows from it as it was rounded.
        fence.slope = min((a + direction(side) * slack(self, arm, side, aim)) / n * (1 + direction(side) * 3e-16), 1.0)
        cdef double worst_a = n * fence.slope, worst_b = n * (1 - fence.slope)
        fence.slack = direction(side) * (worst_a - a if a < b else b - worst_b)
        if not (fence.slack >= 0 and worst_b > 0):
            fence.guard = INFINITY
        elif side == ABOVE:
            fence.guard = tangent_area(worst_a, worst_b, fence.cut)
        else:
            fence.guard = tangent_area(worst_b, worst_a, 1 / fence.cut)

    cdef double cut(self, Py_ssize_t arm, int side, Aim* aim) noexcept nogil:
        cdef double shift = slack(self, arm, side, aim)
        cdef double ahead = shape(self, arm, side) + shift, behind = shape(self, arm, 1 - side) - shift
        # Far beyond these bounds, `beta_odds` squeezes its draws, and they would not compare with a tangent's.
        return facing(side, min(max(ahead / behind * exp(step_to(ahead, behind, aim.depth)), 1e-60), 1e60))


cdef inline double shape(BetaMarginals self, Py_ssize_t arm, int outcome) noexcept nogil:
    return self.prior[arm, outcome] + self.counts[arm, outcome]


cdef inline double facing(int side, double odds) noexcept nogil:
    return odds if side == ABOVE else 1 / odds


cdef inline double slack(BetaMarginals self, Py_ssize_t arm, int side, Aim* aim) noexcept nogil:
    cdef double ahead = shape(self, arm, side), behind = shape(self, arm, 1 - side), n = ahead + behind
    return min(slack_for(aim, n, ahead / n * behind / n, behind / n, behind / n), behind / 4)


def tail_bound(double a, double b, double odds):
    """`tangent_area`, for tests and benchmarks."""
    return tangent_area(a, b, odds)
