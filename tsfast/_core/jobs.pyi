from .._checks import Floats, Ints
from .model import Model
from .partitions import Planner
from .space import Space
from .world import World

MEAN_RANGE: tuple[float, float]
TIME_RANGE: tuple[float, float]

class JobSpace(Space):
    def __init__(self, planner: Planner, sees_totals: bool) -> None: ...

class JobWorld(World):
    def __init__(self, planner: Planner, means: Floats, sees_totals: bool, completions: Ints | None) -> None: ...

class JobModel(Model):
    def __init__(self, planner: Planner, sees_totals: bool, n_particles: int) -> None: ...

class GammaJobs(JobModel):
    def __init__(
        self, planner: Planner, sees_totals: bool, n_particles: int, shapes: Floats, rates: Floats
    ) -> None: ...
