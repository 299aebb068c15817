"""How continuous arms share the chance of beating a leader, when that is too small for race.pyx to see.

An arm's chance of being best is the integral of its density times every other arm's chance of lying under it. On the
scales of curves.pxd that product is log-concave. So it is integrated outwards from its one peak, in logarithms.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, fabs, log, log1p, sqrt
from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.arms.curves cimport (
    Bend, Curve, bend_at, curve_of, fall, mode_of, offset, sag, sharpness, slope, stiffness
)
from tsfast._core.arms.marginals cimport BETA, LEVELS, NORMAL, UNKNOWN, Marginals, Posterior

cdef double DEPTH = 30          # what lies this far under a peak, in logarithms, is left out
cdef double LEAST_SHAPE = 0.1   # a flatter density has two scales, and the nodes below serve only one

# For an integral over positive d of something that falls like exp(-d): d = exp(u - exp(-u)), at equal steps of u.
cdef enum:
    N_NODES = 64
cdef double NODES[N_NODES]
cdef double WEIGHTS[N_NODES]
NODES[:] = [exp(k / 6.0 - exp(-k / 6.0)) for k in range(-19, N_NODES - 19)]
WEIGHTS[:] = [NODES[k + 19] * (1 + exp(-k / 6.0)) / 6 for k in range(-19, N_NODES - 19)]

cdef struct Runner:
    Curve curve
    double mode  # measured from the leader's

cdef struct Field:
    Runner* runners
    Py_ssize_t n, own
    double top, tolerance  # the peak of `own`'s integrand, in logarithms; and an error that one panel may have
    double span            # of a stretch about the peak on which the integrand is nearly level


cdef double log_under(Curve* curve, double t) noexcept nogil:
    """The logarithm of the chance of lying under a point t above the mode, from the tail that leads away from it."""
    cdef double depth = fall(curve, t), steep = fabs(slope(curve, t)), total = 0, step, term
    if t > 0 and depth > DEPTH:
        return 0
    cdef Bend bend = bend_at(curve, mode_of(curve) + t)
    cdef double stiff = stiffness(curve, bend, t), scale = 1 / (steep + sqrt(stiff))
    cdef Py_ssize_t k
    for k in range(N_NODES):
        step = scale * NODES[k]
        term = exp(-steep * step - stiff * sag(bend, step if t > 0 else -step))
        total += WEIGHTS[k] * term
        if term < 1e-13:
            break
    total = curve.log_peak - depth + log(scale * total)
    return log1p(-exp(total)) if t > 0 else total


cdef double height(Field* field, double x) noexcept nogil:
    cdef Py_ssize_t i
    cdef Runner* own = field.runners + field.own
    cdef double total = own.curve.log_peak - fall(&own.curve, x - own.mode)
    for i in range(field.n):
        if i != field.own:
            total += log_under(&field.runners[i].curve, x - field.runners[i].mode)
    return total


cdef double find_peak(Field* field, double fine) noexcept nogil:
    """It lies above the arm's own mode. By doubling, and then by golden sections until they are within `fine` and
    nearly level: between two arms that are far apart, the peak is much sharper than either is at its mode.
    """
    cdef double low = field.runners[field.own].mode, step = 1 / sqrt(sharpness(&field.runners[field.own].curve))
    cdef double middle = low, high = low + step, trial, there = height(field, high)
    cdef Py_ssize_t _
    field.top = height(field, middle)
    cdef double left = field.top, right
    while there > field.top:
        low, middle, high, left, field.top = middle, high, high + 2 * (high - middle), field.top, there
        there = height(field, high)
    right = there
    for _ in range(200):
        field.span = high - low
        if field.span < fine and field.top - min(left, right) < 0.1 + 1e-15 * fabs(field.top):
            break
        trial = middle + 0.382 * (high - middle if high - middle > middle - low else low - middle)
        there = height(field, trial)
        if there > field.top:
            middle, trial, field.top, there = trial, middle, there, field.top
        if trial == middle:
            break
        low, left, high, right = (trial, there, high, right) if trial < middle else (low, left, trial, there)
    return middle


cdef double area(
    Field* field, double start, double width, double first, double middle, double last, int depth
) noexcept nogil:
    """By Simpson's rule, halved until it agrees with itself. Each side of the peak is monotone, so nothing hides."""
    cdef double early = exp(height(field, start + 0.25 * width) - field.top)
    cdef double late = exp(height(field, start + 0.75 * width) - field.top)
    cdef double coarse = fabs(width) * (first + 4 * middle + last) / 6
    cdef double fine = fabs(width) * (first + 4 * early + 2 * middle + 4 * late + last) / 12
    if depth > 30 or (depth > 2 and not fabs(fine - coarse) > max(field.tolerance, 1e-10 * fine)):
        return fine + (fine - coarse) / 15
    return area(field, start, 0.5 * width, first, early, middle, depth + 1) + area(
        field, start + 0.5 * width, 0.5 * width, middle, late, last, depth + 1
    )


cdef double log_chance(Field* field, double peak) noexcept nogil:
    cdef double total = 0, width
    cdef int side
    for side in range(2):
        width = (2 * side - 1) * field.span
        while height(field, peak + width) > field.top - DEPTH:
            width *= 2
        field.tolerance = fabs(width) * (1e-10 + 1e-16 * fabs(field.top))  # no finer than the heights are rounded
        total += area(field, peak, width, 1, exp(height(field, peak + 0.5 * width) - field.top), 0, 0)
    return field.top + log(total)


def log_chances(Marginals marginals not None, double sign, const int64_t[::1] arms, Py_ssize_t leader):
    """Of each of `arms` being best among them, but -inf for the one at the place `leader`, and for any that are
    negligible beside the others. None if the marginals are not continuous, or too flat.
    """
    cdef Py_ssize_t i, n = arms.shape[0]
    cdef double[:, ::1] room = np.empty((n, sizeof(Runner) // sizeof(double)))
    cdef double[::1] logs = np.full(n, -INFINITY), peaks = np.empty(n), spans = np.empty(n)
    cdef Field field = Field(<Runner*>&room[0, 0], n, 0, 0, 0, 0)
    cdef Posterior own
    cdef double fine = INFINITY
    for i in range(n):
        own = marginals.describe(arms[i])
        if own.kind == LEVELS or own.kind == UNKNOWN:
            return None
        if own.kind != NORMAL and min(own.first, own.second if own.kind == BETA else 1) < LEAST_SHAPE:
            return None
        field.runners[i].curve = curve_of(&own, sign)
        fine = min(fine, 0.1 / sqrt(sharpness(&field.runners[i].curve)))
    for i in range(n):
        field.runners[i].mode = offset(&field.runners[i].curve, &field.runners[leader].curve)
    for i in range(n):
        if i != leader:
            field.own = i
            peaks[i] = find_peak(&field, fine)
            logs[i], spans[i] = field.top, field.span
            PyErr_CheckSignals()
    cdef double least = np.max(logs) - 2 * DEPTH
    if not least > -1e16:  # beyond it a height has no digits left
        return None
    for i in range(n):
        field.own, field.top, field.span = i, logs[i], spans[i]
        logs[i] = log_chance(&field, peaks[i]) if logs[i] > least else -INFINITY
        PyErr_CheckSignals()
    return np.asarray(logs)
