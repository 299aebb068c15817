"""Lay the cells under a density, and draw within a cell or from the remainder.

Every density here is peak × exp(-shape × depth(y)), with a convex depth that is 0 at 0. For the logarithm of a Gamma
variate over its shape, the depth is e^y - 1 - y, and the peak rises with the shape. So throughout a band, the density
lies above the one with the least shape's peak and the greatest shape's exponent, and below the one with the reverse.
"""

from libc.math cimport M_PI, exp, expm1, fabs, floor, ldexp, log, sqrt
from libc.stdint cimport uint16_t

import numpy as np

from tsfast._core.base.checked cimport ensure
from tsfast._core.base.rng cimport below, exponential, log_of_gamma, next_bits, uniform
from tsfast._core.base.series cimport stirling_error
from tsfast._core.problems.family cimport ABOVE, BELOW

cdef enum:
    CELLS = 256
    SPARE = 8                   # the most bytes that stand for the remainder, in a row that has cells
    STRIDE = CELLS + 2 * SPARE  # a row's share of the edges
    # Whole and half shapes below this have rows of their own, with a remainder of one byte. Above it, two bands share
    # a row, which spares the cache: few arms get there, but each passes through many rows.
    OWN_ROWS_BELOW = 128
    NORMAL = 2                  # the row's number. Those before it have no cells, and the Gamma's come after it.
    N_ROWS = NORMAL + 1 + BANDS + 2 * OWN_ROWS_BELOW
    HAT_UNIT = 1 << 19          # the hat's areas are rounded up to whole numbers of 1 / HAT_UNIT

cdef double AREA = 1.0 / CELLS
cdef double SAFETY = 1e-9  # a cell keeps this share under the density, which is more than rounding can take back

cdef struct Row:
    int32_t* edges           # from the first cell's
    int32_t n_cells
    double least, log_peak   # the least shape, or 0 for the normal, and the logarithm of its density at 0
    # The remainder lies under a *hat*: a tangent beyond each end, and a multiple of each cell's curve.
    double falls[2]          # how fast each tangent's logarithm falls
    uint16_t hat[CELLS + 1]  # running sums of the areas: the lower tail's, the upper tail's, and then each cell's
    float slopes[CELLS]      # of each curve's logarithm

cdef int32_t EDGES[N_ROWS * STRIDE]
cdef Row ROWS[N_ROWS]
cdef Band GAMMA_BANDS[BANDS + 1]


cdef inline double depth(const Row* row, double y) noexcept nogil:
    cdef double s = y * y
    if row.least == 0:
        return s / 2
    if s > 1.0 / 16:
        return exp(y) - 1 - y
    return s * (  # the series keeps the digits that a large shape multiplies
        (1.0 / 2 + s * (1.0 / 24 + s * (1.0 / 720 + s * (1.0 / 40320 + s * (1.0 / 3628800 + s * (1.0 / 479001600))))))
        + y * (1.0 / 6 + s * (1.0 / 120 + s * (1.0 / 5040 + s * (1.0 / 362880 + s * (1.0 / 39916800)))))
    )


cdef inline double steepness(const Row* row, double y, double depth_there) noexcept nogil:
    """The size of the depth's derivative."""
    return fabs(y if row.least == 0 else depth_there + y)


cdef inline double log_peak(double shape) noexcept nogil:
    return 0.5 * log(shape / (2 * M_PI)) - stirling_error(shape)


cdef double tangent_area(const Row* row, double top, double shape, double y) noexcept nogil:
    """A bound on the tail beyond y, of the density whose peak has the logarithm `top`."""
    cdef double there = depth(row, y)
    return exp(top - shape * there) / (shape * steepness(row, y, there))


# Filling the tables.

cdef const int32_t* all_edges() noexcept nogil:
    return EDGES


cdef const Band* gamma_bands() noexcept:
    cdef Py_ssize_t i, number = NORMAL
    cdef double least, most
    cdef Band* band = &GAMMA_BANDS[BANDS]
    if band.starts[0][ABOVE]:
        return GAMMA_BANDS
    for i in range(STRIDE):
        EDGES[i], EDGES[STRIDE + i] = -UNBOUNDED, UNBOUNDED
    band.starts[0][ABOVE] = band.starts[1][ABOVE] = STRIDE
    for i in range(BANDS):
        band, least, most = &GAMMA_BANDS[i], least_shape(i), least_shape(i + 1)
        band.log, band.rise = <int32_t>floor(UNIT * log(least)), <int32_t>(UNIT * log(most / least))
        if least < OWN_ROWS_BELOW or i % 2 == 0:
            number += 1
            fill(number, least, most if least < OWN_ROWS_BELOW else least_shape(i + 2))
        write_starts(number, band.starts[1])
        if least < OWN_ROWS_BELOW and 2 * least == floor(2 * least):
            number += 1
            fill(number, least, least)
        write_starts(number, band.starts[0])
    return GAMMA_BANDS


cdef int32_t normal_start() noexcept:
    if ROWS[NORMAL].n_cells == 0:
        fill(NORMAL, 0, 0)
    return NORMAL * STRIDE + SPARE


cdef inline void write_starts(Py_ssize_t number, int32_t* starts) noexcept nogil:
    starts[ABOVE] = <int32_t>(number * STRIDE + SPARE)
    starts[BELOW] = starts[ABOVE] - (CELLS - ROWS[number].n_cells)


cdef inline double least_shape(Py_ssize_t band) noexcept nogil:
    return ldexp((1 << BAND_BITS) + band % (1 << BAND_BITS), (band >> BAND_BITS) + LEAST_POWER - BAND_BITS)


cdef void fill(Py_ssize_t number, double least, double most) noexcept nogil:
    cdef Row* row = &ROWS[number]
    cdef Py_ssize_t i
    cdef double areas[CELLS]
    row.edges, row.least = &EDGES[number * STRIDE + SPARE], least
    row.log_peak = log_peak(least) if least else -0.5 * log(2 * M_PI)
    row.edges[0] = first_edge(row, least or 1)
    row.n_cells = lay_cells(row, least or 1, most or 1, areas)
    ensure(row.n_cells >= CELLS - SPARE, "a row's starts lie within its share of the edges")
    for i in range(SPARE):
        row.edges[-1 - i] = -UNBOUNDED
    for i in range(row.n_cells + 1, STRIDE - SPARE):
        row.edges[i] = UNBOUNDED
    raise_hat(row, (log_peak(most) if least else row.log_peak) + SAFETY, least or 1, areas)


cdef int32_t lay_cells(Row* row, double least, double most, double* areas) noexcept nogil:
    """Each curve starts where the last one ended, aims at the density a little way on, and stops short of there.

    The log-density is concave, so the curve is under it, wherever it aims. Returns the number of cells, and writes the
    area of the hat over each.
    """
    cdef double base = row.log_peak - SAFETY
    cdef double growth = (0.5 + 1 / (12 * least)) / least  # bounds the derivative of `log_peak`, log - digamma
    cdef double y = row.edges[0] * (1.0 / UNIT), deepest = depth(row, y), level = base - most * deepest
    cdef double height = exp(level), flat = AREA / height, aim = flat / 2, lack = 0
    cdef double width, slope, ahead, bend, excess, rise, next_height
    cdef int32_t n, units
    for n in range(CELLS - 1):
        while True:
            ahead = depth(row, y + aim)
            slope = (base - level - most * ahead) * (1 / aim)
            slope = <float>(slope - 1e-7 * fabs(slope))
            if slope * flat < -0.9:  # the tail that is left has no room for a cell
                return n
            units = 1 + <int32_t>(UNIT * (1 + SAFETY) * width_for(flat, slope))
            width = units * (1.0 / UNIT)
            if width <= aim:
                break
            aim *= 1.1
        row.edges[n + 1], row.slopes[n] = row.edges[n] + units, <float>slope
        bend, rise = most * (1 if row.least == 0 else ahead + 1 + y + aim), slope * width
        next_height = height * nearly_exp(rise)
        # How far the log-density of any shape in the band can lie above the cell's: by what the curve lacks at its
        # start, by its straightness, by the rounding of its end, and by the band's width.
        excess = lack + bend * aim * aim / 8 + max(height, next_height) * (1.0 * CELLS / UNIT) + 1e-5
        excess += (most - least) * max(growth, deepest, ahead)
        areas[n] = AREA * excess * (1 + excess)
        lack = (aim - width) * (lack * (1 / aim) + bend * width / 2)
        deepest += (ahead - deepest) * width * (1 / aim)  # bounds the depth at the next cell's start, by convexity
        y, level, height, flat = y + width, level + rise, next_height, AREA / next_height
        aim = 1.02 * (width * (1 - rise) if fabs(rise) < 0.1 else flat / (1 + max(rise, 0.0) / 2))
    return CELLS - 1


cdef inline double nearly_exp(double x) noexcept nogil:
    """Too low by at most 2 × 10^-9 of it, and never too high."""
    cdef double s = x * x
    return exp(x) if s > 0.01 else (1 + x) + s * ((1.0 / 2 + x * (1.0 / 6)) + s * (1.0 / 24 + x * (1.0 / 120)))


cdef inline double width_for(double flat_width, double slope) noexcept nogil:
    """The width in which an exponential curve has the area that a flat one has in `flat_width`, or a little more."""
    cdef double gain = slope * flat_width
    if fabs(gain) < 0.02:
        return flat_width * (1 - gain * (0.5 - gain * (1.0 / 3 - gain * (0.25 - gain * 0.21))))
    return log(1 + gain) / slope


cdef int32_t first_edge(const Row* row, double shape) noexcept nogil:
    """It leaves the lower tail a little under half a cell's area."""
    cdef double y = 0, step = 4 / shape + 2 / sqrt(shape)
    cdef Py_ssize_t _
    for _ in range(12):
        y += step if y < 0 and tangent_area(row, row.log_peak, shape, y) < 0.4 * AREA else -step
        step /= 2
    return <int32_t>(y * UNIT)


cdef void raise_hat(Row* row, double top, double shape, const double* areas) noexcept nogil:
    cdef Py_ssize_t piece, total = 0
    cdef double y
    for piece in range(CELLS + 1):
        if piece < 2:
            y = end_of(row, piece)
            row.falls[piece] = shape * steepness(row, y, depth(row, y))
            total += 1 + <Py_ssize_t>(HAT_UNIT * tangent_area(row, top, shape, y))
        elif piece - 2 < row.n_cells:
            total += 1 + <Py_ssize_t>(HAT_UNIT * areas[piece - 2])
        row.hat[piece] = total
    ensure(total == row.hat[CELLS], "the hat's area fits in 16 bits")


cdef inline double end_of(const Row* row, bint is_upper) noexcept nogil:
    return row.edges[is_upper * row.n_cells] * (1.0 / UNIT)


# Drawing.

cdef double draw_given(Rng* rng, Py_ssize_t slot, double shape) noexcept nogil:
    cdef const Row* row = &ROWS[<size_t>slot // STRIDE]
    if not is_remainder(EDGES, slot):
        return draw_within(rng, row, <size_t>slot % STRIDE - SPARE)
    return draw_remainder(rng, row, shape) if row.n_cells else log_of_gamma(rng, shape)


cdef inline double draw_within(Rng* rng, const Row* row, Py_ssize_t cell) noexcept nogil:
    """A uniform point is kept in proportion to the curve's height, which 1 - drop nearly always settles."""
    cdef double width = (row.edges[cell + 1] - row.edges[cell]) * (1.0 / UNIT), slope = row.slopes[cell], step, drop, u
    while True:
        step, u = width * uniform(rng), uniform(rng)
        drop = (slope + fabs(slope)) / 2 * width - slope * step
        if u < 1 - drop or u < exp(-drop):
            return row.edges[cell] * (1.0 / UNIT) + step


cdef double draw_remainder(Rng* rng, const Row* row, double shape) noexcept nogil:
    """Draw from the hat, and keep the draw with probability (density - cell's curve) / hat."""
    cdef double top = row.log_peak if shape == row.least or row.least == 0 else log_peak(shape)
    cdef double y, ratio, drop, slope, width, covered, area
    cdef Py_ssize_t point, piece, half
    while True:
        point = below(rng, row.hat[CELLS])
        if point < row.hat[1]:
            piece, drop, covered = point >= row.hat[0], exponential(rng), 0
            width = 1 / row.falls[piece]
            y, area = end_of(row, piece) + (2 * piece - 1) * drop * width, row.hat[piece] - piece * row.hat[0]
        else:
            piece, half = 1, CELLS // 2
            while half:
                piece += half * (point >= row.hat[piece + half - 1])
                half >>= 1
            y, slope, covered = draw_within(rng, row, piece - 2), row.slopes[piece - 2], AREA
            drop, area = slope * (row.edges[piece - 2] * (1.0 / UNIT) - y), row.hat[piece] - row.hat[piece - 1]
            width = (row.edges[piece - 1] - row.edges[piece - 2]) * (1.0 / UNIT)
            if slope:
                width = expm1(slope * width) / slope
        # The proposal's density at y is exp(-drop) / width.
        ratio = exp(top - shape * depth(row, y) + drop) * width - covered
        ensure(0 <= ratio <= area / HAT_UNIT, "the density lies between a cell's curve and the hat")
        if uniform(rng) * area < ratio * HAT_UNIT:
            return y


# For the tests. A shape of None stands for the normal.

cdef Place checked_place(shape, bint side) except *:
    if shape is None:
        return Place(normal_start(), 0)
    if not 0 < shape < np.inf:
        raise ValueError("a shape must be positive and finite")
    return place_of(gamma_bands(), shape, side)


def describe(shape):
    """A shape's row: the cells' edges and slopes, the hat's areas, the tangents' falls, and the shape's logarithm."""
    cdef Place place = checked_place(shape, ABOVE)
    cdef Row* row = &ROWS[place.start // STRIDE]
    cdef Py_ssize_t n = row.n_cells
    edges = np.array(<int32_t[:n + 1]>&EDGES[place.start]) / UNIT
    return {
        "low": edges[:n],
        "high": edges[1:],
        "slopes": np.array(<float[:CELLS]>&row.slopes[0], float)[:n],
        "hat": np.diff(<uint16_t[:n + 2]>&row.hat[0], prepend=0) / HAT_UNIT,
        "falls": np.array(row.falls),
        "log": place.log / <double>UNIT,
    }


def sample(shape, uint64_t[::1] state, Py_ssize_t size, int byte=-1, bint side=ABOVE):
    """`size` draws, given a byte or else with uniform bytes. `state` is an SFC64's."""
    if state.shape[0] != 4 or byte >= CELLS:
        raise ValueError("state must have 4 words, and a byte is below 256")
    cdef Py_ssize_t i, start = checked_place(shape, side).start
    cdef Rng* rng = <Rng*>&state[0]
    cdef double[::1] draws = np.empty(size)
    cdef double number = shape or 1
    for i in range(size):
        draws[i] = draw_given(rng, start + (byte if byte >= 0 else <Py_ssize_t>(next_bits(rng) % CELLS)), number)
    return np.asarray(draws)


TABLE_BYTES = sizeof(EDGES) + sizeof(ROWS) + sizeof(GAMMA_BANDS)
