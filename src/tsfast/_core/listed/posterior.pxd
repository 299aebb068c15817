# The posterior over a finite prior, as an exact rejection sampler that seldom touches most particles.
#
# Tier 0 holds every particle, and each later tier the heaviest of the one before. Once the posterior
# has settled, the last tier passes its heaviest on to the front. So each particle has weight in exactly
# one *source*: a tier, or a group of the front. A draw picks a source by its envelope and proposes from
# it, until a proposal is accepted. When to refresh a tier, and where to cut, affect only the speed.

from libc.stdint cimport int32_t, int64_t, uint8_t

from tsfast._core.listed.evidence cimport Evidence
from tsfast._core.listed.front cimport Front
from tsfast._core.listed.lease cimport Incumbent
from tsfast._core.base.rng cimport Rng, below, uniform
from tsfast._core.listed.tier cimport TierState
from tsfast._core.listed.tuning cimport Work, front_upkeep

cdef enum:
    MAX_TIERS = 16

cdef double LARGEST_REACH  # a tier whose envelope passes this is refreshed before a draw can overflow

cdef struct PosteriorState:
    int64_t n_tiers
    int64_t due               # the first tier whose debt has reached its price, or MAX_TIERS
    int64_t incumbent         # the front's set of best actions
    int64_t covered_for       # the reference for which `covered` and the tiers' leases were worked out
    int64_t refreshed_at      # the round of the last refresh
    double events, rounds     # recent rounds that a front would have had to stop for, and all recent rounds
    double renewals           # recent leases that ran their course, less recent candidates
    bint settled              # whether the front is in use
    bint front_is_spent
    bint covers_all           # whether every observation of the incumbent is covered
    bint knows_law            # whether `law` is filled


cdef class Posterior:
    cdef PosteriorState* state
    cdef Work* work
    cdef Evidence evidence
    cdef Front front
    cdef list tier_objects
    cdef void* tiers[MAX_TIERS]         # the same, in a form that needs no GIL
    cdef TierState* states[MAX_TIERS]
    cdef Py_ssize_t most_tiers
    cdef const int32_t[::1] set_of      # particle i's best actions are
    cdef const int64_t[::1] set_start   # set_actions[set_start[s]:set_start[s + 1]], with s = set_of[i]
    cdef const int64_t[::1] set_actions
    cdef uint8_t[:, ::1] covered        # [action, observation] the incumbent's ordinary outcomes
    cdef double[:, ::1] law             # the same way, their chances in a quiet play
    cdef const double* truth            # and the chances of every outcome, or NULL. Only leases' lengths depend on it
    cdef int32_t[::1] members
    cdef double[::1] sample             # of a large tier's log-weights

    cdef bint rebuild(self) noexcept nogil

    # Take new snapshots of one tier and all that follow it.
    cdef void refresh(self, Py_ssize_t tier) noexcept nogil

    # Count an observation that the reference can explain. False if `repair` must be called before a draw.
    cdef bint observe(self, Py_ssize_t action, Py_ssize_t observation, int64_t count) noexcept nogil
    cdef void repair(self) noexcept nogil

    # Count an observation that rules out the reference, but not every particle.
    cdef void overturn(self, Py_ssize_t action, Py_ssize_t observation, int64_t count) noexcept nogil

    # One proposal from the tier at `position` in the sum of their reaches: the particle if it is accepted, else -1.
    cdef Py_ssize_t propose_dormant(self, Rng* rng, double position) noexcept nogil

    # A particle drawn from the posterior.
    cdef Py_ssize_t draw(self, Rng* rng) noexcept nogil


cdef inline Incumbent incumbent_of(Posterior posterior) noexcept nogil:
    cdef int64_t start = posterior.set_start[posterior.state.incumbent]
    cdef Incumbent incumbent
    incumbent.actions, incumbent.covered = &posterior.set_actions[start], &posterior.covered[0, 0]
    incumbent.n_actions = posterior.set_start[posterior.state.incumbent + 1] - start
    incumbent.law, incumbent.knows_law = &posterior.law[0, 0], posterior.state.knows_law
    return incumbent


cdef inline double dormant_reach(Posterior posterior) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0
    for j in range(posterior.state.n_tiers):
        total += posterior.states[j].reach
    return total


cdef inline Py_ssize_t best_set(Posterior posterior, Py_ssize_t particle) noexcept nogil:
    """The set of best actions of a particle that is to be played."""
    cdef Py_ssize_t chosen = posterior.set_of[particle]
    posterior.work.departures += chosen != posterior.set_of[posterior.evidence.state.reference]
    return chosen


cdef inline int64_t one_of(Posterior posterior, Rng* rng, Py_ssize_t chosen) noexcept nogil:
    cdef int64_t start = posterior.set_start[chosen]
    return posterior.set_actions[start + below(rng, posterior.set_start[chosen + 1] - start)]


cdef inline int64_t another_of(Posterior posterior, Rng* rng, Py_ssize_t chosen) noexcept nogil:
    """From a set that includes the incumbent, one of its other actions."""
    cdef Incumbent incumbent = incumbent_of(posterior)
    cdef const int64_t* actions = &posterior.set_actions[posterior.set_start[chosen]]
    cdef Py_ssize_t i, others = posterior.set_start[chosen + 1] - posterior.set_start[chosen] - incumbent.n_actions
    cdef Py_ssize_t place = <Py_ssize_t>(uniform(rng) * others)
    for i in range(incumbent.n_actions):
        place += actions[place] >= incumbent.actions[i]
    return actions[place]


cdef inline void charge(Posterior posterior, Py_ssize_t tier, double cost) noexcept nogil:
    """Add to a tier's debt."""
    cdef TierState* state = posterior.states[tier]
    state.debt += cost
    if state.debt > state.price + state.n_moved * state.price_a_move:
        posterior.state.due = min(posterior.state.due, tier)


cdef inline void note_event(Posterior posterior) noexcept nogil:
    """Note a round, or the end of a lease, that cost the front some work, or would have if there were one."""
    posterior.state.events += 1
    if posterior.state.settled:
        charge(posterior, posterior.state.n_tiers - 1, front_upkeep(posterior.front.roster.size[0]))
