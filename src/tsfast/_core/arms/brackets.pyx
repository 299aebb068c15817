"""What all brackets share, and those of Gaussian arms."""

from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int32_t

import numpy as np

from tsfast._core.arms.cells cimport UNIT, all_edges, draw_given, is_remainder, normal_start
from tsfast._core.arms.tuning cimport bracket_work


cdef class Brackets:
    def __init__(self, Marginals marginals not None, Optimiser optimiser not None, bint breaks_ties, bytes_an_arm):
        if marginals.n_arms != optimiser.n_arms:
            raise ValueError("the marginals and the optimiser must have the same arms")
        self.marginals, self.optimiser, self.breaks_ties = marginals, optimiser, breaks_ties
        self.words = np.empty((bytes_an_arm * marginals.n_arms + 7) // 8, np.uint64)
        self.bytes = <const uint8_t*>&self.words[0]
        self.gains, self.values = np.empty((2, marginals.n_arms))

    def trace(self, uint64_t[::1] state, Py_ssize_t rounds):
        """For the tests: some rounds' actions, and every arm's gain, drawn afterwards if need be. Nothing is learnt."""
        if state.shape[0] != 4 or self.rebuild() == INFINITY:
            raise ValueError("state must have 4 words, and the posterior must suit brackets")
        cdef int64_t[:, ::1] actions = np.empty((rounds, self.optimiser.width), np.int64)
        cdef double[:, ::1] gains = np.empty((rounds, self.marginals.n_arms))
        cdef Py_ssize_t i, arm
        for i in range(rounds):
            self.gains[:] = NAN
            self.choose(<Rng*>&state[0], &actions[i, 0])
            for arm in range(self.marginals.n_arms):
                gains[i, arm] = self.draw(<Rng*>&state[0], arm) if isnan(self.gains[arm]) else self.gains[arm]
        return np.asarray(actions), np.asarray(gains)

    cdef double rebuild(self) noexcept nogil:
        return bracket_work(self.marginals.n_arms, 1, False)

    cdef void note(self, Py_ssize_t arm, int64_t plays, double total) noexcept nogil:
        pass

    cdef void choose(self, Rng* rng, int64_t* action) noexcept nogil:
        pass

    cdef double draw(self, Rng* rng, Py_ssize_t arm) noexcept nogil:
        return 0

    cdef void play(self, Rng* rng, ArmWorld world, int64_t rounds) noexcept nogil:
        cdef int64_t arm = 0, _
        cdef double outcome
        for _ in range(rounds):
            self.choose(rng, &arm)
            outcome = world.family.draw(rng, arm, world.means[arm])
            self.marginals.add(arm, 1, outcome)
            self.note(arm, 1, outcome)
            score_round(world, arm, outcome)


cdef class GaussianBrackets(Brackets):
    """For one arm a round. `means` and `sds` are the marginals' own arrays.

    A gain is sign × mean + sd × y, for a standard normal y. That never falls as y rises, even when it is rounded, so
    a cell's edges bound it to the last bit. The remainder's upper edge is 246 standard deviations out.
    """

    cdef const double[::1] means, sds
    cdef Py_ssize_t start
    cdef const int32_t* edges  # from the start

    def __init__(self, Marginals marginals, Optimiser optimiser, bint breaks_ties, means, sds):
        Brackets.__init__(self, marginals, optimiser, breaks_ties, 1)
        self.means, self.sds, self.start = means, sds, normal_start()
        self.edges = all_edges() + self.start

    cdef void choose(self, Rng* rng, int64_t* action) noexcept nogil:
        cdef Py_ssize_t arm, top = 0
        cdef double low, high, first = -INFINITY, second = -INFINITY
        draw_bytes(rng, &self.words[0], self.words.shape[0])
        for arm in range(self.means.shape[0]):
            high = self.values[arm] = gain_at(self, arm, self.edges[self.bytes[arm] + 1] * (1.0 / UNIT))
            top = max(top, arm * (high > first))
            second, first = max(second, min(first, high)), max(first, high)
        action[0] = top
        low = gain_at(self, top, self.edges[self.bytes[top]] * (1.0 / UNIT))
        if is_remainder(self.edges, self.bytes[top]) or not low > second:
            settle(self, rng, top, action)

    cdef double draw(self, Rng* rng, Py_ssize_t arm) noexcept nogil:
        self.gains[arm] = gain_at(self, arm, draw_given(rng, self.start + self.bytes[arm], 1))
        return self.gains[arm]


cdef inline double gain_at(GaussianBrackets self, Py_ssize_t arm, double y) noexcept nogil:
    return self.optimiser.sign * self.means[arm] + self.sds[arm] * y


cdef void settle(GaussianBrackets self, Rng* rng, Py_ssize_t top, int64_t* action) noexcept nogil:
    """Draw the arm with the highest bracket, and then each whose bracket reaches the best draw so far."""
    cdef Py_ssize_t arm
    cdef bint is_tied = False
    cdef double best = self.draw(rng, top)
    self.values[top] = best
    for arm in range(self.means.shape[0]):
        if self.values[arm] >= best and arm != top:
            self.values[arm] = self.draw(rng, arm)
            is_tied |= self.values[arm] == best
            if self.values[arm] > best:
                action[0], best = arm, self.values[arm]
    if is_tied:  # by rounding, where the means dwarf the deviations
        self.optimiser.best(rng if self.breaks_ties else NULL, &self.values[0], action)
