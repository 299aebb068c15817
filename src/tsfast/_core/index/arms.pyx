"""Index policies with an index for each arm: play the action that an optimiser finds best for those indices.

The *incumbent* is the last action chosen. Any other arm is idle, so under a monotone formula its index at the end of a
window of rounds, its *high*, bounds it throughout. If the incumbent is still the one best action when its own arms
have their lowest indices in a block of rounds, and the others their highs, it is played in all of the block: each of
its rivals then gains no more, and it no less, on the arms in which they differ. That takes one call of the optimiser.

The foot of a cascade may be read only once in thousands of rounds, so that a few looks, which no corridor rules out,
would change the list. A block may then have a *depth*: it ends with the first round that reads so many arms and gets no
click. Until then the deeper arms are idle, and each of the others has its chance given that a click comes in time.
"""

from libc.math cimport INFINITY, fabs, isfinite, nextafter
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from tsfast._core.actions.optimiser cimport Optimiser, length_of, tie_margin
from tsfast._core.actions.subsets cimport Subsets
from tsfast._core.base.checked cimport CHECKED, ensure
from tsfast._core.base.corridor cimport corridor
from tsfast._core.base.kernel cimport Kernel, Promise
from tsfast._core.base.rng cimport Rng, quiet_rounds
from tsfast._core.base.series cimport hazard_of
from tsfast._core.base.world cimport ARMS, World
from tsfast._core.index.formulas cimport Formula, index_of
from tsfast._core.problems.arm_world cimport ArmWorld
from tsfast._core.problems.family cimport ABOVE, BELOW, Law
from tsfast._core.problems.feedback cimport CASCADE, FULL, Feedback, arms_seen, feedback_named, outcome_at

cdef enum:
    WORK_A_CALL = 1 << 16  # in arms looked at, after which `skip` returns so that a run can be stopped
    SHORTEST_BLOCK = 4     # a block costs about two single rounds, and not every one is quiet
    WINDOW = 512           # single rounds' highs last for one part in this of the rounds so far

# A block's lead moves by about a tenth, so the next one's length is tried only a little higher.
cdef double LONGER = 1.15, SHORTER = 0.6
# A block stops short of a place in a cascade if fewer rounds than this share read it, and it expects few looks there.
cdef double RARELY_READ = 0.15, FEW_LOOKS = 8

cdef struct Block:
    int64_t rounds
    int64_t length  # of the incumbent, or 0 if there is none
    int64_t until   # the highs hold up to this round
    double late     # the formula's level there
    double block    # the length to try next


cdef class ArmIndexKernel(Kernel):
    """An arm's reward is its outcome, scaled and clipped from `reward_range` if that is given, or 1 less that if the
    arms are costs. Its gain is its index, less 1 for costs, which is minus a lower bound on the cost.
    A formula with a family of its own is given minus the cost instead, which keeps the digits of a small one.
    """

    cdef Formula formula
    cdef Optimiser optimiser
    cdef Feedback feedback
    cdef bint clips
    cdef double low, width, shift
    cdef Block* block
    cdef int64_t[::1] clock  # durable where the plays do not tell the rounds
    cdef int64_t[::1] plays
    cdef double[::1] totals
    cdef int64_t[::1] incumbent
    cdef uint8_t[::1] is_incumbent
    cdef double[::1] bounds  # an idle arm's high; an incumbent's latest low
    cdef double[::1] gains, outcomes
    cdef double[::1] means   # of the incumbent's arms in a block, by place
    cdef int64_t[::1] chosen, seen

    def __init__(self, Formula formula not None, Optimiser optimiser not None, str feedback, reward_range=None):
        cdef Py_ssize_t n = optimiser.n_arms, width = optimiser.width
        self.feedback = feedback_named(feedback, width)
        if self.feedback != FULL and self.feedback != CASCADE:
            raise ValueError("an index for each arm needs to see arms one by one")
        if formula.family is not None:
            formula.family.require_arms(n)
        Kernel.__init__(self, width, width if self.feedback == FULL else 1, n)
        self.formula, formula.store, self.optimiser = formula, self.store, optimiser
        self.clips, self.shift = reward_range is not None, optimiser.sign < 0 and formula.family is None
        self.low, self.width = (reward_range[0], reward_range[1] - reward_range[0]) if self.clips else (0, 1)
        self.block = <Block*>self.store.record("block", sizeof(Block))
        if optimiser.is_ordered or not isinstance(optimiser, Subsets):
            self.clock = self.store.array("clock", 1, np.int64, True)
        else:
            self.clock = np.full(1, -1, np.int64)
        self.plays = self.store.array("counts", n, np.int64, True)
        self.totals = self.store.array("totals", n, np.float64, True)
        self.incumbent = self.store.array("incumbent", width, np.int64)
        self.is_incumbent = self.store.array("is_incumbent", n, np.uint8)
        self.bounds = self.store.array("bounds", n, np.float64)
        self.gains, self.outcomes, self.means = np.empty(n), np.empty(width), np.empty(width)
        self.chosen, self.seen = np.empty((2, width), np.int64)

    def would_skip(self, ArmWorld world not None, int64_t rounds):
        """Whether it would play so many rounds as one block, which may at most double those so far. For the tests."""
        look_ahead(self, rounds)
        return doubt(self, world, rounds, self.block.length) < 0

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t arm
        cdef double plays = 0
        for arm in range(self.n_values):
            if not (0 <= self.totals[arm] <= self.plays[arm] if self.clips else isfinite(self.totals[arm])):
                return False
            plays += self.plays[arm]
            self.is_incumbent[arm] = False
        plays = self.clock[0] if self.clock[0] >= 0 else plays / self.action_width
        self.block[0] = Block(<int64_t>min(plays, 1e15), 0, -1, 0, SHORTEST_BLOCK)
        return True

    cdef void select(self, int64_t* action) noexcept nogil:
        if not (self.formula.is_monotone and stays(self, action)):
            self.draw_values(&self.gains[0])
            self.optimiser.best(self.rng, &self.gains[0], action)
        install(self, action)

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t arm
        cdef double level = self.formula.level(self.block.rounds)
        for arm in range(self.n_values):
            values[arm] = gain_of(self, arm, level)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(arms_seen(self.feedback, action, self.action_width, observation)):
            self.plays[action[i]] += count
            self.totals[action[i]] += count * reward_of(self, outcome_at(self.feedback, observation, i))
            if not self.is_incumbent[action[i]]:
                self.block.until = -1
        tick(self, count)

    cdef bint can_skip(self, World world) except -1:
        if not (self.formula.is_monotone and world.offer == ARMS):
            return False
        return (<ArmWorld>world).feedback == self.feedback and ((<ArmWorld>world).family.is_binary or not self.clips)

    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil:
        cdef Block* block = self.block
        cdef int64_t played = 0, rounds
        cdef Py_ssize_t _, depth
        for _ in range(1 + WORK_A_CALL // self.n_values):
            rounds = min(<int64_t>block.block, limit - played)
            if rounds < SHORTEST_BLOCK or block.length == 0 or self.store.failed:
                break
            depth = block_depth(self, <ArmWorld>world, rounds)
            if depth:
                played += play_block(self, <ArmWorld>world, rounds, depth)
        block.block = max(block.block, SHORTEST_BLOCK)
        return played

    cdef Promise promise(self, World world, int64_t* action) noexcept nogil:
        cdef Py_ssize_t i
        cdef int64_t rounds = <int64_t>max(self.block.block, SHORTEST_BLOCK)
        if not stays(self, action):
            look_ahead(self, 0)  # the highs may be what stands in the way, and no round is learnt to renew them
            if not stays(self, action):
                return Promise(-1, 0)
        for i in range(1, self.block.length if self.optimiser.is_ordered else 0):
            if self.bounds[action[i]] == self.bounds[action[i - 1]]:
                return Promise(-1, 0)
        install(self, action)
        return Promise(rounds if block_depth(self, <ArmWorld>world, rounds) == self.block.length else 0, 0)

    cdef void learn_quiet(self, World world, int64_t plays) noexcept nogil:
        play_block(self, <ArmWorld>world, plays, self.block.length)


cdef Py_ssize_t block_depth(ArmIndexKernel self, ArmWorld world, int64_t rounds) noexcept nogil:
    """`quiet_depth`, from which it also learns what length to try next."""
    cdef Block* block = self.block
    cdef int64_t shared = 2 + min(self.n_values // self.action_width, 1000)
    if block.rounds + rounds > block.until:  # a pass over the arms serves about as many blocks as it costs
        look_ahead(self, shared * rounds)
    cdef Py_ssize_t depth = quiet_depth(self, world, rounds)
    if depth:
        block.block = max(block.block, min(LONGER * rounds + 1, block.rounds / 2.0))
    elif block.until - block.rounds > 2 * shared * rounds + 64:
        look_ahead(self, shared * rounds)
    else:
        block.block = SHORTER * rounds
    return depth


cdef inline void tick(ArmIndexKernel self, int64_t rounds) noexcept nogil:
    self.block.rounds += rounds
    if self.clock[0] >= 0:
        self.clock[0] = self.block.rounds


cdef inline double reward_of(ArmIndexKernel self, double outcome) noexcept nogil:
    if self.clips:
        outcome = min(max((outcome - self.low) / self.width, 0.0), 1.0)
    return self.shift + self.optimiser.sign * outcome


cdef inline double gain_of(ArmIndexKernel self, Py_ssize_t arm, double level) noexcept nogil:
    self.formula.arm = arm
    return index_of(self.formula, self.totals[arm], self.plays[arm], level) - self.shift


cdef inline void set_high(ArmIndexKernel self, Py_ssize_t arm) noexcept nogil:
    cdef double gain = gain_of(self, arm, self.block.late)
    if self.optimiser.varies and not self.optimiser.clips:  # the incumbent with arms added must win a tie too
        gain += tie_margin(self.action_width, 3 * self.action_width * max(fabs(gain), 1.0))
    self.bounds[arm] = gain


cdef inline bint wins(ArmIndexKernel self, Rng* rng, int64_t* action) noexcept nogil:
    """Whether the incumbent is the one best action at `bounds`. Its own are first lowered, so that it loses any tie.

    Clipped and capped indices can tie for ever, so this holds at every count.
    """
    cdef Py_ssize_t i, arm
    cdef double magnitude = 0, margin
    for i in range(self.block.length):
        arm = self.incumbent[i]
        if self.optimiser.is_matroid:
            self.bounds[arm] = nextafter(self.bounds[arm], -INFINITY)
        elif self.optimiser.clips:
            self.bounds[arm] = min(self.bounds[arm], 0.0)
        magnitude += fabs(self.bounds[arm])
    if not self.optimiser.is_matroid:
        # A rival may be a tie margin behind and still tie, and must end up more than one ahead. The rest is rounding's.
        margin = 2.25 * tie_margin(self.action_width, magnitude if magnitude else 1)
        for i in range(self.block.length):
            self.bounds[self.incumbent[i]] -= margin
    self.optimiser.best(rng, &self.bounds[0], action)
    return is_incumbent(self, action)


cdef void look_ahead(ArmIndexKernel self, int64_t rounds) noexcept nogil:
    cdef Py_ssize_t arm
    self.block.until = self.block.rounds + min(rounds, self.block.rounds + 64)
    self.block.late = self.formula.level(self.block.until)
    for arm in range(self.n_values):
        if not self.is_incumbent[arm]:
            set_high(self, arm)
    if self.store.failed:
        self.block.until = -1


cdef inline bint is_incumbent(ArmIndexKernel self, const int64_t* action) noexcept nogil:
    """In any order."""
    cdef Py_ssize_t i, length = length_of(action, self.action_width)
    for i in range(length):
        if not self.is_incumbent[action[i]]:
            return False
    return length == self.block.length


cdef inline void install(ArmIndexKernel self, const int64_t* action) noexcept nogil:
    cdef Py_ssize_t i, length = length_of(action, self.action_width)
    if not is_incumbent(self, action):
        for i in range(self.block.length):
            self.is_incumbent[self.incumbent[i]] = False
        for i in range(length):
            self.is_incumbent[action[i]] = True
        for i in range(self.block.length):
            if self.block.rounds <= self.block.until and not self.is_incumbent[self.incumbent[i]]:
                set_high(self, self.incumbent[i])
        if self.store.failed:
            self.block.until = -1
    for i in range(self.action_width):
        self.incumbent[i] = action[i]
    self.block.length = length


cdef inline bint stays(ArmIndexKernel self, int64_t* action) noexcept nogil:
    """Whether the highs show that this round plays the incumbent's arms. If so, it writes them in their order."""
    cdef Py_ssize_t i
    cdef double level = self.formula.level(self.block.rounds)
    for i in range(self.block.length):
        if self.plays[self.incumbent[i]] == 0:
            return False
        self.bounds[self.incumbent[i]] = gain_of(self, self.incumbent[i], level)
    if self.block.rounds > self.block.until:
        look_ahead(self, 16 + self.block.rounds // WINDOW)
    return wins(self, self.rng if self.optimiser.is_ordered else NULL, action)


cdef Py_ssize_t quiet_depth(ArmIndexKernel self, ArmWorld world, int64_t rounds) noexcept nogil:
    """A depth at which these rounds are a block, which is the incumbent's length if they all are. Otherwise 0."""
    cdef Py_ssize_t depth = self.block.length, place = doubt(self, world, rounds, depth)
    while 0 < place < depth and self.feedback == CASCADE:
        if not reading(self, world, place) < min(RARELY_READ, FEW_LOOKS / rounds):
            break
        depth, place = place, doubt(self, world, rounds, place)
    return depth if place < 0 else 0


cdef inline double reading(ArmIndexKernel self, ArmWorld world, Py_ssize_t place) noexcept nogil:
    """The chance that a round reads this place of a cascade."""
    cdef Py_ssize_t i
    cdef double chance = 1
    for i in range(place):
        chance *= 1 - world.means[self.incumbent[i]]
    return chance


cdef inline void set_means(ArmIndexKernel self, ArmWorld world, Py_ssize_t depth) noexcept nogil:
    cdef Py_ssize_t i
    cdef double click = 0  # the chance of one from this place on, and above the depth
    for i in range(self.block.length):
        self.means[i] = world.means[self.incumbent[i]]
    for i in range(depth - 1 if depth < self.block.length else -1, -1, -1):
        click += self.means[i] * (1 - click)
        self.means[i] = min(self.means[i] / click, 1.0) if click else 0


cdef Py_ssize_t doubt(ArmIndexKernel self, ArmWorld world, int64_t rounds, Py_ssize_t depth) noexcept nogil:
    """-1 if the incumbent, in its order, is played in all of a block while its arms stay in their corridors.

    Otherwise the first place that might be lost. This leaves the block's `means` set.
    """
    cdef double early = self.formula.level(self.block.rounds), above = INFINITY, read = 1, looks = rounds
    cdef double zero = reward_of(self, 0), step = reward_of(self, 1) - zero  # an outcome x is worth zero + step × x
    cdef double least = zero + step * world.family.least, most = zero + step * world.family.most
    cdef double mean, stray, plays, edge
    cdef Py_ssize_t i, arm
    cdef Law law
    least, most = min(least, most), max(least, most)
    set_means(self, world, depth)
    for i in range(self.block.length):
        arm = self.incumbent[i]
        plays, law, self.formula.arm = self.plays[arm], world.family.law(arm, self.means[i]), arm
        if plays == 0:
            return 0
        if self.feedback == CASCADE and i > 0:  # an arm is seen only in the rounds that reach it
            looks = min(looks, read * rounds + corridor(rounds, read * (1 - read), 1) if read else 0)
        mean = zero + step * law.mean
        stray = fabs(step) * corridor(looks, law.variance, max(law.spreads[BELOW], law.spreads[ABOVE]))
        if self.optimiser.is_ordered and i > 0:
            edge = -lowest_mean(-self.totals[arm], plays, looks, -mean, -most, stray)
            if not self.formula.versus(edge, plays, self.block.late, above) < above:
                return i - 1
        edge = lowest_mean(self.totals[arm], plays, looks, mean, least, stray)
        above = self.formula.at(edge, plays + looks, early)
        self.bounds[arm] = above - self.shift
        read *= 1 - law.mean
    return -1 if wins(self, NULL, &self.chosen[0]) else self.block.length - 1


cdef inline double lowest_mean(
    double total, double plays, double looks, double mean, double least, double stray
) noexcept nogil:
    """After k <= looks more plays, the total has grown by k × least or more, and by k × mean - stray or more."""
    cdef double knee = stray / (mean - least) if stray < looks * (mean - least) else looks
    cdef double first = total + knee * mean - min(stray, looks * (mean - least))
    cdef double lowest = min(first / (plays + knee), (first + (looks - knee) * mean) / (plays + looks))
    return min(total / plays, max(lowest, least))


cdef int64_t play_block(ArmIndexKernel self, ArmWorld world, int64_t rounds, Py_ssize_t depth) noexcept nogil:
    """Returns the rounds played."""
    cdef Py_ssize_t i, arm
    cdef double zero = reward_of(self, 0), step = reward_of(self, 1) - zero
    if depth < self.block.length:
        rounds = play_to_depth(self, world, rounds, depth)
    else:
        world.play_many(self.rng, &self.incumbent[0], rounds, &self.seen[0], &self.outcomes[0])
    for i in range(self.block.length):
        arm = self.incumbent[i]
        self.plays[arm] += self.seen[i]
        self.totals[arm] += zero * self.seen[i] + step * self.outcomes[i]
    tick(self, rounds)
    if CHECKED and not (depth < self.block.length and self.seen[depth]):
        self.draw_values(&self.gains[0])
        self.optimiser.best(NULL, &self.gains[0], &self.chosen[0])
        for i in range(self.action_width):
            ensure(self.store.failed or self.chosen[i] == self.incumbent[i], "the incumbent is best after a block")
    return rounds


cdef int64_t play_to_depth(ArmIndexKernel self, ArmWorld world, int64_t rounds, Py_ssize_t depth) noexcept nogil:
    """As `play_many`, but it stops after the first round that reads past the depth, and returns the rounds played."""
    cdef int64_t shallow = quiet_rounds(self.rng, hazard_of(reading(self, world, depth)), rounds), left = shallow
    cdef int64_t deep = shallow < rounds, clicks = 0
    cdef Py_ssize_t i, arm
    rounds = shallow + deep
    for i in range(self.block.length):
        arm, self.seen[i] = self.incumbent[i], left + deep
        if i < depth:
            self.outcomes[i] = world.family.draw_total(self.rng, arm, self.means[i], left)
            left -= <int64_t>self.outcomes[i]
        else:
            self.outcomes[i] = world.family.draw(self.rng, arm, self.means[i]) if deep else 0
            deep -= <int64_t>self.outcomes[i]
        clicks += <int64_t>self.outcomes[i]
    world.tally(&self.incumbent[0], rounds, clicks)
    return rounds
