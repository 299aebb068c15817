"""Many drivers of one problem, each with a row of the caller's arrays."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport monotonic
from libc.stdint cimport int64_t, uint8_t, uintptr_t

import numpy as np

from tsfast._core.agents.driver import require_rows

from tsfast._core.agents.driver cimport Driver
from tsfast._core.base.status cimport OK

cdef enum:
    ROWS_A_LOOK = 16  # at the clock, which costs a third of a quick round

PATIENCE = 0.1  # seconds for which a call may leave signals unheard


cdef class Batch:
    cdef tuple drivers
    cdef uintptr_t[::1] addresses  # the same, in a form that needs no GIL
    cdef Py_ssize_t size, action_width, observation_width
    cdef public Py_ssize_t taught  # by an update that is unfinished

    def __init__(self, drivers):
        cdef Driver driver
        self.drivers = tuple(drivers)
        self.addresses = np.array([<uintptr_t><void*>driver for driver in self.drivers], np.uintp)
        ((self.action_width, self.observation_width),) = {
            (driver.space.action_width, driver.space.observation_width) for driver in self.drivers
        }
        self.size = len(self.drivers)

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
                listen(i, patience, &due)
                status = (<Driver><void*>self.addresses[i]).select_into(
                    &masks[i, 0] if is_masked else NULL, &rows[i, 0]
                )
                if status != OK:
                    break
        return actions, -1 if (<Driver>self.drivers[i]).explain(status) == OK else i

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
                listen(i, patience, &due)
                if counts[i]:
                    status = (<Driver><void*>self.addresses[i]).check(&actions[i, 0], &observations[i, 0], counts[i])
                    if status != OK:
                        break
            else:
                for i in range(self.size):
                    self.taught = i
                    listen(i, patience, &due)
                    if counts[i]:  # this checks again, since another thread may have changed an agent
                        status = (<Driver><void*>self.addresses[i]).update_from(
                            &actions[i, 0], &observations[i, 0], counts[i]
                        )
                        if status != OK:
                            break
        status, self.taught = (<Driver>self.drivers[i]).explain(status), 0
        return status, i


cdef inline int listen(Py_ssize_t row, double patience, double* due) except -1 nogil:
    """Let signal handlers run, if they have not for a while."""
    if row % ROWS_A_LOOK == 0 and monotonic() >= due[0]:
        with gil:
            PyErr_CheckSignals()
        due[0] = monotonic() + patience
    return 0
