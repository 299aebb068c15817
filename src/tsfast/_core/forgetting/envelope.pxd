# Draw in proportion to exp(logs), where the logs change too often for each to be worth an exponential.
#
# An entry's *envelope* is a power of two that is at least its weight, and at most twice that unless the weight is tiny.
# An entry is drawn in proportion to its envelope, and kept with the chance weight / envelope. Only the running sums
# of *blocks* of envelopes are stored, so the pass that makes them can use vector instructions.

from libc.math cimport INFINITY, M_LOG2E, exp
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from tsfast._core.base.rng cimport Rng, uniform
from tsfast._core.base.world cimport invert

cdef enum:
    BLOCK = 32


cdef inline Py_ssize_t blocks_for(Py_ssize_t n) noexcept nogil:
    return (n + BLOCK - 1) // BLOCK


cdef inline double greatest(const double* logs, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double a = -INFINITY, b = a, c = a, d = a
    for i in range(n // 4):
        a, b, c, d = max(a, logs[4 * i]), max(b, logs[4 * i + 1]), max(c, logs[4 * i + 2]), max(d, logs[4 * i + 3])
    for i in range(n - n % 4, n):
        a = max(a, logs[i])
    return max(max(a, b), max(c, d))


cdef inline Py_ssize_t largest(const double* logs, Py_ssize_t n) noexcept nogil:
    """The first place of the greatest."""
    cdef Py_ssize_t i = 0
    cdef double top = greatest(logs, n)
    while i < n - 1 and logs[i] != top:
        i += 1
    return i


cdef inline double envelope_of(double log) noexcept nogil:
    """Adding 2^52 rounds to a whole number in the last bits, which are then shifted into the exponent's place."""
    cdef double power = (max(M_LOG2E * log, -30.0) + 1023.4999999999999) + 4503599627370496.0
    cdef uint64_t bits = 0
    memcpy(&bits, &power, 8)
    bits <<= 52
    memcpy(&power, &bits, 8)
    return power


cdef inline void envelop(double* logs, Py_ssize_t n, double top, double* sums) noexcept nogil:
    """Take `top`, the greatest of the logs, from each. Write the blocks' running sums."""
    cdef Py_ssize_t i, block, size
    cdef double envelopes[BLOCK]
    cdef double running = 0
    for block in range(blocks_for(n)):
        size = min(n - block * BLOCK, <Py_ssize_t>BLOCK)
        for i in range(size):
            logs[i] -= top
            envelopes[i] = envelope_of(logs[i])
        if size == BLOCK:
            for i in range(8):
                envelopes[i] = (envelopes[i] + envelopes[i + 8]) + (envelopes[i + 16] + envelopes[i + 24])
            for i in range(2):
                envelopes[i] = (envelopes[i] + envelopes[i + 2]) + (envelopes[i + 4] + envelopes[i + 6])
            size = 2
        for i in range(size):
            running += envelopes[i]
        sums[block] = running
        logs += BLOCK


cdef inline Py_ssize_t draw_under(Rng* rng, const double* logs, Py_ssize_t n, const double* sums) noexcept nogil:
    cdef Py_ssize_t i, block, n_blocks = blocks_for(n)
    cdef double point, envelope
    while True:
        point = uniform(rng) * sums[n_blocks - 1]
        block = invert(sums, n_blocks, point)
        point -= sums[block - 1] if block else 0
        for i in range(block * BLOCK, min((block + 1) * BLOCK, n)):
            envelope = envelope_of(logs[i])
            if point < envelope:  # so the point is uniform under the envelope
                if point < 1 + logs[i] or point < exp(logs[i]):  # the first spares the leaders an exponential
                    return i
                break
            point -= envelope
