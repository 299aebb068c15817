"""The heap of groups."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

import numpy as np

from tsfast._core.base.checked cimport CHECKED, ensure
from tsfast._core.base.kernel cimport Store
from tsfast._core.base.rng cimport below
from tsfast._core.index.formulas cimport index_of

# The key of a group whose index has no bound yet, or never has. It is above every index but an untried unit's.
cdef double UNKNOWN = DBL_MAX

cdef enum:
    MOST_SWEPT = 256    # units, at most 256. Beyond that, even a formula that is not monotone gains from the groups
    REVIEW = 512        # rounds between two choices of whether to sweep
    CHANGE_COST = 40    # a change of lead among the groups costs about as much as sweeping so many units

cdef struct Best:
    double index, level
    int64_t group, tied  # the group that leads, or -1 for the held unit; how many units share the index


cdef class Standings:
    def __init__(self, Store store not None, Formula formula not None, Py_ssize_t n_units):
        self.formula, self.n_units, self.next_round = formula, n_units, -1
        self.plays = store.array("counts", n_units, np.int64, True)
        self.totals = store.array("totals", n_units, np.float64, True)
        self.tally = <Tally*>store.record("tally", sizeof(Tally))
        self.groups = <Group*>store.record("groups", n_units * sizeof(Group))
        self.heap = <Entry*>store.record("heap", n_units * sizeof(Entry))
        self.members = store.array("members", 4 * n_units, np.int64)
        self.group_of = store.array("group_of", n_units, np.int64)
        self.seat = store.array("seat", n_units, np.int64)
        self.recent = store.array("recent", 4 << min((<object>n_units).bit_length(), 14), np.int64)
        n_units = min(n_units, MOST_SWEPT)
        self.means = store.array("means", n_units, np.float64)
        self.weights = store.array("weights", n_units, np.float64)
        self.indices = np.empty(n_units)

    cdef void regroup(self) noexcept nogil:
        cdef Py_ssize_t unit
        memset(self.tally, 0, sizeof(Tally))
        self.recent[:] = 0
        self.tally.until, self.tally.sure, self.tally.rounds = -1, -1, self.plays[0]
        self.group_of[:] = -1
        for unit in range(1, self.n_units):
            self.tally.rounds += self.plays[unit]
            join(self, unit, UNKNOWN)
        self.tally.window = 1 + self.tally.rounds // 256
        self.tally.review = self.tally.rounds + REVIEW if self.tally.rounds else self.n_units
        self.tally.changes = 0 if self.tally.rounds else REVIEW  # a run begins with close indices

    cdef void hold(self, int64_t unit) noexcept nogil:
        self.tally.sure = -1
        if self.tally.is_sweeping:
            note(self, self.tally.held)
            self.tally.held = unit
        else:
            swap(self, unit, UNKNOWN)  # the formula is left to `contest`, so that an update cannot fail

    cdef void contest(self, Rng* rng) noexcept nogil:
        cdef Tally* tally = self.tally
        if tally.rounds >= tally.review:
            review(self)
        if tally.is_sweeping:
            sweep(self, rng)
        elif tally.n_groups and not leads(self):
            challenge(self, rng)
        if self.formula.store.failed:  # so the keys mean nothing
            tally.until = tally.sure = -1


cdef void review(Standings self) noexcept nogil:
    cdef Tally* tally = self.tally
    cdef Py_ssize_t unit
    cdef int64_t rounds = tally.rounds - tally.review + REVIEW, work = tally.work
    cdef bint sweeps = 1 < self.n_units <= MOST_SWEPT and (
        not self.formula.is_monotone or (self.formula.is_cheap and tally.changes * CHANGE_COST > self.n_units * rounds)
    )
    if sweeps and not tally.is_sweeping:
        for unit in range(self.n_units):
            sweeps &= self.plays[unit] > 0
            note(self, unit)
    elif tally.is_sweeping and not sweeps:
        self.regroup()
    tally.is_sweeping, tally.review, tally.changes, tally.work = sweeps, tally.rounds + REVIEW, 0, work


cdef inline void sweep(Standings self, Rng* rng) noexcept nogil:
    """With no branch on an index, since those could not be predicted."""
    cdef Py_ssize_t i, n = self.n_units, best = 0, tied = 0
    cdef double* indices = &self.indices[0]
    cdef Py_ssize_t held = self.tally.held
    cdef int64_t t = self.tally.rounds
    cdef double level = self.next_level if self.next_round == t else self.formula.level(t)
    self.formula.fill(&self.means[0], &self.weights[0], n, level, indices)
    note(self, held)  # its index waits for its last reward, so the others' are worked out meanwhile
    indices[held] = self.formula.at(self.means[held], self.plays[held], level)
    self.next_round, self.next_level = t + 1, self.formula.level(t + 1)
    cdef double top = indices[n - 1], odd = top
    for i in range(n // 2):
        top, odd = max(top, indices[2 * i]), max(odd, indices[2 * i + 1])
    top = max(top, odd)
    for i in range(n):
        tied += indices[i] >= top
        best = i if indices[i] >= top else best
    tied = below(rng, tied)
    while tied:
        best -= 1
        tied -= indices[best] >= top
    self.tally.work += n // 4
    self.tally.changes += best != self.tally.held
    self.tally.held = best


cdef inline void note(Standings self, int64_t unit) noexcept nogil:
    self.means[unit] = self.totals[unit] / self.plays[unit]
    self.weights[unit] = self.formula.weight(self.plays[unit])


cdef inline bint leads(Standings self) noexcept nogil:
    """Whether the held unit is above every key. It looks ahead, as far as that holds even if the unit pays 0."""
    cdef Tally* tally = self.tally
    cdef double plays = self.plays[tally.held], total = self.totals[tally.held], bar = self.heap[0].key
    if tally.rounds > tally.until or plays == 0:
        return False
    while True:
        if self.formula.versus(total / (plays + tally.stride), plays + tally.stride, tally.early, bar) > bar:
            tally.sure = min(tally.rounds + tally.stride, tally.until)
            tally.stride = min(tally.stride + tally.stride // 4 + 1, tally.window)
            return True
        if tally.stride == 0:
            return False
        tally.stride //= 4


cdef inline void challenge(Standings self, Rng* rng) noexcept nogil:
    cdef Tally* tally = self.tally
    cdef Group* group
    cdef Best best
    if self.formula.is_monotone:
        renew_keys(self)
    cdef int64_t held = tally.held, work = tally.work
    best.level = tally.early = self.formula.level(tally.rounds)
    best.index = index_of(self.formula, self.totals[held], self.plays[held], best.level)
    best.group, best.tied = -1, 1
    if self.heap[0].key >= best.index:
        visit(self, rng, 0, &best)
    tally.wasted += max(tally.work - work - 1, 0)
    if best.group >= 0:
        tally.changes += 1
        group = &self.groups[best.group]
        swap(
            self,
            self.members[group.start + below(rng, group.size)],
            key_of(self, self.totals[held], self.plays[held]),
        )
    if CHECKED and not self.formula.store.failed and self.n_units < 100:
        for held in range(self.n_units):
            ensure(
                index_of(self.formula, self.totals[held], self.plays[held], best.level) <= best.index + 1e-12,
                "no unit has a larger index than the chosen one",
            )


cdef inline double key_of(Standings self, double total, double plays) noexcept nogil:
    return index_of(self.formula, total, plays, self.tally.late) if self.formula.is_monotone else UNKNOWN


cdef inline void renew_keys(Standings self) noexcept nogil:
    """The window settles at the length where loose keys cost as much as new ones."""
    cdef Tally* tally = self.tally
    cdef Py_ssize_t rank
    cdef Group* group
    cdef bint is_loose = tally.wasted > 2 * tally.n_groups
    if is_loose or tally.rounds > tally.until:
        tally.window = tally.window // 2 if is_loose else min(tally.window + tally.window // 2 + 1, tally.rounds)
        tally.until, tally.wasted = tally.rounds + tally.window, 0
        tally.late = self.formula.level(max(tally.until, 1))
        tally.work += tally.n_groups
        for rank in range(tally.n_groups - 1, -1, -1):
            group = &self.groups[self.heap[rank].group]
            sink(self, rank, Entry(key_of(self, group.total, group.plays), self.heap[rank].group))
    while self.heap[0].key == UNKNOWN:
        group = &self.groups[self.heap[0].group]
        sink(self, 0, Entry(key_of(self, group.total, group.plays), self.heap[0].group))


cdef void visit(Standings self, Rng* rng, Py_ssize_t rank, Best* best) noexcept nogil:
    """Let a group challenge the best, and then those under it whose keys still reach that."""
    cdef Group* group = &self.groups[self.heap[rank].group]
    cdef double index = INFINITY
    cdef Py_ssize_t child
    if group.plays:
        index = self.formula.versus(group.total / group.plays, group.plays, best.level, best.index)
        if index == INFINITY:
            index = self.formula.at(group.total / group.plays, group.plays, best.level)
    self.tally.work += 1
    if index > best.index:
        best.index, best.group, best.tied = index, self.heap[rank].group, group.size
    elif index == best.index:
        best.tied += group.size
        if below(rng, best.tied) < group.size:
            best.group = self.heap[rank].group
    for child in range(2 * rank + 1, min(2 * rank + 3, self.tally.n_groups)):
        if self.heap[child].key >= best.index:
            visit(self, rng, child, best)


cdef inline void swap(Standings self, int64_t unit, double key) noexcept nogil:
    """Hold another unit. `key` is for the one let go."""
    cdef int64_t number = self.group_of[unit], held = self.tally.held, last
    cdef Group* group = &self.groups[number]
    self.tally.held, self.group_of[unit] = unit, -1
    if group.size == 1 and twin(self, held)[0] < 0:  # the usual case among few units: take over the group
        twin(self, held)[0] = self.group_of[held] = number
        group.plays, group.total = self.plays[held], self.totals[held]
        self.members[group.start], self.seat[held] = held, 0
        settle(self, group.rank, Entry(key if group.plays else INFINITY, number))
        return
    group.size -= 1
    last = self.members[group.start + group.size]
    self.members[group.start + self.seat[unit]], self.seat[last] = last, self.seat[unit]
    if group.size == 0:
        self.tally.n_groups -= 1
        if group.rank < self.tally.n_groups:
            settle(self, group.rank, self.heap[self.tally.n_groups])
        self.heap[self.tally.n_groups].group = number
    join(self, held, key)


cdef inline int64_t* twin(Standings self, int64_t unit) noexcept nogil:
    """Where the number of a group like this unit is noted: -1 if none is. Missing one only costs time."""
    cdef uint64_t bits
    memcpy(&bits, &self.totals[unit], sizeof(bits))
    bits = (bits ^ bits >> 32 ^ <uint64_t>self.plays[unit] << 8) * <uint64_t>0x9E3779B97F4A7C15ULL
    cdef int64_t* noted = &self.recent[bits >> 48 & (self.recent.shape[0] - 1)]
    if noted[0] >= 0 and not (
        noted[0] < self.tally.n_made
        and self.groups[noted[0]].plays == self.plays[unit]
        and self.groups[noted[0]].total == self.totals[unit]
        and self.groups[noted[0]].size > 0
    ):
        noted[0] = -1
    return noted


cdef void join(Standings self, int64_t unit, double key) noexcept nogil:
    cdef Tally* tally = self.tally
    cdef int64_t* noted = twin(self, unit)
    if noted[0] < 0:
        noted[0] = self.heap[tally.n_groups].group if tally.n_groups < tally.n_made else tally.n_made
        self.groups[noted[0]] = Group(self.plays[unit], self.totals[unit], 0, 0, 0, 0)
        tally.n_groups += 1
        tally.n_made = max(tally.n_made, tally.n_groups)
        settle(self, tally.n_groups - 1, Entry(key if self.plays[unit] else INFINITY, noted[0]))
    cdef Group* group = &self.groups[noted[0]]
    if group.size == group.room:
        widen(self, group)
    self.members[group.start + group.size] = unit
    self.group_of[unit], self.seat[unit] = noted[0], group.size
    group.size += 1


cdef void widen(Standings self, Group* group) noexcept nogil:
    """Move a group to twice the room. When `members` runs out, lay all groups out afresh in half of it."""
    cdef Py_ssize_t i
    cdef Tally* tally = self.tally
    if tally.used + max(2 * group.size, 1) <= self.members.shape[0]:
        for i in range(group.size):
            self.members[tally.used + i] = self.members[group.start + i]
        allot(tally, group)
        return
    tally.used = 0
    for i in range(tally.n_groups):
        allot(tally, &self.groups[self.heap[i].group])
    for i in range(self.n_units):
        if self.group_of[i] >= 0:
            self.members[self.groups[self.group_of[i]].start + self.seat[i]] = i


cdef inline void allot(Tally* tally, Group* group) noexcept nogil:
    group.start, group.room = tally.used, max(2 * group.size, 1)
    tally.used += group.room


cdef inline void settle(Standings self, Py_ssize_t rank, Entry entry) noexcept nogil:
    """Put an entry at `rank`, and let it rise or sink."""
    while rank > 0 and self.heap[(rank - 1) >> 1].key < entry.key:
        put(self, rank, self.heap[(rank - 1) >> 1])
        rank = (rank - 1) >> 1
    sink(self, rank, entry)


cdef inline void sink(Standings self, Py_ssize_t rank, Entry entry) noexcept nogil:
    cdef Py_ssize_t n = self.tally.n_groups, child = 2 * rank + 1
    while child < n:
        child += self.heap[min(child + 1, n - 1)].key > self.heap[child].key
        if self.heap[child].key <= entry.key:
            break
        put(self, rank, self.heap[child])
        rank, child = child, 2 * child + 1
    put(self, rank, entry)


cdef inline void put(Standings self, Py_ssize_t rank, Entry entry) noexcept nogil:
    self.heap[rank] = entry
    self.groups[entry.group].rank = rank
