"""Job scheduling: its space, its world and its model.

An action is a partition (see partitions.pxd). An observation is each machine's total duration, or only the largest.
"""

from libc.math cimport INFINITY, exp, floor, log, log2
from libc.stdint cimport int32_t, int64_t

import numpy as np

from tsfast._core.durations cimport MOST_JOBS, log_density, log_density_of_max
from tsfast._core.model cimport Model, Unit
from tsfast._core.partitions cimport Planner, make_canonical
from tsfast._core.rng cimport Rng, exponential, log_of_gamma
from tsfast._core.space cimport TRANSLATED, TUPLE, Space
from tsfast._core.status cimport BAD_ACTION, BAD_OBSERVATION, IMPOSSIBLE_OBSERVATION, OK
from tsfast._core.world cimport Score, World

# Within these ranges no product of a rate and a time overflows.
cdef double LEAST_MEAN = 1e-30, MOST_MEAN = 1e30, LEAST_TIME = 1e-60, MOST_TIME = 1e60
MEAN_RANGE, TIME_RANGE = (LEAST_MEAN, MOST_MEAN), (LEAST_TIME, MOST_TIME)
cdef double BINS_AN_OCTAVE = 16  # the history pools the times in one bin at their mean


cdef class JobSpace(Space):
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


cdef class JobWorld(World):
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
        self.plays = np.zeros(completions[planner.n_jobs, 0] if self.counts_plays else 0, np.int64)
        if self.counts_plays:
            self.completions = completions

    def play_counts(self):
        return np.array(self.plays)

    cdef double play(self, Rng* rng, const int64_t* action, double* observation) noexcept nogil:
        cdef double totals[MOST_JOBS]
        cdef Py_ssize_t i, n_machines = self.planner.n_machines
        for i in range(n_machines):
            totals[i] = 0
        for i in range(self.action_width):
            totals[action[i]] += max(self.planner.means[i] * exponential(rng), LEAST_TIME)
        cdef double makespan = longest(totals, n_machines), gap = self.planner.makespan(action) - self.least
        for i in range(self.observation_width):
            observation[i] = totals[i] if self.sees_totals else makespan
        if gap > self.planner.tolerance * self.least:
            self.total.suboptimal += 1
            self.total.regret += gap
        self.total.rounds += 1
        self.total.reward -= makespan
        if self.counts_plays:
            self.plays[self.index_of(action)] += 1
        return -makespan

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


cdef class JobModel(Model):
    """A Unit's value is a job's mean, and `first` its rate. A row lists jobs by machine, with a gap between two."""

    cdef Planner planner
    cdef bint sees_totals
    # Each particle's best partition, and the means it was found for. It spares searches and changes no result.
    cdef double[:, ::1] searched
    cdef int64_t[:, ::1] found

    def __init__(self, Planner planner not None, bint sees_totals, Py_ssize_t n_particles):
        n_jobs, n_machines = planner.n_jobs, planner.n_machines
        self.planner, self.sees_totals, self.n_units, self.action_width = planner, sees_totals, n_jobs, n_jobs
        self.observation_width = self.most_records = n_machines if sees_totals else 1
        self.row_width = n_jobs if sees_totals else n_jobs + n_machines - 1
        each = n_jobs / <double>n_machines
        total = 30 + 10 * each + 3 * each * each + 2 * max(each - 5, 0.0) ** 3  # many rates need the careful formula
        self.cost = total if sees_totals else 1.5 * n_machines * total
        self.searched, self.found = np.zeros((n_particles, n_jobs)), np.zeros((n_particles, n_jobs), np.int64)

    cdef Py_ssize_t split(
        self, const int64_t* action, const double* observation, int32_t* rows, double* numbers
    ) noexcept nogil:
        cdef Py_ssize_t record, machine, job, n
        for record in range(self.most_records):
            if observation[record] == 0:  # idle machines come last
                return record
            n = 0
            for machine in range(record, record + 1 if self.sees_totals else self.planner.n_machines):
                if machine > record:
                    rows[n] = -1
                    n += 1
                for job in range(self.n_units):
                    if action[job] == machine:
                        rows[n] = <int32_t>job
                        n += 1
            for n in range(n, self.row_width):
                rows[n] = -1
            rows[self.row_width] = <int32_t>floor(BINS_AN_OCTAVE * log2(observation[record]))
            numbers[record] = observation[record]
            rows += self.row_width + 1
        return self.most_records

    cdef bint allows(self, const int32_t* row, double number) noexcept nogil:
        cdef Py_ssize_t i, n = 0
        for i in range(self.row_width):
            n += row[i] >= 0
        return row[0] >= 0 and n <= self.n_units and LEAST_TIME <= number <= MOST_TIME

    cdef double log_likelihood(self, const int32_t* row, double number, const Unit* units) noexcept nogil:
        cdef double rates[MOST_JOBS]
        cdef Py_ssize_t starts[MOST_JOBS + 1]
        cdef Py_ssize_t i = 0, n = 0, n_busy = 0
        starts[0] = 0
        while i < self.row_width and row[i] >= 0:
            while i < self.row_width and row[i] >= 0:
                rates[n] = units[row[i]].first
                n += 1
                i += 1
            n_busy += 1
            starts[n_busy] = n
            i += 1
        if n_busy == 1:
            return log_density(rates, n, number, NULL)
        return log_density_of_max(rates, starts, n_busy, number)

    cdef void derive(self, Unit* unit) noexcept nogil:
        unit.first = 1 / unit.value

    cdef void choose(self, Rng* rng, Py_ssize_t particle, const Unit* units, int64_t* action) noexcept nogil:
        cdef Py_ssize_t job
        cdef bint is_known = True
        for job in range(self.n_units):
            is_known &= self.searched[particle, job] == units[job].value
            self.planner.means[job] = self.searched[particle, job] = units[job].value
        if not is_known:
            self.planner.search(&self.found[particle, 0])
        for job in range(self.n_units):
            action[job] = self.found[particle, job]
        if rng != NULL:
            self.planner.shuffle(rng, action)


cdef class GammaJobs(JobModel):
    """Each job's rate has a Gamma prior."""

    cdef const double[::1] shapes, rates, spreads

    def __init__(self, Planner planner not None, bint sees_totals, Py_ssize_t n_particles, shapes, rates):
        JobModel.__init__(self, planner, sees_totals, n_particles)
        self.shapes, self.rates, self.spreads = shapes, rates, 1 / np.sqrt(np.maximum(shapes, 1))

    cdef double draw(self, Rng* rng, Py_ssize_t unit) noexcept nogil:
        return min(max(self.rates[unit] * exp(-log_of_gamma(rng, self.shapes[unit])), LEAST_MEAN), MOST_MEAN)

    cdef double log_prior(self, Py_ssize_t unit, double place) noexcept nogil:
        if not LEAST_MEAN <= place <= MOST_MEAN:
            return -INFINITY
        return -(self.shapes[unit] + 1) * log(place) - self.rates[unit] / place

    cdef double spread(self, Py_ssize_t unit, double place) noexcept nogil:
        return place * self.spreads[unit]
