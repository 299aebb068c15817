from tsfast._base.checks import Floats, Ints
from tsfast._core.actions.optimiser import Optimiser
from tsfast._core.base.kernel import Kernel
from tsfast._core.linear.upper import UpperKernel

def ledger_shape(n_variables: int, size: int) -> tuple[int, int]: ...

class ForgetfulJoint(Kernel):
    def __init__(
        self,
        rule: tuple[float, int],
        optimiser: Optimiser,
        mean: Floats,
        spread: Floats,
        arm_noise: Floats,
        round_noise: float,
        scale: float,
        breaks_ties: bool,
        sees_each: bool = False,
        basis: tuple[Floats, Floats] | None = None,
    ) -> None: ...
    @property
    def belief(self) -> ForgetfulJoint: ...
    def moments(self) -> tuple[Floats, Floats]: ...

class ForgetfulUpper(UpperKernel):
    def __init__(self, inner: ForgetfulJoint, actions: Ints, unit: float, alpha: float | None) -> None: ...
