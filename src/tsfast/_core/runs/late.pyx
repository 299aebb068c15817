"""An environment in which the policy learns only at the end of a batch, and only what has arrived by then.

A round that is played is first *owed*: it has an action, but no outcome, since nothing depends on that until it is
learnt. A checkpoint or the end of a phase needs the outcome sooner, and the round is then *drawn*. Drawn rounds are
older than owed ones, and both wait in the order played. A round whose delay is drawn waits by its time of arrival.

Rounds that will be learnt at one time form a *group*. A kernel that *pools* learns the same from a group in any order,
so there the outcomes of each action are drawn together, and memory does not grow with the batch.

There are two shortcuts, and neither changes the law. While the policy learns nothing its choices are independent, so
they are one multinomial (chances.pxd). And a kernel's promise (kernel.pxd) holds at every prefix of the incumbent's
plays, so it also covers a posterior that lags: rounds are skipped up to the next candidate, and only then is the
kernel told of those that it would have learnt by that time.
"""

from libc.stdint cimport int64_t

import numpy as np

from tsfast._core.base.checked cimport ensure
from tsfast._core.base.kernel cimport Promise
from tsfast._core.base.rng cimport below, binomial, quiet_rounds
from tsfast._core.runs.batches cimport NEVER, Batch, Batches, batch_after, first_batch
from tsfast._core.runs.chances cimport Chances
from tsfast._core.runs.environment cimport SINGLES_BETWEEN_TRIES, Environment, goes_on, play, teach
from tsfast._core.runs.rows cimport Arrivals, Rows, are_equal, observation_in, pop, push, row_at

from tsfast._base.memory import TooLargeError, readable_bytes

# These set only the speed.
cdef enum:
    FEWEST_POOLED = 6     # fewer outcomes of one action are quicker drawn singly
    FEWEST_MERGED = 32    # fewer rows are not worth searching for repeats
    TIDY_SIZE = 4096      # rows owed, beyond which they are merged, or drawn if they will never be learnt
    CANDIDATE_COST = 6    # in single rounds
    PROMISE_EVERY = 8     # batches, while chances serve instead: a useless promise can cost as much as they do


cdef class LateEnvironment(Environment):
    """`batch` is a size, a share or an array of ends, and each round's delay is drawn from `delays`.

    `chances` may be None. Each of its queues may take `most_bytes`.
    """

    cdef Batches batches
    cdef const int64_t[::1] listed_ends, delays
    cdef int64_t delay      # the longest
    cdef bint is_drawn_late  # whether the delays differ
    cdef int64_t final      # the last end of a batch
    cdef bint pools
    cdef Chances chances
    cdef double[::1] later  # the weight of each action or a later one

    cdef Rows owed, drawn
    cdef Arrivals arrivals
    cdef Batch batch, ahead  # under way now, and one delay from now
    cdef int64_t learnt
    cdef int64_t filled_at   # the rounds learnt when the chances were last asked for,
    cdef bint has_chances    # and whether they came
    cdef int64_t n_filled    # since the last promise that served
    cdef Py_ssize_t tidy_size
    cdef int64_t[::1] quiet, counts
    cdef double[:, ::1] observations

    def __init__(
        self, *arguments, batch, delays, int64_t horizon, bint pools, Chances chances, Py_ssize_t most_bytes, **options
    ):
        Environment.__init__(self, *arguments, **options)
        width, seen = self.kernel.action_width, self.kernel.observation_width
        self.batches = Batches(NULL, 0, 0, 0, horizon)
        if isinstance(batch, np.ndarray):
            self.listed_ends = batch
            self.batches.ends, self.batches.n_ends = &self.listed_ends[0], len(batch)
        elif batch < 1:
            self.batches.share = batch
        else:
            self.batches.size = batch
        self.delays, self.delay, self.is_drawn_late = delays, delays.max(), delays.min() < delays.max()
        self.final = batch_after(&self.batches, Batch(0, 0), horizon).last
        self.pools, self.chances = pools and self.skips, chances if pools and self.skips else None
        if self.chances is not None:
            if self.chances.actions.shape[1] != width:
                raise ValueError("the chances are not of the kernel's actions")
            self.later = np.zeros(self.chances.weights.shape[0] + 1)
        self.owed, self.drawn = Rows(width, 0, most_bytes), Rows(width, seen, most_bytes)
        self.arrivals, self.quiet = Arrivals(width, seen, most_bytes), np.zeros(width, np.int64)

    def take(self, truths):
        Environment.take(self, truths)
        self.counts = np.zeros(self.world.most_pools + 1, np.int64)
        self.observations = np.zeros((self.world.most_pools + 1, self.world.observation_width))

    cdef void restart(self) noexcept nogil:
        self.owed.clear()
        self.drawn.clear()
        self.arrivals.rows.clear()
        self.batch = self.ahead = first_batch(&self.batches)
        self.learnt, self.filled_at, self.n_filled, self.tidy_size = 0, -1, 0, TIDY_SIZE

    cdef bint play_to(self, int64_t until) noexcept nogil:
        cdef int64_t played, wait = 0
        cdef bint coasts = self.pools and self.may_shortcut()
        while goes_on(self, until):
            played = 0
            if wait <= 0 and (coasts or self.chances is not None):
                played = shortcut(self, until, coasts)
                wait = SINGLES_BETWEEN_TRIES * (played < 2)
            if played == 0 and not self.kernel.store.failed:
                play_single(self)
                wait -= 1
            if self.kernel.store.failed:
                return False
            if self.monitor._rounds >= self.batch.next and not end_batch(self, coasts):
                self.monitor._rounds -= 1  # learning is part of a batch's last round, which the error will name
                return False
            if self.owed.size > self.tidy_size and not tidy(self):
                return False
        return not self.kernel.store.failed

    cdef bint settle(self) noexcept nogil:
        cdef int64_t start, end, count
        cdef Batch batch = self.batch
        pool_first_group(self)
        while self.owed.size and not self.monitor._stopped:
            if self.is_drawn_late:
                start, end = 0, self.batch.next
            else:
                start = self.monitor._rounds - self.owed.rounds
                batch = batch_after(&self.batches, batch, start + self.delay)
                end = batch.next - self.delay
            count = min(row_at(self.owed, 0)[0], end - start)
            if not draw(self, count, KEEP if end + self.delay * (not self.is_drawn_late) < NEVER else DROP):
                return False
        return True


cdef inline bint has_room(LateEnvironment self, bint has_room) noexcept nogil:
    if not has_room:
        run_short(self)
    return has_room


cdef void run_short(LateEnvironment self) noexcept with gil:
    self.kernel.store.fail(TooLargeError(
        f"the rounds that wait to be learnt need over {readable_bytes(self.owed.most_bytes)}: "
        "shorten the delay or the batches, or raise the problem's memory_limit"
    ))


cdef inline void owe(LateEnvironment self, const int64_t* action, int64_t rounds) noexcept nogil:
    if rounds:
        has_room(self, push(self.owed, action, NULL, rounds))
        self.monitor._rounds += rounds


cdef inline bint is_next(LateEnvironment self, const int64_t* action) noexcept nogil:
    """Whether the oldest round owed has this action."""
    return are_equal(row_at(self.owed, 0) + 1, action, self.owed.action_width)


cdef inline int64_t rounds_in_group(LateEnvironment self) noexcept nogil:
    """How many of the next rounds will surely be learnt together. Under drawn delays that may be none."""
    if self.is_drawn_late:
        return max(self.batch.next - self.delay - self.monitor._rounds, 0)
    self.ahead = batch_after(&self.batches, self.ahead, self.monitor._rounds + self.delay)
    return self.ahead.next - self.delay - self.monitor._rounds


cdef inline void play_single(LateEnvironment self) noexcept nogil:
    cdef int64_t* action = &self.action[0]
    cdef int64_t arrival
    self.kernel.select(action)
    if self.kernel.store.failed:
        return
    self.kernel.store.singles += 1
    if not self.is_drawn_late or (self.pools and rounds_in_group(self)):
        owe(self, action, 1)
        return
    arrival = self.monitor._rounds + 1 + self.delays[below(&self.rng, self.delays.shape[0])]
    play(self, action, &self.observation[0])
    self.monitor._rounds += 1
    if arrival <= self.final:
        has_room(self, self.arrivals.add(arrival, self.monitor._rounds, action, &self.observation[0]))


# Choosing in bulk.

cdef int64_t shortcut(LateEnvironment self, int64_t until, bint coasts) noexcept nogil:
    """Play some rounds at less than a round's cost each, and say how many. Zero asks for single rounds."""
    cdef int64_t now = self.monitor._rounds, span = rounds_in_group(self)
    cdef Promise promise = Promise(-1, 0)
    if self.is_drawn_late:
        until = min(until, now + span)
    span = min(span, frozen_until(self, 0, until) - now)
    if span < FEWEST_POOLED and (self.is_drawn_late or self.drawn.size):
        return 0
    if self.filled_at == self.learnt and self.has_chances and span > self.chances.weights.shape[0]:
        return allot(self, span)
    if coasts and not (self.n_filled % PROMISE_EVERY and self.filled_at != self.learnt and span > self.chances.cost):
        promise = self.kernel.promise(self.world, &self.quiet[0])
    cdef double share = min(CANDIDATE_COST * promise.hazard, 1.0) if promise.plays >= 0 else 1
    if self.chances is not None and self.filled_at != self.learnt and share * span > self.chances.cost:
        self.filled_at, self.has_chances = self.learnt, self.chances.fill()
        self.n_filled += 1
        return allot(self, span) if self.has_chances else 0
    return coast(self, promise, until) if share < 1 else 0


cdef inline int64_t frozen_until(LateEnvironment self, int64_t plays, int64_t until) noexcept nogil:
    """The round up to which choices are made with no more than so many more rounds learnt."""
    if self.is_drawn_late:
        return min(self.batch.next, until)
    return min(batch_after(&self.batches, self.batch, min(self.learnt + plays + self.delay, until)).next, until)


cdef int64_t allot(LateEnvironment self, int64_t rounds) noexcept nogil:
    """Rounds of one group, as one multinomial. The weights are summed from the end, so small ones keep their digits."""
    cdef Py_ssize_t i, n = self.chances.weights.shape[0]
    cdef int64_t count, left = rounds
    for i in range(n - 1, -1, -1):
        self.later[i] = self.later[i + 1] + self.chances.weights[i]
    for i in range(n):
        count = binomial(self.kernel.rng, left, self.chances.weights[i], self.later[i + 1])
        owe(self, &self.chances.actions[i, 0], count)
        left -= count
    ensure(left == 0, "every round of a batch has an action")
    return rounds - left


cdef int64_t coast(LateEnvironment self, Promise promise, int64_t until) noexcept nogil:
    """Play under a promise, up to and including the first candidate."""
    cdef int64_t now = self.monitor._rounds, plays = promise.plays, due
    if self.drawn.size or self.is_drawn_late or self.recorder.watches_learning:
        plays = 0
    elif self.owed.size and not is_next(self, &self.quiet[0]):
        plays = 0
    elif self.owed.size > 1:
        plays = min(plays, row_at(self.owed, 0)[0])
    cdef int64_t room = frozen_until(self, plays, until) - now
    cdef int64_t quiet = quiet_rounds(self.kernel.rng, promise.hazard, room)
    owe(self, &self.quiet[0], quiet)
    self.n_filled = 0
    if plays and not self.kernel.store.failed:  # what was learnt before the candidate, or else before the last round
        self.batch = batch_after(&self.batches, self.batch, now + min(quiet, room - 1))
        due = max(self.batch.last - self.delay, 0) - self.learnt
        ensure(0 <= due <= plays, "a promise covers all that is learnt under it")
        if due:
            learn_quiet(self, due)
    if quiet < room:
        self.kernel.select_candidate(&self.action[0])
        self.kernel.store.singles += 1
        owe(self, &self.action[0], 1)
    return self.monitor._rounds - now


# Learning.

cdef enum Fate:  # of rounds whose outcomes are drawn
    TEACH, KEEP, DROP


cdef bint end_batch(LateEnvironment self, bint coasts) noexcept nogil:
    cdef int64_t before = self.learnt, due
    cdef const int64_t* row
    self.batch = batch_after(&self.batches, self.batch, self.monitor._rounds)
    due = self.drawn.rounds + self.owed.rounds if self.is_drawn_late else self.batch.last - self.delay - self.learnt
    if due > 0 and not deliver(self, due, coasts and not (self.n_filled or self.recorder.watches_learning)):
        return False
    while self.arrivals.rows.size and row_at(self.arrivals.rows, 0)[0] <= self.batch.last and not self.monitor._stopped:
        row = row_at(self.arrivals.rows, 0)
        if not teach(self, row + 2, observation_in(self.arrivals.rows, row), 1):
            return False
        self.arrivals.drop_first()
        self.learnt += 1
    if self.recorder.watches_learning and self.learnt > before:
        self.has_ended = self.recorder.ends(self.monitor._rounds)
    return True


cdef inline bint deliver(LateEnvironment self, int64_t rounds, bint coasts) noexcept nogil:
    """Teach the oldest rounds."""
    cdef int64_t count, goal = self.learnt + rounds
    cdef const int64_t* row
    cdef Promise promise
    while self.drawn.size and self.learnt < goal and not self.monitor._stopped:
        row = row_at(self.drawn, 0)
        ensure(self.learnt + row[0] <= goal, "rounds that were drawn together are learnt together")
        if not teach(self, row + 1, observation_in(self.drawn, row), row[0]):
            return False
        self.learnt += row[0]
        pop(self.drawn, row[0])
    if self.pools and goal - self.learnt >= FEWEST_MERGED and self.owed.size >= FEWEST_MERGED:
        self.owed.pool(goal - self.learnt)
    while self.learnt < goal and not self.monitor._stopped:
        count = min(row_at(self.owed, 0)[0], goal - self.learnt)
        if coasts and count >= FEWEST_POOLED and self.owed.size == 1:
            promise = self.kernel.promise(self.world, &self.quiet[0])  # which an ordinary update might end
            if 4 * promise.plays >= count and is_next(self, &self.quiet[0]):
                learn_quiet(self, min(count, promise.plays))
                continue
        if not draw(self, count, TEACH):
            return False
        self.learnt += count
    return not self.kernel.store.failed


cdef inline void learn_quiet(LateEnvironment self, int64_t plays) noexcept nogil:
    self.kernel.learn_quiet(self.world, plays)
    pop(self.owed, plays)
    self.learnt += plays


cdef inline bint draw(LateEnvironment self, int64_t rounds, Fate fate) noexcept nogil:
    """Give outcomes to the first rounds owed, which lie in one row and one group."""
    cdef const int64_t* action = row_at(self.owed, 0) + 1
    cdef int64_t i, _
    if rounds >= FEWEST_POOLED and self.pools and self.world.most_pools:
        for i in range(self.world.play_pooled(&self.rng, action, rounds, &self.observations[0, 0], &self.counts[0])):
            if not pass_on(self, action, &self.observations[i, 0], self.counts[i], fate):
                return False
    else:
        for _ in range(rounds):
            play(self, action, &self.observation[0])
            if not pass_on(self, action, &self.observation[0], 1, fate):
                return False
            if self.monitor._stopped:
                break
    pop(self.owed, rounds)
    return True


cdef inline bint pass_on(
    LateEnvironment self, const int64_t* action, const double* observation, int64_t count, Fate fate
) noexcept nogil:
    if fate == TEACH:
        return teach(self, action, observation, count)
    return fate == DROP or has_room(self, push(self.drawn, action, observation, count))


cdef bint tidy(LateEnvironment self) noexcept nogil:
    """Keep the rows owed from growing with the batch."""
    if self.monitor._rounds + self.delay > self.final and not self.is_drawn_late or self.batch.next == NEVER:
        return self.settle()
    pool_first_group(self)
    self.tidy_size = max(TIDY_SIZE, 2 * self.owed.size)
    return True


cdef inline void pool_first_group(LateEnvironment self) noexcept nogil:
    if self.pools and self.owed.size >= FEWEST_MERGED:
        self.owed.pool(
            NEVER if self.is_drawn_late else frozen_until(self, 0, NEVER) - self.delay - self.learnt - self.drawn.rounds
        )
