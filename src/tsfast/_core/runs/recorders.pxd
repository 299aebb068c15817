# A recorder keeps something of each run, and may end it. Storage, export and plots take whatever it names.
#
# At checkpoints it costs nothing between them. One that watches more takes away the shortcuts that would hide it.

from libc.stdint cimport int64_t

from tsfast._core.base.world cimport Score, World


# A run so far. Every round that it counts has its outcome.
cdef struct Progress:
    Score score
    int64_t singles       # the rounds that were not skipped
    const int64_t* plays  # as the world counts them. NULL at a checkpoint, unless a recorder `watches_plays`


cdef class Recorder:
    cdef bint watches_plays
    cdef bint watches_rounds    # `played` is then called for every round, in order
    cdef bint watches_learning  # `learnt` is then told all that the policy is, and `ends` is asked each time after
    cdef Py_ssize_t row         # of the run under way, in the arrays that `arrays` last made

    # Before a run's first round, once `row` is set.
    cdef void begin(self) noexcept nogil
    cdef void played(self, const int64_t* action, const double* observation) noexcept nogil
    # The rounds may be pooled: see `World.play_pooled`.
    cdef void learnt(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil
    cdef bint ends(self, int64_t rounds) noexcept nogil
    # Each checkpoint comes, even after the run has been ended. `world` is the truth of its last round.
    cdef void checkpoint(self, Py_ssize_t column, const Progress* progress, World world) noexcept nogil
    cdef void finish(self, const Progress* progress, World world) noexcept nogil
