"""The counts that the particle filter's moves read."""

from libc.math cimport NAN
from libc.stdint cimport uint64_t
from libc.string cimport memcmp, memcpy

import numpy as np

from tsfast._core.base.checked cimport ensure

from tsfast._base import memory

cdef extern from "Python.h":
    int PyOS_InterruptOccurred()
    void PyErr_SetInterrupt()

cdef double POLL_WORK = 2e7  # between looks for Ctrl-C, each of which takes the GIL
cdef Py_ssize_t BLOCK = 16   # records between counts of work
FIRST_CAPACITY = 64
MOST_ENTRIES = 2**31 - 1  # so that an int32 can index them


def bytes_needed(capacity, row_width):
    return capacity * (8 * (row_width + 1) + 29)


cdef class History:
    def __init__(self, Store store not None, Model model not None, memory_limit):
        self.store, self.model, self.memory_limit = store, model, memory_limit
        self.monitor = Monitor()
        self.size = store.array("n_records", 1, np.int64, True)
        self.heads = store.array("record_heads", model.n_units, np.int32)
        self.resize(FIRST_CAPACITY)
        store.durable += ["record_rows", "record_numbers", "record_counts"]
        store.grows = True

    def bytes_for(self, capacity):
        return bytes_needed(capacity, self.model.row_width)

    def require(self, capacity):
        """Refuse a capacity that is not allowed, or does not fit."""
        width, what = self.model.row_width + 1, f"the particle filter's history of {capacity:,} records"
        if capacity < FIRST_CAPACITY or capacity & (capacity - 1):
            raise ValueError(f"{what} must have room for a power of two, from {FIRST_CAPACITY} up")
        memory.require(self.bytes_for(int(capacity)), self.memory_limit, what)
        if int(capacity) * width > MOST_ENTRIES:
            raise memory.TooLargeError(f"{what} would have more than 2^31 entries")

    cdef resize(self, Py_ssize_t capacity):
        """Keep the records that fit, and leave them to be indexed. If this raises, nothing has changed."""
        self.require(capacity)
        width = self.model.row_width + 1
        arrays = {
            "record_rows": np.zeros((capacity, width), np.int32),
            "record_numbers": np.zeros(capacity),
            "record_counts": np.zeros(capacity, np.int64),
        }
        for name in arrays.keys() & self.store.arrays.keys():
            kept = self.store.arrays[name][:capacity]
            arrays[name][:len(kept)] = kept
        arrays["record_slots"] = np.full(2 * capacity, -1, np.int32)
        arrays["record_links"] = np.zeros(capacity * width, np.int32)
        cdef int32_t[:, ::1] rows = arrays["record_rows"]
        cdef double[::1] numbers = arrays["record_numbers"]
        cdef int64_t[::1] counts = arrays["record_counts"]
        cdef int32_t[::1] slots = arrays["record_slots"], links = arrays["record_links"]
        cdef int32_t[::1] gathered = np.zeros(capacity, np.int32)
        cdef uint8_t[::1] marks = np.zeros(capacity, np.uint8)
        self.store.arrays.update(arrays)
        self.rows, self.numbers, self.counts, self.slots, self.links = rows, numbers, counts, slots, links
        self.gathered, self.marks = gathered, marks

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t record, i
        if not 0 <= self.size[0] <= self.rows.shape[0]:
            return False
        for record in range(self.size[0]):
            for i in range(self.model.row_width):
                if not -1 <= self.rows[record, i] < self.model.n_units:
                    return False
            if not 0 < self.counts[record] <= 1e15:
                return False
            if not self.model.allows(&self.rows[record, 0], self.numbers[record]):
                return False
        self.index_all()
        return True

    cdef bint make_room(self, const int32_t* rows, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i, needed = self.size[0], capacity = self.rows.shape[0]
        if needed + n <= capacity:
            return True
        for i in range(n):
            needed += self.slots[slot_of(self, rows + i * self.rows.shape[1])] < 0
        if needed <= capacity:
            return True
        while capacity < needed:
            capacity *= 2
        with gil:
            try:
                self.resize(capacity)
            except BaseException as error:  # Ctrl-C too: the caller raises it
                self.shortage = error
                return False
        self.index_all()
        return True

    cdef Py_ssize_t find(self, const int32_t* row) noexcept nogil:
        return self.slots[slot_of(self, row)]

    cdef void add(self, const int32_t* row, double number, int64_t count) noexcept nogil:
        cdef Py_ssize_t record = self.find(row)
        if record >= 0:
            self.counts[record] += count
            self.numbers[record] += (number - self.numbers[record]) * (<double>count / self.counts[record])
            return
        record = self.size[0]
        ensure(record < self.rows.shape[0], "room was made for the record")
        self.size[0] += 1
        memcpy(&self.rows[record, 0], row, self.rows.shape[1] * sizeof(int32_t))
        self.numbers[record], self.counts[record] = number, count
        self.index(record)

    cdef void gather(self, const int64_t* units, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i, found = 0
        cdef int32_t entry, record, width = <int32_t>self.rows.shape[1]
        if units == NULL:
            self.n_gathered, self.work = self.size[0], self.size[0]
            for i in range(self.n_gathered):
                self.gathered[i] = <int32_t>i
            return
        for i in range(n):
            entry = self.heads[units[i]]
            while entry >= 0:
                record = entry // width
                if not self.marks[record]:
                    self.marks[record], self.gathered[found] = True, record
                    found += 1
                entry = self.links[entry]
        for i in range(found):
            self.marks[self.gathered[i]] = False
        self.n_gathered, self.work = found, 5 * found

    cdef double log_likelihood(self, const Unit* units) noexcept nogil:
        cdef Py_ssize_t i, record
        cdef double total = 0
        self.work = self.model.cost * self.n_gathered
        for i in range(self.n_gathered):
            if i & (BLOCK - 1) == 0 and self.gives_up(BLOCK * self.model.cost):
                return NAN
            record = self.gathered[i]
            total += self.counts[record] * self.model.log_likelihood(&self.rows[record, 0], self.numbers[record], units)
        return total

    cdef bint gives_up(self, double work) noexcept nogil:
        if self.is_watched:
            return self.monitor._stopped
        self.unpolled += work
        if self.unpolled > POLL_WORK and not self.is_interrupted:
            self.unpolled = 0
            with gil:
                if PyOS_InterruptOccurred():
                    PyErr_SetInterrupt()  # Python raises it once the call is over: a handler must not meet the lock
                    self.is_interrupted = True
        return self.is_interrupted

    cdef Py_ssize_t slot_in(self, const int32_t* slots, const int32_t* row, Py_ssize_t width) noexcept nogil:
        cdef Py_ssize_t i, mask = self.slots.shape[0] - 1
        cdef uint64_t code = 0
        for i in range(width):
            code = (code + <uint64_t>row[i]) * 0x9E3779B97F4A7C15ULL
            code ^= code >> 29
        i = <Py_ssize_t>(code & <uint64_t>mask)
        while slots[i] >= 0 and memcmp(&self.rows[slots[i], 0], row, width * sizeof(int32_t)):
            i = (i + 1) & mask
        return i

    cdef void index(self, Py_ssize_t record) noexcept nogil:
        cdef Py_ssize_t i, unit, entry = record * self.rows.shape[1]
        self.slots[slot_of(self, &self.rows[record, 0])] = <int32_t>record
        for i in range(self.model.row_width):
            unit = self.rows[record, i]
            if unit >= 0:
                self.links[entry + i] = self.heads[unit]
                self.heads[unit] = <int32_t>(entry + i)

    cdef void index_all(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.slots.shape[0]):
            self.slots[i] = -1
        for i in range(self.heads.shape[0]):
            self.heads[i] = -1
        for i in range(self.size[0]):
            self.index(i)


cdef inline Py_ssize_t slot_of(History self, const int32_t* row) noexcept nogil:
    return self.slot_in(&self.slots[0], row, self.rows.shape[1])
