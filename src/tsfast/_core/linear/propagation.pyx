"""A Gaussian approximation of the posterior of Bernoulli arms under a Beta prior, when only their sum is seen.

A sum of many outcomes is nearly normal, with the variance Σ E[μ(1 - μ)]. The expectation is taken from what was
known at the latest draw, never from the round itself, so the rounds of a log count alike in any order.

The prior is fitted by Minka's expectation propagation. Each arm's Beta density is stood in for by a Gaussian factor,
its *site*. Without the site, the arm's marginal is its *cavity*: what the rounds and the other arms say of it. The
cavity times the real Beta density is the *tilted* marginal. A *refit* changes the site so that the Gaussian's marginal
has the tilted mean and variance. That is one more observation of one arm, so it costs O(N²), as a round does.

The Gaussian gives only the dependence between arms: each arm's draw is carried to the same quantile of its tilted
marginal. Among hundreds of little-known arms, some Gaussian draw would otherwise always exceed 1, and be played.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, cosh, erfc, exp, expm1, fabs, log1p, sinh, sqrt
from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.linear.gaussian cimport LinearKernel


# The moments and quantiles of a tilted density, by quadrature.

# The midpoint rule in t, where the log-odds are their mode plus sinh(t) standard deviations. Its span covers the
# tails for shapes in this range.
LEAST_SHAPE, MOST_SHAPE = 0.5, 1e9
cdef double SPAN = 3.8
cdef enum:
    N_NODES = 41
cdef double NODES[N_NODES]
cdef double WEIGHTS[N_NODES]
cdef double LEVELS[N_KNOTS]
cdef int index
for index in range(N_NODES):
    NODES[index] = sinh(SPAN * (2.0 * index / (N_NODES - 1) - 1))
    WEIGHTS[index] = cosh(SPAN * (2.0 * index / (N_NODES - 1) - 1))
for index in range(N_KNOTS):
    LEVELS[index] = erfc((N_KNOTS // 2 - index) / sqrt(8)) / 2


cdef struct Tilted:
    double a, b, precision
    double mode, slope  # x at the mode, and the slope of the factor's logarithm there
    double deviation    # of the log-odds, from their curvature


cdef void summarise(double a, double b, Factor factor, Summary* summary) noexcept nogil:
    cdef Tilted tilted = tilt(a, b, factor)
    cdef double masses[N_NODES]
    cdef double shifts[N_NODES]
    cdef double total = 0, first = 0, second = 0, passed = 0, low, high
    cdef Py_ssize_t i, knot
    for i in range(N_NODES):
        masses[i] = WEIGHTS[i] * density(&tilted, tilted.deviation * NODES[i], shifts + i)
        total += masses[i]
        first += masses[i] * shifts[i]
        second += masses[i] * shifts[i] * shifts[i]
    summary.mean = tilted.mode + first / total
    summary.deviation = sqrt(max(second / total - (first / total) * (first / total), 1e-34))
    i = 0
    for knot in range(N_KNOTS):  # a node's mass is spread evenly, halfway to its neighbours
        while i < N_NODES - 1 and passed + masses[i] < LEVELS[knot] * total:
            passed += masses[i]
            i += 1
        low, high = (shifts[max(i - 1, 0)] + shifts[i]) / 2, (shifts[i] + shifts[min(i + 1, N_NODES - 1)]) / 2
        summary.knots[knot] = tilted.mode + low + (high - low) * (LEVELS[knot] * total - passed) / masses[i]


def histogram(double a, double b, double precision, double pull, Py_ssize_t n_cells):
    """The edges of cells that follow the density, and their masses up to a factor."""
    cdef Tilted tilted = tilt(a, b, Factor(precision, pull))
    cdef double[::1] steps = tilted.deviation * np.sinh(np.linspace(-SPAN, SPAN, 2 * n_cells + 1))
    cdef double[::1] shifts = np.empty(len(steps)), densities = np.empty(len(steps))
    cdef Py_ssize_t i
    for i in range(len(steps)):
        densities[i] = density(&tilted, steps[i], &shifts[i])
    return np.clip(np.add(shifts[::2], tilted.mode), 0, 1), densities[1::2] * np.diff(steps[::2])


cdef Tilted tilt(double a, double b, Factor factor) noexcept nogil:
    """The log-odds have one mode, where a / x - b / (1 - x) + pull - precision · x, which only falls, is zero."""
    cdef double low = 0, high = 1, x = 0.5
    cdef int _
    for _ in range(52):
        x = (low + high) / 2
        if a * (1 - x) - b * x + (factor.pull - factor.precision * x) * x * (1 - x) > 0:
            low = x
        else:
            high = x
    cdef double curvature = a * (1 - x) * (1 - x) + b * x * x + factor.precision * (x * (1 - x)) * (x * (1 - x))
    return Tilted(a, b, factor.precision, x, factor.pull - factor.precision * x, 1 / sqrt(curvature))


cdef inline double density(const Tilted* tilted, double step, double* shift) noexcept nogil:
    """Of the log-odds at `step` from their mode, relative to the mode's. `shift` is how far that moves the mean."""
    cdef double x = tilted.mode, rise = expm1(step), moved = x * (1 - x) * rise / (1 + x * rise)
    cdef double prior = tilted.a * step - (tilted.a + tilted.b) * log1p(x * rise)
    shift[0] = moved
    return exp(min(prior + moved * (tilted.slope - tilted.precision * moved / 2), 1.0))  # 0 at most, but for rounding


cdef int64_t MOST_SWEEPS = 40  # of turns that can be owed: enough to settle after a count of 10^12
cdef double MOST_WORK = 1e8    # of one draw's turns, in entries of the Gaussian, so that it does not hold off Ctrl-C
cdef double DRIFT = 0.1        # standard deviations. The arm that has drifted most is refitted out of turn, if by more.
cdef double LEAST_SITE = 1e-3  # a site's precision. A shape below 1 may ask for a negative one, and an improper whole.
cdef double LEAST_NOISE = 1e-15


cdef class PropagationKernel(LinearKernel):
    cdef const double[::1] a, b
    cdef double[:, ::1] sites      # of Factor
    cdef double[:, ::1] summaries  # of Summary: each arm's tilted marginal at its latest refit
    cdef int64_t[::1] turns        # whose turn is next, and the turns that are owed: one for each round

    def __init__(self, Optimiser optimiser not None, a, b, double scale, bint breaks_ties):
        mean = a / (a + b)
        LinearKernel.__init__(self, optimiser, mean, mean * b / (a + b) / (a + b + 1), mean, 0, scale, breaks_ties)
        self.a, self.b, self.arm_noise = a, b, self.store.array("arm_noise", len(a), np.float64)
        self.sites = self.store.array("sites", (len(a), 2), np.float64, True)
        self.summaries = self.store.array("summaries", (len(a), sizeof(Summary) // sizeof(double)), np.float64, True)
        self.turns = self.store.array("turns", 2, np.int64, True)

    def settle(self):
        """Take the turns that are owed."""
        while self.turns[1]:
            with nogil:
                pay(self)
            PyErr_CheckSignals()

    def cavities(self):
        """Each arm's precision and pull."""
        cdef Factor cavity
        found = []
        for arm in range(self.n_values):
            cavity = cavity_of(self, arm, self.belief.variance(arm))
            found.append((cavity.precision, cavity.pull))
        return found

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t arm, i
        if self.belief.columns[0, 0] == 0:
            for arm in range(self.n_values):
                self.sites[arm, 0] = 1 / self.belief.prior_variance[arm]
                self.sites[arm, 1] = self.sites[arm, 0] * self.belief.prior_mean[arm]
                summarise(self.a[arm], self.b[arm], Factor(0, 0), summary_of(self, arm))
        for arm in range(self.n_values):
            if not (0 < self.sites[arm, 0] < INFINITY and fabs(self.sites[arm, 1]) < INFINITY):
                return False
            for i in range(N_KNOTS + 2):
                if not -1 < self.summaries[arm, i] < 2:
                    return False
            if not summary_of(self, arm).deviation > 1e-18:
                return False
            expect_noise(self, arm)
        if not (0 <= self.turns[0] < self.n_values and 0 <= self.turns[1] <= MOST_SWEEPS * self.n_values):
            return False
        return self.belief.rebuild()

    cdef void draw_means(self, double* means) noexcept nogil:
        cdef Py_ssize_t arm
        cdef const Summary* summary
        pay(self)
        self.belief.draw(self.rng, means)
        for arm in range(self.n_values):
            summary = summary_of(self, arm)
            means[arm] = quantile_at(summary, (means[arm] - summary.mean) / summary.deviation)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        LinearKernel.update(self, action, observation, count)
        self.turns[1] = min(self.turns[1] + count, MOST_SWEEPS * self.n_values)


cdef inline Summary* summary_of(PropagationKernel self, Py_ssize_t arm) noexcept nogil:
    return <Summary*>&self.summaries[arm, 0]


cdef inline Factor cavity_of(PropagationKernel self, Py_ssize_t arm, double variance) noexcept nogil:
    return Factor(max(1 / variance - self.sites[arm, 0], 0.0), self.belief.centre[arm] / variance - self.sites[arm, 1])


cdef inline void expect_noise(PropagationKernel self, Py_ssize_t arm) noexcept nogil:
    cdef const Summary* summary = summary_of(self, arm)
    self.arm_noise[arm] = max(summary.mean * (1 - summary.mean) - summary.deviation * summary.deviation, LEAST_NOISE)


cdef void pay(PropagationKernel self) noexcept nogil:
    cdef int64_t _, arm, farthest, turns = min(self.turns[1], 1 + <int64_t>(MOST_WORK / self.n_values / self.n_values))
    cdef double drift, most
    for _ in range(turns):
        refit(self, self.turns[0])
        self.turns[0] = (self.turns[0] + 1) % self.n_values
        farthest, most = -1, DRIFT
        for arm in range(self.n_values):
            drift = fabs(self.belief.centre[arm] - summary_of(self, arm).mean) / summary_of(self, arm).deviation
            if drift > most:
                farthest, most = arm, drift
        if farthest >= 0:
            refit(self, farthest)
    self.turns[1] -= turns


cdef void refit(PropagationKernel self, int64_t arm) noexcept nogil:
    cdef double before = self.belief.variance(arm)
    cdef Factor cavity = cavity_of(self, arm, before)
    cdef Summary* summary = summary_of(self, arm)
    summarise(self.a[arm], self.b[arm], cavity, summary)
    cdef double site = max(1 / (summary.deviation * summary.deviation) - cavity.precision, LEAST_SITE)
    cdef double precision = max(site - self.sites[arm, 0], -(1 - 1e-6) / before)  # the variance stays finite
    cdef double pull = summary.mean * precision + (summary.mean - self.belief.centre[arm]) / before
    self.belief.observe(&arm, 1, precision, pull)
    self.sites[arm, 0] = max(self.sites[arm, 0] + precision, LEAST_SITE)
    self.sites[arm, 1] += pull
    expect_noise(self, arm)
