# The records of every round so far (see model.pxd), pooled by row and indexed by unit. It grows by doubling, and
# nothing that it answers depends on how much room it has.

from libc.stdint cimport int32_t, int64_t, uint8_t

from tsfast._core.base.kernel cimport Monitor, Store
from tsfast._core.filter.model cimport Model, Unit


cdef class History:
    cdef Store store
    cdef Model model
    cdef Monitor monitor         # a run's, if `is_watched`. Otherwise Ctrl-C is looked for now and then.
    cdef bint is_watched
    cdef bint is_interrupted     # until the kernel's next call
    cdef double unpolled         # work since the last look
    cdef object memory_limit
    cdef object shortage         # why room could not be made, until someone asks
    cdef int64_t[::1] size       # one entry: how many records there are
    cdef int32_t[:, ::1] rows
    cdef double[::1] numbers
    cdef int64_t[::1] counts
    cdef int32_t[::1] slots      # a hash table of records; -1 is free
    cdef int32_t[::1] heads      # each unit's latest entry in `rows`, as a flat index; -1 for none
    cdef int32_t[::1] links      # for each entry, the same unit's entry before it
    cdef int32_t[::1] gathered
    cdef Py_ssize_t n_gathered
    cdef uint8_t[::1] marks
    cdef double work             # of the latest `gather` or `log_likelihood`

    cdef resize(self, Py_ssize_t capacity)

    # Index the durable arrays. False if they are nonsense.
    cdef bint rebuild(self) noexcept nogil

    # Index one new record, or all of them afresh.
    cdef void index(self, Py_ssize_t record) noexcept nogil
    cdef void index_all(self) noexcept nogil

    # In a hash table of records: the slot of the one whose row begins with these `width` entries, or else a free one.
    cdef Py_ssize_t slot_in(self, const int32_t* slots, const int32_t* row, Py_ssize_t width) noexcept nogil

    # Make room for a round's records. If that fails, nothing but `shortage` has changed.
    cdef bint make_room(self, const int32_t* rows, Py_ssize_t n) noexcept nogil

    # The record that has this row, or -1.
    cdef Py_ssize_t find(self, const int32_t* row) noexcept nogil

    cdef void add(self, const int32_t* row, double number, int64_t count) noexcept nogil

    # List in `gathered`, once each, the records that depend on any of these units; or, given NULL, all of them.
    cdef void gather(self, const int64_t* units, Py_ssize_t n) noexcept nogil

    # Of the gathered records, under one particle, up to a term that no particle changes. NaN if it gave up.
    cdef double log_likelihood(self, const Unit* units) noexcept nogil

    # Count work that is about to be done, and say whether to drop it because the run was stopped or Ctrl-C was pressed.
    cdef bint gives_up(self, double work) noexcept nogil
