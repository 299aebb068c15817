# Leased bounds on E exp(λ v), for each arm and for each *tilt* λ of a ladder, and the draws that go with them.
#
# Here v is an arm's mean times its *way*: what it adds to a rival's lead. Each family has an *envelope* h ≥ exp(λ v)
# whose product with the posterior can be drawn from, and whose expectation, its *mass*, is known. h is convex and rises
# with v, so the mass falls as the posterior narrows, and as its centre falls in v. So the mass at the worst centre that
# a fence allows, with today's plays, bounds it for as long as the fence holds. That bound's logarithm is a *height*.

cdef enum:
    MOST_RUNGS = 64  # of the ladder. Rung 0 is no tilt.
    N_CELLS = 40     # of an envelope in steps

cdef double HUGE = 1e30  # stands for an infinite height, so that sums and differences of heights are numbers
cdef double LEFT_OUT = 80  # where a mean has no envelope, draws as rare as exp(-LEFT_OUT) are left out

# What a posterior is worth, with its prior. Its centre is total / plays.
cdef struct Evidence:
    double plays, total
    double reaches[2]  # by side: how far the total could move before the posterior is no distribution
    double centre

# An arm's lease. Its fence (marginals.pxd) had this slack when the arm had these plays and this total.
# If an idle arm's fence has a guard, its envelopes end at the cut, and a draw beyond that is a *jump*.
cdef struct Hold:
    Fence fence
    double plays, total
    double way  # or 0 if there is no lease
    Py_ssize_t last_rung  # the last `thinning` was for this rung, and these plays
    double last_plays, last_thinning


cdef inline int side_of(double way) noexcept nogil:
    return ABOVE if way > 0 else BELOW


cdef inline Evidence evidence_of(double plays, double total, double below, double above) noexcept nogil:
    cdef Evidence evidence
    evidence.plays, evidence.total, evidence.centre = plays, total, total / plays
    evidence.reaches[BELOW], evidence.reaches[ABOVE] = below, above
    return evidence


cdef inline double log_moment(double shape, double power) noexcept nogil:
    """log E (G / shape)^power, for G from Gamma(shape, 1)."""
    cdef double moved = shape + power
    return (moved - 0.5) * log1p(power / shape) - power + stirling_error(moved) - stirling_error(shape)


cdef inline double softplus(double x) noexcept nogil:
    return max(x, 0.0) + log1p(exp(-fabs(x)))


cdef inline double log_gamma_draw(Rng* rng, double shape) noexcept nogil:
    return log(gamma(rng, shape)) if shape >= 1 else log_of_gamma(rng, shape)


cdef class Tilts:
    cdef Marginals marginals
    cdef double ladder[MOST_RUNGS]
    cdef Py_ssize_t n_rungs
    cdef double[:, ::1] heights, knots  # [arm, rung]. A knot is whatever else fixes the envelope.
    cdef double[:, ::1] room
    cdef Hold* holds
    cdef double work                    # in draws of one arm
    cdef double risk                    # the chance of a jump to aim for

    def __init__(self, Marginals marginals not None):
        self.marginals = marginals
        self.heights, self.knots = np.zeros((2, marginals.n_arms, MOST_RUNGS))
        self.room = np.zeros((marginals.n_arms, sizeof(Hold) // sizeof(double)))
        self.holds = <Hold*>&self.room[0, 0]

    cdef Evidence evidence(self, Py_ssize_t arm) noexcept nogil:
        return evidence_of(1, 0, 0, 0)

    cdef double spread(self, Py_ssize_t arm, Evidence* own) noexcept nogil:
        """About the posterior's standard deviation. It sets only the speed."""
        return 0

    cdef double knot(self, Py_ssize_t arm, double way, double tilt, Evidence* worst) noexcept nogil:
        return 0

    cdef double log_mass(self, Py_ssize_t arm, Py_ssize_t rung, Evidence* own) noexcept nogil:
        return HUGE

    cdef double draw(self, Rng* rng, Py_ssize_t arm, Py_ssize_t rung, double* mean) noexcept nogil:
        """Write a mean, and return a *price* of at least λ v, which may be infinite. If the draw is kept with the
        chance exp(-price) times any function of it, it has the density of the posterior times that, over exp(height).
        """
        return INFINITY

    cdef void grant(self, Py_ssize_t arm, double way, double slack, bint is_idle) noexcept nogil:
        """Any slack gives true heights."""
        cdef Py_ssize_t rung
        cdef int side = side_of(way)
        cdef Evidence worst = self.evidence(arm)
        slack = min(slack, worst.reaches[side] / 4)
        worst.centre = (worst.total + way * slack) / worst.plays
        self.holds[arm] = Hold(Fence(0, 0, worst.centre, slack), worst.plays, worst.total, way, 0, 0, 0)
        worst.total += way * slack
        worst.reaches[side] -= slack
        worst.reaches[1 - side] += slack
        for rung in range(1, self.n_rungs):
            self.knots[arm, rung] = self.knot(arm, way, self.ladder[rung], &worst)
            self.heights[arm, rung] = min(self.height(arm, rung, &worst), HUGE)
        self.work += self.n_rungs

    cdef double height(self, Py_ssize_t arm, Py_ssize_t rung, Evidence* worst) noexcept nogil:
        return self.log_mass(arm, rung, worst)


cdef inline Hold until_played(Evidence* own, double way, double cut, double guard) noexcept nogil:
    """Its slope is such that any play spends it."""
    return Hold(Fence(cut, guard, 0.5 - 1.5 * way, 0), own.plays, own.total, way, 0, 0, 0)


cdef inline Fence fence_now(Hold* hold, Evidence* own) noexcept nogil:
    """Its slack is negative if the lease is spent."""
    cdef Fence fence = hold.fence
    fence.slack += hold.way * (fence.slope * (own.plays - hold.plays) - (own.total - hold.total))
    return fence


cdef inline double thinning(Tilts self, Py_ssize_t arm, Py_ssize_t rung, Evidence* own) noexcept nogil:
    """The part of a price that takes the height down to the present mass."""
    cdef Hold* hold = self.holds + arm
    if rung != hold.last_rung or own.plays != hold.last_plays:
        hold.last_rung, hold.last_plays = rung, own.plays
        hold.last_thinning = self.heights[arm, rung] - self.log_mass(arm, rung, own)
    return hold.last_thinning


cdef class NormalTilts(Tilts):
    """The envelope is exp(knot × mean), and the knot is λ times the way.

    If the optimiser `clips`, a negative cost counts as 0. Then the envelope is 1 more on the way up, and on the way
    down any lesser tilt serves.
    """

    cdef const double[::1] noise
    cdef bint clips

    def __init__(self, marginals, noise, bint clips):
        Tilts.__init__(self, marginals)
        self.noise, self.clips = noise, clips

    cdef Evidence evidence(self, Py_ssize_t arm) noexcept nogil:
        cdef Posterior own = self.marginals.describe(arm)
        cdef double plays = (self.noise[arm] / own.second) * (self.noise[arm] / own.second)
        return evidence_of(plays, plays * own.first, INFINITY, INFINITY)

    cdef double spread(self, Py_ssize_t arm, Evidence* own) noexcept nogil:
        return self.noise[arm] / sqrt(own.plays)

    cdef double knot(self, Py_ssize_t arm, double way, double tilt, Evidence* worst) noexcept nogil:
        if self.clips and way < 0:
            return -min(tilt, max(worst.total, 0.0) / self.noise[arm] / self.noise[arm])
        return way * tilt

    cdef double log_mass(self, Py_ssize_t arm, Py_ssize_t rung, Evidence* own) noexcept nogil:
        cdef double tilt = self.knots[arm, rung], mass = normal_log_mass(self, arm, tilt, own)
        return softplus(mass) if self.clips and tilt > 0 else mass

    cdef double draw(self, Rng* rng, Py_ssize_t arm, Py_ssize_t rung, double* mean) noexcept nogil:
        cdef Evidence own = self.evidence(arm)
        cdef double tilt = self.knots[arm, rung]
        cdef bint is_mixed = self.clips and tilt > 0
        cdef double sd = self.marginals.describe(arm).second
        mean[0] = own.centre + sd * normal(rng)
        if not is_mixed or exponential(rng) < softplus(normal_log_mass(self, arm, tilt, &own)):
            mean[0] += tilt * sd * sd
        cdef double price = softplus(tilt * mean[0]) if is_mixed else tilt * mean[0]
        if self.clips:
            mean[0] = max(mean[0], 0.0)
        return price + thinning(self, arm, rung, &own)


cdef inline double normal_log_mass(NormalTilts self, Py_ssize_t arm, double tilt, Evidence* own) noexcept nogil:
    return tilt * (own.centre + 0.5 * (tilt * self.noise[arm]) * self.noise[arm] / own.plays)


cdef class PoissonTilts(Tilts):
    """The envelope is exp(λ v), which only changes a Gamma's rate."""

    cdef Evidence evidence(self, Py_ssize_t arm) noexcept nogil:
        cdef Posterior own = self.marginals.describe(arm)
        return evidence_of(own.second, own.first, own.first, INFINITY)

    cdef double spread(self, Py_ssize_t arm, Evidence* own) noexcept nogil:
        return sqrt(own.total) / own.plays

    cdef double log_mass(self, Py_ssize_t arm, Py_ssize_t rung, Evidence* own) noexcept nogil:
        cdef double share = self.holds[arm].way * self.ladder[rung] / own.plays
        return -own.total * log1p(-share) if share < 1 else HUGE

    cdef double draw(self, Rng* rng, Py_ssize_t arm, Py_ssize_t rung, double* mean) noexcept nogil:
        cdef Evidence own = self.evidence(arm)
        cdef double tilt = self.holds[arm].way * self.ladder[rung]
        mean[0] = (gamma(rng, own.total) if own.total >= 1 else exp(log_of_gamma(rng, own.total))) / (own.plays - tilt)
        return tilt * mean[0] + thinning(self, arm, rung, &own)


cdef class BetaTilts(Tilts):
    """Let y be the mean, or 1 less it if the way is down, with the shapes a and b.

    exp(λ y) times its density is a mixture of Beta(a + k, b), whose weights are the terms of Kummer's series. The
    knot is then 0. Otherwise y is bounded by its tangent in log(1 - y), and the envelope is 1 - y to minus the knot.
    """

    cdef Evidence evidence(self, Py_ssize_t arm) noexcept nogil:
        cdef Posterior own = self.marginals.describe(arm)
        return evidence_of(own.first + own.second, own.first, own.first, own.second)

    cdef double spread(self, Py_ssize_t arm, Evidence* own) noexcept nogil:
        return sqrt(own.centre * own.reaches[ABOVE] / own.plays / (own.plays + 1))

    cdef double knot(self, Py_ssize_t arm, double way, double tilt, Evidence* worst) noexcept nogil:
        cdef double a = worst.reaches[1 - side_of(way)], b = worst.reaches[side_of(way)], n = worst.plays
        cdef double rest = 2 * b / (n + tilt + sqrt((tilt - b + a) * (tilt - b + a) + 4 * a * b))  # of the tilted mean
        if is_worth_a_series(tilt, tilt * (1 - rest) * (1 - rest) / a):
            self.work += (20 + tilt * (1 - rest) + 8 * sqrt(tilt)) / 12
            return 0
        self.work += 3
        if tilt * rest < b - 1:
            return tilt * rest
        cdef double steepness = b * log1p(tilt / n)  # a shape near 0 would have a huge mass
        return min(tilt * rest, b * min(steepness / (1 + steepness), 1 - 1e-9))

    cdef double log_mass(self, Py_ssize_t arm, Py_ssize_t rung, Evidence* own) noexcept nogil:
        cdef int side = side_of(self.holds[arm].way)
        cdef double a = own.reaches[1 - side], b = own.reaches[side], n = own.plays
        cdef double tilt = self.ladder[rung], power = self.knots[arm, rung], total = INFINITY
        if power == 0:
            kummer(a, n, tilt, &total)
            return log(total) - tilt * (side == BELOW)
        return tilt * (side == ABOVE) + power * (log(power / tilt * (n / b)) - 1) + (
            log_moment(b, -power) - log_moment(n, -power)
        )

    cdef double draw(self, Rng* rng, Py_ssize_t arm, Py_ssize_t rung, double* mean) noexcept nogil:
        cdef Evidence own = self.evidence(arm)
        cdef int side = side_of(self.holds[arm].way)
        cdef double a = own.reaches[1 - side], b = own.reaches[side], odds, log_odds, more, goal
        cdef double tilt = self.ladder[rung], power = self.knots[arm, rung]
        if power == 0:  # the series falls short of the goal with just the chance that thinning needs
            goal = uniform(rng) * exp(self.heights[arm, rung] + tilt * (side == BELOW))
            more = kummer(a, own.plays, tilt, &goal)
            if more < 0:
                return INFINITY
            odds = beta_odds(rng, a + more, b)
            mean[0] = (odds if side == ABOVE else 1) / (1 + odds)
            return tilt * direction(side) * mean[0]
        if min(a, b - power) >= 1:
            odds = beta_odds(rng, a, b - power)
            mean[0], more = (odds if side == ABOVE else 1) / (1 + odds), log((1 + odds) * (power / tilt))
        else:  # `beta_odds` would squeeze the far tail, on which the price depends
            log_odds = log_gamma_draw(rng, a) - log_gamma_draw(rng, b - power)
            mean[0], more = exp(-softplus(-direction(side) * log_odds)), softplus(log_odds) + log(power / tilt)
        return tilt * (side == ABOVE) + power * (more - 1) + thinning(self, arm, rung, &own)


cdef inline double kummer(double a, double n, double tilt, double* total) noexcept nogil:
    """The first k at which the series for E exp(tilt × y) passes `total`. If none does, -1, and `total` is its sum."""
    cdef double k = 0, term = 1, so_far = 1
    while so_far <= total[0]:
        if term < 1e-18 * so_far and tilt * (k + max(a, 1.0)) < (n + k) * (k + 1):  # from there on the terms only fall
            total[0] = so_far
            return -1
        term *= tilt * (a + k) / ((n + k) * (k + 1))
        so_far, k = so_far + term, k + 1
    return k


# Equal steps of log y, from a cut up to where the rest is left out.
cdef struct Cells:
    double start, width, total
    double tops[N_CELLS]     # of the logarithm of the tilted density, with the untilted one's peak as 0
    double weights[N_CELLS]  # in proportion to their exponentials


cdef double lay_cells(Cells* cells, Evidence* own, double cut, double tilt) noexcept nogil:
    """Return the logarithm of the mass. The tilt is convex, so only the density's curvature lifts it over a chord."""
    cdef Py_ssize_t k
    cdef double n = own.plays, y = own.centre / cut, top = -INFINITY, before, after
    cells.start, cells.total = log(y), 0
    cells.width = (step_at_height(LEFT_OUT / n, ABOVE) - cells.start) / N_CELLS
    cdef double ratio = exp(cells.width), bulge = n * cells.width * cells.width / 8
    after = n * (cells.start + 1 - y) + tilt * cut
    for k in range(N_CELLS):
        before, y = after, y * ratio
        after = n * (cells.start + (k + 1) * cells.width + 1 - y) + tilt * own.centre / y
        cells.tops[k] = max(before, after) + bulge * y
        top = max(top, cells.tops[k])
    for k in range(N_CELLS):
        cells.weights[k] = exp(max(cells.tops[k] - top, -700.0))
        cells.total += cells.weights[k]
    return top + log(cells.total * cells.width * sqrt(n / (2 * M_PI))) - stirling_error(n)


cdef class DurationTilts(Tilts):
    """An exponential arm's mean is its centre c over y, where y is Gamma(plays, plays). The envelopes keep y a Gamma.

    Downwards, the mean is bounded by its tangent in log y, and the envelope is y to the power of the knot. Upwards
    there is no moment. So y under some y₀ is left out, and above it 1/y - 1 ≤ (y - 1) / y₀ - (1 + 1/y₀) log y. The knot
    is 1/y₀, and c is taken at the fence.

    After few plays that is far too loose. An idle arm then jumps at a nearer cut, and up to there its tilted density of
    log y is bounded by a constant in each of some cells.
    """

    cdef Evidence evidence(self, Py_ssize_t arm) noexcept nogil:
        cdef Posterior own = self.marginals.describe(arm)
        return evidence_of(own.first, own.second, own.second, INFINITY)

    cdef double spread(self, Py_ssize_t arm, Evidence* own) noexcept nogil:
        return own.centre / sqrt(own.plays)

    cdef void grant(self, Py_ssize_t arm, double way, double slack, bint is_idle) noexcept nogil:
        cdef Evidence own = self.evidence(arm)
        if not (is_idle and way > 0 and own.plays < FEW_DURATIONS):
            Tilts.grant(self, arm, way, slack, is_idle)
            return
        cdef Py_ssize_t rung
        cdef Aim aim = aim_at(self.risk, 0, 1)
        cdef double cut = self.marginals.cut(arm, ABOVE, &aim)
        self.holds[arm] = until_played(&own, way, cut, self.marginals.tail(arm, ABOVE, cut))
        for rung in range(1, self.n_rungs):
            self.heights[arm, rung] = min(self.log_mass(arm, rung, &own), HUGE)
        self.work += self.n_rungs * N_CELLS / 2.0

    cdef double knot(self, Py_ssize_t arm, double way, double tilt, Evidence* worst) noexcept nogil:
        cdef double n = worst.plays, pull = tilt * worst.total
        self.work += 3
        if way > 0:
            return exp(min(-step_at_height(LEFT_OUT / n, BELOW), 100.0))
        return 2 * pull / (n + sqrt(n * n + 4 * pull))

    cdef double log_mass(self, Py_ssize_t arm, Py_ssize_t rung, Evidence* own) noexcept nogil:
        cdef double n = own.plays, knot = self.knots[arm, rung], tilt = self.ladder[rung]
        cdef Cells cells
        if self.holds[arm].fence.guard:
            return lay_cells(&cells, own, self.holds[arm].fence.cut, tilt)
        if self.holds[arm].way < 0:
            return knot * (log(knot / (tilt * own.centre)) - 1) + log_moment(n, knot)
        cdef double pull = tilt * self.holds[arm].fence.slope, power = pull * (1 + knot)
        if not power < n * (1 - 1e-9):
            return HUGE
        return pull * (1 - knot) + log_moment(n, -power) - (n - power) * log1p(-pull * knot / n)

    cdef double height(self, Py_ssize_t arm, Py_ssize_t rung, Evidence* worst) noexcept nogil:
        """A power under 1 is concave, so its mean rises with the plays, but only to 1."""
        cdef double mass = self.log_mass(arm, rung, worst), knot = self.knots[arm, rung]
        return mass - log_moment(worst.plays, knot) if self.holds[arm].way < 0 and knot < 1 else mass

    cdef double draw(self, Rng* rng, Py_ssize_t arm, Py_ssize_t rung, double* mean) noexcept nogil:
        cdef Evidence own = self.evidence(arm)
        cdef double n = own.plays, knot = self.knots[arm, rung], tilt = self.ladder[rung]
        cdef double pull = tilt * self.holds[arm].fence.slope, log_y, y, price
        cdef Cells cells
        cdef Py_ssize_t k
        if self.holds[arm].fence.guard:
            lay_cells(&cells, &own, self.holds[arm].fence.cut, tilt)
            k = weighted(rng, cells.weights, N_CELLS, cells.total)
            log_y = cells.start + cells.width * (k + uniform(rng))
            mean[0], self.work = own.centre * exp(-log_y), self.work + N_CELLS / 2.0
            return cells.tops[k] + n * expm1_excess(log_y)
        if self.holds[arm].way < 0:
            log_y = log_gamma_draw(rng, n + knot) - log(n)
            mean[0] = own.centre * exp(-max(log_y, -400.0))
            price = knot * (log(knot / (tilt * own.centre)) + log_y - 1)
        else:
            y = exp(log_gamma_draw(rng, n - pull * (1 + knot))) / (n - pull * knot)
            if y * knot < 1:
                return INFINITY
            mean[0], price = own.centre / y, pull * (1 + knot * (y - 1) - (1 + knot) * log(y))
        return price + thinning(self, arm, rung, &own)


cdef class LevelTilts(Tilts):
    """For a grid whose keys are its means. An idle arm's masses are sums over its levels, and last until it is played.

    For an arm in play, the levels beyond a cut are left out, under the marginals' own lease, and the envelope is level.
    """

    cdef Evidence evidence(self, Py_ssize_t arm) noexcept nogil:
        cdef Posterior own = self.marginals.describe(arm)
        cdef Py_ssize_t k
        cdef const int64_t* counts = &(<BernoulliMarginals>self.marginals).counts[arm, 0]
        cdef Evidence evidence = evidence_of(counts[0] + counts[1], counts[1], 0, 0)
        evidence.centre = 0
        for k in range(own.n_levels):
            evidence.centre += own.weights[k] / own.first * own.keys[k]
        return evidence

    cdef double spread(self, Py_ssize_t arm, Evidence* own) noexcept nogil:
        """Levels far out in the tail set the tilt that is needed, however sure the posterior is."""
        cdef Posterior levels = self.marginals.describe(arm)
        return (highest(&levels, 1) + highest(&levels, -1)) / 4

    cdef void grant(self, Py_ssize_t arm, double way, double slack, bint is_idle) noexcept nogil:
        cdef Py_ssize_t rung, n_levels = self.marginals.describe(arm).n_levels
        cdef Evidence own = self.evidence(arm)
        cdef Hold* hold = self.holds + arm
        cdef Aim aim = aim_at(exp(-2 * LEFT_OUT), 1, 1)  # so that a level has further to rise than any corridor allows
        hold[0] = until_played(&own, way, NAN, 0)
        if not is_idle:
            hold.fence.cut = self.marginals.cut(arm, side_of(way), &aim)
            aim.risk = exp(-LEFT_OUT - 1) / n_levels
            self.marginals.lease(arm, side_of(way), &aim, &hold.fence)
            ensure(hold.fence.guard <= exp(-LEFT_OUT), "the levels that are left out are negligible")
        for rung in range(1, self.n_rungs):
            self.heights[arm, rung] = self.log_mass(arm, rung, &own)
        self.work += (self.n_rungs if is_idle else 4) * (1 + n_levels / 3.0)

    cdef double log_mass(self, Py_ssize_t arm, Py_ssize_t rung, Evidence* own) noexcept nogil:
        cdef Hold* hold = self.holds + arm
        cdef double tilt = hold.way * self.ladder[rung], top, total = INFINITY
        if not isnan(hold.fence.cut):
            return tilt * hold.fence.cut
        cdef Posterior levels = self.marginals.describe(arm)
        top = highest(&levels, tilt)
        level_at(&levels, tilt, top, &total)
        return top + log(total) - log(levels.first)

    cdef double draw(self, Rng* rng, Py_ssize_t arm, Py_ssize_t rung, double* mean) noexcept nogil:
        cdef Hold* hold = self.holds + arm
        cdef double tilt = hold.way * self.ladder[rung], top, goal
        if not isnan(hold.fence.cut):
            mean[0] = self.marginals.draw(rng, arm)
            return INFINITY if hold.way * (mean[0] - hold.fence.cut) > 0 else self.heights[arm, rung]
        cdef Posterior levels = self.marginals.describe(arm)
        top = highest(&levels, tilt)
        goal = uniform(rng) * exp(self.heights[arm, rung] - top) * levels.first
        cdef Py_ssize_t k = level_at(&levels, tilt, top, &goal)
        if k < 0:
            return INFINITY
        mean[0] = levels.keys[k]
        return tilt * mean[0]


cdef inline double highest(Posterior* own, double tilt) noexcept nogil:
    cdef Py_ssize_t k
    cdef double top = -INFINITY
    for k in range(own.n_levels):
        if own.weights[k] > 0:
            top = max(top, tilt * own.keys[k])
    return top


cdef inline Py_ssize_t level_at(Posterior* own, double tilt, double top, double* total) noexcept nogil:
    """As `kummer`, for the levels' weights times exp(tilt × key - top)."""
    cdef Py_ssize_t k
    cdef double so_far = 0
    for k in range(own.n_levels):
        if own.weights[k] > 0 and tilt * own.keys[k] - top > -740:
            so_far += own.weights[k] * exp(tilt * own.keys[k] - top)
            if so_far > total[0]:
                return k
    total[0] = so_far
    return -1
