"""The base of an engine whose kernel learns through another engine's, and only chooses differently."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.base.world import World
from tsfast._problems.base import Problem
from tsfast._problems.codec import Codec

from ..base import Engine


class WrappingEngine(Engine[Any]):
    """Its kernels hold that engine's as `inner`, and share its store."""

    can_skip = False

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        return True

    def wrap(self, inner: Engine[Any]) -> None:
        self.inner, self.exact, self.pools, self.allots = inner, inner.exact, inner.pools, inner.allots
        self.holds_gil, self.has_diagnostics = inner.holds_gil, inner.has_diagnostics
        self.needs_steady_runs, self.run_kernel_recommends = inner.needs_steady_runs, inner.run_kernel_recommends

    def layout(self) -> str:
        return self.inner.layout()

    # For a job.

    def targets(self, truths: Floats) -> Floats:
        return self.inner.targets(truths)

    def world(self, truth: Floats) -> World:
        return self.inner.world(truth)

    def plain_world(self, truth: Floats, samples: list[Any] | None = None) -> World:
        return self.inner.plain_world(truth, samples)

    def run_bytes(self) -> int:
        return self.inner.run_bytes()

    def peak_bytes(self) -> int:
        return self.inner.peak_bytes()

    def report(self, plays: Ints) -> dict[str, np.ndarray]:
        return self.inner.report(plays)

    def diagnostics(self, kernel: Any) -> dict[str, np.ndarray]:
        return self.inner.diagnostics(kernel.inner)

    # For an agent.

    def codec(self) -> Codec:
        return self.inner.codec()

    def scratch_bytes(self) -> int:
        return self.inner.scratch_bytes()

    def posterior(self, kernel: Any) -> Floats:
        return self.inner.posterior(kernel.inner)

    def marginals(self, kernel: Any) -> list[Any]:
        return self.inner.marginals(kernel.inner)

    @property
    def means_are_by_arm(self) -> bool:
        return self.inner.means_are_by_arm

    def mean_rewards(self, kernel: Any) -> Floats:
        return self.inner.mean_rewards(kernel.inner)

    def recommend(self, kernel: Any) -> Ints:
        return self.inner.recommend(kernel.inner)

    def forget_all(self, kernel: Any) -> None:
        self.inner.forget_all(kernel.inner)

    def rows_of(self, arms: Any) -> Ints | None:
        return self.inner.rows_of(arms)

    def forget_rows(self, kernel: Any, rows: Ints) -> None:
        self.inner.forget_rows(kernel.inner, rows)
