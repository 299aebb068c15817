"""Many drivers of one problem, each with a row of the caller's arrays."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport monotonic
from libc.stdint cimport int64_t, uint64_t, uint8_t, uintptr_t

import gc

import numpy as np

from tsfast._core.agents.driver import require_rows

from tsfast._core.agents.driver cimport Driver
from tsfast._core.base.kernel cimport Store
from tsfast._core.base.seeds cimport Seeds
from tsfast._core.base.status cimport OK

cdef extern from *:
    """
    #ifdef __GNUC__
    #define tsfast_prefetch(address) __builtin_prefetch((const void*)(address), 1)
    #else
    #define tsfast_prefetch(address)
    #endif
    """
    void prefetch "tsfast_prefetch"(uintptr_t address) noexcept nogil

cdef enum:
    AHEAD = 6         # rows: a seat asks for their memory this early, since a round waits at its lock for all before it
    LINE = 64         # bytes of the processor's cache
    MOST_FETCHED = 4  # lines of one array

PATIENCE = 0.1  # seconds for which a call may leave signals unheard


cdef class Batch:
    cdef tuple drivers
    cdef uintptr_t[::1] addresses  # the same, in a form that needs no GIL
    cdef Py_ssize_t size, action_width, observation_width
    cdef Py_ssize_t deaf_rows      # between two looks at the clock, each of which costs half of a quick round
    cdef public Py_ssize_t taught  # by an update that is unfinished

    def __init__(self, drivers):
        cdef Driver driver
        self.drivers = tuple(drivers)
        self.addresses = np.array([<uintptr_t><void*>driver for driver in self.drivers], np.uintp)
        ((self.action_width, self.observation_width),) = {
            (driver.space.action_width, driver.space.observation_width) for driver in self.drivers
        }
        self.size, self.deaf_rows = len(self.drivers), 15

    cdef void* driver_at(self, Py_ssize_t i) noexcept nogil:
        return <void*>self.addresses[i]

    cdef int check(self, Py_ssize_t i, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        return (<Driver><void*>self.addresses[i]).check(action, observation, count)

    def select(self, const uint8_t[:, ::1] masks=None):
        """Returns the actions, and the first row whose mask allows nothing, or -1."""
        actions = np.empty((self.size, self.action_width), np.int64)
        cdef int64_t[:, ::1] rows = actions
        cdef Py_ssize_t i = 0
        cdef int status = OK
        cdef bint is_masked = masks is not None
        cdef double patience = PATIENCE, due = monotonic() + patience
        cdef Driver driver
        for driver in self.drivers if is_masked else ():
            if driver.chooser is None or masks.shape[0] != self.size or masks.shape[1] != driver.chooser.mask_length:
                raise ValueError("each agent needs a chooser, and a row of the masks that fits it")
        with nogil:
            for i in range(self.size):
                listen(self, i, patience, &due)
                status = (<Driver>self.driver_at(i)).select_into(
                    &masks[i, 0] if is_masked else NULL, &rows[i, 0]
                )
                if status != OK:
                    break
        return actions, -1 if (<Driver>self.driver_at(i)).explain(status) == OK else i

    def update(self, const int64_t[:, ::1] actions, const double[:, ::1] observations, const int64_t[::1] counts):
        """Update every driver whose count is not zero, or else none. Returns a Status, and the row it is for.

        An error while they learn leaves the first `taught` drivers updated.
        """
        cdef Py_ssize_t i = 0
        cdef int status = OK
        cdef double patience = PATIENCE, due = monotonic() + patience
        require_rows((<Driver>self.drivers[0]).space, actions, observations, counts.shape[0])
        if counts.shape[0] != self.size:
            raise ValueError("the arrays must have one row for each agent")
        with nogil:
            for i in range(self.size):
                listen(self, i, patience, &due)
                if counts[i]:
                    status = self.check(i, &actions[i, 0], &observations[i, 0], counts[i])
                    if status != OK:
                        break
            else:
                for i in range(self.size):
                    self.taught = i
                    listen(self, i, patience, &due)
                    if counts[i]:  # this checks again, since another thread may have changed an agent
                        status = (<Driver>self.driver_at(i)).update_from(
                            &actions[i, 0], &observations[i, 0], counts[i]
                        )
                        if status != OK:
                            break
        status, self.taught = (<Driver>self.driver_at(i)).explain(status), 0
        return status, i


# A pointer that follows the row: its own address, where it points in row 0, and the size of a row.
cdef struct Follower:
    char** pointer
    char* first
    Py_ssize_t stride


cdef class Seat(Batch):
    """One driver that stands for many, by moving from row to row of `columns`: its store's arrays, with a first axis.

    To move is to change every pointer into the store, so a round copies nothing. That is right for a kernel that keeps
    nothing else from one round to the next, and that can explain any round. Each row has a lock, so several seats may
    share the columns, but each seat serves one call at a time.
    """

    cdef dict columns
    cdef uintptr_t[:, ::1] followers
    cdef uintptr_t[:, ::1] fetched  # addresses that most rounds read, for row 0, and their strides
    cdef const int64_t[:, ::1] rounds

    def __init__(self, Driver driver not None, dict columns not None, locks):
        Batch.__init__(self, [driver])
        cdef uint64_t[::1] words = locks
        arrays, self.size, self.columns, driver.locks = driver.kernel.store.arrays, len(locks), columns, locks
        followers = [(<uintptr_t>&driver.lock, <uintptr_t>&words[0], sizeof(uint64_t))]
        fetched, self.rounds, self.deaf_rows = [], columns["rounds"], 255
        held = list(words_of(driver))
        for name, array in arrays.items():
            column, start = columns[name], array.ctypes.data
            if (column.shape, column.dtype) != ((self.size, *array.shape), array.dtype) or not column.flags.carray:
                raise ValueError("each column must have a row like the store's array for each lock")
            first, end = column.ctypes.data, start + array.nbytes
            followers += [(place, first + word - start, array.nbytes) for place, word in held if start <= word < end]
            if array.nbytes <= MOST_FETCHED * LINE and (array.any() or name in driver.kernel.store.durable):
                fetched += [(first + AHEAD * array.nbytes + at, array.nbytes) for at in range(0, array.nbytes, LINE)]
        self.followers, self.fetched = np.array(followers, np.uintp), np.array(fetched, np.uintp)
        self.move(0)

    def move(self, Py_ssize_t i):
        """As `driver_at` does, and for Python too, which finds the arrays by name."""
        if not 0 <= i < self.size:
            raise IndexError(i)
        cdef dict arrays = (<Driver>self.driver_at(i)).kernel.store.arrays
        for name, column in self.columns.items():
            arrays[name] = column[i]

    def reseed(self, Seeds seeds not None):
        """Give each row the stream of the child with its number."""
        cdef Py_ssize_t i
        cdef Driver driver = self.drivers[0]
        for i in range(self.size):
            self.driver_at(i)
            with driver:
                seeds.start(driver.kernel.rng, i)
            PyErr_CheckSignals()

    cdef void* driver_at(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k
        cdef const Follower* followers = <const Follower*>&self.followers[0, 0]
        for k in range(self.followers.shape[0]):
            followers[k].pointer[0] = followers[k].first + i * followers[k].stride
        for k in range(self.fetched.shape[0]):
            prefetch(self.fetched[k, 0] + i * self.fetched[k, 1])
        return <void*>self.addresses[0]

    cdef int check(self, Py_ssize_t i, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        return (<Driver><void*>self.addresses[0]).check_form(action, observation, count, self.rounds[i, 0])


def words_of(Driver driver):
    """The address and the value of each word in the driver, and in the compiled objects that it is made of.

    A kernel's parts point into its store from their own fields. Finding those pointers here spares each part a list of
    them, which a new field could be left out of. A new kernel's numbers are too small to pass for addresses.
    """
    cdef uintptr_t* words
    cdef Py_ssize_t i
    parts = [driver]
    for part in parts:
        words = <uintptr_t*><void*>part
        for i in range(type(part).__basicsize__ // sizeof(uintptr_t)):
            if words[i]:
                yield <uintptr_t>(words + i), words[i]
        for other in gc.get_referents(part):
            if type(other).__module__.startswith("tsfast._core.") and not (isinstance(other, Store) or other in parts):
                parts.append(other)


cdef inline int listen(Batch self, Py_ssize_t row, double patience, double* due) except -1 nogil:
    """Let signal handlers run, if they have not for a while."""
    if row & self.deaf_rows == 0 and monotonic() >= due[0]:
        with gil:
            PyErr_CheckSignals()
        due[0] = monotonic() + patience
    return 0
