"""Curves with confidence bands. Matplotlib is imported only here, and only when asked."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from tsfast._analysis.curves import EPSILON, Curves
from tsfast._base import checks
from tsfast._base.checks import Ints
from tsfast._policies.base import Decoupled, Policy, Thompson
from tsfast._policies.indexed import Indexed
from tsfast._problems.base import Problem
from tsfast._storage.recipe import digest

from . import summary

LABELS = {"regret": "regret", "suboptimal_plays": "suboptimal plays", "reward": "reward"}
BOUND_POINTS = 128
DASHES = ("--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)))
LOG_SCALE_RATIO = 10  # a bound this far above a curve would flatten it on a linear axis


class Plotted(Protocol):
    """What a plot reads of a result, beside the curves that `LABELS` names."""

    @property
    def times(self) -> Ints: ...
    @property
    def horizon(self) -> int: ...
    @property
    def runs(self) -> int: ...
    @property
    def exact(self) -> bool: ...
    @property
    def problem(self) -> Problem: ...
    @property
    def policy(self) -> Policy: ...
    @property
    def truth(self) -> Any: ...


def plot(results: Mapping[str, Plotted], quantity: str | None, bounds: bool, ax: Any) -> Any:
    """With bounds and neither a quantity nor axes, the figure has a panel for each bounded quantity."""
    quantity = None if quantity is None else checks.choice("quantity", quantity, tuple(LABELS))
    if not checks.flag("bounds", bounds):
        return curves(results, "regret" if quantity is None else quantity, ax)
    if quantity == "reward":
        raise ValueError("bounds=True needs the quantity 'regret' or 'suboptimal_plays': nothing bounds the reward")
    panels = {quantity or "regret": ax}
    if quantity is None and ax is None:
        _, axes = checks.optional("matplotlib.pyplot", "plot").subplots(1, 2, figsize=(12, 4.8), layout="constrained")
        panels = dict(zip(("regret", "suboptimal_plays"), axes, strict=True))
    overlay = _Overlay(list(results.values()))
    drawn = [overlay.draw(name, curves(results, name, panel)) for name, panel in panels.items()]
    return drawn[0]


def curves(results: Mapping[str, Plotted], quantity: str, ax: Any) -> Any:
    from scipy.special import stdtrit

    if ax is None:
        _, ax = checks.optional("matplotlib.pyplot", "plot").subplots(figsize=(7, 4.2), layout="constrained")
    colors = checks.optional("matplotlib.colors", "plot")
    for label, result in results.items():
        samples = getattr(result, quantity)
        mean, marker = samples.mean(axis=0), "o" if len(result.times) == 1 else None
        (line,) = ax.plot(result.times, mean, marker=marker)
        _name(line, label + " (approximate)" * (not result.exact))
        color = colors.to_rgba(line.get_color())
        if twins := sum(colors.to_rgba(other.get_color()) == color for other in ax.lines[:-1]):  # the colours ran out
            line.set_linestyle(DASHES[(twins - 1) % len(DASHES)])
        if result.runs > 1:
            margin = stdtrit(result.runs - 1, 0.975) * summary.standard_error(samples)
            floor = 0 if quantity != "reward" and samples.min() >= 0 else -np.inf  # a few huge runs widen the band
            ax.fill_between(
                result.times, np.maximum(mean - margin, floor), mean + margin, color=color, alpha=0.25, lw=0
            )
    band = " (mean and 95% confidence band)" * any(result.runs > 1 for result in results.values())
    ax.set(xscale="log", xlabel="rounds", ylabel=LABELS[quantity] + band)
    ax.grid(alpha=0.3)
    _legend(ax)
    return ax


def _name(line: Any, label: str) -> None:
    """Matplotlib hides a label that begins with "_", and reads "$" as mathematics, in any legend that it makes."""
    line.set_label(" " * (label[:1] in ("_", "")) + label.replace("$", r"\$"))
    line.tsfast_label = label


def _legend(ax: Any) -> None:
    """Our own labels are shown exactly as they were given."""
    handles, labels = ax.get_legend_handles_labels()
    for handle, text in zip(handles, ax.legend(handles, labels).get_texts(), strict=True):
        if hasattr(handle, "tsfast_label"):
            text.set(text=handle.tsfast_label, parse_math=False, usetex=False)


class _Overlay:
    """Draws the bounds that apply to some results, and says under the axes why the others are missing."""

    def __init__(self, results: list[Plotted]) -> None:
        self._results = results
        first, last = min(result.times[0] for result in results), max(result.horizon for result in results)
        self._times = np.unique(np.geomspace(first, last, BOUND_POINTS).round().astype(np.int64))
        self._by_ties: dict[str, Curves] = {}

    def draw(self, quantity: str, ax: Any) -> Any:
        is_lower = quantity == "regret"
        lines: dict[str, Any]
        if obstacle := self._obstacle():
            lines, reasons = {}, {"lower bound" if is_lower else "upper bounds": obstacle}
        else:
            lines, reasons = self._lower() if is_lower else self._upper()
        for index, (label, values) in enumerate(lines.items()):
            shade, marker = str(0.45 * (index // len(DASHES))), "_" if len(values) == 1 else None
            ax.plot(self._times, values, color=shade, ls=DASHES[index % len(DASHES)], marker=marker, label=label)
        lowest = min(getattr(result, quantity)[:, -1].mean() for result in self._results)
        if not is_lower and any(values[-1] > LOG_SCALE_RATIO * max(lowest, 1) for values in lines.values()):
            ax.set_yscale("log")
            ax.set_ylim(bottom=1)
        notes = [f"Upper bounds are for exact Thompson sampling, at ε = {EPSILON}, less an unknown constant."]
        notes *= bool(lines) and not is_lower
        for why in dict.fromkeys(reasons.values()):
            notes.append(f"Not drawn: {', '.join(name for name in reasons if reasons[name] == why)}: {why}.")
        if notes:
            text = "\n".join(textwrap.fill(note, 90) for note in notes)
            style = {"va": "top", "size": 8, "parse_math": False, "usetex": False}
            ax.annotate(text, (0, 0), (0, -38), xycoords="axes fraction", textcoords="offset points", **style)
        _legend(ax)
        return ax

    def _obstacle(self) -> str | None:
        if not all(isinstance(result.truth, np.ndarray) for result in self._results):
            return "each run has its own truth, and a bound is for one"
        if len({digest((result.problem._digest(), result.truth)) for result in self._results}) > 1:
            return "the results do not share one problem and truth"
        return None

    def _curves(self, ties: str) -> Curves:
        if ties not in self._by_ties:
            self._by_ties[ties] = Curves(self._results[0].problem, self._results[0].truth, ties, self._times)
        return self._by_ties[ties]

    def _tie_rules(self) -> list[str]:
        """Those of the results that the upper bounds are about."""
        return sorted({r.policy.ties for r in self._results if isinstance(r.policy, Thompson) and r.exact})

    def _lower(self) -> tuple[dict[str, Any], dict[str, str]]:
        if not any(result.exact and not _clips(result) for result in self._results):
            return {}, {"lower bound": "a policy that is approximate or clips rewards may never find the best action"}
        return self._curves((self._tie_rules() or ["random"])[0]).lower()

    def _upper(self) -> tuple[dict[str, Any], dict[str, str]]:
        lines: dict[str, Any] = {}
        rules = self._tie_rules()
        reasons = {} if rules else {"upper bounds": "they are for exact Thompson sampling only"}
        for ties in rules:
            found, missing = self._curves(ties).upper()
            lines |= {label + f" (ties={ties!r})" * (len(rules) > 1): values for label, values in found.items()}
            reasons |= missing
        return lines, reasons


def _clips(result: Plotted) -> bool:
    """Whether the policy sees clipped rewards, whose best action may be another."""
    if not isinstance(result.policy, Decoupled | Indexed) or result.policy.reward_range is None:
        return False
    (low, high), own = result.policy.reward_range, result.problem._codec.reward_range
    if isinstance(result.policy, Indexed) and result.policy.per_arm and result.problem._is_finite:
        own = 0, 1  # its range is that of one arm's outcome
    return own[0] < low or own[1] > high
