"""The kernel that skips under a lease, and leaves every other round to the kernel inside it.

It keeps an account of work, so that leases cost little where they do not pay. A round under a lease earns the plain
round that it spares, any other round earns a small share of one, and a lease is sought only while there is credit.
"""

from libc.math cimport log1p
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.agents.wrappers cimport Wrapper
from tsfast._core.base.kernel cimport Kernel, Promise
from tsfast._core.base.rng cimport quiet_rounds
from tsfast._core.base.world cimport ARMS, World

# These set only the speed.
cdef double SHARE = 1.0 / 40     # of the plain rounds' work, for leases that fail
cdef double MOST_BOUND = 0.5
cdef double RENEWAL = 3          # a lease is renewed once its rounds have cost this many times what it did
cdef double PATIENCE = 1.0 / 16  # after a refusal it waits this share of the rounds since a lease last held
cdef double SAVINGS = 64         # credit is kept to so many grants' work, so that leases soon stop once they do not pay
cdef Py_ssize_t STEPS = 512      # `skip` returns after so many candidates and blocks, so that a run can be stopped


cdef class Lease:
    def __init__(self, Py_ssize_t width, double first_work, double trial_work):
        self.incumbent, self.first_work, self.trial_work = np.zeros(width, np.int64), first_work, trial_work

    cdef void restart(self) noexcept nogil:
        pass

    cdef bint grant(self, ArmWorld world, double rounds, double budget) noexcept nogil:
        return False

    cdef int64_t sure_plays(self, ArmWorld world) noexcept nogil:
        return -1

    cdef void play_quiet(self, Rng* rng, ArmWorld world, int64_t plays) noexcept nogil:
        pass

    cdef void note(self, const int64_t* action) noexcept nogil:
        pass

    cdef bint screen(self, Rng* rng) noexcept nogil:
        return True

    cdef bint finish(self, Rng* rng, int64_t* action) noexcept nogil:
        return False


cdef class LeasingKernel(Wrapper):
    """For runs only. The lease is of the posterior of `inner`, which may also skip in a way of its own."""

    cdef Lease lease
    cdef bint holds
    cdef bint inner_skips, inner_promised
    cdef double hazard
    cdef double learnt, rounds    # the rounds chosen, about: within a batch they run ahead of those learnt
    cdef double held_at, asks_at  # when a lease last held, and before when none is sought
    cdef double credit, most_credit
    cdef double allowance         # the work left before the lease is renewed
    cdef int64_t[::1] action
    cdef double[::1] observation

    def __init__(self, Kernel inner not None, Lease lease not None):
        if lease.incumbent.shape[0] != inner.action_width:
            raise ValueError("the lease is not of the kernel's actions")
        Wrapper.__init__(self, inner)
        self.lease = lease
        self.action, self.observation = np.zeros(self.action_width, np.int64), np.zeros(self.observation_width)

    def trials(self, ArmWorld world not None, Py_ssize_t count):
        """For the tests: a new lease's incumbent and bound, and the actions that so many trials give."""
        cdef int64_t[:, ::1] actions = np.empty((count, self.action_width), np.int64)
        cdef Py_ssize_t _, n = 0
        self.lease.trial_work = 0  # so that it is not refused for its cost
        if not self.lease.grant(world, self.rounds, 1e9):
            raise ValueError("there is no lease for this posterior")
        for _ in range(count):
            n += self.lease.screen(self.rng) and self.lease.finish(self.rng, &actions[n, 0])
        return np.array(self.lease.incumbent), self.lease.bound, np.asarray(actions[:n])

    cdef bint rebuild(self) noexcept nogil:
        self.holds = False
        self.learnt = self.rounds = self.held_at = self.asks_at = self.lease.work = 0
        self.credit, self.most_credit = -self.lease.first_work, SAVINGS * self.lease.first_work
        self.lease.restart()
        return self.inner.rebuild()

    cdef void select(self, int64_t* action) noexcept nogil:
        self.credit, self.rounds = self.credit + SHARE, self.rounds + 1
        self.inner.select(action)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        self.inner.update(action, observation, count)
        count_learnt(self, count)
        if self.holds:
            self.credit += count - 1
            self.lease.note(action)

    cdef bint can_skip(self, World world) except -1:
        self.inner_skips = self.inner.can_skip(world)
        return world.offer == ARMS

    cdef void meet(self, World world) noexcept nogil:
        if self.holds:
            self.holds, self.held_at = False, self.rounds
        if self.inner_skips:
            self.inner.meet(world)

    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil:
        cdef int64_t played = 0, pending = 0, sure = cover(self, <ArmWorld>world, 1), rounds, quiet
        cdef Py_ssize_t _
        if sure < 0:
            return skip_within(self, world, limit)
        for _ in range(STEPS):
            rounds = min(sure - pending, limit - played)
            quiet = quiet_rounds(self.rng, self.hazard, rounds)
            pending, played = pending + quiet, played + quiet
            if quiet == rounds:
                break
            played += 1
            self.store.singles += 1
            if self.lease.screen(self.rng):
                catch_up(self, world, pending)
                sure, pending = sure - pending, 0
                if self.lease.finish(self.rng, &self.action[0]):
                    world.play(self.rng, &self.action[0], &self.observation[0])
                    if not self.inner.explains(&self.action[0], &self.observation[0]):
                        return -1
                    self.update(&self.action[0], &self.observation[0], 1)
                    break
            pending += 1  # it plays as a quiet round does
            if pending == sure or played == limit or self.lease.work > self.allowance:
                break
        catch_up(self, world, pending)
        return played

    cdef Promise promise(self, World world, int64_t* action) noexcept nogil:
        cdef int64_t sure = cover(self, <ArmWorld>world, 0)
        self.inner_promised = sure < 0 or self.lease.is_shared
        if self.inner_promised:
            return self.inner.promise(world, action) if self.inner_skips else Promise(-1, 0)
        memcpy(action, &self.lease.incumbent[0], self.action_width * sizeof(int64_t))
        return Promise(sure, self.hazard)

    cdef void learn_quiet(self, World world, int64_t plays) noexcept nogil:
        if self.inner_promised:
            self.inner.learn_quiet(world, plays)
            self.holds = False
            count_learnt(self, plays)
        else:
            catch_up(self, world, plays)

    cdef void select_candidate(self, int64_t* action) noexcept nogil:
        if self.inner_promised:
            self.credit, self.rounds = self.credit + SHARE, self.rounds + 1
            self.inner.select_candidate(action)
            return
        cdef double wait = min(1 / self.lease.bound, self.rounds)
        self.credit, self.rounds = self.credit + wait, self.rounds + wait
        if not (self.lease.screen(self.rng) and self.lease.finish(self.rng, action)):
            memcpy(action, &self.lease.incumbent[0], self.action_width * sizeof(int64_t))


cdef inline void count_learnt(LeasingKernel self, int64_t rounds) noexcept nogil:
    self.learnt += rounds
    self.rounds = max(self.rounds, self.learnt)


cdef inline void catch_up(LeasingKernel self, World world, int64_t plays) noexcept nogil:
    if plays:
        self.lease.play_quiet(self.rng, <ArmWorld>world, plays)
        count_learnt(self, plays)
        self.credit += plays


cdef inline double charge(LeasingKernel self) noexcept nogil:
    cdef double work = self.lease.work
    self.credit, self.lease.work = min(self.credit - work, self.most_credit), 0
    return work


cdef int64_t cover(LeasingKernel self, ArmWorld world, int64_t fewest) noexcept nogil:
    """The sure plays of a lease that has so many, which is renewed if need be. -1 if there is none."""
    cdef int64_t sure
    if self.holds:
        sure, self.held_at = self.lease.sure_plays(world), self.rounds
        self.allowance -= charge(self)
        if sure >= fewest and self.allowance > 0:
            return sure
        self.holds = False
    if self.credit < 0 or self.rounds < self.asks_at:
        return -1
    self.holds = self.lease.grant(world, self.rounds, self.credit + self.lease.first_work)
    self.holds &= self.lease.bound < MOST_BOUND and self.lease.bound * self.lease.trial_work < 1
    sure = self.lease.sure_plays(world) if self.holds else -1
    self.most_credit = SAVINGS * max(self.lease.first_work, self.lease.work)
    self.allowance = RENEWAL * charge(self)
    if sure < fewest:
        self.holds, self.asks_at = False, self.rounds + PATIENCE * (self.rounds - self.held_at) + 1
        return -1
    self.hazard = -log1p(-self.lease.bound)
    return sure


cdef inline int64_t skip_within(LeasingKernel self, World world, int64_t limit) noexcept nogil:
    """The inner kernel's own `skip`, which earns only by the rounds that it works out singly."""
    if not self.inner_skips:
        return 0
    cdef int64_t singles = self.store.singles, played = self.inner.skip(world, limit)
    count_learnt(self, played)
    self.credit += SHARE * (self.store.singles - singles)
    return played
