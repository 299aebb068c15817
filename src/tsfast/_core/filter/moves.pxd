# Markov chain moves that leave the posterior invariant. Which move is made, and how large, never depends on
# where the particle is.

from libc.stdint cimport int64_t

from tsfast._core.base.rng cimport Rng
from tsfast._core.filter.curvature cimport MOST_LEADERS, Curvature
from tsfast._core.filter.history cimport History
from tsfast._core.filter.model cimport Model, Unit


# Bounds on the log-likelihood along one Bernoulli arm, which settle most of a move's tests without reading a record.
#
# A record's chance is linear in the arm's mean. So when the mean changes by δ, the chance is multiplied by 1 + x, where
# x = ρδ and the *slope* ρ depends on the record. One pass, with no logarithm, sums the slopes' first four powers.
# With every x between -m and M, and c = x - x²/2 + x³/3,
#
#     c - x⁴ / (4 (1 - m))  ≤  log(1 + x)  ≤  min(c, x - x² / (2 (1 + M))).
#
# Over n records, a change of a few standard deviations leaves about 4 / n between the bounds.

cdef struct Bounds:
    double low, high


cdef class Section:
    cdef Model model
    cdef History history
    cdef Unit origin
    cdef double hits, misses      # the counts of the records that only a hit, or only a miss, of the arm can give
    cdef double powers[4]         # Σ count · ρ^k over the others
    cdef double least, greatest   # of their slopes and zero

    # Read the gathered records, which all hold `unit`. False if one's chance underflows, wherever that unit may be.
    cdef bint cut(self, const Unit* units, int64_t unit) noexcept nogil

    # On what the gathered records' log-likelihood gains, when the unit goes from where it was cut to `moved`.
    cdef Bounds gain(self, const Unit* moved) noexcept nogil


cdef class Mover:
    cdef Model model
    cdef History history
    cdef Curvature curvature
    cdef Section section
    cdef Rng* rng
    cdef double power  # to which the likelihood is raised
    cdef double work   # what the latest move took
    # The move under way: the units it changes, where they began and where it would put them.
    cdef Unit* units
    cdef Py_ssize_t n_chosen
    cdef int64_t chosen[MOST_LEADERS]
    cdef Unit origin[MOST_LEADERS]
    cdef double proposal[MOST_LEADERS]
    cdef double steps[MOST_LEADERS]
    cdef bint is_cut        # whether `section` has read its records
    cdef double origin_fit  # NaN until it is needed

    # Move one of a particle's units, now and then with others. True if any value changed.
    cdef bint move(self, Unit* units, Py_ssize_t unit) noexcept nogil
