"""The filter on subsets under a BetaPrior, which skips rounds once the posterior has settled.

No few particles can show a chance of 10^-12, so while it skips they rest, and `Regions` stands for the posterior.
Lumps from each rare region come at that region's rate, and are played if it owns the draw. So each action gets the
share of rounds that the posterior gives it. The *ordinary* rounds between them are played together.

Where the regions are not to be trusted, or cost more than the rounds that they spare, the particles take over again.
"""

from libc.math cimport INFINITY, log1p, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.base.checked cimport ensure
from tsfast._core.base.rng cimport binomial, quiet_rounds, weighted
from tsfast._core.base.world cimport ARMS, World
from tsfast._core.filter.cloud cimport units_of
from tsfast._core.filter.kernel cimport FilterKernel
from tsfast._core.filter.model cimport Model, put
from tsfast._core.filter.regions cimport Regions, whole_lump
from tsfast._core.filter.surface cimport Axis, Surface
from tsfast._core.problems.arm_world cimport ArmWorld
from tsfast._core.problems.feedback cimport FULL, MAX

cdef double ORDINARY_SHARE = 0.06  # ordinary rounds are followed each time the incumbent's have grown by this share
# A draw of the particles is shared by this share of the plays of the least played arm. Under MAX with means near 1 it
# is the misses that teach, so it may instead be shared by rounds that expect this many.
cdef double SHARED_PLAYS = 0.01, SHARED_MISSES = 0.25
cdef double FIRST_MISSES = 250     # supposed at the start, so that no lump is over a thousandth of the rounds
cdef double LOST = 5               # nats by which the particles' mode must be beaten for them to be moved
cdef double FIRST_TRY = 100        # rounds
cdef double PATIENCE = 0.1         # between tries, single rounds grow by at least this share
cdef double TRIAL_SHARE = 0.5      # skipping that spares nothing may add this share to their work
cdef double FIRST_STEPS = 8        # of Newton's method, in a region's first fit
cdef double OVERDRAFT = 2          # of the credit, in first fits of every region


cdef class SkippingKernel(FilterKernel):
    """For runs only: what it knows beyond the history is not in its store."""

    cdef Surface surface
    cdef Regions regions
    cdef bint is_skipping
    cdef double resumed_at, next_try  # the rounds from which, and up to which, single rounds are played
    cdef double skipped               # rounds, so far
    cdef double swap_miss             # the chance of a miss, if the best action were to lose its best arm
    cdef int64_t lump_left            # of `rare`: a checkpoint can cut a lump short
    cdef int32_t[::1] rare, ordinary
    cdef int64_t[::1] action
    cdef double[::1] observation
    cdef double[:, ::1] truth  # only to draw outcomes from
    cdef double[:, ::1] origin, counts

    def __init__(self, a, b, str feedback not None, Model model not None, *settings):
        FilterKernel.__init__(self, model, *settings)
        size = model.action_width
        self.surface = Surface(self.history, a, b, size, feedback)
        self.regions = Regions(self.surface)
        self.rare, self.ordinary = np.zeros((2, size), np.int32)
        self.action, self.observation = np.zeros(size, np.int64), np.zeros(model.observation_width)
        self.truth, self.origin = np.zeros((2, model.n_units, sizeof(Axis) // sizeof(double)))
        self.counts = np.zeros((self.surface.n_rows, self.surface.n_outcomes))

    def diagnostics(self):
        found = FilterKernel.diagnostics(self)
        if self.is_skipping:  # a sketch's draws are independent, so each round is as good as a sweep
            found["late_sweeps"] += self.skipped / 2
        return found

    def region_masses(self):
        """Each rare region's log-mass, by (loser, winner), or None if they are not to be trusted. For the tests."""
        cdef Py_ssize_t index
        self.surface.forget()
        if not start(self, np.sum(self.history.counts[:self.history.size[0]]) // self.surface.n_rows):
            return None
        masses = {}
        for index in range(self.regions.n_regions):
            region = &self.regions.regions[index]
            if not region.is_common:
                masses[region.sketch.loser, region.sketch.winner] = region.log_mass
        return masses

    cdef bint can_skip(self, World world) except -1:
        return world.offer == ARMS

    cdef void meet(self, World world) noexcept nogil:
        cdef Py_ssize_t arm
        cdef double mean
        for arm in range(self.n_values):
            mean = (<ArmWorld>world).means[arm]
            (<Axis*>&self.truth[arm, 0])[0] = Axis(mean, mean, 1 - mean)
        self.swap_miss = miss_without_best(<ArmWorld>world)
        self.surface.forget()
        self.is_skipping, self.resumed_at, self.next_try = False, 0, FIRST_TRY
        self.surface.work = self.skipped = self.lump_left = 0

    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil:
        cdef int64_t rounds = rounds_of(<ArmWorld>world)
        if not (self.is_skipping or begin(self, rounds)):
            return share_a_draw(self, <ArmWorld>world, limit)
        if not (self.regions.refresh(rounds) and credit(self, rounds) > -OVERDRAFT * first_cost(self)):
            resume(self, rounds)
            return 0
        if not play_stretch(self, self.regions, <ArmWorld>world, limit):
            return -1
        self.skipped += rounds_of(<ArmWorld>world) - rounds
        return rounds_of(<ArmWorld>world) - rounds


cdef inline int64_t rounds_of(ArmWorld world) noexcept nogil:
    return world.total.rounds


cdef double miss_without_best(ArmWorld world) noexcept nogil:
    cdef double product = 1, least = 1, miss
    cdef Py_ssize_t slot
    for slot in range(world.action_width):
        miss = 1 - world.means[world.best[slot]]
        product, least = product * max(miss, least), min(miss, least)
    return product


# Between single rounds and skipping

cdef inline double credit(SkippingKernel self, double rounds) noexcept nogil:
    """The work that skipping has spared or been granted, less what it has done."""
    return (self.skipped + TRIAL_SHARE * (rounds - self.skipped)) * self.allowance - self.surface.work


cdef inline double first_cost(SkippingKernel self) noexcept nogil:
    """About the work of fitting every region for the first time."""
    cdef double n = self.n_values, algebra = n * n * (2 if self.surface.feedback == FULL else n / 10)
    return (self.regions.n_regions + 1) * FIRST_STEPS * (self.surface.expansion_work() + algebra)


cdef bint begin(SkippingKernel self, double rounds) noexcept nogil:
    if rounds < self.next_try:
        return False
    self.next_try = rounds + PATIENCE * (rounds - self.resumed_at)
    if not (self.surface.pool() and credit(self, rounds) > first_cost(self)):
        return False
    self.is_skipping = start(self, rounds)
    if not self.is_skipping and self.regions.mode_gain > LOST:
        resume(self, rounds)
    return self.is_skipping


cdef bint start(SkippingKernel self, double rounds) noexcept nogil:
    cdef Py_ssize_t arm
    for arm in range(self.n_values):
        self.origin[arm, 0] = units_of(self, 0)[arm].place
    return self.regions.start(<Axis*>&self.origin[0, 0], rounds)


cdef void resume(SkippingKernel self, double rounds) noexcept nogil:
    """The particles have missed many rounds, so they start again from the whole posterior's sketch."""
    cdef Py_ssize_t particle, arm
    cdef double place
    for particle in range(self.n_particles):
        self.regions.laplace.draw(self.rng, &self.regions.whole, &self.regions.places[0])
        for arm in range(self.n_values):
            place = self.regions.places[arm]
            if not self.model.log_prior(arm, place) > -INFINITY:
                place = self.regions.whole.centre[arm].place
            if self.model.log_prior(arm, place) > -INFINITY:
                put(self.model, units_of(self, particle), arm, place)
    self.adopt_particles()
    self.is_skipping, self.resumed_at, self.next_try, self.lump_left = False, rounds, rounds, 0


cdef double shared_lump(SkippingKernel self, ArmWorld world) noexcept nogil:
    """How many rounds teach so little that they may share a draw of the particles. It must not depend on the draw."""
    cdef double rounds = rounds_of(world), fewest = rounds / 10, misses = rounds - world.total.reward
    cdef Py_ssize_t arm
    for arm in range(self.n_values):
        fewest = min(fewest, world.plays[arm])
        if self.surface.feedback != FULL:  # an arm that is always played is known only with the others
            fewest = min(fewest, rounds - world.plays[arm])
    if self.surface.feedback != MAX:
        return SHARED_PLAYS * fewest
    return max(SHARED_PLAYS * fewest, SHARED_MISSES / max(self.swap_miss, (misses + FIRST_MISSES) / rounds))


cdef int64_t share_a_draw(SkippingKernel self, ArmWorld world, int64_t limit) noexcept nogil:
    """Play a lump from the particles, or ask for single rounds. Returns what `skip` does."""
    cdef int64_t lump = <int64_t>min(shared_lump(self, world), limit)
    cdef Py_ssize_t i
    if lump < 2:
        return 0
    self.store.singles += 1
    self.ledger.credit = min(self.ledger.credit + (sqrt(lump) - 1) * self.allowance, self.most_credit)
    self.select(&self.action[0])
    for i in range(self.action_width):
        self.rare[i] = <int32_t>self.action[i]
    if not play(self, world, &self.rare[0], lump - 1):
        return -1
    world.play(self.rng, &self.action[0], &self.observation[0])  # as a single round, to resample and move
    if not self.explains(&self.action[0], &self.observation[0]):
        return -1
    self.update(&self.action[0], &self.observation[0], 1)
    return lump


# Playing. Each function returns False if the history has no room.

cdef bint play_stretch(SkippingKernel self, Regions regions, ArmWorld world, int64_t limit) noexcept nogil:
    """One lump of ordinary rounds, and the rare lumps among them."""
    cdef int64_t end = rounds_of(world) + limit, ordinary = 0, room, quiet, played
    cdef int64_t most = whole_lump(min(ORDINARY_SHARE * (rounds_of(world) - regions.adopted_at), regions.common_lump))
    cdef Py_ssize_t index
    regions.draw_ordinary(self.rng, &self.ordinary[0])
    while not self.history.gives_up(0):
        if self.lump_left:
            played = min(self.lump_left, end - rounds_of(world) - ordinary)
            self.lump_left -= played
            if not play(self, world, &self.rare[0], played):
                return False
            if not regions.refresh(rounds_of(world) + ordinary):
                break
        room = min(most, end - rounds_of(world)) - ordinary
        if room <= 0:
            break
        quiet = quiet_rounds(self.rng, hazard(regions), room)
        ordinary += quiet
        if quiet == room:
            break
        self.store.singles += 1
        index = weighted(self.rng, &regions.rates[0], regions.n_regions, regions.rate)
        if regions.draw_rare(self.rng, index, &self.rare[0]):
            self.lump_left = whole_lump(regions.regions[index].lump)
        else:
            ordinary += min(whole_lump(regions.regions[index].lump), room - quiet)
    ensure(rounds_of(world) + ordinary <= end, "a stretch keeps within its limit")
    return ordinary == 0 or play(self, world, &self.ordinary[0], ordinary)


cdef inline double hazard(Regions regions) noexcept nogil:
    """Such that rate / (1 - mass) lumps come, on average, for each quiet round."""
    ensure(regions.mass < 1, "rare lumps leave room for ordinary rounds")
    return log1p(regions.rate / (1 - regions.mass))


cdef bint play(SkippingKernel self, ArmWorld world, const int32_t* action, int64_t rounds) noexcept nogil:
    cdef Py_ssize_t row, slot, outcome, n_outcomes = self.surface.n_outcomes
    cdef const double* chances
    cdef int64_t left, count
    cdef double hits = 0, rest
    for row in range(self.surface.n_rows):
        chances, left = self.surface.chances_of(<Axis*>&self.truth[0, 0], action + row), rounds
        for outcome in range(n_outcomes):
            rest = 0
            for slot in range(outcome + 1, n_outcomes if left else 0):
                rest += chances[slot]
            count = binomial(self.rng, left, chances[outcome], rest)
            self.counts[row, outcome] = count
            left -= count
            hits += <double>count * outcome
            if count and not record(self, action + row, outcome, count):
                return False
        ensure(left == 0, "every round has an outcome")
    for slot in range(self.action_width):
        self.action[slot] = action[slot]
    world.tally(&self.action[0], rounds, hits)
    if self.is_skipping:
        self.regions.follow(action, &self.counts[0, 0], rounds_of(world))
    return True


cdef inline bint record(SkippingKernel self, const int32_t* arms, Py_ssize_t outcome, int64_t count) noexcept nogil:
    cdef int32_t* row = &self.rows[0, 0]
    memcpy(row, arms, self.surface.width * sizeof(int32_t))
    row[self.surface.width] = <int32_t>outcome
    if not self.history.make_room(row, 1):
        return False
    self.history.add(row, outcome, count)
    if not self.is_skipping:
        self.n_records, self.numbers[0] = 1, outcome
        self.reweigh(count)
    return True
