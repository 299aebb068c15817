"""Exact Thompson sampling on a prior whose particles are listed."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import Floats
from .._core.exact import ExactKernel
from .._core.kernel import Kernel
from .._core.listed import ListedKernel
from .._core.world import World
from .._priors import GridPrior
from .._problem import FiniteProblem
from .._recipe import digest
from .._subset_problem import SubsetProblem
from .base import Engine, action_report
from .distributions import discrete


class EnumeratedEngine(Engine):
    name = "Thompson sampling on listed particles"
    problem: FiniteProblem

    def __init__(self, problem: FiniteProblem, ties: str) -> None:
        super().__init__(problem, ties)
        self.tables = problem._tables()
        self.best = self.tables.best(ties)

    def kernel(self) -> Kernel:
        return ListedKernel(self.run_kernel(), self.problem._space(), self.problem._action_vectors())

    def run_kernel(self) -> Kernel:
        return ExactKernel(self.tables, self.best)

    def world(self, truth: Floats) -> World:
        return self.problem._table_world(truth)

    def layout(self) -> str:
        numbering = self.tables.classes, self.tables.first, self.best.set_of, self.best.start
        return self.problem._cached(f"layout {self.ties}", lambda: digest(numbering))

    def run_bytes(self) -> int:
        return self.problem._table_bytes() * 2 // 3

    def report(self, kernel: Kernel, world: World) -> dict[str, np.ndarray]:
        return action_report(self.problem, world.play_counts())

    def posterior(self, kernel: Kernel) -> Floats:
        return self.tables.posterior(kernel.store.arrays["counts"])

    def marginals(self, kernel: Kernel) -> list[Any]:
        if not isinstance(self.problem, SubsetProblem):
            return super().marginals(kernel)
        prior, posterior = self.problem._finite_prior(), self.posterior(kernel)
        if not isinstance(prior, GridPrior):
            return [discrete(column, posterior) for column in prior.thetas.T]
        marginals = []
        for values in prior.values:
            by_level = posterior.reshape(len(values), -1)
            marginals.append(discrete(values, by_level.sum(axis=1)))
            posterior = by_level.sum(axis=0)
        return marginals

    def action_probabilities(self, kernel: Kernel) -> Floats:
        return self.tables.action_probabilities(self.posterior(kernel), self.ties)
