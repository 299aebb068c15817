from typing import final

from tsfast._base.checks import Floats, Ints
from tsfast._core.base.kernel import Kernel

from .gaussian import Gaussian

ACTION_BYTES: int

@final
class Payoffs:
    def __init__(
        self,
        belief: Gaussian,
        actions: Ints,
        unit: float,
        features: Floats | None = None,
        offsets: Floats | None = None,
    ) -> None: ...

class UpperKernel(Kernel):
    inner: Kernel
    def __init__(self, inner: Kernel, payoffs: Payoffs, alpha: float | None) -> None: ...
