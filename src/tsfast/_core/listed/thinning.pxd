# The kernel's lease, and the rounds that it leaves to be decided.
#
# A draw's first attempt falls outside the front's stayers with probability q = outside / (outside + inside), and an
# attempt inside always plays the incumbent. Throughout a lease, q <= `bound`. So a
# round is a *candidate* with probability `bound`, and a candidate makes its first attempt outside with probability
# q / bound. Every other round plays the incumbent.

from libc.stdint cimport int64_t

from tsfast._core.base.rng cimport Rng
from tsfast._core.listed.backlog cimport Backlog, Clock
from tsfast._core.listed.front cimport Front
from tsfast._core.listed.lease cimport Leases
from tsfast._core.listed.posterior cimport Posterior

cdef struct Lease:
    int64_t expiry      # the lease holds while the backlog's clock is below this; 0 once something has ended it
    int64_t odd_expiry  # the most that the clock's count of odd plays may reach under it
    int64_t retry       # the round before which no new lease is tried
    double bound


cdef class Thinning:
    cdef Lease* lease
    cdef Clock* clock
    cdef Rng* rng
    cdef Posterior posterior
    cdef Front front
    cdef Backlog backlog
    cdef Leases leases

    cdef void forget(self) noexcept nogil

    # Find a number of plays, and a bound that holds throughout them. False if none is worth having.
    cdef bint renew(self) noexcept nogil

    # The action of a candidate round.
    cdef int64_t candidate(self) noexcept nogil

    # A plain draw of a particle, with or without a lease, which it ends.
    cdef Py_ssize_t draw(self) noexcept nogil


cdef inline bint has_lease(Thinning thinning) noexcept nogil:
    if thinning.clock.now < thinning.lease.expiry:
        return True
    return (
        thinning.posterior.state.settled
        and thinning.posterior.evidence.state.rounds >= thinning.lease.retry
        and thinning.renew()
    )
