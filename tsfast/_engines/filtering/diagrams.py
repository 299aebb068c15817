"""The particle filter on a `FunctionProblem` or a `RoutingProblem`, whose likelihoods come from decision diagrams."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base import memory
from tsfast._base.checks import Floats
from tsfast._core.filter.diagrams import TIE_SHARE, DiagramChooser, DiagramModel
from tsfast._core.filter.kernel import FilterKernel
from tsfast._core.filter.model import Model
from tsfast._core.filter.subset_models import BetaSubsetModel
from tsfast._policies.base import Thompson
from tsfast._problems.available import Allowed, Mask
from tsfast._problems.base import Problem
from tsfast._problems.discrete.nature import ContinuousNature
from tsfast._readouts import marginals

from ..registry import register
from ..roles.reader import CELLS
from .engine import FilterEngine, Tuning

BYTES_A_NODE = 200  # while the diagrams are merged
# Moves keep up with a few hundred sweeps each time the rounds double, whatever the number of units.
FIRST_ROUNDS = 1300
LEAST_FIRST, LEAST_LATER = 3e4, 2500  # allowances


@register
class DiagramFilterEngine(FilterEngine):
    serves = "a FunctionProblem or RoutingProblem under a BetaPrior or DirichletPrior"
    # Allowances are in passes over each unit's records, once every action has been played.
    tuning = Tuning(particles=1, first=1.5, later=0.08, most_first=4.5e5, most_later=3e4)

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return isinstance(problem._nature, ContinuousNature)

    def __init__(self, problem: Problem, policy: Thompson) -> None:
        super().__init__(problem, policy)
        diagrams, tuning = self.nature.diagrams, self.tuning
        sweep = self.model(1).cost * float((diagrams.rows >= 0).sum(axis=1) @ np.diff(diagrams.first_leaf))
        later = self.n_particles * min(max(tuning.later * sweep, LEAST_LATER), tuning.most_later)
        first = min(max(tuning.first * sweep, LEAST_FIRST), tuning.most_first)
        self.allowance, self.first_allowance, self.first_rounds = self.effort * later, self.effort * first, FIRST_ROUNDS
        self.burst = 2.0 * len(self.nodes)

    def prepare(self) -> None:
        assert isinstance(self.problem._nature, ContinuousNature)
        self.nature = nature = self.problem._nature
        count, rewards = len(nature.diagrams.nodes), nature.rewards()[0]  # which no action changes
        memory.require(BYTES_A_NODE * count, self.problem.memory_limit, f"decision diagrams of {count:,} nodes")
        self.nodes, self.roots = self.problem._cache.get("merged", lambda: nature.diagrams.merged(len(rewards)))
        self.origin = float(rewards[abs(rewards).argmin()])  # so that a large constant in them blurs no difference
        self.rewards = rewards - self.origin

    def model(self, n_particles: int) -> Model:
        # Under MAX feedback an arm's place is -log(1 - mean), which is the hazard of a unit that stops with that mean.
        prior = BetaSubsetModel(*self.nature.split(self.nature.arms.concentrations), 2, "max")
        return DiagramModel(self.nature.diagrams, self.chooser(), prior)

    def chooser(self) -> DiagramChooser:
        return DiagramChooser(self.nature.diagrams, self.nodes, self.roots, self.rewards, self.ties == "random")

    def scratch_bytes(self) -> int:
        diagrams = self.nature.diagrams
        walker = 32 * len(diagrams.first_member) + 16 * int(np.diff(diagrams.first_node + diagrams.first_leaf).max())
        return super().scratch_bytes() + 2 * (walker + 8 * (len(self.nodes) + len(self.rewards)))

    def are_best(self, values: Floats, allowed: Allowed) -> Mask:
        rewards = self.chooser().rewards(np.ascontiguousarray(values), allowed.indices())
        top = rewards.max(axis=1, keepdims=True)
        return rewards >= top - TIE_SHARE * abs(top)

    def action_probabilities(self, kernel: FilterKernel, allowed: Allowed | None) -> Floats:
        return super().action_probabilities(kernel, allowed or self.everything())

    def mean_rewards(self, kernel: FilterKernel) -> Floats:
        (values, weights), chooser = self.survey(kernel, "values"), self.chooser()
        actions, step = np.arange(len(self.roots), dtype=np.int64), max(1, CELLS // len(self.roots))
        total = np.zeros(len(actions))
        for start in range(0, len(values), step):  # with no matrix product, which could round tied actions apart
            total += (weights[start : start + step, None] * chooser.rewards(values[start : start + step], actions)).sum(
                0
            )
        return self.origin + total / weights.sum()

    def marginals(self, kernel: FilterKernel) -> list[Any]:
        (values, weights), arms = self.survey(kernel, "values"), self.nature.arms
        drawn = self.nature.chances(values)

        def chance(arm: int, level: int) -> Any:
            if arm in drawn:
                return marginals.discrete(drawn[arm][:, level], weights)
            others = np.delete(arms.concentrations[arm], level).sum()  # nothing is ever learnt of this arm
            if not others:
                return marginals.discrete(np.ones(1), np.ones(1))
            return marginals.beta(arms.concentrations[arm][level], others)

        if arms.has_means:
            return [chance(arm, 1) for arm in range(len(arms))]
        return [[chance(arm, level) for level in range(len(levels))] for arm, levels in enumerate(arms.levels)]
