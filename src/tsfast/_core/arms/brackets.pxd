# A round without a plan, in which few arms are drawn in full.
#
# Random bytes name a cell (cells.pxd) for each arm, and so a *bracket*: an interval that holds its draw. The draw is
# made, given its cell, only if the brackets leave the action in doubt. A draw that is never made could not have changed
# the action, so the action has the law that it has when every arm is drawn.

from libc.stdint cimport int64_t, uint8_t, uint64_t

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.arms.marginals cimport Marginals
from tsfast._core.base.rng cimport Rng, next_bits
from tsfast._core.problems.arm_world cimport ArmWorld


cdef class Brackets:
    cdef Marginals marginals
    cdef Optimiser optimiser
    cdef bint breaks_ties

    # Within a round.
    cdef uint64_t[::1] words
    cdef const uint8_t* bytes  # the same
    cdef double[::1] gains     # of the arms that were drawn, or any rising function of them
    cdef double[::1] values    # working room

    # Read every arm's posterior anew. Returns about the work of a round (tuning.pxd), which sets only the speed.
    cdef double rebuild(self) noexcept nogil

    # Call this whenever the marginals learn, or else `rebuild` before the next round.
    cdef void note(self, Py_ssize_t arm, int64_t plays, double total) noexcept nogil

    cdef void choose(self, Rng* rng, int64_t* action) noexcept nogil

    # Within a round, and once at most: draw an arm given its bytes. Returns its entry in `gains`, which it writes.
    cdef double draw(self, Rng* rng, Py_ssize_t arm) noexcept nogil

    # Where an action is one of a subset's arms, under full feedback: choose, play and learn, so many times.
    cdef void play(self, Rng* rng, ArmWorld world, int64_t rounds) noexcept nogil


cdef inline void score_round(ArmWorld world, Py_ssize_t arm, double outcome) noexcept nogil:
    world.plays[arm] += 1
    world.total.rounds += 1
    world.total.reward += outcome
    world.total.suboptimal += world.standing[arm] != world.best_standing


cdef inline void draw_bytes(Rng* rng, uint64_t* words, Py_ssize_t n_words) noexcept nogil:
    cdef Rng local = rng[0]  # a copy stays in registers
    cdef Py_ssize_t i
    for i in range(n_words):
        words[i] = next_bits(&local)
    rng[0] = local
