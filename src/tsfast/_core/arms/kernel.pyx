"""The rounds of Thompson sampling on independent arms.

A plain round draws every arm and asks the optimiser, or gets the same from brackets (brackets.pxd). Under a plan
(plan.pxd), a round first finds the arms that escape their ranges. If there are none it is *quiet*, and plays the
incumbent. Otherwise it draws as many of the other arms as matter, given that they stayed. Skipping draws the wait until
a guard fires, and quiet rounds' outcomes in bulk.
"""

from libc.math cimport INFINITY, log1p
from libc.stdint cimport int64_t
from libc.string cimport memset

import numpy as np

from tsfast._core.actions.sorting cimport sort_by_gain
from tsfast._core.actions.subsets cimport Subsets, choose_largest
from tsfast._core.actions.subsets import Subsets
from tsfast._core.arms.beta import BetaMarginals
from tsfast._core.arms.cuts import cuts_for
from tsfast._core.arms.plan cimport IN, OUT, deal_many, deal_one, hazard, note, stays
from tsfast._core.arms.planning cimport choose_plain_round, is_due, make_plan, pass_rounds, postpone
from tsfast._core.arms.tuning cimport (
    CUT_WORK, FIRED_WORK, ROUND_WORK, SHORTEST_BLOCK, fused_rounds, is_worth_skipping, steps_a_call
)
from tsfast._core.base.checked cimport ensure
from tsfast._core.base.kernel cimport Promise
from tsfast._core.base.rng cimport Rng, binomial, exponential, quiet_rounds, uniform
from tsfast._core.base.world cimport ARMS, TABLE, TableWorld, World, report
from tsfast._core.problems.arm_world cimport ArmWorld
from tsfast._core.problems.family cimport Law, bernoulli_law
from tsfast._core.problems.feedback cimport CASCADE, FULL, arms_seen, feedback_named, outcome_at


cdef class ArmsKernel(Kernel):
    """A Bernoulli arm's outcome inside (0, 1) is a success with that chance."""

    def __init__(self, Marginals marginals not None, Optimiser optimiser not None, str feedback, bint breaks_ties=True):
        cdef Py_ssize_t n = marginals.n_arms, width = optimiser.width
        self.feedback = feedback_named(feedback, width)
        if n != optimiser.n_arms or (self.feedback != FULL and self.feedback != CASCADE):
            raise ValueError("the marginals and the optimiser must have the same arms, and each must be seen")
        Kernel.__init__(self, width, width if self.feedback == FULL else 1, n)
        marginals.attach(self.store)
        self.marginals, self.optimiser = marginals, optimiser
        self.are_subsets, self.breaks_ties = isinstance(optimiser, Subsets), breaks_ties
        self.plan = Plan(marginals, self.store)
        self.state, self.cuts = self.plan.state, cuts_for(self.plan, optimiser)
        self.brackets = marginals.brackets(optimiser, breaks_ties, self.store)
        self.values, self.contending, self.totals = np.empty((3, n))
        self.drawn_in, self.fired, self.contenders, self.seen = np.zeros((4, n), np.int64)
        self.heap, self.observation = np.empty((2, width))
        self.action, self.spare = np.empty(width, np.int64), np.empty(2 * width + 2, np.int64)

    def leases(self, World world not None):
        """The rounds that it would play blind under its plan, and then each arm's two fences. For the tests."""
        if not (self.state.holds and self.can_skip(world)):
            raise ValueError("there is no plan for this world")
        rounds = blind_rounds(self, world)
        return rounds, [self.plan.arms[arm].fences for arm in range(self.n_values)]

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t arm
        cdef double plays, all_plays = 0
        memset(self.state, 0, sizeof(State))
        for arm in range(self.n_values):
            plays = self.marginals.rebuild(arm)
            if plays < 0:
                return False
            all_plays += plays
        self.state.rounds = <int64_t>min(all_plays / self.action_width, 1e15)
        choose_plain_round(self.state, self.brackets, self.n_values)
        postpone(self.state, CUT_WORK * self.n_values, self.n_values)
        return True

    cdef void select(self, int64_t* action) noexcept nogil:
        cdef double u
        if not has_plan(self):
            if self.state.is_bracketed:
                self.brackets.choose(self.rng, action)
            else:
                self.marginals.draw_all(self.rng, &self.values[0])
                choose_among_all(self, action)
            return
        u = uniform(self.rng)  # the first point is -log(1 - u), which is no less than u
        if u >= hazard(self.plan) and self.state.n_live == 0:
            incumbent(self, action)
        elif any_escapes(self, fire(self, -log1p(-u)) if u < hazard(self.plan) else 0):
            contest(self, action)
        else:
            incumbent(self, action)

    cdef void draw_values(self, double* values) noexcept nogil:
        self.marginals.draw_all(self.rng, values)
        self.cuts.to_gains(values)

    cdef bint explains(self, const int64_t* action, const double* observation) noexcept nogil:
        cdef Py_ssize_t i
        if self.marginals.can_refuse:
            for i in range(arms_seen(self.feedback, action, self.action_width, observation)):
                if not self.marginals.explains(action[i], outcome_at(self.feedback, observation, i)):
                    return False
        return True

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Py_ssize_t i
        cdef double outcome
        pass_rounds(self.state, count)
        self.state.holds &= self.state.budget > 0  # a plan that is due is not worth keeping true
        for i in range(arms_seen(self.feedback, action, self.action_width, observation)):
            outcome = outcome_at(self.feedback, observation, i)
            if outcome * (1 - outcome) > 0 and self.marginals.is_binary:
                learn(self, action[i], count, binomial(self.rng, count, outcome, 1 - outcome))
            else:
                learn(self, action[i], count, count * outcome)

    cdef bint can_skip(self, World world) except -1:
        return world.offer == ARMS and (<ArmWorld>world).feedback == self.feedback

    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil:
        cdef int64_t played = 0, blind = 0, rounds, quiet
        cdef Py_ssize_t _
        if not has_plan(self):
            return play_bracketed(self, world, limit) if self.state.is_bracketed and can_fuse(self, world) else 0
        for _ in range(steps_a_call(self.action_width)):
            if played == limit or is_due(self.state) or self.state.n_live or not is_worth_skipping(hazard(self.plan)):
                break
            if blind == 0:
                catch_up(self, world)
                blind = blind_rounds(self, world)
                if blind < SHORTEST_BLOCK or is_due(self.state):
                    break
            rounds = min(blind, self.state.left, limit - played)
            quiet = quiet_rounds(self.rng, hazard(self.plan), rounds)
            self.pending += quiet
            pass_rounds(self.state, quiet)
            if quiet < rounds and not play_event(self, world):
                return -1
            played += quiet + (quiet < rounds)
            blind -= quiet + (quiet < rounds)
        catch_up(self, world)
        return played

    cdef int64_t stream(self, World world, int64_t limit) noexcept nogil:
        # It plays every round or none, so the stream that gives an outcome never depends on the checkpoints.
        cdef int64_t played = 0
        if not can_fuse(self, world):
            return 0
        limit = min(limit, fused_rounds(self.n_values))
        while played < limit:
            if not has_plan(self) and self.state.is_bracketed:
                played += play_bracketed(self, world, limit - played)
                continue
            self.select(&self.action[0])
            world.play(self.rng, &self.action[0], &self.observation[0])
            self.update(&self.action[0], &self.observation[0], 1)
            played += 1
        return played

    cdef Promise promise(self, World world, int64_t* action) noexcept nogil:
        if not has_plan(self) or self.state.n_tied:
            return Promise(-1, 0)
        cdef int64_t plays = min(blind_rounds(self, world), max(self.state.left, 0))
        incumbent(self, action)
        return Promise(-1 if self.state.n_live else plays, hazard(self.plan))

    cdef void learn_quiet(self, World world, int64_t plays) noexcept nogil:
        self.pending = plays
        pass_rounds(self.state, plays)
        catch_up(self, world)

    cdef void select_candidate(self, int64_t* action) noexcept nogil:
        if any_escapes(self, fire_some(self)):
            contest(self, action)
        else:
            incumbent(self, action)

    cdef Law law_of(self, World world, Py_ssize_t arm) noexcept nogil:
        return (<ArmWorld>world).family.law(arm, (<ArmWorld>world).means[arm])

    cdef void play_quiet(self, World world, int64_t rounds) noexcept nogil:
        if self.state.n_tied:
            deal_many(self.plan, self.rng, <ArmWorld>world, rounds, &self.spare[0], &self.seen[0], &self.totals[0])
        else:
            incumbent(self, &self.action[0])
            (<ArmWorld>world).play_many(self.rng, &self.action[0], rounds, &self.seen[0], &self.totals[0])


cdef inline void learn(ArmsKernel self, Py_ssize_t arm, int64_t plays, double total) noexcept nogil:
    self.marginals.add(arm, plays, total)
    if self.state.holds:
        note(self.plan, arm, plays, total)
    elif self.state.is_bracketed:
        self.brackets.note(arm, plays, total)


cdef inline bint has_plan(ArmsKernel self) noexcept nogil:
    if is_due(self.state):
        choose_plain_round(self.state, self.brackets, self.n_values)
        make_plan(self.cuts, self.are_subsets)
    return self.state.holds


cdef inline bint can_fuse(ArmsKernel self, World world) noexcept nogil:
    """Whether `Brackets.play` serves this world."""
    if self.brackets is None or world.offer != ARMS or self.action_width > 1 or self.feedback != FULL:
        return False
    return self.are_subsets and (<ArmWorld>world).family.is_binary >= self.marginals.is_binary


cdef inline int64_t play_bracketed(ArmsKernel self, World world, int64_t limit) noexcept nogil:
    """Until a plan is due. Each round has its own choice and outcome: only the calls are spared."""
    cdef int64_t rounds = min(limit, self.state.left, fused_rounds(self.n_values))
    self.brackets.play(self.rng, <ArmWorld>world, rounds)
    pass_rounds(self.state, rounds)
    self.store.singles += rounds
    return rounds


# One round under a plan.

cdef inline Py_ssize_t fire(ArmsKernel self, double point) noexcept nogil:
    return self.plan.fire(self.rng, point, &self.fired[0])


cdef inline Py_ssize_t fire_some(ArmsKernel self) noexcept nogil:
    """Given that at least one guard fires."""
    cdef double point = uniform(self.rng) * hazard(self.plan)
    while exponential(self.rng) < point:  # the first point is exponential, given that it comes before the end
        point = uniform(self.rng) * hazard(self.plan)
    return fire(self, point)


cdef bint any_escapes(ArmsKernel self, Py_ssize_t n_fired) noexcept nogil:
    """Test the guards that fired, and draw the live arms."""
    cdef Py_ssize_t i, arm, n_live = self.state.n_live
    cdef bint escaped, any_escaped = False
    self.round_number += 1
    self.n_risen, self.highest_rival = 0, self.state.cut
    self.state.budget -= FIRED_WORK * n_fired + n_live + 1
    for i in range(n_fired + n_live):
        if i < n_fired:
            arm = self.fired[i]
            escaped = self.plan.escapes(self.rng, arm, &self.values[arm])
        else:
            arm = self.plan.live[i - n_fired]
            self.values[arm] = self.marginals.draw(self.rng, arm)
            escaped = not stays(self.plan.arms + arm, self.values[arm])
        if escaped or i >= n_fired:
            self.drawn_in[arm] = self.round_number
        any_escaped |= escaped
        if escaped and self.plan.arms[arm].role != IN:
            self.highest_rival = max(self.highest_rival, self.optimiser.sign * self.values[arm])
            self.contenders[self.n_risen] = arm
            self.n_risen += self.plan.arms[arm].role == OUT
    return any_escaped


cdef inline double value_of(ArmsKernel self, Py_ssize_t arm) noexcept nogil:
    """An arm that has not been drawn is known to have stayed."""
    if self.drawn_in[arm] != self.round_number:
        self.values[arm], self.drawn_in[arm] = self.marginals.draw(self.rng, arm), self.round_number
        while not stays(self.plan.arms + arm, self.values[arm]):
            self.values[arm] = self.marginals.draw(self.rng, arm)
    return self.values[arm]


cdef inline void incumbent(ArmsKernel self, int64_t* action) noexcept nogil:
    cdef Py_ssize_t i
    if self.state.n_tied:
        deal_one(self.plan, self.rng, action)
        return
    for i in range(self.action_width):
        action[i] = self.plan.active[i]


cdef void contest(ArmsKernel self, int64_t* action) noexcept nogil:
    """The action of a round in which some arm escaped."""
    cdef Py_ssize_t arm
    if not (self.are_subsets and choose_above_cut(self, action)):
        for arm in range(self.n_values):
            value_of(self, arm)
        choose_among_all(self, action)


cdef inline void choose_among_all(ArmsKernel self, int64_t* action) noexcept nogil:
    self.cuts.to_gains(&self.values[0])
    self.optimiser.best(tie_breaker(self), &self.values[0], action)
    self.state.budget -= self.n_values + ROUND_WORK


cdef bint choose_above_cut(ArmsKernel self, int64_t* action) noexcept nogil:
    """If enough arms reach the common cut, then the rivals that stayed under it need no draws.

    Nor does an arm that is IN and stayed above every other kind, unless its place in a list matters.
    """
    cdef Py_ssize_t i, j, arm, n_reaching = 0, n = self.state.n_active + self.n_risen
    cdef double bar = INFINITY if self.optimiser.is_ordered else self.highest_rival, sign = self.optimiser.sign
    for i in range(n):
        arm = contender(self, i)
        if self.drawn_in[arm] != self.round_number and sign * self.plan.arms[arm].fences[self.cuts.worse].cut > bar:
            self.contending[i] = INFINITY
        else:
            self.contending[i] = sign * value_of(self, arm)
        n_reaching += self.contending[i] >= self.state.cut
    self.state.budget -= n + ROUND_WORK
    if n_reaching < self.action_width:
        return False
    if n == 2 and self.action_width == 1 and self.contending[0] != self.contending[1]:  # by far the most usual
        action[0] = self.plan.active[0] if self.contending[0] > self.contending[1] else contender(self, 1)
        return True
    choose_largest(tie_breaker(self), &self.contending[0], n, self.action_width, &self.heap[0], action)
    for i in range(self.action_width):
        arm, j = contender(self, action[i]), i
        while j > 0 and action[j - 1] > arm and not self.optimiser.is_ordered:  # only the risen are out of order
            action[j] = action[j - 1]
            j -= 1
        action[j] = arm
    if self.optimiser.is_ordered:
        sort_by_gain(tie_breaker(self), &self.values[0], action, self.action_width, &self.spare[0])
    return True


cdef inline Py_ssize_t contender(ArmsKernel self, Py_ssize_t i) noexcept nogil:
    return self.plan.active[i] if i < self.state.n_active else self.contenders[i - self.state.n_active]


cdef inline Rng* tie_breaker(ArmsKernel self) noexcept nogil:
    return self.rng if self.breaks_ties else NULL


# Skipping.

cdef int64_t blind_rounds(ArmsKernel self, World world) noexcept nogil:
    """For how many rounds the leases hold without a look at the outcomes. No arm is played twice in a round."""
    cdef Py_ssize_t i
    cdef double rounds = 1e15
    cdef Law law
    for i in range(self.state.n_active):
        law = self.law_of(world, self.plan.active[i])
        rounds = min(rounds, self.plan.sure_plays(self.plan.active[i], &law))
        # The truth may give what the prior cannot explain, and then the run must stop in that very round.
        if self.marginals.can_refuse and not self.marginals.explains(self.plan.active[i], law.mean):
            return 0
    self.state.budget -= FIRED_WORK * self.state.n_active
    return <int64_t>rounds


cdef inline void catch_up(ArmsKernel self, World world) noexcept nogil:
    """Draw the outcomes of the quiet rounds so far. Nothing has read them."""
    cdef Py_ssize_t i
    cdef int64_t renewals = self.state.renewals
    if self.pending == 0:
        return
    self.play_quiet(world, self.pending)
    self.pending = 0
    for i in range(self.state.n_active):
        learn(self, self.plan.active[i], self.seen[i], self.totals[i])
    ensure(self.state.renewals == renewals, "a lease lasts while the outcomes keep to their corridor")


cdef bint play_event(ArmsKernel self, World world) noexcept nogil:
    """A round in which at least one guard fires. False if its observation cannot be explained."""
    cdef Py_ssize_t i, n_fired = fire_some(self)
    self.store.singles += 1
    for i in range(n_fired):
        if self.plan.arms[self.fired[i]].role != OUT:
            catch_up(self, world)
    if any_escapes(self, n_fired):
        catch_up(self, world)
        contest(self, &self.action[0])
        if not is_incumbent(self, &self.action[0]):
            world.play(self.rng, &self.action[0], &self.observation[0])
            if not self.explains(&self.action[0], &self.observation[0]):
                return False
            self.update(&self.action[0], &self.observation[0], 1)
            return True
    self.pending += 1  # it plays as a quiet round does
    pass_rounds(self.state, 1)
    return True


cdef inline bint is_incumbent(ArmsKernel self, const int64_t* action) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(self.action_width):
        if action[i] != self.plan.active[i]:
            return False
    return self.state.n_tied == 0


# Beta Thompson sampling on a table's actions, which sees each reward as a success with its scaled value as the chance.
#
# Whatever the rewards, an action's successes are then Bernoulli, so it is an arm like any other.

cdef class RewardsKernel(ArmsKernel):
    """An observation is an index into `scaled[action]`."""

    cdef const double[:, ::1] scaled
    cdef double[::1] later  # the chance of each observation or a later one

    def __init__(self, scaled):
        ones = np.ones(len(scaled))
        ArmsKernel.__init__(self, BetaMarginals(ones, ones), Subsets(len(scaled), 1), "full")
        self.scaled, self.later = scaled, np.zeros(scaled.shape[1] + 1)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        ArmsKernel.update(self, action, &self.scaled[action[0], <Py_ssize_t>observation[0]], count)

    cdef bint can_skip(self, World world) except -1:
        return world.offer == TABLE and np.shape((<TableWorld>world).outcomes) == np.shape(self.scaled)

    cdef Law law_of(self, World world, Py_ssize_t arm) noexcept nogil:
        cdef Py_ssize_t y
        cdef double hit = 0, miss = 0
        for y in range(self.scaled.shape[1]):
            hit += (<TableWorld>world).outcomes[arm, y] * self.scaled[arm, y]
            miss += (<TableWorld>world).outcomes[arm, y] * (1 - self.scaled[arm, y])
        return bernoulli_law(hit / (hit + miss))

    cdef void play_quiet(self, World world, int64_t rounds) noexcept nogil:
        # The rewards come first and the successes from them, so the reward curve and the posterior move together.
        cdef Py_ssize_t y, arm = self.plan.active[0]
        cdef int64_t count
        cdef const double* chances = &(<TableWorld>world).outcomes[arm, 0]
        self.seen[0], self.totals[0] = rounds, 0
        for y in range(self.scaled.shape[1] - 1, -1, -1):
            self.later[y] = self.later[y + 1] + chances[y]
        for y in range(self.scaled.shape[1]):
            count = binomial(self.rng, rounds, chances[y], self.later[y + 1])
            rounds -= count
            report(<TableWorld>world, arm, y, count)
            self.totals[0] += binomial(self.rng, count, self.scaled[arm, y], 1 - self.scaled[arm, y])
