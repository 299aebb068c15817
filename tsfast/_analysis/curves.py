"""The bounds as curves over the rounds of a plot, quickly, with the reasons for those that are missing."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._base.memory import TooLargeError

from .conditions import Refused
from .lower import EMPTY, lower_bound
from .setting import Setting, threshold
from .text import reason
from .upper import closed_forms
from .upper.interval import path_bound

EPSILON = 0.01  # the bounds hold for every ε, and a small one shows their limiting slopes
SEARCH_SECONDS = 1.5
MOST_BYTES = 2**29  # larger tables take too long to build for a plot
DRAWN = {"full-information": "full-information corollary", "proposition": "proposition", "max": "MAX corollary"}


class Curves:
    """Each method returns the curves by label, and the reasons by the name of the bound."""

    def __init__(self, problem: Any, truth: Any, ties: str, times: Ints) -> None:
        self._times = times
        try:
            self._setting: Setting | ValueError = Setting(problem, truth, ties, MOST_BYTES)
        except ValueError as error:
            self._setting = error

    def lower(self) -> tuple[dict[str, Floats], dict[str, str]]:
        return self._collect({"lower bound": self._lower})

    def upper(self) -> tuple[dict[str, Floats], dict[str, str]]:
        closed = {label: partial(self._closed, name) for name, label in DRAWN.items()}
        return self._collect({"Theorem 1": self._path, **closed})

    def _collect(
        self, bounds: dict[str, Callable[[Setting], tuple[str, Floats]]]
    ) -> tuple[dict[str, Floats], dict[str, str]]:
        if isinstance(self._setting, ValueError):
            return {}, dict.fromkeys(bounds, reason(self._setting))
        curves, reasons = {}, {}
        for name, compute in bounds.items():
            try:
                label, curves[label] = compute(self._setting)
            except (Refused, TooLargeError) as error:
                reasons[name] = reason(error)
        return curves, reasons

    def _lower(self, setting: Setting) -> tuple[str, Floats]:
        found = lower_bound(setting)
        if found.is_empty:
            raise Refused(EMPTY)
        return f"{found.name} lower bound, as T grows", found.constant * np.log(self._times)

    def _path(self, setting: Setting) -> tuple[str, Floats]:
        """One search serves every round t ≤ T, since C(log t) ≤ C(log T) log t / log T + the actions with rivals.

        A path for t, less one play of each action and stretched by log T / log t, is a path for T.
        """
        horizon = int(self._times[-1])
        upper = path_bound(setting, threshold(horizon, EPSILON), SEARCH_SECONDS).upper
        scaled = upper * np.log(self._times) / np.log(max(horizon, 2)) + np.isfinite(setting.geometry.deltas).sum()
        return "Theorem 1", np.minimum(scaled, upper)

    def _closed(self, name: str, setting: Setting) -> tuple[str, Floats]:
        """NaN at the rounds that are too early for it. One refused at the horizon is refused altogether."""
        values = np.full(len(self._times), np.nan)
        values[-1] = closed_forms.evaluate(name, setting, threshold(self._times[-1], EPSILON))
        for index, rounds in enumerate(self._times[:-1]):
            with contextlib.suppress(Refused):
                values[index] = closed_forms.evaluate(name, setting, threshold(rounds, EPSILON))
        return DRAWN[name], values
