# The posteriors of independent arms.
#
# An arm's draw is a *value*: any number that orders arms as their means do. It *escapes* if it lies strictly beyond a
# *cut*, on the side named.

from libc.stdint cimport int64_t

from tsfast._core.arms.tuning cimport Aim
from tsfast._core.base.rng cimport Rng

cdef extern from *:
    const double RESOLUTION "1e-14"  # no fence stands nearer to a mean than this share of it: rounding would blur them

# A cut, and a bound on the chance of escaping it. For an arm that is being played, the bound is on lease. It holds
# whenever the k outcomes since then sum to at least k × slope - slack, for a cut BELOW, or to at most
# k × slope + slack, for one ABOVE.
cdef struct Fence:
    double cut, guard
    double slope, slack

# An arm's posterior, of one of these kinds. Its two parameters are the mean and the standard deviation; the two shapes;
# the shape and the rate of the mean, or of its inverse; or, for a grid, the total of the weights and nothing.
cdef enum:
    UNKNOWN, NORMAL, BETA, GAMMA, INVERSE_GAMMA, LEVELS

cdef struct Posterior:
    int kind
    double first, second
    Py_ssize_t n_levels
    const double* keys
    const double* weights


cdef inline Posterior smooth(int kind, double first, double second) noexcept nogil:
    return Posterior(kind, first, second, 0, NULL, NULL)


cdef class Marginals:
    cdef Py_ssize_t n_arms
    cdef bint is_binary   # whether outcomes are 0 or 1
    cdef bint can_refuse  # whether `explains` is ever False

    # Carry on from the durable arrays, and return the arm's plays. -1 if the prior cannot explain them.
    cdef double rebuild(self, Py_ssize_t arm) noexcept nogil

    # Whether the prior can explain this outcome as well. One inside (0, 1) stands for both 0 and 1.
    cdef bint explains(self, Py_ssize_t arm, double outcome) noexcept nogil

    # Learn from plays whose outcomes sum to `total`.
    cdef void add(self, Py_ssize_t arm, int64_t plays, double total) noexcept nogil

    cdef double draw(self, Rng* rng, Py_ssize_t arm) noexcept nogil
    cdef void draw_all(self, Rng* rng, double* values) noexcept nogil

    # Turn one value for each arm into a mean, in place.
    cdef void to_means(self, double* values) noexcept nogil

    # All the arms are of one kind.
    cdef Posterior describe(self, Py_ssize_t arm) noexcept nogil

    # A bound on the chance of escape as the posterior now stands. It may be above 1.
    cdef double tail(self, Py_ssize_t arm, int side, double cut) noexcept nogil

    # With probability (chance of escape) / `tail`, return True and draw a value given that the arm escapes.
    cdef bint escapes(self, Rng* rng, Py_ssize_t arm, int side, double cut, double* value) noexcept nogil

    # Given the fence's cut, set the rest, so that its guard bounds `tail` throughout. Any aim gives a true bound.
    cdef void lease(self, Py_ssize_t arm, int side, Aim* aim, Fence* fence) noexcept nogil

    # A finite cut that would about meet the aim. It sets only the speed.
    cdef double cut(self, Py_ssize_t arm, int side, Aim* aim) noexcept nogil


cdef class BernoulliMarginals(Marginals):
    cdef int64_t[:, ::1] counts  # [arm, outcome]
