"""A truth that changes as a run goes on."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import containers
from tsfast._base.checks import Ints, frozen
from tsfast._storage.recipe import Recipe

from .protocol import ascending_rounds
from .samples import Samples


class Phases(Recipe):
    """A truth that changes at given rounds. Pass it wherever a `truth` goes.

    Each round's regret is measured against the best action of its own phase. The policy is not told of a change.

    Args:
        starts: `truths[i]` holds once `starts[i]` rounds are played. They ascend from 0.
        truths: For each phase, what the problem takes as a truth, or a `Samples`. Or "prior", or another prior, to draw
            that phase's truth for each run. An array or a data frame has a truth in each row.

    Raises:
        ValueError: The starts are out of order or do not begin with 0, or there is not a truth for each.

    Examples:
        >>> swap = ts.Phases([0, 1000], [[0.3, 0.6], [0.6, 0.3]])
        >>> ts.simulate(ts.Bandit(2), swap, 2000).truths.shape  # [run, phase, arm]
        (1, 2, 2)
    """

    def __init__(self, starts: Any, truths: Any) -> None:
        if containers.is_set(starts):
            raise TypeError("starts must be a list of rounds, in the order of the truths: a set has no order")
        self._starts = ascending_rounds("starts", starts, "a list of rounds", 0)
        if self._starts[0]:
            raise ValueError(f"starts must begin with 0, for the truth of the first round, not {self._starts[0]:,}")
        self._truths = listed_truths(truths, "a list with a truth for each phase")
        if len(self._truths) != len(self._starts):
            raise ValueError(
                f"truths must have one for each of {len(self._starts):,} starts, not {len(self._truths):,}"
            )

    @classmethod
    def _of(cls, source: Any) -> Phases:
        phases = cls.__new__(cls)
        phases._starts, phases._truths = np.zeros(1, np.int64), [source]
        return phases

    @property
    def starts(self) -> Ints:
        """The rounds that are played before each phase."""
        return self._starts

    @property
    def truths(self) -> Any:
        """Each phase's truth."""
        return self._truths

    def __len__(self) -> int:
        return len(self._starts)

    def _source(self, phase: int) -> Any:
        """Of a checked one. None is the problem's own prior."""
        return None if isinstance(entry := self._truths[phase], str) else entry

    def _samples(self, phase: int) -> list[Any] | None:
        return entry.outcomes if isinstance(entry := self._truths[phase], Samples) else None

    @property
    def _has_samples(self) -> bool:
        return isinstance(self._truths, list) and any(isinstance(entry, Samples) for entry in self._truths)

    def _arguments(self) -> dict[str, Any]:
        return {"starts": self._starts, "truths": self._truths}

    def __repr__(self) -> str:
        return f"Phases({len(self):,} truths)"


def listed_truths(truths: Any, meaning: str) -> Any:
    """An array stays one. The rows of a data frame each keep their labels and their precision."""
    if isinstance(truths, np.ndarray) and truths.ndim and truths.dtype != object:
        return frozen(np.array(containers.unmasked("truths", truths)))
    if hasattr(truths, "columns") and hasattr(truths, "iloc"):
        return [row for _, row in containers.one_each_in_rows("truths", truths).iterrows()]
    return containers.items("truths", truths, meaning)
