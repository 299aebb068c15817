# The ways in which a draw from the posterior can leave the incumbent, and the chance of each.
#
# A draw leaves if some arm outside the incumbent beats some arm inside. Each such pair is a *region*. Regions overlap,
# so a draw is *owned* by the one with the shortest lump among those that hold it. A *lump* is a number of plays of
# one draw's action that teach so little that they may share the draw.
#
# A region is *common* if its two arms are close and well measured: the whole posterior's sketch then serves for it.
# Any other is *rare*, and has a sketch of its own. Its mass comes from Laplace's method, and until the next fit is
# multiplied by the likelihood at its centre, over that at the whole's.

from libc.stdint cimport int32_t, int64_t

from tsfast._core.base.rng cimport Rng
from tsfast._core.filter.laplace cimport Laplace, Sketch
from tsfast._core.filter.surface cimport Axis, Surface

cdef struct Region:
    Sketch sketch
    Axis* base               # the whole's centre when this was fitted
    double log_mass         # of the posterior's, which is 1
    double drift, squares   # the sum of its changes since the fit, and of their squares
    double lump             # not rounded, and perhaps below 1
    bint is_entered         # whether the sketch's centre is somewhere to descend from
    bint is_common


cdef class Regions:
    cdef Surface surface
    cdef Laplace laplace
    cdef readonly Py_ssize_t n_regions
    cdef Region* regions    # by inside arm, then by outside arm
    cdef Sketch whole, spare
    cdef double mode_gain   # the nats by which better modes have beaten the one that `start` led to
    cdef int32_t[::1] arms  # the incumbent's, ascending, then the others
    cdef double[::1] rates  # each rare region's lumps a round: its mass over its lump
    cdef double rate, mass  # their sums
    cdef double common_lump  # the shortest, or infinity
    cdef double adopted_at, fitted_at, searched_at  # the rounds of the incumbent, the whole's sketch and its mode
    cdef bint is_stale
    cdef object room
    cdef double[::1] covariance, places, heap
    cdef int64_t[::1] chosen
    cdef int32_t[::1] trial

    # Begin near a point's places. Here and below, False means that skipping is not to be trusted for now.
    cdef bint start(self, const Axis* point, double rounds) noexcept nogil

    # Fit whatever has gone stale.
    cdef bint refresh(self, double rounds) noexcept nogil

    # Follow rounds that the history has just taken. See `Surface.misfit` for the arguments.
    cdef void follow(self, const int32_t* action, const double* counts, double rounds) noexcept nogil

    # Draw from a rare region, and write the best action. False if another region owns the draw.
    cdef bint draw_rare(self, Rng* rng, Py_ssize_t index, int32_t* action) noexcept nogil

    # Write the best action of a draw that no rare region owns.
    cdef void draw_ordinary(self, Rng* rng, int32_t* action) noexcept nogil


cdef inline int64_t whole_lump(double lump) noexcept nogil:
    return <int64_t>min(max(lump, 1.0), 1e15)
