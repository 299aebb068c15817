"""Ranked lists that are read from the top until the first click."""

from __future__ import annotations

from typing import Any

from tsfast._base import memory
from tsfast._problems.base import OverArms
from tsfast._problems.priors.base import Prior
from tsfast._problems.priors.bernoulli import BetaPrior, GridPrior
from tsfast._problems.structures.sets import AllSubsets

from .problem import ProblemOverArms, check_size


class CascadeProblem(ProblemOverArms):
    """Show a list of Bernoulli arms, which is read from the top until one gives 1: a click.

    An action is an ordered tuple of arms. The observation is the position of the click, counted from 0, or `None`, and
    the reward is 1 for a click. So the arms above a click are seen to fail, and those below it are not seen. Policies
    list arms by falling draw or index. A truth is each arm's chance of a click, once it is read.

    Args:
        prior: A `BetaPrior` or a `GridPrior`.
        size: How many arms a list has.
        memory_limit: Work that would need more bytes is refused.

    Raises:
        TypeError: If the prior is of another kind.
        ValueError: If `size` is above the number of arms.

    Examples:
        >>> problem = ts.CascadeProblem(ts.BetaPrior(4), 2)
        >>> problem.best_action([0.1, 0.2, 0.05, 0.4])
        (3, 1)
        >>> problem.reward((3, 1), 1), problem.reward((3, 1), None)
        (1.0, 0.0)
    """

    def __init__(self, prior: Prior, size: int, *, memory_limit: int = memory.DEFAULT_LIMIT) -> None:
        if not isinstance(prior, BetaPrior | GridPrior):
            raise TypeError(
                f"a cascade has independent Bernoulli arms: prior must be a BetaPrior or GridPrior, not {prior!r:.60}"
            )
        lists = AllSubsets(prior.n_arms, check_size(size, prior), ordered=True)
        super().__init__(OverArms(prior, lists, "cascade"), memory_limit)

    @property
    def size(self) -> int:
        """How many arms a list has."""
        return self._arms.size

    def _arguments(self) -> dict[str, Any]:
        return {"prior": self.prior, "size": self.size, "memory_limit": self.memory_limit}

    def __repr__(self) -> str:
        return f"CascadeProblem({self.prior!r}, size={self.size})"
