# How a `PathLease` is granted: its incumbent, each arm's heights, and the branches that cover every rival.

cdef void choose_incumbent(PathLease self) noexcept nogil:
    """The best action for the centres. This also sets the margin, and a new ladder if one is needed."""
    cdef Py_ssize_t i, arm
    cdef double sd, widest = 0, largest = 0, width = self.incumbent.shape[0]
    cdef Evidence own
    self.gains[:] = 0
    for i in range(self.used.shape[0]):
        arm = self.used[i]
        own = self.tilts.evidence(arm)
        self.gains[arm], self.is_in[arm] = self.kernel.optimiser.sign * own.centre, False
        sd = self.tilts.spread(arm, &own)
        widest, largest = max(widest, sd), max(largest, fabs(own.centre) + 4 * sd)
    self.kernel.optimiser.best(NULL, &self.gains[0], &self.incumbent[0])
    self.length = length_of(&self.incumbent[0], self.incumbent.shape[0])
    for i in range(self.length):
        self.is_in[self.incumbent[i]] = True
    self.margin = (1e-12 + 1e-15 * width) * width * largest  # whatever an optimiser takes for a tie counts as a win
    cdef double lowest = 1.5 / (sqrt(width) * widest) if widest > 1e-200 else 1
    if self.wants_higher or not self.lowest <= 2 * lowest <= 8 * self.lowest:
        self.lowest, self.highest = lowest, max(self.highest * (4 if self.wants_higher else 1), 64 * lowest)
        self.wants_higher = False
        lay_ladder(self.tilts, self.lowest, self.highest)


cdef void lay_ladder(Tilts tilts, double lowest, double highest) noexcept nogil:
    cdef Py_ssize_t i
    cdef double span = log(highest / lowest)
    tilts.n_rungs, tilts.ladder[0] = <Py_ssize_t>min(3 + span / log(RATIO), <double>MOST_RUNGS), 0
    for i in range(1, tilts.n_rungs):
        tilts.ladder[i] = lowest * exp(span * (i - 1) / (tilts.n_rungs - 2))
    for i in range(tilts.marginals.n_arms):
        tilts.holds[i].way = 0


cdef void hold_arms(PathLease self, ArmWorld world) noexcept nogil:
    """Give a new lease to each arm whose own is spent or stale, and set the weights."""
    cdef Py_ssize_t i, arm, rung
    cdef double way, slack, left
    cdef bint is_kept
    cdef Evidence own
    cdef Law law
    cdef Hold* hold
    cdef const double* heights
    self.n_rungs = self.tilts.n_rungs
    for rung in range(self.n_rungs):
        self.held[rung] = 0
    for i in range(self.used.shape[0]):
        arm = self.used[i]
        own, hold, heights = self.tilts.evidence(arm), self.tilts.holds + arm, &self.tilts.heights[arm, 0]
        way = self.kernel.optimiser.sign * (1 - 2 * self.is_in[arm])
        is_kept, slack = own.plays == hold.plays, DRIFT * self.tilts.spread(arm, &own) * own.plays
        is_kept &= hold.fence.guard < 4 * self.tilts.risk
        if self.is_in[arm]:
            law = world.family.law(arm, world.means[arm])
            slack, left = incumbents_slack(self, &own, slack, &law, side_of(way)), fence_now(hold, &own).slack
            is_kept = 0.5 * slack < left < 2 * slack and own.plays < 1.25 * hold.plays
        if not (is_kept and hold.way == way):
            self.tilts.grant(arm, way, slack, not self.is_in[arm])
        for rung in range(self.n_rungs):
            self.weights[arm, rung] = -heights[rung] if self.is_in[arm] else heights[rung]
            self.held[rung] += self.is_in[arm] * heights[rung]
    for rung in range(self.n_rungs - 1, -1, -1):
        self.begun[0, rung] = self.held[rung] + self.tilts.ladder[rung] * self.margin
        if not self.held[rung] < HUGE / 2:
            self.n_rungs = rung


cdef inline double log_sum_bound(double a, double b) noexcept nogil:
    """At least log(exp(a) + exp(b)), and within 0.015 of it: 1 / log(1 + exp(-d)) - exp(d) rises from 0.4426."""
    cdef double d = fabs(a - b)
    return max(a, b) + 1 / (1.4426 + d * (1 + d * (0.5 + d * (1.0 / 6 + d * (1.0 / 24)))))


cdef void sum_onward(PathLease self) noexcept nogil:
    cdef Py_ssize_t node, arc, rung, n = self.n_rungs
    cdef double* total
    cdef const double* weight
    cdef const double* later
    for node in range(self.target - 1, -1, -1):
        total = &self.onward[node, 0]
        for arc in range(self.arcs.first[node], self.arcs.first[node + 1]):
            weight, later = &self.weights[self.arcs.arm[arc], 0], &self.onward[self.arcs.other[arc], 0]
            if arc == self.arcs.first[node]:
                for rung in range(n):
                    total[rung] = weight[rung] + later[rung]
            else:
                for rung in range(n):
                    total[rung] = log_sum_bound(total[rung], weight[rung] + later[rung])


cdef bint split(PathLease self, Py_ssize_t node, Py_ssize_t step, Py_ssize_t depth, Py_ssize_t shared) noexcept nogil:
    """Cover the rivals that begin so. `shared` counts their arms so far if all are the incumbent's, and is else -1.

    False if the bounds come to too much, or the branches to too many.
    """
    cdef Py_ssize_t arc, arm, head, rung, best, sharing, n = self.n_rungs
    cdef double least
    cdef const double* before = &self.begun[depth, 0]
    cdef double* begun = &self.begun[depth + 1, 0]
    cdef const double* weight
    cdef const double* later
    for arc in range(self.arcs.first[node], self.arcs.first[node + 1]):
        arm, head = self.arcs.arm[arc], self.arcs.other[arc]
        sharing = shared + (arm < self.n_arms) if shared >= 0 and self.is_in[arm] else -1
        if head == self.target and sharing == self.length:
            continue
        if self.n_steps == self.most_steps:
            return False
        self.steps[self.n_steps] = Step(step, arc)
        self.n_steps += 1
        weight, later, least, best = &self.weights[arm, 0], &self.onward[head, 0], INFINITY, 0
        for rung in range(n):
            begun[rung] = before[rung] + weight[rung]
        for rung in range(1, n):
            if begun[rung] + later[rung] < least:
                least, best = begun[rung] + later[rung], rung
        # As the room for steps runs out, only the bounds that would surely be too large are split.
        if head != self.target and (sharing >= 0 or not least < (
            self.least_split if 2 * self.n_steps < self.most_steps else 0.5 * self.least_split
        )):
            if not split(self, head, self.n_steps - 1, depth + 1, sharing):
                return False
            continue
        if n == self.tilts.n_rungs and least > self.least_split - 3:  # a change of envelope can hide a fall further on
            self.wants_higher |= begun[n - 1] + later[n - 1] < min(begun[n - 2] + later[n - 2] - 1e-3, least + 6)
        if not (least < -700 or add_branch(self, Branch(self.n_steps - 1, best), exp(min(least, 700.0)))):
            return False
    return True


cdef bint guard_jumps(PathLease self) noexcept nogil:
    cdef Py_ssize_t i, arm
    for i in range(self.used.shape[0]):
        arm = self.used[i]
        if self.tilts.holds[arm].fence.guard and not self.is_in[arm]:
            if not add_branch(self, Branch(arm, 0), self.tilts.holds[arm].fence.guard):
                return False
    return True


cdef inline bint add_branch(PathLease self, Branch branch, double bound) noexcept nogil:
    """False if there is no room, or the bounds come to too much."""
    if self.n_branches == MOST_STEPS:
        return False
    self.bound, self.usual_tilt = self.bound + bound, self.usual_tilt + bound * self.tilts.ladder[branch.rung]
    self.branches[self.n_branches], self.cumulative[self.n_branches] = branch, self.bound
    self.n_branches += 1
    return self.bound * max(self.trial_work, 0.1) < 1
