from collections.abc import Callable

import numpy as np

from tsfast._base.checks import Floats, Ints

from .kernel import Kernel, Monitor
from .world import World

IS_CHECKED_BUILD: bool

class Sheet:
    arrays: dict[str, np.ndarray]

class Runner:
    sheet: Sheet
    def __init__(
        self,
        kernel: Kernel,
        world_of: Callable[[Floats], World],
        tally: Ints | None,
        times: Ints,
        skip: bool,
        seed: np.random.SeedSequence,
        monitor: Monitor,
    ) -> None: ...
    def play(self, runs: Ints, truths: Floats, varies: bool, after: Callable[[], None] | None = None) -> None: ...
