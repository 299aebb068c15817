"""The regret bounds that apply to some curves, and why the others do not."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._analysis.curves import EPSILON, Curves
from tsfast._policies.base import Decoupled, Thompson
from tsfast._policies.indexed import Indexed
from tsfast._results.phases import Phases
from tsfast._results.samples import Samples
from tsfast._storage.recipe import digest

from .quantities import Plotted

BOUNDED = ("regret", "suboptimal_plays")
BOUND_POINTS = 128
DASHES = ("--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)))
LOG_SCALE_RATIO = 10  # a bound this far above a curve would flatten it on a linear axis


class Overlay:
    def __init__(self, results: list[Plotted]) -> None:
        self._results = results
        first, last = min(result.times[0] for result in results), max(result.horizon for result in results)
        self._times = np.unique(np.geomspace(first, last, BOUND_POINTS).round().astype(np.int64))
        self._by_ties: dict[str, Curves] = {}

    def draw(self, quantity: str, ax: Any) -> list[str]:
        """Returns the notes that go under the axes."""
        is_lower = quantity == "regret"
        lines: dict[str, Any]
        if obstacle := self._obstacle():
            lines, reasons = {}, {"lower bound" if is_lower else "upper bounds": obstacle}
        else:
            lines, reasons = self._lower() if is_lower else self._upper()
        for index, (label, values) in enumerate(lines.items()):
            shade, marker = str(0.45 * (index // len(DASHES))), "_" if len(values) == 1 else None
            ax.plot(self._times, values, color=shade, ls=DASHES[index % len(DASHES)], marker=marker, label=label)
        lowest = min(result._arrays[quantity][:, -1].mean() for result in self._results)
        if not is_lower and any(values[-1] > LOG_SCALE_RATIO * max(lowest, 1) for values in lines.values()):
            ax.set_yscale("log")
            ax.set_ylim(bottom=1)
        notes = [f"Upper bounds are for exact Thompson sampling, at ε = {EPSILON}, less an unknown constant."]
        notes *= bool(lines) and not is_lower
        for why in dict.fromkeys(reasons.values()):
            notes.append(f"Not drawn: {', '.join(name for name in reasons if reasons[name] == why)}: {why}.")
        return notes

    def _obstacle(self) -> str | None:
        if any(isinstance(result.truth, Phases | Samples) for result in self._results):
            return "a bound is for one truth that never changes and follows the model"
        if all(result._experiment.protocol.stop for result in self._results):
            return "a bound is for runs that never stop"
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
        prompt = [result for result in self._results if result.exact and not result._experiment.protocol.is_late]
        return sorted({result.policy.ties for result in prompt if isinstance(result.policy, Thompson)})

    def _lower(self) -> tuple[dict[str, Any], dict[str, str]]:
        if not any(result.exact and not _clips(result) for result in self._results):
            return {}, {"lower bound": "a policy that is approximate or clips rewards may never find the best action"}
        return self._curves((self._tie_rules() or ["random"])[0]).lower()

    def _upper(self) -> tuple[dict[str, Any], dict[str, str]]:
        lines: dict[str, Any] = {}
        rules = self._tie_rules()
        reasons = (
            {} if rules else {"upper bounds": "they are for exact Thompson sampling only, with no batches or delays"}
        )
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
