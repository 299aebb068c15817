# Quantiles of Beta, Gamma and normal laws, at shapes from near 0 to far beyond 10^15 and tails down to 10^-15.
#
# The log-odds of a Beta(a, b) have a log-concave density, and so the logarithm of their lower tail is concave too.
# Newton's method on it then converges from any start. Everything is worked out from the *step* of the log-odds beyond
# log(a / b), which keeps its digits however large the shapes are. A Gamma is a Beta whose other shape is BOUNDLESS.

from libc.math cimport M_PI, M_SQRT1_2, erfc, exp, expm1, fabs, log, log1p, sqrt

from tsfast._core.base.series cimport stirling_error

cdef extern from *:
    const double BOUNDLESS "1e100"
    const double NEARLY_NORMAL "1e6"  # with both shapes above it, the series is within 2e-8 standard deviations

# A chance of at most a half.
cdef struct Tail:
    double log_chance
    double score  # a standard normal exceeds it with that chance

cdef struct Shapes:
    double a, b
    double log_peak  # of the log-odds' density


cdef inline Tail tail_of(double chance) noexcept nogil:
    """By Halley's method on the logarithm of the normal tail."""
    cdef double log_chance = log(chance), depth = -2 * log_chance, beyond, hazard, change
    cdef double score = sqrt(max(depth - log(2 * M_PI * max(depth - 1.5, 0.5)), 0.0))
    cdef Py_ssize_t _
    for _ in range(20):
        beyond = erfc(score * M_SQRT1_2) / 2
        hazard = exp(-score * score / 2) / (sqrt(2 * M_PI) * beyond)
        change = (log(beyond) - log_chance) / hazard
        change /= 1 + change * (hazard - score) / 2
        score += change
        if fabs(change) < 2e-5:  # the next change would be its cube
            break
    return Tail(log_chance, score)


cdef inline double lower_step(double a, double b, Tail tail) noexcept nogil:
    """The step below which the log-odds of a Beta(a, b) lie with this chance."""
    cdef double least = min(a, b), deviation = sqrt(1 / a + 1 / b), step = 0, hazard, slope, change
    cdef Py_ssize_t _
    if 4 * least > max(tail.score * tail.score, 4.0):
        step = series_step(a, b, -tail.score)
        if least > NEARLY_NORMAL:
            return step
    cdef double errors = stirling_error(a + b) - stirling_error(a) - stirling_error(b)
    cdef Shapes shapes = Shapes(a, b, errors - log(deviation * sqrt(2 * M_PI)))
    for _ in range(200):
        change = (tail.log_chance - log_lower_tail(&shapes, step, &hazard, &slope)) / hazard
        change /= min(max(1 + change * (slope - hazard) / 2, 0.5), 2.0)  # Halley's correction, while it is modest
        change = min(max(change, -2 - fabs(step)), 2 + fabs(step))       # a flat tangent would leap out of range
        step += change
        if not fabs(change) > 1e-4 * min(deviation, 1.0) + 1e-12 * fabs(step):
            break
    return step


cdef inline double series_step(double a, double b, double z) noexcept nogil:
    """Cornish and Fisher's expansion. The log-odds' cumulants are polygamma functions of the shapes."""
    cdef double p = 1 / a, q = 1 / b, variance = p + q + (p * p + q * q) / 2, deviation = sqrt(variance)
    cdef double skew = (q * q * (1 + q) - p * p * (1 + p)) / (variance * deviation)
    cdef double excess = 2 * (p * p * p + q * q * q) / (variance * variance)
    return (q - p) / 2 + deviation * (
        z + skew * (z * z - 1) / 6 + excess * z * (z * z - 3) / 24 - skew * skew * z * (2 * z * z - 5) / 36
    )


cdef inline double log_lower_tail(const Shapes* shapes, double step, double* hazard, double* slope) noexcept nogil:
    """Also writes its derivative, and that of the log-density."""
    cdef double a = shapes.a, b = shapes.b, n = a + b, x = a / n, y = b / n, shrink = exp(-fabs(step))
    cdef double along = step if a <= b else -step, log_density, tail
    cdef double growth = log1p(min(x, y) * expm1(along)) if along < 500 else log(min(x, y)) + along
    log_density = shapes.log_peak + min(a, b) * along - n * growth
    slope[0] = a * y * (expm1(-step) if step > 0 else -expm1(step))
    x, y = (x, y * shrink) if step > 0 else (x * shrink, y)
    slope[0], x, y = slope[0] / (x + y), x / (x + y), y / (x + y)
    if slope[0] > x - y:  # that is, x < (a + 1) / (n + 2)
        hazard[0] = density_over_tail(a, b, x, slope[0])
        return log_density - log(hazard[0])
    tail = max(1 - exp(log_density) / density_over_tail(b, a, y, -slope[0]), 1e-300)
    hazard[0] = max(exp(log_density) / tail, 1e-300)
    return log(tail)


cdef inline double density_over_tail(double a, double b, double x, double slope) noexcept nogil:
    """The incomplete beta function's continued fraction, in DiDonato and Morris's form.

    `slope` is a - (a + b) x. That is its one cancellation, and the caller has avoided it.
    """
    cdef double value = a * (slope + 1) / (a + 1), last, ratio = 0, m = 0, share, above, below
    cdef double change = value
    while fabs(change) > 1e-13 * value and m < 10000:  # Steed's method: each convergent's change from the last
        m += 1
        share = 1 / (a + 2 * m - 1)
        below = m * (b - m) * x * share
        above = below * (a + m - 1) * share * (a + b + m - 1) * x
        below += m + (a + m) * (slope + 1 + m * (2 - x)) / (a + 2 * m + 1)
        last, ratio = ratio, 1 / (below + above * ratio)
        change = -above * last * ratio * change if m > 1 else above * ratio
        value += change
    return value
