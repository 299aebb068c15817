"""A kernel whose choices are made by a user's functions, which Numba has compiled into one C function, `step`.

A call of `step` costs as much as a simple round, so `step` plays many rounds by itself: against a table, or by calling
back for each round's outcomes. It is written in _policies/stepping.py, and the two share a `Frame`.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.base.kernel cimport Kernel, Monitor
from tsfast._core.base.rng cimport Rng, next_bits, uniform
from tsfast._core.base.world cimport ARMS, TABLE, TableWorld, World
from tsfast._core.problems.arm_world cimport ArmWorld
from tsfast._core.problems.feedback cimport FULL, Feedback, arms_seen, feedback_named, outcome_at

cdef enum:
    WORK_A_CALL = 1 << 20  # rounds times actions, after which a call returns so that progress can be shown
    UPDATES_A_CALL = 1024  # of one round with a count, between two looks for Ctrl-C

cdef enum Task:
    CHOOSE  # call `select`, and write the first of `arms`, or else `scores`
    LEARN   # call `update` with the first `n_seen` of `arms` and `seen`
    PLAY    # whole rounds

cdef struct Frame:
    int64_t n, n_seen
    uintptr_t arms, seen
    int64_t is_updating   # which of the user's functions is running, for errors
    uintptr_t clock       # the rounds learnt
    uintptr_t layout      # each array of the state: its address, then its shape
    uintptr_t scores
    uintptr_t rng, next_uint64, next_uint32, next_double
    uintptr_t stopped     # the monitor's flag
    int64_t width         # of a table's arrays, or 0 if the world is no table
    uintptr_t cdf, counts, rewards
    # Without a table, `draw(kernel, arm)` returns a reward. Where an action is not one index there is `play(kernel)`,
    # which plays the best action for `scores`, and writes what it sees as LEARN takes it.
    uintptr_t kernel, draw, play

ctypedef int (*Step)(Frame* frame, int task, int64_t count) noexcept nogil  # -1 leaves an exception set

cdef Frame EXAMPLE
FRAME, TASKS = np.asarray(<Frame[:1]>&EXAMPLE).dtype, (CHOOSE, LEARN, PLAY)


cdef class CompiledKernel(Kernel):
    """Without an optimiser, an action is an index below n. With one, `select` scores its arms.

    An observation is a column of `rewards` if that is given. Otherwise each outcome, times `sign`, is a reward.
    `explain(error, is_updating)` returns the exception for one that `step` raised.
    """

    cdef Frame frame
    cdef Step step
    cdef object owner, explain, initial
    cdef Optimiser optimiser
    cdef Feedback feedback
    cdef const double[:, ::1] rewards
    cdef double sign
    cdef bint has_table, is_single   # whether an action is one index
    cdef bint is_listed              # whether `stream` plays an index as its row of `actions`
    cdef const int64_t[:, ::1] actions
    cdef Monitor monitor
    cdef void* world                 # during `stream`
    cdef int64_t[::1] clock          # the rounds learnt, and whether the state has been given its first values
    cdef uintptr_t[::1] layout
    cdef uintptr_t[:, ::1] fillings  # for each array: where to, from where, and how many bytes
    cdef double[::1] scores, totals  # `totals` and `plays` are of the rounds that the world is yet to be told of
    cdef int64_t[::1] plays, arms
    cdef double[::1] seen, observation

    def __init__(
        self, step, explain, initial, Py_ssize_t n, Optimiser optimiser=None, str feedback="full", rewards=None,
        double sign=1,
    ):
        cdef Py_ssize_t width = 1 if optimiser is None else optimiser.width
        if (optimiser is not None and optimiser.n_arms != n) or (rewards is not None and len(rewards) != n):
            raise ValueError("the optimiser or the rewards are not of n actions")
        self.feedback = feedback_named(feedback, width)
        Kernel.__init__(self, width, width if self.feedback == FULL else 1, n)
        self.step, self.owner, self.explain, self.optimiser = <Step><size_t>step.address, step, explain, optimiser
        self.rewards, self.has_table, self.sign, self.monitor = rewards, rewards is not None, sign, Monitor()
        self.is_single = optimiser is None or rewards is not None or (width == 1 and self.feedback == FULL)
        self.clock = self.store.array("clock", 2, np.int64, True)
        self.initial = [np.array(array, order="C") for array in initial]
        layout, fillings = [], []
        for i, first in enumerate(self.initial):
            array = self.store.array(f"state {i}", first.shape, first.dtype, True)
            layout += [array.ctypes.data, *array.shape]
            fillings.append((array.ctypes.data, first.ctypes.data, array.nbytes))
        self.layout, self.fillings = np.array(layout, np.uintp), np.array(fillings, np.uintp)
        self.scores, self.totals, self.plays = np.zeros(n), np.zeros(n), np.zeros(n, np.int64)
        self.frame.n, self.frame.scores = n, <uintptr_t>&self.scores[0]
        self.frame.clock, self.frame.layout = <uintptr_t>&self.clock[0], <uintptr_t>&self.layout[0]
        self.frame.rng, self.frame.next_uint64 = <uintptr_t>self.rng, <uintptr_t>&next_uint64
        self.frame.next_uint32, self.frame.next_double = <uintptr_t>&next_uint32, <uintptr_t>&next_double
        self.frame.draw, self.frame.kernel = <uintptr_t>&draw, <uintptr_t><void*>self
        self.frame.play = 0 if self.is_single else <uintptr_t>&play
        self.arms, self.seen, self.observation = np.zeros(width, np.int64), np.zeros(width), np.zeros(width)
        self.frame.arms, self.frame.seen = <uintptr_t>&self.arms[0], <uintptr_t>&self.seen[0]
        self.watch(self.monitor)

    def watch(self, Monitor monitor not None):
        self.monitor, self.frame.stopped = monitor, <uintptr_t>&monitor._stopped

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t i
        if not self.clock[1]:
            for i in range(self.fillings.shape[0]):
                memcpy(<void*>self.fillings[i, 0], <void*>self.fillings[i, 1], self.fillings[i, 2])
            self.clock[1] = True
        return 0 <= self.clock[0] <= 1e15

    cdef void select(self, int64_t* action) noexcept nogil:
        if not call(self, CHOOSE, 1):
            return
        if self.optimiser is None:
            action[0] = self.arms[0]
        else:
            optimise(self, action)

    cdef void draw_values(self, double* values) noexcept nogil:
        if self.optimiser is None:
            with gil:
                self.store.fail(ValueError(
                    "this CompiledPolicy makes its own choice, so it takes neither available nor mask. "
                    "One with per_arm=True takes both"
                ))
        elif call(self, CHOOSE, 1):
            memcpy(values, &self.scores[0], self.n_values * sizeof(double))

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        memcpy(&self.arms[0], action, self.action_width * sizeof(int64_t))
        see(self, observation)
        while call(self, LEARN, min(count, UPDATES_A_CALL)):
            count -= UPDATES_A_CALL
            if count <= 0 or is_interrupted(self):
                return

    cdef bint can_skip(self, World world) except -1:
        if not self.is_single:
            return True
        if world.streams != NULL:
            return False
        if self.has_table:
            return world.offer == TABLE and np.shape((<TableWorld>world).cdf) == np.shape(self.rewards)
        if world.offer != ARMS or (<ArmWorld>world).feedback != FULL or not (<ArmWorld>world).has_standing:
            return False
        return world.action_width == 1 and world.n_counted == self.n_values

    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil:
        cdef int64_t played = self.stream(world, limit)
        self.store.singles += played
        return played

    cdef int64_t stream(self, World world, int64_t limit) noexcept nogil:
        cdef int64_t arm, before = self.clock[0]
        self.world = <void*>world
        if self.has_table:
            self.frame.width, self.frame.rewards = self.rewards.shape[1], <uintptr_t>&self.rewards[0, 0]
            self.frame.cdf = <uintptr_t>&(<TableWorld>world).cdf[0, 0]
            self.frame.counts = <uintptr_t>&(<TableWorld>world).counts[0, 0]
        call(self, PLAY, min(limit, 16 + WORK_A_CALL // self.n_values))
        for arm in range(self.n_values if self.is_single and not (self.has_table or self.is_listed) else 0):
            if self.plays[arm]:
                (<ArmWorld>world).tally(&arm, self.plays[arm], self.totals[arm])
                self.plays[arm], self.totals[arm] = 0, 0
        return self.clock[0] - before


cdef class StreamingKernel(Kernel):
    """`numbered` is `inner` in the terms of a problem with these `actions`. Whole rounds go straight to `inner`."""

    cdef Kernel numbered
    cdef CompiledKernel inner

    def __init__(self, Kernel numbered not None, actions):
        cdef CompiledKernel inner = numbered.inner
        if inner.optimiser is not None or inner.has_table or actions.shape != (inner.n_values, numbered.action_width):
            raise ValueError("these are not the kernel's actions")
        self.numbered, self.inner, self.store, self.rng = numbered, inner, inner.store, inner.rng
        self.action_width, self.observation_width = numbered.action_width, numbered.observation_width
        inner.is_listed, inner.actions, inner.observation = True, actions, np.zeros(self.observation_width)
        inner.frame.draw = <uintptr_t>&draw_listed

    def watch(self, monitor):
        self.inner.watch(monitor)

    cdef bint rebuild(self) noexcept nogil:
        return self.inner.rebuild()

    cdef void select(self, int64_t* action) noexcept nogil:
        self.numbered.select(action)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        self.numbered.update(action, observation, count)

    cdef bint can_skip(self, World world) except -1:
        return True

    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil:
        return self.inner.skip(world, limit)

    cdef int64_t stream(self, World world, int64_t limit) noexcept nogil:
        return self.inner.stream(world, limit)


cdef inline bint call(CompiledKernel self, Task task, int64_t count) noexcept nogil:
    """False if the user's code has raised."""
    if self.step(&self.frame, task, count) == 0:
        return True
    report(self)
    return False


cdef int pending() except? -1:
    """Raise the exception that is set in this thread."""
    return -1


cdef void report(CompiledKernel self) noexcept with gil:
    try:
        pending()
    except BaseException as error:
        self.store.fail(self.explain(error, self.frame.is_updating))


cdef bint is_interrupted(CompiledKernel self) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        self.store.fail(error)
    return self.store.failed


cdef inline bint optimise(CompiledKernel self, int64_t* action) noexcept nogil:
    if self.optimiser.best(self.rng, &self.scores[0], action) or self.optimiser.is_matroid:
        return True
    refuse_scores(self)
    return False


cdef void refuse_scores(CompiledKernel self) noexcept with gil:
    self.store.fail(ValueError("select returned -inf for so many arms that no action is left"))


cdef inline void see(CompiledKernel self, const double* observation) noexcept nogil:
    """Of the action in `arms`."""
    cdef Py_ssize_t i
    self.frame.n_seen = arms_seen(self.feedback, &self.arms[0], self.action_width, observation)
    if self.has_table:
        self.seen[0] = self.rewards[self.arms[0], <Py_ssize_t>observation[0]]
    else:
        for i in range(self.frame.n_seen):
            self.seen[i] = self.sign * outcome_at(self.feedback, observation, i) + 0.0  # no -0.0


cdef int64_t play(void* kernel) noexcept nogil:
    return play_best(<CompiledKernel>kernel, <World>(<CompiledKernel>kernel).world)


cdef inline bint play_best(CompiledKernel self, World world) noexcept nogil:
    if not optimise(self, &self.arms[0]):
        return False
    world.play(self.rng, &self.arms[0], &self.observation[0])
    see(self, &self.observation[0])
    return True


cdef double draw_listed(void* kernel, int64_t index) noexcept nogil:
    return play_row(<CompiledKernel>kernel, <World>(<CompiledKernel>kernel).world, index)


cdef inline double play_row(CompiledKernel self, World world, int64_t index) noexcept nogil:
    return world.play(self.rng, &self.actions[index, 0], &self.observation[0])


cdef double draw(void* kernel, int64_t arm) noexcept nogil:
    return draw_arm(<CompiledKernel>kernel, <ArmWorld>(<CompiledKernel>kernel).world, arm)


cdef inline double draw_arm(CompiledKernel self, ArmWorld world, int64_t arm) noexcept nogil:
    cdef double outcome = world.family.draw(self.rng, arm, world.means[arm])
    self.plays[arm] += 1
    self.totals[arm] += outcome
    return self.sign * outcome


# What makes the kernel's stream a NumPy bit generator.

cdef uint64_t next_uint64(Rng* rng) noexcept nogil:
    return next_bits(rng)


cdef uint32_t next_uint32(Rng* rng) noexcept nogil:
    return next_bits(rng) >> 32


cdef double next_double(Rng* rng) noexcept nogil:
    return uniform(rng)
