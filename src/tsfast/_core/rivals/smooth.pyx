"""Rivals under Beta and Gamma posteriors.

Each bound *tilts* the arms of a difference by exp(λ × lead), with λ such that their lead is then about 1 / λ. The
density of a winning draw is the tilted one times exp(-λ × lead). So the lead is drawn as an exponential, every arm but
the widest from its tilted law, and the widest, the *pivot*, follows from them. The draw is kept with the pivot's tilted
density over its peak. The lead is no wider than the pivot, so that chance stays large however far the tail is.

Any λ gives a true bound: the choice of it sets only the speed.
"""

from libc.math cimport INFINITY, M_PI, copysign, exp, expm1, fabs, log, log1p, sqrt
from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.arms.curves cimport bow
from tsfast._core.arms.marginals cimport BETA, GAMMA, INVERSE_GAMMA, Marginals, Posterior
from tsfast._core.base.rng cimport Rng, beta_odds, exponential, gamma, log_of_gamma, uniform
from tsfast._core.base.series cimport deviance, stirling_error
from tsfast._core.rivals.trials cimport ArmRivals, Differences


cdef inline double log_peak(bint is_beta, double a, double b, double factor) noexcept nogil:
    """Of the density of a Beta draw's log-odds, or of a Gamma draw's logarithm, times a factor."""
    cdef double sharpness = a / (a + b) * b if is_beta else a
    cdef double error = stirling_error(a) + (stirling_error(b) - stirling_error(a + b) if is_beta else 0)
    return log(factor * sqrt(sharpness * (0.5 / M_PI))) - error


cdef inline double depth(
    bint is_beta, double a, double b, double tilted_a, double tilted_b, double tilt
) noexcept nogil:
    """How far under that peak it is at the mode of the law whose first shape is greater by `tilt`."""
    return deviance(a, tilted_a, tilt) + (deviance(b, tilted_b, -tilt) if is_beta else 0)


# Two arms: first the one that must be the higher, and then the other.
cdef struct Pair:
    double own_a[2]
    double own_b[2]
    double a[2]       # tilted
    double b[2]
    double tilt, gap  # λ, and the distance between the tilted modes
    double bound
    Py_ssize_t pivot

cdef struct Peak:
    double a, b, log


cdef class Pairs(ArmRivals):
    """For swaps of Beta or Gamma arms, which only compare two draws.

    They are compared on the scales of curves.pxd. There every density is log-concave, and a tilt only moves the shapes.
    """

    cdef Marginals marginals
    cdef int kind
    cdef bint is_mirrored  # whether the better arm is the lower on that scale
    # A round changes few arms, so each keeps its last peak, and its last pair as the rival. That changes no result.
    cdef double[:, ::1] pairs, peaks

    def __init__(self, Differences differences not None, Marginals marginals not None):
        ArmRivals.__init__(self, differences, 7)
        self.marginals, self.kind = marginals, marginals.describe(0).kind
        self.is_mirrored = (differences.sign < 0) != (self.kind == INVERSE_GAMMA)
        self.pairs = np.zeros((differences.n_arms, sizeof(Pair) // sizeof(double)))
        self.peaks = np.zeros((differences.n_arms, sizeof(Peak) // sizeof(double)))

    cdef double bound(self, Py_ssize_t m) noexcept nogil:
        return pair_of(self).bound

    cdef bint draw(self, Rng* rng, Py_ssize_t m, double bound) noexcept nogil:
        cdef const Pair* pair = pair_of(self)
        cdef const int64_t* arms = &self.differences.arms[0]
        cdef double steps[2]  # from the tilted modes
        cdef Py_ssize_t i, pivot = pair.pivot, other = 1 - pivot
        cdef bint is_beta = self.kind == BETA
        cdef double a = pair.a[other], b = pair.b[other] if is_beta else 1, sign = self.differences.sign
        if a >= 1 and b >= 1:
            steps[other] = log(beta_odds(rng, a, b) * (b / a) if is_beta else gamma(rng, a) / a)
        else:
            steps[other] = log_of_gamma(rng, a) + log(b / a) - (log_of_gamma(rng, b) if is_beta else 0)
        steps[pivot] = steps[other] + (1 - 2 * pivot) * (exponential(rng) / pair.tilt - pair.gap)
        a, b = pair.a[pivot], pair.b[pivot] if is_beta else INFINITY
        if not is_under(exponential(rng) / min(a, b), min(a, b) / (a + b), steps[pivot] if a <= b else -steps[pivot]):
            return False
        for i in range(self.differences.n_arms):
            if i != arms[0] and i != arms[1]:
                self.gains[i] = sign * self.marginals.draw(rng, i)
        for i in range(2):
            self.gains[arms[i != self.is_mirrored]] = sign * value_at(self.kind, pair.a[i], pair.b[i], steps[i])
        return True


cdef inline bint is_under(double allowed, double share, double step) noexcept nogil:
    """Whether `bow` is at most what is allowed. Its curvature changes by at most a factor of exp(|step|)."""
    cdef double square = 0.5 * (1 - share) * step * step, room = 1 - fabs(step) * (1.0 / 3)
    if room > 0.5 and allowed * room >= square:
        return True
    return allowed >= square * room and allowed >= bow(share, step)


cdef inline Pair* pair_of(Pairs self) noexcept nogil:
    """The loaded difference's."""
    cdef const int64_t* arms = &self.differences.arms[0]
    cdef Pair* pair = <Pair*>&self.pairs[arms[0], 0]
    cdef Peak* peak
    cdef Posterior own
    cdef Py_ssize_t i
    cdef bint is_beta = self.kind == BETA, is_same = True
    for i in range(2):
        own = self.marginals.describe(arms[i != self.is_mirrored])
        is_same &= (own.first == pair.own_a[i]) & (own.second == pair.own_b[i])
        pair.own_a[i], pair.own_b[i] = own.first, own.second
    if is_same:
        return pair
    pair.bound = INFINITY
    if tilt_pair(pair, is_beta):
        i = 1 - pair.pivot
        pair.bound = pair.tilt * pair.gap - log_peak(is_beta, pair.a[i], pair.b[i], pair.tilt)
        for i in range(2):
            peak = <Peak*>&self.peaks[arms[i != self.is_mirrored], 0]
            if peak.a != pair.own_a[i] or peak.b != pair.own_b[i]:
                peak[0] = Peak(pair.own_a[i], pair.own_b[i], log_peak(is_beta, pair.own_a[i], pair.own_b[i], 1))
            pair.bound += peak.log - depth(is_beta, peak.a, peak.b, pair.a[i], pair.b[i], (1 - 2 * i) * pair.tilt)
    return pair


cdef inline bint tilt_pair(Pair* pair, bint is_beta) noexcept nogil:
    """To where both have one mode, and further if a shape is small. False if the rival is plainly likely."""
    cdef double a0 = pair.own_a[0], a1 = pair.own_a[1], b0 = pair.own_b[0], b1 = pair.own_b[1]
    cdef double n0 = b0 + is_beta * a0, n1 = b1 + is_beta * a1, each = 1 / (n0 + n1)
    cdef double tilt = (a1 * b0 - a0 * b1) * each, gap = 0, centre = (a0 + a1) * each, rest = (b0 + b1) * each
    cdef double sharpness = min(n0, n1) * centre * (rest if is_beta else 1), variance, half, more
    if tilt > 0:
        a0, a1 = n0 * centre, n1 * centre
        if is_beta:
            b0, b1 = n0 * rest, n1 * rest
    elif a0 >= 1 and (b1 >= 1 or not is_beta):
        return False
    else:
        tilt, gap = 0, log(a0 / a1) + log(b1 / b0)
    pair.pivot = n1 < n0
    if sharpness >= 1 and tilt * tilt < sharpness and gap == 0:  # the modes are within a standard deviation or so
        return False
    if sharpness < 1 or gap:  # the lead could be much wider than the pivot
        variance = 1 / a0 + 1 / a1 + is_beta * (1 / b0 + 1 / b1)
        half = 0.5 * tilt * variance
        more = 1 / (half + sqrt(half * half + variance))
        if a0 < 1 or (is_beta and b1 < 1):  # a small shape's mode moves with the logarithm of the tilt
            more = 1 / (1 + gap + log1p(1 / a0) + is_beta * log1p(1 / b1))
        more = min(more, 0.5 * (min(a1, b0) if is_beta else a1))
        gap += log1p(more * (1 / a0 + 1 / a1) / (1 - more / a1))
        tilt, a0, a1 = tilt + more, a0 + more, a1 - more
        if is_beta:
            gap += log1p(more * (1 / b0 + 1 / b1) / (1 - more / b0))
            b0, b1 = b0 - more, b1 + more
        pair.pivot = 1 / a1 + is_beta / b1 > 1 / a0 + is_beta / b0
    pair.a[0], pair.a[1], pair.b[0], pair.b[1], pair.tilt, pair.gap = a0, a1, b0, b1, tilt, gap
    return True


cdef inline double value_at(int kind, double a, double b, double step) noexcept nogil:
    """As the marginals write a draw, with its far tails squeezed in the same way."""
    if fabs(step) < 30:
        return b / (a * exp(step)) if kind == INVERSE_GAMMA else a * exp(step) / b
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
        cdef double total, whole, rest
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
            rest = term.rest if is_beta else 1
            total += log_peak(is_beta, term.a, term.b, 1 / (term.centre * rest)) - depth(
                is_beta, term.a, term.b, whole * term.centre, whole * rest, term.centre * term.b - rest * term.a
            )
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
    cdef Py_ssize_t i, step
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
    for step in range(100):
        if self.gap * self.tilt < 1:
            low = self.tilt
        else:
            high = self.tilt
        half = 0.5 * (self.gap - variance * self.tilt)  # to where a straight gap would be 1 / λ
        self.tilt = (sqrt(half * half + variance) - half) / variance if half < 0 else 1 / (
            sqrt(half * half + variance) + half
        )
        # The gap is S-shaped, so Newton's steps can swing for ever between the two ends of a bracket.
        if not low < self.tilt < high or (step % 4 == 3 and high < INFINITY):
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
