"""The indices of UCB1, MOSS and KL-UCB, and a user's own."""

from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport fabs, isnan, log, sqrt

from tsfast._core.problems.family cimport Family, bernoulli_divergence, bernoulli_rise

ctypedef double (*IndexFunction)(double mean, double plays, double t) noexcept nogil
ctypedef double (*IndexFunctionWithData)(double mean, double plays, double t, void* data) noexcept nogil
ctypedef void (*FillFunction)(const double*, const double*, Py_ssize_t, double, double*) noexcept nogil

cdef double BELOW_ONE = 1 - 2.0**-53


cdef class Formula:
    def __call__(self, double mean, double plays, double t):
        """The index of a tried unit."""
        if self.store is None:
            self.store = Store()
        cdef double value = self.at(mean, plays, self.level(t))
        self.store.raise_failure()
        return value

    cdef double level(self, double t) noexcept nogil:
        return t

    cdef double weight(self, double plays) noexcept nogil:
        return plays

    cdef double at(self, double mean, double plays, double level) noexcept nogil:
        return mean

    cdef double versus(self, double mean, double plays, double level, double bar) noexcept nogil:
        return self.at(mean, plays, level)

    cdef void fill(
        self, const double* means, const double* weights, Py_ssize_t n, double level, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = self.at(means[i], weights[i], level)


cdef class RootFormula(Formula):
    """mean + sqrt(exploration × log t / plays)."""

    cdef double exploration

    def __init__(self, double exploration):
        self.is_monotone, self.is_cheap, self.is_linear, self.exploration = True, True, True, exploration

    cdef double level(self, double t) noexcept nogil:
        return sqrt(min(self.exploration * log(max(t, 1.0)), LARGEST_INDEX))

    cdef double weight(self, double plays) noexcept nogil:
        return 1 / sqrt(plays)

    cdef double at(self, double mean, double plays, double level) noexcept nogil:
        return mean + level * (1 / sqrt(plays))

    cdef double versus(self, double mean, double plays, double level, double bar) noexcept nogil:
        return mean + level * (1 / sqrt(plays))

    cdef void fill(
        self, const double* means, const double* weights, Py_ssize_t n, double level, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = means[i] + level * weights[i]


cdef class MinimaxFormula(RootFormula):
    """mean + sqrt(max(log(share / plays), 0) / plays), where `share` is the horizon over the number of units."""

    cdef double share

    def __init__(self, double share):
        RootFormula.__init__(self, 0)
        self.share = share

    cdef double level(self, double t) noexcept nogil:
        return 1

    cdef double weight(self, double plays) noexcept nogil:
        return bonus(self.share, plays)

    cdef double at(self, double mean, double plays, double level) noexcept nogil:
        return mean + bonus(self.share, plays)

    cdef double versus(self, double mean, double plays, double level, double bar) noexcept nogil:
        return mean + bonus(self.share, plays)


cdef inline double bonus(double share, double plays) noexcept nogil:
    return sqrt(log(share / plays) / plays) if plays < share else 0


cdef class DivergenceFormula(Formula):
    """The largest q with plays × KL(mean ‖ q) <= log t + loglog × log log t."""

    cdef double loglog

    def __init__(self, double loglog):
        self.is_monotone, self.loglog = True, loglog

    cdef double level(self, double t) noexcept nogil:
        if t <= 1:
            return 0
        cdef double level = log(t)
        return min(max(level + self.loglog * log(level), 0.0), LARGEST_INDEX) if self.loglog else level

    cdef double at(self, double mean, double plays, double level) noexcept nogil:
        if mean >= 1 or level <= 0:
            return min(mean, 1.0)
        return min(mean + bernoulli_rise(mean, level / plays), BELOW_ONE)  # rounding must not tie it with a mean of 1

    cdef double versus(self, double mean, double plays, double level, double bar) noexcept nogil:
        # The divergence is the integral of (q - mean) / (q (1 - q)) from the mean to the bar. Bounding the variance
        # q (1 - q) along the way mostly decides without a logarithm. The blur leaves rounding's cases to `at`.
        cdef double step = bar - mean, blur = 1e-9 * step + 1e-15 * bar, least, most, spent
        if step < 0:
            return INFINITY
        if step > blur and bar + blur < 1:
            least, most = mean * (1 - mean), (bar + blur) * (1 - (bar + blur))
            least, most = min(least, most), 0.25 if mean < 0.5 < bar + blur else max(least, most)
            if plays * (step + blur) * (step + blur) < 2 * level * least:
                return INFINITY
            if plays * (step - blur) * (step - blur) > 2 * level * most:
                return -INFINITY
            spent = (plays * bernoulli_divergence(mean, step) - level) * least
            if fabs(spent) > 2 * plays * (step + blur) * blur:
                return -INFINITY if spent > 0 else INFINITY
        return self.at(mean, plays, level)


cdef class FamilyFormula(DivergenceFormula):
    """The same, with any family's divergence. Where `sign` is -1 the arms are costs, and it is minus the least q."""

    cdef double sign

    def __init__(self, double loglog, Family family not None, double sign):
        DivergenceFormula.__init__(self, loglog)
        self.family, self.sign = family, sign

    cdef double at(self, double mean, double plays, double level) noexcept nogil:
        if level <= 0:
            return mean
        mean = max(self.sign * mean, self.family.least)  # a corridor's edge may lie outside the support
        return self.sign * self.family.bound(self.arm, mean, level / plays, self.sign > 0)

    cdef double versus(self, double mean, double plays, double level, double bar) noexcept nogil:
        return self.at(mean, plays, level)


cdef class CompiledFormula(Formula):
    """A scipy.LowLevelCallable of (mean, plays, t), and perhaps of its user data.

    `explain(mean, plays, t)` returns the exception for a point that gave NaN. Without it, NaN is passed on.
    `many`, if given, is a Numba cfunc that does what `fill` does, in which the compiler can share the work on t.
    """

    cdef void* function
    cdef void* data
    cdef FillFunction many
    cdef bint takes_data
    cdef object owner, explain

    def __init__(self, function, bint monotone, explain, many=None):
        capsule = tuple.__getitem__(function, 0)  # where SciPy's own compiled code finds it
        cdef const char* signature = PyCapsule_GetName(capsule)
        self.function, self.data = PyCapsule_GetPointer(capsule, signature), PyCapsule_GetContext(capsule)
        self.takes_data = b"void" in <bytes>signature
        self.owner, self.is_monotone, self.explain = (function, many), monotone, explain
        if many is not None:
            self.is_cheap, self.many = True, <FillFunction><size_t>many.address

    cdef double at(self, double mean, double plays, double level) noexcept nogil:
        return call(self, mean, plays, level)

    cdef double versus(self, double mean, double plays, double level, double bar) noexcept nogil:
        return call(self, mean, plays, level)

    cdef void fill(
        self, const double* means, const double* weights, Py_ssize_t n, double level, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        if self.is_cheap:
            self.many(means, weights, n, level, out)
            for i in range(n):
                total += fabs(out[i])
        if not (self.is_cheap and total <= LARGEST_INDEX):
            Formula.fill(self, means, weights, n, level, out)


cdef inline double call(CompiledFormula self, double mean, double plays, double t) noexcept nogil:
    cdef double value
    if self.takes_data:
        value = (<IndexFunctionWithData>self.function)(mean, plays, t, self.data)
    else:
        value = (<IndexFunction>self.function)(mean, plays, t)
    if fabs(value) <= LARGEST_INDEX:
        return value
    if isnan(value) and self.explain is None:
        return value
    # No round has more plays than t. Only a lower bound asks for that, and the lowest index of all is a true one.
    if isnan(value) and plays <= t and not self.store.failed:
        report(self, mean, plays, t)
    return LARGEST_INDEX if value > 0 else -LARGEST_INDEX


cdef void report(CompiledFormula self, double mean, double plays, double t) noexcept with gil:
    try:
        error = self.explain(mean, plays, t)
    except BaseException as interruption:
        error = interruption
    self.store.fail(error)
