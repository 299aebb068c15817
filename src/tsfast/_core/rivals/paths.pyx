"""A lease for independent arms whose actions are the paths of an acyclic graph, or have been written as such.

A rival's *lead* is the sum of the gains of the arms that only it has, less those that only the incumbent has. It can be
played only if that is at least -`margin`. So for any tilt λ its chance is at most exp(λ × margin) times the product of
those arms' masses (tilts.pxi), and one pass back from the target sums such products over all paths. But each rival
needs its own λ. So the paths are split by how they begin into *branches*, and each takes the best rung of a ladder.

A trial picks a branch by its bound, and a path in it by its product. It draws the arms given that the path has such a
lead, and succeeds if the optimiser then chooses that very path. docs/engine.md gives the argument in full.
"""

from libc.math cimport INFINITY, M_PI, NAN, exp, fabs, isnan, log, log1p, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np

from tsfast._core.actions.optimiser cimport length_of
from tsfast._core.actions.sorting cimport Arcs
from tsfast._core.arms.kernel cimport ArmsKernel
from tsfast._core.arms.marginals cimport BernoulliMarginals, Fence, Marginals, Posterior
from tsfast._core.arms.plan cimport lasts
from tsfast._core.arms.planning cimport pass_rounds
from tsfast._core.arms.tuning cimport ROUND_WORK, Aim, aim_at
from tsfast._core.base.checked cimport CHECKED, ensure
from tsfast._core.base.corridor cimport corridor
from tsfast._core.base.rng cimport Rng, beta_odds, exponential, gamma, log_of_gamma, normal, uniform, weighted
from tsfast._core.base.series cimport expm1_excess, stirling_error
from tsfast._core.base.world cimport invert
from tsfast._core.problems.arm_world cimport ArmWorld
from tsfast._core.problems.family cimport ABOVE, BELOW, Law, direction, step_at_height
from tsfast._core.rivals.skipping cimport Lease

include "tilts.pxi"

# What follows, down to the class, sets only the speed. Work is counted in draws of one arm.
cdef enum:
    MOST_STEPS = 65536     # in the tree of branches
cdef double RATIO = 1.25   # between rungs. A bound of e^-30 is then within e^0.4 of its best tilt's
cdef double DRIFT = 0.03   # how far a centre may move under a lease, in standard deviations
cdef double STEP_WORK = 4  # to bound one branch
cdef double FEW_DURATIONS = 4000  # with more plays, an exponential arm's smooth envelope is within a nat
cdef double JUMPS = 100    # for each arm that can jump, while the rounds grow e-fold


cdef inline bint is_worth_a_series(double tilt, double looseness) noexcept nogil:
    """A power's mass is too large by about sqrt(1 + looseness), and that multiplies over a rival's arms."""
    return looseness > 0.04 and tilt < 400


cdef inline double incumbents_slack(PathLease self, Evidence* own, double drift, Law* law, int side) noexcept nogil:
    """Enough for blocks of a few candidates, and more if that adds little to the bounds that weigh most.

    That is capped, since a wide slack would itself keep the usual tilt low.
    """
    cdef double block = min(max(8 / self.last_bound, 32.0), own.plays / 16)
    cdef double blind = min(1.5 * corridor(block, law.variance, law.spreads[side]), 2 * block * law.reaches[side])
    return max(blind, drift, min(own.plays * 0.2 / (self.usual_tilt * self.length), 1000 * drift))


# The last arc of a branch's beginning, and the step before it, or -1.
cdef struct Step:
    int32_t before, arc

# Rung 0 marks the jump of an arm, whose number is then the `step`.
cdef struct Branch:
    int32_t step, rung


def bytes_needed(n_arms, n_arcs):
    return 8 * MOST_RUNGS * (4 * n_arms + n_arcs + 3) + 160 * n_arms + 24 * (MOST_STEPS + n_arcs)


cdef class PathLease(Lease):
    """Each of `arcs` is a tail, a later head, and an arm or -1. Every node leads to the last."""

    cdef ArmsKernel kernel
    cdef Tilts tilts
    cdef Arcs arcs
    cdef Py_ssize_t target, n_arms, length  # the last is the incumbent's
    cdef const int64_t[::1] used            # the arms that are in some action
    cdef uint8_t[::1] is_in                 # by arm, and then 1 for no arm
    cdef double margin
    cdef bint is_spent                      # whether an idle arm has passed its fence

    # These are logarithms, by rung. An arc of the incumbent takes its arm's height back out of `held`.
    cdef double[:, ::1] weights  # [arm, or last for none]
    cdef double[:, ::1] onward   # [node]: at least the sum, over the ways on from it, of their weights' product
    cdef double[:, ::1] begun    # [depth]: the product so far. It starts as `held` and the margin's factor.
    cdef double held[MOST_RUNGS]  # the sum of the incumbent's heights
    cdef Py_ssize_t n_rungs      # those at which that is finite

    cdef int32_t[:, ::1] room
    cdef Step* steps
    cdef Branch* branches
    cdef double[::1] cumulative  # of the branches' bounds
    cdef Py_ssize_t n_steps, n_branches

    # A trial, between its screen and its finish.
    cdef int64_t[::1] own, lacked    # the arms that only the rival has, and only the incumbent
    cdef Py_ssize_t n_own, n_lacked, rung
    cdef int64_t[::1] met_in         # by arm: the last trial whose rival had it
    cdef int64_t trials
    cdef bint has_jumped             # whether the one own arm has, in place of a rival
    cdef double lead                 # of the own arms, with the margin
    cdef double[::1] means, gains

    cdef int64_t[::1] seen
    cdef double[::1] totals

    # The rest sets only the speed.
    cdef double round_work            # of a plain round
    cdef double lowest, highest       # the tilts that the ladder spans
    cdef bint wants_higher
    cdef double last_bound, usual_tilt
    cdef double granted_at, life      # the rounds at the last grant if it held, and about how many a lease lasts
    cdef double least_split           # the logarithm of the least bound that is worth splitting
    cdef Py_ssize_t most_steps

    def __init__(self, ArmsKernel kernel not None, Tilts tilts not None, arcs):
        tails, heads, arms = np.asarray(arcs, np.int64).T
        n, width = kernel.n_values, kernel.action_width
        if tilts.marginals is not kernel.marginals or not ((0 <= tails) & (tails < heads) & (arms < n)).all():
            raise ValueError("the tilts and the arcs must be of the kernel's arms")
        self.kernel, self.tilts, self.n_arms, self.target = kernel, tilts, n, heads.max()
        self.arcs = Arcs(self.target + 1, tails, heads, np.where(arms < 0, n, arms))
        self.used = np.unique(arms[arms >= 0])
        self.round_work = ROUND_WORK + (n + len(arms) / 16 if kernel.brackets is None else n / 2)
        first_work = 150 * len(self.used) + 2 * len(arms)
        Lease.__init__(self, width, first_work / self.round_work, (8 + 2 * width) / self.round_work)
        self.is_in, self.met_in = np.ones(n + 1, np.uint8), np.zeros(n + 1, np.int64)
        self.weights, self.onward = np.zeros((n + 1, MOST_RUNGS)), np.zeros((self.target + 1, MOST_RUNGS))
        self.begun, self.cumulative = np.zeros((width + 1, MOST_RUNGS)), np.zeros(MOST_STEPS)
        self.room = np.zeros((2, 2 * MOST_STEPS), np.int32)
        self.steps, self.branches = <Step*>&self.room[0, 0], <Branch*>&self.room[1, 0]
        self.own, self.lacked, self.seen = np.zeros((3, width), np.int64)
        self.means, self.gains = np.zeros((2, n))
        self.totals = np.zeros(width)

    cdef void restart(self) noexcept nogil:
        self.lowest, self.highest, self.wants_higher, self.tilts.work = INFINITY, 0, False, 0
        self.last_bound, self.usual_tilt, self.granted_at = 1, INFINITY, -1

    cdef bint grant(self, ArmWorld world, double rounds, double budget) noexcept nogil:
        choose_incumbent(self)
        self.tilts.risk = min(JUMPS / (1 + rounds), 0.02 / self.used.shape[0])
        hold_arms(self, world)
        sum_onward(self)
        self.life = rounds / 256 if self.granted_at < 0 else 0.8 * self.life + 0.2 * (rounds - self.granted_at)
        self.least_split = min(log(2 / (1 + self.life)), -3.0)
        self.most_steps = <Py_ssize_t>min(max(budget * self.round_work / STEP_WORK, 1024.0), <double>MOST_STEPS)
        self.bound, self.usual_tilt, self.n_steps, self.n_branches, self.is_spent = 0, 0, 0, 0, False
        cdef bint holds = self.n_rungs > 1 and guard_jumps(self) and split(self, 0, -1, 0, 0)
        spend(self, STEP_WORK * self.n_steps + 2 * (self.arcs.arm.shape[0] + self.n_arms))
        if holds:
            self.usual_tilt = self.usual_tilt / self.bound if self.usual_tilt > 0 else self.lowest
            self.last_bound, self.granted_at = max(self.bound, 1e-18), rounds
        else:
            self.last_bound, self.usual_tilt, self.granted_at = 1, INFINITY, -1
        return holds

    cdef int64_t sure_plays(self, ArmWorld world) noexcept nogil:
        cdef Py_ssize_t i, arm
        cdef double plays = 1e15
        cdef Evidence own
        cdef Fence fence
        cdef Law law
        if self.is_spent:
            return -1
        spend(self, self.length)
        for i in range(self.length):
            arm = self.incumbent[i]
            own, law = self.tilts.evidence(arm), world.family.law(arm, world.means[arm])
            fence = fence_now(self.tilts.holds + arm, &own)
            if fence.slack < 0:
                return -1
            plays = min(plays, lasts(&fence, side_of(self.tilts.holds[arm].way), &law))
            # The truth may give what the prior cannot explain, and then the run must stop in that very round.
            if self.kernel.marginals.can_refuse and not self.kernel.marginals.explains(arm, law.mean):
                plays = 0
        if CHECKED:
            check_heights(self)
        return <int64_t>plays

    cdef void play_quiet(self, Rng* rng, ArmWorld world, int64_t plays) noexcept nogil:
        cdef Py_ssize_t i
        world.play_many(rng, &self.incumbent[0], plays, &self.seen[0], &self.totals[0])
        for i in range(self.length):
            self.kernel.marginals.add(self.incumbent[i], plays, self.totals[i])
        self.kernel.state.holds = self.kernel.state.is_bracketed = False  # neither has been kept true
        pass_rounds(self.kernel.state, plays)
        spend(self, 3 * self.length)
        if CHECKED:
            check_heights(self)

    cdef void note(self, const int64_t* action) noexcept nogil:
        cdef Py_ssize_t i
        cdef Evidence own
        for i in range(length_of(action, self.incumbent.shape[0])):
            if not self.is_in[action[i]]:
                own = self.tilts.evidence(action[i])
                self.is_spent |= fence_now(self.tilts.holds + action[i], &own).slack < 0

    cdef bint screen(self, Rng* rng) noexcept nogil:
        """Draw the rival and its own arms. The incumbent's may then take another rung, since any gives a true bound: no
        tilt if the own arms have drawn high, and a steep one if low. The draw is kept in the ratio of the two bounds.
        """
        cdef Py_ssize_t i, arm, rung = pick_rival(self, rng)
        if rung < 0:
            return False
        self.has_jumped = rung == 0
        if self.has_jumped:
            arm, self.rung = self.own[0], 0
            spend(self, 6)
            return self.kernel.marginals.escapes(rng, arm, ABOVE, self.tilts.holds[arm].fence.cut, &self.means[arm])
        spend(self, 4 + self.length / 4.0 + 4 * self.n_own)
        cdef double price = self.tilts.ladder[rung] * self.margin, sign = self.kernel.optimiser.sign, least = 0, rest
        self.lead = self.margin
        for i in range(self.n_own):
            arm = self.own[i]
            price += draw_arm(self, rng, arm, rung)
            if price == INFINITY:
                return False
            self.lead += sign * self.means[arm]
        rest, self.rung = rest_of_bound(self, rung), 0
        price += rest - self.tilts.ladder[rung] * self.lead
        if rest < least:
            least, self.rung = rest, rung
        rung = min(rung + 8, self.n_rungs - 1)
        rest = rest_of_bound(self, rung)
        if rest < least:
            least, self.rung = rest, rung
        ensure(price - least >= -rounding(self, rung), "a rival's bound is no less than its chance")
        return exponential(rng) >= price - least

    cdef bint finish(self, Rng* rng, int64_t* action) noexcept nogil:
        cdef Py_ssize_t i, arm, length = self.length + self.n_own - self.n_lacked
        cdef double price = self.tilts.ladder[self.rung] * self.lead, sign = self.kernel.optimiser.sign
        spend(self, 4 * self.n_lacked)
        if self.rung == 0:  # plain draws serve, and the optimiser will judge them
            self.n_lacked = 0
        else:
            for i in range(self.n_lacked):
                price += draw_arm(self, rng, self.lacked[i], self.rung)
                if price == INFINITY:
                    return False
                self.lead -= sign * self.means[self.lacked[i]]
            if self.lead < 0:
                return False
            ensure(price >= -rounding(self, self.rung), "a rival's bound is no less than its chance")
            if exponential(rng) < price:
                return False
        spend(self, 2 * self.round_work + self.n_arms)
        self.kernel.draw_values(&self.gains[0])
        for i in range(self.n_own + self.n_lacked):
            arm = self.own[i] if i < self.n_own else self.lacked[i - self.n_own]
            self.gains[arm] = sign * self.means[arm]
        self.kernel.optimiser.best(rng if self.kernel.breaks_ties else NULL, &self.gains[0], action)
        if self.has_jumped:
            return first_to_jump(self, action) == self.own[0]
        if length_of(action, self.incumbent.shape[0]) != length:
            return False
        for i in range(length):
            if self.met_in[action[i]] != self.trials:
                return False
        return True


cdef inline void spend(PathLease self, double draws) noexcept nogil:
    self.work, self.tilts.work = self.work + (draws + self.tilts.work) / self.round_work, 0


include "branches.pxi"


# A trial.

cdef Py_ssize_t pick_rival(PathLease self, Rng* rng) noexcept nogil:
    """Set `own` and `lacked`, and return the rung. -1 with the chance by which the sums are too large."""
    if self.n_branches == 0:
        return -1
    cdef Branch branch = self.branches[invert(&self.cumulative[0], self.n_branches, uniform(rng) * self.bound)]
    cdef Py_ssize_t i, arc, head, step = branch.step, rung = branch.rung, node
    cdef double left
    if rung == 0:
        self.own[0], self.n_own, self.n_lacked = step, 1, 0
        return 0
    node = self.arcs.other[self.steps[step].arc]
    self.trials, self.n_own, self.n_lacked = self.trials + 1, 0, 0
    while step >= 0:
        meet(self, self.steps[step].arc)
        step = self.steps[step].before
    while node != self.target:
        arc = self.arcs.first[node]
        if arc + 1 < self.arcs.first[node + 1]:
            left = uniform(rng)
            for arc in range(self.arcs.first[node], self.arcs.first[node + 1]):
                head = self.arcs.other[arc]
                left -= exp(self.weights[self.arcs.arm[arc], rung] + self.onward[head, rung] - self.onward[node, rung])
                if left < 0:
                    break
            if left >= 0:
                return -1
        meet(self, arc)
        node = self.arcs.other[arc]
    for i in range(self.length):
        if self.met_in[self.incumbent[i]] != self.trials:
            self.lacked[self.n_lacked] = self.incumbent[i]
            self.n_lacked += 1
    return rung


cdef inline void meet(PathLease self, Py_ssize_t arc) noexcept nogil:
    cdef Py_ssize_t arm = self.arcs.arm[arc]
    self.met_in[arm] = self.trials
    if not self.is_in[arm]:
        self.own[self.n_own] = arm
        self.n_own += 1


cdef inline Py_ssize_t first_to_jump(PathLease self, const int64_t* action) noexcept nogil:
    """Among an action's arms, or -1. Only rewards jump, so their gains are their means."""
    cdef Py_ssize_t i
    cdef Fence* fence
    for i in range(length_of(action, self.incumbent.shape[0])):
        fence = &self.tilts.holds[action[i]].fence
        if fence.guard and not self.is_in[action[i]] and self.gains[action[i]] >= fence.cut:
            return action[i]
    return -1


cdef inline double draw_arm(PathLease self, Rng* rng, Py_ssize_t arm, Py_ssize_t rung) noexcept nogil:
    cdef double price = self.tilts.draw(rng, arm, rung, &self.means[arm])
    ensure(
        price >= self.tilts.ladder[rung] * self.tilts.holds[arm].way * self.means[arm] - rounding(self, rung),
        "an envelope lies above its tilt, and its mass under its height",
    )
    return price


cdef inline double rest_of_bound(PathLease self, Py_ssize_t rung) noexcept nogil:
    """The logarithm of this rung's bound on the chance that the lacked arms' gains come to no more than the lead."""
    cdef Py_ssize_t i
    cdef double total = self.tilts.ladder[rung] * self.lead
    for i in range(self.n_lacked):
        total += self.tilts.heights[self.lacked[i], rung]
    return total


cdef inline double rounding(PathLease self, Py_ssize_t rung) noexcept nogil:
    return 1e-9 + self.tilts.ladder[rung] * self.margin


cdef void check_heights(PathLease self) noexcept nogil:
    cdef Py_ssize_t i, arm, rung
    cdef Evidence own
    for i in range(self.used.shape[0]):
        arm = self.used[i]
        own = self.tilts.evidence(arm)
        ensure(fence_now(self.tilts.holds + arm, &own).slack >= -1e-14 * fabs(own.total), "sure plays keep to a fence")
        for rung in range(1 + self.trials % 8, self.n_rungs, 8):
            ensure(
                min(self.tilts.log_mass(arm, rung, &own), HUGE) <= self.tilts.heights[arm, rung] + rounding(self, rung),
                "a height bounds its arm's mass throughout its lease",
            )
