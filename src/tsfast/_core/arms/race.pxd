# The chance that each arm, or each subset of arms, has the best of independent draws from the marginals.

from libc.stdint cimport int64_t, uint8_t

from tsfast._core.arms.curves cimport Bend, Curve
from tsfast._core.arms.marginals cimport Marginals

cdef enum:
    NODES = 16  # cuts that are worked on together

# A curve at one point.
cdef struct Height:
    double log, slope, stiffness

cdef struct Entrant:
    Py_ssize_t arm
    int stage
    double mass, gained        # its chance of lying under the sweep's position, and within the panel from there
    double tail, swept         # over the sweep's start, and between there and its position: 1 - mass has too few digits
    Curve curve
    double mode, reach         # the first is measured from the origin's mode
    Height here, there         # at the panel's two ends
    # For each cut: its chance of lying at it, times the quadrature's weight; under it; over it; and the chance that all
    # later entrants lie under it.
    double at[NODES]
    double under[NODES]
    double over[NODES]
    double rest[NODES]


cdef class Race:
    cdef Marginals marginals
    cdef Entrant* entrants
    cdef Entrant** live
    cdef Py_ssize_t n_entrants, n_live, size
    cdef double* chances
    cdef bint keeps_tails
    cdef double negligible
    # Continuous draws.
    cdef Entrant* origin
    cdef double origins_mode, fineness
    cdef double knees[2]  # the outermost of the live entrants'
    cdef Bend bend_here, bend_there
    # A grid: its levels by rising key, each one's arm and key, and its chance.
    cdef const int64_t[::1] order, owners
    cdef const double[::1] keys
    cdef double[::1] weights
    cdef int64_t[::1] places  # each arm's place among the entrants, or -1
    cdef bint listens         # for signals, whose error is then kept
    cdef object error

    # Write the chance that each subset of `size` allowed arms draws the largest values, or with a `sign` of -1 the
    # smallest. Subsets are in lexicographic order, so with a size of 1 and `allowed` NULL, `chances` is by arm.
    # There must be at least `size` allowed arms. Equal keys of a grid tie at random.
    #
    # Each chance is within 1e-9. With a size of 1, those above 1e-18 also have six digits, and those under 1e-26 may
    # be 0. If it `keeps_tails`, subsets of continuous draws have digits too where one arm's tail makes the chance
    # small. False if the marginals are of an unknown kind, or the integrals fail their own check.
    cdef bint run(self, double sign, Py_ssize_t size, const uint8_t* allowed, double* chances) noexcept nogil
