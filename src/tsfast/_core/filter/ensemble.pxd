# Equally weighted particles that all move at once, each by a proposal that the others shape.
#
# It knows the prior, but not the likelihood: a step proposes a move for every particle, its owner weighs them all with
# one call for each action, and each is then accepted or not by Metropolis and Hastings's rule.
#
# A parameter's prior is a table of quantiles, uniform between them. A particle keeps its *place* in that table, a
# fractional index. A *chart* is a rising function of the place, such as θ itself or its logarithm. A posterior that is
# curved or heavy-tailed in one chart is often nearly Gaussian in another, so moves are made in each.

from libc.stdint cimport int64_t

from tsfast._core.base.rng cimport Rng


cdef class Ensemble:
    cdef Rng* rng
    cdef Py_ssize_t n, width                   # particles and parameters
    cdef const double[:, :, ::1] charts        # [chart, parameter, knot]
    cdef const double[:, :, ::1] densities     # the prior's logarithm in that chart, from each knot to the next
    cdef const double[::1] scores              # of the knots: their quantiles under the standard normal
    cdef double[:, ::1] places                 # [particle, parameter]
    cdef double[:, ::1] tuning                 # [kind of move]: its step's logarithm, and how far it lately went a try
    # A Gaussian for each half of the particles and each chart. A particle's proposals come from the other half, since
    # they would be biased if its own position had a part in them.
    cdef double[:, :, ::1] centres
    cdef double[:, :, :, ::1] roots
    cdef double[::1] variances, travels        # [parameter], of the score
    # The step under way. Proposal k is of the kind `kinds[k]`, and would take particle `movers[k]` to `tried[k]`.
    cdef int64_t[::1] movers, kinds
    cdef double[:, ::1] tried, tallies, room
    cdef double[::1] ratios

    # Draw every particle from the prior.
    cdef void scatter(self) noexcept nogil

    cdef bint is_sound(self) noexcept nogil

    # `[particle, parameter]`, read-only.
    cdef object thetas(self)

    # Resample by these weights, write each new particle's parent, and fit the proposals to the result.
    cdef void resample(self, const double* weights, int64_t* parents) noexcept nogil

    # A step. `propose` gives the θ of each proposal that the prior allows. `accepts` is then called for each of these,
    # with what the log-likelihood would gain. `adapt` ends it, and returns how far the slowest parameter has travelled
    # since `resample`: the sum of its mean squared jumps, in units of an independent draw's.
    cdef object propose(self)
    cdef bint accepts(self, Py_ssize_t k, double gain) noexcept nogil
    cdef double adapt(self) noexcept nogil
