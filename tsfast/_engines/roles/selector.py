"""What an agent needs of an engine, to check its rounds and to choose among the actions that are allowed."""

from __future__ import annotations

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.choosers import ActionChooser, Chooser
from tsfast._core.agents.driver import Driver
from tsfast._problems.available import Allowed, Mask
from tsfast._problems.codec import Codec

from .maker import KernelMaker, KernelT


class Selector(KernelMaker[KernelT]):
    """By default a kernel's `draw_values` has one value for each action, and the largest is best."""

    def codec(self) -> Codec:
        """Checks each round before the kernel sees it."""
        return self.problem._codec

    def is_all_stored(self, kernel: KernelT) -> bool:
        """Whether a kernel keeps only its store between rounds, starts without a draw, and explains any round."""
        return False

    def scratch_bytes(self) -> int:
        """What a kernel holds outside its store and its optimiser, if that is more than a few numbers a value."""
        return 0

    def chooser(self) -> Chooser | None:
        """Finds the best action that a mask allows, in compiled code. Without one, `choose` does."""
        codec = self.problem._codec
        return ActionChooser(codec.vectors(), codec.n_arms or 0, self.ties == "random")

    def select_among(self, driver: Driver, allowed: Allowed) -> Ints:
        """The vector of an agent's next action, where no chooser serves."""
        return self.choose(driver.draw_values(), allowed, driver.bits())

    def choose(self, values: Floats, allowed: Allowed, bits: np.ndarray) -> Ints:
        """The vector of the best allowed action. `bits` are four random words, for ties."""
        best = np.flatnonzero(self.are_best(values[None], allowed)[0])
        return allowed.vectors()[best[int(bits[0]) % len(best) if self.ties == "random" else 0]]

    def are_best(self, values: Floats, allowed: Allowed) -> Mask:
        """`[draw, allowed action]`, from `values[draw]`."""
        own = values[:, allowed.indices()]
        return own == own.max(axis=1, keepdims=True)
