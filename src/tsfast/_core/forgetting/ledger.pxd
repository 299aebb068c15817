# The evidence that is left, under a discount or in a window.
#
# A round gives a value to each of a few *units*. A kernel says what a unit is: an arm, one outcome of an action, or an
# entry of a matrix. For each unit the ledger keeps the *weight* of the rounds that gave it a value, and the weighted
# *total* of those values. A round's weight is discount^age, or else 1 while it is in the window.
#
# A discount changes only `scale`, by which every stored number is multiplied when read. Before that can underflow it is
# folded into them. A weight that is not zero never falls below FAINT, and its total keeps step. So a unit keeps its
# mean however old that is, and what an observation has ruled out stays ruled out, as it does in exact arithmetic.
#
# A window is a ring of rows, each a round with its repeats. Weights are whole numbers, so they are exact. No value is
# ever subtracted from a total, so one that has left leaves no rounding error behind. Instead the rows are in two
# parts. The newer part's totals are only added to. Each entry of the older part holds the total of its unit's later
# entries in that part. When the older part runs out, all rows become older, at a constant cost for each row.

from cython cimport final
from libc.stdint cimport int32_t, int64_t

cdef struct Ring:
    int64_t first, size  # in rows
    int64_t n_older
    int64_t rounds

cdef struct Fade:
    double scale
    int64_t foldings  # how often the stored numbers have been rescaled


@final
cdef class Ledger:
    cdef Py_ssize_t n_units, width  # a round has at most `width` units
    cdef double discount            # 1 under a window
    cdef int64_t window             # 0 under a discount
    cdef int64_t reach              # a round older than this weighs nothing, or less than rounding does
    cdef double[::1] weights, totals
    cdef Fade* fade
    cdef bint has_news              # set by every change. A kernel clears it once it has worked out what follows

    # The next round, which the kernel writes before it calls `learn`. Its units must be distinct.
    cdef int32_t[::1] units
    cdef double[::1] values

    cdef Ring* ring
    cdef int64_t[::1] repeats        # [row]
    cdef int32_t[:, ::1] kept_units  # [row, entry], with -1 for none
    cdef double[:, ::1] kept_values, later
    cdef double[::1] older, newer    # [unit]: the two parts of its total

    # Work out all else from the durable arrays. False if they are nonsense.
    cdef bint rebuild(self) noexcept nogil

    # Learn `count` rounds in a row, each of which has the first n of `units` and `values`.
    cdef void learn(self, Py_ssize_t n, int64_t count) noexcept nogil


cdef inline double weight_of(Ledger self, Py_ssize_t unit) noexcept nogil:
    return self.fade.scale * self.weights[unit]


cdef inline double total_of(Ledger self, Py_ssize_t unit) noexcept nogil:
    return self.fade.scale * self.totals[unit]


cdef inline const int32_t* leaving(Ledger self) noexcept nogil:
    """The units of the round that the next one will push out of the window, or NULL."""
    return &self.kept_units[self.ring.first, 0] if self.window and self.ring.rounds == self.window else NULL


cdef inline bint lasts(Ledger self, Py_ssize_t unit) noexcept nogil:
    """Whether some of a unit's evidence will be left beside the next round."""
    cdef const int32_t* units = leaving(self)
    cdef Py_ssize_t i
    if units != NULL and self.weights[unit] == 1:
        for i in range(self.width):
            if units[i] == unit:
                return False
    return self.weights[unit] > 0
