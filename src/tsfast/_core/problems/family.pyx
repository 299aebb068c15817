"""The families of outcomes: Bernoulli, Gaussian, Poisson and exponential."""

from libc.math cimport INFINITY, M_PI, exp, expm1, fabs, floor, log, log1p, sqrt
from libc.stdint cimport int64_t, uint64_t

import numpy as np

from tsfast._core.base.rng cimport Rng, below, binomial, exponential, gamma, normal, uniform
from tsfast._core.base.series cimport deviance, expm1_excess, stirling_error

cdef double BELOW_ONE = 1 - 2.0**-53


cdef class Family:
    def __init__(self, str name, double least, double most, bint is_whole):
        self.name, self.least, self.most, self.is_whole = name, least, most, is_whole
        self.is_binary = is_whole and (least, most) == (0, 1)

    def require_arms(self, Py_ssize_t n_arms):
        """Whoever will pass arms below `n_arms` to the compiled methods calls this first."""

    def of_sums(self, actions):
        """A family with an arm for each row of `actions`, whose divergence bounds the tails of that row's sum.

        A sum of Poisson counts is Poisson. A sum of exponential durations has lighter tails than one of its mean.
        """
        return self

    def divergences(self, arms, means, others):
        """KL(mean ‖ other) for each of the arms. The three are broadcast together."""
        arms, means, others = np.broadcast_arrays(arms, means, others)
        cdef const int64_t[::1] which = arms.astype(np.int64).ravel()
        cdef const double[::1] first = means.astype(np.float64).ravel(), second = others.astype(np.float64).ravel()
        cdef double[::1] found = np.empty(which.shape[0])
        cdef Py_ssize_t i
        if arms.min(initial=0) < 0:
            raise ValueError("no arm is negative")
        self.require_arms(arms.max(initial=0) + 1)
        for i in range(which.shape[0]):
            found[i] = self.divergence(which[i], first[i], second[i])
        return np.reshape(found, arms.shape)

    def variance_terms(self):
        """The a, b and c for which a play's variance is a + b × mean + c × mean². Each may have one for each arm."""
        raise NotImplementedError

    def sample(self, uint64_t[::1] state, Py_ssize_t size, double mean, plays=None):
        """The first arm's outcomes, or its totals of so many plays, for the tests. `state` is an SFC64's."""
        if state.shape[0] != 4:
            raise ValueError("state must have 4 words")
        cdef Rng* rng = <Rng*>&state[0]
        cdef Py_ssize_t _
        if plays is None:
            return np.array([self.draw(rng, 0, mean) for _ in range(size)])
        return np.array([self.draw_total(rng, 0, mean, plays) for _ in range(size)])

    def describe(self, double mean, double allowance):
        """The first arm's law, and its bounds by side, for the tests."""
        return self.law(0, mean), [self.bound(0, mean, allowance, side) for side in (BELOW, ABOVE)]

    cdef double draw(self, Rng* rng, Py_ssize_t arm, double mean) noexcept nogil:
        return self.draw_total(rng, arm, mean, 1)

    cdef double draw_total(self, Rng* rng, Py_ssize_t arm, double mean, int64_t plays) noexcept nogil:
        return plays * mean

    cdef Law law(self, Py_ssize_t arm, double mean) noexcept nogil:
        return new_law(mean, 0, 0, 0, 0, 0)

    cdef double divergence(self, Py_ssize_t arm, double mean, double other) noexcept nogil:
        return 0 if mean == other else INFINITY

    cdef double bound(self, Py_ssize_t arm, double mean, double allowance, int side) noexcept nogil:
        return mean

    cdef double draw_each(
        self, Rng* rng, const int64_t* arms, Py_ssize_t n, const double* means, double* outcomes
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(n):
            outcomes[i] = self.draw(rng, arms[i], means[arms[i]])
            total += outcomes[i]
        return total

    cdef double draw_sum(self, Rng* rng, const int64_t* arms, Py_ssize_t n, const double* means) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(n):
            total += self.draw(rng, arms[i], means[arms[i]])
        return total


cdef class BernoulliFamily(Family):
    def __init__(self):
        Family.__init__(self, "Bernoulli", 0, 1, True)

    def of_sums(self, actions):
        raise ValueError("a sum of Bernoulli outcomes must be scaled to [0, 1] instead")

    def variance_terms(self):
        return 0, 1, -1

    cdef double draw(self, Rng* rng, Py_ssize_t arm, double mean) noexcept nogil:
        cdef int64_t hit = uniform(rng) < mean  # by way of an integer, so that the compiler makes no branch of it
        return hit

    cdef double draw_total(self, Rng* rng, Py_ssize_t arm, double mean, int64_t plays) noexcept nogil:
        return binomial(rng, plays, mean, 1 - mean)

    cdef Law law(self, Py_ssize_t arm, double mean) noexcept nogil:
        return bernoulli_law(mean)

    cdef double divergence(self, Py_ssize_t arm, double mean, double other) noexcept nogil:
        return deviance(mean, other, other - mean) + deviance(1 - mean, 1 - other, mean - other)

    cdef double bound(self, Py_ssize_t arm, double mean, double allowance, int side) noexcept nogil:
        if side == ABOVE:
            return 1 if mean >= 1 else min(mean + bernoulli_rise(mean, allowance), BELOW_ONE)
        return 0 if 1 - mean >= 1 else max(mean - bernoulli_rise(1 - mean, allowance), 0.0)

    cdef double draw_each(
        self, Rng* rng, const int64_t* arms, Py_ssize_t n, const double* means, double* outcomes
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef int64_t hit, hits = 0
        for i in range(n):
            hit = uniform(rng) < means[arms[i]]
            outcomes[i] = hit
            hits += hit
        return hits

    cdef double draw_sum(self, Rng* rng, const int64_t* arms, Py_ssize_t n, const double* means) noexcept nogil:
        cdef Py_ssize_t i
        cdef int64_t hits = 0
        for i in range(n):
            hits += uniform(rng) < means[arms[i]]
        return hits


cdef double bernoulli_rise(double p, double allowance) noexcept nogil:
    """By Halley's method."""
    cdef double variance = p * (1 - p), u, step, excess, q, slope, change, most = 1 - p
    cdef Py_ssize_t _
    if p == 0:
        return -expm1(-allowance)
    if allowance < 0.5 * variance:  # invert the power series, which leaves an error of order variance × u^4
        u = sqrt(2 * allowance / variance)
        step = variance * u * (1 + u * ((1 - 2 * p) * (1.0 / 3) + u * (1 - 13 * variance) * (1.0 / 36)))
        if u < 1e-4:
            return step
    else:  # three upper bounds: Pinsker's, that of a variance of q, and the one that drops -p log q
        u = (p * log(p) - allowance) / (1 - p)
        step = min(sqrt(allowance / 2), allowance + sqrt(allowance * (allowance + 2 * p)))
        step = most = min(step, (1 - p) * (1 - exp(u)) if u < -0.5 else step)
    for _ in range(60):
        q = p + step
        if not (0 < step and q < BELOW_ONE):
            break
        excess, slope = bernoulli_divergence(p, step) - allowance, step / (q * (1 - q))
        change = excess / slope
        change /= max(1 - 0.5 * change * (1 / step - (1 - 2 * q) / (q * (1 - q))), 0.5)
        step = min(step - change, (step + most) / 2)
        if fabs(change) <= 4e-6 * min(step, 1 - q) + 2e-16 * q:  # the next change would be its cube
            break
    return step


cdef class SampledFamily(Family):
    """For a world alone: each play gives one of its arm's samples, whatever the mean that is passed."""

    cdef const double[::1] samples, variances
    cdef const int64_t[::1] first  # arm i's samples run from first[i] to first[i + 1], in ascending order
    cdef const int64_t[::1] ends   # for each sample, where the run of those equal to it ends
    cdef const int64_t[::1] n_distinct

    def __init__(self, Family model not None, samples):
        Family.__init__(self, model.name, model.least, model.most, model.is_whole)
        rows = [np.sort(np.asarray(row, np.float64)) for row in samples]
        first = np.cumsum([0, *map(len, rows)], dtype=np.int64)
        if np.diff(first).min() < 1:
            raise ValueError("each arm must have a sample")
        self.first, self.samples, self.variances = first, np.concatenate(rows), np.array([row.var() for row in rows])
        self.ends = np.concatenate([start + row.searchsorted(row, "right") for start, row in zip(first, rows)])
        self.n_distinct = np.array([1 + np.count_nonzero(np.diff(row)) for row in rows], np.int64)

    def require_arms(self, Py_ssize_t n_arms):
        if n_arms > self.variances.shape[0]:
            raise ValueError("each arm must have a sample")

    cdef double draw(self, Rng* rng, Py_ssize_t arm, double mean) noexcept nogil:
        return self.samples[self.first[arm] + below(rng, self.first[arm + 1] - self.first[arm])]

    cdef double draw_total(self, Rng* rng, Py_ssize_t arm, double mean, int64_t plays) noexcept nogil:
        cdef int64_t _, count, i = self.first[arm], stop = self.first[arm + 1]
        cdef double total = 0
        if plays < 12 * self.n_distinct[arm]:  # a binomial costs about so many single draws
            for _ in range(plays):
                total += self.samples[i + below(rng, stop - i)]
            return total
        while plays:
            count = binomial(rng, plays, self.ends[i] - i, stop - self.ends[i])
            total, plays, i = total + count * self.samples[i], plays - count, self.ends[i]
        return total

    cdef Law law(self, Py_ssize_t arm, double mean) noexcept nogil:
        cdef double under = max(mean - self.samples[self.first[arm]], 0.0)
        cdef double over = max(self.samples[self.first[arm + 1] - 1] - mean, 0.0)
        return new_law(mean, self.variances[arm], under, over, under, over)


cdef class GaussianFamily(Family):
    """`noise` has each arm's standard deviation."""

    cdef const double[::1] noise

    def __init__(self, noise not None):
        Family.__init__(self, "Gaussian", -INFINITY, INFINITY, False)
        self.noise = noise

    def require_arms(self, Py_ssize_t n_arms):
        if n_arms > self.noise.shape[0]:
            raise ValueError("there must be a noise for each arm")

    def of_sums(self, actions):
        return GaussianFamily(np.linalg.norm(np.append(self.noise, 0)[actions], axis=1))  # an action may end in -1

    def variance_terms(self):
        return np.square(self.noise), 0, 0

    cdef double draw(self, Rng* rng, Py_ssize_t arm, double mean) noexcept nogil:
        return mean + self.noise[arm] * normal(rng)

    cdef double draw_total(self, Rng* rng, Py_ssize_t arm, double mean, int64_t plays) noexcept nogil:
        return plays * mean + sqrt(plays * (self.noise[arm] * self.noise[arm])) * normal(rng)

    cdef Law law(self, Py_ssize_t arm, double mean) noexcept nogil:
        return gaussian_law(mean, self.noise[arm] * self.noise[arm])

    cdef double divergence(self, Py_ssize_t arm, double mean, double other) noexcept nogil:
        cdef double distance = (other - mean) / self.noise[arm]
        return distance * distance / 2

    cdef double bound(self, Py_ssize_t arm, double mean, double allowance, int side) noexcept nogil:
        return mean + direction(side) * self.noise[arm] * sqrt(2 * allowance)

    cdef double draw_sum(self, Rng* rng, const int64_t* arms, Py_ssize_t n, const double* means) noexcept nogil:
        cdef Py_ssize_t i
        cdef double mean = 0, variance = 0
        for i in range(n):
            mean += means[arms[i]]
            variance += self.noise[arms[i]] * self.noise[arms[i]]
        return mean + sqrt(variance) * normal(rng)


cdef class PoissonFamily(Family):
    def __init__(self):
        Family.__init__(self, "Poisson", 0, INFINITY, True)

    def variance_terms(self):
        return 0, 1, 0

    cdef double draw(self, Rng* rng, Py_ssize_t arm, double mean) noexcept nogil:
        return poisson(rng, mean)

    cdef double draw_total(self, Rng* rng, Py_ssize_t arm, double mean, int64_t plays) noexcept nogil:
        return poisson(rng, plays * mean)

    cdef Law law(self, Py_ssize_t arm, double mean) noexcept nogil:
        # log E exp(λ (X - mean)) is mean × (exp(λ) - 1 - λ).
        return new_law(mean, mean, mean, INFINITY, 0, 1)

    cdef double divergence(self, Py_ssize_t arm, double mean, double other) noexcept nogil:
        return deviance(mean, other, other - mean)

    cdef double bound(self, Py_ssize_t arm, double mean, double allowance, int side) noexcept nogil:
        if mean < 1e-20 * allowance:
            return allowance if side == ABOVE else 0
        return mean * exp(step_at_height(allowance / mean, side))


cdef class ExponentialFamily(Family):
    def __init__(self):
        Family.__init__(self, "exponential", 0, INFINITY, False)

    def variance_terms(self):
        return 0, 0, 1

    cdef double draw(self, Rng* rng, Py_ssize_t arm, double mean) noexcept nogil:
        return mean * exponential(rng)

    cdef double draw_total(self, Rng* rng, Py_ssize_t arm, double mean, int64_t plays) noexcept nogil:
        return mean * gamma(rng, plays) if plays else 0

    cdef Law law(self, Py_ssize_t arm, double mean) noexcept nogil:
        # With u = λ × mean, log E exp(λ (X - mean)) is -log(1 - u) - u.
        return new_law(mean, mean * mean, mean, INFINITY, 0, 3 * mean)

    cdef double divergence(self, Py_ssize_t arm, double mean, double other) noexcept nogil:
        if other == 0:
            return INFINITY if mean else 0
        return deviance(other, mean, mean - other) / other

    cdef double bound(self, Py_ssize_t arm, double mean, double allowance, int side) noexcept nogil:
        return mean * exp(min(-step_at_height(allowance, 1 - side), 400.0))  # finite, and so are sums of them


cdef double step_at_height(double height, int side) noexcept nogil:
    cdef double root = direction(side) * sqrt(2 * height), step, excess, slope, change
    cdef Py_ssize_t _
    if height < 1:  # invert the power series, which leaves an error of about root^5 / 4000
        step = root * (1 - root * (1.0 / 6 - root * (1.0 / 36 - root * (1.0 / 270))))
        if height < 5e-7:
            return step
    else:
        step = log(1 + height + log1p(height + root)) if side == ABOVE else exp(-1 - height) - 1 - height
    for _ in range(8):  # Halley's method
        excess = expm1_excess(step)
        slope = excess + step if step > -1 else expm1(step)
        change = (excess - height) / slope
        change /= 1 - 0.5 * change * (1 + slope) / slope
        step -= change
        if fabs(change) <= 4e-6 * min(fabs(step), 1.0):  # the next change would be its cube
            break
    return step


# Poisson counts of any mean.

cdef struct Hat:
    double a, b, area, sure


cdef inline double poisson(Rng* rng, double mean) noexcept nogil:
    return poisson_by_inversion(rng, mean) if mean < 10 else poisson_by_rejection(rng, mean)


cdef double poisson_by_inversion(Rng* rng, double mean) noexcept nogil:
    cdef double none = exp(-mean), u, term, count
    while True:
        u, term, count = uniform(rng), none, 0
        while u >= term and term > 0:
            u -= term
            count += 1
            term *= mean / count
        if term > 0:  # else rounding left u beyond the last term
            return count


cpdef Hat poisson_hat(double mean) noexcept nogil:
    """Hörmann's constants for transformed rejection (PTRS), with a hat 1% higher and a squeeze 2% lower.

    As published, each is on the wrong side of a few counts' chances by up to 0.6%, at means such as 14 and 31.
    """
    cdef double b = 0.931 + 2.53 * sqrt(mean)
    return Hat(-0.059 + 0.02483 * b, b, 1.01 * (1.1239 + 1.1328 / (b - 3.4)), 0.98 * (0.9277 - 3.6224 / (b - 2)))


cdef double poisson_by_rejection(Rng* rng, double mean) noexcept nogil:
    """A proposal is an offset from the mode, so it keeps its fraction however large the mean is."""
    cdef Hat hat = poisson_hat(mean)
    cdef double mode = floor(mean), u, v, margin, step
    while True:
        u, v = uniform(rng) - 0.5, uniform(rng)
        margin = 0.5 - fabs(u)
        step = floor((2 * hat.a / margin + hat.b) * u + (mean - mode) + 0.43)
        if margin >= 0.07 and v <= hat.sure:
            return mode + step
        if step >= -mode and v * hat.area < (hat.a / (margin * margin) + hat.b) * poisson_mass(mean, step):
            return mode + step


cpdef double poisson_mass(double mean, double step) noexcept nogil:
    """The chance of floor(mean) + step. The usual count × log(mean) - log(count!) would have no digits left."""
    cdef double count = floor(mean) + step
    if count == 0:
        return exp(-mean)
    return exp(-deviance(count, mean, mean - floor(mean) - step) - stirling_error(count)) / sqrt(2 * M_PI * count)
