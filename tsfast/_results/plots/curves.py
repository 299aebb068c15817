"""A quantity against the rounds."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from tsfast._base import checks

from . import canvas
from .bounds import BOUNDED, Overlay
from .canvas import Band
from .quantities import Quantity, Results

LONGEST_LINEAR = 10**4  # rounds
PANEL = 3.2, 2.4  # inches, where each result has its own
MOST_PANELS = 48


def over_time(results: Results, quantity: Any, quantiles: Any, xscale: Any, bounds: Any, ax: Any) -> Any:
    """With bounds and neither a quantity nor axes, the figure has a panel for each bounded quantity."""
    chosen, band, asked = Quantity.of(quantity, results), Band.checked(quantiles), canvas.check_scale(xscale)
    if checks.flag("bounds", bounds) and (chosen.per_round or chosen.name not in BOUNDED):
        raise ValueError(f"bounds=True needs the quantity 'regret' or 'suboptimal_plays': nothing bounds the {chosen}")
    ax, first = ax if ax is None else canvas.axes_or_new(ax), next(iter(results.values()))
    if chosen.is_timeless(first):
        return _distributions(results, chosen, band, asked or "linear", ax)
    scale = asked or _scale(results, ax)
    if chosen.is_shared_out(first):
        return _shares(results, chosen, band, scale, ax)
    if bounds and quantity is None and ax is None:
        panels = {Quantity(name, False): panel for name, panel in zip(BOUNDED, canvas.new_axes(1, 2), strict=True)}
    else:
        panels = {chosen: canvas.axes_or_new(ax)}
    overlay = Overlay(list(results.values())) if bounds else None
    for each, panel in panels.items():
        _curves(results, each, band, scale, panel)
        canvas.legend(panel, overlay.draw(each.name, panel) if overlay else ())
    return panels[chosen]


def _scale(results: Results, ax: Any) -> str:
    """Linear for a short horizon, and for checkpoints that are spread evenly. Axes that are logarithmic stay so."""
    horizon = max(result.horizon for result in results.values())
    is_even = all(np.median(result.times) >= horizon / 4 and len(result.times) > 2 for result in results.values())
    is_log = ax is not None and ax.get_xscale() == "log"
    return "linear" if (horizon <= LONGEST_LINEAR or is_even) and not is_log else "log"


def _curves(results: Results, quantity: Quantity, band: Band, scale: str, ax: Any) -> None:
    drawn = []
    for label, result in zip(canvas.shown(results), results.values(), strict=True):
        times, samples = quantity.curve(result, scale)
        drawn.append(band.around(samples, quantity.limits(result)))
        canvas.banded_line(ax, label, times, drawn[-1])
    canvas.set_axes(ax, scale, "rounds", band.caption(quantity, drawn))


def _distributions(results: Results, quantity: Quantity, band: Band, scale: str, ax: Any) -> Any:
    """A run has only one value, so this draws the share of the runs that are at most each."""
    if band.quantiles:
        raise ValueError(f"{quantity.name!r} has one value for each run, so its quantiles need x, a sweep's parameter")
    ax = canvas.axes_or_new(ax)
    for label, result in zip(canvas.shown(results), results.values(), strict=True):
        values = np.sort(quantity.final(result))
        steps = np.arange(1, 2 * len(values) + 1) // 2 / max(len(values), 1)
        canvas.line(ax, label, np.repeat(values, 2), steps)
    canvas.set_axes(ax, scale, str(quantity), "cumulative share of runs")
    canvas.legend(ax)
    return ax


def _shares(results: Results, quantity: Quantity, band: Band, scale: str, ax: Any) -> Any:
    """A panel for each result, with a line for each arm or action, which has one style in them all."""
    panels = _panels(len(results), quantity, ax)
    styles: dict[str, int] = {}
    drawn, inches = [], canvas.width_of(panels[0])
    for label, result, panel in zip(canvas.shown(results), results.values(), panels, strict=True):
        times, shares = quantity.shares(result, scale)
        for part, samples in shares.items():
            noun = "action" if result.problem._arms is None else "arm"
            name = f"other {noun}s" if part is None else f"{noun} {part}"
            drawn.append(band.around(samples, (0, 1)))
            canvas.banded_line(panel, name, times, drawn[-1], index=styles.setdefault(name, len(styles)))
        panel.set_title(canvas.wrapped(label, inches, canvas.FONT + 1), size=canvas.FONT + 1, **canvas.AS_TEXT)
        canvas.set_axes(panel, scale, "", "")
        panel.set_ylim(-0.02, 1.02)
    is_cumulative = quantity.name != "actions" and not quantity.per_round
    caption = band.caption(f"share of the plays {'so far' if is_cumulative else 'in each round'}", drawn)
    if len(panels) == 1:
        canvas.set_axes(panels[0], scale, "rounds", caption)
        canvas.legend(panels[0])
    else:
        _shared_legend(panels, caption)
    return panels[0]


def _panels(count: int, quantity: Quantity, ax: Any) -> list[Any]:
    if count == 1:
        return [canvas.axes_or_new(ax)]
    if ax is not None or count > MOST_PANELS:
        obstacle = "ax is only one" if ax is not None else f"a figure holds at most {MOST_PANELS}"
        raise ValueError(
            f"{quantity.name!r} takes a panel for each result, and {obstacle}: plot the results one by one"
        )
    columns = 2 if count in (2, 4) else 3 if count <= 12 else 4
    panels = canvas.new_axes(math.ceil(count / columns), columns, PANEL, sharey=True)
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def _shared_legend(panels: list[Any], caption: str) -> None:
    figure, columns = panels[0].figure, panels[0].get_gridspec().ncols
    for lowest in panels[-columns:]:
        lowest.set_xlabel("rounds")
    figure.supylabel(caption, size="medium", multialignment="center")
    lines = {line.get_label(): line for panel in panels for line in panel.lines}
    box = canvas.fitted_legend(figure, [*lines.values()], [*lines], figure.get_figwidth(), loc="outside lower center")
    figure.set_figheight(figure.get_figheight() + box.get_window_extent().height / figure.dpi + 0.3)
