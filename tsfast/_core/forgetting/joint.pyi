from tsfast._base.checks import Floats
from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.base.kernel import Kernel

def ledger_shape(n_arms: int, size: int) -> tuple[int, int]: ...

class ForgetfulJoint(Kernel):
    def __init__(
        self,
        rule: tuple[float, int],
        optimiser: Optimiser,
        mean: Floats,
        variance: Floats,
        arm_noise: Floats,
        round_noise: float,
        scale: float,
        breaks_ties: bool,
    ) -> None: ...
    @property
    def belief(self) -> ForgetfulJoint: ...
    def moments(self) -> tuple[Floats, Floats]: ...
