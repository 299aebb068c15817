"""How a quantity's final value varies from run to run."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from tsfast._base.checks import Floats

from . import canvas
from .quantities import Quantity, Results

MOST_OVERLAID = 4  # more histograms than this cannot be told apart, so each gets a row
FEWEST_BINS, MOST_BINS = 10, 60
LOG_RATIO = 30  # of the greatest value to the least median, past which most bins would be empty on a linear axis
ROW = 0.4  # inches


def histogram(results: Results, quantity: Any, xscale: Any, ax: Any) -> Any:
    """All share their bins. A height is the share of a result's runs, so results may differ in their number."""
    chosen, scale = Quantity.of(quantity, results), canvas.check_scale(xscale)
    samples = [chosen.final(result) for result in results.values()]
    pooled = np.concatenate(samples)
    if not len(pooled):
        raise ValueError(f"no run has a final value of {chosen.name!r}")
    if scale == "log" and pooled.min() <= 0:
        raise ValueError(f"xscale='log' needs positive values, but one run has {pooled.min():g}")
    is_wide = pooled.min() > 0 and pooled.max() > LOG_RATIO * min(np.median(each) for each in samples if len(each))
    scale = scale or ("log" if is_wide else "linear")
    edges = _edges(pooled, scale, _count([np.log(each) if scale == "log" else each for each in samples if len(each)]))
    heights = [np.histogram(each, edges)[0] / max(len(each), 1) for each in samples]
    has_rows = len(results) > MOST_OVERLAID
    if has_rows and ax is None:
        (ax,) = canvas.new_axes(size=(canvas.SIZE[0], max(canvas.SIZE[1], 1 + ROW * len(results))))
    ax, names = canvas.axes_or_new(ax), canvas.shown(results)
    (_in_rows if has_rows else _overlaid)(ax, names, edges, heights)
    if len(edges) == 2:  # or the one bar would fill the axes
        ax.set_xmargin(1.5)
    xlabel = "stopped" if chosen.name == "stopped" else chosen.at_end(results)
    canvas.set_axes(ax, scale, xlabel, "share of runs, scaled to each row's peak" if has_rows else "share of runs")
    if scale == "linear" and (pooled == pooled.round()).all():
        ax.locator_params("x", integer=True, min_n_ticks=1)
    if not has_rows:
        canvas.legend(ax)
    return ax


def _count(samples: list[Floats]) -> int:
    """Of bins as wide as Freedman and Diaconis's rule makes a typical result's."""
    width = np.median([2 * np.ptp(np.quantile(each, [0.25, 0.75])) / len(each) ** (1 / 3) for each in samples])
    return int(np.clip(np.ptp(np.concatenate(samples)) / width, FEWEST_BINS, MOST_BINS)) if width else MOST_BINS


def _edges(pooled: Floats, scale: str, count: int) -> Floats:
    """Each bin of whole numbers spans as many of them as the next, or the bars would rise and fall with the edges."""
    low, high = pooled.min(), pooled.max()
    if scale == "log":
        return np.geomspace(low, high, count + 1) if high > low * (1 + 1e-9) else low * np.array([0.9, 1.1])
    if high - low <= 1e-9 * abs(high):
        return low + max(0.5, 1e-3 * abs(low)) * np.array([-1, 1])
    step = _lattice(pooled)
    if step is None:
        return np.linspace(low, high, count + 1)
    spanned = round((high - low) / step) + 1
    width = math.ceil(spanned / count)
    return low + step * (width * np.arange(math.ceil(spanned / width) + 1) - 0.5)


def _lattice(pooled: Floats) -> float | None:
    """The step of which all values are multiples, if any: counts, rounds at the ends of batches, plays times a gap."""
    offsets = pooled - pooled.min()
    gaps = np.diff(np.unique(offsets))
    for step in gaps[gaps > 1e-9 * offsets.max()].min(), 1.0:
        if step > 1e-6 * offsets.max() and np.allclose(offsets / step, np.round(offsets / step), rtol=0, atol=1e-4):
            return float(step)
    return None


def _outline(edges: Floats, heights: Floats) -> tuple[Floats, Floats]:
    return np.repeat(edges, 2), np.concatenate([[0], np.repeat(heights, 2), [0]])


def _overlaid(ax: Any, names: list[str], edges: Floats, heights: list[Floats]) -> None:
    for name, shares in zip(names, heights, strict=True):
        x, y = _outline(edges, shares)
        color = canvas.line(ax, name, x, y, marks="none").get_color()
        ax.fill_between(x, y, color=color, alpha=0.2, linewidth=0).sticky_edges.y.append(0)


def _in_rows(ax: Any, names: list[str], edges: Floats, heights: list[Floats]) -> None:
    floors = np.arange(len(names))[::-1]
    for floor, shares in zip(floors, heights, strict=True):
        x, y = _outline(edges, 0.85 * shares / (shares.max() or 1))
        (outline,) = ax.plot(x, floor + y, linewidth=1)
        ax.fill_between(x, floor, floor + y, color=outline.get_color(), alpha=0.35, linewidth=0)
    inches = 0.4 * canvas.width_of(ax)
    texts = [canvas.wrapped(name, inches, canvas.FONT) for name in names]
    ax.set_yticks(floors, texts, size=canvas.FONT, va="bottom", **canvas.AS_TEXT)
