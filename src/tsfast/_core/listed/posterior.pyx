"""Tiers and the front, put together: drawing from them, and deciding when to refresh them."""

from libc.math cimport INFINITY, exp, log1p, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

import numpy as np

from tsfast._core.listed.evidence cimport add_count
from tsfast._core.listed.front cimport CORE, DRIFTING, GROUPS, PARALLEL, STAYING, particle_in, slot_at
from tsfast._core.base.kernel cimport Store
from tsfast._core.listed.passes cimport passes
from tsfast._core.base.rng cimport uniform
from tsfast._core.listed.roster cimport Excerpt, Roster, has_rows
from tsfast._core.listed.tier cimport DECLINED, LEASED, Tier, as_reach, mark
from tsfast._core.listed.tuning cimport (
    is_worth_covering, largest_front, most_heirs, price_of_a_move, proposal_cost, refresh_price, tuning,
)

cdef enum:
    MOST_RESTARTS = 8  # of one refresh, after a change of reference: rounding alone must not loop for ever

LARGEST_REACH = 1e100


cdef class Posterior:
    def __init__(self, Store store, tables, best):
        cdef Roster whole = Roster(tables)
        cdef Py_ssize_t capacity = min(whole.capacity // tuning.shrink, whole.excerpt_room), j
        self.state = <PosteriorState*>store.record("posterior", sizeof(PosteriorState))
        self.work = <Work*>store.record("work", sizeof(Work))
        self.evidence = Evidence(store, whole, tables.peak)
        self.front = Front(store, whole, self.evidence, best)
        self.tier_objects = [Tier(store, "tier0", whole, self.evidence)]
        while capacity >= tuning.smallest_tier and len(self.tier_objects) < MAX_TIERS:
            name = f"tier{len(self.tier_objects)}"
            self.tier_objects.append(Tier(store, name, Excerpt(store, name, whole, capacity), self.evidence))
            capacity //= tuning.shrink
        self.most_tiers = len(self.tier_objects)
        for j in range(self.most_tiers):
            self.tiers[j] = <void*>self.tier_objects[j]
            self.states[j] = (<Tier>self.tiers[j]).state
        self.set_of, self.set_start, self.set_actions = best.set_of, best.start, best.actions
        self.covered = store.array("covered", tables.peak.shape, np.uint8)
        self.law = store.array("law", tables.peak.shape, np.float64)
        self.members = np.empty(whole.capacity + 1, np.int32)
        self.sample = np.empty(tuning.sample_size)

    cdef bint rebuild(self) noexcept nogil:
        if not self.evidence.rebuild():
            return False
        memset(self.state, 0, sizeof(PosteriorState))
        memset(self.work, 0, sizeof(Work))
        self.state.covered_for, self.state.due, self.truth = -1, MAX_TIERS, NULL
        (<Tier>self.tiers[0]).clear()
        self.refresh(0)
        return True

    cdef void refresh(self, Py_ssize_t tier) noexcept nogil:
        cdef double lead, top, depth = log1p(self.evidence.state.rounds)
        cdef Py_ssize_t restarts = 0, n, stale
        self.state.settled = self.state.front_is_spent = False
        tier, self.state.due = min(tier, self.state.due), MAX_TIERS
        self.work.refreshes += 1
        while True:
            lead = (<Tier>self.tiers[tier]).reweigh()
            self.work.reweighed += (<Tier>self.tiers[tier]).roster.size[0]
            stale = follow_leader(self, tier, lead) if restarts < MOST_RESTARTS else MAX_TIERS
            if stale <= tier:
                (<Tier>self.tiers[stale]).clear()
                tier, restarts = stale, restarts + 1
                continue
            n = choose_heirs(self, tier, lead, depth + tuning.tier_margin)
            if n == 0:
                break
            (<Excerpt>(<Tier>self.tiers[tier + 1]).roster).take(
                (<Tier>self.tiers[tier]).roster, &self.members[0], n
            )
            set_price(self, tier, (<Tier>self.tiers[tier + 1]).roster, True)
            tier += 1
            (<Tier>self.tiers[tier]).clear()
        self.state.n_tiers, top = tier + 1, max(lead, self.states[tier].reference)
        if not settle(self, <Tier>self.tiers[tier], top - depth - tuning.front_margin):
            (<Tier>self.tiers[tier]).seal(lead)
        set_price(self, tier, self.front.roster, self.state.settled)

    cdef bint observe(self, Py_ssize_t action, Py_ssize_t observation, int64_t count) noexcept nogil:
        cdef double boost = self.evidence.boost[action, observation]
        cdef bint sound = True
        cdef Py_ssize_t j
        cdef double gain = count * (self.evidence.peak[action, observation] - self.evidence.origin[action, observation])
        if count > 1:
            boost = exp(gain)
        add_count(self.evidence, action, observation, count)
        for j in range(self.state.n_tiers):
            if (<Tier>self.tiers[j]).status[action] == LEASED:
                self.states[j].allowance += gain  # a play that the lease did not count on pays its own way
            else:
                mark(<Tier>self.tiers[j], action)
            self.states[j].reach *= boost
            sound &= self.states[j].reach < LARGEST_REACH
        if self.state.settled and not self.front.absorb(action, observation, count):
            self.state.front_is_spent = True
        return sound and not self.state.front_is_spent

    cdef void repair(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.state.n_tiers):
            if self.states[j].reach >= LARGEST_REACH:
                (<Tier>self.tiers[j]).end_lease()
                (<Tier>self.tiers[j]).trim()
            if self.states[j].reach >= LARGEST_REACH:
                self.refresh(j)
                return
        if self.state.front_is_spent:
            self.refresh(self.state.n_tiers - 1)

    cdef void overturn(self, Py_ssize_t action, Py_ssize_t observation, int64_t count) noexcept nogil:
        self.evidence.set_reference(self.evidence.survivor(action, observation))
        add_count(self.evidence, action, observation, count)
        (<Tier>self.tiers[0]).clear()
        self.refresh(0)

    cdef Py_ssize_t propose_dormant(self, Rng* rng, double position) noexcept nogil:
        cdef Py_ssize_t j = self.state.n_tiers - 1, particle
        while j > 0 and position >= self.states[j].reach:
            position -= self.states[j].reach
            j -= 1
        particle = (<Tier>self.tiers[j]).propose(rng, position)
        if particle == DECLINED:
            return particle
        # The rest is tuning.
        self.work.proposals += 1
        if particle < 0:  # the allowance may be what lifts the reach
            (<Tier>self.tiers[j]).end_lease()
        cdef double members = (<Tier>self.tiers[j]).roster.size[0]
        charge(self, j, proposal_cost(members, columns_of(<Tier>self.tiers[j]), particle >= 0, self.state.settled))
        if self.state.due < MAX_TIERS:
            self.refresh(self.state.due)
        return particle

    cdef Py_ssize_t draw(self, Rng* rng) noexcept nogil:
        cdef Py_ssize_t particle = -1
        cdef const double* mass = self.front.state.mass
        cdef double position
        cdef int group
        while particle < 0:
            if not self.state.settled:
                particle = self.propose_dormant(rng, uniform(rng) * dormant_reach(self))
                continue
            position = uniform(rng) * (
                mass[CORE] + mass[STAYING] + mass[DRIFTING] + mass[PARALLEL] + dormant_reach(self)
            )
            for group in range(GROUPS):
                if position < mass[group]:
                    return particle_in(self.front, slot_at(self.front, group, position))
                position -= mass[group]
            particle = self.propose_dormant(rng, position)
        return particle


cdef inline double columns_of(Tier tier) noexcept nogil:
    return tier.roster.first[tier.roster.n_actions]


cdef inline double classes_a_member(Tier tier) noexcept nogil:
    return columns_of(tier) / (tier.roster.n_actions * tier.roster.size[0])


cdef void set_price(Posterior self, Py_ssize_t tier, Roster heirs, bint has_heirs) noexcept nogil:
    cdef double members = (<Tier>self.tiers[tier]).roster.size[0], width = self.covered.shape[1]
    cdef Py_ssize_t actions = heirs.n_actions
    self.states[tier].price = refresh_price(members, has_heirs * heirs.size[0], heirs.first[actions] * width, actions)
    if not has_rows((<Tier>self.tiers[tier]).roster):  # a sum over the grid costs much the same for any actions
        members = 0
    self.states[tier].price_a_move = price_of_a_move(members, columns_of(<Tier>self.tiers[tier]) * width / actions)


cdef Py_ssize_t follow_leader(Posterior self, Py_ssize_t tier, double lead) noexcept nogil:
    """Make a fresh tier's leader the reference, if it is well ahead.

    Returns the first tier that must be summed afresh for it, or MAX_TIERS.
    """
    cdef double ahead = lead - self.states[tier].reference
    cdef Py_ssize_t j, member = 0, particle, stale = MAX_TIERS
    if ahead <= tuning.takeover:
        return stale
    while (<Tier>self.tiers[tier]).log_weights[member] < lead:
        member += 1
    particle = (<Tier>self.tiers[tier]).roster.particles[member]
    for j in range(tier + 1):
        if not (<Tier>self.tiers[j]).follow(particle, ahead):
            stale = min(stale, j)
        self.states[j].reach = as_reach(self.states[j].reach * exp(-ahead))
    self.evidence.set_reference(particle)
    return min(stale, tier) if self.states[tier].seen_rounds < 0 else stale


cdef Py_ssize_t choose_heirs(Posterior self, Py_ssize_t depth, double lead, double margin) noexcept nogil:
    """Split a fresh tier, if all within `margin` of the top fit the next, and say how many it hands on, or 0."""
    if depth + 1 == self.most_tiers:
        return 0
    cdef void* tier = self.tiers[depth]
    cdef Py_ssize_t room = min(
        most_heirs((<Tier>tier).roster.size[0], classes_a_member(<Tier>tier)),
        (<Tier>self.tiers[depth + 1]).roster.capacity,
    )
    cdef double top = max(lead, self.states[depth].reference), cut
    if 2 * room < tuning.smallest_tier or lead < top - margin:
        return 0
    cut = deepest_cut(self, <Tier>tier, room, top, margin)
    if cut == INFINITY:
        return 0
    return split(self, <Tier>tier, cut, room) or split(self, <Tier>tier, top - margin, room)


cdef double deepest_cut(Posterior self, Tier tier, double room, double top, double margin) noexcept nogil:
    """About the deepest with at most `room` members above it, or inf if that is not `margin` below `top`.

    Going deep hands on the rivals that fall behind slowly, whose leases are short. A large tier is only sampled.
    """
    cdef const double* logs = &tier.log_weights[0]
    cdef Py_ssize_t i, _, size = tier.roster.size[0]
    cdef double too_deep = 4 * margin + tuning.slow_drift * self.evidence.state.rounds, middle
    if size > tuning.sample_share * self.sample.shape[0]:
        for i in range(self.sample.shape[0]):  # steps of the golden ratio keep time with no grid
            self.sample[i] = logs[(<uint64_t>i * 0x9e3779b9U & 0xffffffffU) * size >> 32]
        logs, size, room = &self.sample[0], self.sample.shape[0], room * self.sample.shape[0] / size
        room = max(room - 2 * sqrt(room), 0.0)
    if passes().count_from(logs, size, top - margin, room) > room:
        return INFINITY
    for _ in range(tuning.cut_steps):
        middle = sqrt(margin * too_deep)
        if passes().count_from(logs, size, top - middle, room) <= room:
            margin = middle
        else:
            too_deep = middle
    return top - margin


cdef Py_ssize_t split(Posterior self, Tier tier, double cut, double room) noexcept nogil:
    """Seal a fresh tier below `cut`, list the others in `members`, and count them. 0 if none or too many: no seal."""
    cdef Py_ssize_t i, n = 0, size = tier.roster.size[0]
    cdef int32_t* members = &self.members[0]
    cdef const double* logs = &tier.log_weights[0]
    for i in range(size):
        members[n] = <int32_t>i
        n += logs[i] >= cut
    if not 0 < n <= room:
        return 0
    tier.seal(passes().peak(logs, size, cut))
    return n


cdef bint settle(Posterior self, Tier tier, double cut) noexcept nogil:
    """Gather the front from a fresh tier, if recent rounds say that it will be cheaper than proposals."""
    cdef PosteriorState* state = self.state
    cdef double rate, budget
    cdef Py_ssize_t n, deep
    state.rounds += self.evidence.state.rounds - state.refreshed_at
    rate = (state.events + 1) / (state.rounds + 1)
    state.refreshed_at, state.events, state.rounds = self.evidence.state.rounds, state.events / 2, state.rounds / 2
    budget = largest_front(rate, classes_a_member(tier))
    state.renewals /= 2
    if budget < 1:
        return False
    n = passes().count_from(&tier.log_weights[0], tier.roster.size[0], cut, budget)
    if state.renewals > tuning.many_renewals:
        deep = passes().count_from(&tier.log_weights[0], tier.roster.size[0], cut - tuning.hovering_margin, budget)
        if deep <= budget:
            n, cut = deep, cut - tuning.hovering_margin
    if not 0 < n <= budget:
        return False
    split(self, tier, cut, n)
    cover(self)
    cdef Incumbent incumbent = incumbent_of(self)
    self.front.gather(tier, &self.members[0], n, &incumbent)
    state.settled = True
    return True


cdef void cover(Posterior self) noexcept nogil:
    """Name the incumbent, and the outcomes that leases allow for.

    An outcome that the reference cannot explain, or that has been very rare, would make every lease short.
    It is left out, and is an event when it comes. Only the first of these must be.
    """
    cdef Py_ssize_t i, a, y, width = self.covered.shape[1]
    cdef double plays, total = 0
    cdef bint covered, changed = self.state.covered_for != self.evidence.state.reference
    if changed:
        memset(&self.covered[0, 0], 0, self.covered.shape[0] * width)
    self.state.covered_for, self.state.covers_all = self.evidence.state.reference, True
    self.state.incumbent, self.state.knows_law = self.set_of[self.evidence.state.reference], self.truth != NULL
    for i in range(self.set_start[self.state.incumbent], self.set_start[self.state.incumbent + 1]):
        a, plays = self.set_actions[i], 0
        for y in range(width):
            plays += self.evidence.counts[a, y]
        for y in range(width):
            covered = self.evidence.origin[a, y] > -INFINITY and is_worth_covering(
                self.evidence.counts[a, y], plays, exp(self.evidence.origin[a, y])
            )
            changed |= covered != self.covered[a, y]
            self.covered[a, y] = covered
            self.state.covers_all &= covered
            self.law[a, y] = self.truth[a * width + y] if covered and self.state.knows_law else 0
            total += self.law[a, y]
    for i in range(self.set_start[self.state.incumbent], self.set_start[self.state.incumbent + 1]):
        for y in range(width if total else 0):
            self.law[self.set_actions[i], y] /= total
    if changed:
        for i in range(self.state.n_tiers):
            (<Tier>self.tiers[i]).end_lease()
