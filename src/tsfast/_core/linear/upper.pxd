# Listed actions under a joint Gaussian: what each is worth, and the policies that play the highest upper bound on that.

from cython cimport final
from libc.math cimport fabs
from libc.stdint cimport int64_t

from tsfast._core.agents.wrappers cimport Wrapper
from tsfast._core.linear.gaussian cimport Gaussian


# An action's expected reward is `unit` times the sum of its arms' means. An arm's mean is its offset, plus its row of
# `features` times the belief's variables; with no features, plus its own variable. So each reward is Gaussian.
@final
cdef class Payoffs:
    cdef readonly Gaussian belief
    cdef const int64_t[:, ::1] actions
    cdef const double[:, ::1] features  # with no rows if there are none
    cdef const double[::1] offsets
    cdef double unit
    cdef double[::1] means              # by action, as `measure` last found them
    cdef double[::1] loads              # what `deviation` last measured, as weights on independent standard normals
    cdef double[::1] by_arm, vector     # scratch

    # Work out `means`, and return the first action with the largest.
    cdef Py_ssize_t measure(self) noexcept nogil

    # The standard deviation of an action's reward, less that of the `other` unless that is -1.
    cdef double deviation(self, Py_ssize_t action, Py_ssize_t other) noexcept nogil


cdef inline double blur_of(double mean, double spread) noexcept nogil:
    """Rewards that differ by less are equal but for rounding. It follows tsfast/_base/equality.py."""
    return 1e-12 * (fabs(mean) / 256 + spread)


cdef struct Ranked:
    double value, blur
    Py_ssize_t action


# Plays the action with the largest mean plus some standard deviations. `inner` learns, and keeps the belief.
#
# Learning never raises a variance, so an action's last deviation bounds its present one. A round works out every mean,
# but a deviation only where that bound could still win. The bounds set only the speed.
cdef class UpperKernel(Wrapper):
    cdef Payoffs payoffs
    cdef double alpha       # the number of deviations, or NaN for the normal score of 1 - 1/t in round t
    cdef double* learnt     # the rounds, or their weight
    cdef double[::1] bounds, keys
    cdef Ranked* ranking
    cdef object room        # which holds the ranking

    # Called before the belief is read.
    cdef void look(self) noexcept nogil
