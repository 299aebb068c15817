"""Play the incumbent between two events, and account for those plays afterwards."""

from libc.stdint cimport uint32_t
from libc.string cimport memset

import numpy as np

from tsfast._core.base.checked cimport ensure
from tsfast._core.base.kernel cimport Store
from tsfast._core.base.rng cimport below, binomial, quiet_rounds, uniform, weighted
from tsfast._core.base.series cimport hazard_of
from tsfast._core.base.world cimport TableWorld, invert, report
from tsfast._core.listed.lease cimport Incumbent
from tsfast._core.listed.posterior cimport incumbent_of
from tsfast._core.listed.tuning cimport tuning


cdef class Backlog:
    def __init__(self, Store store, Posterior posterior):
        actions, observations = posterior.covered.shape[0], posterior.covered.shape[1]
        self.posterior = posterior
        self.clock = <Clock*>store.record("clock", sizeof(Clock))
        self.pending = store.array("pending", (actions, observations), np.int64)
        self.tally = np.zeros(actions * observations, np.int64)
        self.chances = np.empty(actions * observations)

    cdef void forget(self) noexcept nogil:
        self.clock[0], self.owed = Clock(0, 0, 0), 0
        memset(&self.pending[0, 0], 0, self.pending.shape[0] * self.pending.shape[1] * sizeof(int64_t))

    cdef Stretch walk(self, double bound, int64_t rounds) noexcept nogil:
        cdef Incumbent incumbent = incumbent_of(self.posterior)
        cdef Py_ssize_t width = self.pending.shape[1], i, a, y
        cdef const double* cdf = &(<TableWorld>self.world).cdf[0, 0]
        cdef int64_t* tally = &self.tally[0]
        cdef int64_t quiet = 0, action = CANDIDATE, observation = 0
        cdef Rng rng = self.rng[0]  # a copy stays in registers
        while quiet < rounds and uniform(&rng) >= bound:
            a = incumbent.actions[below(&rng, incumbent.n_actions)]
            y = invert(cdf + a * width, width, uniform(&rng))
            if not incumbent.covered[a * width + y]:
                action, observation = a, y
                break
            tally[a * width + y] += 1
            quiet += 1
        self.rng[0] = rng
        self.clock.now += quiet
        for i in range(incumbent.n_actions):
            a = incumbent.actions[i]
            for y in range(width):
                credit(self, a, y, tally[a * width + y])
                tally[a * width + y] = 0
        return Stretch(quiet, action, observation)

    cdef Stretch jump(self, double bound, int64_t rounds) noexcept nogil:
        cdef double surprise = 0 if self.posterior.state.covers_all else (1 - bound) * weigh_outcomes(self, False)
        cdef Stretch stretch = Stretch(quiet_rounds(self.rng, hazard_of(bound + surprise), rounds), CANDIDATE, 0)
        self.owed += stretch.quiet
        self.clock.now += stretch.quiet
        if surprise > 0 and stretch.quiet < rounds and uniform(self.rng) * (bound + surprise) < surprise:
            draw_surprise(self, &stretch)
        return stretch

    cdef void pay(self) noexcept nogil:
        if self.owed == 0:
            return
        cdef Incumbent incumbent = incumbent_of(self.posterior)
        cdef Py_ssize_t width = self.pending.shape[1], cell = incumbent.n_actions * width, i, a, y
        cdef double* chances = &self.chances[0]
        cdef int64_t count
        weigh_outcomes(self, True)
        for i in range(1, cell):
            chances[i] += chances[i - 1]
        if self.owed <= tuning.plays_a_binomial * (cell - 1):
            while self.owed:
                i = invert(chances, cell, uniform(self.rng) * chances[cell - 1])
                credit(self, incumbent.actions[<uint32_t>i // <uint32_t>width], <uint32_t>i % <uint32_t>width, 1)
                self.owed -= 1
            return
        # One multinomial. Running sums give what the other cells weigh with no subtraction, so a tiny cell keeps
        # its digits.
        for i in reversed(range(incumbent.n_actions)):
            a = incumbent.actions[i]
            for y in reversed(range(width)):
                cell -= 1
                if incumbent.covered[a * width + y]:
                    count = binomial(
                        self.rng, self.owed, (<TableWorld>self.world).outcomes[a, y], chances[cell - 1] if cell else 0
                    )
                    self.owed -= count
                    credit(self, a, y, count)
        ensure(self.owed == 0, "every skipped round has an outcome")

    cdef void catch_up(self) noexcept nogil:
        if self.clock.caught_up == self.clock.now:
            return
        self.pay()
        self.clock.caught_up = self.clock.now
        cdef Incumbent incumbent = incumbent_of(self.posterior)
        cdef Py_ssize_t i, y
        if self.posterior.front.state.is_mixed:
            ensure(not self.posterior.state.front_is_spent, "no lease outlives the front")
            self.posterior.state.front_is_spent = not self.posterior.front.absorb_covered(
                &incumbent, &self.pending[0, 0]
            )
        for i in range(incumbent.n_actions):
            for y in range(self.pending.shape[1]):
                self.pending[incumbent.actions[i], y] = 0


cdef inline void credit(Backlog self, Py_ssize_t action, Py_ssize_t observation, int64_t count) noexcept nogil:
    """Count covered plays that the world has not seen either."""
    if count:
        report(<TableWorld>self.world, action, observation, count)
        hold(self, action, observation, count)


cdef double weigh_outcomes(Backlog self, bint covered) noexcept nogil:
    """The chance that a play of the incumbent has a covered outcome, or one that is not.

    Leaves each (action, observation)'s part of it in `chances`.
    """
    cdef Incumbent incumbent = incumbent_of(self.posterior)
    cdef Py_ssize_t i, a, y, width = self.pending.shape[1]
    cdef double total = 0, part
    for i in range(incumbent.n_actions):
        a = incumbent.actions[i]
        for y in range(width):
            part = (<TableWorld>self.world).outcomes[a, y] if incumbent.covered[a * width + y] == covered else 0
            self.chances[i * width + y] = part
            total += part
    return total / incumbent.n_actions


cdef void draw_surprise(Backlog self, Stretch* stretch) noexcept nogil:
    """A play of the incumbent, given that the outcome is not covered."""
    cdef Incumbent incumbent = incumbent_of(self.posterior)
    cdef Py_ssize_t width = self.pending.shape[1]
    cdef double total = weigh_outcomes(self, False) * incumbent.n_actions
    cdef Py_ssize_t cell = weighted(self.rng, &self.chances[0], incumbent.n_actions * width, total)
    stretch.action, stretch.observation = incumbent.actions[cell // width], cell % width
