"""Means with standard errors, as text."""

from __future__ import annotations

import math

import numpy as np

from tsfast._base.checks import Floats, Ints

MOST_ROWS = 16


def standard_error(samples: np.ndarray) -> Floats:
    """Over the first axis. One run has none, and gives NaN."""
    if len(samples) < 2:
        return np.full(samples.shape[1:], np.nan)
    return samples.std(axis=0, ddof=1) / math.sqrt(len(samples))


def estimate(samples: np.ndarray) -> str:
    """The mean, to two digits of its standard error."""
    mean, error = float(samples.mean()), float(standard_error(samples))
    if not error > 1e-12 * abs(mean):
        return f"{mean:,.0f}" if abs(mean) >= 1e5 else f"{mean:,.6g}"
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"{mean:,.{places}f} ± {error:,.{places}f}"


def caption(runs: int, exact: bool) -> str:
    spread = "1 run" if runs == 1 else f"mean ± standard error over {runs:,} runs"
    return f"{spread}; {'exact' if exact else 'approximate'}"


def landmarks(times: Ints) -> list[int]:
    """The checkpoints worth a row: all of a few, else the powers of ten or an even pick, and the last."""
    if len(times) <= MOST_ROWS:
        return list(range(len(times)))
    shown = np.flatnonzero(np.isin(times, 10 ** np.arange(1, 16)))
    if len(shown) < math.floor(math.log10(times[-1])):
        shown = np.linspace(0, len(times) - 1, 10).round().astype(int)
    return sorted({*map(int, shown), len(times) - 1})
