# The passes of passes.pxd. They are compiled twice, portably and for AVX2, and reorder no sum when vectorised, so both
# give the same bits.

from libc.math cimport sqrt
from libc.stdint cimport INT32_MIN, int32_t, int64_t
from libc.string cimport memset

from tsfast._core.linear.passes cimport BLOCK, PANEL, Passes

cdef extern from *:
    ctypedef double* Unshared "double* __restrict"  # so that the compiler need not test for overlap

# Running sums that fill one register. Left to itself, GCC shuffles or spills them, at up to twice the cost.
cdef extern from *:
    """
    #if defined(__GNUC__)
    #define TSFAST_LANES(name, type, n) typedef type name __attribute__((vector_size(32), aligned(4), may_alias));
    #define tsfast_lane(sums, i) (sums)[i]
    #define tsfast_add(name, n, sums, x, y) ((sums) += *(const name*)(x) * *(const name*)(y))
    #define tsfast_add_scaled(name, n, sums, x, y) ((sums) += (x) * *(const name*)(y))
    #else
    #define TSFAST_LANES(name, type, n) typedef struct { type at[n]; } name;
    #define tsfast_lane(sums, i) (sums).at[i]
    #define tsfast_add(name, n, sums, x, y) for (int k = 0; k < n; k++) (sums).at[k] += (x)[k] * (y)[k]
    #define tsfast_add_scaled(name, n, sums, x, y) for (int k = 0; k < n; k++) (sums).at[k] += (x) * (y)[k]
    #endif
    TSFAST_LANES(tsfast_quad, double, 4)
    TSFAST_LANES(tsfast_octet, float, 8)
    #define tsfast_add_products(sums, x, y) tsfast_add(tsfast_quad, 4, sums, x, y)
    #define tsfast_add_multiples(sums, x, y) tsfast_add_scaled(tsfast_octet, 8, sums, x, y)
    #define tsfast_total(a) ((tsfast_lane(a, 0) + tsfast_lane(a, 2)) + (tsfast_lane(a, 1) + tsfast_lane(a, 3)))
    """
    ctypedef struct Quad "tsfast_quad":
        pass
    ctypedef struct Octet "tsfast_octet":
        pass
    double total_of "tsfast_total"(Quad sums) noexcept nogil
    float octet_at "tsfast_lane"(Octet sums, int i) noexcept nogil
    void add_products "tsfast_add_products"(Quad sums, const double* x, const double* y) noexcept nogil
    void add_multiples "tsfast_add_multiples"(Octet sums, float x, const float* y) noexcept nogil

cdef Quad NO_QUAD  # zeros


cdef void add_columns(double* total, const double* columns, Py_ssize_t width, const double* steps) noexcept nogil:
    cdef Py_ssize_t j = width
    while j:  # backwards: `condition` has just left the last columns in the cache
        j -= PANEL
        add_panel(total, columns + j * width, width, j + PANEL, steps + j)


cdef void spread_out(
    double* total, const double* centre, const double* columns, const double* diagonal, Py_ssize_t width, double* steps
) noexcept nogil:
    scale(total, centre, steps, diagonal, width)
    add_columns(total, columns, width, steps)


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
    if j:
        memset(gain, 0, j * sizeof(double))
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
        memset(gain + j, 0, PANEL * sizeof(double))
        j += PANEL
        turn_panel(gain, panel, panel + width, panel + 2 * width, panel + 3 * width, j, weights, tilts)
    return spread


cdef Py_ssize_t screen(
    int32_t* scores, const float* blocks, Py_ssize_t n, Py_ssize_t width, const float* weights, int32_t* bar
) noexcept nogil:
    cdef Py_ssize_t i, start = 0
    cdef int32_t most = INT32_MIN, least, action, count = 0, last = 0
    while start < n:
        score_block(scores + start, blocks + start * (width + 1), width, weights)
        start += BLOCK
    for i in range(start):
        most = max(most, scores[i])
    least = bar[0] = most - bar[0]
    for action in range(<int32_t>start):
        count += scores[action] >= least
        last |= action & -<int32_t>(scores[action] >= least)
    return last if count == 1 else -1


cdef inline void scale(
    Unshared total, const double* centre, Unshared steps, const double* diagonal, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(width):
        total[j], steps[j] = centre[j] + 0.0, sqrt(diagonal[j]) * steps[j]  # a bare copy would become a call


cdef inline void score_block(
    int32_t* scores, const float* block, Py_ssize_t width, const float* weights
) noexcept nogil:
    cdef const Octet* bars = <const Octet*>(block + width * BLOCK)
    cdef Octet a = bars[0], b = bars[1], c = bars[2]
    cdef Py_ssize_t j
    cdef int i
    for j in range(width):
        add_multiples(a, weights[j], block + j * BLOCK)
        add_multiples(b, weights[j], block + j * BLOCK + 8)
        add_multiples(c, weights[j], block + j * BLOCK + 16)
    for i in range(8):
        scores[i], scores[8 + i] = <int32_t>octet_at(a, i), <int32_t>octet_at(b, i)
        scores[16 + i] = <int32_t>octet_at(c, i)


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
    cdef Quad a = NO_QUAD, b = NO_QUAD, c = NO_QUAD, d = NO_QUAD
    cdef Py_ssize_t i
    for i in range(0, height, 4):
        add_products(a, vector + i, panel + i)
        add_products(b, vector + i, panel + width + i)
        add_products(c, vector + i, panel + 2 * width + i)
        add_products(d, vector + i, panel + 3 * width + i)
    loads[0], loads[1], loads[2], loads[3] = total_of(a), total_of(b), total_of(c), total_of(d)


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


cdef Passes COMPILED = Passes(add_columns, spread_out, project, condition, screen)
