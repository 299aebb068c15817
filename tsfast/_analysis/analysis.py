"""`analyze`, and the object that it returns."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import checks, containers
from tsfast._base.caller import warn
from tsfast._base.checks import Floats, Ints
from tsfast._problems.base import Problem

from . import text
from .conditions import Refused
from .lower import EMPTY, LowerBound, lower_bound
from .setting import Setting, threshold
from .upper import closed_forms
from .upper.interval import PathBound, path_bound

TIME_LIMIT = 30.0


def analyze(problem: Problem, truth: Any, ties: str = "random") -> Analysis:
    """The KL geometry of a problem around one truth, and the regret bounds that follow from it.

    Args:
        problem: It needs a finite prior and finitely many observations, or a continuous prior over arms with each
            played arm seen, or to be a `LinearProblem` or sums of Gaussian arms.
        truth: One truth, as `simulate` takes it.
        ties: That of the `Thompson` policy in question: "random" or "first".

    Returns:
        An `Analysis`. Print it to see which of the paper's assumptions hold.

    Raises:
        ValueError: If no bound covers the problem, or its tables do not fit its `memory_limit`.

    Examples:
        >>> problem = ts.SubsetProblem(ts.geometric_grid(6, 0.8, 4), size=2, feedback="max")
        >>> analysis = ts.analyze(problem, [0.2, 0.2, 0.36, 0.36, 0.488, 0.5904])
        >>> round(analysis.lower_bound().constant, 3)
        6.232
    """
    return Analysis(Setting(problem, truth, ties))


class Analysis:
    """What `analyze` returns.

    Printing it says which of the paper's assumptions hold. A bound whose conditions fail raises `ValueError`.

    Divergences are in nats. Arrays follow `problem.actions`, and particles are indices in the prior's order.
    The upper bounds count Thompson sampling's suboptimal plays and leave out an unknown additive constant.
    """

    def __init__(self, setting: Setting) -> None:
        self._setting = setting

    # The geometry

    @property
    def assumptions(self) -> dict[int, bool]:
        """Whether each of the paper's Assumptions 1, 2 and 3 holds."""
        return {number: not failure for number, failure in self._setting.conditions.failures().items()}

    @property
    def gamma(self) -> float:
        """Γ: the least likelihood of an observation that some particle allows."""
        return self._setting.conditions.gamma

    @property
    def xi(self) -> float:
        """ξ: the least divergence on a* over every S″_a; infinite if all are empty."""
        return self._setting.geometry.xi

    @property
    def deltas(self) -> Floats:
        """δ_a, the least divergence on a over S′_a; infinite for a best action, and where S′_a is empty."""
        return self._setting.geometry.deltas

    @property
    def separation(self) -> tuple[float, int]:
        """The proposition's Δ and L, chosen to make its bound least."""
        return self._setting.geometry.separation

    def divergences(self, particles: Any = None) -> Floats:
        """D(θ*_a ‖ θ_a) as `[particle, action]`.

        Args:
            particles: A list of particle indices. By default, all of them.
        """
        geometry = self._setting.geometry
        count = geometry.tables.n_particles
        if particles is None:
            return geometry.divergences(np.arange(count))
        listed = containers.chosen("particles", particles, "a list of particle indices")
        return geometry.divergences(
            np.array([checks.integer("each of particles", i, 0, count - 1) for i in listed], int)
        )

    def regions(self, action: Any) -> tuple[Ints, Ints, Ints]:
        """S_a, the particles that may play the action; S′_a, those that match the truth on a*; and S″_a, the rest.

        Args:
            action: The action a.
        """
        return self._setting.geometry.regions(self._setting.problem._codec.index(action))

    def hardest(self, count: int = 5) -> Ints:
        """The particles nearest the truth that may play a suboptimal action: by divergence on a*, then in total.

        Args:
            count: The most to return.
        """
        return self._setting.geometry.hardest(checks.integer("count", count, 1))

    def approximate_posterior(self, plays: Any) -> Floats:
        """The paper's equation (1): the prior times exp(-Σ_a plays[a] D(θ*_a ‖ θ_a)), normalised.

        Args:
            plays: A count for each action.
        """
        if containers.is_keyed(plays):
            names = {action: i for i, action in enumerate(self._setting.problem.actions)}
            plays = containers.one_each("plays", plays, names, "action")
        geometry, counts = self._setting.geometry, checks.reals("plays", plays, 1)
        if len(counts) != len(geometry.gaps):
            raise ValueError(f"plays must have shape ({len(geometry.gaps)},), a count an action, not {counts.shape}")
        checks.reject("plays", counts, (counts < 0) | (counts > checks.MAX_ROUNDS), "must lie between 0 and 10^15")
        loss, log_prior = geometry.loss(counts), geometry.tables.log_prior
        least = loss.min(initial=np.inf, where=log_prior > -np.inf)
        if least == np.inf:
            raise Refused("these plays rule out every particle")
        log_weights = log_prior - (loss - least)  # in this order, so that a huge loss leaves the prior its digits
        weights = np.exp(log_weights - log_weights.max())
        return weights / weights.sum()

    # The bounds

    def path_bound(self, horizon: float, epsilon: float, *, time_limit: float = TIME_LIMIT) -> PathBound:
        """Theorem 1's C(log T), as a proven interval.

        Args:
            horizon: T, the number of rounds.
            epsilon: The theorem's ε, strictly between 0 and 1.
            time_limit: The seconds after which the search returns the tightest interval that it has.
        """
        return path_bound(self._setting, threshold(horizon, epsilon), _seconds(time_limit))

    def closed_form(self, name: str, horizon: float, epsilon: float) -> float:
        """An upper bound on C(log T), by name.

        "full-information", "proposition" and "max" are the paper's, the last corrected ("max-as-printed" is not, and
        is unproven). They improve on "per-action", "proposition-decoupled" and "max-decoupled".

        Args:
            name: One of those.
            horizon: T, the number of rounds.
            epsilon: The theorem's ε, strictly between 0 and 1.
        """
        name = checks.choice("name", name, tuple(closed_forms.FORMS))
        return closed_forms.evaluate(name, self._setting, threshold(horizon, epsilon))

    def lower_bound(self) -> LowerBound:
        """The least regret per unit of log T, and the plays that reach it. It warns if the bound is empty."""
        found = lower_bound(self._setting)
        if found.is_empty:
            warn(f"{EMPTY}. If the particles were sampled, use a grid or a continuous prior instead")
        return found

    def report(self, horizon: float, epsilon: float, *, time_limit: float = TIME_LIMIT) -> str:
        """Every bound as text, or the reason that it does not apply.

        Args:
            horizon: T, the number of rounds.
            epsilon: The theorem's ε, strictly between 0 and 1.
            time_limit: That of `path_bound`.
        """
        tau = threshold(horizon, epsilon)
        return text.report(self._setting, int(horizon), float(epsilon), tau, _seconds(time_limit))

    def __str__(self) -> str:
        return text.describe(self._setting)

    __repr__ = __str__


def _seconds(time_limit: Any) -> float:
    seconds = checks.number("time_limit", time_limit)
    if seconds < 0:
        raise ValueError(f"time_limit must not be negative, but is {seconds}")
    return seconds
