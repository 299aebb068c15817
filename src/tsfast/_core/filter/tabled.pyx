"""A particle filter for a likelihood that only a vectorised Python function gives.

A call of that function is dear, but hardly dearer for hundreds of particles than for one. So the cloud is large, and
rounds are played from a table of its likelihoods. It is *renewed* once its weights have spread, or it has been drawn
from as often as it has particles: it is resampled, moved until it has mixed, and tabulated again.

Where what was learnt meanwhile is too much for one resampling, its likelihood is brought in by rising powers. Where
that would take more stages than to bring in the whole history, the cloud starts again from the prior.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, log, log1p, pow, sqrt
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from tsfast._core.base.kernel cimport Kernel, Monitor
from tsfast._core.base.rng cimport below, uniform, weighted
from tsfast._core.filter.ensemble cimport Ensemble

cdef enum:
    LANES = 16  # particle i is in lane i % LANES, and each lane's weights are summed apart, as vectors allow


class _StoppedError(Exception):
    pass


cdef struct Ledger:
    int64_t has_started, draws  # the draws since the cloud was renewed

cdef struct Diagnostics:
    double stages, steps, proposals, changes, travel, work


cdef class TabledKernel(Kernel):
    """`function.raw(thetas, action)` calls the user's code, and `function.checked(rows, thetas, action)` turns what it
    gave into plain probabilities or raises. Rows pass without that if they are within `slack` of [0, 1] and their sum
    within `tolerance` of 1. After each resampling, moves go on until the particles have come `travel`, or for
    `most_steps`.
    """

    cdef object function
    cdef Ensemble ensemble
    cdef Monitor monitor
    cdef const double[:, ::1] rewards
    cdef Py_ssize_t n, most_steps
    cdef bint breaks_ties
    cdef double travel, slack, tolerance
    cdef Ledger* ledger
    cdef Diagnostics seen
    cdef int64_t[:, ::1] counts, settled  # all the rounds, and those before the cloud was renewed
    cdef double[::1] weights              # by the rounds since then, up to the one that depleted them

    # These follow from the store, and hold only while `is_tabled`.
    cdef bint is_tabled
    cdef int64_t tabulations
    cdef double[:, :, ::1] table      # [action, observation, particle]
    cdef uint8_t[:, ::1] has_zeros    # [action, observation]
    cdef uint8_t[::1] alive           # whether a particle can explain the rounds since the renewal
    cdef double lanes[LANES]
    cdef double total, effective

    # Room for a renewal.
    cdef list played
    cdef double[:, ::1] fits, tried  # [fit, particle], and the same of the proposals
    cdef double[::1] shares, drawn
    cdef int64_t[::1] parents

    def __init__(
        self, function, charts, densities, rewards, Py_ssize_t n_particles, bint breaks_ties, double travel,
        Py_ssize_t most_steps, double slack, double tolerance,
    ):
        Kernel.__init__(self, 1, 1, len(rewards))
        self.function, self.rewards, self.n, self.breaks_ties = function, rewards, n_particles, breaks_ties
        self.travel, self.most_steps, self.slack, self.tolerance = travel, most_steps, slack, tolerance
        self.ensemble, self.monitor = Ensemble(self.store, n_particles, charts, densities), Monitor()
        cdef int64_t[::1] ledger = self.store.array("ledger", sizeof(Ledger) // sizeof(int64_t), np.int64, True)
        self.ledger, padded = <Ledger*>&ledger[0], (n_particles + LANES - 1) // LANES * LANES
        self.counts = self.store.array("counts", rewards.shape, np.int64, True)
        self.settled = self.store.array("settled", rewards.shape, np.int64, True)
        self.weights = self.store.array("weights", padded, np.float64, True)
        self.table, self.has_zeros = np.zeros((*rewards.shape, padded)), np.zeros(rewards.shape, np.uint8)
        self.alive, self.parents = np.zeros(n_particles, np.uint8), np.zeros(n_particles, np.int64)
        self.fits, self.tried = np.zeros((2, N_FITS, n_particles))
        self.shares, self.drawn = np.zeros(padded), np.zeros(len(rewards))

    def reserve(self, shapes):
        self.is_tabled = False

    def watch(self, Monitor monitor not None):
        self.monitor = monitor

    def sweep(self):
        """Renew the cloud, and return about the nanoseconds that it took if the function is plain NumPy."""
        cdef double before = self.seen.work
        if is_ready(self):
            attempt(self, RENEW, NULL, 0)
        self.store.raise_failure()
        return self.seen.work - before

    def catch_up(self):
        """Renew the cloud if its weights have spread. Returns a number that changes whenever the particles do."""
        if is_ready(self) and is_depleted(self):
            attempt(self, RENEW, NULL, 0)
        self.store.raise_failure()
        return self.tabulations

    def values(self):
        """`[particle, parameter]`."""
        return self.ensemble.thetas()

    def means(self):
        """`[particle, action]`: the expected rewards."""
        cdef double[:, ::1] means = np.zeros((self.n, self.n_values))
        cdef Py_ssize_t i
        is_ready(self)
        self.store.raise_failure()
        for i in range(self.n):
            expect(self, i, &means[i, 0])
        return np.asarray(means)

    def probabilities(self):
        """`[particle]`: the weights, which sum to 1."""
        weights = np.array(self.weights[:self.n])
        return weights / weights.sum()

    def diagnostics(self):
        cdef Diagnostics seen = self.seen
        return {
            "effective_particles": self.effective,
            "resamplings": int(seen.stages),
            "sweeps": seen.steps,
            "travel": seen.travel if seen.stages else 1.0,
            "acceptance": seen.changes / max(seen.proposals, 1.0),
        }

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t a, y, i
        self.is_tabled, self.seen = False, Diagnostics(0, 0, 0, 0, 0, 0)
        if not self.ledger.has_started:
            self.ensemble.scatter()
            self.weights[:self.n] = 1
            self.ledger.has_started = True
        for a in range(self.n_values):
            for y in range(self.counts.shape[1]):
                if not 0 <= self.settled[a, y] <= self.counts[a, y]:
                    return False
        for i in range(self.weights.shape[0]):
            if not 0 <= self.weights[i] <= 2 * (i < self.n):
                return False
        return self.ledger.draws >= 0 and self.ensemble.is_sound()

    cdef void select(self, int64_t* action) noexcept nogil:
        cdef Py_ssize_t a, ties = 1
        self.draw_values(&self.drawn[0])
        action[0] = 0
        for a in range(1, 1 if self.store.failed else self.n_values):
            if self.drawn[a] > self.drawn[action[0]]:
                action[0], ties = a, 1
            elif self.breaks_ties and self.drawn[a] == self.drawn[action[0]]:
                ties += 1
                action[0] = a if below(self.rng, ties) == 0 else action[0]

    cdef void draw_values(self, double* values) noexcept nogil:
        if is_ready(self) and (is_depleted(self) or self.ledger.draws >= self.n):
            attempt(self, RENEW, NULL, 0)
        if self.store.failed:
            return
        cdef Py_ssize_t lane = weighted(self.rng, self.lanes, LANES, self.total), drawn = 0
        cdef double left = uniform(self.rng) * self.lanes[lane]
        while lane < self.n and left >= 0:
            if self.weights[lane] > 0:
                drawn, left = lane, left - self.weights[lane]
            lane += LANES
        self.ledger.draws += 1
        expect(self, drawn, values)

    cdef bint explains(self, const int64_t* action, const double* observation) noexcept nogil:
        cdef Py_ssize_t cell[2]
        cell[0], cell[1] = action[0], <Py_ssize_t>observation[0]
        return not is_ready(self) or has_witness(self, cell) or attempt(self, SEARCH, cell, 1)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Py_ssize_t i, a = action[0], y = <Py_ssize_t>observation[0]
        cdef Py_ssize_t cell[2]
        cell[0], cell[1] = a, y
        if not is_ready(self):
            return
        if not has_witness(self, cell):
            attempt(self, RESCUE, cell, count)
            return
        self.counts[a, y] += count
        bury(self, a, y)
        if is_depleted(self):  # a renewal weighs the particles afresh
            return
        if count == 1:
            weigh(self, &self.table[a, y, 0], 1 / self.total)
            return
        cdef double top = 1e-300
        for i in range(self.n):
            top = max(top, self.table[a, y, i])
        for i in range(self.n):
            self.shares[i] = pow(self.table[a, y, i] / top, count)
        weigh(self, &self.shares[0], 1 / self.total)


# Rounds from the table.

cdef inline bint is_ready(TabledKernel self) noexcept nogil:
    return self.is_tabled or attempt(self, TABULATE, NULL, 0) and self.is_tabled


cdef inline bint is_depleted(TabledKernel self) noexcept nogil:
    return not self.effective >= self.n / 2.0


cdef void weigh(TabledKernel self, const double* chances, double scale) noexcept nogil:
    cdef double sums[LANES]
    cdef double squares[LANES]
    cdef double* weights = &self.weights[0]
    cdef double square = 0
    cdef Py_ssize_t i, lane
    if chances != NULL:
        for i in range(self.weights.shape[0]):
            weights[i] *= scale * chances[i]
    for lane in range(LANES):
        sums[lane] = squares[lane] = 0
    for i in range(self.weights.shape[0] // LANES):
        for lane in range(LANES):
            sums[lane] += weights[i * LANES + lane]
            squares[lane] += weights[i * LANES + lane] * weights[i * LANES + lane]
    self.total = 0
    for lane in range(LANES):
        self.lanes[lane] = sums[lane]
        self.total += sums[lane]
        square += squares[lane]
    self.effective = self.total * self.total / square if square > 1e-300 else 0


cdef void expect(TabledKernel self, Py_ssize_t particle, double* values) noexcept nogil:
    """Each action's expected reward. Those within rounding of the best tie with it."""
    cdef Py_ssize_t a, y
    cdef double top = -INFINITY
    for a in range(self.n_values):
        values[a] = 0
        for y in range(self.rewards.shape[1]):
            values[a] += self.table[a, y, particle] * self.rewards[a, y]
        top = max(top, values[a])
    for a in range(self.n_values):
        if top - values[a] <= 4 * DBL_EPSILON * fabs(top):
            values[a] = top


cdef inline bint has_witness(TabledKernel self, const Py_ssize_t* cell) noexcept nogil:
    """Whether some particle can explain this round too."""
    cdef Py_ssize_t i
    for i in range(self.n):
        if self.alive[i] and self.table[cell[0], cell[1], i] > 0:
            return True
    return False


cdef inline void bury(TabledKernel self, Py_ssize_t a, Py_ssize_t y) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(self.n if self.has_zeros[a, y] else 0):
        self.alive[i] &= self.table[a, y, i] > 0


# All that calls the user's function.

cdef enum Task:
    TABULATE
    RENEW
    RESCUE  # learn a round that no particle can explain, by starting again from the prior
    SEARCH  # find out whether that would work, and change nothing. Up to that point, both draw the same numbers


cdef bint attempt(TabledKernel self, Task task, const Py_ssize_t* cell, int64_t count) noexcept with gil:
    """False if a search found nothing. After an error or a stop, the store is as it was."""
    cdef bint is_found = True
    kept = {}
    try:
        kept = {name: self.store.arrays[name].copy() for name in self.store.durable}
        with np.errstate(all="ignore"):  # a far proposal may overflow on its way to a sound chance
            if cell != NULL:
                self.counts[cell[0], cell[1]] += count
            self.played = np.flatnonzero(np.asarray(self.counts).any(axis=1)).tolist()
            if task == RENEW:
                renew(self)
            elif task != TABULATE:
                is_found = start_again(self)
            if task == RESCUE and not is_found:
                raise ValueError("the likelihood gave other chances for the same θ: it must be deterministic")
            if task != SEARCH:
                tabulate(self)
                return True
    except _StoppedError:
        pass
    except BaseException as error:
        self.store.fail(error)
    for name, array in kept.items():
        self.store.arrays[name][...] = array
    self.is_tabled = False
    return is_found


cdef inline int poll(TabledKernel self) except -1:
    if self.monitor._stopped:
        raise _StoppedError
    return PyErr_CheckSignals()


cdef const double[:, :] evaluate(TabledKernel self, object thetas, Py_ssize_t action):
    cdef const double[:, :] rows
    cdef Py_ssize_t i, y
    cdef double total
    cdef bint is_sound = True
    poll(self)
    self.seen.work += 8000 + 15 * len(thetas) * self.rewards.shape[1]
    given = self.function.raw(thetas, action)
    if type(given) is np.ndarray and given.dtype == float and given.shape == (len(thetas), self.rewards.shape[1]):
        rows = given
        for i in range(rows.shape[0]):
            total = 0
            for y in range(rows.shape[1]):
                total += rows[i, y]
                is_sound &= -self.slack < rows[i, y] < 1 + self.slack
            is_sound &= fabs(total - 1) <= self.tolerance
        if is_sound:
            return rows
    rows = self.function.checked(given, thetas, action)
    if (rows.shape[0], rows.shape[1]) != (len(thetas), self.rewards.shape[1]):
        raise ValueError("the checked rows have a wrong shape")
    return rows


cdef int tabulate(TabledKernel self) except -1:
    cdef const double[:, :] rows
    cdef Py_ssize_t a, y, i
    cdef bint has_zeros
    self.is_tabled, thetas = False, self.ensemble.thetas()
    self.alive[:] = True
    for a in range(self.n_values):
        rows = evaluate(self, thetas, a)
        for y in range(rows.shape[1]):
            has_zeros = False
            for i in range(self.n):
                self.table[a, y, i] = min(max(rows[i, y], 0), 1)
                has_zeros |= rows[i, y] <= 0
            self.has_zeros[a, y] = has_zeros
            if self.counts[a, y] > self.settled[a, y]:
                bury(self, a, y)
    weigh(self, NULL, 1)
    self.is_tabled = True
    self.tabulations += 1
    return 0


include "renewal.pxi"
