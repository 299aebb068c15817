# The dense passes over particles. passes.pxi holds their code, which is compiled twice: portably, and
# for AVX2. Both give the same bits.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

cdef enum:
    BLOCK = 16  # arrays of weights are padded to a multiple of this
    STRIDE = 8  # and the front's groups to one of this
    UNITS = 1 << 26  # in a weight of 1. A block's sum fits in 31 bits


cdef struct Passes:
    # total[i] += Σ_j tables[j][rows[j][i]], where tables[j] has sizes[j] entries
    void (*add_narrow)(
        double* total, Py_ssize_t n, const uint8_t** rows, const double** tables, const Py_ssize_t* sizes,
        Py_ssize_t n_rows,
    ) noexcept nogil
    # total[i] += table[row[i]]
    void (*add_wide)(double* total, Py_ssize_t n, const uint32_t* row, const double* table) noexcept nogil
    # scores[i] += Σ_y counts[y] * (logs[y * stride + i] - origins[y]), over the y with a count
    void (*add_scores)(
        double* scores, Py_ssize_t n, const double* logs, Py_ssize_t stride, const double* counts,
        const double* origins, Py_ssize_t n_counts,
    ) noexcept nogil
    # weights[i] *= ratios[i] from edges[0] to edges[n], and sums[g] = their sum from edges[g] to edges[g + 1]
    void (*scale)(
        double* weights, const double* ratios, const int64_t* edges, double* sums, Py_ssize_t n
    ) noexcept nogil
    # The greatest value below `cut`, or -inf.
    double (*peak)(const double* values, Py_ssize_t n, double cut) noexcept nogil
    # How many values are at least `cut`. Once that is above `most`, it may stop counting.
    Py_ssize_t (*count_from)(const double* values, Py_ssize_t n, double cut, double most) noexcept nogil
    # weights[i] >= UNITS × exp(logs[i] - top) and >= floor, or 0 where logs[i] > top; and each BLOCK's sum.
    # Returns the total
    double (*ceilings)(
        const double* logs, Py_ssize_t n_blocks, double top, int32_t floor, int32_t* weights, double* sums
    ) noexcept nogil


# The fastest passes that this processor runs.
cdef const Passes* passes() noexcept nogil
