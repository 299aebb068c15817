# The best subset of independent values, by a partial sort.

from libc.stdint cimport int64_t

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.base.rng cimport Rng


# Every choice of `width` arms. Each tied subset, and each order of tied arms, is equally likely.
cdef class Subsets(Optimiser):
    cdef bint partitions  # whether the cut is found by partitioning, or with a heap
    cdef double[::1] room
    cdef int64_t[::1] spare


# Write, in ascending order, the indices of the `size` largest of n values, or any if one is NaN. Ties are
# broken uniformly at random, or for the lowest indices if `rng` is NULL. `heap` has room for `size`.
cdef void choose_largest(
    Rng* rng, const double* values, Py_ssize_t n, Py_ssize_t size, double* heap, int64_t* chosen
) noexcept nogil
