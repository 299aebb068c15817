"""The best matching that covers every *row* of a bipartite graph, by the Hungarian method.

Each node has a price, and an edge's *slack* is the prices of its ends less its gain. The slacks at the rows matched so
far are never negative, a matched edge has none, and a free column has price 0 while no column has less; by duality no
other matching of those rows gains more. A new row enters along the alternating path of least slack to a free column,
found by Dijkstra's search, and the distances of that search mend the prices.

Drawing evenly from tied matchings is as hard as counting them. Instead each gain gets a random nudge, too small to
matter except in a tie. Every row is matched once, so only an edge's *loss* against the best of its row counts. Nudges
are first on the scale of the largest loss. If the matching found loses far less than that, they might have chosen it,
so it is found again with nudges on its own scale.
"""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from tsfast._core.actions.sorting cimport Arcs, shuffle
from tsfast._core.actions.heap cimport Entry, Heap, pop, push
from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.actions.sums cimport summable, write_marked
from tsfast._core.base.rng cimport Rng, uniform

cdef double NUDGE = 1e-13   # of the scale: hundreds of times what rounding does to a sum
cdef double COARSEST = 1e3  # the most that the scale may exceed the loss of the matching found, as a factor

cdef enum:
    UNSEEN, QUEUED, TAKEN


cdef class Matchings(Optimiser):
    """Edge i, of arm `arms[i]`, joins `rows[i]` to `columns[i]`. Some matching covers all `n_rows`."""

    cdef Arcs edges
    cdef int64_t[:, ::1] ends            # [arm]: its row and column, or -1 if it is in no action
    cdef int64_t[::1] order, matched     # the rows in the order that they enter, and each row's arm
    cdef int64_t[::1] holder, via, seen  # each column's row or -1, and the arm that reached it; the columns reached
    cdef double[::1] row_prices, prices, distances, losses, room
    cdef uint8_t[::1] state, marks, heap_room

    def __init__(self, Py_ssize_t n_arms, Py_ssize_t n_rows, Py_ssize_t n_columns, rows, columns, arms, bint costs):
        Optimiser.__init__(self, n_arms, n_rows, costs)
        self.edges = Arcs(n_rows, rows, columns, arms)
        self.ends = ends = np.full((n_arms, 2), -1, np.int64)
        ends[arms, 0], ends[arms, 1] = rows, columns
        self.order, self.matched = np.empty((2, n_rows), np.int64)
        self.holder, self.via, self.seen = np.empty((3, n_columns), np.int64)
        self.prices, self.distances = np.empty((2, n_columns))
        self.row_prices, self.losses, self.room = np.empty(n_rows), np.zeros(n_arms), np.empty(n_arms)
        self.state, self.marks = np.zeros(n_columns, np.uint8), np.zeros(n_arms, np.uint8)
        self.heap_room = np.empty(len(arms) * sizeof(Entry), np.uint8)

    cdef bint best(self, Rng* rng, const double* gains, int64_t* action) noexcept nogil:
        cdef Py_ssize_t i
        cdef double scale = measure_losses(self, summable(gains, self.n_arms, &self.room[0])), needed
        while True:
            if not solve(self, rng, NUDGE * scale if scale else 1):
                self.room[:] = 0
                self.best(NULL, &self.room[0], action)
                return False
            needed = matched_loss(self, scale) if rng != NULL else scale
            if scale <= COARSEST * needed:
                break
            scale = needed
        for i in range(self.width):
            self.marks[self.matched[i]] = 1
        write_marked(&self.marks[0], self.width, action, self.width)
        return True

    cdef bint contains(self, const int64_t* arms, Py_ssize_t length) noexcept nogil:
        cdef Py_ssize_t i, row, column
        for i in range(self.width):
            self.matched[i] = -1
        for i in range(self.holder.shape[0]):
            self.holder[i] = -1
        for i in range(length):
            row, column = self.ends[arms[i], 0], self.ends[arms[i], 1]
            if row < 0 or self.matched[row] >= 0 or self.holder[column] >= 0:
                return False
            self.matched[row], self.holder[column] = arms[i], row
        return length == self.width


cdef inline double measure_losses(Matchings self, const double* gains) noexcept nogil:
    """Set each edge's loss against its row's best, and return the largest that is finite."""
    cdef Py_ssize_t row, edge, arm
    cdef double top, bottom, largest = 0
    for row in range(self.width):
        top, bottom = -DBL_MAX, INFINITY
        for edge in range(self.edges.first[row], self.edges.first[row + 1]):
            arm = self.edges.arm[edge]
            top, bottom = max(top, gains[arm]), min(bottom, gains[arm] if gains[arm] > -INFINITY else INFINITY)
        for edge in range(self.edges.first[row], self.edges.first[row + 1]):
            arm = self.edges.arm[edge]
            self.losses[arm] = top - gains[arm]
        largest = max(largest, top - bottom)
    return largest


cdef inline double matched_loss(Matchings self, double scale) noexcept nogil:
    """The total loss of the matching found. If that is 0 it is best, and the nudges of this scale did no harm."""
    cdef Py_ssize_t row
    cdef double total = 0
    for row in range(self.width):
        total += self.losses[self.matched[row]]
    return total if total else scale


cdef bint solve(Matchings self, Rng* rng, double nudge) noexcept nogil:
    cdef Py_ssize_t i
    cdef Rng copy  # stays in registers
    if rng == NULL:
        for i in range(self.n_arms):
            self.room[i] = -self.losses[i]
    else:
        copy = rng[0]
        for i in range(self.n_arms):
            self.room[i] = nudge * uniform(&copy) - self.losses[i]
        rng[0] = copy
    for i in range(self.width):
        self.order[i] = i
    for i in range(self.holder.shape[0]):
        self.holder[i], self.prices[i] = -1, 0
    if rng != NULL:
        shuffle(rng, &self.order[0], self.width)
    for i in range(self.width):
        if not enter(self, rng, &self.room[0], self.order[i]):
            return False
    return True


cdef bint enter(Matchings self, Rng* rng, const double* gains, Py_ssize_t new_row) noexcept nogil:
    """False if no free column can be reached."""
    cdef Heap heap = Heap(<Entry*>&self.heap_room[0], 0)
    cdef Py_ssize_t i, edge, arm, column, row = new_row, n_seen = 0, free = -1
    cdef double distance, so_far = 0, to_free = INFINITY
    self.row_prices[row] = 0  # its slacks may be negative, which is harmless on the first step of every path
    while row >= 0:
        for edge in range(self.edges.first[row], self.edges.first[row + 1]):
            column, arm = self.edges.other[edge], self.edges.arm[edge]
            distance = so_far + (self.row_prices[row] + self.prices[column] - gains[arm])
            if not distance < to_free or self.state[column] == TAKEN:
                continue
            if self.holder[column] < 0:  # only the nearest free column matters, so these stay out of the queue
                free, to_free, self.via[column] = column, distance, arm
            elif self.state[column] == UNSEEN or distance < self.distances[column]:
                if self.state[column] == UNSEEN:
                    self.seen[n_seen], self.state[column] = column, QUEUED
                    n_seen += 1
                self.distances[column], self.via[column] = distance, arm
                push(&heap, rng, column, distance)
        row = -1
        while row < 0 and heap.size and heap.entries[0].distance < to_free:
            column = pop(&heap)
            if self.state[column] != TAKEN:
                self.state[column], row, so_far = TAKEN, self.holder[column], self.distances[column]
    for i in range(n_seen):
        column = self.seen[i]
        if self.state[column] == TAKEN and free >= 0:
            self.prices[column] += to_free - self.distances[column]
            self.row_prices[self.holder[column]] -= to_free - self.distances[column]
        self.state[column] = UNSEEN
    if free < 0:
        return False
    self.row_prices[new_row], self.matched[new_row] = -to_free, -1
    arm = self.via[free]
    while arm >= 0:  # along the path, each row takes the next column and hands its own back
        row = self.ends[arm, 0]
        self.holder[self.ends[arm, 1]] = row
        self.matched[row], arm = arm, self.matched[row]
        if arm >= 0:
            arm = self.via[self.ends[arm, 1]]
    return True
