"""Drive a kernel from Python or from another compiled module."""

from libc.stdlib cimport free, malloc

import os

import numpy as np

from tsfast._core.agents.lock cimport NESTED, ORPHANED, REENTERED, TAKEN, acquire, release
from tsfast._core.agents.plain cimport as_tuple, read_count, read_mask, read_places, read_round
from tsfast._core.base.rng cimport next_bits
from tsfast._core.base.space cimport SCALAR, SHORTENED
from tsfast._core.base.status cimport BAD_ACTION, BAD_COUNT, IMPOSSIBLE_OBSERVATION, OK, POLICY_FAILED

cdef enum:
    SMALL = 256  # words of room on the stack: larger rounds and masks need an allocation

# Giving up the GIL costs more than a round, so it is done only for kernels whose rounds can be long.
cdef Py_ssize_t LARGE = 2**22  # bytes
cdef int64_t MAX_ROUNDS = 1000000000000000

IMPOSSIBLE, TOO_MANY_ROUNDS = IMPOSSIBLE_OBSERVATION, BAD_COUNT

cdef uint64_t forks = 0


def _count_fork():
    global forks
    forks += 1


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_count_fork)


cdef class Driver:
    def __init__(self, Kernel kernel not None, Space space not None):
        self.kernel, self.space, self.lock = kernel, space, &self.own_lock
        cdef int64_t[::1] played = kernel.store.array("rounds", 1, np.int64, True)
        self.played = &played[0]
        self.is_large = sum(array.nbytes for array in kernel.store.arrays.values()) > LARGE
        self.action, self.observation = np.zeros(space.action_width, np.int64), np.zeros(space.observation_width)

    @property
    def rounds(self):
        return self.played[0]

    def use(self, Chooser chooser not None):
        """Take a chooser, unless another thread has just brought one."""
        if (chooser.n_values, chooser.action_width) != (self.kernel.n_values, self.space.action_width):
            raise ValueError("the chooser does not fit the kernel")
        cdef double[::1] values = np.empty(chooser.n_values)
        if self.chooser is None:
            self.values, self.chooser = values, chooser

    cdef int select_into(self, const uint8_t* mask, int64_t* action) noexcept nogil:
        cdef int status = OK
        if not enter(self):
            return BUSY
        if mask == NULL:
            self.kernel.select(action)
        else:
            self.kernel.draw_values(&self.values[0])
            if not self.kernel.store.failed and not self.chooser.choose(self.kernel.rng, &self.values[0], mask, action):
                status = BAD_ACTION
        if self.kernel.store.failed:
            status = POLICY_FAILED
        release(self.lock)
        return status

    cdef int update_from(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        if not enter(self):
            return BUSY
        cdef int status = learn(self, action, observation, count)
        release(self.lock)
        return status

    cdef int check(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        if not enter(self):
            return BUSY
        cdef int status = admit(self, action, observation, count, True)
        release(self.lock)
        return status

    cdef int check_form(
        self, const int64_t* action, const double* observation, int64_t count, int64_t rounds
    ) noexcept nogil:
        return admit_form(self, action, observation, count, rounds)

    cdef int explain(self, int status) except -1:
        if status == IMPOSSIBLE_OBSERVATION:
            self.kernel.raise_shortage()
        elif status == POLICY_FAILED:
            self.kernel.store.raise_failure()
            raise RuntimeError("the policy failed in another thread's call")
        elif status == BUSY:
            raise refused_turn(self)
        return status

    def select(self, available, mask):
        """The next action: an int if the space's actions are plain ints, else a tuple of its entries.

        None if a restriction is not plain, allows nothing, or finds no chooser.
        """
        cdef int64_t small[SMALL]
        cdef bint is_free = available is None and mask is None
        if not is_free and self.chooser is None:
            return None
        cdef Py_ssize_t width = self.space.action_width
        cdef int64_t* action = room(small, width + (0 if is_free else self.chooser.mask_length // 8 + 1))
        cdef uint8_t* allowed = NULL if is_free else <uint8_t*>(action + width)
        cdef int status
        try:
            if not is_free and not read_restriction(self, available, mask, allowed):
                return None
            if self.is_large:
                with nogil:
                    status = self.select_into(allowed, action)
            else:
                status = self.select_into(allowed, action)
            if status != OK:
                self.explain(status)
                return None
            while self.space.action_form == SHORTENED and action[width - 1] < 0:
                width -= 1
            return action[0] if self.space.action_form == SCALAR else as_tuple(action, width)
        finally:
            if action != small:
                free(action)

    def try_update(self, action, observation, count):
        """Update from plain values. False, with no change, for any others, and for a round that is refused."""
        cdef int64_t small[SMALL]
        cdef Py_ssize_t width = max(self.space.action_width, self.space.observation_width)
        cdef int64_t* entries = room(small, 2 * width)
        cdef double* seen = <double*>(entries + width)
        cdef int64_t times
        cdef int status
        try:
            if not (read_round(self.space, action, observation, entries, seen) and read_count(count, &times)):
                return False
            if self.is_large:
                with nogil:
                    status = self.update_from(entries, seen, times)
            else:
                status = self.update_from(entries, seen, times)
            return status == OK or self.explain(status) == OK
        finally:
            if entries != small:
                free(entries)

    def update(self, const int64_t[::1] action, const double[::1] observation, int64_t count):
        """Update from arrays, and return a Status."""
        cdef int status = BAD_ACTION
        if (action.shape[0], observation.shape[0]) == (self.space.action_width, self.space.observation_width):
            with nogil:
                status = self.update_from(&action[0], &observation[0], count)
        return self.explain(status)

    def update_rows(
        self, const int64_t[:, ::1] actions, const double[:, ::1] observations, const int64_t[::1] counts, bint learns
    ):
        """Inside `with driver`: check each row's form, or learn from it. Returns the first bad Status and its row."""
        cdef Py_ssize_t i = 0
        cdef int status = OK
        require_rows(self.space, actions, observations, counts.shape[0])
        with nogil:
            for i in range(counts.shape[0]):
                if learns:
                    status = learn(self, &actions[i, 0], &observations[i, 0], counts[i])
                else:
                    status = admit(self, &actions[i, 0], &observations[i, 0], counts[i], False)
                if status != OK:
                    break
        return self.explain(status), i

    def draw_values(self):
        cdef double[::1] values = np.empty(self.kernel.n_values)
        with self:
            with nogil:
                self.kernel.draw_values(&values[0])
        self.kernel.store.raise_failure()
        return np.asarray(values)

    def bits(self):
        """Four words from the kernel's stream."""
        cdef uint64_t[::1] words = np.empty(4, np.uint64)
        cdef Py_ssize_t i
        with self:
            for i in range(4):
                words[i] = next_bits(self.kernel.rng)
        return np.asarray(words)

    def read(self, function, *arguments):
        """`function(kernel, *arguments)`, with other threads kept out. It must leave the kernel's store as it is."""
        cdef int turn = acquire(self.lock, forks, True)
        if turn == REENTERED and self.earlier is not None:
            return function(self.earlier(), *arguments)
        if turn != TAKEN and turn != NESTED:
            raise refused_turn(self)
        try:
            return function(self.kernel, *arguments)
        finally:
            if turn == TAKEN:
                release(self.lock)

    def __enter__(self):
        """Keep other threads out, while Python changes the kernel's state."""
        if not enter(self):
            raise refused_turn(self)
        return self.kernel

    def __exit__(self, *_):
        self.earlier = None
        release(self.lock)


def require_rows(Space space not None, actions, observations, Py_ssize_t n_rows):
    shapes = tuple(actions.shape), tuple(observations.shape)
    if shapes != ((n_rows, space.action_width), (n_rows, space.observation_width)):
        raise ValueError("the arrays must have a row for each round, as wide as an action and an observation")


cdef inline bint enter(Driver self) noexcept nogil:
    return acquire(self.lock, forks, False) == TAKEN


cdef object refused_turn(Driver self):
    """The error for a call that `enter` turned away. Nothing can have changed the lock since."""
    if acquire(self.lock, forks, False) == ORPHANED:
        return RuntimeError(
            "another thread was changing this agent when the process forked, so the child's copy may be incomplete: "
            "fork while the agent is idle, or pass the child a pickle of it"
        )
    return RuntimeError(
        "this agent is in the middle of another call on the same thread, which a signal handler or the policy's own "
        "code has interrupted: let the handler set a flag, and use the agent once that call has returned"
    )


cdef inline int admit_form(
    Driver self, const int64_t* action, const double* observation, int64_t count, int64_t rounds
) noexcept nogil:
    cdef Py_ssize_t i
    if not 0 <= count <= MAX_ROUNDS - rounds:
        return BAD_COUNT
    for i in range(self.space.action_width):
        self.action[i] = action[i]
    for i in range(self.space.observation_width):
        self.observation[i] = observation[i]
    return self.space.admit(&self.action[0], &self.observation[0])


cdef inline int admit(
    Driver self, const int64_t* action, const double* observation, int64_t count, bint asks_kernel
) noexcept nogil:
    cdef int status = admit_form(self, action, observation, count, self.played[0])
    if status == OK and count > 0 and asks_kernel and not self.kernel.explains(&self.action[0], &self.observation[0]):
        status = IMPOSSIBLE_OBSERVATION
    return POLICY_FAILED if self.kernel.store.failed else status


cdef inline int learn(Driver self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
    cdef int status = admit(self, action, observation, count, True)
    if status != OK or count == 0:
        return status
    self.kernel.update(&self.action[0], &self.observation[0], count)
    if self.kernel.store.failed:
        return POLICY_FAILED
    self.played[0] += count
    return OK


cdef inline bint read_restriction(Driver self, object available, object mask, uint8_t* allowed) except -1:
    if available is None:
        return read_mask(mask, self.chooser.mask_length, allowed)
    # Where actions are labels, a number in `available` is a label and not a place.
    cdef bint lists_places = self.chooser.masks_arms or self.space.action_form == SCALAR
    return mask is None and lists_places and read_places(available, self.chooser.mask_length, allowed)


cdef inline int64_t* room(int64_t* small, Py_ssize_t words) except NULL:
    cdef int64_t* found = small if words <= SMALL else <int64_t*>malloc(words * sizeof(int64_t))
    if found == NULL:
        raise MemoryError
    return found
