"""Decision diagrams (see _problems/discrete/diagrams.py), as a model for the particle filter.

A unit's value is its *hazard*, -log(the chance that it passes). A route is as good as its worst edge, so its record
reveals a sum of hazards, and the posterior's ridges are straight. A Unit's `first` is the chance that it stops.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, expm1, fabs, log
from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np

from tsfast._core.agents.choosers cimport Chooser
from tsfast._core.base.rng cimport Rng, below
from tsfast._core.filter.model cimport Model, Sides, Unit

cdef double PINNED = -1  # in place of a hazard: the unit stops on the `hit` side, and passes on the `miss` side
cdef double TIE = 1e-13  # expected rewards tie within this share of their size
TIE_SHARE = TIE

# Every chance is worked out for both sides at once, which costs no more than one. With no unit pinned they are equal.
cdef struct Odds:
    Sides stops, passes


cdef class Walker:
    """The chances of the actions' observations. It works out again only the gates of the units that have changed.

    Chances are sums of products, with no subtraction, so small ones keep their digits and impossible ones are zero.
    """

    cdef const int32_t[::1] first_member, members, first_user, users, first_node, first_leaf, leaves
    cdef const int32_t[:, ::1] nodes
    cdef double[::1] hazards
    cdef double[:, ::1] units, gates  # of Odds
    cdef double[:, ::1] reached       # of Sides: the chance of each node and leaf of the action `walked`
    cdef Py_ssize_t walked            # -1 once a unit has changed
    cdef int64_t changes

    def __init__(self, diagrams):
        self.first_member, self.members = diagrams.first_member, diagrams.members
        self.first_user, self.users = diagrams.first_user, diagrams.users
        self.first_node, self.nodes = diagrams.first_node, diagrams.nodes
        self.first_leaf, self.leaves = diagrams.first_leaf, diagrams.leaves
        self.hazards, self.walked = np.full(diagrams.n_units, np.nan), -1
        self.units, self.gates = np.zeros((diagrams.n_units, 4)), np.zeros((len(diagrams.first_member), 4))
        self.reached = np.zeros((np.diff(diagrams.first_node + diagrams.first_leaf).max(), 2))

    def outcomes(self, const double[::1] hazards, Py_ssize_t n_observations):
        """`[action, observation]`."""
        cdef double[:, ::1] chances = np.zeros((self.first_node.shape[0] - 1, n_observations))
        cdef Py_ssize_t action, leaf
        take_all(self, &hazards[0])
        for action in range(chances.shape[0]):
            for leaf in range(self.first_leaf[action], self.first_leaf[action + 1]):
                chances[action, self.leaves[leaf]] = min(chance_of(self, action, leaf).hit, 1.0)
        return np.asarray(chances)


cdef inline void take(Walker self, Py_ssize_t unit, double hazard) noexcept nogil:
    if hazard != self.hazards[unit]:
        change(self, unit, hazard)


cdef void take_all(Walker self, const double* hazards) noexcept nogil:
    cdef Py_ssize_t unit
    for unit in range(self.hazards.shape[0]):
        take(self, unit, hazards[unit])


cdef void change(Walker self, Py_ssize_t unit, double hazard) noexcept nogil:
    cdef Odds* units = <Odds*>&self.units[0, 0]
    cdef Odds* gates = <Odds*>&self.gates[0, 0]
    cdef const Odds* member
    cdef Odds odds
    cdef double stops, passes
    cdef Py_ssize_t i, j, gate
    if hazard == PINNED:
        units[unit] = Odds(Sides(1, 0), Sides(0, 1))
    else:
        passes = exp(-hazard)
        stops = -expm1(-hazard) if hazard < 0.01 else 1 - passes
        units[unit] = Odds(Sides(stops, stops), Sides(passes, passes))
    for i in range(self.first_user[unit], self.first_user[unit + 1]):
        gate = self.users[i]
        odds = units[self.members[self.first_member[gate]]]
        for j in range(self.first_member[gate] + 1, self.first_member[gate + 1]):
            member = units + self.members[j]
            add_product(&odds.stops, odds.passes, member.stops)
            odds.passes = Sides(odds.passes.hit * member.passes.hit, odds.passes.miss * member.passes.miss)
        gates[gate] = odds
    self.hazards[unit], self.walked = hazard, -1
    self.changes += 1


cdef inline void add_product(Sides* total, Sides a, Sides b) noexcept nogil:
    total[0] = Sides(total.hit + a.hit * b.hit, total.miss + a.miss * b.miss)


cdef inline Sides chance_of(Walker self, Py_ssize_t action, Py_ssize_t leaf) noexcept nogil:
    """One walk gives all of an action's leaves."""
    cdef Sides* reached = <Sides*>&self.reached[0, 0]
    cdef const Odds* gates = <const Odds*>&self.gates[0, 0]
    cdef const int32_t* node
    cdef Py_ssize_t i, n = self.first_node[action + 1] - self.first_node[action]
    cdef Sides here
    cdef Odds odds
    if action != self.walked:
        for i in range(n + self.first_leaf[action + 1] - self.first_leaf[action]):
            reached[i] = Sides(0, 0)
        reached[0], self.walked = Sides(1, 1), action
        node = &self.nodes[self.first_node[action], 0] if n else NULL
        for i in range(n):
            here, odds = reached[i], gates[node[0]]
            add_product(reached + node[1], here, odds.stops)
            add_product(reached + node[2], here, odds.passes)
            node += 3
    return reached[n + leaf - self.first_leaf[action]]


cdef class DiagramChooser(Chooser):
    """The values are hazards. `nodes` and `roots` are the merged diagrams, and `rewards` is by observation."""

    cdef Walker walker
    cdef const int32_t[:, ::1] nodes
    cdef const int32_t[::1] roots
    cdef double[::1] worth   # the expected reward from each observation and node on
    cdef int64_t valued_at   # the walker's `changes`

    def __init__(self, diagrams, nodes, roots, rewards, bint breaks_ties):
        self.walker, self.nodes, self.roots, self.valued_at = Walker(diagrams), nodes, roots, -1
        self.worth = np.append(rewards, np.zeros(len(nodes)))
        self.mask_length, self.n_values, self.action_width = len(roots), diagrams.n_units, 1
        self.breaks_ties = breaks_ties

    def rewards(self, const double[:, ::1] hazards, const int64_t[::1] actions):
        """`[draw, action]`: expected rewards."""
        cdef double[:, ::1] found = np.empty((hazards.shape[0], actions.shape[0]))
        cdef Py_ssize_t draw, i
        for draw in range(hazards.shape[0]):
            take_all(self.walker, &hazards[draw, 0])
            value(self)
            for i in range(actions.shape[0]):
                found[draw, i] = self.worth[self.roots[actions[i]]]
            PyErr_CheckSignals()
        return np.asarray(found)

    cdef bint choose(self, Rng* rng, const double* values, const uint8_t* mask, int64_t* action) noexcept nogil:
        take_all(self.walker, values)
        action[0] = best(self, rng if self.breaks_ties else NULL, mask)
        return action[0] >= 0


cdef void value(DiagramChooser self) noexcept nogil:
    cdef const Odds* gates = <const Odds*>&self.walker.gates[0, 0]
    cdef double* worth = &self.worth[0]
    cdef Py_ssize_t i, first = self.worth.shape[0] - self.nodes.shape[0]
    cdef const int32_t* node
    if self.valued_at == self.walker.changes:
        return
    for i in range(self.nodes.shape[0]):
        node = &self.nodes[i, 0]
        worth[first + i] = gates[node[0]].stops.hit * worth[node[1]] + gates[node[0]].passes.hit * worth[node[2]]
    self.valued_at = self.walker.changes


cdef Py_ssize_t best(DiagramChooser self, Rng* rng, const uint8_t* mask) noexcept nogil:
    """Among the actions that a mask allows, or all for NULL. -1 if there are none."""
    cdef Py_ssize_t action, chosen = -1, tied = 0
    cdef double top = -INFINITY
    value(self)
    for action in range(self.roots.shape[0]):
        if mask == NULL or mask[action]:
            top = max(top, self.worth[self.roots[action]])
    top -= TIE * fabs(top)
    for action in range(self.roots.shape[0]):
        if self.worth[self.roots[action]] >= top and (mask == NULL or mask[action]):
            tied += 1
            if tied == 1 or (rng != NULL and below(rng, tied) == 0):
                chosen = action
    return chosen


cdef class DiagramModel(Model):
    """A record's row lists its action's units, and its key is a leaf. `prior` is a model whose places are hazards."""

    cdef Model prior
    cdef DiagramChooser chooser
    cdef Walker walker
    cdef const int32_t[:, ::1] rows
    cdef const int32_t[::1] owners

    def __init__(self, diagrams, DiagramChooser chooser not None, Model prior not None):
        self.prior, self.chooser, self.walker = prior, chooser, chooser.walker
        self.rows, self.owners = diagrams.rows, diagrams.owners
        self.n_units, self.row_width = diagrams.n_units, self.rows.shape[1]
        self.action_width = self.observation_width = self.most_records = 1
        self.has_sides = True
        self.has_modes = np.diff(diagrams.first_leaf).max() > 2  # a total does not say which of its terms is which
        self.cost = 12 + (diagrams.rows >= 0).sum(axis=1).mean() + 4 * len(diagrams.nodes) / len(diagrams.leaves)

    cdef Py_ssize_t split(
        self, const int64_t* action, const double* observation, int32_t* rows, double* numbers
    ) noexcept nogil:
        cdef Py_ssize_t i, leaf = self.walker.first_leaf[action[0]], half
        cdef Py_ssize_t span = self.walker.first_leaf[action[0] + 1] - leaf
        while span > 1:
            half = span >> 1
            leaf += half * (observation[0] >= self.walker.leaves[leaf + half])
            span -= half
        for i in range(self.row_width):
            rows[i] = self.rows[action[0], i]
        rows[self.row_width], numbers[0] = <int32_t>leaf, observation[0]
        return 1

    cdef bint allows(self, const int32_t* row, double number) noexcept nogil:
        cdef Py_ssize_t i, leaf = row[self.row_width]
        if not (0 <= leaf < self.owners.shape[0] and number == self.walker.leaves[leaf]):
            return False
        for i in range(self.row_width):
            if row[i] != self.rows[self.owners[leaf], i]:
                return False
        return True

    cdef double log_likelihood(self, const int32_t* row, double number, const Unit* units) noexcept nogil:
        return log(max(read(self, row, units, -1).hit, 1e-300))

    cdef Sides sides(self, const int32_t* row, const Unit* units, int64_t unit) noexcept nogil:
        return read(self, row, units, unit)

    cdef void choose(self, Rng* rng, Py_ssize_t particle, const Unit* units, int64_t* action) noexcept nogil:
        cdef Py_ssize_t unit
        for unit in range(self.n_units):
            take(self.walker, unit, units[unit].value)
        action[0] = best(self.chooser, rng, NULL)

    cdef void derive(self, Unit* unit) noexcept nogil:
        self.prior.derive(unit)

    cdef double draw(self, Rng* rng, Py_ssize_t unit) noexcept nogil:
        return self.prior.draw(rng, unit)

    cdef double log_prior(self, Py_ssize_t unit, double place) noexcept nogil:
        return self.prior.log_prior(unit, place)

    cdef double spread(self, Py_ssize_t unit, double place) noexcept nogil:
        return self.prior.spread(unit, place)


cdef inline Sides read(DiagramModel self, const int32_t* row, const Unit* units, int64_t pinned) noexcept nogil:
    cdef Py_ssize_t i, leaf = row[self.row_width]
    for i in range(self.row_width):
        if row[i] < 0:
            break
        take(self.walker, row[i], PINNED if row[i] == pinned else units[row[i]].value)
    return chance_of(self.walker, self.owners[leaf], leaf)
