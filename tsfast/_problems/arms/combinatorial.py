"""Sums of arms over a list of sets, or over a graph's paths, spanning trees or matchings."""

from __future__ import annotations

from typing import Any

from tsfast._base import checks, containers, memory
from tsfast._problems.base import OverArms, Structure
from tsfast._problems.labels import label
from tsfast._problems.networks.reading import is_edge_view
from tsfast._problems.priors.base import Prior
from tsfast._problems.structures.on_graph import GraphStructure
from tsfast._problems.structures.sets import ListedSets

from .problem import ProblemOverArms, check_prior

SETS = "a list of sets of arms, or paths(...), spanning_trees(...) or matchings(...)"


class CombinatorialProblem(ProblemOverArms):
    """Play a set of arms each round, and earn the sum of their outcomes.

    An action is a sorted tuple of arms, of any length, and a truth is each arm's mean. Policies draw or score the arms
    and call an optimiser, so a graph's actions are not listed unless something asks for them.

    Args:
        prior: A `GridPrior`, `ParticlePrior` or `BetaPrior` for Bernoulli arms, a `GaussianPrior`, a `PoissonPrior`,
            or a `GammaPrior` for exponential arms.
        actions: A list of sets of arms, which `problem.actions` keeps in order; or `paths(...)`, `spanning_trees(...)`
            or `matchings(...)`, whose arms are the graph's edges.
        feedback: "full", to see a tuple of the played arms' outcomes, or "sum", to see only their sum.
        costs: Whether the outcomes are costs. The reward is then minus their sum.
        memory_limit: Work that would need more bytes is refused.

    Raises:
        ValueError: If the prior does not have an arm for each edge, a set is empty, repeated or has an unknown arm, or
            paths through a graph with a cycle are asked for without `costs`.

    Examples:
        >>> roads = ts.paths([("s", "a"), ("a", "t"), ("s", "t")], "s", "t")
        >>> problem = ts.CombinatorialProblem(ts.BetaPrior(3), roads, "full", costs=True)
        >>> problem.best_action([0.1, 0.2, 0.5])
        (0, 1)
        >>> problem.reward((0, 1), (1, 0))
        -1.0
    """

    def __init__(
        self,
        prior: Prior,
        actions: Any,
        feedback: str,
        *,
        costs: bool = False,
        memory_limit: int = memory.DEFAULT_LIMIT,
    ) -> None:
        structure = _structure(actions, check_prior(prior).n_arms)
        prior = prior._along(structure._names)
        feedback = checks.choice("feedback", feedback, ("full", "sum"))
        super().__init__(OverArms(prior, structure, feedback, checks.flag("costs", costs)), memory_limit)
        self._arms.optimiser()  # which refuses cycles without costs

    @property
    def feedback(self) -> str:
        """What a round shows."""
        return self._arms.feedback

    @property
    def edges(self) -> tuple[tuple[Any, Any], ...] | None:
        """On a graph, arm i is `edges[i]`. None for a list of sets."""
        structure = self._arms.structure
        return structure.edges if isinstance(structure, GraphStructure) else None

    def _arguments(self) -> dict[str, Any]:
        structure = self._arms.structure
        return {
            "prior": self.prior,
            "actions": structure if isinstance(structure, GraphStructure) else list(structure._list()),
            "feedback": self.feedback,
            "costs": self.costs,
            "memory_limit": self.memory_limit,
        }

    def __repr__(self) -> str:
        costs = ", costs=True" * self.costs
        return f"CombinatorialProblem({self.prior!r}, {self._arms.structure!r}, feedback={self.feedback!r}{costs})"


def _structure(actions: Any, n_arms: int) -> Structure:
    if isinstance(actions, GraphStructure):
        if len(actions.edges) != n_arms:
            raise ValueError(f"the prior must have an arm for each of the {len(actions.edges):,} edges, not {n_arms:,}")
        return actions
    if hasattr(actions, "is_directed") or is_edge_view(actions):
        raise TypeError(f"actions must be {SETS}, not a bare graph")
    listed = containers.items("actions", label("actions", actions) if containers.is_set(actions) else actions, SETS)
    return ListedSets(n_arms, [checks.arms(f"actions[{i}]", arms, n_arms) for i, arms in enumerate(listed)])
