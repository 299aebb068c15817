"""A subset wins when, for some *cut*, one of its arms draws the cut, its others more and the rest less.

So its chance is a sum or an integral over the cut, which sweeps upwards. An arm's chance of lying under the cut is
then a running total of positive terms, and keeps its digits however small it is. For continuous draws the sweep moves a
*panel* at a time, with Gauss's rule on each, so no incomplete beta or gamma function is needed.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport M_PI, ceil, cos, fabs, sin, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memset

import numpy as np

from tsfast._core.arms.marginals cimport LEVELS, UNKNOWN, Posterior

cdef enum:
    WAITING, LIVE, PASSED  # an entrant's stage: its draw is surely over the cut, may be near it, or is surely under it

cdef enum:
    MOST_SIZE = 32  # of a subset or its complement. There are over 10^18 larger ones

cdef double TOLERANCE = 2e-10  # of the totals that must come to 1. If one fails, the sweep is repeated more finely


# Gauss's rules on [0, 1]. The last index of each is the node, and the first the number of nodes less one.

cdef double POINTS[NODES][NODES]
cdef double WEIGHTS[NODES][NODES]
cdef double PARTS[NODES][NODES]  # [i, j]: the share of node i's term that lies under node j, in the longest rule


cdef void legendre(double x, Py_ssize_t degree, double* values) noexcept:
    cdef Py_ssize_t k
    values[0], values[1] = 1, x
    for k in range(1, degree):
        values[k + 1] = ((2 * k + 1) * x * values[k] - k * values[k - 1]) / (k + 1)


cdef void make_rules() noexcept:
    cdef double p[NODES][NODES + 1]
    cdef double x, derivative = 1
    cdef Py_ssize_t n, i, j, k, _
    for n in range(1, NODES + 1):
        for i in range(n):
            x = -cos(M_PI * (i + 0.75) / (n + 0.5))
            for _ in range(6):
                legendre(x, n, p[i])
                derivative = n * (p[i][n - 1] - x * p[i][n]) / (1 - x * x)
                x -= p[i][n] / derivative
            POINTS[n - 1][i], WEIGHTS[n - 1][i] = (1 + x) / 2, 1 / ((1 - x * x) * derivative * derivative)
    for i in range(NODES):
        for j in range(NODES):
            PARTS[i][j] = POINTS[NODES - 1][j]
            for k in range(1, NODES):
                PARTS[i][j] += p[i][k] * (p[j][k + 1] - p[j][k - 1]) / 2


make_rules()
ENTRANT_BYTES = sizeof(Entrant) + 16


cdef class Race:
    """It has working room, so each thread needs its own. It reads the marginals anew in each `run`.

    On subsets, one that `keeps_tails` takes half as long again. A batch of 10^13 rounds needs them.
    """

    def __cinit__(self, Marginals marginals not None, bint keeps_tails=False):
        self.marginals, self.keeps_tails = marginals, keeps_tails
        self.entrants = <Entrant*>malloc(marginals.n_arms * sizeof(Entrant))
        self.live = <Entrant**>malloc(marginals.n_arms * sizeof(Entrant*))
        if self.entrants == NULL or self.live == NULL:
            raise MemoryError
        if marginals.describe(0).kind == LEVELS:
            sort_levels(self)

    def __dealloc__(self):
        free(self.entrants)
        free(self.live)

    def find(self, double sign, Py_ssize_t size, const uint8_t[::1] allowed=None):
        """What `run` writes, or None if it cannot serve."""
        cdef Py_ssize_t arm, n = self.marginals.n_arms
        cdef const uint8_t* mask = NULL
        cdef bint found
        if allowed is not None:
            if allowed.shape[0] != n:
                raise ValueError("the mask must have one entry an arm")
            mask = &allowed[0]
            for arm in range(allowed.shape[0]):
                n -= not mask[arm]
        if not 1 <= size <= n or min(size, n - size) > MOST_SIZE or n_subsets(n, size) > 1e12:
            raise ValueError("there are no subsets of that size, or too many")
        chances = np.empty(<Py_ssize_t>n_subsets(n, size))
        cdef double[::1] written = chances
        self.listens = n + written.shape[0] > 1000
        if self.listens:
            with nogil:
                found = self.run(sign, size, mask, &written[0])
        else:
            found = self.run(sign, size, mask, &written[0])
        error, self.error, self.listens = self.error, None, False
        if error is not None:
            raise error
        return chances if found else None

    cdef bint run(self, double sign, Py_ssize_t size, const uint8_t* allowed, double* chances) noexcept nogil:
        cdef Py_ssize_t arm, i, count, _
        cdef int kind = self.marginals.describe(0).kind
        cdef double total = 0
        self.n_entrants, self.chances, self.fineness = 0, chances, 1
        for arm in range(self.marginals.n_arms):
            if allowed == NULL or allowed[arm]:
                self.entrants[self.n_entrants].arm = arm
                self.n_entrants += 1
        # The arms that a large subset leaves out have the worst draws, and their subsets come in the reverse order.
        self.size, count = min(size, self.n_entrants - size), <Py_ssize_t>n_subsets(self.n_entrants, size)
        if self.size == 0:
            chances[0] = 1
            return True
        if kind == UNKNOWN or self.size > MOST_SIZE:
            return False
        sign = sign if self.size == size else -sign
        for _ in range(4):
            memset(chances, 0, count * sizeof(double))
            total = 0
            if sweep_levels(self, sign) if kind == LEVELS else sweep_curves(self, sign):
                for i in range(count):
                    chances[i] = max(chances[i], 0.0)
                    total += chances[i]
            if fabs(total - 1) <= TOLERANCE or self.error is not None:
                break
            self.fineness *= 2
        for i in range(count):
            chances[i] /= total
        for i in range(0 if self.size == size else count // 2):
            chances[i], chances[count - 1 - i] = chances[count - 1 - i], chances[i]
        return fabs(total - 1) <= TOLERANCE


cdef inline double n_subsets(Py_ssize_t n, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef double count = 1
    for i in range(min(size, n - size)):
        count = count * (n - i) / (i + 1)
    return count


cdef bint is_interrupted(Race self) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        self.error = error
    return self.error is not None


# From each entrant's chances at some cuts to each subset's.

cdef bint tally(Race self) noexcept nogil:
    """Add what the cuts give to every subset. False if a signal handler has raised."""
    cdef double product[NODES]
    cdef double none[NODES]
    cdef Py_ssize_t i, j
    cdef Entrant* entrant
    for j in range(NODES):
        product[j], none[j] = 1, 0
    for i in range(self.n_entrants - 1, -1, -1):
        entrant = self.entrants + i
        if entrant.stage != PASSED:
            for j in range(NODES):
                entrant.rest[j] = product[j]
                product[j] = flushed(product[j] * entrant.under[j])
    for j in range(NODES):
        product[j] = 1
    extend(self, 0, self.size, product, none, self.chances)
    return not (self.listens and is_interrupted(self))


cdef void extend(
    Race self, Py_ssize_t first, Py_ssize_t places, const double* clear, const double* met, double* chances
) noexcept nogil:
    """Go through the ways to fill the places left from the entrants from `first` on.

    Each earlier entrant has been taken or left. `clear` is the chance that those taken lie over the cut and those left
    under it, and `met` is the same but for one of those taken, which lies at the cut.
    """
    cdef double was_clear[NODES]
    cdef double was_met[NODES]
    cdef double now_clear[NODES]
    cdef double now_met[NODES]
    cdef Py_ssize_t i, j
    cdef Entrant* entrant
    for j in range(NODES):
        was_clear[j], was_met[j] = clear[j], met[j]
    for i in range(first, self.n_entrants - places + 1):
        entrant = self.entrants + i
        if entrant.stage != PASSED:
            for j in range(NODES):
                now_met[j] = was_met[j] * entrant.over[j] + was_clear[j] * entrant.at[j]
            if places == 1:
                chances[0] += dot(now_met, entrant.rest)
            else:
                for j in range(NODES):
                    now_clear[j] = was_clear[j] * entrant.over[j]
                extend(self, i + 1, places - 1, now_clear, now_met, chances)
            if entrant.stage == WAITING:
                return
            for j in range(NODES):
                was_clear[j] *= entrant.under[j]
                was_met[j] *= entrant.under[j]
            if i % 8 == 7:
                for j in range(NODES):
                    was_clear[j], was_met[j] = flushed(was_clear[j]), flushed(was_met[j])
        chances += <Py_ssize_t>n_subsets(self.n_entrants - i - 1, places - 1)


cdef inline double dot(const double* first, const double* second) noexcept nogil:
    """In four running sums, which a compiler may not introduce by itself."""
    cdef double sums[4]
    cdef Py_ssize_t j
    for j in range(4):
        sums[j] = (first[j] * second[j] + first[j + 4] * second[j + 4]) + (
            first[j + 8] * second[j + 8] + first[j + 12] * second[j + 12]
        )
    return (sums[0] + sums[2]) + (sums[1] + sums[3])


cdef inline double flushed(double chance) noexcept nogil:
    """Arithmetic on denormal numbers is slow."""
    return chance if fabs(chance) > 1e-150 else 0


cdef double chance_decided(Race self) noexcept nogil:
    """That the cut lies under the end of the panel: that fewer than `size` draws lie over it."""
    cdef double counts[MOST_SIZE]  # the chance of each number of such draws so far
    cdef double under, total = 0
    cdef Py_ssize_t i, k
    for k in range(self.size):
        counts[k] = k == 0
    for i in range(self.n_entrants):
        if self.entrants[i].stage != PASSED:
            under = min(self.entrants[i].mass + self.entrants[i].gained, 1.0)
            for k in range(self.size - 1, 0, -1):
                counts[k] = flushed(counts[k] * under + counts[k - 1] * (1 - under))
            counts[0] = flushed(counts[0] * under)
    for k in range(self.size):
        total += counts[k]
    return total


# A grid. Adding a uniform u to each draw breaks the ties, and leaves a polynomial in u to integrate at each key.

cdef int sort_levels(Race self) except -1:
    cdef Py_ssize_t arm, k, n_levels = 0
    cdef Posterior posterior
    for arm in range(self.marginals.n_arms):
        n_levels += self.marginals.describe(arm).n_levels
    keys, self.weights, self.places = np.empty(n_levels), np.empty(n_levels), np.empty(self.marginals.n_arms, np.int64)
    cdef double[::1] own_keys = keys
    cdef int64_t[::1] owners = np.empty(n_levels, np.int64)
    n_levels = 0
    for arm in range(self.marginals.n_arms):
        posterior = self.marginals.describe(arm)
        for k in range(posterior.n_levels):
            own_keys[n_levels + k], owners[n_levels + k] = posterior.keys[k], arm
        n_levels += posterior.n_levels
    self.order, self.owners, self.keys = keys.argsort(kind="stable").astype(np.int64, copy=False), owners, own_keys
    return 0


cdef void weigh_levels(Race self) noexcept nogil:
    cdef Py_ssize_t arm, k, i = 0, level = 0
    cdef Posterior posterior
    for arm in range(self.marginals.n_arms):
        posterior, self.places[arm] = self.marginals.describe(arm), -1
        if i < self.n_entrants and self.entrants[i].arm == arm:
            self.entrants[i].stage, self.entrants[i].mass, self.entrants[i].gained, self.places[arm] = LIVE, 0, 0, i
            i += 1
        for k in range(posterior.n_levels):
            self.weights[level + k] = flushed(posterior.weights[k] / posterior.first) * (self.places[arm] >= 0)
        level += posterior.n_levels


cdef bint sweep_levels(Race self, double sign) noexcept nogil:
    cdef Py_ssize_t i, level, step, column = 0, n_levels = self.order.shape[0], way = 1 if sign > 0 else -1
    cdef Entrant* entrant
    cdef double decided
    weigh_levels(self)
    self.n_live = 0  # those that may draw the present key
    for step in range(n_levels):
        i = step if way > 0 else n_levels - 1 - step
        level = self.order[i]
        if self.weights[level] > 0:
            entrant = self.entrants + self.places[self.owners[level]]
            if entrant.gained == 0:
                self.live[self.n_live] = entrant
                self.n_live += 1
            entrant.gained += self.weights[level]
        if self.n_live == 0 or (step < n_levels - 1 and self.keys[self.order[i + way]] == self.keys[level]):
            continue
        decided = chance_decided(self)
        if decided > (0 if self.size == 1 else 1e-17) and (column := add_key(self, column)) < 0:
            return False
        for i in range(self.n_live):
            self.live[i].mass, self.live[i].gained = self.live[i].mass + self.live[i].gained, 0
        self.n_live = 0
        if self.size > 1 and decided > 1 - 1e-15:
            break
        if self.listens and step % 64 == 0 and is_interrupted(self):
            return False
    for i in range(column, NODES):
        add_cut(self, i, 0, 0)
    return tally(self)


cdef Py_ssize_t add_key(Race self, Py_ssize_t column) noexcept nogil:
    """Returns the next free column, or -1. Gauss's rule is exact with half as many nodes as the key has arms.

    With more arms than that allows for, the polynomial changes on a scale of 1 / √arms in arcsin √u.
    """
    cdef Py_ssize_t part, j, rule = min((self.n_live - 1) // 2, NODES - 1)
    cdef Py_ssize_t n_parts = 1 if self.n_live <= 2 * NODES else <Py_ssize_t>ceil(self.fineness * sqrt(self.n_live) / 2)
    cdef double start, end = 0
    for part in range(1, n_parts + 1):
        start, end = end, 1 if part == n_parts else sin(M_PI / 2 * part / n_parts) ** 2
        for j in range(rule + 1):
            add_cut(self, column, start + (end - start) * POINTS[rule][j], (end - start) * WEIGHTS[rule][j])
            column = (column + 1) % NODES
            if column == 0 and not tally(self):
                return -1
    return column


cdef inline void add_cut(Race self, Py_ssize_t column, double u, double weight) noexcept nogil:
    cdef Py_ssize_t i
    cdef Entrant* entrant
    for i in range(self.n_entrants):
        entrant = self.entrants + i
        entrant.at[column], entrant.under[column] = entrant.gained * weight, entrant.mass + entrant.gained * u
        entrant.over[column] = 1 - entrant.under[column]


include "panels.pxi"
