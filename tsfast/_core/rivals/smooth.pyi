from tsfast._core.arms.marginals import Marginals

from .trials import ArmRivals, Differences

class Pairs(ArmRivals):
    def __init__(self, differences: Differences, marginals: Marginals) -> None: ...

class Sums(ArmRivals):
    def __init__(self, differences: Differences, marginals: Marginals) -> None: ...
