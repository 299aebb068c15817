from collections.abc import Callable

import numpy as np

from tsfast._base.checks import Floats, Ints

from .environment import Environment

IS_CHECKED_BUILD: bool

class Runner:
    arrays: dict[str, np.ndarray]
    def __init__(self, environment: Environment, times: Ints, seed: np.random.SeedSequence) -> None: ...
    def play(self, runs: Ints, truths: Floats | None = None, after: Callable[[], None] | None = None) -> None: ...
