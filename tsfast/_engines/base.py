"""What `Agent` and `simulate` need of an engine. An engine is read-only, and shared by all its kernels."""

from __future__ import annotations

import enum
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.choosers import ActionChooser, Chooser
from tsfast._core.base.kernel import Kernel
from tsfast._core.base.world import World
from tsfast._problems.available import Allowed, Mask
from tsfast._problems.base import Problem
from tsfast._problems.codec import Codec

from .policies import Policy, Thompson

KernelT = TypeVar("KernelT", bound=Kernel)
CELLS = 2**20  # numbers that one step of `chances_of` may hold


class Resort(enum.IntEnum):
    """Of the engines that serve a case, the lowest is picked."""

    FIRST = 0  # exact, and lists nothing
    LISTING = 1  # exact, with a table for each particle
    SKETCHING = 2  # approximate, in closed form
    LAST = 3  # approximate, by particles


class Slowness(NamedTuple):
    """For the warning about a job that plays its rounds singly: a clause that says why, and a sentence."""

    reason: str
    advice: str = "Shorten the horizon, or ask for fewer runs"


class Engine(Generic[KernelT]):
    name: str
    exact = True

    # What it serves. The two texts are for the error where no engine does.

    runs: ClassVar[str] = "Thompson()"
    serves: ClassVar[str]
    resort: ClassVar[Resort] = Resort.FIRST

    @classmethod
    def takes(cls, policy: Policy) -> bool:
        return isinstance(policy, Thompson) and policy.particles is None

    @classmethod
    def fits(cls, problem: Problem) -> bool:
        raise NotImplementedError

    def __init__(self, problem: Problem, policy: Policy) -> None:
        self.problem, self.policy = problem, policy
        self.ties: str = getattr(policy, "ties", "random")

    def kernel(self) -> KernelT:
        """A kernel that takes the codec's vectors. Call its `start` next."""
        raise NotImplementedError

    # For `simulate`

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

    # For `Agent`. By default a kernel's `draw_values` has one value for each action, and the largest is best.

    def codec(self) -> Codec:
        """Checks each round before the kernel sees it."""
        return self.problem._codec

    def layout(self) -> str:
        """A digest of whatever numbering, beyond the problem's own, a kernel's working arrays rely on."""
        return ""

    def upgraded(self, durable: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A stored kernel's durable arrays, converted if an earlier release had other defaults."""
        return durable

    def chooser(self) -> Chooser | None:
        """Finds the best action that a mask allows, in compiled code. Without one, `choose` does."""
        codec = self.problem._codec
        return ActionChooser(codec.vectors(), codec.n_arms or 0, self.ties == "random")

    def choose(self, values: Floats, allowed: Allowed, bits: np.ndarray) -> Ints:
        """The vector of the best allowed action. `bits` are four random words, for ties."""
        best = np.flatnonzero(self.are_best(values[None], allowed)[0])
        return allowed.vectors()[best[int(bits[0]) % len(best) if self.ties == "random" else 0]]

    def are_best(self, values: Floats, allowed: Allowed) -> Mask:
        """`[draw, allowed action]`, from `values[draw]`."""
        own = values[:, allowed.indices()]
        return own == own.max(axis=1, keepdims=True)

    def chances_of(self, values: Floats, weights: Floats, allowed: Allowed) -> Floats:
        """Each action's chance, where a kernel draws `values[draw]` with these weights."""
        shares, step = np.zeros(len(allowed.indices())), max(1, CELLS // max(allowed.vectors().size, values.shape[1]))
        for start in range(0, len(values), step):
            best = self.are_best(values[start : start + step], allowed)
            if self.ties == "first":
                best &= best.cumsum(axis=1) == 1
            shares += (weights[start : start + step] / best.sum(axis=1)) @ best
        return self.spread(shares / shares.sum(), allowed)

    def spread(self, chances: Floats, allowed: Allowed) -> Floats:
        """From the allowed actions to all of them."""
        everywhere = np.zeros(len(self.problem._codec.vectors()))
        everywhere[allowed.indices()] = chances
        return everywhere

    def everything(self) -> Allowed:
        codec = self.problem._codec
        return Allowed(codec, np.ones(codec.n_arms or len(codec.vectors()), bool))

    def action_probabilities(self, kernel: KernelT, allowed: Allowed | None) -> Floats:
        raise NotImplementedError

    def posterior(self, kernel: KernelT) -> Floats:
        raise ValueError(f"posterior() needs Thompson sampling on a finite prior, but this is {self.name}")

    def marginals(self, kernel: KernelT) -> list[Any]:
        raise ValueError(
            "marginals() needs Thompson sampling on a problem over arms or jobs, "
            f"but this is {self.name} on {self.problem!r}"
        )


def action_report(problem: Problem, plays: Ints) -> dict[str, np.ndarray]:
    """`plays[run, action]`, and from them plays by arm where actions are sets of arms."""
    if problem._arms is None:
        return {"plays": plays}
    by_arm = np.zeros((problem._arms.n_arms + 1, len(plays)), np.int64)  # the last takes the -1 after a short action
    np.add.at(by_arm, problem._codec.vectors(), plays.T[:, None])
    return {"plays": plays, "arm_plays": by_arm[:-1].T}
