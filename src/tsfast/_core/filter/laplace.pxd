# Laplace's method on a Surface: the mass and the shape of the posterior, or of its part where one arm beats another.
#
# That part has one more wall, the *lead* of the one arm's place over the other's. Near a wall the posterior is far
# from Gaussian, so for each wall the Gaussian's integral along that one coordinate is replaced by a quadrature.
# What error is left is much the same for the part and for the whole, and cancels in their ratio.

from tsfast._core.base.rng cimport Rng
from tsfast._core.filter.surface cimport Axis, Derivatives, Surface

# A Gaussian. It does not own its arrays.
cdef struct Sketch:
    Py_ssize_t winner, loser  # the arms, or -1 for the whole posterior
    Axis* centre               # the lowest point
    double* factor            # U, an upper triangle, where the precision is U'U
    double* lean              # how each arm's mean shifts with the lead
    double lead_variance
    double height, log_mass   # each up to a constant, which changes with the counts


cdef class Laplace:
    cdef Surface surface
    cdef Py_ssize_t n
    cdef Derivatives derivatives
    cdef double[:, ::1] triangles, vectors, anchor

    # Descend from `centre`, which must be within the walls, and fill in the rest. False if it does not converge.
    cdef bint fit(self, Sketch* sketch) noexcept nogil

    # Fill in an upper triangle.
    cdef void covariance(self, const Sketch* sketch, double* into) noexcept nogil

    # Draw a place for each arm. The lead is positive, but the other walls are not kept.
    cdef void draw(self, Rng* rng, const Sketch* sketch, double* places) noexcept nogil


cdef inline double lead_of(const Sketch* sketch) noexcept nogil:
    cdef Axis winner = sketch.centre[sketch.winner], loser = sketch.centre[sketch.loser]
    return winner.place - loser.place
