"""Samplers that stay exact at counts up to 10^15."""

from libc.math cimport M_PI, copysign, erfc, exp, fabs, floor, lgamma, log, log1p, sqrt

import numpy as np

from tsfast._core.base.series cimport stirling_series

cdef enum:
    LAYERS = 256
    FEW_TRIALS = 32  # up to this many are quicker one by one than by either method below

# Marsaglia and Tsang's ziggurat covers a falling density with layers of equal area. Layer i spans the heights from
# height[i] to height[i + 1] and is edge[i] wide, so all of it left of edge[i + 1] lies under the density. Layer 0 is
# widened by the area of the tail beyond edge[1].
cdef struct Ziggurat:
    double edge[LAYERS + 1]
    double height[LAYERS + 1]

cdef Ziggurat BELL, SLOPE  # for exp(-x² / 2) and exp(-x)


cdef void stack(Ziggurat* layers, int power, double corner, double tail) noexcept:
    """For exp(-x^power / power). `corner` is the one edge[1] with which the last layer ends at height 1."""
    cdef Py_ssize_t i
    layers.edge[1], layers.height[1] = corner, exp(-corner**power / power)
    cdef double area = corner * layers.height[1] + tail
    layers.edge[0], layers.height[0] = area / layers.height[1], 0
    for i in range(2, LAYERS):
        layers.height[i] = layers.height[i - 1] + area / layers.edge[i - 1]
        layers.edge[i] = (-power * log(layers.height[i])) ** (1.0 / power)
    layers.edge[LAYERS], layers.height[LAYERS] = 0, 1


cdef double BELL_CORNER = 3.6541528853610088, SLOPE_CORNER = 7.6971174701310497
stack(&BELL, 2, BELL_CORNER, sqrt(M_PI / 2) * erfc(BELL_CORNER / sqrt(2)))
stack(&SLOPE, 1, SLOPE_CORNER, exp(-SLOPE_CORNER))


cdef inline bint is_under(Rng* rng, Ziggurat* layers, Py_ssize_t i, double density) noexcept nogil:
    return layers.height[i] + uniform(rng) * (layers.height[i + 1] - layers.height[i]) < density


cdef double exponential(Rng* rng) noexcept nogil:
    return slope(rng)


cdef inline double slope(Rng* rng) noexcept nogil:
    """`exponential`, inlined as far as the 98% of draws that need one word and no function."""
    cdef uint64_t bits = next_bits(rng)
    cdef Py_ssize_t i = bits % LAYERS
    cdef double x = <int64_t>(bits >> 11) * (1.0 / 9007199254740992.0) * SLOPE.edge[i]
    return x if x < SLOPE.edge[i + 1] else slope_fringe(rng, i, x)


cdef double slope_fringe(Rng* rng, Py_ssize_t i, double x) noexcept nogil:
    if i == 0:  # the tail is the same law, further on
        return SLOPE_CORNER + exponential(rng)
    return x if is_under(rng, &SLOPE, i, exp(-x)) else exponential(rng)


cdef double normal(Rng* rng) noexcept nogil:
    return bell(rng)


cdef inline double bell(Rng* rng) noexcept nogil:
    """`normal`, inlined as far as the 99% of draws that need one word and no function."""
    cdef uint64_t bits = next_bits(rng)
    cdef Py_ssize_t i = bits % LAYERS
    cdef double x = (<int64_t>(bits >> 10) - (<int64_t>1 << 53)) * (1.0 / 9007199254740992.0) * BELL.edge[i]
    return x if fabs(x) < BELL.edge[i + 1] else bell_fringe(rng, i, x)


cdef double bell_fringe(Rng* rng, Py_ssize_t i, double x) noexcept nogil:
    cdef double beyond
    if i > 0:
        return x if is_under(rng, &BELL, i, exp(-0.5 * x * x)) else normal(rng)
    while True:
        beyond = exponential(rng) / BELL_CORNER
        if 2 * exponential(rng) > beyond * beyond:
            return copysign(BELL_CORNER + beyond, x)


cdef double gamma(Rng* rng, double shape) noexcept nogil:
    return quick_gamma(rng, shape)


cdef inline double quick_gamma(Rng* rng, double shape) noexcept nogil:
    """Marsaglia and Tsang's method, for shape >= 1, inlined as far as the draws that need no logarithm.

    The usual test, x²/2 + d (1 - v + log v), has no digits left at shape 10^15. It is 3 d times the rest of
    log(1 + step) after three terms, which keeps them, and that rest is at least -step⁴ / (4 min(1, 1 + step)).
    """
    cdef double d = shape - 1.0 / 3.0, step = bell(rng) / sqrt(9 * d), u = uniform(rng), square = step * step
    if (1 - u) * (1 - fabs(step)) > 0.75 * d * square * square:
        return d * (1 + step) * (1 + step) * (1 + step)
    return gamma_fringe(rng, shape, step, u)


cdef double gamma_fringe(Rng* rng, double shape, double step, double u) noexcept nogil:
    cdef double d = shape - 1.0 / 3.0
    if step > -1 and log(u) < 3 * d * (log1p(step) - step * (1 - step * (0.5 - step / 3))):
        return d * (1 + step) * (1 + step) * (1 + step)
    return gamma(rng, shape)


cdef double log_of_gamma(Rng* rng, double shape) noexcept nogil:
    if shape >= 1:
        return log(gamma(rng, shape))
    return log(gamma(rng, shape + 1)) - exponential(rng) / shape


cdef double beta_odds(Rng* rng, double a, double b) noexcept nogil:
    cdef double x
    if a >= 1 and b >= 1:
        x = quick_gamma(rng, a)
        return x / quick_gamma(rng, b)
    x = log_of_gamma(rng, a)
    x -= log_of_gamma(rng, b)
    if fabs(x) > 400:  # tiny shapes: squeeze the far tails, in order, so that they do not overflow into ties
        x = copysign(400 + log1p(fabs(x) - 400), x)
    return exp(x)


cdef inline int64_t binomial_by_trials(Rng* rng, int64_t n, double p) noexcept nogil:
    cdef Rng local = rng[0]  # a copy stays in registers
    cdef int64_t hits = 0, _
    for _ in range(n):
        hits += uniform(&local) < p
    rng[0] = local
    return hits


cdef int64_t binomial_by_inversion(Rng* rng, int64_t n, double p) noexcept nogil:
    """For a small mean."""
    cdef double odds = p / (1 - p), none = exp(n * log1p(-p)), u, term
    cdef int64_t k
    while True:
        u, term, k = uniform(rng), none, 0
        while u >= term and term > 0:
            u -= term
            term *= odds * (n - k) / (k + 1)
            k += 1
        if term > 0:  # else rounding left u beyond the last term
            return k


cdef double SMALL_REMAINDERS[16]
SMALL_REMAINDERS[:] = [lgamma(k + 1) - (k + 0.5) * log(k + 1) + k + 1 - 0.5 * log(2 * M_PI) for k in range(16)]


cdef inline double stirling_rest(int64_t k) noexcept nogil:
    """log k! less (k + 1/2) log(k + 1) - (k + 1) + log(2π) / 2."""
    return SMALL_REMAINDERS[k] if k < 16 else stirling_series(k + 1)


cdef double log_mass_ratio(int64_t n, double p, int64_t k, int64_t mode) noexcept nogil:
    """log P(k) / P(mode). No term is much larger than k - mode, whereas log n! would have no digits left."""
    cdef double step = k - mode, hits = mode + 1, misses = n - mode + 1
    return (
        step * log(misses * p / (hits * (1 - p)))
        - (k + 0.5) * log1p(step / hits)
        - (n - k + 0.5) * log1p(-step / misses)
        + (stirling_rest(mode) - stirling_rest(k))
        + (stirling_rest(n - mode) - stirling_rest(n - k))
    )


cdef int64_t binomial_by_rejection(Rng* rng, int64_t n, double p) noexcept nogil:
    """Hörmann's transformed rejection (BTRS), for p <= 1/2 and a mean of at least 10. The constants are his.

    A proposal is an offset from the mode, so it keeps its fraction however large the mean is.
    """
    cdef double mean = n * p, variance = mean * (1 - p), deviation = sqrt(variance)
    cdef double b = 1.15 + 2.53 * deviation, a = -0.0873 + 0.0248 * b + 0.01 * p
    cdef int64_t mode = <int64_t>(mean + p)
    cdef double centre = mean - mode + 0.5, u, v, margin, step, distance, slack
    while True:
        u, v = uniform(rng) - 0.5, uniform(rng)
        margin = 0.5 - fabs(u)
        step = floor((2 * a / margin + b) * u + centre)
        if margin >= 0.07 and v * b <= 0.92 * b - 4.2:
            return mode + <int64_t>step
        if not -mode <= step <= n - mode:
            continue
        v = log(v * (2.83 + 5.1 / b) * deviation / (a / (margin * margin) + b))
        distance = fabs(step)
        if distance < variance / 2 - 1:  # Kachitvichyanukul and Schmeiser's bound on the normal curve's error
            slack = distance / variance * (((distance / 3 + 0.625) * distance + 1.0 / 6) / variance + 0.5)
            if v < -step * step / (2 * variance) - slack:
                return mode + <int64_t>step
            if v > -step * step / (2 * variance) + slack:
                continue
        if v <= log_mass_ratio(n, p, mode + <int64_t>step, mode):
            return mode + <int64_t>step


cdef int64_t binomial(Rng* rng, int64_t n, double hit, double miss) noexcept nogil:
    if n == 0 or hit <= 0:
        return 0
    if hit > miss:  # draw the rarer side, whose probability has all its digits
        return n - binomial(rng, n, miss, hit)
    cdef double p = hit / (hit + miss)
    if n <= FEW_TRIALS:
        return binomial_by_trials(rng, n, p)
    return binomial_by_rejection(rng, n, p) if n * p >= 10 else binomial_by_inversion(rng, n, p)


cdef int64_t quiet_rounds(Rng* rng, double hazard, int64_t limit) noexcept nogil:
    cdef double wait = slope(rng)
    if not wait < hazard * limit:
        return limit
    return min(<int64_t>(wait / hazard), limit)


cdef Py_ssize_t weighted(Rng* rng, const double* weights, Py_ssize_t n, double total) noexcept nogil:
    cdef double left = uniform(rng) * total
    cdef Py_ssize_t i
    for i in range(n):
        left -= weights[i]
        if left < 0:
            return i
    while n > 1 and weights[n - 1] == 0:  # rounding carried the draw past the end
        n -= 1
    return n - 1


def sample(str name, uint64_t[::1] state, Py_ssize_t size, double x=0, double y=0, double z=0):
    """`size` draws from one sampler, for its tests. `state` is an SFC64's."""
    if state.shape[0] != 4:
        raise ValueError("state must have 4 words")
    cdef Rng* rng = <Rng*>&state[0]
    cdef Py_ssize_t _
    if name == "uniform":
        return np.array([uniform(rng) for _ in range(size)])
    if name == "normal":
        return np.array([normal(rng) for _ in range(size)])
    if name == "exponential":
        return np.array([exponential(rng) for _ in range(size)])
    if name == "beta_odds":
        return np.array([beta_odds(rng, x, y) for _ in range(size)])
    if name == "binomial":
        return np.array([binomial(rng, <int64_t>x, y, z) for _ in range(size)])
    if name == "quiet_rounds":
        return np.array([quiet_rounds(rng, x, <int64_t>y) for _ in range(size)])
    raise ValueError(f"unknown sampler {name!r}")


def binomial_log_ratio(int64_t n, double p, int64_t k, int64_t mode):
    """`log_mass_ratio`, for its tests."""
    return log_mass_ratio(n, p, k, mode)
