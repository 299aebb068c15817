# The formula of an index: a function of a unit's mean reward in [0, 1], its plays, and the rounds t played so far.
#
# It is *monotone* if it never falls with the mean or with t, nor rises with the plays. That is all that skipping
# knows of it: the index at the worst corner of a box bounds the index everywhere in the box.

from libc.math cimport INFINITY

from tsfast._core.base.kernel cimport Store
from tsfast._core.problems.family cimport Family

cdef extern from *:
    const double LARGEST_INDEX "1e290"  # a tried unit's index lies within ± this, so sums of indices are finite


cdef class Formula:
    cdef readonly bint is_monotone
    cdef bint is_cheap   # whether `fill` takes only a few nanoseconds a unit
    cdef bint is_linear  # whether the index is mean + level × weight, to the last bit, and neither is negative
    cdef Store store     # its kernel's, which is told if the formula fails
    # A formula with a family takes unscaled means: of outcomes, or of minus the outcomes where those are costs. Only
    # the kernel with an index for each arm runs it, and that sets `arm` before it asks for an arm's index.
    cdef Family family
    cdef Py_ssize_t arm

    # All that the index needs of t, worked out once for many units.
    cdef double level(self, double t) noexcept nogil

    # For at least one play.
    cdef double at(self, double mean, double plays, double level) noexcept nogil

    # The index, or else an infinity on the same side of `bar`, where that is cheaper to find.
    cdef double versus(self, double mean, double plays, double level, double bar) noexcept nogil

    # All that `fill` needs of a unit's plays, worked out once for many rounds.
    cdef double weight(self, double plays) noexcept nogil

    # `at`, for n units.
    cdef void fill(
        self, const double* means, const double* weights, Py_ssize_t n, double level, double* out
    ) noexcept nogil


cdef inline double index_of(Formula formula, double total, double plays, double level) noexcept nogil:
    """A unit never played comes before all others."""
    return formula.at(total / plays, plays, level) if plays else INFINITY
