import numpy as np

from tsfast._base.checks import Floats, Ints

class Optimiser:
    n_arms: int
    width: int
    sign: float
    varies: bool
    is_ordered: bool
    is_matroid: bool
    clips: bool
    def attempt(self, gains: Floats, available: np.ndarray | None, bits: np.ndarray | None) -> tuple[bool, Ints]: ...
    def accepts(self, arms: list[int]) -> bool: ...
    def choose(
        self, gains: Floats, available: np.ndarray | None = None, bits: np.ndarray | None = None
    ) -> Ints | None: ...
