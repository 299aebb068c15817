"""Metropolis moves for many particles at once, under independent priors.

No one proposal suits every posterior, so each particle draws a kind of move, with chances that favour the kinds that
have lately gone furthest. Every kind leaves the posterior invariant while the other particles stand still. They move
in the same step, and the tuning follows them, so the cloud has a bias that falls as one over its size.
"""

from libc.math cimport INFINITY, exp, log, sqrt
from libc.stdint cimport int64_t, uint64_t

import numpy as np

from tsfast._core.base.kernel cimport Store
from tsfast._core.base.rng cimport Rng, below, exponential, gamma, normal, uniform, weighted

cdef enum:  # the charts
    THETA, SCORE, LOGARITHM, N_CHARTS

cdef enum:  # the kinds of move. The first two come in each chart
    ORBIT = 0                   # a step that leaves a Student's t around the fitted Gaussian invariant
    DIFFERENCE = N_CHARTS       # along the difference of two other particles
    SOME = 2 * N_CHARTS         # the same in some parameters, which need not wait for those on a narrow ridge
    ONE = SOME + 1              # the same in one
    HOP = SOME + 2              # by a whole difference, from one mode to another. From here on, none is tuned
    REDRAW_ONE = SOME + 3       # one parameter from the prior
    REDRAW_ALL = SOME + 4       # which may find a mode that no particle has
    JITTER = SOME + 5           # a step of any size, which parts the copies of a lone survivor
    N_KINDS = SOME + 6

cdef enum:  # the columns of `tuning`, and of `tallies`
    STEP = 0, PACE = 1
    TRIES = 0, ACCEPTED = 1, DISTANCE = 2

cdef double SPARE_SHARE = 0.15  # of the tries go to all kinds alike, so that none is lost from sight
cdef double ACCEPTANCE = 0.27   # that steps are tuned to
cdef double SHORTEST = -20      # of a step's logarithm
cdef double SOME_SHARE = 0.3    # of the parameters
cdef double MOST_JUMP = 4       # that one move counts for, so that a lone outlier cannot pass for mixing


cdef class Ensemble:
    """`charts` are θ, the normal score and a logarithm, in that order. It keeps its state in `store`."""

    def __init__(self, Store store not None, Py_ssize_t n, charts, densities):
        cdef uint64_t[::1] words = store.arrays["rng"]
        self.rng, self.n, self.width = <Rng*>&words[0], n, charts.shape[1]
        if n < 4 or len(charts) != N_CHARTS or densities.shape != (*charts.shape[:2], charts.shape[2] - 1):
            raise ValueError("an ensemble needs four particles, and a density between each two knots of three charts")
        self.charts, self.densities, self.scores = charts, densities, charts[SCORE, 0]
        self.places = store.array("places", (n, self.width), np.float64, True)
        self.tuning = store.array("tuning", (N_KINDS, 2), np.float64, True)
        self.centres, self.roots = np.zeros((2, N_CHARTS, self.width)), np.zeros((2, N_CHARTS, self.width, self.width))
        self.variances, self.travels = np.zeros((2, self.width))
        self.movers, self.kinds = np.zeros((2, n), np.int64)
        self.tried, self.ratios = np.zeros((n, self.width)), np.zeros(n)
        self.tallies, self.room = np.zeros((N_KINDS, 3)), np.zeros((2, self.width))

    cdef void scatter(self) noexcept nogil:
        cdef Py_ssize_t i, j
        for i in range(self.n):
            for j in range(self.width):
                self.places[i, j] = draw_place(self)

    cdef bint is_sound(self) noexcept nogil:
        cdef Py_ssize_t i, j
        for i in range(self.n):
            for j in range(self.width):
                if not 0 <= self.places[i, j] < self.scores.shape[0] - 1:
                    return False
        for i in range(N_KINDS):
            if not (SHORTEST <= self.tuning[i, STEP] <= 0 <= self.tuning[i, PACE] <= MOST_JUMP + 1):
                return False
        return True

    cdef object thetas(self):
        return thetas_at(self, self.places, self.n)

    cdef void resample(self, const double* weights, int64_t* parents) noexcept nogil:
        """Systematic, and in order, so that a particle's copies stay in one half."""
        cdef Py_ssize_t i, j, parent = 0, last = self.n - 1
        cdef double offset = uniform(self.rng), reached = weights[0], total = 0
        for i in range(self.n):
            total += weights[i]
        while last and weights[last] == 0:
            last -= 1
        for i in range(self.n):
            while parent < last and reached <= (i + offset) * total / self.n:
                parent += 1
                reached += weights[parent]
            parents[i] = parent
            for j in range(self.width):
                self.tried[i, j] = self.places[parent, j]
        self.places[:, :] = self.tried
        self.variances[:] = 0
        self.travels[:] = 0
        for i in range(2 * N_CHARTS):
            fit(self, i % 2, i // 2)
        for j in range(self.width):
            self.variances[j] += (self.centres[0, SCORE, j] - self.centres[1, SCORE, j]) ** 2 / 4

    cdef object propose(self):
        cdef double chances[N_KINDS]
        cdef double total = 0
        cdef Py_ssize_t i, j, kind, k = 0
        for kind in range(N_KINDS):
            chances[kind] = self.tuning[kind, PACE] ** 2 + 1e-100
            total += chances[kind]
        for kind in range(N_KINDS):
            chances[kind] = (1 - SPARE_SHARE) * chances[kind] / total + SPARE_SHARE / N_KINDS
        self.tallies[:, :] = 0
        for i in range(self.n):
            kind = weighted(self.rng, chances, N_KINDS, 1)
            self.tallies[kind, TRIES] += 1
            for j in range(self.width):
                self.tried[k, j] = self.places[i, j]
            self.movers[k], self.kinds[k] = i, kind
            self.ratios[k] = suggest(self, kind, i < self.n // 2, &self.tried[k, 0])
            k += self.ratios[k] > -INFINITY
        return thetas_at(self, self.tried, k)

    cdef bint accepts(self, Py_ssize_t k, double gain) noexcept nogil:
        cdef Py_ssize_t j, i = self.movers[k]
        cdef double jump, need, distance = 0, needs = 0
        if not gain + self.ratios[k] > -exponential(self.rng):
            return False
        for j in range(self.width):
            jump = at(self, SCORE, j, self.tried[k, j]) - at(self, SCORE, j, self.places[i, j])
            jump = min(jump * jump / (2 * self.variances[j] + 1e-300), MOST_JUMP)
            need = 1 / (self.travels[j] + 0.1) ** 2  # a move is worth most in the parameters that lag
            distance += need * jump
            needs += need
            self.room[1, j] += jump / self.n
            self.places[i, j] = self.tried[k, j]
        self.tallies[self.kinds[k], ACCEPTED] += 1
        self.tallies[self.kinds[k], DISTANCE] += distance / needs
        return True

    cdef double adapt(self) noexcept nogil:
        cdef Py_ssize_t j, kind
        cdef double tries, surplus, least = INFINITY
        for kind in range(N_KINDS):
            tries = self.tallies[kind, TRIES]
            self.tuning[kind, PACE] = (200 * self.tuning[kind, PACE] + self.tallies[kind, DISTANCE]) / (200 + tries)
            surplus = (self.tallies[kind, ACCEPTED] - ACCEPTANCE * tries) / (10 + tries)
            self.tuning[kind, STEP] = max(min(self.tuning[kind, STEP] + surplus, 0), SHORTEST)
        for j in range(self.width):
            self.travels[j] += self.room[1, j]
            self.room[1, j] = 0
            least = min(least, self.travels[j])
        return least


# Places and charts.

cdef inline double at(Ensemble self, Py_ssize_t chart, Py_ssize_t j, double place) noexcept nogil:
    cdef Py_ssize_t cell = <Py_ssize_t>place
    cdef const double* knot = &self.charts[chart, j, cell]
    return knot[0] + (place - cell) * (knot[1] - knot[0])


cdef inline double place_of(const double* knots, Py_ssize_t n, double value) noexcept nogil:
    """-1 outside the table."""
    cdef Py_ssize_t cell = 0, left = n - 1, half
    if not knots[0] <= value < knots[n - 1]:
        return -1
    while left > 1:
        half = left >> 1
        cell += half * (knots[cell + half] <= value)
        left -= half
    value = cell + (value - knots[cell]) / (knots[cell + 1] - knots[cell])
    return value if value < n - 1 else -1


cdef inline double draw_place(Ensemble self) noexcept nogil:
    cdef double place = place_of(&self.scores[0], self.scores.shape[0], normal(self.rng))
    return min(<Py_ssize_t>max(place, 0), self.scores.shape[0] - 3) + uniform(self.rng)


cdef inline double go(Ensemble self, Py_ssize_t chart, Py_ssize_t j, double* place, double value) noexcept nogil:
    """Move one parameter to a value in this chart. Returns what the prior's logarithm gains there."""
    cdef double before = self.densities[chart, j, <Py_ssize_t>place[0]]
    place[0] = place_of(&self.charts[chart, j, 0], self.scores.shape[0], value)
    return -INFINITY if place[0] < 0 else self.densities[chart, j, <Py_ssize_t>place[0]] - before


cdef object thetas_at(Ensemble self, const double[:, ::1] places, Py_ssize_t n):
    cdef Py_ssize_t i, j
    thetas = np.empty((n, self.width))
    cdef double[:, ::1] rows = thetas
    for i in range(n):
        for j in range(self.width):
            rows[i, j] = at(self, THETA, j, places[i, j])
    thetas.flags.writeable = False
    return thetas


# The proposals. Each returns the logarithm of its Metropolis–Hastings ratio, but for the likelihood.

cdef double suggest(Ensemble self, Py_ssize_t kind, Py_ssize_t half, double* places) noexcept nogil:
    cdef Py_ssize_t j, chosen = below(self.rng, self.width)
    cdef double step = exp(self.tuning[kind, STEP]) * (0.5 + uniform(self.rng))
    if kind < DIFFERENCE:
        return orbit(self, kind, half, places, min(2 * step, 1))
    if kind < SOME:
        return difference(self, kind - DIFFERENCE, half, places, 1.5 * step, chosen, 1)
    if kind < HOP:
        return difference(self, SCORE, half, places, 1.5 * step, chosen, SOME_SHARE if kind == SOME else 0)
    if kind == HOP:
        return difference(self, THETA, half, places, 1, chosen, 1)
    if kind == JITTER:
        step = exp(2 - 16 * uniform(self.rng) ** 2) * normal(self.rng)
        return go(self, SCORE, chosen, places + chosen, at(self, SCORE, chosen, places[chosen]) + step)
    for j in range(self.width):
        if kind == REDRAW_ALL or j == chosen:
            places[j] = draw_place(self)
    return 0


cdef double difference(
    Ensemble self, Py_ssize_t chart, Py_ssize_t half, double* places, double step, Py_ssize_t chosen, double share
) noexcept nogil:
    """It moves the chosen parameter, and each other with the chance `share`."""
    cdef Py_ssize_t j, first = half * (self.n // 2), size = (self.n + half) // 2
    cdef Py_ssize_t a = below(self.rng, size), b = (a + 1 + below(self.rng, size - 1)) % size
    cdef double shift, ratio = 0
    for j in range(self.width):
        if j == chosen or share == 1 or (share > 0 and uniform(self.rng) < share):
            shift = at(self, chart, j, self.places[first + a, j]) - at(self, chart, j, self.places[first + b, j])
            ratio += go(self, chart, j, places + j, at(self, chart, j, places[j]) + step * shift)
            if ratio == -INFINITY:
                break
    return ratio


cdef double orbit(Ensemble self, Py_ssize_t chart, Py_ssize_t half, double* places, double step) noexcept nogil:
    """The t is a Gaussian with a random variance. That is drawn given the particle, which then takes an autoregressive
    step under that Gaussian. A step of 1 is a new draw.
    """
    cdef Py_ssize_t j, k, width = self.width
    cdef const double* root = &self.roots[half, chart, 0, 0]
    cdef const double* centre = &self.centres[half, chart, 0]
    cdef double* white = &self.room[0, 0]
    cdef double value, before = 0, after = 0, ratio = 0, freedom = 4 + width
    for j in range(width):
        value = at(self, chart, j, places[j]) - centre[j]
        for k in range(j):
            value -= root[j * width + k] * white[k]
        white[j] = value / root[j * width + j]
        before += white[j] * white[j]
    cdef double kept = sqrt(1 - step * step)
    cdef double spread = step * sqrt((freedom + before) / (2 * gamma(self.rng, (freedom + width) / 2)))
    for j in range(width):
        white[j] = kept * white[j] + spread * normal(self.rng)
        after += white[j] * white[j]
        value = centre[j]
        for k in range(j + 1):
            value += root[j * width + k] * white[k]
        ratio += go(self, chart, j, places + j, value)
        if ratio == -INFINITY:
            return ratio
    return ratio + (freedom + width) / 2 * log((freedom + after) / (freedom + before))


cdef void fit(Ensemble self, Py_ssize_t half, Py_ssize_t chart) noexcept nogil:
    """The half's mean, and the Cholesky factor of its covariance."""
    cdef Py_ssize_t i, j, k, width = self.width, first = half * (self.n // 2), size = (self.n + half) // 2
    cdef double* root = &self.roots[half, chart, 0, 0]
    cdef double* centre = &self.centres[half, chart, 0]
    cdef double* offsets = &self.room[0, 0]
    cdef double value
    self.roots[half, chart, :, :] = 0
    self.centres[half, chart, :] = 0
    for i in range(first, first + size):
        for j in range(width):
            centre[j] += at(self, chart, j, self.places[i, j]) / size
    for i in range(first, first + size):
        for j in range(width):
            offsets[j] = at(self, chart, j, self.places[i, j]) - centre[j]
            value = offsets[j] / size
            for k in range(j + 1):
                root[j * width + k] += value * offsets[k]
    for j in range(width):
        if chart == SCORE:
            self.variances[j] += root[j * width + j] / 2
        for k in range(j + 1):
            value = root[j * width + k]
            for i in range(k):
                value -= root[j * width + i] * root[k * width + i]
            if k < j:
                root[j * width + k] = value / root[k * width + k]
            else:  # copies of few particles span few directions
                root[j * width + j] = sqrt(max(value, 1e-15 * root[j * width + j], 1e-300))
