"""The space of subsets, cascades, paths, trees and matchings. See optimiser.pxd and feedback.pxd for the arrays."""

from libc.math cimport fabs, rint
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from tsfast._core.actions.optimiser cimport Optimiser, length_of
from tsfast._core.actions.subsets cimport Subsets
from tsfast._core.base.space cimport POSITION, SCALAR, SHORTENED, TUPLE, Space
from tsfast._core.base.status cimport BAD_ACTION, BAD_OBSERVATION, OK
from tsfast._core.problems.family cimport Family
from tsfast._core.problems.feedback cimport CASCADE, FULL, MEAN, SUM, Feedback, feedback_named

cdef double LARGEST = 1e100  # of any observation: its square, times any count, is finite
cdef double SLACK = 1e-6     # how far a mean of whole outcomes may be from a fraction, or what share of one above 1
LARGEST_OBSERVATION, MEAN_SLACK = LARGEST, SLACK


cdef class ArmSpace(Space):
    cdef Optimiser optimiser
    cdef Feedback feedback
    cdef double least, most  # of one outcome
    cdef bint is_whole, takes_any_arms
    cdef uint8_t[::1] marks

    def __init__(self, Optimiser optimiser not None, Family family not None, str feedback, bint takes_fractions=False):
        self.optimiser, self.is_whole = optimiser, family.is_whole and not takes_fractions
        self.least, self.most = max(family.least, -LARGEST), min(family.most, LARGEST)
        self.feedback, self.takes_any_arms = feedback_named(feedback, optimiser.width), isinstance(optimiser, Subsets)
        self.action_width = optimiser.width
        self.observation_width = optimiser.width if self.feedback == FULL else 1
        self.action_form = SHORTENED if optimiser.varies else TUPLE
        self.observation_form = TUPLE if feedback == "full" else POSITION if feedback == "cascade" else SCALAR
        self.marks = np.zeros(optimiser.n_arms if optimiser.is_ordered else 0, np.uint8)

    cdef int admit(self, int64_t* action, double* observation) noexcept nogil:
        cdef Py_ssize_t i, length = 0
        if self.takes_any_arms and are_ascending(action, self.action_width, self.optimiser.n_arms):  # as most are
            return OK if admit_observation(self, observation, self.action_width) else BAD_OBSERVATION
        while length < self.action_width and 0 <= action[length] < self.optimiser.n_arms:
            length += 1
        for i in range(length, self.action_width):
            if action[i] != -1:
                return BAD_ACTION
        if self.optimiser.is_ordered:
            if not are_distinct(self, action, length):
                return BAD_ACTION
        elif not sort_distinct(action, observation if self.feedback == FULL else NULL, length):
            return BAD_ACTION
        if length == 0 or not self.optimiser.contains(action, length):
            return BAD_ACTION
        return OK if admit_observation(self, observation, length) else BAD_OBSERVATION

    cdef double reward(self, const int64_t* action, const double* observation) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        if self.feedback == CASCADE:
            return observation[0] >= 0
        for i in range(length_of(action, self.action_width) if self.feedback == FULL else 1):
            total += observation[i]
        return self.optimiser.sign * total

    cdef Py_ssize_t observation_index(self, const double* observation) noexcept nogil:
        cdef Py_ssize_t i, index = 0
        if self.feedback == CASCADE:
            return <Py_ssize_t>observation[0] + 1
        if self.feedback == MEAN:
            return <Py_ssize_t>rint(observation[0] * self.action_width)
        for i in range(self.observation_width):
            index = 2 * index + <Py_ssize_t>observation[i]
        return index


cdef inline bint are_ascending(const int64_t* arms, Py_ssize_t length, Py_ssize_t n_arms) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(1, length):
        if arms[i - 1] >= arms[i]:
            return False
    return arms[0] >= 0 and arms[length - 1] < n_arms


cdef inline bint sort_distinct(int64_t* arms, double* outcomes, Py_ssize_t length) noexcept nogil:
    """An insertion sort, since arms mostly come in order. Any outcomes move with them. False if an arm repeats."""
    cdef Py_ssize_t i, j
    for i in range(1, length):
        j = i
        while j > 0 and arms[j - 1] >= arms[j]:
            if arms[j - 1] == arms[j]:
                return False
            arms[j - 1], arms[j] = arms[j], arms[j - 1]
            if outcomes != NULL:
                outcomes[j - 1], outcomes[j] = outcomes[j], outcomes[j - 1]
            j -= 1
    return True


cdef inline bint are_distinct(ArmSpace self, const int64_t* arms, Py_ssize_t length) noexcept nogil:
    cdef Py_ssize_t i, repeats = 0
    for i in range(length):
        repeats += self.marks[arms[i]]
        self.marks[arms[i]] = 1
    for i in range(length):
        self.marks[arms[i]] = 0
    return repeats == 0


cdef inline bint admit_observation(ArmSpace self, double* observation, Py_ssize_t length) noexcept nogil:
    """Whatever stands in the places that an action leaves over is ignored, and becomes 0."""
    cdef Py_ssize_t i
    cdef double hits, highest = min(length * self.most, LARGEST) if self.feedback == SUM else self.most
    if self.feedback == CASCADE:
        return -1 <= observation[0] < length and observation[0] == rint(observation[0])
    if self.feedback == MEAN and self.is_whole:
        hits = rint(observation[0] * length)
        if not (0 <= hits <= length * highest and fabs(observation[0] * length - hits) <= SLACK * max(hits, length)):
            return False
        observation[0] = hits / length
        return True
    for i in range(self.observation_width):
        if i >= length:
            observation[i] = 0
        elif not self.least <= observation[i] <= highest:
            return False
        elif self.is_whole and observation[i] < 2.0**53 and observation[i] != <int64_t>observation[i]:
            return False
    return True


cdef class BanditSpace(ArmSpace):
    """One arm a round, where the action and the observation are each a plain number."""

    def __init__(self, Optimiser optimiser not None, Family family not None, bint takes_fractions=False):
        ArmSpace.__init__(self, optimiser, family, "full", takes_fractions)
        self.action_form = self.observation_form = SCALAR
