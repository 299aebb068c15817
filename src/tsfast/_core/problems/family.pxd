# A family is one kind of outcome, such as a click, a count or a duration: a law for each mean that an arm may have.
#
# A world draws every outcome through its family, and a kernel that skips asks that family how far outcomes may stray.
# The family that a policy supposes may be another. Its conjugate posterior is a `Marginals` of `arms/`, which keeps
# whichever statistics it needs. Every method is given the arm, so arms may differ in more than their means, as Gaussian
# arms do in their noise. The families here never change, and so worlds and threads share them.

from libc.math cimport INFINITY, log1p
from libc.stdint cimport int64_t

from tsfast._core.base.rng cimport Rng

cdef enum:
    BELOW, ABOVE  # the sides of a mean, or of a cut

# All that a corridor (base/corridor.pxd) needs to know of one play X. The arrays are by side.
cdef struct Law:
    double mean, variance
    double reaches[2]  # X is never further than this from the mean. It may be infinite.
    # The c of Bernstein's condition: towards that side, log E exp(λ (X - mean)) <= variance λ² / (2 - 2 c |λ| / 3).
    # A finite reach always serves.
    double spreads[2]


cdef class Family:
    cdef readonly str name            # as in "Poisson arms"
    cdef readonly double least, most  # the ends of the support, which may be infinite
    cdef readonly bint is_whole       # whether outcomes are whole numbers
    cdef readonly bint is_binary      # whether they are 0 or 1

    cdef double draw(self, Rng* rng, Py_ssize_t arm, double mean) noexcept nogil

    # The sum of so many plays, at a cost that does not grow with them.
    cdef double draw_total(self, Rng* rng, Py_ssize_t arm, double mean, int64_t plays) noexcept nogil

    cdef Law law(self, Py_ssize_t arm, double mean) noexcept nogil

    # KL(mean ‖ other), with nearly all its digits however close they are. Either may be an end of the support.
    cdef double divergence(self, Py_ssize_t arm, double mean, double other) noexcept nogil

    # The furthest `other` on that side whose divergence is within the allowance, which is positive.
    cdef double bound(self, Py_ssize_t arm, double mean, double allowance, int side) noexcept nogil

    # These two play each of n arms once, and return the sum. `means` has an entry for every arm. They call `draw`
    # unless a family has a quicker way.
    cdef double draw_each(
        self, Rng* rng, const int64_t* arms, Py_ssize_t n, const double* means, double* outcomes
    ) noexcept nogil
    cdef double draw_sum(self, Rng* rng, const int64_t* arms, Py_ssize_t n, const double* means) noexcept nogil


cdef inline double direction(int side) noexcept nogil:
    return 2 * side - 1


cdef inline Law new_law(
    double mean, double variance, double reach_below, double reach_above, double spread_below, double spread_above
) noexcept nogil:
    cdef Law law
    law.mean, law.variance = mean, variance
    law.reaches[BELOW], law.reaches[ABOVE] = reach_below, reach_above
    law.spreads[BELOW], law.spreads[ABOVE] = spread_below, spread_above
    return law


cdef inline Law bernoulli_law(double mean) noexcept nogil:
    cdef double below = mean * (mean < 1), above = (1 - mean) * (mean > 0)
    return new_law(mean, mean * (1 - mean), below, above, below, above)


cdef inline Law gaussian_law(double mean, double variance) noexcept nogil:
    return new_law(mean, variance, INFINITY, INFINITY, 0, 0)


# The s on one side of 0 at which exp(s) - 1 - s reaches `height`.
cdef double step_at_height(double height, int side) noexcept nogil

# For a Bernoulli mean p < 1, the step up at which the divergence reaches the allowance.
cdef double bernoulli_rise(double p, double allowance) noexcept nogil


cdef inline double bernoulli_divergence(double p, double step) noexcept nogil:
    """KL(p ‖ p + step), quickly. Its error is a few last bits of the step, which is enough to find a bound."""
    return -(p * log1p(step / p) if p > 1e-300 else 0) - (1 - p) * log1p(-step / (1 - p))
