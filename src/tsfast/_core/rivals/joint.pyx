"""The lease of a joint Gaussian. docs/engine.md proves its bounds.

A rival's *distance* is how many standard deviations its lead's mean lies below 0, and its guard is the tail beyond the
least distance that it can have during the lease. A trial picks a rival by its guard, thins to the rival's present
chance, draws the Gaussian given that it wins, and keeps the draw if that rival *owns* it. Each draw that leaves the
incumbent has one owner, among the rivals that win.

Every departure ends a lease, so the next must be cheap. Two facts make it so. A lead's variance never rises, so an old
one serves as a bound. And no distance falls by more than the posterior's mean *travels*, measured in the posterior's
own standard deviations, so a distant rival *sleeps* under a common guard until the mean has travelled far enough.
Where the mean moves very slowly, all guards allow for some travel, and serve many leases.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy, memset

import numpy as np

from tsfast._core.actions.optimiser cimport length_of
from tsfast._core.base.checked cimport CHECKED, ensure
from tsfast._core.base.corridor cimport corridor
from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.rng cimport Rng, below, binomial, uniform, weighted
from tsfast._core.linear.features cimport FeatureKernel, Features
from tsfast._core.linear.gaussian cimport Gaussian, LinearKernel
from tsfast._core.problems.arm_world cimport ArmWorld
from tsfast._core.problems.family cimport Law
from tsfast._core.rivals.halfspaces cimport Lead, overshoot, tail_bound
from tsfast._core.rivals.skipping cimport Lease
from tsfast._core.rivals.trials cimport Differences

# These set only the speed.
cdef double CANDIDATES = 2       # that a lease is planned to have. It is shortened if it would have 4 times as many.
cdef double SLEEPERS = 0.02      # the candidates of a lease that go to the common guard
cdef double HEAVY = 1.0 / 16     # a guard with this share of the most that is allowed gets a new variance at once,
cdef int64_t TURNS = 32          # and any other that is awake once in so many renewals
cdef double SLACK = 0.1          # the travel that lasting guards allow for. At a distance of 6 it adds 80% to them.
cdef int64_t MOST_REUSES = 64
cdef double FURTHEST = 1000      # a longer step of the mean wakes every rival, and so the travel keeps its digits


cdef struct Rival:
    double sd  # of its lead, when that was last measured. It is inf before then, and -1 if there is no such rival.
    double clearance  # its distance, plus the travel, when it was last awake

# A number that each play of the incumbent shows: the sum of its arms, or one of them. All is in units of its noise.
cdef struct Sight:
    double error             # how far its true mean may lie from the posterior's
    double variance, spread  # of the truth, as a corridor takes them


cdef class JointLease(Lease):
    """Costs are in nanoseconds, roughly: those of a plain round, of a rival's mean, and of its variance."""

    cdef Kernel kernel
    cdef Gaussian belief
    cdef Differences differences
    cdef Lead lead
    cdef Py_ssize_t n_rivals, n_awake, n_sights
    cdef double round_cost, mean_cost, variance_cost, draw_cost

    cdef bint has_incumbent, was_refused
    cdef int64_t length, left          # the plays of this lease, and those that remain
    cdef int64_t renewals, reuses      # of the guards: in the run, and since the last renewal
    cdef double travel, bar            # a rival is awake if its clearance is under the bar
    cdef double stride, lasts_to       # the mean's last step; the travel up to which the guards hold, or -1
    cdef double common, total          # the guard that every rival has for while it sleeps; the sum of the others
    cdef double breadth                # the root of the sum of the sights' posterior variances
    # For the checked build and the tests: whether to measure every rival whenever the posterior changes, and the
    # largest ratio so far of a chance's bound to its guard.
    cdef public bint audits
    cdef readonly double worst

    cdef double[:, ::1] room, sight_room
    cdef Rival* rivals
    cdef Sight* sights
    cdef double[:, ::1] covariances  # of each sight with the Gaussian's entries
    cdef int64_t[::1] awake
    cdef double[::1] guards          # by place in `awake`
    cdef double[::1] earlier, point  # the mean at the last grant; a draw, or other scratch
    cdef int64_t[::1] action, seen
    cdef double[::1] totals

    def __init__(
        self, Kernel kernel not None, Differences differences not None, Features features, Py_ssize_t n_rivals,
        Py_ssize_t most_sights, double round_cost, double mean_cost, double variance_cost,
    ):
        self.kernel, self.belief, self.differences, self.n_rivals = kernel, kernel.belief, differences, n_rivals
        self.lead, width = Lead(differences, self.belief, features), self.belief.centre.shape[0]
        self.round_cost, self.mean_cost, self.variance_cost = round_cost, mean_cost, variance_cost
        self.draw_cost, self.audits = 50 + width * width / 8, CHECKED and n_rivals * variance_cost < 1e5
        Lease.__init__(self, differences.width, 3 + n_rivals * (mean_cost + variance_cost) / round_cost, 3)
        self.room, self.sight_room = np.empty((n_rivals, 2)), np.empty((most_sights, 3))
        self.rivals, self.sights = <Rival*>&self.room[0, 0], <Sight*>&self.sight_room[0, 0]
        self.awake, self.guards = np.empty(n_rivals, np.int64), np.empty(n_rivals)
        self.covariances, (self.earlier, self.point) = np.empty((most_sights, width)), np.zeros((2, width))
        (self.action, self.seen), self.totals = np.empty((2, differences.width), np.int64), np.empty(differences.width)
        self.restart()

    # What a kind of kernel must say.

    cdef void best(self, Rng* rng, const double* point, int64_t* action) noexcept nogil:
        pass

    cdef Py_ssize_t load(self, Py_ssize_t rival) noexcept nogil:
        """As `Differences.load`."""
        return self.differences.load(rival)

    cdef void look(self, ArmWorld world) noexcept nogil:
        """Call `add_sight` for each."""

    cdef double magnitude(self) noexcept nogil:
        """No lead's mean is a sum of terms whose sizes add up to more than twice this."""
        return 0

    cdef bint owns(self, Py_ssize_t rival, const double* point, const int64_t* action) noexcept nogil:
        return False

    # The lease.

    cdef void restart(self) noexcept nogil:
        self.has_incumbent, self.was_refused, self.length, self.renewals, self.trial_work = False, True, 1, 0, 3

    cdef bint grant(self, ArmWorld world, double rounds, double budget) noexcept nogil:
        cdef double before = self.work
        follow_mean(self)
        self.n_sights, self.breadth = 0, 0
        self.look(world)
        self.breadth = sqrt(self.breadth)
        self.work += (2 + self.n_sights) * self.draw_cost / self.round_cost + 0.5
        if self.was_refused:
            self.trial_work = 3
        self.reuses += 1
        if not (may_reuse(self) or renew(self)):
            self.was_refused = True
            return False
        if not self.was_refused:  # a candidate costs a plain round or two, and half of them end the lease
            self.trial_work += 0.03 * (2 + 0.5 * (self.work - before) - self.trial_work)
        self.was_refused, self.left = False, self.length
        audit(self)
        return True

    cdef int64_t sure_plays(self, ArmWorld world) noexcept nogil:
        return self.left

    cdef void play_quiet(self, Rng* rng, ArmWorld world, int64_t plays) noexcept nogil:
        play_many(self, rng, world, &self.incumbent[0], plays)

    cdef void note(self, const int64_t* action) noexcept nogil:
        self.left = -1

    cdef bint finish(self, Rng* rng, int64_t* action) noexcept nogil:
        cdef Py_ssize_t place, rival
        cdef double guard = self.common
        if uniform(rng) * self.bound < self.total:
            place = weighted(rng, &self.guards[0], self.n_awake, self.total)
            rival, guard = self.awake[place], self.guards[place]
        else:
            rival = below(rng, self.n_rivals)
            if not self.bar <= self.rivals[rival].clearance < INFINITY:
                return False
        self.lead.aim(self.load(rival))
        self.rivals[rival].sd = sqrt(self.lead.variance())
        self.work += (self.mean_cost + self.variance_cost) / self.round_cost
        cdef double sd = self.rivals[rival].sd, distance = -self.lead.at(&self.belief.centre[0]) / sd
        if not uniform(rng) < share_of(self, distance, guard):
            return False
        cdef double step = overshoot(rng, distance)
        if step < 0:
            return False
        self.lead.draw(rng, sd * sd, (distance + step) * sd, &self.point[0])
        self.best(rng, &self.point[0], action)
        self.work += 1
        return self.owns(rival, &self.point[0], action)


cdef inline double share_of(JointLease self, double distance, double guard) noexcept nogil:
    cdef double share = tail_bound(distance) / guard if distance > 0 else INFINITY
    ensure(share <= 1, "a rival's chance is within its guard")
    self.worst = max(self.worst, share)
    return share


cdef void audit(JointLease self) noexcept nogil:
    cdef Py_ssize_t rival, place = 0
    cdef double guard, distance
    if not self.audits:
        return
    for rival in range(self.n_rivals):
        guard = self.common
        if place < self.n_awake and self.awake[place] == rival:
            guard, place = self.guards[place], place + 1
        if self.rivals[rival].sd >= 0:
            self.lead.aim(self.load(rival))
            distance = -self.lead.at(&self.belief.centre[0]) / sqrt(self.lead.variance())
            share_of(self, distance, guard)


cdef void play_many(JointLease self, Rng* rng, ArmWorld world, const int64_t* action, int64_t plays) noexcept nogil:
    cdef Py_ssize_t i
    world.play_many(rng, action, plays, &self.seen[0], &self.totals[0])
    for i in range(self.kernel.observation_width):
        self.totals[i] /= plays
    self.kernel.update(action, &self.totals[0], plays)
    self.left, self.work = self.left - plays, self.work + 0.5
    audit(self)


cdef void follow_mean(JointLease self) noexcept nogil:
    """Set the incumbent, and add the mean's step since the last grant to the travel."""
    cdef Py_ssize_t i, j, n = self.belief.n_arms, size = self.incumbent.shape[0] * sizeof(int64_t)
    cdef const double* centre = &self.belief.centre[0]
    cdef const double* column
    cdef double* step = &self.earlier[0]
    cdef double square = 0, own
    self.best(NULL, centre, &self.action[0])
    if not self.has_incumbent or memcmp(&self.action[0], &self.incumbent[0], size):
        memcpy(&self.incumbent[0], &self.action[0], size)
        self.differences.lead_with(&self.incumbent[0])
        self.has_incumbent, self.was_refused, square = True, True, INFINITY
        for i in range(self.n_rivals):
            self.rivals[i].sd = INFINITY
    else:
        for j in range(n):
            step[j] -= centre[j]
        for j in range(n - 1, -1, -1):  # U⁻¹ times the step
            own, column = step[j], &self.belief.columns[j, 0]
            # Rounding can move the mean where a singular covariance has no variance. That step is infinitely long.
            square += own * own / self.belief.diagonal[j] if own else 0
            for i in range(j):
                step[i] -= own * column[i]
    memcpy(step, centre, n * sizeof(double))
    self.stride = sqrt(square)
    if self.stride < FURTHEST:
        self.travel += self.stride
        return
    self.travel, self.lasts_to = 0, -1
    for i in range(self.n_rivals):
        self.rivals[i].clearance = -INFINITY


cdef void add_sight(JointLease self, const double* vector, double noise, Sight sight) noexcept nogil:
    """It is `vector` times the Gaussian, with noise of that variance in the model. `sight` is in its own units."""
    cdef Py_ssize_t j, width = self.point.shape[0]
    cdef double unit = 1 / sqrt(noise)
    cdef double* covariances = &self.covariances[self.n_sights, 0]
    self.breadth += self.belief.variance_of(vector) / noise
    for j in range(width):
        self.belief.steps[j] *= self.belief.diagonal[j] * unit
    memset(covariances, 0, width * sizeof(double))
    self.belief.passes.add_columns(covariances, &self.belief.columns[0, 0], width, &self.belief.steps[0])
    self.sights[self.n_sights] = Sight(sight.error * unit, sight.variance / noise, sight.spread * unit)
    self.n_sights += 1


cdef double push_of(JointLease self) noexcept nogil:
    """During the lease, a lead's mean moves by at most this times the length of its covariances with the sights."""
    cdef Py_ssize_t i
    cdef double errors = 0, widths = 0, width
    for i in range(self.n_sights):
        width = corridor(self.length, self.sights[i].variance, self.sights[i].spread)
        errors, widths = errors + self.sights[i].error * self.sights[i].error, widths + width * width
    return (self.length * sqrt(errors) + sqrt(widths)) * (1 + 1e-6)


cdef inline bint may_reuse(JointLease self) noexcept nogil:
    """Only a renewal makes a lease longer or its guards tighter, so one comes soon even if the mean never moves."""
    if self.was_refused or self.reuses > MOST_REUSES or self.length * self.bound < CANDIDATES / 4:
        return False
    return self.travel + push_of(self) * self.breadth <= self.lasts_to


cdef bint renew(JointLease self) noexcept nogil:
    if not self.was_refused:
        self.length = <int64_t>max(min(4.0 * self.length, CANDIDATES / self.bound, 1e15), 1.0)
    self.renewals, self.reuses = self.renewals + 1, 0
    while not weigh(self):
        if self.length == 1:
            return False
        self.length = (self.length + 3) // 4
    return True


cdef bint weigh(JointLease self) noexcept nogil:
    """Set the guards for a lease of the planned length. False if they add up to too much."""
    cdef Py_ssize_t i, rival, m, n = self.n_rivals, measured = 0, visited = 0
    cdef Rival* own
    cdef double plays = self.length, most = min(4 * CANDIDATES / plays, 1 / self.trial_work)
    cdef double heavy = 0 if self.was_refused else HEAVY * most
    cdef double push = push_of(self), reach = push * self.breadth, blur = 64 * DBL_EPSILON * self.magnitude()
    cdef double slack = SLACK if reach + 8 * self.stride < SLACK else 0, lack, least, pull, guard
    self.common, self.total, self.n_awake = SLEEPERS / (plays * n), 0, 0
    self.lasts_to = self.travel + slack if slack else -1
    cdef double bar = self.travel + max(reach, slack) + sqrt(-2 * log(self.common))
    if not bar < INFINITY:
        return False
    for rival in range(n):
        own = self.rivals + rival
        if own.clearance >= bar:
            continue
        m, visited = self.load(rival), visited + 1
        if m == 0:
            own.sd, own.clearance = -1, INFINITY
            continue
        self.lead.aim(m)
        lack, pull = -self.lead.at(&self.belief.centre[0]) - blur, 0
        for i in range(0 if slack else self.n_sights):
            least = self.lead.at(&self.covariances[i, 0])
            pull += least * least
        least = lack - push * sqrt(pull)
        if not least > 0:
            self.total = INFINITY
            break
        guard = tail_bound(max(least / own.sd - slack, 0.0))
        if own.sd == INFINITY or guard >= heavy or (rival + self.renewals) % TURNS == 0:
            own.sd, measured = sqrt(self.lead.variance()), measured + 1
            guard = tail_bound(max(least / own.sd - slack, 0.0))
        own.clearance = self.travel + min(lack / own.sd, 1e300)
        if own.clearance < bar:
            self.awake[self.n_awake], self.guards[self.n_awake] = rival, guard * (1 + 1e-6) + 1e-300
            self.total, self.n_awake = self.total + self.guards[self.n_awake], self.n_awake + 1
            if self.total > most:
                break
    self.bar, self.bound = bar, self.total + n * self.common
    self.work += visited * (1 + 0.3 * self.n_sights) * self.mean_cost / self.round_cost
    self.work += (n + measured * self.variance_cost) / self.round_cost
    return self.total <= most


cdef class ArmLease(JointLease):
    """Where negative costs count as 0, each of the incumbent's arms is one more rival, which wins by such a cost."""

    cdef LinearKernel linear

    def __init__(self, LinearKernel kernel not None, Differences differences not None):
        n, width = differences.n_arms, differences.width
        if differences.optimiser.is_ordered or (n, width) != (kernel.n_values, kernel.action_width):
            raise ValueError("the rivals are not those of the kernel's actions")
        sights, m = kernel.observation_width, 2 if differences.are_swaps else width
        JointLease.__init__(
            self, kernel, differences, None, differences.n_rivals + width * differences.optimiser.clips, sights,
            100 + 12 * n + (1 + 1.5 * sights) * n * n / 12, 20 + 3 * m + 10 * width * (not differences.swaps_freely),
            10 + (1 + m / 2) * n,
        )
        self.linear = kernel

    cdef void best(self, Rng* rng, const double* point, int64_t* action) noexcept nogil:
        cdef Py_ssize_t arm
        for arm in range(self.belief.n_arms):
            self.linear.gains[arm] = self.differences.sign * point[arm]
        self.linear.optimiser.best(rng if self.linear.breaks_ties else NULL, &self.linear.gains[0], action)

    cdef Py_ssize_t load(self, Py_ssize_t rival) noexcept nogil:
        if rival < self.differences.n_rivals:
            return self.differences.load(rival)
        self.differences.arms[0], self.differences.sides[0] = self.incumbent[rival - self.differences.n_rivals], 1
        return self.differences.arms[0] >= 0

    cdef void look(self, ArmWorld world) noexcept nogil:
        cdef Py_ssize_t i, arm, length = length_of(&self.incumbent[0], self.differences.width)
        cdef Sight sight
        cdef Law law
        cdef double noise = 0
        for i in range(length):
            if i == 0 or self.linear.sees_each:
                memset(&self.point[0], 0, self.point.shape[0] * sizeof(double))
                sight, noise = Sight(0, 0, 0), self.linear.round_noise
            arm = self.incumbent[i]
            law = world.family.law(arm, world.means[arm])
            self.point[arm], noise = 1, noise + self.linear.arm_noise[arm]
            sight.error += law.mean - self.belief.centre[arm]
            sight.variance += law.variance
            sight.spread = max(sight.spread, law.spreads[0], law.spreads[1])
            if i == length - 1 or self.linear.sees_each:
                add_sight(self, &self.point[0], noise, sight)

    cdef double magnitude(self) noexcept nogil:
        cdef Py_ssize_t arm
        cdef double largest = 0
        for arm in range(self.belief.n_arms):
            largest = max(largest, fabs(self.belief.centre[arm]))
        return largest * (1 if self.differences.are_swaps else self.differences.width)

    cdef bint owns(self, Py_ssize_t rival, const double* point, const int64_t* action) noexcept nogil:
        cdef Py_ssize_t i, width = self.differences.width
        if self.differences.are_swaps:
            return rival == first_swap(self, action)
        for i in range(length_of(&self.incumbent[0], width) if self.differences.optimiser.clips else 0):
            if self.linear.gains[self.incumbent[i]] > 0:
                return rival == self.differences.n_rivals + i
        if rival >= self.differences.n_rivals:
            return False
        return memcmp(action, &self.differences.listed[rival, 0], width * sizeof(int64_t)) == 0


cdef Py_ssize_t first_swap(ArmLease self, const int64_t* action) noexcept nogil:
    """The action's first new arm, for the worst arm that it can replace. In a matroid that swap wins. -1 if none."""
    cdef Py_ssize_t i, place, found = -1, n = self.differences.n_arms, width = self.differences.width
    cdef double least = INFINITY
    for i in range(width):
        if self.differences.places[action[i]] < 0:
            for place in range(width):
                if self.rivals[place * n + action[i]].sd >= 0 and self.linear.gains[self.incumbent[place]] < least:
                    found, least = place * n + action[i], self.linear.gains[self.incumbent[place]]
            break
    return found


cdef class FeatureLease(JointLease):
    """Actions with the same features are *twins*. The first stands for them all, and they share its plays."""

    cdef FeatureKernel featured
    cdef const int64_t[::1] first, following  # each action's first twin, and its next one or -1

    def __init__(self, FeatureKernel kernel not None, Differences differences not None, first, following):
        n, width = kernel.features.n_actions, kernel.features.width
        if not (len(first) == len(following) == n and differences.are_swaps):
            raise ValueError("the rivals are not those of the kernel's actions")
        round_cost = 150 + 6 * width + width * width / 4 + n * (width + 4) / 16
        JointLease.__init__(
            self, kernel, differences, kernel.features, n, 1, round_cost, 25 + width, 20 + width * (1 + width / 6)
        )
        self.featured, self.first, self.following = kernel, first, following

    cdef void best(self, Rng* rng, const double* point, int64_t* action) noexcept nogil:
        action[0] = self.featured.best(rng if self.featured.breaks_ties else NULL, point)

    cdef Py_ssize_t load(self, Py_ssize_t rival) noexcept nogil:
        return self.differences.load(rival) if self.first[rival] == rival else 0

    cdef void look(self, ArmWorld world) noexcept nogil:
        # Under `Samples` twins have different laws, so the sight takes the worst of each number.
        cdef Py_ssize_t twin = self.incumbent[0]
        cdef const double* row = &self.featured.features.rows[twin, 0]
        cdef double mean = self.belief.mean_of(row)
        cdef Sight sight = Sight(0, 0, 0)
        cdef Law law
        self.is_shared = self.featured.breaks_ties and self.following[twin] >= 0
        while twin >= 0:
            law = world.family.law(twin, world.means[twin])
            sight.error, sight.variance = max(sight.error, fabs(law.mean - mean)), max(sight.variance, law.variance)
            sight.spread = max(sight.spread, law.spreads[0], law.spreads[1])
            twin = self.following[twin] if self.is_shared else -1
        add_sight(self, row, self.featured.noise, sight)

    cdef double magnitude(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.belief.n_arms):
            total += self.featured.features.scales[j] * fabs(self.belief.centre[j])
        return total

    cdef bint owns(self, Py_ssize_t rival, const double* point, const int64_t* action) noexcept nogil:
        return self.first[action[0]] == rival

    cdef void play_quiet(self, Rng* rng, ArmWorld world, int64_t plays) noexcept nogil:
        cdef int64_t own, twin = self.incumbent[0], others = 0
        while self.is_shared and self.following[twin] >= 0:
            twin, others = self.following[twin], others + 1
        twin = self.incumbent[0]
        while plays:
            own = binomial(rng, plays, 1, others) if others else plays
            if own:
                play_many(self, rng, world, &twin, own)
            twin, others, plays = self.following[twin], others - 1, plays - own
