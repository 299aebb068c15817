import numpy as np

from tsfast._base.checks import Floats

from .marginals import Marginals

ENTRANT_BYTES: int

class Race:
    def __init__(self, marginals: Marginals, keeps_tails: bool = False) -> None: ...
    def find(self, sign: float, size: int, allowed: np.ndarray | None = None) -> Floats | None: ...
