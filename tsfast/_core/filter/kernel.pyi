from .cloud import CloudKernel
from .model import Model

class FilterKernel(CloudKernel):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        breaks_ties: bool,
        allowance: float,
        memory_limit: int,
        first_allowance: float = 0,
        first_rounds: float = 0,
        pace: float = 1,
        burst: float = 0,
    ) -> None: ...
    def sweep(self) -> float: ...
    def diagnostics(self) -> dict[str, float]: ...
