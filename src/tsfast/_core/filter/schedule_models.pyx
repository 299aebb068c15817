"""What a kernel of weighted particles needs to know of job scheduling."""

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int32_t, int64_t

import numpy as np

from tsfast._core.actions.durations cimport MOST_JOBS, log_density, log_density_of_max
from tsfast._core.actions.partitions cimport Planner
from tsfast._core.base.rng cimport Rng, log_of_gamma
from tsfast._core.filter.model cimport Model, Unit
from tsfast._core.filter.timetable cimport Timetable, bin_of
from tsfast._core.problems.scheduling cimport LEAST_MEAN, LEAST_TIME, MOST_MEAN, MOST_TIME


cdef class ScheduleModel(Model):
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
        self.has_modes = True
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
            rows[self.row_width] = bin_of(observation[record])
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


cdef class GammaScheduleModel(ScheduleModel):
    """Each job's rate has a Gamma prior."""

    cdef const double[::1] shapes, rates, spreads

    def __init__(self, Planner planner not None, bint sees_totals, Py_ssize_t n_particles, shapes, rates):
        ScheduleModel.__init__(self, planner, sees_totals, n_particles)
        self.shapes, self.rates, self.spreads = shapes, rates, 1 / np.sqrt(np.maximum(shapes, 1))

    def search_work(self):
        """Of finding the best partition, for ordinary means."""
        self.planner.best(np.linspace(1, 3, self.n_units))
        return self.planner.work

    def new_history(self, store, memory_limit):
        return Timetable(store, self, memory_limit)

    cdef double draw(self, Rng* rng, Py_ssize_t unit) noexcept nogil:
        return min(max(self.rates[unit] * exp(-log_of_gamma(rng, self.shapes[unit])), LEAST_MEAN), MOST_MEAN)

    cdef double log_prior(self, Py_ssize_t unit, double place) noexcept nogil:
        if not LEAST_MEAN <= place <= MOST_MEAN:
            return -INFINITY
        return -(self.shapes[unit] + 1) * log(place) - self.rates[unit] / place

    cdef double spread(self, Py_ssize_t unit, double place) noexcept nogil:
        return place * self.spreads[unit]
