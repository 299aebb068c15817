"""Call a user's likelihood, and check what it gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsfast._base import checks, equality
from tsfast._base.checks import Floats, frozen

from ..labels import LabelledCodec
from .distributions import Distribution, thetas_at

TRIALS = 7  # particles, with which a wrong function is refused before any run


@dataclass(frozen=True)
class Function:
    """The user's likelihood, and the actions as it takes them."""

    likelihood: Callable[[Floats, Any], ArrayLike]
    actions: Sequence[Any]
    codec: LabelledCodec

    def __call__(self, thetas: Floats) -> Floats:
        """`[particle, action, observation]`."""
        table = np.empty((len(thetas), len(self.actions), len(self.codec.observations())))
        for a in range(len(self.actions)):
            table[:, a] = self.checked(self.raw(thetas, a), thetas, a)
        return table

    def try_out(self, priors: Sequence[Distribution]) -> None:
        """Near the medians, but at no round or equal numbers, where a sound formula may divide 0 by 0."""
        shares = 0.5 + 0.01 * np.sin(np.arange(1, 1 + TRIALS * len(priors))).reshape(TRIALS, -1)
        thetas = frozen(thetas_at(priors, shares))
        with np.errstate(all="ignore"):
            first, again = self(thetas)[:, 0], self.checked(self.raw(thetas, 0), thetas, 0)
        if abs(first - again).max() > checks.ROW_TOLERANCE:
            raise ValueError(f"{self._name(0)} must be deterministic, but two calls with the same thetas differed")

    def _name(self, a: int) -> str:
        return f"likelihood(thetas, {self.codec.actions()[a]!r:.60})"

    def raw(self, thetas: Floats, a: int) -> Any:
        try:
            return self.likelihood(thetas, self.actions[a])
        except Exception as error:
            named = checks.reworded(error, f"{self._name(a)}: ")
        raise named

    def checked(self, given: Any, thetas: Floats, a: int) -> Floats:
        name, shape = self._name(a), (len(thetas), len(self.codec.observations()))
        rows = checks.numeric(name, given).astype(float)
        if rows.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, [particle, observation], but has shape {rows.shape}")
        clipped = rows.clip(0, 1)  # 1 - p - q may round to just below zero
        rows = np.where(abs(rows - clipped) < equality.TOLERANCE, clipped, rows)
        try:
            return checks.distributions(name, rows, 2)
        except ValueError as error:  # which is of the first row with the first kind of fault
            sums = clipped.sum(axis=1)
            faults = ~np.isfinite(rows).all(axis=1), (rows != clipped).any(axis=1), abs(sums - 1) > checks.ROW_TOLERANCE
            theta = thetas[next((each.argmax() for each in faults if each.any()), 0)]
            raise ValueError(f"{error}, where θ is {theta.tolist()!s:.400}") from None
