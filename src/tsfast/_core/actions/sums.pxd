# What the optimisers that add gains share.

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, copysign, fabs, isnan
from libc.stdint cimport UINT64_MAX, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

cdef extern from *:
    const double DWARFS "65536.0"   # a gain this many times the sum of all smaller ones would cost them digits
    const double TOO_LARGE "1e280"  # to add up


cdef inline const double* summable(const double* gains, Py_ssize_t n, double* room) noexcept nogil:
    """Gains whose sums rank actions as `Optimiser.best` asks, and cannot overflow. They may be written in `room`.

    A gain that outweighs all smaller ones together ranks actions alike whatever its size. So it is brought down to
    twice their sum, where it rounds none of them away. So is +inf. -inf stays, and NaN becomes the worst finite gain.
    """
    cdef Py_ssize_t arm
    cdef double total
    if are_ordinary(gains, n):
        return gains
    for arm in range(n):
        room[arm] = -DBL_MAX if isnan(gains[arm]) else gains[arm]
    total = compress(room, n, INFINITY)
    if total > TOO_LARGE:
        total = 0
        for arm in range(n):
            room[arm] *= 2.0**-100
            total += fabs(room[arm]) if fabs(room[arm]) < INFINITY else 0
    for arm in range(n):
        if room[arm] == INFINITY:
            room[arm] = 2 * total if total else 1
    return room


cdef inline bint are_ordinary(const double* gains, Py_ssize_t n) noexcept nogil:
    """Whether none is huge, infinite or NaN, nor 2^16 times another that is not 0. Exponents compare fastest."""
    cdef Py_ssize_t arm
    cdef uint64_t size, most = 0, least = UINT64_MAX
    for arm in range(n):
        memcpy(&size, gains + arm, sizeof(size))
        size <<= 1  # drops the sign, so the exponent is the top 11 bits
        least, most = min(least, size - 1), max(most, size)  # 0 wraps round to the largest
    return most >> 53 < (least >> 53) + 16 and most >> 53 < 1023 + 900


cdef inline double compress(double* gains, Py_ssize_t n, double limit) noexcept nogil:
    """Bring down the gains of a size under `limit` that dwarf all smaller ones, and return the sum of those sizes."""
    cdef Py_ssize_t arm, count = 0
    cdef double top = 0, rest = 0, size
    for arm in range(n):
        top = max(top, fabs(gains[arm]) if fabs(gains[arm]) < limit else 0)
    for arm in range(n):
        count += fabs(gains[arm]) == top
        rest += fabs(gains[arm]) if fabs(gains[arm]) < top else 0
    if not top > DWARFS * rest > 0:
        return count * top + rest
    rest = compress(gains, n, top)
    size = 2 * rest
    for arm in range(n):
        if fabs(gains[arm]) == top:
            gains[arm] = copysign(size, gains[arm])
    return count * size + rest


cdef inline void write_marked(uint8_t* marks, Py_ssize_t length, int64_t* action, Py_ssize_t width) noexcept nogil:
    """Write the action whose `length` arms are marked with 1, and clear the marks."""
    cdef Py_ssize_t arm = 0, place = 0
    while place < length:
        action[place] = arm
        place += marks[arm]
        marks[arm] = 0
        arm += 1
    for place in range(length, width):
        action[place] = -1
