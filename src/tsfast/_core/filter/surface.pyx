"""Heights and their derivatives, from the filter's history."""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

import numpy as np

from tsfast._core.problems.feedback cimport FULL, MEAN, SUM, feedback_named

cdef double FEW_PLAYS = 30  # below this, an action's loose curvature is noise around zero, and is left out
cdef double ARM_WORK = 25


cdef class Surface:
    def __init__(self, History history not None, a, b, Py_ssize_t size, str feedback):
        self.history, self.n_arms, self.size = history, len(a), size
        self.feedback = feedback_named(feedback, size)
        if self.feedback == MEAN:
            self.feedback = SUM
        self.width = 1 if self.feedback == FULL else size
        self.n_rows = size // self.width
        self.n_outcomes = size + 1 if self.feedback == SUM else 2
        self.row_work = 20 + self.width * (self.width if self.feedback == SUM else 2)
        self.action_work = self.row_work + self.width**2 * (6 if self.feedback == SUM else 0.7)
        self.prior, self.shapes = np.column_stack([b, a]), np.column_stack([b, a])
        self.row, self.pulls = np.zeros(size + 1, np.int32), np.zeros(size)
        self.chances, self.slopes = np.zeros(self.n_outcomes), np.zeros((self.n_outcomes, self.width))
        self.action_of = self.first_record = np.zeros(0, np.int32)

    cdef void forget(self) noexcept nogil:
        self.n_actions = self.n_pooled = 0

    cdef bint pool(self) noexcept nogil:
        cdef Py_ssize_t record, n_records = self.history.size[0]
        self.work += 3 * n_records
        if self.feedback == FULL:
            memcpy(&self.shapes[0, 0], &self.prior[0, 0], 2 * self.n_arms * sizeof(double))
            for record in range(n_records):
                self.shapes[self.history.rows[record, 0], self.history.rows[record, 1]] += self.history.counts[record]
            return True
        if self.action_of.shape[0] < self.history.rows.shape[0] and not grow(self):
            return False
        for record in range(self.n_pooled, n_records):
            self.action_of[record] = action_for(self, record)
        self.n_pooled = n_records
        for record in range(n_records):
            self.counts[self.action_of[record], self.history.rows[record, self.width]] = self.history.counts[record]
        return True

    cdef double expand(self, const Axis* point, Derivatives into) noexcept nogil:
        cdef Py_ssize_t arm, action, n = self.n_arms
        cdef double height = 0
        cdef const int32_t* arms
        cdef Term term
        memset(into.firm, 0, triangle(n) * sizeof(double))
        if self.feedback == SUM:
            memset(into.loose, 0, triangle(n) * sizeof(double))
        for arm in range(n):
            term = own_term(self.feedback, &self.shapes[arm, 0], point[arm])
            height += term.height
            into.gradient[arm], row_of(into.firm, n, arm)[arm] = term.slope, term.curvature
        for action in range(self.n_actions):
            arms = &self.history.rows[self.first_record[action], 0]
            if self.feedback == MAX:
                height += expand_max(self, point, arms, &self.counts[action, 0], into)
            else:
                height += expand_sum(self, point, arms, &self.counts[action, 0], into)
        self.work += self.expansion_work()
        return height

    cdef double expansion_work(self) noexcept nogil:
        return self.n_arms * ARM_WORK + self.n_actions * self.action_work

    cdef double misfit(self, const Axis* point, const int32_t* action, const double* counts) noexcept nogil:
        cdef Py_ssize_t row
        cdef double total = 0
        for row in range(self.n_rows):
            total += row_misfit(self, point, action + row, counts + row * self.n_outcomes)
        self.work += self.n_rows * self.row_work
        return total

    cdef const double* chances_of(self, const Axis* point, const int32_t* arms) noexcept nogil:
        tabulate(self, point, arms)
        return &self.chances[0]

    cdef double information(self, const Axis* point, const int32_t* action, Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t i
        cdef double variance = 0
        if self.feedback == MAX:
            tabulate(self, point, action)
            return self.chances[0] / self.chances[1]
        if self.feedback == FULL:
            return 1 / wall(FULL, point[action[slot]])
        for i in range(self.size):  # as if the sum were Gaussian
            variance += wall(SUM, point[action[i]])
        return 1 / variance


cdef bint grow(Surface self) noexcept nogil:
    """Make as much room as the history has, and pool its records anew."""
    with gil:
        try:
            capacity = self.history.rows.shape[0]
            arrays = np.zeros(capacity, np.int32), np.zeros(capacity, np.int32), np.zeros((capacity, self.n_outcomes))
        except MemoryError:
            return False
        self.action_of, self.first_record, self.counts = arrays
    self.forget()
    return True


cdef int32_t action_for(Surface self, Py_ssize_t record) noexcept nogil:
    """The action of an earlier record on the same arms, or else a new one."""
    cdef Py_ssize_t outcome, other
    memcpy(&self.row[0], &self.history.rows[record, 0], self.width * sizeof(int32_t))
    for outcome in range(self.n_outcomes):
        self.row[self.width] = <int32_t>outcome
        other = self.history.find(&self.row[0])
        if 0 <= other < record:
            return self.action_of[other]
    self.first_record[self.n_actions] = <int32_t>record
    memset(&self.counts[self.n_actions, 0], 0, self.n_outcomes * sizeof(double))
    self.n_actions += 1
    return <int32_t>(self.n_actions - 1)


cdef inline void tabulate(Surface self, const Axis* point, const int32_t* arms) noexcept nogil:
    """Fill in `chances`, with no subtraction."""
    cdef double* chances = &self.chances[0]
    cdef double none = 1, some = 0
    cdef Py_ssize_t i, k
    cdef Axis arm
    if self.feedback != SUM:
        for i in range(self.width):
            some += none * point[arms[i]].hit
            none *= point[arms[i]].miss
        chances[0], chances[1] = none, some
        return
    chances[0] = 1
    for i in range(self.width):
        arm = point[arms[i]]
        chances[i + 1] = chances[i] * arm.hit
        for k in range(i, 0, -1):
            chances[k] = chances[k] * arm.miss + chances[k - 1] * arm.hit
        chances[0] *= arm.miss


cdef inline double plays_in(Surface self, const double* counts) noexcept nogil:
    cdef Py_ssize_t k
    cdef double plays = 0
    for k in range(self.n_outcomes):
        plays += counts[k]
    return plays


cdef inline double row_misfit(
    Surface self, const Axis* point, const int32_t* arms, const double* counts
) noexcept nogil:
    """Leaves the arms' `chances` behind."""
    cdef Py_ssize_t k
    cdef double total = 0, plays = plays_in(self, counts)
    tabulate(self, point, arms)
    for k in range(self.n_outcomes):
        total += misfit_of(counts[k], plays * self.chances[k])
    return total


cdef inline double expand_max(
    Surface self, const Axis* point, const int32_t* arms, const double* counts, Derivatives into
) noexcept nogil:
    """The misfit depends only on the sum of the arms' places."""
    cdef double misfit = row_misfit(self, point, arms, counts), rarity = 1 / self.chances[1]
    cdef double pull = counts[1] * self.chances[0] * rarity, slope = counts[0] - pull, curvature = pull * rarity
    cdef double* row
    cdef Py_ssize_t i, j
    for i in range(self.width):
        into.gradient[arms[i]] += slope
        row = row_of(into.firm, self.n_arms, arms[i])
        for j in range(i, self.width):
            row[arms[j]] += curvature
    return misfit


cdef inline double expand_sum(
    Surface self, const Axis* point, const int32_t* arms, const double* counts, Derivatives into
) noexcept nogil:
    """The firm curvature comes from the chances' first derivatives, and the loose from their second.

    The chances are symmetric in the arms, and linear in each. So the second derivative in arms i and j is
    (∂i - ∂j) / (μj - μi), and in one arm it is zero.
    """
    cdef double misfit = row_misfit(self, point, arms, counts), plays = plays_in(self, counts), share, scaled, apart
    cdef double* pulls = &self.pulls[0]
    cdef double* slopes
    cdef double* row
    cdef Py_ssize_t i, j, k, width = self.width
    for i in range(width):
        differentiate(self, point[arms[i]], i)
        pulls[i] = 0
    for k in range(self.n_outcomes):
        slopes, share = &self.slopes[k, 0], counts[k] / max(self.chances[k], 1e-100)
        for i in range(width):
            pulls[i] += (plays - share) * slopes[i]
        if counts[k]:
            share *= share / counts[k]
            for i in range(width):
                row, scaled = row_of(into.firm, self.n_arms, arms[i]), share * slopes[i]
                for j in range(i, width):
                    row[arms[j]] += scaled * slopes[j]
    for i in range(width):
        into.gradient[arms[i]] += pulls[i]
        row = row_of(into.loose, self.n_arms, arms[i])
        for j in range(i + 1, width if plays >= FEW_PLAYS else 0):
            apart = point[arms[j]].hit - point[arms[i]].hit
            if fabs(apart) > 1e-12:
                row[arms[j]] += (pulls[i] - pulls[j]) / apart
    return misfit


cdef inline void differentiate(Surface self, Axis arm, Py_ssize_t slot) noexcept nogil:
    """Each outcome's slope in one arm's mean, from the chances without that arm.

    Those come from undoing a step of `tabulate`, starting at the end from which errors shrink.
    """
    cdef Py_ssize_t k, width = self.width
    cdef double last = 0, without, scale = 1 / max(arm.hit, arm.miss)
    if arm.hit < arm.miss:
        for k in range(width):
            without = (self.chances[k] - last * arm.hit) * scale
            self.slopes[k, slot], last = last - without, without
        self.slopes[width, slot] = last
    else:
        for k in range(width, 0, -1):
            without = (self.chances[k] - last * arm.miss) * scale
            self.slopes[k, slot], last = without - last, without
        self.slopes[0, slot] = -last
