"""Exact Thompson sampling on a prior whose particles are listed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.choosers import Chooser
from tsfast._core.base.kernel import Kernel
from tsfast._core.base.numbered import NumberedKernel
from tsfast._core.base.world import MovableTableWorld, World
from tsfast._core.listed.kernel import ListedKernel
from tsfast._core.runs.chances import AskedChances, Chances
from tsfast._policies.base import Policy
from tsfast._problems.available import Allowed, Mask
from tsfast._problems.base import Problem
from tsfast._problems.priors.bernoulli import GridPrior, ParticlePrior
from tsfast._readouts.marginals import discrete
from tsfast._storage.recipe import digest

from .base import Engine, Resort
from .registry import register
from .roles.simulator import Slowness, by_number, numbers


@register
class ListedEngine(Engine[NumberedKernel]):
    name = "Thompson sampling on listed particles"
    serves, resort = "a finite prior and finitely many observations", Resort.LISTING
    pools = allots = True

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return problem._is_finite and problem._finite.has_particles

    def __init__(self, problem: Problem, policy: Policy) -> None:
        super().__init__(problem, policy)
        self.tables = problem._finite.tables(self.ties)
        self.best = self.tables.best(self.ties)

    @property
    def slowness(self) -> Slowness:
        return Slowness(
            "the posterior has not settled on one best action, and under a truth off the prior it may never do so",
            "Put the truth among the prior's particles, or shorten the horizon",
        )

    def kernel(self) -> NumberedKernel:
        return NumberedKernel(self.run_kernel(), self.problem._codec.space(), self.problem._codec.vectors())

    def run_kernel(self) -> Kernel:
        return ListedKernel(self.tables, self.best)

    def targets(self, truths: Floats) -> Floats:
        return self.problem._finite.table_targets(truths)

    def world(self, target: Floats) -> World:
        return MovableTableWorld(target, self.problem._finite.rewards())

    def vectors_of(self, kernel: Kernel) -> Ints:
        """Every action, as a `kernel` or a `run_kernel` writes it."""
        return numbers(self.tables.n_actions) if by_number(kernel) is kernel else self.problem._codec.vectors()

    def chances(self, kernel: Any) -> Chances:
        inner, cost = by_number(kernel), 1000 + self.tables.n_particles // 32

        def ask() -> Floats:
            posterior = self.tables.posterior(inner.live_counts(), inner.reference)
            return self.tables.action_probabilities(posterior, self.ties)

        return AskedChances(kernel, self.vectors_of(kernel), cost, ask)

    def layout(self) -> str:
        numbering = (
            self.tables.classes.shape,
            self.tables.classes.labels,
            self.tables.first,
            self.best.set_of,
            self.best.start,
        )
        return self.problem._cache.get(f"layout {self.ties}", lambda: digest(numbering))

    def peak_bytes(self) -> int:
        return self.problem._finite.footprint().peak_bytes(self.ties)

    def run_bytes(self) -> int:
        return max(self.tables.footprint.run_bytes, self.tables.footprint.shared_bytes)  # the tables count as a run

    def scratch_bytes(self) -> int:
        return 2**16 + self.tables.footprint.run_bytes // 2

    def posterior(self, kernel: NumberedKernel) -> Floats:
        return self.tables.posterior(kernel.live_counts())

    def mean_rewards(self, kernel: NumberedKernel) -> Floats:
        arms, tables, posterior = self.problem._arms, self.tables, self.posterior(kernel)
        if arms is None:
            rows = enumerate(self.problem._finite.rewards())
            by_class = ((a, rewards @ tables.likelihood[:, tables.columns(a)]) for a, rewards in rows)
            return np.array([posterior @ means[tables.classes.of(a)] for a, means in by_class])
        return arms.shared_optimiser.sign * np.array([np.dot(*each) for each in self._by_arm(posterior)])

    def marginals(self, kernel: NumberedKernel) -> list[Any]:
        if self.problem._arms is None:
            return super().marginals(kernel)
        return [discrete(*each) for each in self._by_arm(self.posterior(kernel))]

    def _by_arm(self, posterior: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Each arm's possible means, and their chances."""
        assert self.problem._arms is not None
        prior = self.problem._arms.prior
        if isinstance(prior, ParticlePrior):
            yield from ((column, posterior) for column in prior.thetas.T)
            return
        assert isinstance(prior, GridPrior)
        for values in prior.values:
            by_level = posterior.reshape(len(values), -1)
            yield values, by_level.sum(axis=1)
            posterior = by_level.sum(axis=0)

    def action_probabilities(self, kernel: NumberedKernel, allowed: Allowed | None) -> Floats:
        actions = None if allowed is None else allowed.indices()
        return self.tables.action_probabilities(self.posterior(kernel), self.ties, actions)

    def chooser(self) -> Chooser | None:
        return super().chooser() if self.tables.is_sharp else None

    def are_best(self, values: Floats, allowed: Allowed) -> Mask:
        if self.tables.is_sharp:
            return super().are_best(values, allowed)
        return self.tables.are_best(values[:, allowed.indices()].astype(np.int64))
