"""A problem with a truth: what every bound starts from."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

from tsfast._base import checks
from tsfast._problems.arms.cascade import CascadeProblem
from tsfast._problems.arms.subsets import SubsetProblem
from tsfast._problems.base import Problem, check_problem
from tsfast._problems.priors.bernoulli import BetaPrior, ParticlePrior

from . import by_features
from .by_action import ByAction, Listed
from .by_arm import ByArm
from .conditions import Conditions, Refused
from .geometry import Geometry


class Setting:
    """Arms that are seen and independent are `by_arm`: their tables are built only if a bound needs them.

    `most_bytes` refuses larger tables, for a caller in a hurry.
    """

    def __init__(self, problem: Any, truth: Any, ties: Any, most_bytes: int | None = None) -> None:
        is_unbounded = check_problem(problem)._arms is not None and not problem._arms.family.is_binary
        if not (problem._is_finite or is_unbounded):
            raise Refused(f"Assumption 1 fails (a {type(problem).__name__} does not have finitely many observations)")
        if isinstance(truth, str):
            raise ValueError(f"truth must be one fixed truth, not {truth!r:.60}: the bounds depend on it")
        self.problem: Problem = problem
        self._most_bytes = most_bytes
        self.truth = problem._nature.check(truth)
        self.ties = checks.choice("ties", ties, ("random", "first"))
        is_subset = isinstance(problem, SubsetProblem)
        self.is_continuous = is_unbounded or (is_subset and isinstance(problem.prior, BetaPrior))
        if not (is_subset or is_unbounded or problem._finite.has_particles):
            raise Refused(
                "the bounds do not cover cascades, whose policies tell apart lists of equal reward"
                if isinstance(problem, CascadeProblem)
                else "the problem has a continuous prior, which is not a finite prior (Assumption 2)"
            )
        is_linear = by_features.fits(problem)
        if self.is_continuous and not (problem._arms.sees_each or is_linear):
            raise Refused(
                f"the problem has a {type(problem.prior).__name__}, which is not a finite prior (Assumption 2), and "
                f"{problem.feedback!r} feedback, which hides the arms that the Lai–Robbins bound must see"
            )
        self.arms = ByArm(problem, self.truth) if is_subset and problem._arms.sees_each and not is_linear else None
        self.by_arm = self.arms if self.arms and not isinstance(problem.prior, ParticlePrior) else None
        self.by_action: Listed | None = None
        if is_linear:
            self.by_action = by_features.ByFeatures(problem, self.truth, most_bytes)
        elif is_unbounded and not is_subset:
            self.by_action = ByAction(problem, self.truth)
        unlisted = self.by_arm or self.by_action
        self.conditions: Conditions = unlisted.conditions() if unlisted else self.geometry.conditions

    def __getstate__(self) -> dict[str, Any]:
        return {"problem": self.problem, "truth": self.truth, "ties": self.ties}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Setting.__init__(self, state["problem"], state["truth"], state["ties"])

    @cached_property
    def geometry(self) -> Geometry:
        if self.is_continuous:
            name = type(getattr(self.problem, "prior", None)).__name__
            raise Refused(f"a {name} is not a finite prior, so it has no particles to list")
        if self._most_bytes is not None and self.problem._finite.footprint().peak_bytes() > self._most_bytes:
            raise Refused("the problem is too large to list quickly; call analyze for it")
        limit = self.problem.memory_limit
        return Geometry(self.problem, self.truth, self.ties, min(limit, self._most_bytes or limit))


def threshold(horizon: Any, epsilon: Any) -> float:
    """τ = (1 + ε) / (1 - ε) · log T, the loss at which a particle counts as ruled out."""
    rounds, slack = checks.integer("horizon", horizon, 1), checks.fraction("epsilon", epsilon)
    return (1 + slack) / (1 - slack) * math.log(rounds)
