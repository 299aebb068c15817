# Skipping for any kernel of Thompson sampling whose chance of leaving one action can be bounded.
#
# A *lease* names an action, the *incumbent*, and a `bound` on the chance that a draw prefers another. Each round is a
# *candidate* with that chance, independently of all else. A candidate makes one trial, which gives each other action
# with probability (its chance under the present posterior) / `bound`. Every other round, and every trial that fails,
# plays the incumbent. So each round has Thompson sampling's law, and the wait for a candidate is geometric.
#
# Work is counted in plain rounds of the kernel. It sets only the speed.

from libc.stdint cimport int64_t

from tsfast._core.base.rng cimport Rng
from tsfast._core.problems.arm_world cimport ArmWorld


cdef class Lease:
    cdef int64_t[::1] incumbent
    cdef readonly double bound
    cdef bint is_shared     # whether other actions share the incumbent's quiet plays, so that no promise can name it
    cdef double work        # each method adds what it has cost, and the kernel takes it away
    cdef double first_work  # about what a run's first `grant` costs
    cdef double trial_work  # about what a candidate costs, on average

    # A run begins. Forget all that was kept, even for speed, so that no run depends on another.
    cdef void restart(self) noexcept nogil

    # Set the incumbent and the bound, for the posterior as it stands after so many rounds. It may give up, with False,
    # once the bound is over 1 / `trial_work`, and should if the work would be far over the budget.
    cdef bint grant(self, ArmWorld world, double rounds, double budget) noexcept nogil

    # The methods below are called only if the kernel has learnt nothing since `grant` but by `play_quiet` and `note`.

    # For how many more plays of the incumbent the bound holds, at every prefix of them, unless their outcomes leave
    # a corridor. None of them may be unexplained. 0 if it holds only now, and -1 if it no longer does.
    cdef int64_t sure_plays(self, ArmWorld world) noexcept nogil

    # Play some of those against the world, and teach them to the kernel.
    cdef void play_quiet(self, Rng* rng, ArmWorld world, int64_t plays) noexcept nogil

    # The kernel has just learnt rounds of this action, which may be the incumbent. `sure_plays` will be asked again.
    cdef void note(self, const int64_t* action) noexcept nogil

    # A trial is `screen`, and then `finish` if that says True. The screen comes before the latest quiet rounds are
    # played, which spares their outcomes if it fails. So it must not read what they change. By default it says True.
    cdef bint screen(self, Rng* rng) noexcept nogil
    cdef bint finish(self, Rng* rng, int64_t* action) noexcept nogil
