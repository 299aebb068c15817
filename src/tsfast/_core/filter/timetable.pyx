"""The likelihood of many rounds of scheduling at once."""

from libc.math cimport NAN, exp, exp2, fabs, log
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from tsfast._core.actions.durations cimport MOST_JOBS
from tsfast._core.filter.model cimport Unit, put

cdef enum:
    FEW = 16  # the densities of records with a lower count are multiplied, to share a logarithm

# A density is that of the time over its bin's middle. Below the least it is far in a tail, where the series is poor.
cdef double LEAST_DENSITY = 1e-5
cdef double MOST_CANCELLATION = 1e12  # times the count, so that rounding costs a record at most about 1e-4 nats


cdef class Timetable(History):
    def __init__(self, store, model, memory_limit):
        History.__init__(self, store, model, memory_limit)
        self.directory, n_jobs = <Directory*>self.store.record("directory", sizeof(Directory)), model.n_units
        self.powers, self.ratios = np.zeros((MOST_COLUMNS, n_jobs, 4)), np.ones((n_jobs, n_jobs))
        self.tabulated = np.zeros(n_jobs)

    def bytes_for(self, capacity):
        """An empty one is about to take a stored history, which may have been kept within the limit with no groups."""
        extra = sizeof(Group) + sizeof(Entry) + 2 * sizeof(int32_t) if self.size[0] else 0
        return History.bytes_for(self, capacity) + capacity * extra

    cdef resize(self, Py_ssize_t capacity):
        self.require(capacity)
        arrays = {
            "record_groups": np.zeros(capacity * sizeof(Group), np.uint8),
            "record_entries": np.zeros(capacity * sizeof(Entry), np.uint8),
            "group_slots": np.full(2 * capacity, -1, np.int32),
        }
        cdef uint8_t[::1] groups = arrays["record_groups"], entries = arrays["record_entries"]
        cdef int32_t[::1] slots = arrays["group_slots"]
        History.resize(self, capacity)
        self.store.arrays.update(arrays)
        self.groups, self.entries, self.group_slots = <Group*>&groups[0], <Entry*>&entries[0], &slots[0]

    cdef void index_all(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.slots.shape[0]):
            self.group_slots[i] = -1
        self.directory.n_groups = self.directory.n_columns = self.n_listed = 0
        self.tabulated[:] = 0
        History.index_all(self)

    cdef void index(self, Py_ssize_t record) noexcept nogil:
        cdef const int32_t* row = &self.rows[record, 0]
        cdef int32_t* first = self.group_slots + self.slot_in(self.group_slots, row, self.model.row_width)
        cdef Py_ssize_t i
        cdef int32_t number = self.entries[first[0]].group if first[0] >= 0 else <int32_t>self.directory.n_groups
        cdef Group* group = self.groups + number
        History.index(self, record)
        if first[0] < 0:
            first[0], group[0] = <int32_t>record, Group(0, -1, 0)
            self.directory.n_groups += 1
            for i in range(self.model.row_width):
                if row[i] >= 0:
                    group.jobs |= <uint64_t>1 << row[i]
        self.entries[record] = Entry(number, group.latest, column_for(self, bin_of(self.numbers[record])))
        group.latest = <int32_t>record
        group.size += 1

    cdef void gather(self, const int64_t* units, Py_ssize_t n) noexcept nogil:
        """`gathered` lists groups here, though `n_gathered` still counts their records."""
        cdef uint64_t jobs = 0
        cdef Py_ssize_t i
        for i in range(n):
            jobs |= <uint64_t>1 << units[i]
        self.n_listed = self.n_gathered = 0
        for i in range(self.directory.n_groups):
            if units == NULL or self.groups[i].jobs & jobs:
                self.gathered[self.n_listed] = <int32_t>i
                self.n_listed += 1
                self.n_gathered += self.groups[i].size
        self.n_moving, self.work = self.model.n_units if units == NULL else n, 3 * self.directory.n_groups

    cdef double log_likelihood(self, const Unit* units) noexcept nogil:
        cdef double products[FEW]
        cdef double total = 0
        cdef Py_ssize_t i
        tabulate(self, units)
        for i in range(FEW):
            products[i] = 1
        for i in range(self.n_listed):
            total += read_group(self, self.groups + self.gathered[i], units, products)
            if self.gives_up(self.model.cost * self.groups[self.gathered[i]].size):
                return NAN
        for i in range(1, FEW):
            total += i * log(products[i]) if products[i] != 1 else 0
        return total

    def evaluate(self, const int64_t[:, ::1] actions, const double[:, ::1] observations, counts, means, jobs):
        """For the tests: add rounds, and give the log-likelihood of those that hold `jobs` under each of `means`."""
        cdef int32_t[:, ::1] rows = np.zeros((self.model.most_records, self.model.row_width + 1), np.int32)
        cdef double[::1] numbers = np.zeros(self.model.most_records)
        cdef double[:, ::1] units = np.zeros((self.model.n_units, sizeof(Unit) // sizeof(double)))
        cdef int64_t[::1] chosen = np.array(jobs, np.int64)
        cdef Py_ssize_t i, record
        self.rebuild()
        for i, count in enumerate(counts):
            n = self.model.split(&actions[i, 0], &observations[i, 0], &rows[0, 0], &numbers[0])
            if not self.make_room(&rows[0, 0], n):
                raise self.shortage
            for record in range(n):
                self.add(&rows[record, 0], numbers[record], count)
        self.gather(&chosen[0], len(chosen))
        found = []
        for particle in means:
            for job, mean in enumerate(particle):
                put(self.model, <Unit*>&units[0, 0], job, mean)
            found.append((self.log_likelihood(<Unit*>&units[0, 0]), self.work))
        return np.transpose(found)


cdef int32_t column_for(Timetable self, int32_t time_bin) noexcept nogil:
    cdef Directory* directory = self.directory
    cdef int32_t column
    for column in range(directory.n_columns):
        if directory.bins[column] == time_bin:
            return column
    if directory.n_columns == MOST_COLUMNS:
        return -1
    directory.bins[directory.n_columns] = time_bin
    directory.middles[directory.n_columns] = exp2((time_bin + 0.5) / BINS_AN_OCTAVE)
    self.tabulated[:] = 0
    directory.n_columns += 1
    return <int32_t>(directory.n_columns - 1)


cdef void tabulate(Timetable self, const Unit* units) noexcept nogil:
    cdef Py_ssize_t job, other, column, n_jobs = self.model.n_units
    cdef double mean, x, scale
    cdef double* powers
    for job in range(n_jobs):
        mean = units[job].value
        if self.tabulated[job] == mean:
            continue
        self.tabulated[job] = mean
        for other in range(n_jobs):
            if other != job:  # equal means give infinities, and the model then reads their records
                scale = 1 / (mean - units[other].value)
                self.ratios[job, other], self.ratios[other, job] = mean * scale, -units[other].value * scale
        for column in range(self.directory.n_columns):
            x, powers = self.directory.middles[column] * units[job].first, &self.powers[column, job, 0]
            powers[0] = exp(-x) if x < 200 else 0
            for other in range(1, 4):
                powers[other] = powers[other - 1] * x
    self.work = 100 + self.n_moving * (8 * self.directory.n_columns + 3 * n_jobs)


cdef inline double read_group(Timetable self, const Group* group, const Unit* units, double* products) noexcept nogil:
    """Its log-likelihood, but for the densities that it multiplies into `products[count]`."""
    cdef double coefficients[MOST_JOBS]
    cdef Py_ssize_t offsets[MOST_JOBS]
    cdef Py_ssize_t ends[MOST_JOBS]
    cdef const int32_t* row = &self.rows[group.latest, 0]
    cdef const double* ratios
    cdef const double* middles = self.directory.middles
    cdef Py_ssize_t i, j, start = 0, end, n = 0, n_busy = 0, width = self.model.row_width, record = group.latest
    cdef double product, size = 0, total = 0, density
    while start < width and row[start] >= 0:
        end = start + 1
        while end < width and row[end] >= 0:
            end += 1
        for i in range(start, end):
            product, ratios = 1, &self.ratios[row[i], 0]
            for j in range(start, end):
                product *= ratios[row[j]]
            coefficients[n], offsets[n] = product, 4 * row[i]
            size += fabs(product)
            n += 1
        self.work += 10 + (end - start) * (end - start)
        ends[n_busy], start = n, end + 1
        n_busy += 1
    self.work += group.size * (4 + 3 * n_busy + n)
    size /= MOST_CANCELLATION
    cdef Entry entry
    cdef int64_t count
    while record >= 0:
        entry, count, density = self.entries[record], self.counts[record], 0
        if entry.column >= 0:
            density = density_at(
                &self.powers[entry.column, 0, 0], self.numbers[record] / middles[entry.column] - 1,
                coefficients, offsets, ends, n_busy,
            )
        if not (density > LEAST_DENSITY and density > size * count):
            density = self.model.log_likelihood(row, self.numbers[record], units)
            total += count * (density + log(middles[entry.column]) if entry.column >= 0 else density)
            self.work += self.model.cost
        elif count >= FEW:
            total += count * log(density)
        else:
            products[count] *= density
            if not 1e-200 < products[count] < 1e200:
                total += count * log(products[count])
                products[count] = 1
        record = entry.earlier
    return total


cdef inline double density_at(
    const double* column, double step, const double* coefficients, const Py_ssize_t* offsets, const Py_ssize_t* ends,
    Py_ssize_t n_busy,
) noexcept nogil:
    """Of the last machine's finishing at the column's middle times 1 + `step`."""
    cdef double sums[4]
    cdef double density = 0, all_done = 1, done, half = step / 2, third = step * (1 / 3.0)
    cdef Py_ssize_t machine, k, i = 0
    for machine in range(n_busy):
        for k in range(4):
            sums[k] = 0
        while i < ends[machine]:
            for k in range(4):
                sums[k] += coefficients[i] * column[offsets[i] + k]
            i += 1
        done = 1 - sums[0] + step * (sums[1] - half * (sums[2] - third * sums[3]))
        density = density * done + all_done * (sums[1] - step * (sums[2] - half * sums[3]))
        all_done *= done
    return density
