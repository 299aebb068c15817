# Draws of Thompson sampling's action, given that it is not the *leader*, at a cost that does not grow as that
# becomes unlikely.
#
# Work is counted in draws of one arm. Chances are kept as logarithms, so they never underflow.

from libc.stdint cimport int64_t, uint8_t

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.agents.choosers cimport Chooser
from tsfast._core.base.rng cimport Rng

cdef enum:
    NEGLIGIBLE = -60  # a log-weight this far under another's is lost in rounding, even with 10^9 more like it

cdef enum Verdict:
    READY     # `propose` may be called, until the posterior changes
    PLAIN     # plain draws are quicker, or are all that there is
    TOO_DEAR  # ask again with a larger budget
    ALONE     # no other action can be drawn


cdef class Rivals:
    cdef bint is_alone

    # It uses no random number, and the leader must stay where it is while `propose` is called.
    cdef Verdict prepare(self, const int64_t* leader, double budget) noexcept nogil

    # One trial. Given that it returns True and an action other than the leader, that has the challenger's law.
    cdef bint propose(self, Rng* rng, int64_t* action) noexcept nogil


# The actions that might beat a leader, such that it is best if none does. Each is known by its *difference*: the arms
# that only it has, on side 1, and those that only the leader has, on side -1. Its *lead* is their signed sum of gains.
cdef class Differences:
    cdef Py_ssize_t n_arms, width, n_rivals
    cdef double sign                    # the optimiser's
    cdef Chooser chooser                # of the best action for some values, under the mask
    cdef const uint8_t[::1] mask
    cdef const int64_t[:, ::1] listed   # the rivals. If there are none, they are a matroid's swaps of one arm.
    cdef Optimiser optimiser
    cdef bint are_swaps, swaps_freely
    cdef const int64_t* leader
    cdef int64_t[::1] places            # each arm's in the leader, or -1
    cdef int64_t[::1] arms, sides, spare

    cdef void lead_with(self, const int64_t* leader) noexcept nogil

    # Write a rival's `arms` and `sides`, and say how many they are: 0 if no allowed action has this number.
    cdef Py_ssize_t load(self, Py_ssize_t rival) noexcept nogil


# Each rival has a bound on its chance of winning, which is to have a lead of at least -`margin`. A trial picks a rival
# by its bound, draws all arms given that it wins, and keeps the draw with probability 1 / (the rivals that win).
cdef class ArmRivals(Rivals):
    cdef Differences differences
    cdef double cost            # of one bound
    cdef double budget          # what is left of it, for a bound whose cost varies
    cdef double greatest        # of the bounds so far
    cdef bint has_ties
    cdef double margin, total
    cdef double[::1] logs, weights
    cdef double[::1] gains, values  # of a draw: for leads, and for the chooser. By default they are one array.

    # The logarithm of the bound, for the loaded difference of m arms. -inf if it cannot win, and inf if there is none.
    cdef double bound(self, Py_ssize_t m) noexcept nogil

    # With probability (its chance of winning) / its bound, return True and draw the gains given that it wins.
    cdef bint draw(self, Rng* rng, Py_ssize_t m, double bound) noexcept nogil
