"""Keep each region's mass, lump and sketch up to date."""

from libc.math cimport INFINITY, M_SQRT1_2, erfc, exp, fabs, log, sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.actions.subsets cimport choose_largest
from tsfast._core.base.checked cimport ensure
from tsfast._core.filter.surface cimport arm_at, moved, row_of, triangle
from tsfast._core.problems.feedback cimport FULL, MAX, SUM

# A lump adds at most this share to what is known of its region's lead, and expects to take at most this many nats
# from its mass. A region then gets half a lump too many plays, which is under 1% of them.
cdef double LUMP_SHARE = 0.02, LUMP_NATS = 0.1
cdef double COMMON_WITHIN = 2    # standard deviations of the lead: a mass above 0.023
cdef double WELL_MEASURED = 0.2  # the lead's standard deviation, as a share of the way to the nearest wall
cdef double MOST_RARE_MASS = 0.4
cdef double BEATEN_BY = 1        # standard deviations, before an incumbent gives way: ties must not keep changing it
cdef double COMMON_LUMPS = 4     # between fits of the whole, while its draws decide anything
cdef double TOLERANCE = 0.05     # nats of error that a mass may gather between fits, if it matters
cdef double SEARCH_GROWTH = 8    # of the rounds, between searches for a better mode
cdef double BETTER_MODE = 1      # nats
cdef int MOST_MODES = 8
cdef Py_ssize_t SPARE_SWAPS = 50  # a search may fit this many more modes than there are regions


def bytes_needed(n_arms, size):
    return (size * (n_arms - size) + 5) * (8 * triangle(n_arms) + 56 * n_arms + sizeof(Region))


cdef class Regions:
    def __init__(self, Surface surface not None):
        cdef Py_ssize_t index, n = surface.n_arms, size = surface.size
        self.surface, self.laplace, self.n_regions = surface, Laplace(surface), size * (n - size)
        cdef Py_ssize_t n_sketches = self.n_regions + 2
        cdef uint8_t[::1] regions = np.zeros(n_sketches * sizeof(Region), np.uint8)
        cdef double[:, :, ::1] points = np.zeros((n_sketches, 2, n * sizeof(Axis) // sizeof(double)))
        cdef double[:, ::1] factors = np.zeros((n_sketches, triangle(n))), leans = np.zeros((n_sketches, n))
        self.room, self.regions = (regions, points, factors, leans), <Region*>&regions[0]
        for index in range(n_sketches):
            self.regions[index].base = <Axis*>&points[index, 1, 0]
            self.regions[index].sketch = Sketch(
                -1, -1, <Axis*>&points[index, 0, 0], &factors[index, 0], &leans[index, 0], 0, 0, 0
            )
        self.whole, self.spare = self.regions[n_sketches - 2].sketch, self.regions[n_sketches - 1].sketch
        self.arms, self.trial, self.chosen = np.zeros(n, np.int32), np.zeros(size, np.int32), np.zeros(size, np.int64)
        self.rates, self.covariance = np.zeros(self.n_regions + 1), np.zeros(triangle(n))
        self.places, self.heap = np.zeros(n), np.zeros(size)

    cdef bint start(self, const Axis* point, double rounds) noexcept nogil:
        place_near(self, &self.whole, point, rounds)
        self.adopted_at = self.searched_at = -1
        self.is_stale, self.mode_gain = True, 0
        return self.refresh(rounds)

    cdef bint refresh(self, double rounds) noexcept nogil:
        cdef int _
        cdef Region* heavy
        if not self.is_stale and rounds < self.fitted_at + COMMON_LUMPS * max(self.common_lump, 1.0):
            return True
        self.is_stale = True  # until all is well
        if not (self.surface.pool() and self.laplace.fit(&self.whole)):
            return False
        if self.surface.feedback == SUM and rounds > SEARCH_GROWTH * self.searched_at:
            try_other_orders(self, rounds)
        for _ in range(MOST_MODES):
            self.laplace.covariance(&self.whole, &self.covariance[0])
            if self.adopted_at < 0 or is_beaten(self):
                adopt(self, rounds)
            if not (classify(self) < MOST_RARE_MASS and fit_stale(self, rounds, &heavy)):
                return False
            if heavy == NULL:
                sum_rates(self)
                self.fitted_at, self.is_stale = rounds, not self.mass < MOST_RARE_MASS
                return not self.is_stale
            if not try_mode(self, heavy.sketch.centre, rounds):
                break
        return False

    cdef void follow(self, const int32_t* action, const double* counts, double rounds) noexcept nogil:
        cdef Py_ssize_t index
        cdef Region* region
        cdef double change
        for index in range(self.n_regions):
            region = self.regions + index
            if not region.is_common:
                change = self.surface.misfit(region.base, action, counts)
                change -= self.surface.misfit(region.sketch.centre, action, counts)
                region.log_mass += change
                region.drift += change
                region.squares += change * change
                self.is_stale |= staleness(region, rounds) > 1
        sum_rates(self)
        self.is_stale |= not self.mass < MOST_RARE_MASS

    cdef bint draw_rare(self, Rng* rng, Py_ssize_t index, int32_t* action) noexcept nogil:
        self.laplace.draw(rng, &self.regions[index].sketch, &self.places[0])
        if owner(self) != index:
            return False
        choose(self, action)
        return True

    cdef void draw_ordinary(self, Rng* rng, int32_t* action) noexcept nogil:
        cdef Py_ssize_t index
        while self.common_lump < INFINITY:
            self.laplace.draw(rng, &self.whole, &self.places[0])
            index = owner(self)
            if index < 0:
                break
            if self.regions[index].is_common:
                choose(self, action)
                return
        memcpy(action, &self.arms[0], self.surface.size * sizeof(int32_t))


# The whole's mode. Only SUM has several: its plays reveal a set of means, but not which arm has which.

cdef void place_near(Regions self, Sketch* sketch, const Axis* point, double rounds) noexcept nogil:
    cdef Py_ssize_t arm
    cdef double place, margin = 1 / (rounds + 2)  # Newton's method would be slow to leave a wall
    for arm in range(self.surface.n_arms):
        place = max(point[arm].place, margin)
        if self.surface.feedback != MAX:
            place = min(place, 1 - margin)
        sketch.centre[arm] = arm_at(self.surface.feedback, place)


cdef void try_other_orders(Regions self, double rounds) noexcept nogil:
    """Swap each two of the best arms in turn and descend, until no swap leads to a heavier mode."""
    cdef Py_ssize_t arm, _, size = self.surface.size, first = 0, apart = 1
    cdef Py_ssize_t n_pairs = size * (size - 1) // 2, left = n_pairs
    cdef Axis* point
    for arm in range(self.surface.n_arms):
        self.places[arm] = self.whole.centre[arm].place
    choose(self, &self.trial[0])
    for _ in range(self.n_regions + SPARE_SWAPS):
        point = self.spare.centre
        memcpy(point, self.whole.centre, self.surface.n_arms * sizeof(Axis))
        point[self.trial[first]] = self.whole.centre[self.trial[first + apart]]
        point[self.trial[first + apart]] = self.whole.centre[self.trial[first]]
        left = n_pairs - 1 if try_mode(self, point, rounds) else left - 1
        if left == 0:
            return
        first += 1
        if first + apart == size:
            first, apart = 0, apart % (size - 1) + 1


cdef bint try_mode(Regions self, const Axis* point, double rounds) noexcept nogil:
    """Descend from a point, and if that mode is the heavier, take it. Either way, every region begins afresh."""
    cdef Py_ssize_t index
    place_near(self, &self.spare, point, rounds)
    for index in range(self.n_regions):
        self.regions[index].is_entered = False
    self.searched_at = rounds
    if not (self.laplace.fit(&self.spare) and self.spare.log_mass > self.whole.log_mass + BETTER_MODE / 2):
        return False
    self.mode_gain += self.spare.log_mass - self.whole.log_mass
    self.whole, self.spare = self.spare, self.whole
    return True


# What the whole's sketch says of each region

cdef inline double gap_of(Regions self, const Region* region) noexcept nogil:
    return self.whole.centre[region.sketch.loser].place - self.whole.centre[region.sketch.winner].place


cdef inline double variance_of(Regions self, const Region* region) noexcept nogil:
    """Of the lead."""
    cdef Py_ssize_t n = self.surface.n_arms, i = region.sketch.loser, j = region.sketch.winner
    cdef double* covariance = &self.covariance[0]
    cdef double apart = row_of(covariance, n, i)[i] + row_of(covariance, n, j)[j]
    return max(apart - 2 * row_of(covariance, n, min(i, j))[max(i, j)], 1e-15 * apart)


cdef bint is_beaten(Regions self) noexcept nogil:
    cdef Py_ssize_t index
    for index in range(self.n_regions):
        if gap_of(self, self.regions + index) < -BEATEN_BY * sqrt(variance_of(self, self.regions + index)):
            return True
    return False


cdef void adopt(Regions self, double rounds) noexcept nogil:
    """Make the best action at the centre the incumbent."""
    cdef Py_ssize_t arm, index, n = self.surface.n_arms, size = self.surface.size, inside = 0
    for arm in range(n):
        self.places[arm] = self.whole.centre[arm].place
    choose(self, &self.arms[0])
    for arm in range(n):
        if inside < size and self.arms[inside] == arm:
            inside += 1
        else:
            self.arms[size + arm - inside] = <int32_t>arm
    for index in range(self.n_regions):
        self.regions[index].sketch.loser = self.arms[index // (n - size)]
        self.regions[index].sketch.winner = self.arms[size + index % (n - size)]
        self.regions[index].is_entered = False
    self.adopted_at = rounds


cdef double classify(Regions self) noexcept nogil:
    """Set each region's lump, and whether it is common. Returns a first guess at the rare ones' mass."""
    cdef Py_ssize_t index, slot, size = self.surface.size, n_outside = self.surface.n_arms - size
    cdef double gap, variance, information, guess = 0
    cdef Region* region
    self.common_lump = INFINITY
    for index in range(self.n_regions):
        region, slot = self.regions + index, index // n_outside
        gap, variance = gap_of(self, region), variance_of(self, region)
        memcpy(&self.trial[0], &self.arms[0], size * sizeof(int32_t))
        information = self.surface.information(self.whole.centre, &self.trial[0], slot)
        self.trial[slot] = <int32_t>region.sketch.winner
        information = max(information, self.surface.information(self.whole.centre, &self.trial[0], slot))
        region.lump = min(1 / (information * (variance / LUMP_SHARE + gap * gap / (2 * LUMP_NATS))), 1e15)
        region.is_common = gap < COMMON_WITHIN * sqrt(variance) and sqrt(variance) < WELL_MEASURED * scale(self, region)
        if region.is_common:
            self.common_lump, region.is_entered = min(self.common_lump, region.lump), False
        else:
            guess += erfc(M_SQRT1_2 * gap / sqrt(variance)) / 2
    self.surface.work += self.n_regions * 3 * self.surface.row_work
    return guess


cdef inline double scale(Regions self, const Region* region) noexcept nogil:
    """How far the region's arms can move before the posterior stops looking Gaussian."""
    cdef Axis winner = self.whole.centre[region.sketch.winner], loser = self.whole.centre[region.sketch.loser]
    return min(winner.place, loser.place, 1.0 if self.surface.feedback == MAX else min(winner.miss, loser.miss))


# Rare regions

cdef inline double staleness(const Region* region, double rounds) noexcept nogil:
    """The error that following may have gathered, over what is tolerated.

    A mass of exp(-L) that has fallen or wandered by d nats is off by about d² / L, since its centre should have
    moved. One that is far too light to be drawn may be off by a share of the way.
    """
    cdef double change = fabs(region.drift) + region.squares / 2, depth = 1 + fabs(region.log_mass)
    cdef double error = change * change / depth
    if error < TOLERANCE / 2:
        return 0
    return error / (TOLERANCE + max(log(whole_lump(region.lump) / rounds) - region.log_mass - 1, 0.0) / 4)


cdef bint fit_stale(Regions self, double rounds, Region** heavy) noexcept nogil:
    """Stops at a region that seems to outweigh the whole, and points `heavy` at it."""
    cdef Py_ssize_t index
    cdef Region* region
    heavy[0] = NULL
    for index in range(self.n_regions):
        region = self.regions + index
        # One that is halfway to stale shares this fit of the whole.
        if region.is_common or (region.is_entered and staleness(region, rounds) < 0.5):
            continue
        if not region.is_entered:
            enter(self, region)
        if not self.laplace.fit(&region.sketch):
            return False
        memcpy(region.base, self.whole.centre, self.surface.n_arms * sizeof(Axis))
        region.log_mass, region.drift, region.squares = region.sketch.log_mass - self.whole.log_mass, 0, 0
        if region.log_mass > BETTER_MODE:
            heavy[0] = region
            break
    return True


cdef void enter(Regions self, Region* region) noexcept nogil:
    """Put the centre in the region, at a point that fits the incumbent's many plays as well as the whole's does."""
    cdef Axis* centre = region.sketch.centre
    cdef Py_ssize_t loser = region.sketch.loser, winner = region.sketch.winner, next_below
    memcpy(centre, self.whole.centre, self.surface.n_arms * sizeof(Axis))
    region.is_entered = True
    while self.surface.feedback != FULL:  # MAX and SUM are blind to order, so the loser may sink to the last place
        next_below = inside_below(self, centre, loser)
        if next_below < 0:
            break
        centre[loser], centre[next_below] = centre[next_below], centre[loser]
    cdef double lead = sqrt(variance_of(self, region))
    if centre[winner].place < centre[loser].place + lead:
        lead = lead if self.surface.feedback == MAX else min(lead, centre[loser].miss / 2)
        centre[winner] = moved(self.surface.feedback, centre[loser], lead)


cdef Py_ssize_t inside_below(Regions self, const Axis* point, Py_ssize_t arm) noexcept nogil:
    """The incumbent's arm that comes next below this one, or -1."""
    cdef Py_ssize_t slot, other, found = -1
    for slot in range(self.surface.size):
        other = self.arms[slot]
        if point[other].place < point[arm].place and (found < 0 or point[other].place > point[found].place):
            found = other
    return found


cdef void sum_rates(Regions self) noexcept nogil:
    cdef Py_ssize_t index
    cdef double mass
    self.rate = self.mass = 0
    for index in range(self.n_regions):
        mass = 0 if self.regions[index].is_common else exp(self.regions[index].log_mass)
        self.rates[index] = mass / whole_lump(self.regions[index].lump)
        self.rate += self.rates[index]
        self.mass += mass
    self.surface.work += 10 * self.n_regions


# Draws, which are in `places`

cdef Py_ssize_t owner(Regions self) noexcept nogil:
    """-1 if the draw keeps the incumbent."""
    cdef Py_ssize_t index, found = -1
    cdef Region* region
    for index in range(self.n_regions):
        region = self.regions + index
        if self.places[region.sketch.winner] > self.places[region.sketch.loser]:
            if found < 0 or region.lump < self.regions[found].lump:
                found = index
    return found


cdef void choose(Regions self, int32_t* action) noexcept nogil:
    cdef Py_ssize_t slot, size = self.surface.size
    choose_largest(NULL, &self.places[0], self.surface.n_arms, size, &self.heap[0], &self.chosen[0])
    for slot in range(size):
        action[slot] = <int32_t>self.chosen[slot]
        ensure(slot == 0 or action[slot - 1] < action[slot], "an action's arms ascend")
