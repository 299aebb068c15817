"""The look that all figures share: lines that differ in black and white, bands, and a legend below the axes."""

from __future__ import annotations

import math
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._base.checks import Floats
from tsfast._results import labels

from .quantities import Results

SIZE = 6.4, 3.8  # inches, of one panel without its legend
DASHES = ("-", "--", "-.", ":")
MARKERS = "os^DvPX"  # their number is coprime to that of the dashes, so 28 lines all differ
MARKER_SPACING = 0.16  # of the axes' diagonal
MANY = 6  # lines, past which the legend is set smaller and the bands are fainter
FONT = 9  # points, in a legend
LEGEND_DROP = 4.0  # from the axes to the legend, in units of the font size: the ticks and the axis label lie between
AS_TEXT = {"parse_math": False, "usetex": False}


def new_axes(rows: int = 1, columns: int = 1, size: tuple[float, float] = SIZE, **options: Any) -> list[Any]:
    figure, axes = checks.optional("matplotlib.pyplot", "plot").subplots(
        rows, columns, figsize=(size[0] * columns, size[1] * rows), layout="constrained", squeeze=False, **options
    )
    figure.tsfast_height = figure.get_figheight()  # it may grow from this, to hold a legend
    return list(axes.flat)


def axes_or_new(ax: Any) -> Any:
    if ax is None:
        return new_axes()[0]
    if not isinstance(ax, checks.optional("matplotlib.axes", "plot").Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, not {ax!r:.60}")
    return ax


def check_scale(xscale: Any) -> str | None:
    return None if xscale is None else checks.choice("xscale", xscale, ("linear", "log"))


def shown(results: Results) -> list[str]:
    """Their labels, as a figure has them."""
    names = zip(labels.rounded(results), results.values(), strict=True)
    return [name + " (approximate)" * (not result.exact) for name, result in names]


@dataclass(frozen=True)
class Band:
    """Between two quantiles of the runs, or else the 95% confidence interval of their mean."""

    quantiles: tuple[float, float] | None

    @classmethod
    def checked(cls, quantiles: Any) -> Band:
        if quantiles is None:
            return cls(None)
        pair = checks.probabilities("quantiles", quantiles)
        if pair.shape != (2,) or pair[0] >= pair[1]:
            raise ValueError(f"quantiles must be a lower and a higher one, such as (0.1, 0.9), not {quantiles!r:.60}")
        return cls((float(pair[0]), float(pair[1])))

    def around(self, samples: Floats, limits: tuple[float, float]) -> Floats:
        """The mean, and the band's two edges, over the first axis. One run has no band, and its edges are NaN."""
        from scipy.special import stdtrit

        runs = np.isfinite(samples).sum(axis=0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # that too few runs give NaN
            mean = np.nanmean(samples, axis=0)
            if self.quantiles and len(samples):
                edges = np.nanquantile(samples, self.quantiles, axis=0)
            else:
                margin = stdtrit(runs - 1, 0.975) * np.nanstd(samples, axis=0, ddof=1) / np.sqrt(runs)
                edges = np.clip([mean - margin, mean + margin], *limits)
        return np.array([mean, *np.where(runs > 1, edges, np.nan)])

    def caption(self, quantity: object, drawn: Sequence[Floats]) -> str:
        if all(np.isnan(rows[1]).all() for rows in drawn):
            return str(quantity)
        if self.quantiles is None:
            return f"{quantity}\n(mean, 95% confidence band)"
        return f"{quantity}\n(mean, quantiles {self.quantiles[0]:g} to {self.quantiles[1]:g})"


def line(ax: Any, label: str, x: Any, y: Any, *, marks: str = "some", index: int | None = None, **style: Any) -> Any:
    """In the axes' next style, or in that numbered `index`. `marks` is "all", "some" or "none" of its points."""
    if index is None:
        index = sum(hasattr(other, "tsfast_label") for other in ax.lines)
    else:
        style["color"] = f"C{index}"
    style = {"linestyle": DASHES[index % len(DASHES)], "linewidth": 1.5} | style
    if marks != "none":
        style |= {"marker": MARKERS[index % len(MARKERS)], "markersize": 5, "markerfacecolor": "white"}
    if marks == "some" and len(x) > 1:  # each line's markers begin at a place of their own
        style["markevery"] = MARKER_SPACING * ((0.3 + 0.382 * index) % 1), MARKER_SPACING
    (drawn,) = ax.plot(x, y, **style)
    # Matplotlib hides a label that begins with "_", and reads "$" as mathematics, in any legend that a user makes.
    drawn.set_label(" " * (label[:1] in ("_", "")) + label.replace("$", r"\$"))
    drawn.tsfast_label = label
    return drawn


def banded_line(ax: Any, label: str, x: Any, rows: Floats, *, has_bars: bool = False, **style: Any) -> None:
    """`rows` are those of `Band.around`."""
    color = line(ax, label, x, rows[0], **style).get_color()
    if np.isnan(rows[1]).all():
        return
    if has_bars or len(x) == 1:
        ax.vlines(x, rows[1], rows[2], colors=[color], linewidth=1.2)
    else:
        ax.fill_between(x, rows[1], rows[2], color=color, alpha=0.18, linewidth=0).tsfast_is_band = True
        bands = [band for band in ax.collections if hasattr(band, "tsfast_is_band")]
        for band in bands if len(bands) == MANY + 1 else bands[MANY:][-1:]:
            band.set_alpha(0.09)


def set_axes(ax: Any, scale: str, xlabel: str, ylabel: str) -> None:
    if ax.get_xscale() != scale:
        ax.set_xscale(scale)
    ax.set_xlabel(xlabel, **AS_TEXT)
    ax.set_ylabel(ylabel, **AS_TEXT)
    ax.grid(alpha=0.3)


def legend(ax: Any, notes: Sequence[str] = ()) -> None:
    """Below the axes, where it can hide nothing however they are rescaled later. The notes go below that."""
    transforms = checks.optional("matplotlib.transforms", "plot")
    figure, (handles, names) = ax.figure, ax.get_legend_handles_labels()
    drop = LEGEND_DROP * ax.xaxis.label.get_fontsize() / 72
    below = ax.transAxes + transforms.ScaledTranslation(0, -drop, figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below, "borderaxespad": 0}
    box = last = fitted_legend(ax, handles, names, width_of(ax), **place)
    if notes:
        text = "\n".join(wrapped(note, width_of(ax), FONT - 1) for note in notes)
        style = {"va": "top", "ha": "center", "multialignment": "left", "size": FONT - 1, **AS_TEXT}
        last = ax.annotate(text, (0.5, 0), (0, -2), xycoords=box, textcoords="offset points", **style)
    _make_room(ax, ax.bbox.y0 - last.get_window_extent().y0, drop * figure.dpi)


def width_of(ax: Any) -> float:
    """In inches, that text centred on the axes may take. They have yet to be laid out, which will widen them."""
    return 1.12 * ax.bbox.width / ax.figure.dpi


def fitted_legend(owner: Any, handles: list[Any], names: list[str], inches: float, **place: Any) -> Any:
    """In as few rows as fit that width. Our own labels are shown exactly as they were given."""
    font = FONT - (len(handles) > MANY)
    place |= {"frameon": False, "fontsize": font, "handlelength": 3, "columnspacing": 1, "labelspacing": 0.35}
    texts = [wrapped(getattr(handle, "tsfast_label", ""), inches - 0.6, font) for handle in handles]

    def made(columns: int) -> Any:
        box = owner.legend(handles, names, ncols=columns, **place)
        for handle, text, own in zip(handles, box.get_texts(), texts, strict=True):
            if hasattr(handle, "tsfast_label"):
                text.set(text=own, **AS_TEXT)
        return box

    column = made(1)
    widths = np.array([text.get_window_extent().width for text in column.get_texts()]) / owner.figure.dpi
    widths += (place["handlelength"] + column.handletextpad + place["columnspacing"]) * font / 72
    column.remove()
    counts = sorted({math.ceil(len(handles) / rows) for rows in range(1, len(handles) + 1)}, reverse=True)
    return made(next((n for n in counts if sum(map(max, np.array_split(widths, n))) <= inches), 1))


def wrapped(text: str, inches: float, font: float) -> str:
    letters = max(16, int(inches * 72 / (0.56 * font)))
    return text if len(text) <= letters else textwrap.fill(text, letters)


def _make_room(ax: Any, depth: float, usual: float) -> None:
    """For `depth` pixels below the axes, of which the `usual` have room already.

    Our own figure grows. In a user's, the axes give way, unless a layout engine is there to see to it.
    """
    figure = ax.figure.figure  # the whole one, if the axes are in a subfigure
    if hasattr(figure, "tsfast_height"):
        figure.set_figheight(max(figure.get_figheight(), figure.tsfast_height + (depth - usual) / figure.dpi))
    elif figure.get_layout_engine() is None:
        ax.tsfast_place = place = getattr(ax, "tsfast_place", None) or ax.get_position(original=True).frozen()
        rise = min((depth - 0.8 * usual) / ax.figure.bbox.height, 0.7 * place.height)
        ax.set_position([place.x0, place.y0 + rise, place.width, place.height - rise])
        ax.set_in_layout(True)  # so that a later `tight_layout` still moves it
