"""The optimisers that need no graph: the largest values, and the best of a list of sets."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint64_t

import numpy as np

from tsfast._core.actions.optimiser cimport Optimiser, tie_margin
from tsfast._core.actions.sorting cimport sort_by_gain
from tsfast._core.actions.sums cimport summable
from tsfast._core.base.rng cimport Rng, below

cdef enum:
    FEW = 32  # arms, up to which passes with no branch on a value are quicker than a heap


cdef class Subsets(Optimiser):
    def __init__(self, Py_ssize_t n_arms, Py_ssize_t size, bint ordered=False, bint costs=False):
        Optimiser.__init__(self, n_arms, size, costs)
        self.is_matroid, self.is_ordered = True, ordered
        # A heap mispredicts a few branches for each value that enters it, and about size · log(n / size) do.
        self.partitions = size >= 4 and n_arms <= 32 * size
        self.room, self.spare = np.empty(2 * n_arms if self.partitions else size), np.empty(size, np.int64)

    cdef bint best(self, Rng* rng, const double* gains, int64_t* action) noexcept nogil:
        cdef double cut
        cdef bint is_small = 2 <= self.width <= 3 and self.n_arms <= FEW
        if is_small:
            cut = cut_of_few(gains, self.n_arms, self.width)
        elif self.partitions:
            cut = cut_by_partitions(gains, self.n_arms, self.width, &self.room[0])
        else:
            cut = cut_by_heap(gains, self.n_arms, self.width, &self.room[0])
        if not (is_small and take_untied(gains, self.n_arms, self.width, cut, action)):
            take_from(rng, gains, self.n_arms, self.width, cut, action)
        if self.is_ordered:
            sort_by_gain(rng, gains, action, self.width, &self.spare[0])
        return cut != -INFINITY

    cdef bint contains(self, const int64_t* arms, Py_ssize_t length) noexcept nogil:
        return length == self.width


cdef inline double cut_of_few(const double* values, Py_ssize_t n, Py_ssize_t size) noexcept nogil:
    """The second or the third largest value."""
    cdef double first = -INFINITY, second = -INFINITY, third = -INFINITY
    cdef Py_ssize_t i
    for i in range(n):
        third = max(third, min(second, values[i]))
        second = max(second, min(first, values[i]))
        first = max(first, values[i])
    return second if size == 2 else third


cdef inline bint take_untied(
    const double* values, Py_ssize_t n, Py_ssize_t size, double cut, int64_t* chosen
) noexcept nogil:
    """The two or three values that reach the cut, unless another number of them do."""
    cdef int64_t found[FEW]
    cdef Py_ssize_t i, count = 0
    for i in range(n):
        found[count] = i
        count += values[i] >= cut
    if count == size:
        chosen[0], chosen[1], chosen[size - 1] = found[0], found[1], found[size - 1]
    return count == size


cdef inline void sift(double* heap, Py_ssize_t size, Py_ssize_t at, double value) noexcept nogil:
    """Put `value` at `at` in a min-heap, and let it sink."""
    cdef Py_ssize_t child = 2 * at + 1
    while child < size:
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= value:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = value


cdef inline double cut_by_heap(const double* values, Py_ssize_t n, Py_ssize_t size, double* heap) noexcept nogil:
    """The least of the `size` largest values."""
    cdef Py_ssize_t i
    for i in range(size - 1, -1, -1):
        sift(heap, size, i, values[i])
    for i in range(size, n):
        if values[i] > heap[0]:
            sift(heap, size, 0, values[i])
    return heap[0]


cdef double cut_by_partitions(const double* values, Py_ssize_t n, Py_ssize_t size, double* room) noexcept nogil:
    """The same by quickselect, with no branch on a value. `room` holds 2n. Scattered pivots suit any order."""
    cdef double* over = room
    cdef double* under = room + n
    cdef Py_ssize_t i, n_over, n_under
    cdef uint64_t scatter = 1
    cdef double pivot, value
    while True:
        scatter *= 0x9E3779B97F4A7C15ULL
        pivot, n_over, n_under = values[(scatter >> 32) * <uint64_t>n >> 32], 0, 0
        for i in range(n):  # `values` may be either list, which is written no further than it has been read
            value = values[i]
            over[n_over] = under[n_under] = value
            n_over += value > pivot
            n_under += value < pivot
        if n_over >= size:
            values, n = over, n_over
        elif n - n_under >= size:
            return pivot
        else:
            values, n, size = under, n_under, size - (n - n_under)


cdef inline void take_from(
    Rng* rng, const double* values, Py_ssize_t n, Py_ssize_t size, double cut, int64_t* chosen
) noexcept nogil:
    """The values above the cut, and enough of those on it."""
    cdef Py_ssize_t i, taken = 0, places = size, tied = 0
    for i in range(n):
        places -= values[i] > cut
        tied += values[i] >= cut
    tied -= size - places
    if not 0 <= places <= tied:  # a NaN misled the search for the cut
        for i in range(size):
            chosen[i] = i
        return
    i = 0
    while taken < size:
        chosen[taken] = i
        if places == tied:
            taken += values[i] >= cut
        elif values[i] == cut:  # take each with the chance that makes every choice of `places` equally likely
            if places and (rng == NULL or below(rng, tied) < places):
                places, taken = places - 1, taken + 1
            tied -= 1
        else:
            taken += values[i] > cut
        i += 1


cdef void choose_largest(
    Rng* rng, const double* values, Py_ssize_t n, Py_ssize_t size, double* heap, int64_t* chosen
) noexcept nogil:
    take_from(rng, values, n, size, cut_by_heap(values, n, size, heap), chosen)


# The best of a list of arm sets, by summing each. Each tied set is equally likely.

cdef class Sets(Optimiser):
    """Set i is `arms[first[i]:first[i + 1]]`, ascending. `ranking` lists the sets in lexicographic order."""

    cdef readonly Py_ssize_t n_entries  # in all the sets together
    cdef const int64_t[::1] first, arms, ranking
    cdef double[::1] sums, room

    def __init__(self, Py_ssize_t n_arms, first, arms, ranking, bint costs):
        lengths = np.diff(first)
        Optimiser.__init__(self, n_arms, lengths.max(), costs)
        self.varies = lengths.min() < self.width
        self.first, self.arms, self.ranking, self.n_entries = first, arms, ranking, len(arms)
        self.sums, self.room = np.empty(len(lengths)), np.empty(n_arms)

    cdef bint best(self, Rng* rng, const double* gains, int64_t* action) noexcept nogil:
        cdef Py_ssize_t i, j, tied = 0
        cdef double total, most = -INFINITY
        gains = summable(gains, self.n_arms, &self.room[0])
        for i in range(self.sums.shape[0]):
            total = 0
            for j in range(self.first[i], self.first[i + 1]):
                total += gains[self.arms[j]]
            self.sums[i], most = total, max(most, total)
        most -= tie_margin(self.width, fabs(most))
        for i in range(self.sums.shape[0]):
            tied += self.sums[i] >= most
        i, tied = -1, 0 if rng == NULL else below(rng, tied)
        while tied >= 0:
            i += 1
            tied -= self.sums[i] >= most
        for j in range(self.width):
            action[j] = entry(self, i, j)
        return most > -INFINITY

    cdef bint contains(self, const int64_t* arms, Py_ssize_t length) noexcept nogil:
        cdef Py_ssize_t low = 0, high = self.sums.shape[0], middle, j
        cdef int64_t difference = 0
        while low < high:
            middle = (low + high) // 2
            for j in range(self.width):
                difference = (arms[j] if j < length else -1) - entry(self, self.ranking[middle], j)
                if difference:
                    break
            if difference == 0:
                return True
            low, high = (low, middle) if difference < 0 else (middle + 1, high)
        return False


cdef inline int64_t entry(Sets self, Py_ssize_t i, Py_ssize_t place) noexcept nogil:
    return self.arms[self.first[i] + place] if self.first[i] + place < self.first[i + 1] else -1
