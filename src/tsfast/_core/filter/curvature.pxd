# A Gaussian sketch of the posterior, from which moves take their sizes and directions. A poor sketch makes moves
# slow, never wrong.

from libc.stdint cimport int64_t

from tsfast._core.filter.history cimport History
from tsfast._core.filter.model cimport Model, Unit
from tsfast._core.base.rng cimport Rng

cdef enum:
    MOST_LEADERS = 16

cdef struct Swap:
    Py_ssize_t first, second  # among the leaders
    double work               # of drawing it


cdef class Curvature:
    cdef Model model
    cdef History history
    cdef double[::1] centre     # a typical place of each unit; set it before `fit`
    cdef double[::1] widths     # each unit's standard deviation, given the others
    cdef int64_t[::1] leaders   # the units about which the records say most
    cdef double[:, ::1] factor  # the lower Cholesky factor of the leaders' precision
    cdef double[:, ::1] probe   # of Unit
    cdef double[::1] scores, plays, heap
    cdef int64_t[::1] rank      # of each unit among the leaders, or -1

    # About the work that `fit` would take.
    cdef double cost(self) noexcept nogil

    # For the likelihood raised to `power`.
    cdef void fit(self, double power) noexcept nogil

    # Draw a step for each leader from the sketch, which is long where the posterior is a ridge.
    cdef void draw_direction(self, Rng* rng, double* steps) noexcept nogil

    # Draw two leaders that the gathered records hold together. Write a step for each leader: 1 for the first, -1 for
    # the second, and for the others whatever least disturbs the records' sums of places. No particle is read.
    cdef Swap draw_swap(self, Rng* rng, double* steps) noexcept nogil

    cdef bint is_sound(self) noexcept nogil
