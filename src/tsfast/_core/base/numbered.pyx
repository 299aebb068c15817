"""Let a kernel that numbers its actions speak a problem's own actions and observations."""

from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.space cimport Space


cdef class NumberedKernel(Kernel):
    """`actions` lists every action of the space.

    The inner kernel sees each observation's index. Given a `reward_range`, it sees the reward instead,
    scaled from that range to [0, 1], and clipped to it if `clips`.
    """

    cdef readonly Kernel inner
    cdef Space space
    cdef const int64_t[:, ::1] actions
    cdef const int64_t[::1] ranking  # the actions in lexicographic order, or nothing if they have it already
    cdef bint sees_rewards, clips
    cdef double low, width
    cdef int64_t last  # most rounds repeat an action, so the search tries this one first

    def __init__(self, Kernel inner not None, Space space not None, actions, reward_range=None, bint clips=True):
        self.inner, self.space, self.actions = inner, space, actions
        self.store, self.rng, self.n_values = inner.store, inner.rng, inner.n_values
        self.action_width, self.observation_width = space.action_width, space.observation_width
        self.ranking = np.zeros(0, np.int64) if are_sorted(actions) else np.lexsort(actions.T[::-1]).astype(np.int64)
        self.sees_rewards, self.clips = reward_range is not None, clips
        if self.sees_rewards:
            self.low, self.width = reward_range[0], (reward_range[1] - reward_range[0]) or 1

    cdef bint rebuild(self) noexcept nogil:
        return self.inner.rebuild()

    cdef void select(self, int64_t* action) noexcept nogil:
        cdef Py_ssize_t i
        self.inner.select(&self.last)
        for i in range(self.action_width):
            action[i] = self.actions[self.last, i]

    cdef void draw_values(self, double* values) noexcept nogil:
        self.inner.draw_values(values)

    cdef bint explains(self, const int64_t* action, const double* observation) noexcept nogil:
        cdef double seen = translate(self, action, observation)
        return self.inner.explains(&self.last, &seen)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef double seen = translate(self, action, observation)
        self.inner.update(&self.last, &seen, count)


cdef inline int64_t difference(const int64_t* first, const int64_t* second, Py_ssize_t width) noexcept nogil:
    """Of the first entries that differ."""
    cdef Py_ssize_t i = 0
    while i < width - 1 and first[i] == second[i]:
        i += 1
    return first[i] - second[i]


cdef bint are_sorted(const int64_t[:, ::1] actions):
    cdef Py_ssize_t i
    for i in range(1, actions.shape[0]):
        if difference(&actions[i, 0], &actions[i - 1, 0], actions.shape[1]) < 0:
            return False
    return True


cdef inline double translate(NumberedKernel self, const int64_t* action, const double* observation) noexcept nogil:
    """Leave the action's index in `last`, and return the inner kernel's observation."""
    cdef Py_ssize_t low = 0, high = self.actions.shape[0], middle
    cdef int64_t ahead = difference(action, &self.actions[self.last, 0], self.action_width)
    while ahead and low < high:
        middle = (low + high) // 2
        self.last = self.ranking[middle] if self.ranking.shape[0] else middle
        ahead = difference(action, &self.actions[self.last, 0], self.action_width)
        low, high = (low, middle) if ahead < 0 else (middle + 1, high)
    if not self.sees_rewards:
        return self.space.observation_index(observation)
    cdef double reward = (self.space.reward(action, observation) - self.low) / self.width
    return min(max(reward, 0.0), 1.0) if self.clips else reward
