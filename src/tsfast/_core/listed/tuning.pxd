# Every choice that sets only the speed. The other modules are exact for any value in the stated range, so a
# referee may skip this one. tuning.pyx has the constants' values and their reasons.
#
# Most choices are ski rental: a cheap step is repeated until its *debt* has reached the *price* of the dear step
# that would end it. That costs at most a fixed multiple of the best choice in hindsight, on any problem.
# Costs and prices are rough nanoseconds. Nothing reads a clock, so a run depends on its seed alone.

from libc.math cimport log, log1p, sqrt
from libc.stdint cimport int64_t

cdef struct Tuning:
    int64_t shrink, smallest_tier, cut_steps, sample_size, sample_share, few_classes, retry, plays_a_binomial
    double tier_margin, slow_drift, front_margin, hovering_margin, many_renewals, takeover, regather_swing
    double patience, rejection_cost, round_cost, event_cost, member_cost, lease_cost, unit_cost, look_share, upkeep
    double loosest_bound, trim_share, trim_growth, shortest_lease, least_headroom, odd_share, common_share

cdef Tuning tuning

# Counts of what a run has cost, for tests and the census. Nothing in the engine reads them.
cdef struct Work:
    int64_t draws       # rounds played without a lease
    int64_t candidates
    int64_t departures  # draws and candidates whose particle's best actions were not the reference's
    int64_t leases      # that ran their course
    int64_t looks, refreshes, proposals
    int64_t reweighed   # members, over all those refreshes


# Tiers and the front

cdef inline int64_t most_heirs(int64_t members, double classes_a_member) noexcept nogil:
    """Half as many where most bring their own likelihoods, which take several times as long to copy and to look at."""
    return members // (tuning.shrink * (2 if classes_a_member > 0.5 else 1))


cdef inline double refresh_price(double members, double heirs, double likelihoods, double actions) noexcept nogil:
    """The debt at which a tier is refreshed. Its `heirs` are copied under every action, with their `likelihoods`."""
    return tuning.patience * (300 + members + ((1.5 * heirs + 50) * (actions + 10) + 2 * likelihoods if heirs else 0))


cdef inline double price_of_a_move(double members, double likelihoods) noexcept nogil:
    """And more, for each action with new counts."""
    return tuning.patience * (40 + 0.2 * members + 0.1 * likelihoods)


cdef inline double proposal_cost(double members, double columns, bint is_accepted, bint has_front) noexcept nogil:
    """Beside a front, any proposal is a stop. Otherwise a success counts a little, so that a front is tried."""
    if has_front:
        return tuning.event_cost
    cdef bint misses_cache = members > 50000 or columns > 20000
    return tuning.rejection_cost * (3 if misses_cache else 1) / (16 if is_accepted else 1)


cdef inline double front_upkeep(double members) noexcept nogil:
    """What an event adds to the last tier's debt, so that a front sheds members that have fallen behind."""
    return tuning.upkeep * (tuning.event_cost + tuning.member_cost * members)


cdef inline double largest_front(double events_a_round, double classes_a_member) noexcept nogil:
    """The size at which a front costs as much as proposals. A class has an exponential, and costs ten members."""
    return (tuning.round_cost / events_a_round - tuning.event_cost) / (tuning.member_cost * (1 + 10 * classes_a_member))


cdef inline bint is_worth_covering(double count, double plays, double chance) noexcept nogil:
    """Leaving an outcome out has cost `count` events. Covering it costs about 1 / f leases, where f is its
    frequency or the `chance` that the reference gives it, whichever is greater.
    """
    cdef double f = max((count + 1) / (plays + 1), chance)
    return f > tuning.common_share or count * f > 4


# Leases. Any number of plays and any positive headroom are sound.

cdef inline double tolerable_reach(double leaving, double core, double rounds) noexcept nogil:
    """The reach that would double the candidates, or add one for each e-fold of the run."""
    return max(leaving, core / (1 + rounds))


cdef inline bint is_worth_trimming(double reach, double trimmed, double tolerable) noexcept nogil:
    return reach > tuning.trim_share * tolerable and reach > tuning.trim_growth * trimmed


cdef inline double balanced_headroom(double gap) noexcept nogil:
    """For a mass exp(gap) times below gain × core. About the h that minimises a round's chance of a stop, which in
    units of the gain is 1 / h for renewals and exp(h - gap) for candidates.
    """
    return max(gap - 2 * log(min(max(gap, 1.0), 1e30)) - 1, tuning.least_headroom)


cdef inline double front_headroom(double gain, double drifting, double core) noexcept nogil:
    """The same balance. The front is often too heavy for that approximation, and this one holds there."""
    cdef double ratio = gain * core / max(drifting, 1e-100 * core)
    return log1p(sqrt(ratio)) if ratio < 2e4 else balanced_headroom(log(ratio))


cdef inline double looked_headroom(double log_mass, double gain, double tolerable, double core) noexcept nogil:
    """Most of the gap up to a tolerable reach: the rest takes the other actions' plays without a trim. If that
    would last under a hundred plays, renewals cost more than candidates, so balance the two.
    """
    cdef double gap = min(max(log(tolerable) - log_mass, 0.0), 1e30), headroom = gap - min(0.5 * gap, 4 * sqrt(gap))
    if headroom < 100 * gain:
        headroom = max(headroom, min(balanced_headroom(log(gain * core) - log_mass), 100 * gain))
    return headroom


cdef inline double cost_of_a_lease(double actions) noexcept nogil:
    """Each of the incumbent's actions has its binomials."""
    return tuning.lease_cost * (1 + actions) / 2


cdef inline double cost_of_a_trim(double likelihoods, double plays) noexcept nogil:
    """After so many plays. It scores every class about once for each quarter of their number."""
    return 0.2 * tuning.unit_cost * min(likelihoods, 16 * plays)


cdef inline double cost_of_a_reach(double candidates, double price) noexcept nogil:
    """The candidates that it wastes end in a refresh, at this price."""
    return min(candidates * tuning.event_cost, price + price / tuning.patience)


cdef inline double look_price(double likelihoods, double visits) noexcept nogil:
    """`visits` counts each reading of a member's class."""
    return tuning.unit_cost * (likelihoods + visits)
