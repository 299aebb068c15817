"""The base of every kernel, the store that holds its state, and the monitor that stops it."""

from libc.stdint cimport uint64_t, uint8_t

import numpy as np


# Watch and stop runs from another thread.

cdef class Monitor:
    """Lets another thread watch a call that plays runs, and end it."""

    @property
    def runs(self):
        return self._runs

    @property
    def rounds(self):
        return self._rounds

    @property
    def stopped(self):
        return self._stopped

    def stop(self):
        """End this call and every later one, at once."""
        self._stopped = True

    def recall(self):
        """End this call once the run under way has finished."""
        self._recalled = True

    def rewind(self):
        self._runs = self._rounds = 0
        self._recalled = False


cdef class Store:
    def __init__(self):
        self.arrays = {}
        self.durable = []

    cdef object array(self, str name, object shape, object dtype, bint durable=False):
        """Zeros. Pages that are never written take no memory, so room for the worst case is cheap."""
        self.arrays[name] = np.zeros(shape, dtype)
        if durable:
            self.durable.append(name)
        return self.arrays[name]

    cdef void* record(self, str name, size_t size) except NULL:
        """Zeroed room for a struct of scalars."""
        cdef uint8_t[::1] room = self.array(name, size, np.uint8)
        return &room[0]

    cdef void fail(self, object error) noexcept:
        if not self.failed:
            self.failed, self.failure = True, error

    def raise_failure(self):
        """Raise, once, what the kernel failed with, if it has."""
        error, self.failure, self.failed = self.failure, None, False
        if error is not None:
            raise error


cdef class Kernel:
    def __init__(self, Py_ssize_t action_width, Py_ssize_t observation_width, Py_ssize_t n_values):
        self.action_width, self.observation_width, self.n_values = action_width, observation_width, n_values
        self.store = Store()
        cdef uint64_t[::1] words = self.store.array("rng", 4, np.uint64, True)
        self.rng = <Rng*>&words[0]

    def start(self, seed):
        """Forget every observation, and take the stream of a SeedSequence."""
        for name in self.store.durable:
            self.store.arrays[name].fill(0)
        self.reseed(seed)
        self.resume()

    def drawn_values(self):
        """What `draw_values` writes. For an index policy these are its indices, and no random number is used."""
        cdef double[::1] values = np.empty(self.n_values)
        self.draw_values(&values[0])
        self.store.raise_failure()
        return np.asarray(values)

    def live_counts(self):
        """Its plays so far, by action or by arm and then by outcome, if it counts them. The array is not a copy."""
        return self.store.arrays["counts"]

    def reseed(self, seed):
        """Take the stream of a SeedSequence, and keep all that was learnt."""
        self.store.arrays["rng"][:] = np.random.SFC64(seed).state["state"]["state"]

    @property
    def objects(self):
        """Any state that is not in the store, which only a pickle can hold. A kernel that has some can be given it."""
        return None

    def reserve(self, shapes):
        """Before stored arrays are copied in: a kernel whose arrays grow gives them these shapes, by name."""

    def watch(self, monitor):
        """A kernel whose rounds can be long gives one up when this monitor stops."""

    def raise_shortage(self):
        """A kernel that grows also refuses a round that it has no room for. If it just did, raise the reason."""

    def resume(self):
        """Carry on from the durable arrays."""
        cdef bint explained
        with nogil:
            explained = self.rebuild()
        self.store.raise_failure()
        if not explained:
            raise ValueError("no particle can explain the stored observations")

    cdef bint rebuild(self) noexcept nogil:
        return True

    cdef void select(self, int64_t* action) noexcept nogil:
        pass

    cdef void draw_values(self, double* values) noexcept nogil:
        pass

    cdef bint explains(self, const int64_t* action, const double* observation) noexcept nogil:
        return True

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        pass

    cdef bint can_skip(self, World world) except -1:
        return False

    cdef void meet(self, World world) noexcept nogil:
        pass

    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil:
        return 0

    cdef int64_t stream(self, World world, int64_t limit) noexcept nogil:
        return 0

    cdef Promise promise(self, World world, int64_t* action) noexcept nogil:
        return Promise(-1, 0)

    cdef void learn_quiet(self, World world, int64_t plays) noexcept nogil:
        pass

    cdef void select_candidate(self, int64_t* action) noexcept nogil:
        pass
