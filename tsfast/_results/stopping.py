"""Rules that stop a run once they can name the best action."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from tsfast._base import checks
from tsfast._core.base.kernel import Store
from tsfast._core.runs.measures import ChanceRule, ChernoffRule, Rule
from tsfast._engines import engine_for
from tsfast._policies.base import Thompson
from tsfast._problems.base import Problem
from tsfast._storage.recipe import Recipe


@dataclass(frozen=True)
class StoppingRule(Recipe):
    def _arguments(self) -> dict[str, Any]:
        return asdict(self)

    def _recorder(self, problem: Problem, store: Store) -> Rule:
        """A new one. `store` is that of the policy's kernel. Raises `ValueError` if the rule cannot apply."""
        raise NotImplementedError


@dataclass(frozen=True)
class ChanceOfBest(StoppingRule):
    """Stop once one action's chance of being best reaches `level`, and name that action.

    The chance is the posterior's, under the problem's prior, whatever the policy. Tied actions share it. If truths are
    drawn from that prior, at most 1 - `level` of the runs that stop name a wrong action. For a fixed truth it promises
    nothing: where actions are equal, most runs would stop sooner or later.

    Args:
        level: Strictly between 0 and 1.

    Raises:
        ValueError: If `level` is out of range.

    Examples:
        >>> result = ts.simulate(ts.Bandit(2), [0.2, 0.8], 1000, stop=ts.ChanceOfBest(0.99), seed=0)
        >>> bool(result.stopped[0]), int(result.recommended[0])
        (True, 1)
    """

    level: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", checks.fraction("level", self.level))

    def _recorder(self, problem: Problem, store: Store) -> Rule:
        with checks.naming("ChanceOfBest needs the posterior of Thompson sampling"):
            engine = engine_for(problem, Thompson())
        observer = engine.kernel()
        if (chances := engine.chances(observer)) is None:
            raise ValueError(
                f"ChanceOfBest needs each action's exact chance of being best, and under {engine.name} no formula "
                f"gives that for {problem!r}. It does for a finite prior that can be listed, and for up to 20,000 "
                "subsets of arms that are each seen"
            )
        return ChanceRule(observer, chances, problem._codec.vectors(), self.level, store)


@dataclass(frozen=True)
class Chernoff(StoppingRule):
    """Stop once the arm with the best mean seen is clearly better than every other, and name it. For one arm a round.

    The generalised log-likelihood ratio of that arm against each other must exceed log((log t + 1) / `delta`), after t
    rounds are learnt. That is the threshold of Garivier and Kaufmann's experiments. It uses no prior. It is lower than
    the thresholds that are proved to keep the chance of a wrong answer under `delta`, though it does so in practice.

    Args:
        delta: Strictly between 0 and 1.

    Raises:
        ValueError: If `delta` is out of range.

    Examples:
        >>> result = ts.simulate(ts.Bandit(2), [0.2, 0.8], 1000, policy=ts.UCB1(), stop=ts.Chernoff(0.01), seed=0)
        >>> bool(result.stopped[0]), int(result.recommended[0])
        (True, 1)
    """

    delta: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", checks.fraction("delta", self.delta))

    def _recorder(self, problem: Problem, store: Store) -> Rule:
        if (arms := problem._arms) is None or not arms.is_classic:
            raise ValueError(
                f"Chernoff compares arms that are played one at a time, as in a Bandit, so it cannot stop {problem!r}"
            )
        return ChernoffRule(arms.family, arms.n_arms, arms.shared_optimiser.sign, self.delta)
