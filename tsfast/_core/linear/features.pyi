from tsfast._base.checks import Floats
from tsfast._core.base.kernel import Kernel

from .gaussian import Gaussian

class Features:
    n_actions: int
    width: int
    def __init__(self, matrix: Floats) -> None: ...
    def reach(self) -> Floats: ...

class FeatureKernel(Kernel):
    belief: Gaussian
    def __init__(
        self, features: Features, mean: Floats, spread: Floats, noise_variance: float, breaks_ties: bool
    ) -> None: ...
