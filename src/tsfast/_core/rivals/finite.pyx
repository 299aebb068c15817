"""Rivals under finite priors, whose chances are sums that can be worked out in full."""

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp, memcpy

import numpy as np

from tsfast._core.arms.marginals cimport Marginals, Posterior
from tsfast._core.base.rng cimport Rng, below, uniform, weighted
from tsfast._core.listed.grid cimport Grid, class_of
from tsfast._core.rivals.trials cimport ALONE, NEGLIGIBLE, READY, TOO_DEAR, ArmRivals, Differences, Rivals, Verdict


cdef class Levels(ArmRivals):
    """For independent arms on a grid. Arm i has the levels from `first[i]`, and leads are sums of their `worths`.

    A rival's chance is a sum over the levels of its difference. The search fixes one arm at a time, and stops where the
    others can no longer change who wins, or where the weight is negligible beside what it has found.
    """

    cdef Marginals marginals
    cdef const int64_t[::1] first
    cdef const double[::1] worths, log_weights
    cdef double[::1] log_totals, least, most  # by place in the difference; the last two are of the lead from there on
    cdef int64_t[::1] levels, picked
    cdef Py_ssize_t n_picked
    cdef double scale, found  # the weight found is `found` times exp(scale)
    cdef Rng* rng             # unless it is NULL, the search picks one of the ways to win, by weight

    def __init__(self, Differences differences not None, marginals, first, worths):
        ArmRivals.__init__(self, differences, 4)
        self.marginals, self.log_weights, self.first, self.worths = marginals, marginals.log_weights, first, worths
        self.log_totals, self.least, self.most = np.empty((3, 2 * differences.width + 1))
        self.levels, self.picked = np.empty((2, 2 * differences.width), np.int64)
        self.values, self.has_ties = np.empty(differences.n_arms), True
        # Whatever an optimiser takes for a tie must count as a win.
        self.margin = 0 if differences.are_swaps else 1e-11 * differences.width * np.abs(worths).max()

    cdef double bound(self, Py_ssize_t m) noexcept nogil:
        search(self, NULL, m, self.greatest)
        return self.scale + log(self.found) if self.found else -INFINITY

    cdef bint draw(self, Rng* rng, Py_ssize_t m, double bound) noexcept nogil:
        cdef Py_ssize_t i, arm
        cdef Posterior own
        self.budget = INFINITY
        search(self, rng, m, bound)
        for arm in range(self.differences.n_arms):
            own = self.marginals.describe(arm)
            place(self, arm, weighted(rng, own.weights, own.n_levels, own.first))
        for i in range(self.n_picked):
            arm = self.differences.arms[i]
            place(self, arm, self.picked[i] - self.first[arm])
        return True


cdef inline void place(Levels self, Py_ssize_t arm, Py_ssize_t level) noexcept nogil:
    self.gains[arm] = self.differences.sign * self.worths[self.first[arm] + level]
    self.values[arm] = self.differences.sign * self.marginals.describe(arm).keys[level]


cdef void search(Levels self, Rng* rng, Py_ssize_t m, double scale) noexcept nogil:
    cdef Py_ssize_t i, level, arm
    cdef double least, most, gain
    self.least[m] = self.most[m] = 0
    for i in range(m - 1, -1, -1):
        arm, least, most = self.differences.arms[i], INFINITY, -INFINITY
        self.log_totals[i] = log(self.marginals.describe(arm).first)  # which brings the log-weights up to date
        for level in range(self.first[arm], self.first[arm + 1]):
            if self.log_weights[level] > -INFINITY:
                gain = self.differences.sign * self.differences.sides[i] * self.worths[level]
                least, most = min(least, gain), max(most, gain)
        self.least[i], self.most[i] = self.least[i + 1] + least, self.most[i + 1] + most
    self.rng, self.scale, self.found, self.n_picked = rng, scale, 0, 0
    if self.most[0] >= -self.margin:
        descend(self, m, 0, 0, 0)


cdef void descend(Levels self, Py_ssize_t m, Py_ssize_t depth, double lead, double log_weight) noexcept nogil:
    """The first `depth` arms are fixed, and the rival can still win."""
    cdef Py_ssize_t level, arm
    cdef double way, more, further
    if depth == m or lead + self.least[depth] >= -self.margin:
        if log_weight > self.scale:
            self.found, self.scale = self.found * exp(self.scale - log_weight), log_weight
        more = exp(log_weight - self.scale)
        self.found += more
        if self.rng != NULL and uniform(self.rng) * self.found < more:
            memcpy(&self.picked[0], &self.levels[0], depth * sizeof(int64_t))
            self.n_picked = depth
        return
    arm, way = self.differences.arms[depth], self.differences.sign * self.differences.sides[depth]
    self.budget -= 1 + 0.25 * (self.first[arm + 1] - self.first[arm])
    for level in range(self.first[arm], self.first[arm + 1]):
        more, further = log_weight + self.log_weights[level] - self.log_totals[depth], lead + way * self.worths[level]
        if more - self.scale > NEGLIGIBLE and further + self.most[depth + 1] >= -self.margin and self.budget >= 0:
            self.levels[depth] = level
            descend(self, m, depth + 1, further, more)


cdef class Particles(Rivals):
    """For listed particles, whose `log_weights` someone else keeps up to date.

    `best` has each particle's best actions, as numbers of rows of `vectors`. A particle is drawn by its weight times
    the share of them that are not the leader.
    """

    cdef const int64_t[:, ::1] vectors
    cdef const int32_t[::1] set_of
    cdef const int64_t[::1] start, actions
    cdef double[::1] log_weights, weights, shares
    cdef Py_ssize_t leader
    cdef double total

    def __init__(self, vectors, best, log_weights):
        self.vectors, self.set_of, self.start, self.actions = vectors, best.set_of, best.start, best.actions
        self.log_weights, self.weights = log_weights, np.empty(len(log_weights))
        self.shares = np.empty(len(best.start) - 1)

    def chances(self, Py_ssize_t leader):
        """Each action's chance of being this one's challenger, or None if it is alone."""
        if self.prepare(&self.vectors[leader, 0], INFINITY) == ALONE:
            return None
        sizes, shares = np.diff(self.start), np.asarray(self.shares)
        each = np.bincount(self.set_of, self.weights, len(sizes)) / (sizes * np.where(shares > 0, shares, 1))
        chances = np.bincount(self.actions, np.repeat(each, sizes), self.vectors.shape[0])
        chances[leader] = 0
        return chances / chances.sum()

    cdef void weigh(self, Py_ssize_t reference) noexcept nogil:
        """Work out the log-weights, with all their digits near that of the reference, if it is not -1."""

    cdef Verdict prepare(self, const int64_t* leader, double budget) noexcept nogil:
        cdef Py_ssize_t i, s, size = self.vectors.shape[1] * sizeof(int64_t)
        if 0.5 * self.weights.shape[0] + 0.1 * (self.vectors.shape[0] + self.actions.shape[0]) > budget:
            return TOO_DEAR
        self.leader = 0
        while self.leader + 1 < self.vectors.shape[0] and memcmp(&self.vectors[self.leader, 0], leader, size):
            self.leader += 1
        for s in range(self.start.shape[0] - 1):
            self.shares[s] = 1
            for i in range(self.start[s], self.start[s + 1]):
                if self.actions[i] == self.leader:
                    self.shares[s] -= 1.0 / (self.start[s + 1] - self.start[s])
        self.weigh(-1)
        cdef Py_ssize_t heaviest = heaviest_rival(self)
        if heaviest < 0:
            return ALONE
        if self.log_weights[heaviest] < -1e5:
            self.weigh(heaviest)
            heaviest = heaviest_rival(self)
        cdef double top = self.log_weights[heaviest], share, below_top
        self.total = 0
        for i in range(self.weights.shape[0]):
            share, below_top = self.shares[self.set_of[i]], self.log_weights[i] - top
            self.weights[i] = share * exp(below_top) if share and below_top > NEGLIGIBLE else 0
            self.total += self.weights[i]
        return READY

    cdef bint propose(self, Rng* rng, int64_t* action) noexcept nogil:
        cdef Py_ssize_t s = self.set_of[weighted(rng, &self.weights[0], self.weights.shape[0], self.total)]
        cdef Py_ssize_t chosen = self.leader
        while chosen == self.leader:
            chosen = self.actions[self.start[s] + below(rng, self.start[s + 1] - self.start[s])]
        memcpy(action, &self.vectors[chosen, 0], self.vectors.shape[1] * sizeof(int64_t))
        return True


cdef Py_ssize_t heaviest_rival(Particles self) noexcept nogil:
    cdef Py_ssize_t i, heaviest = -1
    cdef double top = -INFINITY
    for i in range(self.weights.shape[0]):
        if self.log_weights[i] > top and self.shares[self.set_of[i]]:
            heaviest, top = i, self.log_weights[i]
    return heaviest


cdef class TabledParticles(Particles):
    """The log-weights come from a finite problem's tables, and a kernel's `counts[action, observation]`."""

    cdef Grid grid
    cdef const int64_t[:, ::1] counts
    cdef const int64_t[::1] first
    cdef const double[:, ::1] log_likelihood
    cdef const double[::1] log_prior
    cdef double[::1] scores

    def __init__(self, vectors, best, tables, counts):
        Particles.__init__(self, vectors, best, np.empty(tables.n_particles))
        self.grid, self.counts, self.first = tables.classes.grid(), counts, tables.first
        self.log_likelihood, self.log_prior = tables.log_likelihood, tables.log_prior
        self.scores = np.empty(tables.log_likelihood.shape[1])

    cdef void weigh(self, Py_ssize_t reference) noexcept nogil:
        cdef Py_ssize_t action, y, column, start, stop
        cdef double origin
        cdef bint is_played
        for action in range(self.counts.shape[0]):
            start, stop, is_played = self.first[action], self.first[action + 1], False
            for y in range(self.counts.shape[1]):
                if self.counts[action, y] == 0:
                    continue
                if not is_played:
                    for column in range(start, stop):
                        self.scores[column] = 0
                    self.grid.stage(action, &self.scores[start])
                    is_played = True
                origin = 0 if reference < 0 else self.log_likelihood[y, start + class_of(self.grid, action, reference)]
                for column in range(start, stop):
                    self.scores[column] += self.counts[action, y] * (self.log_likelihood[y, column] - origin)
        memcpy(&self.log_weights[0], &self.log_prior[0], self.log_prior.shape[0] * sizeof(double))
        self.grid.add_staged(&self.log_weights[0])
