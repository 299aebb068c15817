"""The checked build's yardsticks."""

from libc.math cimport INFINITY, exp, fabs, log
from libc.stdlib cimport calloc, free

from tsfast._core.base.checked cimport ensure
from tsfast._core.listed.alias cimport log_ceiling
from tsfast._core.listed.evidence cimport Evidence
from tsfast._core.listed.posterior cimport incumbent_of
from tsfast._core.listed.roster cimport column_of

cdef enum:
    MEMBERS_AUDITED = 32  # in each lease, spread over the tier and different from one lease to the next


cdef double score(Evidence evidence, Py_ssize_t action, Py_ssize_t column) noexcept nogil:
    cdef Py_ssize_t y
    cdef double total = 0
    for y in range(evidence.counts.shape[1]):
        if evidence.counts[action, y]:
            total += evidence.counts[action, y] * (
                evidence.whole.log_likelihood[y, column] - evidence.origin[action, y]
            )
    return total


cdef inline double prior_odds(Evidence evidence, Py_ssize_t particle) noexcept nogil:
    return evidence.whole.log_prior[particle] - evidence.whole.log_prior[evidence.state.reference]


cdef double leaving_share(Posterior posterior, Py_ssize_t chosen) noexcept nogil:
    """The part of a uniform choice from a set of actions that is no uniform choice from the incumbent."""
    cdef Incumbent incumbent = incumbent_of(posterior)
    cdef Py_ssize_t i, j, shared = 0, start = posterior.set_start[chosen], stop = posterior.set_start[chosen + 1]
    for i in range(start, stop):
        for j in range(incumbent.n_actions):
            shared += posterior.set_actions[i] == incumbent.actions[j]
    return 1 - <double>shared / (stop - start) if shared == incumbent.n_actions else 1


cdef double leaving_probability(Posterior posterior) noexcept nogil:
    cdef Py_ssize_t a, column, particle, actions = posterior.evidence.whole.n_actions
    cdef double log_weight, leaving = 0, total = 0
    cdef double* scores = <double*>calloc(posterior.evidence.whole.first[actions], sizeof(double))
    ensure(scores != NULL, "the audit has memory")
    for a in range(actions):
        for column in range(posterior.evidence.whole.first[a], posterior.evidence.whole.first[a + 1]):
            scores[column] = score(posterior.evidence, a, column)
    for particle in range(posterior.evidence.whole.capacity):
        log_weight = prior_odds(posterior.evidence, particle)
        for a in range(actions):
            log_weight += scores[column_of(posterior.evidence.whole, a, particle)]
        total += exp(log_weight)
        leaving += exp(log_weight) * leaving_share(posterior, posterior.set_of[particle])
    free(scores)
    return leaving / total


cdef void audit_lease(Tier tier, const Incumbent* incumbent, int64_t plays) noexcept nogil:
    cdef Py_ssize_t i, a, y, column, particle, width = tier.seen.shape[1]
    cdef Py_ssize_t step = 1 + tier.roster.size[0] // MEMBERS_AUDITED, member = tier.evidence.state.rounds % step
    cdef double log_weight, gain, share, rounding
    while member < tier.roster.size[0]:
        if -INFINITY < tier.log_weights[member] <= tier.state.heaviest:
            particle = tier.roster.particles[member]
            log_weight, gain = prior_odds(tier.evidence, particle), 0
            for a in range(tier.roster.n_actions):
                log_weight += score(tier.evidence, a, column_of(tier.evidence.whole, a, particle))
            for i in range(incumbent.n_actions):
                a = incumbent.actions[i]
                column = column_of(tier.evidence.whole, a, particle)
                for y in range(width):
                    if incumbent.covered[a * width + y]:
                        gain = max(gain, tier.evidence.whole.log_likelihood[y, column] - tier.evidence.origin[a, y])
            share = tier.state.heaviest + log_ceiling(tier.table, member) - tier.state.log_mass
            rounding = 1e-6 + 1e-14 * (tier.evidence.state.rounds * gain + fabs(tier.log_weights[member]))
            ensure(
                log_weight + plays * gain <= log(tier.state.reach) + share + rounding,
                "a tier's reach holds throughout its lease",
            )
        member += step
