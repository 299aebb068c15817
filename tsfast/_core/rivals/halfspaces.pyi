from tsfast._core.arms.marginals import Marginals
from tsfast._core.linear.gaussian import Gaussian

from .trials import ArmRivals, Differences

class HalfSpaces(ArmRivals):
    def __init__(self, differences: Differences, belief: Gaussian | Marginals) -> None: ...
