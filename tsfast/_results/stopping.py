"""Rules that stop a run once they can name the best action."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from tsfast._base import checks
from tsfast._core.base.kernel import Store
from tsfast._core.runs.measures import ChanceRule, ChernoffRule, Rule
from tsfast._engines import Engine, engine_for
from tsfast._engines.filtering.tabled import TabledFilterEngine
from tsfast._engines.independent import GaussianEngine
from tsfast._engines.joint import payoffs
from tsfast._engines.joint.thompson import GaussianSumEngine, JointEngine
from tsfast._policies.base import Thompson
from tsfast._problems.base import Problem
from tsfast._problems.priors.gaussian import LinearPrior
from tsfast._storage.recipe import Recipe


@dataclass(frozen=True)
class StoppingRule(Recipe):
    def _arguments(self) -> dict[str, Any]:
        return asdict(self)

    def _is_exact(self, problem: Problem) -> bool:
        return True

    def _recorder(self, problem: Problem, store: Store) -> Rule:
        """A new one. `store` is that of the policy's kernel. Raises `ValueError` if the rule cannot apply."""
        raise NotImplementedError


@dataclass(frozen=True)
class ChanceOfBest(StoppingRule):
    """Stop once one action's chance of being best reaches `level`, and name that action.

    The chance is the posterior's, under the problem's prior, whatever the policy. Tied actions share it. If truths are
    drawn from that prior, at most 1 - `level` of the runs that stop name a wrong action. For a fixed truth it promises
    nothing: where actions are equal, most runs would stop sooner or later.

    Where Gaussian rewards are correlated, as in a `LinearProblem`, no formula gives the chance of one of three or more
    actions. It is then estimated, with a standard error of 1% of 1 - `level`, and the result is not `exact`. So it is
    for a `LikelihoodProblem` under continuous priors, from particles, where the error is about 10% of 1 - `level`.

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

    def _is_exact(self, problem: Problem) -> bool:
        engine = _observing(problem)
        return engine.exact and (not isinstance(engine, JointEngine) or problem.n_actions <= 2)

    def _recorder(self, problem: Problem, store: Store) -> Rule:
        engine = _observing(problem)
        if isinstance(engine, JointEngine) and engine.exact:
            return payoffs.chance_rule(engine, self.level, store)
        if isinstance(engine, TabledFilterEngine):
            return engine.chance_rule(self.level, store)
        observer = engine.kernel()
        if (chances := engine.chances(observer)) is None:
            raise ValueError(
                f"ChanceOfBest needs each action's exact chance of being best, and under {engine.name} no formula "
                f"gives that for {problem!r}. It does for a finite prior that can be listed, and for up to 20,000 "
                "subsets of arms that are each seen. For any listed actions over Gaussian arms, and for a "
                "LikelihoodProblem, it is estimated"
            )
        return ChanceRule(observer, chances, problem._codec.vectors(), self.level, store)


def _observing(problem: Problem) -> Engine[Any]:
    """Where no formula serves independent Gaussian arms, they are a joint Gaussian like any other."""
    with checks.naming("ChanceOfBest needs the posterior of Thompson sampling"):
        engine = engine_for(problem, Thompson())
        is_joint = isinstance(engine, GaussianEngine) and not engine.has_few_subsets
        return GaussianSumEngine(problem, Thompson()) if is_joint else engine


@dataclass(frozen=True)
class Chernoff(StoppingRule):
    """Stop once the arm with the best mean seen is clearly better than every other, and name it. For one arm a round.

    The generalised log-likelihood ratio of that arm against each other must exceed log((log t + 1) / `delta`), after t
    rounds are learnt. That is the threshold of Garivier and Kaufmann's experiments. It uses no prior. It is lower than
    the thresholds that are proved to keep the chance of a wrong answer under `delta`, though it does so in practice.

    In a `LinearProblem` the means are those of the least-squares fit, once the played features span all the others. An
    action with the same features as the best is no rival.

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
        if isinstance(arms.prior, LinearPrior):
            return payoffs.chernoff_rule(problem, arms.prior, self.delta, store)
        return ChernoffRule(arms.family, arms.n_arms, arms.shared_optimiser.sign, self.delta)
