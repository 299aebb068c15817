"""Choosers for kernels with a value for each action, and for those with one for each arm."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint64_t, uint8_t

import numpy as np

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.agents.plain cimport read_round
from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.rng cimport Rng, below
from tsfast._core.base.space cimport Space
from tsfast._core.base.status cimport OK


cdef class Chooser:
    cdef bint choose(self, Rng* rng, const double* values, const uint8_t* mask, int64_t* action) noexcept nogil:
        return False


cdef class ArmChooser(Chooser):
    """The values are the optimiser's gains."""

    cdef Optimiser optimiser

    def __init__(self, Optimiser optimiser not None, bint breaks_ties):
        self.optimiser, self.masks_arms, self.breaks_ties = optimiser, True, breaks_ties
        self.mask_length = self.n_values = optimiser.n_arms
        self.action_width = optimiser.width

    cdef bint choose(self, Rng* rng, const double* values, const uint8_t* mask, int64_t* action) noexcept nogil:
        return self.optimiser.best_among(rng if self.breaks_ties else NULL, values, mask, action)


cdef class ActionChooser(Chooser):
    """`vectors` lists every action. The mask is over the arms in them or, if `n_arms` is 0, over the actions."""

    cdef const int64_t[:, ::1] vectors

    def __init__(self, vectors, Py_ssize_t n_arms, bint breaks_ties):
        self.vectors, self.masks_arms, self.breaks_ties = vectors, n_arms > 0, breaks_ties
        self.n_values, self.action_width = vectors.shape
        self.mask_length = n_arms or self.n_values

    cdef bint choose(self, Rng* rng, const double* values, const uint8_t* mask, int64_t* action) noexcept nogil:
        cdef Py_ssize_t a, i, best = -1, tied = 0
        for a in range(self.n_values):
            if (best >= 0 and values[a] < values[best]) or not self.allows(mask, a):
                continue
            tied = tied + 1 if best >= 0 and values[a] == values[best] else 1
            if tied == 1 or (self.breaks_ties and below(rng, tied) == 0):
                best = a
        if best < 0:
            return False
        for i in range(self.action_width):
            action[i] = self.vectors[best, i]
        return True

    cdef bint allows(self, const uint8_t* mask, Py_ssize_t action) noexcept nogil:
        cdef Py_ssize_t i
        if not self.masks_arms:
            return mask[action]
        for i in range(self.action_width):
            if self.vectors[action, i] >= 0 and not mask[self.vectors[action, i]]:
                return False
        return True


# Ask a kernel or a space a question, outside any round.

def sample_values(Kernel kernel not None, Py_ssize_t count):
    """`[draw, value]`, from the kernel's own stream."""
    cdef double[:, ::1] values = np.empty((count, kernel.n_values))
    cdef Py_ssize_t i, start, step = 1 + 16_000_000 // (kernel.n_values * kernel.n_values)  # a joint draw costs N²
    for start in range(0, count, step):
        with nogil:
            for i in range(start, min(start + step, count)):
                kernel.draw_values(&values[i, 0])
        PyErr_CheckSignals()
    return np.asarray(values)


def sample_choices(Chooser chooser not None, const double[:, ::1] values, const uint8_t[::1] mask, seed):
    """`[draw, entry]`: the action for each row of `values`. Ties are broken by the stream of `seed`."""
    if (values.shape[1], mask.shape[0]) != (chooser.n_values, chooser.mask_length):
        raise ValueError("the values or the mask have a wrong length")
    cdef int64_t[:, ::1] actions = np.full((values.shape[0], chooser.action_width), -1, np.int64)
    cdef uint64_t[::1] words = np.random.SFC64(seed).state["state"]["state"]
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        chooser.choose(<Rng*>&words[0], &values[i, 0], &mask[0], &actions[i, 0])
        PyErr_CheckSignals()
    return np.asarray(actions)


cdef class Rewards:
    """The reward of a round, or None if the space refuses it. The GIL guards its room."""

    cdef Space space
    cdef int64_t[::1] action
    cdef double[::1] seen

    def __init__(self, Space space not None):
        self.space, self.action = space, np.empty(space.action_width, np.int64)
        self.seen = np.empty(max(space.action_width, space.observation_width))

    def of_plain(self, action, observation):
        """None too if the values are not plain."""
        if read_round(self.space, action, observation, &self.action[0], &self.seen[0]):
            return reward(self.space, &self.action[0], &self.seen[0])

    def of_vectors(self, action, observation):
        cdef int64_t[::1] entries = np.array(action, np.int64).reshape(self.space.action_width)
        cdef double[::1] seen = np.array(observation, np.float64).reshape(self.space.observation_width)
        return reward(self.space, &entries[0], &seen[0])


cdef inline object reward(Space space, int64_t* action, double* observation):
    if space.admit(action, observation) == OK:
        return space.reward(action, observation)
