"""Between a problem's own actions and their numbers: for a kernel that knows only numbers, and to count plays."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.rng cimport Rng
from tsfast._core.base.space cimport Space
from tsfast._core.base.world cimport Score, World


cdef class Directory:
    """`actions` are distinct, in any order."""

    cdef const int64_t[:, ::1] actions
    cdef const int64_t[::1] ranking  # the actions in lexicographic order, or nothing if they have it already
    cdef int64_t last  # most rounds repeat an action, so the search tries this one first

    def __init__(self, actions):
        self.actions = actions
        self.ranking = np.zeros(0, np.int64) if are_sorted(actions) else np.lexsort(actions.T[::-1]).astype(np.int64)


cdef inline int64_t* find(Directory self, const int64_t* action) noexcept nogil:
    """The action's number, until the next call."""
    cdef Py_ssize_t low = 0, high = self.actions.shape[0], middle, width = self.actions.shape[1]
    cdef int64_t ahead = difference(action, &self.actions[self.last, 0], width)
    while ahead and low < high:
        middle = (low + high) // 2
        self.last = self.ranking[middle] if self.ranking.shape[0] else middle
        ahead = difference(action, &self.actions[self.last, 0], width)
        low, high = (low, middle) if ahead < 0 else (middle + 1, high)
    return &self.last


cdef class NumberedKernel(Kernel):
    """`actions` lists every action of the space.

    The inner kernel sees each observation's index. Given a `reward_range`, it sees the reward instead,
    scaled from that range to [0, 1], and clipped to it if `clips`.
    """

    cdef readonly Kernel inner
    cdef Space space
    cdef Directory directory
    cdef bint sees_rewards, clips
    cdef double low, width

    def __init__(self, Kernel inner not None, Space space not None, actions, reward_range=None, bint clips=True):
        self.inner, self.space, self.directory = inner, space, Directory(actions)
        self.store, self.rng, self.n_values = inner.store, inner.rng, inner.n_values
        self.action_width, self.observation_width = space.action_width, space.observation_width
        self.sees_rewards, self.clips = reward_range is not None, clips
        if self.sees_rewards:
            self.low, self.width = reward_range[0], (reward_range[1] - reward_range[0]) or 1

    cdef bint rebuild(self) noexcept nogil:
        return self.inner.rebuild()

    cdef void select(self, int64_t* action) noexcept nogil:
        cdef Py_ssize_t i
        self.inner.select(&self.directory.last)
        for i in range(self.action_width):
            action[i] = self.directory.actions[self.directory.last, i]

    cdef void draw_values(self, double* values) noexcept nogil:
        self.inner.draw_values(values)

    cdef bint explains(self, const int64_t* action, const double* observation) noexcept nogil:
        cdef double seen = translate(self, action, observation)
        return self.inner.explains(find(self.directory, action), &seen)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef double seen = translate(self, action, observation)
        self.inner.update(find(self.directory, action), &seen, count)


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
    """The inner kernel's observation."""
    if not self.sees_rewards:
        return self.space.observation_index(observation)
    cdef double reward = (self.space.reward(action, observation) - self.low) / self.width
    return min(max(reward, 0.0), 1.0) if self.clips else reward


cdef class CountingWorld(World):
    """A world over arms whose plays are counted by action. Unless it `is_ordered`, arms may come in any order."""

    cdef World inner
    cdef Directory directory
    cdef bint is_ordered
    cdef int64_t[::1] plays, ascending

    def __init__(self, World inner not None, actions, bint is_ordered):
        if actions.shape[1] != inner.action_width:
            raise ValueError("these are not the world's actions")
        self.inner, self.directory, self.is_ordered = inner, Directory(actions), is_ordered
        self.action_width, self.observation_width = inner.action_width, inner.observation_width
        self.n_counted, self.n_streams, self.most_pools = len(actions), inner.n_streams, inner.most_pools
        self.plays, self.ascending = np.zeros(len(actions), np.int64), np.zeros(inner.action_width, np.int64)

    cdef double play(self, Rng* rng, const int64_t* action, double* observation) noexcept nogil:
        self.plays[number_of(self, action)] += 1
        self.inner.streams = self.streams
        return self.inner.play(rng, action, observation)

    cdef Py_ssize_t play_pooled(
        self, Rng* rng, const int64_t* action, int64_t rounds, double* observations, int64_t* counts
    ) noexcept nogil:
        self.plays[number_of(self, action)] += rounds
        return self.inner.play_pooled(rng, action, rounds, observations, counts)

    cdef double gap(self, const int64_t* action) noexcept nogil:
        return self.inner.gap(action)

    cdef Score score(self) noexcept nogil:
        return self.inner.score()

    cdef void count_plays(self, int64_t* plays) noexcept nogil:
        memcpy(plays, &self.plays[0], self.n_counted * sizeof(int64_t))

    cdef bint restart(self) noexcept nogil:
        self.plays[:] = 0
        return self.inner.restart()

    cdef bint retarget(self, const double* truth) noexcept nogil:
        return self.inner.retarget(truth)


cdef inline int64_t number_of(CountingWorld self, const int64_t* action) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(self.action_width):
        j = i
        while not self.is_ordered and j and 0 <= action[i] < self.ascending[j - 1]:  # any -1 stays at the end
            self.ascending[j] = self.ascending[j - 1]
            j -= 1
        self.ascending[j] = action[i]
    return find(self.directory, &self.ascending[0])[0]
