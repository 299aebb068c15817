"""Curves with confidence bands. Matplotlib is imported only here, and only when asked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _checks, _summary

if TYPE_CHECKING:
    from ._result import Result

LABELS = {"regret": "regret", "suboptimal_plays": "suboptimal plays", "reward": "reward"}


def plot(results: Mapping[str, Result], quantity: str | None, bounds: bool, ax: Any) -> Any:
    return curves(results, "regret" if quantity is None else quantity, ax)


def curves(results: Mapping[str, Result], quantity: str, ax: Any) -> Any:
    from scipy.special import stdtrit

    _checks.choice("quantity", quantity, tuple(LABELS))
    if ax is None:
        _, ax = _checks.optional("matplotlib.pyplot", "plot").subplots(figsize=(7, 4.2), layout="constrained")
    for label, result in results.items():
        samples = getattr(result, quantity)
        mean, marker = samples.mean(axis=0), "o" if len(result.times) == 1 else None
        (line,) = ax.plot(result.times, mean, marker=marker, label=label + " (approximate)" * (not result.exact))
        if result.runs > 1:
            margin = stdtrit(result.runs - 1, 0.975) * _summary.standard_error(samples)
            ax.fill_between(result.times, mean - margin, mean + margin, color=line.get_color(), alpha=0.25, lw=0)
    band = " (mean and 95% confidence band)" * any(result.runs > 1 for result in results.values())
    ax.set(xscale="log", xlabel="rounds", ylabel=LABELS[quantity] + band)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
