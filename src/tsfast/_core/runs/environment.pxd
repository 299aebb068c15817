# The environment of one kernel's runs: the truth over time, a random stream of its own, the score so far, and what is
# on its way to the policy.
#
# The truth is a world for each *phase*. A kernel may skip or stream only within a phase, and any kernel can play any
# environment round by round, so a new environment may be slow but is never wrong. This one lets the policy learn each
# round at once. A subclass overrides the last three methods.

from libc.stdint cimport int64_t, uint64_t

from tsfast._core.base.kernel cimport Kernel, Monitor
from tsfast._core.base.rng cimport Rng
from tsfast._core.base.world cimport Score, World
from tsfast._core.runs.recorders cimport Progress, Recorder


cdef class Environment:
    cdef readonly Kernel kernel
    cdef readonly Monitor monitor  # which counts the run's rounds
    cdef readonly Recorder recorder
    cdef readonly World world
    cdef object world_of
    cdef bint skips, is_paired, reuses_worlds
    cdef Rng rng
    cdef uint64_t[:, ::1] streams  # paired outcomes: see `World.streams`

    cdef object truths                  # [run, phase, ...]; one row serves every run
    cdef const double[:, :, ::1] flat   # the same, flattened
    cdef Py_ssize_t run, phase          # the place in `truths` of the world's truth
    cdef const int64_t[::1] ends        # of the phases, in rounds
    cdef bint fits                      # whether the kernel `can_skip` against this world,
    cdef bint has_met                   # and has been told to `meet` it in this phase

    cdef Score banked                   # of the phases that are over
    cdef int64_t[::1] banked_plays, plays
    cdef bint has_ended                 # by the recorder's word

    cdef int64_t[::1] action
    cdef double[::1] observation

    # `begin`, `advance`, `play_to` and `settle` say False if an observation cannot be explained, or the kernel failed.
    # `begin` is called once the kernel is seeded, and before it has drawn anything.
    cdef bint begin(self, Py_ssize_t run) noexcept nogil
    # Play on to a round, unless the monitor stops the run or the recorder ends it.
    cdef bint advance(self, int64_t until) noexcept nogil
    cdef void measure(self, Progress* progress, bint with_plays) noexcept nogil
    # Whether the kernel may use more of the world than single rounds. If so, it has met it.
    cdef bint may_shortcut(self) noexcept nogil

    cdef void restart(self) noexcept nogil
    # `advance`, within a phase.
    cdef bint play_to(self, int64_t until) noexcept nogil
    # Draw every outcome that has been put off, so that the world has scored each round played.
    cdef bint settle(self) noexcept nogil


cdef inline void play(Environment self, const int64_t* action, double* observation) noexcept nogil:
    self.world.play(&self.rng, action, observation)
    if self.recorder.watches_rounds:
        self.recorder.played(action, observation)


cdef inline bint teach(
    Environment self, const int64_t* action, const double* observation, int64_t count
) noexcept nogil:
    if not self.kernel.explains(action, observation):
        return False
    self.kernel.update(action, observation, count)
    if self.recorder.watches_learning:
        self.recorder.learnt(action, observation, count)
    return not self.kernel.store.failed


cdef inline bint goes_on(Environment self, int64_t until) noexcept nogil:
    return self.monitor._rounds < until and not (self.monitor._stopped or self.has_ended)


cdef enum:
    SINGLES_BETWEEN_TRIES = 16  # so that asking for a shortcut costs next to nothing where there never is one
    PADDING = 16                # entries, so that two threads' rounds share no cache line
