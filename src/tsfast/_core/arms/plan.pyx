"""Keep every arm's guard true, and find the guards that fire."""

from libc.math cimport INFINITY, isinf
from libc.string cimport memset

import numpy as np

from tsfast._core.arms.tuning cimport FIRED_WORK, has_drifted, is_worth_guarding, is_worth_renewing
from tsfast._core.base.corridor cimport corridor_plays
from tsfast._core.base.kernel cimport Store
from tsfast._core.base.rng cimport below, binomial, exponential, uniform
from tsfast._core.base.series cimport hazard_of
from tsfast._core.problems.family cimport ABOVE, BELOW, direction


cdef class Plan:
    def __init__(self, Marginals marginals not None, Store store not None):
        cdef Py_ssize_t n = marginals.n_arms
        self.marginals, self.n_leaves = marginals, 1 << int(n - 1).bit_length()
        self.state = <State*>store.record("plan", sizeof(State))
        self.arms = <Arm*>store.record("arms", n * sizeof(Arm))
        self.active, self.live = store.array("active", n, np.int64), store.array("live", n, np.int64)
        self.hazards = store.array("hazards", 2 * self.n_leaves, np.float64)

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t arm
        for arm in range(self.marginals.n_arms):
            self.arms[arm].fences[BELOW] = Fence(-INFINITY, 0, 0, INFINITY)
            self.arms[arm].fences[ABOVE] = Fence(INFINITY, 0, 0, INFINITY)
            self.arms[arm].role, self.arms[arm].is_live = OUT, False
        self.state.n_active = self.state.n_live = self.state.n_tied = self.state.places = 0

    cdef void guard_all(self) noexcept nogil:
        cdef Py_ssize_t arm, node
        for arm in range(self.marginals.n_arms):
            set_guard(self, arm)
        for node in range(self.n_leaves - 1, 0, -1):
            self.hazards[node] = self.hazards[2 * node] + self.hazards[2 * node + 1]

    cdef void refresh(self, Py_ssize_t arm) noexcept nogil:
        if self.arms[arm].role == OUT:
            reguard(self, arm)
        else:
            renew(self, arm)

    cdef double sure_plays(self, Py_ssize_t arm, Law* law) noexcept nogil:
        cdef Arm* state = self.arms + arm
        cdef int side
        for side in range(2):
            if not state.is_live and is_worth_renewing(state.fences[side].slack, state.granted[side]):
                renew(self, arm)
        if state.is_live:
            return 0
        return min(lasts(&state.fences[BELOW], BELOW, law), lasts(&state.fences[ABOVE], ABOVE, law))

    cdef Py_ssize_t fire(self, Rng* rng, double point, int64_t* fired) noexcept nogil:
        cdef Py_ssize_t node, n_fired = 0
        cdef double ahead
        cdef bint passes
        while point < hazard(self):
            node, ahead = 1, point
            while node < self.n_leaves:
                # The second test keeps rounding from ever reaching a leaf of no hazard.
                passes = (ahead >= self.hazards[2 * node]) & (self.hazards[2 * node + 1] > 0)
                ahead -= passes * self.hazards[2 * node]
                node = 2 * node + passes
            if n_fired == 0 or fired[n_fired - 1] < node - self.n_leaves:
                fired[n_fired] = node - self.n_leaves
                n_fired += 1
            point += exponential(rng)
        return n_fired

    cdef bint escapes(self, Rng* rng, Py_ssize_t arm, double* value) noexcept nogil:
        cdef Fence* fences = self.arms[arm].fences
        cdef int side = fences[BELOW].guard == 0
        if fences[BELOW].guard > 0 and fences[ABOVE].guard > 0:
            side = uniform(rng) * (fences[BELOW].guard + fences[ABOVE].guard) >= fences[BELOW].guard
        if self.arms[arm].role != OUT:  # an idle arm's guard is its tail
            if uniform(rng) * fences[side].guard >= self.marginals.tail(arm, side, fences[side].cut):
                return False
        return self.marginals.escapes(rng, arm, side, fences[side].cut, value)


cdef double lasts(Fence* fence, int side, Law* law) noexcept nogil:
    """A play spends `drift` of the slack on average. Either even the worst plays fit in it, or a corridor does."""
    cdef double drift = direction(side) * (law.mean - fence.slope), at_worst, in_corridor
    if isinf(fence.slack) or drift + law.reaches[side] <= 0:
        return INFINITY
    at_worst = fence.slack / (drift + law.reaches[side])
    if law.variance == 0:
        return at_worst
    if drift > 0:  # any division of the slack between the two would do
        in_corridor = min(corridor_plays(0.75 * fence.slack, law.variance, law.spreads[side]), fence.slack / 4 / drift)
    else:
        in_corridor = corridor_plays(fence.slack, law.variance, law.spreads[side])
    return max(at_worst, in_corridor)


cdef inline double set_guard(Plan self, Py_ssize_t arm) noexcept nogil:
    """Set the arm's leaf, but not the sums above it, and return its guard."""
    cdef Arm* state = self.arms + arm
    cdef int side
    for side in range(2):
        if isinf(state.fences[side].cut):
            state.granted[side] = 0
        elif state.role == OUT:
            state.fences[side].guard = self.marginals.tail(arm, side, state.fences[side].cut)
        else:
            self.marginals.lease(arm, side, &self.state.aim, &state.fences[side])
            state.granted[side] = state.fences[side].slack
    cdef double guard = state.fences[BELOW].guard + state.fences[ABOVE].guard
    if is_worth_guarding(guard):
        self.hazards[self.n_leaves + arm] = hazard_of(guard)
    else:
        self.hazards[self.n_leaves + arm], state.is_live = 0, True
        self.live[self.state.n_live] = arm
        self.state.n_live += 1
    return guard


cdef inline double reguard(Plan self, Py_ssize_t arm) noexcept nogil:
    cdef double guard = set_guard(self, arm)
    cdef Py_ssize_t node = (self.n_leaves + arm) >> 1
    while node:
        self.hazards[node] = self.hazards[2 * node] + self.hazards[2 * node + 1]
        node >>= 1
    self.state.budget -= FIRED_WORK
    return guard


cdef void renew(Plan self, Py_ssize_t arm) noexcept nogil:
    """Give an active arm new leases on the same cuts."""
    cdef double before = hazard(self) + self.state.n_live, guard = reguard(self, arm)
    self.state.renewals += 1
    if has_drifted(guard, before, &self.state.aim, self.state.renewals, self.state.n_active):
        self.state.drifted, self.state.left = True, 0


# Deal out tied arms one at a time, each with the chance (places open) / (tied arms left).

cdef void deal_one(Plan plan, Rng* rng, int64_t* action) noexcept nogil:
    cdef Py_ssize_t i, arm, tied = plan.state.n_tied, places = plan.state.places
    for i in range(plan.state.n_active):
        arm = plan.active[i]
        if plan.arms[arm].role == TIED:
            tied -= 1
            if below(rng, tied + 1) >= places:
                continue
            places -= 1
        action[0] = arm
        action += 1


cdef void deal_many(
    Plan plan, Rng* rng, ArmWorld world, int64_t rounds, int64_t* spread, int64_t* seen, double* totals
) noexcept nogil:
    # spread[2 p + s] counts the rounds with p places still open, in which the subset so far is (s = 1) or is not
    # (s = 0) already suboptimal.
    cdef Py_ssize_t i, arm, tied = plan.state.n_tied, places = plan.state.places
    cdef int64_t standing = 0
    cdef bint spoilt = False
    for i in range(plan.state.n_active):
        arm = plan.active[i]
        standing += world.standing[arm] > 0
        spoilt |= plan.arms[arm].role == IN and world.standing[arm] < 0
    memset(spread, 0, 2 * (places + 1) * sizeof(int64_t))
    spread[2 * places + <Py_ssize_t>(spoilt or standing < world.best_standing)] = rounds
    for i in range(plan.state.n_active):
        arm, seen[i] = plan.active[i], rounds
        if plan.arms[arm].role == TIED:
            seen[i] = deal_arm(rng, spread, places, tied, world.standing[arm])
            tied -= 1
        totals[i] = world.family.draw_total(rng, arm, world.means[arm], seen[i])
        world.plays[arm] += seen[i]
        world.total.reward += totals[i]
    world.total.rounds += rounds
    world.total.suboptimal += spread[1]


cdef int64_t deal_arm(Rng* rng, int64_t* spread, Py_ssize_t places, Py_ssize_t tied, int64_t standing) noexcept nogil:
    """Decide in which rounds the first of `tied` arms is played, and return how many."""
    cdef Py_ssize_t open_places, spoilt
    cdef int64_t plays = 0, taken, passed
    for open_places in range(places + 1):
        for spoilt in range(1, -1, -1):
            taken = binomial(rng, spread[2 * open_places + spoilt], open_places, tied - open_places)
            passed, spread[2 * open_places + spoilt] = spread[2 * open_places + spoilt] - taken, 0
            spread[2 * open_places + <Py_ssize_t>(spoilt or standing > 0)] += passed
            if taken:
                spread[2 * (open_places - 1) + <Py_ssize_t>(spoilt or standing < 0)] += taken
            plays += taken
    return plays
