from collections.abc import Callable
from typing import Any

from numpy import uint8, uint64
from numpy.typing import NDArray

from tsfast._base.checks import Floats, Ints
from tsfast._core.agents.choosers import Chooser
from tsfast._core.base.kernel import Kernel
from tsfast._core.rivals.trials import Rivals

MOST_WORK: int

class AskedChooser(Chooser):
    def __init__(self, kernel: Kernel, ask: Callable[[Floats, NDArray[uint64]], Ints]) -> None: ...

class Contest:
    def __init__(
        self, make_rivals: Callable[[], Rivals], chooser: Chooser | None = None, mask: NDArray[uint8] | None = None
    ) -> None: ...

class TopTwoKernel(Kernel):
    chooser: Chooser | None
    @property
    def inner(self) -> Any: ...
    @property
    def trials(self) -> int: ...
    def __init__(self, inner: Kernel, beta: float, contest: Contest) -> None: ...
    def sample(self, contest: Contest, count: int, leader: Ints | None = None) -> Ints | None: ...
