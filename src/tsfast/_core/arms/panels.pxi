# The sweep of race.pyx over continuous draws.
#
# Positions are measured from the mode of the *origin*, the narrowest entrant that is near.

from libc.math cimport INFINITY, exp, log

from tsfast._core.arms.curves cimport bend_at, curve_of, fall, mode_of, offset, reach, sag, sharpness, slope, stiffness
from tsfast._core.arms.marginals cimport NORMAL

cdef enum:
    MOST_PANELS = 5000

# The sweep starts where enough log-densities have fallen this far: for single arms or to keep tails, and otherwise.
cdef double DEPTH = 60, SUBSETS_DEPTH = 26
# The limits of a panel's length. On random shapes from 1e-100 to 1e15 they leave errors of about 1e-11.
cdef double MOST_FALL = 13      # of one arm's log-density
cdef double JOINT_RISE = 40     # of the logarithm of the product of all the arms' chances
cdef double OWN_SPREADS = 4     # in an arm's standard deviations
cdef double JOINT_SPREADS = 5   # in those of that product
cdef double BENDING = 3         # between the knees, where the curvature itself may change by a factor of e in each unit
cdef double APPROACH = 0.6      # the share of the way to a knee that may be added to that
cdef double OVERSHOOT = 1.5     # how far one arm's own limits may be passed, as judged from the panel's far end
cdef double STRAIGHT = 30       # this far beyond its knees, a log-density is a line to rounding


cdef bint sweep_curves(Race self, double sign) noexcept nogil:
    cdef Entrant* leaders[MOST_SIZE]  # those whose draws start highest, from the top down
    cdef Entrant* entrant = NULL
    cdef Py_ssize_t i, n_waiting = self.size - 1, _
    cdef double x = start_sweep(self, sign, leaders), decided = 0, limit, end
    if not (add_tails(self, x, -1) and add_tails(self, x, 1)):
        return False
    gather(self, x, 0)
    for _ in range(MOST_PANELS):
        if self.n_live + n_waiting <= self.size and (self.size > 1 or decided < 0.999):
            return award(self, 1 - decided)
        if self.n_live == 0 or (self.size > 1 and decided > 1 - 1e-12):
            return True
        limit = INFINITY
        if n_waiting:
            entrant = leaders[n_waiting - 1]
            limit = offset(&entrant.curve, &self.origin.curve) - entrant.reach
        if limit <= x:
            n_waiting -= 1
            entrant.stage = LIVE
            if self.origin.stage == PASSED or sharpness(&entrant.curve) > sharpness(&self.origin.curve):
                x = -entrant.reach
                set_origin(self, entrant)
            gather(self, x, 0)
            continue
        end = next_panel(self, x, limit, &decided)
        if decided > self.negligible:
            fill_columns(self)
            if not tally(self):
                return False
        elif self.listens and is_interrupted(self):
            return False
        x, self.bend_here = end, self.bend_there
        for i in range(self.n_live - 1, -1, -1):
            entrant = self.live[i]
            entrant.swept += entrant.gained
            if moves_past(self, i, 1, tolerance_of(self, entrant)):
                entrant.stage = PASSED
                if not fabs(entrant.mass - 1) <= TOLERANCE:
                    return False
    return False


cdef inline double tolerance_of(Race self, Entrant* entrant) noexcept nogil:
    """How much of its upper tail may be left out."""
    cdef double share
    if self.size > 1:
        share = 1e-12 / self.n_entrants
        return max(self.negligible, share * entrant.tail) if self.keeps_tails else share
    return max(self.negligible, 1e-11 * self.chances[entrant - self.entrants])


cdef double start_sweep(Race self, double sign, Entrant** leaders) noexcept nogil:
    """Set every entrant's curve and stage, and return a position under which the cut surely does not lie."""
    cdef double depth = DEPTH if self.size == 1 or self.keeps_tails else SUBSETS_DEPTH, distance
    cdef Py_ssize_t i, j, place, n_leaders = 0
    cdef Posterior posterior
    cdef Entrant* entrant
    self.negligible = exp(-depth)
    for i in range(self.n_entrants):
        entrant = self.entrants + i
        posterior = self.marginals.describe(entrant.arm)
        entrant.curve, entrant.stage, entrant.mass, entrant.gained = curve_of(&posterior, sign), LIVE, 0, 0
        entrant.reach, entrant.tail, entrant.swept = 0, 1, 0
        if n_leaders == self.size and not starts_higher(entrant, leaders[n_leaders - 1]):
            continue
        entrant.reach, place = reach(&entrant.curve, depth), n_leaders
        while place > 0 and starts_higher(entrant, leaders[place - 1]):
            if place < self.size:
                leaders[place] = leaders[place - 1]
            place -= 1
        if place < self.size:
            leaders[place], n_leaders = entrant, min(n_leaders + 1, self.size)
    for i in range(self.size - 1):
        leaders[i].stage = WAITING
        for j in range(NODES):
            leaders[i].at[j], leaders[i].under[j], leaders[i].over[j] = 0, 0, 1
    cdef Entrant* last = leaders[self.size - 1]
    cdef Entrant* narrowest = last
    for i in range(self.n_entrants):
        entrant = self.entrants + i
        distance = offset(&last.curve, &entrant.curve) - last.reach
        if entrant.stage == LIVE and distance > 0 and fall(&entrant.curve, distance) > depth + 8:
            entrant.stage = PASSED
        elif entrant.stage == LIVE and sharpness(&entrant.curve) > sharpness(&narrowest.curve):
            narrowest = entrant
    set_origin(self, narrowest)
    return last.mode - last.reach


cdef inline bint starts_higher(Entrant* entrant, Entrant* other) noexcept nogil:
    return offset(&entrant.curve, &other.curve) > entrant.reach - other.reach


cdef void set_origin(Race self, Entrant* origin) noexcept nogil:
    cdef Py_ssize_t i
    self.origin, self.origins_mode = origin, mode_of(&origin.curve)
    for i in range(self.n_entrants):
        if self.entrants[i].stage != PASSED:
            self.entrants[i].mode = offset(&self.entrants[i].curve, &origin.curve)


cdef void gather(Race self, double x, int way) noexcept nogil:
    """List and measure the live entrants: those whose densities fall from `x` on this way, or with 0 them all."""
    cdef Py_ssize_t i
    cdef Entrant* entrant
    self.n_live = 0
    for i in range(self.n_entrants):
        entrant = self.entrants + i
        if entrant.stage == LIVE and (way == 0 or (entrant.mode < x) == (way > 0)):
            self.live[self.n_live] = entrant
            self.n_live += 1
    measure(self, x)
    self.bend_here = self.bend_there
    for i in range(self.n_live):
        self.live[i].here = self.live[i].there


cdef void measure(Race self, double x) noexcept nogil:
    """Work out the heights at a panel's far end."""
    cdef Py_ssize_t i
    cdef Curve* curve
    cdef double t
    self.bend_there = bend_at(&self.origin.curve, self.origins_mode + x)
    for i in range(self.n_live):
        curve, t = &self.live[i].curve, x - self.live[i].mode
        self.live[i].there = Height(
            curve.log_peak - fall(curve, t), slope(curve, t), stiffness(curve, self.bend_there, t)
        )


cdef bint add_tails(Race self, double start, int way) noexcept nogil:
    """Find the chance under the start, for the entrants whose smaller tail lies this way from it."""
    cdef Py_ssize_t i, _
    cdef double x = start, end
    cdef bint keeps_digits = way < 0 or (self.keeps_tails and self.size > 1)  # a single arm taken is never over the cut
    cdef Entrant* entrant
    gather(self, x, way)
    for _ in range(MOST_PANELS):
        for i in range(self.n_live - 1, -1, -1):
            entrant = self.live[i]
            if moves_past(self, i, way, max(self.negligible, 1e-12 * entrant.mass) if keeps_digits else 1e-13):
                entrant.tail = max(1 - entrant.mass, 0.0)
                if way > 0:
                    entrant.mass, entrant.tail = entrant.tail, entrant.mass
        if self.n_live == 0 or (self.listens and is_interrupted(self)):
            return self.n_live == 0
        end = integrate(self, x, panel_end(self, x, way, 1.5), 1.5)
        x, self.bend_here = end, self.bend_there
    return False


cdef inline bint moves_past(Race self, Py_ssize_t i, int way, double tolerance) noexcept nogil:
    """Move a live entrant to the panel's end. Drop it if the tangent there shows that its tail is within tolerance."""
    cdef Entrant* entrant = self.live[i]
    entrant.here, entrant.mass, entrant.gained = entrant.there, entrant.mass + entrant.gained, 0
    if not exp(entrant.here.log) <= -way * entrant.here.slope * tolerance:
        return False
    self.n_live -= 1
    self.live[i] = self.live[self.n_live]
    return True


cdef double panel_end(Race self, double x, int way, double boldness) noexcept nogil:
    """As far as each live density allows by itself."""
    cdef double steepest = 0, low = INFINITY, high = -INFINITY, length, ahead, behind
    cdef Py_ssize_t i
    cdef Entrant* entrant
    for i in range(self.n_live):
        entrant = self.live[i]
        steepest = max(steepest, steepness(entrant.here, self.bend_here))
        low, high = min(low, entrant.curve.knees[0]), max(high, entrant.curve.knees[1])
    length = boldness / (self.fineness * sqrt(steepest))
    self.knees[0] = low = low - self.origins_mode
    self.knees[1] = high = high - self.origins_mode
    if self.origin.curve.kind == NORMAL:
        return x + way * length
    ahead, behind = low - x if way > 0 else x - high, x - high if way > 0 else low - x  # how far off the knees are
    if ahead > STRAIGHT + 1:
        return min(x + length, low - STRAIGHT) if way > 0 else max(x - length, high + STRAIGHT)
    if behind < STRAIGHT:
        length = min(length, (BENDING + max(APPROACH * ahead, 2 * behind, 0.0)) / self.fineness)
    return x + way * length


cdef inline double curvature(Height height, Bend bend) noexcept nogil:
    return height.stiffness * (1 - max(bend.share, 0.0))


cdef inline double steepness(Height height, Bend bend) noexcept nogil:
    """One over the square of the panel's length that a density allows."""
    return (height.slope / MOST_FALL) ** 2 + curvature(height, bend) / OWN_SPREADS**2


cdef double next_panel(Race self, double x, double limit, double* decided) noexcept nogil:
    """Integrate the main sweep's next panel, update the chance that the cut lies under its end, and return that end.

    A product of many arms' chances is sharper than any of them. That does not matter while the cut is surely higher.
    """
    cdef double information = 0, growth = 0, end = min(panel_end(self, x, 1, 1), limit), density, sharp_end
    cdef Py_ssize_t i
    cdef Entrant* entrant
    for i in range(self.n_live):  # about the most that each adds to the curvature of the product's logarithm
        entrant, density = self.live[i], exp(self.live[i].here.log)
        information += 4 * density * density
        if entrant.here.slope > 0:
            growth += entrant.here.slope
            information += 0.6 * curvature(entrant.here, self.bend_here)
        else:
            information -= density * entrant.here.slope
    cdef double rise = max(JOINT_RISE / self.fineness, log(self.negligible / decided[0]))
    sharp_end = min(end, x + min(JOINT_SPREADS / (self.fineness * sqrt(information)), rise / growth))
    if decided[0] > self.negligible * self.negligible or self.n_live < 2 * NODES:
        end = sharp_end
    while True:
        end = integrate(self, x, end, 1)
        decided[0] = chance_decided(self)
        if not (end > sharp_end and decided[0] > self.negligible):
            return end
        end = max(x + (end - x) / 4, sharp_end)


cdef double integrate(Race self, double x, double end, double boldness) noexcept nogil:
    """Fill each live entrant's `at` and `gained`. Returns the end, brought nearer if a density is steep there."""
    cdef double steps[NODES]
    cdef double sags[NODES]
    cdef double steepest, weight
    cdef Py_ssize_t i, j, _
    cdef Entrant* entrant
    cdef Height height
    cdef bint is_straight = min(x, end) >= self.knees[1] + STRAIGHT or max(x, end) <= self.knees[0] - STRAIGHT
    for _ in range(60):
        measure(self, end)
        steepest = 0
        for i in range(self.n_live):
            height = self.live[i].there
            steepest = max(steepest, steepness(height, self.bend_there))
        if is_straight or sqrt(steepest) * fabs(end - x) * self.fineness <= OVERSHOOT * boldness:
            break
        end = x + 0.7 * (end - x)
    # A long panel's nodes keep their digits only as steps from the end that bends more.
    cdef bint from_end = self.live[0].there.stiffness > self.live[0].here.stiffness
    for j in range(NODES):
        steps[j] = (x - end) * POINTS[NODES - 1][NODES - 1 - j] if from_end else (end - x) * POINTS[NODES - 1][j]
        sags[j] = sag(self.bend_there if from_end else self.bend_here, steps[j])
    for i in range(self.n_live):
        entrant = self.live[i]
        height, entrant.gained = entrant.there if from_end else entrant.here, 0
        if is_straight:  # over such lengths, the tangent and the sag under it would cancel
            height.slope, height.stiffness = (entrant.there.log - entrant.here.log) / (end - x), 0
        for j in range(NODES):
            weight = fabs(end - x) * WEIGHTS[NODES - 1][j]
            entrant.at[j] = weight * exp(height.log + height.slope * steps[j] - height.stiffness * sags[j])
            entrant.gained += entrant.at[j]
    return end


cdef void fill_columns(Race self) noexcept nogil:
    """Integrate the polynomial through each density's values up to each node."""
    cdef double gained[NODES]
    cdef Py_ssize_t i, j, k
    cdef Entrant* entrant
    for i in range(self.n_live):
        entrant = self.live[i]
        for j in range(NODES):
            gained[j] = 0
        for k in range(NODES):
            for j in range(NODES):
                gained[j] += entrant.at[k] * PARTS[k][j]
        for j in range(NODES):
            entrant.under[j], entrant.over[j] = entrant.mass + gained[j], entrant.tail - entrant.swept - gained[j]


cdef bint award(Race self, double chance) noexcept nogil:
    """Give what chance is left to the one subset of the entrants that have not been passed."""
    cdef Py_ssize_t i, j
    for i in range(self.n_entrants):
        for j in range(NODES if self.entrants[i].stage != PASSED else 0):
            self.entrants[i].at[j], self.entrants[i].under[j] = chance / (NODES * self.size), 0
            self.entrants[i].over[j] = 1
    return tally(self)
