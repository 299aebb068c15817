import numpy as np
from numpy.typing import NDArray

from tsfast._base.checks import Floats, Ints
from tsfast._core.actions.optimiser import Optimiser

from .marginals import Marginals

class Brackets:
    def __init__(self, marginals: Marginals, optimiser: Optimiser, breaks_ties: bool, bytes_an_arm: int) -> None: ...
    def trace(self, state: NDArray[np.uint64], rounds: int) -> tuple[Ints, Floats]: ...

class GaussianBrackets(Brackets):
    def __init__(
        self, marginals: Marginals, optimiser: Optimiser, breaks_ties: bool, means: Floats, sds: Floats
    ) -> None: ...
