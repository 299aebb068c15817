from numpy import uint8
from numpy.typing import NDArray

from tsfast._base.checks import Ints
from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.agents.choosers import Chooser

class Rivals:
    def __init__(self, is_alone: bool) -> None: ...

class Differences:
    def __init__(self, optimiser: Optimiser, chooser: Chooser, mask: NDArray[uint8], listed: Ints | None) -> None: ...

class ArmRivals(Rivals):
    def __init__(self, differences: Differences, cost: float) -> None: ...
