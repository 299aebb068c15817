# The code of the dense passes; passes.pxd says what each computes. The loops are shaped so that the C
# compiler vectorises them without reordering any sum.

from libc.math cimport INFINITY, M_LN2
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

# One register's doubles, for running sums: GCC vectorises those by itself only with more shuffles than work.
cdef extern from *:
    """
    #if defined(__GNUC__) && defined(__AVX2__)
    typedef double tsfast_vector __attribute__((vector_size(32), aligned(8), may_alias));
    #elif defined(__GNUC__)
    typedef double tsfast_vector __attribute__((vector_size(16), aligned(8), may_alias));
    #else
    typedef double tsfast_vector;
    #endif
    """
    ctypedef double Vector "tsfast_vector"

cdef enum:
    LANES = 64  # separate running extremes; with fewer, GCC unrolls the loop and leaves it scalar
    FUSED = 1024  # entries in a table that joins several actions' classes: four such fit in the L1 cache
    CHUNK = 1024  # particles indexed at a time


cdef Py_ssize_t fuse(
    double* fused, const double** tables, const Py_ssize_t* sizes, Py_ssize_t n_rows, Py_ssize_t room
) noexcept nogil:
    """Tabulate the sums over as many of the leading tables as fit, at least one, and say how many."""
    cdef Py_ssize_t size = sizes[0], used = 1, i, k, width
    cdef double head
    memcpy(fused, tables[0], size * sizeof(double))
    while used < n_rows and size * sizes[used] <= room:
        width = sizes[used]
        for i in range(size - 1, -1, -1):
            head = fused[i]
            for k in range(width):
                fused[i * width + k] = head + tables[used][k]
        size *= width
        used += 1
    return used


cdef inline void index_chunk(
    uint16_t* index, Py_ssize_t start, Py_ssize_t n, const uint8_t** rows, const Py_ssize_t* sizes,
    Py_ssize_t n_rows,
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef const uint8_t* row = rows[0] + start
    cdef uint16_t width
    for i in range(n):
        index[i] = row[i]
    for j in range(1, n_rows):
        row, width = rows[j] + start, <uint16_t>sizes[j]
        for i in range(n):
            index[i] = <uint16_t>(index[i] * width + row[i])


cdef void add_narrow(
    double* total, Py_ssize_t n, const uint8_t** rows, const double** tables, const Py_ssize_t* sizes,
    Py_ssize_t n_rows,
) noexcept nogil:
    # A look-up cannot be vectorised to any gain, but forming an index can. So several actions share one.
    cdef double fused[4][FUSED]
    cdef uint16_t index[4][CHUNK]
    cdef Py_ssize_t edge[5]
    cdef Py_ssize_t room = min(<Py_ssize_t>FUSED, n // 8), groups, g, i, start, length
    cdef double* out
    edge[0] = 0
    while edge[0] < n_rows:
        groups = 0
        while groups < 4 and edge[groups] < n_rows:
            i = edge[groups]
            edge[groups + 1] = i + fuse(fused[groups], tables + i, sizes + i, n_rows - i, room)
            groups += 1
        start = 0
        while start < n:
            out, length = total + start, min(<Py_ssize_t>CHUNK, n - start)
            for g in range(groups):
                index_chunk(index[g], start, length, rows + edge[g], sizes + edge[g], edge[g + 1] - edge[g])
            if groups == 4:
                for i in range(length):
                    out[i] += (
                        (fused[0][index[0][i]] + fused[1][index[1][i]])
                        + (fused[2][index[2][i]] + fused[3][index[3][i]])
                    )
            else:
                if groups >= 2:
                    for i in range(length):
                        out[i] += fused[0][index[0][i]] + fused[1][index[1][i]]
                if groups != 2:
                    g = groups - 1
                    for i in range(length):
                        out[i] += fused[g][index[g][i]]
            start += CHUNK
        edge[0] = edge[groups]


cdef void add_wide(double* total, Py_ssize_t n, const uint32_t* row, const double* table) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        total[i] += table[row[i]]


cdef void add_scores(
    double* scores, Py_ssize_t n, const double* logs, Py_ssize_t stride, const double* counts,
    const double* origins, Py_ssize_t n_counts,
) noexcept nogil:
    cdef Py_ssize_t i, y
    cdef const double* row
    cdef double count, origin
    for y in range(n_counts):
        if counts[y]:  # an observation never seen may have likelihood 0, and 0 × -inf is NaN
            row, count, origin = logs + y * stride, counts[y], origins[y]
            for i in range(n):
                scores[i] += count * (row[i] - origin)


cdef void scale(double* weights, const double* ratios, const int64_t* edges, double* sums, Py_ssize_t n) noexcept nogil:
    cdef Vector running[STRIDE]
    cdef Vector product
    cdef double lanes[STRIDE]
    cdef Py_ssize_t g, j, i = edges[0], stop, width = sizeof(Vector) // sizeof(double)
    for g in range(n):
        stop = edges[g + 1]
        if i == stop:
            continue
        memset(running, 0, sizeof(lanes))
        while i < stop:
            for j in range(STRIDE // width):
                product = (<Vector*>(weights + i))[j] * (<const Vector*>(ratios + i))[j]
                (<Vector*>(weights + i))[j], running[j] = product, running[j] + product
            i += STRIDE
        memcpy(lanes, running, sizeof(lanes))
        sums[g] = ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6])) + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]))


cdef inline double higher(double best, double value, double cut) noexcept nogil:
    value = value if value < cut else -INFINITY
    return value if value > best else best


cdef double peak(const double* values, Py_ssize_t n, double cut) noexcept nogil:
    cdef double lanes[LANES]
    cdef double best = -INFINITY
    cdef Py_ssize_t i = 0, j
    if n >= 2 * LANES:
        for j in range(LANES):
            lanes[j] = -INFINITY
        while i + LANES <= n:
            for j in range(LANES):
                lanes[j] = higher(lanes[j], values[i + j], cut)
            i += LANES
        for j in range(0, LANES, 4):
            best = max(best, max(max(lanes[j], lanes[j + 1]), max(lanes[j + 2], lanes[j + 3])))
    for j in range(i, n):
        best = higher(best, values[j], cut)
    return best


cdef Py_ssize_t count_from(const double* values, Py_ssize_t n, double cut, double most) noexcept nogil:
    cdef Py_ssize_t i, start = 0, count = 0
    while start < n and count <= most:
        for i in range(start, min(start + CHUNK // 4, n)):
            count += values[i] >= cut
        start += CHUNK // 4
    return count


cdef inline int32_t ceiling_of(double lag, int32_t floor) noexcept nogil:
    """At least UNITS × exp(-lag), for a floor of 1 or more; or 0 if the lag has a minus sign.

    Write -lag / ln 2 as k + f, with k whole. Laid into a float's bits it reads as 2^k (1 + f), and 1 + f >= 2^f.
    Single precision loses under 50 in the last place of those bits, and 256 are added.

    The tests are on the float's bits, which order as it does and keep the sign of a lag that underflows.
    """
    cdef float narrow = <float>lag, power
    cdef int32_t signed_bits, bits
    memcpy(&signed_bits, &narrow, 4)
    bits = min(signed_bits & 0x7fffffff, 0x41a00000)  # beyond 20 it is less than a unit, which the floor covers
    memcpy(&narrow, &bits, 4)
    bits = ((127 + 26) << 23) + 256 - <int32_t>(narrow * <float>(8388608 / M_LN2))
    memcpy(&power, &bits, 4)
    return (<int32_t>power + floor) & -<int32_t>(signed_bits >= 0)


cdef double ceilings(
    const double* logs, Py_ssize_t n_blocks, double top, int32_t floor, int32_t* weights, double* sums
) noexcept nogil:
    cdef Py_ssize_t start = 0, stop, block, i
    cdef int32_t part
    cdef double total = 0  # summed here, it also stops GCC from vectorising across blocks, at four times the cost
    top = top if top else 0  # -0 - 0 would have a minus sign
    while start < n_blocks:  # in chunks, so that the sums read from the L1 cache
        stop = min(start + CHUNK // BLOCK, n_blocks)
        for i in range(start * BLOCK, stop * BLOCK):
            weights[i] = ceiling_of(top - logs[i], floor)
        for block in range(start, stop):
            part = 0
            for i in range(BLOCK):
                part += weights[block * BLOCK + i]
            sums[block] = part
            total += part
        start = stop
    return total


cdef Passes COMPILED = Passes(add_narrow, add_wide, add_scores, scale, peak, count_from, ceilings)
