"""The base of the engines that run a user's own policy, and so must note for themselves what it has seen."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from tsfast._base.checks import Floats
from tsfast._core.agents.wrappers import TalliedKernel, Tally
from tsfast._core.base.kernel import Kernel
from tsfast._core.base.numbered import NumberedKernel
from tsfast._problems.structures.on_graph import GraphStructure

from .base import Engine

# Each agent has a tally, whether or not it is ever read, so listing the actions must be cheap.
MOST_ACTIONS, MOST_EDGES = 100_000, 16


class TalliedEngine(Engine[Any]):
    """It tallies arms where they are seen one by one, and otherwise actions."""

    run_kernel_recommends = False

    def bare_kernel(self) -> Kernel:
        """What `kernel` would be without the tally."""
        raise NotImplementedError

    @cached_property
    def means_are_by_arm(self) -> bool:
        return self.problem._arms is not None and self.problem._arms.sees_arms

    @cached_property
    def lists_cheaply(self) -> bool:
        arms = self.problem._arms
        if arms is not None and isinstance(arms.structure, GraphStructure) and arms.n_arms > MOST_EDGES:
            return False
        width = arms.size if arms else self.problem._codec.space().action_width
        return self.problem.n_actions <= min(MOST_ACTIONS, self.problem.memory_limit // (256 + 16 * width))

    def kernel(self) -> Kernel:
        inner, arms, codec = self.bare_kernel(), self.problem._arms, self.problem._codec
        if arms is not None and self.means_are_by_arm:
            tally = Tally(inner.store, arms.n_arms, arms.size, arms.feedback, arms.shared_optimiser.sign)
            return TalliedKernel(inner, tally)
        if not self.lists_cheaply:
            return inner
        tally = Tally(inner.store, codec.n_actions, 1, "full", 1)
        return TalliedKernel(inner, NumberedKernel(tally, codec.space(), codec.vectors(), (0, 1), clips=False))

    def run_kernel(self) -> Kernel:
        return self.bare_kernel()

    def evidence(self, kernel: Kernel) -> tuple[Floats, Floats]:
        if not isinstance(kernel, TalliedKernel):
            raise ValueError(
                f"{self.name} has no posterior, and {self.problem!r} neither shows its arms one by one nor has few "
                "enough actions to keep the mean seen of each"
            )
        return kernel.store.arrays["seen.counts"], kernel.store.arrays["seen.totals"]

    def mean_rewards(self, kernel: Kernel) -> Floats:
        return self.averages(kernel)
