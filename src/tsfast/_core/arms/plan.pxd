# A plan gives each arm a range, such that the *incumbent* action is best whenever every draw stays in its range.
#
# Each arm has a *guard*, the sum of its two fences', which bounds its chance of escaping. In a round, each guard fires
# independently with that probability. An arm whose guard would be large is *live* instead: it is drawn in every round.
# Guards are kept true by `note`, whatever is played and seen, so when to make a new plan is only a matter of speed.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t

from tsfast._core.arms.marginals cimport Fence, Marginals
from tsfast._core.arms.tuning cimport Aim
from tsfast._core.base.checked cimport CHECKED, ensure
from tsfast._core.base.rng cimport Rng
from tsfast._core.problems.arm_world cimport ArmWorld
from tsfast._core.problems.family cimport ABOVE, BELOW, Law, direction


# An arm is IN the incumbent or OUT of it. Among subsets of a grid, arms may also be TIED on the cut, and share the
# places that are left. Arms that are not OUT are *active*.
cdef enum:
    OUT, TIED, IN

cdef struct Arm:
    Fence fences[2]    # by side. One with an infinite cut is not in use
    double granted[2]  # the slack with which each lease began
    uint8_t role, is_live

cdef struct State:
    int64_t holds             # whether there is a plan
    int64_t n_active, n_live
    int64_t n_tied, places    # each round, `places` of the tied arms are played
    double cut                # among subsets, every arm that is OUT has only gains below this in its range
    # The rest sets only the speed.
    int64_t rounds, left      # played in all, and before the next plan
    int64_t renewals          # of leases, under this plan
    int64_t drifted           # whether the leases proved too short
    double budget             # the work left before the next plan
    int64_t is_bracketed      # whether a round without a plan uses brackets
    double plain_work         # what a round under a plan must cost less than
    Aim aim


cdef class Plan:
    cdef Marginals marginals
    cdef State* state
    cdef Arm* arms
    cdef int64_t[::1] active  # the incumbent action, where no arm is tied
    cdef int64_t[::1] live
    # A binary tree of sums: leaf `n_leaves + arm` is -log(1 - guard), and node 1 is the *hazard* of a round.
    cdef double[::1] hazards
    cdef Py_ssize_t n_leaves

    # Make every arm OUT, with no fences.
    cdef void clear(self) noexcept nogil

    # Work out every guard, once the roles and cuts are set.
    cdef void guard_all(self) noexcept nogil

    # Work out one arm's guard anew.
    cdef void refresh(self, Py_ssize_t arm) noexcept nogil

    # How many plays of this law an active arm's leases are sure to last, but for leaving a corridor.
    cdef double sure_plays(self, Py_ssize_t arm, Law* law) noexcept nogil

    # Lay the arms' hazards end to end. A guard fires if a unit Poisson process has a point in its stretch. Given the
    # first point, list the arms whose guards fire, and return how many.
    cdef Py_ssize_t fire(self, Rng* rng, double point, int64_t* fired) noexcept nogil

    # For an arm whose guard fired: True with probability (chance of escape) / guard, and then a value that escapes.
    cdef bint escapes(self, Rng* rng, Py_ssize_t arm, double* value) noexcept nogil


cdef inline double hazard(Plan plan) noexcept nogil:
    """No guard fires with probability exp(-hazard)."""
    return plan.hazards[1]


cdef inline bint stays(Arm* arm, double value) noexcept nogil:
    return arm.fences[BELOW].cut <= value <= arm.fences[ABOVE].cut


cdef inline void note(Plan plan, Py_ssize_t arm, int64_t plays, double total) noexcept nogil:
    """Call this whenever the marginals learn, while the plan holds."""
    cdef Fence* fences = plan.arms[arm].fences
    cdef int side
    if plan.arms[arm].is_live:
        return
    if plan.arms[arm].role == OUT or not (spend(fences, BELOW, plays, total) and spend(fences, ABOVE, plays, total)):
        plan.refresh(arm)
    elif CHECKED:
        for side in range(2):
            ensure(
                direction(side) * fences[side].cut == INFINITY
                or plan.marginals.tail(arm, side, fences[side].cut) <= fences[side].guard * (1 + 1e-6) + 1e-280,
                "a guard bounds its arm's tail throughout its lease",
            )


cdef inline bint spend(Fence* fences, int side, double plays, double total) noexcept nogil:
    """Whether the side's lease still holds. Near a slope of 1, count the failures, which keep their digits."""
    cdef Fence* fence = fences + side
    if fence.slack == INFINITY:
        return True
    if fence.slope > 0.5:
        fence.slack -= direction(side) * ((1 - fence.slope) * plays - (plays - total))
    else:
        fence.slack -= direction(side) * (total - fence.slope * plays)
    return fence.slack >= 0


# How many plays of this law a fence's slack is sure to last, but for leaving a corridor.
cdef double lasts(Fence* fence, int side, Law* law) noexcept nogil


# Arms that are tied on a grid's cut share the places left: each choice of them is equally likely.

# One round's action.
cdef void deal_one(Plan plan, Rng* rng, int64_t* action) noexcept nogil

# Play and score many rounds. Active arm i was played `seen[i]` times, and its outcomes sum to `totals[i]`.
# `spread` has room for 2 × (places + 1).
cdef void deal_many(
    Plan plan, Rng* rng, ArmWorld world, int64_t rounds, int64_t* spread, int64_t* seen, double* totals
) noexcept nogil
