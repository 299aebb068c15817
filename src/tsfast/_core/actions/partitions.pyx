"""Partitions of jobs with exponential durations between identical machines."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp
from libc.string cimport memcpy

import numpy as np

from tsfast._core.actions.durations cimport log_density_of_max
from tsfast._core.base.rng cimport below

cdef double MOST_WORK = 3e7  # of a local search, very roughly in nanoseconds
cdef double STEP = 0.05      # of the quadrature, in log-time
JOB_LIMIT = MOST_JOBS


cdef class Planner:
    def __init__(self, Py_ssize_t n_jobs, Py_ssize_t n_machines, bint is_exhaustive, double tolerance):
        if not 1 <= n_machines <= n_jobs <= MOST_JOBS:
            raise ValueError(f"there must be at most {MOST_JOBS} jobs, and no more machines than jobs")
        self.n_jobs, self.n_machines, self.is_exhaustive, self.tolerance = n_jobs, n_machines, is_exhaustive, tolerance

    def makespans(self, const double[::1] means, const int64_t[:, ::1] partitions):
        """The expected makespan of each of `[partition, job]`."""
        cdef double[::1] makespans = np.zeros(partitions.shape[0])
        cdef Py_ssize_t i
        memcpy(self.means, &means[0], self.n_jobs * sizeof(double))
        for i in range(partitions.shape[0]):
            makespans[i] = self.makespan(&partitions[i, 0])
            PyErr_CheckSignals()
        return np.asarray(makespans)

    def best(self, const double[::1] means):
        cdef int64_t[::1] partition = np.zeros(self.n_jobs, np.int64)
        memcpy(self.means, &means[0], self.n_jobs * sizeof(double))
        self.search(&partition[0])
        return np.asarray(partition)

    cdef double makespan(self, const int64_t* partition) noexcept nogil:
        cdef Py_ssize_t machine
        self.n_busy = 0
        for machine in range(self.n_machines):
            enlist(self, partition, machine)
        return expected_max(self)

    cdef double search(self, int64_t* partition) noexcept nogil:
        cdef int64_t renamed[MOST_JOBS]
        cdef Py_ssize_t order[MOST_JOBS]
        cdef Py_ssize_t machine
        self.work = 0
        balance(self, partition, order)
        self.least = self.makespan(partition)
        if not self.is_exhaustive:
            while improve(self, partition, order):
                pass
        make_canonical(partition, self.n_jobs, self.n_machines, renamed)
        if self.is_exhaustive:
            self.least *= 1 + 2 * self.tolerance  # so that an earlier partition that ties takes over
            for machine in range(self.n_machines):
                self.loads[machine] = 0
            branch(self, partition, 0, 0)
        return self.makespan(partition)

    cdef void shuffle(self, Rng* rng, int64_t* partition) noexcept nogil:
        cdef int64_t alike[MOST_JOBS]
        cdef Py_ssize_t job, other, n
        for job in range(1, self.n_jobs):  # Fisher and Yates, within each group of equal means
            n = 0
            for other in range(job + 1):
                if other == job or abs(self.means[other] - self.means[job]) <= self.tolerance * self.means[job]:
                    alike[n] = other
                    n += 1
            other = alike[below(rng, n)]
            partition[job], partition[other] = partition[other], partition[job]
        make_canonical(partition, self.n_jobs, self.n_machines, alike)


cdef void make_canonical(int64_t* partition, Py_ssize_t n_jobs, Py_ssize_t n_machines, int64_t* renamed) noexcept nogil:
    cdef Py_ssize_t i, used = 0
    for i in range(n_machines):
        renamed[i] = -1
    for i in range(n_jobs):
        if renamed[partition[i]] < 0:
            renamed[partition[i]] = used
            used += 1
        partition[i] = renamed[partition[i]]


# Expected makespans

cdef inline void enlist(Planner self, const int64_t* partition, Py_ssize_t machine) noexcept nogil:
    """Add a machine to the busy ones, unless it is idle."""
    cdef Py_ssize_t job, end = self.starts[self.n_busy]
    for job in range(self.n_jobs):
        if partition[job] == machine:
            self.rates[end] = 1 / self.means[job]
            end += 1
    if end > self.starts[self.n_busy]:
        self.n_busy += 1
        self.starts[self.n_busy] = end


cdef double expected_max(Planner self) noexcept nogil:
    """The jobs left on each machine form a Markov chain, whose time to finish obeys a recurrence of positive terms."""
    cdef Py_ssize_t strides[MOST_JOBS]
    cdef Py_ssize_t left[MOST_JOBS]
    cdef Py_ssize_t machine, state, n_states = 1
    cdef double rate, total_rate, total
    for machine in range(self.n_busy):
        strides[machine], left[machine] = n_states, 0
        n_states *= self.starts[machine + 1] - self.starts[machine] + 1
        if n_states > MOST_STATES:
            return by_quadrature(self)
    self.remaining[0] = 0
    for state in range(1, n_states):
        machine = 0
        while left[machine] == self.starts[machine + 1] - self.starts[machine]:
            left[machine] = 0
            machine += 1
        left[machine] += 1
        total_rate, total = 0, 1
        for machine in range(self.n_busy - 1, -1, -1):  # the state just worked out is needed last
            if left[machine]:
                rate = self.rates[self.starts[machine] + left[machine] - 1]
                total_rate += rate
                total += rate * self.remaining[state - strides[machine]]
        self.remaining[state] = total * (1 / total_rate)
    self.work += 100 + 3 * n_states * self.n_busy
    return self.remaining[n_states - 1]


cdef double by_quadrature(Planner self) noexcept nogil:
    """The trapezium rule in log-time, where the integrand is a smooth bump and the rule converges geometrically."""
    cdef Py_ssize_t machine, i
    cdef double load, centre = 0, total = 0, time, term, factor
    for machine in range(self.n_busy):
        load = 0
        for i in range(self.starts[machine], self.starts[machine + 1]):
            load += 1 / self.rates[i]
        centre = max(centre, load)
    for i in range(2):
        factor = exp(-STEP if i else STEP)
        time = centre * factor if i else centre
        while True:
            term = time * time * exp(log_density_of_max(self.rates, self.starts, self.n_busy, time))
            total += term
            time *= factor
            self.work += 100 * self.n_jobs
            if not term > 1e-14 * total:
                break
    return STEP * total


# Searches

cdef void balance(Planner self, int64_t* partition, Py_ssize_t* order) noexcept nogil:
    """Give each job, longest first, to the least loaded machine. `order` gets the jobs in that order."""
    cdef Py_ssize_t i, j, machine
    for i in range(self.n_jobs):
        j = i
        while j > 0 and self.means[order[j - 1]] < self.means[i]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = i
    for machine in range(self.n_machines):
        self.loads[machine] = 0
    for i in range(self.n_jobs):
        machine = 0
        for j in range(1, self.n_machines):
            if self.loads[j] < self.loads[machine]:
                machine = j
        partition[order[i]] = machine
        self.loads[machine] += self.means[order[i]]


cdef void branch(Planner self, int64_t* best, Py_ssize_t job, Py_ssize_t used) noexcept nogil:
    """Try every completion of `trial` in order, but for those where one machine's mean load is already too long."""
    cdef Py_ssize_t machine
    cdef double load, makespan
    if job == self.n_jobs:
        makespan = self.makespan(self.trial)
        if makespan < self.least * (1 - self.tolerance):
            self.least = makespan
            memcpy(best, self.trial, self.n_jobs * sizeof(int64_t))
        return
    for machine in range(min(used + 1, self.n_machines)):
        load = self.loads[machine]
        if load + self.means[job] < self.least:
            self.trial[job], self.loads[machine] = machine, load + self.means[job]
            branch(self, best, job + 1, max(used, machine + 1))
            self.loads[machine] = load


cdef bint improve(Planner self, int64_t* partition, const Py_ssize_t* order) noexcept nogil:
    """One pass over every move of a job and every exchange of two. True if another is worth making."""
    cdef Py_ssize_t i, j, job
    cdef double before = self.least
    for i in range(self.n_jobs):
        job = order[i]
        for j in range(self.n_machines):
            attempt(self, partition, job, j, job)
        for j in range(i + 1, self.n_jobs):
            attempt(self, partition, job, partition[order[j]], order[j])
    return self.least < before


cdef void attempt(Planner self, int64_t* partition, Py_ssize_t job, int64_t machine, Py_ssize_t other) noexcept nogil:
    """Send `job` to `machine` and, unless it is the same job, `other` the opposite way. Undo it if it is no better."""
    cdef int64_t home = partition[job]
    if home == machine or self.work > MOST_WORK:
        return
    # Among many machines the makespan is dear, so the two that change must first gain on their own.
    cdef double before = pair_makespan(self, partition, home, machine) if self.n_machines > 2 else 0, makespan
    partition[other] = home
    partition[job] = machine
    if self.n_machines == 2 or pair_makespan(self, partition, home, machine) < before:
        makespan = self.makespan(partition)
        if makespan < self.least * (1 - self.tolerance):
            self.least = makespan
            return
    partition[other] = machine
    partition[job] = home


cdef double pair_makespan(Planner self, const int64_t* partition, int64_t first, int64_t second) noexcept nogil:
    self.n_busy = 0
    enlist(self, partition, first)
    enlist(self, partition, second)
    return expected_max(self)
