"""Cuts for subsets and cascades, for other matroids, and for any sums."""

from libc.math cimport INFINITY, exp, fabs, log, nextafter
from libc.string cimport memcpy

import numpy as np

from tsfast._core.actions.optimiser cimport length_of, tie_margin
from tsfast._core.actions.subsets cimport Subsets
from tsfast._core.arms.plan cimport IN, OUT, TIED
from tsfast._core.arms.tuning cimport (
    CUT_WORK, Aim, aim_at, first_nats, is_affordable, is_hopeless, last_nats, next_nats
)
from tsfast._core.base.checked cimport CHECKED, ensure
from tsfast._core.problems.family cimport ABOVE, BELOW, direction


def cuts_for(Plan plan not None, Optimiser optimiser not None):
    if isinstance(optimiser, Subsets):
        return CommonCut(plan, optimiser)
    return (CircuitCuts if optimiser.is_matroid else RisingCuts)(plan, optimiser)


cdef class Cuts:
    def __init__(self, Plan plan, Optimiser optimiser):
        self.plan, self.state, self.arms, self.optimiser = plan, plan.state, plan.arms, optimiser
        self.worse, self.better = (BELOW, ABOVE) if optimiser.sign > 0 else (ABOVE, BELOW)
        self.bounds, self.gains = np.empty((2, optimiser.n_arms))
        self.action = np.empty(optimiser.width, np.int64)

    cdef bint place(self) noexcept nogil:
        cdef Py_ssize_t i, arm
        self.plan.clear()
        self.work = CUT_WORK * (self.optimiser.n_arms + 4)
        for arm in range(self.optimiser.n_arms):
            self.bounds[arm] = self.gains[arm] = self.plan.marginals.cut(arm, self.worse, &self.state.aim)
        self.to_gains(&self.gains[0])
        self.optimiser.best(NULL, &self.gains[0], &self.action[0])
        self.state.n_active = length_of(&self.action[0], self.optimiser.width)
        memcpy(&self.plan.active[0], &self.action[0], self.optimiser.width * sizeof(int64_t))
        for i in range(self.state.n_active):
            arm = self.action[i]
            self.arms[arm].role, self.arms[arm].fences[self.worse].cut = IN, self.bounds[arm]
        if not self.separate():
            return False
        if CHECKED and self.state.n_tied == 0:
            for arm in range(self.optimiser.n_arms):
                self.bounds[arm] = self.arms[arm].fences[self.better if self.arms[arm].role == OUT else self.worse].cut
            ensure(wins_at_bounds(self), "the incumbent is best wherever the draws stay")
        return True

    cdef bint separate(self) noexcept nogil:
        return False

    cdef void to_gains(self, double* values) noexcept nogil:
        cdef Py_ssize_t arm
        if not self.optimiser.is_matroid:
            self.plan.marginals.to_means(values)
        if self.optimiser.sign < 0:
            for arm in range(self.optimiser.n_arms):
                values[arm] = -values[arm]


cdef class CommonCut(Cuts):
    """One cut lies under the whole incumbent. In a cascade, each of its arms also keeps under the one before.

    An arm far above the cut keeps to a higher one, halfway up, so that it need not be drawn to beat most rivals.
    Where the arms are costs, which a cascade's are not, all of this is upside down.
    """

    cdef bint separate(self) noexcept nogil:
        cdef Py_ssize_t i, arm, n_arms = self.optimiser.n_arms, size = self.optimiser.width
        cdef double cut = INFINITY, sign = self.optimiser.sign
        cdef bint is_tied = False
        for i in range(size):
            cut = min(cut, sign * self.bounds[self.plan.active[i]])
        self.state.cut = cut if size < n_arms else -INFINITY
        cut *= sign
        for arm in range(n_arms):
            if self.arms[arm].role == OUT:
                self.arms[arm].fences[self.better].cut = nextafter(cut, -sign * INFINITY)
                is_tied |= self.bounds[arm] == cut
        if self.optimiser.is_ordered and size > 1:
            for i in range(1, size):
                arm = self.plan.active[i]
                self.arms[arm].fences[ABOVE].cut = nextafter(self.bounds[self.plan.active[i - 1]], -INFINITY)
            self.arms[self.plan.active[size - 1]].fences[BELOW].cut = self.state.cut
            return True
        for i in range(size):
            arm = self.plan.active[i]
            self.arms[arm].fences[self.worse].cut = sign * self.state.cut + (self.bounds[arm] - cut) / 2
        if is_tied:
            share_the_cut(self, cut)
        return True


cdef void share_the_cut(Cuts self, double cut) noexcept nogil:
    cdef Py_ssize_t arm
    cdef Arm* state
    self.state.n_active = 0
    for arm in range(self.optimiser.n_arms):
        state = self.arms + arm
        if self.bounds[arm] == cut:
            self.state.places += state.role == IN
            self.state.n_tied += 1
            state.role, state.fences[BELOW].cut, state.fences[ABOVE].cut = TIED, cut, cut
        elif state.role == IN and state.fences[self.worse].cut == cut:
            state.fences[self.worse].cut = nextafter(cut, self.optimiser.sign * INFINITY)
        if state.role != OUT:
            self.plan.active[self.state.n_active] = arm
            self.state.n_active += 1


cdef class CircuitCuts(Cuts):
    """A matroid's basis is best if no swap improves it. So a rival keeps behind the worst arm that it could replace."""

    cdef bint separate(self) noexcept nogil:
        cdef Py_ssize_t i, arm, n_arms = self.optimiser.n_arms, width = self.optimiser.width
        cdef double replaced, work = (n_arms - width) * <double>n_arms
        if not is_affordable(work, self.state.rounds, n_arms):
            return False
        self.work += work
        for arm in range(n_arms):
            if self.arms[arm].role == OUT:
                self.gains[arm] = -INFINITY
        for arm in range(n_arms):
            if self.arms[arm].role != OUT:
                continue
            self.gains[arm] = INFINITY
            self.optimiser.best(NULL, &self.gains[0], &self.action[0])
            self.gains[arm] = -INFINITY
            i = dropped(&self.plan.active[0], &self.action[0], width, arm)
            if i < width:  # else it is in no action
                replaced = self.bounds[self.plan.active[i]]
                self.arms[arm].fences[self.better].cut = nextafter(replaced, direction(self.worse) * INFINITY)
        return True


cdef inline Py_ssize_t dropped(
    const int64_t* before, const int64_t* after, Py_ssize_t width, Py_ssize_t added
) noexcept nogil:
    """The place of the arm that a swap took out of an ascending action, or `width` if there was none."""
    cdef Py_ssize_t i = 0, j
    for j in range(width):
        if after[j] != added:
            if after[j] != before[i]:
                break
            i += 1
    return i


cdef class RisingCuts(Cuts):
    """The rivals' cuts rise together, by equal risks. Where an action would then win, its arms stop a step short."""

    cdef bint separate(self) noexcept nogil:
        cdef Py_ssize_t i, arm, n_stopped, n_arms = self.optimiser.n_arms
        cdef double nats = first_nats(), last = last_nats(-log(self.state.aim.risk), n_arms), risk = 1, stopped_risk = 0
        cdef Aim aim
        # A rival that is still rising has its next step in `bounds` and its last in its fence. One that has stopped
        # is marked as live, for now.
        while nats < last:
            aim = aim_at(exp(-nats), 0, 1)
            for arm in range(n_arms):
                if self.arms[arm].role == OUT and not self.arms[arm].is_live:
                    self.bounds[arm] = self.plan.marginals.cut(arm, self.better, &aim)
                    self.work += CUT_WORK / 2
            while not wins_at_bounds(self):
                n_stopped = 0
                for i in range(length_of(&self.action[0], self.optimiser.width)):
                    arm = self.action[i]
                    if self.arms[arm].role == OUT and not self.arms[arm].is_live:
                        self.bounds[arm], self.arms[arm].is_live = self.arms[arm].fences[self.better].cut, True
                        n_stopped += 1
                stopped_risk += n_stopped * risk
                if n_stopped == 0 or risk == 1 or is_hopeless(stopped_risk):
                    return False
                if not is_affordable(self.work, self.state.rounds, n_arms):
                    return False
                last = min(last, last_nats(nats, n_arms))
            for arm in range(n_arms):
                if self.arms[arm].role == OUT:
                    self.arms[arm].fences[self.better].cut = self.bounds[arm]
            nats, risk = next_nats(nats), aim.risk
        for arm in range(n_arms):
            self.arms[arm].is_live = False
        return True


cdef bint wins_at_bounds(Cuts self) noexcept nogil:
    """Whether the incumbent is the one best action when the values are `bounds`. If not, `action` is a rival."""
    cdef Py_ssize_t i, arm, n_arms = self.optimiser.n_arms, width = self.optimiser.width
    cdef double largest = 0, margin
    memcpy(&self.gains[0], &self.bounds[0], n_arms * sizeof(double))
    self.to_gains(&self.gains[0])
    if not self.optimiser.is_matroid:  # a tie must count as a loss, and so must what an optimiser might take for one
        for arm in range(n_arms):
            largest = max(largest, fabs(self.gains[arm]))
        margin = 1e3 * (tie_margin(width, width * largest) + 1e-12 * width * largest) + 1e-300
        for arm in range(n_arms):
            if self.optimiser.clips:
                self.gains[arm] = min(self.gains[arm], 0.0)
            self.gains[arm] += margin if self.arms[arm].role == OUT else -margin
    self.optimiser.best(NULL, &self.gains[0], &self.action[0])
    self.work += n_arms
    if length_of(&self.action[0], width) != self.state.n_active:
        return False
    for i in range(self.state.n_active):
        if self.arms[self.action[i]].role == OUT:
            return False
    return True
