"""The base of every world, and the world of a table."""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.base.rng cimport binomial


cdef class World:
    def step(self, const int64_t[::1] action, uint64_t[::1] bits):
        """Play one checked action, from four random words. Returns the observation, reward and regret."""
        if action.shape[0] != self.action_width or bits.shape[0] != 4:
            raise ValueError("the action or the random words have a wrong length")
        cdef double[::1] observation = np.zeros(self.observation_width)
        cdef double before = self.score().regret
        cdef double reward = self.play(<Rng*>&bits[0], &action[0], &observation[0])
        return np.asarray(observation), reward, self.score().regret - before

    cdef double play(self, Rng* rng, const int64_t* action, double* observation) noexcept nogil:
        return 0

    cdef Py_ssize_t play_pooled(
        self, Rng* rng, const int64_t* action, int64_t rounds, double* observations, int64_t* counts
    ) noexcept nogil:
        return 0

    cdef double gap(self, const int64_t* action) noexcept nogil:
        return 0

    cdef Score score(self) noexcept nogil:
        return Score(0, 0, 0, 0)

    cdef void count_plays(self, int64_t* plays) noexcept nogil:
        pass

    cdef bint restart(self) noexcept nogil:
        return False

    cdef bint retarget(self, const double* truth) noexcept nogil:
        return False


cdef class TableWorld(World):
    def __cinit__(self):
        self.offer = TABLE

    def __init__(self, outcomes, rewards, gaps):
        self.action_width = self.observation_width = 1
        self.n_streams, self.most_pools = outcomes.shape
        self.outcomes, self.rewards, self.gaps = outcomes, rewards, gaps
        self.cdf, self.counts = np.zeros(outcomes.shape), np.zeros(outcomes.shape, np.int64)
        self.n_counted = len(outcomes)
        tabulate(self)

    cdef bint restart(self) noexcept nogil:
        self.counts[:, :] = 0
        return True

    cdef void count_plays(self, int64_t* plays) noexcept nogil:
        cdef Py_ssize_t a, y
        for a in range(self.n_counted):
            plays[a] = 0
            for y in range(self.counts.shape[1]):
                plays[a] += self.counts[a, y]

    cdef double play(self, Rng* rng, const int64_t* action, double* observation) noexcept nogil:
        cdef Py_ssize_t a = action[0], y = answer(self, rng if self.streams == NULL else self.streams + a, a)
        observation[0] = y
        return self.rewards[a, y]

    cdef Py_ssize_t play_pooled(
        self, Rng* rng, const int64_t* action, int64_t rounds, double* observations, int64_t* counts
    ) noexcept nogil:
        cdef Py_ssize_t y, a = action[0], width = self.counts.shape[1], n = 0
        observations[width - 1] = 0  # for now, the chance of a later observation, summed so that it keeps its digits
        for y in range(width - 1, 0, -1):
            observations[y - 1] = observations[y] + self.outcomes[a, y]
        for y in range(width):
            counts[n] = binomial(rng, rounds, self.outcomes[a, y], observations[y])
            observations[n] = y
            report(self, a, y, counts[n])
            rounds -= counts[n]
            n += counts[n] > 0
        return n

    cdef double gap(self, const int64_t* action) noexcept nogil:
        return self.gaps[action[0]]

    cdef Score score(self) noexcept nogil:
        cdef Score total = Score(0, 0, 0, 0)
        cdef Py_ssize_t a, y
        cdef int64_t plays
        for a in range(self.counts.shape[0]):
            plays = 0
            for y in range(self.counts.shape[1]):
                plays += self.counts[a, y]
                total.reward += self.counts[a, y] * self.rewards[a, y]
            total.rounds += plays
            total.suboptimal += plays * (self.gaps[a] > 0)
            total.regret += plays * self.gaps[a]
        return total


cdef class MovableTableWorld(TableWorld):
    """Its truth can change. It takes one as a *target*: the outcomes' rows, and then the gaps, end to end."""

    def __init__(self, target, rewards):
        outcomes, gaps = np.split(np.array(target), [rewards.size])
        TableWorld.__init__(self, outcomes.reshape(rewards.shape), rewards, gaps)

    cdef bint retarget(self, const double* target) noexcept nogil:
        cdef Py_ssize_t size = self.n_counted * self.cdf.shape[1]
        memcpy(<double*>&self.outcomes[0, 0], target, size * sizeof(double))
        memcpy(<double*>&self.gaps[0], target + size, self.n_counted * sizeof(double))
        tabulate(self)
        return True


cdef void tabulate(TableWorld self) noexcept nogil:
    cdef Py_ssize_t a
    for a in range(self.n_counted):
        accumulate(&self.outcomes[a, 0], <double*>&self.cdf[a, 0], self.cdf.shape[1])
