"""The stopping rules where the actions' rewards have a joint Gaussian.

No formula gives the chance that one of several correlated actions is best. But each *rival*'s chance of beating the
*leader*, whose mean is largest, is a normal tail, and the chance that some rival does lies between the largest of
these and their sum. That decides most rounds. In the rest the chance is estimated, from draws that are the same in
every round, until it is clear of the level or is known to a hundredth of its distance from 0 or 1.
"""

from libc.math cimport INFINITY, M_SQRT1_2, erfc, fabs, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.base.kernel cimport Kernel, Store
from tsfast._core.base.rng cimport Rng, exponential, normal, weighted
from tsfast._core.linear.gaussian cimport Gaussian, dot
from tsfast._core.linear.upper cimport Payoffs, blur_of
from tsfast._core.runs.measures cimport ObservingRule, Rule, chernoff_threshold

cdef double CLEAR = 4         # standard errors
cdef double PRECISION = 0.01  # the relative standard error at which an estimate is taken as it stands
cdef double NEGLIGIBLE = 1e-4  # of the chance that matters: the rivals that are left out of draws have less together
cdef double MOST_WORK = 2**30  # multiplications for one estimate, which hold off Ctrl-C
cdef int64_t FEWEST_DRAWS = 32, NAMING_DRAWS = 4096


def bytes_needed(n_actions, n_variables):
    return 8 * n_actions * (n_variables + 7)


cdef struct Lead:
    double mean, deviation  # both are 0 if the two actions are surely equal


cdef inline Lead lead_over(Payoffs payoffs, Py_ssize_t rival, Py_ssize_t leader, double spread) noexcept nogil:
    """`spread` is the leader's own deviation."""
    cdef Lead lead = Lead(payoffs.means[leader] - payoffs.means[rival], payoffs.deviation(rival, leader))
    return Lead(0, 0) if lead.mean + lead.deviation <= blur_of(payoffs.means[leader], spread) else lead


cdef inline double chance_of_upset(Lead lead) noexcept nogil:
    """A rival that is surely equal takes half."""
    return erfc(M_SQRT1_2 * lead.mean / lead.deviation) / 2 if lead.deviation else 0.5 * (lead.mean == 0)


cdef class JointChanceRule(ObservingRule):
    """`payoffs` reads the observer's belief."""

    cdef Payoffs payoffs
    cdef double level
    cdef Py_ssize_t rival  # the one that last stood in the way, as it most likely still does
    # The contenders, the leader first. One beats it by its loads times standard normals, less its lead.
    cdef Py_ssize_t n_live
    cdef int64_t[::1] live
    cdef double[:, ::1] loads
    cdef double[::1] leads, deviations, upsets, wins, margins, steps

    def __init__(self, Kernel observer not None, Payoffs payoffs not None, double level, Store store not None):
        n_actions, width = payoffs.means.shape[0], payoffs.loads.shape[0]
        if payoffs.actions.shape[1] != observer.action_width:
            raise ValueError("these are not the observer's actions")
        ObservingRule.__init__(self, observer, store)
        self.payoffs, self.level, self.live = payoffs, level, np.zeros(n_actions, np.int64)
        self.loads, self.steps = np.zeros((n_actions, width)), np.zeros(width)
        self.leads, self.deviations, self.upsets, self.wins, self.margins = np.zeros((5, n_actions))

    cdef bint ends(self, int64_t rounds) noexcept nogil:
        cdef Py_ssize_t leader = self.payoffs.measure()
        cdef double risk = 1 - self.level, total
        name(self, leader)
        if self.level <= 0.5:  # then another action may reach it first
            self.is_met = line_up(self, leader, 1) <= risk or likeliest(self, self.level) >= self.level
        else:
            total = line_up(self, leader, risk)
            self.is_met = total <= risk or (total < INFINITY and chance_of_any_upset(self, total, risk) <= risk)
        return self.is_met or self.store.failed

    cdef void choose(self) noexcept nogil:
        cdef Py_ssize_t leader
        if not self.is_met:
            leader = self.payoffs.measure()
            name(self, leader)
            if line_up(self, leader, 1) > 0.5:
                likeliest(self, 0)


cdef inline void name(JointChanceRule self, Py_ssize_t action) noexcept nogil:
    memcpy(&self.choice[0], &self.payoffs.actions[action, 0], self.choice.shape[0] * sizeof(int64_t))


cdef double line_up(JointChanceRule self, Py_ssize_t leader, double risk) noexcept nogil:
    """List the contenders, and return the sum of their chances of an upset: infinity if any one is above `risk`."""
    cdef Py_ssize_t action, k = 1, n = self.live.shape[0]
    cdef double spread = self.payoffs.deviation(leader, -1), total = 0, upset
    cdef Lead lead
    if self.rival != leader and chance_of_upset(lead_over(self.payoffs, self.rival, leader, spread)) > risk:
        return INFINITY
    self.live[0] = leader
    for action in range(n):
        if action == leader:
            continue
        lead = lead_over(self.payoffs, action, leader, spread)
        upset = chance_of_upset(lead)
        if upset > risk:
            self.rival = action
            return INFINITY
        if upset * n > NEGLIGIBLE * min(self.level, 1 - self.level):
            self.live[k], self.leads[k], self.deviations[k], self.upsets[k] = action, lead.mean, lead.deviation, upset
            memcpy(&self.loads[k, 0], &self.payoffs.loads[0], self.steps.shape[0] * sizeof(double))
            total, k = total + upset, k + 1
    self.n_live = k
    return total


cdef inline bint is_enough(
    JointChanceRule self, int64_t draws, double estimate, double target, double variance
) noexcept nogil:
    """`variance` is that of one draw, were the chance just the target. A few draws would be too skewed to judge by."""
    cdef double error = sqrt(variance / draws), scale = min(target, 1 - target)
    if draws < FEWEST_DRAWS:
        return False
    if error <= PRECISION * scale or <double>draws * self.n_live * self.steps.shape[0] > MOST_WORK:
        return True
    return error <= scale / 2 and fabs(estimate - target) > CLEAR * error


cdef inline void draw_steps(JointChanceRule self, Rng* rng) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(self.steps.shape[0]):
        self.steps[j] = normal(rng)


cdef inline double margin_of(JointChanceRule self, Py_ssize_t k) noexcept nogil:
    """By how much a contender beats the leader in the present draw."""
    return dot(&self.loads[k, 0], &self.steps[0], self.steps.shape[0]) - self.leads[k] if self.deviations[k] else 0


cdef double chance_of_any_upset(JointChanceRule self, double total, double risk) noexcept nogil:
    """Where upsets are rare, pick a rival by its chance, and draw given that it wins. The `total` over the number that
    then win has the wanted mean, with a variance of at most that mean times (total - mean).
    """
    cdef Rng rng = self.observer.rng[0]
    cdef Py_ssize_t j, k, picked = 0, winners
    cdef int64_t draws = 0
    cdef double found = 0, shift
    while draws == 0 or not is_enough(self, draws, found / draws, risk, risk * (min(total, 1.0) - risk)):
        draw_steps(self, &rng)
        if total < 1:
            picked = 1 + weighted(&rng, &self.upsets[1], self.n_live - 1, total)
            shift = normal_beyond(&rng, self.leads[picked] / self.deviations[picked])
            shift -= (margin_of(self, picked) + self.leads[picked]) / self.deviations[picked]
            for j in range(self.steps.shape[0]):
                self.steps[j] += shift * self.loads[picked, j] / self.deviations[picked]
        winners = 0
        for k in range(1, self.n_live):
            winners += k == picked or margin_of(self, k) > 0
        found += total / winners if total < 1 else <double>(winners > 0)
        draws += 1
    return found / draws


cdef inline double normal_beyond(Rng* rng, double cut) noexcept nogil:
    """A standard normal, given that it is above a cut that is not negative. By rejection from an exponential."""
    cdef double rate = (cut + sqrt(cut * cut + 4)) / 2, value
    while True:
        value = cut + exponential(rng) / rate
        if 2 * exponential(rng) >= (value - rate) * (value - rate):
            return value


cdef double likeliest(JointChanceRule self, double level) noexcept nogil:
    """Name the contender that is best in the most draws, and return its share. A level of 0 asks only for the name."""
    cdef Rng rng = self.observer.rng[0]
    cdef Py_ssize_t k, tied, top = 0
    cdef int64_t draws = 0
    cdef double most, variance = level * (1 - level) if level else PRECISION * PRECISION * NAMING_DRAWS / 4
    self.wins[:] = 0
    while draws == 0 or not is_enough(self, draws, self.wins[top] / draws if level else 0.5, level or 0.5, variance):
        draw_steps(self, &rng)
        most, tied = 0, 0
        for k in range(self.n_live):
            self.margins[k] = margin_of(self, k)
            tied = tied + 1 if self.margins[k] == most else 1 if self.margins[k] > most else tied
            most = max(most, self.margins[k])
        for k in range(self.n_live):
            if self.margins[k] == most:
                self.wins[k] += 1.0 / tied
                top = k if self.wins[k] > self.wins[top] else top
        draws += 1
    name(self, self.live[top])
    return self.wins[top] / draws


cdef class LinearChernoffRule(Rule):
    """For a linear bandit. The columns of `features` are independent, or are one column of zeros.

    Once the played features span them all, the least-squares fit and its covariance are a Gaussian, which learns as a
    posterior does. The log-likelihood ratio against a rival is then the lead's square over twice its variance.
    """

    cdef Payoffs payoffs
    cdef double noise, nats  # its variance, and log(1 / δ)
    cdef double rounds       # learnt
    cdef Py_ssize_t rival    # as in `JointChanceRule`
    cdef Store store
    # Until then: each action's evidence, and an orthonormal basis of the played features.
    cdef double[::1] plays, totals
    cdef double[:, ::1] basis
    cdef Py_ssize_t rank, n_spanned

    def __init__(self, features, double noise, double delta, Store store not None):
        n_actions, width = features.shape
        Rule.__init__(self, 1)
        cdef Gaussian fit = Gaussian(Store(), np.zeros(width), np.ones(width))
        fit.rebuild()
        self.payoffs = Payoffs(fit, np.arange(n_actions, dtype=np.int64)[:, None], 1, features)
        self.noise, self.nats, self.store, self.rank = noise * noise, -log(delta), store, width * features.any()
        (self.plays, self.totals), self.basis = np.zeros((2, n_actions)), np.zeros((width, width))

    cdef void begin(self) noexcept nogil:
        self.plays[:] = 0
        self.totals[:] = 0
        self.is_met, self.rounds, self.rival, self.n_spanned = False, 0, 0, 0

    cdef void learnt(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef const double* row = &self.payoffs.features[action[0], 0]
        self.rounds += count
        if self.n_spanned == self.rank:
            self.payoffs.belief.observe_vector(row, count / self.noise, count / self.noise * observation[0])
            return
        self.plays[action[0]] += count
        self.totals[action[0]] += count * observation[0]
        if count and self.plays[action[0]] == count and widens(self, row) and self.n_spanned == self.rank:
            with gil:
                try:
                    self.fit()
                except Exception as error:
                    self.store.fail(error)

    def fit(self):
        seen = np.flatnonzero(self.plays)
        plays, totals = np.asarray(self.plays)[seen], np.asarray(self.totals)[seen]
        weights = np.sqrt(plays / self.noise)
        axes, triangle = np.linalg.qr(weights[:, None] * np.asarray(self.payoffs.features)[seen])
        root = np.linalg.inv(triangle)
        self.payoffs.belief.assign(root @ (axes.T @ (weights * totals / plays)), root)

    cdef void choose(self) noexcept nogil:
        cdef Py_ssize_t action
        cdef double top = -INFINITY
        self.choice[0] = self.payoffs.measure() if self.n_spanned == self.rank else 0
        for action in range(self.plays.shape[0] if self.n_spanned < self.rank else 0):
            if self.plays[action] and self.totals[action] / self.plays[action] > top:
                self.choice[0], top = action, self.totals[action] / self.plays[action]

    cdef bint ends(self, int64_t rounds) noexcept nogil:
        cdef Py_ssize_t i, rival, n = self.plays.shape[0]
        cdef Lead lead
        if self.n_spanned < self.rank or self.rounds == 0 or self.store.failed:
            return self.store.failed
        self.choose()
        cdef double bar = 2 * chernoff_threshold(self.rounds, self.nats)
        cdef double spread = self.payoffs.deviation(self.choice[0], -1)
        for i in range(n):
            rival = (self.rival + i) % n
            lead = lead_over(self.payoffs, rival, self.choice[0], spread)
            if lead.deviation and lead.mean * lead.mean <= bar * lead.deviation * lead.deviation:
                self.rival = rival
                return False
        self.is_met = True
        return True


cdef bint widens(LinearChernoffRule self, const double* row) noexcept nogil:
    """Add to the basis whatever is new in these features. A second pass removes the rounding of the first."""
    cdef Py_ssize_t i, j, _, width = self.basis.shape[1]
    cdef double* rest = &self.basis[self.n_spanned, 0]
    cdef double part
    memcpy(rest, row, width * sizeof(double))
    for _ in range(2):
        for i in range(self.n_spanned):
            part = dot(rest, &self.basis[i, 0], width)
            for j in range(width):
                rest[j] -= part * self.basis[i, j]
    part = sqrt(dot(rest, rest, width))
    if part <= 1e-6 * sqrt(dot(row, row, width)):
        return False
    for j in range(width):
        rest[j] /= part
    self.n_spanned += 1
    return True
