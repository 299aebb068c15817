# The one world over arms: a set of actions, a family of outcomes, and a feedback.
#
# The reward is the optimiser's `sign` times the sum of the played arms' outcomes, or their mean under MEAN. Under MAX
# and CASCADE it is 1 if any of them gave 1; those two and MEAN go only with subsets, and those two only with rewards
# of 0 or 1.

from libc.stdint cimport int64_t, uint8_t

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.base.rng cimport Rng
from tsfast._core.base.world cimport Score, World
from tsfast._core.problems.family cimport Family
from tsfast._core.problems.feedback cimport Feedback


cdef class ArmWorld(World):
    cdef readonly Optimiser optimiser
    cdef Feedback feedback
    cdef readonly Family family              # every outcome is drawn through it
    cdef const double[::1] means             # of one play of each arm
    cdef int64_t[::1] plays                  # the rounds in which each arm was in the action, seen or not
    cdef Score total                         # its reward is the sum of outcomes, which `score` scales

    # Subsets only. Under FULL, SUM and MEAN their regret is worked out from `plays`, so a kernel may deal rounds
    # among tied arms, and add them to `plays` and `total` (all but its regret) itself.
    cdef bint has_standing
    cdef const int64_t[::1] standing  # 1 for an arm in every best subset, -1 for one in none, else 0
    cdef int64_t best_standing        # the sum of `standing` over a best subset, and over no other

    cdef double unit                  # the reward for an outcome of 1
    cdef double tolerance             # the relative difference below which expected rewards are equal
    cdef double cut                   # the worst mean in a best subset
    cdef double best_hit, best_miss   # the chances that a best subset does, and does not, show a 1
    cdef const int64_t[::1] best      # one best action
    cdef uint8_t[::1] marks           # 1 for its arms
    cdef double[::1] spare            # an entry for each place of an action

    # Score many rounds of one action, for a kernel that draws the outcomes itself. `outcomes` is their sum over rounds
    # and arms; under MAX and CASCADE, the number of rounds with a 1.
    cdef void tally(self, const int64_t* action, int64_t rounds, double outcomes) noexcept nogil

    # Play and score many rounds of one action. Under FULL and CASCADE, the arm in place i was seen `seen[i]` times and
    # its outcomes sum to `totals[i]`. Otherwise `seen[0]` is `rounds`, and the observations sum to `totals[0]`.
    # Both arrays have room for the action's width.
    cdef void play_many(
        self, Rng* rng, const int64_t* action, int64_t rounds, int64_t* seen, double* totals
    ) noexcept nogil
