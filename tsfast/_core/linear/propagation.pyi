from tsfast._base.checks import Floats
from tsfast._core.actions.optimiser import Optimiser

from .gaussian import LinearKernel

LEAST_SHAPE: float
MOST_SHAPE: float

def histogram(a: float, b: float, precision: float, pull: float, n_cells: int) -> tuple[Floats, Floats]: ...

class PropagationKernel(LinearKernel):
    def __init__(self, optimiser: Optimiser, a: Floats, b: Floats, scale: float, breaks_ties: bool) -> None: ...
    def settle(self) -> None: ...
    def cavities(self) -> list[tuple[float, float]]: ...
