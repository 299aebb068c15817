from tsfast._base.checks import Floats, Ints
from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.base.world import TableWorld, World

class ArmWorld(World):
    optimiser: Optimiser
    def __init__(
        self, optimiser: Optimiser, means: Floats, feedback: str, tolerance: float, noise: Floats | None = None
    ) -> None: ...

class RewardWorld(TableWorld):
    def __init__(self, arms: World, actions: Ints, rewards: Floats) -> None: ...
