"""Approximate Thompson sampling on sums of Bernoulli arms, by a Gaussian, where the filter's moves cannot keep up."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base.checks import Floats
from tsfast._core.linear import propagation
from tsfast._core.linear.gaussian import LinearKernel
from tsfast._core.linear.propagation import PropagationKernel
from tsfast._policies.base import Policy, Thompson
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem
from tsfast._problems.priors.bernoulli import BetaPrior
from tsfast._storage import snapshot

from ..base import Resort
from ..registry import register
from ..roles.simulator import Slowness
from .thompson import JointEngine, sees_sums

# On subsets, the filter has less regret at smaller sizes, where a sum is far from normal. Among fewer arms it keeps
# up, and it can skip. Among more, a round of the Gaussian costs more than one of the filter.
SMALLEST_SIZE, FEWEST_ARMS, MOST_ARMS = 4, 13, 2000
N_CELLS = 400  # of a marginal
NO_PARTICLES = {"effective_particles": np.nan, "resamplings": 0, "sweeps": np.nan, "acceptance": np.nan}


def suits_a_gaussian(problem: Problem) -> bool:
    """Paths, trees, matchings, lists of sets and costs have no filter, so there it always does."""
    arms = problem._arms
    if arms is None or not (sees_sums(problem) and isinstance(arms.prior, BetaPrior)):
        return False
    if arms.costs or not arms.are_subsets:
        return True
    return arms.size >= SMALLEST_SIZE and FEWEST_ARMS <= arms.n_arms <= MOST_ARMS and _has_usual_shapes(arms.prior)


def _has_usual_shapes(prior: BetaPrior) -> bool:
    shapes = np.concatenate([prior.a, prior.b])
    return bool(shapes.min() >= propagation.LEAST_SHAPE and shapes.max() <= propagation.MOST_SHAPE)


@register
class PropagationEngine(JointEngine):
    name = "Thompson sampling on a Gaussian approximation"
    serves, resort = "a BetaPrior with sum or mean feedback", Resort.SKETCHING
    exact, can_skip, has_diagnostics = False, False, True

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, Thompson) and policy.particles is None and policy.effort is None

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return suits_a_gaussian(problem)

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        assert isinstance(self.arms.prior, BetaPrior)
        self.prior = self.arms.prior
        if not _has_usual_shapes(self.prior):
            raise ValueError(
                f"{self.name} needs Beta shapes between {propagation.LEAST_SHAPE} and {propagation.MOST_SHAPE:g}: "
                "change the prior, or use LinearThompson"
            )

    @property
    def slowness(self) -> Slowness:
        usual = super().slowness
        if self.arms.costs or not self.arms.are_subsets:
            return usual
        return Slowness(usual.reason, f"{usual.advice}. Thompson(particles=2) can skip, where the filter keeps up")

    def kernel(self) -> PropagationKernel:
        return PropagationKernel(self.arms.optimiser(), self.prior.a, self.prior.b, self.scale, self.ties == "random")

    def diagnostics(self, kernel: Any) -> dict[str, np.ndarray]:
        """The filter's names, for programs that read them on any sum of Bernoulli arms."""
        return {name: np.array(value) for name, value in NO_PARTICLES.items()}

    def settled(self, kernel: LinearKernel) -> PropagationKernel:
        copy = snapshot.copy_into(self.kernel(), kernel)
        copy.settle()
        return copy

    def mean_rewards(self, kernel: LinearKernel) -> Floats:
        return self.arms.shared_optimiser.sign * self.settled(kernel).belief.moments()[0].clip(0, 1)

    def marginals(self, kernel: LinearKernel) -> list[Any]:
        from scipy import stats

        found = []
        for a, b, cavity in zip(self.prior.a, self.prior.b, self.settled(kernel).cavities(), strict=True):
            edges, masses = propagation.histogram(a, b, *cavity, N_CELLS)
            edges, first = np.unique(edges, return_index=True)  # near 0 and 1, cells round to nothing
            found.append(stats.rv_histogram((np.add.reduceat(masses, first[:-1]), edges), density=False)())
        return found

    def action_probabilities(self, kernel: LinearKernel, allowed: Allowed | None) -> Floats:
        return super().action_probabilities(self.settled(kernel), allowed)
