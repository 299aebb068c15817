"""What a job needs of an engine."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.base.kernel import Kernel
from tsfast._core.base.world import World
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
        return self.problem._nature.world(truth)

    def run_bytes(self) -> int:
        """The most memory that one kernel needs."""
        return 0

    def peak_bytes(self) -> int:
        """The most memory that building the engine and playing one run need."""
        return 2 * self.run_bytes()

    def run_tally(self, kernel: Any) -> Ints | None:
        """A live array of the kernel's that counts a run's plays, where the world's own counts will not do."""
        return None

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
