# A world is one fixed truth: it answers actions, and keeps their score. A run's environment (runs/environment.pxd)
# says which world holds, for how long, and when the policy hears from it.

from libc.stdint cimport int64_t

from tsfast._core.base.rng cimport Rng, uniform

cdef struct Score:
    int64_t rounds, suboptimal
    double regret, reward


# What a world offers beyond single rounds. A kernel goes by this alone: it may skip against any world that offers
# what it needs, and reports to that world the rounds whose outcomes it has drawn itself.
cdef enum Offer:
    ROUNDS  # nothing
    TABLE   # all that TableWorld declares
    ARMS    # all that ArmWorld declares


cdef class World:
    cdef Offer offer
    cdef readonly Py_ssize_t action_width, observation_width
    cdef readonly Py_ssize_t n_counted  # the actions, or the arms, whose plays `count_plays` writes

    cdef Py_ssize_t most_pools          # the rows that `play_pooled` may write, or 0 if it cannot be called
    # Unless it is NULL, `play` draws each arm's outcome, or each action's where there are no arms, from its own one of
    # `n_streams` streams. It takes one outcome for each play, seen or not, so the nth is the same under any policy.
    cdef Rng* streams
    cdef Py_ssize_t n_streams

    # Play one round, and return its reward.
    cdef double play(self, Rng* rng, const int64_t* action, double* observation) noexcept nogil

    # Play many rounds of one action. Write them as rows of an observation and its count, and return how many rows.
    # Rounds are regrouped, and real outcomes averaged, so only each arm's total is as it was drawn.
    cdef Py_ssize_t play_pooled(
        self, Rng* rng, const int64_t* action, int64_t rounds, double* observations, int64_t* counts
    ) noexcept nogil
    # What an action's expected reward lacks: exactly 0 for the best actions, and only for them.
    cdef double gap(self, const int64_t* action) noexcept nogil
    # The totals so far.
    cdef Score score(self) noexcept nogil
    cdef void count_plays(self, int64_t* plays) noexcept nogil

    # These let one world serve many runs, with no Python between them. A world that cannot says False, and is built
    # anew. `restart` forgets every play, and `retarget` then takes another truth, as the problem writes it.
    cdef bint restart(self) noexcept nogil
    cdef bint retarget(self, const double* truth) noexcept nogil


# An action and an observation are each one index.
cdef class TableWorld(World):
    cdef const double[:, ::1] outcomes  # [action, observation] probabilities
    cdef const double[:, ::1] cdf
    cdef const double[:, ::1] rewards
    cdef const double[::1] gaps
    cdef int64_t[:, ::1] counts


cdef inline Py_ssize_t answer(TableWorld world, Rng* rng, Py_ssize_t action) noexcept nogil:
    """Play one round, and return its observation."""
    cdef Py_ssize_t observation = invert(&world.cdf[action, 0], world.cdf.shape[1], uniform(rng))
    world.counts[action, observation] += 1
    return observation


cdef inline void report(TableWorld world, Py_ssize_t action, Py_ssize_t observation, int64_t count) noexcept nogil:
    """Score rounds whose outcomes a kernel has drawn from `outcomes`."""
    world.counts[action, observation] += count


cdef inline void accumulate(const double* chances, double* cdf, Py_ssize_t n) noexcept nogil:
    """For `invert`. From the last possible entry on it is 2, so rounding never yields an impossible one."""
    cdef Py_ssize_t y
    cdef double total = 0
    for y in range(n):
        total += chances[y]
        cdf[y] = total
    for y in range(n):
        if cdf[y] == total:
            cdf[y] = 2


cdef inline Py_ssize_t invert(const double* cdf, Py_ssize_t n, double u) noexcept nogil:
    """The first of n entries above u. It bisects without a branch on u, which would often be mispredicted."""
    cdef Py_ssize_t y = 0, half
    while n > 1:
        half = n >> 1
        y += half * (u >= cdf[y + half - 1])
        n -= half
    return y
