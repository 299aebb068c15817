# A kernel in someone else's loop: every round is checked, and one thread is inside at a time.

from libc.stdint cimport int64_t, uint64_t, uint8_t

from tsfast._core.agents.choosers cimport Chooser
from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.space cimport Space

cdef enum:
    BUSY = 7  # the Status of a call that could never have its turn


cdef class Driver:
    cdef readonly Kernel kernel
    cdef readonly Space space
    cdef readonly Chooser chooser  # None until a choice is first restricted
    cdef int64_t* played
    cdef int64_t[::1] action       # the admitted round, private so that no other thread can change it
    cdef double[::1] observation
    cdef double[::1] values
    cdef uint64_t* lock            # its own, or that of its row in a batch, which `locks` then holds
    cdef uint64_t own_lock
    cdef object locks
    cdef bint is_large
    # Inside `with driver`, or else None: gives a copy of the kernel as it was, for a signal handler to read.
    cdef public object earlier

    # Each returns a Status. A mask needs a chooser, and gives BAD_ACTION if it allows nothing; NULL allows everything.
    cdef int select_into(self, const uint8_t* mask, int64_t* action) noexcept nogil
    cdef int update_from(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil

    # What `update_from` would return. It changes nothing.
    cdef int check(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil

    # The same after so many rounds, without the kernel's opinion. It takes no lock: only one thread may use it.
    cdef int check_form(
        self, const int64_t* action, const double* observation, int64_t count, int64_t rounds
    ) noexcept nogil

    # If a status is BUSY, or stands for an error that the kernel holds, raise that.
    cdef int explain(self, int status) except -1
