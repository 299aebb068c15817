"""The ways to a kernel's chances."""

from libc.math cimport INFINITY

import math

import numpy as np

from tsfast._core.arms.marginals cimport Marginals
from tsfast._core.arms.race cimport Race
from tsfast._core.base.kernel cimport Kernel


cdef class Chances:
    def __init__(self, actions, double cost):
        self.actions, self.weights, self.cost = actions, np.zeros(len(actions)), cost + len(actions)

    cdef bint fill(self) noexcept nogil:
        return False


cdef class TopChances(Chances):
    """For a kernel whose values are not random, one for each action: those tied on top share the rounds."""

    cdef Kernel kernel

    def __init__(self, Kernel kernel not None, actions):
        if len(actions) != kernel.n_values:
            raise ValueError("the kernel must have a value for each action")
        Chances.__init__(self, actions, 8)
        self.kernel = kernel

    cdef bint fill(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double top = -INFINITY
        self.kernel.draw_values(&self.weights[0])
        for i in range(self.weights.shape[0]):
            top = max(top, self.weights[i])
        for i in range(self.weights.shape[0]):
            self.weights[i] = self.weights[i] == top
        return not self.kernel.store.failed


cdef class RaceChances(Chances):
    """For Thompson sampling on independent arms. `actions` lists every subset of one size, in lexicographic order."""

    cdef Race race
    cdef double sign

    def __init__(self, Marginals marginals not None, double sign, actions):
        if len(actions) != math.comb(marginals.n_arms, actions.shape[1]):
            raise ValueError("the actions must be all the subsets of one size")
        Chances.__init__(self, actions, 200 + 2 * len(actions))  # both a sweep and a round grow with the arms
        self.race, self.sign = Race(marginals, keeps_tails=True), sign

    cdef bint fill(self) noexcept nogil:
        return self.race.run(self.sign, self.actions.shape[1], NULL, &self.weights[0])


cdef class AskedChances(Chances):
    """From `ask()`, which returns None where it has no formula."""

    cdef Kernel kernel
    cdef object ask

    def __init__(self, Kernel kernel not None, actions, double cost, ask):
        Chances.__init__(self, actions, cost)
        self.kernel, self.ask = kernel, ask

    cdef bint fill(self) noexcept nogil:
        with gil:
            try:
                chances = self.ask()
                if chances is not None:
                    np.asarray(self.weights)[:] = chances
                    return True
            except Exception as error:
                self.kernel.store.fail(error)
        return False
