from tsfast._base.checks import Ints

from .kernel import Kernel
from .space import Space

class NumberedKernel(Kernel):
    inner: Kernel
    def __init__(
        self,
        inner: Kernel,
        space: Space,
        actions: Ints,
        reward_range: tuple[float, float] | None = None,
        clips: bool = True,
    ) -> None: ...
