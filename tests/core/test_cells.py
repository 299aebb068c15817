"""The tables of cells: each curve lies under its density, and the remainder makes up the rest."""

import mpmath
import numpy as np
import pytest
from checks import LEVEL, assert_frequencies
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from tsfast._core.arms import cells

BANDS = np.outer(2.0 ** np.arange(-4, 14), 1 + np.arange(64) / 64).ravel()  # each one's least shape
SHAPES = [None, 1 / 16, 0.1, 0.5, 1.0, np.nextafter(1, 2), 1.0156, 2.7, 41.0, 127.0, 129.0, 1000.0, 16383.9]


def sample(shape, size, byte=-1, side=1):
    return cells.sample(shape, np.random.SFC64(0).state["state"]["state"].copy(), size, byte, side)


def cdf(shape, y):
    return special.ndtr(y) if shape is None else special.gammainc(shape, shape * np.exp(y))


def density(shape, y):
    if shape is None:
        return stats.norm.pdf(y)
    return np.exp(shape * np.log(shape) - shape - special.gammaln(shape) - shape * (np.expm1(y) - y))


def share_below(row, cell, y):
    slope, width = row["slopes"][cell], (row["high"] - row["low"])[cell]
    return np.expm1(slope * (y - row["low"][cell])) / np.expm1(slope * width)


def assert_between_curve_and_hat(shape):
    row = cells.describe(shape)
    np.testing.assert_array_equal(row["low"][1:], row["high"][:-1])
    width = row["high"] - row["low"]
    steps = np.linspace(0, 1, 5)[:, None] * width
    proposal = np.exp(row["slopes"] * steps) / (width * special.exprel(row["slopes"] * width))
    left = density(shape, row["low"] + steps) / proposal - 1 / 256
    assert (left >= 0).all() and (left <= row["hat"][2:]).all(), shape
    drops = np.array([[0], [0.01], [0.1], [1], [10]])
    beyond = [row["low"][0], row["high"][-1]] + drops * [-1, 1] / row["falls"]
    assert (density(shape, beyond) <= row["hat"][:2] * row["falls"] * np.exp(-drops)).all(), shape
    assert 250 <= len(width) <= 255 and row["hat"].sum() < 12 / 256, "the remainder is rare, and quick to draw"
    assert row["low"][0] > -104 and row["high"][-1] < 5
    if shape is not None:
        assert 0 <= np.log(shape) - row["log"] <= 132 / 2**22


@pytest.mark.slow
def test_every_row_holds_at_both_ends_of_its_band():
    for shape in [None, *BANDS, *np.nextafter([*BANDS[1:], 2**14], 0), *np.nextafter(np.arange(1, 256) / 2, 200)]:
        assert_between_curve_and_hat(shape)


@given(st.floats(-4, 13.999))
def test_a_row_holds_within_its_band(power):
    assert_between_curve_and_hat(2**power)


@pytest.mark.parametrize("shape", [1 / 16, 0.5, 1.0, 2.03124, 127.0, 16383.9])
def test_no_curve_crosses_its_density_by_even_a_rounding_error(shape):
    # A cell's chance is 1/256 by definition, so this is all that its chance rests on. By concavity, its ends suffice.
    row = cells.describe(shape)
    with mpmath.workdps(30):
        shape = mpmath.mpf(shape)
        peak = shape * mpmath.log(shape) - mpmath.loggamma(shape)
        for cell in zip(row["low"], row["high"], row["slopes"], strict=True):
            low, high, slope = map(mpmath.mpf, cell)
            start = mpmath.log(slope / mpmath.expm1(slope * (high - low)) / 256)
            for y in (low, high):
                assert peak + shape * (y - mpmath.exp(y)) - start - slope * (y - low) > 1e-10


@pytest.mark.parametrize("shape", SHAPES)
def test_the_remainder_is_the_density_less_the_cells(shape):
    row = cells.describe(shape)
    n_cells, depths = len(row["low"]), np.array([0.3, 1, 2, 4, 7])
    thirds = row["low"][:, None] + np.outer(row["high"] - row["low"], [0, 0.25, 0.75])
    taken = (np.arange(n_cells)[:, None] + share_below(row, np.arange(n_cells)[:, None], thirds)).ravel()
    under, over = row["low"][0] - depths[::-1] / row["falls"][0], row["high"][-1] + [0, *depths] / row["falls"][1]
    edges = np.concatenate([[-np.inf], under, thirds.ravel(), over, [np.inf]])
    chances = np.diff(256 * cdf(shape, edges) - np.concatenate([[0] * 6, taken, [n_cells] * 7])) / (256 - n_cells)
    counts = np.histogram(sample(shape, 200_000, byte=255), edges)[0]
    assert_frequencies(counts, chances)
    parts = [0, 6, 6 + 3 * 16, 6 + 3 * (n_cells - 16), 6 + 3 * n_cells]  # pooled, with more power against a tilt
    assert_frequencies(np.add.reduceat(counts, parts), np.add.reduceat(chances, parts))


@pytest.mark.parametrize("shape", [None, 0.1, 1.0, 300.0])
def test_a_draw_within_a_cell_follows_its_curve(shape):
    row = cells.describe(shape)
    for cell in (0, 100, len(row["low"]) - 1):
        assert stats.kstest(share_below(row, cell, sample(shape, 30_000, cell)), "uniform").pvalue > LEVEL


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("side", [0, 1])
def test_a_uniform_byte_gives_the_whole_law(shape, side):
    tail = np.geomspace(1e-4, 1e-2, 8)
    edges = np.concatenate([[0], tail, np.linspace(0.02, 0.98, 49), 1 - tail[::-1], [1]])
    assert_frequencies(np.histogram(cdf(shape, sample(shape, 100_000, side=side)), edges)[0], np.diff(edges))


@pytest.mark.parametrize("shape", [0.06, 2.0**14])
def test_a_shape_outside_the_bands_is_drawn_in_full(shape):
    assert len(cells.describe(shape)["low"]) == 0
    assert stats.kstest(sample(shape, 20_000), stats.loggamma(shape).cdf).pvalue > LEVEL


def test_the_tables_are_small():
    assert cells.TABLE_BYTES < 6e6
