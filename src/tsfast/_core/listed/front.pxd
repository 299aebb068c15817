# The few particles that still matter once the posterior has settled, with weights kept exact.
#
# The *incumbent* is the reference particle's set of best actions. Members fall into four groups:
#
#                                      keep to the incumbent   have other best actions
#   the reference's likelihood under it        CORE                   PARALLEL
#   another, so that its plays move them       STAYING                DRIFTING
#
# Weights lie in *slots*, group after group, and each group is padded with zeros to a multiple of STRIDE. A parallel
# member whose best actions include all the incumbent's is *split* between two slots. Its uniform choice among them
# is, with their share of the chance, a uniform choice among the incumbent's. So that share of its weight is in the
# core, and makes no event. The rest is parallel, and plays one of its other best actions.

from libc.stdint cimport int32_t, int64_t, uint8_t

from tsfast._core.listed.evidence cimport Evidence
from tsfast._core.base.kernel cimport Store
from tsfast._core.listed.lease cimport Incumbent
from tsfast._core.listed.passes cimport STRIDE
from tsfast._core.listed.roster cimport Excerpt
from tsfast._core.listed.term cimport Pace
from tsfast._core.listed.tier cimport Tier

cdef enum:
    CORE, STAYING, DRIFTING, PARALLEL, GROUPS

cdef struct FrontState:
    int64_t edge[GROUPS + 1]  # group g is slots edge[g] to edge[g + 1]
    int64_t split_until       # the parallel slots before this one are split members'
    int64_t kept              # entries in use in `rows`
    double mass[GROUPS]       # in units of the reference's weight
    Pace pace                 # at least each drifting member's, entry by entry
    double nats               # for their corridors
    double fall               # the most that a covered play takes from a staying member's log-weight
    double swing              # the most that any finite log-weight can have moved since `gather`
    bint is_mixed             # whether the incumbent's plays move any member


cdef class Front:
    cdef FrontState* state
    cdef Excerpt roster
    cdef Evidence evidence
    cdef const int32_t[::1] set_of
    cdef const int64_t[::1] set_start, set_actions
    cdef double[::1] weights    # [slot]
    cdef int32_t[::1] member    # [slot]
    cdef double[:, ::1] ratio   # [observation, column] likelihood over the reference's
    cdef double[:, ::1] span    # [action, observation] the largest finite |log ratio|, or -1 until tabulated
    cdef double[::1] rows       # the same ratios by slot, for as many actions and observations as fit
    cdef int32_t[:, ::1] row_at  # [action, observation] where its row begins, or -1
    cdef double[::1] scores     # [column]
    cdef double[::1] scratch    # [slot]
    cdef uint8_t[::1] group     # [member]

    # Take the n members of a fresh tier that `members` lists.
    cdef void gather(
        self, Tier tier, const int32_t* members, Py_ssize_t n, const Incumbent* incumbent
    ) noexcept nogil

    # Bayes' rule. False if weights might overflow or vanish; the front must then be gathered anew.
    cdef bint absorb(self, Py_ssize_t action, Py_ssize_t observation, int64_t count) noexcept nogil

    # The same for counts[action * observations + observation] of covered plays. If it says False, the masses are
    # still good for one choice of action, to within exp(-300).
    cdef bint absorb_covered(self, const Incumbent* incumbent, const int64_t* counts) noexcept nogil


cdef inline Py_ssize_t slot_at(Front front, int group, double position) noexcept nogil:
    """When one group's weights are laid end to end."""
    cdef const double* first = &front.weights[front.state.edge[group]]
    cdef const double* last = &front.weights[0] + front.state.edge[group + 1] - STRIDE
    cdef const double* w = first
    cdef double part
    cdef Py_ssize_t k, passed = 0
    while w < last:
        part = ((w[0] + w[2]) + (w[4] + w[6])) + ((w[1] + w[3]) + (w[5] + w[7]))
        if position < part:
            break
        position, w = position - part, w + STRIDE
    for k in range(STRIDE - 1):  # with no branch on the position, which would be mispredicted
        position -= w[k]
        passed += position >= 0
    w += passed
    while w[0] == 0 and w > first:  # rounding carried the position past the end
        w -= 1
    return w - &front.weights[0]


cdef inline Py_ssize_t particle_in(Front front, Py_ssize_t slot) noexcept nogil:
    return front.roster.particles[front.member[slot]]
