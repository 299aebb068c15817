# A joint Gaussian over the arms' means, which learns from noisy sums of arms in O(N²).
#
# The covariance is kept as U D Uᵀ, with U unit upper triangular and D diagonal, and changed by Bierman's method. Each
# entry of D is only ever multiplied by a positive ratio, so no variance cancels to nothing or turns negative, however
# flat the prior or long the run. A triangle is also half the work of a full square root.

from libc.stdint cimport int64_t

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.rng cimport Rng


cdef class Gaussian:
    cdef Py_ssize_t n_arms
    cdef const double[::1] prior_mean, prior_variance
    # These are padded to whole panels of columns, with arms of no variance.
    cdef double[::1] centre
    cdef double[::1] diagonal      # D
    cdef double[:, ::1] columns    # [j, i] is U[i, j]. All zero until the prior has been laid out.
    cdef double[::1] steps, total  # scratch

    # Lay out the prior if the arrays are blank. False if they are nonsense.
    cdef bint rebuild(self) noexcept nogil

    cdef void draw(self, Rng* rng, double* values) noexcept nogil

    # Multiply the density by exp(pull · s - precision · s² / 2), where s is the sum of n ascending arms. To have seen
    # y with noise of variance v is precision = 1 / v and pull = y / v. A negative precision takes evidence back, and
    # must be above -1 / Var(s).
    cdef void observe(self, const int64_t* arms, Py_ssize_t n, double precision, double pull) noexcept nogil

    cdef double variance(self, Py_ssize_t arm) noexcept nogil


# Draw the arms from a joint Gaussian, play the optimiser's best action, and learn from the sum of its arms.

cdef class LinearKernel(Kernel):
    cdef readonly Gaussian belief
    cdef Optimiser optimiser
    cdef bint breaks_ties
    cdef double scale           # an observation times this is the sum
    # The sum's noise has the variance `round_noise`, plus each played arm's `arm_noise`.
    cdef double round_noise
    cdef double[::1] arm_noise
    cdef double[::1] gains

    # Draw each arm's mean. `draw_values` gives them the optimiser's sign.
    cdef void draw_means(self, double* means) noexcept nogil
