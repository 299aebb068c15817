# What sets the speed of the kernel for independent arms. Any other values would give runs of the same law.
#
# Work is counted in draws of one arm.

from libc.math cimport M_PI, log, sqrt
from libc.stdint cimport int64_t

from tsfast._core.base.corridor cimport corridor

cdef enum:
    FIRED_WORK = 6       # to test a guard that fired, or to work out a new one
    CUT_WORK = 12        # to plan for one arm
    ROUND_WORK = 4       # to choose among the arms drawn, beside drawing them
    PLANS_SHARE = 32     # a plan stands until its rounds have cost this many times what it did, or have grown stale
    SHORTEST_BLOCK = 8   # fewer rounds than this are cheaper singly than by binomials
    UNTABLED_WORK = 3    # to bracket a shape that has no cells
    QUICK_ENTRIES = 6    # brackets pay on a list of sets with at most so many entries for each arm,
    QUICK_LENGTH = 100   # and on acyclic paths of at most so many edges

cdef extern from *:
    const double BAR_RATE "0.125"   # the weight of each round in the running mean and spread of the best key left out
    const double BAR_SPREADS "3.0"  # how many of those spreads the bar lies under that mean


# What a plan asks of the marginals when they place a cut or grant a lease.
cdef struct Aim:
    double risk     # the chance of escape
    double depth    # how far a normal log-density falls to leave that much in its tail
    double plays    # how many plays a corridor should last; 0 for an arm that is idle
    double stretch  # a factor on the slack, which grows while leases keep running out


cdef inline Aim aim_at(double risk, double plays, double stretch) noexcept nogil:
    cdef double nats = -log(risk)
    return Aim(risk, max(nats - 0.5 * log(4 * M_PI * nats), 0.5), plays, stretch)


cdef inline Aim incumbents_aim(
    double pressure, double rounds, double stretch, Py_ssize_t width, double fall_work
) noexcept nogil:
    """`pressure` is about the events a round under the last plan, and `fall_work` the cost of an incumbent's escape.

    A smaller risk lowers the cut, and so lets more rivals escape. On two close arms, shares of 0.025 and 0.35 for the
    incumbents both took a fifth longer or more. Slack lowers the cut too, so a corridor lasts only a few events.
    """
    cdef double risk = 0.12 * min(pressure, 1.0) / (1 + fall_work / (2 * FIRED_WORK))
    return aim_at(min(max(risk, 1 / (100 + rounds)) / width, 0.03), 4 / max(pressure, 1e-15), stretch)


cdef inline double slack_for(Aim* aim, double plays, double variance, double spread, double reach) noexcept nogil:
    """For a posterior worth so many plays, with their `Law`'s variance, and its spread and reach on the cut's side.

    A fifth of a standard deviation outlasts many events if each play is watched. Blind play needs a corridor's width.
    """
    if aim.plays == 0:
        return 0
    cdef double block = min(aim.plays, plays / 16), blind = 0
    if block >= 4 * SHORTEST_BLOCK:
        blind = min(1.5 * corridor(block, variance, spread), 2 * block * reach)
    return aim.stretch * max(0.2 * sqrt(plays * variance), blind)


cdef inline double rise_for(double log_weight, double log_risk) noexcept nogil:
    """How far a lease lets a grid level's log-weight rise. One that is already near the risk still gets a lease."""
    return max(log_risk - log_weight, 1.0)


cdef inline bint is_worth_guarding(double guard) noexcept nogil:
    """Else the arm is drawn in every round. This also keeps cheap the draws that are repeated until an arm stays."""
    return guard < 0.25


cdef inline bint is_worth_skipping(double hazard) noexcept nogil:
    """Else quiet rounds come too few at a time to pay for a binomial. Limits of 0.15 and 0.4 were slower."""
    return hazard < 0.25


cdef inline Py_ssize_t steps_a_call(Py_ssize_t width) noexcept nogil:
    """`skip` returns after this many events and blocks, so that a run can be stopped."""
    return 1 + min(256, 100000 // width)


cdef inline bint is_affordable(double work, double rounds, Py_ssize_t n_arms) noexcept nogil:
    """A plan that calls the optimiser many times may cost no more than the rounds so far, nor hold off Ctrl-C."""
    return work <= min((64 + rounds) * n_arms, 2e7)


cdef inline double rounds_until_stale(double rounds, double work, double round_work) noexcept nogil:
    """Posteriors narrow as the square root of time, so cuts last while the rounds grow by a fraction."""
    return max(rounds / 4, 4 * work / round_work)


cdef inline double bracket_work(Py_ssize_t n_arms, Py_ssize_t width, bint are_sums) noexcept nogil:
    """Of a round that brackets every arm."""
    return ROUND_WORK + n_arms / 2.0 if are_sums else 1.3 + 0.7 * width + n_arms / 8.0


cdef inline double work_to_beat(double bracketed, Py_ssize_t n_arms, Py_ssize_t width) noexcept nogil:
    """What a plan's `planned_work` must be under. That is set high for several arms, so their brackets' work is too.

    Otherwise long cascades gave up plans that were twice as quick.
    """
    return min(bracketed + (width > 1) * 2 * ROUND_WORK, n_arms + ROUND_WORK)


cdef inline double waiting_work(double to_beat, Py_ssize_t n_arms) noexcept nogil:
    """What a bracketed round pays towards the next plan. Where brackets are much the quicker, early plans all fail."""
    return to_beat / (6 if to_beat <= n_arms + 1 else 1.5)


cdef inline int64_t fused_rounds(Py_ssize_t n_arms) noexcept nogil:
    """A call plays at most so many bracketed rounds, so that a run can be stopped."""
    return 1 + 1000000 // n_arms


cdef inline bint is_worth_renewing(double slack, double granted) noexcept nogil:
    """Blocks shrink as the square of the slack left, so a lease is not played blind to its end."""
    return slack < 0.6 * granted


cdef inline bint has_drifted(
    double guard, double hazard, Aim* aim, Py_ssize_t renewals, Py_ssize_t n_active
) noexcept nogil:
    """Whether a renewed lease calls for a new plan with more slack: it now outweighs all else, or is one of many.

    This is what keeps leases long when the outcomes pull steadily against a strong prior.
    """
    return guard > 4 * max(hazard, aim.risk) or renewals > 8 * n_active


cdef inline double next_stretch(double stretch, bint drifted) noexcept nogil:
    return min(2 * stretch, 1e12) if drifted else max(stretch / 2, 1.0)


# Rivals' cuts for sums rise through the risks exp(-nats). A step short costs a factor of the step's exponential in
# events, and each step costs a pass over the arms. They stop once all that still rise add little to the hazard.

cdef inline double first_nats() noexcept nogil:
    return 2


cdef inline double next_nats(double nats) noexcept nogil:
    return nats + max(0.5, nats / 12)


cdef inline double last_nats(double nats, Py_ssize_t n_arms) noexcept nogil:
    return nats + log(n_arms) + 2


cdef inline bint is_hopeless(double hazard) noexcept nogil:
    """Where every event draws every arm."""
    return hazard > 1


cdef inline double planned_work(double hazard, Py_ssize_t n_live, double contest_work) noexcept nogil:
    """Of a single round under a plan."""
    return 1 + n_live + FIRED_WORK * hazard + min(hazard + n_live, 1.0) * contest_work
