import numpy as np

from .._checks import Floats, Ints
from .model import Model

LEAST_CHANCE: float

class BetaArms(Model):
    def __init__(self, a: Floats, b: Floats, size: int, feedback: str) -> None: ...

class GridArms(Model):
    def __init__(
        self,
        first: Ints,
        levels: Floats,
        weights: Floats,
        lows: Floats,
        highs: Floats,
        shows: np.ndarray,
        size: int,
        feedback: str,
    ) -> None: ...
