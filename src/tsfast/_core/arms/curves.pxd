# The densities of continuous posteriors, on scales where their logarithms are concave: a normal draw as it is, the
# log-odds of a Beta draw, and the logarithm of a Gamma draw. For race.pyx, which wants the largest draws, so a curve is
# mirrored where the smallest are best.
#
# All is worked out from the distance to the mode, since at 10^15 plays an absolute position has too few digits.

from libc.math cimport INFINITY, M_PI, exp, expm1, fabs, fma, log, log1p, sqrt

from tsfast._core.arms.marginals cimport BETA, INVERSE_GAMMA, NORMAL, Posterior
from tsfast._core.base.series cimport stirling_error

# At a distance t above its mode, the log-density is `log_peak` less `weight` times t² / 2 for a normal draw, and
# otherwise times `bow(share, lean × t)`.
cdef struct Curve:
    int kind
    double top, bottom  # the mode is log(top / bottom), or for a normal draw `top`
    double log_peak, weight, share, lean
    double knees[2]     # further out than these, the curvature is below 1 and falls exponentially


cdef inline Curve curve_of(Posterior* posterior, double sign) noexcept nogil:
    cdef Curve curve
    cdef double a = posterior.first, b = posterior.second
    curve.kind, curve.share, curve.lean = posterior.kind, 0, -sign if posterior.kind == INVERSE_GAMMA else sign
    curve.knees[0], curve.knees[1] = -INFINITY, INFINITY
    if curve.kind == NORMAL:
        curve.top, curve.bottom, curve.weight, curve.log_peak = sign * a, 1, 1 / b / b, -log(b * sqrt(2 * M_PI))
        return curve
    curve.top, curve.bottom = a if curve.lean > 0 else b, b if curve.lean > 0 else a
    if curve.kind == BETA:
        curve.weight, curve.lean = min(a, b), 1 if curve.top <= curve.bottom else -1
        curve.share, curve.log_peak = curve.weight / (a + b), stirling_error(a + b) - stirling_error(max(a, b))
        curve.knees[1] = log(max(a + b, 1.0))
        curve.knees[0] = -curve.knees[1]
    else:
        curve.weight, curve.log_peak = a, 0
        curve.knees[curve.lean < 0] = -curve.lean * log(b)
    curve.log_peak += 0.5 * log(sharpness(&curve) / (2 * M_PI)) - stirling_error(curve.weight)
    return curve


cdef inline double sharpness(Curve* curve) noexcept nogil:
    """The curvature at the mode."""
    return curve.weight * (1 - curve.share)


cdef inline double mode_of(Curve* curve) noexcept nogil:
    return curve.top if curve.kind == NORMAL else log(curve.top) - log(curve.bottom)


cdef inline double offset(Curve* curve, Curve* origin) noexcept nogil:
    """How far one mode lies above another, to the last bits of that distance."""
    if curve.kind == NORMAL:
        return curve.top - origin.top
    cdef double ours = curve.top * origin.bottom, theirs = origin.top * curve.bottom
    if not 0.5 * theirs < ours < 2 * theirs:
        return log(ours) - log(theirs)
    return log1p((fma(curve.top, origin.bottom, -theirs) - fma(origin.top, curve.bottom, -theirs)) / theirs)


cdef inline double bow(double p, double t) noexcept nogil:
    """log(1 - p + p exp(t)) / p - t, for p in [0, 1/2]. Its series has the cumulants of a coin with chance p."""
    cdef double v = p * (1 - p), skew = 1 - 2 * p, high
    if fabs(t) < 0.01:
        high = (1 - 6 * v) * (1.0 / 24) + t * (skew * (1 - 12 * v) + t * (1.0 / 6 - 5 * v + 20 * v * v)) * (1.0 / 120)
        return (1 - p) * t * t * (0.5 + t * (skew * (1.0 / 6) + t * high))
    if p < 1e-200:
        return expm1(min(t, 600.0)) - min(t, 600.0)
    return log1p(p * expm1(t)) / p - t if t < 600 else ((1 - p) * t + log(p)) / p


cdef inline double fall(Curve* curve, double t) noexcept nogil:
    """How far the log-density lies under its peak."""
    return curve.weight * (0.5 * t * t if curve.kind == NORMAL else bow(curve.share, curve.lean * t))


cdef inline double slope(Curve* curve, double t) noexcept nogil:
    """Of the log-density."""
    if curve.kind == NORMAL:
        return -curve.weight * t
    cdef double grown = expm1(min(curve.lean * t, 600.0))
    return -curve.lean * sharpness(curve) * (grown / (1 + curve.share * grown))


cdef inline double reach(Curve* curve, double depth) noexcept nogil:
    """A distance under the mode at which the fall is a little over `depth`. It is convex, which brackets the answer."""
    cdef double distance = sqrt(2.2 * depth / sharpness(curve)), inner = 0, outer = INFINITY, ratio
    cdef Py_ssize_t _
    for _ in range(100):
        ratio = min(max(1.1 * depth / fall(curve, -distance), 1e-100), 1e100)
        if 0.9 < ratio < 1.1:
            return distance
        inner, outer = max(inner, distance * min(ratio, 1.0)), min(outer, distance * max(ratio, 1.0))
        distance = sqrt(inner) * sqrt(outer)
    return outer


# All the arms of one family bend alike. A step d away from any point, an arm's log-density lies under its tangent by
# its own `stiffness` there, times `sag(bend, d)`. So the dear part of a density is worked out once for them all.

cdef struct Bend:
    double share  # as in `bow`, or -1 for normal draws
    double lean


cdef inline Bend bend_at(Curve* curve, double position) noexcept nogil:
    if curve.kind == BETA:
        return Bend(1 / (1 + exp(min(fabs(position), 600.0))), 1 if position <= 0 else -1)
    return Bend(-1 if curve.kind == NORMAL else 0, curve.lean)


cdef inline double stiffness(Curve* curve, Bend bend, double t) noexcept nogil:
    if curve.kind == BETA:
        return (curve.top + curve.bottom) * bend.share
    return curve.weight if curve.kind == NORMAL else curve.weight * exp(min(max(curve.lean * t, -600.0), 600.0))


cdef inline double sag(Bend bend, double step) noexcept nogil:
    return 0.5 * step * step if bend.share < 0 else bow(bend.share, bend.lean * step)
