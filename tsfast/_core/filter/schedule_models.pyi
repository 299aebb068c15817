from tsfast._base.checks import Floats
from tsfast._core.actions.partitions import Planner

from .model import Model

class ScheduleModel(Model):
    def __init__(self, planner: Planner, sees_totals: bool, n_particles: int) -> None: ...

class GammaScheduleModel(ScheduleModel):
    def __init__(
        self, planner: Planner, sees_totals: bool, n_particles: int, shapes: Floats, rates: Floats
    ) -> None: ...
    def search_work(self) -> float: ...
