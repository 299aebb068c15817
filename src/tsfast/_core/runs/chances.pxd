# Each listed action's chance of being chosen, as a kernel stands. While it learns nothing, its choices are independent,
# so any number of them is one multinomial.

from libc.stdint cimport int64_t


cdef class Chances:
    cdef const int64_t[:, ::1] actions
    cdef double[::1] weights  # in proportion to the chances
    cdef double cost          # of `fill`, in single rounds. It sets only the speed

    # False if the weights cannot be had just now.
    cdef bint fill(self) noexcept nogil
