"""The argmax table: every particle's set of best actions.

Each column has a *band* of ranks, and an action is best unless another's floor lies above its ceiling. The search
fixes one digit of the particle at a time, and drops the actions that can be best nowhere in the block that is left:

- Actions that read the same of the remaining axes are compared pattern by pattern.
- The least of such a group's best floors is a bar for every other action.

So the cost of a particle goes with the actions that nearly tie for it, not with all of them.
"""

from cython cimport final
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy, memset

import numpy as np

from tsfast._core.listed.grid cimport Grid, bit_of

cdef int64_t WORK_A_TICK = 2**22  # labels read or particles filled: some milliseconds

ctypedef fused label:
    uint8_t
    uint32_t

cdef struct Band:
    int32_t floor, ceiling

# An action that may be best somewhere in a block.
cdef struct Contender:
    const Band* bands  # [class]
    int64_t place      # where its `span` labels for the block begin
    uint32_t reads
    int32_t action, span
    int32_t ceiling    # the highest at which it may be best


@final
cdef class TieSets:
    """Numbers distinct lists of actions as they first appear. List s is `actions[start[s]:start[s + 1]]`."""

    cdef int64_t[::1] actions, start
    cdef int32_t[::1] slots  # a hash table of the lists' numbers, at most half full, with -1 for none
    cdef Py_ssize_t count

    def __init__(self):
        self.actions, self.start = np.empty(1024, np.int64), np.zeros(1025, np.int64)
        self.slots = np.full(2048, -1, np.int32)

    cdef Py_ssize_t slot_of(self, const int64_t* actions, Py_ssize_t n) noexcept:
        """Where a list's number is, or else should go."""
        cdef uint64_t code = 0
        cdef Py_ssize_t i, s, last = self.slots.shape[0] - 1
        for i in range(n):
            code = (code + actions[i] + 1) * 0x9E3779B97F4A7C15ULL
        i = (code >> 32) & last
        while self.slots[i] >= 0:
            s = self.slots[i]
            if self.start[s + 1] - self.start[s] == n and not memcmp(&self.actions[self.start[s]], actions, 8 * n):
                break
            i = (i + 1) & last
        return i

    cdef int32_t number(self, const int64_t* actions, Py_ssize_t n) except -1:
        cdef Py_ssize_t slot = self.slot_of(actions, n), s, used = self.start[self.count]
        if self.slots[slot] >= 0:
            return self.slots[slot]
        if used + n > self.actions.shape[0]:
            self.actions = longer(self.actions, 2 * (used + n))
        memcpy(&self.actions[used], actions, 8 * n)
        self.slots[slot] = <int32_t>self.count
        self.count += 1
        self.start[self.count] = used + n
        if 2 * self.count == self.slots.shape[0]:
            self.start, self.slots = longer(self.start, 2 * self.count + 1), np.full(4 * self.count, -1, np.int32)
            for s in range(self.count):
                self.slots[self.slot_of(&self.actions[self.start[s]], self.start[s + 1] - self.start[s])] = <int32_t>s
        return <int32_t>(self.count - 1)

    cdef tuple finish(self):
        """`start` and `actions`, with each list ascending. No list can be numbered afterwards."""
        cdef Py_ssize_t s
        for s in range(self.count):
            qsort(&self.actions[self.start[s]], self.start[s + 1] - self.start[s], 8, ascending)
        return np.array(self.start[:self.count + 1]), np.asarray(self.actions)[:self.start[self.count]]


cdef int ascending(const void* first, const void* second) noexcept nogil:
    return <int>((<const int64_t*>first)[0] - (<const int64_t*>second)[0])


cdef longer(int64_t[::1] array, Py_ssize_t size):
    grown = np.empty(size, np.int64)
    grown[:array.shape[0]] = array
    return grown


cdef class Search:
    cdef Grid grid
    cdef int32_t[::1] set_of
    cdef bint keeps_ties
    cdef TieSets sets
    cdef int64_t[::1] winners
    cdef int32_t[::1] tops   # [pattern] of one group
    cdef object tick
    cdef int64_t work


cdef int descend(
    Search self, const label* labels, Py_ssize_t axis, Py_ssize_t particle, Contender* known, Py_ssize_t n
) except -1:
    """Fill the block that begins at `particle`, and whose digits before `axis` are fixed.

    The contenders are ordered by what they read, from the last axis back, so each group lies together.
    """
    cdef Py_ssize_t i, digit, kept, size = self.grid.block[axis + 1], levels = self.grid.levels[axis]
    cdef uint32_t bit = bit_of(axis), reads = 0
    for i in range(n):
        reads |= known[i].reads
        if known[i].reads & bit:
            known[i].span //= <int32_t>levels
    for digit in range(levels):
        if digit and not reads & bit:
            memcpy(&self.set_of[particle], &self.set_of[particle - size], size * sizeof(int32_t))
            self.work += size
        elif size == 1:
            fill(self, particle, 1, judge(self, labels, known, n))
        else:
            kept = sift(self, labels, bit - 1, known, n, known + n)
            if kept > 1:
                descend(self, labels, axis + 1, particle, known + n, kept)
            else:
                self.winners[0] = known[n].action
                fill(self, particle, size, 1)
        for i in range(n):
            known[i].place += known[i].span if known[i].reads & bit else 0
        particle += size
        if self.work > WORK_A_TICK:
            self.work = 0
            self.tick(particle, self.sets.count, self.sets.start[self.sets.count])
    return 0


cdef inline Py_ssize_t judge(Search self, const label* labels, Contender* known, Py_ssize_t n) noexcept:
    """List one particle's best actions in `winners`, and say how many they are."""
    cdef int64_t* winners = &self.winners[0]
    cdef Py_ssize_t i, found = 0
    cdef int32_t bar = 0
    cdef Band band
    for i in range(n):
        band = known[i].bands[labels[known[i].place]]
        bar, known[i].ceiling = max(bar, band.floor), band.ceiling
    for i in range(n):
        winners[found] = known[i].action
        found += known[i].ceiling >= bar
    self.work += n
    return found


cdef inline Py_ssize_t sift(
    Search self, const label* labels, uint32_t later, const Contender* known, Py_ssize_t n, Contender* kept
) noexcept:
    """Copy the contenders that may be best in a block, and say how many. `later` has the bits of its axes."""
    cdef int32_t* tops = &self.tops[0]
    cdef Py_ssize_t i, k, start = 0, stop, span, found = 0
    cdef int32_t bar = 0, least, highest, ceiling
    cdef const Band* bands
    cdef const label* own
    while start < n:
        stop, span, least = start, known[start].span, INT32_MAX
        memset(tops, 0, span * sizeof(int32_t))
        while stop < n and known[stop].reads & later == known[start].reads & later:
            bands, own = known[stop].bands, labels + known[stop].place
            for k in range(span):
                tops[k] = max(tops[k], bands[own[k]].floor)
            stop += 1
        for k in range(span):
            least = min(least, tops[k])
        for i in range(start, stop):
            bands, own, highest = known[i].bands, labels + known[i].place, -1
            for k in range(span):
                ceiling = bands[own[k]].ceiling
                highest = max(highest, ceiling | -<int32_t>(ceiling < tops[k]))  # -1 where it is beaten
            kept[i] = known[i]
            kept[i].ceiling = highest
        self.work += (stop - start) * span
        bar, start = max(bar, least), stop
    for i in range(n):
        kept[found] = kept[i]
        found += kept[i].ceiling >= bar
    return found


cdef inline int fill(Search self, Py_ssize_t particle, Py_ssize_t size, Py_ssize_t n_winners) except -1:
    cdef Py_ssize_t i
    cdef int32_t number = INT32_MAX
    if not self.keeps_ties:
        for i in range(n_winners):
            number = min(number, <int32_t>self.winners[i])
    else:
        number = self.sets.number(&self.winners[0], n_winners)
    for i in range(particle, particle + size):
        self.set_of[i] = number
    self.work += size
    return 0


def best_actions(Grid grid not None, const int64_t[::1] first, const int32_t[:, ::1] bands, allowed, keeps_ties, tick):
    """`set_of`, `start` and `actions`, among some distinct actions, of which there must be one.

    `bands[column]` is a floor and a ceiling. Without `keeps_ties` a set is its first action alone, and has that
    action's number. `tick` is called often with the particles done, the sets so far and their total size. It may
    raise to give up.
    """
    cdef Search search = Search()
    cdef Py_ssize_t i, action, axis, n = len(allowed), widest = 1
    cdef uint8_t[::1] room = np.zeros(grid.n_axes * n * sizeof(Contender), np.uint8)
    cdef Contender* everyone = <Contender*>&room[0]
    reads = np.asarray(grid.reads)[allowed]
    for i, action in enumerate(allowed[np.lexsort([reads & bit_of(axis) for axis in range(grid.n_axes)])]):
        everyone[i] = Contender(<const Band*>&bands[first[action], 0], grid.start[action], grid.reads[action], 0, 1, 0)
        everyone[i].action = <int32_t>action
        for axis in range(grid.n_axes):
            if grid.reads[action] & bit_of(axis):
                everyone[i].span *= <int32_t>grid.levels[axis]
        widest = max(widest, everyone[i].span)
    search.grid, search.tick, search.sets, search.keeps_ties = grid, tick, TieSets(), keeps_ties
    search.set_of, search.winners = np.empty(grid.block[0], np.int32), np.empty(n, np.int64)
    search.tops = np.empty(widest, np.int32)
    if grid.is_wide:
        descend(search, &grid.wide[0], 0, 0, everyone, n)
    else:
        descend(search, &grid.narrow[0], 0, 0, everyone, n)
    sets = search.sets.finish() if keeps_ties else (np.arange(grid.n_actions + 1), np.arange(grid.n_actions))
    return np.asarray(search.set_of), *sets
