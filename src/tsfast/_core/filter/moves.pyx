"""The particle filter's moves.

A move of one unit reads only that unit's records. Such moves alone would stall: an action played a million times
pins the sum of its units' places, and leaves a long thin ridge. So some moves follow the sketched posterior along
its ridges, some swap two units, and on a grid some raise one unit and lower another. A sum of arms has a mode for each
order of its means, between which some moves leap.

Moves along a line are Neal's slice sampler, shrinking a bracket of fixed width with no stepping out.
"""

from libc.math cimport INFINITY, NAN, exp, fabs, isnan, log, log1p, sqrt

from tsfast._core.base.checked cimport CHECKED, ensure
from tsfast._core.base.rng cimport below, exponential, uniform
from tsfast._core.filter.curvature cimport Swap
from tsfast._core.filter.model cimport Sides, put


# The log-likelihood along one arm.

cdef class Section:
    def __init__(self, Model model not None, History history not None):
        self.model, self.history = model, history

    cdef bint cut(self, const Unit* units, int64_t unit) noexcept nogil:
        cdef Py_ssize_t i, record
        cdef double count, slope, term, first = 0, second = 0, third = 0, fourth = 0
        cdef Sides sides
        self.origin = units[unit]
        self.hits = self.misses = self.least = self.greatest = 0
        for i in range(self.history.n_gathered):
            if i & 63 == 63 and self.history.gives_up(64 * self.model.cost):
                return False
            record = self.history.gathered[i]
            count = self.history.counts[record]
            sides = self.model.sides(&self.history.rows[record, 0], units, unit)
            if not max(sides.hit, sides.miss) > 1e-200:
                return False
            if sides.miss == 0:
                self.hits += count
            elif sides.hit == 0:
                self.misses += count
            else:
                slope = (sides.hit - sides.miss) / (sides.hit * self.origin.first + sides.miss * self.origin.second)
                self.least, self.greatest, term = min(self.least, slope), max(self.greatest, slope), count * slope
                first, second = first + term, second + term * slope
                term *= slope * slope
                third, fourth = third + term, fourth + term * slope
        self.powers[0], self.powers[1], self.powers[2], self.powers[3] = first, second, third, fourth
        return True

    cdef Bounds gain(self, const Unit* moved) noexcept nogil:
        cdef double change = moved.first - self.origin.first, line = 0
        if self.origin.second < self.origin.first:  # the smaller chance has the digits
            change = self.origin.second - moved.second
        if self.hits:
            line += self.hits * log_ratio(moved.first, self.origin.first, change)
        if self.misses:
            line += self.misses * log_ratio(moved.second, self.origin.second, -change)
        line += change * self.powers[0]
        cdef double squared = change * change, bend = squared * self.powers[1] / 2
        cdef double cubic = line - bend + squared * change * self.powers[2] / 3
        cdef double lowest = 1 + min(change * self.least, change * self.greatest)
        cdef double highest = 1 + max(change * self.least, change * self.greatest)
        cdef double low = cubic - squared * squared * self.powers[3] / (4 * lowest) if lowest > 1e-6 else -INFINITY
        return Bounds(low, min(cubic, line - bend / highest))


cdef inline double log_ratio(double after, double before, double change) noexcept nogil:
    return log1p(change / before) if fabs(change) < before / 2 else log(after / before)


cdef double BRACKET = 6      # standard deviations
cdef double WIDE = 0.125     # the share of brackets that are as wide as the prior, for a particle that is far off
cdef double REDRAW = 0.2     # the share of one-unit moves that propose from the prior
cdef double MOST_WORK = 2e8  # of one move. Giving up after a set number of tries keeps it reversible.
cdef double MOST_TRIES = 60
cdef double UNIT_WORK = 40
cdef double LEAPS_SUIT = 3  # arms in a sum. With 6, leaps at the full rate left four times the runs in a wrong mode.
cdef double SWAPS_OF_JOBS = 0.5  # makespans say little of which job is which: this share mixes twice as fast as 0.15
cdef Py_ssize_t FEWEST_TO_CUT = 6  # records. With fewer, a section's bounds seldom settle a test.
# With this many records a unit, a section makes a move of one about six times cheaper. Moves of several units are then
# made rarer, or they would take three quarters of the work.
cdef double MANY_RECORDS = 30, THRIFT = 1 / 3.0


cdef class Mover:
    def __init__(self, Model model not None, History history not None, Curvature curvature not None):
        self.model, self.history, self.curvature = model, history, curvature
        self.section = Section(model, history)

    cdef bint move(self, Unit* units, Py_ssize_t unit) noexcept nogil:
        # A move of the leaders reads nearly every record, so among many units it must be rare.
        cdef double joint = min(0.3, 0.6 * self.model.row_width / self.model.n_units), u = uniform(self.rng)
        cdef double leaps = 0, pairs = 0.3 if self.model.is_discrete else 0.15
        cdef Py_ssize_t i
        if self.model.has_modes and self.model.has_sides:
            leaps = joint * min(LEAPS_SUIT / self.model.row_width, 1.0) ** 3
            pairs -= leaps / 3
        elif self.model.has_modes:
            pairs = SWAPS_OF_JOBS
        if self.model.has_sides and self.history.size[0] * self.model.row_width > MANY_RECORDS * self.model.n_units:
            u /= THRIFT
        self.units, self.work, self.n_chosen, self.chosen[0] = units, 0, 1, unit
        if self.history.heads[unit] < 0:
            redraw(self)
        elif u < joint:
            follow_ridge(self)
        elif u < joint + leaps:
            leap(self)
        elif u < joint + leaps + pairs and choose_partner(self):
            if self.model.is_discrete and uniform(self.rng) < 0.5:
                trade(self)
            else:
                swap(self)
        elif uniform(self.rng) < REDRAW:
            redraw(self)
        else:
            shift(self)
        for i in range(self.n_chosen):
            if units[self.chosen[i]].value != self.origin[i].value:
                return True
        return False


cdef void redraw(Mover self) noexcept nogil:
    """Metropolis, proposing from the prior."""
    begin(self)
    self.proposal[0] = self.model.draw(self.rng, self.chosen[0])
    if not gains(self, -exponential(self.rng)):
        go_back(self)


cdef void swap(Mover self) noexcept nogil:
    """Metropolis. Units that are always played together have a mode for each order."""
    begin(self)
    cdef double level = log_prior(self) - exponential(self.rng)
    self.proposal[0], self.proposal[1] = self.origin[1].place, self.origin[0].place
    if not reaches(self, level):
        go_back(self)


cdef void leap(Mover self) noexcept nogil:
    """Metropolis: swap two leaders, and shift the others so that the sums which are well known stay as they were.

    Made twice it leads back, and it is linear, so it preserves volume.
    """
    cdef Py_ssize_t i, n = self.curvature.leaders.shape[0]
    self.n_chosen = n
    for i in range(n):
        self.chosen[i] = self.curvature.leaders[i]
    begin(self)
    cdef Swap pair = self.curvature.draw_swap(self.rng, self.steps)
    cdef double level = log_prior(self) - exponential(self.rng)
    cdef double distance = self.origin[pair.second].place - self.origin[pair.first].place
    self.work += pair.work
    for i in range(n):
        self.proposal[i] += distance * self.steps[i]
    self.proposal[pair.first] = self.origin[pair.second].place  # with all its digits
    self.proposal[pair.second] = self.origin[pair.first].place
    if not reaches(self, level):
        go_back(self)


cdef void shift(Mover self) noexcept nogil:
    """One unit alone. A continuous one moves by factors, which suits heavy tails and means near zero."""
    cdef Py_ssize_t unit = self.chosen[0]
    cdef double centre = self.curvature.centre[unit]
    if self.model.is_discrete:
        self.steps[0] = self.model.spread(unit, centre)
        slide(self, BRACKET, False)
    elif uniform(self.rng) < WIDE:
        slide(self, 16, True)
    else:
        slide(self, BRACKET * min(self.curvature.widths[unit] / centre, 1.0), True)


cdef void trade(Mover self) noexcept nogil:
    self.steps[0] = self.model.spread(self.chosen[0], self.curvature.centre[self.chosen[0]])
    self.steps[1] = -self.steps[0]
    slide(self, BRACKET, False)


cdef void follow_ridge(Mover self) noexcept nogil:
    cdef Py_ssize_t i, unit
    cdef double stretch = 0
    self.n_chosen = self.curvature.leaders.shape[0]
    self.curvature.draw_direction(self.rng, self.steps)
    for i in range(self.n_chosen):
        unit = self.chosen[i] = self.curvature.leaders[i]
        stretch = max(stretch, fabs(self.steps[i]) / self.model.spread(unit, self.curvature.centre[unit]))
    if self.model.is_discrete or uniform(self.rng) < WIDE:
        slide(self, BRACKET / stretch, False)
    else:
        slide(self, BRACKET / sqrt(self.n_chosen), False)


cdef bint choose_partner(Mover self) noexcept nogil:
    cdef Py_ssize_t partner = self.curvature.leaders[below(self.rng, self.curvature.leaders.shape[0])]
    if partner == self.chosen[0]:
        return False
    self.n_chosen, self.chosen[1] = 2, partner
    return True


cdef void slide(Mover self, double width, bint by_factors) noexcept nogil:
    """Slice sampling along `steps`, or along the logarithm of one unit's place."""
    begin(self)
    cdef double level = log_prior(self) - exponential(self.rng)
    cdef double low = -width * uniform(self.rng), high = low + width, distance
    cdef Py_ssize_t i, _
    cdef double each = UNIT_WORK + self.model.cost * self.history.n_gathered  # at most, wherever the particle is
    for _ in range(<Py_ssize_t>min(1 + MOST_WORK / each, MOST_TRIES)):
        distance = low + (high - low) * uniform(self.rng)
        if by_factors:
            self.proposal[0] = self.origin[0].place * exp(distance)
        else:
            for i in range(self.n_chosen):
                self.proposal[i] = self.origin[i].place + distance * self.steps[i]
        if reaches(self, level - distance if by_factors else level):  # the distance is the log-Jacobian
            return
        if distance < 0:
            low = distance
        else:
            high = distance
    go_back(self)


cdef void begin(Mover self) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(self.n_chosen):
        self.origin[i] = self.units[self.chosen[i]]
        self.proposal[i] = self.origin[i].place
    self.history.gather(self.chosen, self.n_chosen)
    self.work += 2 * UNIT_WORK + self.history.work
    self.is_cut = (
        self.model.has_sides and self.n_chosen == 1 and self.history.n_gathered >= FEWEST_TO_CUT
        and self.section.cut(self.units, self.chosen[0])
    )
    self.work += self.is_cut * self.model.cost * self.history.n_gathered
    self.origin_fit = NAN if self.is_cut else fit(self)


cdef inline void go_back(Mover self) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(self.n_chosen):
        self.units[self.chosen[i]] = self.origin[i]


cdef inline bint reaches(Mover self, double level) noexcept nogil:
    """Whether the proposal's log-prior, plus what its log-likelihood gains, reaches `level`. If so, it is taken."""
    cdef double prior = log_prior(self)
    return prior > -INFINITY and gains(self, level - prior)


cdef double log_prior(Mover self) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(self.n_chosen):
        total += self.model.log_prior(self.chosen[i], self.proposal[i])
    self.work += UNIT_WORK / 2 * self.n_chosen
    return total


cdef bint gains(Mover self, double needed) noexcept nogil:
    """Put the particle at the proposal, and say whether the log-likelihood, times its power, gains that much."""
    cdef Py_ssize_t i
    cdef bint differs = False
    cdef Bounds bounds
    cdef Unit proposed
    for i in range(self.n_chosen):
        put(self.model, self.units, self.chosen[i], self.proposal[i])
        differs |= self.units[self.chosen[i]].value != self.origin[i].value
    self.work += UNIT_WORK * self.n_chosen
    if not differs:
        return needed <= 0
    if self.is_cut:
        proposed = self.units[self.chosen[0]]
        bounds = self.section.gain(&proposed)
        if CHECKED:
            check_bounds(self, bounds)
        if not self.power * bounds.low < needed <= self.power * bounds.high:
            return needed <= self.power * bounds.high
        if isnan(self.origin_fit):
            go_back(self)
            self.origin_fit = fit(self)
            self.units[self.chosen[0]] = proposed
    return self.power * (fit(self) - self.origin_fit) >= needed


cdef void check_bounds(Mover self, Bounds bounds) noexcept nogil:
    cdef Unit proposed = self.units[self.chosen[0]]
    cdef double after = self.history.log_likelihood(self.units)
    go_back(self)
    cdef double before = self.history.log_likelihood(self.units), slack = 1e-6 - 1e-9 * (before + after)
    self.units[self.chosen[0]] = proposed
    ensure(not (after - before < bounds.low - slack or after - before > bounds.high + slack), "a section's bounds hold")


cdef inline double fit(Mover self) noexcept nogil:
    cdef double found = self.history.log_likelihood(self.units)
    self.work += self.history.work
    return found
