"""The one round loop, which drives every kernel against every world.

A short run costs less than one call from Python, so a call plays many. Between two of them it needs the GIL only for
a kernel that grows, a world that cannot restart, or an engine's diagnostics.
"""

from libc.stdint cimport int64_t, uint8_t, uintptr_t
from libc.string cimport memcpy, memset

import numpy as np

from tsfast._core.base.checked cimport CHECKED, ensure
from tsfast._core.base.kernel cimport Kernel, Monitor
from tsfast._core.base.seeds cimport Seeds
from tsfast._core.base.world cimport Score, World

IS_CHECKED_BUILD = bool(CHECKED)

cdef enum Pace:  # the kernel's method to try before a single round
    NEITHER, STREAM, SKIP

cdef enum:
    SINGLES_BETWEEN_TRIES = 16  # so that asking costs next to nothing where skipping never works
    PADDING = 16                # entries, so that two threads' rounds share no cache line


cdef class Sheet:
    """Room for some runs' figures, a row a run."""

    cdef readonly dict arrays
    cdef double[:, ::1] regret, reward
    cdef int64_t[:, ::1] suboptimal, plays
    cdef int64_t[::1] singles

    def __init__(self, Py_ssize_t runs, Py_ssize_t checkpoints, tuple counted):
        curve, plays = (runs, checkpoints), np.empty((runs, *counted), np.int64)
        self.arrays = {
            "regret": np.empty(curve),
            "reward": np.empty(curve),
            "suboptimal_plays": np.empty(curve, np.int64),
            "single_rounds": np.empty(runs, np.int64),
            "plays": plays,
        }
        self.regret, self.reward, self.suboptimal, self.singles, _ = self.arrays.values()
        self.plays = plays.reshape(runs, plays.size // runs)


cdef class Runner:
    """Plays runs, each of which depends only on the seeds, its number and its truth.

    `world_of(truth)` builds a world. Plays are read from the world, or else from `tally`, an array of the kernel's.
    """

    cdef Kernel kernel
    cdef World world
    cdef object world_of
    cdef Seeds seeds
    cdef Monitor monitor
    cdef const int64_t[::1] times, tally
    cdef object tally_shape
    cdef bint skips, has_tally
    cdef Pace pace
    cdef uintptr_t[:, ::1] spans  # each durable array's address and bytes
    cdef int64_t[::1] action
    cdef double[::1] observation
    cdef readonly Sheet sheet     # of the last call: the monitor says how many of its rows are finished

    def __init__(self, Kernel kernel not None, world_of, tally, times, bint skip, seed, Monitor monitor not None):
        self.kernel, self.world_of, self.times, self.skips, self.monitor = kernel, world_of, times, skip, monitor
        self.seeds, self.has_tally = Seeds(seed), tally is not None
        if self.has_tally:
            if not tally.flags.c_contiguous:
                raise ValueError("a tally must be contiguous")
            self.tally, self.tally_shape = tally.reshape(-1), tally.shape
        durable = [kernel.store.arrays[name] for name in kernel.store.durable]
        self.spans = np.array([(array.ctypes.data, array.nbytes) for array in durable], np.uintp)
        self.action = np.zeros(kernel.action_width + PADDING, np.int64)
        self.observation = np.zeros(kernel.observation_width + PADDING)
        kernel.watch(monitor)

    def play(self, const int64_t[::1] runs, truths, bint varies, after=None):
        """Play `runs` in order, until the monitor ends the call. `after()` is called when each has finished.

        `truths`, in the world's own form, has a row for each run if it `varies`, and is otherwise every call's one.
        """
        cdef Py_ssize_t i
        cdef bint is_fresh = self.world is None, explained = True, calls_back = after is not None
        cdef const double[:, ::1] rows = truths.reshape(len(runs), -1) if varies else None
        self.monitor.rewind()
        if is_fresh:
            self.adopt(truths[0] if varies else truths)
        self.sheet = Sheet(len(runs), len(self.times), self.tally_shape if self.has_tally else (self.world.n_counted,))
        with nogil:
            for i in range(runs.shape[0]):
                self.monitor._rounds = 0
                if not (is_fresh or (self.world.restart() and (not varies or self.world.retarget(&rows[i, 0])))):
                    with gil:
                        self.adopt(truths[i] if varies else truths)
                is_fresh = False
                self.forget()
                self.seeds.start(self.kernel.rng, runs[i])
                explained = self.play_run(i)
                if not explained or self.monitor._stopped:
                    break
                if calls_back:
                    with gil:
                        after()
                self.monitor._rounds = 0
                self.monitor._runs = i + 1
                if self.monitor._recalled:
                    break
        if not explained:
            self.monitor._rounds = max(self.monitor._rounds, self.world.score().rounds - 1)
            self.kernel.store.raise_failure()
            self.kernel.raise_shortage()
            raise ValueError(
                "the truth gave an observation that no particle can explain: "
                "every particle gives the observations so far a likelihood of zero"
            )

    cdef adopt(self, truth):
        cdef World world = self.world_of(truth)
        if (self.kernel.action_width, self.kernel.observation_width) != (world.action_width, world.observation_width):
            raise ValueError("the kernel and the world differ in their actions or observations")
        if self.world is not None and world.n_counted != self.world.n_counted:
            raise ValueError("one problem's worlds must count the same plays")
        self.world, self.pace = world, (SKIP if self.skips else STREAM) if self.kernel.can_skip(world) else NEITHER

    cdef int forget(self) except -1 nogil:
        cdef Py_ssize_t i
        if self.kernel.store.grows:
            with gil:
                for name in self.kernel.store.durable:
                    self.kernel.store.arrays[name].fill(0)
        else:
            for i in range(self.spans.shape[0]):
                memset(<uint8_t*>self.spans[i, 0], 0, self.spans[i, 1])
        self.kernel.store.singles = 0
        return 0

    cdef bint play_run(self, Py_ssize_t row) noexcept nogil:
        """False if an observation cannot be explained, or the kernel failed."""
        cdef Py_ssize_t c
        cdef Score score
        if not self.kernel.rebuild() or self.kernel.store.failed:
            return False
        if self.pace != NEITHER:
            self.kernel.meet(self.world)
        for c in range(self.times.shape[0]):
            if not advance(
                self.kernel, self.world, self.times[c], self.pace, self.monitor, &self.action[0], &self.observation[0]
            ):
                return False
            if self.monitor._stopped:
                return True
            score = self.world.score()
            ensure(score.rounds == self.times[c], "play counts add up to the checkpoint")
            self.sheet.regret[row, c], self.sheet.reward[row, c] = score.regret, score.reward
            self.sheet.suboptimal[row, c] = score.suboptimal
        ensure(self.kernel.store.singles <= self.monitor._rounds, "no round is counted twice as single")
        self.sheet.singles[row] = self.kernel.store.singles if self.pace == SKIP else self.monitor._rounds
        if self.has_tally:
            memcpy(&self.sheet.plays[row, 0], &self.tally[0], self.tally.shape[0] * sizeof(int64_t))
        elif self.world.n_counted:
            self.world.count_plays(&self.sheet.plays[row, 0])
        return True


cdef bint advance(
    Kernel kernel, World world, int64_t until, Pace pace, Monitor monitor, int64_t* action, double* observation
) noexcept nogil:
    """Play on to round `until`, unless stopped. False if an observation cannot be explained, or the kernel failed."""
    cdef int64_t left, played, wait = 0
    while monitor._rounds < until and not monitor._stopped:
        if pace != NEITHER and wait == 0:
            left = until - monitor._rounds
            played = kernel.skip(world, left) if pace == SKIP else kernel.stream(world, left)
            monitor._rounds += max(played, 0)
            if played < 0 or kernel.store.failed:
                return False
            wait = 0 if played else SINGLES_BETWEEN_TRIES
            continue
        kernel.select(action)
        if kernel.store.failed:
            return False
        world.play(kernel.rng, action, observation)
        if not kernel.explains(action, observation):
            return False
        kernel.update(action, observation, 1)
        if kernel.store.failed:
            return False
        kernel.store.singles += 1
        monitor._rounds += 1
        wait -= 1
    return True
