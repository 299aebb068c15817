# Shared tables from which one random byte gives an interval that holds a draw. docs/engine.md has the argument.
#
# A *row* splits a log-concave density into up to 255 *cells* and a *remainder*. A cell is an exponential curve over an
# interval. It lies under the density, and its area is 1/256 by definition. The remainder is what the cells leave: both
# tails, and the gaps above the curves. A byte that names no cell stands for the remainder.
#
# One row is the standard normal's. The others are for log(G / shape), where G is Gamma(shape, 1). That density changes
# slowly with the shape, so a row's cells lie under it for a whole *band* of shapes, and one table serves every prior.
#
# Each row has a stretch of one array of *edges*. A byte is added to the row's *start*, which gives a *slot*, and the
# cell there runs from edges[slot] to edges[slot + 1]. A row has two starts. From the one for BELOW, the remainder's
# slots have the lower edge -UNBOUNDED, and from the one for ABOVE they have the upper edge UNBOUNDED. So a bound on one
# side takes one load, and a row takes 1 KB of the processor's cache, which is what limits the speed.

from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy

from tsfast._core.base.rng cimport Rng

cdef enum:
    UNIT = 1 << 22          # edges and logarithms are whole numbers of 1 / UNIT
    UNBOUNDED = 246 * UNIT  # every cell lies between -104 and 5
    BAND_BITS = 6           # a band is the shapes with the same exponent and so many leading bits
    LEAST_POWER = -4        # the bands run from 2^-4 to 2^14
    BANDS = 18 << BAND_BITS
    LOG_ERROR = 132         # `Place.log` is too low by at most UNIT / (8 × 64²) for the chord, and 4 for rounding

cdef struct Band:
    int32_t starts[2][2]  # of the rows for its least shape and for the others, by side
    int32_t log, rise     # the logarithm of its least shape, and what that gains across the band

# A shape's start, and its logarithm. Outside the bands a row has no cells, and the logarithm is given as 0.
cdef struct Place:
    int32_t start, log


cdef const int32_t* all_edges() noexcept nogil

# These fill their rows on the first call. They hold the GIL throughout, and the rows never change afterwards.
cdef const Band* gamma_bands() noexcept  # one more than BANDS, for the shapes outside
cdef int32_t normal_start() noexcept     # for ABOVE

# A draw given its slot, which has the row's law if the byte was uniform. Outside the bands it is log G itself.
cdef double draw_given(Rng* rng, Py_ssize_t slot, double shape) noexcept nogil


cdef inline bint is_remainder(const int32_t* edges, Py_ssize_t slot) noexcept nogil:
    return (edges[slot] == -UNBOUNDED) | (edges[slot + 1] == UNBOUNDED)


cdef inline uint64_t band_of(double shape) noexcept nogil:
    cdef uint64_t bits = 0
    memcpy(&bits, &shape, 8)
    return min((bits >> (52 - BAND_BITS)) - ((1023 + LEAST_POWER) << BAND_BITS), <uint64_t>BANDS)


cdef inline Place place_of(const Band* bands, double shape, Py_ssize_t side) noexcept nogil:
    cdef const Band* band = bands + band_of(shape)
    cdef uint64_t within = 0
    memcpy(&within, &shape, 8)
    within <<= 12 + BAND_BITS
    return Place(band.starts[<Py_ssize_t>(within != 0)][side], band.log + <int32_t>((within >> 32) * band.rise >> 32))
