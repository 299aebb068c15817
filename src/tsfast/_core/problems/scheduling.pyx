"""The space and the world of job scheduling.

An action is a partition (see partitions.pxd). An observation is each machine's total duration, or only the largest.
"""

from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.actions.durations cimport MOST_JOBS
from tsfast._core.actions.partitions cimport Planner, make_canonical
from tsfast._core.base.rng cimport Rng, exponential
from tsfast._core.base.space cimport TRANSLATED, TUPLE, Space
from tsfast._core.base.status cimport BAD_ACTION, BAD_OBSERVATION, IMPOSSIBLE_OBSERVATION, OK
from tsfast._core.base.world cimport Score, World

LEAST_MEAN, MOST_MEAN, LEAST_TIME, MOST_TIME = 1e-30, 1e30, 1e-60, 1e60
MEAN_RANGE, TIME_RANGE = (LEAST_MEAN, MOST_MEAN), (LEAST_TIME, MOST_TIME)


cdef class ScheduleSpace(Space):
    cdef Py_ssize_t n_machines
    cdef bint sees_totals

    def __init__(self, Planner planner not None, bint sees_totals):
        self.n_machines, self.sees_totals = planner.n_machines, sees_totals
        self.action_width, self.observation_width = planner.n_jobs, planner.n_machines if sees_totals else 1
        self.action_form, self.observation_form = TUPLE, TRANSLATED

    cdef int admit(self, int64_t* action, double* observation) noexcept nogil:
        cdef int64_t renamed[MOST_JOBS]
        cdef double times[MOST_JOBS]
        cdef Py_ssize_t i
        for i in range(self.action_width):
            if not 0 <= action[i] < self.n_machines:
                return BAD_ACTION
        make_canonical(action, self.action_width, self.n_machines, renamed)
        for i in range(self.observation_width):
            times[i] = observation[i]
            if not (times[i] == 0 or LEAST_TIME <= times[i] <= MOST_TIME):
                return BAD_OBSERVATION
            if (times[i] == 0) != (self.sees_totals and renamed[i] < 0):  # only an idle machine takes no time
                return IMPOSSIBLE_OBSERVATION
        if self.sees_totals:
            for i in range(self.n_machines):
                observation[i] = 0
            for i in range(self.n_machines):
                if renamed[i] >= 0:
                    observation[renamed[i]] = times[i]
        return OK

    cdef double reward(self, const int64_t* action, const double* observation) noexcept nogil:
        return -longest(observation, self.observation_width)


cdef inline double longest(const double* times, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double most = 0
    for i in range(n):
        most = max(most, times[i])
    return most


cdef class ScheduleWorld(World):
    """`completions[jobs left, machines used]` numbers the partitions; given None, their plays are not counted."""

    cdef Planner planner
    cdef bint sees_totals, counts_plays
    cdef double least
    cdef const int64_t[:, ::1] completions
    cdef int64_t[::1] plays
    cdef Score total

    def __init__(self, Planner planner not None, means, bint sees_totals, completions):
        self.planner, self.sees_totals, self.counts_plays = planner, sees_totals, completions is not None
        self.action_width, self.observation_width = planner.n_jobs, planner.n_machines if sees_totals else 1
        self.least = planner.makespans(means, planner.best(means)[None])[0]  # and the planner keeps the means
        self.n_counted = completions[planner.n_jobs, 0] if self.counts_plays else 0
        self.plays = np.zeros(self.n_counted, np.int64)
        if self.counts_plays:
            self.completions = completions

    cdef bint restart(self) noexcept nogil:
        self.plays[:] = 0
        self.total = Score(0, 0, 0, 0)
        return True

    cdef void count_plays(self, int64_t* plays) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_counted):
            plays[i] = self.plays[i]

    cdef double play(self, Rng* rng, const int64_t* action, double* observation) noexcept nogil:
        cdef double totals[MOST_JOBS]
        cdef Py_ssize_t i, n_machines = self.planner.n_machines
        for i in range(n_machines):
            totals[i] = 0
        for i in range(self.action_width):
            totals[action[i]] += max(self.planner.means[i] * exponential(rng), LEAST_TIME)
        cdef double makespan = longest(totals, n_machines), gap = self.gap(action)
        for i in range(self.observation_width):
            observation[i] = totals[i] if self.sees_totals else makespan
        self.total.suboptimal += gap > 0
        self.total.regret += gap
        self.total.rounds += 1
        self.total.reward -= makespan
        if self.counts_plays:
            self.plays[self.index_of(action)] += 1
        return -makespan

    cdef double gap(self, const int64_t* action) noexcept nogil:
        cdef double gap = self.planner.makespan(action) - self.least
        return gap if gap > self.planner.tolerance * self.least else 0

    cdef Py_ssize_t index_of(self, const int64_t* action) noexcept nogil:
        cdef int64_t partition[MOST_JOBS]
        cdef int64_t renamed[MOST_JOBS]
        cdef Py_ssize_t job, used = 0, index = 0, n = self.action_width
        for job in range(n):
            partition[job] = action[job]
        make_canonical(partition, n, self.planner.n_machines, renamed)
        for job in range(n):
            index += partition[job] * self.completions[n - 1 - job, used]
            used = max(used, partition[job] + 1)
        return index

    cdef Score score(self) noexcept nogil:
        return self.total
