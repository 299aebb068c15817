"""What a job needs of an engine."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.base.kernel import Kernel
from tsfast._core.base.numbered import CountingWorld, NumberedKernel
from tsfast._core.base.world import World
from tsfast._core.rivals.skipping import Lease
from tsfast._core.runs.chances import Chances
from tsfast._problems.base import Problem

from .maker import KernelMaker, KernelT


class Slowness(NamedTuple):
    """For the warning about a job that plays its rounds singly: a clause that says why, and a sentence."""

    reason: str
    advice: str = "Shorten the horizon, or ask for fewer runs"


class Simulator(KernelMaker[KernelT]):
    has_diagnostics = False
    holds_gil = False
    can_skip = True
    lists_actions = True  # whether `report` takes plays by action, even where actions are made of arms
    needs_steady_runs = False  # whether `run_kernel` needs one truth, and to learn each round at once
    pools = False  # whether `run_kernel` learns the same from rounds in any order, and from each arm's total alone
    allots = False  # whether, if it pools, it also chooses a whole batch at far less than the cost of its rounds

    @property
    def slowness(self) -> Slowness:
        return Slowness("its choice of action has not settled, or it cannot skip on this problem")

    def run_kernel(self) -> Kernel:
        """A kernel that plays against `world`."""
        return self.kernel()

    def targets(self, truths: Floats) -> Floats:
        """Each truth in the form that `world` takes, and that its worlds take when they are given another."""
        return truths

    def world(self, truth: Floats, /) -> World:
        return self.plain_world(truth)

    def plain_world(self, truth: Floats, samples: list[Any] | None = None) -> World:
        """One that plays against `kernel`, and counts plays as `report` takes them."""
        nature, arms = self.problem._nature, self.problem._arms
        world = nature.world(truth) if samples is None else nature.sampled_world(truth, samples)
        if self.lists_actions and arms is not None and not arms.is_classic:
            return CountingWorld(world, self.problem._codec.vectors(), arms.feedback == "cascade")
        return world

    def chances(self, kernel: Any) -> Chances | None:
        """Those of a `run_kernel`, where an exact formula gives them."""
        return None

    def lease(self, kernel: Any, horizon: int) -> Lease | None:
        """One under which a `run_kernel` can skip, in runs of that length. Asked only if `can_skip`."""
        return None

    def run_bytes(self) -> int:
        """The most memory that one kernel needs."""
        return 0

    def peak_bytes(self) -> int:
        """The most memory that building the engine and playing one run need."""
        return 2 * self.run_bytes()

    def report(self, plays: Ints) -> dict[str, np.ndarray]:
        """Some runs' `plays` (by action) and `arm_plays`, as far as the engine has them, from each run's counts."""
        return action_report(self.problem, plays)

    def diagnostics(self, kernel: Any) -> dict[str, np.ndarray]:
        """What the kernel measured of the run that it has just finished. Asked only if `has_diagnostics`."""
        return {}


def action_report(problem: Problem, plays: Ints) -> dict[str, np.ndarray]:
    """`plays[run, action]`, and from them plays by arm where actions are sets of arms."""
    if problem._arms is None:
        return {"plays": plays}
    by_arm = np.zeros((problem._arms.n_arms + 1, len(plays)), np.int64)  # the last takes the -1 after a short action
    np.add.at(by_arm, problem._codec.vectors(), plays.T[:, None])
    return {"plays": plays, "arm_plays": by_arm[:-1].T}


def numbers(n_actions: int) -> Ints:
    """The vectors of a kernel that numbers its actions."""
    return np.arange(n_actions, dtype=np.int64)[:, None]


def by_number(kernel: Any) -> Any:
    """The kernel that numbers its actions, whether or not it is wrapped to take the problem's own."""
    return kernel.inner if isinstance(kernel, NumberedKernel) else kernel
