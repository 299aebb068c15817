# The compiled interface of tsfast.Agent, for other Cython modules. docs/embedding.md has an example.
#
# An action is `action_width` integers and an observation is `observation_width` doubles. Both calls
# check their input, need no GIL, and may be made from several threads.

from libc.stdint cimport int64_t

cdef enum Status:
    OK = 0
    BAD_ACTION = 1
    BAD_OBSERVATION = 2
    BAD_COUNT = 3               # negative, or it would bring the agent past 10^15 rounds
    IMPOSSIBLE_OBSERVATION = 4  # no particle can explain it, or a filter's history has no room for it
    NOT_INITIALISED = 5
    POLICY_FAILED = 6           # a policy of your own raised an error, which the next call from Python raises
    BUSY = 7                    # this thread is inside another call, or a fork left one unfinished


cdef class Agent:
    cdef readonly Py_ssize_t action_width, observation_width
    cdef object _owner
    cdef void* _driver

    # Write the next action.
    cdef Status select(self, int64_t* action) noexcept nogil

    # Learn that `action` gave `observation`, `count` times. Unless it returns OK, nothing has changed.
    cdef Status update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil
