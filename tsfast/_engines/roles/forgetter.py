"""What an agent needs of an engine, to put some arms or all of them back at their prior."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from tsfast._base.checks import Ints
from tsfast._problems.available import read_arms

from .maker import KernelMaker, KernelT


class Forgetter(KernelMaker[KernelT]):
    rows_are: Literal["arms", "actions"] | None = None  # what a kernel keeps its evidence by, if it keeps it apart

    def forget_all(self, kernel: KernelT) -> None:
        for name in set(kernel.store.durable) - {"rng", "rounds"}:
            kernel.store.arrays[name].fill(0)

    def rows_of(self, arms: Any) -> Ints | None:
        """Check a user's arms, and give the rows that hold their evidence. None stands for every row."""
        if self.rows_are is None:
            raise ValueError(
                f"{self.name} does not keep each arm's evidence apart on {self.problem!r}, so it cannot forget only "
                "some arms: call forget() with no arguments to forget everything"
            )
        codec = self.problem._codec
        marked = read_arms(codec, arms)
        if self.rows_are == "actions" and codec.n_arms is not None:
            marked = np.append(marked, False)[codec.vectors()].max(axis=1)  # -1 is no arm
        return None if marked.all() else np.flatnonzero(marked)

    def forget_rows(self, kernel: KernelT, rows: Ints) -> None:
        """The caller resumes the kernel afterwards, as it does after `forget_all`."""
        for name in {"counts", "totals"} & set(kernel.store.durable):
            kernel.store.arrays[name][rows] = 0
