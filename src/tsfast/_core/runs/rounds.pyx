"""Play many runs of a kernel in its environment.

A short run costs less than one call from Python, so a call plays many. Between two of them it needs the GIL only for
a kernel that grows, a world that cannot restart, or an engine's diagnostics.
"""

from libc.stdint cimport int64_t, uint8_t, uintptr_t
from libc.string cimport memset

import numpy as np

from tsfast._core.base.checked cimport CHECKED
from tsfast._core.base.kernel cimport Kernel, Monitor
from tsfast._core.base.seeds cimport Seeds
from tsfast._core.runs.environment cimport Environment
from tsfast._core.runs.recorders cimport Progress, Recorder

IS_CHECKED_BUILD = bool(CHECKED)


cdef class Runner:
    """Each run depends only on the seeds, its number and its truth."""

    cdef Environment environment
    cdef Kernel kernel
    cdef Recorder recorder
    cdef Monitor monitor
    cdef Seeds seeds
    cdef const int64_t[::1] times
    cdef uintptr_t[:, ::1] spans  # each durable array's address and bytes
    cdef readonly dict arrays     # the recorder's, of the last call: the monitor says how many rows are finished

    def __init__(self, Environment environment not None, times, seed):
        self.environment, self.times, self.seeds = environment, times, Seeds(seed)
        self.kernel, self.recorder, self.monitor = environment.kernel, environment.recorder, environment.monitor
        durable = [self.kernel.store.arrays[name] for name in self.kernel.store.durable]
        self.spans = np.array([(array.ctypes.data, array.nbytes) for array in durable], np.uintp)

    def play(self, const int64_t[::1] runs, truths=None, after=None):
        """Play `runs` in order, until the monitor ends the call. `after()` is called when each has finished.

        `truths` are as the environment takes them. Without them, those of the last call stand.
        """
        cdef Py_ssize_t i
        cdef bint explained = True, calls_back = after is not None
        self.monitor.rewind()
        if truths is not None:
            self.environment.take(truths)
        if self.environment.world is None or self.environment.flat.shape[0] not in (1, runs.shape[0]):
            raise ValueError("there must be one truth, or one for each run")
        self.arrays = self.recorder.arrays(len(runs), len(self.times), self.environment.world.n_counted)
        with nogil:
            for i in range(runs.shape[0]):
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
            self.monitor._rounds = self.environment.rounds_before_failure
            self.kernel.store.raise_failure()
            self.kernel.raise_shortage()
            raise ValueError(
                "the truth gave an observation that no particle can explain: "
                "every particle gives the observations so far a likelihood of zero"
            )

    cdef int forget(self) except -1 nogil:
        cdef Py_ssize_t i
        if self.kernel.store.grows:
            with gil:
                for name in self.kernel.store.durable:
                    self.kernel.store.arrays[name].fill(0)
        else:
            for i in range(self.spans.shape[0]):
                memset(<uint8_t*>self.spans[i, 0], 0, self.spans[i, 1])
        return 0

    cdef bint play_run(self, Py_ssize_t row) noexcept nogil:
        """False if an observation cannot be explained, or the kernel failed."""
        cdef Py_ssize_t c, last = self.times.shape[0] - 1
        cdef Progress progress
        if not (self.environment.begin(row) and self.kernel.rebuild()) or self.kernel.store.failed:
            return False
        self.recorder.row = row
        self.recorder.begin()
        for c in range(last + 1):
            if not self.environment.advance(self.times[c]):
                return False
            if self.monitor._stopped:
                return True
            self.environment.measure(&progress, c == last or self.recorder.watches_plays)
            self.recorder.checkpoint(c, &progress, self.environment.world)
        self.recorder.finish(&progress, self.environment.world)
        return not self.kernel.store.failed
