"""A world over Bernoulli arms, as a policy that sees only each listed action's reward meets it."""

from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.actions.optimiser cimport length_of
from tsfast._core.base.world cimport TableWorld, accumulate
from tsfast._core.problems.arm_world cimport ArmWorld
from tsfast._core.problems.feedback cimport CASCADE, MAX


cdef class RewardWorld(TableWorld):
    """An observation is the number of arms that gave 1, or under MAX and CASCADE whether any did."""

    cdef ArmWorld arms
    cdef const int64_t[:, ::1] actions
    cdef double[:, ::1] chances, sums
    cdef double[::1] lacks

    def __init__(self, ArmWorld arms not None, const int64_t[:, ::1] actions, rewards):
        shape = actions.shape[0], 2 if arms.feedback in (MAX, CASCADE) else arms.action_width + 1
        if arms.is_gaussian or actions.shape[1] != arms.action_width or np.shape(rewards) != shape:
            raise ValueError("these arms, actions and rewards do not go together")
        self.action_width = self.observation_width = 1
        self.arms, self.actions, self.rewards, self.n_counted = arms, actions, rewards, shape[0]
        self.chances, self.sums, self.lacks = np.empty(shape), np.empty(shape), np.empty(shape[0])
        self.outcomes, self.cdf, self.gaps = self.chances, self.sums, self.lacks
        self.counts = np.zeros(shape, np.int64)
        tabulate(self)

    cdef bint retarget(self, const double* truth) noexcept nogil:
        if not self.arms.retarget(truth):
            return False
        tabulate(self)
        return True


cdef void tabulate(RewardWorld self) noexcept nogil:
    cdef Py_ssize_t action, i, y, top = self.chances.shape[1] - 1
    cdef double mean
    cdef double* row
    for action in range(self.actions.shape[0]):
        self.lacks[action], row = self.arms.gap(&self.actions[action, 0]), &self.chances[action, 0]
        for y in range(top + 1):
            row[y] = y == 0
        for i in range(length_of(&self.actions[action, 0], self.actions.shape[1])):
            mean = self.arms.means[self.actions[action, i]]
            for y in range(min(i, top - 1), -1, -1):
                row[y + 1] += row[y] * mean
                row[y] *= 1 - mean
        accumulate(row, &self.sums[action, 0], top + 1)
