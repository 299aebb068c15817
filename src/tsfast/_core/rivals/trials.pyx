"""The rivals of a leader that is made of arms, and the trial that draws given that some rival wins."""

from libc.math cimport INFINITY, exp, nextafter

import numpy as np

from tsfast._core.actions.optimiser cimport length_of
from tsfast._core.base.rng cimport below, weighted

from tsfast._core.actions.subsets import Subsets


cdef class Rivals:
    """By itself it leaves the challenger to plain draws, unless the leader is known to be alone."""

    def __init__(self, bint is_alone):
        self.is_alone = is_alone

    cdef Verdict prepare(self, const int64_t* leader, double budget) noexcept nogil:
        return ALONE if self.is_alone else PLAIN

    cdef bint propose(self, Rng* rng, int64_t* action) noexcept nogil:
        return False


cdef class Differences:
    """`listed` has the vector of each allowed action, or is None for a matroid's swaps among the arms of the mask."""

    def __init__(self, Optimiser optimiser not None, Chooser chooser not None, mask, listed):
        self.optimiser, self.chooser, self.mask = optimiser, chooser, mask
        self.n_arms, self.width, self.sign = optimiser.n_arms, optimiser.width, optimiser.sign
        self.are_swaps, self.swaps_freely = listed is None, isinstance(optimiser, Subsets)
        if self.are_swaps:
            self.n_rivals = self.n_arms * (1 if optimiser.is_ordered else self.width)
        else:
            self.listed, self.n_rivals = listed, len(listed)
        self.places = np.empty(self.n_arms, np.int64)
        self.arms, self.sides, self.spare = np.empty((3, 2 * self.width), np.int64)

    cdef void lead_with(self, const int64_t* leader) noexcept nogil:
        cdef Py_ssize_t i
        self.leader = leader
        self.places[:] = -1
        for i in range(length_of(leader, self.width)):
            self.places[leader[i]] = i

    cdef Py_ssize_t load(self, Py_ssize_t rival) noexcept nogil:
        return load_swap(self, rival) if self.are_swaps else load_listed(self, &self.listed[rival, 0])


cdef inline Py_ssize_t load_swap(Differences self, Py_ssize_t rival) noexcept nogil:
    """In a list, an arm can pass the one before it, and an arm outside can pass the last."""
    cdef Py_ssize_t place = 0 if rival < self.n_arms else rival // self.n_arms, arm = rival - place * self.n_arms
    if self.optimiser.is_ordered:
        place = self.places[arm] - 1 if self.places[arm] >= 0 else self.width - 1
    elif self.places[arm] >= 0:
        return 0
    if place < 0 or not self.mask[arm] or not (self.swaps_freely or can_swap(self, arm, place)):
        return 0
    self.arms[0], self.arms[1], self.sides[0], self.sides[1] = arm, self.leader[place], 1, -1
    return 2


cdef bint can_swap(Differences self, Py_ssize_t arm, Py_ssize_t place) noexcept nogil:
    cdef Py_ssize_t i, n = 0
    for i in range(self.width):
        if i != place:
            self.spare[n] = self.leader[i]
            n += 1
    while n and self.spare[n - 1] > arm:
        self.spare[n] = self.spare[n - 1]
        n -= 1
    self.spare[n] = arm
    return self.optimiser.contains(&self.spare[0], self.width)


cdef inline Py_ssize_t load_listed(Differences self, const int64_t* action) noexcept nogil:
    cdef Py_ssize_t i, m = 0, length = length_of(self.leader, self.width)
    for i in range(length):
        self.spare[i] = False  # whether the rival has it too
    for i in range(length_of(action, self.width)):
        if self.places[action[i]] >= 0:
            self.spare[self.places[action[i]]] = True
        else:
            self.arms[m], self.sides[m] = action[i], 1
            m += 1
    for i in range(length):
        if not self.spare[i]:
            self.arms[m], self.sides[m] = self.leader[i], -1
            m += 1
    return m


cdef class ArmRivals(Rivals):
    def __init__(self, Differences differences not None, double cost):
        self.differences, self.cost = differences, cost
        self.logs, self.weights = np.empty((2, differences.n_rivals))
        self.gains = np.empty(differences.n_arms)
        self.values = self.gains

    cdef double bound(self, Py_ssize_t m) noexcept nogil:
        return INFINITY

    cdef bint draw(self, Rng* rng, Py_ssize_t m, double bound) noexcept nogil:
        return False

    cdef Verdict prepare(self, const int64_t* leader, double budget) noexcept nogil:
        cdef Py_ssize_t rival, m, n = self.differences.n_rivals
        self.budget, self.greatest, self.total = budget - self.cost * n, -INFINITY, 0
        if self.budget < 0:
            return TOO_DEAR
        self.differences.lead_with(leader)
        for rival in range(n):
            m = self.differences.load(rival)
            self.logs[rival] = self.bound(m) if m else -INFINITY
            if self.budget < 0:
                return TOO_DEAR
            if not self.logs[rival] < 0:
                return PLAIN
            self.greatest = max(self.greatest, self.logs[rival])
        if self.greatest == -INFINITY:
            return ALONE
        for rival in range(n):
            if self.logs[rival] - self.greatest < NEGLIGIBLE:
                self.logs[rival], self.weights[rival] = -INFINITY, 0
            else:
                self.weights[rival] = exp(self.logs[rival] - self.greatest)
            self.total += self.weights[rival]
        return READY if self.greatest < -30 or self.total * exp(self.greatest) < 1 else PLAIN

    cdef bint propose(self, Rng* rng, int64_t* action) noexcept nogil:
        cdef Py_ssize_t chosen = weighted(rng, &self.weights[0], self.differences.n_rivals, self.total)
        cdef Py_ssize_t rival, i, best = chosen, winners = 1, m = self.differences.load(chosen)
        cdef const int64_t* arms = &self.differences.arms[0]
        if not self.draw(rng, m, self.logs[chosen]):
            return False
        # After 10^15 plays a rival wins by less than rounding, so nothing below may doubt that the chosen one has won.
        if self.differences.are_swaps and not self.has_ties and self.gains[arms[0]] <= self.gains[arms[1]]:
            self.gains[arms[0]] = nextafter(self.gains[arms[1]], INFINITY)
        cdef double lead, most = lead_of(self, m)
        for rival in range(self.differences.n_rivals):
            if rival != chosen and self.logs[rival] > -INFINITY:
                lead = lead_of(self, self.differences.load(rival))
                if lead >= -self.margin:
                    winners += 1
                    if lead > most:
                        best, most = rival, lead
        if below(rng, winners):
            return False
        if self.differences.are_swaps and self.differences.width == 1 and winners == 1 and not self.has_ties:
            action[0] = best
            return True
        if self.differences.are_swaps or self.has_ties:
            return self.differences.chooser.choose(rng, &self.values[0], &self.differences.mask[0], action)
        for i in range(self.differences.width):
            action[i] = self.differences.listed[best, i]
        return True


cdef inline double lead_of(ArmRivals self, Py_ssize_t m) noexcept nogil:
    cdef Py_ssize_t i
    cdef double lead = 0
    for i in range(m):
        lead += self.differences.sides[i] * self.gains[self.differences.arms[i]]
    return lead
