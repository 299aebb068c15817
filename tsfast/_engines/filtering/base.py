"""What every particle filter shares: how its cloud is read."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base.checks import Floats
from tsfast._policies.base import Policy, Thompson
from tsfast._problems.available import Allowed
from tsfast._readouts.estimates import check_coverage
from tsfast._readouts.marginals import discrete

from ..base import Engine, Resort
from ..roles.maker import KernelT
from .trust import check_survey

MOST_UNITS = 2 * 10**6  # in all the particles, so that one call can draw or copy them
SURVEY_DRAWS = 20_000
SURVEY_WORK = 1e9  # very roughly nanoseconds. It is multiplied by the effort, if that is above 1


class CloudEngine(Engine[KernelT]):
    """Its kernel has `sweep`, `values`, `choices`, `probabilities` and `diagnostics`, as a `FilterKernel` has."""

    name = "Thompson sampling by a particle filter"
    exact = False
    has_diagnostics = True
    can_skip = False
    resort = Resort.LAST
    n_particles: int
    effort: float

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, Thompson)

    def means(self, unit: int, values: Floats) -> Floats:
        """The means that a unit's values stand for."""
        return values

    def diagnostics(self, kernel: Any) -> dict[str, np.ndarray]:
        return {name: np.array(value) for name, value in kernel.diagnostics().items()}

    def survey(self, kernel: KernelT, read: str) -> tuple[np.ndarray, Floats]:
        """Many weighted draws, by a copy's method `read` after each sweep: the kernel's particles alone are too few."""
        copy: Any = self.stand_in(kernel)
        most = max(1, min(SURVEY_DRAWS, MOST_UNITS // kernel.n_values) // self.n_particles)
        draws: list[np.ndarray] = []
        values = []
        effort, work = max(self.effort, 1), 0.0
        while len(draws) < most and work < effort * SURVEY_WORK:
            work += copy.sweep()
            draws.append(getattr(copy, read)())
            values.append(copy.values())
        if len(draws) < most:
            check_survey(np.array(values), effort)
        return np.concatenate(draws), np.tile(copy.probabilities(), len(draws))

    def posterior(self, kernel: KernelT) -> Floats:
        raise ValueError(f"posterior() needs listed particles, but this is {self.name}: call marginals()")

    def marginals(self, kernel: KernelT) -> list[Any]:
        values, weights = self.survey(kernel, "values")
        return [discrete(self.means(unit, column), weights) for unit, column in enumerate(values.T)]

    def action_probabilities(self, kernel: KernelT, allowed: Allowed | None) -> Floats:
        if allowed is not None:
            values, weights = self.survey(kernel, "values")
            chances = self.chances_of(values, weights, allowed)
            check_coverage(chances, len(allowed.indices()), weights)
            return chances
        n_actions = len(self.problem._codec.vectors())
        choices, weights = self.survey(kernel, "choices")
        distinct, which = np.unique(choices, axis=0, return_inverse=True)
        indices = np.array([self.problem._codec.index(action) for action in distinct.tolist()])
        masses = np.bincount(indices[which.ravel()], weights, n_actions)
        check_coverage(masses / masses.sum(), n_actions, weights)
        return masses / masses.sum()
