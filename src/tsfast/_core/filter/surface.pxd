# The posterior of Bernoulli arms under a BetaPrior, as a smooth function to minimise.
#
# The *height* of a point is -log(posterior density × walls). An arm's *wall* vanishes where its range ends: it is λ
# under MAX, and μ (1 - μ) otherwise. So the lowest point is never on an edge, and for an arm whose posterior is a
# Gamma or a Beta it is the mean. Each action's log-likelihood is taken relative to its best fit, as a *misfit*, which
# keeps its digits at 10^15 plays.

from libc.math cimport exp, expm1, log
from libc.stdint cimport int32_t

from tsfast._core.filter.history cimport History
from tsfast._core.problems.feedback cimport MAX, Feedback

cdef struct Axis:
    double place      # λ = -log(1 - μ) under MAX, else the mean μ
    double hit, miss  # μ and 1 - μ, each with all its digits

cdef struct Term:  # of the height, in one place
    double height, slope, curvature

# Where `expand` writes derivatives. The Hessian is `firm` + `loose`, each an upper triangle (see `row_of`).
cdef struct Derivatives:
    double* gradient
    double* firm   # positive definite
    double* loose  # zero but under SUM, whose posterior is not log-concave


cdef class Surface:
    cdef Feedback feedback  # FULL, MAX or SUM
    cdef readonly Py_ssize_t n_arms, size
    cdef Py_ssize_t n_rows, width, n_outcomes  # a round has n_rows records, each on `width` arms
    cdef History history
    cdef double work                           # done so far, in the filter's units
    cdef double action_work, row_work          # of one action's derivatives, and of one row's misfit
    cdef const double[:, ::1] prior            # [arm, outcome]: the shapes b and a
    cdef double[:, ::1] shapes                 # the same, with FULL feedback's counts added
    # The other feedbacks' records, pooled by action.
    cdef Py_ssize_t n_actions, n_pooled
    cdef int32_t[::1] action_of, first_record
    cdef double[:, ::1] counts                 # [action, outcome]
    cdef int32_t[::1] row
    cdef double[::1] chances, pulls
    cdef double[:, ::1] slopes

    # For a new history.
    cdef void forget(self) noexcept nogil

    # Read the history's counts. False if there is no room for them.
    cdef bint pool(self) noexcept nogil

    # The height of a point, and its derivatives.
    cdef double expand(self, const Axis* point, Derivatives into) noexcept nogil
    cdef double expansion_work(self) noexcept nogil

    # The misfit of rounds of one action, whose outcomes were counted in `counts[row, outcome]`.
    cdef double misfit(self, const Axis* point, const int32_t* action, const double* counts) noexcept nogil

    # The chance of each outcome of one row's arms. It lasts until the next call on this surface.
    cdef const double* chances_of(self, const Axis* point, const int32_t* arms) noexcept nogil

    # The Fisher information in one play of an action, about the place of its arm in `slot`.
    cdef double information(self, const Axis* point, const int32_t* action, Py_ssize_t slot) noexcept nogil


cdef inline Py_ssize_t triangle(Py_ssize_t n) noexcept nogil:
    return n * (n + 1) // 2


cdef inline double* row_of(double* upper, Py_ssize_t n, Py_ssize_t i) noexcept nogil:
    """Row i of a packed upper triangle, to be indexed by columns from i to n - 1."""
    return upper + i * n - triangle(i)


cdef inline Axis arm_at(Feedback feedback, double place) noexcept nogil:
    return moved(feedback, Axis(0, 0, 1), place)


cdef inline Axis moved(Feedback feedback, Axis arm, double step) noexcept nogil:
    if feedback == MAX:
        arm.place += step
        if arm.place < 0.5:
            arm.hit = -expm1(-arm.place)
            arm.miss = 1 - arm.hit
        else:
            arm.miss = max(exp(-arm.place), 1e-300)
            arm.hit = 1 - arm.miss
    elif arm.hit + step < 0.5:
        arm.place = arm.hit = arm.hit + step
        arm.miss = 1 - arm.hit
    else:
        arm.miss -= step
        arm.place = arm.hit = 1 - arm.miss
    return arm


cdef inline double wall(Feedback feedback, Axis arm) noexcept nogil:
    return arm.place if feedback == MAX else arm.hit * arm.miss


cdef inline double misfit_of(double seen, double expected) noexcept nogil:
    """One outcome's share of a misfit."""
    if seen == 0:
        return expected
    cdef double ratio = max(expected / seen, 1e-300)
    return seen * (ratio - 1 - log(ratio))


cdef inline Term own_term(Feedback feedback, const double* shapes, Axis arm) noexcept nogil:
    """What an arm's shapes and wall add to the height."""
    cdef double b = shapes[0], a = shapes[1], odds
    cdef Term term
    if feedback != MAX:
        term.height = misfit_of(a, (a + b) * arm.hit) + misfit_of(b, (a + b) * arm.miss)
        term.slope = b / arm.miss - a / arm.hit
        term.curvature = b / (arm.miss * arm.miss) + a / (arm.hit * arm.hit)
        return term
    term = Term(b * arm.place - log(arm.place), b - 1 / arm.place, 1 / (arm.place * arm.place))
    if a != 1:
        odds = arm.miss / arm.hit
        term.height -= (a - 1) * log(arm.hit)
        term.slope -= (a - 1) * odds
        term.curvature += (a - 1) * odds / arm.hit
    return term
