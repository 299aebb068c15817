# The one interface of every policy's kernel. A kernel knows arrays, and nothing of subsets or grids.
#
# An action is `action_width` integers and an observation is `observation_width` doubles. Kernels trust
# both: they come from a World, or have passed a Space.

from libc.stdint cimport int64_t

from tsfast._core.base.rng cimport Rng
from tsfast._core.base.world cimport World


# The round loop polls `_stopped`, and so does a kernel's loop that can be long.

cdef class Monitor:
    cdef volatile int64_t _runs     # finished in this call
    cdef volatile int64_t _rounds   # of the run under way
    cdef volatile bint _stopped
    cdef volatile bint _recalled    # the call is to return once the run under way has finished
    cdef char padding[128]  # two workers' monitors must not share a cache line


# Owns everything that a kernel changes, as named arrays with no pointers in them, so that one mechanism
# saves, copies and restores every kernel.
cdef class Store:
    cdef readonly dict arrays
    cdef readonly list durable  # the names from which `Kernel.rebuild` can work out the rest
    cdef readonly bint grows    # whether durable arrays are ever replaced by others
    cdef int64_t singles        # `skip` adds the rounds that it works out one at a time
    cdef readonly bint failed
    cdef object failure

    cdef object array(self, str name, object shape, object dtype, bint durable=*)
    cdef void* record(self, str name, size_t size) except NULL

    # Stop with an error of the kernel's own, from any of its methods, which must then return soon. Whoever called
    # the method ignores what it wrote, and calls `raise_failure`. A kernel that wraps another shares its store.
    cdef void fail(self, object error) noexcept


# What a kernel's next choices will be, if until then it learns nothing but at most `plays` plays of one action, by
# `learn_quiet`. Each is that action with the chance exp(-hazard), and is otherwise made by `select_candidate`.
# Negative `plays` promise nothing. Any other call of the kernel ends the promise, and so does `select_candidate`.
cdef struct Promise:
    int64_t plays
    double hazard


cdef class Kernel:
    cdef readonly Store store
    cdef readonly Py_ssize_t action_width, observation_width, n_values
    cdef Rng* rng

    # Work out all else from the durable arrays. False if the prior cannot explain them.
    # A run begins by zeroing those arrays, seeding `rng` and calling this, so it must forget the run before.
    cdef bint rebuild(self) noexcept nogil

    cdef void select(self, int64_t* action) noexcept nogil

    # Draw the `n_values` numbers, one an action or one an arm, that `select` would maximise.
    cdef void draw_values(self, double* values) noexcept nogil

    # Whether `update` may be called with this round. Changes nothing.
    cdef bint explains(self, const int64_t* action, const double* observation) noexcept nogil

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil

    # Whether `skip` and `stream` may be called with this world. The answer serves many runs, whatever their truths.
    cdef bint can_skip(self, World world) except -1

    # If it may, this is called before either, after `rebuild` and after each change of truth: the place to work out
    # what depends on the truth, and to drop what was proved from the last one.
    cdef void meet(self, World world) noexcept nogil

    # Play up to `limit` rounds against the world at less than a round's cost each, and say how many.
    # Zero asks for single rounds. -1 says that the world gave an observation that cannot be explained.
    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil

    # The same, but each round makes its own choice and has its own outcome: only the calls are spared.
    cdef int64_t stream(self, World world, int64_t limit) noexcept nogil

    # The steps of `skip` one by one, for an environment in which learning lags behind choosing. They too need
    # `can_skip` and `meet`. `promise` writes its action, and `learn_quiet` plays that against the world.
    cdef Promise promise(self, World world, int64_t* action) noexcept nogil
    cdef void learn_quiet(self, World world, int64_t plays) noexcept nogil
    cdef void select_candidate(self, int64_t* action) noexcept nogil
