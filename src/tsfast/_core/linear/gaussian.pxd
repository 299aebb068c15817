# A joint Gaussian over the arms' means, or over the weights of features, which learns from a noisy sum in O(N²).
#
# The covariance is kept as U D Uᵀ, with U unit upper triangular and D diagonal, and changed by Bierman's method. Each
# entry of D is only ever multiplied by a positive ratio, so no variance cancels to nothing or turns negative, however
# flat the prior or long the run. A triangle is also half the work of a full square root. A singular
# covariance has zeros in D.

from libc.stdint cimport int64_t

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.rng cimport Rng
from tsfast._core.linear.passes cimport Passes


cdef class Gaussian:
    cdef Py_ssize_t n_arms
    cdef const double[::1] prior_mean, prior_variance
    cdef const double[:, ::1] prior_factors  # with no rows if the arms are independent
    cdef const Passes* passes
    # These are padded to whole panels of columns, with arms of no variance.
    cdef double[::1] centre
    cdef double[::1] diagonal      # D
    cdef double[:, ::1] columns    # [j, i] is U[i, j]. All zero until the prior has been laid out.
    cdef double[::1] steps, total  # scratch, but `observe` leaves in `total` each arm's earlier covariance with s
    cdef double[::1] padded        # a caller's vector

    # Lay out the prior if the arrays are blank. False if they are nonsense.
    cdef bint rebuild(self) noexcept nogil

    cdef void draw(self, Rng* rng, double* values) noexcept nogil

    # Multiply the density by exp(pull · s - precision · s² / 2), where s is the sum of n ascending arms. To have seen
    # y with noise of variance v is precision = 1 / v and pull = y / v. A negative precision takes evidence back, and
    # must be above -1 / Var(s).
    cdef void observe(self, const int64_t* arms, Py_ssize_t n, double precision, double pull) noexcept nogil

    cdef double variance(self, Py_ssize_t arm) noexcept nogil

    # Here s is the sum of all arms, weighted by a vector. `variance_of` leaves Uᵀ times the vector in `steps`.
    cdef void observe_vector(self, const double* vector, double precision, double pull) noexcept nogil
    cdef double mean_of(self, const double* vector) noexcept nogil
    cdef double variance_of(self, const double* vector) noexcept nogil


cdef inline double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double even = 0, odd = a[n - 1] * b[n - 1] if n & 1 else 0
    for i in range(0, n - 1, 2):
        even += a[i] * b[i]
        odd += a[i + 1] * b[i + 1]
    return even + odd


# Draw the arms from a joint Gaussian, play the optimiser's best action, and learn from the sum of its arms, or from
# each of them.

cdef class LinearKernel(Kernel):
    cdef readonly Gaussian belief
    cdef Optimiser optimiser
    cdef bint breaks_ties, sees_each
    cdef double scale           # an observation times this is the sum
    # The noise in what is seen has the variance `round_noise`, plus the `arm_noise` of each arm in it.
    cdef double round_noise
    cdef double[::1] arm_noise
    cdef double[::1] gains

    # Draw each arm's mean. `draw_values` gives them the optimiser's sign.
    cdef void draw_means(self, double* means) noexcept nogil
