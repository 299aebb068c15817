# Linear bandits: action i is worth features[i] · θ, and θ has a joint Gaussian.

from libc.stdint cimport int32_t

from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.rng cimport Rng
from tsfast._core.linear.gaussian cimport Gaussian


# It never changes, so kernels and threads share it.
cdef class Features:
    cdef readonly Py_ssize_t n_actions, width
    cdef const double[:, ::1] rows
    cdef double[::1] scales  # each feature's largest size
    # [block, feature, action in the block], over the scales. One more feature, whose weight is 1, bars the padding.
    cdef float[::1] blocks


cdef class FeatureKernel(Kernel):
    cdef readonly Gaussian belief
    cdef Features features
    cdef double noise  # its variance
    cdef bint breaks_ties
    cdef float[::1] weights
    cdef int32_t[::1] scores

    # `rng` breaks ties. With NULL the first wins.
    cdef Py_ssize_t best(self, Rng* rng, const double* theta) noexcept nogil
