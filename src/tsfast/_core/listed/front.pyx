"""The front: exact linear weights for the leading particles."""

from libc.math cimport INFINITY, exp, fabs, log
from libc.stdint cimport uint32_t
from libc.string cimport memset

import numpy as np

from tsfast._core.listed.passes cimport passes
from tsfast._core.listed.roster cimport Roster, column_of
from tsfast._core.listed.term cimport add_outcome, nats_for

cdef double LARGEST_SWING = 300  # weights start within e^±300 of the reference, and doubles reach e^±708

cdef enum:
    SPLIT = GROUPS     # in place of a member's group
    MOST_SPLIT = 4096  # members; any more stay whole
    MOST_KEPT = 32768  # entries in `rows`. With a row, a play costs a quarter as much


cdef class Front:
    def __init__(self, Store store, Roster whole, Evidence evidence, best):
        cdef Py_ssize_t observations = whole.log_likelihood.shape[0], columns = whole.log_likelihood.shape[1]
        cdef Py_ssize_t slots = whole.capacity + min(whole.capacity, <Py_ssize_t>MOST_SPLIT) + GROUPS * STRIDE
        shape = whole.n_actions, observations
        self.evidence, self.set_of, self.set_start, self.set_actions = evidence, best.set_of, best.start, best.actions
        self.state = <FrontState*>store.record("front", sizeof(FrontState))
        self.roster = Excerpt(store, "front", whole, whole.capacity)
        self.weights = store.array("front.weights", slots, np.float64)
        self.member = store.array("front.member", slots, np.int32)
        self.ratio = store.array("front.ratio", (observations, columns), np.float64)
        self.span = store.array("front.span", shape, np.float64)
        self.rows = store.array("front.rows", min(shape[0] * shape[1] * slots, MOST_KEPT), np.float64)
        self.row_at = store.array("front.row_at", shape, np.int32)
        self.scores, self.scratch, self.group = np.empty(columns), np.empty(slots), np.empty(whole.capacity, np.uint8)

    cdef void gather(
        self, Tier tier, const int32_t* members, Py_ssize_t n, const Incumbent* incumbent
    ) noexcept nogil:
        cdef int64_t place[GROUPS + 1]
        cdef Py_ssize_t i, g, a, y, size
        cdef double weight
        self.state.fall = self.state.swing = self.state.kept = 0
        self.state.pace, self.state.nats = Pace(0, -INFINITY, 0 if incumbent.knows_law else INFINITY), nats_for(n)
        self.state.is_mixed = False
        self.roster.take(tier.roster, members, n)
        memset(place, 0, sizeof(place))
        for i in range(n):
            g = classify(self, self.roster.particles[i], incumbent)
            if g == PARALLEL and place[<int>SPLIT] < MOST_SPLIT and includes(self, self.roster.particles[i], incumbent):
                g = SPLIT
            self.group[i] = <uint8_t>g
            place[g] += 1
        lay_out(self, place)
        for i in range(n):
            g, weight = self.group[i], exp(tier.log_weights[members[i]] - tier.state.reference)
            if g == SPLIT:
                size = n_best(self, self.roster.particles[i])
                put(self, place, CORE, i, weight * incumbent.n_actions / size)
                weight = weight * (size - incumbent.n_actions) / size
            put(self, place, g, i, weight)
        for a in range(self.span.shape[0]):
            for y in range(self.span.shape[1]):
                self.span[a, y] = self.row_at[a, y] = -1

    cdef bint absorb(self, Py_ssize_t action, Py_ssize_t observation, int64_t count) noexcept nogil:
        if self.span[action, observation] < 0:
            tabulate(self, action, observation)
        self.state.swing += count * self.span[action, observation]
        if self.state.swing > LARGEST_SWING:
            return False
        cdef Py_ssize_t row = self.row_at[action, observation]
        cdef const double* ratios
        if count == 1 and row >= 0:
            ratios = &self.rows[row]
        else:
            ratios = ratios_by_slot(self, action, observation, count)
        passes().scale(&self.weights[0], ratios, self.state.edge, self.state.mass, GROUPS)
        return True

    cdef bint absorb_covered(self, const Incumbent* incumbent, const int64_t* counts) noexcept nogil:
        cdef Py_ssize_t i, a, k
        cdef bint any_move
        for i in range(incumbent.n_actions):
            a = incumbent.actions[i]
            self.state.swing += score_classes(self, a, counts + a * self.span.shape[1])
        if self.state.swing > LARGEST_SWING:
            leap(self, incumbent)
            return False
        for i in range(incumbent.n_actions):
            a, any_move = incumbent.actions[i], False
            for k in range(self.roster.first[a], self.roster.first[a + 1]):
                any_move |= self.scores[k] != 0
                self.scores[k] = exp(self.scores[k]) if self.scores[k] else 1
            if any_move:
                spread(self, a, &self.scores[self.roster.first[a]], &self.scratch[0], STAYING, PARALLEL)
                passes().scale(
                    &self.weights[0], &self.scratch[0], &self.state.edge[<int>STAYING], &self.state.mass[<int>STAYING],
                    PARALLEL - STAYING,
                )
        return True


cdef void lay_out(Front self, int64_t* place) noexcept nogil:
    """Given how many members each group and SPLIT has, set the edges, pad them, and say where each is to start."""
    cdef Py_ssize_t g, slot, stop, n_split = place[<int>SPLIT]
    cdef int64_t* edge = self.state.edge
    for g in range(GROUPS):
        stop = edge[g] + place[g] + n_split * (g == CORE or g == PARALLEL)
        edge[g + 1], place[g], self.state.mass[g] = (stop + STRIDE - 1) // STRIDE * STRIDE, edge[g], 0
        for slot in range(stop, edge[g + 1]):
            self.weights[slot], self.member[slot] = 0, 0
    place[<int>SPLIT] = edge[<int>PARALLEL]
    place[<int>PARALLEL] = self.state.split_until = edge[<int>PARALLEL] + n_split


cdef inline void put(Front self, int64_t* place, Py_ssize_t group, Py_ssize_t member, double weight) noexcept nogil:
    self.weights[place[group]], self.member[place[group]] = weight, <int32_t>member
    self.state.mass[<Py_ssize_t>PARALLEL if group == SPLIT else group] += weight
    place[group] += 1


cdef const double* ratios_by_slot(Front self, Py_ssize_t action, Py_ssize_t observation, int64_t count) noexcept nogil:
    """For so many plays. Those of one are kept if there is room."""
    cdef Py_ssize_t k, start = self.roster.first[action], slots = self.state.edge[<int>GROUPS]
    cdef const double* by_class = &self.ratio[observation, start]
    cdef double* by_slot = &self.scratch[0]
    if count > 1:
        for k in range(start, self.roster.first[action + 1]):
            self.scores[k] = exp(count * log_ratio(self, action, observation, k))
        by_class = &self.scores[start]
    elif self.state.kept + slots <= self.rows.shape[0]:
        self.row_at[action, observation], by_slot = <int32_t>self.state.kept, &self.rows[self.state.kept]
        self.state.kept += slots
    spread(self, action, by_class, by_slot, CORE, GROUPS)
    return by_slot


cdef void spread(
    Front self, Py_ssize_t action, const double* by_class, double* by_slot, int start, int stop
) noexcept nogil:
    """Give each slot of some groups its class's value."""
    cdef const void* row = self.roster.row(action)
    cdef const int32_t* member = &self.member[0]
    cdef Py_ssize_t block, slot
    cdef bint is_wide = self.roster.is_wide
    for block in range(self.state.edge[start] // STRIDE, self.state.edge[stop] // STRIDE):
        for slot in range(block * STRIDE, (block + 1) * STRIDE):
            by_slot[slot] = by_class[
                (<const uint32_t*>row)[member[slot]] if is_wide else (<const uint8_t*>row)[member[slot]]
            ]


cdef inline double score_classes(Front self, Py_ssize_t action, const int64_t* counts) noexcept nogil:
    """Fill an action's `scores`, and return the largest in size that is finite."""
    cdef Py_ssize_t k, y
    cdef double score, largest = 0
    for k in range(self.roster.first[action], self.roster.first[action + 1]):
        score = 0
        for y in range(self.span.shape[1]):
            if counts[y]:
                score += counts[y] * log_ratio(self, action, y, k)
        self.scores[k], largest = score, max(largest, fabs(score) if score > -INFINITY else 0)
    return largest


cdef void leap(Front self, const Incumbent* incumbent) noexcept nogil:
    """Add `scores` in logarithms. A lease holds drifting members down, so only a stayer can reach the cap."""
    cdef Py_ssize_t g, i, slot
    cdef double log_weight
    for g in range(STAYING, PARALLEL):
        self.state.mass[g] = 0
        for slot in range(self.state.edge[g], self.state.edge[g + 1]):
            log_weight = log(self.weights[slot])
            for i in range(incumbent.n_actions):
                log_weight += self.scores[column_of(self.roster, incumbent.actions[i], self.member[slot])]
            self.weights[slot] = exp(min(log_weight, 2 * LARGEST_SWING))
            self.state.mass[g] += self.weights[slot]


cdef inline double log_ratio(
    Front front, Py_ssize_t action, Py_ssize_t observation, Py_ssize_t column
) noexcept nogil:
    return front.roster.log_likelihood[observation, column] - front.evidence.origin[action, observation]


cdef void tabulate(Front front, Py_ssize_t action, Py_ssize_t observation) noexcept nogil:
    cdef Py_ssize_t k
    cdef double span = 0, change
    for k in range(front.roster.first[action], front.roster.first[action + 1]):
        change = log_ratio(front, action, observation, k)
        front.ratio[observation, k] = exp(change)
        if change > -INFINITY:
            span = max(span, fabs(change))
    front.span[action, observation] = span


cdef uint8_t classify(Front front, Py_ssize_t particle, const Incumbent* incumbent) noexcept nogil:
    """A particle's group. Also notes what the incumbent's plays can do to it."""
    cdef Py_ssize_t i, a, y, column, reference = front.evidence.state.reference
    cdef Py_ssize_t width = front.span.shape[1]
    cdef double change
    cdef bint stays = front.set_of[particle] == front.set_of[reference]
    cdef uint8_t group = CORE if stays else PARALLEL
    cdef Pace own = Pace(0, 0, 0), bound = front.state.pace
    for i in range(incumbent.n_actions):
        a = incumbent.actions[i]
        column = column_of(front.evidence.whole, a, particle)
        if column == column_of(front.evidence.whole, a, reference):
            continue
        front.state.is_mixed = True
        group = STAYING if stays else DRIFTING
        for y in range(width):
            if incumbent.covered[a * width + y]:
                change = front.evidence.whole.log_likelihood[y, column] - front.evidence.origin[a, y]
                if stays:
                    front.state.fall = max(front.state.fall, -change)
                else:
                    add_outcome(&own, change, incumbent.law[a * width + y])
    if group == DRIFTING:
        front.state.pace = Pace(max(bound.gain, own.gain), max(bound.mean, own.mean), max(bound.square, own.square))
    return group


cdef inline Py_ssize_t n_best(Front front, Py_ssize_t particle) noexcept nogil:
    return front.set_start[front.set_of[particle] + 1] - front.set_start[front.set_of[particle]]


cdef bint includes(Front front, Py_ssize_t particle, const Incumbent* incumbent) noexcept nogil:
    """Whether its best actions include all the incumbent's. Both lists ascend."""
    cdef const int64_t* own = &front.set_actions[front.set_start[front.set_of[particle]]]
    cdef Py_ssize_t i, found = 0
    for i in range(n_best(front, particle)):
        found += found < incumbent.n_actions and own[i] == incumbent.actions[found]
    return found == incumbent.n_actions
