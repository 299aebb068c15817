from tsfast._core.arms.marginals import Marginals
from tsfast._core.linear.features import Features
from tsfast._core.linear.gaussian import Gaussian

from .trials import ArmRivals, Differences

class HalfSpaces(ArmRivals):
    def __init__(
        self, differences: Differences, belief: Gaussian | Marginals, features: Features | None = None
    ) -> None: ...
