# The base of a kernel that changes one thing about another. It shares the inner kernel's store and stream, and passes
# on every call but those for skipping, which would go round whatever it changes.

from tsfast._core.base.kernel cimport Kernel


cdef class Wrapper(Kernel):
    cdef readonly Kernel inner
