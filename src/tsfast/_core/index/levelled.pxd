# Policies that play one unit a round by an index that is no monotone formula: IMED, Bayes-UCB, and the best mean.
#
# Each index depends on the unit's own plays and total, and on a *level* that all units share and with which it never
# falls: the round for Bayes-UCB, and minus the best mean for IMED. So a unit's index at a slightly higher level, its
# *key*, bounds it for as long as it is idle and the level stays below that. Most rounds then work out one index, that
# of the unit played last, and find it above every key. Keys set only the speed.

from libc.stdint cimport int64_t

from tsfast._core.base.kernel cimport Kernel
from tsfast._core.problems.arm_world cimport ArmWorld
from tsfast._core.problems.family cimport Family

cdef struct Keys:
    double rounds
    int64_t untried     # the units that are yet to come first
    int64_t held        # the unit played last. Its key is infinite, as is any that is out of date.
    double runner_up    # no other unit's key is larger
    double late, slack  # the level of the keys, and how far ahead that was set
    int64_t wasted      # indices worked out since then because keys were loose


cdef class LevelledKernel(Kernel):
    cdef Family family
    cdef double sign     # a unit's *gain* is its mean outcome times this, which is -1 for costs
    cdef bint tries_all  # whether a unit never played comes first
    cdef Keys* state
    cdef double[::1] plays, totals, keys  # plays are not whole where evidence has been discounted
    cdef int64_t[::1] tied

    cdef double level(self) noexcept nogil
    cdef double index(self, Py_ssize_t unit, double level) noexcept nogil

    # A quick test that the unit's index is above the bar. False says nothing.
    cdef bint surely_beats(self, Py_ssize_t unit, double bar) noexcept nogil

    # Called whenever the unit's plays or total have changed.
    cdef void note(self, Py_ssize_t unit) noexcept nogil


# The index is the gain.
cdef class GreedyKernel(LevelledKernel):
    # As `stream`, but with this chance a round plays a uniform unit.
    cdef int64_t explore(self, ArmWorld world, int64_t limit, double epsilon) noexcept nogil
