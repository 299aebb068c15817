from tsfast._base.checks import Ints

from .optimiser import Optimiser

class Subsets(Optimiser):
    def __init__(self, n_arms: int, size: int, ordered: bool = False, costs: bool = False) -> None: ...

class Sets(Optimiser):
    def __init__(self, n_arms: int, first: Ints, arms: Ints, ranking: Ints, costs: bool) -> None: ...
