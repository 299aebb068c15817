"""Approximate Thompson sampling for a user's vectorised likelihood, under continuous priors."""

from __future__ import annotations

import functools
import math

import numpy as np

from tsfast._base import checks, equality, memory
from tsfast._base.checks import Floats, frozen
from tsfast._core.base.kernel import Store
from tsfast._core.base.world import MovableTableWorld, World
from tsfast._core.filter.tabled import TabledKernel
from tsfast._core.runs.chances import AskedChances
from tsfast._core.runs.measures import ChanceRule
from tsfast._policies.base import Thompson
from tsfast._problems.available import Allowed
from tsfast._problems.base import Problem
from tsfast._problems.likelihood.distributions import SCORES
from tsfast._problems.likelihood.natures import ContinuousNature

from ..registry import register
from ..roles.simulator import Slowness
from .base import MOST_UNITS, CloudEngine

PARTICLES, FOR_EACH_PARAMETER = 512, 32  # by default, whichever gives more
FEWEST, FEWEST_FOR_EACH = 16, 4  # each half of the particles must span every direction, even when it has copies
MOST_TABLE_BYTES = 2**26  # by default
TRAVEL = 1.0  # after each resampling, in independent draws
STEPS, STEPS_FOR_EACH = 16, 2  # the most that may be spent on it
DISSENTERS, HIGHEST_LEVEL = 100, 0.999  # `ChanceOfBest` stops when about so many particles favour another action


@register
class TabledFilterEngine(CloudEngine[TabledKernel]):
    serves = "a LikelihoodProblem under continuous priors"
    holds_gil = pools = True

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return isinstance(problem._nature, ContinuousNature)

    def __init__(self, problem: Problem, policy: Thompson) -> None:
        super().__init__(problem, policy)
        assert isinstance(problem._nature, ContinuousNature)
        self.nature, self.effort = problem._nature, policy.effort or 1.0
        self.nature.code.require()
        self.width, cells = len(self.nature.priors), self.nature.rewards().size
        fewest, most = max(FEWEST, FEWEST_FOR_EACH * self.width), MOST_UNITS // self.width
        usual = min(max(PARTICLES, FOR_EACH_PARAMETER * self.width), MOST_TABLE_BYTES // (8 * cells), most)
        self.n_particles = policy.particles or max(usual, min(4 * fewest, most))
        if not fewest <= self.n_particles <= most:
            raise ValueError(
                f"{problem!r} takes between {fewest:,} and {most:,} particles, since they shape each other's moves, "
                f"but there are {self.n_particles:,}"
            )
        what = f"the likelihoods of {self.n_particles:,} particles"
        memory.require(self.run_bytes(), problem.memory_limit, what, ", or use fewer particles")
        self.charts, self.densities = problem._cache.get("charts", lambda: _charts(self.nature))

    @property
    def slowness(self) -> Slowness:
        return Slowness("the particle filter plays every round of a LikelihoodProblem under continuous priors")

    def kernel(self) -> TabledKernel:
        cloud = self.charts, self.densities, self.nature.rewards(), self.n_particles, self.ties == "random"
        moves = self.effort * TRAVEL, math.ceil(min(self.effort, 1e6) * (STEPS + STEPS_FOR_EACH * self.width))
        return TabledKernel(self.nature.function(), *cloud, *moves, equality.TOLERANCE, checks.ROW_TOLERANCE)

    def targets(self, truths: Floats) -> Floats:
        return self.nature.table_targets(truths)

    def world(self, target: Floats) -> World:
        return MovableTableWorld(target, self.nature.rewards())

    def run_bytes(self) -> int:
        cells = self.nature.rewards().size
        return 8 * ((self.n_particles + 16) * (cells + 4 * self.width + 12) + 6 * self.width**2 + 5 * cells)

    def scratch_bytes(self) -> int:
        return self.run_bytes()

    def chance_rule(self, level: float, store: Store) -> ChanceRule:
        """`ChanceOfBest`, by a cloud of its own. It is never drawn from, so only its weights make it move."""
        if level > HIGHEST_LEVEL:
            raise ValueError(
                f"on {self.problem!r} ChanceOfBest counts particles, so level must be at most {HIGHEST_LEVEL}"
            )
        with checks.naming(f"ChanceOfBest({level})"):
            policy = Thompson(particles=max(self.n_particles, round(DISSENTERS / (1 - level))))
            observer = TabledFilterEngine(self.problem, policy).kernel()
        weights, actions = observer.store.arrays["weights"][: policy.particles], self.problem._codec.vectors()

        @functools.lru_cache(maxsize=1)
        def shares(_tabulation: int) -> Floats:
            best = self.are_best(observer.means(), self.everything())
            return np.ascontiguousarray(best.T / best.sum(axis=1))

        def ask() -> Floats:
            return np.einsum("ap,p", shares(observer.catch_up()), weights)

        return ChanceRule(observer, AskedChances(observer, actions, 0, ask), actions, level, store, draws=True)

    def mean_rewards(self, kernel: TabledKernel) -> Floats:
        means, weights = self.survey(kernel, "means")
        return np.average(means, axis=0, weights=weights)

    def action_probabilities(self, kernel: TabledKernel, allowed: Allowed | None) -> Floats:
        return self.chances_of(*self.survey(kernel, "means"), allowed or self.everything())


def _charts(nature: ContinuousNature) -> tuple[Floats, Floats]:
    """As an `Ensemble` takes them. A parameter that may be negative stands in for its own logarithm."""
    from scipy import special

    thetas = np.array([prior.quantiles for prior in nature.priors])
    logarithms = np.array([np.log(row) if row[0] > 0 else row for row in thetas])
    charts = np.stack([thetas, np.broadcast_to(SCORES, thetas.shape), logarithms])
    with np.errstate(divide="ignore"):  # where knots coincide the density is infinite, and only other charts move
        masses = abs(np.diff(special.ndtr(-abs(SCORES))))
        return frozen(charts), frozen(np.log(masses) - np.log(abs(np.diff(charts))))
