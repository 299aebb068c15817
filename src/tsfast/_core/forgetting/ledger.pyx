"""Discounted sums, and sums over a window."""

from cython cimport final
from libc.math cimport expm1, fabs, log, pow

import numpy as np

from tsfast._core.base.kernel cimport Store

cdef double SMALLEST_SCALE = 1e-30
cdef double FAINT = 1e-200    # it moves no posterior, and a formula can still divide by it
cdef double LARGEST = 1e290   # above any stored number that play can give
cdef double NEGLIGIBLE = 60   # a weight of exp(-60) is lost in rounding


def bytes_needed(n_units, width, window):
    return 16 * (n_units + width) + (16 * n_units + window * (8 + 20 * width) if window else 0)


@final
cdef class Ledger:
    """`rule` is a discount below 1 and a window of 0, or a discount of 1 and a window."""

    def __init__(self, Store store not None, Py_ssize_t n_units, Py_ssize_t width, rule):
        self.n_units, self.width, self.has_news = n_units, width, True
        self.discount, self.window = rule
        if not (0 < self.discount < 1 if self.window == 0 else self.discount == 1 and self.window > 0):
            raise ValueError("there must be a discount or a window, and not both")
        if not 0 < width <= n_units < 2**31:
            raise ValueError("a round must have at least one unit, and there must be fewer than 2^31")
        self.reach = self.window or <int64_t>(NEGLIGIBLE / -log(self.discount)) + 1
        self.units, self.values = np.zeros(width, np.int32), np.zeros(width)
        self.weights = store.array("unit_weights", n_units, np.float64, not self.window)
        self.totals = store.array("unit_totals", n_units, np.float64, not self.window)
        cdef double[::1] fade = store.array("fade", 2, np.float64, not self.window)
        self.fade = <Fade*>&fade[0]
        if not self.window:
            return
        cdef int64_t[::1] ring = store.array("ring", 4, np.int64, True)
        self.ring = <Ring*>&ring[0]
        self.repeats = store.array("repeats", self.window, np.int64, True)
        self.kept_units = store.array("kept_units", (self.window, width), np.int32, True)
        self.kept_values = store.array("kept_values", (self.window, width), np.float64, True)
        self.later = store.array("later", (self.window, width), np.float64)
        self.older, self.newer = store.array("older", n_units, np.float64), store.array("newer", n_units, np.float64)

    def evidence(self):
        """Each unit's weight and total."""
        return np.multiply(self.weights, self.fade.scale), np.multiply(self.totals, self.fade.scale)

    def drop(self, units):
        """Forget some units. Their rounds keep their places in a window."""
        self.has_news, cleared = True, [self.weights, self.totals]
        if self.window:
            cleared += [self.older, self.newer]
            np.asarray(self.kept_units)[np.isin(self.kept_units, units)] = -1
        for array in cleared:
            np.asarray(array)[units] = 0

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t unit
        self.has_news, self.fade.foldings = True, 0
        if self.window or self.fade.scale == 0:
            self.fade.scale = 1
        if self.window and not recount(self):
            return False
        for unit in range(self.n_units):
            if not (self.weights[unit] == self.totals[unit] == 0 or FAINT / 2 <= self.weights[unit] < LARGEST):
                return False
            if not fabs(self.totals[unit]) < LARGEST:
                return False
        return SMALLEST_SCALE <= self.fade.scale <= 1

    cdef void learn(self, Py_ssize_t n, int64_t count) noexcept nogil:
        self.has_news = True
        if self.window:
            slide(self, n, min(count, self.window))
            return
        cdef Py_ssize_t i
        cdef double weight = 1
        if count == 1:
            self.fade.scale *= self.discount
        else:
            self.fade.scale *= pow(self.discount, <double>count)
            weight = -expm1(count * log(self.discount)) / (1 - self.discount)
        if self.fade.scale < SMALLEST_SCALE:
            fold(self)
        weight /= self.fade.scale
        for i in range(n):
            self.weights[self.units[i]] += weight
            self.totals[self.units[i]] += weight * self.values[i]


cdef void fold(Ledger self) noexcept nogil:
    cdef Py_ssize_t unit
    for unit in range(self.n_units):
        if self.weights[unit] * self.fade.scale >= FAINT:
            self.weights[unit] *= self.fade.scale
            self.totals[unit] *= self.fade.scale
        elif self.weights[unit] > 0:
            self.totals[unit] = self.totals[unit] / self.weights[unit] * FAINT
            self.weights[unit] = FAINT
    self.fade.scale = 1
    self.fade.foldings += 1


cdef inline int64_t row_at(Ledger self, int64_t place) noexcept nogil:
    place += self.ring.first
    return place - self.window if place >= self.window else place


cdef inline void slide(Ledger self, Py_ssize_t n, int64_t count) noexcept nogil:
    cdef Ring* ring = self.ring
    cdef Py_ssize_t i, unit
    while ring.rounds + count > self.window:
        let_go(self, min(ring.rounds + count - self.window, self.repeats[ring.first]))
    cdef int64_t row = row_at(self, ring.size)
    self.repeats[row] = count
    ring.size += 1
    ring.rounds += count
    for i in range(n):
        unit = self.kept_units[row, i] = self.units[i]
        self.kept_values[row, i] = self.values[i]
        self.weights[unit] += count
        self.newer[unit] += count * self.values[i]
        self.totals[unit] = self.older[unit] + self.newer[unit]
    for i in range(n, self.width):
        self.kept_units[row, i] = -1


cdef inline void let_go(Ledger self, int64_t count) noexcept nogil:
    """Of the first row's repeats."""
    cdef Ring* ring = self.ring
    cdef Py_ssize_t i, unit
    cdef int64_t row = ring.first, left = self.repeats[row] - count
    if ring.n_older == 0:
        turn(self)
    for i in range(self.width):
        unit = self.kept_units[row, i]
        if unit >= 0:
            self.weights[unit] -= count
            self.older[unit] = self.later[row, i] + left * self.kept_values[row, i]
            self.totals[unit] = self.older[unit] + self.newer[unit]
    self.repeats[row] = left
    ring.rounds -= count
    if left == 0:
        ring.first, ring.size, ring.n_older = row_at(self, 1), ring.size - 1, ring.n_older - 1


cdef void turn(Ledger self) noexcept nogil:
    """Make every row older. None is yet, so `older` is all zeros."""
    cdef Py_ssize_t i, unit
    cdef int64_t place, row
    for place in range(self.ring.size - 1, -1, -1):
        row = row_at(self, place)
        for i in range(self.width):
            unit = self.kept_units[row, i]
            if unit >= 0:
                self.later[row, i], self.newer[unit] = self.older[unit], 0
                self.older[unit] += self.repeats[row] * self.kept_values[row, i]
    self.ring.n_older = self.ring.size


cdef bint recount(Ledger self) noexcept nogil:
    """Check the rows, and add them up as newer ones."""
    cdef Py_ssize_t i, unit
    cdef int64_t place, row
    if not (0 <= self.ring.first < self.window and 0 <= self.ring.size <= self.window):
        return False
    self.ring.n_older = self.ring.rounds = 0
    for unit in range(self.n_units):
        self.weights[unit] = self.totals[unit] = self.older[unit] = self.newer[unit] = 0
    for place in range(self.ring.size):
        row = row_at(self, place)
        if not 0 < self.repeats[row] <= self.window - self.ring.rounds:
            return False
        self.ring.rounds += self.repeats[row]
        for i in range(self.width):
            unit = self.kept_units[row, i]
            if not -1 <= unit < self.n_units:
                return False
            if unit >= 0:
                self.weights[unit] += self.repeats[row]
                self.newer[unit] += self.repeats[row] * self.kept_values[row, i]
                self.totals[unit] = self.newer[unit]
    return True
