# The passes of passes.pxd. They are compiled twice, portably and for AVX2, and reorder no sum when vectorised, so both
# give the same bits.

from libc.stdint cimport INT32_MIN, int32_t, int64_t
from libc.string cimport memset

from tsfast._core.linear.passes cimport BLOCK, PANEL, Passes

cdef extern from *:
    ctypedef double* Unshared "double* __restrict"  # so that the compiler need not test for overlap


cdef void add_columns(double* total, const double* columns, Py_ssize_t width, const double* steps) noexcept nogil:
    cdef Py_ssize_t j = width
    while j:  # backwards: `condition` has just left the last columns in the cache
        j -= PANEL
        add_panel(total, columns + j * width, width, j + PANEL, steps + j)


cdef void project(double* loads, const double* columns, Py_ssize_t width, const double* vector) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(0, width, 4):
        weigh_rows(loads + j, columns + j * width, width, vector, j + PANEL)


cdef double condition(
    double* columns, double* diagonal, Py_ssize_t width, const int64_t* arms, Py_ssize_t n, const double* vector,
    double precision, double* gain,
) noexcept nogil:
    """With the loads f = Uᵀa, `spread` runs through 1 + precision · Σ f² D, and `gain` through U D f."""
    cdef Py_ssize_t c, seen = 0, j = arms[0] // PANEL * PANEL if n else 0
    cdef double* panel
    cdef double loads[PANEL]
    cdef double weights[PANEL]
    cdef double tilts[PANEL]
    cdef double spread = 1, inverse = 1, before
    memset(gain, 0, width * sizeof(double))
    while j < width:
        while seen < n and arms[seen] < j + PANEL:
            seen += 1
        panel = columns + j * width
        if n:
            sum_rows(loads, panel, width, arms, seen)
        else:
            weigh_rows(loads, panel, width, vector, j + PANEL)
        for c in range(PANEL):
            weights[c], tilts[c] = diagonal[j + c] * loads[c], -precision * loads[c] * inverse
            before, spread = spread, spread + precision * weights[c] * loads[c]
            inverse = 1 / spread
            diagonal[j + c] *= before * inverse
        j += PANEL
        turn_panel(gain, panel, panel + width, panel + 2 * width, panel + 3 * width, j, weights, tilts)
    return spread


cdef Py_ssize_t screen(
    int32_t* scores, const float* blocks, Py_ssize_t n, Py_ssize_t width, const float* weights, int32_t* bar
) noexcept nogil:
    cdef Py_ssize_t i, start = 0
    cdef int32_t most = INT32_MIN, least, action, count = 0, last = 0
    while start < n:
        score_block(scores + start, blocks + start * width, width, weights)
        start += BLOCK
    for i in range(n, start):
        scores[i] = INT32_MIN
    for i in range(start):
        most = max(most, scores[i])
    least = bar[0] = most - bar[0]
    for action in range(<int32_t>start):
        count += scores[action] >= least
        last |= action & -<int32_t>(scores[action] >= least)
    return last if count == 1 else -1


cdef inline void score_block(
    int32_t* scores, const float* block, Py_ssize_t width, const float* weights
) noexcept nogil:
    cdef float sums[BLOCK]
    cdef Py_ssize_t i, j
    for i in range(BLOCK):
        sums[i] = weights[0] * block[i]
    for j in range(1, width):
        for i in range(BLOCK):
            sums[i] += weights[j] * block[j * BLOCK + i]
    for i in range(BLOCK):
        scores[i] = <int32_t>sums[i]


cdef inline void add_panel(
    Unshared total, const double* panel, Py_ssize_t width, Py_ssize_t height, const double* steps
) noexcept nogil:
    cdef double a = steps[0], b = steps[1], c = steps[2], d = steps[3]
    cdef Py_ssize_t i
    for i in range(height):
        total[i] += (a * panel[i] + b * panel[width + i]) + (c * panel[2 * width + i] + d * panel[3 * width + i])


cdef inline void sum_rows(
    double* loads, const double* panel, Py_ssize_t width, const int64_t* rows, Py_ssize_t n
) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i
    for i in range(n):
        a += panel[rows[i]]
        b += panel[width + rows[i]]
        c += panel[2 * width + rows[i]]
        d += panel[3 * width + rows[i]]
    loads[0], loads[1], loads[2], loads[3] = a, b, c, d


cdef inline void weigh_rows(
    double* loads, const double* panel, Py_ssize_t width, const double* vector, Py_ssize_t height
) noexcept nogil:
    cdef double lanes[PANEL][PANEL]
    cdef Py_ssize_t c, lane, i = PANEL
    for c in range(PANEL):
        for lane in range(PANEL):
            lanes[c][lane] = vector[lane] * panel[c * width + lane]
    while i != height:
        for c in range(PANEL):
            for lane in range(PANEL):
                lanes[c][lane] += vector[i + lane] * panel[c * width + i + lane]
        i += PANEL
    for c in range(PANEL):
        loads[c] = (lanes[c][0] + lanes[c][2]) + (lanes[c][1] + lanes[c][3])


cdef inline void turn_panel(
    Unshared gain, Unshared a, Unshared b, Unshared c, Unshared d, Py_ssize_t height, const double* weights,
    const double* tilts,
) noexcept nogil:
    """The gain is still zero from a column's own row down, so its unit diagonal and its zeros stay as they are."""
    cdef double wa = weights[0], wb = weights[1], wc = weights[2], wd = weights[3]
    cdef double ta = tilts[0], tb = tilts[1], tc = tilts[2], td = tilts[3], so_far
    cdef Py_ssize_t i
    for i in range(height):
        so_far = gain[i]
        a[i], so_far = a[i] + ta * so_far, so_far + wa * a[i]
        b[i], so_far = b[i] + tb * so_far, so_far + wb * b[i]
        c[i], so_far = c[i] + tc * so_far, so_far + wc * c[i]
        d[i], gain[i] = d[i] + td * so_far, so_far + wd * d[i]


cdef Passes COMPILED = Passes(add_columns, project, condition, screen)
