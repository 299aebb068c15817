from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.base.kernel import Kernel
from tsfast._core.base.world import World

from .formulas import Formula

class ArmIndexKernel(Kernel):
    def __init__(
        self, formula: Formula, optimiser: Optimiser, feedback: str, reward_range: tuple[float, float] | None = None
    ) -> None: ...
    def would_skip(self, world: World, rounds: int) -> bool: ...
