# Queues of rounds that the policy has not learnt yet. A row is a count, an action and perhaps an observation.

from libc.stdint cimport int64_t


cdef class Rows:
    cdef int64_t* words
    cdef Py_ssize_t action_width, observation_width, stride
    cdef Py_ssize_t first, size, capacity, most_bytes
    cdef int64_t rounds  # the sum of the counts

    cdef void clear(self) noexcept nogil
    # Make room for one more row. False if that would pass the limit, or memory is short.
    cdef bint grow(self) noexcept nogil
    # Among the rows that lie within the first so many rounds, merge those of one action. For rows with no observation.
    cdef void pool(self, int64_t rounds) noexcept nogil


# Single rounds, by the round at which they arrive, and then in the order played. A binary heap.
cdef class Arrivals:
    cdef Rows rows  # each count is an arrival, and each action has the round that played it in front

    cdef bint add(self, int64_t arrival, int64_t round, const int64_t* action, const double* observation) noexcept nogil
    cdef void drop_first(self) noexcept nogil


cdef inline int64_t* row_at(Rows rows, Py_ssize_t i) noexcept nogil:
    return rows.words + (rows.first + i) * rows.stride


cdef inline const double* observation_in(Rows rows, const int64_t* row) noexcept nogil:
    return <const double*>(row + 1 + rows.action_width)


cdef inline bint are_equal(const int64_t* first, const int64_t* second, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        if first[i] != second[i]:
            return False
    return True


cdef inline bint push(Rows rows, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
    """Without observations, rounds that repeat the last action join its row. False if there is no room."""
    cdef Py_ssize_t i
    cdef int64_t* row
    rows.rounds += count
    if rows.size and not rows.observation_width:
        row = row_at(rows, rows.size - 1)
        if are_equal(row + 1, action, rows.action_width):
            row[0] += count
            return True
    if rows.first + rows.size == rows.capacity and not rows.grow():
        return False
    row = row_at(rows, rows.size)
    rows.size += 1
    row[0] = count
    for i in range(rows.action_width):
        row[1 + i] = action[i]
    for i in range(rows.observation_width):
        (<double*>(row + 1 + rows.action_width))[i] = observation[i]
    return True


cdef inline void pop(Rows rows, int64_t count) noexcept nogil:
    """Take rounds from the first row, which has so many."""
    cdef int64_t* row = row_at(rows, 0)
    row[0] -= count
    rows.rounds -= count
    if row[0] == 0:
        rows.first, rows.size = rows.first + 1 if rows.size > 1 else 0, rows.size - 1
