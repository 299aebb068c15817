# Exact Thompson sampling on independent arms that are seen one by one. docs/engine.md gives the argument in full.

from libc.stdint cimport int64_t

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.arms.brackets cimport Brackets
from tsfast._core.arms.cuts cimport Cuts
from tsfast._core.arms.marginals cimport Marginals
from tsfast._core.arms.plan cimport Plan, State
from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.world cimport World
from tsfast._core.problems.family cimport Law
from tsfast._core.problems.feedback cimport Feedback


cdef class ArmsKernel(Kernel):
    cdef readonly Marginals marginals
    cdef Optimiser optimiser
    cdef Feedback feedback
    cdef bint are_subsets, breaks_ties
    cdef Plan plan
    cdef State* state  # the plan's
    cdef Cuts cuts
    cdef readonly Brackets brackets  # or None. They are kept up to date only while there is no plan.

    # Within a round. An arm's value has been drawn if `drawn_in[arm]` is `round_number`.
    cdef double[::1] values
    cdef int64_t[::1] drawn_in
    cdef int64_t round_number
    cdef int64_t[::1] fired, contenders
    cdef Py_ssize_t n_risen  # the first contenders: arms that are OUT and escaped
    cdef double highest_rival  # bounds the gain of every arm that is not IN
    cdef double[::1] contending, heap

    # Within `skip`.
    cdef int64_t pending  # quiet rounds whose outcomes have not been drawn yet
    cdef int64_t[::1] action, seen, spare
    cdef double[::1] observation, totals

    # All that skipping needs of a world, beside single rounds. `play_quiet` plays and scores rounds of the incumbent,
    # and says for each active arm, in `seen` and `totals`, how often it was seen and what its outcomes sum to.
    cdef Law law_of(self, World world, Py_ssize_t arm) noexcept nogil
    cdef void play_quiet(self, World world, int64_t rounds) noexcept nogil
