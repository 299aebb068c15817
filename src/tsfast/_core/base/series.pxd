# Series that are exact to rounding in their range, and spare a call to the maths library.

from libc.math cimport log1p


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
