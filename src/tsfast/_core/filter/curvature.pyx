"""Sketch the posterior's precision as the prior's plus the outer products of the records' scores."""

from libc.math cimport ceil, sqrt
from libc.stdint cimport int32_t

import numpy as np

from tsfast._core.base.kernel cimport Store
from tsfast._core.actions.subsets cimport choose_largest
from tsfast._core.base.rng cimport normal, weighted

cdef double MOST_WORK = 1e8  # a longer history is thinned
cdef double STEP = 1e-6      # of a finite difference, relative to the place
cdef double PRIOR_PLAYS = 2  # for each unit in a sum: this many plays of it say about as much as a flat prior
cdef double UNSEEN = 0.01    # plays, supposed of every pair


cdef class Curvature:
    def __init__(self, Store store not None, Model model not None, History history not None):
        n_leaders = min(model.n_units, <Py_ssize_t>MOST_LEADERS)
        self.model, self.history = model, history
        self.centre = store.array("centre", model.n_units, np.float64, True)
        self.widths = store.array("widths", model.n_units, np.float64, True)
        self.leaders = store.array("leaders", n_leaders, np.int64, True)
        self.factor = store.array("factor", (n_leaders, n_leaders), np.float64, True)
        self.probe = np.zeros((model.n_units, sizeof(Unit) // sizeof(double)))
        self.scores, self.plays, self.heap = np.zeros(model.row_width), np.zeros(model.n_units), np.zeros(n_leaders)
        self.rank = np.zeros(model.n_units, np.int64)

    cdef double cost(self) noexcept nogil:
        return min(whole_cost(self), MOST_WORK) + 50 * self.model.n_units + 1000

    cdef void fit(self, double power) noexcept nogil:
        cdef Unit* probe = <Unit*>&self.probe[0, 0]
        cdef Py_ssize_t i, record = 0, stride = <Py_ssize_t>max(ceil(whole_cost(self) / MOST_WORK), 1.0)
        cdef double floors[MOST_LEADERS]
        choose_leaders(self)
        for i in range(self.model.n_units):
            probe[i].value = self.centre[i]
            self.model.derive(probe + i)
            self.widths[i] = 1 / self.model.spread(i, self.centre[i]) ** 2  # precisions, for now
        self.factor[:, :] = 0
        for i in range(self.leaders.shape[0]):
            floors[i] = self.factor[i, i] = self.widths[self.leaders[i]]
        while record < self.history.size[0]:
            add_record(self, record, power * stride * self.history.counts[record])
            record += stride
        for i in range(self.model.n_units):
            self.widths[i] = 1 / sqrt(self.widths[i])
        factorise(self, floors)

    cdef void draw_direction(self, Rng* rng, double* steps) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.leaders.shape[0]
        for i in range(n - 1, -1, -1):
            steps[i] = normal(rng)
            for j in range(i + 1, n):
                steps[i] -= self.factor[j, i] * steps[j]
            steps[i] /= self.factor[i, i]

    cdef Swap draw_swap(self, Rng* rng, double* steps) noexcept nogil:
        """Ridge regression. The sketch would not do, as it also holds what the sums' variances say of this one mode."""
        cdef double together[MOST_LEADERS * MOST_LEADERS]
        cdef double weights[MOST_LEADERS * MOST_LEADERS]
        cdef Py_ssize_t i, j, n = self.leaders.shape[0]
        cdef double total = 0
        count_pairs(self, together)
        for i in range(n):
            for j in range(n):
                weights[i * n + j] = sqrt(together[i * n + j] + UNSEEN) if j < i else 0
                total += weights[i * n + j]
            together[i * n + i] += PRIOR_PLAYS * self.model.row_width
        i = weighted(rng, weights, n * n, total)
        cdef Swap pair = Swap(i // n, i % n, self.model.n_units + n * n * (5 + n / 4.0))
        for j in range(n):
            together[pair.first * n + j], together[pair.second * n + j] = j == pair.first, j == pair.second
            steps[j] = (j == pair.first) - (j == pair.second)
        solve(together, steps, n)
        pair.work += self.history.n_gathered * self.model.cost
        return pair

    cdef bint is_sound(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.leaders.shape[0]):
            if not (self.leaders[i - 1] if i else -1) < self.leaders[i] < self.model.n_units:
                return False
            if not self.factor[i, i] > 0:
                return False
        for i in range(self.model.n_units):
            if not (self.centre[i] > 0 and self.widths[i] >= 0):
                return False
        return True


cdef inline double whole_cost(Curvature self) noexcept nogil:
    return self.history.size[0] * (self.model.row_width + 1) * (self.model.cost + 20)


cdef void choose_leaders(Curvature self) noexcept nogil:
    cdef Py_ssize_t record, i, unit, n = self.leaders.shape[0]
    self.plays[:] = 0
    for record in range(self.history.size[0]):
        for i in range(self.model.row_width):
            unit = self.history.rows[record, i]
            if unit >= 0:
                self.plays[unit] += self.history.counts[record]
    choose_largest(NULL, &self.plays[0], self.model.n_units, n, &self.heap[0], &self.leaders[0])
    rank_leaders(self)


cdef void rank_leaders(Curvature self) noexcept nogil:
    cdef Py_ssize_t i
    self.rank[:] = -1
    for i in range(self.leaders.shape[0]):
        self.rank[self.leaders[i]] = i


cdef void add_record(Curvature self, Py_ssize_t record, double count) noexcept nogil:
    cdef Unit* probe = <Unit*>&self.probe[0, 0]
    cdef const int32_t* row = &self.history.rows[record, 0]
    cdef double number = self.history.numbers[record], here = self.model.log_likelihood(row, number, probe)
    cdef Py_ssize_t i, j
    cdef Unit kept
    for i in range(self.model.row_width):
        if row[i] < 0:
            continue
        kept = probe[row[i]]
        probe[row[i]].value *= 1 - STEP
        self.model.derive(probe + row[i])
        self.scores[i] = (here - self.model.log_likelihood(row, number, probe)) / (STEP * kept.value)
        self.scores[i] = max(min(self.scores[i], 1e100), -1e100)  # so that no precision overflows
        probe[row[i]] = kept
        self.widths[row[i]] += count * self.scores[i] * self.scores[i]
    for i in range(self.model.row_width):
        if row[i] >= 0 and self.rank[row[i]] >= 0:
            for j in range(self.model.row_width):
                if row[j] >= 0 and 0 <= self.rank[row[j]] <= self.rank[row[i]]:
                    self.factor[self.rank[row[i]], self.rank[row[j]]] += count * self.scores[i] * self.scores[j]


cdef void factorise(Curvature self, const double* floors) noexcept nogil:
    """In place. No pivot is below the prior's precision, but at huge counts rounding would take it there."""
    cdef Py_ssize_t i, j, k
    cdef double rest
    for i in range(self.leaders.shape[0]):
        for j in range(i + 1):
            rest = self.factor[i, j]
            for k in range(j):
                rest -= self.factor[i, k] * self.factor[j, k]
            if j < i:
                self.factor[i, j] = rest / self.factor[j, j]
            else:
                self.factor[i, i] = sqrt(rest if rest > floors[i] else floors[i] + 1e-15 * self.factor[i, i])


cdef void count_pairs(Curvature self, double* together) noexcept nogil:
    """How many of the gathered rounds hold each pair of leaders, as a square matrix."""
    cdef Py_ssize_t held[MOST_LEADERS]
    cdef Py_ssize_t i, j, k, record, unit, n_held, n = self.leaders.shape[0]
    rank_leaders(self)
    for i in range(n * n):
        together[i] = 0
    for k in range(self.history.n_gathered):
        record, n_held = self.history.gathered[k], 0
        for i in range(self.model.row_width):
            unit = self.history.rows[record, i]
            if unit >= 0 and self.rank[unit] >= 0 and n_held < n:
                held[n_held] = self.rank[unit]
                n_held += 1
        for i in range(n_held):
            for j in range(n_held):
                together[held[i] * n + held[j]] += self.history.counts[record]


cdef void solve(double* matrix, double* vector, Py_ssize_t n) noexcept nogil:
    """In place, by Gauss and Jordan's elimination. A row of the identity keeps its entry of the vector exactly."""
    cdef Py_ssize_t i, j, k
    cdef double share
    for i in range(n):
        for k in range(n):
            if k != i and matrix[k * n + i]:
                share = matrix[k * n + i] / matrix[i * n + i]
                vector[k] -= share * vector[i]
                for j in range(i, n):
                    matrix[k * n + j] -= share * matrix[i * n + j]
    for i in range(n):
        vector[i] /= matrix[i * n + i]
