"""Newton's method, and the Gaussian that it ends on."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_PI, exp, fabs, log, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from tsfast._core.base.rng cimport gamma, normal
from tsfast._core.filter.surface cimport Term, arm_at, moved, own_term, row_of, triangle, wall
from tsfast._core.problems.feedback cimport MAX, SUM, Feedback

LEAST_SHAPE = 0.05  # of the prior. At 0.01 masses were off by up to 2 nats, and at 0.001 by 5.
cdef double CONVERGED = 0.01  # the squared length of a Newton step, in standard deviations
cdef double STUCK = 2         # the same, where no step descends any more
cdef double MOST_ROOM = 0.9   # a step goes at most this share of the way to a wall
cdef int MOST_STEPS = 300, MOST_CUTS = 12, MOST_CORRECTIONS = 3
# The loose curvature is never trusted in full. Where two modes merge it cancels the firm, and the Gaussian would be
# infinitely wide.
cdef double LOOSE_SHARE = 0.8
cdef double FAR_FROM_WALL = 0.15  # in standard deviations of log(wall): below it, a quadrature adds under 0.025 nats
cdef double NODE_SPACING = 0.6, SHIELDED_TAIL = 2.5

cdef enum:  # rows of `vectors`
    GRADIENT, STEP, DIRECTION, COLUMN, N_VECTORS


cdef class Laplace:
    def __init__(self, Surface surface not None):
        self.surface, self.n = surface, surface.n_arms
        self.triangles, self.vectors = np.zeros((2, triangle(self.n))), np.zeros((N_VECTORS, self.n))
        self.anchor = np.zeros((self.n, sizeof(Axis) // sizeof(double)))
        self.derivatives = Derivatives(&self.vectors[<int>GRADIENT, 0], &self.triangles[0, 0], &self.triangles[1, 0])

    cdef bint fit(self, Sketch* sketch) noexcept nogil:
        cdef double length = INFINITY
        cdef int _
        expand(self, sketch)
        for _ in range(MOST_STEPS):
            if self.surface.history.gives_up(0):
                return False
            length = newton_step(self, sketch, LOOSE_SHARE, 0)
            if length < CONVERGED:
                break
            if not descend(self, sketch, length):
                break
        if not length < CONVERGED:  # the descent has left another step's factor behind
            length = newton_step(self, sketch, LOOSE_SHARE, 0)
        if not length < STUCK:
            return False
        sketch.log_mass = length / 2 - sketch.height + log_volume(self, sketch)
        return fabs(sketch.log_mass) < INFINITY

    cdef void covariance(self, const Sketch* sketch, double* into) noexcept nogil:
        cdef double* column = &self.vectors[<int>COLUMN, 0]
        cdef Py_ssize_t i
        for i in range(self.n):
            memset(column, 0, self.n * sizeof(double))
            column[i] = 1
            solve_lower(self, sketch.factor, column)
            solve_upper(self, sketch.factor, column)
            memcpy(row_of(into, self.n, i) + i, column + i, (self.n - i) * sizeof(double))

    cdef void draw(self, Rng* rng, const Sketch* sketch, double* places) noexcept nogil:
        cdef Py_ssize_t i
        cdef double lead, shape, shift
        for i in range(self.n):
            places[i] = normal(rng)
        solve_upper(self, sketch.factor, places)
        if sketch.winner >= 0:  # the lead is a Gamma with the Gaussian's mean and variance
            lead = lead_of(sketch)
            shape = max(lead * lead / sketch.lead_variance, 1.0)
            shift = lead * (gamma(rng, shape) / shape - 1) - (places[sketch.winner] - places[sketch.loser])
            for i in range(self.n):
                places[i] += shift * sketch.lean[i]
        for i in range(self.n):
            places[i] += sketch.centre[i].place


# The descent

cdef void expand(Laplace self, Sketch* sketch) noexcept nogil:
    cdef Py_ssize_t winner = sketch.winner, loser = sketch.loser
    cdef double lead, curvature
    sketch.height = self.surface.expand(sketch.centre, self.derivatives)
    if winner < 0:
        return
    lead = max(lead_of(sketch), 1e-100)
    curvature = 1 / (lead * lead)
    sketch.height -= log(lead)
    self.derivatives.gradient[winner] -= 1 / lead
    self.derivatives.gradient[loser] += 1 / lead
    row_of(self.derivatives.firm, self.n, winner)[winner] += curvature
    row_of(self.derivatives.firm, self.n, loser)[loser] += curvature
    row_of(self.derivatives.firm, self.n, min(winner, loser))[max(winner, loser)] -= curvature


cdef double newton_step(Laplace self, Sketch* sketch, double loose_share, double damping) noexcept nogil:
    """Factor the curvature, and write the step. Returns its squared length, in standard deviations."""
    cdef double* step = &self.vectors[<int>STEP, 0]
    cdef Py_ssize_t i
    if self.surface.feedback != SUM:
        loose_share = 0
    while not factorise(self, sketch.factor, loose_share, damping):
        loose_share = loose_share / 3 if loose_share > 0.05 else 0
    for i in range(self.n):
        step[i] = -self.derivatives.gradient[i]
    cdef double length = solve_lower(self, sketch.factor, step)
    solve_upper(self, sketch.factor, step)
    return length


cdef bint descend(Laplace self, Sketch* sketch, double length) noexcept nogil:
    """Take as much of the Newton step as lowers the height. False, with the centre as it was, if none does."""
    cdef double* direction = &self.vectors[<int>DIRECTION, 0]
    cdef double start = sketch.height, squares = 0, share
    cdef Py_ssize_t i, _
    memcpy(&self.anchor[0, 0], sketch.centre, self.n * sizeof(Axis))
    memcpy(direction, &self.vectors[<int>STEP, 0], self.n * sizeof(double))
    share = room_for(self, sketch, direction)
    for i in range(self.n):
        squares += direction[i] * direction[i]
    for _ in range(MOST_CUTS):
        move(self, sketch, direction, share)
        if self.surface.feedback == SUM:
            regain_valley(self, sketch, start - share * length / 10, share * share * squares)
        if sketch.height < start:
            return True
        memcpy(sketch.centre, &self.anchor[0, 0], self.n * sizeof(Axis))
        share /= 3
    expand(self, sketch)
    return False


cdef void regain_valley(Laplace self, Sketch* sketch, double goal, double squares) noexcept nogil:
    """Many plays of an action make a thin, curved valley, and a straight step along it climbs its side.

    Come down again by steps that are damped so as to move only across it.
    """
    cdef double* step = &self.vectors[<int>STEP, 0]
    cdef int _
    for _ in range(MOST_CORRECTIONS):
        if sketch.height < goal:
            return
        newton_step(self, sketch, 0, (sketch.height - goal) / squares)
        move(self, sketch, step, room_for(self, sketch, step))


cdef double room_for(Laplace self, const Sketch* sketch, const double* step) noexcept nogil:
    """The share of a step that keeps within the walls."""
    cdef double stretch = MOST_ROOM
    cdef Py_ssize_t i
    for i in range(self.n):
        stretch = max(stretch, -step[i] / sketch.centre[i].place)
        if self.surface.feedback != MAX:
            stretch = max(stretch, step[i] / sketch.centre[i].miss)
    if sketch.winner >= 0:
        stretch = max(stretch, (step[sketch.loser] - step[sketch.winner]) / max(lead_of(sketch), 1e-100))
    return MOST_ROOM / stretch


cdef void move(Laplace self, Sketch* sketch, const double* step, double share) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(self.n):
        sketch.centre[i] = moved(self.surface.feedback, sketch.centre[i], share * step[i])
    expand(self, sketch)


# The mass

cdef double log_volume(Laplace self, Sketch* sketch) noexcept nogil:
    """The log of the mass, over exp(-height). Also fills in what the sketch says of the lead."""
    cdef Feedback feedback = self.surface.feedback
    cdef double* column = &self.vectors[<int>COLUMN, 0]
    cdef double total = 0, variance, factor
    cdef int shielded
    cdef Py_ssize_t i
    for i in range(self.n):
        memset(column, 0, self.n * sizeof(double))
        column[i] = 1
        variance = solve_lower(self, sketch.factor, column)
        shielded = (i == sketch.loser and feedback != MAX) - (i == sketch.winner)
        factor = wall_factor(self, feedback, &self.surface.shapes[i, 0], sketch.centre[i], variance, shielded)
        total += log(factor / row_of(sketch.factor, self.n, i)[i])
    if sketch.winner < 0:
        return total
    memset(sketch.lean, 0, self.n * sizeof(double))
    sketch.lean[sketch.winner], sketch.lean[sketch.loser] = 1, -1
    sketch.lead_variance = solve_lower(self, sketch.factor, sketch.lean)
    solve_upper(self, sketch.factor, sketch.lean)
    for i in range(self.n):
        sketch.lean[i] /= sketch.lead_variance
    # The lead's term, -log(lead), is that of a λ whose shapes are b = 0 and a = 1.
    column[0], column[1] = 0, 1
    return total + log(wall_factor(self, MAX, column, arm_at(MAX, lead_of(sketch)), sketch.lead_variance, 0))


cdef double wall_factor(
    Laplace self, Feedback feedback, const double* shapes, Axis arm, double variance, int shielded
) noexcept nogil:
    """Divide the wall out again, and mend the Gaussian's integral along one arm.

    The arm keeps its own term, and all the others give it a Gaussian. That product is integrated over u = log λ or
    the log-odds, whose Jacobian is the wall. Nodes are even in asinh(u), since a small shape makes a long tail.
    On the `shielded` side (-1, 1, or 0 for neither) the region's other arm stands before the wall, and cuts it off.
    """
    cdef double spread = sqrt(variance) / wall(feedback, arm)
    if spread < FAR_FROM_WALL:
        return 1 / wall(feedback, arm)
    cdef Term own = own_term(feedback, shapes, arm)
    cdef double others = max(1 / variance - own.curvature, 0.0), scale = min(spread, 1.0), total = 1
    cdef double growth, z, u, step, part
    cdef Axis node
    cdef int side
    for side in range(-1, 2, 2):
        growth, z, part = exp(side * NODE_SPACING), 1, 1
        while part > 0.003 * total:
            z *= growth
            u = scale * (z - 1 / z) / 2
            if fabs(u) > (SHIELDED_TAIL if side == shielded else 300):
                break
            node = scaled(feedback, arm, exp(u))
            step = node.place - arm.place if arm.hit < 0.5 or feedback == MAX else arm.miss - node.miss
            part = own.height - own_term(feedback, shapes, node).height + step * (own.slope - others * step / 2)
            part = exp(min(part, 0.0)) * (z + 1 / z) / 2
            total += part
            self.surface.work += 50
    return total * NODE_SPACING * scale / sqrt(2 * M_PI * variance)


cdef inline Axis scaled(Feedback feedback, Axis arm, double factor) noexcept nogil:
    """With its λ, or else its odds, multiplied."""
    if feedback == MAX:
        return arm_at(MAX, arm.place * factor)
    cdef double total = arm.hit * factor + arm.miss
    return Axis(arm.hit * factor / total, arm.hit * factor / total, arm.miss / total)


# Triangles. Zeros are passed over, so independent arms cost n², not n³.

cdef bint factorise(Laplace self, double* factor, double loose_share, double damping) noexcept nogil:
    """Cholesky's method. False if the loose curvature leaves the matrix indefinite."""
    cdef Py_ssize_t i, j, k, n = self.n
    cdef double pivot, entry
    cdef double* row
    cdef double* below
    memcpy(factor, self.derivatives.firm, triangle(n) * sizeof(double))
    for i in range(triangle(n) if loose_share else 0):
        factor[i] += loose_share * self.derivatives.loose[i]
    self.surface.work += 2 * triangle(n)
    for i in range(n):
        row = row_of(factor, n, i)
        pivot = row[i] + damping
        if loose_share and not pivot > 0:
            return False
        # Near 10^15 plays, rounding can take all that is left of a diagonal entry.
        row[i] = pivot = sqrt(max(pivot, 4 * DBL_EPSILON * row_of(self.derivatives.firm, n, i)[i]))
        pivot = 1 / pivot
        for j in range(i + 1, n):
            row[j] *= pivot
        for j in range(i + 1, n):
            entry, below = row[j], row_of(factor, n, j)
            if entry != 0:
                for k in range(j, n):
                    below[k] -= entry * row[k]
                self.surface.work += 3 + 0.4 * (n - j)
    return True


cdef double solve_lower(Laplace self, double* factor, double* vector) noexcept nogil:
    """Solve U'x = vector in place, and return x'x."""
    cdef Py_ssize_t i, j, n = self.n
    cdef double squares = 0, entry
    cdef double* row
    for i in range(n):
        if vector[i] != 0:
            row = row_of(factor, n, i)
            vector[i] = entry = vector[i] / row[i]
            squares += entry * entry
            for j in range(i + 1, n):
                vector[j] -= entry * row[j]
            self.surface.work += 5 + 0.4 * (n - i)
    return squares


cdef void solve_upper(Laplace self, double* factor, double* vector) noexcept nogil:
    """Solve Ux = vector in place."""
    cdef Py_ssize_t i, j, n = self.n
    cdef double rest
    cdef double* row
    for i in range(n - 1, -1, -1):
        row, rest = row_of(factor, n, i), vector[i]
        for j in range(n - 1, i, -1):
            rest -= row[j] * vector[j]
        vector[i] = rest / row[i]
    self.surface.work += 5 * n + triangle(n)
