from tsfast._base.checks import Floats
from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.base.kernel import Kernel
from tsfast._core.base.world import World

from .marginals import Marginals

class ArmsKernel(Kernel):
    marginals: Marginals
    def __init__(self, marginals: Marginals, optimiser: Optimiser, feedback: str, breaks_ties: bool = True) -> None: ...
    def leases(self, world: World) -> tuple[int, list[list[dict[str, float]]]]: ...

class RewardsKernel(ArmsKernel):
    def __init__(self, scaled: Floats) -> None: ...
