"""Brackets for Beta arms.

A Beta draw's log-odds are the difference of the logarithms of two Gamma variates, so an arm has two *sides*, and a byte
for each. Side 1, ABOVE, raises the arm's gain. A *key* is a bound on the gain's log-odds, in whole 1 / UNIT,
which holds to within LOG_ERROR. A side that falls in the remainder is drawn at once, so every bracket is narrow.
"""

from libc.math cimport INFINITY, NAN, exp, fabs, isnan, log
from libc.stdint cimport INT32_MIN, INT64_MIN, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

import numpy as np

from tsfast._core.actions.paths import Paths
from tsfast._core.actions.subsets import Sets, Subsets

from tsfast._core.actions.optimiser cimport Optimiser, length_of
from tsfast._core.actions.sorting cimport sort_by_gain
from tsfast._core.arms.brackets cimport Brackets, draw_bytes, score_round
from tsfast._core.arms.cells cimport (
    BANDS, LOG_ERROR, UNIT, Band, Place, all_edges, band_of, draw_given, gamma_bands, is_remainder, place_of
)
from tsfast._core.arms.marginals cimport BernoulliMarginals
from tsfast._core.arms.tuning cimport BAR_RATE, BAR_SPREADS, QUICK_ENTRIES, QUICK_LENGTH, UNTABLED_WORK, bracket_work
from tsfast._core.base.kernel cimport Store
from tsfast._core.base.rng cimport Rng, uniform
from tsfast._core.problems.arm_world cimport ArmWorld

cdef enum:
    # Keys are clamped to this size, which keeps their order. That of two cells is within it, as the logarithms of two
    # shapes differ by under 13. A side's remainder puts the high key above it, and still within 32 bits.
    LIMIT = 125 * UNIT
    RANKED = 64          # the most arms that are sorted in a round
    LANES = 16           # and how many of them at once
    STEP = UNIT >> 8     # the table of means has this step in the log-odds
    STEPS = 16 << 8      # and so many on each side of 0
    # A low key is lowered by the errors of both keys that are compared, and by the bits that sorting drops.
    MARGIN = 2 * LOG_ERROR + RANKED

# Shapes for which every draw's logarithm is finite, and two draws are equal with a chance below 10^-10.
cdef double LEAST_SHAPE = 1e-100, MOST_SHAPE = 1e9


def brackets_for(marginals, Optimiser optimiser not None, breaks_ties, prior, store):
    if isinstance(optimiser, Subsets):
        kind = BetaBrackets if optimiser.width == 1 else SubsetBrackets
    elif is_quick(optimiser):
        kind = SumBrackets
    else:
        return None
    return kind(marginals, optimiser, breaks_ties, prior, store)


cdef bint is_quick(Optimiser optimiser) except -1:
    """Whether asking it a second time costs less than drawing every arm. A search, a sort or a matching does not."""
    if isinstance(optimiser, Sets):
        return (<object>optimiser).n_entries <= QUICK_ENTRIES * optimiser.n_arms
    return isinstance(optimiser, Paths) and not optimiser.clips and optimiser.width <= QUICK_LENGTH


cdef class BetaBrackets(Brackets):
    """For one arm a round. `prior[arm, outcome]` is the marginals' own."""

    cdef Store store              # which owns the places
    cdef const int32_t* edges
    cdef const Band* bands
    cdef const double* prior
    cdef int64_t* counts
    cdef Py_ssize_t n_arms, flip  # an outcome's side is outcome ^ flip
    cdef Place* places            # [arm, side]

    # Within a round.
    cdef int32_t[::1] highs
    cdef double[::1] drawn  # [arm, side], where it fell in the remainder

    def __init__(self, BernoulliMarginals marginals, Optimiser optimiser, bint breaks_ties, prior, Store store):
        Brackets.__init__(self, marginals, optimiser, breaks_ties, 2)
        cdef const double[:, ::1] shapes = prior
        self.edges, self.bands = all_edges(), gamma_bands()
        self.prior, self.counts = &shapes[0, 0], &marginals.counts[0, 0]
        self.store, self.n_arms, self.flip = store, marginals.n_arms, optimiser.sign < 0
        self.places = <Place*>store.record("places", 2 * self.n_arms * sizeof(Place))
        self.highs, self.drawn = np.empty(self.n_arms, np.int32), np.empty(2 * self.n_arms)

    cdef double rebuild(self) noexcept nogil:
        cdef Py_ssize_t at
        cdef double work = bracket_work(self.n_arms, self.optimiser.width, not self.optimiser.is_matroid)
        for at in range(2 * self.n_arms):
            place(self, at)
            if band_of(shape_at(self, at)) == BANDS:
                work += UNTABLED_WORK if LEAST_SHAPE < shape_at(self, at) < MOST_SHAPE else INFINITY
        return work

    cdef void note(self, Py_ssize_t arm, int64_t plays, double total) noexcept nogil:
        cdef Py_ssize_t at = (2 * arm + (total > 0)) ^ self.flip
        place(self, at)
        if plays > 1:
            place(self, at ^ 1)

    cdef void choose(self, Rng* rng, int64_t* action) noexcept nogil:
        action[0] = choose_one(self, rng)

    cdef double draw(self, Rng* rng, Py_ssize_t arm) noexcept nogil:
        return draw_gain(self, rng, arm)

    cdef void play(self, Rng* rng, ArmWorld world, int64_t rounds) noexcept nogil:
        cdef Py_ssize_t arm
        cdef int64_t hit, _
        for _ in range(rounds):
            arm = choose_one(self, rng)
            hit = uniform(rng) < world.means[arm]
            self.counts[2 * arm + hit] += 1
            place(self, (2 * arm + hit) ^ self.flip)
            score_round(world, arm, hit)


# One arm's bracket. `at` is 2 × arm + side.

cdef inline double shape_at(BetaBrackets self, Py_ssize_t at) noexcept nogil:
    return self.prior[at ^ self.flip] + self.counts[at ^ self.flip]


cdef inline void place(BetaBrackets self, Py_ssize_t at) noexcept nogil:
    self.places[at] = place_of(self.bands, shape_at(self, at), at & 1)


cdef inline Py_ssize_t slot_at(const Place* places, const uint8_t* cells, Py_ssize_t at) noexcept nogil:
    return <uint32_t>places[at].start + <uint32_t>cells[at]


cdef inline int32_t key_of_cells(
    const int32_t* edges, const Place* places, const uint8_t* cells, Py_ssize_t arm, bint is_high
) noexcept nogil:
    return (
        edges[slot_at(places, cells, 2 * arm + 1) + is_high] - edges[slot_at(places, cells, 2 * arm) + 1 - is_high]
        + (places[2 * arm + 1].log - places[2 * arm].log)
    )


cdef inline int32_t low_key(BetaBrackets self, Py_ssize_t arm) noexcept nogil:
    """An arm is sure to beat any whose high key is below this."""
    if key_of_cells(self.edges, self.places, self.bytes, arm, True) > LIMIT:
        return remainder_key(self, arm, False) - MARGIN
    return key_of_cells(self.edges, self.places, self.bytes, arm, False) - MARGIN


cdef int32_t remainder_key(BetaBrackets self, Py_ssize_t arm, bint is_high) noexcept nogil:
    """Once the sides in the remainder are drawn."""
    cdef double key = edge(self, 2 * arm + 1, is_high) - edge(self, 2 * arm, not is_high) + (2 * is_high - 1)
    return <int32_t>min(max(key, -LIMIT), LIMIT)


cdef inline double edge(BetaBrackets self, Py_ssize_t at, bint is_high) noexcept nogil:
    cdef Py_ssize_t slot = slot_at(self.places, self.bytes, at)
    if is_remainder(self.edges, slot):
        return self.places[at].log + self.drawn[at] * UNIT
    return self.places[at].log + self.edges[slot + is_high]


cdef int32_t draw_remainders(BetaBrackets self, Rng* rng, Py_ssize_t arm) noexcept nogil:
    """Returns the high key."""
    cdef Py_ssize_t at
    for at in range(2 * arm, 2 * arm + 2):
        if is_remainder(self.edges, slot_at(self.places, self.bytes, at)):
            self.drawn[at] = draw_given(rng, slot_at(self.places, self.bytes, at), shape_at(self, at))
    return remainder_key(self, arm, True)


cdef double draw_gain(BetaBrackets self, Rng* rng, Py_ssize_t arm) noexcept nogil:
    """Its log-odds."""
    cdef Py_ssize_t side, at, slot
    cdef double logs[2]
    cdef double scales[2]
    for side in range(2):
        at = 2 * arm + side
        slot, scales[side] = slot_at(self.places, self.bytes, at), shape_at(self, at)
        logs[side] = self.drawn[at] if is_remainder(self.edges, slot) else draw_given(rng, slot, scales[side])
        if band_of(scales[side]) == BANDS:
            scales[side] = 1
    self.gains[arm] = logs[1] - logs[0] + log(scales[1] / scales[0])
    return self.gains[arm]


# One arm a round.

cdef inline Py_ssize_t choose_one(BetaBrackets self, Rng* rng) noexcept nogil:
    """Each key carries its arm in its low bits, so the two highest are found with no branch."""
    cdef const int32_t* edges = self.edges
    cdef const Place* places = self.places
    cdef const uint8_t* cells = self.bytes
    cdef int32_t* highs = &self.highs[0]
    cdef Py_ssize_t arm, n_arms = self.n_arms
    cdef int32_t key
    cdef int64_t tagged, first = INT64_MIN, second = INT64_MIN
    draw_bytes(rng, &self.words[0], self.words.shape[0])
    for arm in range(n_arms):
        key = key_of_cells(edges, places, cells, arm, True)
        if key > LIMIT:
            key = draw_remainders(self, rng, arm)
        highs[arm], tagged = key, <int64_t>(<uint64_t><uint32_t>key << 32) + arm
        second, first = max(second, min(first, tagged)), max(first, tagged)
    arm = <uint32_t>first
    key = low_key(self, arm)
    return arm if key > second >> 32 else settle_one(self, rng, key)


cdef Py_ssize_t settle_one(BetaBrackets self, Rng* rng, int64_t bar) noexcept nogil:
    """The best of the arms whose brackets reach the bar."""
    cdef Py_ssize_t arm, best = 0
    cdef double gain, most = -INFINITY
    for arm in range(self.n_arms):
        if self.highs[arm] >= bar:
            gain = draw_gain(self, rng, arm)
            best, most = max(best, arm * (gain > most)), max(most, gain)
    return best


cdef class SubsetBrackets(BetaBrackets):
    """For subsets and lists of several arms. The arms with the highest keys are proposed, and then checked.

    Only keys above a bar are sorted. It follows the best key left out in recent rounds, and sets only the speed.
    """

    cdef double usual, spread  # of that key
    cdef int64_t[::1] listed, spare

    def __init__(self, marginals, Optimiser optimiser, breaks_ties, prior, store):
        BetaBrackets.__init__(self, marginals, optimiser, breaks_ties, prior, store)
        self.listed, self.spare = np.empty((2, self.n_arms + 1), np.int64)

    cdef void choose(self, Rng* rng, int64_t* action) noexcept nogil:
        cdef Py_ssize_t i, width = self.optimiser.width, n = list_above_bar(self, rng)
        cdef int64_t left_out, least = LIMIT
        cdef bint is_sure = True
        left_out = propose_listed(self, n, action) if width < n <= RANKED else propose_any(self, action)
        self.spread += (fabs(left_out - self.usual) - self.spread) * BAR_RATE
        self.usual += (left_out - self.usual) * BAR_RATE
        for i in range(width):
            if self.optimiser.is_ordered:
                is_sure &= self.highs[action[i]] < least
            least = min(least, low_key(self, action[i]))
        if not (is_sure and least > left_out):
            if self.optimiser.is_ordered:
                settle_list(self, rng, left_out, action)
            else:
                settle_subset(self, rng, left_out, least, action)


cdef inline int32_t coarse(int64_t key) noexcept nogil:
    return <int32_t>key & -RANKED


cdef inline Py_ssize_t list_above_bar(SubsetBrackets self, Rng* rng) noexcept nogil:
    """Find every arm's high key, with its last bits dropped, and return how many are listed."""
    cdef const int32_t* edges = self.edges
    cdef const Place* places = self.places
    cdef const uint8_t* cells = self.bytes
    cdef int32_t* highs = &self.highs[0]
    cdef int64_t* listed = &self.listed[0]
    cdef Py_ssize_t arm, n = 0, n_arms = self.n_arms
    cdef int32_t key, bar = coarse(<int64_t>max(self.usual - BAR_SPREADS * self.spread, -LIMIT))
    draw_bytes(rng, &self.words[0], self.words.shape[0])
    for arm in range(n_arms):
        key = key_of_cells(edges, places, cells, arm, True)
        if key > LIMIT:
            key = draw_remainders(self, rng, arm)
        highs[arm], listed[n] = coarse(key), arm
        n += key >= bar
    return n


# These two write the same action, with ties going to the first arm, and return the highest key that is not in it.

cdef inline int64_t propose_listed(SubsetBrackets self, Py_ssize_t n, int64_t* action) noexcept nogil:
    """A key's rank is the number of higher keys. Counting them has no branch, and fills vector registers."""
    cdef int32_t keys[RANKED + LANES]
    cdef int32_t ranks[RANKED]
    cdef int64_t arms[RANKED]
    cdef Py_ssize_t i, block, taken = 0, width = self.optimiser.width
    memset(keys + n, 0, LANES * sizeof(int32_t))
    for i in range(n):
        keys[i] = self.highs[self.listed[i]] + (RANKED - 1 - <int32_t>i)
    for block in range((n + LANES - 1) // LANES):
        count_higher(keys, n, keys + block * LANES, ranks + block * LANES)
    for i in range(n):
        arms[ranks[i]] = self.listed[taken] = self.listed[i]
        taken += ranks[i] < width
    for i in range(width):
        action[i] = arms[i] if self.optimiser.is_ordered else self.listed[i]
    return self.highs[arms[width]]


cdef inline void count_higher(const int32_t* keys, Py_ssize_t n, const int32_t* some, int32_t* ranks) noexcept nogil:
    cdef int32_t counts[LANES]
    cdef Py_ssize_t i, lane
    memset(counts, 0, sizeof(counts))
    for i in range(n):
        for lane in range(LANES):
            counts[lane] += keys[i] > some[lane]
    memcpy(ranks, counts, sizeof(counts))


cdef int64_t propose_any(SubsetBrackets self, int64_t* action) noexcept nogil:
    cdef Py_ssize_t i
    cdef double left_out = -2.0 * LIMIT
    for i in range(self.n_arms):
        self.values[i] = self.highs[i]
    self.optimiser.best(NULL, &self.values[0], action)
    for i in range(self.optimiser.width):
        self.values[action[i]] = -INFINITY
    for i in range(self.n_arms):
        left_out = max(left_out, self.values[i])
    return <int64_t>left_out


# These two mend a proposal that is in doubt. An arm that is dealt with has its high key put below every bar.

cdef void settle_subset(SubsetBrackets self, Rng* rng, int64_t left_out, int64_t least, int64_t* action) noexcept nogil:
    """An arm that beats all those left out keeps its place. The other places go to the best of the rest."""
    cdef Py_ssize_t i, place, arm, n_sure = 0
    for i in range(self.optimiser.width):
        arm = action[i]
        if low_key(self, arm) > left_out:
            action[n_sure], self.highs[arm] = arm, INT32_MIN
            n_sure += 1
    rank_contenders(self, rng, least, 0)
    for i in range(n_sure, self.optimiser.width):
        arm, place = self.listed[i - n_sure], i
        while place and action[place - 1] > arm:
            action[place] = action[place - 1]
            place -= 1
        action[place] = arm


cdef void settle_list(SubsetBrackets self, Rng* rng, int64_t left_out, int64_t* action) noexcept nogil:
    """An arm whose bracket meets no other needs no draw: any point of the bracket puts it in its place."""
    cdef Py_ssize_t i, arm, width = self.optimiser.width
    cdef int64_t low, least = LIMIT
    for i in range(width):
        arm, low = action[i], low_key(self, action[i])
        if self.highs[arm] < least and low > (self.highs[action[i + 1]] if i + 1 < width else left_out):
            self.values[arm] = self.highs[arm] * (1.0 / UNIT)
        else:
            self.values[arm] = draw_gain(self, rng, arm)
        self.listed[i], self.highs[arm], least = arm, INT32_MIN, min(least, low)
    rank_contenders(self, rng, least, width)
    memcpy(action, &self.listed[0], width * sizeof(int64_t))


cdef void rank_contenders(SubsetBrackets self, Rng* rng, int64_t bar, Py_ssize_t n) noexcept nogil:
    """Draw the arms that reach the bar, list them after the first n, and sort the list by `values`."""
    cdef Py_ssize_t arm
    for arm in range(self.n_arms):
        if self.highs[arm] >= bar:
            self.values[arm], self.listed[n] = draw_gain(self, rng, arm), arm
            n += 1
    sort_by_gain(NULL, &self.values[0], &self.listed[0], n, &self.spare[0])


# MEANS[i] is the mean at the log-odds (i - STEPS) × STEP / UNIT, except that the two ends are 0 and 1.
cdef double MEANS[2 * STEPS + 1]
MEANS[:] = [0, *1 / (1 + np.exp(np.arange(STEPS - 1, -STEPS, -1) * (<double>STEP / UNIT))), 1]


cdef class SumBrackets(BetaBrackets):
    """For actions whose worth is a sum, such as paths.

    An action is best if it wins with its own arms at their lowest and the others at their highest. If another wins
    there, the arms in which they differ are drawn. A drawn arm keeps a tiny bracket, so a tie never passes for a win.
    """

    cdef double[::1] tops, terms  # signed means: each arm's highest, and its draw or else NaN
    cdef int64_t[::1] rival

    def __init__(self, marginals, Optimiser optimiser, breaks_ties, prior, store):
        BetaBrackets.__init__(self, marginals, optimiser, breaks_ties, prior, store)
        self.tops, self.terms = np.empty((2, self.n_arms))
        self.rival = np.empty(optimiser.width, np.int64)

    cdef void choose(self, Rng* rng, int64_t* action) noexcept nogil:
        cdef Py_ssize_t arm
        cdef int64_t key
        cdef double shift = tie_width(self) - self.flip
        draw_bytes(rng, &self.words[0], self.words.shape[0])
        for arm in range(self.n_arms):
            key = key_of_cells(self.edges, self.places, self.bytes, arm, True)
            if key > LIMIT:
                key = draw_remainders(self, rng, arm)
            self.tops[arm], self.terms[arm] = MEANS[max(step_of(key + LOG_ERROR + STEP), 1)] + shift, NAN
        while True:
            self.optimiser.best(NULL, &self.tops[0], action)
            if wins_at_worst(self, action):
                return
            if not draw_differences(self, rng, action):
                break
        for arm in range(self.n_arms):
            draw_mean(self, rng, arm)
        self.optimiser.best(rng if self.breaks_ties else NULL, &self.terms[0], action)


cdef inline double tie_width(SumBrackets self) noexcept nogil:
    """Far more than any optimiser takes for a tie, among gains of at most 1."""
    return 1e-9 * self.optimiser.width


cdef inline Py_ssize_t step_of(int64_t key) noexcept nogil:
    return <uint64_t>min(max(key + STEPS * STEP, 0), 2 * STEPS * STEP) // STEP


cdef inline bint wins_at_worst(SumBrackets self, const int64_t* action) noexcept nogil:
    """If not, `rival` does."""
    cdef Py_ssize_t i, arm, length = length_of(action, self.optimiser.width)
    cdef double low
    for i in range(length):
        arm, low = action[i], self.terms[action[i]]
        if isnan(low):
            low = MEANS[min(step_of(low_key(self, arm)), 2 * STEPS - 1)] - self.flip
        self.values[i], self.tops[arm] = self.tops[arm], low - tie_width(self)
    self.optimiser.best(NULL, &self.tops[0], &self.rival[0])
    for i in range(length):
        self.tops[action[i]] = self.values[i]
    return memcmp(action, &self.rival[0], self.optimiser.width * sizeof(int64_t)) == 0


cdef bint draw_differences(SumBrackets self, Rng* rng, const int64_t* action) noexcept nogil:
    """False if they were all drawn before."""
    cdef Py_ssize_t i = 0, j = 0, width = self.optimiser.width
    cdef uint64_t ours, theirs  # so -1 comes after every arm
    cdef bint drew = False
    while i < width or j < width:
        ours, theirs = action[i] if i < width else -1, self.rival[j] if j < width else -1
        if ours != theirs:
            drew |= draw_mean(self, rng, min(ours, theirs))
        i, j = i + (ours <= theirs), j + (theirs <= ours)
    return drew


cdef bint draw_mean(SumBrackets self, Rng* rng, Py_ssize_t arm) noexcept nogil:
    """False if it was drawn before."""
    if not isnan(self.terms[arm]):
        return False
    self.terms[arm] = self.optimiser.sign / (1 + exp(-self.optimiser.sign * draw_gain(self, rng, arm)))
    self.tops[arm] = self.terms[arm] + tie_width(self)
    return True
