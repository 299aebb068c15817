from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.base.space import Space

from .family import Family

LARGEST_OBSERVATION: float
MEAN_SLACK: float

class ArmSpace(Space):
    def __init__(self, optimiser: Optimiser, family: Family, feedback: str, takes_fractions: bool = False) -> None: ...

class BanditSpace(ArmSpace):
    def __init__(self, optimiser: Optimiser, family: Family, takes_fractions: bool = False) -> None: ...
