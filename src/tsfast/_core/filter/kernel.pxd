# The resample-move particle filter.

from libc.stdint cimport int64_t

from tsfast._core.base.rng cimport Rng
from tsfast._core.filter.cloud cimport CloudKernel
from tsfast._core.filter.curvature cimport Curvature
from tsfast._core.filter.history cimport History
from tsfast._core.filter.model cimport Model, Unit
from tsfast._core.filter.moves cimport Mover


# A particle apart from the cloud, which looks for a better mode.
#
# Many plays of one action under sum feedback pin its units' values as a set, but not which unit has which. So there is
# a mode for each order, and moves cease to cross between them. The scout flattens the likelihood until there is one
# mode, and sharpens it again by stages.

cdef class Scout:
    cdef Model model
    cdef History history
    cdef Curvature curvature
    cdef Mover mover
    cdef double[:, ::1] particle  # of Unit

    # About the work of a search, for a history of this many rounds.
    cdef double cost(self, double rounds) noexcept nogil

    # Set out from a particle, and return where it ends, or NULL if it gave up. It remembers nothing between searches.
    cdef const Unit* search(self, Rng* rng, const Unit* start, double rounds) noexcept nogil


# Doubles only, so that it is saved as a plain array.
cdef struct Ledger:
    double owed, credit
    double moves, changes, resamplings, updates
    double fitted_at, earned  # `updates` when the curvature was last fitted, and the credit earned since
    double pending            # the large counts since the last draw
    double halvings           # of the likelihood's power; zero unless annealing

cdef struct Mark:
    double updates, moves


cdef class FilterKernel(CloudKernel):
    cdef History history
    cdef Curvature curvature
    cdef Mover mover
    cdef Scout scout
    cdef Ledger* ledger
    cdef double allowance, first_allowance, first_rounds, pace, burst, most_credit
    cdef Mark marks[2]  # at the last two powers of two of `updates`. They serve the diagnostics alone.
    cdef int64_t[::1] copies

    # The particles have been put near the posterior by other means: weigh them alike, and owe them moves.
    cdef void adopt_particles(self) noexcept nogil
