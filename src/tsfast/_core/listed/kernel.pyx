"""Exact Thompson sampling on a finite prior. docs/engine.md gives the argument in full.

Until the posterior settles, each round draws a particle and plays its best action. After that the kernel holds a
lease, under which only *candidate* rounds can leave the incumbent. `select` and `stream` toss that coin each
round; `skip` jumps to the next candidate.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from tsfast._core.base.kernel cimport Kernel, Promise
from tsfast._core.base.rng cimport uniform
from tsfast._core.base.series cimport hazard_of
from tsfast._core.base.world cimport TABLE, TableWorld, World, answer, report
from tsfast._core.listed.backlog cimport CANDIDATE, Backlog, Clock, Stretch, hold
from tsfast._core.listed.evidence cimport Evidence
from tsfast._core.listed.posterior cimport Posterior, best_set, incumbent_of, note_event, one_of
from tsfast._core.listed.roster cimport column_of
from tsfast._core.listed.thinning cimport Lease, Thinning, has_lease

cdef enum:
    EVENTS_A_CALL = 64    # `skip` and `stream` return this often, so that a run can be stopped,
    LONGEST_WALK = 16384  # and `stream` counts this many rounds as an event


cdef class ListedKernel(Kernel):
    cdef Posterior posterior
    cdef Evidence evidence
    cdef Backlog backlog
    cdef Thinning thinning
    cdef Lease* lease
    cdef Clock* clock
    cdef const int64_t[::1] rank  # [column] orders the classes by expected reward

    def __init__(self, tables, best):
        Kernel.__init__(self, 1, 1, tables.n_actions)
        self.posterior = Posterior(self.store, tables, best)
        self.backlog = Backlog(self.store, self.posterior)
        self.thinning = Thinning(self.store, self.posterior, self.backlog)
        self.backlog.rng = self.thinning.rng = self.rng
        self.evidence, self.lease, self.clock = self.posterior.evidence, self.thinning.lease, self.backlog.clock
        self.rank = tables.rank

    @property
    def reference(self):
        """A particle that explains the counts, and is mostly the heaviest."""
        return self.evidence.state.reference

    def work(self):
        """What the run has cost so far, as counts by name: see `Work` in tuning.pxd."""
        return self.posterior.work[0]

    cdef bint rebuild(self) noexcept nogil:
        self.backlog.forget()
        self.thinning.forget()
        return self.posterior.rebuild()

    cdef void select(self, int64_t* action) noexcept nogil:
        cdef Py_ssize_t chosen
        if not has_lease(self.thinning):
            self.posterior.work.draws += 1
            chosen = best_set(self.posterior, self.thinning.draw())
            if chosen != self.posterior.set_of[self.evidence.state.reference]:
                note_event(self.posterior)
            action[0] = one_of(self.posterior, self.rng, chosen)
        elif uniform(self.rng) < self.lease.bound:
            action[0] = self.thinning.candidate()
        else:
            action[0] = one_of(self.posterior, self.rng, self.posterior.state.incumbent)

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t a, particle = self.thinning.draw()
        for a in range(self.n_values):
            values[a] = self.rank[column_of(self.evidence.whole, a, particle)]

    cdef bint explains(self, const int64_t* action, const double* observation) noexcept nogil:
        cdef Py_ssize_t a = action[0], y = <Py_ssize_t>observation[0]
        return self.evidence.origin[a, y] > -INFINITY or self.evidence.survivor(a, y) >= 0

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        learn(self, action[0], <Py_ssize_t>observation[0], count)

    cdef bint can_skip(self, World world) except -1:
        return world.offer == TABLE

    cdef void meet(self, World world) noexcept nogil:
        if self.posterior.truth != NULL:  # the leases rest on the last truth's corridors
            self.rebuild()
        self.posterior.truth = &(<TableWorld>world).outcomes[0, 0]

    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil:
        return play_leases(self, world, limit, True) if has_lease(self.thinning) else 0

    cdef int64_t stream(self, World world, int64_t limit) noexcept nogil:
        return play_leases(self, world, limit, False) if has_lease(self.thinning) else 0

    cdef Promise promise(self, World world, int64_t* action) noexcept nogil:
        if not has_lease(self.thinning) or incumbent_of(self.posterior).n_actions > 1:
            return Promise(-1, 0)
        cdef Py_ssize_t y, a = incumbent_of(self.posterior).actions[0]
        cdef Promise promise = Promise(self.lease.expiry - self.clock.now - 1, hazard_of(self.lease.bound))
        for y in range(self.evidence.counts.shape[1]):
            if (<TableWorld>world).outcomes[a, y] > 0 and not self.posterior.covered[a, y]:
                promise.plays = 0
        action[0] = a
        return promise

    cdef void learn_quiet(self, World world, int64_t plays) noexcept nogil:
        self.backlog.world, self.backlog.owed = <void*>world, plays
        self.clock.now += plays
        self.backlog.pay()

    cdef void select_candidate(self, int64_t* action) noexcept nogil:
        action[0] = self.thinning.candidate()


cdef inline void learn(ListedKernel self, Py_ssize_t a, Py_ssize_t y, int64_t count) noexcept nogil:
    if (
        self.posterior.covered[a, y]
        and has_lease(self.thinning)
        and self.posterior.covered[a, y]  # still: renewing may have changed the incumbent
        and self.clock.now + count <= self.lease.expiry
        and self.clock.odd + count <= self.lease.odd_expiry
    ):
        self.clock.now += count
        self.clock.odd += count
        hold(self.backlog, a, y, count)
        return
    self.lease.expiry = 0
    if self.evidence.origin[a, y] == -INFINITY:
        self.backlog.catch_up()
        self.posterior.overturn(a, y, count)
        return
    if self.posterior.front.state.is_mixed:  # the pending plays must use the front's room first
        self.backlog.catch_up()
    if not self.posterior.observe(a, y, count):
        self.backlog.catch_up()
        self.posterior.repair()


cdef int64_t play_leases(ListedKernel self, World world, int64_t limit, bint jumps) noexcept nogil:
    """Play from event to event."""
    cdef int64_t played = 0, action, observation, rounds
    cdef Stretch stretch
    cdef Py_ssize_t _
    self.backlog.world = <void*>world
    for _ in range(EVENTS_A_CALL):
        if played == limit or not has_lease(self.thinning):
            break
        rounds = min(self.lease.expiry - self.clock.now, limit - played)
        if jumps:
            stretch = self.backlog.jump(self.lease.bound, rounds)
        else:
            rounds = min(rounds, <int64_t>LONGEST_WALK)
            stretch = self.backlog.walk(self.lease.bound, rounds)
        played += stretch.quiet
        if stretch.quiet == rounds:
            continue
        if stretch.action == CANDIDATE:
            action = self.thinning.candidate()
            observation = answer(<TableWorld>world, self.rng, action)
        else:
            action, observation = stretch.action, stretch.observation
            note_event(self.posterior)
            report(<TableWorld>world, action, observation, 1)
        if self.evidence.origin[action, observation] == -INFINITY:
            self.backlog.pay()
            if self.evidence.survivor(action, observation) < 0:
                return -1
        learn(self, action, observation, 1)
        self.store.singles += 1
        played += 1
    self.backlog.pay()
    return played
