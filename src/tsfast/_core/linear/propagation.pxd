# A *tilted* density on (0, 1): a Beta density times a Gaussian factor. It is worked on the log-odds, where it has one
# mode, and relative to that mode, so that large counts do not cancel.

cdef enum:
    N_KNOTS = 17  # quantiles, at the normal scores -4, -3.5, ..., 4


# exp(pull · x - precision · x² / 2)
cdef struct Factor:
    double precision, pull


cdef struct Summary:
    double mean, deviation
    double knots[N_KNOTS]


cdef void summarise(double a, double b, Factor factor, Summary* summary) noexcept nogil


cdef inline double quantile_at(const Summary* summary, double score) noexcept nogil:
    """At a normal score. It is linear between the knots, and beyond them."""
    cdef double place = 2 * score + N_KNOTS // 2
    cdef Py_ssize_t knot = <Py_ssize_t>min(place, N_KNOTS - 2.0) if place > 0 else 0
    return summary.knots[knot] + (place - knot) * (summary.knots[knot + 1] - summary.knots[knot])
