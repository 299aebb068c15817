from typing import Any

from tsfast._base.checks import Floats, Ints
from tsfast._core.arms.grid import GridMarginals

from .trials import ArmRivals, Differences, Rivals

class Levels(ArmRivals):
    def __init__(self, differences: Differences, marginals: GridMarginals, first: Ints, worths: Floats) -> None: ...

class Particles(Rivals):
    def __init__(self, vectors: Ints, best: Any, log_weights: Floats) -> None: ...
    def chances(self, leader: int) -> Floats | None: ...

class TabledParticles(Particles):
    def __init__(self, vectors: Ints, best: Any, tables: Any, counts: Ints) -> None: ...
