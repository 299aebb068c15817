"""Rivals under continuous posteriors.

Each bound *tilts* the arms of a difference by exp(λ × lead), with λ such that their lead is then about 1 / λ. The
density of a winning draw is the tilted one times exp(-λ × lead). So the lead is drawn as an exponential, every arm but
the widest from its tilted law, and the widest, the *pivot*, follows from them. The draw is kept with the pivot's tilted
density over its peak. The lead is no wider than the pivot, so that chance stays large however far the tail is.

Any λ gives a true bound: the choice of it sets only the speed.
"""

from libc.math cimport INFINITY, M_PI, copysign, exp, expm1, fabs, log, log1p, sqrt
from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.arms.curves cimport Curve, curve_of, fall
from tsfast._core.arms.marginals cimport BETA, GAMMA, INVERSE_GAMMA, Marginals, Posterior, smooth
from tsfast._core.base.rng cimport Rng, exponential, log_of_gamma, uniform
from tsfast._core.base.series cimport deviance, stirling_error
from tsfast._core.linear.gaussian cimport Gaussian
from tsfast._core.toptwo.rivals cimport ArmRivals, Differences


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


cdef inline double log_peak(bint is_beta, double a, double b) noexcept nogil:
    """Of the density of a Beta draw's log-odds, or of a Gamma draw's logarithm."""
    if is_beta:
        return 0.5 * log(a / (a + b) * b / (2 * M_PI)) + stirling_error(a + b) - stirling_error(a) - stirling_error(b)
    return 0.5 * log(a / (2 * M_PI)) - stirling_error(a)


cdef inline double log_density(
    bint is_beta, double a, double b, double tilted_a, double tilted_b, double tilt
) noexcept nogil:
    """On the same scale, at the mode of the law whose first shape is greater by `tilt`."""
    return log_peak(is_beta, a, b) - deviance(a, tilted_a, tilt) - (deviance(b, tilted_b, -tilt) if is_beta else 0)


cdef class Pairs(ArmRivals):
    """For swaps of Beta or Gamma arms, which only compare two draws.

    They are compared on the scales of curves.pxd. There every density is log-concave, and a tilt only moves the shapes.
    """

    cdef Marginals marginals
    cdef int kind
    # Of the arm that must be higher on that scale, and then of the other: its number, and its tilted parameters.
    cdef Py_ssize_t arms[2]
    cdef double a[2]
    cdef double b[2]
    cdef double tilt, gap  # λ, and the distance between the tilted modes
    cdef int pivot

    def __init__(self, Differences differences not None, Marginals marginals not None):
        ArmRivals.__init__(self, differences, 12)
        self.marginals, self.kind = marginals, marginals.describe(0).kind

    cdef double bound(self, Py_ssize_t m) noexcept nogil:
        cdef Posterior own[2]
        cdef bint is_beta = self.kind == BETA
        if not tilt_pair(self, own):
            return INFINITY
        return (
            log_density(is_beta, own[0].first, own[0].second, self.a[0], self.b[0], self.tilt)
            + log_density(is_beta, own[1].first, own[1].second, self.a[1], self.b[1], -self.tilt)
            + self.tilt * self.gap - log(self.tilt) - log_peak(is_beta, self.a[1 - self.pivot], self.b[1 - self.pivot])
        )

    cdef bint draw(self, Rng* rng, Py_ssize_t m, double bound) noexcept nogil:
        cdef Posterior own[2]
        cdef double steps[2]  # from the tilted modes
        tilt_pair(self, own)
        cdef int pivot = self.pivot, other = 1 - pivot
        cdef Py_ssize_t i
        steps[other] = log_of_gamma(rng, self.a[other]) - log(self.a[other])
        if self.kind == BETA:
            steps[other] -= log_of_gamma(rng, self.b[other]) - log(self.b[other])
        steps[pivot] = steps[other] + (1 - 2 * pivot) * (exponential(rng) / self.tilt - self.gap)
        cdef Posterior tilted = smooth(BETA if self.kind == BETA else GAMMA, self.a[pivot], self.b[pivot])
        cdef Curve curve = curve_of(&tilted, 1)
        if exponential(rng) < fall(&curve, steps[pivot]):
            return False
        self.marginals.draw_all(rng, &self.gains[0])
        for i in range(2):
            self.gains[self.arms[i]] = value_at(self.kind, self.a[i], self.b[i], steps[i])
        for i in range(self.differences.n_arms):
            self.gains[i] *= self.differences.sign
        return True


cdef bint tilt_pair(Pairs self, Posterior* own) noexcept nogil:
    """First to where both have one mode, and then a little further. False if the rival is plainly likely."""
    cdef bint is_beta = self.kind == BETA, is_mirrored = (self.differences.sign < 0) != (self.kind == INVERSE_GAMMA)
    cdef double* a = self.a
    cdef double* b = self.b
    cdef double whole, share
    cdef Py_ssize_t i
    for i in range(2):
        self.arms[i] = self.differences.arms[i != is_mirrored]
        own[i] = self.marginals.describe(self.arms[i])
        a[i], b[i] = own[i].first, own[i].second
    whole = b[0] + b[1] + is_beta * (a[0] + a[1])
    self.tilt, self.gap = (a[1] * b[0] - a[0] * b[1]) / whole, 0
    if self.tilt > 0:
        for i in range(2):
            share = (own[i].second + is_beta * own[i].first) / whole
            a[i] = share * (own[0].first + own[1].first)
            b[i] = share * (own[0].second + own[1].second) if is_beta else b[i]
    elif a[0] >= 1 and (b[1] >= 1 or not is_beta):
        return False
    else:
        self.tilt, self.gap = 0, log(a[0] / a[1]) + log(b[1] / b[0])
    cdef double variance = 1 / a[0] + 1 / a[1] + is_beta * (1 / b[0] + 1 / b[1]), half = 0.5 * self.tilt * variance
    cdef double more = 1 / (half + sqrt(half * half + variance))
    if a[0] < 1 or (is_beta and b[1] < 1):  # a small shape's mode moves with the logarithm of the tilt
        more = 1 / (1 + self.gap + log1p(1 / a[0]) + is_beta * log1p(1 / b[1]))
    more = min(more, 0.5 * (min(a[1], b[0]) if is_beta else a[1]))
    self.tilt += more
    self.gap += log1p(more * (1 / a[0] + 1 / a[1]) / (1 - more / a[1]))
    a[0], a[1] = a[0] + more, a[1] - more
    if is_beta:
        self.gap += log1p(more * (1 / b[0] + 1 / b[1]) / (1 - more / b[0]))
        b[0], b[1] = b[0] - more, b[1] + more
    self.pivot = 1 / a[1] + is_beta / b[1] > 1 / a[0] + is_beta / b[0]
    return True


cdef inline double value_at(int kind, double a, double b, double step) noexcept nogil:
    """As the marginals write a draw, with its far tails squeezed in the same way."""
    cdef double place = log(a) + step
    if kind == BETA:
        place -= log(b)
        return exp(copysign(400 + log1p(fabs(place) - 400), place) if fabs(place) > 400 else place)
    place = exp(max(place, -400.0))
    return place / b if kind == GAMMA else b / place


# An arm's mean has the density x^(a - 1) (1 - x)^(b - 1) or x^(a - 1) exp(-b x), times exp(tilt × x). Its *centre* is
# the mode that it would have with a and b for the exponents, which lies inside the support. The logarithm, less its
# value there, lies under one line before the centre and under another after it: its tangents nearly a `spread` away.
cdef struct Term:
    double a, b, tilt
    double centre, rest, spread  # `rest` is 1 - centre, or inf for a Gamma
    double heights[2]            # of the lines, at the centre
    double slopes[2]             # away from it
    double areas[2]


cdef class Sums(ArmRivals):
    """For sums of Beta or Gamma means. There is a bound only where their densities are log-concave."""

    cdef Marginals marginals
    cdef int kind
    cdef double[:, ::1] room
    cdef Term* terms
    cdef double tilt, gap  # λ, and the lead at the centres
    cdef Py_ssize_t pivot

    def __init__(self, Differences differences not None, Marginals marginals not None):
        ArmRivals.__init__(self, differences, 30 * differences.width)
        self.marginals, self.kind = marginals, marginals.describe(0).kind
        self.room = np.empty((2 * differences.width, sizeof(Term) // sizeof(double)))
        self.terms = <Term*>&self.room[0, 0]

    cdef double bound(self, Py_ssize_t m) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint can_win = False, is_concave = self.kind != INVERSE_GAMMA, is_beta = self.kind == BETA
        cdef Posterior own
        cdef Term* term
        cdef double total, whole
        for i in range(m):
            own = self.marginals.describe(self.differences.arms[i])
            self.terms[i].a, self.terms[i].b = own.first, own.second
            can_win |= way(self, i) > 0
            is_concave &= own.first >= 1 and (own.second >= 1 or not is_beta)
        if not can_win:
            return -INFINITY
        if not (is_concave and find_tilt(self, m)):
            return INFINITY
        self.pivot, total = 0, self.tilt * self.gap - log(self.tilt)
        for i in range(m):
            if self.terms[i].spread > self.terms[self.pivot].spread:
                self.pivot = i
        for i in range(m):
            term = self.terms + i
            cover(term)
            whole = term.b + is_beta * term.a
            total += log_density(
                is_beta, term.a, term.b, whole * term.centre, whole * term.rest,
                term.centre * term.b - term.rest * term.a if is_beta else term.centre * term.b - term.a,
            ) - log(term.centre * (term.rest if is_beta else 1))
            total += ceiling(term) if i == self.pivot else log(term.areas[0] + term.areas[1])
        return total

    cdef bint draw(self, Rng* rng, Py_ssize_t m, double bound) noexcept nogil:
        cdef Py_ssize_t i
        cdef int side
        cdef Term* term
        self.bound(m)
        cdef double step, allowed = exponential(rng), left = exponential(rng) / self.tilt - self.gap
        self.marginals.draw_all(rng, &self.gains[0])
        self.marginals.to_means(&self.gains[0])
        for i in range(m):
            if i != self.pivot:
                term = self.terms + i
                side = uniform(rng) * (term.areas[0] + term.areas[1]) >= term.areas[0]
                step = within(rng, term.slopes[side], term.rest if side else term.centre)
                allowed -= term.heights[side] + term.slopes[side] * step
                step *= 2 * side - 1
                allowed, left = allowed + height(term, step), left - way(self, i) * step
                self.gains[self.differences.arms[i]] = term.centre + step
        term, step = self.terms + self.pivot, way(self, self.pivot) * left
        self.gains[self.differences.arms[self.pivot]] = term.centre + step
        for i in range(self.differences.n_arms):
            self.gains[i] *= self.differences.sign
        return allowed + height(term, step) >= ceiling(term)


cdef inline double way(Sums self, Py_ssize_t i) noexcept nogil:
    """What a term's mean adds to the lead."""
    return self.differences.sign * self.differences.sides[i]


cdef double centre_all(Sums self, Py_ssize_t m) noexcept nogil:
    """Under the present tilt, set the centres and the gap. Returns how fast the gap grows with the tilt."""
    cdef Py_ssize_t i
    cdef double wholes = 0, parts = 0, variance = 0, n, pushed, root, near, far, tilt = self.tilt
    cdef Term* term
    for i in range(m):
        term = self.terms + i
        term.tilt = way(self, i) * tilt
        if self.kind == BETA:  # the root of a quadratic, in the forms that keep their digits
            n, pushed = term.a + term.b, term.a if term.tilt > 0 else term.b
            root = sqrt((n - tilt) * (n - tilt) + 4 * pushed * tilt)
            far = 2 * pushed / (n - tilt + root) if tilt < n else (root + tilt - n) / (2 * tilt)
            near = 2 * (term.b if term.tilt > 0 else term.a) / (n + tilt + root)
            term.centre, term.rest = far if term.tilt > 0 else near, near if term.tilt > 0 else far
        else:
            term.centre, term.rest = term.a / (term.b - term.tilt), INFINITY
        term.spread = 1 / sqrt(term.a / (term.centre * term.centre) + term.b / (term.rest * term.rest))
        variance += term.spread * term.spread
        wholes += way(self, i) * (term.rest < 0.5)
        parts += way(self, i) * (-term.rest if term.rest < 0.5 else term.centre)
    self.gap = wholes + parts
    return variance


cdef bint find_tilt(Sums self, Py_ssize_t m) noexcept nogil:
    """By Newton's method within a bracket, until the gap is near 1 / λ. False if the rival is plainly likely."""
    cdef Py_ssize_t i, _
    cdef double low = 0, high = INFINITY, half, variance
    for i in range(m):
        if self.kind != BETA and way(self, i) > 0:
            high = min(high, self.terms[i].b)
    self.tilt = 0
    if self.kind == BETA:  # the centres need to know which way they are pushed
        self.tilt = 1e-300
    variance = centre_all(self, m)
    if self.gap >= 0:
        return False
    for _ in range(100):
        if self.gap * self.tilt < 1:
            low = self.tilt
        else:
            high = self.tilt
        half = 0.5 * (self.gap - variance * self.tilt)  # to where a straight gap would be 1 / λ
        self.tilt = (sqrt(half * half + variance) - half) / variance if half < 0 else 1 / (
            sqrt(half * half + variance) + half
        )
        if not low < self.tilt < high:
            self.tilt = 0.5 * (low + high) if high < INFINITY else 2 * low
        if not low < self.tilt < high:
            self.tilt = low
        variance = centre_all(self, m)
        if fabs(self.gap - 1 / self.tilt) < 0.2 * sqrt(variance):
            break
    return True


cdef inline double height(Term* term, double step) noexcept nogil:
    """The tilted log-density a step from the centre, less that at the centre."""
    if not -term.centre < step < term.rest:
        return -INFINITY
    cdef double own = (term.a - 1) * log1p(step / term.centre)
    if term.rest == INFINITY:
        return own + (term.tilt - term.b) * step
    return own + (term.b - 1) * log1p(-step / term.rest) + term.tilt * step


cdef void cover(Term* term) noexcept nogil:
    cdef int side
    cdef double step, slope, length
    for side in range(2):
        step, length = (2 * side - 1) * 0.9 * term.spread, term.rest if side else term.centre
        slope = (term.a - 1) / (term.centre + step)
        slope += term.tilt - (term.b if term.rest == INFINITY else (term.b - 1) / (term.rest - step))
        term.heights[side], slope = height(term, step) - slope * step, slope * (2 * side - 1)
        term.slopes[side] = slope
        term.areas[side] = exp(term.heights[side]) * (expm1(slope * length) / slope if slope else length)


cdef inline double ceiling(Term* term) noexcept nogil:
    """The top of the two lines."""
    return max(
        term.heights[0] + (term.slopes[0] * term.centre if term.slopes[0] > 0 else 0),
        term.heights[1] + (term.slopes[1] * term.rest if term.slopes[1] > 0 else 0),
    )


cdef inline double within(Rng* rng, double slope, double length) noexcept nogil:
    """A distance up to `length`, with a density in proportion to exp(slope × distance)."""
    return log1p(uniform(rng) * expm1(slope * length)) / slope if slope else uniform(rng) * length
