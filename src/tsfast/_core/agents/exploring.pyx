"""Let any kernel play a uniform action with some chance: in its own rounds, under a mask, and in a batch's chances."""

from libc.stdint cimport int64_t, uint8_t

import numpy as np

from tsfast._core.actions.optimiser cimport Optimiser
from tsfast._core.actions.sorting cimport Arcs
from tsfast._core.actions.sums cimport write_marked
from tsfast._core.agents.choosers cimport Chooser
from tsfast._core.agents.wrappers cimport Wrapper
from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.rng cimport Rng, below, uniform
from tsfast._core.base.world cimport World
from tsfast._core.index.levelled cimport GreedyKernel
from tsfast._core.problems.arm_world cimport ArmWorld
from tsfast._core.runs.chances cimport Chances


cdef class Lottery:
    cdef Py_ssize_t width

    cdef void draw(self, Rng* rng, const uint8_t* mask, int64_t* action) noexcept nogil:
        """Each action that the mask allows is equally likely. It allows one at least, and NULL allows all."""


cdef class ListLottery(Lottery):
    """`chooser` takes a value for each of the listed actions, and shares ties evenly. Only masks need it."""

    cdef const int64_t[:, ::1] actions
    cdef Chooser chooser
    cdef double[::1] zeros

    def __init__(self, actions, Chooser chooser=None):
        self.actions, self.width, self.chooser = actions, actions.shape[1], chooser
        self.zeros = np.zeros(0 if chooser is None else chooser.n_values)

    cdef void draw(self, Rng* rng, const uint8_t* mask, int64_t* action) noexcept nogil:
        if mask != NULL:
            self.chooser.choose(rng, &self.zeros[0], mask, action)
            return
        cdef Py_ssize_t i, number = below(rng, self.actions.shape[0])
        for i in range(self.width):
            action[i] = self.actions[number, i]


cdef class TieLottery(Lottery):
    """For an optimiser that shares ties evenly."""

    cdef Optimiser optimiser
    cdef double[::1] zeros

    def __init__(self, Optimiser optimiser not None):
        self.optimiser, self.width, self.zeros = optimiser, optimiser.width, np.zeros(optimiser.n_arms)

    cdef void draw(self, Rng* rng, const uint8_t* mask, int64_t* action) noexcept nogil:
        if mask == NULL:
            self.optimiser.best(rng, &self.zeros[0], action)
        else:
            self.optimiser.best_among(rng, &self.zeros[0], mask, action)


cdef class TreeLottery(Lottery):
    """Wilson's method. From each node in turn, walk at random to the tree so far, and add the walk less its loops."""

    cdef Arcs arcs
    cdef int64_t[::1] exits  # the arc by which the walk last left each node, which erases the loops
    cdef uint8_t[::1] in_tree, marks

    def __init__(self, Py_ssize_t n_nodes, ends):
        self.arcs = Arcs(n_nodes, ends.ravel(), ends[:, ::-1].ravel(), np.arange(len(ends), dtype=np.int64).repeat(2))
        self.width, self.exits = n_nodes - 1, np.zeros(n_nodes, np.int64)
        self.in_tree, self.marks = np.zeros(n_nodes, np.uint8), np.zeros(len(ends), np.uint8)

    cdef void draw(self, Rng* rng, const uint8_t* mask, int64_t* action) noexcept nogil:
        cdef Py_ssize_t start, node, arc
        self.in_tree[:] = False
        self.in_tree[0] = True
        for start in range(1, self.width + 1):
            node = start
            while not self.in_tree[node]:
                arc = self.arcs.first[node] + below(rng, self.arcs.first[node + 1] - self.arcs.first[node])
                if mask == NULL or mask[self.arcs.arm[arc]]:
                    self.exits[node], node = arc, self.arcs.other[arc]
            node = start
            while not self.in_tree[node]:
                self.in_tree[node], self.marks[self.arcs.arm[self.exits[node]]] = True, 1
                node = self.arcs.other[self.exits[node]]
        write_marked(&self.marks[0], self.width, action, self.width)


cdef class ExploringKernel(Wrapper):
    """The inner kernel learns from every round. `draw_values` gives its values, and the chooser tosses the coin."""

    cdef Lottery lottery
    cdef double epsilon

    def __init__(self, Kernel inner not None, Lottery lottery not None, double epsilon):
        if lottery.width != inner.action_width:
            raise ValueError("the lottery is not of the kernel's actions")
        Wrapper.__init__(self, inner)
        self.lottery, self.epsilon = lottery, epsilon

    cdef void select(self, int64_t* action) noexcept nogil:
        if uniform(self.rng) < self.epsilon:
            self.lottery.draw(self.rng, NULL, action)
        else:
            self.inner.select(action)

    cdef bint can_skip(self, World world) except -1:
        """The default policy's rounds are so cheap that it is worth sparing their calls."""
        return isinstance(self.inner, GreedyKernel) and self.inner.can_skip(world)

    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil:
        cdef int64_t played = self.stream(world, limit)
        self.store.singles += played
        return played

    cdef int64_t stream(self, World world, int64_t limit) noexcept nogil:
        return (<GreedyKernel>self.inner).explore(<ArmWorld>world, limit, self.epsilon)


cdef class ExploringChooser(Chooser):
    cdef Chooser inner
    cdef Lottery lottery
    cdef double epsilon

    def __init__(self, Chooser inner not None, Lottery lottery not None, double epsilon):
        if lottery.width != inner.action_width:
            raise ValueError("the lottery is not of the chooser's actions")
        self.inner, self.lottery, self.epsilon, self.masks_arms = inner, lottery, epsilon, inner.masks_arms
        self.mask_length, self.n_values, self.action_width = inner.mask_length, inner.n_values, inner.action_width

    cdef bint choose(self, Rng* rng, const double* values, const uint8_t* mask, int64_t* action) noexcept nogil:
        if not self.inner.choose(rng, values, mask, action):
            return False
        if uniform(rng) < self.epsilon:
            self.lottery.draw(rng, mask, action)
        return True


cdef class ExploringChances(Chances):
    """`inner` lists every action."""

    cdef Chances inner
    cdef double epsilon

    def __init__(self, Chances inner not None, double epsilon):
        Chances.__init__(self, np.asarray(inner.actions), inner.cost)
        self.inner, self.epsilon = inner, epsilon

    cdef bint fill(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.weights.shape[0]
        cdef double total = 0
        if not self.inner.fill():
            return False
        for i in range(n):
            total += self.inner.weights[i]
        for i in range(n):
            self.weights[i] = self.epsilon / n + (1 - self.epsilon) * self.inner.weights[i] / total
        return True
