"""Forgetful kernels that give each arm a value, a draw or an index, and play the optimiser's best action."""

from libc.math cimport INFINITY, exp, sqrt
from libc.stdint cimport int32_t, int64_t

import numpy as np

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.actions.subsets cimport Subsets
from tsfast._core.arms.beta import BetaMarginals
from tsfast._core.arms.gamma import ExponentialMarginals, PoissonMarginals
from tsfast._core.arms.gaussian import GaussianMarginals
from tsfast._core.arms.grid import GridMarginals
from tsfast._core.arms.marginals cimport Marginals
from tsfast._core.base.kernel cimport Kernel, Store
from tsfast._core.base.rng cimport Rng, beta_odds, gamma, log_of_gamma, normal, uniform
from tsfast._core.forgetting.envelope cimport blocks_for, draw_under, envelop, largest
from tsfast._core.forgetting.ledger cimport Ledger, lasts, total_of, weight_of
from tsfast._core.index.formulas cimport Formula
from tsfast._core.problems.feedback cimport CASCADE, FULL, Feedback, arms_seen, feedback_named, outcome_at

cdef int64_t MOST_TOSSES = 100_000_000  # in one update: about a second
cdef double MANY = 1e4                  # plays, beyond which an absolute log-likelihood loses digits that matter


cdef class ByArm(Kernel):
    """Arm i has `each` units, from i × each on. Any `more` units follow those of the arms."""

    cdef readonly Ledger ledger
    cdef Optimiser optimiser
    cdef Feedback feedback
    cdef Py_ssize_t each
    cdef bint breaks_ties, are_subsets
    cdef double[::1] gains
    cdef Marginals latest

    def __init__(self, rule, Optimiser optimiser not None, str feedback, bint breaks_ties, each, more=0):
        cdef Py_ssize_t n = optimiser.n_arms, width = optimiser.width
        self.feedback = feedback_named(feedback, width)
        if self.feedback != FULL and self.feedback != CASCADE:
            raise ValueError("the arms must be seen one by one")
        Kernel.__init__(self, width, width if self.feedback == FULL else 1, n)
        self.optimiser, self.breaks_ties, self.each, self.gains = optimiser, breaks_ties, each, np.empty(n)
        self.are_subsets = isinstance(optimiser, Subsets)
        self.ledger = Ledger(self.store, n * each + more, width + more, rule)

    @property
    def marginals(self):
        """For reading the posterior: a plain kernel's marginals that have it as their prior."""
        cdef Py_ssize_t arm
        if self.ledger.has_news:
            self.latest = self.as_prior()
            self.latest.attach(Store())
            for arm in range(self.n_values):
                self.latest.rebuild(arm)
            self.ledger.has_news = False
        return self.latest

    cdef Marginals as_prior(self):
        raise ValueError("this kernel has no posterior")

    def forget(self, arms):
        self.ledger.drop(np.add.outer(np.multiply(arms, self.each), np.arange(self.each)).ravel())

    cdef bint rebuild(self) noexcept nogil:
        return self.ledger.rebuild()

    cdef void select(self, int64_t* action) noexcept nogil:
        self.draw_values(&self.gains[0])
        choose(self, action)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        self.ledger.learn(write_round(self, action, observation), count)


cdef inline void choose(ByArm self, int64_t* action) noexcept nogil:
    """One arm with the largest gain, by far the most usual case, needs no optimiser."""
    cdef Py_ssize_t arm, best = 0, tied = 0
    cdef const double* gains = &self.gains[0]
    cdef double top = -INFINITY
    if self.are_subsets and self.action_width == 1:
        for arm in range(self.n_values):
            top = max(top, gains[arm])
        for arm in range(self.n_values):
            tied += gains[arm] >= top
            best = arm if gains[arm] >= top else best
    action[0] = best
    if tied != 1:
        self.optimiser.best(self.rng if self.breaks_ties else NULL, gains, action)


cdef inline Py_ssize_t write_round(ByArm self, const int64_t* action, const double* observation) noexcept nogil:
    """Give the ledger each arm that was seen, with its outcome. Returns how many they are."""
    cdef Py_ssize_t i, n = arms_seen(self.feedback, action, self.action_width, observation)
    for i in range(n):
        self.ledger.units[i], self.ledger.values[i] = <int32_t>action[i], outcome_at(self.feedback, observation, i)
    return n


cdef const double[::1] each_arm(ByArm self, numbers):
    return np.array(np.broadcast_to(numbers, self.n_values), np.float64)


# Thompson sampling on Bernoulli arms.

cdef class ByOutcome(ByArm):
    """An arm's units are its failures and its successes. An outcome inside (0, 1) is a success with that chance."""

    def __init__(self, *arguments):
        ByArm.__init__(self, *arguments, 2)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Py_ssize_t i, n = write_round(self, action, observation)
        cdef bint is_sure = True
        for i in range(n):
            self.ledger.units[i] = 2 * self.ledger.units[i] + (self.ledger.values[i] > 0)
            is_sure &= self.ledger.values[i] * (1 - self.ledger.values[i]) == 0
        if is_sure:
            self.ledger.learn(n, count)
        else:
            toss(self, action, n, count)


cdef void toss(ByOutcome self, const int64_t* action, Py_ssize_t n, int64_t count) noexcept nogil:
    """Rounds weigh by their age, so the number of successes is not enough: each round that will count is tossed."""
    cdef int64_t _, tosses = min(count, self.ledger.reach)
    cdef Py_ssize_t i
    if tosses > MOST_TOSSES:
        with gil:
            self.store.fail(ValueError(
                f"count must be at most {MOST_TOSSES:,} here, but is {count:,}: this reward is a success with some "
                "chance, and since rounds are forgotten in order, each must be drawn by itself"
            ))
        return
    if count > tosses:
        self.ledger.learn(0, count - tosses)
    for _ in range(tosses):
        for i in range(n):
            self.ledger.units[i] = <int32_t>(2 * action[i] + (uniform(self.rng) < self.ledger.values[i]))
        self.ledger.learn(n, 1)


cdef class ForgetfulBeta(ByOutcome):
    """A matroid's values are odds, as those of `BetaMarginals` are."""

    cdef const double[::1] a, b

    def __init__(self, rule, optimiser, feedback, breaks_ties, a, b):
        ByOutcome.__init__(self, rule, optimiser, feedback, breaks_ties)
        self.a, self.b = each_arm(self, a), each_arm(self, b)

    cdef Marginals as_prior(self):
        weights = self.ledger.evidence()[0]
        return BetaMarginals(self.a + weights[1::2], self.b + weights[::2])

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t arm
        cdef double odds
        for arm in range(self.n_values):
            odds = beta_odds(
                self.rng,
                self.a[arm] + weight_of(self.ledger, 2 * arm + 1),
                self.b[arm] + weight_of(self.ledger, 2 * arm),
            )
            values[arm] = self.optimiser.sign * (odds if self.optimiser.is_matroid else odds / (1 + odds))


cdef class ForgetfulGrid(ByOutcome):
    """The grid is laid out as for `GridMarginals`."""

    cdef const int64_t[::1] first
    cdef const double[::1] keys, log_prior
    cdef const double[:, ::1] log_likelihood  # [level, outcome]
    cdef bint can_refuse
    cdef double[:, ::1] weighed               # [arm, outcome]: the evidence that the next two were worked out from
    cdef double[::1] logs
    cdef double[:, ::1] sums

    def __init__(self, rule, optimiser, feedback, breaks_ties, first, keys, log_prior, log_likelihood):
        ByOutcome.__init__(self, rule, optimiser, feedback, breaks_ties)
        if len(first) != self.n_values + 1:
            raise ValueError("the grid and the optimiser must have the same arms")
        self.first, self.keys, self.log_prior, self.log_likelihood = first, keys, log_prior, log_likelihood
        self.can_refuse, self.weighed = np.isinf(log_likelihood).any(), np.full((self.n_values, 2), -1.0)
        self.logs, self.sums = np.empty(len(keys)), np.empty((self.n_values, blocks_for(np.diff(first).max())))

    cdef Marginals as_prior(self):
        for arm in range(self.n_values):
            weigh(self, arm)
        return GridMarginals(self.first, self.keys, np.array(self.logs), self.log_likelihood)

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t arm
        if not self.ledger.rebuild():
            return False
        for arm in range(self.n_values):
            if not allows(self, arm, self.ledger.weights[2 * arm] > 0, self.ledger.weights[2 * arm + 1] > 0):
                return False
        return True

    cdef bint explains(self, const int64_t* action, const double* observation) noexcept nogil:
        cdef Py_ssize_t i, arm
        cdef double outcome
        for i in range(arms_seen(self.feedback, action, self.action_width, observation) if self.can_refuse else 0):
            arm, outcome = action[i], outcome_at(self.feedback, observation, i)
            if not allows(
                self, arm, outcome < 1 or lasts(self.ledger, 2 * arm), outcome > 0 or lasts(self.ledger, 2 * arm + 1)
            ):
                return False
        return True

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t arm, start, level
        for arm in range(self.n_values):
            weigh(self, arm)
            start = self.first[arm]
            level = start + draw_under(self.rng, &self.logs[start], self.first[arm + 1] - start, &self.sums[arm, 0])
            values[arm] = self.optimiser.sign * self.keys[level]


cdef bint allows(ForgetfulGrid self, Py_ssize_t arm, bint failure, bint success) noexcept nogil:
    cdef Py_ssize_t level
    for level in range(self.first[arm], self.first[arm + 1]):
        if self.log_prior[level] + fit(self, level, failure, success, 0, 0) > -INFINITY:
            return True
    return False


cdef inline double fit(
    ForgetfulGrid self, Py_ssize_t level, double failures, double successes, double miss, double hit
) noexcept nogil:
    """Relative to the log-likelihoods `miss` and `hit`. An outcome not seen may be impossible: 0 × -inf is NaN."""
    return (failures * (self.log_likelihood[level, 0] - miss) if failures else 0) + (
        successes * (self.log_likelihood[level, 1] - hit) if successes else 0
    )


cdef inline void weigh(ForgetfulGrid self, Py_ssize_t arm) noexcept nogil:
    cdef double failures = weight_of(self.ledger, 2 * arm), successes = weight_of(self.ledger, 2 * arm + 1)
    cdef double miss = 0, hit = 0
    cdef Py_ssize_t level, _, start = self.first[arm], n = self.first[arm + 1] - start, mode = start
    if failures == self.weighed[arm, 0] and successes == self.weighed[arm, 1]:
        return
    self.weighed[arm, 0], self.weighed[arm, 1] = failures, successes
    for _ in range(1 + (failures + successes > MANY)):
        for level in range(start, start + n):
            self.logs[level] = self.log_prior[level] + fit(self, level, failures, successes, miss, hit)
        mode = start + largest(&self.logs[start], n)
        miss, hit = self.log_likelihood[mode, 0], self.log_likelihood[mode, 1]
    envelop(&self.logs[start], n, self.logs[mode], &self.sums[arm, 0])


# Thompson sampling on arms with other outcomes. An arm is one unit, and its prior is worth some total over some plays.

cdef class ByTotal(ByArm):
    cdef const double[::1] prior_plays, prior_totals

    def __init__(self, rule, optimiser, feedback, breaks_ties, prior_plays, prior_totals):
        ByArm.__init__(self, rule, optimiser, feedback, breaks_ties, 1)
        self.prior_plays, self.prior_totals = each_arm(self, prior_plays), each_arm(self, prior_totals)

    cdef tuple worth(self):
        plays, totals = self.ledger.evidence()
        return self.prior_plays + plays, self.prior_totals + totals


cdef class ForgetfulGaussian(ByTotal):
    cdef const double[::1] noise

    def __init__(self, rule, optimiser, feedback, breaks_ties, mean, sd, noise):
        plays = np.square(noise / sd)
        ByTotal.__init__(self, rule, optimiser, feedback, breaks_ties, plays, plays * mean)
        self.noise = each_arm(self, noise)

    cdef Marginals as_prior(self):
        plays, totals = self.worth()
        return GaussianMarginals(totals / plays, self.noise / np.sqrt(plays), np.asarray(self.noise))

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t arm
        cdef double share, mean
        for arm in range(self.n_values):
            share = 1 / (self.prior_plays[arm] + weight_of(self.ledger, arm))
            mean = (self.prior_totals[arm] + total_of(self.ledger, arm)) * share
            values[arm] = self.optimiser.sign * (mean + self.noise[arm] * sqrt(share) * normal(self.rng))


cdef class ForgetfulGamma(ByTotal):
    """Poisson arms, whose mean is the rate, or else exponential ones, whose mean is its inverse."""

    cdef bint is_poisson

    def __init__(self, rule, optimiser, feedback, breaks_ties, shape, rate, bint is_poisson):
        ByTotal.__init__(self, rule, optimiser, feedback, breaks_ties, *(rate, shape) if is_poisson else (shape, rate))
        self.is_poisson = is_poisson

    cdef Marginals as_prior(self):
        plays, totals = self.worth()
        return PoissonMarginals(totals, plays) if self.is_poisson else ExponentialMarginals(plays, totals)

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t arm
        cdef bint is_sound = self.ledger.rebuild()
        for arm in range(self.n_values):
            is_sound &= self.ledger.totals[arm] >= 0
        return is_sound

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t arm
        cdef double plays, total
        for arm in range(self.n_values):
            plays = self.prior_plays[arm] + weight_of(self.ledger, arm)
            total = self.prior_totals[arm] + total_of(self.ledger, arm)
            values[arm] = self.optimiser.sign * (
                any_gamma(self.rng, total) / plays if self.is_poisson else total / any_gamma(self.rng, plays)
            )


cdef inline double any_gamma(Rng* rng, double shape) noexcept nogil:
    """Never so small that a sum of inverses overflows."""
    return gamma(rng, shape) if shape >= 1 else exp(max(log_of_gamma(rng, shape), -400.0))


# Index policies.

cdef class ForgetfulIndex(ByArm):
    """Rewards and gains are those of `ArmIndexKernel`. Where the plays do not tell the rounds, one more unit does."""

    cdef Formula formula
    cdef bint clips, has_clock
    cdef double low, width, shift
    cdef int64_t[::1] last  # the latest action. It sets only the speed

    def __init__(self, rule, Optimiser optimiser not None, feedback, Formula formula not None, reward_range=None):
        self.has_clock = optimiser.is_ordered or not isinstance(optimiser, Subsets)
        ByArm.__init__(self, rule, optimiser, feedback, True, 1, self.has_clock)
        if formula.family is not None:
            formula.family.require_arms(self.n_values)
        self.formula, formula.store = formula, self.store
        self.clips, self.shift = reward_range is not None, optimiser.sign < 0 and formula.family is None
        self.low, self.width = (reward_range[0], reward_range[1] - reward_range[0]) if self.clips else (0, 1)
        self.last = np.arange(optimiser.width, dtype=np.int64)

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t arm
        cdef bint is_sound = self.ledger.rebuild()
        for arm in range(self.n_values if self.clips else 0):
            is_sound &= 0 <= self.ledger.totals[arm] <= self.ledger.weights[arm]
        return is_sound

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t arm
        cdef double level = level_now(self)
        for arm in range(self.n_values):
            values[arm] = index_at(self, arm, level, INFINITY) - self.shift

    cdef void select(self, int64_t* action) noexcept nogil:
        if self.formula.is_cheap or not self.are_subsets:
            ByArm.select(self, action)
            return
        # No best subset has an arm below all those of the last one, so most indices need not be worked out.
        cdef Py_ssize_t i, arm
        cdef double level = level_now(self), bar = INFINITY
        for arm in range(self.n_values):
            self.gains[arm] = -INFINITY
        for i in range(self.action_width):
            self.gains[self.last[i]] = index_at(self, self.last[i], level, INFINITY)
            bar = min(bar, self.gains[self.last[i]])
        for arm in range(self.n_values):
            if self.gains[arm] == -INFINITY:
                self.gains[arm] = index_at(self, arm, level, bar)
            self.gains[arm] -= self.shift
        choose(self, action)
        for i in range(self.action_width):
            self.last[i] = action[i]

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Py_ssize_t i, n = write_round(self, action, observation)
        cdef double* rewards = &self.ledger.values[0]
        for i in range(n):
            if self.clips:
                rewards[i] = min(max((rewards[i] - self.low) / self.width, 0.0), 1.0)
            rewards[i] = self.shift + self.optimiser.sign * rewards[i]
        if self.has_clock:
            self.ledger.units[n], rewards[n] = <int32_t>self.n_values, 0
        self.ledger.learn(n + self.has_clock, count)


cdef inline double level_now(ForgetfulIndex self) noexcept nogil:
    """At t, the weight of the rounds that are left. That is no less than any arm's plays."""
    cdef Py_ssize_t arm
    cdef double plays = 0, most = 0
    if self.has_clock:
        return self.formula.level(weight_of(self.ledger, self.n_values))
    for arm in range(self.n_values):
        plays, most = plays + self.ledger.weights[arm], max(most, self.ledger.weights[arm])
    return self.formula.level(self.ledger.fade.scale * max(plays / self.action_width, most))


cdef inline double index_at(ForgetfulIndex self, Py_ssize_t arm, double level, double bar) noexcept nogil:
    """It may be -inf if it lies below a finite bar. An arm with no evidence left comes before all others."""
    if self.ledger.weights[arm] == 0:
        return INFINITY
    cdef double mean = self.ledger.totals[arm] / self.ledger.weights[arm], plays = weight_of(self.ledger, arm), index
    self.formula.arm = arm
    if bar < INFINITY:
        index = self.formula.versus(mean, plays, level, bar)
        if index < INFINITY:
            return index
    return self.formula.at(mean, plays, level)


cdef class ForgetfulLevelled(ByArm):
    """Before each choice it gives what is left to a plain kernel of index/levelled.pyx, for the indices."""

    cdef Kernel plain
    cdef double[::1] plays, totals  # the plain kernel's

    def __init__(self, rule, Kernel plain not None):
        ByArm.__init__(self, rule, Subsets(plain.n_values, 1), "full", True, 1)
        self.plain, self.plays, self.totals = plain, plain.store.arrays["counts"], plain.store.arrays["totals"]

    cdef bint rebuild(self) noexcept nogil:
        return self.ledger.rebuild() and hand_over(self)

    cdef void draw_values(self, double* values) noexcept nogil:
        hand_over(self)
        self.plain.draw_values(values)


cdef inline bint hand_over(ForgetfulLevelled self) noexcept nogil:
    """Under a discount, rounding must not leave the one round that has been learnt weighing less than 1."""
    cdef Py_ssize_t arm
    cdef double scale = 1 if self.ledger.window else self.ledger.fade.scale * (1 + 5e-16)
    for arm in range(self.n_values):
        self.plays[arm], self.totals[arm] = scale * self.ledger.weights[arm], scale * self.ledger.totals[arm]
    return self.plain.rebuild()
