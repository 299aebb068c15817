# Rivals under normal posteriors. A lead is normal, so a rival wins on a half-space.

from libc.math cimport M_PI, exp, sqrt

from tsfast._core.base.rng cimport Rng, exponential
from tsfast._core.linear.features cimport Features
from tsfast._core.linear.gaussian cimport Gaussian
from tsfast._core.rivals.trials cimport Differences


# The lead of one rival under a joint Gaussian. With features, the arms of a difference are rows of the matrix.
cdef class Lead:
    cdef Differences differences
    cdef Gaussian belief
    cdef Features features   # or None
    cdef Py_ssize_t m        # the arms in the difference
    cdef double[::1] vector  # with features: the lead is this times θ
    cdef double[::1] loads   # of the lead on each factor of the covariance

    # Turn to the difference of m arms that is loaded.
    cdef void aim(self, Py_ssize_t m) noexcept nogil
    cdef double at(self, const double* point) noexcept nogil
    cdef double variance(self) noexcept nogil

    # After `variance`: draw the Gaussian, given that the lead is so far above its mean.
    cdef void draw(self, Rng* rng, double variance, double rise, double* point) noexcept nogil


cdef inline double tail_bound(double distance) noexcept nogil:
    """Mills' bound on a standard normal's chance of passing a positive distance. It falls as the distance grows."""
    return exp(-0.5 * distance * distance) / (sqrt(2 * M_PI) * distance)


cdef inline double overshoot(Rng* rng, double distance) noexcept nogil:
    """With probability (that chance) / `tail_bound`, how far the normal passes it, given that it does. Otherwise -1."""
    cdef double step = exponential(rng) / distance
    return -1 if 2 * exponential(rng) < step * step else step
