# The bases of the rules that stop a run.

from libc.math cimport log
from libc.stdint cimport int64_t

from tsfast._core.base.kernel cimport Kernel, Store
from tsfast._core.runs.recorders cimport Recorder


# It sees what the policy learns, in the problem's own form, and keeps its own evidence.
cdef class Rule(Recorder):
    cdef int64_t[::1] choice
    cdef bint is_met
    cdef signed char[::1] stopped
    cdef int64_t[::1] stopped_at
    cdef int64_t[:, ::1] recommended
    cdef double[::1] gaps

    # Write the action that the evidence favours into `choice`.
    cdef void choose(self) noexcept nogil


# Its evidence is that of an `observer`, which is Thompson sampling's kernel. If it cannot go on, the policy's `store`
# fails.
cdef class ObservingRule(Rule):
    cdef Kernel observer
    cdef Store store
    cdef object seed


cdef inline double chernoff_threshold(double rounds, double nats) noexcept nogil:
    """`nats` is log(1 / δ)."""
    return log(log(rounds) + 1) + nats
