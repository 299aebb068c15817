from tsfast._base.checks import Floats
from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.base.kernel import Kernel

def bytes_needed(n_arms: int) -> int: ...
def factors(root: Floats) -> Floats: ...

class Gaussian:
    def moments(self) -> tuple[Floats, Floats]: ...
    def assign(self, mean: Floats, root: Floats) -> None: ...
    def forget(self, arm: int) -> None: ...

class LinearKernel(Kernel):
    belief: Gaussian
    def __init__(
        self,
        optimiser: Optimiser,
        mean: Floats,
        spread: Floats,
        arm_noise: Floats,
        round_noise: float,
        scale: float,
        breaks_ties: bool,
        sees_each: bool = False,
    ) -> None: ...
