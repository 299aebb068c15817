"""Index policies that play one action a round: the one with the largest index.

An action never played has an infinite index, and ties are broken at random.
"""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.base.checked cimport CHECKED, ensure
from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.rng cimport Rng, below, uniform
from tsfast._core.base.world cimport TABLE, TableWorld, World, answer, report
from tsfast._core.index.formulas cimport Formula, index_of
from tsfast._core.index.pilot cimport Pilot
from tsfast._core.index.standings cimport Standings, Tally, add_plays, best_unit
from tsfast._core.index.streams cimport Streams, is_drawn

cdef enum:
    WORK_A_CALL = 1 << 16  # rounds and indices, after which a call returns so that a run can be stopped
    PATIENCE = 4           # single rounds for each one that leaps have wasted
    FEWEST_ROUNDS = 32     # that are worth a leap
    LONGEST_REPLAY = 4096  # for the checked build
    TABULATED = 2048       # rounds and plays whose levels and weights all runs share
    SPRINTED = 200         # rounds for each action that are quicker in a sprint than in leaps
    UNIT_BITS = 255        # the last bits of an index, in which a sprint carries the unit's number


cdef class IndexKernel(Kernel):
    """An observation is a reward in [0, 1]."""

    cdef Formula formula
    cdef Standings standings

    def __init__(self, Formula formula not None, Py_ssize_t n_actions):
        Kernel.__init__(self, 1, 1, n_actions)
        self.formula, formula.store = formula, self.store
        self.standings = Standings(self.store, formula, n_actions)

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t action
        for action in range(self.n_values):
            if not 0 <= self.standings.totals[action] <= self.standings.plays[action]:
                return False
        self.standings.regroup()
        return True

    cdef void select(self, int64_t* action) noexcept nogil:
        action[0] = best_unit(self.standings, self.rng)

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t action
        cdef double level = self.formula.level(self.standings.tally.rounds)
        for action in range(self.n_values):
            values[action] = index_of(self.formula, self.standings.totals[action], self.standings.plays[action], level)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        add_plays(self.standings, action[0], observation[0], count)


cdef class TableIndexKernel(IndexKernel):
    """For runs against a TableWorld. An observation is a column of `rewards`, which are scaled to [0, 1]."""

    cdef const double[:, ::1] rewards
    cdef Streams streams
    cdef Pilot pilot
    cdef int64_t credit     # rounds that leaps have lately saved, or if negative, single rounds to play first
    cdef bint has_leapt     # since the standings were last grouped
    cdef double[::1] levels, weights  # of a linear formula

    def __init__(self, Formula formula not None, const double[:, ::1] rewards):
        IndexKernel.__init__(self, formula, rewards.shape[0])
        self.rewards, self.streams = rewards, Streams(rewards)
        self.streams.rng = self.rng
        self.pilot = Pilot(self.standings, self.streams)
        self.levels, self.weights = np.zeros((2, TABULATED))
        cdef Py_ssize_t count
        for count in range(1, TABULATED if formula.is_linear else 0):
            self.levels[count], self.weights[count] = formula.level(count), formula.weight(count)

    cdef void select(self, int64_t* action) noexcept nogil:
        catch_up(self)
        action[0] = best_unit(self.standings, self.rng)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        add_plays(self.standings, action[0], self.rewards[action[0], <Py_ssize_t>observation[0]], count)

    cdef bint can_skip(self, World world) except -1:
        return world.offer == TABLE and np.shape((<TableWorld>world).outcomes) == np.shape(self.rewards)

    cdef void meet(self, World world) noexcept nogil:
        catch_up(self)
        self.streams.world, self.streams.outcomes = <void*>world, &(<TableWorld>world).outcomes[0, 0]
        self.streams.restart()
        self.pilot.restart()
        self.credit = -PATIENCE * (self.n_values + 64)  # so every action is tried first
        if self.formula.is_linear:
            self.credit = min(self.credit, -min(SPRINTED * self.n_values, TABULATED))

    cdef int64_t stream(self, World world, int64_t limit) noexcept nogil:
        catch_up(self)
        cdef int64_t action, played = 0, most = self.standings.tally.work + WORK_A_CALL
        cdef Py_ssize_t seen
        while played < limit and self.standings.tally.work + played < most:
            if self.standings.tally.is_sweeping and self.formula.is_linear and self.standings.tally.rounds < TABULATED:
                played += sprint(self, <TableWorld>world, limit - played)
                if played == limit:
                    break
            action = best_unit(self.standings, self.rng)
            if self.store.failed:
                break
            if is_drawn(self.streams, action):
                seen = self.streams.play_first(action)
            else:
                seen = answer(<TableWorld>world, self.rng, action)
            add_plays(self.standings, action, self.rewards[action, seen], 1)
            played += 1
        return played

    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil:
        # This never asks for single rounds, which would not come from the streams.
        cdef int64_t played = 0
        if self.formula.is_monotone and self.credit >= 0 and limit >= FEWEST_ROUNDS:
            played = self.pilot.attempt(limit)
            self.credit = min(self.credit + played - self.pilot.cost, 8 * (self.pilot.cost + 4096))
            self.credit *= PATIENCE if self.credit < 0 else 1
            if played and not (CHECKED and replays(self, world, played)):
                self.pilot.leap.land()
                self.has_leapt = True
            if played or self.store.failed:
                return played
            limit = 1
        elif self.formula.is_monotone and self.credit < 0:
            limit = min(limit, -self.credit)
        played = self.stream(world, limit)
        self.credit += played
        self.store.singles += played
        return played


cdef inline void catch_up(TableIndexKernel self) noexcept nogil:
    if self.has_leapt:
        self.has_leapt = False
        self.standings.regroup()


cdef int64_t sprint(TableIndexKernel self, TableWorld world, int64_t limit) noexcept nogil:
    """Play the standings' sweeps under a linear formula, with no call and no branch on an index, and say how many.

    Indices are not negative, so their bits rank them, and one pass finds the first two with their units. Only where
    those two are very near does it look again. It stops when the standings are due for review, and at the end of its
    tables, beyond which ordinary sweeps are quicker.
    """
    cdef Tally* tally = self.standings.tally
    cdef double* means = &self.standings.means[0]
    cdef double* weights = &self.standings.weights[0]
    cdef int64_t* plays = &self.standings.plays[0]
    cdef double* totals = &self.standings.totals[0]
    cdef int64_t t = tally.rounds, end = min(t + limit, tally.review, TABULATED - 1), held = tally.held, changes = 0
    cdef int64_t first, second, unit, seen, count, n = self.n_values, width = self.rewards.shape[1]
    cdef const double* rewards = &self.rewards[0, 0]
    cdef const double* cdf = &world.cdf[0, 0]
    cdef double level, mean = totals[held] / plays[held], weight = self.formula.weight(plays[held])
    cdef Rng rng = self.rng[0]  # a copy stays in registers
    while t < end:
        level, first, second = self.levels[t], 0, 0
        means[held] = weights[held] = 0  # its index waits for its last reward, so it joins the others afterwards
        for unit in range(n):
            rank(means[unit] + level * weights[unit], unit, &first, &second)
        rank(mean + level * weight, held, &first, &second)
        means[held], weights[held], unit = mean, weight, first & UNIT_BITS
        if first ^ second <= UNIT_BITS:
            unit = break_tie(&rng, means, weights, n, level)
        if is_drawn(self.streams, unit):
            seen = play_drawn(self, &rng, unit)
        elif width == 2:
            seen = uniform(&rng) >= cdf[2 * unit]
            report(world, unit, seen, 1)
        else:
            seen = answer(world, &rng, unit)
        count, changes, held = plays[unit] + 1, changes + (unit != held), unit
        totals[unit] += rewards[unit * width + seen]
        plays[unit], mean = count, totals[unit] / count
        weight = self.weights[count]
        t += 1
    self.rng[0], count = rng, t - tally.rounds
    tally.rounds, tally.held, tally.sure = t, held, -1
    tally.changes += changes
    tally.work += count * (n // 4)
    return count


cdef inline int64_t play_drawn(TableIndexKernel self, Rng* rng, int64_t unit) noexcept nogil:
    self.rng[0] = rng[0]
    cdef int64_t seen = self.streams.play_first(unit)
    rng[0] = self.rng[0]
    return seen


cdef inline int64_t break_tie(
    Rng* rng, const double* means, const double* weights, int64_t n, double level
) noexcept nogil:
    """Any unit with the largest index, to the last bit."""
    cdef uint8_t tied[UNIT_BITS + 2]
    cdef int64_t unit, n_tied = 0
    cdef double top = 0
    for unit in range(n):
        top = max(top, means[unit] + level * weights[unit])
    for unit in range(n):
        tied[n_tied] = <uint8_t>unit
        n_tied += means[unit] + level * weights[unit] >= top
    return tied[below(rng, n_tied)]


cdef inline void rank(double index, int64_t unit, int64_t* first, int64_t* second) noexcept nogil:
    cdef int64_t key
    memcpy(&key, &index, sizeof(key))
    key = key & ~(<int64_t>UNIT_BITS) | unit
    first[0], second[0] = max(first[0], key), max(second[0], min(first[0], key))


cdef bint replays(TableIndexKernel self, World world, int64_t rounds) noexcept nogil:
    """Play a short leap round by round instead, from the same streams, and see that it ends at its targets."""
    cdef Py_ssize_t action, y
    if rounds > LONGEST_REPLAY or self.pilot.leap.has_dealt:
        return False
    for action in range(self.n_values):
        for y in range(self.rewards.shape[1]):
            if self.rewards[action, y] * 1024 % 1:  # totals summed in another order would break ties differently
                return False
    for action in range(self.n_values):
        self.pilot.leap.advances[action] += self.standings.plays[action]
    while rounds and not self.store.failed:
        rounds -= self.stream(world, rounds)
    for action in range(self.n_values):
        ensure(
            self.store.failed or self.standings.plays[action] == self.pilot.leap.advances[action],
            "single rounds reach a leap's targets",
        )
    return True
