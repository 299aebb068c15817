# Series that are exact to rounding in their range, and spare a call to the maths library.

from libc.math cimport INFINITY, M_PI, expm1, fabs, lgamma, log, log1p


cdef inline double hazard_of(double chance) noexcept nogil:
    """-log(1 - chance)."""
    cdef double square = chance * chance
    if chance < 0.01:
        return chance * (
            (1 + chance / 2) + square * (1.0 / 3 + chance / 4)
            + square * square * ((1.0 / 5 + chance * (1.0 / 6)) + square * (1.0 / 7 + chance / 8))
        )
    return -log1p(-min(chance, 1.0))


cdef inline double stirling_series(double x) noexcept nogil:
    """log Γ(x) less Stirling's formula, for x >= 15."""
    cdef double r = 1 / x, s = r * r
    return r * (1.0 / 12 - s * (1.0 / 360 - s * (1.0 / 1260 - s * (1.0 / 1680 - s * (1.0 / 1188)))))


cdef inline double stirling_error(double x) noexcept nogil:
    """log Γ(x) less Stirling's formula."""
    if x < 15:
        return lgamma(x) - (x - 0.5) * log(x) + x - 0.5 * log(2 * M_PI)
    return stirling_series(x)


cdef inline double log1p_lack(double x) noexcept nogil:
    """x - log(1 + x), to rounding, for |x| < 0.01."""
    cdef double s = x * x, even = 0.5 + s * (0.25 + s * (1.0 / 6 + s * 0.125))
    return s * (even - x * (1.0 / 3 + s * (0.2 + s * (1.0 / 7 + s * (1.0 / 9)))))


cdef inline double expm1_excess(double x) noexcept nogil:
    """exp(x) - 1 - x."""
    if fabs(x) < 0.01:
        return x * x * (0.5 + x * (1.0 / 6 + x * (1.0 / 24 + x * (1.0 / 120 + x * (1.0 / 720 + x * (1.0 / 5040))))))
    return expm1(x) - x


cdef inline double deviance(double p, double q, double step) noexcept nogil:
    """q - p - p log(q / p), the divergence of two Poisson laws. `step` is q - p, with all the digits that are known."""
    if fabs(step) < 0.01 * p:
        return p * log1p_lack(step / p)
    if p < 1e-200 or q == 0:  # where q / p could overflow
        return step if p == 0 else INFINITY if q == 0 else step - p * (log(q) - log(p))
    return step - p * log(q / p)
