"""What a result has to show. An array is known by its shape, so whatever a recorder names can be drawn.

| Shape | Over time | Final value |
|---|---|---|
| `[run, checkpoint]` | A curve | The last |
| `[run, checkpoint, arm or action]`, named `..._at` | Each one's share | None |
| `[run, round, ...]` | The mean over a stretch of rounds | The mean of the last stretch |
| `[run]` | None | Itself |
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._policies.base import Policy
from tsfast._problems.base import Problem
from tsfast._results.experiment import Experiment

PER_ROUND = "_per_round"
TOTALS = ("regret", "suboptimal_plays", "reward", "plays")  # which only add up, so each round has its part
TIMELESS = ("plays", "arm_plays", "truths", "recommended")  # their second axis is not time, whatever its length
ROUND_BY_ROUND = ("actions", "observations")
SIGNED = ("reward", "observations")  # which may fall below 0, even if no run has
WORDS = {"stopped_at": "rounds until the stop", "stopped": "share of runs stopped", "recommended": "action recommended"}
WORDS["recommended_gap"] = "gap of the action recommended"
RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
STRETCHES = 100  # over which the rounds of a full record are averaged
MOST_SHARES = 12
RECORDED_BY = {"plays": "record=['plays']", "simple_regret": "record=['simple_regret']"}
RECORDED_BY |= dict.fromkeys(ROUND_BY_ROUND, "record=['rounds']") | dict.fromkeys(WORDS, "stop=")


class Plotted(Protocol):
    """What a figure reads of a result."""

    _arrays: dict[str, np.ndarray]
    _experiment: Experiment

    @property
    def times(self) -> Ints: ...
    @property
    def horizon(self) -> int: ...
    @property
    def exact(self) -> bool: ...
    @property
    def problem(self) -> Problem: ...
    @property
    def policy(self) -> Policy: ...
    @property
    def truth(self) -> Any: ...


Results = Mapping[str, Plotted]  # by label


@dataclass(frozen=True)
class Quantity:
    name: str  # of what is recorded
    per_round: bool

    @classmethod
    def of(cls, quantity: Any, results: Results) -> Quantity:
        """One that every result has."""
        if not results:
            raise ValueError("there are no results to draw")
        name = "regret" if quantity is None else quantity.lower() if isinstance(quantity, str) else ""
        name = "plays" if name == "plays_at" else name
        for label, result in results.items():
            if name not in (offered := _offered(result)):
                option = RECORDED_BY.get(name.removesuffix(PER_ROUND))
                advice = f": {label} was simulated without {option}" if option else ""
                raise ValueError(f"quantity must be one of {', '.join(map(repr, offered))}, not {quantity!r}{advice}")
            if name == "actions" and result.problem._arms is None and result._arrays[name].ndim > 2:
                raise ValueError("these actions are neither numbered nor made of arms: draw 'plays_per_round' instead")
            if name == "recommended" and result._arrays[name].ndim > 1:
                raise ValueError("these actions are tuples, which have no place on an axis: draw 'recommended_gap'")
        return cls(name.removesuffix(PER_ROUND), name.endswith(PER_ROUND))

    def __str__(self) -> str:
        return WORDS.get(self.name, self.name.replace("_", " ")) + " per round" * self.per_round

    def at_end(self, results: Results) -> str:
        """Its final value, in words."""
        if any(self._array(result).ndim == 1 for result in results.values()):
            return str(self)
        horizon, *others = {result.horizon for result in results.values()}
        power = len(str(horizon)) - 1
        rounds = f"10{str(power).translate(RAISED)}" if horizon == 10**power and power > 5 else f"{horizon:,}"
        return f"{self} at {'the horizon' if others else f'round {rounds}'}"

    def _array(self, result: Plotted) -> np.ndarray:
        return result._arrays.get(f"{self.name}_at" if self._has_parts(result) else self.name, np.empty(0))

    def _has_parts(self, result: Plotted) -> bool:
        return np.ndim(result._arrays.get(f"{self.name}_at", 0)) == 3

    def is_shared_out(self, result: Plotted) -> bool:
        """Whether it has a value for each arm or action."""
        return self.name == "actions" or self._has_parts(result)

    def is_timeless(self, result: Plotted) -> bool:
        return self._array(result).ndim == 1 and self.name != "stopped"

    def limits(self, result: Plotted) -> tuple[float, float]:
        """Between which its mean must lie. A few huge runs can widen a confidence band past them."""
        if self.is_shared_out(result) or self._array(result).dtype == bool:
            return 0, 1
        return -np.inf if self.name in SIGNED or (self._array(result) < 0).any() else 0, np.inf

    def curve(self, result: Plotted, scale: str = "linear") -> tuple[Ints, Floats]:
        """Some rounds, and `[run, round]`. A value is NaN where a run has none, as after its stop."""
        array, times = self._array(result), result.times
        if self.name == "stopped":
            times = _stretch_ends(result.horizon, scale)
            return times, 1.0 * (array[:, None] & (result._arrays["stopped_at"][:, None] <= times))
        if self.name in ROUND_BY_ROUND:
            times = _stretch_ends(result.horizon, scale)
            actions = result._arrays["actions"]  # a short action's observations are padded as it is
            known = np.isfinite(array) & (actions >= 0 if actions.shape == array.shape else True)
            return times, _ratio(_summed(np.where(known, array, 0), times), _summed(known, times))
        return times, np.diff(array, axis=1, prepend=0) / np.diff(times, prepend=0) if self.per_round else 1.0 * array

    def shares(self, result: Plotted, scale: str) -> tuple[Ints, dict[int | None, Floats]]:
        """As `curve`, by arm or action. Those that were played least go together, under None."""
        array, times = self._array(result), result.times
        totals = np.bincount(array[array >= 0]) if self.name == "actions" else array[:, -1].sum(axis=0, dtype=float)
        shown = sorted(np.argsort(-totals, kind="stable")[: MOST_SHARES - (len(totals) > MOST_SHARES)].tolist())
        if self.name == "actions":
            times = _stretch_ends(result.horizon, scale)
            whole, parts = _summed(array >= 0, times), [_summed(array == part, times) for part in shown]
        else:
            array = np.diff(array, axis=1, prepend=0) if self.per_round else array
            whole, parts = array.sum(axis=2, dtype=float), [array[:, :, part] for part in shown]
        counts: dict[int | None, Any] = dict(zip(shown, parts, strict=True))
        counts |= {None: whole - sum(parts)} if len(shown) < len(totals) else {}
        return times, {part: _ratio(count, whole) for part, count in counts.items()}

    def final(self, result: Plotted) -> Floats:
        """By run, less the runs that have none."""
        if self.is_shared_out(result):
            raise ValueError(f"{self.name!r} has a value for each arm or action: only plot(), without x, can draw it")
        values = 1.0 * array if (array := self._array(result)).ndim == 1 else self.curve(result)[1][:, -1]
        return values[np.isfinite(values) & (values >= 0 if array.ndim == 1 and array.dtype.kind == "i" else True)]


def _offered(result: Plotted) -> list[str]:
    names = []
    for name, array in result._arrays.items():
        is_curve = array.shape[1:2] == result.times.shape and name not in TIMELESS
        if is_curve and array.ndim == 3 and name.endswith("_at"):
            names.append(name.removesuffix("_at"))
        elif (is_curve and array.ndim == 2) or array.ndim == 1 or name in (*ROUND_BY_ROUND, "recommended"):
            names.append(name)
    return names + [name + PER_ROUND for name in TOTALS if name in names]


def _stretch_ends(horizon: int, scale: str) -> Ints:
    ends = np.geomspace(1, horizon, STRETCHES) if scale == "log" else np.linspace(0, horizon, STRETCHES + 1)[1:]
    return np.unique(np.clip(ends.round(), 1, horizon).astype(np.int64))


def _summed(rounds: np.ndarray, ends: Ints) -> Floats:
    """`[run, stretch]`, from `[run, round, ...]`."""
    sums = np.add.reduceat(rounds, np.append(0, ends[:-1]), axis=1, dtype=float)
    return sums.reshape(*sums.shape[:2], -1).sum(axis=2)


def _ratio(part: np.ndarray, whole: Floats) -> Floats:
    return part / np.where(whole > 0, whole, np.nan)
