"""The base of every recorder, the one that every run has, and several as one."""

from libc.stdint cimport uintptr_t
from libc.string cimport memcpy

import numpy as np


cdef class Recorder:
    def arrays(self, Py_ssize_t runs, Py_ssize_t checkpoints, Py_ssize_t n_counted):
        """New arrays by name, with a row for each run, for it to fill. `n_counted` is the world's."""
        return {}

    cdef void begin(self) noexcept nogil:
        pass

    cdef void played(self, const int64_t* action, const double* observation) noexcept nogil:
        pass

    cdef void learnt(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        pass

    cdef bint ends(self, int64_t rounds) noexcept nogil:
        return False

    cdef void checkpoint(self, Py_ssize_t column, const Progress* progress, World world) noexcept nogil:
        pass

    cdef void finish(self, const Progress* progress, World world) noexcept nogil:
        pass


cdef class Scores(Recorder):
    """The curves, and each run's plays and single rounds."""

    cdef double[:, ::1] regret, reward
    cdef int64_t[:, ::1] suboptimal, plays
    cdef int64_t[::1] singles

    def arrays(self, Py_ssize_t runs, Py_ssize_t checkpoints, Py_ssize_t n_counted):
        arrays = {
            "regret": np.empty((runs, checkpoints)),
            "reward": np.empty((runs, checkpoints)),
            "suboptimal_plays": np.empty((runs, checkpoints), np.int64),
            "single_rounds": np.empty(runs, np.int64),
            "plays": np.empty((runs, n_counted), np.int64),
        }
        self.regret, self.reward, self.suboptimal, self.singles, self.plays = arrays.values()
        return arrays

    cdef void checkpoint(self, Py_ssize_t column, const Progress* progress, World world) noexcept nogil:
        self.regret[self.row, column], self.reward[self.row, column] = progress.score.regret, progress.score.reward
        self.suboptimal[self.row, column] = progress.score.suboptimal

    cdef void finish(self, const Progress* progress, World world) noexcept nogil:
        self.singles[self.row] = progress.singles
        if self.plays.shape[1]:
            memcpy(&self.plays[self.row, 0], progress.plays, self.plays.shape[1] * sizeof(int64_t))


cdef class Recorders(Recorder):
    """Several as one. The run ends when any of them says so."""

    cdef tuple members
    cdef uintptr_t[::1] each  # the same, in a form that needs no GIL

    def __init__(self, members):
        cdef Recorder member
        self.members = tuple(members)
        for member in self.members:
            self.watches_plays |= member.watches_plays
            self.watches_rounds |= member.watches_rounds
            self.watches_learning |= member.watches_learning
        self.each = np.array([<uintptr_t><void*>member for member in self.members], np.uintp)

    def arrays(self, Py_ssize_t runs, Py_ssize_t checkpoints, Py_ssize_t n_counted):
        arrays = {}
        for member in self.members:
            arrays |= member.arrays(runs, checkpoints, n_counted)
        return arrays

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.each.shape[0]):
            (<Recorder><void*>self.each[i]).row = self.row
            (<Recorder><void*>self.each[i]).begin()

    cdef void played(self, const int64_t* action, const double* observation) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.each.shape[0]):
            (<Recorder><void*>self.each[i]).played(action, observation)

    cdef void learnt(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.each.shape[0]):
            (<Recorder><void*>self.each[i]).learnt(action, observation, count)

    cdef bint ends(self, int64_t rounds) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.each.shape[0]):
            if (<Recorder><void*>self.each[i]).ends(rounds):
                return True
        return False

    cdef void checkpoint(self, Py_ssize_t column, const Progress* progress, World world) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.each.shape[0]):
            (<Recorder><void*>self.each[i]).checkpoint(column, progress, world)

    cdef void finish(self, const Progress* progress, World world) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.each.shape[0]):
            (<Recorder><void*>self.each[i]).finish(progress, world)
