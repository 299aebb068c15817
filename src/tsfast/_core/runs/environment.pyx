"""Change the truth from phase to phase, and play the rounds of a policy that learns at once."""

from libc.stdint cimport INT64_MAX

import numpy as np

from tsfast._core.base.checked cimport ensure

cdef int64_t SHORTEST_PHASE = 128  # in a shorter one, meeting the new truth would cost more than skipping could save


cdef class Environment:
    """`world_of(truth, phase)` builds a world. Phase i begins once `starts[i]` rounds are played.

    Unless it `skips`, the kernel may only stream. Unless it `reuses_worlds`, each phase has a new one.
    """

    def __init__(
        self, Kernel kernel not None, Recorder recorder not None, world_of, starts=(0,), *,
        bint skips=True, bint paired=False, bint reuses_worlds=True,
    ):
        self.kernel, self.recorder, self.world_of, self.monitor = kernel, recorder, world_of, Monitor()
        self.ends = np.append(np.array(starts[1:], np.int64), INT64_MAX)
        self.is_paired, self.reuses_worlds = paired, reuses_worlds
        self.skips = skips and not (paired or recorder.watches_rounds)
        self.action = np.zeros(kernel.action_width + PADDING, np.int64)
        self.observation = np.zeros(kernel.observation_width + PADDING)
        kernel.watch(self.monitor)

    def take(self, truths):
        """The next runs' truths, `[run, phase, ...]`, in the worlds' own form. A single row serves every run."""
        if truths.shape[1] != self.ends.shape[0]:
            raise ValueError("there must be a truth for each phase")
        self.truths, self.flat = truths, truths.reshape(*truths.shape[:2], -1)
        self.run = -1
        if self.world is None:
            self.run = 0
            adopt(self)

    cdef bint begin(self, Py_ssize_t run) noexcept nogil:
        cdef Py_ssize_t i
        cdef Rng* seeded = self.kernel.rng
        seed(&self.rng, seeded.a, seeded.b, seeded.c)
        for i in range(self.streams.shape[0]):
            seed(<Rng*>&self.streams[i, 0], self.rng.a + i, self.rng.b - i, self.rng.c ^ i)
        if self.ends.shape[0] > 1:
            self.banked, self.banked_plays[:] = Score(0, 0, 0, 0), 0
        self.monitor._rounds, self.has_ended, self.kernel.store.singles = 0, False, 0
        self.restart()
        return enter(self, run if self.flat.shape[0] > 1 else 0, 0)

    cdef bint advance(self, int64_t until) noexcept nogil:
        while goes_on(self, until):
            if self.monitor._rounds == self.ends[self.phase] and not next_phase(self):
                return False
            if not self.play_to(min(until, self.ends[self.phase])):
                return False
        return self.monitor._stopped or self.settle()

    cdef void measure(self, Progress* progress, bint with_plays) noexcept nogil:
        cdef Py_ssize_t i
        progress.score, progress.plays = plus(self.banked, self.world.score()), NULL
        progress.singles = self.kernel.store.singles if self.skips else self.monitor._rounds
        ensure(progress.score.rounds == self.monitor._rounds, "play counts add up to the rounds")
        ensure(progress.singles <= self.monitor._rounds, "no round is counted twice as single")
        if with_plays:
            self.world.count_plays(&self.plays[0])
            for i in range(self.world.n_counted if self.phase else 0):
                self.plays[i] += self.banked_plays[i]
            progress.plays = &self.plays[0]

    cdef bint may_shortcut(self) noexcept nogil:
        if not self.has_met and self.fits and self.ends[self.phase] - self.monitor._rounds >= SHORTEST_PHASE:
            self.kernel.meet(self.world)
            self.has_met = True
        return self.has_met

    cdef void restart(self) noexcept nogil:
        pass

    cdef bint play_to(self, int64_t until) noexcept nogil:
        cdef int64_t left, played, wait = 0
        cdef int64_t* action = &self.action[0]
        cdef double* observation = &self.observation[0]
        cdef bint asks = self.recorder.watches_learning, tries = not asks and self.may_shortcut()
        while goes_on(self, until):
            if tries and wait == 0:
                left = until - self.monitor._rounds
                played = self.kernel.skip(self.world, left) if self.skips else self.kernel.stream(self.world, left)
                self.monitor._rounds += max(played, 0)
                if played < 0 or self.kernel.store.failed:
                    return False
                wait = 0 if played else SINGLES_BETWEEN_TRIES
                continue
            self.kernel.select(action)
            if self.kernel.store.failed:
                return False
            play(self, action, observation)
            if not teach(self, action, observation, 1):
                return False
            self.kernel.store.singles += 1
            self.monitor._rounds += 1
            wait -= 1
            if asks:
                self.has_ended = self.recorder.ends(self.monitor._rounds)
        return not self.kernel.store.failed

    cdef bint settle(self) noexcept nogil:
        return True

    @property
    def rounds_before_failure(self):
        """A kernel that gives up within a skip has not said how far it came."""
        return max(self.monitor._rounds, self.banked.rounds + self.world.score().rounds - 1)


cdef inline uint64_t mixed(uint64_t word) noexcept nogil:
    """Steele, Lea and Flood's SplitMix64, under which near words give unrelated ones."""
    word += 0x9e3779b97f4a7c15ULL
    word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9ULL
    word = (word ^ word >> 27) * 0x94d049bb133111ebULL
    return word ^ word >> 31


cdef inline void seed(Rng* rng, uint64_t a, uint64_t b, uint64_t c) noexcept nogil:
    rng[0] = Rng(mixed(a), mixed(b), mixed(c), 1)


cdef inline Score plus(Score a, Score b) noexcept nogil:
    return Score(a.rounds + b.rounds, a.suboptimal + b.suboptimal, a.regret + b.regret, a.reward + b.reward)


cdef bint next_phase(Environment self) noexcept nogil:
    """A world scores all its plays by its present truth, so the phase that is over is banked first."""
    cdef Py_ssize_t i
    if not self.settle():
        return False
    self.banked = plus(self.banked, self.world.score())
    self.world.count_plays(&self.plays[0])
    for i in range(self.world.n_counted):
        self.banked_plays[i] += self.plays[i]
    return enter(self, self.run, self.phase + 1)


cdef inline bint enter(Environment self, Py_ssize_t run, Py_ssize_t phase) noexcept nogil:
    cdef bint is_same = run == self.run and phase == self.phase
    self.run, self.phase, self.has_met = run, phase, False
    if self.world.restart() and (is_same or self.reuses_worlds and self.world.retarget(&self.flat[run, phase, 0])):
        return True
    return try_to_adopt(self)


cdef bint try_to_adopt(Environment self) noexcept with gil:
    """A function of its own: one that handles an exception takes the GIL on every return, whichever path it took."""
    try:
        adopt(self)
    except Exception as error:
        self.kernel.store.fail(error)
    return not self.kernel.store.failed


cdef adopt(Environment self):
    cdef World world = self.world_of(self.truths[self.run, self.phase], self.phase)
    if (self.kernel.action_width, self.kernel.observation_width) != (world.action_width, world.observation_width):
        raise ValueError("the kernel and the world differ in their actions or observations")
    if self.world is None:
        self.banked_plays, self.plays = np.zeros((2, world.n_counted + 1), np.int64)
        self.streams = np.zeros((world.n_streams * self.is_paired, 4), np.uint64)
    elif (world.n_counted, world.n_streams) != (self.world.n_counted, self.world.n_streams):
        raise ValueError("one problem's worlds must count the same plays")
    if self.streams.shape[0]:
        world.streams = <Rng*>&self.streams[0, 0]
    self.world = world
    self.fits = not (self.is_paired or self.recorder.watches_rounds) and self.kernel.can_skip(world)
