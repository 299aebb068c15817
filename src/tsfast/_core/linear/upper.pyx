"""LinUCB and Bayes-UCB on a joint Gaussian."""

from cython cimport final
from libc.math cimport INFINITY, NAN, isnan, sqrt
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport qsort

import numpy as np

from tsfast._core.actions.optimiser cimport length_of
from tsfast._core.base.checked cimport CHECKED, ensure
from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.rng cimport below
from tsfast._core.index.quantiles cimport tail_of
from tsfast._core.linear.gaussian cimport dot

ACTION_BYTES = 56


@final
cdef class Payoffs:
    def __init__(self, Gaussian belief not None, actions, double unit, features=None, offsets=None):
        n_arms = belief.n_arms if features is None else len(features)
        self.belief, self.actions, self.unit = belief, actions, unit
        self.features = np.empty((0, belief.n_arms)) if features is None else features
        self.offsets = np.zeros(n_arms) if offsets is None else offsets
        are_known = actions.min() >= -1 and actions[:, 0].min() >= 0 and actions.max() < n_arms
        if not (are_known and self.features.shape[1] == belief.n_arms and self.offsets.shape[0] == n_arms):
            raise ValueError("these actions, features and belief do not go together")
        self.means, self.by_arm = np.zeros(len(actions)), np.zeros(n_arms)
        self.loads, self.vector = np.zeros((2, belief.n_arms))

    cdef Py_ssize_t measure(self) noexcept nogil:
        cdef Py_ssize_t i, action, top = 0, n = self.belief.n_arms, width = self.actions.shape[1]
        cdef const double* centre = &self.belief.centre[0]
        cdef double total, most = -INFINITY
        for i in range(self.by_arm.shape[0]):
            total = dot(&self.features[i, 0], centre, n) if self.features.shape[0] else centre[i]
            self.by_arm[i] = self.offsets[i] + total
        for action in range(self.actions.shape[0]):
            total = self.by_arm[self.actions[action, 0]]
            for i in range(1, length_of(&self.actions[action, 0], width)):
                total += self.by_arm[self.actions[action, i]]
            total *= self.unit
            self.means[action] = total
            if total > most:
                top, most = action, total
        return top

    cdef double deviation(self, Py_ssize_t action, Py_ssize_t other) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.belief.n_arms
        cdef double* loads = &self.loads[0]
        for i in range(n):
            self.vector[i] = loads[i] = 0
        add_arms(self, action, 1)
        if other >= 0:
            add_arms(self, other, -1)
        if self.features.shape[0]:
            self.belief.variance_of(&self.vector[0])
            for j in range(n):
                loads[j] = self.belief.steps[j]
        else:
            for i in range(n):
                for j in range(i if self.vector[i] else n, n):
                    loads[j] += self.vector[i] * self.belief.columns[j, i]
        for j in range(n):
            loads[j] *= self.unit * sqrt(self.belief.diagonal[j])
        return sqrt(dot(loads, loads, n))


cdef inline void add_arms(Payoffs self, Py_ssize_t action, double sign) noexcept nogil:
    cdef Py_ssize_t i, j, arm
    for i in range(length_of(&self.actions[action, 0], self.actions.shape[1])):
        arm = self.actions[action, i]
        if self.features.shape[0]:
            for j in range(self.vector.shape[0]):
                self.vector[j] += sign * self.features[arm, j]
        else:
            self.vector[arm] += sign


cdef class UpperKernel(Wrapper):
    """An `alpha` of None gives Bayes-UCB."""

    def __init__(self, Kernel inner not None, Payoffs payoffs not None, alpha):
        if payoffs.actions.shape[1] != inner.action_width:
            raise ValueError("these are not the kernel's actions")
        Wrapper.__init__(self, inner)
        self.payoffs, self.alpha, self.n_values = payoffs, NAN if alpha is None else alpha, payoffs.actions.shape[0]
        cdef double[::1] learnt = self.store.array("learnt", 1, np.float64, True)
        cdef uint8_t[::1] room = np.empty(self.n_values * sizeof(Ranked), np.uint8)
        self.learnt, self.room, self.ranking = &learnt[0], room, <Ranked*>&room[0]
        self.bounds, self.keys = self.store.array("bounds", self.n_values, np.float64), np.empty(self.n_values)

    cdef void look(self) noexcept nogil:
        pass

    cdef bint rebuild(self) noexcept nogil:
        self.bounds[:] = INFINITY
        return self.inner.rebuild() and 0 <= self.learnt[0] < 1e300

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        self.inner.update(action, observation, count)
        self.learnt[0] += count

    cdef void select(self, int64_t* action) noexcept nogil:
        cdef double score = score_of(self)
        cdef Py_ssize_t i, chosen = below(self.rng, self.n_values) if score < 0 else highest(self, score)
        for i in range(self.action_width):
            action[i] = self.payoffs.actions[chosen, i]

    cdef void draw_values(self, double* values) noexcept nogil:
        # Those that tie are made equal, from the top down, so that they tie under any mask too.
        cdef double score = score_of(self)
        cdef Py_ssize_t i, head = 0
        self.look()
        self.payoffs.measure()
        for i in range(self.n_values):
            self.ranking[i] = Ranked(0, 0, i) if score < 0 else ranked(self, i, score)
        qsort(self.ranking, self.n_values, sizeof(Ranked), by_falling_value)
        for i in range(self.n_values):
            head = head if ties(self.ranking[head], self.ranking[i]) else i
            values[self.ranking[i].action] = self.ranking[head].value


cdef inline double score_of(UpperKernel self) noexcept nogil:
    """Negative in Bayes-UCB's first round, where every quantile is that of 0, and all actions tie."""
    if not isnan(self.alpha):
        return self.alpha
    return max(tail_of(1 / (self.learnt[0] + 1)).score, 0.0) if self.learnt[0] >= 1 else -1


cdef inline Ranked ranked(UpperKernel self, Py_ssize_t action, double score) noexcept nogil:
    cdef double mean = self.payoffs.means[action], deviation = self.payoffs.deviation(action, -1) if score else 0
    if score:
        self.bounds[action] = deviation * (1 + 1e-9)
    return Ranked(mean + score * deviation, blur_of(mean, score * deviation), action)


cdef inline bint ties(Ranked head, Ranked other) noexcept nogil:
    return other.value >= head.value - head.blur


cdef int by_falling_value(const void* first, const void* second) noexcept nogil:
    cdef double a = (<const Ranked*>first).value, b = (<const Ranked*>second).value
    return (a < b) - (a > b)


cdef Py_ssize_t highest(UpperKernel self, double score) noexcept nogil:
    """Any of the actions that tie for the largest index."""
    cdef Py_ssize_t i, first = 0, n_ranked = 0, n_tied = 0
    cdef double* keys = &self.keys[0]
    cdef double most = -INFINITY
    self.look()
    self.payoffs.measure()
    for i in range(self.n_values):
        keys[i] = self.payoffs.means[i] + (score * self.bounds[i] if score else 0)
        if keys[i] > most:
            first, most = i, keys[i]
    cdef Ranked favourite = ranked(self, first, score), head = favourite
    for i in range(self.n_values):
        if i == first or keys[i] >= head.value - head.blur:
            self.ranking[n_ranked] = favourite if i == first else ranked(self, i, score)
            head = self.ranking[n_ranked] if self.ranking[n_ranked].value > head.value else head
            n_ranked += 1
        elif CHECKED:
            ensure(ranked(self, i, score).value <= head.value + 1e6 * head.blur, "a key bounds its action's index")
    for i in range(n_ranked):
        self.ranking[n_tied] = self.ranking[i]
        n_tied += ties(head, self.ranking[i])
    return self.ranking[below(self.rng, n_tied)].action
