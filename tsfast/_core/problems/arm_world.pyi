from tsfast._base.checks import Floats, Ints
from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.base.world import TableWorld, World

from .family import Family

class ArmWorld(World):
    optimiser: Optimiser
    family: Family
    def __init__(
        self, optimiser: Optimiser, family: Family, means: Floats, feedback: str, tolerance: float
    ) -> None: ...

class LinearWorld(ArmWorld):
    def __init__(
        self, optimiser: Optimiser, family: Family, features: Floats, theta: Floats, tolerance: float
    ) -> None: ...
    def rewards(self) -> Floats: ...

class RewardWorld(TableWorld):
    def __init__(self, arms: World, actions: Ints, rewards: Floats) -> None: ...
