"""Deal out tied arms one at a time, each with the chance (places open) / (tied arms left)."""

from libc.string cimport memset

from tsfast._core.arms.plan cimport IN, TIED
from tsfast._core.base.checked cimport ensure
from tsfast._core.base.rng cimport below, binomial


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
    ensure(not world.is_gaussian, "only a grid's arms can stay on a cut, and they are Bernoulli")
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
        totals[i] = binomial(rng, seen[i], world.means[arm], 1 - world.means[arm])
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
