"""A kernel whose choices are made by a user's Python object, the *learner*.

Its rounds are translated here where that is plain, and otherwise by the problem's codec, which also words the errors.
"""

from cpython.exc cimport PyErr_CheckSignals
from cpython.long cimport PyLong_FromDouble
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_New, PyTuple_SET_ITEM
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.actions.optimiser cimport length_of
from tsfast._core.agents.plain cimport as_tuple, read_action
from tsfast._core.base.kernel cimport Kernel, Monitor
from tsfast._core.base.rng cimport next_bits
from tsfast._core.base.space cimport TRANSLATED, Space
from tsfast._core.base.status cimport BAD_ACTION
from tsfast._core.base.world cimport World

cdef enum:
    ROUNDS_A_CALL = 32  # for one taking of the GIL

cdef enum Form:  # of an observation as users see it
    UNKNOWN, LABEL, REAL, INTEGERS, REALS


cdef class CustomKernel(Kernel):
    """`make(rng)` returns a new learner. `actions` lists them if an action's vector is its index, and is else None."""

    cdef object make, codec, learner, generator, selects, updates
    cdef Space space
    cdef Monitor monitor
    cdef tuple actions
    cdef dict places, labels  # each listed action's index, and the observations met so far
    cdef Form form
    cdef int64_t[::1] action, admitted
    cdef double[::1] observation, scratch

    def __init__(self, make, codec, tuple actions):
        self.make, self.codec, self.space, self.actions = make, codec, codec.space(), actions
        Kernel.__init__(self, self.space.action_width, self.space.observation_width, 1)
        self.places, self.labels, self.monitor = {}, {}, Monitor()
        self.action, self.admitted = np.zeros((2, self.action_width), np.int64)
        self.observation, self.scratch = np.zeros((2, max(self.action_width, self.observation_width)))

    def watch(self, Monitor monitor not None):
        self.monitor = monitor

    def reseed(self, seed):
        Kernel.reseed(self, seed)
        if self.generator is not None:  # the learner holds this very object
            self.generator.bit_generator.state = new_bits(self).state

    @property
    def objects(self):
        return self.learner, self.generator

    @objects.setter
    def objects(self, objects):
        learner = objects[0]
        if not all([callable(getattr(learner, name, None)) for name in ("select", "update")]):
            raise TypeError(f"the factory must return an object with select and update methods, not {learner!r:.60}")
        (self.learner, self.generator), self.selects, self.updates = objects, learner.select, learner.update

    cdef bint rebuild(self) noexcept nogil:
        with gil:
            try:
                generator = np.random.Generator(new_bits(self))
                self.objects = self.make(generator), generator
            except BaseException as error:
                self.store.fail(error)
        return True

    cdef void select(self, int64_t* action) noexcept nogil:
        with gil:
            try:
                ask(self, action)
            except BaseException as error:
                self.store.fail(error)

    cdef void draw_values(self, double* values) noexcept nogil:
        with gil:
            self.store.fail(ValueError("a CustomPolicy makes its own choice, so it takes neither available nor mask"))

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef int64_t _
        with gil:
            try:
                for _ in range(count):
                    tell(self, action, observation)
                    PyErr_CheckSignals()
            except BaseException as error:
                self.store.fail(error)

    cdef bint can_skip(self, World world) except -1:
        return True

    cdef int64_t skip(self, World world, int64_t limit) noexcept nogil:
        return self.stream(world, limit)

    cdef int64_t stream(self, World world, int64_t limit) noexcept nogil:
        cdef int64_t played = 0
        with gil:
            try:
                while played < min(limit, ROUNDS_A_CALL) and not self.monitor._stopped:
                    ask(self, &self.action[0])
                    world.play(self.rng, &self.action[0], &self.observation[0])
                    tell(self, &self.action[0], &self.observation[0])
                    played += 1
            except BaseException as error:
                self.store.fail(error)
        self.store.singles += played
        return played


cdef object new_bits(CustomKernel self):
    """The learner has a stream of its own, so that its draws do not move the world's."""
    return np.random.PCG64([next_bits(self.rng), next_bits(self.rng)])


cdef int ask(CustomKernel self, int64_t* action) except -1:
    """The vector keeps the learner's order, and the observation will follow it."""
    cdef Py_ssize_t i
    choice = self.selects()
    if self.actions is None:
        if read_action(self.space, choice, action, &self.scratch[0]) and is_legal(self, action):
            return 0
    elif is_key(choice) and (place := self.places.get(choice)) is not None:
        action[0] = place
        return 0
    try:
        vector = self.codec.vector(choice)
    except (TypeError, ValueError) as error:
        raise type(error)(f"select() returned {choice!r:.60}, which is not an action: {error}") from None
    for i in range(self.action_width):
        action[i] = vector[i]
    if not is_legal(self, action):
        raise ValueError(f"select() returned {choice!r:.60}, which is not an action of this problem")
    if self.actions is not None:
        self.places[self.actions[action[0]]] = action[0]
    return 0


cdef inline bint is_key(object choice):
    """Whether it can be looked up. True would pass for 1."""
    if type(choice) is bool or type(choice).__hash__ is None:
        return False
    if isinstance(choice, tuple):
        for part in <tuple>choice:
            if type(part) is not int and not is_key(part):
                return False
    return True


cdef inline bint is_legal(CustomKernel self, const int64_t* action) noexcept:
    """A space judges the action before the observation, and sorts both, so it is given copies."""
    memcpy(&self.admitted[0], action, self.action_width * sizeof(int64_t))
    return self.space.admit(&self.admitted[0], &self.scratch[0]) != BAD_ACTION


cdef int tell(CustomKernel self, const int64_t* action, const double* observation) except -1:
    cdef Py_ssize_t i, length = length_of(action, self.action_width)
    played = as_tuple(action, length) if self.actions is None else self.actions[action[0]]
    if self.form == UNKNOWN:
        learn_form(self, decode(self, action, observation))
    if self.form == REAL:
        seen = observation[0]
    elif self.form == LABEL:
        seen = self.labels.get(observation[0], self)
        if seen is self:
            if len(self.labels) > 10**6:  # large counts seldom come twice
                self.labels.clear()
            seen = self.labels[observation[0]] = decode(self, action, observation)
    else:
        length = self.observation_width - (self.action_width - length)  # a short action has fewer outcomes
        seen = PyTuple_New(length)
        for i in range(length):
            entry = <object>observation[i] if self.form == REALS else PyLong_FromDouble(observation[i])
            Py_INCREF(entry)
            PyTuple_SET_ITEM(seen, i, entry)
    self.updates(played, seen)
    return 0


cdef object decode(CustomKernel self, const int64_t* action, const double* observation):
    cdef Py_ssize_t i
    seen = np.array([observation[i] for i in range(self.observation_width)])
    return self.codec.observation(seen, [action[i] for i in range(self.action_width)])


cdef void learn_form(CustomKernel self, object example) noexcept:
    """Unless they are labels, a problem's observations are its vectors' numbers, all in one form."""
    cdef bint are_labels = self.actions is not None and self.space.observation_form == TRANSLATED
    if are_labels or not isinstance(example, (tuple, float)):
        self.form = LABEL
    else:
        self.form = REAL if isinstance(example, float) else REALS if isinstance(example[0], float) else INTEGERS
