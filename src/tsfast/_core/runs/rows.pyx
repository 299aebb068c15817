"""Queues that grow as they are filled, up to a limit."""

from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memmove


cdef class Rows:
    def __init__(self, Py_ssize_t action_width, Py_ssize_t observation_width, Py_ssize_t most_bytes):
        self.action_width, self.observation_width, self.most_bytes = action_width, observation_width, most_bytes
        self.stride = 1 + action_width + observation_width

    def __dealloc__(self):
        free(self.words)

    cdef void clear(self) noexcept nogil:
        self.first = self.size = self.rounds = 0

    cdef bint grow(self) noexcept nogil:
        cdef Py_ssize_t row_bytes = self.stride * sizeof(int64_t)
        cdef Py_ssize_t capacity = min(2 * self.size + 16, self.most_bytes // row_bytes)
        cdef void* moved
        if self.first:
            memmove(self.words, row_at(self, 0), self.size * row_bytes)
            self.first = 0
        if capacity > self.capacity:
            moved = realloc(self.words, capacity * row_bytes)
            if moved == NULL:
                return False
            self.words, self.capacity = <int64_t*>moved, capacity
        return self.size + self.size // 8 < self.capacity  # or nearly every push would move them all

    cdef void pool(self, int64_t rounds) noexcept nogil:
        cdef Py_ssize_t i, place, slot, within = 0, n_slots = 2
        cdef uint64_t key
        cdef int64_t* row
        while within < self.size and row_at(self, within)[0] <= rounds:
            rounds -= row_at(self, within)[0]
            within += 1
        while n_slots < 2 * within:
            n_slots *= 2
        cdef int64_t** slots = <int64_t**>calloc(n_slots, sizeof(int64_t*))
        if slots == NULL:  # pooling only saves time and room
            return
        cdef Py_ssize_t kept = within  # the rows from here to `within` are the merged ones
        for i in range(within - 1, -1, -1):
            row, key = row_at(self, i), 0
            for place in range(self.action_width):
                key = (key + <uint64_t>row[1 + place]) * 0x9e3779b97f4a7c15ULL
            slot = <Py_ssize_t>(key >> 32) & (n_slots - 1)
            while slots[slot] != NULL and not are_equal(slots[slot] + 1, row + 1, self.action_width):
                slot = (slot + 1) & (n_slots - 1)
            if slots[slot] != NULL:
                slots[slot][0] += row[0]
            else:
                kept -= 1
                slots[slot] = <int64_t*>memmove(row_at(self, kept), row, self.stride * sizeof(int64_t))
        free(slots)
        self.first, self.size = self.first + kept, self.size - kept


cdef class Arrivals:
    def __init__(self, Py_ssize_t action_width, Py_ssize_t observation_width, Py_ssize_t most_bytes):
        self.rows = Rows(1 + action_width, observation_width, most_bytes)

    cdef bint add(
        self, int64_t arrival, int64_t round, const int64_t* action, const double* observation
    ) noexcept nogil:
        cdef Py_ssize_t place = self.rows.size
        if place == self.rows.capacity and not self.rows.grow():
            return False
        self.rows.size += 1
        while place and row_at(self.rows, (place - 1) // 2)[0] > arrival:  # of equals, the newest comes last
            move(self.rows, place, (place - 1) // 2)
            place = (place - 1) // 2
        cdef int64_t* row = row_at(self.rows, place)
        row[0], row[1] = arrival, round
        memcpy(row + 2, action, (self.rows.action_width - 1) * sizeof(int64_t))
        memcpy(row + 1 + self.rows.action_width, observation, self.rows.observation_width * sizeof(double))
        return True

    cdef void drop_first(self) noexcept nogil:
        cdef Py_ssize_t place = 0, child = 1, last = self.rows.size - 1
        while child < last:
            child += child + 1 < last and precedes(row_at(self.rows, child + 1), row_at(self.rows, child))
            if precedes(row_at(self.rows, last), row_at(self.rows, child)):
                break
            move(self.rows, place, child)
            place, child = child, 2 * child + 1
        move(self.rows, place, last)
        self.rows.size = last


cdef inline bint precedes(const int64_t* row, const int64_t* other) noexcept nogil:
    return (row[0] < other[0]) | ((row[0] == other[0]) & (row[1] < other[1]))


cdef inline void move(Rows rows, Py_ssize_t place, Py_ssize_t source) noexcept nogil:
    cdef int64_t* into = row_at(rows, place)
    cdef const int64_t* row = row_at(rows, source)
    cdef Py_ssize_t i, stride = rows.stride
    for i in range(stride):
        into[i] = row[i]
