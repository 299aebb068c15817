"""The recorders that a user asks for: more of each run, and rules that stop it."""

from libc.math cimport INFINITY, NAN, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.base.kernel cimport Kernel, Store
from tsfast._core.base.world cimport TABLE, World
from tsfast._core.problems.family cimport Family
from tsfast._core.runs.chances cimport Chances
from tsfast._core.runs.recorders cimport Progress, Recorder


cdef class Plays(Recorder):
    cdef int64_t[:, :, ::1] plays

    def __init__(self):
        self.watches_plays = True

    def arrays(self, Py_ssize_t runs, Py_ssize_t checkpoints, Py_ssize_t n_counted):
        self.plays = np.empty((runs, checkpoints, n_counted), np.int64)
        return {"plays_at": self.plays.base}

    cdef void checkpoint(self, Py_ssize_t column, const Progress* progress, World world) noexcept nogil:
        if self.plays.shape[2]:
            memcpy(&self.plays[self.row, column, 0], progress.plays, self.plays.shape[2] * sizeof(int64_t))


cdef class SimpleRegret(Recorder):
    """`recommend(is_numbered)` gives an action's vector, or for a table its number. If it raises, the `store` fails."""

    cdef object recommend
    cdef Store store
    cdef double[:, ::1] gaps

    def __init__(self, recommend, Store store not None):
        self.recommend, self.store = recommend, store

    def arrays(self, Py_ssize_t runs, Py_ssize_t checkpoints, Py_ssize_t n_counted):
        self.gaps = np.empty((runs, checkpoints))
        return {"simple_regret": self.gaps.base}

    cdef void checkpoint(self, Py_ssize_t column, const Progress* progress, World world) noexcept nogil:
        with gil:
            try:
                self.gaps[self.row, column] = gap_of(world, self.recommend(world.offer == TABLE))
            except Exception as error:
                self.store.fail(error)


cdef double gap_of(World world, const int64_t[::1] action) except? -1:
    if action.shape[0] != world.action_width:
        raise ValueError("the recommended action is not one of the world's")
    return world.gap(&action[0])


cdef class Rounds(Recorder):
    """Rounds after a stop have the action -1 and the observation NaN."""

    cdef tuple shapes
    cdef int64_t[:, :, ::1] actions
    cdef double[:, :, ::1] observations
    cdef int64_t rounds

    def __init__(self, Kernel kernel not None, int64_t horizon):
        self.shapes, self.watches_rounds = ((horizon, kernel.action_width), (horizon, kernel.observation_width)), True

    def arrays(self, Py_ssize_t runs, Py_ssize_t checkpoints, Py_ssize_t n_counted):
        self.actions = np.full((runs, *self.shapes[0]), -1, np.int64)
        self.observations = np.full((runs, *self.shapes[1]), NAN)
        return {"actions": self.actions.base, "observations": self.observations.base}

    cdef void begin(self) noexcept nogil:
        self.rounds = 0

    cdef void played(self, const int64_t* action, const double* observation) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.actions.shape[2]):
            self.actions[self.row, self.rounds, i] = action[i]
        for i in range(self.observations.shape[2]):
            self.observations[self.row, self.rounds, i] = observation[i]
        self.rounds += 1


cdef class Rule(Recorder):
    def __init__(self, Py_ssize_t action_width):
        self.choice, self.watches_learning = np.zeros(action_width, np.int64), True

    def arrays(self, Py_ssize_t runs, Py_ssize_t checkpoints, Py_ssize_t n_counted):
        self.stopped, self.stopped_at, self.gaps = np.empty(runs, np.int8), np.empty(runs, np.int64), np.empty(runs)
        self.recommended = np.empty((runs, self.choice.shape[0]), np.int64)
        return {
            "stopped": self.stopped.base.view(bool),
            "stopped_at": self.stopped_at.base,
            "recommended": self.recommended.base,
            "recommended_gap": self.gaps.base,
        }

    cdef void choose(self) noexcept nogil:
        pass

    cdef void finish(self, const Progress* progress, World world) noexcept nogil:
        self.choose()
        self.stopped[self.row], self.stopped_at[self.row] = self.is_met, progress.score.rounds
        self.gaps[self.row] = world.gap(&self.choice[0])
        memcpy(&self.recommended[self.row, 0], &self.choice[0], self.choice.shape[0] * sizeof(int64_t))


cdef class ObservingRule(Rule):
    def __init__(self, Kernel observer not None, Store store not None):
        Rule.__init__(self, observer.action_width)
        self.observer, self.store, self.seed = observer, store, np.random.SeedSequence(0)

    cdef void begin(self) noexcept nogil:
        self.is_met = False
        with gil:
            try:
                self.observer.start(self.seed)
            except Exception as error:
                self.store.fail(error)

    cdef void learnt(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        if self.observer.explains(action, observation):
            self.observer.update(action, observation, count)
            return
        with gil:
            self.store.fail(ValueError("the truth gave an observation that the prior of ChanceOfBest cannot explain"))


cdef class ChanceRule(ObservingRule):
    """The observer's `chances` of playing `actions` are their chances of being best.

    One that `draws` to estimate them has a stream for each run, or every run would have the same error.
    """

    cdef Chances chances
    cdef const int64_t[:, ::1] actions
    cdef double level
    cdef bint draws

    def __init__(
        self, Kernel observer not None, Chances chances not None, actions, double level, Store store not None,
        bint draws=False,
    ):
        if actions.shape != (chances.weights.shape[0], observer.action_width):
            raise ValueError("the chances are not of these actions")
        ObservingRule.__init__(self, observer, store)
        self.chances, self.actions, self.level, self.draws = chances, actions, level, draws

    cdef void begin(self) noexcept nogil:
        if self.draws:
            with gil:
                self.seed = np.random.SeedSequence(self.store.arrays["rng"].tolist())
        ObservingRule.begin(self)

    cdef bint ends(self, int64_t rounds) noexcept nogil:
        self.is_met = favour(self) >= self.level
        return self.is_met or self.store.failed

    cdef void choose(self) noexcept nogil:
        if not self.is_met:
            favour(self)


cdef double favour(ChanceRule self) noexcept nogil:
    """Choose the action likeliest to be best, and return that chance."""
    cdef Py_ssize_t i, best = 0
    cdef double total = 0
    if not self.chances.fill():
        with gil:
            self.store.fail(self.observer.store.failure or ValueError("the chances of being best cannot be worked out"))
        return 0
    for i in range(self.actions.shape[0]):
        total += self.chances.weights[i]
        best = i if self.chances.weights[i] > self.chances.weights[best] else best
    memcpy(&self.choice[0], &self.actions[best, 0], self.choice.shape[0] * sizeof(int64_t))
    return self.chances.weights[best] / total


cdef class ChernoffRule(Rule):
    """For one arm a round. The best arm has the largest mean seen times `sign`."""

    cdef Family family
    cdef double sign, nats  # log(1 / δ)
    cdef double[::1] plays, totals, means
    cdef double rounds      # learnt
    cdef Py_ssize_t n_unseen
    cdef Py_ssize_t rival   # the arm that last stood in the way, as it most likely still does
    cdef double threshold   # of some round so far. It only rises

    def __init__(self, Family family not None, Py_ssize_t n_arms, double sign, double delta):
        Rule.__init__(self, 1)
        family.require_arms(n_arms)
        self.family, self.sign, self.nats = family, sign, -log(delta)
        self.plays, self.totals, self.means = np.zeros((3, n_arms))

    cdef void begin(self) noexcept nogil:
        self.plays[:] = 0
        self.totals[:] = 0
        self.is_met, self.rounds, self.rival, self.threshold = False, 0, 0, self.nats
        self.n_unseen = self.plays.shape[0]

    cdef void learnt(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Py_ssize_t arm = action[0]
        self.n_unseen -= self.plays[arm] == 0
        self.rounds += count
        self.plays[arm] += count
        self.totals[arm] += count * observation[0]
        self.means[arm] = self.totals[arm] / self.plays[arm]

    cdef void choose(self) noexcept nogil:
        cdef Py_ssize_t arm
        cdef double top = -INFINITY
        self.choice[0] = 0
        for arm in range(self.plays.shape[0]):
            if self.plays[arm] and self.sign * self.means[arm] > top:
                self.choice[0], top = arm, self.sign * self.means[arm]

    cdef bint ends(self, int64_t rounds) noexcept nogil:
        cdef Py_ssize_t arm
        if self.n_unseen:
            return False
        self.choose()
        if not beats(self, self.rival):
            return False
        self.threshold = chernoff_threshold(self.rounds, self.nats)
        for arm in range(self.plays.shape[0]):
            if not beats(self, arm):
                self.rival = arm
                return False
        self.is_met = True
        return True


cdef inline bint beats(ChernoffRule self, Py_ssize_t arm) noexcept nogil:
    """Whether the likelihood ratio of the best arm against this one passes the threshold.

    The likeliest mean that they could share weighs each by its precision there. Only Gaussian arms differ in that.
    """
    cdef Py_ssize_t best = self.choice[0]
    if arm == best:
        return True
    cdef double top = self.means[best], mean = self.means[arm], middle = (top + mean) / 2
    if top == mean:
        return False
    cdef double weight = self.plays[best] * self.family.law(arm, middle).variance
    cdef double other = self.plays[arm] * self.family.law(best, middle).variance
    cdef double shared = mean + (top - mean) * weight / (weight + other)
    return self.threshold < (
        self.plays[best] * self.family.divergence(best, top, shared)
        + self.plays[arm] * self.family.divergence(arm, mean, shared)
    )
