"""The world of subsets, cascades, paths, trees, matchings and linear bandits.

T × best - Σ plays × mean would cancel to nothing at large T, so regret is only ever a sum of small differences.
"""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs, fmod
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.actions.optimiser cimport length_of
from tsfast._core.actions.subsets cimport Subsets
from tsfast._core.base.rng cimport Rng
from tsfast._core.base.world cimport ARMS, TableWorld, accumulate
from tsfast._core.problems.feedback cimport CASCADE, FULL, MAX, MEAN, feedback_named

cdef Py_ssize_t WIDEST_POOLED = 2048  # the rows of pooled rounds take the square of an action's width


cdef class ArmWorld(World):
    def __init__(self, Optimiser optimiser not None, Family family not None, means, str feedback, double tolerance):
        cdef const double[::1] truth = means
        cdef Py_ssize_t n = optimiser.n_arms
        self.optimiser, self.tolerance, self.n_counted = optimiser, tolerance, n
        self.feedback, self.family = feedback_named(feedback, optimiser.width), family
        family.require_arms(n)
        self.offer, self.action_width = ARMS, optimiser.width
        self.observation_width = optimiser.width if self.feedback == FULL else 1
        self.unit = optimiser.sign / (optimiser.width if self.feedback == MEAN else 1)
        self.n_streams, self.most_pools = n, optimiser.width + 1 if optimiser.width <= WIDEST_POOLED else 0
        self.has_standing = isinstance(optimiser, Subsets)
        self.means, self.marks = np.zeros(n), np.zeros(n, np.uint8)
        self.plays, self.standing = np.zeros((2, n), np.int64)
        self.best, self.spare = np.zeros(optimiser.width, np.int64), np.zeros(optimiser.width)
        if truth.shape[0] != n or (asks_any(self) and not (family.is_binary and self.has_standing and self.unit > 0)):
            raise ValueError("these arms, actions and feedback do not go together")
        if not ArmWorld.retarget(self, &truth[0]):
            raise ValueError("there is no action to play")

    cdef bint retarget(self, const double* truth) noexcept nogil:
        # The arrays are this world's own, and constant only to the kernels that read them.
        cdef Py_ssize_t i, arm
        for arm in range(self.n_counted):
            (<double*>&self.means[0])[arm], self.marks[arm] = truth[arm], 0
            self.optimiser.masked[arm] = self.optimiser.sign * truth[arm]
        if not self.optimiser.best(NULL, &self.optimiser.masked[0], <int64_t*>&self.best[0]):
            return False
        self.cut = INFINITY
        for i in range(length_of(&self.best[0], self.action_width)):
            self.marks[self.best[i]], self.cut = 1, min(self.cut, self.optimiser.sign * truth[self.best[i]])
        self.cut *= self.optimiser.sign
        if self.has_standing:
            rank_arms(self)
            any_hit(self, &self.best[0], &self.best_hit, &self.best_miss)
        return True

    cdef bint restart(self) noexcept nogil:
        self.plays[:] = 0
        self.total = Score(0, 0, 0, 0)
        return True

    cdef void count_plays(self, int64_t* plays) noexcept nogil:
        memcpy(plays, &self.plays[0], self.n_counted * sizeof(int64_t))

    cdef double play(self, Rng* rng, const int64_t* action, double* observation) noexcept nogil:
        cdef Py_ssize_t i, length = length_of(action, self.action_width)
        cdef double total
        if self.streams != NULL:
            total = draw_paired(self, action, length, observation)
        elif self.feedback == CASCADE:
            i = 0
            while i < length and self.family.draw(rng, action[i], self.means[action[i]]) == 0:
                i += 1
            observation[0], total = i if i < length else -1, i < length
        elif self.feedback == FULL:
            total = self.family.draw_each(rng, action, length, &self.means[0], observation)
            for i in range(length, self.action_width):
                observation[i] = 0
        else:
            total = self.family.draw_sum(rng, action, length, &self.means[0])
            if self.feedback == MAX:
                total = min(total, 1.0)
            observation[0] = total / length if self.feedback == MEAN else total
        record(self, action, length, 1, total)
        return self.optimiser.sign * observation[0] if self.feedback == MEAN else self.unit * total

    cdef void play_many(
        self, Rng* rng, const int64_t* action, int64_t rounds, int64_t* seen, double* totals
    ) noexcept nogil:
        cdef Py_ssize_t i, length = length_of(action, self.action_width)
        cdef int64_t left = rounds
        cdef double total = 0
        for i in range(self.action_width):
            seen[i], totals[i] = 0, 0
        for i in range(length):
            seen[i], totals[i] = left, self.family.draw_total(rng, action[i], self.means[action[i]], left)
            if asks_any(self):
                left -= <int64_t>totals[i]
            total += totals[i]
        if self.feedback != FULL and self.feedback != CASCADE:
            totals[0] = total / length if self.feedback == MEAN else total
        record(self, action, length, rounds, total)

    cdef Py_ssize_t play_pooled(
        self, Rng* rng, const int64_t* action, int64_t rounds, double* observations, int64_t* counts
    ) noexcept nogil:
        cdef Py_ssize_t i, n = 0, width = self.observation_width
        cdef double* totals = &self.spare[0]
        cdef double remainder
        cdef int64_t done = 0
        self.play_many(rng, action, rounds, counts, totals)
        if asks_any(self):
            for i in range(self.action_width if self.feedback == CASCADE else 1):
                observations[n], counts[n] = i if self.feedback == CASCADE else 1, <int64_t>totals[i]
                done, n = done + counts[n], n + (counts[n] > 0)
            observations[n], counts[n] = -1 if self.feedback == CASCADE else 0, rounds - done
            return n + (done < rounds)
        if self.feedback == MEAN or not self.family.is_whole:
            for i in range(width):
                observations[i], counts[0] = totals[i] / rounds, rounds
            return 1
        # A mean times its count may miss a whole total by a bit, and so break a tie. Instead each total is shared out
        # in whole numbers, with the remainder in the first rounds. A row lasts until some arm's remainder runs out.
        for i in range(width):
            remainder = totals[i] if totals[i] < rounds else fmod(totals[i], rounds)
            observations[i], totals[i] = (totals[i] - remainder) / rounds + (remainder > 0), remainder
        while done < rounds:
            counts[n] = rounds - done
            for i in range(width):
                if n:
                    observations[n * width + i] = observations[(n - 1) * width + i] - (totals[i] == done)
                if totals[i] > done:
                    counts[n] = min(counts[n], <int64_t>totals[i] - done)
            done, n = done + counts[n], n + 1
        return n

    cdef void tally(self, const int64_t* action, int64_t rounds, double outcomes) noexcept nogil:
        record(self, action, length_of(action, self.action_width), rounds, outcomes)

    cdef double gap(self, const int64_t* action) noexcept nogil:
        if not self.has_standing:
            return gap_of_sums(self, action)
        cdef Py_ssize_t i
        cdef int64_t standing = 0
        for i in range(self.action_width):
            standing += self.standing[action[i]]
        if standing == self.best_standing:
            return 0
        return gap_of_any(self, action) if asks_any(self) else max(gap_of_sums(self, action), DBL_MIN)

    cdef Score score(self) noexcept nogil:
        cdef Score total = self.total
        cdef Py_ssize_t arm
        total.reward *= self.unit
        if self.has_standing and adds_up(self):
            for arm in range(self.means.shape[0]):
                if self.standing[arm] > 0:
                    total.regret += (total.rounds - self.plays[arm]) * (self.means[arm] - self.cut)
                elif self.standing[arm] < 0:
                    total.regret += self.plays[arm] * (self.cut - self.means[arm])
            total.regret *= self.unit
        return total


cdef double draw_paired(ArmWorld self, const int64_t* action, Py_ssize_t length, double* observation) noexcept nogil:
    """Every arm of the action is drawn from its own stream, seen or not. Returns what `record` takes."""
    cdef Py_ssize_t i, arm, first = -1
    cdef double total = 0
    for i in range(self.action_width - 1, -1, -1):
        arm = action[i]
        self.spare[i] = self.family.draw(self.streams + arm, arm, self.means[arm]) if i < length else 0
        total, first = total + self.spare[i], i if self.spare[i] else first
    total = min(total, 1.0) if asks_any(self) else total
    if self.feedback == FULL:
        memcpy(observation, &self.spare[0], self.action_width * sizeof(double))
    else:
        observation[0] = first if self.feedback == CASCADE else total / length if self.feedback == MEAN else total
    return total


cdef inline double scale_of(ArmWorld self, double mean) noexcept nogil:
    """What the tolerance for ties is relative to. Chances near 1 are told apart by their complements.

    Other means tie only within their last few bits: adding a constant to Gaussian ones changes no gap.
    """
    return (min(mean, 1 - mean) if self.family.is_binary else 0) + fabs(mean) / 256


cdef void rank_arms(ArmWorld self) noexcept nogil:
    cdef Py_ssize_t arm
    cdef int64_t* standing = <int64_t*>&self.standing[0]
    cdef double margin = self.tolerance * scale_of(self, self.cut)
    self.best_standing = 0
    for arm in range(self.n_counted):
        standing[arm] = (self.means[arm] > self.cut + margin) - (self.means[arm] < self.cut - margin)
        standing[arm] *= <int64_t>self.optimiser.sign
        self.best_standing += standing[arm] == 1


cdef inline bint asks_any(ArmWorld self) noexcept nogil:
    """Whether the reward is 1 if any arm gives 1."""
    return self.feedback == MAX or self.feedback == CASCADE


cdef inline bint adds_up(ArmWorld self) noexcept nogil:
    """Whether the expected reward is in proportion to the sum of the arms' means."""
    return self.action_width == 1 or not asks_any(self)


cdef inline void record(
    ArmWorld self, const int64_t* action, Py_ssize_t length, int64_t rounds, double outcomes
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int64_t standing = 0
    cdef double gap = 0
    self.total.rounds += rounds
    self.total.reward += outcomes
    if self.has_standing:
        for i in range(length):
            self.plays[action[i]] += rounds
            standing += self.standing[action[i]]
        if adds_up(self):
            self.total.suboptimal += rounds * (standing != self.best_standing)
            return
        if standing != self.best_standing:
            gap = gap_of_any(self, action)
    else:
        for i in range(length):
            self.plays[action[i]] += rounds
        gap = gap_of_sums(self, action)
    self.total.suboptimal += rounds * (gap > 0)
    self.total.regret += rounds * gap


cdef inline void any_hit(ArmWorld self, const int64_t* action, double* hit, double* miss) noexcept nogil:
    """The chances that some arm gives 1, and that none does, each with all its digits."""
    cdef Py_ssize_t i
    cdef double some = 0, none = 1
    for i in range(self.action_width):
        some += none * self.means[action[i]]
        none *= 1 - self.means[action[i]]
    hit[0], miss[0] = some, none


cdef inline double gap_of_any(ArmWorld self, const int64_t* action) noexcept nogil:
    """It may be 0 for a subset of low standing, since a sure arm makes any subset best."""
    cdef double hit, miss
    any_hit(self, action, &hit, &miss)
    return max(self.best_hit - hit if self.best_hit < 0.5 else miss - self.best_miss, 0.0)


cdef double gap_of_sums(ArmWorld self, const int64_t* action) noexcept nogil:
    """Arms shared with the best action are left out, so that they blur neither the gap nor the test for a tie."""
    cdef Py_ssize_t i, arm, shared = 0, length = length_of(action, self.action_width)
    cdef Py_ssize_t best_length = length_of(&self.best[0], self.action_width)
    cdef double lack = 0, magnitude = 0
    for i in range(length):
        shared += self.marks[action[i]]
    if shared == length == best_length:
        return 0
    for i in range(length):
        arm = action[i]
        if self.marks[arm]:
            self.marks[arm] = 2
        else:
            lack -= self.means[arm]
            magnitude += scale_of(self, self.means[arm])
    for i in range(best_length):
        arm = self.best[i]
        if self.marks[arm] == 1:
            lack += self.means[arm]
            magnitude += scale_of(self, self.means[arm])
        self.marks[arm] = 1
    return self.unit * lack if self.optimiser.sign * lack > self.tolerance * magnitude / 2 else 0


cdef class LinearWorld(ArmWorld):
    """One arm a round, whose mean is its row of `features` times the truth."""

    cdef const double[:, ::1] features
    cdef double[::1] products, blurs

    def __init__(self, Optimiser optimiser not None, Family family not None, features, theta, double tolerance):
        cdef const double[::1] truth = theta
        if features.shape != (optimiser.n_arms, truth.shape[0]) or optimiser.width != 1 or optimiser.sign < 0:
            raise ValueError("these features, actions and truth do not go together")
        self.features, (self.products, self.blurs) = features, np.zeros((2, optimiser.n_arms))
        ArmWorld.__init__(self, optimiser, family, self.products, "full", tolerance)
        self.retarget(&truth[0])

    def rewards(self):
        """Each arm's mean."""
        return np.array(self.means)

    cdef bint retarget(self, const double* truth) noexcept nogil:
        # Terms may cancel, so a sum's rounding goes by their sizes. An arm that is within it of the best is made equal.
        cdef Py_ssize_t arm, j, top = 0
        cdef double term, total, magnitude
        for arm in range(self.n_counted):
            total = magnitude = 0
            for j in range(self.features.shape[1]):
                term = self.features[arm, j] * truth[j]
                total, magnitude = total + term, magnitude + fabs(term)
            self.products[arm], self.blurs[arm] = total, self.tolerance * magnitude / 512
            top = arm if total > self.products[top] else top
        for arm in range(self.n_counted):
            if self.products[top] - self.products[arm] <= self.blurs[top] + self.blurs[arm]:
                self.products[arm] = self.products[top]
        return ArmWorld.retarget(self, &self.products[0])


# A world over Bernoulli arms, as a policy that sees only each listed action's reward meets it.

cdef class RewardWorld(TableWorld):
    """An observation is the number of arms that gave 1, or under MAX and CASCADE whether any did."""

    cdef ArmWorld arms
    cdef const int64_t[:, ::1] actions
    cdef double[:, ::1] chances, sums
    cdef double[::1] lacks

    def __init__(self, ArmWorld arms not None, const int64_t[:, ::1] actions, rewards):
        shape = actions.shape[0], 2 if arms.feedback in (MAX, CASCADE) else arms.action_width + 1
        if not arms.family.is_binary or actions.shape[1] != arms.action_width or np.shape(rewards) != shape:
            raise ValueError("these arms, actions and rewards do not go together")
        self.action_width = self.observation_width = 1
        self.n_streams, self.most_pools = shape
        self.arms, self.actions, self.rewards, self.n_counted = arms, actions, rewards, shape[0]
        self.chances, self.sums, self.lacks = np.empty(shape), np.empty(shape), np.empty(shape[0])
        self.outcomes, self.cdf, self.gaps = self.chances, self.sums, self.lacks
        self.counts = np.zeros(shape, np.int64)
        tabulate(self)

    cdef bint retarget(self, const double* truth) noexcept nogil:
        if not self.arms.retarget(truth):
            return False
        tabulate(self)
        return True


cdef void tabulate(RewardWorld self) noexcept nogil:
    cdef Py_ssize_t action, i, y, top = self.chances.shape[1] - 1
    cdef double mean
    cdef double* row
    for action in range(self.actions.shape[0]):
        self.lacks[action], row = self.arms.gap(&self.actions[action, 0]), &self.chances[action, 0]
        for y in range(top + 1):
            row[y] = y == 0
        for i in range(length_of(&self.actions[action, 0], self.actions.shape[1])):
            mean = self.arms.means[self.actions[action, i]]
            for y in range(min(i, top - 1), -1, -1):
                row[y + 1] += row[y] * mean
                row[y] *= 1 - mean
        accumulate(row, &self.sums[action, 0], top + 1)
