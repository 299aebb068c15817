# The history of a scheduling problem, which reads its records far faster together than they can be read one by one.
#
# A machine is still busy at time t with the chance Σ c exp(-t / mean), summed over its jobs. The coefficients c depend
# on the jobs and not on t, so the records of one *group*, whose rows list the same jobs, share them. The exponentials
# depend on t and not on the group, so the records in one bin of times share a *column* of them, taken at the bin's
# middle. Taylor's series carries the sum from there to the record's own time. That leaves a record no exponential
# or division, and seldom a logarithm. Where the sum would lose its digits, the model reads the record instead.

from libc.math cimport floor, log2
from libc.stdint cimport int32_t, uint64_t

from tsfast._core.filter.history cimport History

cdef enum:
    BINS_AN_OCTAVE = 16  # the history pools the times in one bin at their mean
    MOST_COLUMNS = 160   # the model reads the records of any further bins

cdef struct Group:
    uint64_t jobs         # a bit for each
    int32_t latest, size  # of its records

cdef struct Entry:  # of a record
    int32_t group, earlier, column  # the last two may be -1

cdef struct Directory:
    Py_ssize_t n_groups, n_columns
    int32_t bins[MOST_COLUMNS]
    double middles[MOST_COLUMNS]


cdef class Timetable(History):
    cdef Group* groups
    cdef Entry* entries
    cdef int32_t* group_slots  # a hash table of each group's first record
    cdef Directory* directory
    cdef Py_ssize_t n_listed, n_moving  # the groups in `gathered`, and the jobs that they were gathered for
    cdef double[:, :, ::1] powers  # [column, job, k]: x^k exp(-x), where x is the middle over the job's mean
    cdef double[:, ::1] ratios     # [job, other]: a factor of the job's coefficient
    cdef double[::1] tabulated     # the mean of each job in those two. It spares work and changes no result.


cdef inline int32_t bin_of(double time) noexcept nogil:
    return <int32_t>floor(BINS_AN_OCTAVE * log2(time))
