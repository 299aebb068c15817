"""Forgetful Thompson sampling on a finite prior."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np

from tsfast._core.base.kernel cimport Kernel
from tsfast._core.base.rng cimport below
from tsfast._core.filter.cloud cimport CloudKernel, units_of
from tsfast._core.forgetting.envelope cimport blocks_for, draw_under, envelop, greatest, largest
from tsfast._core.forgetting.ledger cimport Ledger, lasts, leaving, total_of
from tsfast._core.listed.grid cimport Grid, class_of

cdef double FAR = 1e4  # a log-weight that is further from the reference's has lost digits that matter

cdef enum:
    ROUNDS_A_REFRESH = 1024  # and so many more for each action, so that a refresh costs little a round
    ROUNDS_AN_ACTION = 8

cdef struct Scoring:
    int64_t reference
    int64_t rounds_left  # until the next refresh
    int64_t foldings     # of the ledger, at the last
    int64_t n_changed


cdef class ForgetfulListed(Kernel):
    """A unit is an action with an observation.

    A particle's *score* is its log-likelihood of the ledger's stored weights, less a reference particle's. Before a
    draw, scores take in the changes of the few actions whose weights have changed. A *refresh* works them out anew. It
    comes regularly, so that rounding cannot build up, and whenever a particle that was ruled out may come back.
    """

    cdef readonly Ledger ledger
    cdef Grid grid
    cdef Py_ssize_t n_particles, n_observations
    cdef const double[:, ::1] log_likelihood  # [observation, column]
    cdef const double[::1] log_prior
    cdef const int64_t[::1] first, rank, start, actions
    cdef const int32_t[::1] set_of
    cdef const uint8_t[::1] rules_out         # [unit]: whether some particle cannot give it

    cdef Scoring* scoring
    cdef double[::1] scores, scored           # the second is the weights that the scores have taken in
    cdef int32_t[::1] changed
    cdef uint8_t[::1] has_changed

    cdef bint is_weighed                      # whether the next three follow from the scores as they are
    cdef Py_ssize_t drawn                     # the last particle drawn, which explains all the evidence
    cdef double[::1] logs, sums
    cdef double[::1] by_column

    def __init__(self, rule, tables, best, rules_out):
        Kernel.__init__(self, 1, 1, tables.n_actions)
        self.n_particles, self.n_observations = tables.n_particles, tables.n_observations
        self.ledger, self.rules_out = Ledger(self.store, self.n_values * self.n_observations, 1, rule), rules_out
        self.grid, self.first, self.rank = tables.classes.grid(), tables.first, tables.rank
        self.log_likelihood, self.log_prior = tables.log_likelihood, tables.log_prior
        self.set_of, self.start, self.actions = best.set_of, best.start, best.actions
        self.scoring = <Scoring*>self.store.record("scoring", sizeof(Scoring))
        self.scores = self.store.array("scores", self.n_particles, np.float64)
        self.scored = self.store.array("scored", self.ledger.n_units, np.float64)
        self.changed = self.store.array("changed", self.n_values, np.int32)
        self.has_changed = self.store.array("has_changed", self.n_values, np.uint8)
        self.logs, self.sums = np.empty(self.n_particles), np.empty(blocks_for(self.n_particles))
        self.by_column = np.empty(len(tables.rank))

    cdef bint rebuild(self) noexcept nogil:
        self.is_weighed, self.scoring.rounds_left = False, 0
        return self.ledger.rebuild() and survives(self, -1)

    cdef void select(self, int64_t* action) noexcept nogil:
        cdef Py_ssize_t best = self.set_of[draw(self)]
        action[0] = self.actions[self.start[best] + below(self.rng, self.start[best + 1] - self.start[best])]

    cdef void draw_values(self, double* values) noexcept nogil:
        cdef Py_ssize_t action, particle = draw(self)
        for action in range(self.n_values):
            values[action] = self.rank[column_of(self, action, particle)]

    cdef bint explains(self, const int64_t* action, const double* observation) noexcept nogil:
        cdef Py_ssize_t y = <Py_ssize_t>observation[0], unit = action[0] * self.n_observations + y
        if not self.rules_out[unit] or self.ledger.weights[unit] > 0:
            return True
        if self.is_weighed and self.log_likelihood[y, column_of(self, action[0], self.drawn)] > -INFINITY:
            return True
        return survives(self, unit)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef const int32_t* old = leaving(self.ledger)
        cdef Py_ssize_t gone = -1 if old == NULL else old[0]
        self.ledger.units[0] = <int32_t>(action[0] * self.n_observations + <Py_ssize_t>observation[0])
        self.ledger.learn(1, count)
        self.is_weighed = False
        self.scoring.rounds_left -= 1
        note(self, action[0])
        if gone >= 0:
            note(self, gone // self.n_observations)
        if count > 1 or (gone >= 0 and self.rules_out[gone] and self.ledger.weights[gone] == 0):
            self.scoring.rounds_left = 0


cdef inline Py_ssize_t column_of(ForgetfulListed self, Py_ssize_t action, Py_ssize_t particle) noexcept nogil:
    return self.first[action] + class_of(self.grid, action, particle)


cdef inline void note(ForgetfulListed self, Py_ssize_t action) noexcept nogil:
    if not self.has_changed[action]:
        self.has_changed[action], self.changed[self.scoring.n_changed] = True, <int32_t>action
        self.scoring.n_changed += 1


cdef inline Py_ssize_t draw(ForgetfulListed self) noexcept nogil:
    if not self.is_weighed:
        weigh(self)
    self.drawn = draw_under(self.rng, &self.logs[0], self.n_particles, &self.sums[0])
    return self.drawn


cdef void weigh(ForgetfulListed self) noexcept nogil:
    cdef bint has_news = self.scoring.n_changed > 0
    cdef double top = 0
    cdef bint is_due = self.scoring.rounds_left <= 0 or self.scoring.foldings != self.ledger.fade.foldings
    if not is_due:
        top = score(self)
    if is_due or (has_news and fabs(top - self.log_prior[self.scoring.reference]) > FAR):
        top = refresh(self)
    envelop(&self.logs[0], self.n_particles, top, &self.sums[0])
    self.is_weighed = True


cdef double refresh(ForgetfulListed self) noexcept nogil:
    """First with no reference, to find the leader, and then relative to that."""
    cdef Py_ssize_t action, is_second
    cdef double top = 0
    for is_second in range(2):
        self.scoring.reference = largest(&self.logs[0], self.n_particles) if is_second else -1
        self.scores[:] = 0
        self.scored[:] = 0
        self.scoring.n_changed = self.n_values
        for action in range(self.n_values):
            self.changed[action] = <int32_t>action
        top = score(self)
    self.scoring.rounds_left = ROUNDS_A_REFRESH + ROUNDS_AN_ACTION * self.n_values
    self.scoring.foldings = self.ledger.fade.foldings
    return top


cdef double score(ForgetfulListed self) noexcept nogil:
    """Take in the changes, write the log-weights, and return the greatest."""
    cdef Py_ssize_t i, y, action, unit
    cdef double change, scale = self.ledger.fade.scale
    cdef bint is_staged
    for i in range(self.scoring.n_changed):
        action, is_staged = self.changed[i], False
        self.has_changed[action] = False
        for y in range(self.n_observations):
            unit = action * self.n_observations + y
            change, self.scored[unit] = self.ledger.weights[unit] - self.scored[unit], self.ledger.weights[unit]
            if change:
                stage(self, action, y, change, is_staged)
                is_staged = True
    self.scoring.n_changed = 0
    self.grid.add_staged(&self.scores[0])
    cdef double* logs = &self.logs[0]
    cdef const double* scores = &self.scores[0]
    cdef const double* log_prior = &self.log_prior[0]
    for i in range(self.n_particles):
        logs[i] = log_prior[i] + scale * scores[i]
    return greatest(logs, self.n_particles)


cdef inline void stage(ForgetfulListed self, Py_ssize_t action, Py_ssize_t y, double change, bint adds) noexcept nogil:
    """A class that cannot give the observation is ruled out, whichever way the weight has changed."""
    cdef Py_ssize_t k, n = self.first[action + 1] - self.first[action]
    cdef const double* logs = &self.log_likelihood[y, self.first[action]]
    cdef double* values = &self.by_column[self.first[action]]
    cdef double origin = 0, term
    if self.scoring.reference >= 0 and logs[class_of(self.grid, action, self.scoring.reference)] > -INFINITY:
        origin = logs[class_of(self.grid, action, self.scoring.reference)]
    for k in range(n):
        term = change * (logs[k] - origin)
        term = term if term < INFINITY else -INFINITY
        values[k] = values[k] + term if adds else term
    self.grid.stage(action, values)


cdef bint survives(ForgetfulListed self, Py_ssize_t new) noexcept nogil:
    """Whether a particle explains one more unit and all that will be left beside it. With -1: all that there is now."""
    cdef Py_ssize_t action, y, unit
    cdef bint is_staged
    for action in range(self.n_values):
        is_staged = False
        for y in range(self.n_observations):
            unit = action * self.n_observations + y
            if self.rules_out[unit] and (
                self.ledger.weights[unit] > 0 if new < 0 else unit == new or lasts(self.ledger, unit)
            ):
                stage(self, action, y, 1, is_staged)
                is_staged = True
    self.is_weighed = False
    self.logs[:] = self.log_prior
    self.grid.add_staged(&self.logs[0])
    return greatest(&self.logs[0], self.n_particles) > -INFINITY


cdef class ForgetfulCloud(CloudKernel):
    """For observations that cannot be listed. A unit is a particle, and a value its log-likelihood less the best's."""

    cdef Ledger ledger

    def __init__(self, rule, model, places, log_prior, breaks_ties):
        CloudKernel.__init__(self, model, places, log_prior, breaks_ties)
        self.ledger = Ledger(self.store, self.n_particles, self.n_particles, rule)
        self.ledger.units = np.arange(self.n_particles, dtype=np.int32)

    cdef bint rebuild(self) noexcept nogil:
        return self.ledger.rebuild() and recall(self)

    cdef void reweigh(self, int64_t count) noexcept nogil:
        cdef Py_ssize_t particle, record
        cdef double* fits = &self.ledger.values[0]
        for particle in range(self.n_particles):
            fits[particle] = 0
            for record in range(self.n_records):
                fits[particle] += self.model.log_likelihood(
                    &self.rows[record, 0], self.numbers[record], units_of(self, particle)
                )
        cdef double best = greatest(fits, self.n_particles)
        for particle in range(self.n_particles):
            fits[particle] -= best
        self.ledger.learn(self.n_particles, count)
        recall(self)


cdef bint recall(ForgetfulCloud self) noexcept nogil:
    """The prior is added last, so that huge totals do not wipe out the odds of particles that fit alike."""
    cdef Py_ssize_t particle
    cdef double top = -INFINITY
    for particle in range(self.n_particles):
        if self.log_prior[particle] > -INFINITY:
            top = max(top, total_of(self.ledger, particle))
    for particle in range(self.n_particles):
        self.log_weights[particle] = self.log_prior[particle] + (total_of(self.ledger, particle) - top)
    return self.normalise()
