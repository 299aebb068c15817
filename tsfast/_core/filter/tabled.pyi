from typing import Any

from tsfast._base.checks import Floats
from tsfast._core.base.kernel import Kernel

class TabledKernel(Kernel):
    def __init__(
        self,
        function: Any,
        charts: Floats,
        densities: Floats,
        rewards: Floats,
        n_particles: int,
        breaks_ties: bool,
        travel: float,
        most_steps: int,
        slack: float,
        tolerance: float,
    ) -> None: ...
    def sweep(self) -> float: ...
    def catch_up(self) -> int: ...
    def values(self) -> Floats: ...
    def means(self) -> Floats: ...
    def probabilities(self) -> Floats: ...
    def diagnostics(self) -> dict[str, float]: ...
