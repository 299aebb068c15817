from tsfast._core.arms.marginals import Marginals
from tsfast._core.linear.gaussian import Gaussian

from .rivals import ArmRivals, Differences

class HalfSpaces(ArmRivals):
    def __init__(self, differences: Differences, belief: Gaussian | Marginals) -> None: ...

class Pairs(ArmRivals):
    def __init__(self, differences: Differences, marginals: Marginals) -> None: ...

class Sums(ArmRivals):
    def __init__(self, differences: Differences, marginals: Marginals) -> None: ...
