"""A quantity's final value against one of a sweep's parameters."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np

from tsfast._base import checks
from tsfast._results import labels
from tsfast._results.labels import Point

from . import canvas
from .canvas import Band
from .quantities import Plotted, Quantity, Results

FEW_DECADES = 1000  # over which the powers of ten alone would be too few ticks
LOG_RATIO = 8  # from the least value to the greatest, below which the axis is always linear


def over_parameter(
    results: Results, points: dict[str, Point], x: Any, quantity: Any, quantiles: Any, xscale: Any, ax: Any
) -> Any:
    """A result that lacks the parameter, such as a fixed rival's, is a level line."""
    chosen, band, scale = Quantity.of(quantity, results), Band.checked(quantiles), canvas.check_scale(xscale)
    if chosen.name == "recommended":
        raise ValueError("the mean of actions' numbers says nothing: draw 'recommended_gap' against x instead")
    x = _parameter(x, points)
    values = {str(point[x]): point[x] for point in points.values() if x in point}
    is_numeric = all(type(value) is not bool and _is_number(value) for value in values.values())
    places = {text: float(value if is_numeric else i) for i, (text, value) in enumerate(values.items())}
    if scale == "log" and not (is_numeric and min(places.values()) > 0):
        raise ValueError(f"xscale='log' needs positive numbers, but {x} takes the values {', '.join(values):.80}")
    ends = np.unique([min(places.values()), max(places.values())]) + (0 if is_numeric else np.array([-0.3, 0.3]))
    finals = {label: band.around(chosen.final(result), chosen.limits(result)) for label, result in results.items()}
    lines, ax = _lines(results, points, x), canvas.axes_or_new(ax)
    for i, (name, members) in enumerate(lines):
        if x not in points[members[0]]:
            canvas.banded_line(ax, name, ends, np.transpose([finals[members[0]]] * len(ends)), marks="all")
            continue
        members.sort(key=lambda label: places[str(points[label][x])])
        at = np.array([places[str(points[label][x])] for label in members])
        rows = np.transpose([finals[label] for label in members])
        if is_numeric:
            canvas.banded_line(ax, name, at, rows, marks="all")
        else:  # side by side, and not joined, since nothing lies between two names
            at += 0.6 * ((i + 0.5) / len(lines) - 0.5)
            canvas.banded_line(ax, name, at, rows, marks="all", has_bars=True, linestyle="none")
    scale = scale or (_scale(np.unique(list(places.values()))) if is_numeric else "linear")
    canvas.set_axes(ax, scale, x, band.caption(chosen.at_end(results), list(finals.values())))
    if not is_numeric:
        names = [name.removeprefix("=") for name in labels.rounded([f"={text}" for text in values])]
        inches = canvas.width_of(ax) / len(names)
        ax.set_xticks(range(len(names)), [canvas.wrapped(name, inches, 10) for name in names], **canvas.AS_TEXT)
        ax.set_xlim(-0.5, len(names) - 0.5)
    elif scale == "log" and ends[-1] < FEW_DECADES * ends[0]:
        ticker = checks.optional("matplotlib.ticker", "plot")
        ax.xaxis.set(major_locator=ticker.LogLocator(subs=(1, 2, 5)), minor_formatter=ticker.NullFormatter())
        ax.xaxis.set_major_formatter("{x:g}")
    elif scale == "linear" and all(place.is_integer() for place in places.values()):
        ax.locator_params("x", integer=True)
    canvas.legend(ax)
    return ax


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and math.isfinite(value)


def _parameter(x: Any, points: dict[str, Point]) -> str:
    """An experiment file's "problem.size" may be called "size"."""
    names = list(dict.fromkeys(name for point in points.values() for name in point))
    if not names:
        raise ValueError(f"x={x!r} needs a sweep, but these results have no parameters")
    found = [name for name in names if isinstance(x, str) and name == x] or [n for n in names if n.endswith(f".{x}")]
    if len(found) != 1:
        raise ValueError(f"x must be one of the parameters {', '.join(map(repr, names))}, not {x!r:.60}")
    return found[0]


def _lines(results: Results, points: dict[str, Point], x: str) -> list[tuple[str, list[str]]]:
    """Each one's name and results: one policy's, at one value of each parameter that does not simply follow `x`."""
    seen = defaultdict(set)
    for point in points.values():
        for name in point if x in point else ():
            seen[name, str(point[x])].add(str(point[name]))
    free = {name for (name, _), values in seen.items() if len(values) > 1}
    groups = defaultdict(list)
    for label, point in points.items():
        others = labels.of_point({name: value for name, value in point.items() if name in free or x not in point})
        policy = labels.policy_in(label, point)
        if policy is None and label != labels.of_point(point):  # a comparison that a user put together
            policy = str(results[label].policy)
        groups[others, policy, x in point].append(label)
    names = []
    for (others, policy, is_swept), members in groups.items():
        if len({str(points[label].get(x)) for label in members}) < len(members):
            raise ValueError(f"{' and '.join(members):.200} have one policy, and no parameter tells them all apart")
        name = ", ".join(filter(None, [others, policy])) or _common_name([results[label] for label in members])
        name += " (fixed)" * (not is_swept and (others, policy, True) in groups)
        names.append(name + " (approximate)" * (not all(results[label].exact for label in members)))
    return list(zip(labels.rounded(names), groups.values(), strict=True))


def _common_name(results: list[Plotted]) -> str:
    """Of policies that may differ in the setting that is swept."""
    names = {str(result.policy) for result in results}
    return " or ".join(sorted(names if len(names) == 1 else {name.partition("(")[0] for name in names}))


def _scale(values: np.ndarray) -> str:
    """Whichever leaves the smaller gap between neighbours."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < LOG_RATIO * values[0]:
        return "linear"
    linear, log = (np.diff(each).max() / np.ptp(each) for each in (values, np.log(values)))
    return "log" if log < linear else "linear"
