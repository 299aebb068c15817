# A set of actions over arms, known only through the means to find its best member. Nothing is listed.
#
# An action is `width` integers: its arms, ascending unless `is_ordered`, then -1 in any places left over.
# An arm's *gain* is `sign` times its mean, draw or index, and the best action has the largest sum of gains.
#
# An optimiser has working room of its own, so each kernel, world and space needs its own optimiser.

from libc.stdint cimport int64_t, uint8_t

from tsfast._core.base.rng cimport Rng


cdef class Optimiser:
    cdef readonly Py_ssize_t n_arms, width
    cdef readonly double sign       # -1 if the arms are costs, else 1
    cdef readonly bint varies       # whether actions differ in length, so that some end in -1
    cdef readonly bint is_ordered   # whether an action lists its arms by falling gain, as a cascade does
    # Whether the actions are a matroid's bases. Then only the order of the gains matters, so any rising function of
    # them will do, and an action is best if no swap of one arm improves it.
    cdef readonly bint is_matroid
    # Whether a gain above 0 counts as 0, as a negative cost does on paths with cycles. Gains of +inf are included.
    cdef readonly bint clips
    cdef double[::1] masked

    # Write the best action. Whatever the gains are, NaN included, what is written is an action.
    # - A gain of +inf marks an untried arm: the action has as many as it can, and is the best among such actions.
    # - A gain of -inf bars an arm. If that leaves no action, the result is False. A matroid then writes the best
    #   action with the fewest barred arms.
    # - Sums that agree to `tie_margin` are equal. `rng` breaks ties by a rule that does not look at the arms'
    #   numbers; matchings.pyx says how wide its own ties are. With NULL the same gains always give the same action:
    #   for subsets and lists, the first.
    cdef bint best(self, Rng* rng, const double* gains, int64_t* action) noexcept nogil

    # The same, with only the arms that are `available`, whatever their gains.
    cdef bint best_among(self, Rng* rng, const double* gains, const uint8_t* available, int64_t* action) noexcept nogil

    # Whether these arms are an action. They are known and distinct, and ascending unless `is_ordered`.
    cdef bint contains(self, const int64_t* arms, Py_ssize_t length) noexcept nogil


cdef inline Py_ssize_t length_of(const int64_t* action, Py_ssize_t width) noexcept nogil:
    """The number of an action's arms."""
    while action[width - 1] < 0:
        width -= 1
    return width


cdef inline double tie_margin(Py_ssize_t width, double magnitude) noexcept nogil:
    """More than rounding can put between two equal sums of `width` gains whose absolute values sum to `magnitude`."""
    return (width + 4) * 4.5e-16 * magnitude
