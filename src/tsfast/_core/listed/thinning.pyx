"""Bound the chance of leaving the incumbent, and thin candidate rounds down to the real chance."""

from libc.math cimport exp

from tsfast._core.base.checked cimport CHECKED, ensure
from tsfast._core.base.kernel cimport Store
from tsfast._core.base.rng cimport uniform
from tsfast._core.listed.audit cimport audit_lease, leaving_probability
from tsfast._core.listed.front cimport CORE, DRIFTING, PARALLEL, STAYING, FrontState, particle_in, slot_at
from tsfast._core.listed.lease cimport Incumbent
from tsfast._core.listed.posterior cimport (
    LARGEST_REACH, another_of, best_set, charge, dormant_reach, incumbent_of, note_event, one_of,
)
from tsfast._core.listed.term cimport Term, forever, shorten
from tsfast._core.listed.tier cimport Tier, TierState
from tsfast._core.listed.tuning cimport cost_of_a_lease, front_headroom, is_worth_trimming, tolerable_reach, tuning


cdef class Thinning:
    def __init__(self, Store store, Posterior posterior, Backlog backlog):
        self.posterior, self.front, self.backlog, self.clock = posterior, posterior.front, backlog, backlog.clock
        self.lease = <Lease*>store.record("lease", sizeof(Lease))
        self.leases = Leases(store, posterior.most_tiers, posterior.evidence.whole)
        self.leases.work = posterior.work

    cdef void forget(self) noexcept nogil:
        self.lease[0] = Lease(0, 0, 0, 0)
        self.leases.forget()

    cdef bint renew(self) noexcept nogil:
        if prepare(self) and find_bound(self) and self.lease.bound < tuning.loosest_bound:
            return True
        self.backlog.catch_up()
        self.lease.expiry, self.lease.retry = 0, self.posterior.evidence.state.rounds + tuning.retry
        return False

    cdef int64_t candidate(self) noexcept nogil:
        cdef const double* mass = self.front.state.mass
        cdef double leaving, outside, total, position
        cdef Py_ssize_t particle, slot, chosen
        self.posterior.work.candidates += 1
        self.posterior.state.renewals -= 1
        note_event(self.posterior)
        if self.front.state.is_mixed:
            self.backlog.catch_up()
            if self.posterior.state.front_is_spent:
                self.lease.expiry = 0
        leaving = mass[PARALLEL] + mass[DRIFTING]
        outside = leaving + dormant_reach(self.posterior)
        total = outside + mass[CORE] + mass[STAYING]
        if CHECKED:
            self.backlog.pay()
            ensure(outside <= self.lease.bound * total * (1 + 1e-9), "the envelope's share is at most the bound")
            ensure(leaving_probability(self.posterior) <= self.lease.bound * (1 + 1e-6), "p_t is at most the bound")
        position = uniform(self.rng) * self.lease.bound * total
        if position < mass[PARALLEL]:
            slot = slot_at(self.front, PARALLEL, position)
            chosen = best_set(self.posterior, particle_in(self.front, slot))
            if slot < self.front.state.split_until:
                return another_of(self.posterior, self.rng, chosen)
        elif position < leaving:
            slot = slot_at(self.front, DRIFTING, position - mass[PARALLEL])
            chosen = best_set(self.posterior, particle_in(self.front, slot))
        else:
            # A proposal may end a tier's lease, and a loose bound is to waste only this candidate.
            self.lease.expiry, chosen = 0, self.posterior.state.incumbent
            if position < outside:
                self.backlog.catch_up()
                particle = self.posterior.propose_dormant(self.rng, position - leaving)
                chosen = best_set(self.posterior, particle if particle >= 0 else self.posterior.draw(self.rng))
        return one_of(self.posterior, self.rng, chosen)

    cdef Py_ssize_t draw(self) noexcept nogil:
        self.backlog.catch_up()
        self.lease.expiry = 0  # a proposal may end a tier's lease
        if self.posterior.state.front_is_spent:
            self.posterior.repair()
        return self.posterior.draw(self.rng)


cdef inline bint find_bound(Thinning self) noexcept nogil:
    """The proof. It needs a front that has caught up, and holds for any headroom."""
    cdef const FrontState* front = self.front.state
    cdef double outside = front.mass[PARALLEL] + dormant_reach(self.posterior), inside = front.mass[CORE]
    cdef double plays, headroom = 0
    cdef int64_t expiry = self.posterior.states[0].expiry, odd_expiry = self.posterior.states[0].odd_expiry
    cdef Term term
    cdef Py_ssize_t j
    for j in range(1, self.posterior.state.n_tiers):
        expiry = min(expiry, self.posterior.states[j].expiry)
        odd_expiry = min(odd_expiry, self.posterior.states[j].odd_expiry)
    if front.is_mixed:
        term = Term(expiry - self.clock.now, forever())
        if front.pace.gain > 0 and front.mass[DRIFTING] > 0:
            headroom = front_headroom(front.pace.gain, front.mass[DRIFTING], front.mass[CORE])
            shorten(&term, headroom, front.pace, front.nats)
        plays = <int64_t>term.plays
        expiry, odd_expiry = self.clock.now + <int64_t>plays, min(odd_expiry, self.clock.odd + <int64_t>term.odd)
        outside += front.mass[DRIFTING] * exp(min(headroom, plays * front.pace.gain))
        if plays * front.fall < 1:
            inside += front.mass[STAYING] * (1 - plays * front.fall)
    self.lease.expiry, self.lease.odd_expiry, self.lease.bound = expiry, odd_expiry, outside / (outside + inside)
    return self.clock.now < expiry


cdef inline bint prepare(Thinning self) noexcept nogil:
    """Catch the front up. The rest is tuning: refresh, lease and trim the tiers, or say that a lease is hopeless."""
    cdef const double* mass = self.front.state.mass
    cdef double leaving, tolerable
    cdef TierState* tier
    cdef Py_ssize_t j
    if self.lease.expiry:  # the last lease ran its course
        self.posterior.work.leases += 1
        self.posterior.state.renewals += 1
        if self.front.state.is_mixed:
            note_event(self.posterior)
    if self.front.state.is_mixed:
        self.backlog.catch_up()
    if self.posterior.state.front_is_spent or self.front.state.swing > tuning.regather_swing:
        self.posterior.state.due = min(self.posterior.state.due, self.posterior.state.n_tiers - 1)
    if self.posterior.state.due < self.posterior.state.n_tiers:
        self.backlog.catch_up()
        self.posterior.refresh(self.posterior.state.due)
        if not self.posterior.state.settled:
            return False
    leaving = mass[PARALLEL] + mass[DRIFTING]
    if leaving >= mass[CORE] + mass[STAYING]:
        return False
    tolerable = tolerable_reach(leaving, mass[CORE], self.posterior.evidence.state.rounds)
    for j in range(self.posterior.state.n_tiers):
        tier = self.posterior.states[j]
        if (tier.expiry <= self.clock.now or tier.odd_expiry <= self.clock.odd) and not renew_tier(self, j, tolerable):
            return False
        if is_worth_trimming(tier.reach, tier.trimmed, tolerable):
            (<Tier>self.posterior.tiers[j]).trim()
    return True


cdef bint renew_tier(Thinning self, Py_ssize_t depth, double tolerable) noexcept nogil:
    cdef Incumbent incumbent = incumbent_of(self.posterior)
    cdef TierState* state = self.posterior.states[depth]
    cdef void* tier = self.posterior.tiers[depth]
    self.backlog.catch_up()
    if CHECKED:
        audit_lease(<Tier>tier, &incumbent, 0)
    # Short leases may come of a stale cut or cover, which only a refresh mends.
    charge(self.posterior, depth, tuning.upkeep * cost_of_a_lease(incumbent.n_actions))
    cdef Term term = self.leases.renew(
        <Tier>tier, depth, &incumbent, self.clock.now, tolerable, self.front.state.mass[CORE]
    )
    state.expiry, state.odd_expiry = self.clock.now + <int64_t>term.plays, self.clock.odd + <int64_t>term.odd
    if not state.reach < LARGEST_REACH:
        self.posterior.repair()
        return False
    if CHECKED:
        audit_lease(<Tier>tier, &incumbent, <int64_t>min(term.plays, term.odd))
    return term.plays >= 1
