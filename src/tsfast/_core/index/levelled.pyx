"""IMED, Bayes-UCB, LinUCB on independent arms, and the best mean seen."""

from libc.math cimport INFINITY, fabs, log, sqrt
from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.base.checked cimport CHECKED, ensure
from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.rng cimport Rng, below, uniform
from tsfast._core.base.world cimport ARMS, World
from tsfast._core.index.formulas cimport LARGEST_INDEX
from tsfast._core.index.quantiles cimport BOUNDLESS, Tail, lower_step, tail_of
from tsfast._core.problems.arm_world cimport ArmWorld
from tsfast._core.problems.family cimport Family

cdef enum:
    WORK_A_CALL = 1 << 16  # in units looked at, after which a call returns so that a run can be stopped
    TABULATED = 2048       # rounds whose normal scores all kernels share


cdef class LevelledKernel(Kernel):
    def __init__(self, Family family not None, Py_ssize_t n_units, double sign):
        family.require_arms(n_units)
        Kernel.__init__(self, 1, 1, n_units)
        self.family, self.sign, self.tries_all = family, sign, True
        self.plays = self.store.array("counts", n_units, np.float64, True)
        self.totals = self.store.array("totals", n_units, np.float64, True)
        self.state = <Keys*>self.store.record("state", sizeof(Keys))
        self.keys, self.tied = self.store.array("keys", n_units, np.float64), np.empty(n_units, np.int64)

    cdef double level(self) noexcept nogil:
        return 0

    cdef double index(self, Py_ssize_t unit, double level) noexcept nogil:
        return 0

    cdef bint surely_beats(self, Py_ssize_t unit, double bar) noexcept nogil:
        return False

    cdef void note(self, Py_ssize_t unit) noexcept nogil:
        pass

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t unit
        cdef double mean
        self.state[0] = Keys(0, 0, 0, INFINITY, -INFINITY, 0, 0)
        for unit in range(self.n_values):
            mean = self.totals[unit] / self.plays[unit] if self.totals[unit] else 0
            if not (self.family.least <= mean <= self.family.most and fabs(mean) < 1e200 and self.plays[unit] >= 0):
                return False
            self.note(unit)
            self.state.rounds += self.plays[unit]
            self.state.untried += self.tries_all and self.plays[unit] == 0
        return True

    cdef void select(self, int64_t* action) noexcept nogil:
        cdef Keys* state = self.state
        cdef double level, own
        if state.untried:
            action[0] = below(self.rng, self.n_values)
            while self.plays[action[0]]:
                action[0] = below(self.rng, self.n_values)
            return
        level, action[0] = self.level(), state.held
        if level > state.late or state.wasted > 2 * self.n_values:
            look_ahead(self, level)
        elif self.surely_beats(state.held, state.runner_up):
            return
        own = self.index(state.held, level)
        if not own > state.runner_up:
            action[0] = contest(self, own, level)

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t unit
        for unit in range(self.n_values):
            values[unit] = INFINITY if self.tries_all and self.plays[unit] == 0 else self.index(unit, self.level())

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Py_ssize_t unit = action[0]
        self.state.untried -= self.tries_all and self.plays[unit] == 0 and count > 0
        self.state.rounds += count
        self.plays[unit] += count
        self.totals[unit] += count * observation[0]
        if unit != self.state.held:
            self.state.held, self.state.runner_up, self.keys[unit] = unit, INFINITY, INFINITY
        self.note(unit)

    cdef bint can_skip(self, World world) except -1:
        return world.offer == ARMS

    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil:
        cdef int64_t played = self.stream(world, limit)
        self.store.singles += played
        return played

    cdef int64_t stream(self, World world, int64_t limit) noexcept nogil:
        cdef Spell spell = Spell(0, 0, 0)
        cdef int64_t unit, _
        cdef double outcome
        limit = min(limit, 1 + WORK_A_CALL // self.n_values)
        for _ in range(limit):
            LevelledKernel.select(self, &unit)
            outcome = play(<ArmWorld>world, self.rng, &spell, unit)
            LevelledKernel.update(self, &unit, &outcome, 1)
        report(<ArmWorld>world, &spell)
        return limit


# Rounds in a row of one arm, which the world is yet to be told of.
cdef struct Spell:
    int64_t arm, rounds
    double total


cdef inline double play(ArmWorld world, Rng* rng, Spell* spell, int64_t arm) noexcept nogil:
    cdef double outcome = world.family.draw(rng, arm, world.means[arm])
    if arm != spell.arm:
        report(world, spell)
        spell[0] = Spell(arm, 0, 0)
    spell.rounds += 1
    spell.total += outcome
    return outcome


cdef inline void report(ArmWorld world, Spell* spell) noexcept nogil:
    world.tally(&spell.arm, spell.rounds, spell.total)


cdef inline void look_ahead(LevelledKernel self, double level) noexcept nogil:
    """The slack settles where loose keys cost as much as new ones."""
    cdef Keys* state = self.state
    if level <= state.late:
        state.slack /= 2
    elif state.late > -INFINITY:
        state.slack = 1.5 * state.slack + (level - state.late)
    state.late, state.wasted, state.runner_up = level + state.slack, 0, INFINITY
    self.keys[:] = INFINITY


cdef Py_ssize_t contest(LevelledKernel self, double own, double level) noexcept nogil:
    """Any unit with the largest index, given the held unit's. The keys have no bearing on the random numbers used."""
    cdef Keys* state = self.state
    cdef Py_ssize_t unit, n_tied = 0
    cdef double best = own, index, runner_up = -INFINITY
    for unit in range(self.n_values):
        index = own
        if unit != state.held:
            if self.keys[unit] == INFINITY:
                index = self.index(unit, state.late)
                self.keys[unit] = index * (1 + 1e-12 if index > 0 else 1 - 1e-12)  # rounding must not hide a tie
            runner_up = max(runner_up, self.keys[unit])
            if self.keys[unit] < best:
                if CHECKED:
                    ensure(self.index(unit, level) <= best + 1e-9, "a key bounds its unit's index")
                continue
            index = self.index(unit, level)
            state.wasted += index < best
        if index > best:
            best, n_tied = index, 0
        self.tied[n_tied] = unit
        n_tied += not index < best
    state.runner_up = runner_up
    return self.tied[below(self.rng, n_tied)]


cdef class GreedyKernel(LevelledKernel):
    cdef double index(self, Py_ssize_t unit, double level) noexcept nogil:
        return self.sign * self.totals[unit] / self.plays[unit]

    cdef int64_t explore(self, ArmWorld world, int64_t limit, double epsilon) noexcept nogil:
        # The index has no level, so here the keys are the indices themselves, and are marked out of date afterwards.
        cdef Spell spell = Spell(0, 0, 0)
        cdef Leader leader = Leader(0, -INFINITY, INFINITY)
        cdef double* gains = &self.keys[0]
        cdef double* totals = &self.totals[0]
        cdef double* plays = &self.plays[0]
        cdef int64_t unit, _, n = self.n_values
        if self.state.untried:
            return 0
        for unit in range(n):
            gains[unit] = self.sign * totals[unit] / plays[unit]
        limit = min(limit, 16 + WORK_A_CALL // n)
        for _ in range(limit):
            if uniform(self.rng) < epsilon:
                unit = below(self.rng, n)
            else:
                if not gains[leader.unit] > leader.second:
                    leader = leader_of(gains, n)
                unit = leader.unit if gains[leader.unit] > leader.second else any_with(self, gains, leader.gain)
            totals[unit] += play(world, self.rng, &spell, unit)
            plays[unit] += 1
            gains[unit] = self.sign * totals[unit] / plays[unit]
            if unit != leader.unit:
                leader.second = max(leader.second, gains[unit])
        report(world, &spell)
        self.state.rounds += limit
        self.state.late = -INFINITY
        return limit


cdef inline Py_ssize_t any_with(LevelledKernel self, const double* gains, double gain) noexcept nogil:
    cdef Py_ssize_t unit, n_tied = 0
    for unit in range(self.n_values):
        self.tied[n_tied] = unit
        n_tied += gains[unit] == gain
    return self.tied[below(self.rng, n_tied)]


cdef struct Leader:
    int64_t unit
    double gain    # the largest
    double second  # no other unit's is larger


cdef inline Leader leader_of(const double* gains, Py_ssize_t n) noexcept nogil:
    cdef Leader leader = Leader(0, -INFINITY, -INFINITY)
    cdef Py_ssize_t unit
    for unit in range(n):
        leader.unit = unit if gains[unit] > leader.gain else leader.unit
        leader.gain, leader.second = max(leader.gain, gains[unit]), max(leader.second, min(leader.gain, gains[unit]))
    return leader


cdef class IMEDKernel(LevelledKernel):
    """The index is minus (plays × KL(mean ‖ best mean) + log plays)."""

    cdef Leader* leader
    cdef double[::1] gains, logs

    def __init__(self, Family family not None, Py_ssize_t n_units, double sign):
        LevelledKernel.__init__(self, family, n_units, sign)
        self.leader = <Leader*>self.store.record("leader", sizeof(Leader))
        self.gains = self.store.array("gains", n_units, np.float64)
        self.logs = self.store.array("logs", n_units, np.float64)

    cdef double level(self) noexcept nogil:
        return -self.leader.gain

    cdef double index(self, Py_ssize_t unit, double level) noexcept nogil:
        if self.gains[unit] >= -level:
            return -self.logs[unit]
        cdef double divergence = self.family.divergence(unit, self.sign * self.gains[unit], -self.sign * level)
        return -min(self.plays[unit] * divergence + self.logs[unit], LARGEST_INDEX)

    cdef bint rebuild(self) noexcept nogil:
        self.leader[0] = Leader(-1, INFINITY, INFINITY)  # so that `note` looks for none
        if not LevelledKernel.rebuild(self):
            return False
        self.leader[0] = leader_of(&self.gains[0], self.n_values)
        return True

    cdef void note(self, Py_ssize_t unit) noexcept nogil:
        cdef Leader* leader = self.leader
        cdef double gain = self.sign * self.totals[unit] / self.plays[unit] if self.plays[unit] else -INFINITY
        self.gains[unit], self.logs[unit] = gain, log(self.plays[unit])
        if unit != leader.unit:
            leader.second = max(leader.second, min(leader.gain, gain))
            if gain > leader.gain:
                leader.unit, leader.gain = unit, gain
        elif gain >= leader.second:
            leader.gain = gain
        else:
            leader[0] = leader_of(&self.gains[0], self.n_values)


cdef struct Round:
    double t
    Tail tail  # of 1 / t


cdef Tail TAILS[TABULATED]
cdef int whole_round
for whole_round in range(2, TABULATED):
    TAILS[whole_round] = tail_of(1.0 / whole_round)


cdef inline Tail tail_at(double t) noexcept nogil:
    return TAILS[<int>t] if t < TABULATED and t == <int>t else tail_of(1 / t)


cdef class QuantileKernel(LevelledKernel):
    """In round t the index ranks units as the 1 - 1/t quantiles of their gains do. A prior has two parameters."""

    cdef const double[::1] first, second
    cdef Round now, ahead  # the latest that were asked for
    cdef double asked[3]   # units that are alike come one after another, so the last shapes and round are remembered,
    cdef double step       # with their answer

    def __init__(self, Family family not None, first, second, double sign):
        if len(first) != len(second):
            raise ValueError("the prior must have two parameters for each unit")
        LevelledKernel.__init__(self, family, len(first), sign)
        self.first, self.second, self.tries_all = first, second, False

    cdef double quantile(self, Py_ssize_t unit, const Round* when) noexcept nogil:
        return 0

    cdef double level(self) noexcept nogil:
        return self.state.rounds + 1

    cdef double index(self, Py_ssize_t unit, double level) noexcept nogil:
        cdef Round* when = &self.ahead if level > self.state.rounds + 1 else &self.now
        if level < 2:  # every quantile of 0 is the same
            return -LARGEST_INDEX
        if when.t != level:
            when.t = level
            when.tail = tail_at(level)
        return self.quantile(unit, when)


cdef inline double step_of(QuantileKernel self, double a, double b, const Round* when) noexcept nogil:
    if not (a == self.asked[0] and b == self.asked[1] and when.t == self.asked[2]):
        self.asked[0], self.asked[1], self.asked[2] = a, b, when.t
        self.step = lower_step(a, b, when.tail)
    return self.step


cdef class BetaQuantileKernel(QuantileKernel):
    """The parameters are the shapes for 1 and for 0. The index is the quantile's log-odds, times the sign."""

    cdef double quantile(self, Py_ssize_t unit, const Round* when) noexcept nogil:
        cdef double good = self.first[unit] + self.totals[unit]
        cdef double bad = self.second[unit] + (self.plays[unit] - self.totals[unit])
        if self.sign < 0:
            good, bad = bad, good
        return log(good / bad) - step_of(self, bad, good, when)


cdef class GammaQuantileKernel(QuantileKernel):
    """The parameters are the shape and rate of a Gamma: on the mean of counts, or on one over that of durations.

    The index is the quantile's logarithm, times the sign.
    """

    cdef double quantile(self, Py_ssize_t unit, const Round* when) noexcept nogil:
        cdef bint are_counts = self.family.is_whole
        cdef double shape = self.first[unit] + (self.totals[unit] if are_counts else self.plays[unit])
        cdef double rate = self.second[unit] + (self.plays[unit] if are_counts else self.totals[unit])
        if are_counts == (self.sign > 0):
            return log(shape / rate) - step_of(self, BOUNDLESS, shape, when)
        return log(rate / shape) - step_of(self, shape, BOUNDLESS, when)


cdef class NormalQuantileKernel(QuantileKernel):
    """The parameters are the prior's mean and how many plays it is worth. The index is the quantile of the gain."""

    cdef double[::1] centres, deviations

    def __init__(self, Family family not None, first, second, double sign):
        QuantileKernel.__init__(self, family, first, second, sign)
        self.centres = self.store.array("centres", self.n_values, np.float64)
        self.deviations = self.store.array("deviations", self.n_values, np.float64)

    cdef void note(self, Py_ssize_t unit) noexcept nogil:
        cdef double share = 1 / (self.second[unit] + self.plays[unit])
        self.centres[unit] = self.sign * (self.second[unit] * self.first[unit] + self.totals[unit]) * share
        self.deviations[unit] = sqrt(self.family.law(unit, 0).variance * share)

    cdef double quantile(self, Py_ssize_t unit, const Round* when) noexcept nogil:
        return self.centres[unit] + when.tail.score * self.deviations[unit]

    cdef bint surely_beats(self, Py_ssize_t unit, double bar) noexcept nogil:
        """Here the round's normal score is the dear part, and an earlier round's is lower."""
        return 2 <= self.now.t <= self.state.rounds + 1 and NormalQuantileKernel.quantile(self, unit, &self.now) > bar


cdef class DeviationsKernel(NormalQuantileKernel):
    """LinUCB on independent arms: the index is the gain's mean plus `alpha` deviations, in every round."""

    cdef double alpha

    def __init__(self, Family family not None, first, second, double sign, double alpha):
        NormalQuantileKernel.__init__(self, family, first, second, sign)
        self.alpha = alpha

    cdef double level(self) noexcept nogil:
        return 0

    cdef double index(self, Py_ssize_t unit, double level) noexcept nogil:
        return self.centres[unit] + self.alpha * self.deviations[unit]
