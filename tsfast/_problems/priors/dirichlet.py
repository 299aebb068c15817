"""A continuous prior over arms that have several levels."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import checks, containers
from tsfast._base.checks import Floats
from tsfast._core.base.seeds import Draws

from .base import Prior
from .bernoulli import check_shapes


class DirichletPrior(Prior):
    """Independent arms with several levels each, whose chances have a Dirichlet distribution.

    It is a prior for a `FunctionProblem` or a `RoutingProblem`. A truth is `[arm][level]` probabilities.

    Args:
        concentrations: `concentrations[arm][level]`, as if that arm had already taken that level this often. All ones
            is uniform. Arms may differ in their number of levels, and an arm with one level is known.

    Raises:
        ValueError: If a concentration is outside [1e-100, 1e15], or there is not a list of them for each arm.

    Examples:
        >>> prior = ts.DirichletPrior([[1, 1, 1], [1, 4]])
        >>> prior.n_arms, prior.concentrations[1].tolist()
        (2, [1.0, 4.0])
    """

    def __init__(self, concentrations: Any) -> None:
        with checks.naming("DirichletPrior"):
            (concentrations,) = self._by_arm(concentrations=concentrations)
            rows = containers.items("concentrations", concentrations, "one list of numbers for each arm")
            if not rows:
                raise ValueError("concentrations must not be empty: give one list of numbers for each arm")
            if all(map(containers.is_scalar, rows)):
                raise ValueError(
                    f"concentrations must have the shape [arm][level]: for n alike, give [{rows!r:.40}] * n"
                )
            self._concentrations = tuple(check_shapes(f"concentrations[{i}]", row, 1) for i, row in enumerate(rows))

    @property
    def concentrations(self) -> tuple[Floats, ...]:
        """Each arm's, by level."""
        return self._concentrations

    @property
    def n_arms(self) -> int:
        """The number of arms."""
        return len(self._concentrations)

    def _draw(self, draws: Draws) -> Floats:
        """`[stream, arm, level]`, padded with zeros.

        Each level takes a Beta share of what the earlier ones left. Gamma draws would all underflow at small shapes.
        """
        rows = self._concentrations
        has_next = np.arange(max(map(len, rows))) < np.array([len(row) - 1 for row in rows])[:, None]
        taken = draws.beta(np.concatenate([row[:-1] for row in rows]), np.concatenate(list(map(later_sums, rows))))
        shares = np.ones((len(taken), *has_next.shape))
        shares[:, has_next] = taken
        shares[:, :, 1:] *= np.cumprod(1 - shares[:, :, :-1], axis=2)
        return shares

    def _arguments(self) -> dict[str, Any]:
        return {"concentrations": list(self._concentrations)}

    def __repr__(self) -> str:
        return f"DirichletPrior({self.n_arms} arms)"


def later_sums(row: Floats) -> Floats:
    """For each entry but the last, the sum of those after it."""
    return np.cumsum(row[:0:-1])[::-1]
