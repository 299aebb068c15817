from typing import Any

from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.choosers import Chooser

from .model import Model

TIE_SHARE: float

class Walker:
    def __init__(self, diagrams: Any) -> None: ...
    def outcomes(self, hazards: Floats, n_observations: int) -> Floats: ...

class DiagramChooser(Chooser):
    def __init__(self, diagrams: Any, nodes: Any, roots: Any, rewards: Floats, breaks_ties: bool) -> None: ...
    def rewards(self, hazards: Floats, actions: Ints) -> Floats: ...

class DiagramModel(Model):
    def __init__(self, diagrams: Any, chooser: DiagramChooser, prior: Model) -> None: ...
