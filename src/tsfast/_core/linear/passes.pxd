# The passes over a Gaussian's triangle (gaussian.pxd), and over a matrix of features (features.pxd).

from libc.stdint cimport int32_t, int64_t

cdef enum:
    PANEL = 4   # the triangle's columns that are taken at a time
    BLOCK = 24  # and the actions, which fill three registers


cdef struct Passes:
    # total += U · steps
    void (*add_columns)(double* total, const double* columns, Py_ssize_t width, const double* steps) noexcept nogil
    # total = centre + U · √D · steps, with the steps spoilt
    void (*spread_out)(
        double* total, const double* centre, const double* columns, const double* diagonal, Py_ssize_t width,
        double* steps,
    ) noexcept nogil
    # loads = Uᵀ · vector
    void (*project)(double* loads, const double* columns, Py_ssize_t width, const double* vector) noexcept nogil
    # Add `precision` to that of s: the sum of n ascending arms or, if n is 0, the arms weighted by `vector`. Write each
    # arm's covariance with s to `gain`, and return 1 + precision · Var(s), both as they were before.
    double (*condition)(
        double* columns, double* diagonal, Py_ssize_t width, const int64_t* arms, Py_ssize_t n, const double* vector,
        double precision, double* gain,
    ) noexcept nogil
    # Score n actions, and replace the margin in `bar` by the best score less that margin. Return the action that
    # reaches it, or -1 if several do.
    Py_ssize_t (*screen)(
        int32_t* scores, const float* blocks, Py_ssize_t n, Py_ssize_t width, const float* weights, int32_t* bar
    ) noexcept nogil
