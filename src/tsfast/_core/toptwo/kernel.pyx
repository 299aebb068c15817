"""The rounds of top-two Thompson sampling.

A challenger is sought first by plain draws, and by its rivals (trials.pxd) once those have cost a part of what the
rivals would. Each way gives the same law, and a failed draw says nothing of the next, so this sets only the speed.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.string cimport memcmp, memcpy

import numpy as np

from tsfast._core.agents.choosers cimport Chooser
from tsfast._core.agents.wrappers cimport Wrapper
from tsfast._core.base.kernel cimport Kernel, Monitor, Store
from tsfast._core.base.rng cimport Rng, next_bits, uniform
from tsfast._core.rivals.trials cimport ALONE, READY, TOO_DEAR, Rivals, Verdict

# Work is in draws of one arm.
cdef double BUDGET_A_DRAW = 8     # a leader that has won so far mostly wins many times more, so rivals are given more
cdef double MOST_BUDGET = 2**27   # a second or so, in which nothing is heard
cdef double WORK_A_POLL = 2**17
cdef double ASKING = 4000         # a choice that Python makes
MOST_WORK = 2**31                 # for one challenger


cdef class AskedChooser(Chooser):
    """`ask(values, bits)` returns the vector of the best allowed action. If it raises, the `store` fails."""

    cdef object ask
    cdef Store store

    def __init__(self, Kernel kernel not None, ask):
        self.ask, self.store, self.n_values, self.action_width = ask, kernel.store, kernel.n_values, kernel.action_width

    cdef bint choose(self, Rng* rng, const double* values, const uint8_t* mask, int64_t* action) noexcept nogil:
        with gil:
            try:
                return ask(self, rng, values, action)
            except BaseException as error:
                self.store.fail(error)
        return False


cdef bint ask(AskedChooser self, Rng* rng, const double* values, int64_t* action) except -1:
    cdef double[::1] copy = np.empty(self.n_values)
    cdef uint64_t[::1] bits = np.empty(4, np.uint64)
    cdef Py_ssize_t i
    memcpy(&copy[0], values, self.n_values * sizeof(double))
    for i in range(4):
        bits[i] = next_bits(rng)
    vector = self.ask(np.asarray(copy), np.asarray(bits))
    for i in range(self.action_width):
        action[i] = vector[i]
    return True


cdef class Contest:
    """The actions that a choice is among: those of a chooser under a mask, or with None all of them.

    `make_rivals()` is called when they are first needed.
    """

    cdef Chooser chooser
    cdef const uint8_t[::1] mask
    cdef object make_rivals
    cdef Rivals rivals
    cdef double cost  # of a choice, beyond its draw

    def __init__(self, make_rivals, Chooser chooser=None, mask=None):
        if chooser is not None and len(mask) < max(chooser.mask_length, 1):
            raise ValueError("the mask does not fit the chooser")
        self.make_rivals, self.chooser, self.mask = make_rivals, chooser, mask
        self.cost = ASKING if isinstance(chooser, AskedChooser) else 2


cdef class TopTwoKernel(Wrapper):
    """`inner` is Thompson sampling's kernel, whose store it shares. It adds no state of its own."""

    cdef public Chooser chooser  # kept here for its engine, since one can be dear to make
    cdef double beta, most_work
    cdef Contest contest
    cdef Monitor monitor
    cdef int64_t[::1] leader
    cdef double[::1] values
    cdef readonly int64_t trials  # for challengers, so far

    def __init__(self, Kernel inner not None, double beta, Contest contest not None):
        Wrapper.__init__(self, inner)
        self.beta, self.contest, self.most_work = beta, contest, MOST_WORK
        self.leader, self.values = np.empty(self.action_width, np.int64), np.empty(self.n_values)

    def watch(self, Monitor monitor not None):
        self.monitor = monitor

    def sample(self, Contest contest not None, Py_ssize_t count, const int64_t[::1] leader=None):
        """`[draw, entry]`: some choices, or some challengers of an allowed leader. None if no action is allowed."""
        cdef int64_t[:, ::1] actions = np.empty((count, self.action_width), np.int64)
        cdef Py_ssize_t i
        cdef bint found = True, is_led = leader is not None
        if is_led:
            self.leader[:] = leader
        for i in range(count):
            with nogil:
                if is_led:
                    challenge(self, contest, &actions[i, 0])
                else:
                    found = choose(self, contest, &actions[i, 0])
            self.store.raise_failure()
            if not found:
                return None
            PyErr_CheckSignals()
        return np.asarray(actions)

    cdef void select(self, int64_t* action) noexcept nogil:
        choose(self, self.contest, action)


cdef inline bint draw(TopTwoKernel self, Contest contest, int64_t* action) noexcept nogil:
    """Thompson sampling's action. False if there is none."""
    if contest.chooser is None:
        self.inner.select(action)
        return True
    self.inner.draw_values(&self.values[0])
    return contest.chooser.choose(self.rng, &self.values[0], &contest.mask[0], action)


cdef inline bint choose(TopTwoKernel self, Contest contest, int64_t* action) noexcept nogil:
    if not draw(self, contest, action):
        return False
    if uniform(self.rng) >= self.beta:
        memcpy(&self.leader[0], action, self.action_width * sizeof(int64_t))
        challenge(self, contest, action)
    return True


cdef void challenge(TopTwoKernel self, Contest contest, int64_t* action) noexcept nogil:
    """Write the leader itself if it is alone, if the kernel fails, or if the run is stopped."""
    cdef Verdict verdict = TOO_DEAR
    cdef Py_ssize_t size = self.action_width * sizeof(int64_t)
    cdef double cost = self.n_values + contest.cost, work = 0, polls_at = WORK_A_POLL
    cdef double asks_at = 0 if contest.chooser is None else cost  # a restriction's rivals are made anew each time
    cdef bint found
    while True:
        if verdict == TOO_DEAR and asks_at <= work < MOST_BUDGET / BUDGET_A_DRAW and has_rivals(self, contest):
            verdict = contest.rivals.prepare(&self.leader[0], BUDGET_A_DRAW * (work + cost))
            asks_at = 2 * work + cost
        if verdict == ALONE or self.store.failed:
            break
        self.trials += 1
        found = contest.rivals.propose(self.rng, action) if verdict == READY else draw(self, contest, action)
        if found and memcmp(action, &self.leader[0], size):
            return
        work += cost
        if verdict == READY:
            polls_at -= BUDGET_A_DRAW * asks_at  # such a trial can cost as much as its preparation
        if work >= polls_at:
            polls_at = work + WORK_A_POLL
            if self.monitor is not None and self.monitor._stopped:
                break
            with gil:
                poll(self, work / cost, work > self.most_work)
    memcpy(action, &self.leader[0], size)


cdef inline bint has_rivals(TopTwoKernel self, Contest contest) noexcept nogil:
    if contest.rivals is None:
        with gil:
            make_rivals(self, contest)
    return contest.rivals is not None


cdef void make_rivals(TopTwoKernel self, Contest contest) noexcept:
    """Apart, since a function that holds a Python object takes the GIL on every return."""
    try:
        contest.rivals = <Rivals?>contest.make_rivals()
    except BaseException as error:
        self.store.fail(error)


cdef void poll(TopTwoKernel self, double draws, bint gives_up) noexcept:
    with nogil:  # an agent's caller may hold the GIL, which the main thread needs to hear a signal
        pass
    try:
        PyErr_CheckSignals()
        if gives_up:
            raise RuntimeError(
                f"TopTwo found no challenger in {draws:,.0f} draws: the posterior is all but sure of one action, and "
                "on this problem only plain draws can find another. Stop the run sooner, or use Thompson()"
            )
    except BaseException as error:
        self.store.fail(error)
