from collections.abc import Iterable

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._core.base.seeds import Seeds

from .driver import Driver

PATIENCE: float

class Batch:
    taught: int
    def __init__(self, drivers: Iterable[Driver]) -> None: ...
    def select(self, masks: np.ndarray | None = None) -> tuple[Ints, int]: ...
    def update(self, actions: Ints, observations: Floats, counts: Ints) -> tuple[int, int]: ...

class Seat(Batch):
    def __init__(self, driver: Driver, columns: dict[str, np.ndarray], locks: np.ndarray) -> None: ...
    def move(self, i: int) -> None: ...
    def reseed(self, seeds: Seeds) -> None: ...
