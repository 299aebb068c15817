"""A truth that is given by outcomes, which need not follow the model."""

from __future__ import annotations

from typing import Any

from tsfast._base import containers
from tsfast._storage.recipe import Recipe


class Samples(Recipe):
    """Outcomes to draw from, such as logged data or draws from any law. Pass it wherever a `truth` goes.

    Each play of an arm gives one of its outcomes, uniformly and with replacement, and its mean is their average. Where
    the problem's outcomes are 0 or 1, a value between is a success with that chance.

    Args:
        outcomes: `outcomes[arm]` lists that arm's outcomes. It is a list, a mapping or a Series keyed by arm or edge,
            or a data frame with a column for each. Where a problem has no arms, it lists each action's observations.

    Raises:
        ValueError: There are none. A problem refuses an empty list, a NaN, and an outcome that its model cannot take.

    Examples:
        >>> revenue = ts.Samples([[0, 0, 0, 40], [0, 15, 0, 15]])
        >>> ts.simulate(ts.Bandit(ts.GaussianPrior(2, sd=100, noise=15)), revenue, 1000).truths.tolist()
        [[10.0, 7.5]]
    """

    def __init__(self, outcomes: Any) -> None:
        if hasattr(outcomes, "columns") and hasattr(outcomes, "iloc"):
            outcomes = {label: column.to_numpy() for label, column in outcomes.items()}
        if not containers.is_keyed(outcomes):
            outcomes = containers.items("outcomes", outcomes, "a list of outcomes for each arm")
        if not len(outcomes):
            raise ValueError("outcomes must not be empty: give a list of outcomes for each arm")
        self._outcomes = outcomes

    @property
    def outcomes(self) -> Any:
        """Each arm's outcomes."""
        return self._outcomes

    def _arguments(self) -> dict[str, Any]:
        return {"outcomes": self._outcomes}

    def __repr__(self) -> str:
        return f"Samples({len(self._outcomes):,} lists of outcomes)"
